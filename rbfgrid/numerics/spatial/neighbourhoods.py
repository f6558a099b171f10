"""The nearest points of many positions, a bounded batch at a time, with or without barriers.

On a raster one tree search serves a block of cells. Take any k points, and about each corner of the block the disc
that just holds them. A point outside all four discs is farther than those k from every corner, hence from every cell,
so only the points in the discs are candidates. That stays tight far from a survey line or a cluster.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline, inner
from rbfgrid.numerics.compile.simd import LANES, aligned, in_order, load, store, tagged
from rbfgrid.numerics.spatial.barriers import Barriers, blocked, segments_near
from rbfgrid.numerics.spatial.tree import Tree, fill_nearest, find_nearest, new_stack, squared_gap
from rbfgrid.numerics.threads import in_ranges

# A block has so many cells along its side, so that one of its rows fills a vector.
_BLOCK = LANES
# A thread holds so many neighbours at once, which is about 3 MB. Smaller batches would spend more time in Python.
_BATCH = 200_000
_MANY = 1000  # neighbours; with more, measuring to every point beats a search
_MOST_RANKED = 200  # neighbours; ranking a block's candidates takes time in the square of this
_INDEX = (1 << 14) - 1  # bits enough to number the candidates of a block
_SLACK = 1 + 1e-12  # on a squared radius, so that rounding never loses the point on the rim
# So many points beyond those wanted are looked at for ones that no barrier hides. The limit bounds the time at a
# position that is walled off from nearly all of them.
_FARTHEST_LOOK = 4096


class Neighbourhoods(NamedTuple):
    """Positions, with a row each of squared distances and point indices, in no order. Spare slots hold infinity, -1."""

    x: Floats
    y: Floats
    squares: Floats
    found: Ints


Estimator = Callable[[Neighbourhoods], Floats]


def estimate_at(tree: Tree, count: int, x: Floats, y: Floats, estimator: Estimator) -> Floats:
    """`estimator` applied to the `count` nearest points of each position."""
    x, y = np.require(x, np.float64, ["C", "W"]), np.require(y, np.float64, ["C", "W"])
    values = np.empty(len(x))

    def batch(a: int, b: int) -> None:
        values[a:b] = estimator(_neighbourhoods(tree, count, x[a:b], y[a:b]))

    in_ranges(batch, len(x), max(_BATCH // count, 1))
    return values


def estimate_on_lattice(tree: Tree, count: int, xs: Floats, ys: Floats, estimator: Estimator) -> Floats:
    """`estimate_at` for every pair of the monotonic `ys` (rows) and `xs` (columns)."""
    if count > _MOST_RANKED or count == len(tree.x):
        return estimate_at(tree, count, np.tile(xs, len(ys)), np.repeat(ys, len(xs)), estimator).reshape(-1, len(xs))
    values = np.empty((len(ys), len(xs)))
    side = _BLOCK * max(int((_BATCH / count) ** 0.5) // _BLOCK, 1)
    across = -(-len(xs) // side)
    room = 12 * count + 400  # with more candidates than this, a search for each cell is quicker

    def batch(number: int, _: int) -> None:
        row, column = (side * index for index in divmod(number, across))
        x, y = np.meshgrid(xs[column : column + side], ys[row : row + side])
        near = _empty(x.ravel(), y.ravel(), count)
        work = aligned(2, _BLOCK**2), aligned(count, _BLOCK**2), np.empty((2, room), np.int64), np.empty((4, 3))
        _search_blocks(tree, near, x.shape[1], *work, new_stack())
        values[row : row + side, column : column + side] = estimator(near).reshape(x.shape)

    if values.size:
        in_ranges(batch, across * -(-len(ys) // side), 1)
    return values


def look_past_barriers(tree: Tree, barriers: Barriers, near: Neighbourhoods) -> int:
    """Change each row to the nearest points in plain sight. Returns the number of rows left alone for want of any."""
    room = near.found.shape[1] + _FARTHEST_LOOK
    work = np.empty_like(barriers.segments), np.empty(room, np.int64), np.empty((1, 3))
    return _replace_hidden(tree, barriers, near, *work, new_stack())


def _empty(x: Floats, y: Floats, count: int) -> Neighbourhoods:
    return Neighbourhoods(x, y, np.empty((len(x), count)), np.empty((len(x), count), np.int64))


def _neighbourhoods(tree: Tree, count: int, x: Floats, y: Floats) -> Neighbourhoods:
    near = _empty(x, y, count)
    if count == len(tree.x):
        near.squares[:], near.found[:] = (tree.x - x[:, None]) ** 2 + (tree.y - y[:, None]) ** 2, np.arange(count)
    elif count > _MANY:
        for row in range(len(x)):
            squares = (tree.x - x[row]) ** 2 + (tree.y - y[row]) ** 2
            near.found[row] = np.argpartition(squares, count - 1)[:count]
            near.squares[row] = squares[near.found[row]]
    else:
        fill_nearest(tree, x, y, near.squares, near.found, new_stack())
    return near


@inner
def _gather(tree: Tree, discs: Floats, found: Ints, stack: Ints) -> int:
    """List, in order, the points within any of the discs (x, y, squared radius). Returns -1 if they do not fit."""
    count, depth = 0, 1
    stack[0] = 0
    while depth:
        depth -= 1
        node = stack[depth]
        touched = False
        for disc in range(len(discs)):
            touched |= squared_gap(tree.boxes, node, discs[disc, 0], discs[disc, 1]) <= discs[disc, 2]
        if not touched:
            continue
        child = tree.nodes[node, 2]
        if child:
            stack[depth], stack[depth + 1] = child + 1, child
            depth += 2
            continue
        for i in range(np.uint64(tree.nodes[node, 0]), np.uint64(tree.nodes[node, 1])):
            inside = False
            for disc in range(len(discs)):
                inside |= (tree.x[i] - discs[disc, 0]) ** 2 + (tree.y[i] - discs[disc, 1]) ** 2 <= discs[disc, 2]
            found[np.uint64(count)] = i
            count += inside
            if count == len(found):
                return -1
    return count


@inline
def _within_row_reach(tree: Tree, candidates: Ints, cells: Floats, ranked: Floats, lane: int, picked: Ints) -> int:
    """List the candidates that can matter to a row of cells: all of them, for the first row.

    After that, no cell's farthest neighbour is more than a step beyond that of the cell in the row before.
    """
    square, y = 0.0, cells[1, lane]
    for cell in range(max(lane - LANES, 0), lane):
        square = max(square, ranked[len(ranked) - 1, cell])
    bound = (np.sqrt(square) + abs(y - cells[1, max(lane - LANES, 0)])) ** 2 * (1 + 1e-9)
    west, east = min(cells[0, lane], cells[0, lane + LANES - 1]), max(cells[0, lane], cells[0, lane + LANES - 1])
    count = 0
    for i in range(len(candidates)):
        point = np.uint64(candidates[i])
        dx, dy = max(max(west - tree.x[point], tree.x[point] - east), 0.0), tree.y[point] - y
        picked[np.uint64(count)] = i
        count += (dx * dx + dy * dy <= bound) | (lane == 0)
    return count


@inline
def _rank_candidates(tree: Tree, candidates: Ints, cells: Floats, ranked: Floats, picked: Ints) -> None:
    """Fill each column of `ranked` with the least squared distances from a cell (a column x, y of `cells`), in order.

    Their lowest bits hold the candidate's number. A row of eight cells passes two candidates at a time down its
    lists, each step keeping the lesser and passing on the greater, so nothing branches on the data.
    """
    for lane in range(0, cells.shape[1], LANES):
        x, y = load(cells, 0, lane), load(cells, 1, lane)
        count = _within_row_reach(tree, candidates, cells, ranked, lane, picked)
        for slot in range(len(ranked)):
            store(ranked, slot, lane, 1e300)
        for pair in range(0, count, 2):
            i, j = picked[pair], picked[min(pair + 1, count - 1)]
            a, b = candidates[i], candidates[j]
            dx, dy, du, dv = x - tree.x[a], y - tree.y[a], x - tree.x[b], y - tree.y[b]
            first = tagged(dx * dx + dy * dy + 1e-290, _INDEX, i)
            second = tagged(du * du + dv * dv + (1e-290 if i != j else 1e301), _INDEX, j)
            for slot in range(len(ranked)):
                held, first = in_order(load(ranked, slot, lane), first)
                held, second = in_order(held, second)
                store(ranked, slot, lane, held)


@inner
def _corner_discs(tree: Tree, near: Neighbourhoods, first: int, last: int, discs: Floats, stack: Ints) -> None:
    """The discs of the block whose opposite cells are `first` and `last`."""
    found = near.found[first]
    middle_x, middle_y = (near.x[first] + near.x[last]) / 2, (near.y[first] + near.y[last]) / 2
    find_nearest(tree, middle_x, middle_y, near.squares[first], found, stack)
    for corner in range(4):
        x, y, square = near.x[last if corner & 1 else first], near.y[last if corner & 2 else first], 0.0
        for i in found:
            square = max(square, (tree.x[i] - x) ** 2 + (tree.y[i] - y) ** 2)
        discs[corner, 0], discs[corner, 1], discs[corner, 2] = x, y, square * _SLACK


@compiled
def _search_blocks(
    tree: Tree, near: Neighbourhoods, width: int, cells: Floats, ranked: Floats, lists: Ints, discs: Floats, stack: Ints
) -> None:
    height, found, picked = len(near.x) // width, lists[0], lists[1]
    for top in range(0, height, _BLOCK):
        for left in range(0, width, _BLOCK):
            rows, columns = min(_BLOCK, height - top), min(_BLOCK, width - left)
            first = top * width + left
            _corner_discs(tree, near, first, first + (rows - 1) * width + columns - 1, discs, stack)
            total = _gather(tree, discs, found, stack)
            for lane in range(_BLOCK * _BLOCK):
                cell = first + min(lane // _BLOCK, rows - 1) * width + min(lane % _BLOCK, columns - 1)
                cells[0, lane], cells[1, lane] = near.x[cell], near.y[cell]
            if total >= 0:
                _rank_candidates(tree, found[:total], cells, ranked, picked)
            for row in range(rows):
                for column in range(columns):
                    at, place = np.uint64(first + row * width + column), np.uint64(row * _BLOCK + column)
                    x, y = near.x[at], near.y[at]
                    if total < 0:
                        find_nearest(tree, x, y, near.squares[at], near.found[at], stack)
                        continue
                    for slot in range(len(ranked)):
                        i = np.uint64(found[np.float64(ranked[slot, place]).view(np.int64) & _INDEX])
                        near.squares[at, slot] = (tree.x[i] - x) ** 2 + (tree.y[i] - y) ** 2
                        near.found[at, slot] = i


@inner
def _take_visible(tree: Tree, candidates: Ints, segments: Floats, near: Neighbourhoods, row: int) -> int:
    """Fill a row with the nearest visible candidates and return their number. With none, the row stays as it is."""
    x, y, squares, found = near.x[row], near.y[row], near.squares[row], near.found[row]
    size = 0
    for i in candidates:
        square = (tree.x[i] - x) ** 2 + (tree.y[i] - y) ** 2
        is_too_far = size == len(found) and square >= squares[-1]
        if is_too_far or blocked(segments, len(segments), x, y, tree.x[i], tree.y[i]):
            continue
        size = min(size + 1, len(found))
        slot = size - 1
        while slot and square < squares[slot - 1]:
            squares[slot], found[slot] = squares[slot - 1], found[slot - 1]
            slot -= 1
        squares[slot], found[slot] = square, i
    for slot in range(size if size else len(found), len(found)):
        squares[slot], found[slot] = np.inf, -1
    return size


@compiled
def _replace_hidden(
    tree: Tree, barriers: Barriers, near: Neighbourhoods, segments: Floats, candidates: Ints, disc: Floats, stack: Ints
) -> int:
    count, blind = near.found.shape[1], 0
    for row in range(len(near.x)):
        x, y, square, seen = near.x[row], near.y[row], 1e-18, -1
        for slot in range(count):
            square = max(square, near.squares[row, slot] * _SLACK)
        while seen < count:
            close = segments_near(barriers, x, y, np.sqrt(square), segments)
            if close == 0:
                break
            disc[0, 0], disc[0, 1], disc[0, 2] = x, y, square
            total = _gather(tree, disc, candidates, stack)
            seen = _take_visible(tree, candidates if total < 0 else candidates[:total], segments[:close], near, row)
            if total < 0 or total == len(tree.x):
                break
            square *= 2
        blind += seen == 0
    return blind
