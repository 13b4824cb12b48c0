"""Map files as GIS programs write them."""

from pathlib import Path

import numpy as np
import pytest
import rasterio

from ecoweave import InputError
from ecoweave.inputs.files import Inputs
from ecoweave.inputs.rasters import Frame, read_raster
from maps import write_ascii, write_tiff

pytestmark = pytest.mark.usefixtures("folder")

HEADER = "ncols 3\nnrows 2\nxllcorner 1000.5\nyllcorner 2000\ncellsize 50\nNODATA_value -9999\n"
PLAIN = HEADER + "-9999 2 3\n4 5.5 6\n"
VALUES = np.array([[np.nan, 2, 3], [4, 5.5, 6]])
FRAME = Frame(columns=3, rows=2, cell_size=50, west=1000.5, north=2100)


def read(name, content=None):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_raster(Inputs().open(name, Path.cwd()))


FORMS = {
    "plain": PLAIN,
    "upper case": PLAIN.upper(),
    "centre": PLAIN.replace("xllcorner 1000.5", "xllcenter 1025.5").replace("yllcorner 2000", "yllcenter 2025"),
    "one centre": PLAIN.replace("yllcorner 2000", "YLLCENTRE 2025"),
    "long decimals": PLAIN.replace("cellsize 50", "cellsize 50.000000000000000000000").replace(" 6", " 6.0000e+00"),
    "crlf": PLAIN.replace("\n", " \r\n") + "\r\n\x1a",
    "decimal commas": PLAIN.replace(".", ",").replace("-9999", "-9999,00"),
    "nan": PLAIN.replace("-9999", "nan"),
    "windows nan": HEADER + "-1.#IND 2 3\n4 5.5 6",
    "no nodata": PLAIN.replace("NODATA_value -9999\n-9999", "NaN"),
    "lowest float": PLAIN.replace("-9999\n-9999", "-3.40282346639e+38\n-3.4028234663852885981e+38"),
    "wrapped rows": HEADER + "-9999 2\n3\n4 5.5\n6\n",
    "tabs": PLAIN.replace(" ", "\t"),
    "dx and dy": PLAIN.replace("cellsize 50", "dx 50\ndy 50"),
    "utf-16": PLAIN.encode("utf-16"),
    "marked": PLAIN.encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_ascii_grid_gives_the_same_map(form):
    raster = read("land.txt", FORMS[form])
    np.testing.assert_array_equal(raster.values, VALUES)
    assert raster.frame == FRAME


@pytest.mark.parametrize("driver", ["AAIGrid", "GTiff"])
def test_reads_what_gdal_writes_with_its_crs(driver):
    place = rasterio.Affine(50, 0, 1000.5, 0, -50, 2100)
    with rasterio.open("land.map", "w", driver, 3, 2, 1, "EPSG:25829", place, "float32", -1) as file:
        file.write(np.nan_to_num(VALUES, nan=-1), 1)
    raster = read("land.map")
    np.testing.assert_array_equal(raster.values, VALUES)
    assert rasterio.CRS.from_wkt(raster.frame.crs).to_epsg() == 25829
    assert raster.frame.mismatch(FRAME) is None


def test_a_tiff_with_south_first_is_turned_over():
    raster = read(write_tiff("land.tif", VALUES[::-1], (50, 0, 1000.5, 0, 50, 2000), None))
    np.testing.assert_array_equal(raster.values, VALUES)
    assert raster.frame == FRAME


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_plain_tiff_needs_its_world_file():
    write_tiff("land.tif", VALUES, None, None)
    with pytest.raises(InputError, match="does not say where"):
        read("land.tif")
    Path("land.tfw").write_text("50\n0\n0\n-50\n1025.5\n2075\n")
    assert read("land.tif").frame == FRAME


def test_knows_feet_from_metres():
    frame = read(write_tiff("land.tif", VALUES, crs="EPSG:2248")).frame
    assert (frame.unit, frame.metres_per_unit) == ("ft", pytest.approx(1200 / 3937))


def test_one_crs_in_two_wordings_lines_up_and_another_does_not():
    first = read(write_tiff("a.tif", VALUES)).frame
    write_ascii("b.asc", VALUES, 30, 500_000.001, 4_099_940)
    Path("b.prj").write_text(rasterio.CRS.from_epsg(25829).to_wkt(version="WKT1_ESRI"), "utf-8-sig")
    assert read("b.asc").frame.crs
    assert first.mismatch(read("b.asc").frame) is None
    assert "reference system" in first.mismatch(read(write_tiff("c.tif", VALUES, crs="EPSG:25830")).frame)
    assert "corner" in first.mismatch(read(write_ascii("d.asc", VALUES, 30, 500_015, 4_099_940)).frame)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN[:-3], "only 5, so it may be truncated; line 8 has 2"),
        (PLAIN + "7 8 9\n", "the file has more"),
        (HEADER, "only 0"),
        (HEADER + "1 2\n3 4\n5 6\n", "swapped"),
        (PLAIN.replace("5.5", "wood"), "8: 'wood' in row 1, column 1"),
        (PLAIN.replace("5.5", "5_5"), "'5_5' in row 1, column 1"),
        (PLAIN.replace("5.5", "1e999"), "row 1, column 1 .* is infinite"),
        (HEADER + "1,2,3\n4,5,6\n", "spaces between"),
        (PLAIN.replace("cellsize 50\n", ""), "must give cellsize"),
        (PLAIN.replace("cellsize 50", "cellsize 0"), "cellsize cannot be 0"),
        (PLAIN.replace("cellsize 50", "dx 50\ndy 60"), "square"),
        (PLAIN.replace("ncols 3", "ncols three"), "1: ncols must be a number"),
        (PLAIN.replace("ncols 3", "ncols 900000000000"), "the limit is 25,000,000"),
        ("ncols 1\nnrows 1\nxllcorner -6.5\nyllcorner 37\ncellsize 0.0045\n1", "seems to be in degrees"),
        ("", "neither"),
        ('<VRTDataset rasterXSize="3" rasterYSize="2"></VRTDataset>', "neither"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "neither"),
        (b"II*\0 and no more", "truncated or damaged"),
    ],
)
def test_a_faulty_file_is_named_with_the_cause(content, cause):
    with pytest.raises(InputError, match=f"^land.asc:.*{cause}"):
        read("land.asc", content)


def test_faulty_tiffs_are_refused():
    whole = Path(write_tiff("whole.tif", np.ones((200, 200), "uint8"))).read_bytes()
    Path("cut.tif").write_bytes(whole[: len(whole) // 2])
    write_tiff("degrees.tif", VALUES, (0.01, 0, -6, 0, -0.01, 37), "EPSG:4326")
    write_tiff("colours.tif", np.ones((3, 2, 2), "uint8"))
    write_tiff("turned.tif", VALUES, (30, 5, 0, 5, -30, 0))
    with rasterio.open(
        "huge.tif", "w", "GTiff", 9000, 9000, 1, None, rasterio.Affine.scale(30, -30), "uint8", sparse_ok=True
    ):
        pass
    causes = {"cut": "truncated", "degrees": "in degrees", "colours": "3 bands", "turned": "rotated", "huge": "limit"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"^{name}.tif: .*{cause}"):
            read(f"{name}.tif")


def test_an_unreadable_prj_is_not_ignored():
    Path("land.prj").write_text("somewhere in Spain")
    with pytest.raises(InputError, match=r"its \.prj file"):
        read("land.asc", PLAIN)
