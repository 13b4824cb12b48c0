"""Harmful alleles that mostly hide in heterozygotes: the cause of inbreeding depression."""

from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.genetics.genome import add_loci, draw_alleles
from ecoweave_plugins.genetics.modes import MODES, inheritance_parameter


@ew.component
class DeleteriousAlleles(ew.Process[str]):
    """Each individual has loci with a harmful allele, and a relative fitness that is named after the entry.

    Fitness is the product over loci of 1, 1 − hs or 1 − s, for none, one or two harmful copies. It has an effect
    only where another entry uses it, for example as the survival of newborns. Individuals that come from outside
    draw each allele independently, and each hides about 2 L q (1 − q) s (1 − 2h) lethal equivalents. Drift and
    purging follow from inheritance. A lone harmful copy, as at an X-linked locus in a male, costs as much as two.
    """

    loci: int = parameter(
        kinds.Number(minimum=1, maximum=10_000, whole=True, typical=(1, 70)), "The number of loci (L)."
    )
    frequency: ew.Formula = parameter(
        kinds.Probability(lasting=None),
        "The frequency of the harmful allele among individuals that come from outside (q).",
    )
    selection: ew.Formula = parameter(
        kinds.Quantity(minimum=0, maximum=1),
        "The share of its fitness that a homozygote loses (s). An allele with s = 1 is lethal.",
        default=1,
    )
    dominance: ew.Formula = parameter(
        kinds.Quantity(minimum=0, maximum=1),
        "A heterozygote's loss of fitness, as a share of a homozygote's (h).",
        default=0,
    )
    inheritance: str = inheritance_parameter()

    acts_on = None
    citations = (
        "Morton, N. E., Crow, J. F. and Muller, H. J. 1956. An estimate of the mutational damage in man from data on "
        "consanguineous marriages. PNAS 42:855-863.",
    )
    example = with_founders(
        "growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 50}",
        "parents: {use: random_mating}",
        "inheritance: {use: mendelian_inheritance}",
        "inbreeding: {use: age_specific_survival, where: birth_step == step, survival: viability}",
        setup=["viability: {use: deleterious_alleles, loci: 50, frequency: 0.05, selection: 0.6, dominance: 0.2}"],
    )

    def declare(self, model: ew.Declaration) -> str:
        loci = add_loci(model, "deleterious", self.loci, self.inheritance, dtype=bool)
        alleles, mode = loci.variable.name, loci.mode

        def fitness(rows: ew.Rows) -> ew.Array:
            dominance = rows[self.dominance]
            if not mode.is_diploid:
                dominance[~mode.held(rows).all(axis=1)] = 1
            selection = rows[self.selection]
            products = np.asarray(_products(rows.peek(alleles), selection, dominance))
            doubt = "some fitnesses are below 1e-250, and may be rounded to the same value or to 0"
            rows.warn_unless((products > 1e-250) | (selection == 1), doubt)
            return products

        variable = ew.Variable(model.name, f"Its relative fitness at the loci of {model.name}", minimum=0, maximum=1)
        model.derive(
            variable, fitness, [alleles, self.selection, self.dominance, "sex" if mode.depends_on_sex else None]
        )
        return alleles

    def initialise(self, now: ew.Context[str]) -> None:
        if not now.spawned:
            frequency = now.individuals[self.frequency]
            draw_alleles(now, lambda random, individual, locus: random.bernoulli(frequency[individual]))

    @ew.law(at_setup=True, example=with_founders(setup=["load: {use: deleterious_alleles, loci: 4, frequency: 0.3}"]))
    def starts_in_equilibrium(self, before: ew.Context, after: ew.Context) -> Any:
        """Each allele of those from outside is harmful with the chance q, whatever their others are."""
        animals = after.all()
        alleles, q = animals[f"{after.name}_alleles"], animals[self.frequency]
        copies = MODES[self.inheritance].held(animals).sum(axis=1)
        yield alleles.sum(axis=(1, 2)), ew.stats.binom(copies * self.loci, q)
        yield alleles.all(axis=1).sum(axis=1), ew.stats.binom(self.loci * (copies == 2), q**2)

    @ew.invariant(unless_random=True)
    def multiplies(self, before: ew.Context, after: ew.Context) -> Any:
        """Fitness is (1 − s) for each homozygous locus times (1 − hs) for each heterozygous one."""
        has_pair = MODES[self.inheritance].held(after.all()).all(axis=1)
        copies = after.all()[after.plan].sum(axis=1) * np.where(has_pair, 1, 2)[:, None]
        one, two = (copies == 1).sum(axis=1), (copies == 2).sum(axis=1)
        selection, dominance = after.all()[self.selection], after.all()[self.dominance]
        expected = (1.0 - dominance * selection) ** one * (1.0 - selection) ** two
        return np.isclose(after.all()[after.name], expected)


@ew.kernel
def _products(alleles: ew.Array, selection: ew.Array, dominance: ew.Array) -> ew.Array:
    """Multiply, over each individual's loci, the fitness that goes with its number of harmful copies there."""
    fitness, by_copies = np.empty(len(alleles)), np.ones(3)
    for animal in range(len(alleles)):
        by_copies[1], by_copies[2], product = 1 - dominance[animal] * selection[animal], 1 - selection[animal], 1.0
        for locus in range(alleles.shape[2]):
            product *= by_copies[np.int64(alleles[animal, 0, locus]) + np.int64(alleles[animal, 1, locus])]
        fitness[animal] = product
    return fitness
