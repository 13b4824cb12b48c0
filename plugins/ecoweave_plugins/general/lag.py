"""Earlier values of a formula."""

import functools
import operator
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.capabilities import Delay

LONGEST_LAG = 10_000
_RISING = """
    time: {step: 1 year, steps: 7}
    setup:
      landscape: {use: lattice, columns: 2, rows: 1}
      base: {use: variable, per: replicate, initial: "random_normal(0, 1)"}
    processes:
      by_cell: {use: lag, of: base + cell + 10 * step, every: 2}
      earlier: {use: lag, of: base + 10 * step, turns: 3}
"""
"""For the laws: formulas that rise by 10 a step, so that their past is known."""


@ew.component
class Lag(ew.Process[str]):
    """A lag is a variable, named after the entry, that holds what a formula was some turns ago.

    Until that many turns have passed, the value at the entry's first turn stands in for the ones before. Put the entry
    after those that change the formula's value, and before those that use the lag.
    """

    of: ew.Formula = parameter(
        kinds.Expression(),
        "The formula that is remembered. It must have a value for the replicate or for each fixed place.",
    )
    turns: int = parameter(
        kinds.Number(whole=True, minimum=1, maximum=LONGEST_LAG, typical=(1, 4)),
        "How many of the entry's turns to look back. A turn is a step, unless the entry has a schedule.",
        default=1,
    )

    acts_on = None
    example = """
        setup:
          rain: {use: variable, per: replicate, initial: 0}
        processes:
          weather: {use: assign, set: {rain: random_exponential(300)}}
          earlier_rain: {use: lag, of: rain}
    """

    def declare(self, model: ew.Declaration) -> str:
        level = self.of.per
        if not model.is_fixed(level):
            raise model.refuse(f"this has a value for each {level}; summarise it, as in mean({self.of})", "of")
        if self.of.labels or self.of.axes:
            raise model.refuse(f"'{self.of}' is not a number", "of")
        model.offer(Delay(self.of, self.turns))
        unit = self.of.variable.unit if self.of.variable else "1"
        model.create(ew.Variable(model.name, f"{self.of}, lagged by {self.turns}", per=level, unit=unit))
        history = ew.Variable(
            f"{model.name}_history",
            f"The latest values of {self.of}, oldest first",
            per=level,
            unit=unit,
            axes=(ew.Axis(f"{model.name}_turn", range(self.turns)),),
            structural=True,
        )
        return model.create(history).name

    def setup(self, now: ew.Context[str]) -> None:
        rows = now.rows(self.of.per)
        rows[now.name] = rows[self.of]

    @ew.compilable
    def step(self, now: ew.Context[str]) -> None:
        rows = now.rows(self.of.per)
        current = rows.peek(self.of)[:, None]
        history = np.where(self._is_first_turn(now), current, rows.peek(now.plan))
        rows[now.plan] = np.concatenate([history[:, 1:], current], axis=1)
        rows[now.name] = history[:, 0]

    @staticmethod
    def _is_first_turn(now: ew.Context) -> bool:
        schedule = now.entry.schedule
        return schedule is None or now.by_step(functools.partial(operator.eq, schedule.steps[0]))

    @ew.law(example=_RISING, at_setup=True)
    def starts_as_the_formula(self, before: ew.Context, after: ew.Context) -> Any:
        """Before its first turn, it is what the formula was at set-up."""
        return after.all(self.of.per)[after.name], ew.exactly(before.all(self.of.per)[self.of])

    @ew.law(example=_RISING)
    def looks_back(self, before: ew.Context, after: ew.Context) -> Any:
        """It is what the formula was so many turns ago, or at the first turn if there have not been so many."""
        assert after.entry.schedule
        steps, rows = [step for step in after.entry.schedule.steps if step <= after.step], after.all(self.of.per)
        then = steps[max(len(steps) - 1 - self.turns, 0)]
        return rows[after.name], ew.exactly(rows[self.of] - 10 * (after.step - then))

    @ew.invariant
    def hands_on_the_oldest(self, before: ew.Context, after: ew.Context) -> Any:
        """The lag is the oldest value that was held, or at the first turn the newest."""
        held = after.column(after.plan)[:, -1] if self._is_first_turn(after) else before.column(before.plan)[:, 0]
        return np.array_equal(after.column(after.name), held, equal_nan=True)
