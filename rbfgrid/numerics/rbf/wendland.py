"""Sums of Wendland kernels, which vanish beyond their support, and the sparse systems that fit them.

Positions are handled a leaf of their tree at a time: one search serves the whole leaf, and the loop over the centres
that it finds has no branches, so it vectorises.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.rbf.kernels import EXPONENT, POLYNOMIAL, make_model
from rbfgrid.numerics.spatial.tree import STACK_SIZE, Tree, find_in_box
from rbfgrid.numerics.threads import in_ranges

# Each task makes its own work arrays, so smaller ones would share the work among threads more evenly but cost more.
_LEAVES_A_TASK = 2048


class Wendland(NamedTuple):
    """(1 - r)^power (1 + linear r + square r^2 + cube r^3), where r is the distance over the support and below 1."""

    power: int  # 2, 4, 6 or 8
    linear: float
    square: float
    cube: float


def _from_model(model: Floats) -> Wendland:
    return Wendland(int(model[EXPONENT]), *(model[POLYNOMIAL + 1 : POLYNOMIAL + 4] / model[POLYNOMIAL]).tolist())


WENDLAND = {name: _from_model(make_model(name)) for name in (f"wendland-c{order}" for order in (0, 2, 4, 6))}


def add_kernels(shape: Wendland, support: float, centres: Tree, weights: Floats, at: Tree, sums: Floats) -> None:
    """Add the weighted kernels about `centres` to `sums`, which has an entry for each point of `at`."""
    leaves = _leaves(at)

    def add(a: int, b: int) -> None:
        found, near = np.empty(len(weights), np.int64), np.empty((3, len(weights)))
        _add_kernels(shape, support, centres, weights, at, leaves[a:b], sums, found, near, _stack())

    in_ranges(add, len(leaves), _LEAVES_A_TASK)


def upper_triangle(shape: Wendland, support: float, centres: Tree) -> csr_array:
    """The kernel between each pair of centres, once a pair and without the diagonal, which is all ones."""
    count, leaves = len(centres.x), _leaves(centres)
    ends, found = np.zeros(count + 1, np.int32), np.empty(count, np.int64)
    _fill_rows(shape, support, centres, leaves, ends, np.empty(0, np.int32), np.empty(0), found, _stack())
    columns, values = np.empty(ends[-1], np.int32), np.empty(ends[-1])
    _fill_rows(shape, support, centres, leaves, ends, columns, values, found, _stack())
    return csr_array((values, columns, ends), shape=(count, count))


def _stack() -> Ints:
    return np.empty(STACK_SIZE, np.int64)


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
    shape: Wendland,
    support: float,
    centres: Tree,
    weights: Floats,
    at: Tree,
    leaves: Ints,
    sums: Floats,
    found: Ints,
    near: Floats,
    stack: Ints,
) -> None:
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
    shape: Wendland,
    support: float,
    centres: Tree,
    leaves: Ints,
    ends: NDArray[np.int32],
    columns: NDArray[np.int32],
    values: Floats,
    found: Ints,
    stack: Ints,
) -> None:
    """Fill a compressed sparse row matrix. Given no room for values, it only finds where the rows end."""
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
