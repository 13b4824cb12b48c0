"""The mutations that a population has at infinite sites."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.genetics.genome import Loci, chosen_loci
from ecoweave_plugins.genetics.haplotypes import FIELDS, NUMBER, POSITION
from ecoweave_plugins.genetics.infinite_sites import all_carried, carried, example_with_mutations
from ecoweave_plugins.genetics.mutation_types import MutationTypes
from ecoweave_plugins.observers.grouping import Bins, Grouping, in_each_group

_FORMS = {
    "diversity": "Nucleotide diversity, for each base pair",
    "segregating": "The sites at which gene copies differ",
    "fixed": "The mutations that every gene copy has",
}


class _Plan(NamedTuple):
    bins: Bins
    loci: Loci


class _OfSites(Grouping):
    loci_of: str | None = parameter(
        kinds.Name(), "The entry of infinite_sites to look at, if there are several.", default=None, aliases="loci"
    )

    def _declare(self, model: ew.Declaration) -> _Plan:
        named = chosen_loci(model, (self.loci_of,) if self.loci_of else None, "loci_of")
        sets = [loci for loci in named if loci.kind == "sites"]
        if len(sets) != 1:
            raise model.refuse("this needs one entry of infinite_sites; if there are several, name it", "loci_of")
        model.read(sets[0].variable)
        return _Plan(self.declare_bins(model), sets[0])

    def _tallies(self, loci: Loci, animals: ew.Rows, group: ew.Array) -> Iterator[tuple[ew.Array, ...]]:
        """For each replicate: groups, their mutations, the copies that have each, and all the group's copies."""
        held = animals.peek(loci.variable.name)[..., 0]
        animals.require(held[:, 0] >= 0, "a newborn must inherit before its mutations can be counted")
        sizes = np.bincount(group, (held > 0).sum(axis=1))
        for _, owner, mutations, copies in carried(loci, animals, group):
            yield owner, mutations, copies, sizes[owner]


@ew.component
class Polymorphism(_OfSites, ew.Observer[_Plan]):
    """This observer records how much the gene copies of a population differ at `infinite_sites`.

    For n copies, of which k have a mutation, the `form` is one of these:

    - diversity: π, the sum over mutations of 2k(n − k) / (n(n − 1)), divided by all the bases. It needs two copies.
    - segregating: the number of mutations with k from 1 to n − 1.
    - fixed: the number with k = n.

    It is undefined where there are no copies. For a sample, select some individuals with `where`.
    """

    form: str = parameter(kinds.Choice(*_FORMS), "What is measured.", default="diversity")

    example = example_with_mutations(*(f"{form}: {{use: polymorphism, form: {form}, by: sex}}" for form in _FORMS))

    def declare(self, model: ew.Declaration) -> _Plan:
        plan = self._declare(model)
        model.output(ew.Series(description=self.described(_FORMS[self.form]), axes=plan.bins.axes))
        return plan

    def observe(self, now: ew.Context[_Plan]) -> ew.Array:
        bins, loci = now.plan
        animals, group = bins.of(now.individuals)
        size = bins.total(now, group, (animals.peek(loci.variable.name) > 0).sum(axis=(1, 2)))
        totals = np.zeros(size.size)
        for owner, _, copies, all_copies in self._tallies(loci, animals, group):
            others = all_copies - copies
            counted = {"diversity": 2 * copies * others, "segregating": others > 0, "fixed": others == 0}[self.form]
            np.add.at(totals, owner, counted.astype(float))
        scale = size * (size - 1) * loci.bases if self.form == "diversity" else size > 0
        return np.asarray(totals.reshape(size.shape) / scale)

    @ew.law
    def compares_the_copies(self, now: ew.Context, observed: ew.Array) -> Any:
        """π is the mean number of differences between two copies; a site segregates if any two differ at it."""
        loci = now.plan.loci

        def statistic(animals: ew.Rows) -> ew.Array:
            found, each_copy = np.full(len(now.replicates), np.nan), np.arange(2 * len(animals)).reshape(-1, 2)
            for positions, owner, mutations, _ in carried(loci, animals, each_copy):
                sets = [set(mutations[owner == copy, NUMBER]) for copy in each_copy[positions].ravel()]
                pairs = sum(len(one ^ other) for one in sets for other in sets) / (len(sets) * (len(sets) - 1))
                shared, known = len(set.intersection(*sets)), len(set.union(*sets))
                values = {"diversity": pairs / loci.bases, "segregating": known - shared, "fixed": shared}
                found[animals.replicate[positions[0]]] = values[self.form]
            return found

        return observed.reshape(len(observed), -1), ew.exactly(in_each_group(self, now, statistic))


@ew.component
class MutationTable(_OfSites, ew.Observer[_Plan]):
    """This observer records a row for each mutation that the selected individuals have at `infinite_sites`.

    A row has the `mutation`'s number, its `position`, `effect` and `dominance`, the step in which it was `born`, the
    entry that made it as its `type`, and its `copies` and `frequency`. With `by` or `carriers`, those last two are
    within each group or individual that has it. Fixed mutations are listed too.
    """

    carriers: bool = parameter(
        kinds.Flag(), "Whether each individual has rows of its own, with its `id`, as for genotypes.", default=False
    )

    default_settings = {"at": "end"}  # noqa: RUF012
    example = example_with_mutations(
        "sites: {use: mutation_table, by: sex}", "own: {use: mutation_table, carriers: true}"
    )

    def declare(self, model: ew.Declaration) -> _Plan:
        plan, types = self._declare(model), (model.fact(MutationTypes) or MutationTypes()).names
        columns = {
            "mutation": ew.Column(description="The mutation's number in its replicate", dtype=int),
            "position": ew.Column(description="Its base pair, from 0, on the chromosomes laid end to end", dtype=int),
            "type": ew.Column(description="The entry that made it", dtype=np.int32, labels=types),
            "born": ew.Column(description="The step in which it arose", dtype=int),
            "effect": ew.Column(description="Its effect in a homozygote (s)"),
            "dominance": ew.Column(description="The share of that which a heterozygote has (h)"),
            "copies": ew.Column(description="The gene copies that have it", dtype=int),
            "frequency": ew.Column(description="Their share of all the copies"),
            **({"id": ew.Column(description="The individual that has it", dtype=int)} if self.carriers else {}),
        }
        for axis in plan.bins.axes:
            if axis.name in columns:
                raise model.refuse(f"the table has a column '{axis.name}' of its own", "by")
            columns[axis.name] = ew.Column(description=f"The group's {axis.name}", dtype=np.int32, labels=axis.labels)
        about = self.described(f"A row for each mutation of {plan.loci.name}")
        model.output(ew.Table(description=about, columns=columns, attributes={"unplotted": "mutation id copies"}))
        return plan

    def observe(self, now: ew.Context[_Plan]) -> ew.Records:
        bins, loci = now.plan
        animals, group = bins.of(now.individuals)
        nothing = np.zeros(0, int), np.zeros((0, len(FIELDS))), np.zeros(0, int), np.zeros(0)
        tallies = self._tallies(loci, animals, np.arange(len(animals)) if self.carriers else group)
        owner, mutations, copies, all_copies = map(np.concatenate, zip(nothing, *tallies, strict=True))
        order = np.lexsort((mutations[:, NUMBER], mutations[:, POSITION], owner))
        owner, mutations, copies, all_copies = (values[order] for values in (owner, mutations, copies, all_copies))
        columns = dict(zip(FIELDS, mutations.T, strict=True), copies=copies, frequency=copies / all_copies)
        if self.carriers:
            columns["id"], owner = animals["id"][owner], group[owner]
        replicate, within = np.divmod(owner, math.prod(bins.sizes))
        for axis in reversed(bins.axes):
            within, columns[axis.name] = np.divmod(within, len(axis.values))
        return ew.Records(now.replicates.take(replicate), columns)

    @ew.law
    def holds_every_copy(self, now: ew.Context, observed: ew.Records) -> Any:
        """The copies in its rows add up to those that the selected individuals have."""
        animals, loci = now.plan.bins.of(now.individuals)[0], now.plan.loci
        owner, _, copies = all_carried(loci, animals)
        yield observed.rows.total(observed.columns["copies"]), ew.exactly(animals.take(owner).total(copies))
        if self.carriers:
            yield observed.columns["frequency"], ew.exactly(observed.columns["copies"] / 2)
