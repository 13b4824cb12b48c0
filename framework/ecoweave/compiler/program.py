"""Neighbouring entries as one compiled loop over the rows of a level."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ecoweave.compiler.arrays import Reshaped, Traced
from ecoweave.compiler.graph import BOOL, DType, Steady, Store, Untraceable
from ecoweave.compiler.machine import Loop
from ecoweave.compiler.reading import Trace
from ecoweave.compiler.rows import TracedContext
from ecoweave.components.entry import Entry
from ecoweave.components.outputs import Series
from ecoweave.components.process import defines
from ecoweave.state.catalogue import is_compilable
from ecoweave.state.state import State
from ecoweave.state.variables import INDIVIDUAL

log = logging.getLogger("ecoweave.tracing")


class Sighting(NamedTuple):
    """What an observer sees."""

    entry: Entry
    store: Store


def offers_to_compile(entry: Entry) -> bool:
    if entry.recording is None:
        return is_compilable(getattr(entry.component, "step", None))
    is_of_state = isinstance(entry.recording.output, Series) and not entry.recording.events
    return is_of_state and is_compilable(getattr(entry.component, "observe", None))


def programs_for(entries: Sequence[Entry], state: State) -> list["Program | Entry"]:
    """The entries in order, with as many in each program as it can take. One that fits in none stands for itself."""
    found: list[Program | Entry] = []
    while entries:
        found.append(program := _longest(entries, state.for_population(entries[0].population)) or entries[0])
        entries = entries[len(program.entries) if isinstance(program, Program) else 1 :]
    return found


def _longest(entries: Sequence[Entry], state: State) -> "Program | None":
    trace, taken = Trace(state), 0
    sightings: list[Sighting] = []
    for entry in entries:
        if entry.population != entries[0].population:
            break
        longer = trace.copy()
        try:
            sightings += _traced(entry, longer)
        except Exception as error:  # If it is the component's own, plain numpy will meet it too, and report it.
            log.debug("%s %s: %r", entry.path, "starts a new loop" if taken else "is not compiled", error)
            break
        trace, taken = longer, taken + 1
        if trace.singled_out or (entry.recording and entry.recording.ranked_by):
            break  # Python comes next, and must find the state as this entry left it.
    return Program(entries[:taken], trace, sightings) if taken else None


def _traced(entry: Entry, trace: Trace) -> list[Sighting]:
    component: Any = entry.component
    seen = (component.observe if entry.recording else component.step)(TracedContext(trace, entry))
    if not trace.level:
        raise Untraceable("it takes no rows")
    if not entry.recording:
        if entry.access.name in trace.draws and any(
            defines(each.component, "initialise") for each in entry.with_parts()
        ):
            raise Untraceable("its streams may be in use already, and could not be started again")
        return []
    assert isinstance(entry.recording.output, Series)
    values, shape = seen if isinstance(seen, Reshaped) else (seen, seen.nodes.shape[1:])
    is_whole = isinstance(values, Traced) and values.ndim and values.wanted == trace.graph.true
    if not is_whole or trace.level == INDIVIDUAL or shape != entry.recording.output.shape:
        raise Untraceable("it sees something of another shape")
    if values.nodes.size * trace.state.places(trace.level) != math.prod(shape):
        raise Untraceable("it sees another number of values")
    return [Sighting(entry, _output(trace, values.nodes.ravel().tolist(), values.dtype, shape))]


def _output(trace: Trace, items: list[int], dtype: DType, shape: tuple[int, ...] | None = None) -> Store:
    """An array with this shape for each replicate, or else with a value for each row."""
    level = trace.level
    room = Steady(lambda state: np.empty(state.sizes[level] if shape is None else (len(state.numbers), *shape), dtype))
    return Store(trace.graph.array(room), tuple(items), False)


class Program:
    """It serves every batch of a model."""

    def __init__(self, entries: Sequence[Entry], trace: Trace, sightings: list[Sighting]) -> None:
        self.entries, self.level, self.sightings, self.singled_out = entries, trace.level, sightings, trace.singled_out
        self.changed = tuple(dict.fromkeys(name for entry in entries for name in entry.access.changed))
        graph = trace.graph
        stores = [Store(trace.column(name), tuple(new.ravel().tolist()), True) for name, new in trace.written.items()]
        stores += [each.store for each in sightings]
        counted = self.singled_out[0] if self.singled_out else None
        if counted is not None:
            stores.append(_output(trace, [counted], BOOL))
        self.loop = Loop(graph, stores, counted)
        self.mask = self.loop.positions[stores[-1].array] if self.singled_out else -1
        """The position of the array that says which rows were singled out."""
