"""Thinning: which points stand for the others at coarser scales."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.spatial.tree import BITS, STACK_SIZE, Tree, find_in_box, new_stack


def thinning_radii(tree: Tree) -> Floats:
    """For each point, about the spacing down to which a thinned set can do without it.

    Cells of the Z-order curve are joined in pairs; the point nearer the middle stands for both, and the other one's
    radius is settled. That approximates farthest-point thinning in linear time, and from nearby points alone.
    """
    radii = np.empty(len(tree.x))
    _fill_radii(tree, radii, np.empty((STACK_SIZE, 2), np.int64))
    return radii


def one_per_bin(x: Floats, y: Floats, size: float) -> Ints:
    """The index of the point nearest the middle of each occupied square of a lattice through the origin."""
    west, south = math.floor(x.min() / size), math.floor(y.min() / size)
    shape = (math.floor(y.max() / size) - south + 1, math.floor(x.max() / size) - west + 1)
    chosen = np.full(shape, -1)
    _fill_bins(x, y, size, west, south, chosen, np.full(shape, np.inf))
    return chosen[chosen >= 0]


def group_leaders(tree: Tree, distance: float) -> Ints:
    """For each point, the first point in Z-order that claims it as lying within `distance` (itself, if none does)."""
    leaders = np.arange(len(tree.x))
    cell = 2.0 ** math.ceil(math.log2(64 * max(distance, tree.frame[2] / (1 << BITS))))
    _fill_leaders(tree, distance, cell, leaders, np.empty(len(leaders), np.int64), new_stack())
    return leaders


@inner
def _off_centre(tree: Tree, point: int, width: float, height: float) -> float:
    across, along = (tree.x[point] - tree.frame[0]) / width, (tree.y[point] - tree.frame[1]) / height
    return ((across - np.floor(across) - 0.5) * width) ** 2 + ((along - np.floor(along) - 0.5) * height) ** 2


@compiled
def _fill_radii(tree: Tree, radii: Floats, stack: Ints) -> None:
    count, depth = len(radii), 0
    quantum = tree.frame[2] / (1 << BITS)
    for i in range(count):
        # `bits` is the size of the smallest cell that holds both this point and the next.
        bits = math.frexp(float(tree.keys[i] ^ tree.keys[i + 1]))[1] if i + 1 < count else 2 * BITS + 2
        winner = i
        while depth and stack[depth - 1, 1] <= bits:
            depth -= 1
            rival, level = stack[depth, 0], stack[depth, 1]
            width, height = quantum * (1 << ((level + 1) // 2)), quantum * (1 << (level // 2))
            if _off_centre(tree, rival, width, height) <= _off_centre(tree, winner, width, height):
                winner, rival = rival, winner
            apart = (tree.x[rival] - tree.x[winner]) ** 2 + (tree.y[rival] - tree.y[winner]) ** 2
            radii[rival] = math.sqrt(max(min(apart, width * height), quantum * quantum))
        radii[winner] = tree.frame[2]
        stack[depth, 0], stack[depth, 1] = winner, bits
        depth += 1


@compiled
def _fill_bins(x: Floats, y: Floats, size: float, west: int, south: int, chosen: Ints, best: Floats) -> None:
    for i in range(len(x)):
        across, along = np.floor(x[i] / size), np.floor(y[i] / size)
        row, column = int(along) - south, int(across) - west
        # The slightly lopsided middle keeps points of a regular lattice from tying.
        off = (x[i] / size - across - 0.5003) ** 2 + (y[i] / size - along - 0.5001) ** 2
        if off < best[row, column]:
            best[row, column], chosen[row, column] = off, i


@compiled
def _fill_leaders(tree: Tree, distance: float, cell: float, leaders: Ints, found: Ints, stack: Ints) -> None:
    x, y = tree.x, tree.y
    for i in range(len(x) - 1):
        if leaders[i] != i:
            continue
        # Most points are alone in their cell of the curve and clear of its sides, and need no search.
        column, row = np.floor((x[i] - distance) / cell), np.floor((y[i] - distance) / cell)
        clear = column == np.floor((x[i] + distance) / cell) and row == np.floor((y[i] + distance) / cell)
        if clear and (column != np.floor(x[i + 1] / cell) or row != np.floor(y[i + 1] / cell)):
            continue
        box = (x[i] - distance, y[i] - distance, x[i] + distance, y[i] + distance)
        for slot in range(find_in_box(tree, box, found, stack)):
            j = found[slot]
            if j > i and leaders[j] == j and (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 <= distance * distance:
                leaders[j] = i
