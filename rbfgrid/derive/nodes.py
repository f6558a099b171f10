"""A DEM as a lattice of nodes at its cell centres, read a window at a time.

Here x counts columns and y counts rows, from the first centre. The surface exists on every square of four nodes with
heights, and on the triangle of a square that has three. So nothing is drawn beyond the outermost centres.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import contourpy
import numpy as np
import shapely

from rbfgrid.errors import RbfgridError
from rbfgrid.geo.shapes.validity import is_valid
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.surfaces.cells import Heights, RasterCells

_SAMPLED = 2**18  # cells that are enough for the quantiles of the heights
_STRIP = 512  # rows, which is the height of the blocks in most tiled files
_TAIL = 0.5  # per cent of the cells at either end, so that a spike or a pit cannot set the relief


@dataclass(frozen=True)
class Window:
    """Nodes from `row` and `column` on. Windows share their edges, and `padded` has one more node on every side."""

    row: int
    column: int
    padded: Heights

    @property
    def z(self) -> Heights:
        return self.padded[1:-1, 1:-1]


@dataclass(frozen=True)
class Relief:
    """The extremes of a DEM, the range of the bulk of its heights, and the number of its cells with a value."""

    low: float
    high: float
    bulk: float
    cells: int

    @staticmethod
    def of(heights: Floats, *whole: Any) -> "Relief":
        """If the heights are only a sample, the extremes and the count of the `whole` follow."""
        low, high, count = whole or (heights.min(), heights.max(), len(heights))
        bulk = float(np.ptp(np.percentile(heights, [_TAIL, 100 - _TAIL]))) if len(heights) else 0.0
        return Relief(float(low), float(high), max(bulk, float(high - low) / 4), count)


def windows(cells: RasterCells, size: int) -> Iterator[Window]:
    """Those that have any height, with at most `size` squares along a side."""
    for row in range(0, cells.height - 1, size):
        strip = cells.read(row - 1, -1, min(size, cells.height - 1 - row) + 3, cells.width + 2)
        for column in range(0, cells.width - 1, size):
            window = Window(row, column, strip[:, column : column + size + 3])
            if not np.isnan(window.z).all():
                yield window


def relief_of(cells: RasterCells) -> Relief:
    cells.hold()
    low, high, count, sample = np.nan, np.nan, 0, []
    step = max(1, round((cells.width * cells.height / _SAMPLED) ** 0.5))
    for row in range(0, cells.height, _STRIP):
        strip = cells.read(row, 0, min(_STRIP, cells.height - row), cells.width)
        low, high = np.fmin(low, np.fmin.reduce(strip, axis=None)), np.fmax(high, np.fmax.reduce(strip, axis=None))
        count += strip.size - int(np.count_nonzero(np.isnan(strip)))
        sample.append(strip[::step, ::step].flatten())
    if not count:
        raise RbfgridError(f"{cells.name} has no cell with a value")
    heights = np.concatenate(sample)
    return Relief.of(heights[~np.isnan(heights)], low, high, count)


def to_map(cells: RasterCells, xy: Floats) -> Floats:
    """Positions on the lattice in the DEM's own coordinates."""
    return np.column_stack(cells.to_map(*(xy.T + 0.5)))


def on_surface(window: Window) -> Flags:
    """Which nodes are corners of the surface. A lone cell, or a string of them one cell wide, is not."""
    known = (~np.isnan(window.padded)).astype(np.uint8)
    squares = known[:-1, :-1] + known[:-1, 1:] + known[1:, :-1] + known[1:, 1:] >= 3
    return (squares[:-1, :-1] | squares[:-1, 1:] | squares[1:, :-1] | squares[1:, 1:]) & ~np.isnan(window.z)


def tracer(z: Heights) -> Any:
    """Marching squares on these nodes, with NaN for nodata. Only the threaded kind lets other threads run beside it."""
    mask: Any = missing if (missing := np.isnan(z)).any() else None
    return contourpy.ThreadedContourGenerator(
        *_positions(z.shape),
        np.ascontiguousarray(z, np.float64),
        mask,
        corner_mask=True,
        line_type=contourpy.LineType.ChunkCombinedOffset,
        fill_type=contourpy.FillType.ChunkCombinedOffsetOffset,
        quad_as_tri=False,
        z_interp=contourpy.ZInterp.Linear,
        thread_count=1,
    )


@lru_cache(maxsize=8)
def _positions(shape: tuple[int, int]) -> tuple[Floats, Floats]:
    y, x = np.indices(shape, np.float64)
    return x, y


def polygons_of(xy: Floats, rings: Any, outers: Any) -> Any:
    """The polygons of contourpy's filled contours, in which a ring may touch itself."""
    return shapely.from_ragged_array(
        shapely.GeometryType.POLYGON, xy, (rings.astype(np.int64), outers.astype(np.int64))
    )


def merged(pieces: Any) -> Any:
    """Valid polygons from pieces that meet along the edges of windows, and have the same vertices there."""
    broken = ~is_valid(pieces)
    pieces = pieces.copy()
    pieces[broken] = shapely.make_valid(pieces[broken], method="structure", keep_collapsed=False)
    try:
        if is_valid(whole := shapely.coverage_union_all(pieces)):
            return shapely.get_parts(whole)
    except shapely.errors.GEOSException:
        pass  # two windows rounded a vertex differently, so it takes the general union
    return shapely.get_parts(shapely.union_all(pieces))


def outline_of(cells: RasterCells) -> Any:
    """The polygons on which the surface exists, with a vertex at every node of their rings."""
    pieces = []
    for window in windows(cells, _STRIP):
        (xy,), (rings,), (outers,) = tracer(window.z * 0).filled(-1, 1)
        if xy is not None:
            pieces.append(polygons_of(xy + np.array([window.column, window.row]), rings, outers))
    return merged(np.concatenate(pieces)) if pieces else np.empty(0, object)
