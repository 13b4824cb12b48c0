"""Listing the pairs of an asker and another that a formula is to be worked out on, a cacheful at a time."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ecoweave.errors import RunError
from ecoweave.formulas import tree
from ecoweave.formulas.numpy_backend import ROWS, Reading, Values, columns_of, evaluator, places_among
from ecoweave.state.groups import arranged, coded
from ecoweave.state.nearby import REACH, Nearby
from ecoweave.state.rows import Rows
from ecoweave.state.space import Points, Space, is_straight, offsets
from ecoweave.state.variables import NONE, REPLICATE, Array

MOST_PAIRS = 200_000_000
"""For one formula in one replicate, each time that it is worked out."""
_LOT = 2**14

Links = Callable[[Array], tuple[Array, Array, Array]]
"""Given places: where the links of each start, the places that those lead to, and their weights."""


class Lot(NamedTuple):
    """Some askers, and the lists of others that they see. Askers to whom all looks alike share a list."""

    askers: Array
    """Their positions among the rows that ask."""
    lists: Array
    """Each asker's list. List k has the pairs from `starts[k]` up to `starts[k + 1]`."""
    starts: Array
    others: Callable[[], Rows]
    """Gives the other of each pair."""
    values: Array | None
    """The formula's value for each pair, if there is a formula."""
    weights: Array | None
    """The weight of each pair's link, if places are linked."""


class Question:
    """A pairing, as some rows ask it at one moment."""

    def __init__(self, pairing: tree.Pairing, values: Values) -> None:
        self.pairing, self.askers = pairing, values[ROWS]
        self.mine: Values = {each: columns_of(_evaluator(each.term), values) for each in pairing.mine}
        self.others: Rows = self.askers._of_population(
            pairing.population or self.askers._state.catalogue.population, pairing.over
        )
        if self.askers._assumed and len(self.askers):
            self.others = self.others.assuming(_of_whole_replicates(self.askers, self.others))
        self.is_placed = np.ones(len(self.askers), bool)
        """False for an asker that is in no place or has no position, and so has no answer."""
        self._theirs: dict[tree.Theirs, Array] = {}
        self._counted = np.zeros(len(self.askers._state.numbers))

    def of_askers(self, term: tree.Term) -> Array:
        return columns_of(_evaluator(term), self.mine | {ROWS: self.askers})

    def of_others(self, term: tree.Term) -> Array:
        return columns_of(_evaluator(term.term if isinstance(term, tree.Theirs) else term), Reading(self.others))

    def coded(self) -> tuple[Array, Array, int]:
        """Codes for the askers and the others, equal where their places and keys are; and how many codes there are.

        The others are first cut down to those that matter. An asker that can match nobody has the code -1.
        """
        pairing, home = self.pairing, self._homes()
        size, place = self.others._state.sizes[pairing.per], self.others.within(pairing.per)
        is_wanted = np.zeros(size + 1, bool)
        is_wanted[home], is_wanted[NONE] = True, False
        place = place[self._keep(is_wanted.take(place))]
        if pairing.others:
            place = place[self._keep(self.of_others(pairing.others))]
        codes, can_match = np.concatenate([np.maximum(home, 0), place]), home >= 0
        for key in pairing.keys:
            own = self.of_askers(key.mine)
            codes, size = coded(codes, size, np.concatenate([own, self.of_others(key.theirs)]))
            can_match &= own == own
        return np.where(can_match, codes[: len(home)], NONE), codes[len(home) :], size

    def lots(self, links: Links | None = None) -> Iterator[Lot]:
        """The pairs that meet the condition. An asker that is in no lot sees nobody."""
        if len(self.askers):
            listed, within = self.pairing.listed, self.pairing.within
            for askers, lists, pairs in (
                self._listed() if listed else self._around() if within else self._in_places(links)
            ):
                if self.pairing.rest:
                    pairs = pairs.where(columns_of(_evaluator(self.pairing.rest), pairs, len(pairs.others)))
                measure = self.pairing.measure
                values = columns_of(_evaluator(measure), pairs, len(pairs.others)) if measure else None
                yield Lot(askers, lists, pairs.starts, functools.partial(pairs.get_rows), values, pairs.weights)

    def theirs(self, term: tree.Theirs, pairs: "_Pairs") -> Array:
        if term not in self._theirs:
            if pairs.is_all and len(pairs.others) < len(self.others):  # As for a few animals on a large map.
                return columns_of(_evaluator(term.term), Reading(pairs.get_rows()))
            self._theirs[term] = self.of_others(term)
        return self._theirs[term].take(pairs.others, axis=0)

    @functools.cached_property
    def space(self) -> Space:
        space: Space | None = self.askers._state.catalogue.fact(Space)
        assert space
        return space

    @functools.cached_property
    def own_points(self) -> Points:
        askers, level = self.askers, self.pairing.asker
        assert level
        if askers.level == level:
            return points_of(askers)
        index = askers.within(level)
        return tuple(np.append(each, np.nan).take(index) for each in points_of(askers._other(level)))

    @functools.cached_property
    def _dimensions(self) -> int:
        """The coordinates that both the askers and the others have, and that distances count."""
        if min(len(self.space.periods), len(self.own_points)) == 2:
            return 2
        return min(3, len(points_of(self.others.where(False))))

    def own_rows(self) -> Array:
        """For each asker, the row among all those of the others' level that is itself, or -1."""
        pairing, askers = self.pairing, self.askers
        is_among = pairing.asker == pairing.over and askers._state is self.others._state
        is_among |= pairing.asker == pairing.over and askers._state.catalogue.is_fixed(pairing.over)
        return askers.within(pairing.over) if is_among else np.full(len(askers), NONE)

    def _keep(self, mask: Array) -> Array | slice:
        self.others = self.others.where(mask)
        return slice(None) if len(self.others) == len(mask) else mask

    def _homes(self) -> Array:
        """Each asker's place, as the others number those; -1 if it has none, or none of the others is there."""
        per = self.pairing.per
        home = self.askers.within(per)
        self.is_placed &= home >= 0
        return places_among(self.askers, home, self.others, per)

    def _listed(self) -> Iterator[tuple[Array, Array, "_Pairs"]]:
        pairing, heads = self.pairing, np.arange(len(self.askers))
        named = self.mine[pairing.listed]
        asker, slot = (named >= 0).nonzero()
        position, others = self.askers.take(asker)._named(named[asker, slot], pairing.population, pairing.over)
        pairs = _Pairs(self, heads, asker.take(position).searchsorted(np.arange(len(heads) + 1)), others.index)
        pairs.is_all = True
        if pairing.per != REPLICATE:
            home = pairs.spread(self._homes())
            pairs = pairs.where((home == others.within(pairing.per)) & (home >= 0))
        yield heads, heads, pairs

    def _in_places(self, links: Links | None) -> Iterator[tuple[Array, Array, "_Pairs"]]:
        pairing, state = self.pairing, self.others._state
        if links:
            own, size = self._homes(), state.sizes[pairing.per]
            if pairing.others:
                self._keep(self.of_others(pairing.others))
            codes = None if pairing.over == pairing.per else self.others.within(pairing.per)
        else:
            own, codes, size = self.coded()
        first = None
        if codes is not None:
            first, order = arranged(codes, size)
            self.others = self.others.take(order)
        askers, shares = self._alike(own, size)
        heads = askers.take(shares[:-1])
        runs, wanted, weights = np.arange(len(heads) + 1), own.take(heads), None
        if links:
            places = state.places(pairing.per)
            runs, linked, weights = links(wanted % places)
            wanted = linked + (wanted - wanted % places).repeat(np.diff(runs))
        begins = wanted if first is None else first.take(wanted)
        lengths = np.ones(len(wanted), np.int64) if first is None else first.take(wanted + 1) - begins
        firsts = np.append(0, lengths.cumsum())
        starts = firsts.take(runs)
        self._count(heads, starts)
        start = 0
        while start < len(heads):
            stop = max(int(starts.searchsorted(starts[start] + _LOT, "right")) - 1, start + 1)
            stop = len(heads) if pairing.random else stop  # Its draws must not depend on where a batch is cut.
            taken, sharing = slice(runs[start], runs[stop]), shares[start : stop + 1]
            others = (begins[taken] - firsts[taken]).repeat(lengths[taken]) + np.arange(starts[start], starts[stop])
            pairs = _Pairs(self, heads[start:stop], starts[start : stop + 1] - starts[start], others)
            pairs.is_all = stop - start == len(heads)
            pairs.weights = None if weights is None else weights[taken].repeat(lengths[taken])
            yield askers[sharing[0] : sharing[-1]], np.arange(stop - start).repeat(np.diff(sharing)), pairs
            start = stop

    def _alike(self, codes: Array, size: int) -> tuple[Array, Array]:
        """The askers that have a code, with those together to whom all looks alike; and where each such lot starts."""
        askers = (codes >= 0).nonzero()[0]
        if self.pairing.is_each_own:
            return askers, np.arange(len(askers) + 1)
        codes, size = coded(np.zeros(len(askers), np.int64), 1, codes.take(askers))
        for each in self.pairing.varied:
            for column in self.mine[each].take(askers, axis=0).reshape(len(askers), -1).T if len(askers) else ():
                codes, size = coded(codes, size, column)
        starts, order = arranged(codes, size)
        return askers.take(order), np.append(starts[:-1][starts[1:] > starts[:-1]], len(askers))

    def _around(self) -> Iterator[tuple[Array, Array, "_Pairs"]]:
        pairing, askers = self.pairing, self.askers
        assert pairing.within
        radius = self.of_askers(pairing.within)
        askers.require(~(radius < 0), "a radius must not be negative", radius)
        points = self.own_points[: self._dimensions]
        self.is_placed &= _are_finite(points) & (radius == radius)
        home = None if pairing.per == REPLICATE else self._homes()
        order, own, replicate = self.is_placed.nonzero()[0], self.own_rows(), askers.replicate
        if pairing.has_fixed_others:
            nearby, places, position = self._places_nearby()
            size = len(position) - 1
            own, laid_in = position.take(np.where(own < 0, NONE, own % size)), np.zeros_like(replicate)
        else:
            nearby, position, is_everybody = self._others_nearby()
            own, laid_in = position.take(own), replicate
            if is_everybody and len(order) == len(self.others):
                order = nearby.order
            else:
                order = order.take(nearby.sorted(_taken(points, order), replicate.take(order))[1])
        place = None if home is None else self.others.within(pairing.per)
        found = nearby.around(_taken(points, order), laid_in.take(order), radius.take(order), own.take(order), _LOT)
        for taken, starts, others, squares in self._joined(order, found):
            heads = order[taken]
            if pairing.has_fixed_others:
                others = places.take(others) + (replicate.take(heads) * size).repeat(np.diff(starts))
            pairs = _Pairs(self, heads, starts, others)
            pairs.is_all, pairs.squares = len(heads) == len(order), squares
            if not is_straight(self.space):
                pairs.squares = None
                pairs = pairs.where(pairs.distances() <= pairs.spread(radius) * REACH)
            if home is not None and place is not None:
                pairs = pairs.where((pairs.spread(home) == place.take(pairs.others)) & pairs.spread(home >= 0))
            yield heads, np.arange(len(heads)), pairs

    def _joined(self, order: Array, found: Iterator[Any]) -> Iterator[tuple[slice, Array, Array, Array]]:
        """The stretches, counted. A random formula takes them as one, so that no draw depends on where they are cut."""
        kept = []
        for stretch in found:
            self._count(order[stretch[0]], stretch[1])
            if self.pairing.random:
                kept.append(stretch)
            else:
                yield stretch
        if kept:
            _, starts, others, squares = zip(*kept, strict=True)
            counts = np.concatenate([[0], *map(np.diff, starts)])
            yield slice(None), counts.cumsum(), np.concatenate(others), np.concatenate(squares)

    def _radii(self) -> Array:
        """Each replicate's radius, if that is one number; otherwise 0."""
        within, replicates = self.pairing.within, self.askers._other(REPLICATE)
        if isinstance(within, tree.Constant | tree.Swept):
            return columns_of(_evaluator(within), Reading(replicates))
        return np.zeros(len(replicates))

    def _others_nearby(self) -> tuple[Nearby, Array, bool]:
        """Their cells; the position there of each row of their level; and whether they are the askers themselves."""
        everybody = self.others
        if self.pairing.others:
            self._keep(self.of_others(self.pairing.others))
        points = points_of(self.others)[: self._dimensions]
        placed = self._keep(_are_finite(points))
        nearby = Nearby(_taken(points, placed), self.others.starts, self._radii(), self.space.periods)
        askers, position = self.askers, np.full(len(everybody) + 1, NONE)
        are_askers = askers._index is None and not askers._assumed and self.others is everybody
        are_askers &= askers.level == everybody.level == self.pairing.asker and askers._state is everybody._state
        self.others = self.others.take(nearby.order)
        position[self.others.index] = np.arange(len(self.others))
        return nearby, position, are_askers

    def _places_nearby(self) -> tuple[Nearby, Array, Array]:
        """Places lie alike in every replicate, and stay there. Gives their cells, their order and its inverse."""
        state, level = self.others._state, self.pairing.over
        key = f"@nearby.{level}.{self._dimensions}"  # For any radius, since a batch may hold several.
        if key not in state.cache:
            points = points_of(self.others._other(level, np.arange(state.places(level))))[: self._dimensions]
            placed = _are_finite(points).nonzero()[0]
            nearby = Nearby(_taken(points, placed), np.array([0, len(placed)]), np.zeros(1), self.space.periods)
            places, position = placed.take(nearby.order), np.full(len(points[0]) + 1, NONE)
            position[places] = np.arange(len(places))
            state.cache[key] = (nearby, places, position)
        return state.cache[key]  # type: ignore[no-any-return]

    def _count(self, heads: Array, starts: Array) -> None:
        askers = self.askers
        if len(self.others) * len(askers) <= MOST_PAIRS:
            return
        if len(heads) and (only := askers.replicate.item(heads.item(0))) == askers.replicate.item(heads.item(-1)):
            self._counted[only] += starts.item(-1)
        else:
            self._counted += np.bincount(askers.replicate.take(heads), np.diff(starts), len(self._counted))
        if self._counted.item(self._counted.argmax()) > MOST_PAIRS:
            moment = askers._state.moment(int(self._counted.argmax()))
            raise RunError(
                f"{askers._access.name}: a formula would be worked out for over {MOST_PAIRS:,} pairs. Narrow it with "
                f"a smaller radius, with `per`, or with an equality ({moment})"
            )

    @functools.cached_property
    def their_points(self) -> Points:
        return points_of(self.others)


class _Pairs(dict[Any, Any]):
    """The values that a formula of pairs reads, each worked out when it is first asked for."""

    def __init__(self, question: Question, heads: Array, starts: Array, others: Array) -> None:
        self._question, self._heads, self.starts, self.others = question, heads, starts, others
        self.is_all = False
        """Whether there are no other lots."""
        self.squares: Array | None = None
        self.weights: Array | None = None

    def __missing__(self, key: Any) -> Any:
        question = self._question
        if isinstance(key, tree.Mine):
            found: Any = self.spread(question.mine[key])
        elif isinstance(key, tree.Theirs):
            found = question.theirs(key, self)
        elif isinstance(key, tree.Distance):
            if self.squares is None:
                found = np.square(self.distances()) if key.is_squared else self.distances()
            else:
                found = self.squares if key.is_squared else np.sqrt(self.squares)
        elif isinstance(key, tree.Offset):
            found = offsets(question.space, *self._ends())
        else:
            found = question.others.take(self.others) if key == ROWS else self[ROWS]._read(key)
        return self.setdefault(key, found)

    def get_rows(self) -> Rows:
        return self[ROWS]  # type: ignore[no-any-return]

    def spread(self, values: Array) -> Array:
        """The asker's value for each pair."""
        return values.take(self._heads, axis=0).repeat(np.diff(self.starts), axis=0)

    def distances(self) -> Array:
        return self._question.space.distances(*self._ends())

    def _ends(self) -> tuple[Points, Points]:
        question = self._question
        return tuple(map(self.spread, question.own_points)), _taken(question.their_points, self.others)

    def where(self, mask: Array) -> "_Pairs":
        kept = mask.nonzero()[0]
        pairs = _Pairs(self._question, self._heads, kept.searchsorted(self.starts), self.others.take(kept))
        pairs.is_all = self.is_all
        pairs.squares, pairs.weights = (
            None if each is None else each.take(kept) for each in (self.squares, self.weights)
        )
        return pairs


def _of_whole_replicates(askers: Rows, others: Rows) -> dict[str, Array]:
    """What the askers assume of their replicates holds for the others too."""
    assumed, variables = {}, others._state.catalogue.variables
    for name, values in (askers._assumed or {}).items():
        if name in variables and variables[name].per == REPLICATE:
            whole = others._other(REPLICATE)._read(name).copy()
            whole[askers.replicate] = values
            assumed[name] = whole[others.replicate]
    return assumed


def _taken(points: Points, index: Array | slice) -> Points:
    return tuple(coordinate[index] for coordinate in points)


def _are_finite(points: Points) -> Array:
    return np.asarray(np.isfinite(sum(points[1:], points[0])))


def points_of(rows: Rows) -> Points:
    locator = rows._state.catalogue.locators[rows.level]
    return tuple(np.asarray(each, float) for each in locator.function(rows._as(locator.access)))


_evaluator = functools.lru_cache(4096)(evaluator)
