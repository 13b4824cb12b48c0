"""Finding the points within a radius of others, by sorting them into cells.

Each replicate's cells follow from its own points alone, so a sum over neighbours has the same order in any batch. Cells
are folded onto a table of a few for each point, so that one far straggler costs nothing.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ecoweave.kernels.kernel import kernel
from ecoweave.state.groups import arranged
from ecoweave.state.space import Points
from ecoweave.state.variables import Array

REACH = 1 + 1e-9
"""A point that lies on the circle is inside it, whatever the rounding."""
_AXIS = np.dtype([("origin", float), ("scale", float), ("last", float), ("folds", np.int64)])
"""A coordinate is in the cell floor((it − origin) × scale), from 0 to `last`, and that is taken modulo `folds`."""
_FINER = 4.0
"""Cells are so much narrower than they are high. A row of them is read in one run, so narrow ones cost nothing."""
_NO_DEPTH = np.zeros(0)
_IS_DEEP = False  # Replaced through `using`.


class Nearby:
    """Some points of each replicate, in order of cell."""

    def __init__(self, points: Points, starts: Array, radii: Array, periods: tuple[float, ...]) -> None:
        """`points` has two coordinates or three. `radii` has each replicate's radius, or 0 if that varies."""
        self._periods = np.array([*periods[: len(points)], math.inf][:3], float)
        self._axes, self._bases = np.zeros((len(radii), 3), _AXIS), np.zeros(len(starts), np.int64)
        _lay_out(*_xyz(points), starts, radii, self._periods, self._axes, self._bases)
        replicate = np.arange(len(radii)).repeat(np.diff(starts))
        self._starts, self.order = self.sorted(points, replicate)
        self._points = _xyz(tuple(coordinate.take(self.order) for coordinate in points))
        self._list = _list_around if len(points) == 2 else _list_around.using(_IS_DEEP=True)

    def sorted(self, points: Points, replicate: Array) -> tuple[Array, Array]:
        """Where each cell's points start, and the order that puts these points cell by cell."""
        cells = np.empty(len(replicate), np.int64)
        _find_cells(*_xyz(points), replicate, self._axes, self._bases, cells)
        return arranged(cells, self._bases.item(-1))

    def around(
        self, centres: Points, replicate: Array, radius: Array, own: Array, size: int
    ) -> Iterator[tuple[slice, Array, Array, Array]]:
        """For a stretch of these centres at a time: where the points of each start, the points, and their squares.

        Points are given by their position in `order`, and `own` has the one to leave out for each centre, or -1.
        The squares are those of the distances. About `size` are found at a time.
        """
        first, layout = 0, (*self._points, self._starts, self._axes, self._bases, self._periods)
        while first < len(own):
            starts = np.empty(min(len(own) - first, size) + 1, np.int64)
            points, squares = np.empty(size, np.int64), np.empty(size)
            done = self._list(*layout, *_xyz(centres), replicate, radius, own, first, starts, points, squares)
            if not done:
                size *= 4
                continue
            count = starts.item(done)
            yield slice(first, first + done), starts[: done + 1], points[:count], squares[:count]
            first += done


def _xyz(points: Points) -> Points:
    """For the kernels, which take an empty z in two dimensions."""
    return (*points, _NO_DEPTH)[:3]


@kernel(allocates=False)
def _set_axis(axis: Any, low: float, span: float, period: float, side: float, most: float) -> None:
    if period < math.inf:
        cells = max(min(np.floor(period / side), 2.0**40), 1.0)
        folds = min(cells, most)
        cells = np.floor(cells / folds) * folds
        axis.origin, axis.scale, axis.last, axis.folds = 0.0, cells / period, math.inf, folds
    else:
        axis.origin, axis.scale = low, 1 / max(side, span * 2.0**-40)
        axis.last = np.floor(span * axis.scale)
        axis.folds = min(axis.last + 1, most)


@kernel(allocates=False)
def _extent(values: Array, first: int, stop: int) -> tuple[float, float]:
    """The lowest of these values, and how far they reach from that."""
    low = high = values[first] if first < min(stop, len(values)) else 0.0
    for point in range(first, min(stop, len(values))):
        low, high = min(low, values[point]), max(high, values[point])
    return low, high - low


@kernel(allocates=False)
def _lay_out(
    x: Array, y: Array, z: Array, starts: Array, radii: Array, periods: Array, axes: Array, bases: Array
) -> None:
    for replicate in range(len(radii)):
        first, stop = starts[replicate], starts[replicate + 1]
        (left, width), (low, height) = _extent(x, first, stop), _extent(y, first, stop)
        (top, depth), room = _extent(z, first, stop), 4.0 * (stop - first) + 4.0
        side, cube_root = radii[replicate] * REACH, 1.0
        while (cube_root + 1) * (cube_root + 1) * (cube_root + 1) <= room / _FINER:
            cube_root += 1
        if not side > 0:
            flat = max(2 * math.sqrt(width * height / room), max(width, height) / room, 1e-100)
            side = max(flat, min(width, height, depth) / cube_root, depth / room)
        columns = (periods[0] if periods[0] < math.inf else width) * _FINER / side + 1
        rows = (periods[1] if periods[1] < math.inf else height) / side + 1
        across, up, down = axes[replicate, 0], axes[replicate, 1], axes[replicate, 2]
        _set_axis(down, top, depth, periods[2], side, np.floor(max(cube_root, room / (rows * columns))))
        room /= down.folds
        most = max(min(rows, math.sqrt(room / _FINER)), room / columns, 1.0)
        _set_axis(up, low, height, periods[1], side, np.floor(most))
        _set_axis(across, left, width, periods[0], side / _FINER, max(np.floor(room / up.folds), 1.0))
        bases[replicate + 1] = bases[replicate] + across.folds * up.folds * down.folds


@kernel(allocates=False)
def _cell(axis: Any, coordinate: float) -> Any:
    cell = np.floor((coordinate - axis.origin) * axis.scale)
    return np.int64(min(max(cell, -(2.0**50) if axis.last == math.inf else 0.0), axis.last, 2.0**50))


@kernel(allocates=False)
def _folded(axis: Any, cell: int) -> Any:
    return cell if np.uint64(cell) < np.uint64(axis.folds) else cell % axis.folds


@kernel(allocates=False)
def _find_cells(x: Array, y: Array, z: Array, replicate: Array, axes: Array, bases: Array, cells: Array) -> None:
    for point in range(np.uint64(len(x))):
        own = np.uint64(replicate[point])
        across, up, down = axes[own, 0], axes[own, 1], axes[own, 2]
        row, column = _folded(up, _cell(up, y[point])), _folded(across, _cell(across, x[point]))
        if len(z):
            row += _folded(down, _cell(down, z[point])) * up.folds
        cells[point] = bases[own] + row * across.folds + column


@kernel(allocates=False)
def _reached(axis: Any, coordinate: float, reach: float) -> tuple[int, int]:
    """The first cell within reach of a coordinate, and how many there are."""
    first = _cell(axis, coordinate - reach)
    return first, min(_cell(axis, coordinate + reach) - first + 1, axis.folds)


@kernel(allocates=False)
def _list_around(
    xs: Array,
    ys: Array,
    zs: Array,
    cell_starts: Array,
    axes: Array,
    bases: Array,
    periods: Array,
    x: Array,
    y: Array,
    z: Array,
    replicate: Array,
    radius: Array,
    own: Array,
    first: int,
    starts: Array,
    points: Array,
    squares: Array,
) -> int:
    """List the points around each centre from the first on, while there is room. Returns the number of centres."""
    count, starts[0] = np.uint64(0), 0
    period_x, period_y, period_z = periods[0], periods[1], periods[2]
    for done in range(len(starts) - 1):
        centre = np.uint64(first + done)
        at_x, at_y, at_z = x[centre], y[centre], z[centre] if _IS_DEEP else 0.0
        reach, itself, base = min(radius[centre] * REACH, 1e150), np.uint64(own[centre]), bases[replicate[centre]]
        across, up, down = axes[replicate[centre], 0], axes[replicate[centre], 1], axes[replicate[centre], 2]
        (left, columns), (low, rows) = _reached(across, at_x, reach), _reached(up, at_y, reach)
        (top, layers), left = _reached(down, at_z, reach) if _IS_DEEP else (0, 1), _folded(across, left)
        for run in range(rows * layers):
            row = _folded(up, low + (run % rows if _IS_DEEP else run))
            row += _folded(down, top + run // rows) * up.folds if _IS_DEEP else 0
            line, column, end = base + row * across.folds, left, left + columns
            while column < end:  # Twice, where the run goes round the end of the line.
                start = np.uint64(cell_starts[np.uint64(line + column)])
                stop = np.uint64(cell_starts[np.uint64(line + min(end, across.folds))])
                if count + stop - start > np.uint64(len(points)):
                    return done
                for point in range(start, stop):  # No branch: which points are inside cannot be predicted.
                    dx, dy = abs(xs[point] - at_x), abs(ys[point] - at_y)
                    dx, dy = min(dx, period_x - dx), min(dy, period_y - dy)
                    square = dx * dx + dy * dy
                    if _IS_DEEP:
                        dz = abs(zs[point] - at_z)
                        dz = min(dz, period_z - dz)
                        square += dz * dz
                    points[count], squares[count] = point, square
                    count += np.uint64((square <= reach * reach) & (point != itself))
                column, end = 0, end - across.folds
        starts[done + 1] = count
    return len(starts) - 1
