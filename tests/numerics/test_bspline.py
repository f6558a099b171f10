import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from rbfgrid.numerics.spline.bspline import Spline, add_product, halving_band, quasi_interpolate, quasi_weights

DEGREES = [1, 2, 3, 4]


@pytest.mark.parametrize(
    "expected",
    [
        [1 / 2, 1 / 2],
        [-1 / 8, 5 / 4, -1 / 8],
        [-7 / 48, 31 / 48, 31 / 48, -7 / 48],
        [47 / 1152, -107 / 288, 319 / 192, -107 / 288, 47 / 1152],
    ],
)
def test_solves_for_the_known_weights(expected):
    np.testing.assert_allclose(quasi_weights(len(expected) - 1), expected, atol=1e-12)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize(("dx", "dy"), [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1)])
def test_values_and_derivatives_agree_with_scipy(degree, dx, dy):
    rng = np.random.default_rng(degree)
    spline = Spline(rng.normal(size=(5 + degree, 8 + degree)), -3.0, 7.0, 0.5, degree)
    knots = (7 + 0.5 * np.arange(-degree, 6 + degree), -3 + 0.5 * np.arange(-degree, 9 + degree))
    xs, ys = rng.uniform(-3, 1, 9), rng.uniform(7, 9.5, 6)
    x, y = np.meshgrid(xs, ys)
    expected = NdBSpline(knots, spline.coefficients, degree)(np.dstack([y, x]), nu=(dy, dx))
    np.testing.assert_allclose(spline.on_lattice(xs, ys, dx, dy), expected, atol=1e-11)
    if not (dx or dy):
        np.testing.assert_allclose(spline.at(x.ravel(), y.ravel()), expected.ravel(), atol=1e-11)


@pytest.mark.parametrize("degree", DEGREES)
def test_halving_the_knots_keeps_the_spline(degree):
    rng = np.random.default_rng(0)
    coarse = Spline(rng.normal(size=(7 + degree, 7 + degree)), 0.0, 0.0, 2.0, degree)
    band = halving_band(degree, degree, 12 + degree)
    fine = Spline(add_product(band, coarse.coefficients, band, np.zeros((12 + degree,) * 2)), 0.0, 0.0, 1.0, degree)
    x, y = rng.uniform(0, 12, (2, 50))
    np.testing.assert_allclose(fine.at(x, y), coarse.at(x, y), atol=1e-12)


@pytest.mark.parametrize("degree", DEGREES)
def test_a_lattice_gives_back_polynomials_inside_and_planes_to_its_edge(degree):
    xs, ys = 1 + 0.1 * np.arange(20), -2 + 0.1 * np.arange(15)
    x, y = np.meshgrid(xs, ys)
    plane = quasi_interpolate(3 * x - y, 1, -2, 0.1, degree)
    np.testing.assert_allclose(plane.on_lattice(xs, ys), 3 * x - y, atol=1e-11)
    curved = quasi_interpolate((x * y) ** degree, 1, -2, 0.1, degree)
    u, v = np.random.default_rng(0).uniform(0, 0.5, (2, 30)) + np.array([[1.5], [-1.55]])
    np.testing.assert_allclose(curved.at(u, v), (u * v) ** degree, atol=1e-10)
