"""Passing on the haplotypes of infinite sites, by the crossovers that also gave a brood its loci."""

import attrs
import numpy as np

import ecoweave as ew
from ecoweave_plugins.genetics.crossovers import Sequence
from ecoweave_plugins.genetics.gametes import Brood
from ecoweave_plugins.genetics.genome import Loci
from ecoweave_plugins.genetics.haplotypes import MOST_KEYS, haplotypes_of
from ecoweave_plugins.genetics.linkage import Linkage


@attrs.frozen(eq=False)
class Sites:
    """One entry's infinite sites, and the chromosomes that they lie on, if any."""

    loci: Loci
    sequence: Sequence | None

    @classmethod
    def mapped(cls, model: ew.Declaration, sets: list[Loci], linkages: list[Linkage]) -> list["Sites"]:
        found = []
        for loci in sets:
            linkage = next((linkage for linkage in linkages if linkage.lengths and linkage.mode == loci.mode), None)
            try:
                found.append(cls(loci, Sequence.of([linkage], linkage.base_pairs) if linkage else None))
            except ew.InputError:
                raise model.refuse(
                    f"{loci.name} has too few bases for each chromosome and each other locus to have one", "chromosomes"
                ) from None
        return found

    def tidy(self, now: ew.Context) -> None:
        held, keys = now.column(self.loci.variable.name), 0
        for positions, own in haplotypes_of(self.loci.name, now.all(), saves=True):
            own.tidy(held[positions])
            keys += own.key_count
        rule = f"a batch may hold {MOST_KEYS:,} copies of mutations; use a smaller --batch-size"
        now.replicates.require(keys <= MOST_KEYS, rule)

    def pass_on(self, now: ew.Context, brood: Brood, sides: ew.Array, streams: ew.Array) -> None:
        """`sides` are those from which the brood has had the loci on the same chromosomes."""
        young, origins = brood.young, brood.origins(self.loci.mode)
        held, has_copy = now.column(self.loci.variable.name)[..., 0], origins[..., 0] >= 0
        offered = held[origins >> 1, origins & 1]
        young.require(((offered > 0) | (origins < 0)).all(axis=(1, 2)), "a parent has bred before it has inherited")
        gametes = np.zeros((len(young), 2), np.int64)
        for positions, own in haplotypes_of(self.loci.name, young, saves=True):
            child, copy = has_copy[positions].nonzero()
            child, replicate = positions[child], young.replicate[positions[0]]
            parents, stream = offered[child, copy], streams[replicate : replicate + 1]
            if self.sequence:
                either = np.column_stack(
                    [np.zeros(len(child), int), origins[child, copy, 0] != origins[child, copy, 1]]
                )
                stretches = self.sequence.stretches(stream, np.arange(len(child)), either, sides[child, copy])
                gametes[child, copy] = own.recombined(parents, stretches)
            else:
                gametes[child, copy] = own.assorted(parents, stream)
        held[young.index] = gametes
