"""How a table's dated rows fall into the model's steps."""

import attrs
import numpy as np

import ecoweave as ew
from ecoweave.inputs import tables

MOST_YEARS = {"day": 2_000, "month": 100_000}
"""The longest span, by the shorter of the rows' and the steps' units."""

_DAYS_IN = {"day": 1, "week": 7}
_MONTHS_IN = {"month": 1, "year": 12}


@attrs.frozen(eq=False)
class Records:
    """Every day, month or year from the first to the last that is wanted, whether or not the table has a row for it."""

    rows: ew.Array
    """Each record's row in the table; -1 if it has none."""
    edges: ew.Array | None
    """The day or month in which each starts, and then the end of the last; None if the table tells no time."""
    span: str
    """What a record covers: a day, a month, 3 months, a year."""

    @property
    def months(self) -> ew.Array:
        """The calendar month in which each starts."""
        assert self.edges is not None
        return np.asarray(self.edges[:-1].astype("datetime64[M]").astype(int) % 12 + 1)

    def name(self, record: int) -> str:
        if self.edges is None:
            return f"step {record + 1}"
        start = self.edges[record]
        return str(start.astype("datetime64[Y]").astype(int) + 1970 if self.span == "year" else start)

    def row_near(self, record: int) -> int:
        """The row of this record, or else of the next one that has a row, or else the last."""
        present = np.flatnonzero(self.rows >= 0)
        return int(self.rows[present[min(int(present.searchsorted(record)), len(present) - 1)]])


@attrs.frozen(eq=False)
class Timeline:
    """The steps that the records cover in full. A piece is a day or a month: it lies in one record and one step."""

    records: Records
    record_of_piece: ew.Array
    step_of_piece: ew.Array
    share_of_piece: ew.Array
    """How much of its record each piece is."""
    positions: ew.Array
    """For each step, how many steps it lies after the start of the year that holds the first record."""
    years: ew.Array
    """The year of each step, named after the calendar year in which that year starts."""
    months: ew.Array
    """The calendar month in which each step starts; 0 if the model has no calendar."""

    @property
    def rows_are_steps(self) -> bool:
        pairs = np.diff(self.record_of_piece) != 0, np.diff(self.step_of_piece) != 0
        return bool(np.array_equal(*pairs) and np.isclose(self.share_of_piece.sum(), len(self.positions)))

    @property
    def last_row(self) -> int:
        return self.records.row_near(len(self.records.rows))

    def to_steps(self, values: ew.Array, combine: str | None) -> ew.Array:
        """The records' sum or mean for each step. A record longer than a step is shared out, or else repeated."""
        pieces = values[self.record_of_piece]
        if self.rows_are_steps:
            return np.asarray(pieces[self.step_of_piece.searchsorted(np.arange(len(self.positions)))])
        totals = np.bincount(self.step_of_piece, pieces * self.share_of_piece if combine == "sum" else pieces)
        return totals if combine == "sum" else totals / np.bincount(self.step_of_piece)


def timeline(
    table: tables.InputTable, dates: tables.Dates | None, model: ew.Declaration, first: int | None, last: int | None
) -> Timeline:
    """Lay the rows of the years from `first` to `last` over the model's steps."""
    clock = model.clock
    if dates is None:
        if first is not None or last is not None:
            raise table.refuse(None, "there is no column of years or dates for 'first_year' or 'last_year' to go by")
        return _row_by_row(Records(np.arange(len(table)), None, "step"), model)
    months, days = (clock.length * units.get(clock.unit, 0) for units in (_MONTHS_IN, _DAYS_IN))
    if clock.has_calendar and (months + days == 0 or (months + days).denominator != 1):
        raise model.refuse(
            f"dated rows need a step of whole days or months, not {step_in_words(model)}; "
            "a table without dates can give one row for each step"
        )
    records = _records(table, dates, clock.first_month, int(months), int(days), first, last)
    if not clock.has_calendar or records.span.endswith("days"):
        return _row_by_row(records, model)
    assert records.edges is not None
    edges = records.edges.astype("datetime64[D]") if days else records.edges
    pieces = np.arange(edges[0], edges[-1] + 1)  # With one more, which shows whether the last step is whole.
    origin = _year_start(edges[0], clock.first_month)
    if days:
        steps = (_without_leap_days(pieces) - _without_leap_days(origin.astype("datetime64[D]"))) // int(days)
        whole_first = (_without_leap_days(edges[0]) - _without_leap_days(origin.astype("datetime64[D]"))) % days == 0
        whole_first &= not _is_leap_day(edges[0])
    else:
        steps = (pieces.astype("datetime64[M]") - origin).astype(int) // int(months)
        whole_first = edges[0] == origin + steps[0] * int(months)
    record_of_piece = edges.searchsorted(pieces, side="right") - 1
    counted = ~_is_leap_day(pieces) if days == 1 else np.ones(len(pieces), bool)
    sizes = np.bincount(record_of_piece[counted])
    if days and _is_leap_day(pieces[-1]):  # The model's February is over, even if the calendar's is not.
        steps[-1] = (_without_leap_days(pieces[-1] + 1) - _without_leap_days(origin.astype("datetime64[D]"))) // days
    kept = counted & (steps < steps[-1]) & (whole_first | (steps > steps[0]))
    if not kept.any():
        raise table.refuse(records.row_near(0), f"the rows do not cover one whole step of {step_in_words(model)}")
    positions, firsts = np.unique(steps[kept], return_index=True)
    starts = pieces[kept][firsts].astype("datetime64[M]").astype(int)
    years = (starts - (clock.first_month - 1)) // 12 + 1970
    record_of_piece = record_of_piece[kept]
    shares = 1 / sizes[record_of_piece]
    return Timeline(records, record_of_piece, steps[kept] - positions[0], shares, positions, years, starts % 12 + 1)


def step_in_words(model: ew.Declaration) -> str:
    clock = model.clock
    return f"one {clock.unit}" if clock.length == 1 else f"{clock.step_name}s"


def _row_by_row(records: Records, model: ew.Declaration) -> Timeline:
    steps = np.arange(len(records.rows))
    readings = model.clock.readings()
    if records.edges is not None:
        years = (records.edges[:-1].astype("datetime64[M]").astype(int) - model.clock.first_month + 1) // 12 + 1970
        months = records.months
    elif model.clock.has_calendar:
        years = np.array([readings["year"](step + 1) for step in range(len(steps))], int)
        months = np.array([readings["month"](step + 1) for step in range(len(steps))], int)
    else:
        years, months = steps + 1, np.zeros_like(steps)
    return Timeline(records, steps, steps, np.ones(len(steps)), steps, years, months)


def _records(
    table: tables.InputTable,
    dates: tables.Dates,
    first_month: int,
    step_months: int,
    step_days: int,
    first: int | None,
    last: int | None,
) -> Records:
    def start_of(year: int | ew.Array) -> ew.Array:
        return np.asarray((year - 1970) * 12 + first_month - 1).astype("datetime64[M]")

    moments = start_of(dates.years)
    if dates.months is not None:
        moments = moments + (dates.months - first_month)
    if dates.days is not None:
        exact = moments.astype("datetime64[D]") + (dates.days - 1)
        apart = np.diff(np.unique(exact)).astype(int)
        # Monthly values are often dated by the first, the middle or the last day of their month.
        crowded = len(np.unique(moments)) < 0.9 * (len(apart) + 1)
        if crowded or not len(apart) or np.gcd.reduce(apart) == step_days:
            moments = exact
    daily = moments.dtype == "datetime64[D]"
    spacing = int(np.gcd.reduce(np.diff(np.unique(moments)).astype(int)))
    if daily:
        length = spacing if spacing == step_days > 1 else 1
    elif dates.months is None or (spacing and spacing % 12 == 0):
        length = spacing if spacing == step_months > 12 else 12
    else:
        length = spacing if spacing in (2, 3, 4, 6) and step_months % spacing == 0 else 1
    if not daily:  # A quarter or a year is the model's own, in which the row's date falls.
        moments = moments - (moments.astype(int) - first_month + 1) % min(length, 12)
    wanted = np.ones(len(moments), bool)
    if first is not None:
        wanted &= moments >= start_of(first)
    if last is not None:
        wanted &= moments < start_of(last + 1)
    if not wanted.any():
        held = f"{dates.years.min()} to {dates.years.max()}"
        raise table.refuse(None, f"no row lies within 'first_year' and 'last_year'; the table runs from {held}")
    rows, moments = np.flatnonzero(wanted), moments[wanted]
    start, end = moments.min(), moments.max() + length
    if length <= (1 if daily else 12):
        start = start if first is None else start_of(first).astype(moments.dtype)[()]
        end = end if last is None else start_of(last + 1).astype(moments.dtype)[()]
    most = MOST_YEARS["day" if daily or step_days else "month"]
    if (end.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(int) > most:
        raise table.refuse(int(rows[moments.argmax()]), f"the series would span more than {most:,} years")
    unit = "day" if daily else "month"
    span = unit if length == 1 else "year" if (unit, length) == ("month", 12) else f"{length} {unit}s"
    index = (moments - start).astype(int) // length
    edges = np.arange(start, end + 1, length)
    records = Records(np.full(len(edges) - 1, -1), edges, span)
    _, earliest = np.unique(index, return_index=True)
    records.rows[index[earliest]] = rows[earliest]
    if (again := records.rows[index] != rows).any():
        record = index[again.argmax()]
        twice = f"{records.name(record)} is given twice, here and on line {table.lines[records.rows[record]]}"
        raise table.refuse(int(rows[again.argmax()]), f"{twice}; keep one row for each {unit if length == 1 else span}")
    return records


def _year_start(moment: np.datetime64, first_month: int) -> np.datetime64:
    month = moment.astype("datetime64[M]")
    return np.datetime64(month - (month.astype(int) - first_month + 1) % 12)


def _is_leap_day(days: ew.Array | np.datetime64) -> ew.Array:
    months = days.astype("datetime64[M]")
    return np.asarray((months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28))


def _without_leap_days(days: ew.Array | np.datetime64) -> ew.Array:
    """Each day's number in the model's calendar of 365 days a year, in which 29 February counts as the 28th."""
    years = days.astype("datetime64[Y]")
    of_year = (days - years).astype(int)
    leap = ((years + 1).astype("datetime64[D]") - years).astype(int) == 366
    return np.asarray(years.astype(int) * 365 + of_year - (leap & (of_year >= 59)))
