"""A land surveyor's shots and strings, with no option to help: the DEM is right, and the report is of that DEM."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import shapely
from drawings import UTM, disc, read_cells, write_vector
from pyproj import Transformer
from scipy.ndimage import map_coordinates
from surveys import hills, plane, rmse, scatter, write_csv

import rbfgrid
from rbfgrid.core.points import Points
from rbfgrid.options.settings import METHODS

CRS = "EPSG:32633"
OFFSETS, RISES = [-12, -10, -8, -3, 3, 9], [0, -1, 0, 2, 2, 0]
STATIONS = np.arange(0, 81, 10.0)


def road(station, offset):
    """A ditch and an embankment, askew to the grid."""
    station, offset = np.broadcast_arrays(station, offset)
    z = 50 + 0.02 * station + np.interp(offset, OFFSETS, RISES)
    return np.column_stack([0.8 * station - 0.6 * offset, 0.6 * station + 0.8 * offset, z])


def road_survey():
    rng = np.random.default_rng(0)
    strings = [(road(STATIONS, offset) + [0, 0, 1] * rng.normal(0, 0.004, (9, 1))).round(3) for offset in OFFSETS]
    return strings, np.vstack([road(STATIONS, offset + rng.uniform(-2, 2, 9)) for offset in (-26, -18, 15, 23)])


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """Grid rows of x, y and z with lines of such rows, both given about `UTM`."""
    monkeypatch.chdir(tmp_path)

    def run(shots, lines, crs=CRS, **options):
        move = Transformer.from_crs(CRS, crs, always_xy=True).transform
        placed = [np.column_stack([*move(line[:, 0] + UTM[0], line[:, 1] + UTM[1]), line[:, 2]]) for line in lines]
        Path("lines.gpkg").unlink(missing_ok=True)
        write_vector("lines.gpkg", *(shapely.LineString(line.round(7)) for line in placed), crs=crs)
        files = [] if shots is None else [write_csv(Path("shots.csv"), Points(*shots.T), UTM)]
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return rbfgrid.make_dem(
                *files, output="dem.tif", breaklines="lines.gpkg", src_crs=CRS, overwrite=True, **options
            )

    return run


def read(places, path="dem.tif"):
    x, y, z = read_cells(path, UTM)
    res = x[0, 1] - x[0, 0]
    return map_coordinates(z, [(y[0, 0] - places[:, 1]) / res, (places[:, 0] - x[0, 0]) / res], order=1)


def true_error(low=-22, high=19):
    rng = np.random.default_rng(1)
    places = road(rng.uniform(2, 78, 4000), rng.uniform(low, high, 4000))
    return rmse(read(places) - places[:, 2])


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


def test_a_road_comes_out_right_with_its_cells_its_mask_and_its_sigma(fit):
    strings, spots = road_survey()
    shots = np.vstack([*strings, spots])
    report = fit(shots, strings, uncertainty="sigma.tif")
    assert (report["input"]["points_used"], codes(report), report["outliers"]) == (len(shots), [], [])
    assert report["grid"]["res"] == 0.2
    assert true_error() < 0.008
    assert 0.5 < report["validation"]["rmse"] / true_error() < 2.5
    assert 0.002 < np.median(read(road(STATIONS[1:] - 5, 6), "sigma.tif")) < 0.02
    x, y, z = read_cells("dem.tif", UTM)
    hull = shapely.MultiPoint(shots[:, :2]).convex_hull
    assert shapely.distance(hull, shapely.points(x, y)[np.isfinite(z)]).max() < 0.31


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326"])
def test_it_makes_no_difference_whether_the_shots_of_the_strings_are_among_the_points(fit, crs):
    strings, spots = road_survey()
    apart = fit(spots, strings, res=1, method="rbf")
    cells = read_cells("dem.tif")[2]
    together = fit(np.vstack([*strings, spots]), strings, crs, res=1, method="rbf")
    np.testing.assert_allclose(read_cells("dem.tif")[2], cells, atol=1e-4)
    assert together["validation"]["n"] == apart["validation"]["n"] == len(spots) + 6 * 7
    assert together["grid"]["bounds"] == apart["grid"]["bounds"]


def test_coarse_cells_show_in_the_reported_error(fit):
    strings, spots = road_survey()
    report = fit(spots, strings, res=4, mask="none", method="tin")
    assert report["validation"]["rmse"] == pytest.approx(true_error(), rel=0.25)
    assert "cells_blur_breaklines" in codes(report)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_plane_where_strings_alone_bound_the_ground(fit, method):
    fit(None, road_survey()[0], method=method, res=0.5, validation="none")
    assert true_error(3.8, 8.2) < 0.005


@pytest.mark.parametrize("spots", [None, [(0, 0, 3.0)], [(-11, 6, 2.0), (0, 0, 3)]])
def test_the_corners_of_a_pad_keep_their_hips(fit, spots):
    top, toe = (np.array(shapely.force_3d(shapely.box(-a, -a, a, a).exterior, z).coords) for a, z in ((9, 3), (15, 0)))
    fit(spots and np.array(spots), [top, toe], res=0.5, validation="none")
    x, y, z = read_cells("dem.tif", UTM)
    np.testing.assert_allclose(z, np.minimum((15 - np.maximum(abs(x), abs(y))) / 2, 3), atol=1e-4)


@pytest.mark.parametrize(("place", "is_a_row", "named"), [(4, True, ("shots.csv", 33)), (8, False, ("lines.gpkg", 4))])
def test_a_wrong_rod_height_is_listed_kept_and_can_be_dropped(fit, place, is_a_row, named):
    strings, spots = road_survey()
    true = strings[3][place].copy()
    strings[3][place, 2] += 1.5
    shots, options = np.vstack([*strings * is_a_row, spots]), {"res": 0.5, "method": "rbf", "mask": "none"}
    (listed,) = fit(shots, strings, **options)["outliers"]
    assert (listed["file"], listed["line"]) == named
    assert listed["error"] == pytest.approx(-1.5, abs=0.05)
    beside = road(STATIONS[place] - 1, -2.5)
    assert read(beside)[0] - beside[0, 2] > 1
    assert fit(shots, strings, outliers="drop", **options)["input"]["outliers_dropped"] == 1
    assert read(beside)[0] == pytest.approx(true[2], abs=0.1)


def test_lines_that_cross_at_different_heights_are_warned_of_with_the_place(fit):
    spots = scatter(60, lambda x, y: 0 * x, (60, 60))
    lines = np.array([[(10, 30.5, 0), (50, 30.5, 0)], [(20.5, 10, 2), (20.5, 50, 2)]])
    report = fit(np.column_stack([spots.x, spots.y, spots.z]), lines, res=1, method="idw")
    (message,) = (warning["message"] for warning in report["warnings"] if warning["code"] == "breaklines_cross")
    assert "500020.5 5300030.5 by 2" in message
    assert read(np.array([[20.5, 30.5]]))[0] == pytest.approx(1, abs=1e-4)


def test_a_shot_that_contradicts_its_line_is_left_out_and_counted(fit):
    strings, spots = road_survey()
    report = fit(np.vstack([spots, strings[1][3] + [0, 0, 1], strings[1][4]]), strings, res=1, method="tin")
    assert (report["input"]["outside_shapes"], report["input"]["points_used"]) == (1, len(spots) + 1)
    assert "points_outside_shapes" in codes(report)


def test_a_string_costs_the_hills_around_it_nothing(fit):
    spots, x = scatter(800), np.linspace(0, 300, 61)
    fit(np.column_stack([spots.x, spots.y, spots.z]), [np.column_stack([x, 0 * x + 90, hills(x, 90)])], res=2)
    x, y, z = read_cells("dem.tif", UTM)
    assert np.nanmax(np.abs(z - hills(x, y))) < 0.25


def test_no_triangle_reaches_across_a_fault(fit):
    def ground(x, y):
        return plane(0, y) + 10 * (x > 60)  # nothing could show a slope between the last string and the fault

    spots = scatter(60, ground, (120, 60))
    spots, y = spots[np.abs(spots.x - 60) > 15], np.arange(0, 61, 10.0)
    lines = [np.column_stack([0 * y + x, y, ground(x, y)]) for x in (52, 68)]
    fault = write_vector("fault.gpkg", shapely.LineString(np.add([(60, -9), (60, 69)], UTM)), crs=CRS)
    fit(np.column_stack([spots.x, spots.y, spots.z]), lines, faults=fault, res=2, method="rbf")
    x, y, z = read_cells("dem.tif", UTM)
    assert np.abs(z - ground(x, y))[(np.abs(x - 60) < 12) & (np.abs(y - 30) < 26)].max() < 0.01


@pytest.mark.parametrize(("outline", "least", "most"), [(shapely.box(-9, -9, 9, 9), 0, 0.02), (disc(9), 0.025, 0.2)])
def test_sigma_on_a_batter_is_small_unless_its_strings_cut_a_curve(fit, outline, least, most):
    rng, turns = np.random.default_rng(2), np.arange(13) / 12 % 1
    ring = shapely.get_coordinates(shapely.line_interpolate_point(outline.exterior, turns, normalized=True))
    lines = [np.c_[ring * size, z + np.resize(rng.normal(0, 0.01, 12), 13)] for size, z in ((1, 3), (1.6, 0))]
    floor = scatter(90, lambda x, y: 0 * x, (80, 80), 0.01).shifted(-40, -40)
    floor = floor[np.maximum(abs(floor.x), abs(floor.y)) > 16]
    fit(np.column_stack([floor.x, floor.y, floor.z]), lines, res=1, uncertainty="sigma.tif")
    assert least < np.median(read(1.3 * (ring[1:] + ring[:-1]) / 2, "sigma.tif")) < most


def test_two_shots_within_a_toe_make_the_crest_of_a_long_pile(fit):
    toe = np.array(shapely.force_3d(shapely.LineString([(-8, 0), (8, 0)]).buffer(7, 3).exterior.segmentize(4)).coords)
    fit(np.array([(-8, 0, 4.5), (8, 0, 4.5)]), [toe], validation="none")
    assert read(np.array([(0, 0), (0, 3.5)])) == pytest.approx([4.5, 2.25], abs=0.1)


def test_a_ditch_is_not_dammed_where_spots_reach_a_little_past_its_end(fit):
    strings, spots = road_survey()
    fit(np.vstack([spots, road([-2.5, -2.5], [-18, 15])]), strings, res=0.5, mask="hull", validation="none")
    past = road(-1, np.array([-10, -5.5, 0, 6]))
    assert read(past) == pytest.approx(past[:, 2], abs=0.15)


def cones(x, y, centres):
    return sum(0.65 * np.maximum(14 - np.hypot(x - east, y - north), 0) for east, north in centres)


@pytest.mark.parametrize(
    ("sign", "z_unit", "scale"), [(1, "m", 1), (-1, "ft", 1 / 0.3048)], ids=["pile", "pit in feet"]
)
def test_one_shot_on_a_pile_or_in_a_pit_is_honoured_and_listed(sign, z_unit, scale, tmp_path):
    floor, turns = scatter(80, plane, (100, 100), 0.02), np.arange(12) * np.pi / 6
    floor = floor[cones(floor.x, floor.y, [(50, 50)]) == 0]
    x, y = np.r_[floor.x, 50 + 14 * np.cos(turns), 50], np.r_[floor.y, 50 + 14 * np.sin(turns), 50]
    z = np.r_[floor.z, plane(x, y)[-13:]] + sign * cones(x, y, [(50, 50)])
    shots = write_csv(tmp_path / "shots.csv", Points(x, y, z * scale), UTM)
    report = rbfgrid.make_dem(shots, output=tmp_path / "dem.tif", src_crs=CRS, z_unit=z_unit, res=0.5)
    assert [listed["line"] for listed in report["outliers"]] == [len(x) + 1]
    assert read(np.array([[50, 50]]), tmp_path / "dem.tif")[0] / scale == pytest.approx(z[-1], abs=0.5)


@pytest.mark.parametrize(("side", "spike"), [(200, 60), (10, 0.3)], ids=["too steep for ground", "amid a dense scan"])
def test_a_spike_that_its_neighbours_contradict_is_tempered(side, spike):
    points = scatter(400, plane, (side, side), 0.005)
    middle = np.argmin(np.hypot(points.x - side / 2, points.y - side / 2))
    points.z[middle] += spike
    model = rbfgrid.fit(rbfgrid.PointSet(points.x, points.y, points.z), method="rbf", validation="none")
    assert np.abs(model.predict(points.x, points.y) - plane(points.x, points.y)).max() < spike / 10


def test_the_interval_of_a_total_allows_for_the_rounding_that_all_its_piles_share(volume):
    centres = [(25 + 50 * i, 25 + 50 * j) for i in range(4) for j in range(4)]
    points = scatter(1500, lambda x, y: cones(x, y, centres), (200, 200), 0.02)
    toes = write_vector("toes.gpkg", *(shapely.Point(np.add(c, UTM)).buffer(18) for c in centres), crs=CRS)
    report = volume(write_csv(Path("shots.csv"), points, UTM), src_crs=CRS, clip=toes, base="toe", res=1)
    assert 0.5 < abs(report["net"] - 16 * 0.65 * np.pi * 14**3 / 3) / report["net_sigma"] < 1.96
