"""Tables of individuals, places and events."""

import itertools
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter

_Plan = list[tuple[ew.Formula, list[str]]]
"""Each formula, and the names of its columns."""
_NOTHING = np.zeros(0)
_EACH_SHAPE = """
    setup:
      landscape: {use: lattice, columns: 3, rows: 2}
      founders: {use: founders, count: 40}
      size: {use: quantitative_trait, loci: 3, allele_sd: 1}
      marker: {use: markers}
      past: {use: lag, of: count()}
    observe:
      nobody: {use: table, where: false, variables: [marker]}
      one_item: {use: table, per: replicate, variables: [past_history]}
      patches: {use: table, per: patch, where: x > 0, variables: [x], columns: {mean_size: mean(size)}}
      animals: {use: table, variables: [sex, size_alleles], columns: {half: id / 2}}
"""


@ew.component
class Table(ew.Observer[_Plan]):
    """A row for each individual, patch or place; with `event`, a row each time that it happens.

    A variable that is an array, such as a trait's alleles, gets a column for each of its items.
    """

    per: str = parameter(kinds.LevelName(), "What has a row.", default="individual")
    variables: tuple[str, ...] = parameter(
        kinds.ListOf(kinds.VariableName()), "Columns that are variables.", default=[]
    )
    columns: dict[str, ew.Formula] = parameter(
        kinds.MapOf(kinds.Expression(per="per")), "Columns that are formulas.", default={}
    )

    acts_on = "per"
    example = """
        setup:
          landscape: {use: lattice, columns: 5, rows: 2}
          founders: {use: founders, count: 40}
        observe:
          patches: {use: table, per: patch, variables: [x, y], columns: {size: count(), mean_age: mean(age)}}
    """

    def declare(self, model: ew.Declaration) -> _Plan:
        named = [(name, model.convert(name, kinds.Expression(per=self.per))) for name in self.variables]
        plan, columns = [], {}
        for name, formula in [*named, *self.columns.items()]:
            axes = formula.variable.axes if formula.variable else ()
            names = ["_".join((name, *labels)) for labels in itertools.product(*(axis.labels for axis in axes))]
            for each in names:
                if model.convert(name, kinds.Name()) and each in columns:
                    raise model.refuse(f"there are two columns called '{each}'")
                columns[each] = ew.Column.of(formula)
            plan.append((formula, names))
        if not 0 < len(columns) <= 2000:
            raise model.refuse(f"give 'variables' or 'columns', for 1 to 2,000 columns in all; found {len(columns)}")
        model.output(ew.Table(description=f"A row for each {self.per}", columns=columns))
        return plan

    def observe(self, now: ew.Context[_Plan]) -> ew.Records:
        rows = now.rows(self.per)
        columns: dict[str, ew.Array] = {}
        count = len(rows)
        for formula, names in now.plan:
            values = rows.peek(formula) if count else _NOTHING
            if values.ndim == 1 and len(names) == 1:
                columns[names[0]] = values
            else:
                columns.update(zip(names, values.reshape(count, len(names)).T, strict=True))
        return ew.Records(rows, columns)

    @ew.law(example=_EACH_SHAPE)
    def lists_the_selected(self, now: ew.Context, observed: ew.Records) -> Any:
        """It has each selected row once, with its values; an array's items are in the columns named after them."""
        rows = now.rows(self.per)
        yield observed.rows.index, ew.exactly(rows.index)
        for name, formula in self.columns.items():
            yield observed.columns[name], ew.exactly(rows[formula])
        for name in self.variables:
            variable = now.variable(name)
            for item in np.ndindex(variable.shape):
                labels = [axis.labels[index] for axis, index in zip(variable.axes, item, strict=True)]
                yield observed.columns["_".join([name, *labels])], ew.exactly(rows[name][:, *item])
