"""Pairs that form among those who share a cell."""

from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.movement.walk import StandingRule
from ecoweave_plugins.space.grid import Grid, require_grid
from ecoweave_plugins.variables import FEMALE, MALE, SEX

_LINK: dict[str, Any] = {"dtype": int, "initial": ew.NONE, "structural": True}
MATE = ew.Variable("mate", "The id of a female's male; -1 if she has none", **_LINK)
PAIRED = ew.Variable("paired", "Whether it had a mate when pairing last ran", dtype=bool, structural=True)
RESIDENCE = ew.Variable("residence_cell", "The cell that it was in when pairing last ran", **_LINK)
SENIORITY = ew.Variable("residence_order", "Rises with the order in which a cell's inhabitants came", **_LINK)

_ALL = np.iinfo(np.int64).max


_NEXT, _PREVIOUS = range(2)
_MALES, _UNPAIRED_FEMALES = range(2)


@ew.kernel(allocates=False)
def _count(data: Any, animal: int, cell: int, change: int) -> None:
    """Keep a cell's numbers of males and of unpaired females: while either is 0, there is nothing to look into."""
    suitors, paired, sex = data[3][1], data[4][3], data[5][0]
    suitors[cell, _MALES] += change * (sex[animal] == MALE)
    suitors[cell, _UNPAIRED_FEMALES] += change * ((sex[animal] == FEMALE) & (not paired[animal]))


@ew.kernel(allocates=False)
def _join(data: Any, animal: int, cell: int) -> None:
    """A cell's inhabitants are linked in a ring, in no order. It starts at row `cell`; the animals' rows follow."""
    ring, suitors, _ = data[3]
    own, following = np.uint32(len(suitors) + animal), ring[cell, _NEXT]
    ring[own, _NEXT], ring[own, _PREVIOUS] = following, cell
    ring[cell, _NEXT] = ring[following, _PREVIOUS] = own
    _count(data, animal, cell, 1)


@ew.kernel(allocates=False)
def _quit(data: Any, animal: int, cell: int) -> None:
    ring, suitors, _ = data[3]
    own = np.uint32(len(suitors) + animal)
    following, previous = ring[own, _NEXT], ring[own, _PREVIOUS]
    ring[previous, _NEXT], ring[following, _PREVIOUS] = following, previous
    _count(data, animal, cell, -1)


@ew.kernel(allocates=False)
def _move_in(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Rank the newcomers of each cell, end the pairs that death or movement has parted, and link the inhabitants."""
    starts, cell, male, (_, _, home), (residence, order, mate, paired), _, _, latest = data
    first, stop, last = np.uint64(starts[walker.replicate]), np.uint64(starts[walker.replicate + 1]), 0
    for animal in range(first, stop):
        last = max(last, order[animal])
        paired[animal] = False
    for animal in range(first, stop):
        is_new = residence[animal] != cell[animal]
        last += is_new
        residence[animal], order[animal] = cell[animal], last if is_new else order[animal]
        if male[animal] >= 0 and cell[male[animal]] == cell[animal] >= 0:
            paired[animal] = paired[male[animal]] = True
        else:
            mate[animal] = -1
    for animal in range(first, stop):
        if home[animal] >= 0:
            _join(data, np.uint32(animal), np.uint32(home[animal]))
    latest[0] = last


@ew.kernel(allocates=False)
def _last_breeder(ring: ew.Array, cells: int, order: ew.Array, cell: int, breeders: int) -> int:
    """The residence order of the last of a cell's inhabitants that may breed."""
    last = -2
    for _ in range(breeders):
        later, member = _ALL, ring[cell, _NEXT]
        while member != cell:
            if last < order[member - cells] < later:
                later = order[member - cells]
            member = ring[member, _NEXT]
        last = later
    return last


@ew.kernel(allocates=False)
def _pair_up(data: Any, cell: int) -> None:
    """Among a cell's first inhabitants, the first male takes the unpaired females."""
    _, _, _, (ring, suitors, _), (_, order, mate, paired), (sex, ids), breeders, _ = data
    male, earliest, inhabitants, member = np.uint32(0), _ALL, 0, ring[cell, _NEXT]
    while member != cell:
        animal = np.uint32(member - len(suitors))
        is_earlier = (sex[animal] == MALE) & (order[animal] < earliest)
        male, earliest = animal if is_earlier else male, order[animal] if is_earlier else earliest
        inhabitants, member = inhabitants + 1, ring[member, _NEXT]
    last = _ALL if inhabitants <= breeders else _last_breeder(ring, len(suitors), order, cell, breeders)
    member = ring[cell, _NEXT]
    while member != cell and earliest <= last:
        animal = np.uint32(member - len(suitors))
        if (sex[animal] == FEMALE) & (not paired[animal]) & (order[animal] <= last):
            mate[animal], paired[animal], paired[male] = ids[male], True, True
            suitors[cell, _UNPAIRED_FEMALES] -= 1
        member = ring[member, _NEXT]


@ew.kernel(allocates=False)
def _meet(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Try pairing in the walker's cell. Pairs stop walking."""
    _, _, _, (_, suitors, home), (residence, order, _, paired), _, _, latest = data
    animal, cell = walker.animal, -1 if walker.outside else np.int64(walker.cell)
    if home[animal] < 0:
        return
    if cell != home[animal]:
        _quit(data, animal, np.uint32(home[animal]))
        latest[0] += 1
        home[animal], residence[animal], order[animal] = cell, cell, latest[0]
        if cell < 0:
            return
        _join(data, animal, walker.cell)
    if min(suitors[walker.cell, _MALES], suitors[walker.cell, _UNPAIRED_FEMALES]) > 0:
        _pair_up(data, walker.cell)
    walker.stopped |= paired[animal]


@ew.kernel(allocates=False)
def _move_out(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Leave the cells empty for the next replicate."""
    starts, (ring, suitors, home) = data[0], data[3]
    for animal in range(np.uint64(starts[walker.replicate]), np.uint64(starts[walker.replicate + 1])):
        cell = max(home[animal], 0)
        ring[cell, _NEXT] = ring[cell, _PREVIOUS] = cell
        suitors[cell, _MALES] = suitors[cell, _UNPAIRED_FEMALES] = 0


@ew.component
class PairingByResidence(StandingRule):
    """Polygyny: of a cell's longest inhabitants, the longest-resident male pairs with every unpaired female.

    As a rule of a walk, this is tried in a walker's cell before its first move and after each, and the paired walk
    no further. As a process it is tried once in every cell; those who have come since it last ran then rank in the
    order they were added to the model. A pair lasts until one dies, or another process parts them. Those outside
    `where` neither form new pairs nor take up a place.
    """

    breeders: int | None = parameter(
        kinds.Number(minimum=2, maximum=10**9, whole=True, typical=(2, 6), unit="individuals"),
        "How many of a cell's longest inhabitants may pair. By default all.",
        default=None,
    )

    begin, arrive, end = _move_in, _meet, _move_out
    reads = (SEX,)
    maintains = (MATE, PAIRED, RESIDENCE, SENIORITY)
    affects_others = True
    example = """
        setup:
          landscape: {use: lattice, columns: 4, rows: 3}
          founders: {use: founders, count: 40}
        processes:
          dispersal: {use: correlated_walk, steps: 3, rules: {pairing: {use: pairing_by_residence, breeders: 4}}}
          death: {use: age_specific_survival, survival: 0.7}
    """

    def declare(self, model: ew.Declaration) -> Grid:
        super().declare(model)
        grid = require_grid(model, bounded=True)
        if model.where and model.where.random:
            raise model.refuse("who may pair cannot be random here; draw a flag with 'assign', and use that", "where")
        model.read("in_cell")
        model.read("id")
        return grid

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        grid, everyone = now.plan, now.all()
        cell, cells = everyone.peek("in_cell"), grid.columns * grid.rows
        home = np.where(everyone[now.where], cell, ew.NONE) if now.where else cell.copy()
        ring = np.empty((cells + len(everyone), 2), np.uint32)
        ring[:cells] = np.arange(cells)[:, None]
        homes = (ring, np.zeros((cells, 2), np.int32), home)
        kept = tuple(now.column(each.name) for each in (RESIDENCE, SENIORITY, MATE, PAIRED))
        given, males = (now.column("sex"), now.column("id")), everyone.find(everyone.peek("mate"))
        return everyone.starts, cell, males, homes, kept, given, self.breeders or _ALL, np.zeros(1, int)

    @ew.invariant
    def pairs_are_neighbours(self, before: ew.Context, after: ew.Context) -> Any:
        """Each new pair is a female and a male that share a cell, and both are marked as paired."""
        everyone, earlier = after.all(), before.all().where(after.alive(before.all()))
        females = everyone.where((everyone["mate"] >= 0) & (everyone["mate"] != earlier["mate"]))
        females = females.where(females.find(females["mate"]) >= 0)
        males = everyone.take(females.find(females["mate"]))
        sexes = (females["sex"] == FEMALE) & (males["sex"] == MALE)
        return sexes & (females["in_cell"] == males["in_cell"]) & females["paired"] & males["paired"]

    @ew.invariant
    def pairs_last(self, before: ew.Context, after: ew.Context) -> Any:
        """A female whose male is alive and in her cell keeps him."""
        everyone = before.all()
        male = everyone.find(everyone["mate"])
        together = (male >= 0) & (everyone["in_cell"][male] == everyone["in_cell"]) & (everyone["in_cell"] >= 0)
        return (after.all()["mate"] == everyone["mate"][after.alive(everyone)]) | ~together[after.alive(everyone)]
