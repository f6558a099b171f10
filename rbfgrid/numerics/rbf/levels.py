"""Multilevel approximation: each level fits what the coarser ones left, with more centres and narrower kernels.

A level belongs to a lattice of square cells, each half as wide as those of the level before. One point of every
occupied cell is a centre, and stays one on all finer levels. It carries the mean residual of its cell, so that the
noise of a single point is not spread over a wide kernel.

The kernels are Wendland's, which vanish beyond their support, so the systems that fit them are sparse. Positions are
handled a leaf of their tree at a time: one search serves the whole leaf, and the loop over the centres that it finds
has no branches, so it vectorises.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rbfgrid.numerics.arrays import Flags, Floats, Ints, dot
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.rbf.kernels import EXPONENT, POLYNOMIAL, make_model
from rbfgrid.numerics.spatial.tree import BITS, Tree, build_tree, find_in_box, new_stack
from rbfgrid.numerics.threads import in_ranges

_Indices = NDArray[np.int32]  # those of a sparse matrix
# Each task makes its own work arrays, so smaller ones would share the work among threads more evenly but cost more.
_LEAVES_A_TASK = 2048

# A kernel reaches so many cell widths, which puts about 80 centres under it. A wider one is more accurate, but the
# matrix grows with the square of this.
SUPPORT = 5.0

# Added to the diagonal in proportion to the rest of the row. That holds the condition number near its inverse however
# the centres crowd, stops overshoot between close centres, and still lets a centre with no neighbour be met exactly.
_DAMPING = 0.015
_TOLERANCE = 1e-4  # what a solve leaves passes on to the next level
_FINEST = 0.25  # of the smoothing length; narrower cells would add next to nothing
_COARSEST = BITS - 2  # cells of 2^rank key steps; these are at least half as wide as the survey
# This only bounds the time of a solve that stalls. The damped systems here converge in far fewer steps.
MOST_STEPS = 500


class Wendland(NamedTuple):
    """(1 - r)^power (1 + linear r + square r^2 + cube r^3), where r is the distance over the support and below 1."""

    power: int  # 2, 4, 6 or 8
    linear: float
    square: float
    cube: float


class Kernels(NamedTuple):
    """A kernel of one shape and support about each of the centres."""

    shape: Wendland
    support: float
    centres: Tree


def _from_model(model: Floats) -> Wendland:
    return Wendland(int(model[EXPONENT]), *(model[POLYNOMIAL + 1 : POLYNOMIAL + 4] / model[POLYNOMIAL]).tolist())


WENDLAND = {name: _from_model(make_model(name)) for name in (f"wendland-c{order}" for order in (0, 2, 4, 6))}


def add_kernels(kernels: Kernels, weights: Floats, at: Tree, sums: Floats) -> None:
    """Add the weighted kernels to `sums`, which has an entry for each point of `at`."""
    leaves = _leaves(at)

    def add(a: int, b: int) -> None:
        found, near = np.empty(len(weights), np.int64), np.empty((3, len(weights)))
        _add_kernels(kernels, weights, at, leaves[a:b], sums, found, near, new_stack())

    in_ranges(add, len(leaves), _LEAVES_A_TASK)


def upper_triangle(kernels: Kernels) -> csr_array:
    """The kernel between each pair of centres, once a pair and without the diagonal, which is all ones."""
    count, leaves = len(kernels.centres.x), _leaves(kernels.centres)
    ends, found = np.zeros(count + 1, np.int32), np.empty(count, np.int64)
    _fill_rows(kernels, leaves, ends, np.empty(0, np.int32), np.empty(0), found, new_stack())
    columns, values = np.empty(ends[-1], np.int32), np.empty(ends[-1])
    _fill_rows(kernels, leaves, ends, columns, values, found, new_stack())
    return csr_array((values, columns, ends), shape=(count, count))


def _leaves(tree: Tree) -> Ints:
    """The leaves, in the order of their points."""
    leaves = np.flatnonzero(tree.nodes[:, 2] == 0)
    return leaves[np.argsort(tree.nodes[leaves, 0])]


@inline
def _value(shape: Wendland, r: float) -> float:
    fall = max(1 - r, 0.0) ** 2
    fall *= (fall if shape.power % 4 == 0 else 1.0) * (fall * fall if shape.power > 4 else 1.0)
    return fall * (1 + r * (shape.linear + r * (shape.square + r * shape.cube)))


@inline
def _in_reach(centres: Tree, support: float, boxes: Floats, leaf: int, found: Ints, stack: Ints) -> int:
    box = boxes[leaf, 0] - support, boxes[leaf, 1] - support, boxes[leaf, 2] + support, boxes[leaf, 3] + support
    return find_in_box(centres, box, found, stack)


@compiled
def _add_kernels(
    kernels: Kernels, weights: Floats, at: Tree, leaves: Ints, sums: Floats, found: Ints, near: Floats, stack: Ints
) -> None:
    shape, support, centres = kernels
    for leaf in leaves:
        count = _in_reach(centres, support, at.boxes, leaf, found, stack)
        for j in range(count):
            near[0, j], near[1, j], near[2, j] = centres.x[found[j]], centres.y[found[j]], weights[found[j]]
        for i in range(at.nodes[leaf, 0], at.nodes[leaf, 1]):
            x, y, total = at.x[i], at.y[i], 0.0
            for j in range(count):
                total += near[2, j] * _value(shape, math.sqrt((near[0, j] - x) ** 2 + (near[1, j] - y) ** 2) / support)
            sums[i] += total


@compiled
def _fill_rows(
    kernels: Kernels, leaves: Ints, ends: _Indices, columns: _Indices, values: Floats, found: Ints, stack: Ints
) -> None:
    """Fill a compressed sparse row matrix. Given no room for values, it only finds where the rows end."""
    shape, support, centres = kernels
    x, y, entry = centres.x, centres.y, 0
    for leaf in leaves:
        count = _in_reach(centres, support, centres.boxes, leaf, found, stack)
        for i in range(centres.nodes[leaf, 0], centres.nodes[leaf, 1]):
            for slot in range(count):
                j = found[slot]
                square = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2
                if j > i and square < support * support:
                    if entry < len(values):
                        columns[entry], values[entry] = j, _value(shape, math.sqrt(square) / support)
                    entry += 1
            ends[i + 1] = entry


@dataclass(frozen=True)
class Level:
    kernels: Kernels
    weights: Floats
    residual: float  # root mean square over all points, with this level added
    condition: float
    converged: bool


def fit_levels(tree: Tree, z: Floats, precision: Floats, shape: Wendland, smoothing: float) -> Iterator[Level]:
    """The levels whose sum approximates `z` at the tree's points, coarsest first; with no smoothing it meets them.

    A cell of width h and summed precision p adds (smoothing / h)^2 / p to the diagonal, which fades out the levels
    narrower than `smoothing`. A point leaves once it is alone under its kernel: finer levels could only raise a spike
    on it.
    """
    ranks = nested_ranks(tree, precision)
    residual, active = z.copy(), np.arange(len(z))
    for rank in range(_COARSEST, -1, -1):
        width = float(tree.frame[2]) / (1 << (BITS - rank))
        if not len(active) or width < _FINEST * smoothing:
            return
        starts, counts = _runs(tree.keys[active] >> (2 * rank))
        mass = np.add.reduceat(precision[active], starts)
        means = np.add.reduceat((precision * residual)[active], starts) / mass
        chosen = active[ranks[active] >= rank]
        order, centres = build_tree(tree.x[chosen], tree.y[chosen])

        kernels = Kernels(shape, SUPPORT * width, centres)
        upper = upper_triangle(kernels)
        overlap = upper @ np.ones(len(order)) + np.ones(len(order)) @ upper
        diagonal = 1 + _DAMPING * overlap + (smoothing / width) ** 2 / mass[order]
        weights, converged, condition = solve_symmetric(upper, diagonal, means[order], _TOLERANCE)
        del upper  # the largest array by far, and the next level makes its own

        add_kernels(kernels, -weights, tree, residual)
        yield Level(kernels, weights, float(np.sqrt(np.mean(residual**2))), condition, converged)
        unsettled: Flags = tree.keys[active[starts]] != tree.keys[active[starts + counts - 1]]
        unsettled[order] |= overlap > 0
        active = active[np.repeat(unsettled, counts)]


def nested_ranks(tree: Tree, precision: Floats) -> Ints:
    """Nested thinning: the points of rank r or more are one to each occupied cell of 2^r key steps.

    Of the points that stand for a cell's quarters, the one nearest the cell's centre of precision stands for it.
    """
    ranks, kept = np.full(len(tree.x), _COARSEST), np.arange(len(tree.x))
    moments = np.array([precision, precision * tree.x, precision * tree.y])
    for rank in range(_COARSEST + 1):
        starts, counts = _runs(tree.keys[kept] >> (2 * rank))
        if len(starts) == len(kept):
            continue
        moments = np.add.reduceat(moments, starts, axis=1)
        x, y = np.repeat(moments[1:] / moments[0], counts, axis=1)
        squares = (tree.x[kept] - x) ** 2 + (tree.y[kept] - y) ** 2
        nearest = np.flatnonzero(squares == np.repeat(np.minimum.reduceat(squares, starts), counts))
        ranks[kept] = rank - 1
        kept = kept[nearest[np.searchsorted(nearest, starts)]]
        ranks[kept] = _COARSEST
    return ranks


def _runs(cells: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
    return starts, np.diff(starts, append=len(cells))


class IterativeSolution(NamedTuple):
    values: Floats
    converged: bool
    condition: float  # of the matrix scaled to a unit diagonal; an estimate from below


def solve_symmetric(upper: csr_array, diagonal: Floats, right: Floats, tolerance: float) -> IterativeSolution:
    """Solve (upper + upper' + diag(diagonal)) values = right, until the residual is `tolerance` times `right`.

    These are conjugate gradients. SciPy's solver hides its step lengths, which give the condition number for nothing.
    """
    lower = upper.T
    values, residual, direction = np.zeros(len(right)), right.copy(), right / diagonal
    size = dot(residual, direction)
    goal = tolerance**2 * size
    steps: list[float] = []
    gains: list[float] = []
    while size > goal and len(steps) < MOST_STEPS:
        product = upper @ direction + lower @ direction + diagonal * direction
        steps.append(size / dot(direction, product))
        values += steps[-1] * direction
        residual -= steps[-1] * product
        scaled = residual / diagonal
        before, size = size, dot(residual, scaled)
        gains.append(size / before)
        direction = scaled + gains[-1] * direction
    return IterativeSolution(values, size <= goal, _condition(np.array(steps), np.array(gains[:-1])))


def _condition(steps: Floats, gains: Floats) -> float:
    """The extreme eigenvalues of the Lanczos matrix L L' approach those of the system; L is bidiagonal."""
    if not len(steps):
        return 1.0
    factor = np.diag(steps**-0.5) + np.diag(np.sqrt(gains / steps[:-1]), -1)
    return float(np.linalg.cond(factor) ** 2)
