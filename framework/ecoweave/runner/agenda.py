"""What is left to do, as tasks, and the keeping of what they bring back."""

import math
from collections.abc import Iterator

import attrs

from ecoweave.results.unfinished import Unfinished, piece_name
from ecoweave.runner.batching import BatchSizes, plan_batching
from ecoweave.runner.sharing import Stage
from ecoweave.runner.survey import Begun, survey
from ecoweave.runner.tasks import Performer, Task, TaskResult, state_bytes
from ecoweave.spec.spec import Spec
from ecoweave.state.variables import Array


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

    @property
    def size(self) -> int:
        return self.stage.width * len(self.replicates)

    def name(self, kind: str, *more: int) -> str:
        return piece_name(kind, self.stage.scenarios[0], self.replicates, len(self.stage.scenarios), *more)


class Agenda:
    """Hands out begun work first, so that few states wait in memory or on disk.

    The scenarios that share a stage are cut into the same batches. A resumed run keeps the batches that were begun.
    """

    def __init__(
        self, spec: Spec, performer: Performer, unfinished: Unfinished, mark: str, kept: int, batch_size: int | None
    ) -> None:
        self._spec, self._unfinished, self._mark = spec, unfinished, mark
        self._wanted, self._is_sized = range(kept, spec.replicates), batch_size is not None
        self._sizes = BatchSizes(spec, performer, batch_size)
        pieces = Begun.all_in(unfinished, mark)
        self.roots = plan_batching(spec, self._sizes, len(self._wanted), pieces)
        self.breadth = sum(root.width for root in self.roots)
        """How many scenarios can start independently of each other."""
        self.lanes = 1
        """How many tasks can run at once."""
        begun, gaps = survey(self.roots, pieces, unfinished, self._wanted)
        self._begun = set(begun)
        self._ready: list[Job] = []
        self._gaps = gaps[::-1]
        self._unstarted = sum(root.width * len(gap) for root, gap in gaps)
        resumed = [Job(root, root, replicates) for root, replicates in begun]
        self.total = sum(root.length for root in self.roots) * len(self._wanted)
        """The steps of single replicates that the run takes."""
        self.left = sum(root.length * len(gap) for root, gap in gaps)
        for job in resumed:
            for each in self._pending(job, load=False):
                self.left += each.stage.length * len(each.replicates) - (each.step - each.stage.start) * each.size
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
        if root.width > 1:
            count = self._sizes.scenarios_at_once(root, len(gap), self.lanes)
            if root.scenarios[count:]:
                self._gaps.append((attrs.evolve(root, scenarios=root.scenarios[count:]), gap))
            root = attrs.evolve(root, scenarios=root.scenarios[:count])
        size = len(gap)
        if root.width == 1 and size > 1:
            size = self._sizes.replicates_at_once(root, len(self._wanted), self.breadth, self.lanes)
        if gap[size:]:
            self._gaps.append((root, gap[size:]))
        job = Job(root, root, gap[:size])
        self._unstarted -= job.size
        return job

    def task(self, job: Job, seconds: float) -> Task:
        # A large state is saved less often, to keep its share of the time small.
        seconds *= 1 + state_bytes(job.state) / 2**25
        return Task(
            scenarios=job.stage.scenarios[: job.stage.width],
            replicates=job.replicates,
            until=job.stage.until,
            seconds=seconds,
            state=job.state,
            may_split=self._may_split(job),
        )

    def follow(self, job: Job, result: TaskResult) -> None:
        """Put what comes after a task on the agenda. It can start before the result is saved."""
        if result.refusal:
            if result.refusal == "crowded":
                self._sizes.shrink(job.root, math.ceil(job.size / 8))
            else:
                self._sizes.keep_apart(job.root)
            self._take_back(job)
            return
        self.left -= (result.step - job.step) * job.size
        later = self._advanced(job, result)
        if result.step < job.stage.until:
            self._ready.append(later)
        else:
            branches = [attrs.evolve(later, stage=branch) for branch in job.stage.branches]
            self._ready += [each for each in reversed(branches) if not self._is_done(each.stage, each.replicates)]

    def save(self, job: Job, result: TaskResult) -> None:
        if result.refusal:
            return
        later, unfinished, stage = self._advanced(job, result), self._unfinished, job.stage
        together = stage.scenarios if stage.is_side_by_side else ()
        notes = {"run": self._mark, "step": result.step, "rows": job.rows, "together": together}
        if result.state:
            if later.rows != job.rows:
                unfinished.save(later.rows[-1], notes | {"rows": ()}, result.records)
            unfinished.save(job.name("state"), notes | {"rows": later.rows}, result.state)
            return
        unfinished.save(job.name("done"), notes, result.records)
        for each in job.root.walk():
            if stage.scenarios[0] in each.scenarios and self._is_done(each, job.replicates):
                unfinished.discard(attrs.evolve(job, stage=each).name("state"))

    def spread(self, lanes: int) -> None:
        """Cut the work for this many lanes. A batch that has only just begun, and would leave some idle, is cut too."""
        self.lanes = lanes
        for job in list(self._ready):
            if self._may_split(job) and job.size * (lanes - 1) > self._unstarted and job.step * 8 < job.stage.until:
                self._ready.remove(job)
                self._take_back(job)

    def _may_split(self, job: Job) -> bool:
        is_new = (job.root, job.replicates) not in self._begun
        return not self._is_sized and job.stage is job.root and job.size > 1 and is_new

    def _take_back(self, job: Job) -> None:
        for name in (job.name("state"), *job.rows):
            self._unfinished.discard(name)
        self._gaps.append((job.root, job.replicates))
        self._unstarted += job.size
        self.left += job.step * job.size

    def _advanced(self, job: Job, result: TaskResult) -> Job:
        has_rows = any(array.size for array in result.records.values())
        rows = (*job.rows, job.name("rows", job.step, result.step)) if has_rows else job.rows
        return attrs.evolve(job, step=result.step, state=result.state, rows=rows)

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
        if stage.branches:
            return all(self._is_done(branch, replicates) for branch in reversed(stage.branches))
        return self._unfinished.has(Job(stage, stage, replicates).name("done"))
