"""The one reader of users' tables: CSV and its relatives as people and spreadsheets save them, and xlsx.

Every fault is an `InputError` that names the file and the line. `decimal` ("point" or "comma") settles numbers such
as 1,234, and `sheet` chooses among a workbook's sheets; both are needed only where the file leaves it open.
"""

from collections.abc import Iterable
from pathlib import Path

from ecoweave.errors import InputError
from ecoweave.inputs import headers, matrices
from ecoweave.inputs.cells import LARGEST_TABLE, read_grid
from ecoweave.inputs.columns import InputTable
from ecoweave.inputs.dates import DATE_ORDERS, TIME_COLUMNS, Dates, read_dates
from ecoweave.inputs.files import InputFile, read_file
from ecoweave.inputs.matrices import Matrix

__all__ = ["DATE_ORDERS", "TIME_COLUMNS", "Dates", "InputTable", "Matrix", "read_dates", "read_matrix", "read_table"]


def read_table(
    source: InputFile | Path, expected: Iterable[str] = (), *, decimal: str | None = None, sheet: str | None = None
) -> InputTable:
    """A table with a header. The names in `expected` need not all be there: they help to find the header."""
    if isinstance(source, InputFile):
        return source.parsed(_table, tuple(expected), decimal, sheet)
    return _table(source, tuple(expected), decimal, sheet)


def read_matrix(
    source: InputFile | Path, *, minimum: float | None = None, decimal: str | None = None, sheet: str | None = None
) -> Matrix:
    """A square matrix. If its rows and columns have the same names, the columns are put in the rows' order."""
    data, label = _contents(source)
    return matrices.matrix_of(read_grid(data, label, matrices.rate, sheet), label, minimum, decimal)


def _contents(source: InputFile | Path) -> tuple[bytes, str]:
    if isinstance(source, InputFile):
        return source.data, source.name
    return read_file(Path(source), LARGEST_TABLE), str(source)


def _table(source: InputFile | Path, expected: tuple[str, ...], decimal: str | None, sheet: str | None) -> InputTable:
    data, label = _contents(source)
    grid = read_grid(data, label, lambda sample: headers.rate(sample, expected), sheet)
    at, _ = headers.find_header(grid.rows, expected)
    header = grid.rows[at]
    body = headers.rows_of_values(header, grid.rows[at + 1 :])
    if not body:
        raise InputError(f"{label}:{header.line}: there are no rows below the header")
    names = [""] * headers.has_row_names(header, body) + header.cells
    for row in body:
        # With spaces between cells, an empty one leaves no trace, and the rest would slip into its place.
        slipped = grid.separator == " " and len(row.cells) < len(names)
        if slipped or (grid.separator and len(row.cells) > len(names)):
            hint = "; a number with a decimal comma needs quotes here" if grid.separator == "," else ""
            counts = f"this row has {len(row.cells)} cells, but the header on line {header.line} has {len(names)}"
            raise InputError(f"{label}:{row.line}: {counts}{hint}")
    cells, lines = [row.cells for row in body], [row.line for row in body]
    return InputTable(label, names, header.line, cells, lines, grid.separator, decimal)
