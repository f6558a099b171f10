"""Quasi-interpolation of scattered points, built a square block of knot cells at a time, when it is asked for.

Level 0 has the finest knots, and each level above has them twice as far apart, all on lattices through (0, 0). A block
is its parent's spline, rewritten on the finer knots, plus the quasi-interpolant of local planes through what the parent
left unexplained. Blocks carry a margin wide enough to need only their own parent, and agree exactly where they meet.
Without points nearby a block is simply its parent, so work and memory follow the points and not the extent.

The planes are damped and weighted by distance, and there is one about every centre of a square of cells. Points are
first averaged in bins of half a cell, and a bin's weight levels off as it fills. A dense survey line or cluster then
counts by the ground that it covers, not by its number of points.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rbfgrid.numerics.arrays import Box, Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.compile.simd import LANES, aligned, load, store, vector
from rbfgrid.numerics.local.local_polynomials import fit_windows, window_reach
from rbfgrid.numerics.spatial.tree import Tree, new_stack
from rbfgrid.numerics.spline.bspline import Spline, add_product, halving_band, quasi_coefficients
from rbfgrid.numerics.threads import in_ranges

# So many knot cells, about 32 MB, are held for the next call. Holding fewer would mean building more blocks again.
_KEPT = 4_000_000

Key = tuple[int, int, int]  # level, column and row of a block
_Job = tuple[Key, slice, slice]  # a block, and the rows and columns of a raster that it covers

# A centre's weight falls to zero so many cells away along either axis. A shorter reach would leave a plane few bins to
# rest on, and a longer one would smooth more and cost more.
REACH = 2
_SIDE = 2 * REACH
_GAIN = 1.15  # damped planes flatten every hill and hollow; overdoing the correction a little makes up for it
# Damping of the height and of the slopes, as a share of a full bin's weight. With few points, or points on one line,
# it lowers the plane to a constant and, far from any point, to zero.
_HEIGHT_DAMPING = 0.02
_SLOPE_DAMPING = 0.03


def _block_side(points: int) -> int:
    """Knot cells along a block without its margin. It changes only the speed: margins and empty cells cost time."""
    return 128 if points > 100_000 else 64


class SplineLevels:
    """The spline through `z`, which should be free of trend: far from the points it is zero.

    The finest level adds only the given `share` of its correction.
    """

    def __init__(self, tree: Tree, z: Floats, precision: Floats, degree: int, spacing: float, share: float = 1) -> None:
        self.tree, self.z, self.precision = tree, z, precision
        self.degree, self.spacing, self.share = degree, spacing, share
        west, south, east, north = tree.boxes[0]
        self.top = math.ceil(math.log2(max((east - west) / 2, (north - south) / 2, spacing) / spacing))
        self.side, self.margin = _block_side(len(z)), degree + REACH
        self._zero = Spline(np.zeros((degree + 1, degree + 1)), 0.0, 0.0, math.inf, degree)
        self._built: dict[Key, Spline] = {}

    def at(self, x: Floats, y: Floats, level: int = 0) -> Floats:
        """The spline at the given positions, leaving out the levels below `level`."""
        values = np.empty(len(x))
        columns, rows = (np.floor(axis / (self.side * self.spacing * 2**level)) for axis in (x, y))
        groups = _groups(columns, rows)

        def evaluate(start: int, stop: int) -> None:
            for group in groups[start:stop]:
                spline = self.final((level, int(columns[group[0]]), int(rows[group[0]])))
                values[group] = spline.at(x[group], y[group])

        # Blocks of a sample are so small that threads would only wait for the interpreter.
        in_ranges(evaluate, len(groups), 32 if len(x) > 20_000 else len(groups))
        return values

    def add_on_lattice(self, xs: Floats, ys: Floats, values: Floats, dx: int = 0, dy: int = 0) -> Floats:
        """Add the spline, or a derivative, to `values` at the monotonic `ys` (rows) and `xs` (columns)."""

        def fill(jobs: list[_Job]) -> None:
            while jobs:  # a closure that called itself would keep `values` alive until the next garbage collection
                key, rows, columns = jobs.pop()
                if key[0] == 0 or self.is_bare(key):
                    values[rows, columns] += self.final(key).on_lattice(xs[columns], ys[rows], dx, dy)
                else:
                    jobs += parts(key[0] - 1, rows, columns)

        def parts(level: int, rows: slice, columns: slice) -> list[_Job]:
            across, down = (list(_spans(blocks >> level, span)) for blocks, span in ((of_x, columns), (of_y, rows)))
            return [((level, column, row), some_rows, some) for row, some_rows in down for column, some in across]

        of_x, of_y = (np.floor(axis / (self.side * self.spacing)).astype(np.int64) for axis in (xs, ys))
        if values.size:
            level = int(max(np.ptp(of_x), np.ptp(of_y)) // 8).bit_length()
            jobs = parts(level, slice(0, len(ys)), slice(0, len(xs)))
            in_ranges(lambda start, stop: fill(jobs[start:stop]), len(jobs), 4)
        return values

    def final(self, key: Key) -> Spline:
        """The spline to evaluate within a block."""
        return self.block(key)

    def is_bare(self, key: Key) -> bool:
        """Whether the finer levels add nothing within a block."""
        return key[0] <= self.top and self.block(key).spacing > self.spacing * 2 ** key[0]

    def block(self, key: Key) -> Spline:
        """The sum of the levels from the top down to that of the block."""
        level, column, row = key
        if level > self.top:
            return self._zero
        spline = self._built.get(key)
        if spline is None:
            parent = self.block((level + 1, column >> 1, row >> 1))
            if level < self.top and parent.spacing > self.spacing * 2 ** (level + 1):
                return parent
            spline = self._keep(self._built, key, self._refine(parent, key))
        return spline

    def _keep(self, store: dict[Key, Spline], key: Key, spline: Spline) -> Spline:
        if len(store) * self.side**2 >= _KEPT:
            store.clear()
        store[key] = spline
        return spline

    def _refine(self, parent: Spline, key: Key) -> Spline:
        level, column, row = key
        spacing, margin, degree = self.spacing * 2**level, self.margin, self.degree
        left, low = column * self.side - 2 * margin, row * self.side - 2 * margin
        x, y, z, precision = bin_means(self.tree, self.z, self.precision, left, low, self.side + 4 * margin, spacing)
        if len(z) == 0:
            return parent
        misfit = (z - parent.at(x, y)) * (1 if level else self.share)
        u, v = x / spacing - left, y / spacing - low
        heights = plane_heights(u, v, misfit, precision, self.side + 2 * (margin + degree))
        coefficients = quasi_coefficients(heights, degree)
        if level < self.top:
            rows, columns = (
                halving_band(degree, (index & 1) * self.side + margin + degree, len(coefficients))
                for index in (row, column)
            )
            add_product(rows, parent.coefficients, columns, coefficients)
        return Spline(coefficients, (left + margin) * spacing, (low + margin) * spacing, spacing, degree)


class SingleLevel(SplineLevels):
    """One spline whose values at the cell centres come from unweighted polynomials of its own coordinate degree.

    Where the points near a centre do not determine one, the levels above supply the value. `outcomes` counts, for each
    block that was built, the cells within the points' extent whose window grew and those that the levels supplied.
    """

    def __init__(self, tree: Tree, z: Floats, precision: Floats, degree: int, spacing: float) -> None:
        super().__init__(tree, z, precision, degree, spacing)
        self.outcomes: dict[Key, tuple[int, int]] = {}
        self._fitted: dict[Key, Spline] = {}

    def is_bare(self, key: Key) -> bool:
        return False

    def final(self, key: Key) -> Spline:
        return self._fitted.get(key) or self._keep(self._fitted, key, self._fit(key))

    def _fit(self, key: Key) -> Spline:
        _, column, row = key
        tree, spacing, degree = self.tree, self.spacing, self.degree
        xs, ys = (
            (index * self.side + np.arange(-degree, self.side + degree) + 0.5) * spacing for index in (column, row)
        )
        heights = self.block(key).on_lattice(xs, ys)
        reach = degree + window_reach(degree)
        left, low = column * self.side - reach, row * self.side - reach
        runs = runs_in_square(tree, (left - 1) * spacing, (low - 1) * spacing, (self.side + 2 * reach + 2) * spacing)
        near = np.concatenate([np.arange(0), *(np.arange(start, stop) for start, stop in runs.tolist())])
        u, v = tree.x[near] / spacing - left, tree.y[near] / spacing - low
        gained = fit_windows(u, v, self.z[near], self.precision[near], degree, heights)

        west, south, east, north = tree.boxes[0]
        own = slice(degree, -degree)
        gained = gained[own, own][(ys[own] >= south) & (ys[own] <= north)][:, (xs[own] >= west) & (xs[own] <= east)]
        self.outcomes[key] = int((gained > 0).sum()), int((gained < 0).sum())
        corner = column * self.side * spacing, row * self.side * spacing
        return Spline(quasi_coefficients(heights, degree), *corner, spacing, degree)


def _groups(columns: Floats, rows: Floats) -> list[Ints]:
    """The indices of each set of positions that share a column and a row."""
    if len(columns) == 0:
        return []
    keys = (rows - rows.min()) * (np.ptp(columns) + 1) + (columns - columns.min())
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _spans(blocks: Ints, span: slice) -> Iterator[tuple[int, slice]]:
    """Each run of equal numbers within `blocks[span]`: the number, and where it lies in `blocks`."""
    part = blocks[span]
    edges = [span.start, *(np.flatnonzero(part[1:] != part[:-1]) + span.start + 1).tolist(), span.stop]
    for start, stop in pairwise(edges):
        yield int(blocks[start]), slice(start, stop)


def runs_in_square(tree: Tree, west: float, south: float, side: float) -> Ints:
    """Rows of start and stop that take in every point of a square, and some nearby."""
    runs = np.empty((len(tree.nodes), 2), np.int64)
    return runs[: _fill_runs(tree.nodes, tree.boxes, (west, south, west + side, south + side), runs, new_stack())]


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
def _fill_runs(nodes: Ints, boxes: Floats, box: Box, runs: Ints, stack: Ints) -> int:
    west, south, east, north = box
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
            numerator = z * of_one + (sums[6] - u * z) * of_x + (sums[7] - v * z) * of_y
            heights[row, column] = _GAIN * numerator / determinant
