"""Recognising a result file, and reading the spec and inputs stored in it."""

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecoweave.errors import InputError
from ecoweave.inputs.files import LARGEST_FILE

RESULT_FORMAT = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


@contextlib.contextmanager
def open_result(path: Path) -> Iterator[Any]:
    """A finished result as an `h5py.File`. Anything else gets a message that says what it is."""
    import h5py

    if not path.exists():
        raise InputError(f"there is no file '{path}'")
    if not is_hdf5(path):
        raise InputError(f"'{path}' is not an ecoweave result: it is not an HDF5 file")
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        state = "truncated" if "truncated" in str(error) else "damaged, or still being written"
        raise InputError(f"'{path}' cannot be opened: the file is {state} ({error})") from None
    with file:
        try:
            version = file.attrs.get("ecoweave_format")
            if version is None:
                raise InputError(f"'{path}' is an HDF5 file, but not an ecoweave result")
            if int(version) > RESULT_FORMAT:
                raise InputError(
                    f"'{path}' has format {version}, from a newer ecoweave; this one reads up to {RESULT_FORMAT}"
                )
            if file.attrs.get("status") != "finished":
                raise InputError(f"'{path}' is from a run that did not finish")
            yield file
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(f"'{path}' is damaged: {error}") from None


def stored_spec(path: Path) -> tuple[str, str, dict[str, bytes]]:
    """The spec's name, its resolved text, and its input files by name."""
    with open_result(path) as file:
        files = {}
        for group in file["provenance/inputs"].values():
            name, content = group.attrs["name"], group["content"]
            if content.nbytes > LARGEST_FILE or content.external or content.is_virtual:
                raise InputError(f"'{path}' is damaged: its input '{name}' is too large or lies outside the file")
            files[name] = content[...].tobytes()
            if hashlib.sha256(files[name]).hexdigest() != group.attrs["sha256"]:
                raise InputError(f"'{path}' is damaged: its input '{name}' does not match its hash")
        return str(file.attrs["name"]), str(file["provenance"].attrs["spec"]), files
