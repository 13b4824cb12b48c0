"""What traced rows read and store: columns, links between levels, derived variables, and what Python works out."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ecoweave.compiler.arrays import Traced, TracedTable, for_rows
from ecoweave.compiler.graph import BOOL, INTEGER, Graph, Steady, Stored, Untraceable
from ecoweave.state.catalogue import Access, is_compilable
from ecoweave.state.readers import whole_column
from ecoweave.state.rows import Rows
from ecoweave.state.state import State
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Array, Variable


class Trace:
    """The work of neighbouring entries on the rows of one level.

    The graph serves every batch of the model, so its sources must hold neither this trace nor its state.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        self.catalogue = state.catalogue
        self.graph = Graph()
        self.level = ""
        self.written: dict[str, Array] = {}
        """The nodes of each variable that has been stored to."""
        self.known: dict[tuple[str, int], Array] = {}
        """By variable and wanted rows, the nodes of what has been read since its sources last changed."""
        self.draws: dict[str, int] = {}
        """Each entry's last draw."""
        self.singled_out: tuple[int, Access, str | None, bool] | None = None
        """Rows that Python is to show to observers afterwards: which, for whom, the event, and whether they go."""
        self._rests_on: dict[str, frozenset[str]] = {}

    def copy(self) -> "Trace":
        other = Trace(self.state)
        other.graph, other.level, other._rests_on = self.graph.copy(), self.level, dict(self._rests_on)
        other.written, other.known, other.draws = dict(self.written), dict(self.known), dict(self.draws)
        return other

    def enter(self, level: str) -> None:
        self.level = self.level or level
        if level != self.level or self.catalogue.is_grouping(level):
            raise Untraceable("rows of another level, or of groups")
        if level == INDIVIDUAL:
            self.state.require_individuals()

    def by_step(self, function: Callable[[int], Any]) -> Any:
        """Python calls the function before each turn. What it gives must keep its type and shape."""
        like = np.asarray(function(self.state.step))
        if not like.ndim:
            value = Traced(self.graph, self.graph.scalar(function, like.dtype), self.graph.true)
            value.of_step = function
            return value
        shape, dtype = like.shape, like.dtype

        def source(state: State) -> Array:
            table = function(state.step)
            if table.shape != shape or table.dtype != dtype:
                raise Untraceable("a table has changed its shape or type")
            return np.ascontiguousarray(table)

        return TracedTable(self.graph, self.graph.array(source), like)

    def table(self, values: Array) -> TracedTable:
        held = np.ascontiguousarray(values)
        return TracedTable(self.graph, self.graph.array(Steady(lambda _: held)), held)

    def column(self, name: str) -> int:
        """The number of a stored variable's array."""
        return self.graph.array(Stored(name, self.catalogue.variables[name].per == INDIVIDUAL))

    def replicate(self) -> int:
        graph = self.graph
        if self.level == INDIVIDUAL:
            array = graph.array(Stored(REPLICATE, True))
            return graph.load(array, INTEGER, graph.row)
        return graph.row if self.level == REPLICATE else graph.add("quotient", INTEGER, graph.row, self._places())

    def _places(self, level: str = "") -> int:
        return self.graph.scalar(self.state.places(level or self.level), INTEGER)

    def place(self, rows: Any, level: str) -> int:
        if level == self.level:
            return self.graph.add("rest", INTEGER, self.graph.row, self._places())
        links = self.catalogue.route(self.level, level)
        if not links:
            raise Untraceable("no link")
        return self.read(rows, links[-1]).node

    def read(self, rows: Any, name: str) -> Traced:
        """As `Rows._read`."""
        graph = self.graph
        for wanted in (graph.true, rows.wanted):
            if (name, wanted) in self.known:
                return Traced(graph, self.known[name, wanted], rows.wanted)
        variable, derivation = self.catalogue.variables[name], self.catalogue.derivations.get(name)
        if not self.catalogue.readable(name, self.level):
            raise Untraceable("a variable of another level")
        is_own = variable.per == self.level and not variable.shared
        if is_own and not derivation:
            nodes = self.known[name, graph.true] = self._items(self.column(name), variable, graph.row)
            return Traced(graph, nodes, rows.wanted)
        if is_own and derivation and is_compilable(derivation.function):
            found = derivation.function(rows._as(derivation.access))
            if not isinstance(found, Traced) or found.nodes.shape != (1, *variable.shape):
                raise Untraceable("a derived variable without a value for each row")
            nodes = for_rows(graph, rows.wanted, found, variable.dtype, variable.shape).nodes
        elif name == self.level and not is_own:
            nodes = np.array([self.place(rows, name)])
        elif is_own or self.catalogue.is_grouping(variable.per):
            sources = self._sources(name)
            nodes = self.from_python(rows, lambda whole: whole._read(name), sources, variable.dtype, variable.shape)
        else:
            nodes = self._linked(rows, variable)
        self.known[name, rows.wanted] = nodes
        return Traced(graph, nodes, rows.wanted)

    def _linked(self, rows: Any, variable: Variable) -> Array:
        """A variable of the replicate or place that each row lies in."""
        graph, name, access = self.graph, variable.name, rows._access
        if derivation := self.catalogue.derivations.get(name):
            self._require_unwritten(derivation.sources)
            whole = whole_column(self.catalogue, variable)
            shape = variable.shape
            array = graph.array(lambda state: _shaped(whole(Rows(state, access, REPLICATE)), shape), name)
        else:
            array = self.column(name)
        if variable.per == REPLICATE:
            return self._items(array, variable, self.replicate())
        place, zero, places = self.place(rows, variable.per), graph.scalar(0, INTEGER), self._places(variable.per)
        is_there = graph.add("less_equal", BOOL, zero, place)
        graph.check(rows.wanted, is_inside := graph.add("less", BOOL, place, places))
        position = graph.where(graph.both(is_there, is_inside), place, zero)
        if not variable.shared:
            position = graph.add("add", INTEGER, graph.add("multiply", INTEGER, self.replicate(), places), position)
        found = Traced(graph, self._items(array, variable, position), rows.wanted)
        there = Traced(graph, np.full((1,) * found.ndim, is_there), rows.wanted)
        return np.where(there, found, np.array(variable.missing, variable.dtype)).nodes  # type: ignore[attr-defined,no-any-return]

    def _items(self, array: int, variable: Variable, position: int) -> Array:
        width, dtype = math.prod(variable.shape), np.dtype(variable.dtype)
        nodes = [self.graph.load(array, dtype, position, width, item) for item in range(width)]
        return np.array(nodes, int).reshape(1, *variable.shape)

    def from_python(
        self, rows: Any, work_out: Callable[[Rows], Array], sources: Iterable[str], dtype: Any, shape: tuple[int, ...]
    ) -> Array:
        """A column that plain numpy works out before each call."""
        self._require_unwritten(sources)
        if rows.wanted != self.graph.true:
            raise Untraceable("this would be worked out for all rows, where few may need it")
        access, level = rows._access, self.level

        def source(state: State) -> Array:
            values = work_out(Rows(state, access, level))
            if values.shape != (state.sizes[level], *shape) or values.dtype != dtype:
                raise Untraceable("values of another shape or type")
            return np.ascontiguousarray(values)

        width, array = math.prod(shape), self.graph.array(source)
        nodes = [self.graph.load(array, np.dtype(dtype), self.graph.row, width, item) for item in range(width)]
        return np.array(nodes, int).reshape(1, *shape)

    def _sources(self, name: str) -> frozenset[str]:
        if name not in self._rests_on:
            self._rests_on[name] = self.catalogue.sources([name], self.level)
        return self._rests_on[name]

    def _require_unwritten(self, sources: Iterable[str]) -> None:
        if not self.catalogue.qualified(self.written).union(self.written).isdisjoint(sources):
            raise Untraceable("Python would read what this program has yet to store")

    def store(self, rows: Any, name: str, values: Any) -> None:
        graph, variable = self.graph, self.catalogue.variables[name]
        if variable.shared or self.singled_out:
            raise Untraceable("a map is written, or a variable after an event")
        new = for_rows(graph, rows.wanted, values, variable.dtype, variable.shape).nodes
        if rows.wanted != graph.true:
            pairs = zip(new.ravel().tolist(), self.read(rows, name).nodes.ravel().tolist(), strict=True)
            new = np.array([graph.where(rows.wanted, *pair) for pair in pairs], int).reshape(new.shape)
        self.column(name)
        changed = self.catalogue.qualified([name]) | {name}
        self.known = {key: nodes for key, nodes in self.known.items() if changed.isdisjoint(self._sources(key[0]))}
        self.written[name] = self.known[name, graph.true] = new


def _shaped(values: Array, shape: tuple[int, ...]) -> Array:
    if values.shape[1:] != shape:
        raise Untraceable("values of another shape")
    return np.ascontiguousarray(values)
