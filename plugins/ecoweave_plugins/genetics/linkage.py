"""Where loci lie on chromosomes, and which of them are therefore passed on together."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import maths
from ecoweave_plugins.genetics.genome import Loci
from ecoweave_plugins.genetics.modes import MODES, Mode

_UNUSED = np.zeros(0)


@attrs.frozen(eq=False)
class Linkage:
    """The chromosomes of one mode, with their loci in order. Without `lengths`, no locus is linked to another."""

    mode: Mode
    sets: tuple[Loci, ...]
    ranks: tuple[ew.Array, ...]
    """For each set of loci, where its own come in that order."""
    chromosome: ew.Array
    """For each locus, that which it lies on."""
    lengths: tuple[float, ...] = ()
    positions: ew.Array = _UNUSED
    """For each locus, in centimorgans from the start of its chromosome."""
    switches: ew.Array = _UNUSED
    """For each locus, the chance that a gamete has it from the other copy than the locus before."""
    bases: int = 0
    """The length of all the chromosomes, if infinite sites lie on them."""

    @property
    def base_pairs(self) -> float:
        """Of those, the number in a centimorgan."""
        return self.bases / sum(self.lengths)

    @property
    def layout(self) -> object:
        """What is equal for two entries that pass on the same chromosomes."""
        return (
            [loci.name for loci in self.sets],
            self.lengths,
            self.chromosome.tolist(),
            self.positions.tolist(),
            self.bases,
        )


def map_loci(
    model: ew.Declaration,
    sets: Sequence[Loci],
    lengths: Sequence[float],
    modes: Sequence[str],
    given: Mapping[str, Sequence[float]],
) -> list[Linkage]:
    """Place the loci on chromosomes of these lengths and modes, and turn distances into chances by Haldane's rule."""
    own_modes, sites = _modes_of_chromosomes(model, sets, lengths, modes), [loci for loci in sets if loci.bases]
    sets = [loci for loci in sets if not loci.bases]
    by_name, ends = {loci.name: loci for loci in sets}, np.cumsum(lengths)
    for name, positions in given.items():
        if name in (loci.name for loci in sites):
            raise model.refuse(
                f"{name} covers all the chromosomes; a mutation's 'stretches' can narrow it", "positions"
            )
        if name not in by_name:
            raise model.refuse(
                f"this entry passes on no loci '{name}'. Choose from: {', '.join(by_name)}.", "positions"
            )
        if len(positions) != by_name[name].count:
            raise model.refuse(f"{name} has {by_name[name].count} loci; found {len(positions)} positions", "positions")
        if max(positions) > ends[-1] * (1 + 1e-12):
            raise model.refuse(f"the chromosomes end at {ends[-1]:g} cM; found {max(positions):g}", "positions")
        if joins := [place for place in positions if np.isclose(place, ends[:-1], 1e-12, 0).any()]:
            raise model.refuse(
                f"{joins[0]:g} cM is where one chromosome ends and the next starts; move it into one", "positions"
            )
        for place, at in zip(positions, ends[:-1].searchsorted(positions), strict=True):
            if own_modes[at] != by_name[name].mode:
                wrong = f"{place:g} cM lies on a chromosome that is {own_modes[at].name}"
                raise model.refuse(f"{name} is {by_name[name].mode.name}, but {wrong}", "positions")
    found = []
    for mode in dict.fromkeys(own_modes):
        is_own = np.array([each == mode for each in own_modes])
        others_before = np.cumsum(np.where(is_own, 0, lengths))
        own = [loci for loci in sets if loci.mode == mode]
        placed = {name: np.array(at, float) - others_before[ends[:-1].searchsorted(at)] for name, at in given.items()}
        bases = {loci.bases for loci in sites if loci.mode == mode}
        if len(bases) > 1:
            raise model.refuse("infinite sites on the same chromosomes must have the same 'bases'", "chromosomes")
        found.append(attrs.evolve(_linked(mode, own, np.array(lengths)[is_own], placed), bases=sum(bases)))
    free = (loci for loci in sets if loci.mode not in own_modes)
    return found + [Linkage(loci.mode, (loci,), (np.arange(loci.count),), np.arange(loci.count)) for loci in free]


def _modes_of_chromosomes(
    model: ew.Declaration, sets: Sequence[Loci], lengths: Sequence[float], given: Sequence[str]
) -> list[Mode]:
    needed = list(dict.fromkeys(loci.mode.name for loci in sets if loci.mode.recombines))
    names = given or (needed if len(needed) == 1 else ["autosomal"])
    if (given and not lengths) or len(names) not in (1, len(lengths)):
        raise model.refuse("give one mode for all the 'chromosomes', or one for each", "inheritance")
    for name in (name for name in needed if lengths and name not in names):
        raise model.refuse(
            f"the {name} loci have no chromosome; say which those are, as in 'inheritance: [autosomal, {name}]'",
            "chromosomes",
        )
    return [MODES[name] for name in names] * (len(lengths) // len(names))


def _linked(mode: Mode, sets: list[Loci], lengths: ew.Array, placed: Mapping[str, ew.Array]) -> Linkage:
    ends = np.cumsum(lengths)
    placed = {**placed, **_spread({loci.name: loci.count for loci in sets if loci.name not in placed}, ends[-1])}
    position = np.concatenate([np.zeros(0), *(placed[loci.name] for loci in sets)])
    order = np.argsort(position, kind="stable")
    position, chromosome = position[order], ends[:-1].searchsorted(position[order])
    switches = np.where(np.diff(chromosome, prepend=-1) == 0, -maths.expm1(-np.diff(position, prepend=0) / 50) / 2, 0.5)
    ranks = np.split(np.argsort(order), np.cumsum([loci.count for loci in sets], dtype=int))[:-1]
    within = position - (ends - lengths)[chromosome]
    return Linkage(mode, tuple(sets), tuple(ranks), chromosome, tuple(lengths.tolist()), within, switches)


def _spread(counts: Mapping[str, int], length: float) -> dict[str, ew.Array]:
    """Even spacing for all these loci together, so that no two coincide, with the sets interleaved."""
    if not counts:
        return {}
    shares = np.concatenate([(np.arange(count) + 0.5) / count for count in counts.values()])
    positions = (np.argsort(np.argsort(shares, kind="stable")) + 0.5) * length / len(shares)
    return dict(zip(counts, np.split(positions, np.cumsum(list(counts.values()))[:-1]), strict=True))
