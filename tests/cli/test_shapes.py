"""The shape options and the terrain layers of `fit`."""

import json
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import shapely
from drawings import UTM, bowl, disc, read_cells, write_geojson
from surveys import ROOT, hills, plane, rmse, scatter, write_csv

from rbfgrid.core.points import Points

SEEING = ["auto", "rbf", "kriging", "idw", "mls"]


@pytest.fixture
def fit(cli, tmp_path):
    """Grid points that are given about `UTM`, and return x, y, z of the cells and the report."""

    def run(points, *options):
        result = cli("fit", write_csv(tmp_path / "points.csv", points, UTM), "-o", "dem.tif", "--overwrite", *options)
        assert result.exit_code == 0, result.stderr
        return *read_cells("dem.tif", UTM), json.loads((tmp_path / "dem.report.json").read_text())

    return run


@pytest.fixture
def draw(tmp_path):
    def write(*shapes, name="shape.geojson", **attributes):
        return write_geojson(tmp_path / name, *(shapely.affinity.translate(s, *UTM) for s in shapes), **attributes)

    return write


def inner_soundings(noise=0.0):
    rng = np.random.default_rng(0)
    radius, angle = 70 * np.sqrt(rng.random(150)), rng.uniform(0, 2 * np.pi, 150)
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    return Points(x, y, bowl(x, y) + rng.normal(0, noise, 150))


@pytest.mark.parametrize("method", ["auto", "qi", "rbf", "idw", "multilevel", "mls", "kriging", "tin", "natural"])
def test_the_shore_shapes_the_unsounded_rim_of_a_bowl(fit, draw, method):
    x, y, z, _ = fit(
        inner_soundings(0.02), "--boundary", draw(disc()), "--boundary-z", 0, "--res", 2, "--method", method
    )
    radius = np.hypot(x, y)
    assert rmse((z - bowl(x, y))[(radius > 96) & (radius < 98)]) < 0.15
    assert np.isfinite(z[radius < 99.9]).all()
    assert np.isnan(z[radius > 100]).all()


@pytest.mark.parametrize(("level", "warnings"), [(0, []), (412, ["boundary_z_far"])])
def test_a_shore_on_another_datum_is_pointed_out(fit, draw, level, warnings):
    report = fit(inner_soundings(), "--boundary", draw(disc()), "--boundary-z", level, "--method", "tin")[3]
    assert [warning["code"] for warning in report["warnings"]] == warnings


def test_a_pond_without_soundings_is_pointed_out(fit, draw):
    options = ("--boundary", draw(disc(), disc(30, (170, 0))), "--boundary-z", 0, "--method", "tin")
    assert [warning["code"] for warning in fit(inner_soundings(), *options)[3]["warnings"]] == [
        "boundary_part_unsurveyed"
    ]


def test_tiles_join_up_inside_a_boundary(fit, draw):
    def bed(x, y):
        return bowl(x, y) * (1 + 0.2 * np.sin(x / 9))

    x, y = np.random.default_rng(0).uniform(-100, 100, (2, 450_000))
    options = ("--boundary", draw(disc()), "--boundary-z", 0, "--res", 1, "--method", "qi", "--validation", "none")
    x, y, z, report = fit(Points(x, y, bed(x, y)), *options)
    assert report["grid"]["tiles"] > 1
    assert np.nanmax(np.abs(z - bed(x, y))) < 0.02


def test_an_island_and_the_vertices_heights_are_kept(fit, draw):
    area = shapely.box(11, 11, 291, 191) - shapely.box(121, 81, 161, 121)  # cell centres lie on its edges
    shore = shapely.transform(shapely.force_3d(area), lambda v: np.c_[v[:, :2], plane(*v.T[:2])], include_z=True)
    points = scatter(600, lambda x, y: plane(x, y) - 3)
    x, y, z, report = fit(points, "--boundary", draw(shore), "--res", 2, "--uncertainty", "sigma.tif")
    on_edge = shapely.intersects_xy(area.boundary, x, y)
    np.testing.assert_allclose(z[on_edge], plane(x, y)[on_edge], atol=1e-4)
    np.testing.assert_array_equal(np.isfinite(z), shapely.intersects_xy(area, x, y))
    np.testing.assert_array_equal(np.isfinite(read_cells("sigma.tif")[2]), np.isfinite(z))
    assert report["input"]["outside_shapes"] == np.count_nonzero(~shapely.contains_xy(area, points.x, points.y))


def test_clipping_changes_no_cell_that_it_keeps(fit, draw):
    grid = ("--method", "qi", "--bounds", *np.add((0, 0, 300, 200), UTM * 2), "--res", 4)
    x, y, whole, _ = fit(scatter(1000), *grid)
    area = disc(70, (150, 100)) - disc(20, (150, 100))
    _, _, clipped, report = fit(scatter(1000), *grid, "--clip", draw(area))
    assert ["polygons of --clip" in note["message"] for note in report["notes"] if note["code"] == "masked"] == [True]
    np.testing.assert_array_equal(clipped, np.where(shapely.intersects_xy(area, x, y), whole, np.nan))


def faulted(x, y):
    return plane(x, y) + np.sin(x / 40) + 20 * (x > 150)


@pytest.mark.parametrize("method", SEEING)
def test_a_step_stays_a_step(fit, draw, method):
    fault = draw(shapely.LineString([(150, 0), (150, 200)]))
    x, y, z, report = fit(scatter(2000, faulted), "--faults", fault, "--res", 5, "--method", method)
    assert rmse((z - faulted(x, y))[(np.abs(x - 150) == 2.5) & np.isfinite(z)]) < 0.3
    assert report["validation"]["p95"] < 0.3


@pytest.mark.parametrize("method", ["auto", "idw"])
def test_points_and_cells_on_a_fault_give_no_spikes(fit, draw, method):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(1, 202, 10.0), np.arange(1, 202, 10.0)))
    halves = shapely.LineString([(-9, -9), (101, 101)]), shapely.LineString([(211, 211), (101, 101)])
    _, _, z, report = fit(Points(x, y, 20.0 * (x > y)), "--faults", draw(*halves), "--res", 2, "--method", method)
    assert np.nanmax(np.minimum(np.abs(z), np.abs(z - 20))) < 0.1
    assert report["input"]["outside_shapes"] == 21


@pytest.mark.parametrize("method", [*SEEING, "tin", "natural", "qi", "multilevel"])
def test_breaklines_keep_a_ditch_that_the_points_miss(fit, draw, method):
    def ditch(x, y):
        return plane(x, y) - 2 * np.maximum(1 - np.abs(y - 100.5) / 3, 0)

    points = scatter(1500, ditch)
    points = points[np.abs(points.y - 100.5) > 4]
    lines = [shapely.LineString([(x, y, ditch(x, y)) for x in (0, 300)]) for y in (97.5, 100.5, 103.5)]
    x, y, z, _ = fit(points, "--breaklines", draw(*lines), "--res", 1, "--method", method)
    errors = np.abs(z - ditch(x, y))[:, 20:-20]
    assert errors[y[:, 0] == 100.5].max() < 0.1
    assert rmse(errors[np.abs(y[:, 0] - 100.5) < 8]) < 0.15


@pytest.mark.parametrize("reach", [55, 60])
def test_a_fault_that_reaches_the_edge_of_a_round_survey_or_nearly_runs_on(fit, draw, reach):
    def step(x, y):
        return plane(x, y) + 20 * (x - 150 > y - 100)

    points = scatter(2000, step)
    fault = shapely.LineString(np.add((150, 100), np.array([(-1, -1), (1, 1)]) * reach / np.sqrt(2)))
    points = points[np.hypot(points.x - 150, points.y - 100) < 60]
    x, y, z, _ = fit(points, "--faults", draw(fault), "--res", 2)
    assert np.nanmax(np.abs(z - step(x, y))[x - 150 != y - 100]) < 0.1


def test_the_mask_takes_in_a_valley_known_only_from_its_thalweg(fit, draw):
    points = scatter(2000, plane)
    thalweg = shapely.LineString([(x, 100, plane(x, 100) - 3) for x in (0, 300)])
    x, y, z, _ = fit(points[np.abs(points.y - 100) > 22], "--breaklines", draw(thalweg), "--res", 4, "--method", "idw")
    assert np.isfinite(z[(np.abs(x - 150) < 120) & (np.abs(y - 100) < 30)]).all()


@pytest.mark.parametrize("mask", ["auto", "hull"])
def test_closed_breaklines_fill_a_pad_without_points(fit, draw, mask):
    top, toe = shapely.box(200, 100, 300, 200), shapely.box(198, 98, 302, 202)
    points = scatter(1500, lambda x, y: 0 * x + 100)
    points = points[~shapely.intersects_xy(toe, points.x, points.y)]
    lines = draw(shapely.force_3d(top, 105), shapely.force_3d(toe, 100))
    x, y, z, _ = fit(points, "--breaklines", lines, "--res", 4, "--mask", mask, "--method", "idw")
    np.testing.assert_allclose(z[shapely.contains_xy(top, x, y)], 105, atol=1e-3)


@pytest.mark.parametrize("method", ["qi", "tin"])
def test_a_method_that_cannot_honour_a_line_says_so(cli, tmp_path, draw, method):
    options = ("--faults", draw(shapely.LineString([(150, 0), (150, 200)])), "--method", method)
    result = cli("fit", write_csv(tmp_path / "p.csv", scatter(100), UTM), "-o", "dem.tif", *options)
    assert (result.exit_code, "cannot honour --faults" in result.stderr) == (2, True)


def test_contours_alone_make_a_dem(cli, draw):
    radii = np.arange(10, 101, 10)
    rings = draw(*(disc(radius).boundary for radius in radii), height_m=[bowl(float(r), 0) for r in radii])
    assert cli("fit", "--contours", rings, "--contour-field", "height_m", "-o", "dem.tif", "--res", 4).exit_code == 0
    x, y, z = read_cells("dem.tif", UTM)
    assert rmse((z - bowl(x, y))[np.hypot(x, y) < 95]) < 0.05


def test_contours_in_degrees_join_projected_points_without_a_warning(fit, tmp_path):
    move = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform
    rings = [shapely.transform(disc(radius, UTM).boundary, move, interleaved=False) for radius in (80, 90, 100)]
    contours = write_geojson(tmp_path / "map.geojson", *rings, elev=[-3.6, -1.9, 0])
    x, y, z, report = fit(inner_soundings(), "--contours", contours, "--src-crs", "EPSG:32633", "--method", "tin")
    assert np.abs(z - bowl(x, y))[np.hypot(x, y) < 98].max() < 0.5
    assert "crs_overridden" not in [warning["code"] for warning in report["warnings"]]


def test_the_sample_lake(cli, tmp_path):
    folder = ROOT / "sample_data"
    shore = ("--boundary", folder / "lake_shoreline.geojson", "--boundary-z", 0)
    assert cli("fit", folder / "lake_soundings.csv", "-o", "lake.tif", *shore).exit_code == 0
    report = json.loads((tmp_path / "lake.report.json").read_text())
    assert report["shapes"]["boundary"]["holes"] == 1
    assert report["validation"]["rmse"] < 0.2
    assert report["grid"]["z_range"][1] < 0.01


def layers(fit, points, *options):
    names = ("slope", "aspect", "curvature", "hillshade")
    x, y, _, _ = fit(points, "--res", 2, *options, *(word for name in names for word in (f"--{name}", f"{name}.tif")))
    return x[8:-8, 8:-8], y[8:-8, 8:-8], {name: read_cells(f"{name}.tif")[2][8:-8, 8:-8] for name in names}


@pytest.mark.parametrize("method", ["auto", "qi", "rbf", "multilevel"])
def test_slope_and_curvature_match_the_analytic_values(fit, method):
    x, y, found = layers(fit, scatter(4000), "--method", method)
    east, west, north, south = (hills(x + dx, y + dy) for dx, dy in 0.01 * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]))
    slope = np.degrees(np.arctan(np.hypot(east - west, north - south) / 0.02))
    curvature = (4 * hills(x, y) - east - west - north - south) / 1e-4
    assert np.abs(found["slope"] - slope).max() < 0.5
    assert rmse(found["curvature"] - curvature) < 0.25 * rmse(curvature)


@pytest.mark.skipif(not shutil.which("gdaldem"), reason="gdaldem is not installed")
@pytest.mark.parametrize("method", ["auto", "qi"])
def test_the_layers_agree_with_gdaldem(fit, method):
    _, _, ours = layers(fit, scatter(4000), "--method", method)
    theirs = {}
    for name in ("slope", "aspect", "hillshade"):
        subprocess.run(["gdaldem", name, "-q", "dem.tif", "gdal.tif"], check=True)
        theirs[name] = read_cells("gdal.tif")[2][8:-8, 8:-8]
    assert np.abs(ours["slope"] - theirs["slope"]).max() < 0.2
    assert np.abs((ours["aspect"] - theirs["aspect"] + 180) % 360 - 180)[ours["slope"] > 2].max() < 3
    assert np.abs(ours["hillshade"] - theirs["hillshade"]).max() <= 1


def test_slope_is_right_with_heights_in_feet(fit):
    points = scatter(300, lambda x, y: x / 0.3048)
    _, _, found = layers(fit, points, "--src-crs", "EPSG:32633", "--z-unit", "ft", "--method", "tin", "--mask", "none")
    assert np.median(found["slope"]) == pytest.approx(45, abs=1e-3)
    assert np.median(found["aspect"]) == pytest.approx(270, abs=1e-2)


@pytest.mark.parametrize("method", ["qi", "idw"])
def test_level_ground_has_no_aspect(fit, method):
    _, _, found = layers(fit, scatter(300, lambda x, y: 0 * x + 412.3), "--method", method, "--mask", "none")
    assert np.isnan(found["aspect"]).all()
    assert (found["hillshade"] == 181).all()
