"""The invented exports in tests/files: each is read rightly, or refused with advice that is right."""

import json
import re

import numpy as np
import pyproj
import pytest
import rasterio
from exports import FILES
from reading import read
from surveys import SHARED, needs_shared

from rbfgrid.errors import RbfgridError

GROUND, DEPTH = (99, 105), (3, 7)
QUICK = ("-o", "dem.tif", "--method", "tin")


def spans(z, wanted):
    return (np.nanmin(z), np.nanmax(z)) == pytest.approx(wanted, abs=1)


def cells(path="dem.tif"):
    with rasterio.open(path) as raster:
        return raster.read(1)


@pytest.mark.parametrize(
    ("name", "offers", "heights"),
    [
        ("pid_fourjobs.csv", ["pnezd", "penzd"], GROUND),
        ("emlid.llh", ["4,3,5", "3,4,5"], GROUND),
        ("zeiss_rec500.txt", ["7,5,9", "5,7,9"], GROUND),
        ("blackbox.txt", ["4,3,6", "3,4,6"], DEPTH),
    ],
)
def test_every_reading_that_is_offered_gives_the_heights(name, offers, heights):
    with pytest.raises(RbfgridError, match=r"\(x .* to .*, y .* to .*, z .* to .*\)") as refusal:
        read(FILES / name)
    assert re.findall(r"--columns (\S+)", str(refusal.value)) == offers
    for offer in offers:
        found = read(FILES / name, columns=offer)
        assert spans(found.points.z, heights) and not found.said


@pytest.mark.parametrize(
    ("name", "columns", "code"), [("blackbox.txt", "4,3,5", "z_column"), ("zeiss_rec500.txt", "2,3,5", "x_counts_rows")]
)
def test_given_columns_that_make_no_survey_are_warned_of(name, columns, code):
    assert code in read(FILES / name, columns=columns).said


@pytest.mark.parametrize(
    ("name", "count", "heights"),
    [
        ("surface_landxml.xml", 120, GROUND),
        ("leica.gsi", 120, GROUND),
        ("garmin_depth.gpx", 120, DEPTH),
        ("garmin_ele_depth.gpx", 120, DEPTH),
        ("pts_labels.dxf", 120, GROUND),
        ("blocks.dxf", 120, GROUND),
        ("gp_xym.parquet", 300, (100, 120)),
        ("gp_multi.parquet", 300, (100, 120)),
        ("mixcurve.gpkg", 299, (100, 120)),
        ("las_emptywkt.las", 120, GROUND),
        ("keypoints.las", 4000, (100, 105)),
        ("topobathy.las", 4000, (-4, 1.7)),
    ],
)
def test_the_points_of_a_format(name, count, heights):
    found = read(FILES / name)
    assert len(found.points) == count and spans(found.points.z, heights)


@pytest.mark.parametrize(
    ("name", "options", "place"),
    [
        ("lowrance_sl3.csv", [], (9.0, 49.653)),
        ("nmea_ddmm_hemi.csv", [], (9.0, 49.653)),
        ("surface_landxml.xml", ["--src-crs", "EPSG:32632"], (9.0, 49.653)),
        ("las_feet_unitkey_nj.las", [], (-75.1, 39.2)),
        ("las_userdef.las", [], (-93.0, 49.653)),
    ],
)
def test_the_place_of_a_survey(cli, name, options, place):
    grid = json.loads(cli("info", FILES / name, "--json", *options).stdout)["grid"]
    corner = pyproj.Transformer.from_crs(grid["crs"], 4326, always_xy=True).transform(*grid["bounds"][:2])
    assert corner == pytest.approx(place, abs=0.01)


def test_line_headers_of_geosoft_are_not_skipped_rows():
    assert {reason: rows.count for reason, rows in read(FILES / "geosoft.xyz").info.skipped.items()} == {
        "missing_value": 11
    }


def test_heights_of_zero_are_pointed_out():
    assert "--missing 0" in read(FILES / "zero_elev.csv").said["zero_heights"]
    cleaned = read(FILES / "zero_elev.csv", missing=("0",))
    assert spans(cleaned.points.z, GROUND) and "zero_heights" not in cleaned.said
    assert "every height is 0" in read(FILES / "pts_clamped.kml").said["zero_heights"]


def test_only_fixed_solutions(cli):
    report = json.loads(cli("info", FILES / "emlid_float.csv", "--where", "Solution status=FIX", "--json").stdout)
    fixed = (FILES / "emlid_float.csv").read_text().count(",FIX,")
    assert (report["points"], report["rows_skipped"]) == (fixed, 120 - fixed)


def test_formulas_without_values():
    with pytest.raises(RbfgridError, match=r"column 4 holds formulas.*row 2"):
        read(FILES / "formula.xlsx")
    assert "formulas_uncalculated" in read(FILES / "formula.xlsx", columns="raw").said


def test_flat_lines_of_a_drawing_make_no_trench(cli):
    assert cli("fit", "--contours", FILES / "contours_frame.dxf", *QUICK).exit_code == 0
    assert spans(cells(), (100, 105))
    options = ("-o", "dem.tif", "--overwrite", "--method", "idw", "--breaklines", FILES / "layers.dxf")
    assert cli("fit", FILES / "utm.csv", *options).exit_code == 0
    assert spans(cells(), (10, 30))


def test_shapes_with_an_undefined_or_a_new_crs(cli):
    fit = ("fit", FILES / "utm.csv", "--src-crs", "EPSG:32633", *QUICK, "--clip")
    result = cli(*fit, FILES / "newcode_clip.gpkg")  # it lies in Uganda, which only its own WKT can tell
    assert result.exit_code == 1 and "misses the survey" in result.stderr and "not known" not in result.stderr
    assert cli(*fit, FILES / "undef_clip.gpkg").exit_code == 0
    assert 0.3 < np.isnan(cells()).mean() < 0.7


def test_heights_in_feet_beside_metres_give_the_true_slope(cli):
    assert cli("fit", FILES / "las_zfeet_6360.las", *QUICK, "--slope", "slope.tif").exit_code == 0
    assert np.nanmedian(cells("slope.tif")) == pytest.approx(3.67, abs=0.6)


@needs_shared
def test_real_landxml():
    assert len(read(SHARED / "field_files/road_surface.landxml").points) == 1770
    with pytest.raises(RbfgridError, match="--layer: A, B, C"):
        read(SHARED / "field_files/Example_Clean.xml")
