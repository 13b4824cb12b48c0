"""The unit of work: one batch, carried on for some seconds. It is the same in this process, a worker or a cluster.

A task brings the state to start from and takes the next one back, so only the process that started the run needs a
disk, and a lost worker costs one task.
"""

import contextlib
import functools
from collections.abc import Callable, Generator
from typing import Any

import attrs

from ecoweave.errors import ComponentError, InputError, InvariantError
from ecoweave.hookspecs import hookimpl
from ecoweave.runner.batch import Batch
from ecoweave.runner.invariants import InvariantChecks
from ecoweave.runner.stopwatch import COMPILING, ENGINE, Profiler, compiling_time, working_time
from ecoweave.spec.spec import Spec
from ecoweave.state.variables import Array

MOST_RECORDED_BYTES = 8 * 2**20
"""A batch hands over its records when they reach this size."""
CROWD = 400_000
"""With more individuals than this, a batch gains nothing from its size, and only takes memory."""


@attrs.frozen(kw_only=True, eq=False)
class Task:
    scenario: int
    replicates: range
    until: int
    seconds: float
    """How long to work before handing back a checkpoint."""
    state: dict[str, Array] | None = None
    may_split: bool = False
    """Whether to stop if the batch grows into a crowd."""


@attrs.frozen(kw_only=True, eq=False)
class Outcome:
    step: int
    state: dict[str, Array]
    """What to carry on from; empty at the end of the run."""
    records: dict[str, Array]
    """What was observed during this task, by replicate and then time. A table's columns are named `table/column`."""
    crowded: bool
    seconds: dict[str, float]


class Performer:
    """Does the tasks of one run."""

    def __init__(self, spec: Spec, check_invariants: bool, profile: bool) -> None:
        self._spec, self._check_invariants, self._profile = spec, check_invariants, profile
        self.model = functools.lru_cache(maxsize=8)(spec.model)

    def batch(self, scenario: int, replicates: range, plugins: tuple[Any, ...] = ()) -> Batch:
        spec = self._spec
        name = spec.scenarios[scenario].name if len(spec.scenarios) > 1 else ""
        return Batch(self.model(scenario), replicates, spec.seed, name, plugins)

    def perform(self, task: Task, report: Callable[[int], None] = lambda _: None) -> Outcome:
        """`report` is told now and then which step the batch has reached."""
        compiled, began = compiling_time(), working_time()
        pacer, profiler = _Pacer(task, report), Profiler()
        plugins = [pacer, *self._spec.registry.run_plugins]
        plugins += [InvariantChecks()] * self._check_invariants + [profiler] * self._profile
        batch = self.batch(task.scenario, task.replicates, tuple(plugins))
        try:
            if task.state:
                batch.load(task.state)
            batch.run(task.until)
        except _Pause as pause:
            pause.__traceback__ = None  # It is in a cycle with pluggy's frames, and would keep this one's state alive.
        except (InputError, InvariantError):
            raise
        except ComponentError as error:
            culprit = self._narrowed(task, batch.step) or error
            raise culprit from culprit.__cause__
        except Exception as error:
            error.add_note(f"This was at {batch._state.moment()}.")
            raise
        records: dict[str, Array] = {}
        for name, values in batch.hand_over().items():
            records |= (
                {f"{name}/{key}": column for key, column in values.items()}
                if isinstance(values, dict)
                else {name: values}
            )
        state = batch.arrays() if batch.step < batch.model.clock.steps else {}
        step, engine = batch.step, working_time() - began - sum(profiler.seconds.values())
        crowded = pacer.crowded
        batch.close()
        vars(pacer).clear()  # pluggy's cycles hold it, and it holds the task's saved state.
        seconds = {**profiler.seconds, ENGINE: engine, COMPILING: compiling_time() - compiled}
        return Outcome(step=step, state=state, records=records, crowded=crowded, seconds=seconds)

    def warm_up(self, scenario: int, seconds: float) -> None:
        """Run one replicate briefly for nothing, so that its kernels are compiled once and not by every worker."""
        compiling_time()
        task = Task(scenario=scenario, replicates=range(1), until=self._spec.layout.steps[scenario], seconds=seconds)
        with contextlib.suppress(_Pause, InputError, ComponentError):  # The run itself will meet any error.
            self.batch(scenario, task.replicates, (_Pacer(task, lambda _: None),)).run()

    def _narrowed(self, task: Task, step: int) -> ComponentError | None:
        """A crash names the whole batch. If it came early, halve the batch until it names one replicate."""
        replicates, found = task.replicates, None
        while len(replicates) > 1 and not task.state:
            middle = len(replicates) // 2
            for half in (replicates[:middle], replicates[middle:]):
                try:
                    self.batch(task.scenario, half).run(step)
                except ComponentError as error:
                    replicates, found = half, error
                    break
            else:
                break
        return found


class _Pause(Exception):
    """Ends a task between two steps."""


class _Pacer:
    """The plugin that reports progress, and calls for a checkpoint when time is up or the records are large."""

    def __init__(self, task: Task, report: Callable[[int], None]) -> None:
        self._task, self._report = task, report
        self._began = self._reported = self._looked = working_time()
        self.crowded = False

    # Outermost, so that every other plugin has had its turn before a pause.
    @hookimpl(wrapper=True, tryfirst=True)
    def ecoweave_step(self, batch: Batch) -> Generator[None, Any, Any]:
        outcome = yield
        task, now = self._task, working_time()
        if now - self._looked < 0.001 and task.seconds:  # Steps of a few microseconds should not each pay for this.
            return outcome
        self._looked = now
        if now - self._reported > 0.2:
            self._reported = now
            self._report(batch.step)
        if batch.step < task.until:
            self.crowded = task.may_split and batch._state.individuals.size > CROWD
            if self.crowded or now - self._began >= task.seconds or batch.recorded_bytes > MOST_RECORDED_BYTES:
                raise _Pause
        return outcome
