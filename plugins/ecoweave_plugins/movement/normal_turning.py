"""Turns that are normally distributed around the last heading."""

import math
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, parameter
from ecoweave_plugins.movement.rules import COMPASS, Turning

_TRIES = 1000


@ew.kernel(allocates=False)
def _choose(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """Turn until the heading leads to a cell that is accepted, with a chance in proportion to its weight."""
    headings, neighbour_of, neighbours, running, guide, sd = data
    heaviest = 0.0
    for neighbour in neighbours:
        heaviest = max(heaviest, weights[neighbour])
    if heaviest <= 0:
        return
    lost = math.isnan(walker.heading)
    heading = draw.below(stream, headings) if lost else int(walker.heading * headings / 360 + 0.5)
    heading -= headings * (heading >= headings)
    straight_on = walker.persistence > 0 and draw.uniform(stream) < walker.persistence
    for attempt in range(_TRIES):
        if attempt or not straight_on:
            if len(running):
                target = draw.uniform(stream)
                turn = guide[np.uint64(target * len(guide))]
                while running[turn] <= target:
                    turn += 1
                heading += turn
                heading -= headings * (heading >= headings)
            else:
                heading = (heading + math.floor(sd[walker.turn] * draw.normal(stream) + 0.5)) % headings
        weight = weights[neighbour_of[heading]]
        if weight == heaviest or (weight > 0 and draw.uniform(stream) * heaviest < weight):
            walker.choice, walker.heading = neighbour_of[heading], heading * 360 / headings
            return


@ew.component
class NormalTurning(Turning):
    """For a walk: the heading changes by a rounded normal deviate, and the move is to the neighbour nearest to it.

    A move that is refused is drawn again, from the refused heading. An animal with no heading starts with any.
    """

    headings: int = parameter(
        kinds.Number(minimum=4, maximum=3600, whole=True, typical=(8, 12)), "Directions in a full circle.", default=8
    )
    neighbours: int = parameter(
        kinds.Number(minimum=4, maximum=8, whole=True), "4, or 8 with the diagonals.", default=8
    )
    variance: ew.Formula = parameter(
        kinds.Quantity(minimum=0, maximum=1e12, typical=(0, 10), unit="headings²"), "The variance of a turn.", default=1
    )

    choose = _choose
    example = """
        setup:
          landscape: {use: lattice, columns: 6, rows: 4}
          founders: {use: founders, count: 40}
        processes:
          dispersal: {use: correlated_walk, steps: 5, turning: {use: normal_turning, headings: 12, neighbours: 4}}
    """

    def declare(self, model: ew.Declaration) -> tuple[ew.Array, ...]:
        super().declare(model)
        if self.neighbours not in (4, 8):
            raise model.refuse(f"a cell has 4 or 8 neighbours; found {self.neighbours}", "neighbours")
        if self.headings % self.neighbours or not (self.headings // self.neighbours) % 2:
            raise model.refuse(
                f"for each neighbour to lie in the middle of its headings, give {self.neighbours} times an odd number",
                "headings",
            )
        nearest = (
            np.floor(np.arange(self.headings) * self.neighbours / self.headings + 0.5).astype(int) % self.neighbours
        )
        neighbour_of = COMPASS.astype(np.uint64)[nearest * (8 // self.neighbours)]
        running = self._running_chances()
        return neighbour_of, np.unique(neighbour_of), running, running.searchsorted(np.arange(256) / 256, "right")

    def _running_chances(self) -> ew.Array:
        """The chance of turning by at most 0, 1, ... headings, which is quicker to draw from; empty if it varies."""
        if not 0 < (self.variance.constant or 0) <= 1e6:
            return np.zeros(0)
        sd = math.sqrt(self.variance.constant or 0)
        turns = np.arange(-math.ceil(9 * sd), math.ceil(9 * sd) + 1)
        below = [math.erf((turn - 0.5) / sd / math.sqrt(2)) for turn in (*turns, turns[-1] + 1)]
        running = np.bincount(turns % self.headings, np.diff(below), self.headings).cumsum()
        return np.asarray(running / running[-1])

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        has_table = len(now.plan[2]) > 0
        return self.headings, *now.plan, np.zeros(0) if has_table else np.sqrt(walkers[self.variance])
