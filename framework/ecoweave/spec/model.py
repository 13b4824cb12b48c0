"""A checked model: one scenario's entries, ready to run."""

from collections.abc import Mapping
from typing import Any

import attrs

from ecoweave.components import Component
from ecoweave.formulas.formula import Formula
from ecoweave.outputs import Series, Table
from ecoweave.state.catalogue import Access, Catalogue
from ecoweave.state.clock import Clock, Schedule
from ecoweave.state.variables import Variable


@attrs.frozen
class Recording:
    """What an observer records, and how."""

    output: Series | Table
    events: tuple[tuple[str, str], ...] = ()
    """The entries and events that it listens to, if it does not watch the state."""
    summarise: str | None = None
    over: int | None = None
    """How many steps up to each record a summary covers; None for all since the last record."""
    ranked_by: Formula | None = None


@attrs.frozen(eq=False)
class Entry:
    """One named entry of a spec."""

    name: str
    section: str
    component: Component
    settings: Mapping[str, Any]
    """The entry as the spec has it, in plain data."""
    access: Access
    creates: tuple[str, ...]
    acts_on: str | None
    where: Formula | None
    plan: Any
    parts: tuple["Entry", ...]
    formulas: tuple[Formula, ...]
    schedule: Schedule | None = None
    recording: Recording | None = None
    parameters: frozenset[str] = frozenset()
    """The spec's parameters that it uses, directly or through others."""
    shares_facts: bool = False

    @property
    def path(self) -> str:
        return f"{self.section}.{self.name}"

    @property
    def uses(self) -> frozenset[str]:
        """The variables that it declares, and those that its formulas rest on."""
        return self.access.reads.union(*(formula.sources for formula in self.formulas))

    def with_parts(self) -> list["Entry"]:
        """Its parts at any depth, then itself."""
        return [*(each for part in self.parts for each in part.with_parts()), self]


@attrs.frozen(eq=False)
class Model:
    """One scenario of a spec."""

    catalogue: Catalogue
    entries: tuple[Entry, ...]
    limit: int
    """The most individuals that a replicate may have."""
    parameters: Mapping[str, Any]

    @property
    def clock(self) -> Clock:
        return self.catalogue.clock

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self.catalogue.variables

    @property
    def observers(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.recording]
