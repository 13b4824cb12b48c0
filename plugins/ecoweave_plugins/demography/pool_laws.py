"""The laws of pools, and of leaving, dying and being born in them."""

from typing import Any

import numpy as np

import ecoweave as ew

_ISLANDS = """
    setup:
      marker: {use: markers}
      island: {use: pools, sizes: {north: 20, south: 8, west: 5, east: 0}, markers: marker}
    processes:
      flight: {use: pool_emigration, per: island, where: island == west, carrying_capacity: 0, threshold: 1, slope: 1}
      rest: {use: pool_emigration, per: island, carrying_capacity: 0, threshold: 1, slope: 0}
"""


class PoolsLaws:
    @ew.law(
        at_setup=True,
        given={"frequencies": {"south": [0.6, 0, 0.4], "west": [0.2, 0.8, 0], "east": [1, 0, 0]}},
        example="""
            time: {step: 1 year, steps: 1}
            setup:
              marker: {use: markers, loci: 2, alleles: [A, B, C]}
              island: {use: pools, sizes: {north: 50, south: 20, west: 60, east: 9}, markers: marker}
        """,
    )
    def starts_in_equilibrium(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """Each pool starts at its size, with genotypes drawn in Hardy-Weinberg and linkage equilibrium."""
        pools, plan = after.all(after.name), after.plan[0]
        names, labels = plan.markers.alleles, after.variable(plan.residents).axes[0].labels
        pairs = np.array([[list(map(names.index, pair)) for pair in label.split("_")] for label in labels])
        p = np.array([self.frequencies.get(name, [1 / len(names)] * len(names)) for name in self.sizes])
        shares = (p[:, pairs].prod(axis=3) * np.where(pairs[..., 0] == pairs[..., 1], 1, 2)).prod(axis=2)
        own = pools.place(after.name)
        sizes = np.array(list(self.sizes.values()))[own]
        yield plan.alleles.swapaxes(1, 2), ew.exactly(pairs)
        yield pools[f"{after.name}_size"], ew.exactly(sizes)
        yield pools[plan.emigrants], ew.exactly(0)
        yield pools[plan.residents], ew.stats.binom(sizes[:, None], shares[own])

    @ew.law(example="setup: {island: {use: pools, sizes: {north: 50, south: 0}}}", at_setup=True, vary=False)
    def counts_heads_without_markers(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """Without markers, all of a pool's members are of one genotype, which has no loci."""
        yield after.all(after.name)["island_genotypes"].reshape(-1, 2), ew.exactly([50, 0])
        yield after.plan[0].alleles.shape, ew.exactly([1, 2, 0])

    @ew.law(
        at_setup=True,
        vary=False,
        example="""
            setup:
              founders: {use: founders, count: 5}
              marker: {use: markers, loci: 2, alleles: [8, 10, 12, 14]}
              island: {use: pools, sizes: {north: 5}, markers: marker}
        """,
    )
    def names_each_genotype(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """An individual belongs to the genotype that is named after its alleles, whichever parent each came from."""
        plan, animals = after.plan[0], after.all()
        labels = np.array(after.variable(plan.residents).axes[0].labels)
        names = np.array(plan.markers.alleles)[np.sort(animals[plan.markers.variable], axis=1)]
        expected = ["_".join(map("/".join, each.T)) for each in names]
        return labels[plan.genotype_of(animals)] == expected, ew.exactly(True)


class EmigrationLaws:
    @ew.law(
        example=_ISLANDS
        + "      leaving: {use: pool_emigration, per: island, carrying_capacity: 9, threshold: 0.4, slope: 0.6}"
    )
    def each_decides_once(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """Each member in turn leaves with the chance slope × (N/K − threshold), whatever its genotype."""
        pools = before.rows(self.per)
        members, _, gone = _counts(pools, before, after)
        size = members.sum(axis=1)
        departures = np.arange(size.max(initial=0) + 1)
        crowding = (size[:, None] - departures) / pools[self.carrying_capacity][:, None]
        leaves = np.nan_to_num(pools[self.slope][:, None] * (crowding - pools[self.threshold][:, None])).clip(0, 1)
        chances = np.tile(1.0 * (departures == 0), (len(pools), 1))
        for member in departures:
            moved = chances * leaves * (member < size)[:, None]
            chances += np.roll(moved, 1, axis=1) - moved
        cuts = np.floor(chances @ departures)[:, None] + [-1, 0, 1]
        beyond = (chances[:, None] * (departures > cuts[..., None])).sum(axis=2)
        yield gone.sum(axis=1)[:, None] > cuts, ew.stats.bernoulli(beyond.clip(0, 1))
        yield _drawn_without_replacement(gone, members)


class TurnoverLaws:
    @ew.law(example=_ISLANDS + "      turnover: {use: pool_turnover, per: island, survival: 0.4, size: 9 - 2 * step}")
    def survivors_breed_or_leave(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """Survivors are binomial; a random surplus of them emigrates, or newborns copy random ones to fill the gap."""
        pools = before.rows(self.per)
        members, later, gone = _counts(pools, before, after)
        n, size, survival = members.sum(axis=1), pools[self.size], pools[self.survival]
        cuts = np.maximum(np.floor(n * survival) - size, 0)
        yield gone.sum(axis=1) > cuts, ew.stats.bernoulli(ew.stats.binom.sf(size + cuts, n, survival))
        yield _drawn_without_replacement(gone, members)

        # Where it is certain who the parents are, the newborns are a multinomial sample of them.
        parents = np.where(n[:, None] > 0, members, pools[before.plan.emigrants])
        kept, has_parents = members * (survival == 1)[:, None], parents.any(axis=1)
        born = size - kept.sum(axis=1)
        sure = has_parents & (born >= 0) & ((n == 0) | (survival == 0) | (survival == 1))
        shares = parents / parents.sum(axis=1, keepdims=True)
        yield (later - kept)[sure], ew.stats.binom(born[sure, None], shares[sure])
        yield later[~has_parents], ew.exactly(0)

        # Elsewhere, two members are alike if they stem from one earlier member, or from two that were alike.
        some = (n > 1) & (size > 1)
        members, later, n, size = members[some], later[some], n[some, None], size[some, None]
        survivors = np.arange(n.max(initial=0) + 1)
        born = np.maximum(size - survivors, 0)
        kin = np.where(survivors > 0, 2 * born + born * (born - 1) / survivors, size * (size - 1) / n)
        same = (ew.stats.binom.pmf(survivors, n, survival[some, None]) * kin / (size * (size - 1))).sum(axis=1)
        yield later / size, members / n
        yield _alike(later), same + (1 - same) * _alike(members)

    @ew.law(instead_of="step")
    def refills_at_each_turn(self: Any, before: ew.Context, after: ew.Context) -> None:
        """Deaths follow the length of the step, but each turn also sets the size, and so sends out a surplus anew."""


def _counts(pools: ew.Rows, before: ew.Context, after: ew.Context) -> tuple[ew.Array, ew.Array, ew.Array]:
    """By genotype: the members before the turn and after it, and those that left in it."""
    plan, later = before.plan, after.all(pools.level).take(pools.index)
    return pools[plan.residents], later[plan.residents], later[plan.emigrants] - pools[plan.emigrants]


def _drawn_without_replacement(gone: ew.Array, members: ew.Array) -> tuple[ew.Array, Any]:
    """Given how many went, the number of them with one genotype, which is another from pool to pool."""
    rows = np.flatnonzero(gone.any(axis=1))
    one = rows, rows % members.shape[1]
    return gone[one], ew.stats.hypergeom(members[rows].sum(axis=1), members[one], gone[rows].sum(axis=1))


def _alike(counts: ew.Array) -> ew.Array:
    """The share of pairs of members that have the same genotype."""
    size = counts.sum(axis=1)
    return np.asarray((counts * (counts - 1)).sum(axis=1) / (size * (size - 1)))
