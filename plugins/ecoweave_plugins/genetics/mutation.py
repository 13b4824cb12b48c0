"""New alleles."""

import math
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, parameter
from ecoweave_plugins.genetics.genome import chosen_loci
from ecoweave_plugins.mating.births import newborns
from ecoweave_plugins.variables import BIRTH_STEP


@ew.component
class Mutation(ew.Process):
    """Each allele of this step's newborns may mutate, which adds a normal deviate to it."""

    probability: ew.Formula = parameter(kinds.Probability(lasting=None), "The chance for each allele at each birth.")
    sd: ew.Formula = parameter(kinds.Quantity(minimum=0), "The standard deviation of a mutation's effect.")
    loci: tuple[str, ...] | None = parameter(
        kinds.ListOf(kinds.Name()), "The traits that mutate. By default all.", default=None
    )

    reads = (BIRTH_STEP,)
    example = """
        setup:
          founders: {use: founders, count: 40}
          size: {use: quantitative_trait, loci: 5, allele_sd: 0.1}
        processes:
          growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 50}
          parents: {use: random_mating}
          inheritance: {use: mendelian_inheritance}
          mutation: {use: mutation, probability: 0.1, sd: 0.2}
    """

    def declare(self, model: ew.Declaration) -> list[str]:
        names = [
            model.change(loci.variable).name for loci in chosen_loci(model, self.loci, "loci") if loci.is_quantitative
        ]

        def require_order(entries: tuple[ew.Entry, ...]) -> str | None:
            later = entries[[entry.component for entry in entries].index(self) + 1 :]
            for entry in later:
                if "birth" in entry.access.events and not any(type(each.component) is Mutation for each in later):
                    return f"this comes before the births of {entry.path}, whose newborns would never mutate"
                inherits = getattr(entry.component, "passes_on_alleles", False) and entry.access.changes & set(names)
                if inherits and not any("birth" in each.access.events for each in later):
                    return f"{entry.path} would overwrite these mutations; put it first"
            return None

        model.afterwards(require_order)
        return names

    def step(self, now: ew.Context) -> None:
        young = newborns(now.individuals)
        probability, sd = young[self.probability], young[self.sd]
        for name in now.plan:
            alleles = now.column(name)
            flat = alleles.reshape(len(alleles), 2 * alleles.shape[2])
            _mutate(now.streams, young.starts, young.index, probability, sd, flat)

    @ew.invariant
    def touches_only_newborns(self, before: ew.Context, after: ew.Context) -> Any:
        """Only this step's newborns change."""
        older = before.all()["birth_step"] != before.step
        return all((before.column(name)[older] == after.column(name)[older]).all() for name in before.plan)


@ew.kernel
def _mutate(
    streams: ew.Array, starts: ew.Array, young: ew.Array, probability: ew.Array, sd: ew.Array, alleles: ew.Array
) -> None:
    """Mutations are rare, so draw the wait until the next one, and not a coin for every allele."""
    count = alleles.shape[1]
    for replicate in range(len(starts) - 1):
        stream = streams[replicate]
        wait = draw.exponential(stream)
        known, hazard = 0.0, 0.0
        for child in range(np.uint64(starts[replicate]), np.uint64(starts[replicate + 1])):
            if probability[child] != known:
                known = probability[child]
                hazard = -math.log1p(-known) if known < 1 else np.inf
            if wait >= hazard * count:
                wait -= hazard * count
                continue
            allele = 0
            while allele < count and wait < hazard * (count - allele):
                allele = min(allele + int(wait / hazard), count - 1)
                alleles[young[child], allele] += sd[child] * draw.normal(stream)
                allele += 1
                wait = draw.exponential(stream)
            if allele < count:
                wait -= hazard * (count - allele)
