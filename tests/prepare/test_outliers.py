from dataclasses import replace

import numpy as np
import pytest
from contourpy import contour_generator
from scipy.interpolate import RBFInterpolator
from surveys import SHARED, hills, lines, needs_shared, plane, scatter

from rbfgrid.core.points import Points
from rbfgrid.numerics.local.screening import misfit_scores, robust_leave_one_out, spread_out
from rbfgrid.prepare.outliers import find_outliers


def rough(x, y):
    return hills(x, y) + 3 * np.sin(x / 9) * np.cos(y / 8)


def rings(surface, noise=0.0):
    """Points along concentric circles, which are the contours of a round hill."""
    radius, angle = (a.ravel() for a in np.meshgrid(np.arange(10, 100, 12.0), np.linspace(0, 2 * np.pi, 300)[1:]))
    x, y = 150 + radius * np.cos(angle), 100 + radius * np.sin(angle)
    return Points(x, y, surface(x, y) + np.random.default_rng(0).normal(0, noise, len(x)))


LAYOUTS = {
    "scatter": lambda **options: scatter(3000, **options),
    "lines": lines,
    "lattice": lambda **options: lines(3, 3, **options),
    "rings": rings,
}


def nearest_to(points, x, y, count=1):
    return np.argsort(np.hypot(points.x - x, points.y - y))[:count]


@pytest.mark.parametrize("surface", [hills, rough])
@pytest.mark.parametrize("seed", range(5))
def test_planted_spikes_are_found_with_their_size(surface, seed):
    points = scatter(2000, surface, noise=0.05, seed=seed)
    points.z[[10, 20, 30]] += 6, -12, 30
    found, errors, scores = find_outliers(points)
    assert dict(zip(found, errors, strict=True)) == pytest.approx({10: -6, 20: 12, 30: -30}, abs=1)
    assert (np.diff(scores) <= 0).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("sizes", [(4,), (4, 4), (4, -4), (4, 40), (3e38,)])
def test_spikes_alone_or_in_pairs_do_not_condemn_their_neighbours(layout, sizes):
    points = LAYOUTS[layout](surface=hills, noise=0.05)
    spikes = nearest_to(points, 120, 60, len(sizes))
    points.z[spikes] += sizes
    assert set(find_outliers(points)[0]) == set(spikes)


def test_a_spike_in_the_corner_of_the_survey():
    points = scatter(2000, noise=0.05)
    corner = nearest_to(points, 0, 0)
    points.z[corner] -= 6
    assert find_outliers(points)[0] == corner


GROUNDS = {
    "plane": plane,
    "flat": lambda x, y: 0 * x,
    "rounded": lambda x, y: np.round(hills(x, y)),
    "cliff": lambda x, y: hills(x, y) + 10 * (x + 0.4 * y > 180),
    "wall": lambda x, y: plane(x, y) + 2 * (abs(y - 101) < 4),
    "ditch": lambda x, y: hills(x, y) - 2 * (abs(y - 0.3 * x - 50) < 5),
    "cone": lambda x, y: -np.hypot(x - 150, y - 100),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("ground", GROUNDS)
def test_real_ground_raises_no_alarm(layout, ground):
    found, _, _ = find_outliers(LAYOUTS[layout](surface=GROUNDS[ground]))
    # Scatter may put a lone point on a narrow feature, which nothing then tells from a spike.
    assert len(found) <= (3 if layout == "scatter" and ground in ("cliff", "wall", "ditch") else 0)


def contours(surface, interval=2):
    x, y = np.meshgrid(np.arange(301.0), np.arange(201.0))
    z = surface(x, y)
    tracer, levels = contour_generator(x, y, z), np.arange(np.ceil(z.min()), z.max(), interval)
    vertices = np.vstack([np.c_[line, np.full(len(line), level)] for level in levels for line in tracer.lines(level)])
    return Points(*np.unique(vertices, axis=0).T.copy())


MIXTURES = {
    "contours and spot heights": lambda: [contours(hills), scatter(150, noise=0.05)],
    "contours and soundings": lambda: [contours(hills), lines(25, 3, noise=0.05).shifted(0.01, 0.01)],
    "exact lines and scatter": lambda: [lines(40, 1), scatter(300)],
    "dense lines and scatter": lambda: [lines(60, 0.1, noise=0.005), scatter(600, noise=0.05)],
}


@pytest.mark.parametrize("mixture", MIXTURES)
def test_beside_dense_lines_only_spikes_are_suspect(mixture):
    dense, sparse = MIXTURES[mixture]()
    points = Points.join([dense, sparse])
    assert not len(find_outliers(points)[0])
    spikes = [nearest_to(dense, 120, 60)[0], len(dense) + nearest_to(sparse, 180, 140)[0]]
    z = points.z.copy()
    z[spikes] += 15
    assert sorted(find_outliers(Points(points.x, points.y, z))[0]) == spikes


def test_the_exact_points_of_a_breakline_do_not_set_the_usual_error():
    survey, added = scatter(500, plane, noise=0.05), lines(30, 0.5, plane)
    points = Points.join([survey, added])
    assert not len(find_outliers(points, among=np.arange(len(points)) < len(survey))[0])


def test_neighbours_along_a_line_are_spread_ever_wider():
    patches = np.arange(30)[None].copy()
    patches[0, 2] = -1
    spread_out(np.arange(30.0), np.zeros(30), patches)
    assert patches[0].tolist() == [0, 1, 3, 4, 6, 8, 11, 15, 20, 27] + [-1] * 20


def test_a_spike_on_perfectly_flat_ground():
    points = lines(3, 3, GROUNDS["flat"])
    points.z[500] = 0.5
    assert find_outliers(points)[0].tolist() == [500]


def test_screening_passes_on_the_spikes_of_a_large_survey():
    points = scatter(60_000, noise=0.05)
    points.z[::200] += np.random.default_rng(0).uniform(1, 30, 300)
    found, _, _ = find_outliers(points)
    assert (found % 200 == 0).all()
    assert len(found) >= 297


def test_row_order_does_not_matter():
    points = scatter(5000, noise=0.05)
    points.z[::100] += 3
    order = np.random.default_rng(0).permutation(len(points))
    assert order[find_outliers(points[order])[0]].tolist() == find_outliers(points)[0].tolist()


def test_only_the_points_asked_for_are_named():
    points = scatter(500, noise=0.05)
    points.z[[1, 2]] += 20
    assert find_outliers(points, among=np.arange(500) != 1)[0].tolist() == [2]
    assert not len(find_outliers(points, among=np.zeros(500, bool))[0])


def test_a_declared_error_or_a_fault_excuses_a_point():
    points = lines(3, 3, plane, noise=0.05)
    pillar = nearest_to(points, 90, 90)
    points.z[pillar] += 5
    fence = np.array([[89, 89, 91, 89], [91, 89, 91, 91], [91, 91, 89, 91], [89, 91, 89, 89]], float)
    assert find_outliers(points, barriers=fence + 30)[0] == pillar
    assert not len(find_outliers(points, barriers=fence)[0])
    assert not len(find_outliers(replace(points, sigma=np.full(len(points), 2.0)))[0])


@pytest.mark.parametrize("count", [3, 9, 10, 24, 25])
def test_tiny_surveys(count):
    assert not len(find_outliers(scatter(count, plane, noise=0.05))[0])


def test_the_leave_one_out_error_is_that_of_a_cubic_spline_without_the_worst_neighbours():
    points = scatter(25, size=(40, 40))
    points = points[nearest_to(points, points.x[0], points.y[0], 25)]
    bad = [3, 8, 12, 20]
    points.z[bad] += 1000, -200, 40, 8
    check = robust_leave_one_out(points.x, points.y, points.z, np.arange(25)[None], 0.05)
    places = np.column_stack([points.x, points.y])
    places /= np.hypot(*(places[-1] - places[0]))
    kept = np.setdiff1d(np.arange(1, 25), bad)
    errors = RBFInterpolator(places[kept], points.z[kept], kernel="cubic", smoothing=0.05)(places) - points.z
    assert check.error[0] == pytest.approx(errors[0], abs=1e-4)
    assert check.aside[0] == pytest.approx(errors[bad], abs=1e-4)


def test_screening_scores_are_studentised_residuals():
    points, tree = scatter(50, noise=0.1).indexed
    x, y = points.x, points.y
    basis = np.linalg.qr(np.column_stack([x**0, x, y, x * x, x * y, y * y]))[0]
    sizes = abs(points.z - basis @ (basis.T @ points.z)) / np.sqrt(1 - (basis**2).sum(axis=1))
    assert misfit_scores(tree, points.z) == pytest.approx(sizes / sizes.mean(), rel=1e-2)


@needs_shared
def test_the_known_blunder_of_a_real_survey_heads_the_list():
    table = np.loadtxt(SHARED / "field_files" / "topo0.asc", delimiter=",", usecols=(2, 1, 3))
    found, errors, _ = find_outliers(Points(*table.T))
    assert (found[0] + 1, errors[0]) == (379, pytest.approx(100, abs=3))
    assert len(found) <= 5
