"""Where figures, reports and exports go. Nothing is replaced unasked, and no file appears half written."""

import contextlib
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from ecoweave.errors import InputError, suggest
from ecoweave.results.provenance import is_hdf5, stored_spec

Writer = Callable[[Path], object]


def choose_format(output: Path | None, asked: str | None, suffixes: Mapping[str, str]) -> tuple[str, bool]:
    """The format, and whether the output is one file and not a folder. The first of `suffixes` is the default."""
    if asked is not None and asked not in suffixes.values():
        raise InputError(f"there is no format '{asked}'.{suggest(asked, suffixes.values())}")
    suffix = output.suffix.lower() if output and not output.is_dir() else ""
    if suffix not in suffixes:
        if suffix[1:].isalpha():
            raise InputError(f"cannot write a {suffix} file; name a folder, or end the name with {', '.join(suffixes)}")
        return asked or next(iter(suffixes.values())), False
    if asked not in (None, suffixes[suffix]):
        raise InputError(f"the name '{output}' does not go with --format {asked}")
    return suffixes[suffix], True


def file_name(name: str, suffix: str) -> str:
    """A name from a result file must not lead out of the folder."""
    return re.sub(r"[^\w.-]|^\.", "_", name) + suffix


def write_files(writers: Mapping[Path, Writer], source: Path, force: bool) -> list[Path]:
    """Call each writer with a temporary path. The files get their names once all are written."""
    is_replacing = is_hdf5(source) and any(path.is_file() for path in writers)
    inputs = stored_spec(source)[2].values() if is_replacing else ()
    for path in writers:
        if path.is_dir():
            raise InputError(f"the output '{path}' is a folder")
        if path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"the output '{path}' is the file that is being read")
        if path.is_file() and any(len(data) == path.stat().st_size and data == path.read_bytes() for data in inputs):
            raise InputError(f"'{path}' is an input of this run, so it is never replaced; name another output with -o")
        if path.exists() and not (force and path.is_file()):
            raise InputError(
                f"'{path}' exists; use --force to replace it" if path.is_file() else f"'{path}' is no file"
            )
    drafts = {path: path.with_name(f".{os.getpid()}-{number}{path.suffix}") for number, path in enumerate(writers)}
    try:
        for path, draft in drafts.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.touch()
            except OSError as error:
                raise InputError(f"cannot write in '{path.parent}': {error.strerror}") from None
            writers[path](draft)
        for path, draft in drafts.items():
            os.replace(draft, path)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
    return list(writers)
