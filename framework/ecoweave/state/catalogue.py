"""A model's variables and levels, and which can be read from where."""

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import attrs

from ecoweave.state.clock import Clock
from ecoweave.state.variables import ID, INDIVIDUAL, REPLICATE, Array, Axis, Level, Variable

if TYPE_CHECKING:
    from ecoweave.state.rows import Rows

STEP = "@step"
"""Stands among a value's sources for the clock."""
MEMBERS = "@members"
"""Stands among a value's sources for which individuals there are."""


@attrs.frozen
class Access:
    """What an entry has declared that it does."""

    name: str
    reads: frozenset[str] = frozenset()
    changes: frozenset[str] = frozenset()
    events: frozenset[str] = frozenset()
    adds: bool = False
    removes: bool = False

    @functools.cached_property
    def changed(self) -> tuple[str, ...]:
        return tuple(sorted(self.changes))


@attrs.frozen
class Derivation:
    """How a variable is computed from others whenever it is read, so that it is never out of date."""

    function: Callable[["Rows"], Array]
    access: Access
    sources: frozenset[str]
    """The stored variables that it rests on in the end, with STEP and MEMBERS."""


class Catalogue:
    """Grows as the checker reads a spec's entries in order, and is fixed after that."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.variables: dict[str, Variable] = {ID.name: ID}
        self.levels: dict[str, Level] = {}
        self.derivations: dict[str, Derivation] = {}
        self.initial_values: dict[str, Array] = {}
        self.creators: dict[str, str] = {ID.name: "the engine"}
        self.facts: dict[type, Any] = {}
        self.links: dict[str, dict[str, str]] = {}
        """From a level, to a level, through a variable."""

    @property
    def level_names(self) -> list[str]:
        return [REPLICATE, INDIVIDUAL, *self.levels]

    def is_grouping(self, level: str) -> bool:
        return level in self.levels and bool(self.levels[level].keys)

    def stored(self, level: str) -> list[Variable]:
        return [each for each in self.variables.values() if each.per == level and each.name not in self.derivations]

    def route(self, start: str, end: str) -> tuple[str, ...] | None:
        """The link variables that lead from a row of one level to a place of another: the fewest, the first made."""
        queue: list[tuple[str, tuple[str, ...]]] = [(start, ())]
        seen = {start}
        for level, links in queue:
            if level == end:
                return links
            for target, link in self.links.get(level, {}).items():
                if target not in seen:
                    seen.add(target)
                    queue.append((target, (*links, link)))
        return None

    def contains(self, outer: str, inner: str) -> bool:
        """Whether each row of `inner` lies in at most one row of `outer`."""
        if outer in (inner, REPLICATE) or (inner == INDIVIDUAL and self.is_grouping(outer)):
            return True
        if self.is_grouping(inner):
            links = self.route(INDIVIDUAL, outer)
            return bool(links and self._follows_from_keys(links[0], inner))
        return self.route(inner, outer) is not None

    def readable(self, name: str, level: str) -> bool:
        """Whether a variable has one value for each row of a level."""
        per = self.variables[name].per
        if per == INDIVIDUAL and self.is_grouping(level):
            return self._follows_from_keys(name, level)
        return self.contains(per, level)

    def _follows_from_keys(self, name: str, grouping: str) -> bool:
        sources = self.derivations[name].sources if name in self.derivations else {name}
        own = {each for each in sources - {STEP, MEMBERS} if self.variables[each].per == INDIVIDUAL}
        return own <= set(self.levels[grouping].keys)

    def sources(self, names: Iterable[str], level: str) -> frozenset[str]:
        """Everything that the values of these variables, read at this level, rest on."""
        found: set[str] = set()
        for name in names:
            found |= self.derivations[name].sources if name in self.derivations else {name}
            found |= self.membership_sources(level, self.variables[name].per)
        return frozenset(found)

    def membership_sources(self, inner: str, outer: str) -> frozenset[str]:
        """Everything that decides which rows `inner` has, and which row of `outer` each lies in."""
        found: set[str] = set()
        for level in (inner, outer):
            if self.is_grouping(level):
                found |= {MEMBERS, *self.levels[level].keys}
        if inner == INDIVIDUAL:
            found.add(MEMBERS)
        for link in self.route(INDIVIDUAL if self.is_grouping(inner) else inner, outer) or ():
            found |= self.derivations[link].sources if link in self.derivations else {link}
        return frozenset(found)

    def categories(self, name: str) -> tuple[Axis, ...]:
        """The axes of a table with one entry for each value of a variable; none if its values cannot be listed."""
        variable = self.variables[name]
        if name in self.levels:
            return self.levels[name].axes
        if variable.labels:
            return (Axis(name, variable.labels),)
        return (Axis(name, ("false", "true")),) if variable.dtype is bool and not variable.axes else ()
