"""How the rows of one level get the values of a variable, which may be derived or live at another level."""

import contextlib
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ecoweave.errors import ComponentError, RunError
from ecoweave.state.catalogue import Catalogue
from ecoweave.state.variables import INDIVIDUAL, NONE, REPLICATE, Array, Variable

if TYPE_CHECKING:
    from ecoweave.state.rows import Rows

Reader = Callable[["Rows"], Array]

_MANY = 1000
"""If this many rows ask for a derived variable, and they are much of their level, it is worked out for all and kept."""


def reader(catalogue: Catalogue, level: str, name: str) -> Reader:
    """Work out once how rows of this level read this variable."""
    variable = catalogue.variables[name]
    if not catalogue.readable(name, level):
        raise ComponentError(f"'{name}' has a value for each {variable.per}, not for each {level}")
    if variable.per == level and not variable.shared:
        return _derived(catalogue, variable) if name in catalogue.derivations else _stored(name)
    if catalogue.is_grouping(level) and variable.per != REPLICATE:
        return lambda rows: rows._first_members()._read(name)
    whole = _whole(catalogue, variable)
    if variable.per == REPLICATE:

        def spread(rows: "Rows") -> Array:
            values = whole(rows)
            return values.repeat(rows._size, axis=0) if len(values) == 1 else values.take(rows.replicate, axis=0)

        return spread

    missing: Array = np.full((1, *variable.shape), variable.missing, variable.dtype)

    locate = _place_reader(catalogue, level, variable.per) if variable.shared else None

    def linked(rows: "Rows") -> Array:
        index = locate(rows) if locate else row_of(rows, variable.per)
        column = whole(rows)
        values: Array = column[index] if column.ndim == 1 else column.take(index, axis=0)
        if len(index) and index.item(index.argmin()) < 0:
            values[index < 0] = missing
        return values

    return linked


def _stored(name: str) -> Reader:
    return lambda rows: rows._pick(rows._state.column(name))


def _derived(catalogue: Catalogue, variable: Variable) -> Reader:
    name = variable.name

    def read(rows: "Rows") -> Array:
        if rows._assumed:
            return _compute(catalogue, variable, rows)
        cache = rows._state.cache
        values: Array | None = cache.get(name)
        if values is None and rows._index is None:
            values = cache[name] = _compute(catalogue, variable, rows)
        elif values is None and rows._size >= _MANY and rows._state.sizes[variable.per] <= 2.5 * rows._size:
            with contextlib.suppress(RunError):  # It may be undefined for the others.
                values = cache[name] = _compute(catalogue, variable, rows._other(variable.per))
        if values is None:
            return _compute(catalogue, variable, rows)
        return values if rows._index is None else rows._pick(values)

    return read


def _whole(catalogue: Catalogue, variable: Variable) -> Reader:
    """All of a variable's values, whichever rows ask."""
    name = variable.name
    if name not in catalogue.derivations:
        return lambda rows: rows._state.column(name)

    def read(rows: "Rows") -> Array:
        state = rows._state
        if name not in state.cache:
            index = np.arange(state.places(variable.per)) if variable.shared else None
            state.cache[name] = _compute(catalogue, variable, rows._other(variable.per, index))
        return state.cache[name]  # type: ignore[no-any-return]

    return read


def _compute(catalogue: Catalogue, variable: Variable, rows: "Rows") -> Array:
    derivation = catalogue.derivations[variable.name]
    values: Array = np.asarray(derivation.function(rows._as(derivation.access)), variable.dtype)
    if len(values) != rows._size:
        raise ComponentError(f"'{variable.name}' was derived with {len(values)} values for {len(rows)} rows")
    return values


def place_of(rows: "Rows", level: str) -> Array:
    """Which of a fixed level's places each row lies in, or NONE."""
    state = rows._state
    read = state.readers.get((rows.level, f"@{level}"))
    if read is None:
        read = state.readers[rows.level, f"@{level}"] = _place_reader(state.catalogue, rows.level, level)
    return read(rows)


def _place_reader(catalogue: Catalogue, start: str, level: str) -> Reader:
    if start == level:
        return lambda rows: rows.index % rows._state.places(level)
    if catalogue.is_grouping(start):
        return lambda rows: place_of(rows._first_members(), level)
    links = catalogue.route(start, level)
    if not links:
        raise ComponentError(f"nothing links a {start} to a {level}")
    return operator.methodcaller("_read", links[-1])


def row_of(rows: "Rows", level: str) -> Array:
    """Which of all the rows of another level each row lies in, or NONE."""
    if level == rows.level:
        return rows.index
    if level == REPLICATE:
        return rows.replicate
    state = rows._state
    if rows.level == INDIVIDUAL and state.catalogue.is_grouping(level):
        return rows._pick(state.groups(level).of_individual)
    place = place_of(rows, level)
    return np.where(place < 0, NONE, rows.replicate * state.places(level) + place)
