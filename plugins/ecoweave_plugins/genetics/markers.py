"""Loci whose alleles are told apart by name, and have no effect of their own."""

from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.genetics.genome import Genome, add_loci, chosen_loci, give_alleles
from ecoweave_plugins.genetics.modes import Mode, inheritance_parameter

MOST_ALLELES = 200_000
_MOST_COUNTED = 1000
"""With more alleles, a count of each for every individual would take too much memory."""
_DROP = with_founders(
    "released: {use: founders, count: 3}", setup=["drop: {use: markers, loci: 3, alleles: 200, unique: true}"]
)
_EVEN_AND_UNEVEN = with_founders(
    setup=[
        "uneven: {use: markers, loci: 3, alleles: [A, B, C, D], frequencies: [id % 3 / 4, 0.3, 0, 0.7 - id % 3 / 4]}",
        "named: {use: markers, alleles: [A, B]}",
        "even: {use: markers, loci: 2, alleles: 3}",
    ]
)


@ew.component
class Markers(ew.Process[str]):
    """Each individual has neutral loci, named after the entry, which all have the same set of alleles.

    Individuals that come from outside draw each allele independently. They therefore start in Hardy-Weinberg and
    linkage equilibrium, except that relatives in a `studbook` share alleles by descent.

    In formulas, `entry[A]` is an individual's number of copies of allele A over all the entry's loci, if there are
    at most 1,000 alleles. `<entry>_homozygosity` is the share of the loci at which its two alleles are the same,
    and is undefined if it has fewer. `<entry>_alleles` holds the alleles, numbered from 0, and -1 where it has no copy.

    With `unique`, the loci are a gene drop. `<entry>_homozygosity` is then the share of the loci that are identical
    by descent, and `allelic_richness` counts the founders' alleles that are left.
    """

    loci: int = parameter(
        kinds.Number(minimum=1, maximum=10_000, whole=True, typical=(1, 40)), "The number of loci.", default=1
    )
    alleles: tuple[str, ...] = parameter(
        kinds.ListOf(kinds.Text()),
        "The names of the alleles, or their number, in which case they are named 1, 2 and so on.",
        default=2,
    )
    frequencies: tuple[ew.Formula, ...] | None = parameter(
        kinds.ListOf(kinds.Probability(lasting=None)),
        "The frequency of each allele among individuals that come from outside, which may depend on their place. By "
        "default all alleles are equally frequent.",
        default=None,
    )
    unique: bool = parameter(
        kinds.Flag(),
        "Whether each individual from outside gets two alleles of its own. There must be enough alleles for all.",
        default=False,
    )
    inheritance: str = inheritance_parameter()

    acts_on = None
    example = with_founders(
        setup=["marker: {use: markers, loci: 5, alleles: [A, B, C], frequencies: [0.5, 0.3, 0.2]}"],
        observe=["frequency_of_a: mean(marker[A]) / 10"],
    )

    def declare(self, model: ew.Declaration) -> str:
        names = self._names(model)
        if self.frequencies is not None:
            if len(self.frequencies) != len(names):
                raise model.refuse(f"give a frequency for each of the {len(names)} alleles", "frequencies")
            known = [share.known for share in self.frequencies if share.known is not None]
            if len(known) == len(names) and not sums_to_one(shares := np.stack(np.broadcast_arrays(*known), 1)).all():
                raise model.refuse(f"{_SUM_RULE}; found {shares[0].sum():g}", "frequencies")
        if self.unique:
            if self.frequencies is not None:
                raise model.refuse("alleles that are `unique` have no frequencies to give", "frequencies")
            about = "How many of the alleles have been given out"
            model.create(ew.Variable(f"{model.name}_given", about, per=ew.REPLICATE, dtype=int, structural=True))
        return declare_markers(model, self.loci, names, self.inheritance)

    def _names(self, model: ew.Declaration) -> tuple[str, ...]:
        if len(self.alleles) == 1:
            count = model.convert(self.alleles[0], kinds.Number(whole=True))
            if not 2 <= count <= MOST_ALLELES:
                raise model.refuse(f"there can be from 2 to {MOST_ALLELES:,} alleles; found {count:,}", "alleles")
            return tuple(str(number + 1) for number in range(count))
        if not 2 <= len(set(self.alleles) - {"none", ""}) == len(self.alleles) <= MOST_ALLELES:
            raise model.refuse(f"give 2 to {MOST_ALLELES:,} different names, other than 'none'", "alleles")
        return self.alleles

    def initialise(self, now: ew.Context[str]) -> None:
        if now.spawned:
            return
        new = now.individuals
        drawn = self._own_alleles(now, new).repeat(self.loci) if self.unique else self._drawn(now, new)
        give_alleles(now, drawn.reshape(len(new), 2, self.loci))

    def _drawn(self, now: ew.Context[str], new: ew.Rows) -> ew.Array:
        copies = new.take(np.repeat(np.arange(len(new)), 2 * self.loci))
        if self.frequencies is None:
            return copies.random.integers(0, _highest_allele(now))
        shares = np.stack([new[share] for share in self.frequencies], axis=1)
        new.require(sums_to_one(shares), _SUM_RULE, shares.sum(axis=1))
        return np.asarray(_by_share(copies.random.uniform().reshape(len(new), 2 * self.loci), shares.cumsum(axis=1)))

    def _own_alleles(self, now: ew.Context[str], new: ew.Rows) -> ew.Array:
        replicates, counter = now.replicates, f"{now.name}_given"
        earlier = replicates[counter]
        replicates[counter] = given = earlier + 2 * new.count()
        count = _highest_allele(now) + 1
        rule = f"twice the number that have come from outside must be at most `alleles`, {count}"
        replicates.require(given <= count, rule, given)
        first = earlier[new.replicate] + 2 * (np.arange(len(new)) - new.starts[new.replicate])
        return np.asarray(first[:, None] + (0, 1))

    @ew.law(example=_DROP, given={"unique": True})
    def gives_founders_their_own(self, before: ew.Context, after: ew.Context) -> Any:
        """With `unique`, the first from outside has the first two alleles at every locus, and the next the next two."""
        animals = after.all()
        if self.unique and (animals["birth_step"] < 0).all():
            earlier = animals.index - animals.starts[animals.replicate]
            expected = 2 * earlier[:, None, None] + np.repeat([[0], [1]], self.loci, axis=1)
            held = after.fact(Genome).of(after.name).mode.held(animals)
            yield animals[f"{after.name}_alleles"], ew.exactly(np.where(held[..., None], expected, ew.NONE))

    @ew.law(at_setup=True, example=_EVEN_AND_UNEVEN, given={"unique": False})
    def starts_in_equilibrium(self, before: ew.Context, after: ew.Context) -> Any:
        """Those from outside draw each allele on its own by the frequencies, and the variable counts their copies."""
        animals, count = after.all(), len(self.alleles) if self.alleles[1:] else int(self.alleles[0])
        alleles, copies = animals[f"{after.name}_alleles"], animals[after.name]
        p = np.transpose([animals[f] for f in self.frequencies]) if self.frequencies else np.full((1, count), 1 / count)
        names = self.alleles if self.alleles[1:] else tuple(map(str, range(1, count + 1)))
        yield after.variable(after.name).axes[0].labels == names, ew.exactly(True)
        yield copies, ew.exactly((alleles[..., None] == np.arange(count)).sum(axis=(1, 2)))
        held = after.fact(Genome).of(after.name).mode.held(animals).sum(axis=1)
        alike = (alleles[:, 0] == alleles[:, 1]).sum(axis=1) * (held == 2)
        yield animals[f"{after.name}_homozygosity"][held == 2], ew.exactly(alike[held == 2] / self.loci)
        yield copies, ew.stats.binom(held[:, None] * self.loci, p)
        yield alike, ew.stats.binom(self.loci * (held == 2), (p**2).sum(axis=1))

    @ew.invariant
    def has_the_copies_of_its_mode(self, before: ew.Context, after: ew.Context) -> Any:
        """At the end of a step, every individual has an allele in each copy that its mode gives it, and in no other."""
        return (after.all()[after.plan] >= 0) == after.fact(Genome).of(after.name).mode.held(after.all())[..., None]


def declare_markers(
    model: ew.Declaration, loci: int, names: tuple[str, ...], inheritance: str, alike: str | None = None
) -> str:
    """Create an entry's marker loci, in the smallest type that holds their alleles. Returns their variable.

    If alleles may stay missing, `alike` is a variable in which the entry keeps their `homozygosity`. A formula that
    rests on the alleles themselves is then known to be one that cannot deal with the gaps.
    """
    dtype = next(dtype for dtype in (np.int8, np.int16, np.int32) if len(names) <= np.iinfo(dtype).max)
    stored = add_loci(
        model, "marker", loci, inheritance, names, dtype=dtype, initial=ew.NONE, maximum=len(names) - 1, structural=True
    )
    alleles = stored.variable.name
    if len(names) <= _MOST_COUNTED:
        axis = ew.Axis(f"{model.name}_allele", names)
        copies = ew.Variable(model.name, f"Its copies of each allele of {model.name}", dtype=int, axes=(axis,))
        if alike:
            model.derive(attrs.evolve(copies, dtype=float), lambda rows: _known_copies(rows[alleles], names), [alleles])
        else:
            model.derive(copies, lambda rows: _copies(rows[alleles], len(names)), [alleles])
    about = f"The share of the loci of {model.name} at which its two alleles are the same"
    same = ew.Variable(f"{model.name}_homozygosity", about, minimum=0, maximum=1)
    if alike:
        model.derive(same, lambda rows: rows[alike], [alike], optional=True)
    else:
        model.derive(same, lambda rows: homozygosity(rows.peek(alleles)), [alleles], optional=True)
    return alleles


def _known_copies(alleles: ew.Array, names: tuple[str, ...]) -> ew.Array:
    """Count the copies of each allele. They are undefined for an individual that lacks an allele."""
    return np.where(alleles.min(axis=(1, 2))[:, None] < 0, np.nan, _copies(alleles, len(names)))


_SUM_RULE = "the frequencies must add up to 1"


def sums_to_one(shares: ew.Array) -> Any:
    """Tell whether shares add up to 1 along the last axis, allowing for their being rounded to three places."""
    return np.abs(shares.sum(axis=-1) - 1) <= 0.0005 * shares.shape[-1]


@attrs.frozen
class MarkerSet:
    """What other components need to know of one `markers` entry."""

    variable: str
    loci: int
    alleles: tuple[str, ...]
    mode: Mode


@attrs.frozen
class SkipsMissing:
    """What an observer offers if it deals rightly with alleles that are NONE."""

    between: str | None = None
    """The groups that it compares, if it does."""


@attrs.frozen
class FileLoci:
    """How a file names the loci and numbers the alleles that an entry took from it."""

    names: tuple[str, ...]
    first_number: int
    has_gaps: bool
    """Whether missing alleles stay missing."""


@attrs.frozen(eq=False)
class LociFromFiles:
    """The fact that `genotypes` entries share."""

    by_variable: Mapping[str, FileLoci] = attrs.Factory(dict)


def chosen_markers(model: ew.Declaration, names: tuple[str, ...] | None, parameter: str) -> list[MarkerSet]:
    """Find the markers that a parameter names by their entries, or else all, and declare that they are read."""
    chosen = chosen_loci(model, names, parameter)
    markers = [loci for loci in chosen if loci.kind == "marker"]
    if not markers or (names and len(markers) < len(chosen)):
        hint = "; for infinite sites, use polymorphism" if any(loci.bases for loci in chosen) else ""
        raise model.refuse(f"this needs the loci of a 'markers' entry, and can use no others{hint}", parameter)
    if not names and len(modes := {loci.mode.name for loci in markers}) > 1:
        model.warn(
            f"this averages over {' and '.join(sorted(modes))} loci; name those that you mean with '{parameter}'"
        )
    for loci in markers:
        if model.has(loci.name):
            model.read(loci.name)
    return [MarkerSet(model.read(loci.variable).name, loci.count, loci.alleles, loci.mode) for loci in markers]


@ew.kernel
def homozygosity(alleles: ew.Array) -> ew.Array:
    """Work out the share of each individual's known genotypes that are homozygous.

    It is undefined for an individual that has none, such as a newborn that has yet to inherit.
    """
    shares = np.empty(len(alleles))
    for animal in range(len(alleles)):
        same = known = 0
        for locus in range(alleles.shape[2]):
            one, other = alleles[animal, 0, locus], alleles[animal, 1, locus]
            known += min(one, other) >= 0
            same += (one == other) & (one >= 0)
        shares[animal] = same / known if known else np.nan
    return shares


@ew.kernel
def _copies(alleles: ew.Array, kinds_of_allele: int) -> ew.Array:
    copies = np.zeros((len(alleles), kinds_of_allele), np.int64)
    for animal in range(len(alleles)):
        for allele in alleles[animal].flat:
            if allele >= 0:
                copies[animal, allele] += 1
    return copies


@ew.kernel
def _by_share(uniform: ew.Array, running: ew.Array) -> ew.Array:
    """For each individual's uniform draws, the allele whose part of its running total each falls in."""
    drawn = np.zeros(uniform.shape, np.int32)
    for animal in range(len(uniform)):
        for copy in range(uniform.shape[1]):
            target = uniform[animal, copy] * running[animal, -1]
            for allele in range(running.shape[1] - 1):
                drawn[animal, copy] += running[animal, allele] <= target
    return drawn


def _highest_allele(now: ew.Context[str]) -> int:
    return int(cast(float, now.variable(now.plan).maximum))
