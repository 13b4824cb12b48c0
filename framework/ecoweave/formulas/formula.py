"""A checked formula, ready to be evaluated on rows."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from ecoweave.errors import OneValueNeeded
from ecoweave.formulas import numpy_backend, pair_aggregates, terms, tree  # noqa: F401 (it joins the back end)
from ecoweave.formulas.numpy_backend import ROWS
from ecoweave.state.catalogue import SWEPT, Unplaced
from ecoweave.state.rows import Rows
from ecoweave.state.sampling import within
from ecoweave.state.variables import COORDINATES, Array, Axis, Variable

_LARGEST = float(np.finfo(float).max)
_LONG = 4
"""With this many operations, a formula is quicker compiled."""
MANY_ROWS = 2000
"""Over so many rows, an operation of numpy takes about as long again as its call."""


@attrs.frozen(kw_only=True)
class Bounds:
    """The values that a number may take. They are finite, unless `undefined` allows NaN and infinity."""

    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    whole: bool = False
    undefined: bool = False

    @property
    def range(self) -> tuple[float, float]:
        largest = 2.0**53 if self.whole else _LARGEST
        low = self.minimum if self.above is None else math.nextafter(self.above, math.inf)
        return (-largest if low is None else float(low), largest if self.maximum is None else float(self.maximum))

    def allow(self, values: Any) -> Any:
        low, high = self.range
        allowed = (values >= low) & (values <= high)
        if self.whole:
            allowed &= np.floor(values) == values
        if self.undefined:
            allowed |= np.isnan(values) | ((values > high) & (high == _LARGEST)) | ((values < low) & (low == -_LARGEST))
        return allowed

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        if self.minimum is not None and self.maximum is not None:
            return f"{noun} from {self.minimum:.10g} to {self.maximum:.10g}"
        sides = (("above", self.above), ("at least", self.minimum), ("at most", self.maximum))
        limits = " and ".join(f"{word} {limit:.10g}" for word, limit in sides if limit is not None)
        return f"{noun}, {limits}" if limits else noun if self.whole or self.undefined else "a finite number"


@attrs.frozen(eq=False)
class Formula:
    """A formula is what a spec wrote for a parameter, such as `0.9 - 0.01 * age`, checked and ready to work out.

    `rows[formula]` gives its value for each row, and stops the run if one is out of the parameter's bounds.
    """

    text: str
    """The formula as the spec wrote it."""
    per: str
    """The level that the formula was checked for. The rows of any level within that one can work it out too."""
    sources: frozenset[str]
    """The names of the stored variables that the formula's value rests on."""
    random: bool
    """Whether the formula draws random numbers, and so gives other values each time."""
    compounded: bool
    """Whether it is a probability that was given for a period other than one step."""
    _root: tree.Root = attrs.field(repr=False)
    _bounds: Bounds | None = attrs.field(repr=False)
    _label: str = attrs.field(repr=False)
    _unplaced: tuple[Unplaced, ...] = attrs.field(default=(), repr=False)
    """Its aggregates that cover the whole replicate only because nothing said what level it is for."""
    refers_to: str | None = attrs.field(default=None, repr=False)
    """The level or the population whose rows the formula's values name, as those of `mother` or `cell` do; or None."""
    evaluate: Callable[[Rows, bool], Array] = attrs.field(init=False, repr=False)
    """For the engine: its values for some rows. If the flag is set, nothing else holds the array."""

    @evaluate.default
    def _evaluator(self) -> Callable[[Rows, bool], Array]:
        term, function = self._root.term, numpy_backend.evaluator(self._root.term)
        dtype, names, (bounds, checked) = np.dtype(self.dtype), self._root.names, self._checking()
        low, high = (bounds or Bounds()).range
        rule, operations = f"{self._label} must be {bounds}", _operations(term)
        name = term.name if isinstance(term, tree.Read) else ""
        constant = term.value if isinstance(term, tree.Constant) else None

        def fill(rows: Rows, _: bool) -> Array:
            column = np.empty(rows._size, dtype)
            column.fill(constant)
            return column

        def evaluate(rows: Rows, fresh: bool) -> Array:
            if name:
                column = rows._own(rows._read(name)) if fresh else rows._read(name)
            else:
                values: numpy_backend.Values = {ROWS: rows}
                for each in names:
                    values[each] = rows._read(each)
                column = function(values)
                if not column.ndim:
                    column, value = np.empty(rows._size, checked), column
                    column.fill(value)
            if column.dtype is not checked:
                column = column.astype(checked, copy=False)
            if bounds is None:
                return column
            if column.ndim > 1:
                for coordinate in column.T:
                    rows.require(bounds.allow(coordinate), f"each coordinate of {rule}", coordinate)
            elif not within(column, low, high, bounds.whole):
                rows.require(bounds.allow(column), rule, column)
            return column if dtype is checked else column.astype(dtype)

        def evaluate_long(rows: Rows, fresh: bool) -> Array:
            shortcut = rows._state.shortcut
            found = shortcut(self, rows) if shortcut and (operations >= _LONG or rows._size >= MANY_ROWS) else None
            return evaluate(rows, fresh) if found is None else found

        return fill if constant is not None else evaluate_long if operations > 1 else evaluate

    def _checking(self) -> tuple[Bounds | None, np.dtype[Any]]:
        """The bounds that its values are held to in a run, and the type that they have then."""
        if self._root.term.outcomes is not None or self._bounds in (None, Bounds(undefined=True)):
            return None, np.dtype(self.dtype)  # Known outcomes were checked with the spec.
        return self._bounds, np.dtype(float)

    @functools.cached_property
    def constant(self) -> float | None:
        """The formula's value if that is the same everywhere and always, and otherwise None.

        Asking keeps scenarios that differ in this value from sharing a batch. `known` and `is_always` do not.
        """
        value = terms.value_of(self._root.term)
        return None if value is None else float(value)

    @functools.cached_property
    def known(self) -> Array | None:
        """The formula's value in each of the scenarios that are checked together, or None if it is not constant."""
        term = self._root.term
        return np.atleast_1d(term.value).astype(float) if isinstance(term, tree.Constant | tree.Swept) else None

    def is_always(self, value: float) -> bool:
        """Tell whether the formula is sure to have this value, for short cuts that change no result and no draw."""
        return self._root.term.outcomes == frozenset((value,))

    def rules_out(self, values: Mapping[str, int]) -> bool:
        """Tell whether this condition is sure to be false where variables have these values, such as `{"age": 0}`."""
        return terms.settled(self._root.term, values) is np.False_

    @property
    def variable(self) -> Variable | None:
        """The variable that the formula names, if it is nothing but that name, and otherwise None."""
        term = self._root.term
        return term.variable if isinstance(term, tree.Read) else None

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that the formula names itself, outside aggregates such as `mean(...)`."""
        return self._root.names

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of each row's value, if that is a vector or another array."""
        if dimensions := self._root.term.dimensions:
            return (COORDINATES[dimensions],)
        return self.variable.axes if self.variable else ()

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels that the formula's values are codes for, if it is categorical."""
        term = self._root.term
        return term.variable.labels if term.type == "label" and term.variable else ()

    @property
    def dtype(self) -> type:
        """The type of the formula's values, such as `float`, `int` or `bool`."""
        term = self._root.term
        if term.type == "condition":
            return bool
        keeps_type = self._bounds in (None, Bounds(undefined=True))
        if term.type == "label" or (self._bounds and self._bounds.whole) or (term.refers_to and keeps_type):
            return int
        return self.variable.dtype if keeps_type and self.variable else float

    def __str__(self) -> str:
        return self.text


def _operations(term: tree.Term) -> int:
    """Roughly how many calls numpy makes for a term."""
    if isinstance(term, tree.Operation | tree.RowCall):
        return (1 if isinstance(term, tree.Operation) else _LONG) + sum(map(_operations, term.operands))
    return _LONG * isinstance(term, tree.Lookup | tree.Once)


def require_unswept(sources: frozenset[str]) -> None:
    """For a value that all the replicates of a batch are to share."""
    if paths := [each.removeprefix(SWEPT) for each in sources if each.startswith(SWEPT)]:
        raise OneValueNeeded(paths)
