"""The kernel system of one patch: its solution, its likelihood and its variance.

The tail is eliminated first. As many points as it has terms become *pivots*; with L their Lagrange polynomials at the
other, *free* points, the contrasts z_free - L z_pivot do not depend on the tail. Their covariance
A = K_ff - L K_pf - K_fp L' + L K_pp L' is positive definite for every kernel that has its tail, so Cholesky serves all,
and their likelihood is the restricted likelihood.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import inline, inner
from rbfgrid.numerics.compile.simd import LANES, aligned, load, store
from rbfgrid.numerics.rbf.cholesky import factorise, solve_back, solve_forward
from rbfgrid.numerics.rbf.kernels import METRIC, NOISE, add_kernel, padded

TARGETS = 256  # positions evaluated at a time
U, V, X, Y, Z, SHARE = range(6)  # rows of `System.points` and, as far as Y, of `System.targets`
SUM, VARIANCE, TERM = 4, 5, 6  # further rows of `System.targets`
_DEPENDENT = 1e-6  # a term of the tail that the points tell from the earlier ones by less than this is dropped
_JITTER = 1e-14  # of the matrix's trace; it grows a hundredfold until the factorisation succeeds


class System(NamedTuple):
    """Work space. The free points come first, and coordinates count from the origin in `frame`."""

    points: Floats  # SHARE is the point's share of the model's noise
    frame: Floats  # x, y and z of the origin, and the length that scales the tail's monomials
    sizes: Ints  # the numbers of points and of free points
    lagrange: Floats  # a row a pivot: its polynomial at the points
    monomials: Floats  # a row a pivot: its polynomial's coefficients
    cross: Floats  # a row a pivot: its covariance with the points
    halved: Floats  # K_pf - K_pp L' / 2
    matrix: Floats
    targets: Floats
    covariances: Floats  # a row a point and then a row a pivot's polynomial, a column a target


def tail_terms(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def make_system(count: int, terms: int) -> System:
    width, zeros = padded(count + 1), partial(aligned, make=np.zeros)
    return System(
        zeros(6, width),
        np.zeros(4),
        np.zeros(2, np.int64),
        zeros(terms, width),
        np.zeros((terms, terms)),
        zeros(terms, width),
        zeros(terms, width),
        zeros(width, width | LANES),  # an odd number of vectors a row spreads a column over the cache's sets
        zeros(7, TARGETS + LANES),
        zeros(width + 2 * terms + LANES, TARGETS + LANES),
    )


@inline
def monomial(term: int, x: float, y: float) -> float:
    """1, x, y, x^2, xy, y^2, x^3, ..."""
    degree, value = 0, 1.0
    while term > degree:
        degree += 1
        term -= degree
    for power in range(degree):
        value *= y if power < term else x
    return value


@inner
def load_points(system: System, x: Floats, y: Floats, z: Floats, shares: Floats, chosen: Ints) -> None:
    """Take up the points `chosen`, of which there is at least one. The last one is the origin."""
    points, frame, count = system.points, system.frame, 0
    while count < len(chosen) and chosen[count] >= 0:
        count += 1
    origin, length = chosen[count - 1], 1e-300
    height = z[origin] if len(system.lagrange) else 0.0  # only a tail can take up a shift
    for j in range(count):
        i = chosen[j]
        points[X, j], points[Y, j], points[Z, j] = x[i] - x[origin], y[i] - y[origin], z[i] - height
        points[SHARE, j] = shares[i]
        length = max(length, abs(points[X, j]) + abs(points[Y, j]))
    frame[0], frame[1], frame[2], frame[3] = x[origin], y[origin], height, length
    system.sizes[0] = system.sizes[1] = count


@inner
def choose_pivots(system: System, chosen: Ints) -> None:
    """Gauss-Jordan elimination on the tail's monomials. Pivots move to the end, in `chosen` too, the first one last."""
    points, lagrange, monomials, count = system.points, system.lagrange, system.monomials, system.sizes[0]
    terms, scale, rank = len(lagrange), 1 / system.frame[3], 0
    for term in range(terms):
        free = count - rank
        for j in range(count):
            lagrange[rank, j] = monomial(term, points[X, j] * scale, points[Y, j] * scale)
        for k in range(terms):
            monomials[rank, k] = k == term
        for earlier in range(rank):
            _subtract_row(system, rank, earlier, lagrange[rank, count - 1 - earlier])
        best = free - 1
        for j in range(free):
            if abs(lagrange[rank, j]) > abs(lagrange[rank, best]):
                best = j
        if not free or abs(lagrange[rank, best]) < _DEPENDENT:
            continue
        chosen[best], chosen[free - 1] = chosen[free - 1], chosen[best]
        for table in (points, lagrange):
            for row in range(len(table)):
                table[row, best], table[row, free - 1] = table[row, free - 1], table[row, best]
        _subtract_row(system, rank, rank, 1 - 1 / lagrange[rank, free - 1])
        for earlier in range(rank):
            _subtract_row(system, earlier, rank, lagrange[earlier, free - 1])
        rank += 1
    system.sizes[1] = count - rank


@inner
def _subtract_row(system: System, row: int, other: int, factor: float) -> None:
    _add_row(system.lagrange, row, -factor, system.lagrange, other, system.sizes[0])
    for k in range(len(system.monomials)):
        system.monomials[row, k] -= factor * system.monomials[other, k]


@inline
def into_metric(model: Floats, table: Floats, count: int) -> None:
    """Fill the rows U and V from X and Y."""
    for j in range(0, count, LANES):
        x, y = load(table, X, j), load(table, Y, j)
        store(table, U, j, model[METRIC] * x + model[METRIC + 1] * y)
        store(table, V, j, model[METRIC + 2] * x + model[METRIC + 3] * y)


@inner
def _assemble(system: System, model: Floats, jitter: float) -> float:
    """Fill the upper triangle with A and the next column with the contrasts. Returns the trace of A."""
    points, lagrange, cross, halved, matrix = system.points, system.lagrange, system.cross, system.halved, system.matrix
    count, free = system.sizes[0], system.sizes[1]
    rank, trace = count - free, 0.0
    into_metric(model, points, count)
    for a in range(rank):
        pivot = count - 1 - a
        for j in range(0, count, LANES):
            store(cross, a, j, 0.0)
        add_kernel(model, points[U, pivot], points[V, pivot], 1.0, points, 0, count, cross, a)
        cross[a, pivot] += model[NOISE] * points[SHARE, pivot] + jitter
        for j in range(0, count, LANES):
            value = load(cross, a, j)
            for b in range(rank):
                value = value - 0.5 * cross[a, count - 1 - b] * load(lagrange, b, j)
            store(halved, a, j, value)
    for i in range(free):
        first, contrast = i - i % LANES, points[Z, i]
        for j in range(first, free + 1, LANES):
            store(matrix, i, j, 0.0)
        for a in range(rank):
            contrast -= lagrange[a, i] * points[Z, count - 1 - a]
            for j in range(first, free, LANES):
                taken = lagrange[a, i] * load(halved, a, j) + halved[a, i] * load(lagrange, a, j)
                store(matrix, i, j, load(matrix, i, j) - taken)
        add_kernel(model, points[U, i], points[V, i], 1.0, points, first, free, matrix, i)
        matrix[i, i] += model[NOISE] * points[SHARE, i] + jitter
        matrix[i, free] = contrast
        trace += abs(matrix[i, i])
    return trace


@inner
def factor_model(system: System, model: Floats) -> tuple[float, float, float, bool]:
    """Factorise the system under `model`.

    Returns the likeliest scale of the kernel, the log-likelihood at that scale (less a constant), an estimate of the
    condition number, and whether rounding made it necessary to add to the diagonal.
    """
    matrix, free, jitter, trace, smallest = system.matrix, system.sizes[1], 0.0, 0.0, 0.0
    for _ in range(12):
        trace = _assemble(system, model, jitter)
        smallest = factorise(matrix, free, free + 1)
        if smallest > _JITTER * trace / 100:
            break
        jitter = max(100 * jitter, _JITTER * trace, 1e-100)
    squares, log_determinant, product = 1e-30, 0.0, 1.0
    for i in range(free):
        squares += matrix[i, free] ** 2
        product *= matrix[i, i]
        if not 1e-100 < product < 1e100:
            log_determinant, product = log_determinant + math.log(product), 1.0
    scale = squares / max(free, 1)
    likelihood = -0.5 * free * math.log(scale) - log_determinant - math.log(product)
    return scale, likelihood, max(trace / smallest, 1.0), jitter > 0


@inner
def find_coefficients(system: System, out: Floats) -> None:
    """After `factor_model`: the weight of each point's kernel and, at the end of `out`, of each monomial."""
    count, free, terms = system.sizes[0], system.sizes[1], len(system.lagrange)
    solve_back(system.matrix, free, out)
    for a in range(count - free):
        weight = 0.0
        for j in range(free):
            weight -= system.lagrange[a, j] * out[j]
        out[count - 1 - a] = weight
    tail = len(out) - terms
    for k in range(terms):
        out[tail + k] = 0.0
    for a in range(count - free):
        height = system.points[Z, count - 1 - a]
        for j in range(count):
            height -= system.cross[a, j] * out[j]
        for k in range(terms):
            out[tail + k] += height * system.monomials[a, k]


@inline
def _fill_term(system: System, term: int, count: int) -> None:
    targets, scale = system.targets, 1 / system.frame[3]
    for t in range(count):
        targets[TERM, t] = monomial(term, targets[X, t] * scale, targets[Y, t] * scale) if term else 1.0


@inner
def find_heights(system: System, model: Floats, coefficients: Floats, count: int) -> None:
    """The surface at the first `count` targets, above the origin, into their row SUM."""
    points, targets, terms = system.points, system.targets, len(system.lagrange)
    into_metric(model, points, system.sizes[0])
    into_metric(model, targets, count)
    for t in range(0, count, LANES):
        store(targets, SUM, t, 0.0)
    for j in range(system.sizes[0]):
        add_kernel(model, points[U, j], points[V, j], coefficients[j], targets, 0, count, targets, SUM)
    for term in range(terms):
        _fill_term(system, term, count)
        _add_row(targets, SUM, coefficients[len(coefficients) - terms + term], targets, TERM, count)


@inner
def find_variances(system: System, model: Floats, count: int) -> None:
    """After `factor_model`: the squared power function at the first `count` targets, into their row VARIANCE."""
    points, targets, table, cross = system.points, system.targets, system.covariances, system.cross
    size, free, terms = system.sizes[0], system.sizes[1], len(system.lagrange)
    polynomial = len(table) - terms  # the first row of the pivots' polynomials at the targets
    into_metric(model, targets, count)
    for row in range(len(table)):
        for t in range(0, count, LANES):
            store(table, row, t, 0.0)
    for j in range(size + 1):  # and in the row after the points, the kernel at no distance
        u, v = (points[U, j], points[V, j]) if j < size else (targets[U, 0], targets[V, 0])
        add_kernel(model, u, v, 1.0, targets, 0, count, table, j)
    at_zero = table[size, 0]
    for term in range(terms):
        _fill_term(system, term, count)
        for a in range(size - free):
            _add_row(table, polynomial + a, system.monomials[a, term], targets, TERM, count)
    for t in range(0, count, LANES):
        variance = 0.0 * load(table, 0, t) + at_zero
        for a in range(size - free):
            variance = variance - load(table, polynomial + a, t) * load(table, size - 1 - a, t)
        store(targets, VARIANCE, t, variance)
    # The covariances of each point with the target's contrast, then those of each point's contrast with it.
    for a in range(size - free):
        for j in range(size):
            _add_row(table, j, -cross[a, j], table, polynomial + a, count)
    for a in range(size - free):
        for t in range(0, count, LANES):
            taken = load(table, polynomial + a, t) * load(table, size - 1 - a, t)
            store(targets, VARIANCE, t, load(targets, VARIANCE, t) - taken)
        for j in range(free):
            _add_row(table, j, -system.lagrange[a, j], table, size - 1 - a, count)
    solve_forward(system.matrix, free, table, count)
    for t in range(0, count, LANES):
        variance = load(targets, VARIANCE, t)
        for j in range(free):
            variance = variance - load(table, j, t) * load(table, j, t)
        store(targets, VARIANCE, t, variance)


@inline
def _add_row(table: Floats, row: int, factor: float, source: Floats, source_row: int, count: int) -> None:
    for t in range(0, count, LANES):
        store(table, row, t, load(table, row, t) + factor * load(source, source_row, t))
