"""Where along the chromosomes each gamete changes from one parental genome to the other.

The loci have been passed on already. Crossovers are a Poisson process, so given which side each locus came from, their
number between two neighbours is Poisson but for being odd or even. Drawing them so leaves the run as it was.
"""

import math

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import draw, maths
from ecoweave_plugins.genetics.linkage import Linkage

LONGEST = 2**32 - 1


@attrs.frozen(eq=False)
class Sequence:
    """Chromosomes in base pairs, laid end to end. Each is cut at its loci into intervals."""

    ends: ew.Array
    loci: ew.Array
    rate: float
    """Of crossovers, for each base pair."""
    first_locus: ew.Array
    """Chromosome c has the loci from first_locus[c] up to first_locus[c + 1]."""
    bounds: ew.Array
    """A crossover of an interval comes before a base pair that is past its first bound, and not past its second."""
    chances: ew.Array
    """By interval: the mean number of crossovers; the chance of 0 if they are even, of 1 if odd, and of 0 at all."""

    @classmethod
    def of(cls, linkages: list[Linkage], base_pairs: float) -> "Sequence":
        """An unlinked locus, or all of a genome that does not recombine, is a chromosome with no crossovers."""
        if linkages and linkages[0].lengths:
            (linkage,) = linkages
            lengths = np.array([min(math.ceil(cm * base_pairs), LONGEST + 1) for cm in linkage.lengths])
            if linkage.bases:
                lengths = np.diff(np.rint(np.cumsum([0, *linkage.lengths]) * base_pairs)).astype(np.int64)
            if not lengths.all():
                raise ew.InputError("a chromosome would have no base pairs; raise this")
            chromosome, rate = linkage.chromosome, 0.01 / base_pairs
            within = (linkage.positions * base_pairs).astype(np.int64).clip(0, lengths[chromosome] - 1)
            if ((np.diff(within) == 0) & (np.diff(chromosome) == 0) & (np.diff(linkage.positions) > 0)).any():
                raise ew.InputError("two loci that can recombine would lie on one base pair; raise this")
        else:
            chromosome, rate = np.arange(sum(len(linkage.chromosome) for linkage in linkages)), 0.0
            lengths = np.full(max(len(chromosome), 1), int(base_pairs))
            within = lengths[chromosome] // 2
        ends = lengths.cumsum()
        if ends[-1] > LONGEST:
            raise ew.InputError(f"the chromosomes may have {LONGEST:,} base pairs in all; lower this")
        loci, first_locus = (ends - lengths)[chromosome] + within, chromosome.searchsorted(np.arange(len(ends) + 1))
        bounds = np.column_stack(
            [np.insert(loci, first_locus[:-1], ends - lengths), np.insert(loci, first_locus[1:], ends - 1)]
        )
        mean = np.diff(bounds)[:, 0] * rate
        grown = maths.expm1(mean.clip(1e-300, 1))
        twice_sinh = grown + grown / (1 + grown)
        chances = np.column_stack(
            [mean, 2 / (2 * (1 + grown) - twice_sinh), 2 * mean.clip(1e-300) / twice_sinh, 1 / (1 + grown)]
        )
        return cls(ends, loci, rate, first_locus, bounds, chances)

    def stretches(self, stream: ew.Array, children: ew.Array, origins: ew.Array, sides: ew.Array) -> ew.Array:
        """Give rows of (left, right, parent, child) for genomes with these two origins, and their loci's sides."""
        return np.asarray(_stretches(stream, children, origins, sides, self.first_locus, self.bounds, self.chances))


@ew.kernel
def _stretches(
    streams: ew.Array,
    children: ew.Array,
    origins: ew.Array,
    sides: ew.Array,
    first_locus: ew.Array,
    bounds: ew.Array,
    chances: ew.Array,
) -> ew.Array:
    stream, end, chromosomes = streams[0], bounds[-1, 1] + 1, len(first_locus) - 1
    mean = chances[:, 0].sum()
    # A gamete's crossovers are at most Poisson, and one more for each locus and chromosome.
    cuts = np.empty(int(2 * mean) + 200 + 2 * len(bounds), np.int64)
    edges, size = np.empty((int(len(children) * (1.1 * mean + 0.5 + 0.6 * chromosomes)) + len(cuts), 4), np.uint32), 0
    for genome in range(len(children)):
        count = side = 0
        for chromosome in range(chromosomes if origins[genome, 0] != origins[genome, 1] else 0):
            first, stop = first_locus[chromosome], first_locus[chromosome + 1]
            start = count
            for locus in range(first, stop + 1):
                interval = locus + chromosome
                if first < locus < stop:
                    is_odd = sides[genome, locus] != sides[genome, locus - 1]
                    number = _poisson(stream, chances[interval, 0], chances[interval, 1 + is_odd], int(is_odd), 2)
                else:
                    number = _poisson(stream, chances[interval, 0], chances[interval, 3], 0, 1)
                low, width = bounds[interval, 0], bounds[interval, 1] - bounds[interval, 0]
                if locus == first:
                    opening = (sides[genome, first] + number) & 1 if first < stop else draw.below(stream, 2)
                    cuts[count] = low  # It opens on the other side than the last one closed on, or this is overwritten.
                    count += opening != (count & 1)
                for _ in range(min(number, len(cuts) - count - 1)):
                    cut, at = low + 1 + draw.below(stream, width), count
                    while at > start and cuts[at - 1] > cut:
                        cuts[at], at = cuts[at - 1], at - 1
                    cuts[at], count = cut, count + 1
        if size + count >= len(edges):
            edges = np.concatenate((edges, np.empty_like(edges)))
        cuts[count], left = end, 0
        for cut in range(count + 1):
            if cuts[cut] > left:
                edges[size, 0], edges[size, 1] = left, cuts[cut]
                edges[size, 2], edges[size, 3] = origins[genome, side], children[genome]
                size, left = size + 1, cuts[cut]
            side ^= 1
    return edges[:size]


@ew.kernel(allocates=False)
def _poisson(stream: ew.Array, mean: float, chance: float, number: int, stride: int) -> int:
    """A Poisson number, given that it is `number`, `number + stride` or so on. `chance` is that of the first."""
    if mean > 1:
        while True:
            found = draw.poisson(stream, mean)
            if stride == 1 or found & 1 == number:
                return int(found)
    left = draw.uniform(stream)
    while left >= chance > 1e-300:
        left, number = left - chance, number + stride
        chance *= mean / number * (mean / (number - 1) if stride == 2 else 1.0)
    return number
