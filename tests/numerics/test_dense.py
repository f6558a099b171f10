"""Published and recomputed reference values for radial basis interpolation."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from rbfgrid.numerics.rbf.dense import DenseFit, leave_one_out
from rbfgrid.numerics.rbf.kernels import make_model


def square(count):
    return tuple(a.ravel() for a in np.meshgrid(*[np.linspace(0, 1, count)] * 2))


def fit(kernel, epsilon, degree, x, y, z, smoothing=0.0):
    return DenseFit(make_model(kernel, epsilon, noise=smoothing), degree, x, y, z, np.ones(len(x)))


def wave(x, y):
    return np.exp(x) * np.sin(6 * y + np.pi)


def worst_error(surface, truth):
    return np.abs(surface(*square(101)) - truth(*square(101))).max()


def test_power_function():
    surface = fit("gaussian", 2, -1, *square(3), np.ones(9))
    assert surface.power(np.array([0.2]), np.array([0.2]))[0] == pytest.approx(0.4182206546, abs=1e-9)
    # At a point the square is 1 - 1. Solving n = 9 equations rounds it by up to about 3 n eps, and the sum by n eps.
    assert surface.power(*square(3)).max() ** 2 < 4 * 9 * np.finfo(float).eps


def test_cardinal_function():
    x, y = square(9)
    middle = ((x == 0.5) & (y == 0.5)).astype(float)
    np.testing.assert_allclose(fit("gaussian", 6, -1, x, y, middle)(x, y), middle, atol=1e-10)


def test_the_cubic_kernel_on_a_line_is_the_natural_spline():
    x, at = np.linspace(0, 1, 11), np.linspace(0, 1, 1001)
    surface = fit("cubic", 1, 1, x, 0 * x, np.exp(x))
    assert not surface.tail.unisolvent
    np.testing.assert_allclose(surface(at, 0 * at), CubicSpline(x, np.exp(x), bc_type="natural")(at), atol=1e-12)
    assert np.abs(surface(at, 0 * at) - np.exp(at)).max() == pytest.approx(1.33276e-3, rel=1e-3)
    beyond = surface(np.array([-0.1, 0.55, 1.1]), np.zeros(3))
    np.testing.assert_allclose(beyond, [0.89711574, 1.73325834, 2.9822694], atol=1e-7)


def test_the_thin_plate_spline_needs_its_tail():
    x, y, z = np.array([0.0, 1, 0, -1]), np.array([0.0, 0, 1, 0]), np.array([1.0, 2, 4, 3])
    bare = fit("thin-plate", 1, -1, x, y, z)
    assert bare.jittered or bare.condition > 1e14
    whole = fit("thin-plate", 1, 1, x, y, z)
    assert not whole.jittered
    np.testing.assert_allclose(whole(x, y), z)


@pytest.mark.parametrize(
    ("count", "epsilon", "error", "condition"),
    [(3, 0.5, 2.6484, 3.1e5), (3, 2, 2.4793, 9.8), (5, 0.5, 0.3786, 2e14), (5, 2, 0.08706, 4.9e4)],
)
def test_error_table(count, epsilon, error, condition):
    surface = fit("gaussian", epsilon, -1, *square(count), wave(*square(count)))
    assert worst_error(surface, wave) == pytest.approx(error, rel=5e-3)
    assert condition / 1.1 < surface.condition < 5 * condition  # in the 1-norm, against the table's 2-norm


def test_an_ill_conditioned_system_is_still_accurate_and_says_so():
    surface = fit("gaussian", 2, -1, *square(9), wave(*square(9)))
    assert surface.condition > 1e14
    assert worst_error(surface, wave) <= 0.006


@pytest.mark.parametrize(
    ("epsilon", "left_out", "error", "power"),
    [
        (0.83, 1.985e-3, 6.815e-4, 9.264e-4),
        (1, 5.174e-3, 1.414e-3, 2.252e-3),
        (2, 0.08727, 0.01871, 0.04846),
        (3, 0.2128, 0.06288, 0.2028),
    ],
)
def test_shape_criteria(epsilon, left_out, error, power):
    def bowl(x, y):
        return (x - 0.5) ** 2 + (y - 0.5) ** 2

    x, y = square(5)
    errors, _ = leave_one_out(make_model("gaussian", epsilon), -1, x, y, bowl(x, y), np.ones(25), np.zeros(1))
    surface = fit("gaussian", epsilon, -1, x, y, bowl(x, y))
    found = np.abs(errors).max(), worst_error(surface, bowl), surface.power(*square(101)).max()
    assert found == pytest.approx((left_out, error, power), rel=1e-3)


def test_rippa_equals_leaving_each_point_out():
    x, y, z, shares = np.random.default_rng(0).uniform(0.1, 1, (4, 20))
    model = make_model("cubic", noise=0.03)
    others = ~np.eye(20, dtype=bool)
    slow = [DenseFit(model, 1, x[k], y[k], z[k], shares[k])(x[~k], y[~k])[0] for k in others] - z
    np.testing.assert_allclose(leave_one_out(model, 1, x, y, z, shares, np.array([0.03]))[0][0], slow, atol=1e-10)
