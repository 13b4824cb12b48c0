"""Observers of formulas."""

from typing import Any, ClassVar

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.common.examples import with_founders

_Layout = tuple[str, tuple[int, ...]]
"""The level that has the values, and their shape in a replicate."""
_EACH_SHAPE = with_founders(
    grid="columns: 3, rows: 2",
    setup=[
        "marker: {use: markers}",
        "island: {use: pools, sizes: {north: 9, south: 5}, markers: marker}",
        "whole: {use: variable, per: replicate, type: integer, initial: 3}",
        "half: whole / 2",
    ],
    observe=[
        "one: {use: value, of: count(sex == female) / 3}",
        "listed: {use: value, of: count(), axis: what}",
        "mixed: {use: value, of: [whole, half]}",
        "array: {use: value, of: island_genotypes}",
        "maps: {use: value, of: ['count(sex == male, per=cell)', cell / 2, step]}",
    ],
)


@ew.component
class Value(ew.Observer[_Layout]):
    """This observer records the value of a formula, for the replicate or for each place of a fixed level.

    An entry under `observe` that is nothing but a formula is short for this. Several formulas get an axis.
    """

    of: tuple[ew.Formula, ...] = parameter(
        kinds.ListOf(kinds.Expression(vectors=True)), "The formula to record, or a list of formulas."
    )
    axis: str | None = parameter(kinds.Name(), "The name of the axis that a list of formulas lies along.", default=None)

    acts_on = None
    example = with_founders(observe=["mean_age: {use: value, of: mean(age), unit: year}"])

    def declare(self, model: ew.Declaration) -> _Layout:
        if not self.of or len({formula.text for formula in self.of}) < len(self.of):
            raise model.refuse("give one or more different formulas", "of")
        levels = {formula.per for formula in self.of} - {ew.REPLICATE} or {ew.REPLICATE}
        level = levels.pop()
        if levels or not model.is_fixed(level):
            raise model.refuse(
                f"this has a value for each {level}; summarise it, as in mean({self.of[0]}), or record it with a table",
                "of",
            )
        variables = [formula.variable or ew.Variable("", formula.text, axes=formula.axes) for formula in self.of]
        first, several = variables[0], len(self.of) > 1 or self.axis is not None
        if several and any(variable.axes or variable.labels for variable in variables):
            raise model.refuse("a list can hold only plain numbers", "of")
        axes = () if level == ew.REPLICATE else model.level(level).axes
        texts = [formula.text for formula in self.of]
        axes += (ew.Axis(self.axis or f"{model.name}_item", texts),) if several else first.axes
        labels = self.of[0].labels
        series = ew.Series(
            description=", ".join(texts) if several else first.help or first.name,
            unit=first.unit if len({variable.unit for variable in variables}) == 1 else "mixed",
            dtype=self.of[0].dtype if len({formula.dtype for formula in self.of}) == 1 else float,
            axes=axes,
            labels=labels,
        )
        model.output(series)
        return level, series.shape

    @ew.compilable
    def observe(self, now: ew.Context[_Layout]) -> ew.Array:
        level, shape = now.plan
        rows = now.rows(level)
        values = (
            rows[self.of[0]] if len(self.of) == 1 else np.stack([rows.peek(formula) for formula in self.of], axis=1)
        )
        return values.reshape(-1, *shape)

    @ew.law(example=_EACH_SHAPE)
    def gives_each_formula(self, now: ew.Context, observed: ew.Array) -> Any:
        """It holds each formula's value for each place, with those of a list along the last axis."""
        rows = now.all(next((formula.per for formula in self.of if formula.per != ew.REPLICATE), ew.REPLICATE))
        for item, formula in enumerate(self.of):
            found = observed[..., item] if len(self.of) > 1 or self.axis else observed
            yield found.ndim, ew.exactly(rows[formula].ndim + {ew.REPLICATE: 0, "cell": 2}.get(rows.level, 1))
            yield found.ravel(), ew.exactly(rows[formula].ravel())


@ew.component
class FirstTime(ew.Observer):
    """This observer records the first step, from step 1 on, at which a condition holds.

    It is undefined if that never happens.
    """

    when: ew.Formula = parameter(
        kinds.Condition(per=ew.REPLICATE),
        "The condition to wait for. By default it is that no individuals are left.",
        default="count() == 0",
    )

    acts_on = None
    default_settings: ClassVar[dict[str, Any]] = {"at": "end", "summarise": "min"}
    example = with_founders(
        "death: {use: age_specific_survival, survival: 0.2}", observe=["extinction_time: {use: first_time}"]
    )

    def declare(self, model: ew.Declaration) -> None:
        model.output(
            ew.Series(
                description=f"The step at which {self.when}",
                unit=model.clock.step_name,
                attributes={"kind": "first_time"},
            )
        )

    @ew.compilable
    def observe(self, now: ew.Context) -> ew.Array:
        return np.where(now.replicates[self.when], now.by_step(float), np.nan)

    @ew.law
    def offers_the_step(self, now: ew.Context, observed: ew.Array) -> Any:
        """The steps of which the earliest is kept are just those at which the condition holds."""
        holds = now.replicates[self.when]
        yield observed[holds], ew.exactly(now.step)
        yield observed[~holds], ew.exactly(np.nan)
