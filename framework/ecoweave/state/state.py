"""All the values of a batch of replicates at one moment."""

import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ecoweave.state.catalogue import MEMBERS, STEP, Catalogue
from ecoweave.state.groups import Groups
from ecoweave.state.individuals import Individuals
from ecoweave.state.streams import Streams
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Array

if TYPE_CHECKING:
    from ecoweave.state.rows import Rows


@attrs.frozen
class Arrivals:
    """Individuals that an entry has asked to add."""

    starts: Array
    """Replicate r gets those from starts[r] up to starts[r + 1]."""
    values: Mapping[str, Array]
    spawned: bool
    event: str | None


class _Sizes(dict[str, int]):
    """The number of rows of each level. A grouping's is counted when it is asked for."""

    def __init__(self, state: "State") -> None:
        self._state = weakref.proxy(state)  # A cycle would keep discarded states, and their maps, in memory.

    def __missing__(self, level: str) -> int:
        return len(self._state.groups(level).first_member)


class State:
    """Stored variables, and a cache of what is derived from them."""

    def __init__(self, catalogue: Catalogue, numbers: Array, seed: int, limit: int, scenario: str = "") -> None:
        self.catalogue = catalogue
        self.numbers = numbers
        """Each replicate's number in the whole run. Everything else goes by its position in the batch."""
        self.seed = seed
        self.limit = limit
        self.scenario = scenario
        self.step = 0
        self.individuals = Individuals(catalogue.stored(INDIVIDUAL), len(numbers))
        self.fixed: dict[str, Array] = {}
        """Variables of replicates and of places; replicate r's place p is row r * places + p unless shared."""
        self.stored: dict[str, dict[str, Array]] = {level: {} for level in catalogue.level_names}
        """By level, the columns that simply have a value for each of its rows."""
        self.sizes = _Sizes(self)
        self.sparse: dict[str, tuple[Array, Array]] = {}
        """Variables of groups: the keys of the groups last written, and their values."""
        self.cache: dict[str, Any] = {}
        self.leaving: list[Array | slice] = []
        self.arriving: list[Arrivals] = []
        self.listeners: dict[tuple[str, str], list[Callable[[Rows], None]]] = {}
        self.readers: dict[tuple[str, str], Callable[[Rows], Array]] = {}
        self._streams: dict[str, Streams] = {}
        self._places = {REPLICATE: 1} | {name: level.size for name, level in catalogue.levels.items() if level.axes}
        self._dependants: dict[str, list[str]] = {}
        self._stale: dict[tuple[str, ...], frozenset[str]] = {}
        for name, derivation in catalogue.derivations.items():
            self._depend(name, derivation.sources)
        for level in catalogue.level_names:
            if catalogue.is_grouping(level):
                self._add_grouping(level)
            elif level != INDIVIDUAL:
                self._add_places(level)
        self._list_columns()

    def _list_columns(self) -> None:
        for name, column in self.fixed.items():
            if not (variable := self.catalogue.variables[name]).shared:
                self.stored[variable.per][name] = column
        self.sizes |= {level: len(self.numbers) * places for level, places in self._places.items()}
        self.members_changed()

    def members_changed(self) -> None:
        """Note that individuals have come or gone."""
        self.stored[INDIVIDUAL], self.sizes[INDIVIDUAL] = self.individuals.columns, self.individuals.size
        self.forget((MEMBERS,))

    def _depend(self, key: str, sources: Iterable[str]) -> None:
        for source in sources:
            self._dependants.setdefault(source, []).append(key)

    def _add_grouping(self, level: str) -> None:
        sources = (MEMBERS, *self.catalogue.levels[level].keys)
        self._depend(f"@{level}", sources)
        for variable in self.catalogue.stored(level):
            self.sparse[variable.name] = (np.empty((0, 3), np.int64), variable.filled(0))
            self._depend(variable.name, sources)

    def _add_places(self, level: str) -> None:
        for variable in self.catalogue.stored(level):
            copies = 1 if variable.shared else len(self.numbers)
            given = self.catalogue.initial_values.get(variable.name)
            values = variable.filled(self.places(level)) if given is None else given
            self.fixed[variable.name] = np.tile(values, (copies, *[1] * len(variable.axes)))

    def places(self, level: str) -> int:
        """How many rows a fixed level has in each replicate."""
        return self._places[level]

    def groups(self, level: str) -> Groups:
        groups: Groups | None = self.cache.get(f"@{level}")
        if groups is None:
            columns = self.individuals.columns
            keys = [columns[key] for key in self.catalogue.levels[level].keys]
            groups = self.cache[f"@{level}"] = Groups.of(self.individuals.starts, columns[REPLICATE], keys)
        return groups

    def column(self, name: str) -> Array:
        """All the values of a stored variable."""
        if name in self.individuals.columns:
            return self.individuals.columns[name]
        if name in self.fixed:
            return self.fixed[name]
        if name not in self.cache:
            variable = self.catalogue.variables[name]
            groups = self.groups(variable.per)
            keys, values = self.sparse[name]
            self.cache[name] = column = variable.filled(len(groups.keys))
            if len(keys):
                found = groups.find(keys)
                column[found[found >= 0]] = values[found >= 0]
        return np.asarray(self.cache[name])

    def written(self, name: str) -> None:
        """Note that a variable's column has been written to."""
        if name in self.sparse:
            self._keep_by_keys(name)
        self.forget((name,))

    def _keep_by_keys(self, name: str) -> None:
        """Groups are numbered afresh when individuals move, so a value of theirs is kept under their keys."""
        variable, column = self.catalogue.variables[name], self.cache[name]
        differs = column != variable.filled(1)
        groups = (differs.any(axis=tuple(range(1, column.ndim))) if variable.axes else differs).nonzero()[0]
        self.sparse[name] = (self.groups(variable.per).keys.take(groups, 0), column.take(groups, 0))

    def forget(self, sources: tuple[str, ...]) -> None:
        """Drop what was derived from these sources."""
        stale = self._stale.get(sources)
        if stale is None:
            stale = self._stale[sources] = frozenset(key for each in sources for key in self._dependants.get(each, ()))
        if stale and self.cache:
            for key in stale.intersection(self.cache):
                del self.cache[key]

    def advance(self) -> None:
        self.step += 1
        self.forget((STEP,))

    def streams(self, name: str) -> Array:
        if name not in self._streams:
            self._streams[name] = Streams(self.seed, name, self.numbers)
        return self._streams[name].at(self.step)

    def moment(self, position: int | None = None) -> str:
        """Where the run has got to, for messages."""
        numbers = self.numbers if position is None else self.numbers[position : position + 1]
        which = f"replicate {numbers[0]}" if len(numbers) == 1 else f"replicates {numbers[0]} to {numbers[-1]}"
        return f"step {self.step}, {which}" + (f", scenario {self.scenario}" if self.scenario else "")

    def arrays(self) -> dict[str, Array]:
        """The stored values by name, not copied: all that `load` needs between two steps."""
        arrays = self.individuals.columns | self.fixed
        arrays |= {"@next_id": self.individuals.next_id, "@step": np.array([self.step])}
        for name, (keys, values) in self.sparse.items():
            arrays |= {f"@keys.{name}": keys, name: values}
        return arrays

    def load(self, arrays: Mapping[str, Array]) -> None:
        """Take a copy of the values that `arrays` gave for the same replicates."""
        self.step = int(arrays["@step"][0])
        self.individuals.load(arrays, arrays["@next_id"])
        self.fixed = {name: arrays[name].copy() for name in self.fixed}
        self.sparse = {name: (arrays[f"@keys.{name}"].copy(), arrays[name].copy()) for name in self.sparse}
        self.cache.clear()
        self._list_columns()

    def copy(self, position: int | None = None) -> "State":
        """An independent copy, of the whole batch or of the replicate at one position."""
        positions = np.arange(len(self.numbers)) if position is None else np.array([position])
        copy = State(self.catalogue, self.numbers[positions], self.seed, self.limit, self.scenario)
        copy.load(self.arrays() if position is None else self._arrays_of(position))
        for name, streams in self._streams.items():
            copy._streams[name] = Streams(self.seed, name, copy.numbers)
            copy._streams[name].continue_from(streams, positions)
        return copy

    def _arrays_of(self, position: int) -> dict[str, Array]:
        arrays = self.arrays()
        rows = slice(*self.individuals.starts[position : position + 2])
        arrays |= {name: column[rows] for name, column in self.individuals.columns.items()}
        arrays[REPLICATE] = np.zeros_like(arrays[REPLICATE])
        arrays["@next_id"] = arrays["@next_id"][position : position + 1]
        for name, column in self.fixed.items():
            variable = self.catalogue.variables[name]
            if not variable.shared:
                places = self.places(variable.per)
                arrays[name] = column[position * places : (position + 1) * places]
        for name, (keys, values) in self.sparse.items():
            own = keys[:, 0] == position
            arrays |= {f"@keys.{name}": keys[own] - [position, 0, 0], name: values[own]}
        return arrays
