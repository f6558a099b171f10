"""Height fields: a plane, a raster that is placed in a frame, and a triangulated surface by its own faces."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import outline
from rbfgrid.surfaces.cells import Heights, RasterCells

if TYPE_CHECKING:
    from rbfgrid.surfaces.frame import FrameTransform
import threading
from contextlib import suppress

import rasterio
from rasterio.features import rasterize

from rbfgrid.numerics.arrays import Box, Flags, Ints
from rbfgrid.numerics.boxes import within

_ALIGNED = 1e-4  # of a cell; grids that differ by less are the same
_SLIVER = 1e-9  # a face narrower than this share of its length is a wall, and has no area in plan
_ON_EDGE = 1e-5  # of the surface's size; an outline that was exported with it is rounded to about this
_CELLS = 2**21  # in its box, where faces are sampled as cells; a contour is then right to the width of its line
_RASTERIZING = threading.Lock()  # rasterio changes the process's warning filters while it does so


class HeightField:
    """`extent` is the polygon beyond which it has no heights, or None if it has them everywhere."""

    extent: Any = None

    def at(self, x: Floats, y: Floats) -> Floats:
        """Heights at positions, whose arrays broadcast. They are NaN where there are none."""
        raise NotImplementedError

    def on(self, window: Grid) -> Heights:
        """Heights at the cell centres. A cell that the edge of `extent` cuts has one too."""
        return self.at(window.xs[None, :], window.ys[:, None])


@dataclass(frozen=True)
class Plane(HeightField):
    """It has the height `z` at `x`, `y`, and rises by `east` and `north` for each unit along the axes."""

    z: float
    x: float = 0.0
    y: float = 0.0
    east: float = 0.0
    north: float = 0.0

    def at(self, x: Floats, y: Floats) -> Floats:
        return self.z + self.east * (x - self.x) + self.north * (y - self.y)

    def on(self, window: Grid) -> Heights:
        return super().on(window) if self.east or self.north else np.broadcast_to(np.float64(self.z), window.shape)


class PlacedRaster(HeightField):
    """A raster's cells, bilinear between their centres, in the frame that `transform` leads to.

    `res` is the side of a square as large as a cell, in the frame. `grid` is None unless the cells are squares there.
    """

    def __init__(self, cells: RasterCells, transform: "FrameTransform") -> None:
        self.cells, self._transform, is_moved = cells, transform, bool(transform.operation)
        to_map, width, height = cells.transform, cells.width, cells.height
        column, row = outline((0, 0, width, height), 65 if is_moved else 2)
        order = np.argsort(np.arctan2(row / height - 0.5, column / width - 0.5))
        corners = np.column_stack(transform.forward(*cells.to_map(column[order], row[order])))
        self.extent = shapely.Polygon(corners[np.isfinite(corners).all(axis=1)] if np.isfinite(corners).any() else None)
        self.res = math.sqrt(self.extent.area / (width * height))
        skew = abs(to_map.b) * height + abs(to_map.d) * width + abs(to_map.a + to_map.e) * height
        is_square = not is_moved and skew < _ALIGNED * to_map.a
        self.grid = Grid(to_map.c, to_map.f, to_map.a, width, height) if is_square else None

    def at(self, x: Floats, y: Floats) -> Floats:
        """One of the four cells around is enough, so the outline to which a DEM was clipped still has heights."""
        return self.cells.at(*self._transform.inverse(x, y), "any")

    def on(self, window: Grid) -> Heights:
        """There is a height where the raster's own cell has one, so nodata keeps its area on any grid."""
        if corner := self.corner_of(window):
            return self.cells.read(*corner, *window.shape)
        return self.cells.at(*self._transform.inverse(window.xs[None, :], window.ys[:, None]), "nearest")

    def corner_of(self, window: Grid) -> tuple[int, int] | None:
        """The row and column at which `window` begins, if its cells are the raster's own."""
        if not (grid := self.grid) or abs(window.res - grid.res) * max(window.shape) > _ALIGNED * grid.res:
            return None
        row, column = (grid.north - window.north) / grid.res, (window.west - grid.west) / grid.res
        return (round(row), round(column)) if abs(row - round(row)) + abs(column - round(column)) < _ALIGNED else None


class Tin(HeightField):
    """`corners` has x, y and z for the three corners of each face. A face that is listed twice counts once."""

    def __init__(self, corners: Floats) -> None:
        order = np.lexsort([corners[..., 1], corners[..., 0]], axis=1)
        corners = np.unique(np.take_along_axis(corners, order[..., None], axis=1), axis=0)
        sides = corners[:, 1:, :2] - corners[:, :1, :2]
        self.corners = corners[np.abs(np.linalg.det(sides)) > _SLIVER * (sides**2).sum(axis=(1, 2))]
        self.faces = shapely.polygons(self.corners[..., :2])
        self.tree = shapely.STRtree(self.faces)
        self.extent = _union(self.faces)
        self.bounds: Box = self.extent.bounds
        self._inverses = np.linalg.inv(self.corners[:, 1:, :2] - self.corners[:, :1, :2])

    @property
    def folded_area(self) -> float:
        """The area by which faces lie over each other."""
        return float(shapely.area(self.faces).sum() - self.extent.area)

    def as_cells(self, name: str) -> RasterCells:
        west, south, east, north = self.bounds
        res = math.sqrt((east - west) * (north - south) / _CELLS)
        grid = Grid(west, north, res, max(int((east - west) / res), 2), max(int((north - south) / res), 2))

        def read(*block: int) -> Floats:
            return self.on(grid.window(*block), touched=False)

        return RasterCells.on_grid(name, grid, read)

    def covers(self, x: Floats, y: Floats) -> Flags:
        return within(self.bounds, x, y)

    def heights(self, face: Ints, x: Floats, y: Floats) -> Floats:
        """The height of each position on its face; one beside the face gets a height from the edge."""
        corners, inverse = self.corners[face], self._inverses[face]
        dx, dy = x - corners[:, 0, 0], y - corners[:, 0, 1]
        second, third = (dx * inverse[:, 0, k] + dy * inverse[:, 1, k] for k in (0, 1))
        weights = np.maximum(np.column_stack([1 - second - third, second, third]), 0)
        rises = (weights * (corners[..., 2] - corners[:, :1, 2])).sum(axis=1) / weights.sum(axis=1)
        return np.asarray(corners[:, 0, 2] + rises)  # so that a level face is level to the last digit

    def at(self, x: Floats, y: Floats) -> Floats:
        shape = np.broadcast_shapes(x.shape, y.shape)
        x, y = (axis.ravel() for axis in np.broadcast_arrays(x, y))
        reach, z = _ON_EDGE * self.extent.length, np.full(len(x), np.nan)
        found, face = self.tree.query_nearest(shapely.points(x, y), reach, all_matches=False)
        z[found] = self.heights(face, x[found], y[found])
        return z.reshape(shape)

    def on(self, window: Grid, touched: bool = True) -> Floats:
        """A cell whose centre lies on no face takes its height from one by which it is `touched`."""
        z, near = np.full(window.shape, np.nan), np.sort(self.tree.query(shapely.box(*window.bounds)))
        if not len(near):
            return z
        rings = self.corners[near][:, [0, 1, 2, 0], :2].tolist()
        shapes = [
            ({"type": "Polygon", "coordinates": [ring]}, int(face)) for ring, face in zip(rings, near, strict=True)
        ]
        transform = rasterio.Affine(window.res, 0, window.west, 0, -window.res, window.north)
        faces = np.full(window.shape, -1, np.int32)
        with _RASTERIZING:
            for every in (True, False) if touched else (False,):
                rasterize(shapes, out=faces, transform=transform, all_touched=every)
        row, column = np.nonzero(faces >= 0)
        z[row, column] = self.heights(faces[row, column].astype(np.int64), window.xs[column], window.ys[row])
        return z


def _union(faces: Any) -> Any:
    """The quick way needs faces that meet edge to edge, and does not always notice if they do not."""
    with suppress(shapely.errors.GEOSException):
        if (union := shapely.coverage_union_all(faces)).is_valid:
            return union
    return shapely.union_all(faces)
