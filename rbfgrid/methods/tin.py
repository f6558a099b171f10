"""A triangulated irregular network: one plane in each Delaunay triangle, with breaklines as edges."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.methods.local import count_fallback
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.spatial.delaunay import Mesh, far_apart, triangulate
from rbfgrid.numerics.spatial.sibson import interpolate
from rbfgrid.numerics.spatial.tree import nearest

OUTSIDE = "positions outside the triangulation took the height of its nearest edge"
ON_A_LINE = "positions took the height of the nearest place on the one line that all points lie on"
CROSSED = "pieces of breaklines cross others, and are not edges of the triangulation"


@dataclass(frozen=True, kw_only=True)
class TinInterpolation(Method):
    name: ClassVar[str] = "tin"
    interpolates: ClassVar[bool] = True
    follows_breaklines: ClassVar[bool] = True

    def fit(self, points: Points) -> Surface:
        return triangulated(points, self.barriers).flat

    def explain(self) -> str:
        forced = " The breaklines are among their edges." * (self.barriers is not None)
        return (
            f"The points are joined into Delaunay triangles, each a flat facet.{forced} "
            "The surface passes through every point and never leaves the range of their heights."
        )


class Triangulated(NamedTuple):
    """The two surfaces over one set of triangles."""

    flat: Surface
    natural: Surface
    mesh: Mesh | None = None  # of the points in Z-order


def triangulated(points: Points, breaklines: Floats | None = None) -> Triangulated:
    """Coincident points are averaged. The points at the two ends of each of `breaklines` are joined by an edge.

    Natural neighbours need a triangulation without breaklines.
    """
    points = points.indexed[0]
    if (triangulation := triangulate(points.x, points.y)) is None:
        return Triangulated(_Profile(points), _Profile(points))
    mesh, corner_of = triangulation
    z = _means(corner_of, points.z)
    flat = _Triangles(mesh, z, natural=False)
    if breaklines is not None:
        from rbfgrid.numerics.spatial.constraining import constrain

        ends = nearest(points.indexed[1], breaklines[:, ::2].ravel(), breaklines[:, 1::2].ravel())[1]
        count_fallback(flat, CROSSED, constrain(mesh, corner_of[ends.reshape(-1, 2)]))
    return Triangulated(flat, _Triangles(mesh, z, natural=True), mesh)


def _means(groups: Ints, z: Floats) -> Floats:
    return np.bincount(groups, z) / np.maximum(np.bincount(groups), 1)


class _Triangles(Surface):
    def __init__(self, mesh: Mesh, z: Floats, natural: bool) -> None:
        super().__init__()
        self._mesh, self._z, self._natural = mesh, z, natural

    def predict(self, x: Floats, y: Floats) -> Floats:
        heights, outside = interpolate(self._mesh, self._z, x, y, self._natural)
        count_fallback(self, OUTSIDE, outside)
        return heights


class _Profile(Surface):
    """Points on one line make no triangle. Their hull is a segment, and every position takes its nearest height."""

    def __init__(self, points: Points) -> None:
        super().__init__()
        a, b = far_apart(points.x, points.y)
        self._dx, self._dy = points.x[b] - points.x[a], points.y[b] - points.y[a]
        self._stations, groups = np.unique(self._station(points.x, points.y), return_inverse=True)
        self._z = _means(groups, points.z)

    def _station(self, x: Floats, y: Floats) -> Floats:
        return x * self._dx + y * self._dy

    def predict(self, x: Floats, y: Floats) -> Floats:
        count_fallback(self, ON_A_LINE, len(x))
        return np.interp(self._station(x, y), self._stations, self._z)
