"""Moves from point to point, for a walk whose rules act at every move."""

import math
from typing import Any, NamedTuple

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, maths, parameter
from ecoweave_plugins.movement.ground import is_barred, passable_cells
from ecoweave_plugins.movement.rules import Turning
from ecoweave_plugins.space.grid import Grid, folded, require_grid
from ecoweave_plugins.space.plane import Sheet
from ecoweave_plugins.variables import PASSABLE

_TRIES = 1000
_CORRELATION = kinds.Quantity(minimum=0, maximum=1)


class _Moves(NamedTuple):
    length: ew.Array
    """In cells."""
    correlation: ew.Array
    held_correlation: ew.Array
    subcell_x: ew.Array
    subcell_y: ew.Array
    up: float
    """The change in y from one row to the next, in cells: 1 or -1."""
    extent: tuple[int, int, int, int]
    passable: ew.Array


@ew.kernel(allocates=False)
def _direction(stream: Any) -> tuple[float, float]:
    """The cosine and sine of a uniform angle."""
    angle = 2 * math.pi * draw.uniform(stream)
    return maths.cos(angle), maths.sin(angle)


@ew.kernel(allocates=False)
def _choose(data: _Moves, walker: Any, weights: ew.Array, stream: Any) -> None:
    turn, animal, (columns, rows, x_end, y_end) = walker.turn, walker.animal, data.extent
    rho = data.held_correlation[turn] if walker.holds_course else data.correlation[turn]
    heading, length = math.radians(walker.heading), data.length[turn]
    for attempt in range(_TRIES):
        cosine, sine = _direction(stream)
        angle = maths.arctan2(sine, cosine)
        if attempt == 0 and not math.isnan(heading):
            # The Möbius map (z + ρ) / (ρz + 1) takes a uniform angle to a wrapped Cauchy one.
            angle = heading + maths.arctan2((1 - rho * rho) * sine, 2 * rho + (1 + rho * rho) * cosine)
            cosine, sine = maths.cos(angle), maths.sin(angle)
        across, down = data.subcell_x[animal] + length * cosine, data.up * data.subcell_y[animal] + length * sine
        right, below = math.floor(across + 0.5), math.floor(down + 0.5)
        column, row = folded(walker.column + right, columns, x_end), folded(walker.row + below, rows, y_end)
        if not is_barred(data.extent, data.passable, column, row):
            data.subcell_x[animal], data.subcell_y[animal] = across - right, data.up * (down - below)
            walker.to_column, walker.to_row, walker.length = column, row, length
            walker.choice, walker.heading = 0, math.degrees(angle) % 360
            return


@ew.component
class PlaneTurning(Turning):
    """In a walk on a plane that lies over a grid, each move turns by a wrapped Cauchy angle and goes a set length.

    The mean cosine of the turns is the `correlation`. A walker's first direction is random. Only the end of a move is
    looked at: if that is past a closed edge or in a cell that is not passable, the walker tries random directions, and
    after 1,000 its walk is over. The rules act on the cell that each move ends in, and none may steer.
    """

    move_length: ew.Formula = parameter(
        kinds.Quantity(minimum=0, maximum=1e9, unit="length", typical=(0, 3)),
        "The length of each of a walker's moves. It is worked out once for the walk.",
    )
    correlation: ew.Formula = parameter(_CORRELATION, "ρ: 0 for a random walk, and 1 for a straight line.")
    held_correlation: ew.Formula = parameter(
        _CORRELATION, "The correlation while `patch_leaving` has the walker hold its course.", default=0.99
    )

    choose = _choose
    in_lockstep = on_plane = True
    citations = (
        "Zollner, P. A. and Lima, S. L. 1999. Search strategies for landscape-level interpatch movements. Ecology "
        "80:1019-1030.",
    )
    example = """
        time: {step: 1 day, steps: 2}
        setup:
          landscape: {use: lattice, cell_size: 2}
          ground: {use: plane}
          founders: {use: founders, count: 40}
          heading: {use: variable, unit: degree, initial: 9 * id % 360}
        processes:
          walk: {use: correlated_walk, moves: 1, turning: {use: plane_turning, move_length: 3, correlation: 0.6}}
    """

    def declare(self, model: ew.Declaration) -> None:
        super().declare(model)
        sheet = model.fact(Sheet)
        if not (sheet and sheet.grid):
            raise model.refuse("this needs an entry {use: plane} after the lattice or the map")
        require_grid(model)
        for name in sheet.position[2:]:
            model.change(name)
        if model.has(PASSABLE.name):
            model.read(PASSABLE)

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        grid = now.fact(Grid)
        return _Moves(
            walkers[self.move_length] / grid.cell_size,
            walkers[self.correlation],
            walkers[self.held_correlation],
            now.column("subcell_x"),
            now.column("subcell_y"),
            -1.0 if grid.north_first else 1.0,
            grid.extent,
            passable_cells(now),
        )

    @ew.law
    def turns_by_a_cauchy_angle(self, before: ew.Context, after: ew.Context) -> Any:
        """A move goes its length along the new heading, whose turn from the old one is wrapped Cauchy."""
        has_moved = after.all()["path_length"] > before.all()["path_length"]
        earlier, later = before.all().where(has_moved), after.all().where(has_moved)
        shift = later["x"] - earlier["x"] + 1j * (later["y"] - earlier["y"])
        ahead = earlier[self.move_length] * np.exp(1j * np.radians(later["heading"]))
        yield 100 + abs(shift - ahead), ew.exactly(100)
        rho, turn = earlier[self.correlation], np.radians(later["heading"] - earlier["heading"])
        turns = rho < 0.999
        stretch = (1 + rho[turns]) / (1 - rho[turns])
        yield 0.5 + np.arctan(stretch * np.tan(turn[turns] / 2)) / np.pi, ew.stats.uniform()
