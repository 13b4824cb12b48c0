"""From the bytes of a text table or a workbook to rows of cells, each with its line in the file."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import attrs

from ecoweave.errors import InputError, suggest
from ecoweave.inputs.numerals import Exact
from ecoweave.inputs.text import decode

LARGEST_TABLE = 16 * 2**20
LARGEST_UNPACKED = 32 * 2**20
MOST_ROWS = 500_000
MOST_COLUMNS = 2_000
MOST_CELLS = 2_000_000
LONGEST_LINE = 100_000
SAMPLE = 200
"""The header must lie within this many rows, and they alone decide the separator."""

_SEPARATORS = ("\t", ";", ",", "|", " ")
_PADDING = " \t\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"
_COMMENT = re.compile(r"```|#(?!\d|N/A|NV|[A-Z/0]+[!?]|#+$)")  # A spreadsheet's errors are values.

Fit = Callable[["Grid"], tuple[float, ...]]


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without padding, and without empty cells at the end."""
    quoted: bool = False
    """Whether the first cell stands in quotes, as R's row names do."""

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.cells[0]) is not None


@attrs.frozen
class Grid:
    """The rows that hold anything. A workbook has no separator."""

    rows: list[Row]
    separator: str = ""


def read_grid(data: bytes, label: str, fit: Fit, sheet: str | None) -> Grid:
    """The cells, split by the separator, or taken from the sheet, whose first rows `fit` rates highest."""
    if len(data) > LARGEST_TABLE:
        raise InputError(f"{label} has {len(data):,} bytes; the limit for a table is {LARGEST_TABLE:,}")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label} is an old or password-protected Excel workbook; save it as plain .xlsx or as CSV")
    if data.startswith(b"PK\x03\x04"):
        grid = _workbook(data, label, fit, sheet)
    elif sheet is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet '{sheet}'")
    else:
        grid = _delimited(decode(data, label, "cp1252"), label, fit)
    if not grid.rows:
        raise InputError(f"{label} is empty")
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in grid.rows)
    return Grid([row._replace(cells=row.cells[margin:]) for row in grid.rows], grid.separator) if margin else grid


def _delimited(text: str, label: str, fit: Fit) -> Grid:
    lines = text.rstrip("\n,;\t ").split("\n", MOST_ROWS)  # A spreadsheet may save a million empty rows.
    if len(lines) > MOST_ROWS:
        raise InputError(f"{label} has more than {MOST_ROWS:,} rows, the limit for a table")
    for number in (number for number, line in enumerate(lines, 1) if len(line) > LONGEST_LINE):
        raise InputError(
            f"{label}:{number}: this line has more than {LONGEST_LINE:,} characters, the limit for a table"
        )
    separators: tuple[str, ...] = _SEPARATORS
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):  # Excel's hint.
        separators, lines[0] = (stated[1],), ""

    def rating(separator: str) -> tuple[float, ...]:
        rows: list[Row] = []
        try:
            rows.extend(_sample(_split(lines, separator, label)))
        except InputError:  # Judged by the rows so far; if it wins, the fault is met again and reported.
            if not rows:
                return ()
        return fit(Grid(rows, separator)) if rows else ()

    separator = max(separators, key=rating)
    return Grid(_limited(_split(lines, separator, label), label), separator)


def _split(lines: list[str], separator: str, label: str) -> Iterator[Row]:
    feed = ((line.strip() if separator == " " else line) + "\n" for line in lines)
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:
                _require_closed(lines[start : reader.line_num], separator, f"{label}:{start + 1}")
            if cells := _trimmed(cells):
                yield Row(start + 1, cells, lines[start].startswith('"'))
            start = reader.line_num
    except csv.Error:
        raise InputError(f"{label}:{start + 1}: a cell is far too long; is a quotation mark left open?") from None


def _require_closed(lines: list[str], separator: str, place: str) -> None:
    """A cell may run over several lines, but a stray quotation mark must not swallow the rows below it."""
    try:
        list(csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError(f"{place}: a quotation mark opens here and is not closed") from None


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell if isinstance(cell, Exact) else cell.strip(_PADDING) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _sample(rows: Iterator[Row]) -> Iterator[Row]:
    """The first rows, fewer of them where they are very long."""
    cells = 0
    for count, row in enumerate(islice(rows, SAMPLE)):
        yield row
        cells += len(row.cells)
        if cells > 100 * SAMPLE and count > 1:
            return


def _limited(rows: Iterator[Row], label: str) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if len(row.cells) > MOST_COLUMNS or cells > MOST_CELLS or row.line > MOST_ROWS:
            limits = f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells"
            raise InputError(f"{label}:{row.line}: a table may have at most {limits}")
        kept.append(row)
    return kept


def _workbook(data: bytes, label: str, fit: Fit, sheet: str | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(each.file_size for each in archive.infolist())) > LARGEST_UNPACKED:
                raise InputError(f"{label} unpacks to {size:,} bytes; the limit is {LARGEST_UNPACKED:,}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which do not touch the values.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return Grid(_limited(_sheet_rows(_choose(book.worksheets, label, fit, sheet)), label))
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever zipfile and the XML parser make of a damaged file.
        raise InputError(f"{label} is damaged or is not an .xlsx workbook; save it as .xlsx or as CSV") from None


def _choose(sheets: list[Any], label: str, fit: Fit, wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(f"{label} has no sheet '{wanted}'.{suggest(wanted, [each.title for each in sheets])}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if len(visible) == 1:
        return visible[0]
    samples = ((sheet, list(_sample(_sheet_rows(sheet)))) for sheet in visible)
    rated = [(fit(Grid(rows))[:2], sheet) for sheet, rows in samples if rows]
    best = [sheet for rating, sheet in rated if rating == max(rating for rating, _ in rated)]
    if len(best) > 1:
        names = ", ".join(f"'{sheet.title}'" for sheet in best)
        raise InputError(f"{label} has several sheets that could be meant ({names}); name one with 'sheet'")
    return (best or sheets)[0]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state too small a size, and rows past it would be lost.
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if values.count(None) < len(values) and (cells := _trimmed(list(map(_as_text, values)))):
            yield Row(line, cells)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Exact(value)
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, datetime.date) else str(value)
