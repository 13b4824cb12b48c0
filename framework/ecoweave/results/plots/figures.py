"""From a result and the options of `ecoweave plot` to files."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import attrs

from ecoweave.errors import InputError, suggest
from ecoweave.results.contents import Contents, StoredSeries, StoredTable
from ecoweave.results.destination import choose_format, file_name, write_files
from ecoweave.results.plots.series import series_panels
from ecoweave.results.plots.sheet import Panel, message, save
from ecoweave.results.plots.tables import table_panels
from ecoweave.results.selection import own_keys, select

SUFFIXES = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
_MOST_TOGETHER = 26
_SHOWN = {"scenario", "replicate"}
"""Selections that a figure's titles and notes show anyway."""

Drawings = Mapping[str, Callable[[], list[Panel]]]
"""By name. Nothing is read until one is called."""


def drawings(
    contents: Contents,
    names: Sequence[str] = (),
    selections: Sequence[str] = (),
    against: str | None = None,
    background: str | None = None,
) -> Drawings:
    """Of the named observations and `table.column`s, or else of every observation."""
    observed = [name.partition(".")[0] for name in names]
    chosen = select(contents, observed, selections)
    if against not in (None, "scenario", *contents.coordinates):
        hint = suggest(against, ["scenario", *contents.coordinates])
        raise InputError(f"--against: the scenarios do not vary '{against}'.{hint}")
    ground = None
    if background is not None:
        behind = contents.observation(background)
        if not isinstance(behind, StoredSeries) or not behind.is_map or len(behind.axes) > 2:
            raise InputError(f"--background: '{background}' is not one map, with just the axes y and x")
        ground = behind
        tables = [each for each in chosen.observations.values() if isinstance(each, StoredTable)]
        if not any({"x", "y"} <= each.columns.keys() for each in tables):
            raise InputError("--background goes behind a table with the columns x and y, and none is being drawn")
    found: dict[str, Callable[[], list[Panel]]] = {}
    for name in names or chosen.observations:
        key, dot, column = name.partition(".")
        each = chosen.observations[key]
        if dot and not isinstance(each, StoredTable):
            raise InputError(f"'{key}' is not a table, so it has no column '{column}'; --select narrows its axes")
        if against and names and isinstance(each, StoredTable):
            raise InputError(f"--against takes a series, and '{key}' is a table")
        if not len(each.scenarios):
            found[name] = functools.partial(message, f"'{key}' was not recorded")
        elif isinstance(each, StoredSeries):
            found[name] = functools.partial(series_panels, chosen, each, against)
        elif not against:
            found[name] = functools.partial(table_panels, chosen, each, column if dot else None, ground)
        applied = [text for text in selections if text.partition("=")[0].strip() in {*own_keys(each)} - _SHOWN]
        if applied and name in found:
            found[name] = functools.partial(_noting, found[name], f" Only {', '.join(applied)}.")
    return found


def _noting(draw: Callable[[], list[Panel]], more: str) -> list[Panel]:
    return [attrs.evolve(panel, note=panel.note + more) for panel in draw()]


def write_figures(
    found: Drawings, title: str, source: Path, output: Path | None, format: str | None, force: bool
) -> list[Path]:
    """All in one figure if the output is a file; else a figure each, in a folder."""
    format, is_file = choose_format(output, format, SUFFIXES)
    if not found:
        raise InputError(f"there is nothing to draw in '{source}'")

    def write(names: Sequence[str], path: Path) -> None:
        panels = [panel for name in names for panel in found[name]()]
        if len(panels) > _MOST_TOGETHER:
            raise InputError(f"one figure takes {_MOST_TOGETHER} panels, and these are {len(panels)}; name fewer")
        save(panels, title, format, path)

    if is_file and output:
        return write_files({output: functools.partial(write, list(found))}, source, force)
    folder = output or Path(f"{source.stem}_figures")
    writers = {folder / file_name(name, f".{format}"): functools.partial(write, [name]) for name in found}
    return write_files(writers, source, force)
