"""Going straight to a place, to another individual, or to a point."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.space.grid import Grid
from ecoweave_plugins.space.homes import Homes, homes_of
from ecoweave_plugins.space.moving import declare_moving, has_points, inside, landing, put
from ecoweave_plugins.space.plane import Sheet

_TO_CELLS = with_founders(
    "uphill: {use: choose, among: cell, radius: 1.5, such_that: my.id % 3 > 0, best: cell, into: target}",
    "moving: {use: move_to, place: target}",
    grid="columns: 4, rows: 3",
)
_ON_A_PLANE = """
    setup:
      ground: {use: plane, width: 6, height: 4, depth: 3, wrap: [x]}
      founders: {use: founders, count: 40}
    processes:
      drifting: {use: move_to, x: 1.5 * x, y: y / 2, z: z + 1}
"""
_IN_WOODS = """
    time: {step: 1 year, steps: 2}
    setup:
      landscape: {use: lattice, columns: 5, rows: 3}
      passable: cell != 6
      wood: {use: regions, patches: cell % 5 != 2 and cell < 14}
      founders: {use: founders, count: 40}
    processes:
      mixing: {use: move_to, place: wood}
"""


@attrs.frozen
class _Way:
    """How an individual gets to the row that `place` names, or to its `point`."""

    homes: Homes | None = None
    points: Callable[[ew.Rows], tuple[ew.Array, ...]] | None = None
    """Where those rows are, if it goes to their points."""
    copied: tuple[str, ...] = ()
    """The variables that it takes from another individual."""
    point: ew.Formula | None = None


@ew.component
class MoveTo(ew.Process[_Way]):
    """Each individual moves to the place or the individual that a formula names, or to a point.

    All move at once. One stays where it is if its `place` is none or is gone, or if it would end in a cell that is not
    passable or past a closed edge. On a grid, coordinates lead to the nearest cell, and a region to any of its cells.
    A move to a cell or a site leaves z as it is, and a move to an individual takes on its z.
    """

    place: ew.Formula | None = parameter(
        kinds.Expression(per=ew.INDIVIDUAL),
        "The place or the individual to go to, such as one from `choose`, or `mother`.",
        default=None,
        aliases=("per", "within"),
    )
    x: ew.Formula | None = parameter(
        kinds.Quantity(unit="length", typical=(0, 3)), "The x to go to. By default it stays as it is.", default=None
    )
    y: ew.Formula | None = parameter(
        kinds.Quantity(unit="length", typical=(0, 3)), "The y to go to. By default it stays as it is.", default=None
    )
    z: ew.Formula | None = parameter(
        kinds.Quantity(unit="length", typical=(0, 3)), "The z to go to. By default it stays as it is.", default=None
    )
    point: bool | None = parameter(
        kinds.Deferred(), "All the coordinates as a vector, such as position + 2 * heading.", default=None
    )

    events = ("move",)
    example = _IN_WOODS

    def declare(self, model: ew.Declaration) -> _Way:
        if sum(map(bool, (self.place, self.point, self.x or self.y or self.z))) != 1:
            raise model.refuse("give either a 'place', or an 'x' and a 'y' and any 'z', or a 'point'")
        is_deep = getattr(model.fact(Sheet), "axes", "") == "xyz"
        if self.place is None:
            declare_moving(model)
            if self.z and not is_deep:
                raise model.refuse("there is no z; give the plane a 'depth', or 'dimensions: 3'", "z")
            if is_deep and (self.z or self.point):
                model.change("z")
            point = ew.Variable("point", axes=(ew.COORDINATES[2 + is_deep],), initial=0)
            return _Way(point=model.formula_for(point, "point") if self.point else None)
        if self.place.refers_to is None:
            raise model.refuse(
                f"'{self.place}' names no place or individual. Take one from `choose`, or from a `variable` that has "
                "'refers_to'",
                "place",
            )
        theirs, level = model.referred(self.place)
        if level == ew.INDIVIDUAL:
            position = declare_moving(model, to_points=False).position
            position += (model.change("z").name,) if is_deep else ()
            return _Way(copied=tuple(theirs.read(name).name for name in position))
        if not model.is_fixed(level):
            raise model.refuse(f"a {level} is a group, not a place; to join it, assign {level}: {self.place}", "place")
        space, link = model.fact(ew.Space), f"in_{level}"
        if space and has_points(space) and not model.fact(Grid) and (points := model.points(level)):
            declare_moving(model)
            return _Way(homes_of(model, level) if model.has(link) and model.read(link).inherited else None, points)
        if model.fact(Grid):
            declare_moving(model, to_points=False)
        return _Way(homes_of(model, level))

    def step(self, now: ew.Context[_Way]) -> None:
        animals, way = inside(now, now.individuals), now.plan
        if self.place is None:
            coordinates = (self.x or "x", self.y or "y", *filter(None, [self.z]))
            x, y, *z = animals.peek(way.point).T.copy() if way.point else map(animals.peek, coordinates)
            values, can = landing(now, animals, x, y)
            moved = put(animals, values | ({"z": now.fact(Sheet).folded(2, z[0])[0]} if z else {}), can)
        else:
            going, there = now.follow(animals, self.place)
            if way.homes:
                has_room = way.homes.have_room(now)[there.place(there.level)]
                going, there = going[has_room], there.where(has_room)
            animals, can = animals.take(going), np.ones(len(going), bool)
            values = {name: there[name] for name in way.copied}
            if way.points:
                values, can = landing(now, animals, *way.points(there)[:2])
            if way.homes:
                values |= way.homes.values(now, animals, there.place(there.level))
            moved = put(animals, values, can)
        moved.emit("move")

    @ew.law
    def mixes_each_region(self, before: ew.Context, after: ew.Context) -> Any:
        """One that moves to its own region is equally likely to end in any of its passable cells."""
        animals, region = before.individuals, before.column("in_wood")
        start, end = animals["in_cell"][:, None], after.all()["in_cell"][animals.index, None]
        cells = np.arange(len(region))
        is_open = np.where(region[start] >= 0, (region == region[start]) & before.column("passable"), cells == start)
        return end == cells, ew.stats.bernoulli(is_open / is_open.sum(axis=1, keepdims=True))

    @ew.law(example=_ON_A_PLANE)
    def reaches_its_point(self, before: ew.Context, after: ew.Context) -> Any:
        """On a plane, one whose point lies inside the edges is then at that point."""
        animals = before.individuals
        for axis, formula, side in zip("xyz", (self.x, self.y, self.z), before.fact(Sheet).sides, strict=False):
            wanted = animals[formula or axis]
            is_inside = (wanted >= 0) & (wanted < side)
            yield after.all()[axis][animals.index][is_inside], ew.exactly(wanted[is_inside])

    @ew.law(example=_TO_CELLS)
    def reaches_its_place(self, before: ew.Context, after: ew.Context) -> Any:
        """One that has a place to go to is then in it, and the others are where they were."""
        assert self.place
        animals = before.individuals
        expected = np.where(animals[self.place] == ew.NONE, animals["cell"], animals[self.place])
        return after.all()["cell"][animals.index], ew.exactly(expected)


@ew.preset
class Scattering(MoveTo):
    """Each individual moves to a random passable cell of the region that it is in."""

    place: ew.Formula = parameter(
        kinds.Expression(per=ew.INDIVIDUAL),
        "The regions within which individuals are mixed.",
        aliases=("per", "within"),
    )
    x: ew.Formula | None = parameter(kinds.Quantity(), "It takes no coordinates.", default=None, listed=False)
    y: ew.Formula | None = parameter(kinds.Quantity(), "It takes no coordinates.", default=None, listed=False)
    z: ew.Formula | None = parameter(kinds.Quantity(), "It takes no coordinates.", default=None, listed=False)
    point: bool | None = parameter(kinds.Deferred(), "It takes no coordinates.", default=None, listed=False)

    example = _IN_WOODS.replace("use: move_to", "use: scattering")
    reaches_its_point = reaches_its_place = None  # type: ignore[assignment]
