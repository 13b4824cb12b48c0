"""A table's columns, by name, as numbers or text."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ecoweave.errors import InputError, suggest
from ecoweave.inputs.headers import key, key_without_unit
from ecoweave.inputs.numerals import DECIMALS, is_missing, marks_shown, readings
from ecoweave.state.variables import Array

Value = int | float | str | None


class InputTable:
    """Names match whatever their case, spacing or unit in brackets. Rows count from 0, and `lines` gives each one's
    line in the file."""

    def __init__(
        self,
        label: str,
        names: Sequence[str],
        header_line: int,
        rows: Sequence[Sequence[str]],
        lines: Sequence[int],
        separator: str,
        decimal: str | None,
    ) -> None:
        if decimal is not None and decimal not in DECIMALS:
            raise InputError(f"'{decimal}' is not a decimal mark.{suggest(decimal, DECIMALS)}")
        self.label = label
        self.names = tuple(name for name in names if name)
        self.lines = tuple(lines)
        self._header = tuple(names)
        self._header_line = header_line
        self._rows = rows
        self._separator = separator
        self._values: dict[str, list[Value]] = {}
        self._positions: list[dict[str, list[int]]] = [{}, {}, {}]
        for index, name in enumerate(names):
            for positions, form in zip(self._positions, (name, key(name), key_without_unit(name)), strict=True):
                if form:
                    positions.setdefault(form, []).append(index)
        self._mark = DECIMALS[decimal] if decimal else None

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

    def refuse(self, row: int | None, message: str) -> InputError:
        """An error that names the file and the line of a row, or of the header."""
        return InputError(f"{self.label}:{self._header_line if row is None else self.lines[row]}: {message}")

    def text(self, name: str) -> list[str]:
        """A column's cells as they are written, without padding."""
        matches = self._matches(name)
        if not matches:
            raise self.refuse(None, f"there is no column '{name}'.{suggest(name, (each[:60] for each in self.names))}")
        if len(matches) > 1:
            numbers = " and ".join(f"{index + 1} ('{self._header[index]}')" for index in matches[:2])
            raise self.refuse(None, f"columns {numbers} could both be '{name}'; rename one")
        return [row[matches[0]] if matches[0] < len(row) else "" for row in self._rows]

    def values(self, name: str) -> list[Value]:
        """A column's cells, each as what it looks like: a whole number, a number, text, or None if it is missing."""
        if name not in self._values:
            cells = self.text(name)
            mark = functools.cache(lambda written: self._mark_for(cells, written))
            self._values[name] = [self._value(name, row, cell, mark) for row, cell in enumerate(cells)]
        return list(self._values[name])

    def numbers(
        self, name: str, *, missing: bool = False, minimum: float | None = None, maximum: float | None = None
    ) -> Array:
        """A column of finite numbers. With `missing`, an empty cell or NA is NaN and not an error."""
        values = self.values(name)
        low, high = -math.inf if minimum is None else minimum, math.inf if maximum is None else maximum
        for row, value in enumerate(values):
            if value is None:
                if not missing:
                    raise self.refuse(row, f"'{name}' has no value")
            elif isinstance(value, str):
                hint = "; write it without the % sign, on the scale that the model uses" if "%" in value else ""
                raise self.refuse(row, f"'{name}' must be a number; found {quote(value)}{hint}")
            elif not low <= value <= high:
                rule = f"at least {low:g}" if value < low else f"at most {high:g}"
                raise self.refuse(row, f"'{name}' must be {rule}; found {value:.10g}")
        return np.array([math.nan if value is None else value for value in values], float)

    def _matches(self, name: str) -> list[int]:
        exact, loose, without_unit = self._positions
        return exact.get(name) or loose.get(key(name)) or without_unit.get(key(name), [])

    def _value(self, name: str, row: int, cell: str, mark_for: Callable[[str], str | None]) -> Value:
        found = readings(cell)
        if not found:
            return None if is_missing(cell) else str(cell)
        if cell.lstrip("+-").isdigit() and len(cell) < 100:
            return int(cell)
        if self._mark:
            if self._mark not in found:
                raise self.refuse(row, f"'{name}' is {quote(cell)}, but 'decimal' says the mark is '{self._mark}'")
            return found[self._mark]
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if mark := mark_for(min(found, key=lambda each: abs(found[each]))):
            return found[mark]
        either = f"{found['.']:g} or {found[',']:g}"
        raise self.refuse(row, f"'{name}' is {quote(cell)}, which could be {either}; set 'decimal' to point or comma")

    def _mark_for(self, cells: list[str], written: str) -> str | None:
        """The decimal mark that settles 1,234 or 1.234: the column's, else the table's, else the usual point."""
        if shown := marks_shown(cells):
            return next(iter(shown)) if len(shown) == 1 else None
        if shown := self._marks_shown:
            mark, count = shown.most_common(1)[0]
            # A stray '1,2' among the notes is too little to make a value a thousand times as large.
            return mark if len(shown) == 1 and (mark == written or count > 2) else None
        hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
        usual = self._separator == "," or (self._separator != ";" and not hundreds)
        return "." if written == "." and usual else None

    @functools.cached_property
    def _marks_shown(self) -> Counter[str]:
        dated = {index for name in ("date", "month") for index in self._matches(name)}  # 04.2001 is no number.
        return marks_shown(cell for row in self._rows for index, cell in enumerate(row) if index not in dated)


def quote(cell: str) -> str:
    return repr(str(cell) if len(cell) <= 40 else f"{cell[:37]}...")
