"""What newborns inherit."""

import functools
import itertools
import operator
from typing import Any

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.capabilities import Inheritance
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.common.newborns import newborns
from ecoweave_plugins.genetics.broods import (
    Share,
    bears,
    passing_on,
    position_of,
    refuse_blocks,
    uncovered,
    until_births,
)
from ecoweave_plugins.genetics.gametes import Brood, Drives
from ecoweave_plugins.genetics.genealogy import Heredity
from ecoweave_plugins.genetics.genome import Genome, Loci, chosen_loci, loci_in
from ecoweave_plugins.genetics.infinite_sites import PassesSites
from ecoweave_plugins.genetics.linkage import Linkage, map_loci
from ecoweave_plugins.genetics.modes import MODES
from ecoweave_plugins.genetics.recombination import Sites
from ecoweave_plugins.variables import BIRTH_STEP, FATHER, MOTHER, SEX


@attrs.define
class _Plan:
    shares: list[Share]
    """One for each variable that holds alleles."""
    linkages: list[Linkage]
    drives: Drives
    sites: list[Sites]
    is_last_for: tuple[str, ...] = ()
    """The variables for which it must see that the entries' `where` have left no newborn out."""


_FAMILIES = """
    time: {step: 1 year, steps: 1}
    setup:
      founders: {use: founders, count: 40}
      one: {use: quantitative_trait, loci: 3, allele_sd: 1}
      two: {use: quantitative_trait, loci: %d, allele_sd: 1}
      three: {use: markers, loci: 5, alleles: 9}
      four: {use: markers, alleles: 9}
    processes:
      litters: {use: litter, size: 1}
      cuttings: {use: births, father: none, where: id %% 4 == 1}
      parents: {use: random_mating, where: age > 0}
      inheritance: {use: mendelian_inheritance}
"""


@ew.component
class MendelianInheritance(ew.Process[_Plan]):
    """At each locus, this step's newborns get one of their mother's two alleles and one of their father's.

    Loci are independent unless there are `chromosomes`. Two loci d centimorgans apart on one of those recombine with
    the chance (1 − exp(−d / 50)) / 2, whichever entries they belong to. A newborn with no father is a clone, and
    gets both its mother's alleles. Each newborn inherits once, from the first such entry that selects it.

    Loci with another `inheritance` go to the copies that the newborn's sex has, from those that each parent has. A male
    without a father is then no clone: he gets a gamete from his mother, as a drone does.
    """

    loci_of: tuple[str, ...] | None = parameter(
        kinds.ListOf(kinds.Name()),
        "The entries whose loci are passed on. By default all loci are.",
        default=None,
        aliases="loci",
    )
    chromosomes: tuple[float, ...] = parameter(
        kinds.ListOf(kinds.Number(above=0, maximum=10**6, typical=(1, 200), unit="cM")),
        "The length of each chromosome. Giving these links the loci.",
        default=[],
    )
    positions: dict[str, tuple[float, ...]] = parameter(
        kinds.MapOf(kinds.ListOf(kinds.Number(minimum=0, unit="cM"))),
        "For each entry named, the positions of its loci on the chromosomes laid end to end. The loci of other "
        "entries are spread evenly.",
        default={},
    )
    inheritance: tuple[str, ...] = parameter(
        kinds.ListOf(kinds.Choice(*(name for name, mode in MODES.items() if mode.recombines))),
        "The mode of each chromosome, if the loci that recombine differ in theirs, or if there are no loci.",
        default=[],
    )
    segregation: dict[str, dict[str, ew.Formula]] = parameter(
        kinds.MapOf(kinds.MapOf(kinds.Probability(lasting=None))),
        "For `markers` of one locus, the chance that a heterozygote passes an allele on, as {entry: {allele: "
        "formula}}. It is worked out for the parent, and linked loci go along.",
        default={},
    )

    reads = (MOTHER, FATHER, BIRTH_STEP, SEX)
    example = with_founders(
        "growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 50}",
        "parents: {use: random_mating}",
        "inheritance: {use: mendelian_inheritance}",
        setup=["size: {use: quantitative_trait, loci: 70, allele_sd: 0.1}"],
    )

    def declare(self, model: ew.Declaration) -> _Plan:
        refuse_blocks(model)
        model.offer(PassesSites(needs_father=False, marks=True))
        has_loci = model.fact(Genome) or self.loci_of or not self.chromosomes
        sets = chosen_loci(model, self.loci_of, "loci_of") if has_loci else []
        shares = [Share(model.change(loci.variable).name) for loci in sets]
        if self.positions and not self.chromosomes:
            raise model.refuse("give the lengths of the 'chromosomes' that these lie on", "positions")
        linkages = map_loci(model, sets, self.chromosomes, self.inheritance, self.positions)
        sites = Sites.mapped(model, [loci for loci in sets if loci.bases], linkages)
        plan = _Plan(shares, linkages, self._drives(model, linkages), sites)
        heredity = model.fact(Heredity) or Heredity()
        model.read("id")
        model.share(attrs.evolve(heredity, linkages={**heredity.linkages, model.name: linkages}))
        model.afterwards(lambda entries: _divide_newborns(plan, entries, position_of(self, entries)))
        model.afterwards(lambda entries: _find_forerunner(entries, position_of(self, entries)), warning=True)
        return plan

    def _drives(self, model: ew.Declaration, linkages: list[Linkage]) -> Drives:
        drives, taken = {}, set()
        places = {
            loci.name: (loci, (at, linkage.chromosome[ranks[0]]))
            for at, linkage in enumerate(linkages)
            for loci, ranks in zip(linkage.sets, linkage.ranks, strict=True)
            if loci.alleles and loci.count == 1 and loci.mode.recombines
        }
        for name, chances in self.segregation.items():
            if name not in places:
                raise model.refuse(f"'{name}' is not among its markers of one locus that recombine", "segregation")
            loci, chromosome = places[name]
            if len(chances) != 1 or min(chances) not in loci.alleles:
                raise model.refuse(f"name one allele of {name}: {', '.join(loci.alleles[:20])}", "segregation")
            if chromosome in taken:
                raise model.refuse("only one locus on a chromosome can have a bias", "segregation")
            taken.add(chromosome)
            drives[name] = loci.alleles.index(min(chances)), chances[min(chances)]
        return drives

    def step(self, now: ew.Context[_Plan]) -> None:
        plan, young = now.plan, newborns(now.individuals)
        for sites in plan.sites:
            sites.tidy(now)
        dues = [share.is_due(young) for share in plan.shares]
        taken = young.where(functools.reduce(operator.or_, dues or [True]))
        # Linked loci are drawn together, so those that a newborn has inherited already are put back.
        has_inherited = {
            share.variable: young.where(np.logical_not(due))
            for share, due in zip(plan.shares, dues, strict=True)
            if due is not True
        }
        kept = {name: rows[name] for name, rows in has_inherited.items()}
        if len(taken):
            self._pass_on(now, taken)
        for name, rows in has_inherited.items():
            rows[name] = kept[name]
        for share in plan.shares:
            share.done(young)
        for name in plan.is_last_for:
            everyone = newborns(now.all())
            everyone.require(everyone.marked(name), f"a newborn meets no entry's `where`, and so would have no {name}")

    def _pass_on(self, now: ew.Context[_Plan], young: ew.Rows) -> None:
        mother, father = young.find(young.peek("mother")), young.find(young.peek("father"))
        has_parents = (mother >= 0) & ((father >= 0) | (young.peek("father") == ew.NONE))
        young.require(has_parents, "a newborn needs both parents alive; inherit straight after birth")
        brood, drives = Brood(young, mother, father), now.plan.drives
        tracks = [track for track in now.fact(Heredity).tracks if now.name in track.entries]
        linked = [sites for sites in now.plan.sites if sites.sequence]
        modes = (*(track.mode for track in tracks), *(sites.loci.mode for sites in linked))
        sides = {mode: [np.zeros((len(young), 2, 0), np.uint8)] for mode in modes}
        for linkage in now.plan.linkages:
            if linkage.mode.is_diploid and not (linkage.lengths or drives or tracks):
                brood.segregate(now, linkage.sets[0].variable.name)
            else:
                sides.get(linkage.mode, []).append(brood.pass_on(now, linkage, drives))
        for sites in (sites for sites in now.plan.sites if not sites.sequence):
            sites.pass_on(now, brood, np.zeros(0), now.streams_for(f"sites of {sites.loci.name}"))
        for mode, parts in sides.items():
            followers = [sites.pass_on for sites in linked if sites.loci.mode == mode]
            followers += [track.record for track in tracks if track.mode == mode]
            # Each draws the crossovers for itself. They start from one state of the streams, and so draw the same.
            streams, of_loci = now.streams_for(mode.name), np.concatenate(parts, axis=2)
            for follow, own in zip(followers, [streams, *(streams.copy() for _ in followers[1:])], strict=True):
                follow(now, brood, of_loci, own)

    @ew.law(example=_FAMILIES % 64)
    def segregates_fairly(self, before: ew.Context, after: ew.Context) -> Any:
        """Without chromosomes, either allele of a parent is passed on half the time, whatever happens at other loci."""
        for loci in () if self.chromosomes else _sets(self, before):
            first, second = _matches([loci], before, after)
            yield _clones(loci, before, after)
            yield (first | second).all(axis=(1, 2)), ew.exactly(True)
            yield (second & ~first).sum(axis=(1, 2)), ew.stats.binom((first != second).sum(axis=(1, 2)), 0.5)

    @ew.law(example=_FAMILIES % 2, given={"chromosomes": [80, 30, 20], "positions": {"one": [55, 0, 81]}})
    def recombines_by_distance(self, before: ew.Context, after: ew.Context) -> Any:
        """Loci d cM apart recombine with the chance (1 − exp(−d / 50)) / 2; on different chromosomes, half the time."""
        if not self.chromosomes:
            return
        sets = _sets(self, before)
        first, second = _matches(sets, before, after)
        known, position = first != second, _positions(self, sets)
        chromosome = (position[:, None] > np.cumsum(self.chromosomes)).sum(axis=1)
        order = position.argsort()
        yield from (_clones(loci, before, after) for loci in sets)
        yield (first | second).all(axis=(1, 2)), ew.exactly(True)
        yield second[..., order[0]][known[..., order[0]]], ew.stats.bernoulli(0.5)
        yield (second[:, 0, 0] == second[:, 1, 0])[known[..., 0].all(axis=1)], ew.stats.bernoulli(0.5)
        for one, other in [*itertools.pairwise(order), *zip(order[:1], order[3:], strict=False)]:
            distance = position[other] - position[one] if chromosome[one] == chromosome[other] else np.inf
            recombined = (second[..., one] != second[..., other])[known[..., one] & known[..., other]]
            chance = (1 - np.exp(-distance / 50)) / 2
            yield recombined.sum(), ew.stats.binom(len(recombined), chance)

    @ew.invariant(unless_random=True)
    def alleles_come_from_the_parents(self, before: ew.Context, after: ew.Context) -> Any:
        """Each maternal allele is one of the mother's at that locus, and each paternal allele one of the father's.

        A clone's are all its mother's, a haploid's may be either parent's, and a copy that its sex lacks is empty.
        """
        for share in before.plan.shares:
            young, alleles = share.of(before), after.column(share.variable)
            loci = loci_in(before, share.variable)
            fathers = np.where(young["father"] < 0, young["mother"], young["father"])
            parents = [alleles[young.find(ids)] for ids in (young["mother"], fathers)]
            for copy, has_it in enumerate(() if loci.bases else loci.mode.held(young).T):
                own, offered = (
                    alleles[young.index, copy],
                    np.hstack(parents) if loci.mode.mixes_parents else parents[copy],
                )
                if not np.where(has_it[:, None], (own[:, None] == offered).any(axis=1), own == loci.absent).all():
                    return False
        return True


def _sets(inheritance: MendelianInheritance, now: ew.Context) -> list[Loci]:
    sets = (loci for loci in now.fact(Genome).sets if not loci.bases)
    return [loci for loci in sets if not inheritance.loci_of or loci.name in inheritance.loci_of]


def _clones(loci: Loci, before: ew.Context, after: ew.Context) -> Any:
    """For the laws: newborns with no father have just their mother's alleles."""
    young, name = newborns(before.individuals), loci.variable.name
    clones = young.where(young["father"] == ew.NONE)
    is_same = after.column(name)[clones.index] == before.column(name)[clones.find(clones["mother"])]
    return is_same.all(axis=(1, 2)), ew.exactly(True)


def _matches(sets: list[Loci], before: ew.Context, after: ew.Context) -> tuple[ew.Array, ew.Array]:
    """For the laws: tell by newborn, parent and locus whether it has that parent's first allele, and its second."""
    young = newborns(before.individuals)
    young = young.where(young["father"] != ew.NONE)
    earlier, later = (np.dstack([now.column(loci.variable.name) for loci in sets]) for now in (before, after))
    parents = np.stack([young.find(young["mother"]), young.find(young["father"])], axis=1)
    return later[young.index] == earlier[parents, 0], later[young.index] == earlier[parents, 1]


def _positions(inheritance: MendelianInheritance, sets: list[Loci]) -> ew.Array:
    """Loci that are given no position share the whole length equally, each set spread over all of it."""
    every = [(loci, index) for loci in sets for index in range(loci.count)]
    free = [(loci, index) for loci, index in every if loci.name not in inheritance.positions]
    free.sort(key=lambda locus: (2 * locus[1] + 1) / locus[0].count)
    spacing = sum(inheritance.chromosomes) / max(len(free), 1)
    return np.array(
        [
            spacing * (free.index((loci, i)) + 0.5) if (loci, i) in free else inheritance.positions[loci.name][i]
            for loci, i in every
        ]
    )


def _divide_newborns(plan: _Plan, entries: tuple[ew.Entry, ...], at: int) -> str | None:
    """Settle which newborns are the entry's. Any that were missed in the step of their birth would have no alleles."""
    own = entries[at]
    for share in plan.shares:
        name = share.variable
        earlier, later = passing_on(name, entries[:at]), passing_on(name, entries[at + 1 :])
        if own.where and not (earlier or later):
            return "newborns outside this `where` would have no alleles; add an entry for them, or drop it"
        for place, entry in enumerate(entries[:at] if not later else ()):
            if bears(entry) and entry.schedule and uncovered(entry, passing_on(name, entries[place + 1 :])):
                return f"{entry.path} has births on steps that this entry's schedule leaves out"
        all_mark = all((entry.offers(Inheritance) or Inheritance()).marks for entry in earlier)
        if earlier and not later and all_mark and any(entry.where for entry in (*earlier, own)):
            plan.is_last_for += (name,)
        share.skips, share.mark = (name,) if earlier else (), name if earlier or later else None
    return None


def _find_forerunner(entries: tuple[ew.Entry, ...], at: int) -> str | None:
    own = entries[at]
    for entry in until_births(entries[:at][::-1]):
        takes_all = entry.offers(Inheritance) and not entry.where and not uncovered(own, [entry])
        if takes_all and (names := entry.access.changes & own.access.changes):
            return (
                f"every newborn has had its {min(names)} from {entry.path} already, and inherits only once; "
                "to divide them between the two, give each entry its own `where` or `loci_of`"
            )
    return None
