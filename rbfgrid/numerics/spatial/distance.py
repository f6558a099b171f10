"""Square bins laid over points, and exact distances from bins or cells to the nearest point.

Two such distance transforms give the concave outline of the points: what a disc rolled in from outside, or about in a
lake, cannot touch.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Box, Cells, Flags, Floats, Ints
from rbfgrid.numerics.boxes import box_of, grown, longer_side
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.lattice import bilinear
from rbfgrid.numerics.spatial.tree import Tree, nearest

# This is the row offset in a column that has no marked bin. It is far beyond any real one, yet its square is exact.
FAR = 1 << 20
_REACH = 1.2  # spacings; in random scatter, one cell in a hundred lies farther from the points

BINS_A_RADIUS = 16  # finer bins would not show in the outline
HOLE = 1.3  # an enclosed gap stays open only if it is clearly, by this factor, too wide to bridge


@dataclass(frozen=True)
class Bins:
    """Bin (row, column) is centred on (west + column size, south + row size)."""

    west: float
    south: float
    size: float
    shape: tuple[int, int]

    @staticmethod
    def over(box: Box, size: float) -> "Bins":
        """The fewest bins that cover `box`, centred on it."""
        west, south, east, north = box
        rows, columns = (max(math.ceil(side / size - 1e-6), 1) for side in (north - south, east - west))
        first_x, first_y = (west + east - (columns - 1) * size) / 2, (south + north - (rows - 1) * size) / 2
        return Bins(first_x, first_y, size, (rows, columns))

    def centres(self) -> tuple[Floats, Floats]:
        """The x of each column and the y of each row, as arrays that broadcast."""
        rows, columns = np.indices(self.shape, sparse=True)
        return self.west + columns[0] * self.size, self.south + rows * self.size

    def index(self, x: Floats, y: Floats) -> Ints:
        """The flat index of the bin that holds each position, or is nearest to it."""
        rows = np.clip((y - self.south) / self.size + 0.5, 0, self.shape[0] - 1).astype(np.int64)
        columns = np.clip((x - self.west) / self.size + 0.5, 0, self.shape[1] - 1).astype(np.int64)
        return rows * self.shape[1] + columns

    def occupied(self, x: Floats, y: Floats) -> Flags:
        flags = np.zeros(self.shape, bool)
        flags.ravel()[self.index(x, y)] = True
        return flags

    def random_places(self, chosen: Flags, count: int) -> tuple[Floats, Floats]:
        """Seeded positions, spread evenly over the `chosen` bins."""
        random = np.random.default_rng(0)
        corners = np.divmod(random.choice(np.flatnonzero(chosen), count), self.shape[1])
        rows, columns = corners + random.uniform(-0.5, 0.5, (2, count))
        return self.west + columns * self.size, self.south + rows * self.size


def count_occupied(x: Floats, y: Floats, size: float) -> int:
    """How many bins of this size hold a position. Memory goes with the positions, not with the bins."""
    box = box_of(x, y)
    smallest = longer_side(box) / 2**31  # so that an index fits 64 bits
    return 1 + int(np.count_nonzero(np.diff(np.sort(Bins.over(box, max(size, smallest)).index(x, y)))))


def dilated(flags: Flags) -> Flags:
    """Whether a bin or one of the eight around it is flagged. The outermost bins are left off."""
    flags = flags[:-2] | flags[1:-1] | flags[2:]
    return flags[:, :-2] | flags[:, 1:-1] | flags[:, 2:]


def nearest_marked(marked: Flags) -> tuple[Floats, Ints]:
    """For each bin, the distance in bins to the nearest marked one, and that one's flat index."""
    distance, found = np.empty(marked.shape), np.empty(marked.shape, np.int64)
    offsets, width = np.empty(marked.shape, np.int64), marked.shape[1]
    _fill_offsets(np.ascontiguousarray(marked), offsets)
    _fill_envelopes(offsets, distance, found, np.empty(width, np.int64), np.empty(width))
    return distance, found


@compiled
def _fill_offsets(marked: Flags, offsets: Ints) -> None:
    """The signed number of rows to the nearest marked bin of the same column."""
    height, width = marked.shape
    for row in range(height):
        for column in range(width):
            before = offsets[row - 1, column] - 1 if row else -FAR
            offsets[row, column] = 0 if marked[row, column] else before
    for row in range(height - 2, -1, -1):
        for column in range(width):
            after = offsets[row + 1, column] + 1
            if 0 < after < -offsets[row, column]:
                offsets[row, column] = after


@compiled
def _fill_envelopes(offsets: Ints, distance: Floats, found: Ints, owners: Ints, starts: Floats) -> None:
    """Along each row, the lower envelope of the parabolas (column - c)^2 + offsets[c]^2, in linear time.

    Parabola `owners[i]` is the lowest from column `starts[i]` on.
    """
    height, width = offsets.shape
    for row in range(height):
        top, owners[0], starts[0] = 0, 0, -np.inf
        for column in range(1, width):
            level = offsets[row, column] * offsets[row, column] + column * column
            while True:
                owner = owners[top]
                start = (level - offsets[row, owner] * offsets[row, owner] - owner * owner) / (2 * (column - owner))
                if start > starts[top]:
                    break
                top -= 1
            top += 1
            owners[top], starts[top] = column, start
        for column in range(width - 1, -1, -1):
            while starts[top] > column:
                top -= 1
            across, up = owners[top] - column, offsets[row, owners[top]]
            distance[row, column] = math.sqrt(across * across + up * up)
            found[row, column] = (row + up) * width + column + across


def gaps_on_raster(tree: Tree, xs: Floats, ys: Floats, res: float, wanted: Flags) -> Floats:
    """The distance from each cell to the nearest point.

    Each point is measured to the cells around it. Only the `wanted` cells that no point reaches search the tree.
    """
    columns, rows = (tree.x - xs[0]) / res, (ys[0] - tree.y) / res
    inside = np.count_nonzero((columns >= 0) & (columns < len(xs)) & (rows >= 0) & (rows < len(ys)))
    reach = min(_REACH * math.sqrt(wanted.size / max(int(inside), 1)), 50.0)
    squares = np.full(wanted.shape, reach**2)
    _lower_squares(columns, rows, reach, squares)
    far_rows, far_columns = np.nonzero((squares >= reach**2) & wanted)
    gaps = np.sqrt(squares, out=squares) * res
    gaps[far_rows, far_columns] = nearest(tree, xs[far_columns], ys[far_rows])[0][:, 0]
    return gaps


@compiled
def _lower_squares(columns: Floats, rows: Floats, reach: float, squares: Floats) -> None:
    height, width = squares.shape
    for i in range(len(rows)):
        if -reach < rows[i] < height + reach and -reach < columns[i] < width + reach:
            left, right = max(math.ceil(columns[i] - reach), 0), min(int(columns[i] + reach) + 1, width)
            for row in range(max(math.ceil(rows[i] - reach), 0), min(int(rows[i] + reach) + 1, height)):
                down = (row - rows[i]) ** 2
                for column in range(left, right):
                    squares[row, column] = min(squares[row, column], down + (column - columns[i]) ** 2)


@dataclass(frozen=True, eq=False)
class Closing:
    """A morphological closing, held as the signed distance to its edge at the centres of `bins`; inside is positive.

    Interpolating the distance gives a smooth edge on a raster of any cell size.
    """

    bins: Bins
    depths: Cells

    def depth_at(self, x: Floats, y: Floats) -> Cells:
        """The arrays broadcast. Beyond the bins, the depth is that at their edge."""
        bins, (rows, columns) = self.bins, self.bins.shape
        row, column = (y - bins.south) / bins.size, (x - bins.west) / bins.size
        return bilinear(self.depths, np.clip(row, 0, rows - 1), np.clip(column, 0, columns - 1))


def close_gaps(x: Floats, y: Floats, radius: float, finest: float) -> Closing:
    """The outline that bridges every gap too narrow for an empty disc of `radius`, on bins no smaller than `finest`."""
    size = max(finest, radius / BINS_A_RADIUS)
    bins = Bins.over(grown(box_of(x, y), radius + 3 * size), size)
    clearance = nearest_marked(bins.occupied(x, y))[0]
    centres = clearance > HOLE * radius / size
    centres[0] = True  # the padding: all that is open to the outside connects to this row
    _flood_fill(centres, clearance > radius / size, np.empty(centres.size, np.int64))
    distance, found = nearest_marked(centres)
    # Each centre's disc is grown until it touches a point, which undoes the rounding of the centres to bins.
    return Closing(bins, ((distance - clearance.ravel()[found]) * size).astype(np.float32))


@compiled
def _flood_fill(marked: Flags, passable: Flags, stack: Ints) -> None:
    """Also mark every passable bin that is joined to a marked one through passable bins."""
    height, width = marked.shape
    count = 0
    for row in range(height):
        for column in range(width):
            if marked[row, column]:
                stack[count] = row * width + column
                count += 1
    while count:
        count -= 1
        row, column = stack[count] // width, stack[count] % width
        for r in range(max(row - 1, 0), min(row + 2, height)):
            for c in range(max(column - 1, 0), min(column + 2, width)):
                if passable[r, c] and not marked[r, c]:
                    marked[r, c], stack[count] = True, r * width + c
                    count += 1
