import numpy as np
import pytest
from scipy.special import gamma, kv, xlogy

from rbfgrid.numerics.rbf.kernels import kernel_matrix, kernel_sum, least_degree, make_model, radial
from rbfgrid.options.methods import KERNELS


def cut(r, power):
    return np.maximum(1 - r, 0) ** power


FORMULAS = {
    "thin-plate": lambda r: xlogy(r**2, r),
    "thin-plate-2": lambda r: -xlogy(r**4, r),
    "linear": lambda r: -r,
    "cubic": lambda r: r**3,
    "quintic": lambda r: -(r**5),
    "power": lambda r: -(r**1.5),
    "gaussian": lambda r: np.exp(-(r**2)),
    "multiquadric": lambda r: -np.sqrt(1 + r**2),
    "generalized-multiquadric": lambda r: (1 + r**2) ** 1.5,
    "inverse-multiquadric": lambda r: (1 + r**2) ** -0.5,
    "inverse-quadratic": lambda r: 1 / (1 + r**2),
    "wendland-c0": lambda r: cut(r, 2),
    "wendland-c2": lambda r: cut(r, 4) * (4 * r + 1),
    "wendland-c4": lambda r: cut(r, 6) * (35 * r**2 + 18 * r + 3),
    "wendland-c6": lambda r: cut(r, 8) * (32 * r**3 + 25 * r**2 + 8 * r + 1),
}
R = np.r_[0, np.geomspace(1e-9, 1e7, 500)]


@pytest.mark.parametrize("name", KERNELS)
def test_kernels_follow_their_formulas_over_the_whole_range(name):
    np.testing.assert_allclose(radial(name, R, 0.7), FORMULAS[name](0.7 * R), rtol=2e-12, atol=1e-90)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_agrees_with_the_bessel_form(nu):
    r = np.geomspace(1e-3, 50, 100)
    np.testing.assert_allclose(radial("matern", r, 1, nu), 2 ** (1 - nu) / gamma(nu) * r**nu * kv(nu, r), rtol=1e-11)


@pytest.mark.parametrize(("name", "exponent"), [*((k, None) for k in KERNELS), ("power", 3.3), ("power", 4.5)])
def test_the_sign_and_the_least_tail_make_the_matrix_positive_definite(name, exponent):
    x, y = np.random.default_rng(0).random((2, 25))
    degree = least_degree(name, exponent)
    tail = np.array([x ** (n - k) * y**k for n in range(degree + 1) for k in range(n + 1)]).reshape(-1, 25).T
    free = np.linalg.qr(tail, mode="complete")[0][:, tail.shape[1] :]
    assert np.linalg.eigvalsh(free.T @ kernel_matrix(make_model(name, 3, exponent), x, y, x, y) @ free).min() > 0


def test_a_stretched_kernel_reaches_further_along_its_bearing():
    model, zero = make_model("gaussian", azimuth=30, stretch=4), np.zeros(1)
    east, north = np.sin(np.radians(30)), np.cos(np.radians(30))
    values = kernel_sum(
        model, zero, zero, np.ones(1), np.array([2 * east, north / 2]), np.array([2 * north, -east / 2])
    )
    np.testing.assert_allclose(values, np.exp(-1))
