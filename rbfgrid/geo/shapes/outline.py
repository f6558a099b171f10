"""An area, with the heights along its edge."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.shapes.lines import segments_of
from rbfgrid.geo.shapes.validity import is_valid
from rbfgrid.numerics.arrays import Box, Flags, Floats

# Blocks of so many cells a side are tested as one. Smaller blocks are more to test, and larger ones leave more cells
# along the edge to be tested singly.
_BLOCK = 32
# A curve is traced by so many straight pieces. They stray from a circle by 3e-7 of its radius, and more would slow
# every test against the outline.
_CURVE_PIECES = 4096
_geos = threading.Lock()  # a prepared geometry builds its indexes on first use, and must not be shared meanwhile


@dataclass(frozen=True, eq=False)
class Outline:
    """A shapely polygon or multipolygon in planar coordinates, holes included. Its vertices may have a z."""

    area: Any

    def __post_init__(self) -> None:
        if not isinstance(self.area, shapely.Polygon | shapely.MultiPolygon) or self.area.is_empty:
            raise RbfgridError("an outline must be a polygon or a multipolygon that is not empty")
        if not is_valid(self.area):
            raise RbfgridError(f"the outline is invalid: {shapely.is_valid_reason(self.area)}")

    @classmethod
    def from_spline(
        cls, control: Any, weights: Any = None, degree: int = 3, knots: Sequence[float] | None = None
    ) -> "Outline":
        """The area inside a closed rational B-spline (NURBS), traced with 4,096 segments.

        `control` holds rows of x, y and optionally z. Without `knots` the spline is uniform and periodic; with them
        it must end where it starts.
        """
        from scipy.interpolate import BSpline

        control = np.asarray(control, float)
        weights = np.ones(len(control)) if weights is None else np.asarray(weights, float)
        if control.ndim != 2 or control.shape[1] not in (2, 3) or weights.shape != control.shape[:1]:
            raise RbfgridError("a spline needs rows of x, y or x, y, z, and one weight for each")
        if not (weights > 0).all():
            raise RbfgridError("the weights of a spline must be positive")
        lifted = np.column_stack([control * weights[:, None], weights])
        if knots is None:
            lifted = np.concatenate([lifted, lifted[:degree]])
            knots = range(len(lifted) + degree + 1)
        if len(knots) != len(lifted) + degree + 1 or len(control) <= degree or (np.diff(knots) < 0).any():
            raise RbfgridError(
                f"a spline of degree {degree} needs {degree + 1} more knots than points, in rising order"
            )
        breaks = np.asarray(knots, float)[degree : len(knots) - degree]
        along = np.union1d(np.linspace(breaks[0], breaks[-1], _CURVE_PIECES + 1), breaks)  # knots may be corners
        traced = BSpline(knots, lifted, degree)(along[np.diff(along, prepend=-np.inf) > 1e-9 * np.ptp(breaks)])
        vertices = traced[:, :-1] / traced[:, -1:]
        if np.abs(vertices[0] - vertices[-1]).max() > 1e-9 * np.ptp(vertices, axis=0).max():
            raise RbfgridError("the spline is not closed: it must end where it starts")
        return cls(shapely.Polygon(vertices[:-1]))

    @property
    def bounds(self) -> Box:
        west, south, east, north = self.area.bounds
        return west, south, east, north

    @property
    def slack(self) -> float:
        """How far from the edge a line may be drawn that is meant to lie on it."""
        return 2e-3 * math.dist(self.bounds[:2], self.bounds[2:])

    @cached_property
    def parts(self) -> list["Outline"]:
        return [Outline(polygon) for polygon in shapely.get_parts(self.area)]

    @cached_property
    def rings(self) -> Any:
        """Every ring, running with the area on its left."""
        return shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.area)))

    @cached_property
    def segments(self) -> Floats:
        return segments_of(self.rings)

    @cached_property
    def inradius(self) -> float:
        """The radius of the largest circle inside, to a few per cent."""
        return float(shapely.maximum_inscribed_circle(self.area, self.area.area / self.area.length / 50).length)

    @cached_property
    def plane(self) -> Floats:
        """The plane that best fits the heights of the edge: its height at the origin, and its slopes in x and y."""
        vertices = self.segments[:, 0]
        centre = vertices[0] + (vertices - vertices[0]).mean(axis=0)  # exact for a level edge
        slopes = np.linalg.lstsq(vertices[:, :2] - centre[:2], vertices[:, 2] - centre[2], rcond=None)[0]
        return np.array([centre[2] - slopes @ centre[:2], *slopes])

    def on_plane(self, x: Floats, y: Floats) -> Floats:
        return self.plane[0] + self.plane[1] * x + self.plane[2] * y

    def off_plane(self) -> Floats:
        """The segments, with z measured from the plane."""
        segments = self.segments.copy()
        segments[..., 2] -= self.on_plane(segments[..., 0], segments[..., 1])
        return segments

    def at_height(self, z: float | Callable[[Floats, Floats], Floats]) -> "Outline":
        """This outline at one height, or with enough vertices to follow the heights of a function of x and y."""
        flat = shapely.force_2d(self.area)
        if not callable(z):
            return Outline(shapely.force_3d(flat, z))
        dense = shapely.force_3d(shapely.segmentize(flat, flat.length / _CURVE_PIECES))
        return Outline(shapely.transform(dense, lambda v: np.c_[v[:, :2], z(v[:, 0], v[:, 1])], include_z=True))

    def shifted(self, dx: float, dy: float) -> "Outline":
        return Outline(shapely.transform(self.area, lambda v: v + (dx, dy, 0)[: v.shape[1]], include_z=None))

    def covers(self, x: Floats, y: Floats) -> Flags:
        """Whether each position is inside or on the edge."""
        return self._ask(shapely.intersects_xy, x, y)

    def cells(self, grid: Grid) -> Flags:
        """`covers` at the cell centres. Only the blocks that the edge crosses are tested cell by cell."""
        rows, columns = np.mgrid[0 : grid.height : _BLOCK, 0 : grid.width : _BLOCK]
        west, north = grid.west + columns * grid.res, grid.north - rows * grid.res
        blocks = shapely.box(west, north - _BLOCK * grid.res, west + _BLOCK * grid.res, north)
        within = self._ask(shapely.contains_properly, blocks)
        crossed = self._ask(shapely.intersects, blocks) & ~within
        kept, unsure = (
            flags.repeat(_BLOCK, axis=0).repeat(_BLOCK, axis=1)[: grid.height, : grid.width]
            for flags in (within, crossed)
        )
        row, column = np.nonzero(unsure)
        kept[row, column] = self.covers(grid.xs[column], grid.ys[row])
        return kept

    def cut(self, shapes: Any) -> Any:
        """What lies inside of each of an array of shapely geometries."""
        crossing = ~self._ask(shapely.contains_properly, shapes)
        inside = shapes.copy()
        with _geos:
            inside[crossing] = shapely.intersection(shapes[crossing], self.area)
        return inside

    def _ask(self, predicate: Any, *arguments: Any) -> Flags:
        with _geos:
            shapely.prepare(self.area)
            answer: Flags = predicate(self.area, *arguments)
        return answer
