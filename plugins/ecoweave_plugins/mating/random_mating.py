"""Parents drawn at random from those present."""

from typing import Any, NamedTuple

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, parameter
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.common.newborns import added, bear
from ecoweave_plugins.mating.births import Bearing, parents_of_young
from ecoweave_plugins.space.homes import Homes, homes_of
from ecoweave_plugins.variables import FEMALE, MALE

_SAME_CELL = (
    "a female with no male in her own cell will have no young. Say where fathers come from: 'per: patch' for the "
    "same cell, the level of some regions, or 'per: replicate' for anywhere"
)
_LITTERS_AND_PATCHES = """
    time: {step: 1 year, steps: 1}
    setup:
      landscape: {use: lattice, columns: 3, rows: 1}
      founders: {use: founders, count: 24}
      litter: {use: variable, type: integer, initial: id % 3}
    processes:
      growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 4}
      by_litter: {use: random_mating, young: litter, per: patch, weight: id % 3 + 1}
      by_patch: {use: random_mating, weight: id % 4}
"""


class _Plan(NamedTuple):
    level: str
    """Of the places that parents are drawn from."""
    sources: ew.Search | None = None
    homes: Homes | None = None


@ew.component
class RandomMating(Bearing):
    """A number of young become newborns, each with parents that are drawn afresh in proportion to their weights.

    If `young` is a number for each patch, both parents are drawn from that patch. If it is each female's litter,
    only the father is drawn, from her patch. Where either sex is lacking, none are born, so `where` must take in
    the fathers too. `young` is then set to 0: in every patch, or for the selected individuals.

    With a `selfing_rate`, the females are hermaphrodites. Each newborn's father is its mother with that chance, and
    otherwise any other of either sex; if there is no other, it is not born.

    With `immigration`, some of a place's young have both their parents in another place, so that places of fixed sizes
    can exchange genes. Those whose source lacks parents are not born.
    """

    young: str = parameter(kinds.VariableName(), "The variable that holds the number of young.", default="young")
    per: str | None = parameter(
        kinds.LevelName(),
        "The places that fathers come from, if `young` holds litters. By default they are the patches, or the whole "
        "replicate if there are none.",
        default=None,
    )
    weight: ew.Formula = parameter(
        kinds.Quantity(minimum=0), "An individual's relative chance of being drawn as a parent.", default=1
    )
    selfing_rate: ew.Formula | None = parameter(
        kinds.Probability(lasting=None), "For hermaphrodites, the chance that a mother is the father too.", default=None
    )
    immigration: bool | None = parameter(
        kinds.OfPairs(),
        "If `young` is for places: the share of the young of a place, `my`, whose parents come from each other place.",
        default=None,
    )
    radius: ew.Formula | None = parameter(
        kinds.Quantity(per=ew.REPLICATE, fixed=True, minimum=0, unit="length"),
        "With `immigration`, the distance beyond which no parents come. It saves work among many places.",
        default=None,
    )

    affects_others = True
    example = with_founders(
        "growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 15}",
        "parents: {use: random_mating, weight: 1 + age}",
        grid="columns: 2, rows: 2",
    )

    def declare(self, model: ew.Declaration) -> _Plan:
        young = model.change(self.young)
        if young.dtype is not int or young.labels or young.axes or young.structural or young.shared:
            raise model.refuse(
                f"'{self.young}' must hold whole numbers of young; a `variable` needs 'type: integer'", "young"
            )
        if young.per == ew.INDIVIDUAL:
            level = self.per or ("patch" if model.has("patch") else ew.REPLICATE)
            if self.per is None and model.has("cell"):
                model.afterwards(lambda _: _SAME_CELL, warning=True)
        elif self.per not in (None, young.per):
            raise model.refuse(f"'{self.young}' is counted for each {young.per}, so parents come from there", "per")
        else:
            level = young.per
        if level == ew.INDIVIDUAL or not model.contains(level, ew.INDIVIDUAL):
            raise model.refuse(f"mates cannot be drawn from each {level}", "per")
        if self.selfing_rate and self.female_share.known is not None and (self.female_share.known == 0.5).any():
            model.warn("half the young will be males; for hermaphrodites alone, give 'female_share: 1'", "selfing_rate")
        self._declare_sexes(model, self.female_share, *([FEMALE] if self.selfing_rate else [FEMALE, MALE]))
        if not self.immigration:
            if self.radius:
                raise model.refuse("this goes with 'immigration'", "radius")
            return _Plan(level)
        if level != young.per or level == ew.REPLICATE or not model.is_fixed(level):
            raise model.refuse(f"this needs '{self.young}' to be counted for each site, region or cell", "immigration")
        return _Plan(
            level, model.search(level, each=level, radius=self.radius, value="immigration"), homes_of(model, level)
        )

    def step(self, now: ew.Context[_Plan]) -> None:
        animals, places, counted = now.individuals, now.all(now.plan.level), now.all(now.variable(self.young).per)
        place, sex = animals.within(now.plan.level), animals.peek("sex")
        pools = _pools(place, sex, animals.peek(self.weight), len(places))
        can_breed = (pools[-1] > 0).reshape(-1, 2)
        if self.selfing_rate:
            can_breed[:, MALE] = True  # Settled for each newborn, once its mother is known.
        young, homes = counted.peek(self.young), np.zeros(0, int)
        counted.require(young >= 0, f"'{self.young}' must not be negative", young)
        if counted.level == ew.INDIVIDUAL:
            has_mate = np.append(can_breed[:, MALE], False)[place] & (sex == FEMALE)
            mothers = animals.repeat(animals[self.young] * has_mate)
            nests = mothers.within(now.plan.level)
        else:
            can_bear = can_breed[:, FEMALE] & can_breed[:, MALE]
            if now.plan.sources:
                homes, nests = _with_sources(now, places, young)
                homes, nests = homes[can_bear[nests]], nests[can_bear[nests]]
            else:
                nests = places.repeat(young * can_bear).index
            mothers = animals.take(_draw_parents(now.streams, places.replicate, nests, FEMALE, *pools))
        if self.selfing_rate:
            fathers = self._self_or_cross(now, mothers, mothers.random.bernoulli(mothers[self.selfing_rate]))
            homes = homes[fathers >= 0] if now.plan.sources else homes
            mothers, fathers = mothers.where(fathers >= 0), fathers[fathers >= 0]
        else:
            fathers = _draw_parents(now.streams, places.replicate, nests, MALE, *pools)
        values = now.plan.homes.values(now, mothers, places.take(homes).place(places.level)) if now.plan.homes else {}
        for name, away in values.items():
            values[name] = np.where(mothers.within(places.level) == homes, mothers[name], away)
        bear(mothers, animals.peek("id").take(fathers), self.female_share, values)
        (animals if counted.level == ew.INDIVIDUAL else counted)[self.young] = 0

    def _self_or_cross(self, now: ew.Context[_Plan], mothers: ew.Rows, is_selfed: ew.Array) -> ew.Array:
        """The fathers' positions among the selected, or -1 for young that get none."""
        animals = now.individuals
        place, as_male = animals.within(now.plan.level), np.where(animals.peek("sex") >= 0, MALE, ew.NONE)
        pools = _pools(place, as_male, animals.peek(self.weight), len(now.all(now.plan.level)))
        position = np.empty(len(now.all()), np.int64)
        position[animals.index] = np.arange(len(animals))
        fathers = position[mothers.index]
        _draw_others(now.streams, mothers.replicate, fathers, is_selfed, place, *pools)
        return fathers

    @ew.law(example=_LITTERS_AND_PATCHES)
    def bears_where_there_are_parents(self, before: ew.Context, after: ew.Context) -> Any:
        """All the young are born where there are parents of both sexes for them, and none elsewhere."""
        if self.selfing_rate:
            return
        animals, level, mothers = before.individuals, before.plan.level, parents_of_young(before, after, "mother")
        has_female, has_male = (
            animals.total((animals["sex"] == sex) & (animals[self.weight] > 0), level) > 0 for sex in (FEMALE, MALE)
        )
        if before.variable(self.young).per == ew.INDIVIDUAL:
            due = animals[self.young] * (animals["sex"] == FEMALE) * has_male[animals.within(level)]
            yield np.bincount(mothers.index, minlength=len(before.all()))[animals.index], ew.exactly(due)
        else:
            yield mothers.count(level), ew.exactly(before.all(level)[self.young] * (has_female & has_male))

    @ew.law(example=_LITTERS_AND_PATCHES)
    def draws_parents_by_weight(self, before: ew.Context, after: ew.Context) -> Any:
        """Each parent is drawn from its place in proportion to weight, unless the mother selfs at `selfing_rate`."""
        animals, level = before.individuals, before.plan.level
        mothers, fathers = (parents_of_young(before, after, role) for role in ("mother", "father"))
        if self.selfing_rate:
            others = animals.total(animals[self.weight] > 0, level)[mothers.within(level)] - (mothers[self.weight] > 0)
            yield mothers.index == fathers.index, ew.stats.bernoulli(np.where(others, mothers[self.selfing_rate], 1))
            return
        is_litter = before.variable(self.young).per == ew.INDIVIDUAL
        drawn = {MALE: fathers} if is_litter else {MALE: fathers, FEMALE: mothers}
        for sex, parents in drawn.items():
            weight = animals[self.weight] * (animals["sex"] == sex)
            share = animals.total(weight * (animals["id"] % 3 == 0), level) / animals.total(weight, level)
            yield parents["id"] % 3 == 0, ew.stats.bernoulli(share[parents.within(level)].clip(0, 1))

    @ew.invariant
    def parents_are_neighbours(self, before: ew.Context, after: ew.Context) -> Any:
        """Each newborn has a female and a male, or hermaphrodites, of its own patch for parents."""
        young, everyone = added(before, after), after.all()
        mother, father = young.find(young["mother"]), young.find(young["father"])
        sex, place = everyone["sex"], everyone.within(after.plan.level)
        found = (mother >= 0) & (father >= 0)
        can_sire = np.isin(sex[father], (FEMALE, MALE) if self.selfing_rate else MALE)
        return found & (sex[mother] == FEMALE) & can_sire & (place[mother] == place[father])

    @ew.invariant
    def bears_no_more_than_asked(self, before: ew.Context, after: ew.Context) -> Any:
        """No more are born than `young` says."""
        counted = before.all(before.variable(self.young).per)
        return added(before, after).count() <= counted.total(counted[self.young])


def _with_sources(now: ew.Context[_Plan], places: ew.Rows, young: ew.Array) -> tuple[ew.Array, ew.Array]:
    """For each of the young, its own place and that of its parents."""
    assert now.plan.sources
    newborns, totals = places.repeat(young), np.zeros(len(places))
    sources, spots, first = newborns.index.copy(), newborns.random.uniform(), np.cumsum(young) - young
    for found in now.plan.sources.candidates(places):
        shares = np.asarray(found.values, float)
        _draw_sources(
            found.choosers, found.lists, found.starts, found.rows, shares, first, young, spots, sources, totals
        )
    places.require(
        totals <= 1 + 1e-9, "the shares of 'immigration' must be at least 0, and their sum at most 1", totals
    )
    return newborns.index, sources


@ew.kernel
def _draw_sources(
    places: ew.Array,
    lists: ew.Array,
    starts: ew.Array,
    others: ew.Array,
    shares: ew.Array,
    first: ew.Array,
    young: ew.Array,
    spots: ew.Array,
    sources: ew.Array,
    totals: ew.Array,
) -> None:
    for at, place in enumerate(places):
        own = slice(starts[lists[at]], starts[lists[at] + 1])
        running = np.cumsum(np.where(others[own] == place, 0, np.where(shares[own] >= 0, shares[own], np.nan)))
        totals[place] = running[-1] if len(running) else 0
        for child in range(first[place], first[place] + young[place]):
            if spots[child] < totals[place]:
                sources[child] = others[own][np.searchsorted(running, spots[child], side="right")]


@ew.kernel
def _pools(place: ew.Array, sex: ew.Array, weight: ew.Array, places: int) -> tuple[ew.Array, ...]:
    """Sort the candidates into a pool for each place and sex: starts, members, their weights, and the heaviest."""
    starts = np.zeros(2 * places + 1, np.int64)
    for animal in range(len(place)):
        if place[animal] >= 0 and sex[animal] >= 0:
            starts[np.uint64(2 * place[animal] + sex[animal] + 1)] += 1
    for pool in range(2 * places):
        starts[pool + 1] += starts[pool]
    filled = starts[:-1].copy()
    members, weights = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
    for animal in range(len(place)):
        if place[animal] >= 0 and sex[animal] >= 0:
            own = np.uint64(2 * place[animal] + sex[animal])
            slot = np.uint64(filled[own])
            members[slot], weights[slot] = animal, weight[animal]
            filled[own] += 1
    running, heaviest = np.empty(starts[-1]), np.zeros(2 * places)
    for pool in range(2 * places):
        total = most = 0.0
        for member in range(np.uint64(starts[pool]), np.uint64(starts[pool + 1])):
            total += weights[member]
            most = max(most, weights[member])
            running[member] = total
        heaviest[pool] = most
    return starts, members, weights, running, heaviest


@ew.kernel
def _draw_parents(
    streams: ew.Array,
    replicate: ew.Array,
    nests: ew.Array,
    sex: int,
    starts: ew.Array,
    members: ew.Array,
    weights: ew.Array,
    running: ew.Array,
    heaviest: ew.Array,
) -> ew.Array:
    """For each newborn's place, one of its pool of this sex, with a chance in proportion to weight.

    Rejection is quickest where weights are alike; if it fails a few times, search the running total instead.
    """
    parents = np.empty(len(nests), np.int64)
    child = 0
    while child < len(nests):
        nest = nests[child]
        stream, pool = streams[replicate[nest]], 2 * nest + sex
        first, size, most = starts[pool], float(starts[pool + 1] - starts[pool]), heaviest[pool]
        while child < len(nests) and nests[np.uint64(child)] == nest:
            for _ in range(4):
                spot = draw.uniform(stream) * size  # Its whole part picks; its fraction accepts.
                member = first + int(spot)
                if (spot - np.floor(spot)) * most < weights[np.uint64(member)]:
                    break
            else:
                member = _search(running, first, starts[pool + 1] - 1, draw.uniform(stream))
            parents[np.uint64(child)] = members[np.uint64(member)]
            child += 1
    return parents


@ew.kernel
def _draw_others(
    streams: ew.Array,
    replicate: ew.Array,
    parents: ew.Array,
    is_selfed: ew.Array,
    place: ew.Array,
    starts: ew.Array,
    members: ew.Array,
    weights: ew.Array,
    running: ew.Array,
    heaviest: ew.Array,
) -> None:
    """Replace each mother that does not self by another of the male pool that she is in, by weight; or by -1."""
    for child in range(len(parents)):
        if is_selfed[child]:
            continue
        mother, stream = parents[child], streams[replicate[child]]
        pool = 2 * place[mother] + MALE
        first, last = starts[pool], starts[pool + 1] - 1
        for _ in range(4):
            spot = draw.uniform(stream) * (last + 1 - first)
            member = np.uint64(first + int(spot))
            if (spot - np.floor(spot)) * heaviest[pool] < weights[member] and members[member] != mother:
                parents[child] = members[member]
                break
        else:
            parents[child] = _other_than(mother, draw.uniform(stream), members, weights, running, first, last)


@ew.kernel
def _other_than(
    mother: int, share: float, members: ew.Array, weights: ew.Array, running: ew.Array, first: int, last: int
) -> Any:
    own = first + np.searchsorted(members[first : last + 1], mother)
    earlier, later = running[own - 1] if own > first else 0.0, running[last] - running[own]
    if earlier + later < 1e-6 * weights[own]:  # Beside hers, the others' weights are lost in the running total.
        others = weights[first : last + 1].copy()
        others[own - first] = 0
        others = others.cumsum()
        return np.int64(members[first + _search(others, 0, last - first, share)]) if others[-1] > 0 else -1
    spot = share * (earlier + later)
    if spot < earlier:
        return np.int64(members[_search(running, first, own - 1, spot / earlier)])
    if later > 0:
        return np.int64(members[_search(running, own + 1, last, (running[own] + spot - earlier) / running[last])])
    return -1


@ew.kernel(allocates=False)
def _search(running: ew.Array, low: int, high: int, share: float) -> int:
    """The member from `low` to `high` at this share of their total weight."""
    target = share * running[high]
    while low < high:
        middle = (low + high) >> 1
        if running[middle] <= target and running[middle] < running[high]:
            low = middle + 1
        else:
            high = middle
    return low
