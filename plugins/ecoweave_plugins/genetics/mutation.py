"""New alleles."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, maths, parameter
from ecoweave_plugins.capabilities import Inheritance, Mutating
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.common.newborns import newborns
from ecoweave_plugins.genetics.broods import (
    MutatesOnce,
    Share,
    bears,
    passing_on,
    position_of,
    refuse_blocks,
    until_births,
    yet_to_inherit,
)
from ecoweave_plugins.genetics.genome import Genome, Kind, Loci, chosen_loci, loci_in
from ecoweave_plugins.genetics.haplotypes import NUMBER, POSITION
from ecoweave_plugins.genetics.infinite_sites import all_carried, example_with_mutations
from ecoweave_plugins.genetics.modes import COPIES, declare_mode
from ecoweave_plugins.genetics.mutation_types import MutationType
from ecoweave_plugins.variables import BIRTH_STEP


@ew.kernel(allocates=False)
def _add_deviate(stream: Any, allele: Any, sd: float, highest: int) -> Any:
    return allele + sd * draw.normal(stream)


@ew.kernel(allocates=False)
def _any_other(stream: Any, allele: Any, sd: float, highest: int) -> Any:
    return (allele + 1 + draw.below(stream, highest)) % (highest + 1)


@ew.kernel(allocates=False)
def _one_step(stream: Any, allele: Any, sd: float, highest: int) -> Any:
    return min(max(allele + 2 * draw.below(stream, 2) - 1, 0), highest)


@ew.kernel(allocates=False)
def _harm(stream: Any, allele: Any, sd: float, highest: int) -> Any:
    return True


_FORMS: dict[str, tuple[Any, str, Kind]] = {
    "normal": (_add_deviate, "quantitative_trait", "quantitative"),
    "any_allele": (_any_other, "markers", "marker"),
    "stepwise": (_one_step, "markers", "marker"),
    "deleterious": (_harm, "deleterious_alleles", "deleterious"),
    "infinite_sites": (None, "infinite_sites", "sites"),
}
"""By form: what becomes of an allele, the component whose loci it suits, and their kind."""
_mutated = _add_deviate  # Replaced through `using`.


_EACH_FORM = """
    time: {step: 1 year, steps: 1}
    setup:
      founders: {use: founders, count: 16}
      size: {use: quantitative_trait, loci: 2, allele_mean: 1, allele_sd: 0.1}
      load: {use: deleterious_alleles, loci: 1, frequency: 0.3}
      repeats: {use: markers, loci: 1, alleles: 4}
      marker: {use: markers, loci: 2, alleles: 4}
    processes:
      litters: {use: litter, size: 1}
      parents: {use: random_mating}
      inheritance: {use: mendelian_inheritance}
      of_size: {use: mutation, probability: 0.6 if id % 3 == 0 else 0.02, sd: 0.5 + id % 2}
      of_load: {use: mutation, form: deleterious, probability: 0.3}
      of_repeats: {use: mutation, form: stepwise, loci_of: repeats, probability: 0.7}
      of_marker: {use: mutation, form: any_allele, loci_of: marker, probability: 0.3}
"""


class _Plan(NamedTuple):
    shares: list[Share]
    type: MutationType | None


@ew.component
class Mutation(ew.Process[_Plan]):
    """Each allele of this step's newborns may mutate.

    The `form` says what becomes of an allele that mutates:

    - normal, for quantitative traits: a normal deviate is added to it.
    - any_allele, for markers: it turns into any of the other alleles.
    - stepwise, for markers: it turns into the next allele or the one before, and stays as it is if there is none.
    - deleterious, for deleterious alleles: it turns harmful.
    - infinite_sites: each copy of the genome gets a Poisson number of new mutations, at random places. Their mean is
      the probability times the bases. Give each kind of mutation an entry.

    Where a step has several broods, a newborn mutates only after its own birth. Every `mutation` entry that stands
    between that birth and the next births acts on it, and entries of the same form and loci further on leave it alone.
    """

    probability: ew.Formula = parameter(
        kinds.Probability(lasting=None), "The chance that each of a newborn's alleles, or base pairs, mutates."
    )
    form: str = parameter(kinds.Choice(*_FORMS), "What a mutation does to an allele.", default="normal")
    sd: ew.Formula | None = parameter(
        kinds.Quantity(minimum=0),
        "The standard deviation of the deviate that a mutation of the form normal adds.",
        default=None,
    )
    loci_of: tuple[str, ...] | None = parameter(
        kinds.ListOf(kinds.Name()),
        "The entries whose loci mutate. By default all loci that suit the form do.",
        default=None,
        aliases="loci",
    )
    effect: ew.Formula | None = parameter(
        kinds.Quantity(typical=(-1, 1)),
        "At infinite sites, what a mutation does to a homozygote (s), such as -random_gamma(0.2, 0.07) for harmful "
        "ones. It is worked out once for each mutation. By default it is 0.",
        default=None,
    )
    dominance: ew.Formula | None = parameter(
        kinds.Quantity(typical=(0, 1)),
        "The share of that effect which a heterozygote has (h). It may use `new_effect`. By default it is 0.5.",
        default=None,
    )
    stretches: tuple[tuple[int, ...], ...] = parameter(
        kinds.ListOf(kinds.ListOf(kinds.Number(minimum=0, maximum=2**32, whole=True))),
        "The only parts of the infinite sites that mutate, each as its first base pair and the one after its last. "
        "They count from 0.",
        default=[],
    )

    reads = (BIRTH_STEP,)
    example = with_founders(
        "growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 50}",
        "parents: {use: random_mating}",
        "inheritance: {use: mendelian_inheritance}",
        "mutation: {use: mutation, probability: 0.1, sd: 0.2}",
        setup=["size: {use: quantitative_trait, loci: 5, allele_sd: 0.1}"],
    )

    def declare(self, model: ew.Declaration) -> _Plan:
        _, owner, kind = _FORMS[self.form]
        chosen = chosen_loci(model, self.loci_of, "loci_of")
        names = [model.change(loci.variable).name for loci in chosen if loci.kind == kind]
        if not names or (self.loci_of and len(names) < len(chosen)):
            other = next(loci for loci in chosen if loci.kind != kind)
            forms = " or ".join(form for form, (_, _, suited) in _FORMS.items() if suited == other.kind)
            instead = f"takes {forms}" if forms else "cannot mutate"
            raise model.refuse(f"the form {self.form} is for the loci of {owner}; {other.name} {instead}", "form")
        if (self.sd is None) == (self.form == "normal"):
            raise model.refuse("'sd' goes with the form normal, and only with that", "sd")
        sites = [loci for loci in chosen if loci.kind == kind == "sites"]
        for key in filter(lambda key: getattr(self, key) and not sites, ("effect", "dominance", "stretches")):
            raise model.refuse(f"'{key}' goes only with the form infinite_sites", key)
        if len(sites) > 1 and not self.loci_of:
            raise model.refuse(f"say which of {', '.join(loci.name for loci in sites)} mutate, with 'loci_of'")

        for loci in chosen:
            declare_mode(model, loci.mode)
        shares = [Share(name) for name in names]
        refuse_blocks(model)
        model.offer(MutatesOnce(self.form))
        model.afterwards(lambda entries: _require_order(names, entries, position_of(self, entries)))
        model.afterwards(lambda entries: _doubt_order(names, entries, position_of(self, entries)), warning=True)
        model.afterwards(lambda entries: self._divide_newborns(shares, entries), warning=True)
        return _Plan(
            shares, MutationType.declared(model, sites, self.stretches, self.effect, self.dominance) if sites else None
        )

    def _divide_newborns(self, shares: list[Share], entries: tuple[ew.Entry, ...]) -> str | None:
        """Settle which newborns are the entry's, and tell of any brood that mutates otherwise than it may seem."""
        at, doubt = position_of(self, entries), None
        births_before = list(itertools.accumulate(map(bears, entries)))
        for share in shares:
            alike = [
                births_before[place]
                for place, entry in enumerate(entries)
                if entry.offers(MutatesOnce) == MutatesOnce(self.form) and share.variable in entry.access.changes
            ]
            own = births_before[at]
            marks = {brood: f"{share.variable} {self.form} {brood}" for brood in alike}
            share.skips = tuple(mark for brood, mark in marks.items() if brood < own)
            share.mark = marks[own] if max(alike) > own else None
            if any(alike.count(brood) < alike.count(own) for brood in alike if brood < own):
                doubt = (
                    "this leaves out the step's earlier newborns, which have had mutations of this form already, "
                    "but from fewer entries; give each brood the same entries, or put them all after the last births"
                )
            for place, entry in enumerate(entries[at + 1 :] if max(alike) == own else (), at + 1):
                others = (later for later in entries[place:] if later.offers(Mutating))
                if bears(entry) and not any(share.variable in other.access.changes for other in others):
                    doubt = f"this comes before the births of {entry.path}, whose {share.variable} would never mutate"
        return doubt

    def step(self, now: ew.Context[_Plan]) -> None:
        young = newborns(now.individuals)
        probability = young[self.probability]
        sd = young[self.sd] if self.sd else np.zeros(len(young))
        for share in now.plan.shares:
            loci, is_due = loci_in(now, share.variable), share.is_due(young)
            chance = probability if is_due is True else probability * is_due
            if now.plan.type:
                now.plan.type.strike(now, loci, young, chance)
            else:
                self._change(now, loci, young, chance, sd)
            share.done(young)

    def _change(self, now: ew.Context, loci: Loci, young: ew.Rows, chance: ew.Array, sd: ew.Array) -> None:
        name, mutate = loci.variable.name, _mutate.using(_mutated=_FORMS[self.form][0])
        alleles, highest = now.column(name), int(loci.variable.maximum or 0)
        flat = alleles.reshape(len(alleles), len(COPIES.values) * alleles.shape[2])
        mutate(now.streams, young.starts, young.index, chance, sd, highest, flat)
        if not loci.mode.is_diploid:
            young[name] = loci.as_held(young, young[name])

    @ew.law(example=_EACH_FORM)
    def strikes_each_allele_alike(self, before: ew.Context, after: ew.Context) -> Any:
        """Each allele of a newborn mutates with the chance `probability`, whatever becomes of its others."""
        for loci in before.fact(Genome).sets:
            if not _mutates(self, loci):
                yield (after.column(loci.variable.name) == before.column(loci.variable.name)).all(), ew.exactly(True)
        for young, old, new, alleles in _changes(self, before, after):
            chance, changed = young[self.probability], new != old
            if self.form == "deleterious":
                yield changed, ew.stats.bernoulli(chance[:, None] * ~old)
            elif self.form == "stepwise":
                yield changed, ew.stats.bernoulli(chance[:, None] * np.where(old % (alleles - 1), 1, 0.5))
            else:
                yield changed, ew.stats.bernoulli(chance[:, None])
                yield changed.sum(axis=1), ew.stats.binom(old.shape[1], chance)

    @ew.law(example=_EACH_FORM)
    def changes_it_by_form(self, before: ew.Context, after: ew.Context) -> Any:
        """A mutation adds a normal deviate, gives any other allele alike, or goes one up as often as one down."""
        for young, old, new, alleles in _changes(self, before, after):
            changed = new != old
            change = new[changed].astype(float) - old[changed]
            if self.sd is not None:  # It goes with the form normal.
                yield change, ew.stats.norm(0, young[self.sd][changed.nonzero()[0]])
            elif self.form != "deleterious":
                yield (new >= 0) & (new < alleles), ew.exactly(True)
            if self.form == "any_allele":
                yield change % alleles, ew.stats.randint(1, alleles)
            if self.form == "stepwise":
                yield abs(change), ew.exactly(1)
                yield change[old[changed] % (alleles - 1) > 0] > 0, ew.stats.bernoulli(0.5)

    @ew.law(example=example_with_mutations(), given={"probability": "0.001 * (id % 3)"})
    def adds_new_sites(self, before: ew.Context, after: ew.Context) -> Any:
        """At infinite sites, a copy keeps what it had, and gains a Poisson number of mutations that no other has."""
        young = newborns(before.individuals)
        each_copy = np.arange(2 * len(young)).reshape(-1, 2)
        for loci in (loci for loci in before.fact(Genome).sets if loci.bases and self.stretches):
            old, new = (all_carried(loci, now.all().take(young.index), each_copy) for now in (before, after))
            had, has = (owner << 32 | table[:, NUMBER].astype(int) for owner, table, _ in (old, new))
            is_new, open_bases = ~np.isin(has, had), np.concatenate([np.arange(*ends) for ends in self.stretches])
            owner, gained = new[0][is_new], new[1][is_new]
            numbers = young.replicate[owner // 2] << 32 | gained[:, NUMBER].astype(int)
            yield np.isin(had, has).all() and len(np.unique(numbers)) == len(numbers), ew.exactly(True)
            counts = np.bincount(owner, minlength=each_copy.size).reshape(-1, 2)
            yield counts, ew.stats.poisson(young[self.probability][:, None] * len(open_bases))
            yield np.isin(gained[:, POSITION], open_bases), ew.exactly(True)
            yield open_bases.searchsorted(gained[numbers.argsort(), POSITION]), ew.stats.randint(0, len(open_bases))

    @ew.invariant
    def touches_only_newborns(self, before: ew.Context, after: ew.Context) -> Any:
        """Only this step's newborns change."""
        older = before.all()["birth_step"] != before.step
        names = [share.variable for share in before.plan.shares]
        return all((before.column(name)[older] == after.column(name)[older]).all() for name in names)


def _mutates(mutation: Mutation, loci: Loci) -> bool:
    """For the laws: tell whether the entry is meant to change these loci."""
    kind = {"normal": "quantitative", "deleterious": "deleterious", "infinite_sites": "sites"}.get(
        mutation.form, "marker"
    )
    return loci.name in mutation.loci_of if mutation.loci_of else loci.kind == kind


def _changes(
    mutation: Mutation, before: ew.Context, after: ew.Context
) -> Iterator[tuple[ew.Rows, ew.Array, ew.Array, int]]:
    """For the laws: give the newborns, their old and new alleles, and the number of alleles, for each mutating set."""
    young = newborns(before.individuals)
    for loci in before.fact(Genome).sets:
        if _mutates(mutation, loci):
            old, new = (now.column(loci.variable.name).reshape(-1, 2 * loci.count) for now in (before, after))
            yield young, old[young.index], new[young.index], sum(before.variable(loci.name).shape)


def _require_order(names: list[str], entries: tuple[ew.Entry, ...], at: int) -> str | None:
    later = entries[at + 1 :]
    for entry in until_births(later):
        if entry.offers(Inheritance) and entry.access.changes & set(names):
            return f"{entry.path} would overwrite these mutations; put it first"
    for name in names:
        if waiting := yet_to_inherit(name, entries, at, surely=True):
            return (
                f"{passing_on(name, later)[0].path} would overwrite these mutations, since the newborns of "
                f"{waiting.path} have yet to inherit; put an inheritance between those births and this"
            )
    if (births := next(filter(bears, later), None)) and not any(entry.offers(Mutating) for entry in later):
        return f"this comes before the births of {births.path}, whose newborns would never mutate"
    return None


def _doubt_order(names: list[str], entries: tuple[ew.Entry, ...], at: int) -> str | None:
    for name in names:
        if births := yet_to_inherit(name, entries, at):
            return (
                f"any newborns of {births.path} that no inheritance's `where` has taken by now will lose these "
                "mutations when they inherit; put an inheritance without a `where` before this"
            )
    return None


@ew.kernel
def _mutate(
    streams: ew.Array,
    starts: ew.Array,
    young: ew.Array,
    probability: ew.Array,
    sd: ew.Array,
    highest: int,
    alleles: ew.Array,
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
                hazard = -maths.log1p(-known) if known < 1 else np.inf
            if wait >= hazard * count:
                wait -= hazard * count
                continue
            allele = 0
            while allele < count and wait < hazard * (count - allele):
                allele = min(allele + int(wait / hazard), count - 1)
                alleles[young[child], allele] = _mutated(stream, alleles[young[child], allele], sd[child], highest)
                allele += 1
                wait = draw.exponential(stream)
            if allele < count:
                wait -= hazard * (count - allele)
