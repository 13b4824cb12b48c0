"""Tables of individuals, places and events."""

import itertools
import json
import re
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.genetics.genome import Genome
from ecoweave_plugins.genetics.genotype_export import FILE_LOCI, HAPLOID, distinct
from ecoweave_plugins.genetics.markers import FileLoci, LociFromFiles, SkipsMissing

_Plan = list[tuple[ew.Formula, list[str], FileLoci | None]]
"""Each formula, the names of its columns, and its loci if it is the alleles that a file gave."""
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
      patches: {use: table, per: patch, where: x > 0, variables: [x], formulas: {mean_size: mean(size)}}
      animals: {use: table, variables: [sex, size_alleles], formulas: {half: id / 2}}
"""


@ew.component
class Table(ew.Observer[_Plan]):
    """This observer records a row for each individual, patch or place.

    With `event`, it records a row each time that the event happens. A variable that is an array, such as a vector or a
    trait's alleles, gets a column for each of its items. The alleles of `genotypes` are numbered as in their file,
    and are undefined where they stay missing.
    """

    per: str = parameter(
        kinds.LevelName(), "The level that the rows stand for, such as individual or patch.", default="individual"
    )
    variables: tuple[str, ...] = parameter(
        kinds.ListOf(kinds.VariableName()), "The variables that get a column each.", default=[]
    )
    formulas: dict[str, ew.Formula] = parameter(
        kinds.MapOf(kinds.Expression(per="per", vectors=True)),
        "Further columns, each with a name and the formula that fills it.",
        default={},
        aliases="columns",
    )
    locus_names: bool = parameter(
        kinds.Flag(),
        "Whether the columns of `genotypes` end with the file's names for the loci, in place of their numbers.",
        default=False,
    )

    acts_on = "per"
    example = """
        setup:
          landscape: {use: lattice, columns: 5, rows: 2}
          founders: {use: founders, count: 40}
        observe:
          patches: {use: table, per: patch, variables: [x, y], formulas: {size: count(), mean_age: mean(age)}}
    """

    def declare(self, model: ew.Declaration) -> _Plan:
        named = [(name, model.convert(name, kinds.Expression(per=self.per, vectors=True))) for name in self.variables]
        plan, columns, listed, haploid = [], {}, [], []
        single = [loci.variable.name for loci in (model.fact(Genome) or Genome()).sets if not loci.mode.has_pairs]
        from_files = (model.fact(LociFromFiles) or LociFromFiles()).by_variable
        for name, formula in [*named, *self.formulas.items()]:
            labels = [axis.labels for axis in formula.axes]
            loci = from_files.get(formula.variable.name) if formula.variable else None
            if loci and self.locus_names:
                labels[1] = tuple(distinct([re.sub(r"\W", "_", locus) for locus in loci.names]))
            names = ["_".join((name, *item)) for item in itertools.product(*labels)]
            for header in names:
                if model.convert(name, kinds.Name()) and header in columns:
                    raise model.refuse(f"there are two columns called '{header}'")
                columns[header] = ew.Column.of(formula)
            if loci:
                for locus, *copies in zip(loci.names, names, names[len(loci.names) :], strict=False):
                    column = ew.Column(description=f"Its allele at {locus}", dtype=float if loci.has_gaps else np.int16)
                    columns |= dict.fromkeys(copies, column)
                    listed.append((locus, *copies, loci.first_number))
            haploid += names if formula.variable and formula.variable.name in single else []
            plan.append((formula, names, loci))
        if self.locus_names and not listed:
            raise model.refuse("this is for the `<entry>_alleles` of `genotypes`, and none is listed", "locus_names")
        if not 0 < len(columns) <= 2000:
            raise model.refuse(f"give 'variables' or 'formulas', for 1 to 2,000 columns in all; found {len(columns)}")
        model.offer(SkipsMissing())
        attributes = {key: json.dumps(items) for key, items in ((FILE_LOCI, listed), (HAPLOID, haploid)) if items}
        if alleles := dict.fromkeys(found[0] for name in columns if (found := re.match(r"\w*?_alleles_", name))):
            attributes["unplotted"] = " ".join(alleles)  # A figure for each locus would crowd out the other columns.
        model.output(ew.Table(description=f"A row for each {self.per}", columns=columns, attributes=attributes))
        return plan

    def observe(self, now: ew.Context[_Plan]) -> ew.Records:
        rows = now.rows(self.per)
        columns: dict[str, ew.Array] = {}
        count = len(rows)
        for formula, names, loci in now.plan:
            values = rows.peek(formula) if count else _NOTHING
            if loci:
                numbers = values.astype(np.int16) + loci.first_number
                values = np.where(values < 0, np.nan, numbers) if loci.has_gaps else numbers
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
        for name, formula in self.formulas.items():
            yield observed.columns[name], ew.exactly(rows[formula])
        for name in self.variables:
            variable = now.variable(name)
            for item in np.ndindex(variable.shape):
                labels = [axis.labels[index] for axis, index in zip(variable.axes, item, strict=True)]
                yield observed.columns["_".join([name, *labels])], ew.exactly(rows[name][:, *item])
