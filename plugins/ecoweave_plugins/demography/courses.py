"""The course of a value through one step, kept as a Chebyshev series so that a delay can follow it later."""

import functools

import numpy as np

import ecoweave as ew
from ecoweave import maths

TERMS = 13
_ANGLES = np.pi * np.arange(TERMS) / (TERMS - 1)


def moments() -> ew.Array:
    """The shares of the step at which the value is taken. They run from 0 to 1."""
    return np.asarray((1 - maths.cos(_ANGLES)) / 2)


def series_of(values: ew.Array) -> ew.Array:
    """The terms for each row, from its values at the `moments`. The sum is written out to be the same everywhere."""
    return np.asarray(sum(values[:, [at]] * weights for at, weights in enumerate(_weights())))


@functools.cache
def _weights() -> ew.Array:
    """By moment and term. It is made on first use, since importing must compile nothing."""
    ends = np.r_[0.5, np.ones(TERMS - 2), 0.5]
    return np.asarray(maths.cos(np.outer(_ANGLES, range(TERMS))) * np.outer(ends, ends) * 2 / (TERMS - 1))


def value_at(terms: ew.Array, moment: ew.Array) -> ew.Array:
    """Each row's value at its own share of the step, by Clenshaw's recurrence."""
    x, last, earlier = 1 - 2 * moment, np.zeros(len(terms)), np.zeros(len(terms))
    for term in terms.T[:0:-1]:
        last, earlier = term + 2 * x * last - earlier, last
    return np.asarray(terms[:, 0] + x * last - earlier)


def is_resolved(terms: ew.Array, seen: list[tuple[ew.Array, ew.Array]]) -> ew.Array:
    """Whether the last terms are small, and the series gives all the values that were `seen`, each with its moment."""
    errors = [*abs(terms[:, -2:].T), *(abs(value_at(terms, moment) - value) for moment, value in seen)]
    return np.asarray(np.max(errors, axis=0) <= 1e-5 * abs(terms).max(axis=1))
