"""The distance from every cell of a raster to the nearest point, without a search for each."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.spatial.tree import Tree, nearest

_REACH = 1.2  # spacings; in random scatter, one cell in a hundred lies farther from the points


def gaps_on_raster(tree: Tree, xs: Floats, ys: Floats, res: float, wanted: Flags) -> Floats:
    """Each point tells the cells around it, and the `wanted` cells that none reaches search the tree."""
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
