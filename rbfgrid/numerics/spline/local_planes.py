"""Damped, distance-weighted planes about every centre of a square of cells.

Points are first averaged in bins of half a cell, and a bin's weight levels off as it fills. A dense survey line or
cluster then counts by the ground that it covers, not by its number of points.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.compile.simd import LANES, aligned, load, store, vector
from rbfgrid.numerics.spatial.tree import STACK_SIZE, Tree

# A centre's weight falls to zero so many cells away along either axis. A shorter reach would leave a plane few bins to
# rest on, and a longer one would smooth more and cost more.
REACH = 2
_SIDE = 2 * REACH
_GAIN = 1.15  # damped planes flatten every hill and hollow; overdoing the correction a little makes up for it
# Damping of the height and of the slopes, as a share of a full bin's weight. With few points, or points on one line,
# it lowers the plane to a constant and, far from any point, to zero.
_HEIGHT_DAMPING = 0.02
_SLOPE_DAMPING = 0.03


def runs_in_square(tree: Tree, west: float, south: float, side: float) -> Ints:
    """Rows of start and stop that take in every point of a square, and some nearby."""
    runs = np.empty((len(tree.nodes), 2), np.int64)
    box = west, south, west + side, south + side
    return runs[: _fill_runs(tree.nodes, tree.boxes, *box, runs, np.empty(STACK_SIZE, np.int64))]


def bin_means(tree: Tree, z: Floats, precision: Floats, column: int, row: int, cells: int, spacing: float) -> Floats:
    """Four rows: mean x, y and z, and summed precision, of the occupied bins of a square of `cells` by `cells`.

    Its south-west cell has the given column and row on the lattice through (0, 0).
    """
    runs = runs_in_square(tree, column * spacing, row * spacing, cells * spacing)
    bins = np.empty((4, min(int((runs[:, 1] - runs[:, 0]).sum()), 4 * cells * cells)))
    slots = np.empty((2 * cells, 2 * cells), np.int32)
    count = _fill_bins(runs, tree.x, tree.y, z, precision, 2 * column, 2 * row, 2 / spacing, slots, bins)
    return bins[:, :count]


def plane_heights(u: Floats, v: Floats, z: Floats, precision: Floats, cells: int) -> Floats:
    """The height at each centre, from bins at (u, v), in cells from the corner of a square `REACH` wider all round."""
    heights = np.empty((cells, cells))
    side = cells + 2 * _SIDE
    totals, moments = np.empty((side, side)), aligned(side, side * LANES)
    _add_moments(u, v, z, precision, totals, moments)
    _fill_heights(totals, moments, heights)
    return heights


@compiled
def _fill_runs(
    nodes: Ints, boxes: Floats, west: float, south: float, east: float, north: float, runs: Ints, stack: Ints
) -> int:
    count, depth = 0, 1
    stack[0] = 0
    while depth:
        depth -= 1
        node = stack[depth]
        left, low, right, high = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
        if left > east or right < west or low > north or high < south:
            continue
        if nodes[node, 2] and (left < west or right > east or low < south or high > north):
            stack[depth], stack[depth + 1] = nodes[node, 2] + 1, nodes[node, 2]
            depth += 2
        else:
            runs[count, 0], runs[count, 1] = nodes[node, 0], nodes[node, 1]
            count += 1
    return count


@compiled
def _fill_bins(
    runs: Ints,
    x: Floats,
    y: Floats,
    z: Floats,
    precision: Floats,
    column: int,
    row: int,
    scale: float,
    slots: NDArray[np.int32],
    bins: Floats,
) -> int:
    count, size = 0, np.uint64(len(slots))
    for i in range(len(slots)):  # here rather than in NumPy, which would hold the GIL meanwhile
        for k in range(len(slots)):
            slots[i, k] = 0
    for axis in range(4):
        for k in range(bins.shape[1]):
            bins[axis, k] = 0.0
    for run in range(len(runs)):
        for i in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            a, b = np.uint64(math.floor(y[i] * scale) - row), np.uint64(math.floor(x[i] * scale) - column)
            if a >= size or b >= size:
                continue
            known = slots[a, b]
            count += known == 0
            slots[a, b] = known or count
            slot, weight = np.uint64(slots[a, b] - 1), precision[i]
            bins[0, slot] += weight * x[i]
            bins[1, slot] += weight * y[i]
            bins[2, slot] += weight * z[i]
            bins[3, slot] += weight
    for axis in range(3):
        for k in range(count):
            bins[axis, k] /= bins[3, k]
    return count


@inner
def _taper(offset: float) -> float:
    rest = 1 - offset * offset / REACH**2
    return rest * rest * rest


@compiled
def _add_moments(u: Floats, v: Floats, z: Floats, precision: Floats, totals: Floats, moments: Floats) -> None:
    """Moments are taken about the square's corner, so that a bin adds the same vector to all centres in its reach."""
    for row in range(len(totals)):
        for column in range(len(totals)):
            totals[row, column] = 0.0
            store(moments, row, column * LANES, 0.0)
    for i in range(len(u)):
        x, y, height = u[i], v[i], z[i]
        column, row = int(x + 0.5), int(y + 0.5)  # of the first centre in reach
        s, t, share = x - column + REACH - 0.5, y - row + REACH - 0.5, precision[i] / (precision[i] + 1)
        terms = vector((x, y, x * x, x * y, y * y, height, x * height, y * height))
        tapers = _taper(s), _taper(s - 1), _taper(s - 2), _taper(s - 3)
        for a in range(_SIDE):
            across = share * _taper(t - a)
            for b in range(_SIDE):
                weight, place = across * tapers[b], (column + b) * LANES
                totals[np.uint64(row + a), np.uint64(column + b)] += weight
                store(moments, row + a, place, load(moments, row + a, place) + weight * terms)


@compiled
def _fill_heights(totals: Floats, moments: Floats, heights: Floats) -> None:
    """Move the moments to each centre, and solve its 3 x 3 system for the constant term by Cramer's rule."""
    for row in range(len(heights)):
        for column in range(len(heights)):
            u, v = column + REACH + 0.5, row + REACH + 0.5
            total, sums = totals[row + _SIDE, column + _SIDE], moments[row + _SIDE, (column + _SIDE) * LANES :]
            x, y, z = sums[0] - u * total, sums[1] - v * total, sums[5]
            xx, yy = sums[2] - u * (sums[0] + x) + _SLOPE_DAMPING, sums[4] - v * (sums[1] + y) + _SLOPE_DAMPING
            xy = sums[3] - u * sums[1] - v * x
            of_one, of_x, of_y = xx * yy - xy * xy, xy * y - yy * x, xy * x - xx * y
            determinant = (total + _HEIGHT_DAMPING) * of_one + x * of_x + y * of_y
            heights[row, column] = (
                _GAIN * (z * of_one + (sums[6] - u * z) * of_x + (sums[7] - v * z) * of_y) / determinant
            )
