"""What an entry may keep from one turn to the next. In a small model, most steps change little."""

from collections.abc import Iterable
from typing import Any

from ecoweave.components.entry import Entry
from ecoweave.formulas.formula import Formula
from ecoweave.state.catalogue import MEMBERS, STEP
from ecoweave.state.state import State
from ecoweave.state.variables import INDIVIDUAL

_MOST_INDIVIDUALS = 1000
"""Among more, hardly a step passes without a birth or a death."""


class Memo:
    """It lies in the state's cache, which drops it when individuals come or go, or a map or a replicate is written to.

    Columns of individuals are compared instead, since entries declare changes that on most steps they do not make.
    """

    def __init__(self, state: State, entry: Entry, apart_from: Iterable[Formula]) -> None:
        self._state, self._key, catalogue = state, f"@memo.{entry.access.name}", state.catalogue
        parts = entry.with_parts()
        formulas = {each for part in parts for each in (*part.formulas, part.where) if each and each.known is None}
        formulas.difference_update(apart_from)
        sources = frozenset([MEMBERS]).union(*(each.sources for each in formulas))
        for variable in (catalogue.variables[name] for part in parts for name in part.access.reads):
            if variable.per != INDIVIDUAL:
                sources |= catalogue.sources([variable.name], variable.per)
        self._compared = sorted(sources & state.individuals.columns.keys())
        is_steady = STEP not in sources and not any(each.random for each in formulas)
        # A change to a storage or to another population would go unseen.
        is_watched = not catalogue.storage and not any(part.sides for part in parts)
        self._is_kept = is_steady and is_watched and state.shortcut is not None  # Without short cuts, nothing is kept.
        if self._is_kept:
            state.depend(self._key, sources.difference(self._compared))

    def contents(self) -> dict[str, Any]:
        state = self._state
        if not self._is_kept or state.individuals.size > _MOST_INDIVIDUALS:
            return {}
        columns = state.individuals.columns
        values = [columns[name].tobytes() for name in self._compared]
        held: tuple[list[bytes], dict[str, Any]] | None = state.cache.get(self._key)
        if held is None or held[0] != values:
            held = state.cache[self._key] = (values, {})
        return held[1]
