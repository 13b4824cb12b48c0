"""The files of an unfinished run: named arrays behind a line of JSON, each file whole or absent. Nothing is pickled."""

import json
import math
import os
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecoweave.results.safe_file import uncache
from ecoweave.state.variables import Array

_BLOCK = 2**20


def write_whole(path: Path, blocks: Iterable[Any], durable: bool) -> None:
    """Write under another name, then rename, so that a kill or a full disk leaves any earlier file as it was."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            for block in blocks:
                file.write(block)
            if durable:
                file.flush()
                os.fsync(file.fileno())
                uncache(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_piece(path: Path, notes: Mapping[str, Any], arrays: Mapping[str, Array], durable: bool) -> None:
    def blocks() -> Iterable[Any]:
        shapes = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
        header = json.dumps({"notes": notes, "arrays": shapes}).encode() + b"\n"
        checksum = zlib.crc32(header)
        yield header
        for array in arrays.values():
            raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
            checksum = zlib.crc32(raw, checksum)
            yield raw
        yield checksum.to_bytes(4)

    write_whole(path, blocks(), durable)


def is_intact(path: Path) -> bool:
    left, checksum = path.stat().st_size - 4, 0
    if left <= 0:
        return False
    with path.open("rb") as file:
        while block := file.read(min(left, _BLOCK)):
            checksum, left = zlib.crc32(block, checksum), left - len(block)
        return file.read() == checksum.to_bytes(4)


class Piece:
    """Reads arrays, or runs of their rows, when asked. It holds no file open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = json.loads(file.readline())
            offset = file.tell()
        self.notes: dict[str, Any] = header["notes"]
        self._places: dict[str, tuple[int, np.dtype[Any], list[int]]] = {}
        for name, (code, shape) in header["arrays"].items():
            self._places[name] = (offset, np.dtype(code), shape)
            offset += np.dtype(code).itemsize * math.prod(shape)

    def release(self) -> None:
        """Say that it will not be read again soon."""
        with self._path.open("rb") as file:
            uncache(file.fileno())

    def names(self, prefix: str = "") -> list[str]:
        """The arrays whose names start with this, without it."""
        return [name.removeprefix(prefix) for name in self._places if name.startswith(prefix)]

    def read(self, name: str, start: int = 0, stop: int | None = None) -> Array:
        offset, dtype, (rows, *rest) = self._places[name]
        rows, width = (rows if stop is None else stop) - start, math.prod(rest)
        values = np.fromfile(self._path, dtype, rows * width, offset=offset + start * width * dtype.itemsize)
        return values.reshape(rows, *rest)
