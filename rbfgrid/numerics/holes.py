"""Round holes in a point set, cut for validation."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.jit import kernel
from rbfgrid.numerics.tree import STACK_SIZE, Tree, find_in_box


def cut_holes(tree: Tree, centres: Ints, radii: Floats) -> Flags:
    """Flag each centre, and so many points around it that the nearest one left is as near to its radius as can be."""
    cut = np.zeros(len(tree.x), np.bool_)
    _cut(tree, centres, radii, cut, np.empty(len(cut), np.int64), np.empty(STACK_SIZE, np.int64))
    return cut


def deal_apart(x: Floats, y: Floats, radii: Floats, groups: int) -> Ints:
    """Deal discs in turn to the first group in which they overlap no other; -1 for a disc that fits in none."""
    dealt = np.empty(len(x), np.int64)
    _deal(x, y, radii, dealt, np.empty(groups + 1, np.bool_))
    return dealt


@kernel
def _cut(tree: Tree, centres: Ints, radii: Floats, cut: Flags, found: Ints, stack: Ints) -> None:
    for hole in range(len(centres)):
        centre, radius = centres[hole], radii[hole]
        x, y = tree.x[centre], tree.y[centre]
        count = find_in_box(tree, (x - 2 * radius, y - 2 * radius, x + 2 * radius, y + 2 * radius), found, stack)
        edge = np.inf
        for i in found[:count]:
            distance = math.sqrt((tree.x[i] - x) ** 2 + (tree.y[i] - y) ** 2)
            if i != centre and abs(distance - radius) < abs(edge - radius):
                edge = distance
        for i in found[:count]:
            if math.sqrt((tree.x[i] - x) ** 2 + (tree.y[i] - y) ** 2) < min(edge * (1 - 1e-9), radius):
                cut[i] = True
        cut[centre] = True


@kernel
def _deal(x: Floats, y: Floats, radii: Floats, dealt: Ints, taken: Flags) -> None:
    groups = len(taken) - 1
    for i in range(len(x)):
        for group in range(groups):
            taken[group] = False
        for j in range(i):
            if (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < (radii[i] + radii[j]) ** 2:
                taken[dealt[j]] = True  # -1 lands in the spare last slot
        dealt[i] = -1
        for group in range(groups):
            if not taken[group]:
                dealt[i] = group
                break
