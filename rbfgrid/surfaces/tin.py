"""A triangulated surface, by its own faces."""

import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Box, Flags, Floats, Ints
from rbfgrid.numerics.boxes import within
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.fields import HeightField

_SLIVER = 1e-9  # a face narrower than this share of its length is a wall, and has no area in plan
_ON_EDGE = 1e-5  # of the surface's size; an outline that was exported with it is rounded to about this
_CELLS = 2**21  # in its box, where faces are sampled as cells; a contour is then right to the width of its line
_RASTERIZING = threading.Lock()  # rasterio changes the process's warning filters while it does so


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
