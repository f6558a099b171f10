"""The DEM of difference: the surface minus the base, where a volume was measured."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.derive.volume.measure import Piece, within_extents
from rbfgrid.derive.volume.windows import SummingGrid, shares_in
from rbfgrid.numerics import arrays
from rbfgrid.numerics.boxes import overlap, union
from rbfgrid.surfaces.fields import HeightField

_COLUMNS = 1024  # at a time, which keeps the arrays of a resampling small


class Difference:
    """A cell has a value if at least half of it was measured. Where polygons overlap, the later one shows."""

    def __init__(self, surface: HeightField, pieces: Sequence[Piece], cells: SummingGrid) -> None:
        self._surface, self._rows, self._first = surface, cells.rows, 0
        self._band: arrays.Cells | None = None
        shapes = ((within_extents(piece.shape, surface, piece.base), piece.base) for piece in pieces)
        self._parts = [(shape, base) for shape, base in shapes if shape.area]
        self.grid = cells.over(union([shape.bounds for shape, _ in self._parts]))

    def on(self, window: Grid) -> arrays.Cells:
        rise = np.full(window.shape, np.nan, np.float32)
        for shape, base in self._parts:
            if not (box := overlap(shape.bounds, window.bounds)):
                continue
            rows, columns = window.span(box)
            if rows and columns and shape.intersects(shapely.box(*box)):
                part = window.window(rows.start, columns.start, len(rows), len(columns))
                own = rise[rows.start : rows.stop, columns.start : columns.stop]
                inside = np.asarray(shares_in(shape, part) >= 0.5)
                np.copyto(own, self._surface.on(part) - base.on(part), casting="same_kind", where=inside)
        return rise

    def read(self, row: int, column: int, height: int, width: int) -> arrays.Cells:
        """A block of `grid`. Its rows are made in full and kept, since a file in strips is best read that way."""
        if self._band is None or (self._first, len(self._band)) != (row, height):
            self._first, self._band = row, np.empty((height, self.grid.width), np.float32)
            for top, left in product(range(0, height, self._rows), range(0, self.grid.width, _COLUMNS)):
                block = self._band[top : top + self._rows, left : left + _COLUMNS]
                block[:] = self.on(self.grid.window(row + top, left, *block.shape))
        return self._band[:, column : column + width]
