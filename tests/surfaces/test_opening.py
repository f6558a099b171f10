"""What a file says of its surface, and what is made of it."""

import json
from pathlib import Path

import ezdxf
import numpy as np
import pyogrio
import pytest
import rasterio
import rasterio.shutil
from dems import NORTH, NORTH_UP, UTM, WEST, centres, hills, open_cells, write_dem
from scipy.interpolate import RegularGridInterpolator
from scipy.io import netcdf_file

X, Y = centres()


@pytest.fixture
def volume(cli):
    def run(*words):
        done = cli("volume", *words, "--json")
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout)

    return run


def said(report):
    return {remark["code"]: remark["message"] for remark in report["warnings"]}


def test_the_sampler_agrees_with_scipy_across_blocks(tmp_path):
    x, y = centres(700, 600)
    z = hills(x, y).astype("f4")
    z[100:110, 200:210] = np.nan
    east, north = np.random.default_rng(0).uniform([1, -1399], [1199, -1], (20_000, 2)).T
    want = RegularGridInterpolator((y[::-1, 0], x[0]), z[::-1].astype(float))((north, east))
    with open_cells(write_dem(tmp_path / "dem.tif", z)) as cells:
        assert cells.at(east + WEST, north + NORTH) == pytest.approx(want, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("z", "is_collar"),
    [
        (np.where(X < 140, hills(X, Y), 0), True),
        (np.where(X < 140, 20 + X, 0), True),
        (np.where(X < 140, -hills(X, Y), 0), True),
        (np.maximum(hills(X, Y) - 102, 0), False),
        (np.round(np.maximum(hills(X, Y) - 102, 0)), False),
        (0 * X, False),
    ],
    ids=["high ground", "a long slope", "a sea bed", "a coast", "a coast in whole metres", "level at zero"],
)
def test_a_collar_of_zeros_is_told_from_a_sea(volume, z, is_collar):
    assert ("--missing 0" in said(volume(write_dem("dem.tif", z), "--base", 1)).get("zero_heights", "")) == is_collar


def test_a_checkpoint_on_a_collar_draws_the_same_warning(cli):
    write_dem("dem.tif", np.where(X < 140, hills(X, Y), 0))
    Path("checks.csv").write_text(f"x,y,z\n{WEST + 150},{NORTH - 9},100\n{WEST + 50},{NORTH - 50},100\n")
    assert "--missing 0" in cli("assess", "dem.tif", "checks.csv").stderr


def test_a_trench_keeps_its_cell_of_minus_9999(volume):
    report = volume(write_dem("dem.tif", np.round(hills(X, Y)) - 10_099), "--base", 0)
    assert (report["nodata_area"], said(report)) == (0, {})


def test_bands_without_names_are_warned_of_and_a_wrong_one_is_refused(cli, volume):
    with rasterio.open("dem.tif", "w", "GTiff", 80, 60, 2, UTM, NORTH_UP, "float32") as file:
        file.write(np.stack([0 * X + 1, 0 * X + 2]).astype("f4"))
    assert "--band" in said(volume("dem.tif", "--base", 0))["several_bands"]
    done = cli("volume", "dem.tif", "--base", 0, "--band", "mean")
    assert (done.exit_code, "--band can be 1, 2" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("names", "option", "want"), [(("quality", "depth"), (), -2), (("a", "b"), ("--band", "b"), 2)]
)
def test_a_variable_of_a_netcdf_file_is_a_band(cli, volume, names, option, want):
    with netcdf_file("dem.nc", "w") as file:
        for name, values in (("x", X[0] + WEST), ("y", Y[::-1, 0] + NORTH)):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.standard_name = values, f"projection_{name}_coordinate"
        for value, name in enumerate(names, 1):
            file.createVariable(name, "f", ("y", "x"))[:] = value
    assert volume("dem.nc", "--base", 0, *option)["net"] == pytest.approx(want * 160 * 120)
    assert ("--band: a, b" in cli("volume", "dem.nc", "--base", 0).stderr) == bool(option)


GXF = "#TITLE\nbed\n#POINTS\n3\n#ROWS\n2\n#PTSEPARATION\n10\n#RWSEPARATION\n10\n#XORIGIN\n500\n#YORIGIN\n700\n#GRID\n"


def test_a_gxf_grid_is_no_table_of_points(cli, volume):
    Path("grid.txt").write_text(GXF + "1 2 3\n4 5 6\n")
    assert volume("grid.txt", "--base", 0)["net"] == pytest.approx(2100)
    assert "it is a raster" in cli("fit", "grid.txt", "-o", "dem.tif").stderr


def test_the_direction_and_the_warnings_of_a_fit_outlive_its_report(cli, volume):
    rows = [f"{x},{y},{2 + x / 10}" for x in range(0, 50, 5) for y in range(0, 50, 5)]
    Path("sea.csv").write_text("\n".join(["x,y,depth", *rows, "3,3,n/a", ""]))
    for name in ("dem.tif", "dem.nc", "dem.asc"):
        cli("fit", "sea.csv", "-o", name, "--method", "tin", "--overwrite", *["--no-report"] * (name != "dem.asc"))
        report = volume(name, "--base", 0)
        assert report["depths"] and report["net"] < 0
        assert said(report)["rows_skipped"].startswith(f"{name} was made with a warning: sea.csv")
    cli("contour", "dem.asc", "-o", "lines.gpkg")
    assert json.loads(pyogrio.read_info("lines.gpkg")["layer_metadata"]["RBFGRID_VERTICAL"])["positive"] == "down"
    with rasterio.open("dem.nc") as file:
        assert file.tags(1)["positive"] == "down"


@pytest.mark.parametrize("tag", ["{", "[1]", '{"positive": [], "unit": 3, "datum": {}}', '[{"code": 1}]'])
def test_damaged_tags_say_nothing(volume, tag):
    with rasterio.open(write_dem("dem.tif", hills(X, Y)), "r+") as file:
        file.update_tags(RBFGRID_VERTICAL=tag, RBFGRID_WARNINGS=tag)
    assert volume("dem.tif", "--base", 0)["vertical"] == {"positive": None, "unit": "m", "datum": None}


def test_a_tag_of_depths_does_not_outlive_a_change_of_sign(volume):
    with rasterio.open(write_dem("dem.tif", -hills(X, Y)), "r+") as file:
        file.update_tags(RBFGRID_VERTICAL='{"positive": "down"}')
    assert volume("dem.tif", "--base", 0)["vertical"]["positive"] == "up"


def test_the_datum_of_landxml_is_written_and_heeded(cli, volume):
    write_dem("navd.tif", hills(X, Y), crs="EPSG:32633+5703")
    write_dem("egm.tif", hills(X, Y), crs="EPSG:32633+5773")
    cli("mesh", "navd.tif", "-o", "design.xml")
    assert "datums_differ" not in said(volume("navd.tif", "--base", "design.xml"))
    assert "datums differ" in cli("volume", "egm.tif", "--base", "design.xml").stderr
    text = Path("design.xml").read_text()
    Path("design.xml").write_text(text.replace("North American Vertical Datum 1988", "Site datum"))
    assert "datums_differ" in said(volume("egm.tif", "--base", "design.xml"))  # it may be another name for the same


def test_a_lake_of_depths_is_set_against_heights_by_its_water_level(cli, volume):
    write_dem("design.tif", 0 * X + 405, crs="EPSG:32633+5773")
    write_dem("lake.tif", 0 * X + 4)
    assert "--water-level" in cli("volume", "lake.tif", "--base", "design.tif", "--depths").stderr
    for surface, base, sign in (("lake.tif", "design.tif", 1), ("design.tif", "lake.tif", -1)):
        found = volume(surface, "--base", base, "--depths", "--water-level", 412)
        assert found["net"] == pytest.approx(sign * 3 * 160 * 120)


def test_degrees_in_two_turns_of_the_globe(volume):
    for name, west, z in (("east.tif", 200, 11), ("west.tif", -160, 10)):
        write_dem(name, 0 * X + z, rasterio.Affine(1e-5, 0, west, 0, -1e-5, 20), "EPSG:4326")
    found = volume("east.tif", "--base", "west.tif")
    assert (found["net"] / found["area"], found["nodata_area"]) == pytest.approx((1, 0), abs=1e-3)


def faces(path, **layers):
    drawing = ezdxf.new()
    for layer, (west, z) in layers.items():
        corners = [(west, 0, z), (west + 10, 0, z), (west + 10, 10, z), (west, 10, z)]
        drawing.modelspace().add_3dface(corners, {"layer": layer})
    drawing.saveas(path)
    return path


def test_layers_of_faces_are_joined_unless_they_overlap(cli, volume):
    assert volume(faces("beside.dxf", A=(0, 1), B=(10, 2)), "--base", 0)["net"] == pytest.approx(300)
    assert "--layer: EG, FG" in cli("volume", faces("over.dxf", EG=(0, 1), FG=(0, 3)), "--base", 0).stderr
    assert volume("over.dxf", "--layer", "FG", "--base", "over.dxf", "--base-layer", "EG")["net"] == pytest.approx(200)


def test_the_mesh_of_a_tin_has_its_own_faces(cli, volume):
    made = json.loads(cli("mesh", faces("pad.dxf", A=(0, 4)), "-o", "pad.xml", "--json").stdout)
    assert (made["faces"], made["vertices"], made["max_error"]) == (2, 4, 0)
    assert volume("pad.xml", "--base", 0)["net"] == pytest.approx(400)
