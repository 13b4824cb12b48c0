"""A formula's tree, worked out on traced rows. The functions that it calls are those of the numpy back end."""

import functools
from typing import Any

import numpy as np

from ecoweave.compiler.arrays import Traced, for_rows
from ecoweave.compiler.graph import INTEGER, Steady, Untraceable
from ecoweave.compiler.reading import Trace
from ecoweave.formulas import functions, numpy_backend, terms, tree
from ecoweave.formulas.formula import Formula
from ecoweave.state.variables import INDIVIDUAL, REPLICATE


def evaluate(formula: Formula, rows: Any) -> Traced:
    """As `Formula.evaluate`."""
    bounds, checked = formula._checking()
    found = _Walk(formula, rows).value(formula._root.term)
    shape = found.nodes.shape[1:] if isinstance(found, Traced) else ()
    column = for_rows(rows._trace.graph, rows.wanted, found, checked, shape)
    if bounds is not None:
        rows.require(bounds.allow(column), "")
    return column.astype(formula.dtype)


class _Walk:
    def __init__(self, formula: Formula, rows: Any) -> None:
        self._formula, self._rows = formula, rows
        self._trace: Trace = rows._trace
        self._values: dict[Any, Any] = {name: rows._read(name) for name in formula.names}

    def value(self, term: tree.Term) -> Any:
        rows, trace = self._rows, self._trace
        match term:
            case tree.Term(dimensions=2 | 3):
                raise Untraceable("a vector")
            case tree.Constant():
                return term.value
            case tree.Read():
                return self._values[term.name]
            case tree.Operation():
                operands = [self.value(each) for each in term.operands]
                return functions.OPERATIONS[term.name](*operands)
            case tree.RowCall():
                drawn = functions.ON_ROWS[term.name][1](rows, *[self.value(each) for each in term.operands])
                return drawn.astype(bool if term.type == "condition" else float)
            case tree.Once():
                if term not in self._values:
                    self._values[term] = self.value(term.term)
                return self._values[term]
            case tree.Swept():
                return trace.table(term.value)[self._scenario]
            case tree.ClockReading():
                return trace.by_step(term.clock.readings()[term.name])
            case tree.Elapsed():
                schedule = trace.catalogue.schedules.get(term.entry)
                return trace.by_step(schedule.elapsed).astype(float) if schedule else np.float64(1)
            case tree.Lookup():
                return self._looked_up(term)
            case tree.Aggregate("count", None, over, per, None, None, None) if (over, per) == (INDIVIDUAL, REPLICATE):
                return self._headcount()
            case tree.Aggregate() if not self._formula.random:
                work_out = numpy_backend.evaluator(term)
                nodes = trace.from_python(
                    rows, lambda whole: work_out({numpy_backend.ROWS: whole}), self._formula.sources, float, ()
                )
                return Traced(trace.graph, nodes, rows.wanted)
        raise Untraceable(type(term).__name__)

    @functools.cached_property
    def _scenario(self) -> Traced:
        trace = self._trace
        members = Steady(lambda state: np.ascontiguousarray(state.replicates.members, INTEGER))
        array = trace.graph.array(members, "@members")
        return Traced(trace.graph, [trace.graph.load(array, INTEGER, trace.replicate())], self._rows.wanted)

    def _headcount(self) -> Traced:
        trace, graph = self._trace, self._trace.graph
        trace.state.require_individuals()
        starts, replicate = graph.array(Steady(lambda state: state.individuals.starts), "@starts"), trace.replicate()
        first, last = (graph.load(starts, INTEGER, replicate, 1, offset) for offset in (0, 1))
        return Traced(graph, [graph.add("subtract", INTEGER, last, first)], self._rows.wanted).astype(float)

    def _looked_up(self, term: tree.Lookup) -> Any:
        choices = (*term.items, term.gap)
        is_table = all(isinstance(each, tree.Constant) for each in choices)
        *items, found = [self.value(each) for each in choices]
        position = terms.position(term, self.value(term.index))
        self._rows.require((position >= (0 if terms.has_no_gaps(term) else -1)) & (position <= len(items)), "")
        if is_table:
            return self._trace.table(np.array([*items, found]))[position]
        for number, item in enumerate(items):
            found = np.where(position == number, item, found)
        return found.astype(term.gap.value.dtype)
