"""The concave outline of a set of points: what a disc rolled in from outside, or about in a lake, cannot touch."""

from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Cells, Flags, Floats, Ints
from rbfgrid.numerics.boxes import box_of, grown
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.lattice import bilinear
from rbfgrid.numerics.spatial.distance import Bins, nearest_marked

BINS_A_RADIUS = 16  # finer bins would not show in the outline
HOLE = 1.3  # an enclosed gap stays open only if it is clearly, by this factor, too wide to bridge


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

    def depth_on(self, xs: Floats, ys: Floats) -> Cells:
        """The depth at each pair of `ys` (rows) and `xs` (columns)."""
        return self.depth_at(xs, ys[:, None])


def close_gaps(x: Floats, y: Floats, radius: float, finest: float) -> Closing:
    """The outline that bridges every gap too narrow for an empty disc of `radius`, on bins no smaller than `finest`."""
    size = max(finest, radius / BINS_A_RADIUS)
    bins = Bins.over(grown(box_of(x, y), radius + 3 * size), size)
    clearance = nearest_marked(bins.occupied(x, y))[0]
    centres = clearance > HOLE * radius / size
    centres[0] = True  # the padding: all that is open to the outside connects to this row
    _spread(centres, clearance > radius / size, np.empty(centres.size, np.int64))
    distance, found = nearest_marked(centres)
    # Each centre's disc is grown until it touches a point, which undoes the rounding of the centres to bins.
    return Closing(bins, ((distance - clearance.ravel()[found]) * size).astype(np.float32))


@compiled
def _spread(marked: Flags, passable: Flags, stack: Ints) -> None:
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
