"""What newborns inherit."""

import functools
import math
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, parameter
from ecoweave_plugins import memory
from ecoweave_plugins.capabilities import Inheritance
from ecoweave_plugins.examples import with_founders
from ecoweave_plugins.genetics.genome import chosen_loci
from ecoweave_plugins.genetics.inheritance_laws import InheritanceLaws
from ecoweave_plugins.genetics.linkage import Linkage, map_loci
from ecoweave_plugins.mating.births import newborns
from ecoweave_plugins.variables import BIRTH_STEP, FATHER, MOTHER

_Plan = tuple[list[str], Linkage | None]
"""The variables that hold the alleles, and their map if they are linked."""
_LOCI, _AT_ONCE = 0, 1  # Replaced through `using`.


@ew.component
class MendelianInheritance(InheritanceLaws, ew.Process[_Plan]):
    """At each locus, this step's newborns get one of their mother's two alleles and one of their father's.

    Loci are independent unless there are `chromosomes`. Two loci d centimorgans apart on one of those recombine with
    the chance (1 − exp(−d / 50)) / 2, whichever entries they belong to. A newborn with no father is a clone, and
    gets both its mother's alleles.
    """

    loci: tuple[str, ...] | None = parameter(
        kinds.ListOf(kinds.Name()), "The entries whose loci are passed on. By default all.", default=None
    )
    chromosomes: tuple[float, ...] = parameter(
        kinds.ListOf(kinds.Number(above=0, maximum=10**6, typical=(1, 200), unit="cM")),
        "The length of each, to link the loci.",
        default=[],
    )
    positions: dict[str, tuple[float, ...]] = parameter(
        kinds.MapOf(kinds.ListOf(kinds.Number(minimum=0, unit="cM"))),
        "For an entry, where each of its loci lies on the chromosomes laid end to end. Others are evenly spread.",
        default={},
    )

    reads = (MOTHER, FATHER, BIRTH_STEP)
    example = with_founders(
        "growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 50}",
        "parents: {use: random_mating}",
        "inheritance: {use: mendelian_inheritance}",
        setup=["size: {use: quantitative_trait, loci: 70, allele_sd: 0.1}"],
    )

    def declare(self, model: ew.Declaration) -> _Plan:
        model.offer(Inheritance(needs_father=False))
        model.afterwards(lambda entries: _require_every_birth(entries, self))
        sets = chosen_loci(model, self.loci, "loci")
        names = [model.change(loci.variable).name for loci in sets]
        if self.positions and not self.chromosomes:
            raise model.refuse("give the lengths of the 'chromosomes' that these lie on", "positions")
        return names, map_loci(model, sets, self.chromosomes, self.positions) if self.chromosomes else None

    def step(self, now: ew.Context[_Plan]) -> None:
        young = newborns(now.individuals)
        if not len(young):
            return
        mother, father = young.find(young.peek("mother")), young.find(young.peek("father"))
        has_parents = (mother >= 0) & ((father >= 0) | (young.peek("father") == ew.NONE))
        young.require(has_parents, "a newborn needs both parents alive; inherit straight after birth")
        names, linkage = now.plan
        if linkage:
            linkage.pass_on(now, names, young, mother, father)
            return
        for name in names:
            alleles = now.column(name)
            segregate = _segregation(alleles.shape[2])
            segregate(now.streams, young.replicate, young.index, mother, father, alleles)

    @ew.invariant(unless_random=True)
    def alleles_come_from_the_parents(self, before: ew.Context, after: ew.Context) -> Any:
        """Each maternal allele is one of the mother's at that locus, and each paternal allele one of the father's.

        A clone's are all its mother's.
        """
        young = newborns(before.individuals)
        parents = map(young.find, (young["mother"], np.where(young["father"] < 0, young["mother"], young["father"])))
        return all(
            (after.column(name)[young.index, copy][:, None] == before.column(name)[parent]).any(axis=1).all()
            for copy, parent in enumerate(parents)
            for name in before.plan[0]
        )


def _require_every_birth(entries: tuple[ew.Entry, ...], inheritance: MendelianInheritance) -> str | None:
    """Newborns missed on the step of their birth would never get any alleles."""
    own = next(entry for entry in entries if entry.component is inheritance)
    twins = [entry for entry in entries if entry.offers(Inheritance) and entry.access.changes == own.access.changes]
    if own.where and len(twins) == 1:
        return "newborns outside this `where` would have no alleles; add an entry for them, or drop it"
    for entry in entries:
        if "birth" in entry.access.events and entry.schedule and own.schedule and len(twins) == 1:
            missed = entry.schedule.steps != own.schedule.steps and not all(
                step in own.schedule.steps for step in entry.schedule.steps
            )
            if missed:
                return f"{entry.path} has births on steps that this entry's schedule leaves out"
    return None


@functools.cache
def _segregation(loci: int) -> ew.Kernel:
    """A few loci are passed on all at once, and more in equal runs. One draw has the coins for 32."""
    return _segregate.using(_LOCI=loci, _AT_ONCE=loci) if loci <= 8 else _segregate.using(_AT_ONCE=math.gcd(loci, 8))


@ew.kernel
def _segregate(
    streams: ew.Array, replicate: ew.Array, young: ew.Array, mother: ew.Array, father: ew.Array, alleles: ew.Array
) -> None:
    """One fair coin for each locus and parent, or for a clone a copy."""
    flat, loci, one = alleles.reshape(-1), np.uint64(_LOCI or alleles.shape[2]), np.uint64(1)
    for child in range(len(young)):
        stream, coins = streams[np.uint64(replicate[child])], np.uint64(0)
        own = (np.uint64(young[child]) << one) * loci
        dam, sire = (np.uint64(mother[child]) << one) * loci, (np.uint64(father[child]) << one) * loci
        if father[child] < 0:
            for allele in range(loci << one):
                flat[own + allele] = flat[dam + allele]
            continue
        for run in range(loci // np.uint64(_AT_ONCE)):
            locus = run * np.uint64(_AT_ONCE)
            if not locus & np.uint64(31):
                coins = draw.bits(stream)
            memory.blend(flat, own + locus, dam + locus, dam + loci + locus, _AT_ONCE, coins)
            memory.blend(flat, own + loci + locus, sire + locus, sire + loci + locus, _AT_ONCE, coins >> one)
            coins >>= np.uint64(2 * _AT_ONCE)
