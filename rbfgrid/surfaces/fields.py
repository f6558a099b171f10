"""Height fields: a plane, a raster that is placed in a frame, and a triangulated surface by its own faces."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.core.vertical import ZTransform
from rbfgrid.geo.shapes.validity import is_valid
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import outline
from rbfgrid.surfaces.cells import Heights, RasterCells
from rbfgrid.system.quiet import SWAPPING_FILTERS

if TYPE_CHECKING:
    from rbfgrid.surfaces.frame import FrameTransform
from contextlib import suppress

import rasterio
from rasterio.features import rasterize

from rbfgrid.numerics.arrays import Box, Flags, Ints
from rbfgrid.numerics.boxes import within
from rbfgrid.numerics.graphs import connected_groups

_ALIGNED = 1e-4  # of a cell; grids that differ by less are the same
_SLIVER = 1e-9  # a face narrower than this share of its length is a wall, and has no area in plan
_ON_EDGE = 1e-5  # of the surface's size; an outline that was exported with it is rounded to about this
WALL = 1e-4  # two heights at one place that differ by less are one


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

    def __init__(self, corners: Floats, breaklines: tuple[Floats, ...] = ()) -> None:
        self.breaklines = breaklines  # the vertices of each; they are only handed on, and change no height
        order = np.lexsort([corners[..., 1], corners[..., 0]], axis=1)
        corners = np.unique(np.take_along_axis(corners, order[..., None], axis=1), axis=0)
        self.corners = corners[has_area(corners)]
        self.faces = shapely.polygons(self.corners[..., :2])
        self.tree = shapely.STRtree(self.faces)
        self.extent = _union(self.faces)
        self.bounds: Box = self.extent.bounds
        self._inverses = np.linalg.inv(self.corners[:, 1:, :2] - self.corners[:, :1, :2])

    def convert(self, z: ZTransform) -> "Tin":
        corners, *lines = (one * [1, 1, z.factor] + [0, 0, z.offset] for one in (self.corners, *self.breaklines))
        return Tin(corners, tuple(lines))

    @property
    def folded_area(self) -> float:
        """The area by which faces lie over each other."""
        return float(shapely.area(self.faces).sum() - self.extent.area)

    @cached_property
    def spacing(self) -> float:
        """The side of a square as large as the mean face."""
        return math.sqrt(self.extent.area / len(self.faces))

    @cached_property
    def indexed(self) -> tuple[Floats, Ints]:
        """The distinct vertices, and the three of each face."""
        corners = self.corners.reshape(-1, 3)
        order = np.lexsort(corners.T[::-1])
        is_new = np.r_[True, np.diff(corners[order], axis=0).any(axis=1)]
        return corners[order[is_new]], (np.cumsum(is_new) - 1)[np.argsort(order)].reshape(-1, 3)

    @cached_property
    def edges(self) -> Ints:
        return edges_of(self.indexed[1])

    @cached_property
    def _edge_tree(self) -> Any:
        return shapely.STRtree(shapely.linestrings(self.indexed[0][self.edges, :2]))

    def crossings(self, segments: Floats) -> tuple[Ints, Floats, Ints, Floats]:
        """For each place where one of the segments meets an edge: which, at what share of it, the edge, and its z."""
        which, edge = self._edge_tree.query(shapely.linestrings(segments), "intersects")
        ends = self.indexed[0][self.edges[edge]]
        (a, b), (c, d) = (segments[which] @ [1, 1j]).T, (ends[..., :2] @ [1, 1j]).T
        turn = ((b - a).conj() * (d - c)).imag
        turn[np.abs(turn) <= _SLIVER * np.abs((b - a) * (d - c))] = np.nan  # the next edges meet one that runs along
        share, along = ((((c - a).conj() * run).imag / turn).clip(0, 1) for run in (d - c, b - a))
        z, met = ends[:, 0, 2] + along * (ends[:, 1, 2] - ends[:, 0, 2]), ~np.isnan(turn)
        return which[met], share[met], edge[met], z[met]

    def within(self, area: Any) -> "Tin":
        """The same ground and breaklines, cut off at the edge of `area`."""
        area = shapely.force_2d(area)
        shapely.prepare(area)
        loose = area.buffer(_ON_EDGE * math.sqrt(area.area) / 10, join_style="mitre")  # so that rounding cuts nothing
        shapely.prepare(loose)
        whole = shapely.covers(loose, self.faces)
        cut = np.flatnonzero(~whole & shapely.intersects(area, self.faces))
        pieces = shapely.constrained_delaunay_triangles(shapely.intersection(self.faces[cut], area))
        triangles, face = shapely.get_parts(pieces, return_index=True)
        x, y = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2).T
        new = np.column_stack([x, y, self.heights(cut[face].repeat(3), x, y)])
        # Each face of a vertex rounds it differently. All take the first reading, which is the old one if there is one.
        corners = np.concatenate([self.corners[cut].reshape(-1, 3), new])
        tree = shapely.STRtree(shapely.points(corners[:, :2]))
        one, other = tree.query(tree.geometries, "dwithin", _SLIVER * self.extent.length)
        same = np.abs(corners[one, 2] - corners[other, 2]) < WALL
        new = corners[connected_groups(len(corners), one[same], other[same])[3 * len(cut) :]]
        lines = np.array([shapely.LineString(line) for line in self.breaklines], object)
        beyond = ~shapely.covers(loose, lines)
        lines[beyond] = shapely.line_merge(shapely.intersection(lines[beyond], area), directed=True)
        kept = (shapely.get_coordinates(line, include_z=True) for line in shapely.get_parts(lines) if line.length)
        return Tin(np.concatenate([self.corners[whole], new.reshape(-1, 3, 3)]), tuple(kept))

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

    def on(self, window: Grid) -> Floats:
        """A cell whose centre lies on no face takes its height from one that touches it."""
        z, near = np.full(window.shape, np.nan), np.sort(self.tree.query(shapely.box(*window.bounds)))
        if not len(near):
            return z
        rings = self.corners[near][:, [0, 1, 2, 0], :2].tolist()
        shapes = [
            ({"type": "Polygon", "coordinates": [ring]}, int(face)) for ring, face in zip(rings, near, strict=True)
        ]
        transform = rasterio.Affine(window.res, 0, window.west, 0, -window.res, window.north)
        faces = np.full(window.shape, -1, np.int32)
        with SWAPPING_FILTERS:
            for every in (True, False):
                rasterize(shapes, out=faces, transform=transform, all_touched=every)
        row, column = np.nonzero(faces >= 0)
        z[row, column] = self.heights(faces[row, column].astype(np.int64), window.xs[column], window.ys[row])
        return z


def has_area(corners: Floats) -> Flags:
    """Which faces are neither walls nor slivers that only rounding has made."""
    sides = corners[:, 1:, :2] - corners[:, :1, :2]
    return np.asarray(np.abs(np.linalg.det(sides)) > _SLIVER * (sides**2).sum(axis=(1, 2)))


def edges_of(faces: Ints) -> Ints:
    """The two vertices of each distinct edge."""
    count = int(faces.max()) + 1
    ends = np.sort(faces[:, [[0, 1], [1, 2], [2, 0]]], axis=2)
    return np.column_stack(np.divmod(np.unique(ends @ [count, 1]), count))


def _union(faces: Any) -> Any:
    """The quick way needs faces that meet edge to edge, and does not always notice if they do not."""
    with suppress(shapely.errors.GEOSException):
        if is_valid(union := shapely.coverage_union_all(faces)):
            return union
    return shapely.union_all(faces)
