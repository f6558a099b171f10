"""Radial kernels, each with the sign that makes it conditionally positive definite.

A *model* is a kernel with its metric and its noise, as one row of numbers that compiled code can read.
"""

import math

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.compile.simd import LANES, exp, load, log, positive_part, sqrt, store, three_quarters

# The forms, with p a cubic polynomial:
DAMPED = 0  # p(r) exp(-r)
GAUSSIAN = 1  # exp(-r^2)
POWER = 2  # p(0) (offset + r^2)^exponent
LOGARITHMIC = 3  # p(r^2) log(r)
ODD = 4  # p(r^2) r
COMPACT = 5  # p(r) max(1 - r, 0)^exponent

# A model's columns. r is the length of (METRIC as a 2 x 2 matrix) times the offset between two positions.
FORM, POLYNOMIAL, EXPONENT, OFFSET, METRIC, NOISE, MODEL_SIZE = 0, 1, 5, 6, 7, 11, 12

_FIXED: dict[str, tuple[int, tuple[float, ...], float, int]] = {  # form, polynomial, exponent, least degree of tail
    "thin-plate": (LOGARITHMIC, (0, 1), 0, 1),
    "thin-plate-2": (LOGARITHMIC, (0, 0, -1), 0, 2),
    "linear": (ODD, (-1,), 0, 0),
    "cubic": (ODD, (0, 1), 0, 1),
    "quintic": (ODD, (0, 0, -1), 0, 2),
    "gaussian": (GAUSSIAN, (), 0, -1),
    "multiquadric": (POWER, (-1,), 0.5, 0),
    "inverse-multiquadric": (POWER, (1,), -0.5, -1),
    "inverse-quadratic": (POWER, (1,), -1, -1),
    "wendland-c0": (COMPACT, (1,), 2, -1),
    "wendland-c2": (COMPACT, (1, 4), 4, -1),
    "wendland-c4": (COMPACT, (3, 18, 35), 6, -1),
    "wendland-c6": (COMPACT, (1, 8, 25, 32), 8, -1),
}
SCALE_FREE = ("thin-plate", "thin-plate-2", "linear", "cubic", "quintic", "power")
DEFAULT_EXPONENTS = {"power": 1.5, "generalized-multiquadric": 1.5}


def _definition(name: str, exponent: float | None) -> tuple[int, tuple[float, ...], float, int]:
    if name in _FIXED:
        return _FIXED[name]
    if name == "matern":
        # Between the closed forms at smoothness 1/2, 3/2 and 5/2 stands the mixture of the two nearest.
        nu = 1.5 if exponent is None else exponent
        return DAMPED, (1, min(nu - 0.5, 1), max(nu - 1.5, 0) / 3), 0, -1
    power = DEFAULT_EXPONENTS[name] if exponent is None else exponent
    power /= 2 if name == "power" else 1
    order = max(math.ceil(power), 0)
    return POWER, ((-1) ** order,), power, order - 1


def least_degree(name: str, exponent: float | None = None) -> int:
    """The degree of the polynomial tail that the kernel needs; -1 for none."""
    return _definition(name, exponent)[3]


def make_model(
    name: str,
    epsilon: float = 1.0,
    exponent: float | None = None,
    noise: float = 0.0,
    azimuth: float = 0.0,
    stretch: float = 1.0,
) -> Floats:
    """phi(epsilon r), with `noise` on the diagonal, reaching `stretch` times as far along `azimuth` as across it."""
    form, polynomial, power, _ = _definition(name, exponent)
    model = np.zeros(MODEL_SIZE)
    model[FORM], model[EXPONENT], model[OFFSET], model[NOISE] = form, power, name != "power", noise
    model[POLYNOMIAL : POLYNOMIAL + len(polynomial)] = polynomial
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    along, across = epsilon / math.sqrt(stretch), epsilon * math.sqrt(stretch)
    model[METRIC : METRIC + 4] = along * east, along * north, -across * north, across * east
    return model


def radial(name: str, r: Floats, epsilon: float = 1.0, exponent: float | None = None) -> Floats:
    """The kernel's values at the distances `r`."""
    r, zero = np.asarray(r, np.float64), np.zeros(1)
    return kernel_matrix(make_model(name, epsilon, exponent), zero, zero, r.ravel(), np.zeros(r.size)).reshape(r.shape)


def kernel_matrix(model: Floats, x: Floats, y: Floats, other_x: Floats, other_y: Floats) -> Floats:
    """The model's kernel, without noise, between each position (a row) and each other position (a column)."""
    matrix = np.zeros((len(x), padded(len(other_x))))
    _add_kernels(model, in_metric(model, x, y), np.ones(len(x)), in_metric(model, other_x, other_y), matrix, 1)
    return matrix[:, : len(other_x)]


def kernel_sum(model: Floats, x: Floats, y: Floats, weights: Floats, at_x: Floats, at_y: Floats) -> Floats:
    """`weights @ kernel_matrix(...)`, without the matrix."""
    total = np.zeros((1, padded(len(at_x))))
    _add_kernels(model, in_metric(model, x, y), weights, in_metric(model, at_x, at_y), total, 0)
    return total[0, : len(at_x)]


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def in_metric(model: Floats, x: Floats, y: Floats) -> Floats:
    """Two rows of coordinates in which the model is radial, padded to whole vectors."""
    a, b, c, d = model[METRIC : METRIC + 4]
    places = np.zeros((2, padded(len(x))))
    places[:, : len(x)] = a * x + b * y, c * x + d * y
    return places


@compiled
def _add_kernels(model: Floats, centres: Floats, weights: Floats, places: Floats, out: Floats, step: int) -> None:
    for i in range(len(weights)):
        add_kernel(model, centres[0, i], centres[1, i], weights[i], places, 0, places.shape[1], out, i * step)


@inline
def add_kernel(
    model: Floats, u: float, v: float, weight: float, places: Floats, first: int, last: int, out: Floats, row: int
) -> None:
    """Add `weight` times the kernel about (u, v), at the columns `first:last` of `places`, to that row of `out`.

    Coordinates are in the model's metric. Whole vectors are written, so up to seven columns past `last`.
    """
    form, exponent, offset = model[FORM], model[EXPONENT], model[OFFSET]
    p0, p1, p2, p3 = model[POLYNOMIAL], model[POLYNOMIAL + 1], model[POLYNOMIAL + 2], model[POLYNOMIAL + 3]
    by_roots = form == POWER and abs(exponent - 0.625) == 0.125  # 1/2 or 3/4
    for column in range(first, last, LANES):
        du, dv = load(places, 0, column) - u, load(places, 1, column) - v
        square = du * du + dv * dv
        if form == DAMPED:
            r = sqrt(square)
            value = (p0 + r * (p1 + r * p2)) * exp(0.0 - r)
        elif by_roots:  # roots cost a third of a logarithm and an exponential
            value = p0 * (sqrt(square + offset) if exponent == 0.5 else three_quarters(square + offset))
        elif form == POWER:
            value = p0 * exp(exponent * log(square + offset))
        elif form == LOGARITHMIC:
            value = 0.5 * square * (p1 + square * p2) * log(square)
        elif form == ODD:
            value = (p0 + square * (p1 + square * p2)) * sqrt(square)
        elif form == GAUSSIAN:
            value = exp(0.0 - square)
        else:
            r = sqrt(square)
            value, rest = p0 + r * (p1 + r * (p2 + r * p3)), positive_part(1.0 - r)
            for _ in range(int(exponent) // 2):
                value = value * rest * rest
        store(out, row, column, load(out, row, column) + weight * value)
