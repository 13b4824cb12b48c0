"""Pairs that form among those who share a cell, and their births."""

from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.mating.births import added, bear, declare_litters
from ecoweave_plugins.movement.walk import StandingRule
from ecoweave_plugins.space.grid import Grid, require_grid
from ecoweave_plugins.variables import FEMALE, LIFE, MALE, SEX

_LINK: dict[str, Any] = {"dtype": int, "initial": ew.NONE, "structural": True}
MATE = ew.Variable("mate", "The id of a female's male; -1 if she has none", **_LINK)
PAIRED = ew.Variable("paired", "Whether it had a mate when pairing last ran", dtype=bool, structural=True)
RESIDENCE = ew.Variable("residence_cell", "The cell that it was in when pairing last ran", **_LINK)
SENIORITY = ew.Variable("residence_order", "Rises with the order in which a cell's inhabitants came", **_LINK)

_ALL = np.iinfo(np.int64).max


@ew.kernel(allocates=False)
def _join(queues: Any, order: ew.Array, animal: int, cell: int) -> None:
    """Put an animal in its cell's queue, behind all who came no later."""
    first, behind, queued_in = queues
    ahead, following = -1, first[cell]
    while following >= 0 and order[following] <= order[animal]:
        ahead, following = following, behind[following]
    behind[animal], queued_in[animal] = following, cell
    if ahead < 0:
        first[cell] = animal
    else:
        behind[ahead] = animal


@ew.kernel(allocates=False)
def _quit(queues: Any, animal: int) -> None:
    first, behind, queued_in = queues
    ahead = first[queued_in[animal]]
    if ahead == animal:
        first[queued_in[animal]] = behind[animal]
    else:
        while behind[ahead] != animal:
            ahead = behind[ahead]
        behind[ahead] = behind[animal]
    queued_in[animal] = -1


@ew.kernel(allocates=False)
def _line_up(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Queue the inhabitants of each cell, and end the pairs that death or movement has parted."""
    starts, cell, male, queues, (residence, order, mate, paired), _, _, latest = data
    first, stop = starts[walker.replicate], starts[walker.replicate + 1]
    latest[0] = 0
    for animal in range(first, stop):
        latest[0] = max(latest[0], order[animal])
        paired[animal] = False
    for animal in range(first, stop):
        if residence[animal] != cell[animal]:
            latest[0] += 1
            residence[animal], order[animal] = cell[animal], latest[0]
        if queues[2][animal] >= 0:
            _join(queues, order, animal, cell[animal])
        if male[animal] >= 0 and cell[male[animal]] == cell[animal] >= 0:
            paired[animal] = paired[male[animal]] = True
        else:
            mate[animal] = -1


@ew.kernel(allocates=False)
def _meet(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Among the first in the walker's cell, the first male takes the unpaired females. Pairs stop walking."""
    _, _, _, queues, (residence, order, mate, paired), (sex, ids), (columns, breeders), latest = data
    first, behind, queued_in = queues
    animal = walker.animal
    if queued_in[animal] < 0:
        return
    cell = -1 if walker.outside else walker.row * columns + walker.column
    if cell != queued_in[animal]:
        _quit(queues, animal)
        latest[0] += 1
        residence[animal], order[animal] = cell, latest[0]
        if cell < 0:
            return
        _join(queues, order, animal, cell)
    male, rank = first[cell], 0
    while male >= 0 and sex[male] != MALE:
        male, rank = behind[male], rank + 1
    if male >= 0 and rank < breeders:
        other, rank = first[cell], 0
        while other >= 0 and rank < breeders:
            if sex[other] == FEMALE and not paired[other]:
                mate[other] = ids[male]
                paired[other] = paired[male] = True
            other, rank = behind[other], rank + 1
    if paired[animal]:
        walker.stopped = True


@ew.kernel(allocates=False)
def _disband(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Leave the queues empty for the next replicate."""
    starts, (first, _, queued_in) = data[0], data[3]
    for animal in range(starts[walker.replicate], starts[walker.replicate + 1]):
        if queued_in[animal] >= 0:
            first[queued_in[animal]] = -1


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

    begin, arrive, end = _line_up, _meet, _disband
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
        cell = everyone["in_cell"]
        queued_in = np.where(everyone[now.where], cell, ew.NONE) if now.where else cell.copy()
        queues = (np.full(grid.columns * grid.rows, ew.NONE), np.empty(len(everyone), np.int64), queued_in)
        kept = tuple(now.column(each.name) for each in (RESIDENCE, SENIORITY, MATE, PAIRED))
        given = (now.column("sex"), now.column("id"))
        limits = (grid.columns, self.breeders or _ALL)
        return everyone.starts, cell, everyone.find(everyone["mate"]), queues, kept, given, limits, np.zeros(1, int)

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


@ew.component
class PairBirths(ew.Process):
    """Turns each female's litter into newborns fathered by her mate. Without a living mate she has none.

    `young` is then set to 0.
    """

    young: str = parameter(kinds.VariableName(), "The variable that holds her number of young.", default="young")
    female_share: ew.Formula = parameter(
        kinds.Probability(lasting=None), "The chance that a newborn is female.", default=0.5
    )

    reads = (MATE,)
    maintains = LIFE
    adds = True
    events = ("birth",)
    example = """
        setup:
          landscape: {use: lattice, columns: 4, rows: 3}
          founders: {use: founders, count: 40}
        processes:
          pairing: {use: pairing_by_residence}
          death: {use: age_specific_survival, survival: 0.7}
          litters: {use: litter, size: 2}
          births: {use: pair_births}
    """

    def declare(self, model: ew.Declaration) -> None:
        declare_litters(model, self.young)

    def step(self, now: ew.Context) -> None:
        animals = now.individuals
        due = animals.where(animals[self.young] != 0)
        due.require(due[self.young] > 0, f"'{self.young}' must not be negative", due[self.young])
        mothers = due.repeat(due[self.young] * (due.find(due["mate"]) >= 0))
        bear(mothers, mothers["mate"], self.female_share)
        due[self.young] = 0

    @ew.invariant
    def mates_are_the_fathers(self, before: ew.Context, after: ew.Context) -> Any:
        """Each newborn's father is its mother's living mate."""
        young = added(before, after)
        return (after.all()["mate"][young.find(young["mother"])] == young["father"]) & (
            young.find(young["father"]) >= 0
        )

    @ew.invariant
    def bears_every_litter(self, before: ew.Context, after: ew.Context) -> Any:
        """As many are born as the females with a living mate were due."""
        animals = before.individuals
        due = animals.total(animals[self.young] * (animals.find(animals["mate"]) >= 0))
        return (added(before, after).count() == due) | before.is_random
