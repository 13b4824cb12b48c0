"""Differences between years that no driver explains."""

import math
from typing import Any, ClassVar

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter


@ew.component
class YearEffect(ew.Process):
    """A variable of the replicate, named after the entry, that is drawn from a normal distribution once a year.

    Its mean is 0. It is drawn at the entry's first turn in each year of the run, or at every turn if the model has
    no calendar, and is 0 until the first.
    """

    sd: float = parameter(kinds.Number(minimum=0, typical=(0, 3)), "Its standard deviation among years.")
    autocorrelation: float = parameter(
        kinds.Number(minimum=-1, maximum=1), "The correlation of each draw with the one before.", default=0
    )

    acts_on: ClassVar[str | None] = None
    example = """
        time: {step: 6 months, steps: 5}
        processes:
          good_year: {use: year_effect, sd: 0.5}
    """

    def declare(self, model: ew.Declaration) -> None:
        model.create(ew.Variable(model.name, "A random effect of the year", per=ew.REPLICATE, initial=0))

    def step(self, now: ew.Context) -> None:
        last = _last_turn(now)
        if _same_year(now, last):
            return
        replicates = now.replicates
        drawn = replicates.random.normal(0, self.sd)
        if last is not None:
            kept = self.autocorrelation
            drawn = kept * replicates[now.name] + math.sqrt(1 - kept**2) * drawn
        replicates[now.name] = drawn

    @ew.invariant
    def holds_all_year(self, before: ew.Context, after: ew.Context) -> Any:
        """The effect does not change within a year."""
        unchanged = np.array_equal(before.replicates[after.name], after.replicates[after.name])
        return unchanged or not _same_year(after, _last_turn(after))


def _last_turn(now: ew.Context) -> int | None:
    steps = now.entry.schedule.steps if now.entry.schedule else (now.step,)
    return None if now.step == steps[0] else steps[steps.index(now.step) - 1]


def _same_year(now: ew.Context, step: int | None) -> bool:
    if step is None or not now.clock.has_calendar:
        return False
    year = now.clock.readings()["year"]
    return year(step) == year(now.step)
