"""What is left to do, as tasks, and the keeping of what they bring back."""

import math
from collections.abc import Iterator

import attrs

from ecoweave.runner.sharing import Stage, plan_stages
from ecoweave.runner.tasks import Outcome, Performer, Task
from ecoweave.runner.unfinished import Unfinished, piece_name
from ecoweave.spec.spec import Spec
from ecoweave.state.variables import Array

_MOST_SERIES_BYTES = 128 * 2**20
"""What a batch may record in all. It holds far less at a time."""


@attrs.frozen(eq=False)
class Job:
    """One batch in one stage, as far as it has got."""

    root: Stage
    stage: Stage
    replicates: range
    step: int = 0
    state: dict[str, Array] | None = None
    rows: tuple[str, ...] = ()
    """The pieces that hold its records so far."""

    def name(self, kind: str, *more: int) -> str:
        return piece_name(kind, self.stage.scenarios[0], self.replicates, len(self.stage.scenarios), *more)


class Agenda:
    """Hands out begun work first, so that few states wait in memory or on disk.

    The scenarios that share a stage are cut into the same batches. A resumed run keeps the batches that were begun.
    """

    def __init__(
        self, spec: Spec, performer: Performer, unfinished: Unfinished, mark: str, kept: int, batch_size: int | None
    ) -> None:
        self._spec, self._performer, self._unfinished, self._mark = spec, performer, unfinished, mark
        self._kept, self._batch_size = kept, batch_size
        self.roots = plan_stages(spec)
        self.lanes = 1
        """How many tasks can run at once."""
        self._root_of = {scenario: root.scenarios[0] for root in self.roots for scenario in root.scenarios}
        self._begun = self._survey()
        self._sizes: dict[int, int] = {}
        self._ready: list[Job] = []
        self._gaps = [(root, gap) for root in self.roots for gap in self._not_begun(root)][::-1]
        self._unstarted = sum(len(gap) for _, gap in self._gaps)
        resumed = [Job(root, root, each) for root in self.roots for each in self._begun.get(root.scenarios[0], ())]
        self.total = sum(map(_length, self.roots)) * (spec.replicates - kept)
        """The steps of single replicates that the run takes."""
        self.left = sum(_length(root) * len(gap) for root, gap in self._gaps)
        for job in resumed:
            for each in self._pending(job, load=False):
                self.left += (_length(each.stage) - each.step + each.stage.start) * len(each.replicates)
        self._resumed = (each for job in resumed for each in self._pending(job, load=True))

    def next(self) -> Job | None:
        """A job that can start now. More may follow from those that are running."""
        if self._ready:
            return self._ready.pop()
        if job := next(self._resumed, None):
            return job
        if not self._gaps:
            return None
        root, gap = self._gaps.pop()
        size = self._batch_size or self._even_size(root, gap)
        if gap[size:]:
            self._gaps.append((root, gap[size:]))
        self._unstarted -= len(gap[:size])
        return Job(root, root, gap[:size])

    def task(self, job: Job, seconds: float) -> Task:
        # A large state is saved less often, to keep its share of the time small.
        seconds *= 1 + sum(array.nbytes for array in (job.state or {}).values()) / 2**25
        scenario, until, may_split = job.stage.scenarios[0], job.stage.until, self._may_split(job)
        return Task(
            scenario=scenario,
            replicates=job.replicates,
            until=until,
            seconds=seconds,
            state=job.state,
            may_split=may_split,
        )

    def follow(self, job: Job, outcome: Outcome) -> None:
        """Put what comes after a task on the agenda. It can start before the outcome is saved."""
        self.left -= (outcome.step - job.step) * len(job.replicates)
        later = self._advanced(job, outcome)
        if outcome.crowded:
            self._sizes[job.root.scenarios[0]] = math.ceil(len(job.replicates) / 8)
            self._take_back(later)
        elif outcome.step < job.stage.until:
            self._ready.append(later)
        else:
            branches = [attrs.evolve(later, stage=branch) for branch in job.stage.branches]
            self._ready += [each for each in reversed(branches) if not self._is_done(each.stage, each.replicates)]

    def save(self, job: Job, outcome: Outcome) -> None:
        if outcome.crowded:
            return
        later, unfinished = self._advanced(job, outcome), self._unfinished
        notes = {"run": self._mark, "step": outcome.step, "rows": job.rows}
        if outcome.state:
            if later.rows != job.rows:
                unfinished.save(later.rows[-1], notes | {"rows": ()}, outcome.records)
            unfinished.save(job.name("state"), notes | {"rows": later.rows}, outcome.state)
            return
        scenario = job.stage.scenarios[0]
        unfinished.save(piece_name("done", scenario, job.replicates), notes, outcome.records)
        for stage in job.root.walk():
            if scenario in stage.scenarios and self._is_done(stage, job.replicates):
                unfinished.discard(attrs.evolve(job, stage=stage).name("state"))

    def spread(self, lanes: int) -> None:
        """Cut the work for this many lanes. A batch that has only just begun, and would leave some idle, is cut too."""
        self.lanes = lanes
        for job in list(self._ready):
            if (
                self._may_split(job)
                and len(job.replicates) * (lanes - 1) > self._unstarted
                and job.step * 8 < job.stage.until
            ):
                self._ready.remove(job)
                self._take_back(job)

    def _may_split(self, job: Job) -> bool:
        is_new = job.replicates not in self._begun.get(job.root.scenarios[0], ())
        return self._batch_size is None and job.stage is job.root and len(job.replicates) > 1 and is_new

    def _take_back(self, job: Job) -> None:
        for name in (job.name("state"), *job.rows):
            self._unfinished.discard(name)
        self._gaps.append((job.root, job.replicates))
        self._unstarted += len(job.replicates)
        self.left += job.step * len(job.replicates)

    def _advanced(self, job: Job, outcome: Outcome) -> Job:
        has_rows = any(array.size for array in outcome.records.values())
        rows = (*job.rows, job.name("rows", job.step, outcome.step)) if has_rows else job.rows
        return attrs.evolve(job, step=outcome.step, state=outcome.state, rows=rows)

    def _even_size(self, root: Stage, gap: range) -> int:
        """The size that makes equal batches; where there are few, a multiple of the number of lanes."""
        if len(gap) == 1:
            return 1
        first = root.scenarios[0]
        if first not in self._sizes:
            self._sizes[first] = self._efficient_size(first)
        wanted = self._spec.replicates - self._kept
        batches = math.ceil(wanted / self._sizes[first])
        if batches * len(self.roots) < 4 * self.lanes:
            multiple = self.lanes // math.gcd(self.lanes, len(self.roots))
            batches = min(math.ceil(batches / multiple) * multiple, math.ceil(4 * self.lanes / len(self.roots)))
        return math.ceil(wanted / batches)

    def _efficient_size(self, scenario: int) -> int:
        """Enough replicates to spread Python's cost per step, and few enough for their columns to stay in the cache."""
        trial = self._performer.batch(scenario, range(1))
        trial.run(until=0)
        state, variables = trial._state, trial.model.catalogue.variables
        places = sum(len(column) for name, column in state.fixed.items() if not variables[name].shared)
        may_grow = any(entry.access.adds for entry in trial.model.entries)
        rows = state.individuals.size + places // 8 + (8 if may_grow else 2)
        by_rows = 1 if rows > 2000 else 20_000 // rows
        return max(min(by_rows, _MOST_SERIES_BYTES // max(self._spec.layout.bytes_per_replicate, 1)), 1)

    def _survey(self) -> dict[int, list[range]]:
        """The batches that an earlier run began, by the first scenario of their root. Spoilt ones are done again."""
        unfinished = self._unfinished
        batches: dict[tuple[int, range], list[str]] = {}
        for name, _, scenario, replicates in unfinished.work():
            batches.setdefault((self._root_of.get(scenario, -1), replicates), []).append(name)
        begun: dict[int, list[range]] = {}
        for (root, replicates), names in sorted(batches.items(), key=lambda item: item[0][1].start):
            earlier = begun.setdefault(root, [])
            fits = root >= 0 and replicates and replicates.start >= (earlier[-1].stop if earlier else self._kept)
            sound = all(
                unfinished.is_sound(name) and unfinished.open(name).notes["run"] == self._mark for name in names
            )
            if fits and sound and not all(name.startswith("rows") for name in names):
                earlier.append(replicates)
            else:
                for name in names:
                    unfinished.discard(name)
        return begun

    def _not_begun(self, root: Stage) -> Iterator[range]:
        start, end = self._kept, self._spec.replicates
        for replicates in (*self._begun.get(root.scenarios[0], ()), range(end, end)):
            if start < replicates.start:
                yield range(start, replicates.start)
            start = replicates.stop

    def _pending(self, job: Job, load: bool) -> Iterator[Job]:
        """The jobs that carry on a begun batch, from its latest checkpoints."""
        if self._is_done(job.stage, job.replicates):
            return
        if self._unfinished.has(job.name("state")):
            piece = self._unfinished.open(job.name("state"))
            state = {name: piece.read(name) for name in piece.names()} if load else None
            job = attrs.evolve(job, step=piece.notes["step"], state=state, rows=tuple(piece.notes["rows"]))
        if job.stage.branches and job.step == job.stage.until:
            for branch in job.stage.branches:
                yield from self._pending(attrs.evolve(job, stage=branch), load)
        else:
            yield job

    def _is_done(self, stage: Stage, replicates: range) -> bool:
        return all(self._unfinished.has(piece_name("done", each, replicates)) for each in reversed(stage.scenarios))


def _length(stage: Stage) -> int:
    """The steps in a stage and all that branch from it."""
    return sum(each.until - each.start for each in stage.walk())
