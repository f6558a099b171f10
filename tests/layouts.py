"""Positions that are hard on geometric code."""

import numpy as np


def lattice(columns, rows, step=1.0):
    return tuple(a.ravel() * step for a in np.meshgrid(np.arange(columns, dtype=float), np.arange(rows, dtype=float)))


def turned(x, y, angle):
    return x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)


def _exact_circle(rng):
    """The 108 whole-number points at a distance of 1105 from the origin."""
    x = np.arange(-1105.0, 1106)
    y = np.sqrt(1105**2 - x**2)
    x, y = x[y % 1 == 0], y[y % 1 == 0]
    return np.r_[x, x[1:-1]], np.r_[y, -y[1:-1]]


def _rings(rng):
    radius, angle = lattice(4, 60)
    return turned(radius + 1, 0, angle * np.pi / 30)


def _lines(rng):
    x, y = lattice(4, 70)
    return 30 * x, 0.1 * y


def _clusters(rng):
    """Spacings a million times apart."""
    return rng.normal(size=(2, 240)) * np.repeat([1, 1e-3, 1e-6], 80) + np.repeat(rng.normal(size=(2, 3)), 80, axis=1)


def _near_duplicates(rng):
    return np.tile(rng.random((2, 60)), 4) + rng.normal(size=(2, 240)) * np.repeat([0, 1e-16, 1e-14, 1e-10], 60)


def _line_and_a_point(rng):
    along = rng.permutation(150.0 * np.arange(150))
    return np.r_[along, 40], np.r_[2 * along, 9000]


AWKWARD = {
    "scatter": lambda rng: rng.random((2, 250)),
    "lattice": lambda rng: lattice(17, 13),
    "decimal lattice": lambda rng: lattice(17, 13, 0.1),
    "turned lattice": lambda rng: turned(*lattice(17, 13), rng.uniform(0, 3)),
    "lattice with repeats": lambda rng: rng.integers(0, 14, (2, 300)).astype(float),
    "exact circle": _exact_circle,
    "rings": _rings,
    "lines": _lines,
    "turned lines": lambda rng: turned(*_lines(rng), rng.uniform(0, 3)),
    "clusters": _clusters,
    "near duplicates": _near_duplicates,
    "line and a point": _line_and_a_point,
    "three points": lambda rng: rng.random((2, 3)),
}


def awkward(name, extent=None, seed=0):
    """The layout of that name, stretched to `extent` if one is given."""
    x, y = AWKWARD[name](np.random.default_rng(seed))
    factor = extent / max(np.ptp(x), np.ptp(y)) if extent else 1.0
    return x * factor, y * factor
