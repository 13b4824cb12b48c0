"""The aggregates: each turns values into one for each group."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecoweave.state.groups import sum_by
from ecoweave.state.variables import Array


class Grouping(NamedTuple):
    """What an aggregate is taken in."""

    of_value: Array
    """Each value's group, or -1."""
    size: int
    sizes: Callable[[], Array]
    """How many values each group has."""
    numbers: Callable[[], Array]
    """The id or the number of the row that each value belongs to."""
    share: float = 0.5
    """The share of a group that lies below its quantile."""

    @classmethod
    def of(cls, group: Array, size: int, numbers: Callable[[], Array], share: float = 0.5) -> "Grouping":
        return cls(group, size, lambda: np.bincount(group + 1, minlength=size + 1)[1:], numbers, share)


def _sum(values: Array, groups: Grouping) -> Array:
    if values.ndim > 1:
        return np.column_stack([_sum(coordinate, groups) for coordinate in values.T])
    sums = np.zeros(groups.size)
    sum_by(groups.of_value, np.asarray(values, float, order="C"), sums)
    return sums


def _mean(values: Array, groups: Grouping) -> Array:
    return np.asarray(_sum(values, groups).T / groups.sizes()).T


def _variance(values: Array, groups: Grouping) -> Array:
    deviations, count = values - np.append(_mean(values, groups), np.nan)[groups.of_value], groups.sizes()
    return np.where(count > 1, _sum(deviations * deviations, groups) / (count - 1), np.nan)


def _extreme(function: np.ufunc, start: float) -> Callable[[Array, Grouping], Array]:
    def extreme(values: Array, groups: Grouping) -> Array:
        found, inside = np.full(groups.size, start), groups.of_value >= 0
        function.at(found, groups.of_value[inside], values[inside])
        return np.where(groups.sizes() > 0, found, np.nan)

    return extreme


_lowest, _highest = _extreme(np.minimum, np.inf), _extreme(np.maximum, -np.inf)


def _which_highest(values: Array, groups: Grouping) -> Array:
    is_highest = values == np.append(_highest(values, groups), np.nan)[groups.of_value]
    first = _lowest(np.where(is_highest, groups.numbers(), np.inf), groups)
    return np.where(first < np.inf, first, np.nan)


def _in_order(values: Array, groups: Grouping) -> tuple[Array, Array]:
    """The order by group and then by value, with undefined values last; and where each group starts in it."""
    order = np.lexsort((values, groups.of_value))
    return order, groups.of_value[order].searchsorted(np.arange(groups.size + 1))


def _quantile(values: Array, groups: Grouping) -> Array:
    """Between two values it lies on a straight line, as by default in R and numpy."""
    order, starts = _in_order(values, groups)
    rising, last = np.append(values[order], np.nan), np.diff(starts) - 1
    position = np.maximum(last, 0) * groups.share
    below, above = (rising[starts[:-1] + side(position).astype(int)] for side in (np.floor, np.ceil))
    found = np.where(below == above, below, below + (position - np.floor(position)) * (above - below))
    return np.where((last < 0) | np.isnan(rising[starts[1:] - 1]), np.nan, found)


def _distinct(values: Array, groups: Grouping) -> Array:
    order, _ = _in_order(values, groups)
    rising, group = values[order], groups.of_value[order]
    is_new = rising == rising
    is_new[1:] &= (rising[1:] != rising[:-1]) | (group[1:] != group[:-1])
    return np.bincount(group[is_new] + 1, minlength=groups.size + 1)[1:]


def ranks(values: Array, groups: Grouping) -> Array:
    """Each value's rank in its group, from 1 for the highest. Of equal values, the earlier has the better rank."""
    order, starts = _in_order(-values, groups)
    found = np.empty(len(values))
    found[order] = np.arange(1, len(values) + 1) - starts[groups.of_value[order]]
    return np.where((groups.of_value < 0) | np.isnan(values), np.nan, found)


AGGREGATES: dict[str, Callable[[Array, Grouping], Array]] = {
    "count": lambda _, groups: groups.sizes(),
    "sum": _sum,
    "mean": _mean,
    "variance": _variance,
    "sd": lambda values, groups: np.sqrt(_variance(values, groups)),
    "lowest": _lowest,
    "highest": _highest,
    "median": _quantile,
    "quantile": _quantile,
    "distinct": _distinct,
    "which_highest": _which_highest,
    "which_lowest": lambda values, groups: _which_highest(-values, groups),
    "rank": ranks,
}
"""Each gives one value for each group; only `rank` gives one for each value."""
OF_ROWS = ("which_highest", "which_lowest")
"""These name a row."""


def of_nobody(name: str) -> float:
    return 0.0 if name in ("count", "sum", "distinct") else np.nan
