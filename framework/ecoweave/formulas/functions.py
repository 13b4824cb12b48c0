"""The functions that a formula may call. There are no others, and no way to name anything else."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ecoweave import maths
from ecoweave.formulas import geometry
from ecoweave.formulas.summaries import AGGREGATES
from ecoweave.state.rows import Rows
from ecoweave.state.variables import Array


def _logistic(x: Any) -> Any:
    return 1.0 / (1.0 + maths.exp(-x))


def _normal_density(x: Any, mean: Any, sd: Any) -> Any:
    score = (x - mean) / sd
    return np.where(sd > 0, maths.exp(-0.5 * score * score) / (sd * 2.5066282746310002), np.nan)


def _normal_cdf(x: Any, mean: Any, sd: Any) -> Any:
    """By its series near the mean, and by Laplace's continued fraction in the tails."""
    score = (x - mean) / sd
    near, far = np.minimum(abs(score), 2.5), np.maximum(abs(score), 2.5)
    series, fraction = near * 0, far
    for term in range(30, -1, -1):
        series = (1 + series * near * near) / (2 * term + 1)
    for term in range(70, 0, -1):
        fraction = far + term / fraction
    density = _normal_density(score, 0.0, 1.0)
    tail = np.where(abs(score) < 2.5, 0.5 - density * near * series, density / fraction)
    return np.where(sd > 0, np.where(score > 0, 1 - tail, tail), np.nan)


def _chained(pair: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """A function of two arguments, for any number."""
    return lambda *values: functools.reduce(pair, values)


def _compounded(p: Any, converted: Any) -> Any:
    """A bad probability is left as it is, to be reported as written."""
    return np.where((p >= 0) & (p <= 1), converted, p)


ROW_WISE: dict[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs),
    "sqrt": (1, np.sqrt),
    "exp": (1, maths.exp),
    "log": (1, maths.log),
    "log10": (1, maths.log10),
    "sin": (1, maths.sin),
    "cos": (1, maths.cos),
    "acos": (1, lambda x: maths.arctan2(np.sqrt((1 - x) * (1 + x)), x)),
    "atan2": (2, maths.arctan2),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "round": (1, lambda x: np.floor(x + 0.5)),
    "logistic": (1, _logistic),
    "logit": (1, lambda p: maths.log(p / (1.0 - p))),
    "normal_density": (3, _normal_density),
    "normal_cdf": (3, _normal_cdf),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "clip": (3, lambda x, low, high: np.minimum(np.maximum(x, low), high)),
    "interpolate": (3, np.interp),
    "defined": (1, lambda x: ~np.isnan(x)),
}
"""By name: the number of arguments and the function. `min` and `max` take two or more."""

OPERATIONS: dict[str, Callable[..., Any]] = {name: function for name, (_, function) in ROW_WISE.items()} | {
    **geometry.OPERATIONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": maths.power,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "all": _chained(operator.and_),
    "any": _chained(operator.or_),
    "least": _chained(np.minimum),
    "greatest": _chained(np.maximum),
    "if": np.where,
    "negative": operator.neg,
    "square": np.square,
    "float": lambda values: values.astype(float),
    "among": lambda number, held: (held == np.expand_dims(number, -1)).any(axis=-1) & (number >= 0),
    "item": lambda array, index: array[:, index].astype(float),
    # The only place where a probability for so many steps becomes one for a single step.
    "lasting for a step": lambda p, steps: _compounded(p, maths.power(p, 1 / steps)),
    "happening in a step": lambda p, steps: _compounded(p, -maths.expm1(maths.log1p(-p) / steps)),
}
"""All that a tree can do row by row: those functions, and what the signs and words of a formula stand for."""


def _whole(rows: Rows, values: Any) -> Any:
    rows.require(np.floor(values) == values, "a random function needs a whole number here", values.reshape(-1))
    return values


def _alive(rows: Rows, ids: Array) -> Array:
    ids = np.broadcast_to(ids, len(rows))
    return rows.find(np.where(np.floor(ids) == ids, ids, -1).astype(np.int64)) >= 0


def _vector(rows: Rows, *coordinates: Any) -> Array:
    vectors = np.empty((len(rows), len(coordinates)))
    for axis, values in enumerate(coordinates):
        vectors[:, axis] = values
    return vectors


def _negative_binomial(rows: Rows, mean: Any, size: Any) -> Array:
    rows.require((mean >= 0) & (size > 0), "a negative binomial needs a mean of at least 0 and a size above 0")
    return rows.random.poisson(rows.random.gamma(size, mean / size))


RANDOM: dict[str, tuple[int, Callable[..., Array]]] = {
    "random_uniform": (2, lambda rows, low, high: rows.random.uniform(low, high)),
    "random_normal": (2, lambda rows, mean, sd: rows.random.normal(mean, sd)),
    "random_exponential": (1, lambda rows, mean: rows.random.exponential(mean)),
    "random_integer": (2, lambda rows, low, high: rows.random.integers(_whole(rows, low), _whole(rows, high))),
    "random_poisson": (1, lambda rows, mean: rows.random.poisson(mean)),
    "random_binomial": (2, lambda rows, trials, p: rows.random.binomial(_whole(rows, trials), p)),
    "random_negative_binomial": (2, _negative_binomial),
    "random_gamma": (2, lambda rows, shape, scale: rows.random.gamma(shape, scale)),
    "random_beta": (2, lambda rows, a, b: rows.random.beta(a, b)),
    "random_lognormal": (2, lambda rows, mean, sd: maths.exp(rows.random.normal(mean, sd))),
    "random_von_mises": (2, lambda rows, mean, concentration: rows.random.von_mises(mean, concentration)),
    "random_choice": (2, lambda rows, values, weights: values[rows.random.choice(weights)]),
    "chance": (1, lambda rows, p: rows.random.bernoulli(p)),
}
ON_ROWS: dict[str, tuple[int, Callable[..., Array]]] = RANDOM | {"alive": (1, _alive), "vector": (2, _vector)}
CONDITIONS = ("defined", "chance", "alive")
LIST_ARGUMENTS = {"interpolate": (1, 2), "random_choice": (0, 1)}
OF_VECTORS: dict[str, tuple[tuple[int, ...], str]] = {
    "vector": ((2, 3), "vector(x, y) or vector(x, y, z)"),
    "random_direction": ((1,), "random_direction(2) or random_direction(3)"),
    "length": ((1,), "length(vector)"),
    "unit": ((1,), "unit(vector)"),
    "dot": ((2,), "dot(vector, vector)"),
    "cross": ((2,), "cross(vector, vector)"),
    "angle": ((2,), "angle(vector, vector)"),
    "turn_towards": ((3,), "turn_towards(vector, vector, radians)"),
}
"""By name: the numbers of arguments that the function takes, and how it is written."""

NAMES = tuple({**ROW_WISE, **ON_ROWS, **AGGREGATES, **OF_VECTORS})
