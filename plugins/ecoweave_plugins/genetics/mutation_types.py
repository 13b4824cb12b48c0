"""The new mutations that one entry adds at infinite sites."""

from collections.abc import Sequence

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds
from ecoweave_plugins.genetics.genome import Loci
from ecoweave_plugins.genetics.haplotypes import FIELDS, haplotypes_of

NEW_EFFECT = ew.Variable("new_effect", "In the `dominance` of a mutation, its effect; undefined elsewhere")
_MOST_AT_ONCE = 20_000_000
"""New mutations from one entry's turn."""


@attrs.frozen
class MutationTypes:
    """The fact that lists the entries which add mutations at infinite sites."""

    names: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class MutationType:
    """What one entry's new mutations are like."""

    number: int
    stretches: ew.Array | None
    effect: ew.Formula
    dominance: ew.Formula

    @classmethod
    def declared(
        cls,
        model: ew.Declaration,
        sets: Sequence[Loci],
        stretches: Sequence[Sequence[int]],
        effect: ew.Formula | None,
        dominance: ew.Formula | None,
    ) -> "MutationType":
        if effect and NEW_EFFECT.name in effect.names:
            raise model.refuse("'new_effect' is what this formula gives, so only 'dominance' can use it", "effect")
        if dominance and not effect:
            raise model.refuse("this is a share of the 'effect', so give that too", "dominance")
        ends = np.array([end for stretch in stretches for end in stretch], np.int64)
        bases = min(loci.bases for loci in sets)
        if len(ends) % 2 or any(len(stretch) > 2 for stretch in stretches) or (np.diff(ends) < 0).any():
            raise model.refuse("give pairs of a start and an end, in rising order and with no overlap", "stretches")
        if len(ends) and not (ends[1::2].sum() > ends[::2].sum() and ends[-1] <= bases):
            raise model.refuse(f"these must lie within the bases from 0 to {bases:,}, and hold some", "stretches")
        earlier = (model.fact(MutationTypes) or MutationTypes()).names
        model.share(MutationTypes((*earlier, model.name)))
        effect, dominance = (
            effect or model.convert(0, kinds.Quantity()),
            dominance or model.convert(0.5, kinds.Quantity()),
        )
        return cls(len(earlier), ends.reshape(-1, 2) if len(ends) else None, effect, dominance)

    def strike(self, now: ew.Context, loci: Loci, young: ew.Rows, chance: ew.Array) -> None:
        """Give each copy that these newborns have a Poisson number of new mutations."""
        stretches = np.array([[0, loci.bases]]) if self.stretches is None else self.stretches
        reach, held = np.diff(stretches)[:, 0].cumsum(), now.column(loci.variable.name)[..., 0]
        child, copy = ((held[young.index] > 0) & (chance > 0)[:, None]).nonzero()
        copies, mean = young.take(child), chance[child] * reach[-1]
        rule = f"new mutations may be {_MOST_AT_ONCE:,} at most in a turn"
        now.replicates.require((expected := copies.total(mean)) <= _MOST_AT_ONCE, rule, expected)
        now.replicates.require(expected.cumsum() <= _MOST_AT_ONCE, f"{rule} of a batch; use a smaller --batch-size")
        counts = copies.random.poisson(mean)
        new, mutations = copies.take(np.arange(len(copies)).repeat(counts)), np.empty((counts.sum(), len(FIELDS)))
        along = new.random.integers(0, reach[-1] - 1)
        stretch, effect = reach.searchsorted(along, "right"), new[self.effect]
        dominance = new.assuming({NEW_EFFECT.name: effect})[self.dominance]
        position = stretches[stretch, 1] - (reach[stretch] - along)
        for column, values in enumerate((0, position, self.number, now.step, effect, dominance)):
            mutations[:, column] = values
        struck, copy, counts = copies.where(counts > 0), copy[counts > 0], counts[counts > 0]
        stops = counts.cumsum()
        for part, own in haplotypes_of(loci.name, struck, saves=True):
            place, their = (
                (struck.index[part], copy[part]),
                mutations[stops[part[0]] - counts[part[0]] : stops[part[-1]]],
            )
            held[place] = own.mutated(held[place], counts[part], their)
