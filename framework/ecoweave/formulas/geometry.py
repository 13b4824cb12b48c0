"""Arithmetic on vectors. Some rows' vectors are an array by row and coordinate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ecoweave import maths
from ecoweave.state.variables import Array

_PARALLEL = 1e-9
"""The sine of an angle so small that rounding would decide which way it opens."""


def _scaled(vectors: Array, factor: Any) -> Array:
    return np.asarray(vectors * np.expand_dims(factor, -1))


def _either(test: Any, then: Array, otherwise: Array) -> Array:
    return np.where(np.expand_dims(test, -1), then, otherwise)


def _dot(one: Array, other: Array) -> Array:
    """Added up in one order, so that every processor gives the same bits."""
    total: Array = one[:, 0] * other[:, 0]
    for axis in range(1, one.shape[1]):
        total += one[:, axis] * other[:, axis]
    return total


def _length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(_dot(vectors, vectors)))


def _unit(vectors: Array) -> Array:
    length = _length(vectors)
    return np.asarray(vectors / np.where(length == 0, 1.0, length)[:, None])


def _cross(one: Array, other: Array) -> Array:
    """In two dimensions it is a number: the z that it would have in three."""

    def minor(a: int, b: int) -> Array:
        return np.asarray(one[:, a] * other[:, b] - one[:, b] * other[:, a])

    return minor(0, 1) if one.shape[1] == 2 else np.column_stack([minor(1, 2), minor(2, 0), minor(0, 1)])


def _angle(one: Array, other: Array) -> Array:
    across, along = _cross(one, other), _dot(one, other)
    across = abs(across) if across.ndim == 1 else _length(across)
    return np.where((across == 0) & (along == 0), np.nan, maths.arctan2(across, along))


def _turned(vectors: Array, towards: Array, most: Any) -> Array:
    """One that points straight away turns anticlockwise about z, or towards x if it points along z."""
    ahead, goal = _unit(vectors), _unit(towards)
    along = _dot(ahead, goal)
    aside = goal - _scaled(ahead, along)
    across = _length(aside)
    left = np.zeros_like(ahead)
    left[:, 0], left[:, 1] = (ahead[:, 0] == 0) * (ahead[:, 1] == 0) - ahead[:, 1], ahead[:, 0]
    aside = _unit(_either(across < _PARALLEL, left, aside))
    angle = np.minimum(maths.arctan2(across, along + 0.0), np.where(most < 0, np.nan, most))
    return _scaled(_scaled(ahead, maths.cos(angle)) + _scaled(aside, maths.sin(angle)), _length(vectors))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "length": _length,
    "unit": _unit,
    "dot": _dot,
    "cross": _cross,
    "angle": _angle,
    "turn_towards": _turned,
    "vector times": _scaled,
    "vector over": lambda vectors, divisor: vectors / np.expand_dims(divisor, -1),
    "vector if": _either,
    "vector defined": lambda vectors: ~np.isnan(vectors).any(axis=1),
}
