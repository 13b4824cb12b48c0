"""Sums over individuals or events."""

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.observers.grouping import Bins, Grouping


@ew.component
class Total(Grouping, ew.Observer):
    """The sum of a formula over individuals; with `event`, over the events since the last record."""

    of: ew.Formula = parameter(kinds.Quantity(), "What to add up.")

    example = """
        setup:
          founders: {use: founders, count: 40, age: "random_integer(1, 9)"}
        processes:
          death: {use: age_specific_survival, survival: 0.7}
        observe:
          years_lost: {use: total, event: death, of: 10 - age}
          years_lived: {use: total, of: age, by: sex}
    """

    def declare(self, model: ew.Declaration) -> Bins:
        bins = self.declare_bins(model)
        unit = self.of.variable.unit if self.of.variable else "1"
        model.output(ew.Series(description=f"Total {self.of}", unit=unit, axes=bins.axes))
        return bins

    def observe(self, now: ew.Context) -> ew.Array:
        animals, bins = now.plan.of(now.individuals)
        return np.asarray(now.plan.total(bins, animals[self.of], len(now.replicates)), float)

    def tally(self, now: ew.Context, totals: ew.Array) -> None:
        animals, bins = now.plan.of(now.individuals)
        np.add.at(totals.reshape(-1), bins, animals[self.of])
