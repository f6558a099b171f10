import pickle

import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes, label
from scipy.spatial import Delaunay, KDTree
from surveys import SHARED, lines, needs_shared, scatter

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import measure_coverage
from rbfgrid.geo.extent import choose_grid
from rbfgrid.geo.mask import make_mask

GRID = Grid(0, 200, 1, 300, 200)
X, Y = np.meshgrid(GRID.xs, GRID.ys)


def mask_of(points, kind="auto", distance=None):
    return make_mask(kind, distance, measure_coverage(points, len(points)), points)


def cells(points, *options, grid=GRID):
    return mask_of(points, *options).cells(grid, points)


def at(x, y):
    return Points(x, y, np.zeros(len(x)))


def contours(radii):
    places = np.concatenate([r * np.exp(1j * np.arange(0, 2 * np.pi, 0.7 / r)) for r in radii])
    return at(150 + places.real, 100 + places.imag)


# Signed distances, positive on surveyed ground.
SHAPES = {
    "L": lambda x, y: np.maximum(90 - x, 70 - y),
    "ring": lambda x, y: np.hypot(x - 150, y - 100) - 65,
    "two sites": lambda x, y: np.abs(x - 150) - 60,
    "river": lambda x, y: 22 - np.abs(y - 100 - 60 * np.sin(x / 60)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("survey", "slack"), [(scatter(1500), 14), (scatter(100_000), 3), (lines(gap=8, step=0.5), 11)]
)
def test_the_default_follows_a_concave_outline(shape, survey, slack):
    keep, depth = cells(survey[SHAPES[shape](survey.x, survey.y) > 0]), SHAPES[shape](X, Y)
    assert not keep[depth < -slack].any()
    assert keep[(depth > slack) & (abs(X - 150) < 150 - slack) & (abs(Y - 100) < 100 - slack)].all()


@pytest.mark.parametrize("count", [30, 300, 3000, 30_000])
def test_a_surveyed_rectangle_is_kept_whole(count):
    for seed in range(5):
        assert cells(scatter(count, seed=seed)).all()


def test_a_surveyed_rectangle_does_not_spread_into_wider_bounds():
    keep = cells(scatter(2500, size=(100, 100)).shifted(100, 50))
    assert not keep[(abs(X - 150) > 54) | (abs(Y - 100) > 54)].any()


def test_a_surveyed_disc_has_no_pinholes_and_no_corners():
    for seed in range(5):
        points = scatter(4000, seed=seed)
        keep = cells(points[np.hypot(points.x - 150, points.y - 100) < 95])
        assert (binary_fill_holes(keep) == keep).all()
        assert not keep[np.hypot(X - 150, Y - 100) > 102].any()


def jittered(points, amount):
    return points.shifted(*np.random.default_rng(0).normal(0, amount, (2, len(points))))


GAPPY = {
    "two lines": lines(gap=300),
    "lines": lines(gap=30, step=0.2),
    "lines with jitter": jittered(lines(gap=30, step=0.05), 0.4),
    "a missed line": lines()[lines().x != 140],
    "dense corner": Points.join([scatter(200), scatter(20_000, size=(80, 80))]),
    "thinning out": at(300 * (scatter(3000).x / 300) ** 4, scatter(3000).y),
    "contours of a flat top": contours([18, 45, 65, 78, 86, 91, 95, 98]),
}


@pytest.mark.parametrize("kind", GAPPY)
def test_ordinary_gaps_are_filled(kind):
    keep = cells(GAPPY[kind])
    assert keep[np.hypot(X - 150, Y - 100) < 75].all()
    assert (binary_fill_holes(keep) == keep).all()


def test_cross_sections_of_a_river_are_joined():
    sections = lines(gap=25, step=0.5, size=(300, 12))
    keep = cells(sections.shifted(0, 100 + 50 * np.sin(sections.x / 80)))
    assert label(keep)[1] == 1
    assert keep.mean() < 0.2


@pytest.mark.parametrize("kind", ["auto", "hull"])
@pytest.mark.parametrize("res", [0.4, 25])
def test_cells_beside_a_point_are_kept(kind, res):
    points = Points.join([scatter(5000, size=(100, 100)), at([280.1, 150.1], [190.1, 20.1])])
    grid = Grid(-50, 250, res, round(400 / res), round(300 / res))
    keep = cells(points, kind, grid=grid)
    rows, columns = ((250 - points.y) // res).astype(int), ((points.x + 50) // res).astype(int)
    assert all(keep[rows + down, columns + right].all() for down in (-1, 0, 1) for right in (-1, 0, 1))


@pytest.mark.parametrize("points", [scatter(12), scatter(500), lines(gap=50, size=(200, 100)).shifted(20.2, 30.2)])
def test_hull_agrees_with_scipy(points):
    inside = Delaunay(np.column_stack([points.x, points.y])).find_simplex(np.column_stack(GRID.centres())) >= 0
    np.testing.assert_array_equal(mask_of(points, "hull").at(*GRID.centres(), points), inside)


@pytest.mark.parametrize("kind", ["auto", "hull", "none"])
@pytest.mark.parametrize("distance", [0.7, 40])
def test_max_distance_is_exact(kind, distance):
    points = scatter(300, size=(120, 100))
    near = KDTree(np.column_stack([points.x, points.y])).query(np.dstack([X, Y]))[0] <= distance
    np.testing.assert_array_equal(cells(points, kind, distance), near & (cells(points, kind) | (kind == "auto")))


@pytest.mark.parametrize("count", [800, 150_000])
@pytest.mark.parametrize("options", [("auto", None), ("hull", None), ("hull", 3.0), ("none", None)])
def test_a_window_needs_only_the_points_of_its_halo(count, options):
    points = scatter(count)
    points = points[SHAPES["river"](points.x, points.y) > 0]
    mask = pickle.loads(pickle.dumps(mask_of(points, *options)))
    whole, halo = mask.cells(GRID, points), max(1.5 * GRID.res, options[1] or 0, getattr(mask.region, "rim", 0))
    for row, column in np.ndindex(4, 4):
        window = GRID.window(50 * row, 75 * column, 50, 75)
        west, south, east, north = window.bounds
        near = (abs(points.x - (west + east) / 2) <= 37.5 + halo) & (abs(points.y - (south + north) / 2) <= 25 + halo)
        expected = whole[50 * row : 50 * row + 50, 75 * column : 75 * column + 75]
        np.testing.assert_array_equal(mask.cells(window, points[near]), expected)


def test_positions_and_cells_agree():
    points = scatter(1000)
    points = points[SHAPES["ring"](points.x, points.y) > 0]
    np.testing.assert_array_equal(mask_of(points).at(*GRID.centres(), points), cells(points).ravel())


def test_positions_that_stand_for_coarse_cells_are_kept_around_every_point():
    points = scatter(20_000)
    points = points[np.abs(points.y - 100) < 3]  # a corridor between two rows of cell centres
    x, y = Grid(0, 200, 50, 6, 4).centres()
    mask = mask_of(points)
    assert not mask.at(x, y, points).any()
    np.testing.assert_array_equal(mask.at(x, y, points, 40), np.abs(y - 100) == 25)


@needs_shared
@pytest.mark.parametrize(
    "case",
    [
        "forest_lidar",
        "glacier_contours",
        "hills_scatter",
        "hummock_lines",
        "hummock_noisy",
        "lake_sonar",
        "park_survey",
        "ship_tracks",
        "sic97_rain",
        "stockpile_spikes",
        "walker_lake",
    ],
)
def test_real_surveys_cover_their_withheld_points(case):
    folder = SHARED / "terrain/cases" / case
    points, check = (Points(*np.loadtxt(folder / n, delimiter=",", skiprows=1).T) for n in ("points.csv", "check.csv"))
    coverage = measure_coverage(points, len(points))
    grid = choose_grid(points.bounds, coverage.suggested_res, None, None, None, Notes(), len(points))
    assert make_mask("auto", None, coverage, points).at(check.x, check.y, points).mean() > 0.96
    assert 20 < min(grid.shape) < 2000
