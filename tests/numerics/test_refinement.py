import numpy as np
import pytest
from scipy.spatial import KDTree
from surveys import lines, scatter

from rbfgrid.numerics.refinement import refine
from rbfgrid.numerics.spatial.distance import gaps_on_raster

NO_MARKS = np.empty((0, 2))


def refined(function, corner=(-37, 11), shape=(300, 260), tolerance=1e-3, marks=NO_MARKS, wanted=None):
    """The refined values, the exact ones, and the share of the cells that was evaluated."""
    counts = []

    def counted(rows, columns):
        counts.append(len(rows))
        return function(rows, columns)

    wanted = np.ones(shape, bool) if wanted is None else wanted
    values = refine(counted, corner, wanted, 16, lambda _: tolerance, marks)
    return values, function(*(np.indices(shape) + np.reshape(corner, (2, 1, 1)))), sum(counts) / wanted.size


def waves(rows, columns):
    return np.sin(rows / 23) * np.cos(columns / 31) + np.exp(-((rows - 90) ** 2 + (columns - 120) ** 2) / 60)


def test_a_cubic_is_reproduced_from_the_coarse_lattices_alone():
    values, exact, share = refined(lambda r, c: (r / 100) ** 3 * (c / 100) ** 2 - (c / 100) ** 3)
    np.testing.assert_allclose(values, exact, atol=1e-9)
    assert share < 0.04


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_smooth_function_stays_within_the_tolerance(tolerance):
    values, exact, share = refined(waves, tolerance=tolerance)
    assert np.abs(values - exact).max() < tolerance
    assert share < 0.3


def test_a_step_stays_sharp():
    values, exact, share = refined(lambda r, c: 1.0 * (r + 0.37 * c > 150.2))
    np.testing.assert_allclose(values, exact, atol=1e-3)
    assert share < 0.2


def test_a_peak_between_the_nodes_is_found_by_its_mark():
    def peak(rows, columns):
        return np.exp(-((rows - 100.3) ** 2 + (columns - 132.4) ** 2) / 1.5)

    values, exact, _ = refined(peak)
    assert np.abs(values - exact).max() > 0.5
    values, exact, _ = refined(peak, marks=np.array([[100.3, 132.4]]))
    assert np.abs(values - exact).max() < 0.01


@pytest.mark.parametrize("seed", range(8))
def test_a_cell_has_one_value_in_any_window_and_under_any_mask(seed):
    random, marks = np.random.default_rng(seed), np.array([[3.5, 80.0], [200.2, 31.7]])
    whole = refined(waves, corner=(0, 0), marks=marks)[0]
    (row, column), shape = random.integers(0, 150, 2), tuple(random.integers(1, 100, 2))
    wanted = random.random(shape) < (0.002, 1)[seed % 2]
    wanted[-1, 0] = True
    part = refined(waves, (row, column), shape, marks=marks, wanted=wanted)[0]
    np.testing.assert_allclose(part[wanted], whole[row:, column:][: shape[0], : shape[1]][wanted], atol=1e-12)


@pytest.mark.parametrize("points", [scatter(5), scatter(3000), lines()], ids=["few", "many", "lines"])
def test_the_gaps_on_a_raster_are_scipys(points):
    xs, ys = np.arange(-20.3, 200, 0.7), np.arange(230.1, 60, -0.7)
    gaps = gaps_on_raster(points.indexed[1], xs, ys, 0.7, np.ones((len(ys), len(xs)), bool))
    expected = KDTree(np.c_[points.x, points.y]).query(np.dstack(np.meshgrid(xs, ys)))[0]
    np.testing.assert_allclose(gaps, expected, atol=1e-8)
