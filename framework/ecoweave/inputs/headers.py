"""Finding a table's header among titles and comments, and matching its names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from ecoweave.inputs.cells import SAMPLE, Grid, Row
from ecoweave.inputs.numerals import is_missing, readings

_UNIT_ALONE = re.compile(
    r"[(\[].*[)\]]|.{0,8}[°℃%].{0,8}|deg(rees?)? ?[cf]|celsius|y{4}\S*|dd\S*|mm\S*|units?|text|days?|months?|years?"
    r"|([kcµ]?[gml]|ha|in|inch(es)?|h?pa|[cfkwn1]|ind)(/\S+)?",
    re.IGNORECASE,
)
_TORN = re.compile(r"[\d.+-]+([ |;\t]+[\d.+-]+)+")
_UNIT = re.compile(r"[(\[][^(\[]*[)\]]$")


def key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation: 'Year effect' matches 'year_effect'."""
    return re.sub(r"[\s_.\-#'\"]+", "", unicodedata.normalize("NFKC", name).casefold())


def key_without_unit(name: str) -> str:
    """The key of 'Rain (mm)' as that of 'rain'."""
    return key(_UNIT.sub("", name))


def find_header(rows: list[Row], expected: Collection[str]) -> tuple[int, int]:
    """The header's position among the rows, and how many of the expected names it holds."""
    rows = rows[:SAMPLE]
    wanted = set(map(key, expected))
    hits = [len(wanted & {*map(key, row.cells), *map(key_without_unit, row.cells)}) for row in rows]
    widths = [sum(map(bool, row.cells)) for row in rows]
    if max(hits):
        best = max(range(len(rows)), key=lambda at: (hits[at], not rows[at].is_comment, widths[at]))
        return best, hits[best]
    usual = max(Counter(widths).items(), key=lambda item: item[::-1])[0]
    numeric = (at for at, row in enumerate(rows) if widths[at] >= usual and any(map(readings, row.cells)))
    above = range(max(next(numeric, len(rows)), 1))

    def likeness(at: int) -> tuple[bool, int, bool]:
        adjoins = at + 1 < len(rows) and rows[at + 1].line == rows[at].line + 1
        return not rows[at].is_comment, min(widths[at], usual), adjoins

    best = max(above, key=likeness)
    if best and has_row_names(rows[best - 1], rows[best:]) and widths[best - 1] > 1 and likeness(best - 1)[0]:
        return best - 1, 0
    return best, 0


def has_row_names(header: Row, body: list[Row]) -> bool:
    """Whether each row starts with a name that the header has no cell for, as R's write.table leaves it."""
    if not body or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    names = [row.cells[0] for row in body]
    counted = names == [str(number + 1) for number in range(len(names))]
    # An unquoted decimal comma also makes one cell too many, but leaves a number or a date in front.
    named = all(row.quoted or row.cells[0][:1].isalpha() for row in body) and header.quoted
    return len(set(names)) == len(names) and (named or (counted and len(header.cells) > 1))


def rows_of_values(header: Row, below: list[Row]) -> list[Row]:
    """Without comments, a row of units, the header again where files were joined, and notes set off at the foot."""
    body = [row for row in below if not row.is_comment and row.cells != header.cells]
    if len(body) > 1 and all(_UNIT_ALONE.fullmatch(cell) for cell in body[0].cells if not is_missing(cell)):
        units, values = (sum(any(map(str.isdigit, cell[:1] + cell[-1:])) for cell in row.cells) for row in body[:2])
        if values > units and not any(map(readings, body[0].cells)) and not all(map(is_missing, body[0].cells)):
            body = body[1:]
    end = len(body)
    while end > 1 and len(header.cells) > 1 and _is_prose(body[end - 1]):
        end -= 1
    return body[:end] if end < len(body) and body[end].line > body[end - 1].line + 1 else body


def _is_prose(row: Row) -> bool:
    first = row.cells[0]
    return len(row.cells) == 1 and not first[0].isdigit() and (": " in first or len(first.split()) > 3)


def rate(grid: Grid, expected: Collection[str]) -> tuple[float, ...]:
    """How much these rows look like the table that is wanted."""
    at, hits = find_header(grid.rows, expected)
    header = grid.rows[at]
    body = rows_of_values(header, grid.rows[at + 1 :])
    width = len(header.cells) + has_row_names(header, body)
    least = width if grid.separator == " " else min(width, 2)
    fitting = sum(least <= len(row.cells) <= width for row in body) / max(len(body), 1)
    # Cut at its decimal commas, a row of numbers falls into pieces such as '5|0', which would pass for names.
    torn = grid.separator == "," and any(map(_TORN.fullmatch, header.cells))
    return (
        hits,
        width > 1 and not torn and (fitting >= 0.5 or not body),
        not torn,
        width > 1 and grid.separator != " ",
        fitting,
    )
