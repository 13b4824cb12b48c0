"""One batch of replicates of one scenario. Its entries are plugins, and it does no more than call their hooks."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pluggy

from ecoweave.hookspecs import RunHooks, hookimpl
from ecoweave.outputs import Table
from ecoweave.runner.acting import Actor
from ecoweave.runner.recorder import Observed, SeriesRecorder, TableRecorder
from ecoweave.spec.model import Entry, Model
from ecoweave.state.context import Context
from ecoweave.state.state import State
from ecoweave.state.variables import Array


class Batch:
    """Hook implementations may use `model`, `replicates`, `scenario`, `step` and `context`."""

    def __init__(self, model: Model, replicates: range, seed: int, scenario: str = "", plugins: Iterable[Any] = ()):
        self.model = model
        self.replicates = replicates
        self.scenario = scenario
        self._state = State(model.catalogue, np.array(replicates, np.int64), seed, model.limit, scenario)
        self._is_set_up = False
        self._recorders: dict[str, SeriesRecorder | TableRecorder] = {}
        self._entries = [self._plugin_for(entry) for entry in model.entries]
        manager = pluggy.PluginManager("ecoweave")
        manager.add_hookspecs(RunHooks)
        # pluggy calls the last registered first.
        for plugin in reversed([*self._entries, *plugins]):
            manager.register(plugin)
        self._hooks = manager.hook
        self._is_wrapped = bool(self._hooks.ecoweave_entry.get_hookimpls())
        manager.register(_Caller())
        idle = [plugin for plugin in self._entries if plugin.entry.schedule is None]
        self._step_hook = manager.subset_hook_caller("ecoweave_step", idle)

    @property
    def step(self) -> int:
        return self._state.step

    @property
    def recorded_bytes(self) -> int:
        """Roughly what the records take that have not been handed over."""
        return sum([recorder.nbytes for recorder in self._recorders.values()])

    def context(self, entry: Entry) -> Context:
        """The state as an entry sees it."""
        return Context(self._state, entry)

    def run(self, until: int | None = None) -> None:
        """Run to the end, or to the end of an earlier step."""
        last = self.model.clock.steps
        stop = last if until is None else min(until, last)
        state, step = self._state, self._step_hook
        # NaN and infinity are caught where they matter, by the bounds of whatever they reach.
        with np.errstate(all="ignore"):
            if not self._is_set_up:
                self._hooks.ecoweave_setup(batch=self)
                self._is_set_up = True
            for plugin in self._entries:
                plugin.due = plugin.next_after(state.step)
            while state.step < stop:
                state.advance()
                step(batch=self)
            if state.step == last:
                self._hooks.ecoweave_finish(batch=self)

    def observations(self) -> dict[str, Observed]:
        return {name: recorder.result() for name, recorder in self._recorders.items()}

    def hand_over(self) -> dict[str, Observed]:
        """The observations since the last call, which the batch then forgets."""
        return {name: recorder.hand_over() for name, recorder in self._recorders.items()}

    def arrays(self) -> dict[str, Array]:
        """All that `load` needs to carry on from between two steps, not copied. Streams follow from the step."""
        arrays = {f"state/{key}": array for key, array in self._state.arrays().items()}
        for name, recorder in self._recorders.items():
            arrays |= {f"observe.{name}/{key}": array for key, array in recorder.arrays().items()}
        return arrays

    def load(self, arrays: Mapping[str, Array]) -> None:
        def under(prefix: str) -> dict[str, Array]:
            return {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}

        self._state.load(under("state/"))
        for name, recorder in self._recorders.items():
            recorder.load(under(f"observe.{name}/"))
        self._is_set_up = True

    def close(self) -> None:
        """Let go of the records now. A batch is a web of cycles, and the collector may leave many lying for long."""
        for recorder in self._recorders.values():
            vars(recorder).clear()
        vars(self._state).clear()

    def _plugin_for(self, entry: Entry) -> "_EntryPlugin":
        if entry.recording is None:
            actor = Actor(self.model, entry, self._state)
            next_after = entry.schedule.next_after if entry.schedule else lambda _: -1
            return _EntryPlugin(entry, "step", actor.step, next_after, actor.setup)
        kind = TableRecorder if isinstance(entry.recording.output, Table) else SeriesRecorder
        recorder = self._recorders[entry.name] = kind(entry, self._state)
        return _EntryPlugin(entry, "observe", recorder.observe, recorder.next_after, None)


class _EntryPlugin:
    """Calls one entry when it is due."""

    def __init__(
        self,
        entry: Entry,
        phase: str,
        act: Callable[[], None],
        next_after: Callable[[int], int],
        set_up: Callable[[], None] | None,
    ) -> None:
        self.entry = entry
        self.next_after = next_after
        self.due = -1
        self._phase = phase
        self._act = act
        self._set_up = set_up

    @hookimpl
    def ecoweave_setup(self, batch: Batch) -> None:
        if self._set_up:
            batch._hooks.ecoweave_entry(batch=batch, entry=self.entry, phase="setup", call=self._set_up)
        elif self.next_after(-1) == 0:
            batch._hooks.ecoweave_entry(batch=batch, entry=self.entry, phase=self._phase, call=self._act)

    @hookimpl
    def ecoweave_step(self, batch: Batch) -> None:
        if self.due != batch._state.step:
            return
        if batch._is_wrapped:
            batch._hooks.ecoweave_entry(batch=batch, entry=self.entry, phase=self._phase, call=self._act)
        else:
            self._act()
        self.due = self.next_after(self.due)


class _Caller:
    @hookimpl
    def ecoweave_entry(self, call: Callable[[], None]) -> None:
        call()
