import json

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from drawings import UTM, bowl, disc, read_cells, write_geojson, write_vector
from surveys import plane, write_csv

from rbfgrid.core.points import Points

QUICK = ("--node-count", 800, "--res", 5)


@pytest.fixture
def lake(tmp_path):
    return write_geojson(tmp_path / "lake.geojson", disc(100, UTM))


def report_of(tmp_path):
    return json.loads((tmp_path / "out.report.json").read_text())


def test_the_shoreline_alone_gives_the_bowl(cli, tmp_path, lake):
    result = cli("solve", "--boundary", lake, "--boundary-z", 0, "--source", -0.004, "--res", 2, "-o", "out.tif")
    assert (result.exit_code, result.stdout) == (0, "")
    x, y, z = read_cells("out.tif", UTM)
    assert np.nanmax(np.abs(z - bowl(x, y))) < 0.02
    assert np.isfinite(z[np.hypot(x, y) < 99.9]).all()
    assert np.isnan(z[np.hypot(x, y) > 100]).all()
    report = report_of(tmp_path)
    assert report["method"]["name"] == "rbf-fd"
    assert report["equation_residual"]["n"] > 1000
    assert report["equation_residual"]["p95"] < 1e-4
    assert "residual" in result.stderr


def test_a_toe_line_gives_the_base_of_a_stockpile(cli, tmp_path):
    toe = shapely.LineString([(x, y, plane(x, y)) for x, y in [(0, 0), (90, -10), (120, 60), (30, 80), (0, 0)]])
    assert cli("solve", "--boundary", write_vector(tmp_path / "toe.dxf", toe), "-o", "out.tif", *QUICK).exit_code == 0
    x, y, z = read_cells("out.tif")
    assert np.nanmax(np.abs(z - plane(x, y))) < 1e-4


def test_a_water_table_between_a_river_and_a_divide(cli, tmp_path):
    area = write_geojson(tmp_path / "area.geojson", shapely.box(0, 0, 300, 200))
    walls = write_geojson(tmp_path / "walls.geojson", shapely.LineString([(0, 0), (300, 0), (300, 200.1), (0, 200)]))
    options = ("--boundary", area, "--boundary-z", 40, "--source", 1e-4, "--no-flow", walls, *QUICK)
    assert cli("solve", *options, "-o", "out.tif").exit_code == 0
    x, _, z = read_cells("out.tif")
    assert np.abs(z - 40 - 1e-4 * x * (300 - x / 2)).max() < 1e-3


def test_the_source_may_be_a_raster_cut_to_the_same_outline(cli, tmp_path, lake):
    row, column = np.indices((100, 100))
    x, y = 2 * column - 99.0, 99.0 - 2 * row
    profile = {"width": 100, "height": 100, "count": 1, "dtype": "float64", "nodata": np.nan}
    transform = rasterio.Affine(2, 0, UTM[0] - 100, 0, -2, UTM[1] + 100)
    for name, radius in (("whole.tif", 100), ("part.tif", 80)):
        with rasterio.open(name, "w", transform=transform, **profile) as raster:
            raster.write(np.where(np.hypot(x, y) < radius, 8e-5 * y, np.nan), 1)
    options = ("solve", "--boundary", lake, "--boundary-z", 0, *QUICK)
    assert cli(*options, "--source", "whole.tif", "-o", "out.tif").exit_code == 0
    x, y, z = read_cells("out.tif", UTM)
    assert np.nanmax(np.abs(z + bowl(x, y) * y / 100)) < 0.02
    failed = cli(*options, "--source", "part.tif", "-o", "other.tif")
    assert (failed.exit_code, "must cover" in failed.stderr) == (1, True)
    assert not (tmp_path / "other.tif").exists()


def test_points_fix_heights_and_those_outside_are_counted(cli, tmp_path, lake):
    write_csv(tmp_path / "wells.csv", Points(np.array([22.5, 500]), np.array([2.5, 0]), np.array([-3.0, 9])), UTM)
    result = cli("solve", "--boundary", lake, "--boundary-z", 0, "--points", "wells.csv", "-o", "out.tif", *QUICK)
    x, y, z = read_cells("out.tif", UTM)
    assert z[(x == 22.5) & (y == 2.5)] == pytest.approx(-3, abs=1e-4)
    assert "1 point(s) outside" in result.stderr
    assert report_of(tmp_path)["input"]["points_used"] == 1


@pytest.mark.parametrize("target", [(), ("--dst-crs", "EPSG:4326")])
def test_an_outline_in_degrees_is_solved_in_metres(cli, tmp_path, target):
    to_degrees = pyproj.Transformer.from_crs(32633, 4326, always_xy=True)
    shore = write_geojson(
        tmp_path / "s.geojson", shapely.transform(disc(100, UTM), to_degrees.transform, interleaved=False)
    )
    grid = ("--res", 5e-5, *target) if target else ("--res", 5)
    options = ("--boundary", shore, "--boundary-z", 0, "--source", -0.004, "--node-count", 800, *grid)
    assert cli("solve", *options, "-o", "out.tif").exit_code == 0
    assert report_of(tmp_path)["grid"]["crs"] == ("EPSG:4326" if target else "EPSG:32633")
    x, y, z = read_cells("out.tif")
    x, y = to_degrees.transform(x, y, direction="INVERSE") if target else (x, y)
    assert np.nanmax(np.abs(z - bowl(x - UTM[0], y - UTM[1]))) < 0.03


def test_a_wall_thinner_than_the_nodes_is_pointed_out(cli, tmp_path):
    area = write_geojson(tmp_path / "area.geojson", shapely.box(0, 0, 300, 200) - shapely.box(150, 0, 151, 180))
    assert cli("solve", "--boundary", area, "--boundary-z", 0, "-o", "out.tif", *QUICK).exit_code == 0
    assert [warning["code"] for warning in report_of(tmp_path)["warnings"]] == ["narrow_gaps"]


def test_the_grid_and_the_report_are_set_as_for_fit(cli, tmp_path, lake):
    common = ("solve", "--boundary", lake, "--boundary-z", 7, "--src-crs", "EPSG:32633", "--node-count", 100, "-q")
    bounds = (UTM[0] - 120, UTM[1], UTM[0], UTM[1] + 60)
    first = cli(*common, "-o", "a.tif", "--res", 10, "--bounds", *bounds, "--report", "-")
    assert (json.loads(first.stdout)["grid"]["bounds"], first.stderr) == (list(bounds), "")
    assert cli(*common, "-o", "b.tif", "--like", "a.tif", "--nodata", -9999, "--no-report").exit_code == 0
    with rasterio.open("b.tif") as raster:
        assert (tuple(raster.bounds), raster.crs.to_epsg()) == (bounds, 32633)
        assert set(raster.read(1).ravel()) == {7, -9999}
    assert not list(tmp_path.glob("*.report.json"))
    assert "--overwrite" in cli(*common, "-o", "a.tif").stderr


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ((), 1, "--boundary-z"),
        (("--boundary-z", 0, "--source", "rain.tif"), 1, "neither a number nor a file"),
        (("--boundary-z", 0, "--source", "nan"), 2, "finite"),
        (("--boundary-z", 0, "--scheme", "fem"), 2, "rbf-fd"),
        (("--boundary-z", 0, "--report", "out.html"), 2, "end the name in .json"),
        (("--boundary-z", 0, "--no-flow", "inland.geojson"), 1, "along the outline"),
    ],
)
def test_bad_input_gets_a_message_and_no_files(cli, tmp_path, lake, options, code, message):
    write_geojson(tmp_path / "inland.geojson", disc(10, UTM).boundary)
    result = cli("solve", "--boundary", lake, "-o", "out.tif", *options)
    assert (result.exit_code, message in result.stderr) == (code, True)
    assert not list(tmp_path.glob("out*"))
