"""The laws of migration, from a full table of the chance of every move."""

from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave_plugins.space.link_laws import by_place, every_weight
from ecoweave_plugins.space.sites import SITE_SETUP

AMONG_SITES = f"""{SITE_SETUP}
          newts: {{use: stage_structure, per: pond, stages: [young, old], initial: [random_poisson(9), 10 * area]}}
        processes:
          rounding: {{use: assign, set: {{young: round(young), old: round(old)}}}}
          moving:
            {{use: migration, per: pond, of: [young, old], leaving: 0.1 + area / 8, survival: 0.9 - area / 9,
              attraction: area, kernel: exponential, scale: 2, radius: 3.1}}
"""
_BY_MATRIX = f"""{SITE_SETUP}
          newts: {{use: stage_structure, per: pond, stages: [young, old], initial: [30, 10 * area]}}
        processes:
          rounding: {{use: assign, set: {{old: round(old)}}}}
          drawn: {{use: migration, per: pond, of: old, matrix: flows.csv, demographic_stochasticity: true}}
          moving: {{use: migration, per: pond, of: young, into: old, matrix: fates.csv, survival: 0.7}}
"""
_ON_CELLS = """
        setup:
          landscape: {use: lattice, columns: 3, rows: 3, wrap: [x], edges: open}
          passable: cell != 4
          aphids: {use: stage_structure, per: cell, stages: [winged, walking], initial: [20 + cell, 9 * cell]}
        processes:
          flying: {use: migration, of: winged, leaving: 0.6, neighbours: 8, demographic_stochasticity: true}
          creeping: {use: migration, of: walking, leaving: 0.3, neighbours: 4, attraction: 1 + cell}
          losses: {use: edge_loss}
"""
TRAVELLERS = f"""{SITE_SETUP}
          founders: {{use: founders, count: 40}}
        processes:
          drifting: {{use: individual_migration, per: pond, matrix: flows.csv}}
          moving:
            {{use: individual_migration, per: pond, leaving: 0.3 if sex == male else 0.7, attraction: area,
              kernel: exponential, scale: 2, radius: 3.1}}
"""
_WALKERS = """
        setup:
          landscape: {use: lattice, columns: 3, rows: 2, edges: open}
          passable: cell != 4
          founders: {use: founders, count: 40}
        processes:
          moving: {use: individual_migration, leaving: 0.6, neighbours: 8, attraction: 1 + cell}
          losses: {use: edge_loss}
"""
_BETWEEN_WOODS = """
        time: {step: 1 year, steps: 2}
        setup:
          landscape: {use: lattice, columns: 6, rows: 1}
          passable: cell != 2 and cell != 5
          wood: {use: regions, patches: cell % 3 != 1}
          founders: {use: founders, count: 10, columns: 0}
        processes:
          moving: {use: individual_migration, per: wood, leaving: 1}
"""
_ALL_PASSABLE = """
        setup:
          landscape: {use: lattice, columns: 3, rows: 2}
          aphids: {use: stage_structure, per: cell, stages: [winged], initial: [cell]}
        processes:
          flying: {use: migration, of: winged, leaving: 0.6, neighbours: 4}
"""


def _destinations(component: Any, now: ew.Context, outside: float = 1) -> tuple[ew.Array, ew.Array]:
    """[replicate, j, i] is the chance that one who leaves i heads for j; and the sum of each place's weights."""
    weights, attraction = every_weight(component, now, False), by_place(now, component.per, component.attraction)
    if now.has("passable"):
        attraction = attraction * by_place(now, "cell", "passable")
    size = attraction.shape[1]
    pulls = weights * np.pad(attraction, ((0, 0), (0, len(weights) - size)), constant_values=outside)[:, :, None]
    return np.nan_to_num(pulls / pulls.sum(axis=1, keepdims=True)), weights.sum(axis=0)


def _numbers(component: Any, before: ew.Context, after: ew.Context) -> Any:
    level = component.per
    heading, weights = _destinations(component, before)
    leaving = (by_place(before, level, component.leaving) if component.leaving else weights) * heading.any(axis=1)
    size, survival = leaving.shape[1], by_place(before, level, component.survival)
    arriving = heading[:, :size] * (leaving * survival)[:, None]
    for source, target in zip(component.of, component.into or component.of, strict=True):
        count, found = by_place(before, level, source), by_place(after, level, target)
        chances = arriving + np.eye(size) * (1 - leaving)[:, None] * (source == target)
        mean = (chances * count[:, None]).sum(axis=2) + by_place(before, level, target) * (source != target)
        if component.demographic_stochasticity:
            yield found, mean
            yield (found - mean) ** 2, (chances * (1 - chances) * count[:, None]).sum(axis=2)
            yield found % 1, ew.exactly(0)
            if np.allclose(chances.sum(axis=1), 1, rtol=0, atol=1e-12):
                yield found.sum(axis=1), ew.exactly(mean.sum(axis=1))
        else:
            yield found, ew.exactly(mean)
            if source != target:
                yield by_place(after, level, source), ew.exactly(count * (1 - leaving))
    if not component.demographic_stochasticity:  # The matrix that the analyses take does the same.
        stages = list(dict.fromkeys((*component.of, *(component.into or ()))))
        had, has = (np.ravel([by_place(now, level, each)[0] for each in stages], "F") for now in (before, after))
        yield before.plan.matrix(before.all(level).take(np.arange(size)), stages) @ had, ew.exactly(has)


class MigrationLaws:
    @ew.law
    def shares_out_by_weight(self, before: ew.Context, after: ew.Context) -> Any:
        """Each goes from i to j with the chance leaving × survival × w a / Σ w a, whatever the others do."""
        yield from _numbers(self, before, after)

    @ew.law(example=_BY_MATRIX, vary=False)
    def follows_the_matrix(self, before: ew.Context, after: ew.Context) -> Any:
        """Without `leaving`, the matrix has the chance of each move. Arrivals join the stage `into`."""
        yield from _numbers(self, before, after)

    @ew.law(example=_ON_CELLS, vary=False)
    def minds_barriers_and_edges(self, before: ew.Context, after: ew.Context) -> Any:
        """None enters an impassable cell, and those who cross an open edge are lost."""
        yield from _numbers(self, before, after)
        yield before.plan.links.outgoing(np.ones(9)), ew.exactly(every_weight(self, before, False)[:9].sum(axis=0))

    @ew.law(example=_ALL_PASSABLE, vary=False)
    def needs_no_barriers(self, before: ew.Context, after: ew.Context) -> Any:
        """Without `passable`, every cell can be entered."""
        yield from _numbers(self, before, after)


def _individuals(component: Any, before: ew.Context, after: ew.Context, moved: ew.Array) -> Any:
    animals, (heading, weights) = before.individuals, _destinations(component, before, outside=0)
    start, end = animals.place(component.per), after.all().take(animals.index).place(component.per)
    leaving = animals[component.leaving] if component.leaving else weights[start]
    chances = heading[animals.replicate, :, start] * leaving[:, None]
    chances[np.arange(len(start)), start] = 1 - chances.sum(axis=1)
    yield end[:, None] == np.arange(chances.shape[1]), ew.stats.bernoulli(chances.clip(0, 1))
    yield len(moved), ew.exactly((start != end).sum())


class IndividualMigrationLaws:
    @ew.law
    def chooses_by_weight(self, before: ew.Context, after: ew.Context, events: Any) -> Any:
        """Each goes from i to j with the chance leaving × w a / Σ w a, or with that in the matrix."""
        yield from _individuals(self, before, after, events["migration"].get("id", ()))

    @ew.law(example=_WALKERS, vary=False)
    def keeps_to_passable_cells(self, before: ew.Context, after: ew.Context, events: Any) -> Any:
        """On a grid, it chooses among the passable cells, and never crosses an edge."""
        yield from _individuals(self, before, after, events["migration"].get("id", ()))

    @ew.law(example=_BETWEEN_WOODS, vary=False)
    def needs_room_in_a_region(self, before: ew.Context, after: ew.Context) -> Any:
        """It goes only to a region that has a passable cell, and to such a cell."""
        return after.all()["column"], ew.exactly(3 * (after.step % 2))
