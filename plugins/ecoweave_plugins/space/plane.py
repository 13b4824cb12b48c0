"""Continuous space."""

import math
from typing import Any

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.capabilities import Dispersal, EdgeRemoval
from ecoweave_plugins.space.grid import Grid, declare_outside
from ecoweave_plugins.variables import TO_MOVE

_SIDE = kinds.Number(above=0, maximum=1e12, unit="length", typical=(1, 6))
_KEYS = ("width", "height", "depth")
_OFFSETS = tuple(
    ew.Variable(
        f"subcell_{axis}",
        f"How far along {axis} it is from the centre of its cell, in cells",
        initial=0,
        inherited=True,
        structural=True,
        advice=TO_MOVE,
    )
    for axis in "xy"
)
_OVER_CELLS = """
    setup:
      landscape: {use: lattice, columns: 4, rows: 3, cell_size: 1.5, wrap: [x]}
      founders: {use: founders, count: 40}
      ground: {use: plane}
"""


@attrs.frozen
class Sheet(ew.Space):
    """A rectangle or a box in which an individual may be at any point.

    Over a grid, an individual keeps its column and row, and has an offset within that cell. So all that works on cells
    works on here, and the cell cannot disagree with the position. `position` and `values_at` leave z out.
    """

    lows: tuple[float, ...]
    sides: tuple[float, ...]
    wrap: tuple[str, ...]
    edges: str
    grid: Grid | None

    @property
    def position(self) -> tuple[str, ...]:
        return ("column", "row", "subcell_x", "subcell_y") if self.grid else ("x", "y")

    @property
    def axes(self) -> str:
        return "xyz"[: len(self.sides)]

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(side if axis in self.wrap else math.inf for axis, side in zip(self.axes, self.sides, strict=True))

    def folded(self, axis: int, values: ew.Array) -> tuple[ew.Array, ew.Array]:
        """Where coordinates come to once the edges have acted, and which of them were mirrored."""
        low, side, is_wrapped = self.lows[axis], self.sides[axis], self.axes[axis] in self.wrap
        is_mirrored = np.zeros(len(values), bool)
        edges = "reflect" if self.edges == "absorb" and self.grid and axis == 2 else self.edges
        if side == math.inf or (edges == "absorb" and not is_wrapped):
            return values, is_mirrored
        beyond = ((values < low) | (values >= low + side)).nonzero()[0]
        values, along = values.copy(), values[beyond] - low
        if is_wrapped:
            along = along % side % side  # The first may be rounded up to the side itself.
        elif edges == "reflect":
            along %= 2 * side
            is_mirrored[beyond] = along > side
            along = np.minimum(along, 2 * side - along)
        values[beyond] = low + along.clip(0, side)
        return values, is_mirrored

    def is_past(self, axis: int, values: ew.Array) -> ew.Array:
        """Whether each coordinate lies beyond an edge."""
        low, side = self.lows[axis], self.sides[axis]
        return ((values < low) | (values > low + side)) & (side < math.inf)

    def values_at(self, rows: ew.Rows, x: ew.Array, y: ew.Array) -> tuple[dict[str, ew.Array], ew.Array]:
        (x, _), (y, _), can = self.folded(0, x), self.folded(1, y), np.ones(len(rows), bool)
        if self.grid is None:
            return {"x": x, "y": y}, can
        grid, cells = self.grid, []
        for axis, (values, index) in enumerate(zip((x, y), grid.cell_at(x, y), strict=True)):
            size = grid.extent[axis]
            inner = index.clip(0, size - 1) if size else index  # A point on the edge itself is still inside.
            cells.append(np.where(self.is_past(axis, values), index.clip(-1, size), inner))
        offsets = (x - grid.x(cells[0])) / grid.cell_size, (y - grid.y(cells[1])) / grid.cell_size
        return dict(zip(self.position, (*cells, *offsets), strict=True)), can


@ew.component
class Plane(ew.Process[Sheet]):
    """Space is continuous: each individual has an `x` and a `y`, which run from 0 to the width and the height.

    In three dimensions it also has a `z`, which runs from 0 to the depth. Distances between individuals then count z,
    but those to a cell or a site do not. `move_to` moves individuals along z, and walks and kernels leave it as it is.
    The vector `position` holds all the coordinates.

    After a lattice or a map, the plane lies over that grid and has its coordinates, unit and wrapping. An
    individual's `cell` and the value of every map then follow from its position, and whatever moves it by cells
    keeps its place within one.

    A newborn starts where its mother is. One that comes from outside is put at a random point, within its cell if there
    are cells, and at 0 along an axis without bounds.
    """

    width: float | None = parameter(_SIDE, "The length along x. Without it, x has no bounds.", default=None)
    height: float | None = parameter(_SIDE, "The length along y. Without it, y has no bounds.", default=None)
    depth: float | None = parameter(_SIDE, "The length along z. Without it, any z has no bounds.", default=None)
    dimensions: int | None = parameter(
        kinds.Number(minimum=2, maximum=3, whole=True),
        "The number of coordinates. By default it is 2, or 3 if there is a depth.",
        default=None,
    )
    unit: str | None = parameter(kinds.Text(), "The unit of length.", default=None)
    wrap: tuple[str, ...] = parameter(kinds.ListOf(kinds.Choice(*"xyz")), "The axes whose two ends join.", default=[])
    edges: str | None = parameter(
        kinds.Choice("reflect", "stop", "absorb"),
        "What an edge that is not wrapped does to a move across it: it mirrors the rest of the move, holds the "
        "individual at the nearest point inside, or lets it leave for `edge_loss` to remove. By default it reflects, "
        "unless the lattice has open edges. Over a grid, nobody leaves by the ends of z, which then reflect.",
        default=None,
    )

    acts_on = None
    example = """
        setup:
          founders: {use: founders, count: 40}
          ground: {use: plane, width: 6, height: 4, wrap: [x]}
    """

    def declare(self, model: ew.Declaration) -> Sheet:
        grid = model.fact(Grid)
        if model.fact(Sheet) or getattr(model.fact(ew.Space), "is_round", False):
            raise model.refuse("the model already has a plane, or has sites in degrees, which lie on no plane")
        if self.depth and self.dimensions == 2:
            raise model.refuse("a depth makes three dimensions", "dimensions")
        for axis, side, key in zip("xyz", (self.width, self.height, self.depth), _KEYS, strict=True):
            if axis in self.wrap and side is None and (grid is None or axis == "z"):
                raise model.refuse(f"to wrap {axis}, give the '{key}'", "wrap")
        sheet, unit = self._over(model, grid) if grid else self._bare(model), grid.unit if grid else self.unit or "1"
        if self.depth or self.dimensions == 3:
            sheet = attrs.evolve(sheet, lows=(*sheet.lows, 0.0), sides=(*sheet.sides, self.depth or math.inf))
            model.create(_coordinate("z", unit))
            model.afterwards(_find_flat_movement, warning=True)
        axes = list(sheet.axes)

        def points(rows: ew.Rows) -> tuple[ew.Array, ...]:
            return tuple(map(rows.peek, axes))

        def is_outside(rows: ew.Rows) -> ew.Array:
            return np.asarray(sum(sheet.is_past(axis, values) for axis, values in enumerate(points(rows))) > 0)

        if sheet.edges == "absorb":
            model.afterwards(_find_late_loss, warning=True)
        if sheet.edges == "absorb" and not grid:
            declare_outside(model, is_outside, axes)
        position = ew.Variable("position", "Its coordinates", unit=unit, axes=(ew.COORDINATES[len(axes)],))
        model.derive(position, lambda rows: np.column_stack(points(rows)), axes, optional=True)
        model.share(sheet)
        model.locate(ew.INDIVIDUAL, points, axes)
        return sheet

    def _bare(self, model: ew.Declaration) -> Sheet:
        for axis in "xy":
            model.create(_coordinate(axis, self.unit or "1"))
        sides = (self.width or math.inf, self.height or math.inf)
        return Sheet((0.0, 0.0), sides, self.wrap, self.edges or "reflect", None)

    def _over(self, model: ew.Declaration, grid: Grid) -> Sheet:
        given = {
            "width": self.width,
            "height": self.height,
            "unit": self.unit,
            "wrap": {*self.wrap} - {"z", *grid.wrap},
        }
        for key in filter(given.get, given):
            advice = "wrap x and y there" if key == "wrap" else "leave it out"
            raise model.refuse(f"over a lattice or a map, the plane has the grid's '{key}'; {advice}", key)
        edges = self.edges or ("absorb" if grid.open_edges else "reflect")
        if grid.open_edges and edges != "absorb":
            raise model.refuse("the lattice has open edges, so the plane's must absorb", "edges")
        if edges == "absorb" and not grid.open_edges:
            model.share(opened := attrs.evolve(grid, open_edges=True))
            declare_outside(model, lambda rows: opened.outside(rows["column"], rows["row"]), ["column", "row"])
        for axis, index, centre, offset in zip("xy", ("column", "row"), (grid.x, grid.y), _OFFSETS, strict=True):

            def coordinate(rows: ew.Rows, index: str = index, centre: Any = centre, offset: str = offset.name) -> Any:
                return centre(rows.peek(index)) + rows.peek(offset) * grid.cell_size

            model.withdraw(axis)
            model.create(offset)
            model.derive(ew.Variable(axis, f"Its {axis} coordinate", unit=grid.unit), coordinate, [index, offset.name])
        columns, rows = (np.array([-0.5, size - 0.5]) for size in grid.extent[:2])
        sides = tuple(size * grid.cell_size or math.inf for size in grid.extent[:2])
        return Sheet((grid.x(columns).min(), grid.y(rows).min()), sides, (*grid.wrap, *self.wrap), edges, grid)

    def initialise(self, now: ew.Context[Sheet]) -> None:
        sheet, new = now.plan, now.individuals
        if now.spawned:
            return
        for name, side in zip((*sheet.position[-2:], "z"), sheet.sides, strict=False):
            if sheet.grid and name != "z":
                new[name] = new.random.uniform(-0.5, 0.5)
            elif side < math.inf:
                new[name] = new.random.uniform(0.0, side)

    @ew.law
    def spreads_newcomers(self, before: ew.Context, after: ew.Context) -> Any:
        """Those who come from outside are equally likely to be anywhere."""
        for axis, side in zip(after.plan.axes, (self.width, self.height, self.depth), strict=False):
            yield after.all()[axis], ew.stats.uniform(0, side) if side else ew.exactly(0)

    @ew.law(example=_OVER_CELLS)
    def keeps_each_in_its_cell(self, before: ew.Context, after: ew.Context) -> Any:
        """Over a grid, an individual's cell is the one whose centre is nearest."""
        animals, size = after.all(), after.fact(Grid).cell_size
        yield np.rint(animals["x"] / size), ew.exactly(animals["column"])
        yield np.rint(animals["y"] / size), ew.exactly(animals["row"])


def _coordinate(axis: str, unit: str) -> ew.Variable:
    about = f"Its {axis} coordinate"
    return ew.Variable(axis, about, unit=unit, initial=0, inherited=True, structural=True, advice=TO_MOVE)


def _find_flat_movement(entries: tuple[ew.Entry, ...]) -> str | None:
    moving = [entry for entry in entries if entry.offers(Dispersal) is not None and entry.section == "processes"]
    if moving and not any("z" in entry.access.changes and "z" not in entry.creates for entry in entries):
        return (
            f"{moving[0].path} moves individuals along x and y only, and nothing changes their z. Add a move_to with "
            "a 'z'; if they are to keep it, put that under setup"
        )
    return None


def _find_late_loss(entries: tuple[ew.Entry, ...]) -> str | None:
    """Those beyond an edge are still there, to be born of or eaten, until an entry removes them."""
    mover = None
    for entry in [entry for entry in entries if entry.section == "processes"] * 2:
        if entry.offers(Dispersal) is not None or entry.offers(EdgeRemoval) is not None:
            mover = None if entry.offers(EdgeRemoval) else entry
        elif mover and (entry.access.adds or entry.access.removes):
            return f"those whom {mover.path} takes over an edge still count in {entry.path}; put an edge_loss between"
    return None
