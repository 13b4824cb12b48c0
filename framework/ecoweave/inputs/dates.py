"""When each row of a table was recorded: from a date, or from columns for the year, month and day."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Mapping

import attrs
import numpy as np

from ecoweave.inputs.columns import InputTable, quote
from ecoweave.inputs.numerals import is_missing
from ecoweave.state.variables import Array

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DATE, _YEAR, _MONTH = ("date", "datetime", "timestamp", "year_month"), ("year", "yr"), ("month", "mon")
_QUARTER, _DAY, _DAY_OF_YEAR = ("quarter",), ("day",), ("day_of_year", "doy", "yday")
TIME_COLUMNS = (*_DATE, *_YEAR, *_QUARTER, *_MONTH, *_DAY, *_DAY_OF_YEAR)

# English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_STARTS = [
    (name[:length], month)
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
]
_MONTHS = {start: month for start, month in _STARTS if start != "jui"}  # French June and July start alike.
_TIME_OF_DAY = re.compile(r"(?:T|,?\s)\s*\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b")
_LOOKS_DATED = re.compile(
    r"\d{4}[-/Qq]|[-/ ]\d{4}$|\.(?:19|20)\d\d$|\d[-/.]\w+[-/.]\d|[^\W\d]{3}[-/ .]+\d\d|^\d{6}(\d\d)?$"
)
_ISO = re.compile(r"[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}")
_SERIAL_START = datetime.date(1899, 12, 30)

Date = tuple[int, int, int]
"""Year, month and day; the month or the day is 0 where it is not given."""


@attrs.frozen(eq=False)
class Dates:
    """Each row's year, and its month and day where the table gives them."""

    years: Array
    months: Array | None = None
    days: Array | None = None


def read_dates(table: InputTable, order: str | None = None, headers: Mapping[str, str] | None = None) -> Dates | None:
    """None if no column tells the time. `order`, one of `DATE_ORDERS`, settles dates such as 01/02/2024.

    `headers` says what the table calls its `date`, `year`, `month` or `day`, where that is something else.
    """
    headers = headers or {}
    date, year, quarter, month, day, day_of_year = (
        headers.get(names[0]) or next((name for name in names if name in table), None)
        for names in (_DATE, _YEAR, _QUARTER, _MONTH, _DAY, _DAY_OF_YEAR)
    )
    if date and year and month and not day and all(len(cell) <= 2 for cell in table.text(date)):
        date, day = None, date
    if date and ("date" in headers or not (year and month and day)):
        return _from_dates(table, date, order)
    for name in (month, quarter, day, "time" if "time" in table and not year else None):
        if name and _LOOKS_DATED.search(table.text(name)[0]):
            return _from_dates(table, name, order)
    months = None
    if month:
        months = np.array([_month(table, row, month, cell) for row, cell in enumerate(table.text(month))])
    elif quarter and not (day or day_of_year):
        months = np.array([_quarter(table, row, cell) for row, cell in enumerate(table.text(quarter))])
    if year:
        years = _whole(table, year, 9999 if months is not None or day or day_of_year else None)
    elif months is not None:
        years = 1 + np.cumsum(np.diff(months, prepend=0) < 0)
    else:
        return None
    if months is not None and day:
        days = _whole(table, day, 31)
        for row, parts in enumerate(zip(years.tolist(), months.tolist(), days.tolist(), strict=True)):
            if not _exists(parts):
                raise table.refuse(row, "there is no such day as {}-{:02}-{:02}".format(*parts))
        return Dates(years, months, days)
    counted = day_of_year or day
    return _from_days_of_year(table, years, counted) if counted else Dates(years, months)


def _from_days_of_year(table: InputTable, years: Array, name: str) -> Dates:
    starts = (years - 1970).astype("datetime64[Y]")
    moments = starts.astype("datetime64[D]") + (_whole(table, name, 366) - 1)
    if (late := moments.astype("datetime64[Y]") != starts).any():
        raise table.refuse(int(late.argmax()), f"{years[late.argmax()]} has no day 366")
    return _from_days(moments)


def _from_days(days: Array) -> Dates:
    months = days.astype("datetime64[M]")
    return Dates(months.astype(int) // 12 + 1970, months.astype(int) % 12 + 1, (days - months).astype(int) + 1)


def _whole(table: InputTable, name: str, most: int | None) -> Array:
    values = table.numbers(name, minimum=1 if most else -1e6, maximum=most or 1e6)
    if (broken := values % 1 != 0).any():
        raise table.refuse(int(broken.argmax()), f"'{name}' must be a whole number; found {values[broken][0]:.10g}")
    return values.astype(np.int64)


def _plain(cell: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell.casefold()))


def _month(table: InputTable, row: int, name: str, cell: str) -> int:
    number = re.fullmatch(r"0?([1-9]|1[0-2])(?:[.,]0*)?", cell)
    if month := int(number[1]) if number else _MONTHS.get(_plain(cell).rstrip(".")):
        return month
    raise table.refuse(row, f"'{name}' must be a number from 1 to 12 or a month's name; found {quote(cell)}")


def _quarter(table: InputTable, row: int, cell: str) -> int:
    """The quarter's first month."""
    if number := re.fullmatch(r"[Qq]?([1-4])", cell):
        return 3 * int(number[1]) - 2
    raise table.refuse(row, f"'quarter' must be from 1 to 4; found {quote(cell)}")


def _from_dates(table: InputTable, name: str, order: str | None) -> Dates:
    """One order must suit the whole column, so a single 13/01/2024 settles all the rest."""
    cells = table.text(name)
    if all(map(_ISO.fullmatch, cells)):  # Long daily series are mostly written so, and numpy is quick at it.
        with contextlib.suppress(ValueError):
            return _from_days(np.array(cells, "datetime64[D]"))
    columns: dict[str, list[Date]] = {each: [] for each in ([order] if order else DATE_ORDERS)}
    for row, cell in enumerate(cells):
        if is_missing(cell):
            raise table.refuse(row, f"'{name}' has no value")
        parts = _parts(cell)
        found = {each: date for each in columns if (date := _date(parts, each, order is not None))}
        if not found:
            fits_another = any(_date(parts, each, True) for each in DATE_ORDERS)
            why = f"is not in the order {' or '.join(columns)}" if fits_another else "is not a date"
            source = "" if order or not fits_another else ", as the rows above are"
            raise table.refuse(row, f"{quote(cell)} {why}{source}; write it as in 2024-03-31")
        columns = {each: columns[each] for each in found}
        for each, date in found.items():
            columns[each].append(date)
    (first, dates), *others = columns.items()
    for second, rival in others:
        for row in (row for row in range(len(dates)) if dates[row] != rival[row]):
            raise table.refuse(
                row, f"the date {quote(cells[row])} is ambiguous; set 'date_order' to {first} or {second}"
            )
    years, months, days = np.array(dates).T
    for part in (months, days):
        if (unlike := (part > 0) != (part[0] > 0)).any():
            row = int(unlike.argmax())
            raise table.refuse(row, f"{quote(cells[row])} and {quote(cells[0])} above are not equally precise")
    return Dates(_with_centuries(years), months if months[0] else None, days if days[0] else None)


def _parts(cell: str) -> list[str]:
    text = _WEEKDAY.sub("", _plain(_TIME_OF_DAY.sub("", cell[:60])))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|(?<=\d{4})m(?=\d)", " ", text)
    parts: list[str] = re.findall(r"[0-9]+|[^\W0-9_]+", text)
    if not all(map(str.isascii, parts)):
        return []
    if len(parts) == 3 and "q" in parts[:2] and (quarter := parts.pop(parts.index("q") + 1)) in ("1", "2", "3", "4"):
        return [*(part for part in parts if part != "q"), _MONTH_NAMES[3 * int(quarter) - 3][:3]]
    if len(parts) == 1 and parts[0].isdigit():
        digits = parts[0]
        if len(digits) == 5:  # A spreadsheet's count of days, left when a cell loses its format.
            return (_SERIAL_START + datetime.timedelta(int(digits))).isoformat().split("-")
        if len(digits) == 8 or (len(digits) == 6 and digits[:2] in ("18", "19", "20", "21")):
            return [part for part in (digits[:4], digits[4:6], digits[6:]) if part]
    return parts


def _date(parts: list[str], order: str, stated: bool) -> Date | None:
    """What the parts mean in this order. A four-digit year in front, or a month's name, overrules the order."""
    named = [at for at, part in enumerate(parts) if not part.isdigit()]
    if not 1 <= len(parts) <= 3 or len(named) > 1 or any(parts[at] not in _MONTHS for at in named):
        return None
    long = [at for at, part in enumerate(parts) if part.isdigit() and len(part) == 4]
    if len(parts) == 1:
        return (int(parts[0]), 0, 0) if long else None
    if len(parts) == 2:
        order = "ym" if long == [0] or named == [1] or (order == "ymd" and not long and not named) else "my"
    elif long == [0]:
        order = "ymd"
    elif named == [0]:
        order = "mdy"
    elif named and (long or not stated or order == "mdy"):
        order = "dmy"
    fields = dict(zip(order, parts, strict=True))
    if any(order[at] != "m" for at in named) or len(fields["y"]) not in (2, 4):
        return None
    year, month = int(fields["y"]), _MONTHS.get(fields["m"]) or int(fields["m"])
    day = int(fields.get("d", 0))
    return (
        (year, month, day)
        if _exists((year if year > 99 else 2000 + year, month, day if "d" in fields else 1))
        else None
    )


def _exists(date: Date) -> bool:
    try:
        datetime.date(*date)
    except (ValueError, OverflowError):
        return False
    return True


def _with_centuries(years: Array) -> Array:
    """Two-digit years as the shortest run that holds them all, ending between 1969 and 2068."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    return np.where(years < 100, last + (2000 if last < 69 else 1900) - (last - years) % 100, years)
