"""The functions that a formula may call. There are no others, and no way to name anything else."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ecoweave.state.variables import Array

if TYPE_CHECKING:
    from ecoweave.state.rows import Rows


def _logistic(x: Any) -> Any:
    return 1.0 / (1.0 + np.exp(-x))


def _interpolate(x: Any, xs: Array, ys: Array) -> Any:
    return np.interp(x, xs, ys)


ROW_WISE: dict[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs),
    "sqrt": (1, np.sqrt),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log10": (1, np.log10),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "round": (1, lambda x: np.floor(x + 0.5)),
    "logistic": (1, _logistic),
    "logit": (1, lambda p: np.log(p / (1.0 - p))),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "clip": (3, lambda x, low, high: np.minimum(np.maximum(x, low), high)),
    "interpolate": (3, _interpolate),
    "defined": (1, lambda x: ~np.isnan(x)),
}
"""By name: the number of arguments and the function. `min` and `max` take two or more."""


def _whole(rows: "Rows", values: Any) -> Any:
    rows.require(np.floor(values) == values, "a random function needs a whole number here", values.reshape(-1))
    return values


RANDOM: dict[str, tuple[int, Callable[..., Array]]] = {
    "random_uniform": (2, lambda rows, low, high: rows.random.uniform(low, high)),
    "random_normal": (2, lambda rows, mean, sd: rows.random.normal(mean, sd)),
    "random_exponential": (1, lambda rows, mean: rows.random.exponential(mean)),
    "random_integer": (2, lambda rows, low, high: rows.random.integers(_whole(rows, low), _whole(rows, high))),
    "random_poisson": (1, lambda rows, mean: rows.random.poisson(mean)),
    "random_binomial": (2, lambda rows, trials, p: rows.random.binomial(_whole(rows, trials), p)),
    "random_choice": (2, lambda rows, values, weights: values[rows.random.choice(weights)]),
    "chance": (1, lambda rows, p: rows.random.bernoulli(p)),
}
CONDITIONS = ("defined", "chance")
LIST_ARGUMENTS = {"interpolate": (1, 2), "random_choice": (0, 1)}


def _mean(rows: "Rows", values: Array, per: str) -> Array:
    return np.asarray(rows.total(values, per) / rows.count(per))


def _variance(rows: "Rows", values: Array, per: str) -> Array:
    if not len(rows):
        return _mean(rows, values, per)
    deviations = values - _mean(rows, values, per)[rows.within(per)]
    count = rows.count(per)
    return np.where(count > 1, rows.total(deviations * deviations, per) / (count - 1), np.nan)


def _extreme(function: np.ufunc, start: float) -> Callable[["Rows", Array, str], Array]:
    def extreme(rows: "Rows", values: Array, per: str) -> Array:
        count, group = rows.count(per), rows.within(per)
        found = np.full(len(count), start)
        function.at(found, group[group >= 0], values[group >= 0])
        return np.where(count > 0, found, np.nan)

    return extreme


AGGREGATES: dict[str, Callable[["Rows", Array, str], Array]] = {
    "sum": lambda rows, values, per: rows.total(values, per),
    "mean": _mean,
    "variance": _variance,
    "sd": lambda rows, values, per: np.sqrt(_variance(rows, values, per)),
    "lowest": _extreme(np.minimum, np.inf),
    "highest": _extreme(np.maximum, -np.inf),
}
"""Each gives one value for every row of the level `per`. `count` stands apart, for it takes no values."""

NAMES = (*ROW_WISE, *RANDOM, "count", *AGGREGATES)
