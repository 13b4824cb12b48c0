"""One entry's turn: call its component, then carry out the removals and additions that it asked for."""

import functools
from collections.abc import Callable, Sequence
from typing import NoReturn

from ecoweave.components import Process, defines
from ecoweave.errors import ComponentError, InputError, InvariantError
from ecoweave.spec.model import Entry, Model
from ecoweave.state.context import Context
from ecoweave.state.rows import Rows
from ecoweave.state.state import Arrivals, State
from ecoweave.state.variables import INDIVIDUAL


class Actor:
    """A process entry, bound to the state that it acts on."""

    def __init__(self, model: Model, entry: Entry, state: State) -> None:
        assert isinstance(entry.component, Process)
        self._entry = entry
        self._state = state
        self._step = entry.component.step
        self._now = Context(state, entry)
        self._changes = entry.access.changed
        self._model = model

    @functools.cached_property
    def _initialisers(self) -> list[Entry]:
        return _initialisers(self._model.entries) if self._entry.access.adds else []

    def setup(self) -> None:
        state, entry, entries = self._state, self._entry, self._model.entries
        so_far = _initialisers(entries[: entries.index(entry) + 1]) if entry.access.adds else []
        for each in entry.with_parts():
            assert isinstance(each.component, Process)
            self._act(each.component.setup, Context(state, each), so_far)
            if state.individuals.size:
                self._act(each.component.initialise, Context(state, each), so_far)
        if entry.section == "setup":
            self._act(self._step, Context(state, entry), so_far)

    def step(self) -> None:
        self._now._selected = None
        self._act(self._step, self._now, self._initialisers)

    def _act(self, method: Callable[[Context], None], now: Context, initialisers: Sequence[Entry]) -> None:
        state = self._state
        try:
            method(now)
        except Exception as error:
            blame(error, self._entry, state)
        state.forget(self._changes)
        if state.leaving:
            state.individuals.remove(state.leaving)
            state.leaving.clear()
            state.members_changed()
        while state.arriving:
            self._admit(state.arriving.pop(0), initialisers)

    def _admit(self, arrivals: Arrivals, initialisers: Sequence[Entry]) -> None:
        state = self._state
        index = state.individuals.add(arrivals.starts, arrivals.values)
        state.members_changed()
        rows = Rows(state, self._entry.access, INDIVIDUAL, index)
        for entry in initialisers:
            assert isinstance(entry.component, Process)
            if entry.access.changes and entry.access.changes <= arrivals.values.keys():
                continue
            try:
                entry.component.initialise(Context(state, entry, rows, arrivals.spawned))
            except Exception as error:
                blame(error, entry, state)
            for name in entry.access.changes.intersection(arrivals.values):  # What the adder gave stands.
                state.column(name)[index] = arrivals.values[name]
            state.forget(entry.access.changed)
        if arrivals.event:
            try:
                rows.emit(arrivals.event)
            except Exception as error:
                blame(error, self._entry, state)


def _initialisers(entries: Sequence[Entry]) -> list[Entry]:
    every = (each for entry in entries for each in entry.with_parts())
    return [each for each in every if isinstance(each.component, Process) and defines(each.component, "initialise")]


class EntryError(ComponentError):
    """Names the entry at fault, and the moment."""


def blame(error: Exception, entry: Entry, state: State) -> NoReturn:
    """Raise an error again, naming the entry and the moment if it does not already."""
    if isinstance(error, InputError | EntryError | InvariantError | MemoryError):
        raise error
    cause = str(error) if isinstance(error, ComponentError) else f"it failed with {type(error).__name__}: {error}"
    if not isinstance(error, ComponentError) and entry.acts_on == INDIVIDUAL and not state.individuals.size:
        cause += "; there were no individuals, which is an ordinary state that a component must handle"
    raise EntryError(f"{entry.path} ({entry.component.name}): {cause} ({state.moment()})") from error
