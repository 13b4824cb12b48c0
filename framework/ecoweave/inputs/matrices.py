"""Square matrices, with or without names above the columns and before the rows."""

from collections import Counter

import attrs
import numpy as np

from ecoweave.errors import InputError
from ecoweave.inputs.cells import Grid, Row
from ecoweave.inputs.columns import InputTable
from ecoweave.inputs.headers import key
from ecoweave.inputs.numerals import is_missing, readings
from ecoweave.state.variables import Array


@attrs.frozen(eq=False)
class Matrix:
    values: Array
    labels: tuple[str, ...]
    """The names of the rows and columns; none if the file gives none."""


def rate(grid: Grid) -> tuple[float, ...]:
    """How much these rows look like a matrix."""
    body = _from_first_numbers(grid.rows)
    cells = [cell for row in body for cell in row.cells[len(row.cells) > 1 :]]
    numeric = sum(bool(readings(cell)) for cell in cells) / max(len(cells), 1)
    width = max((len(row.cells) for row in body), default=0)
    return numeric > 0.5, numeric > 0.5 and abs(len(body) - width) <= 1, numeric, -abs(len(body) - width)


def matrix_of(grid: Grid, label: str, minimum: float | None, decimal: str | None) -> Matrix:
    body = _from_first_numbers(grid.rows)
    if not body:
        raise InputError(f"{label}: there are no rows of numbers, so this is not a matrix")
    above = [row for row in grid.rows if row.line < body[0].line and not row.is_comment]
    header = above[-1].cells if above else []
    width = Counter(len(row.cells) for row in body[::-1]).most_common(1)[0][0]
    first = body[0].cells
    # Names may be numbers, which are told from entries by counting up and by being one row or column too many.
    named = all(_is_name(row.cells[0]) for row in body[1:] or body) or (
        len(body) > 1 and _counts([row.cells[0] for row in body[1:]]) and not readings(first[0])
    )
    if len(body) == width - named + 1 and _counts(first[-(width - named) :]):
        header, body = first, body[1:]
    elif len(body) == width and len(first) == width - 1 and _counts(first):
        header, body, named = first, body[1:], True
    elif len(body) == width - 1 and len(header) >= width - 1 and _counts([row.cells[0] for row in body]):
        named = True
    size = width - named
    for row in body:
        if len(row.cells) != width:
            found = len(row.cells) - named
            raise InputError(f"{label}:{row.line}: this row has {found} entries and others have {size}; write each 0")
    if len(body) != size:
        raise InputError(f"{label}:{body[0].line}: a matrix must be square; found {len(body)} rows of {size} entries")
    names = [f"column {number + 1}" for number in range(size)]
    cells = [row.cells[named:] for row in body]
    table = InputTable(label, names, body[0].line, cells, [row.line for row in body], grid.separator, decimal)
    values = np.column_stack([table.numbers(name, minimum=minimum) for name in names])
    columns = header[-size:] if len(header) in (size, size + 1) and all(header[-size:]) else []
    rows = [row.cells[0] for row in body] if named else []
    if rows and sorted(map(key, rows)) == sorted(map(key, columns)) and len(set(map(key, rows))) == size:
        values = values[:, [list(map(key, columns)).index(key(name)) for name in rows]]
    labels = columns if columns and (not rows or (_counts(rows) and not _counts(columns))) else rows
    if repeated := [name for name, count in Counter(labels).items() if count > 1]:
        raise InputError(f"{label}:{body[0].line}: the name '{repeated[0]}' is given twice")
    return Matrix(values, tuple(map(str, labels)))


def _from_first_numbers(rows: list[Row]) -> list[Row]:
    """The rows below any title and header."""
    rows = [row for row in rows if not row.is_comment]
    widest = max((len(row.cells) for row in rows if any(map(readings, row.cells))), default=0)
    for at, row in enumerate(rows):
        entries = row.cells[len(row.cells) > 1 :]
        if 2 * sum(bool(readings(cell)) for cell in entries) >= max(len(entries), widest - 1):
            return rows[at:]
    return []


def _is_name(cell: str) -> bool:
    return not readings(cell) and not is_missing(cell)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + number) for number in range(len(cells))] for start in (0, 1))
