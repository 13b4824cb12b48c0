"""Turning a formula's tree into a function that works on numpy arrays."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ecoweave.errors import OneValueNeeded
from ecoweave.formulas import functions, summaries, terms, tree
from ecoweave.formulas.pairing import walk
from ecoweave.state.rows import Rows
from ecoweave.state.variables import NONE, REPLICATE, Array

ROWS = "@rows"
Values = dict[Any, Any]
"""What a term is evaluated on: each variable that it names, the rows, and what `Once` has kept."""
Evaluator = Callable[[Values], Any]


class Reading(dict[Any, Any]):
    """The values of some rows, each read when it is first asked for."""

    def __init__(self, rows: Rows) -> None:
        self[ROWS] = rows

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, self[ROWS]._read(name))  # type: ignore[no-any-return]


def columns_of(function: Evaluator, values: Values, size: int | None = None) -> Array:
    """What an evaluator gives, as a value for each row even if it is one for all."""
    found: Array = function(values)
    return found if found.ndim else np.full(len(values[ROWS]) if size is None else size, found)


@functools.singledispatch
def evaluator(term: tree.Term) -> Evaluator:
    """A function that gives one value for each row, or a scalar for them all."""
    raise NotImplementedError(term)


@evaluator.register
def _constant(term: tree.Constant) -> Evaluator:
    value = term.value
    return lambda _: value


@evaluator.register
def _listing(term: tree.Listing) -> Evaluator:
    table = np.array([terms.value_of(item) for item in term.items], float)
    return lambda _: table


@evaluator.register
def _swept(term: tree.Swept) -> Evaluator:
    return lambda values: term.value.take(_members(values[ROWS], term.paths))


def _members(rows: Rows, paths: frozenset[str]) -> Array:
    """Each row's scenario."""
    if rows._access._is_for_maps:
        raise OneValueNeeded(paths)
    return rows._state.replicates.members.take(rows.replicate)


@evaluator.register
def _read(term: tree.Read) -> Evaluator:
    return operator.itemgetter(term.name)


@evaluator.register
def _read_across(term: tree.ReadAcross) -> Evaluator:
    assert term.variable
    missing = term.variable.missing

    def evaluate(values: Values) -> Array:
        theirs = values[ROWS]._of_population(term.population, term.per)
        return spread(theirs._read(term.name), values[ROWS].within(term.per), missing)

    return evaluate


@evaluator.register
def _follow(term: tree.Follow) -> Evaluator:
    reference, read = evaluator(term.reference), evaluator(term.term)
    missing = NONE if term.refers_to else {"label": NONE, "condition": False}.get(term.type, np.nan)

    def evaluate(values: Values) -> Array:
        position, named = values[ROWS]._named(columns_of(reference, values), term.population, term.level)
        found = read(Reading(named))
        column = np.full((len(values[ROWS]), *found.shape[1:]), missing)
        column[position] = found
        return column

    return evaluate


@evaluator.register(tree.Mine)
@evaluator.register(tree.Theirs)
@evaluator.register(tree.Distance)
@evaluator.register(tree.Offset)
def _of_pairs(term: tree.Term) -> Evaluator:
    return operator.itemgetter(term)


def spread(found: Array, index: Array, missing: float) -> Array:
    """The values at these indices, of which -1 is missing."""
    return np.concatenate([found, np.full((1, *found.shape[1:]), missing, found.dtype)]).take(index, axis=0)


@evaluator.register
def _clock_reading(term: tree.ClockReading) -> Evaluator:
    read = term.clock.readings()[term.name]
    return lambda values: np.float64(read(values[ROWS]._state.step))


@evaluator.register
def _elapsed(term: tree.Elapsed) -> Evaluator:
    def evaluate(values: Values) -> Any:
        state = values[ROWS]._state
        schedule = state.catalogue.schedules.get(term.entry)
        return np.float64(schedule.elapsed(state.step) if schedule else 1)

    return evaluate


@evaluator.register
def _operation(term: tree.Operation) -> Evaluator:
    operation, operands = functions.OPERATIONS[term.name], [evaluator(each) for each in term.operands]
    if len(operands) == 1:
        (only,) = operands
        return lambda values: operation(only(values))
    if len(operands) == 2:
        left, right = operands
        # numpy makes an array of a scalar at each call, unless it is one already.
        first, second = (np.asarray(getattr(each, "value", None)) for each in term.operands)
        if isinstance(term.operands[0], tree.Constant):
            return lambda values: operation(first, right(values))
        if isinstance(term.operands[1], tree.Constant):
            return lambda values: operation(left(values), second)
        return lambda values: operation(left(values), right(values))
    if len(operands) == 3:
        one, two, three = operands
        return lambda values: operation(one(values), two(values), three(values))
    return lambda values: operation(*[operand(values) for operand in operands])


@evaluator.register
def _row_call(term: tree.RowCall) -> Evaluator:
    (_, function), operands = functions.ON_ROWS[term.name], [evaluator(each) for each in term.operands]
    dtype = bool if term.type == "condition" else float
    return lambda values: function(values[ROWS], *[each(values) for each in operands]).astype(dtype, copy=False)


@evaluator.register
def _once(term: tree.Once) -> Evaluator:
    function = evaluator(term.term)

    def kept(values: Values) -> Any:
        if term not in values:
            values[term] = function(values)
        return values[term]

    return kept


@evaluator.register
def _lookup(term: tree.Lookup) -> Evaluator:
    index, choices = evaluator(term.index), (*term.items, term.gap)
    known = [each.value for each in choices if isinstance(each, tree.Constant | tree.Swept)]
    if len(known) == len(choices):
        table = np.array(np.broadcast_arrays(*known))
        if paths := frozenset(path for each in choices if isinstance(each, tree.Swept) for path in each.paths):
            return lambda values: table[terms.position(term, index(values)), _members(values[ROWS], paths)]
        if terms.has_no_gaps(term):
            return lambda values: table[:-1].take(index(values), mode="clip")
        return lambda values: table.take(terms.position(term, index(values)))
    items = [evaluator(each) for each in choices]

    def pick(values: Values) -> Any:
        size = len(values[ROWS])
        table = np.empty((len(items), size), term.gap.value.dtype)
        for row, item in enumerate(items):
            table[row] = item(values)
        return table[terms.position(term, index(values)), np.arange(size)]

    return pick


@evaluator.register
def _aggregate(term: tree.Aggregate) -> Evaluator:
    measure, condition = (each and _for_each_row(each) for each in (term.measure, term.condition))
    aggregate, per = summaries.AGGREGATES[term.name], term.per
    needs_all = term.population or term.name == "rank" or any(isinstance(each, tree.RowCall) for each in walk(term))

    def evaluate(values: Values) -> Array:
        rows: Rows = values[ROWS]
        members = _all_members(rows, term) if needs_all else _needed_members(rows, term)
        if condition:
            members = members.where(condition(members))
        if measure or term.whose:
            groups = _groups(members, term)
            found = aggregate(measure(members) if measure else groups.of_value, groups)
        else:
            found = members.count(per)
        found = found.astype(float, copy=False)
        if term.name == "rank":
            ranks = np.full(members._state.sizes[term.over] + 1, np.nan)
            ranks[members.index] = found
            return ranks.take(rows.within(term.over))
        if members._state is not rows._state and rows._state.catalogue.is_grouping(per):
            theirs = places_among(rows, np.arange(rows._state.sizes[per]), members, per)
            found = spread(found, theirs, summaries.of_nobody(term.name))
        if rows.level != per or rows._index is not None:
            found = spread(found, rows.within(per), np.nan)
        return as_given(term, found)

    return evaluate


def as_given(term: tree.Term, found: Array) -> Array:
    """An aggregate's values, of which those that name a row are whole numbers."""
    return np.where(found == found, found, NONE).astype(np.int64) if term.refers_to else found


def places_among(rows: Rows, places: Array, others: Rows, level: str) -> Array:
    """Rows of a level as other rows number them: each population numbers its own patches."""
    if others._state is rows._state or not rows._state.catalogue.is_grouping(level):
        return places
    return spread(others._state.groups(level).find(rows._state.groups(level).keys), places, NONE)


def _all_members(rows: Rows, term: tree.Aggregate) -> Rows:
    return rows._of_population(term.population, term.over) if term.population else rows._other(term.over)


def _needed_members(rows: Rows, term: tree.Aggregate) -> Rows:
    """A map that all replicates share is worked out on the first, and needs only its places."""
    state, index = rows._state, rows._index
    are_places = all(level != REPLICATE and state.catalogue.is_fixed(level) for level in (rows.level, term.over))
    if are_places and index is not None and len(index) and index.max() < state.places(rows.level):
        return rows._other(term.over, np.arange(state.places(term.over)))
    return rows._other(term.over)


def _groups(members: Rows, term: tree.Aggregate) -> summaries.Grouping:
    per, size = term.per, members._state.sizes[term.per]
    if term.whose is None:
        return summaries.Grouping(members.within(per), size, lambda: members.count(per), members._numbers, term.share)
    return summaries.Grouping.of(members.find(members._read(term.whose)), size, members._numbers, term.share)


def _for_each_row(root: tree.Root) -> Callable[[Rows], Array]:
    function, names = evaluator(root.term), root.names

    def evaluate(rows: Rows) -> Any:
        found = function({ROWS: rows} | {name: rows._read(name) for name in names})
        return found if found.ndim else np.full(len(rows), found)

    return evaluate
