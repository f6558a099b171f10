import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import shapely
from dems import NORTH, NORTH_UP, WEST, centres, hills, open_cells, ragged, read_layer, surface_area, write_dem
from scipy.interpolate import PchipInterpolator

from rbfgrid.core.polylines import Polylines
from rbfgrid.derive.contour import tracing
from rbfgrid.derive.contour.approximate import split_by_sigma
from rbfgrid.derive.contour.labels import place_labels
from rbfgrid.derive.contour.levels import Levels, usual_interval
from rbfgrid.derive.contour.refining import refined
from rbfgrid.derive.nodes import Relief, Window, relief_of


@pytest.fixture
def trace(tmp_path):
    def run(z, what, interval=1.0, parts=1, transform=NORTH_UP):
        with open_cells(write_dem(tmp_path / "dem.tif", z, transform)) as cells:
            return getattr(tracing.Tracing(cells, Levels.of(relief_of(cells), interval), parts), what)()

    return run


@pytest.fixture
def small_windows(monkeypatch):
    def use():
        monkeypatch.setattr(tracing, "_WINDOW", 16)
        monkeypatch.setattr(tracing, "_BLOCK", 6)

    return use


def shapes_of(lines):
    return np.array([shapely.LineString(xy) for xy in lines])


@pytest.mark.parametrize("parts", [1, 3])
def test_a_cone_gives_one_circle_at_each_level_across_windows(trace, small_windows, parts):
    small_windows()
    x, y = centres(61, 61)
    lines, numbers = trace(np.minimum(np.hypot(x - 61, y + 61), 55), "lines", 10, parts)
    assert numbers.tolist() == [1, 2, 3, 4, 5]
    assert lines.closed.all()
    for xy, number in zip(lines, numbers, strict=True):
        assert np.abs(np.hypot(xy[:, 0] - WEST - 61, xy[:, 1] - NORTH + 61) - 10 * number).max() < 0.06


@pytest.mark.parametrize(
    "transform",
    [NORTH_UP, rasterio.Affine(2, 0, WEST, 0, 3, NORTH), rasterio.Affine(1.6, -1.2, WEST, -1.2, -1.6, NORTH)],
)
def test_higher_ground_is_on_the_right_however_the_raster_lies(trace, transform):
    x, y = centres(21, 21)
    lines, _ = trace(np.minimum(np.hypot(x - 21, y + 21), 15), "lines", 10, transform=transform)
    (ring,) = lines  # around a hollow
    assert shapely.LinearRing(ring).is_ccw
    assert ring.mean(axis=0) == pytest.approx(rasterio.transform.xy(transform, 10, 10), abs=1)


@pytest.mark.parametrize("seed", range(24))
def test_lines_never_touch_and_do_not_depend_on_the_windows(trace, small_windows, seed):
    z, parts = ragged(seed), 1 + seed % 4
    whole, numbers = trace(z, "lines", parts=parts)
    small_windows()
    pieced, pieced_numbers = trace(z, "lines", parts=parts)
    for lines in (whole, pieced):
        shapes = shapes_of(lines)
        assert shapely.is_simple(shapes).all()
        assert shapely.STRtree(shapes).query(shapes, "intersects").shape[1] == len(shapes)
    assert sorted(numbers[~whole.closed]) == sorted(pieced_numbers[~pieced.closed])


@pytest.mark.parametrize("seed", range(24))
def test_bands_are_valid_and_cover_the_surface_once(trace, small_windows, seed):
    small_windows()
    z = ragged(seed)
    polygons, _ = trace(z, "bands", 2, parts=1 + seed % 4)
    assert shapely.is_valid(polygons).all()
    assert shapely.area(polygons).sum() == pytest.approx(shapely.union_all(polygons).area, rel=1e-7)
    assert shapely.area(polygons).sum() == pytest.approx(4 * surface_area(z), rel=1e-6)


def test_bands_of_a_cone_have_the_areas_of_rings(trace):
    x, y = centres(61, 61)
    polygons, numbers = trace(np.hypot(x - 61, y + 61), "bands", 20, parts=2)
    areas = np.bincount(numbers, shapely.area(polygons))
    assert areas[:2] == pytest.approx(np.pi * np.array([20**2, 40**2 - 20**2]), rel=5e-3)


def test_a_level_at_the_shore_draws_no_specks(trace):
    x, y = centres()
    lines, numbers = trace(np.minimum(np.hypot(x - 80, y + 60) / 10 - 3.5, 0), "lines")
    assert numbers.tolist() == [-3, -2, -1]
    assert lines.closed.all()


def test_smoothing_brings_the_lines_nearer_to_a_smooth_surface(trace):
    x, y = centres(30, 30)

    def miss(parts):
        lines, numbers = trace(hills(4 * x, 4 * y), "lines", parts=parts)
        east, north = (lines.xy - [WEST, NORTH]).T
        return np.abs(hills(4 * east, 4 * north) - np.repeat(numbers, lines.counts)).mean()

    assert miss(4) < miss(1) / 2


def test_refining_matches_scipy_and_keeps_a_step_within_its_range():
    row = np.array([0, 0, 1, 5, 5.5, 5.5, 3, 2, 2.0])
    fine = refined(Window(0, 0, np.tile(row, (4, 1))), 4)[0]
    assert fine == pytest.approx(PchipInterpolator(np.arange(9), row)(np.linspace(1, 7, 25)))
    assert (fine.min(), fine.max()) == (0, 5.5)


@pytest.mark.skipif(not shutil.which("gdal_contour"), reason="needs gdal_contour")
def test_lines_agree_with_gdal(trace, tmp_path):
    lines, numbers = trace(hills(*centres()), "lines", parts=4)
    subprocess.run(["gdal_contour", "-q", "-a", "z", "-i", "1", "dem.tif", "gdal.gpkg"], cwd=tmp_path, check=True)
    theirs, fields, _ = read_layer(tmp_path / "gdal.gpkg")
    assert set(fields["z"]) == set(numbers)
    for xy, number in zip(lines, numbers, strict=True):
        assert shapely.distance(shapely.points(xy), shapely.union_all(theirs[fields["z"] == number])).max() < 0.5


def test_lines_are_split_where_sigma_is_too_large(tmp_path):
    x, _ = centres()
    sigma = np.where((x > 40) & (x < 100), 1.0, 0.1)
    sigma[:, 30:32] = 0.1  # too short a stretch to be drawn firm
    lines = Polylines.of([np.array([[2, -9], [150, -9.0]]), np.array([[4, -20], [4, -24.0]])])
    lines = Polylines(lines.xy + np.array([WEST, NORTH]), lines.offsets)
    with open_cells(write_dem(tmp_path / "sigma.tif", sigma)) as cells:
        parts, origin, approximate = split_by_sigma(lines, cells, 0.5, 2)
    assert (origin.tolist(), approximate.tolist()) == ([0, 0, 0, 1], [False, True, False, False])
    assert (parts.xy[:6, 0] - WEST).tolist() == pytest.approx([2, 40, 40, 100, 100, 150])


@pytest.mark.parametrize(("rmse", "interval"), [(None, 1), (0.01, 1), (0.5, 2), (50, 5)])
def test_the_usual_interval_follows_relief_and_accuracy(rmse, interval):
    assert usual_interval(Relief(100, 130, 28, 1000), rmse) == interval


def test_levels_are_round_and_so_are_the_major_ones():
    levels = Levels.of(Relief(0.01, 0.75, 0.7, 9), 0.1)
    assert levels.heights(np.array(levels.numbers)).tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert Levels.of(Relief(0, 9, 9, 9), 0.25).major == 4


def test_labels_lie_along_their_lines_upright_and_apart():
    turn = np.linspace(0, 2 * np.pi, 400)
    rings = Polylines.of([radius * np.column_stack([np.cos(turn), np.sin(turn)]) for radius in (1, 100, 102)])
    labels = place_labels(rings, np.arange(3), 3, 1.0)
    assert set(labels.line) == {1, 2}
    outwards = labels.xy @ [1, 1j]
    assert np.abs(np.cos(np.radians(labels.angle) - np.angle(outwards))).max() < 0.02
    assert np.abs(labels.angle).max() <= 90
    assert np.sort(np.abs(outwards[:, None] - outwards), axis=1)[:, 1].min() > 3
