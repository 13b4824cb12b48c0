"""Aggregates that see the row that asks, each by the cheapest way that its question allows."""

import numpy as np

from ecoweave.formulas import summaries, tree
from ecoweave.formulas.numpy_backend import Evaluator, Values, as_given, evaluator, spread
from ecoweave.formulas.pairs import Lot, Question
from ecoweave.formulas.summaries import Grouping
from ecoweave.kernels.kernel import kernel
from ecoweave.state.groups import arranged
from ecoweave.state.variables import Array


@evaluator.register
def _pair_aggregate(term: tree.PairAggregate) -> Evaluator:
    pairing = term.pairing
    work_out = _in_order if pairing.order else _by_keys if pairing.is_by_keys else _pair_by_pair

    def evaluate(values: Values) -> Array:
        question = Question(pairing, values)
        found = work_out(term, question)
        return as_given(term, np.where(question.is_placed, found.T, np.nan).T)

    return evaluate


def _by_keys(term: tree.PairAggregate, question: Question) -> Array:
    own, codes, size = question.coded()
    measure, groups = term.pairing.measure, Grouping.of(codes, size, question.others._numbers, term.share)
    found = summaries.AGGREGATES[term.name](question.of_others(measure) if measure else codes, groups)
    if term.name == "rank":
        others, position = question.others, np.full(question.others._state.sizes[term.pairing.over] + 1, -1)
        position[others.index] = np.arange(len(others))
        itself = position.take(question.askers.within(others.level))
        return np.where(np.append(codes, -1).take(itself) == own, np.append(found, np.nan).take(itself), np.nan)
    return spread(found.astype(float), own, summaries.of_nobody(term.name))


def _in_order(term: tree.PairAggregate, question: Question) -> Array:
    """All go by in order of their values, and an asker takes what has been gathered under its code by then."""
    order, measure = term.pairing.order, term.pairing.measure
    assert order
    own, codes, size = question.coded()
    mine, theirs = (
        np.asarray(each, float) for each in (question.of_askers(order.mine), question.of_others(order.theirs))
    )
    if ">" in order.sign:
        mine, theirs = -mine, -theirs
    askers = _rising(mine)
    others = askers if len(mine) == len(theirs) and (mine == theirs).all() else _rising(theirs)
    start = {"lowest": np.inf, "highest": -np.inf}.get(term.name, 0.0)
    measures = np.asarray(question.of_others(measure), float) if measure else np.zeros(len(question.others))
    gathered, found = np.zeros((size, 2)), np.zeros((len(own), 2))
    gathered[:, 0], rising = start, np.zeros((len(askers), 2))
    seen = (theirs.take(others), codes.take(others), measures.take(others))
    _sweep(mine.take(askers), own.take(askers), *seen, "=" in order.sign, start, gathered, rising)
    found.view(complex)[askers] = rising.view(complex)  # As one item, a pair is moved several times as quickly.
    total, count_of = found.T
    if term.name in ("count", "sum"):
        return np.asarray(count_of if term.name == "count" else total)
    return np.where(count_of > 0, total / count_of if term.name == "mean" else total, np.nan)


def _rising(values: Array) -> Array:
    """The positions of the defined values in order, and of equal ones as they came, so that sums never differ."""
    order = values.argsort()[: np.count_nonzero(values == values)]
    ranks, rising = np.full(len(values), -1), values.take(order)
    if (rising[1:] != rising[:-1]).all():
        return order
    ranks[order] = np.append(0, rising[1:] != rising[:-1]).cumsum()
    return arranged(ranks, len(order))[1]


@kernel(allocates=False)
def _sweep(
    mine: Array,
    own: Array,
    theirs: Array,
    codes: Array,
    measures: Array,
    takes_equals: bool,
    start: float,
    gathered: Array,
    found: Array,
) -> None:
    """An infinite `start` is for the lowest or the highest, and 0 for a sum."""
    other = 0
    for asker in range(len(mine)):
        while other < len(theirs) and (theirs[other] < mine[asker] or (takes_equals and theirs[other] == mine[asker])):
            code, value = codes[other], measures[other]
            if start == 0:
                gathered[code, 0] += value
            elif value != value or (value < gathered[code, 0] if start > 0 else value > gathered[code, 0]):
                gathered[code, 0] = value
            gathered[code, 1] += 1
            other += 1
        if own[asker] >= 0:
            found[asker, 0], found[asker, 1] = gathered[own[asker], 0], gathered[own[asker], 1]


def _pair_by_pair(term: tree.PairAggregate, question: Question) -> Array:
    found = np.full((len(question.askers), *[term.dimensions] * bool(term.dimensions)), summaries.of_nobody(term.name))
    for lot in question.lots():
        found[lot.askers] = _of_lists(term, lot).take(lot.lists, axis=0)
    return found


def _of_lists(term: tree.PairAggregate, lot: Lot) -> Array:
    if lot.values is None:
        return np.diff(lot.starts)
    if term.name == "sum" and not term.dimensions:
        sums = np.empty(len(lot.starts) - 1)
        _sum_lists(lot.starts, np.asarray(lot.values, float), sums)
        return sums
    sizes = np.diff(lot.starts)
    lists = Grouping(np.arange(len(sizes)).repeat(sizes), len(sizes), sizes.copy, lambda: lot.others()._numbers())
    return summaries.AGGREGATES[term.name](lot.values, lists._replace(share=term.share))


@kernel(allocates=False)
def _sum_lists(starts: Array, values: Array, sums: Array) -> None:
    for line in range(len(sums)):
        total = 0.0
        for pair in range(np.uint64(starts[line]), np.uint64(starts[line + 1])):
            total += values[pair]
        sums[line] = total
