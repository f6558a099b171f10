"""The cells over which a polygon is summed, a window at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.core.round_numbers import round_number
from rbfgrid.geo.crs.plan_scale import PlanScale
from rbfgrid.geo.shapes.cell_shares import cell_shares
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import grown
from rbfgrid.numerics.threads import stream
from rbfgrid.surfaces.fields import HeightField, PlacedRaster, Tin

R = TypeVar("R")

_SIDE = 512  # cells; the usual tile of a GeoTIFF, and small enough for the arrays of a window to stay in the cache
_STRIP_BYTES = 2**24  # half of GDAL's cache, which must keep whole rows of a file in strips from window to window
_MOST_THREADS = 4  # each file is read by one thread at a time, so more would only wait and hold memory
_SNAP = 1e-6  # of a cell
# Faces are sampled on at least this many cells in all, and this many each. A volume is then right to about 0.01 %.
_FEWEST_CELLS, _CELLS_A_FACE = 250_000, 30
_THINNEST = 0.01  # the share of its box that a polygon is taken to fill, so that a sliver cannot call for endless cells


@dataclass(frozen=True)
class SummingGrid:
    """A grid without end, of which `grid` is any part. A window has at most so many `rows`."""

    grid: Grid
    scale: PlanScale
    rows: int = _SIDE

    @staticmethod
    def of(surfaces: Sequence[HeightField], scale: PlanScale, res: float | None = None) -> "SummingGrid":
        """Those of the finest raster, divided if another is finer still. Without a raster they have the side `res`."""
        rasters = [surface for surface in surfaces if isinstance(surface, PlacedRaster)]
        west, _, _, north = surfaces[0].extent.bounds
        if not rasters:
            res = res or round_number(math.sqrt(surfaces[0].extent.area / _FEWEST_CELLS))
            return SummingGrid(Grid(math.floor(west / res) * res, math.ceil(north / res) * res, res, 1, 1), scale)
        finest = min(raster.res for raster in rasters)
        grids = [raster.grid for raster in rasters if raster.grid] or [Grid(west, north, finest, 1, 1)]
        grid = min(grids, key=lambda grid: grid.res)
        row_bytes = sum(raster.cells.strip_bytes for raster in rasters)
        rows = min(2 ** int(math.log2(max(_STRIP_BYTES / (row_bytes or 1), 1))), _SIDE)
        return SummingGrid(replace(grid, res=grid.res / max(round(grid.res / finest), 1)), scale, rows)

    def fine_enough(self, surfaces: Sequence[HeightField], shape: Any) -> "SummingGrid":
        """These cells, divided until they resolve any faces within `shape`."""
        faces = [len(surface.tree.query(shape)) for surface in surfaces if isinstance(surface, Tin)]
        if not faces or not shape.area:
            return self
        area = max(shape.area, _THINNEST * shape.envelope.area)
        parts = math.ceil(self.grid.res * math.sqrt(max(_FEWEST_CELLS, _CELLS_A_FACE * max(faces)) / area))
        return replace(self, grid=replace(self.grid, res=self.grid.res / parts))

    def over(self, box: Box) -> Grid:
        """The cells that `box` touches."""
        rows, columns = self._span(box)
        return self.grid.window(rows.start, columns.start, len(rows), len(columns))

    def map(self, function: Callable[[Grid, Any], R], shape: Any) -> Iterator[R]:
        """Call `function` with each window that `shape` touches, and the part of it that lies in or near the window."""
        return stream(lambda item: function(*item), self._windows(shape), _MOST_THREADS)

    def areas(self, window: Grid, shares: Floats | float) -> Floats | float:
        """The true areas of these shares of the cells."""
        return shares * window.res**2 * self.scale.at(window.xs[None, :], window.ys[:, None])

    def _span(self, box: Box) -> tuple[range, range]:
        def between(low: float, high: float) -> range:
            first = math.floor(low / self.grid.res + _SNAP)
            return range(first, max(math.ceil(high / self.grid.res - _SNAP), first + 1))

        west, north = self.grid.west, self.grid.north
        return between(north - box[3], north - box[1]), between(box[0] - west, box[2] - west)

    def _windows(self, shape: Any) -> Iterator[tuple[Grid, Any]]:
        """Each thread gets a geometry of its own, since GEOS fills in caches as it reads one."""
        if not shape.area:
            return
        rows, columns = self._span(shape.bounds)
        shapely.prepare(shape)
        for some_rows in _runs(rows, self.rows):
            for some_columns in _runs(columns, _SIDE**2 // self.rows):
                window = self.grid.window(some_rows.start, some_columns.start, len(some_rows), len(some_columns))
                if shape.intersects(shapely.box(*window.bounds)):
                    yield window, shape.intersection(shapely.box(*grown(window.bounds, 2 * window.res)))


def shares_in(shape: Any, window: Grid) -> Floats | float:
    """The share of each cell within `shape`; just 1 if all lie within it."""
    is_inside = shape.contains(shapely.box(*grown(window.bounds, -_SNAP * window.res)))
    return 1.0 if is_inside else cell_shares(shape, window)


def weighted_sum(values: Any, weights: Floats | float) -> float:
    if isinstance(weights, np.ndarray):
        return float(np.vdot(values, np.broadcast_to(weights, values.shape)))
    return weights * float(np.count_nonzero(values) if values.dtype == np.bool_ else values.sum())


def _runs(whole: range, step: int) -> list[range]:
    """Parts of `whole` that end on multiples of `step`, as the tiles of a file do."""
    starts = range(whole.start // step * step, whole.stop, step)
    return [range(max(start, whole.start), min(start + step, whole.stop)) for start in starts]
