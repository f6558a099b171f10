"""Evaluating a surface on cells that are much finer than its points, so that most follow from their neighbours."""

import math
from collections.abc import Callable

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import Surface
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.local.screening import roughness
from rbfgrid.numerics.refinement import refine
from rbfgrid.numerics.spatial.tree import nearest

_LEAST_GAP = 4.0  # the median distance to a point, in cells, below which refining saves no time
_LEAST_SPACING = 5.0  # cells; the cells around each point are evaluated, and along dense lines those are most
_COARSEST = 16  # cells
# A prediction may miss a height by this share of the points' roughness, and sigma or a gap by this share of itself.
# That is one step coarser than the raster, whose cells are several times nearer still.
_OF_ROUGHNESS, _OF_ITSELF = 0.02, 0.1


def coarsest_step(gaps: Floats, spacing: float, res: float) -> int:
    """The step in cells of the first lattice for such a survey, or 0 if every cell is to be evaluated."""
    usual = float(np.median(gaps)) / res
    if usual < _LEAST_GAP or spacing < _LEAST_SPACING * res:
        return 0
    return min(2 ** math.ceil(math.log2(2 * usual)), _COARSEST)


class FineCells:
    """The layers of `surface`, which was fitted to `points`. Each is refined on its own, so none changes another."""

    def __init__(self, surface: Surface, points: Points, coarsest: int) -> None:
        self._surface, self._coarsest = surface, coarsest
        self._points, self._tree = points.indexed
        self._tolerance = _OF_ROUGHNESS * float(np.median(roughness(self._tree, self._points.z)))

    def heights(self, grid: Grid, wanted: Flags) -> Floats:
        return self._refined(self._surface.predict, grid, wanted, lambda _: self._tolerance)

    def sigma(self, grid: Grid, wanted: Flags) -> Floats:
        def sigma(x: Floats, y: Floats) -> Floats:
            found = self._surface.with_sigma(x, y)[1]
            assert found is not None
            return found

        return np.abs(self._refined(sigma, grid, wanted, lambda values: _OF_ITSELF * values))

    def gaps(self, grid: Grid, wanted: Flags) -> Floats:
        """The distance to the nearest point."""
        found = self._refined(lambda x, y: nearest(self._tree, x, y)[0][:, 0], grid, wanted, lambda d: _OF_ITSELF * d)
        return np.abs(found)

    def _refined(
        self,
        function: Callable[[Floats, Floats], Floats],
        grid: Grid,
        wanted: Flags,
        tolerance: Callable[[Floats], Floats | float],
    ) -> Floats:
        # Cells are numbered from the local origin. The odd fraction keeps rounding from deciding a number.
        row, column = math.floor(0.382 - grid.north / grid.res), math.floor(0.382 + grid.west / grid.res)
        north, west = grid.north + (row - 0.5) * grid.res, grid.west - (column - 0.5) * grid.res

        def at_cells(rows: Ints, columns: Ints) -> Floats:
            return function(west + columns * grid.res, north - rows * grid.res)

        marks = np.column_stack([north - self._points.y, self._points.x - west]) / grid.res
        return refine(at_cells, (row, column), wanted, self._coarsest, tolerance, marks)
