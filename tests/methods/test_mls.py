from dataclasses import replace

import numpy as np
import pytest
from surveys import hills, lines, plane, rmse, scatter, tuning_set_of

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Fold, TuningSet
from rbfgrid.methods.mls import MovingLeastSquares

GRID = Grid(0, 200, 4, 75, 50)
WEIGHTS = {
    "gaussian": lambda q: np.exp(-9 * q**2) - np.exp(-9),
    "wendland": lambda q: (1 - q) ** 4 * (4 * q + 1),
    "inverse-distance": lambda q: 1 / (q**2 + 1e-6) - 1 / (1 + 1e-6),
}


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_agrees_with_weighted_least_squares(weight, degree):
    rng = np.random.default_rng(0)
    points = replace(scatter(2000, noise=0.5), sigma=rng.uniform(0.3, 0.6, 2000))
    x, y = rng.uniform(50, 150, (2, 10))
    heights = MovingLeastSquares(degree=degree, weight=weight, neighbors=70).fit(points).predict(x, y)
    for east, north, height in zip(x, y, heights, strict=True):
        near = points[np.argsort(np.hypot(points.x - east, points.y - north))[:71]]
        u, v = near.x - east, near.y - north
        roots = np.sqrt(np.abs(WEIGHTS[weight](np.hypot(u, v) / np.hypot(u, v).max()))) / near.sigma
        columns = np.array([u**a * v**b for a in range(degree + 1) for b in range(degree + 1 - a)])
        assert height == pytest.approx(np.linalg.lstsq((columns * roots).T, near.z * roots)[0][0], abs=1e-6)


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4])
@pytest.mark.parametrize("layout", [lambda surface: scatter(500, surface), lambda surface: lines(surface=surface)])
def test_reproduces_polynomials_of_its_degree_everywhere(degree, layout):
    def polynomial(x, y):
        return 7 + (x / 100 - y / 70 + 1) ** degree + (y / 100) ** degree

    cells = MovingLeastSquares(degree=degree).fit(layout(polynomial)).on_grid(GRID)
    np.testing.assert_allclose(cells.ravel(), polynomial(*GRID.centres()), atol=1e-8)


@pytest.mark.parametrize("weight", WEIGHTS)
def test_works_between_lines_and_counts_the_widening(weight):
    surface = MovingLeastSquares(weight=weight).fit(lines(step=0.25, noise=0.02))
    assert rmse(surface.on_grid(GRID).ravel() - hills(*GRID.centres())) < 0.2
    assert surface.fallbacks["positions needed points from farther off"] > 1000
    assert surface.fallbacks.total() <= GRID.width * GRID.height


@pytest.mark.parametrize("weight", ["gaussian", "wendland"])
@pytest.mark.parametrize("points", [scatter(300, noise=1), lines(gap=40, step=0.7, noise=1)])
def test_is_continuous_inside_in_gaps_and_beyond_the_edge(points, weight):
    """Each of the largest steps along a profile vanishes when its interval is halved again and again."""
    surface = MovingLeastSquares(weight=weight).fit(points)

    def profile(x):
        return surface.predict(x, 20 + 0.41 * x)

    x = np.linspace(-150, 450, 6000)
    low = x[np.argsort(np.abs(np.diff(profile(x), 2)))[-200:]]
    high = low + 2 * (x[1] - x[0])
    for _ in range(25):
        middle = (low + high) / 2
        left = np.abs(profile(middle) - profile(low)) > np.abs(profile(high) - profile(middle))
        low, high = np.where(left, low, middle), np.where(left, middle, high)
    assert np.abs(profile(high) - profile(low)).max() < 1e-5


def test_the_inverse_distance_weight_all_but_interpolates():
    points = scatter(400, noise=1)
    heights = MovingLeastSquares(weight="inverse-distance").fit(points).predict(points.x, points.y)
    assert rmse(heights - points.z) < 0.01


@pytest.mark.parametrize("points", [scatter(1500), lines(gap=19)])
def test_a_barrier_keeps_a_step_sharp(points):
    def stepped(x, y):
        return plane(x, y) + 10 * (x > 140)

    method = MovingLeastSquares(barriers=np.array([[140, -1e4, 140, 1e4]]))
    cells = method.fit(replace(points, z=stepped(points.x, points.y))).on_grid(GRID)
    np.testing.assert_allclose(cells.ravel(), stepped(*GRID.centres()), atol=1e-6)


def test_three_points_give_their_plane():
    x, y = np.array([0.0, 100, 31]), np.array([0.0, 10, 90])
    surface = MovingLeastSquares().fit(Points(x, y, plane(x, y)))
    np.testing.assert_allclose(surface.on_grid(GRID).ravel(), plane(*GRID.centres()))
    assert surface.fallbacks == {"positions took a polynomial of lower degree": GRID.width * GRID.height}


def test_tuning_takes_more_neighbours_for_noisier_points():
    def tuned(noise):
        points = scatter(3000, noise=noise)
        tuning = TuningSet(points, np.arange(3000), [Fold(points[400:], points[:400])], 3000, 4.5)
        return MovingLeastSquares().tune(tuning).neighbors

    assert tuned(1.0) >= 2 * tuned(0.0)


@pytest.mark.parametrize("options", [{"degree": 5}, {"degree": -1}, {"weight": "box"}, {"neighbors": 5}])
def test_refuses_bad_options(options):
    with pytest.raises(UsageError, match=f"--{next(iter(options))}"):
        MovingLeastSquares(**options)


def test_a_few_exact_points_do_not_spoil_the_fits_around_them():
    points = scatter(2000, noise=0.05)
    points = replace(points, sigma=np.where(points.x < 150, 0.01, 1.0) * (np.arange(2000) % 400 > 0))
    cells = MovingLeastSquares().tune(tuning_set_of(points)).fit(points).on_grid(GRID)
    assert rmse(cells.ravel() - hills(*GRID.centres())) < 0.12
