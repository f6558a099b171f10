"""The DEM of difference: the surface minus the base, where a volume was measured."""

from collections.abc import Sequence

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.derive.volume.measure import Piece, within_extents
from rbfgrid.derive.volume.surfaces import Surface
from rbfgrid.derive.volume.windows import Cells, shares_in
from rbfgrid.numerics import arrays
from rbfgrid.numerics.boxes import overlap, union


class Difference:
    """A cell has a value if at least half of it was measured. Where polygons overlap, the later one shows."""

    def __init__(self, surface: Surface, pieces: Sequence[Piece], cells: Cells) -> None:
        self._surface = surface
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
        return self.on(self.grid.window(row, column, height, width))
