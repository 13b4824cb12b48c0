"""Bringing a map file onto the model's grid, which may be coarser."""

import attrs
import numpy as np

import ecoweave as ew
from ecoweave.inputs.rasters import Frame, Raster, read_raster
from ecoweave_plugins.space.grid import Grid, declare_grid


@attrs.frozen
class FirstMap:
    """The map that made the grid, which all later ones must line up with."""

    name: str
    frame: Frame


@attrs.frozen(eq=False)
class Overlay:
    """A map over the model's grid. Each of its cells counts for the model's cell that its centre lies in."""

    raster: Raster
    grid: Grid

    @property
    def is_coarsened(self) -> bool:
        return self.grid.cell_size != self.raster.frame.cell_size

    def commonest(self, classes: ew.Array) -> ew.Array:
        """The commonest class in each of the model's cells, the lowest winning a tie. NONE counts for nothing."""
        if not self.is_coarsened:
            return classes.ravel()
        cells, size = self._cells()
        counted = (cells >= 0) & (classes >= 0)
        span = max(int(classes.max()), 0) + 1
        pairs, counts = np.unique(cells[counted] * span + classes[counted], return_counts=True)
        ranked = pairs[np.lexsort((pairs, -counts))]
        filled, first = np.unique(ranked // span, return_index=True)
        commonest = np.full(size, ew.NONE)
        commonest[filled] = ranked[first] % span
        return commonest

    def mean(self, values: ew.Array) -> ew.Array:
        if not self.is_coarsened:
            return values.ravel()
        cells, size = self._cells()
        inside = cells >= 0
        return np.bincount(cells[inside], values[inside], size) / np.bincount(cells[inside], minlength=size)

    def _cells(self) -> tuple[ew.Array, int]:
        """The model's cell for each of the file's, NONE in a strip that is cut off; and how many the model has."""
        frame, (columns, rows, _, _) = self.raster.frame, self.grid.extent
        scale = frame.cell_size / self.grid.cell_size
        row, column = (((np.arange(count) + 0.5) * scale).astype(int) for count in (frame.rows, frame.columns))
        inside = (row < rows)[:, None] & (column < columns)
        return np.where(inside, row[:, None] * columns + column, ew.NONE), rows * columns


def overlay(model: ew.Declaration, file: ew.InputFile, cell_size: float | None = None) -> Overlay:
    """Read the entry's `file`. The model's first map makes the grid, with cells of `cell_size` metres if given."""
    try:
        raster = read_raster(file)
    except ew.InputError as error:
        raise model.refuse(str(error), "file") from None
    first, grid = model.fact(FirstMap), model.fact(Grid)
    if grid is None:
        grid = _grid_over(model, raster, cell_size)
        model.share(FirstMap(raster.name, raster.frame))
        declare_grid(model, grid)
        return Overlay(raster, grid)
    if first is None:
        raise model.refuse("a map makes its own grid; remove the lattice")
    if cell_size is not None:
        raise model.refuse(f"the first map, {first.name}, sets the size of the cells for all", "cell_size")
    if why := first.frame.mismatch(raster.frame):
        raise model.refuse(
            f"{raster.name} does not line up with {first.name}: {why}. "
            "Give a map that does or, to do without, set its parameter to none",
            "file",
        )
    return Overlay(attrs.evolve(raster, frame=first.frame), grid)


def _grid_over(model: ew.Declaration, raster: Raster, metres: float | None) -> Grid:
    """A grid from the map's north-west corner, of the cells that are at least half on the map."""
    frame = raster.frame
    size = frame.cell_size if metres is None else metres / frame.metres_per_unit
    if abs(size / frame.cell_size - 1) < 1e-4:
        size = frame.cell_size
    if size < frame.cell_size:
        own = frame.cell_size * frame.metres_per_unit
        raise model.refuse(
            f"{raster.name} has cells of {own:.10g} m, which cannot be split into cells of {metres:.10g} m", "cell_size"
        )
    columns, rows = (int(count * frame.cell_size / size + 0.5 - 1e-9) for count in (frame.columns, frame.rows))
    if not columns * rows:
        raise model.refuse(f"{raster.name} is narrower than one cell of {metres:.10g} m", "cell_size")
    origin = (frame.west + size / 2, frame.north - size / 2)
    return Grid(
        columns=columns, rows=rows, cell_size=size, unit=frame.unit, origin=origin, north_first=True, crs=frame.crs
    )
