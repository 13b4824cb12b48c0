"""Square matrices, with or without names above the columns and before the rows."""

import re
from collections import Counter

import attrs
import numpy as np

from ecoweave.errors import InputError
from ecoweave.inputs.cells import Grid, Row
from ecoweave.inputs.columns import InputTable, quote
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
    cells = [cell for row in body for cell in row.cells if cell]
    numeric = sum(bool(readings(cell)) for cell in cells)
    misfit = abs(len(body) - max((sum(bool(readings(cell)) for cell in row.cells) for row in body), default=0))
    # Cutting at a decimal comma leaves pieces such as '5;0', which still hold the true separator.
    torn = any(other in cell for cell in cells for other in ";\t" if cell[0].isdigit() and cell[-1].isdigit())
    torn |= grid.separator == "," and len(body) == 1 and any(re.search(r"[;\t|]\d+$", cell) for cell in cells)
    # Left uncut, a last row such as '4,0' is one number, and all the rows above it pass for titles.
    above = [row for row in grid.rows if body and row.line < body[0].line and not row.is_comment]
    uncut = len(cells) == 1 and any(mark in cells[0] and mark in row.cells[0] for row in above[-1:] for mark in ", ")
    is_sound = numeric > 0 and not torn and not (uncut and grid.separator)
    named_twice = any(row.cells[0] in header.cells for row in body[:1] for header in above[-1:])
    return is_sound, misfit <= 1, numeric / max(len(cells), 1), -misfit, numeric, named_twice


def _require_one_reading(grid: Grid, label: str) -> None:
    """'1,5 200' is 1 and 5 200 if commas part the cells, and 1.5 and 200 if spaces do."""
    spaced = (row for row in grid.rows if not row.is_comment and re.search(r" \d+,\d|\d,\d+ \d", ",".join(row.cells)))
    if grid.separator == "," and (row := next(spaced, None)):
        other = Grid([each._replace(cells=",".join(each.cells).split()) for each in grid.rows], " ")
        if rate(other) >= rate(grid):
            raise InputError(f"{label}:{row.line}: commas or spaces could part these cells; part them with semicolons")


def matrix_of(grid: Grid, label: str, minimum: float | None, decimal: str | None) -> Matrix:
    _require_one_reading(grid, label)
    header, body, entries, names = _layout(grid.rows, label)
    size = len(entries)
    if len(body) != size:
        usual = Counter(len(row.cells) for row in body[::-1]).most_common(1)[0][0]
        for row in (row for row in body if len(row.cells) != usual):
            raise InputError(f"{label}:{row.line}: this row has {len(row.cells)} cells, and others have {usual}")
        raise InputError(f"{label}:{body[0].line}: a matrix must be square; found {len(body)} rows of {size} numbers")
    places = [f"column {number + 1}" for number in range(size)]
    cells = [[_cell(row, at) for at in entries] for row in body]
    table = InputTable(label, places, body[0].line, cells, [row.line for row in body], grid.separator, decimal)
    values = np.column_stack([table.numbers(place, minimum=minimum) for place in places])
    header = [""] * (entries[-1] + 1 - len(header)) + header  # R leaves out the cell above the row names.
    columns = [header[at] for at in entries] if all(header[at] for at in entries) else []
    if names and sorted(map(key, names)) == sorted(map(key, columns)) and len(set(map(key, names))) == size:
        position = {key(name): at for at, name in enumerate(columns)}
        values = values[:, [position[key(name)] for name in names]]
    labels = columns if columns and (not names or (_counts(names) and not _counts(columns))) else names
    if names and key(names[-1]) in ("total", "sum"):
        raise InputError(f"{label}:{body[-1].line}: totals are no part of a matrix; remove them")
    if repeated := [name for name, count in Counter(labels).items() if count > 1]:
        raise InputError(f"{label}:{body[0].line}: the name {quote(repeated[0])} is given twice")
    return Matrix(values, tuple(map(str, labels)))


def _layout(rows: list[Row], label: str) -> tuple[list[str], list[Row], list[int], list[str]]:
    """The header, the rows of the matrix, the columns that hold its entries, and the rows' names.

    Names may be numbers. Those show by being one row or column too many, and by counting up or appearing on both sides.
    """
    body = _from_first_numbers(rows)
    if not body:
        raise InputError(f"{label}: there are no rows of numbers, so this is not a matrix")
    above = [row for row in rows if row.line < body[0].line and not row.is_comment]
    header = above[-1].cells if above else []
    width = max(len(row.cells) for row in body)
    entries = [at for at in range(width) if any(readings(_cell(row, at)) for row in body)]
    first, rest = body[0], body[1:]

    def column(at: int, of: list[Row]) -> list[str]:
        return [_cell(row, at) for row in of]

    def are_names(cells: list[str], others: list[str]) -> bool:
        return len(cells) > 1 and (_counts(cells) or cells == others)

    texts = [at for at in range(width) if at not in entries and all(map(_is_name, column(at, rest or body)))]
    left = column(entries[0], rest)
    if not texts and len(body) == len(entries) > 2 and not (len(first.cells) == width and readings(first.cells[0])):
        top = first.cells[-len(rest) :]
        if left == top or (_counts(left) and _counts(top) and first.cells[0].upper() != "NA"):
            return first.cells, rest, entries[1:], left
    if not texts and len(body) == len(entries) - 1 <= len(header):
        left = column(entries[0], body)
        if are_names(left, header[-len(body) :]):
            return header, body, entries[1:], left
    if len(rest) == len(entries):
        top = first.cells if len(first.cells) == len(entries) else [_cell(first, at) for at in entries]
        if are_names(top, column(texts[0], rest) if texts else []):
            header, body = first.cells, rest
    names = [column(at, body) for at in texts]
    return header, body, entries, max(names, key=lambda each: set(each) <= set(header), default=[])


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _from_first_numbers(rows: list[Row]) -> list[Row]:
    """The rows below any title and header."""
    rows = [row for row in rows if not row.is_comment]
    counts = [sum(bool(readings(cell)) for cell in row.cells) for row in rows]
    most = max(counts, default=0)
    for at, row in enumerate(rows):
        # A row with a faulty cell or two must not pass for a header, nor a title with a year in it for a row.
        if counts[at] and (2 * counts[at] > most or (2 * counts[at] == most and not _is_name(row.cells[0]))):
            return rows[at:]
    return []


def _is_name(cell: str) -> bool:
    return not readings(cell) and not is_missing(cell)


def _counts(cells: list[str]) -> bool:
    cells = [cell.removesuffix("+") for cell in cells]
    return any(cells == [str(start + number) for number in range(len(cells))] for start in (0, 1))
