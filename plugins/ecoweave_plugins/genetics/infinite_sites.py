"""A genome in which every mutation is a new one, at a site of its own."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.capabilities import Inheritance
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.genetics.crossovers import LONGEST
from ecoweave_plugins.genetics.genome import Loci, add_loci
from ecoweave_plugins.genetics.haplotypes import (
    ADDING,
    ADDING_LOGS,
    ANCESTRAL,
    DOMINANCE,
    EFFECT,
    FIELDS,
    MULTIPLYING,
    declare_haplotypes,
    haplotypes_of,
)
from ecoweave_plugins.genetics.modes import inheritance_parameter
from ecoweave_plugins.genetics.mutation_types import NEW_EFFECT, MutationTypes

_LARGEST = 1e250
"""Beyond this fitness, or its inverse, individuals would soon be rounded to the same."""


def example_with_mutations(*observers: str) -> str:
    """For laws: write an example in which parents and young carry mutations of several kinds."""
    return with_founders(
        "litters: {use: litter, size: 2}",
        "parents: {use: random_mating}",
        "inheritance: {use: mendelian_inheritance, chromosomes: [90, 40]}",
        "harm: {use: mutation, form: infinite_sites, probability: 0.002, effect: -random_exponential(0.1), "
        "dominance: 0.5 * exp(9 * new_effect), stretches: [[100, 300], [500, 1000]]}",
        "death: {use: age_specific_survival, survival: birth_step == step}",
        setup=["genome: {use: infinite_sites, bases: 1000}"],
        observe=observers,
    )


@ew.component
class InfiniteSites(ew.Process[Loci]):
    """Each individual has a genome in which mutations can arise anywhere, each with an effect of its own.

    Those from outside have none. A `mutation` of the form infinite_sites adds them, and `mendelian_inheritance` passes
    them on. The bases are spread evenly over its chromosomes; without chromosomes, no site is linked to another.

    The variable named after the entry combines an individual's mutations, fixed ones too. A homozygote has a mutation's
    effect s, and a heterozygote hs. A lone copy, as in a haploid, has all of s. The variable matters only where another
    entry uses it. `<entry>_log` is the logarithm of a fitness, `<entry>_mutations` counts the copies of mutations, and
    `<entry>_heterozygous` the sites at which two copies differ.
    """

    bases: int = parameter(
        kinds.Number(minimum=1, maximum=LONGEST, whole=True, typical=(100, 3000)),
        "The length of one copy of the genome, in base pairs.",
    )
    form: str = parameter(
        kinds.Choice("fitness", "trait"),
        "Whether the variable is a fitness, the product of 1 + s or 1 + hs, with none of those below 0; or a trait, "
        "the sum of s or hs.",
        default="fitness",
    )
    inheritance: str = inheritance_parameter()

    acts_on = None
    citations = (
        "Kimura, M. 1969. The number of heterozygous nucleotide sites maintained in a finite population due to steady "
        "flux of mutations. Genetics 61:893-903.",
    )
    example = example_with_mutations()

    def declare(self, model: ew.Declaration) -> Loci:
        loci = add_loci(model, "sites", 1, self.inheritance, bases=self.bases, dtype=int, initial=-1, structural=True)
        declare_haplotypes(model)
        way, name = MULTIPLYING if self.form == "fitness" else ADDING, model.name
        derived = {
            name: (f"Its {'value' if way == ADDING else 'fitness'} from the mutations of {name}", way, 0),
            f"{name}_mutations": ("The copies of mutations that it has", ADDING, 1),
            f"{name}_heterozygous": ("The sites at which it is heterozygous", ADDING, 2),
            **({} if way == ADDING else {f"{name}_log": ("The natural logarithm of that fitness", ADDING_LOGS, 0)}),
        }
        for own, (about, how, column) in derived.items():
            function = functools.partial(_of_genotypes, loci, how, column)
            model.derive(ew.Variable(own, about), function, [loci.variable.name])
        if not model.fact(MutationTypes):
            model.share(MutationTypes())
            model.derive(NEW_EFFECT, lambda rows: np.full(len(rows), np.nan), [])
        model.afterwards(lambda entries: _require_mendel(loci, entries))
        return loci

    def initialise(self, now: ew.Context[Loci]) -> None:
        if not now.spawned:
            loci, new, everyone = now.plan, now.individuals, now.all()
            others = everyone.where(new.count()[everyone.replicate] > 0)
            held = others.peek(loci.variable.name)
            for positions, own in haplotypes_of(loci.name, others, saves=True):
                own.admit_newcomers(held[positions])
            new[loci.variable.name] = loci.as_held(new, np.full((len(new), 2, 1), ANCESTRAL))

    @ew.law
    def multiplies_the_effects(self, before: ew.Context, after: ew.Context) -> Any:
        """An individual's fitness is the product over the mutations that it has, and its trait their sum."""
        animals = after.all()
        owner, mutations, copies = all_carried(after.plan, animals)
        is_single = copies < after.plan.mode.held(animals).sum(axis=1)[owner]
        effect, product = mutations[:, EFFECT] * np.where(is_single, mutations[:, DOMINANCE], 1), np.ones(len(animals))
        np.multiply.at(product, owner, (1 + effect).clip(0))
        total, count, single = (np.bincount(owner, values, len(animals)) for values in (effect, copies, is_single))
        yield 1 + animals[after.name], ew.exactly(1 + (total if self.form == "trait" else product))
        yield animals[f"{after.name}_mutations"], ew.exactly(count)
        yield animals[f"{after.name}_heterozygous"], ew.exactly(single)


def all_carried(loci: Loci, rows: ew.Rows, group: ew.Array | None = None) -> tuple[ew.Array, ...]:
    """For laws: the groups, mutations and copies of `carried`, for all the replicates together."""
    nothing = np.zeros(0, int), np.zeros((0, len(FIELDS))), np.zeros(0, int)
    return tuple(map(np.concatenate, zip(nothing, *(found[1:] for found in carried(loci, rows, group)), strict=True)))


def carried(loci: Loci, rows: ew.Rows, group: ew.Array | None = None) -> Iterator[tuple[ew.Array, ...]]:
    """For each replicate: the positions of its rows; then each group and mutation that go together, and the copies.

    `group` is by row, or by row and copy. By default it is each row's position.
    """
    held = rows.peek(loci.variable.name)[..., 0]
    group = np.arange(len(rows)) if group is None else group
    group = np.broadcast_to(group[:, None] if group.ndim == 1 else group, held.shape)
    for positions, own in haplotypes_of(loci.name, rows):
        yield positions, *own.tally(held[positions], group[positions])


def _of_genotypes(loci: Loci, way: int, column: int, rows: ew.Rows) -> ew.Array:
    held, values = rows.peek(loci.variable.name)[..., 0], np.empty(len(rows))
    for positions, own in haplotypes_of(loci.name, rows):
        values[positions] = own.genotypes(held[positions], way)[:, column]
    if way == MULTIPLYING and (is_extreme := ~((values > 1 / _LARGEST) & (values < _LARGEST))).any():
        extreme, log = rows.where(is_extreme), f"{loci.name}_log"
        logs = _of_genotypes(loci, ADDING_LOGS, 0, extreme)
        rule = f"this fitness is too small or large to hold. Use its logarithm, as in exp({log} - highest({log}))"
        extreme.require(~np.isfinite(logs), rule)
        values[is_extreme] = np.where(logs < 0, 0, np.nan)  # It has a lethal genotype, or has yet to inherit.
    return values


def _require_mendel(loci: Loci, entries: tuple[ew.Entry, ...]) -> str | None:
    for entry in entries:
        inheritance = entry.offers(Inheritance)
        if inheritance and loci.variable.name in entry.access.changes and not isinstance(inheritance, PassesSites):
            return f"{entry.path} cannot pass on infinite sites; use mendelian_inheritance for these"
    return None


@attrs.frozen
class PassesSites(Inheritance):
    """An inheritance offers this if it recombines haplotypes, and does not take their numbers for alleles."""
