"""Points sorted along a Z-order curve, and a binary tree of boxes over them.

The curve's cells are powers of two on one fixed lattice, so any subset of a survey sorts in the same order. The tree
adapts to the density: lines and clusters cost no more to search than even scatter.
"""

import math
from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Box, Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline, inner
from rbfgrid.numerics.threads import in_ranges

# A key has so many bits for each axis, which is the most that lets both fit in a signed 64-bit integer.
BITS = 31
# Smaller leaves mean more nodes to store and to descend through, and larger ones more points to measure to.
LEAF_SIZE = 16
STACK_SIZE = 128  # enough for any descent: one entry a key bit, and the halving of equal keys


class Tree(NamedTuple):
    """Node 0 is the root. Node `i` holds the points `nodes[i, 0]:nodes[i, 1]` within `boxes[i]`.

    Its children are `nodes[i, 2]` and the next one; 0 there marks a leaf.
    """

    x: Floats
    y: Floats
    keys: Ints
    nodes: Ints
    boxes: Floats
    frame: Floats  # west, south and side of the square that the keys divide


def build_tree(x: Floats, y: Floats) -> tuple[Ints, Tree]:
    """The order that sorts the points, and the tree over the sorted points."""
    west, south = x.min(), y.min()
    side = 2.0 ** math.ceil(math.log2(max(x.max() - west, y.max() - south, 1e-9) * (1 + 1e-9)))
    frame = np.array([math.floor(west / side) * side, math.floor(south / side) * side, 2 * side])
    keys = np.empty(len(x), np.int64)
    _fill_keys(x, y, frame, keys)
    order = np.arange(len(x)) if (keys[1:] >= keys[:-1]).all() else _sorting_order(keys)
    x, y, keys = x.take(order), y.take(order), keys.take(order)
    nodes, boxes = np.empty((2 * len(x), 3), np.int64), np.empty((2 * len(x), 4))
    count = _fill_nodes(x, y, keys, nodes, boxes)
    return order, Tree(x, y, keys, nodes[:count].copy(), boxes[:count].copy(), frame)


def new_stack() -> Ints:
    """Work space for one descent of a tree at a time."""
    return np.empty(STACK_SIZE, np.int64)


def _sorting_order(keys: Ints) -> Ints:
    """`argsort`, at the much greater speed of `sort`: the lowest bits of each key make way for its index."""
    low = (1 << len(keys).bit_length()) - 1
    order = np.sort(keys & ~low | np.arange(len(keys))) & low
    nearly = keys.take(order)
    return order if (nearly[1:] >= nearly[:-1]).all() else order[np.argsort(nearly, kind="stable")]


def nearest(tree: Tree, x: Floats, y: Floats, count: int = 1) -> tuple[Floats, Ints]:
    """Distances and indices of the `count` nearest points, nearest first, a row for each position.

    Where the tree has too few points, rows end in infinity and -1.
    """
    x, y = np.require(x, np.float64, ["C", "W"]), np.require(y, np.float64, ["C", "W"])
    squares, found = np.empty((len(x), count)), np.empty((len(x), count), np.int64)

    def search(a: int, b: int) -> None:
        fill_nearest(tree, x[a:b], y[a:b], squares[a:b], found[a:b], new_stack())

    in_ranges(search, len(x), 20_000)
    return np.sqrt(squares, out=squares), found


@inner
def _dilate_bits(value: int) -> int:
    """The bits of `value` with a zero after each."""
    value = (value | (value << 16)) & 0x0000FFFF0000FFFF
    value = (value | (value << 8)) & 0x00FF00FF00FF00FF
    value = (value | (value << 4)) & 0x0F0F0F0F0F0F0F0F
    value = (value | (value << 2)) & 0x3333333333333333
    return (value | (value << 1)) & 0x5555555555555555


@compiled
def _fill_keys(x: Floats, y: Floats, frame: Floats, keys: Ints) -> None:
    scale = (1 << BITS) / frame[2]
    for i in range(len(x)):
        keys[i] = _dilate_bits(int((x[i] - frame[0]) * scale)) | (_dilate_bits(int((y[i] - frame[1]) * scale)) << 1)


@inner
def _split(keys: Ints, start: int, stop: int) -> int:
    """Where the highest bit that differs within the range turns to one."""
    differing = keys[start] ^ keys[stop - 1]
    low, high = start, stop - 1
    if differing == 0:
        return (start + stop) // 2
    while high - low > 1:
        middle = (low + high) // 2
        change = keys[start] ^ keys[middle]
        if change > (change ^ differing):
            high = middle
        else:
            low = middle
    return high


@compiled
def _fill_nodes(x: Floats, y: Floats, keys: Ints, nodes: Ints, boxes: Floats) -> int:
    nodes[0, 0], nodes[0, 1] = 0, len(x)
    node, count = 0, 1
    while node < count:
        start, stop = nodes[node, 0], nodes[node, 1]
        nodes[node, 2] = 0
        if stop - start > LEAF_SIZE:
            middle = _split(keys, start, stop)
            nodes[node, 2] = count
            nodes[count, 0], nodes[count, 1] = start, middle
            nodes[count + 1, 0], nodes[count + 1, 1] = middle, stop
            count += 2
        node += 1
    for node in range(count - 1, -1, -1):
        child = nodes[node, 2]
        west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
        if child:
            for i in range(child, child + 2):
                west, south = min(west, boxes[i, 0]), min(south, boxes[i, 1])
                east, north = max(east, boxes[i, 2]), max(north, boxes[i, 3])
        else:
            for i in range(nodes[node, 0], nodes[node, 1]):
                west, south, east, north = min(west, x[i]), min(south, y[i]), max(east, x[i]), max(north, y[i])
        boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3] = west, south, east, north
    return count


@inline
def squared_gap(boxes: Floats, node: int, x: float, y: float) -> float:
    """The squared distance from a position to a node's box."""
    dx = max(max(boxes[node, 0] - x, x - boxes[node, 2]), 0.0)
    dy = max(max(boxes[node, 1] - y, y - boxes[node, 3]), 0.0)
    return dx * dx + dy * dy


@inner
def find_in_box(tree: Tree, box: Box, found: Ints, stack: Ints) -> int:
    """List the points within `box` in `found`, stopping when that is full, and return their number."""
    west, south, east, north = box
    boxes = tree.boxes
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if boxes[node, 0] > east or boxes[node, 2] < west or boxes[node, 1] > north or boxes[node, 3] < south:
            continue
        child = tree.nodes[node, 2]
        if child:
            stack[depth], stack[depth + 1] = child + 1, child
            depth += 2
            continue
        for i in range(tree.nodes[node, 0], tree.nodes[node, 1]):
            found[count] = i
            count += (west <= tree.x[i]) & (tree.x[i] <= east) & (south <= tree.y[i]) & (tree.y[i] <= north)
            if count == len(found):
                return count
    return count


@inner
def find_nearest(tree: Tree, x: float, y: float, squares: Floats, found: Ints, stack: Ints) -> None:
    """Fill `squares` and `found` with the nearest points' squared distances and indices; ties go to the lower index."""
    last = len(found) - 1
    for slot in range(last + 1):
        squares[slot], found[slot] = np.inf, -1
    stack[0], depth = 0, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if squared_gap(tree.boxes, node, x, y) > squares[last]:
            continue
        child = tree.nodes[node, 2]
        if child:
            first = int(squared_gap(tree.boxes, child + 1, x, y) < squared_gap(tree.boxes, child, x, y))
            stack[depth], stack[depth + 1] = child + 1 - first, child + first
            depth += 2
            continue
        for i in range(tree.nodes[node, 0], tree.nodes[node, 1]):
            square = (tree.x[i] - x) ** 2 + (tree.y[i] - y) ** 2
            if square < squares[last] or (square == squares[last] and i < found[last]):
                slot = last
                while slot and (square < squares[slot - 1] or (square == squares[slot - 1] and i < found[slot - 1])):
                    squares[slot], found[slot] = squares[slot - 1], found[slot - 1]
                    slot -= 1
                squares[slot], found[slot] = square, i


@compiled
def fill_nearest(tree: Tree, x: Floats, y: Floats, squares: Floats, found: Ints, stack: Ints) -> None:
    for i in range(len(x)):
        find_nearest(tree, x[i], y[i], squares[i], found[i], stack)
