"""Maps that users bring, as GeoTIFF or ESRI ASCII files. Public, for components that read them."""

import contextlib
import math
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ecoweave.errors import InputError
from ecoweave.inputs.ascii_grid import AsciiGrid
from ecoweave.inputs.files import InputFile
from ecoweave.inputs.text import decode
from ecoweave.state.variables import Array

__all__ = ["Frame", "Raster", "read_raster"]

LARGEST_RASTER = 25_000_000
"""Cells in a file."""

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SLACK = 0.01
"""The share of a cell by which corners may differ, because programs round coordinates as they write them."""


@attrs.frozen(kw_only=True)
class Frame:
    """Where a grid of square cells lies. Row 0 is the northernmost."""

    columns: int
    rows: int
    cell_size: float
    west: float
    north: float
    crs: str = ""
    """As WKT; empty if the file has none."""
    unit: str = "m"
    metres_per_unit: float = 1.0

    def mismatch(self, other: "Frame") -> str | None:
        """Why another frame does not have the same cells, if it does not. One with no CRS is taken to share ours."""
        if (other.columns, other.rows) != (self.columns, self.rows):
            return f"it has {other.columns} columns and {other.rows} rows, not {self.columns} and {self.rows}"
        slack = _SLACK * self.cell_size
        if abs(other.cell_size - self.cell_size) * max(self.columns, self.rows) > slack:
            return f"its cells are {other.cell_size:.10g} wide, not {self.cell_size:.10g}"
        if math.dist((other.west, other.north), (self.west, self.north)) > slack:
            return (
                f"its north-west corner is at ({other.west:.12g}, {other.north:.12g}), "
                f"not ({self.west:.12g}, {self.north:.12g})"
            )
        if self.crs and other.crs and self.crs != other.crs and not self._shift_into(other.crs) <= slack:
            return "it has another coordinate reference system"
        return None

    def _shift_into(self, crs: str) -> float:
        """How far the corners move in another CRS. Programs word the same one differently, so text cannot tell."""
        from rasterio import Env, warp

        corners = (
            [self.west, self.west + self.columns * self.cell_size],
            [self.north, self.north - self.rows * self.cell_size],
        )
        try:
            with Env():
                return float(np.abs(np.subtract(warp.transform(self.crs, crs, *corners), corners)).max())
        except Exception:  # GDAL's errors have no public base class.
            return math.inf


@attrs.frozen(eq=False)
class Raster:
    """A map's one band, as floats with NaN where there are no data. `values` is shared, and cannot be written to."""

    name: str
    frame: Frame
    values: Array = attrs.field(repr=False)

    def first(self, cells: Array) -> str:
        """Where the first cell of a mask is, in words for a message."""
        frame = self.frame
        row, column = divmod(int(np.argmax(cells)), frame.columns)
        x, y = frame.west + (column + 0.5) * frame.cell_size, frame.north - (row + 0.5) * frame.cell_size
        return f"row {row}, column {column} (x {x:.10g}, y {y:.10g})"


def read_raster(file: InputFile) -> Raster:
    """The map in a file, whose format is told by its contents. Raises `InputError`, naming the file and the cause."""
    return file.parsed(_read)


def _read(file: InputFile) -> Raster:
    if file.data.startswith(_TIFF_MARKS):
        with _opened(file, file.data, "GTiff", ".tif", (".tfw",)) as dataset:
            _require_size(file.name, dataset.height, dataset.width)
            frame, values = _frame(file, dataset), _band(file.name, dataset)
            values = values[:: -1 if dataset.transform.e > 0 else 1]
    else:
        try:
            text = decode(file.data, file.name)
        except InputError:
            raise InputError(f"{file.name}: this is neither a GeoTIFF nor the text of an ESRI ASCII grid") from None
        grid = AsciiGrid.of(text, file.name)
        _require_size(file.name, *grid.shape)
        values = grid.cells()
        with _opened(file, grid.plain_header(), "AAIGrid", ".asc", (".prj",)) as dataset:
            frame = _frame(file, dataset)
    values.flags.writeable = False
    raster = Raster(file.name, frame, values)
    if (endless := np.isinf(values)).any():
        raise InputError(f"{file.name}: the value in {raster.first(endless)} is infinite")
    return raster


@contextlib.contextmanager
def _opened(file: InputFile, data: bytes, driver: str, suffix: str, companions: tuple[str, ...]) -> Iterator[Any]:
    """Open bytes with one driver in a folder in memory, so that a file cannot lead GDAL to any other."""
    import rasterio

    folder = uuid.uuid4().hex
    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        stack.enter_context(rasterio.Env(GDAL_PAM_ENABLED="NO"))
        for ending in companions:
            if text := _companion_text(file, ending):
                stack.enter_context(rasterio.MemoryFile(text.encode(), dirname=folder, filename=f"map{ending}"))
        memory = stack.enter_context(rasterio.MemoryFile(data, dirname=folder, filename=f"map{suffix}"))
        try:
            yield stack.enter_context(memory.open(driver=driver))
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
            raise InputError(f"{file.name}: this map cannot be read; it is truncated or damaged") from None


def _companion_text(file: InputFile, suffix: str) -> str:
    companion = file.companion(suffix)
    return decode(companion.data, companion.name, "latin-1").strip() if companion else ""


def _require_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > LARGEST_RASTER:
        raise InputError(
            f"{name}: it has {columns:,} columns and {rows:,} rows, and the limit is {LARGEST_RASTER:,} cells; "
            "clip or resample it"
        )


def _band(name: str, dataset: Any) -> Array:
    bands = [kind.name for kind in dataset.colorinterp]
    if len(bands) != 1 and bands[1:] != ["alpha"]:
        raise InputError(f"{name}: it has {len(bands)} bands; save the one that holds the values as a file of its own")
    if "complex" in dataset.dtypes[0]:
        raise InputError(f"{name}: it holds complex numbers")
    _require_size(name, *dataset.block_shapes[0])
    band = dataset.read(1, masked=True)
    values: Array = band.data.astype(float)
    values[np.ma.getmaskarray(band)] = np.nan
    if (dataset.scales[0], dataset.offsets[0]) != (1, 0):
        values = values * dataset.scales[0] + dataset.offsets[0]
    return values


def _frame(file: InputFile, dataset: Any) -> Frame:
    name, place, crs = file.name, dataset.transform, _crs(file, dataset)
    width, height, rows, columns = place.a, abs(place.e), dataset.height, dataset.width
    if place.is_identity or not np.isfinite(place[:6]).all():
        raise InputError(f"{name}: it does not say where its cells are; save it as a GeoTIFF, or add a .tfw file")
    if place.b or place.d or width <= 0:
        raise InputError(f"{name}: its grid is rotated or mirrored; resample it with north up")
    north = place.f if place.e < 0 else place.f + rows * height
    if crs and crs.is_geographic:
        raise InputError(f"{name}: its grid is in degrees; project it to a system in metres, such as UTM")
    on_the_globe = -181 <= place.c <= 361 - columns * width and -91 + rows * height <= north <= 91
    if not crs and width < 1 and on_the_globe:
        raise InputError(
            f"{name}: with cells of {width:.6g} at ({place.c:.6g}, {north:.6g}), its grid seems to be in degrees; "
            "project it to a system in metres or, if it is in one, put its .prj file beside it"
        )
    if abs(width - height) * rows > _SLACK * width:
        raise InputError(f"{name}: its cells are {width:.10g} by {height:.10g}; resample it to square cells")
    frame = Frame(columns=columns, rows=rows, cell_size=width, west=place.c, north=north)
    if not crs:
        return frame
    unit, metres = crs.units_factor
    unit = "m" if metres == 1 else "ft" if round(metres, 4) == 0.3048 else unit
    return attrs.evolve(frame, crs=crs.to_wkt(), unit=unit, metres_per_unit=metres)


def _crs(file: InputFile, dataset: Any) -> Any:
    """The file's own, or that of its .prj file."""
    import rasterio

    if dataset.crs or not (text := _companion_text(file, ".prj")):
        return dataset.crs
    try:
        return rasterio.CRS.from_wkt(text)
    except rasterio.errors.CRSError:
        raise InputError(f"{file.name}: its .prj file does not hold a coordinate reference system") from None
