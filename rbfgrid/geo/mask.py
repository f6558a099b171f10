"""Which cells get a value."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import Coverage, Footprint
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.boxes import within
from rbfgrid.numerics.spatial.distance import dilated
from rbfgrid.numerics.spatial.tree import nearest

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.outline import Outline


@dataclass(frozen=True, eq=False)
class Hull:
    """A convex polygon, as the (y, x) corners of its western and eastern sides from south to north."""

    western: Floats
    eastern: Floats

    @staticmethod
    def of(points: Points) -> "Hull":
        from scipy.spatial import ConvexHull

        places = np.column_stack([points.y, points.x])
        # Joggling lets Qhull take points on one line; the corners themselves are not moved.
        corners = places[ConvexHull(places - places.mean(axis=0), qhull_options="QJ").vertices]
        turn = np.roll(corners, -np.lexsort(corners.T[::-1])[0], axis=0)
        western = turn[: turn[:, 0].argmax() + 1]
        turn = np.roll(corners, -np.lexsort(-corners.T[::-1])[0], axis=0)
        return Hull(western, turn[: turn[:, 0].argmin() + 1][::-1])

    def contains(self, x: Floats, y: Floats) -> Flags:
        """`x` and `y` broadcast."""
        west = np.interp(y, self.western[:, 0], self.western[:, 1], left=np.inf, right=np.inf)
        return (x >= west) & (x <= np.interp(y, self.eastern[:, 0], self.eastern[:, 1]))


@dataclass(frozen=True, eq=False)
class Mask:
    """Keeps what lies inside `region` and all `areas`, and within `max_distance` of a point. None is no condition.

    The `points` given to its methods need only be those near the places asked about.
    """

    region: Footprint | Hull | None
    max_distance: float | None
    areas: "tuple[Outline, ...]" = ()

    def cells(self, grid: Grid, points: Points) -> Flags:
        """The cells to keep. A region always takes in the cell of each point and its eight neighbours."""
        x, y = grid.xs[None, :], grid.ys[:, None]
        outline = self.region.outline if isinstance(self.region, Footprint) else None
        keep = outline.cells(grid) if outline else self._in_region(x, y, points)
        if not keep.all():
            keep |= _beside_points(grid, points)
        for area in self.areas:
            keep &= area.cells(grid)
        return self._within_distance(keep, x, y, points)

    def at(self, x: Floats, y: Floats, points: Points, res: float = 0.0) -> Flags:
        """The positions to keep. If they are centres of cells up to `res` wide, so are those around each point."""
        keep = self._in_region(x, y, points)
        if res:
            keep |= _near(~keep, x, y, points, 1.5 * res)
        for area in self.areas:
            keep &= area.covers(x, y)
        return self._within_distance(keep, x, y, points)

    def _in_region(self, x: Floats, y: Floats, points: Points) -> Flags:
        """For positions, or for a row of x and a column of y."""
        if self.region is None:
            return np.ones(np.broadcast_shapes(x.shape, y.shape), bool)
        if isinstance(self.region, Hull):
            return self.region.contains(x, y)
        if self.region.outline:
            return self.region.outline.covers(x, y)
        closing, box = self.region.closing, self.region.box
        keep = within(box, x, y) if box else np.zeros(np.broadcast_shapes(x.shape, y.shape), bool)
        if keep.all():
            return keep
        depth = closing.depth_at(x.ravel(), y)
        keep |= depth >= self.region.core
        if self.region.rim:
            keep |= _near(~keep & (depth >= self.region.limit), x, y, points, self.region.rim)
        return keep

    def _within_distance(self, keep: Flags, x: Floats, y: Floats, points: Points) -> Flags:
        return keep if self.max_distance is None else _near(keep, x, y, points, self.max_distance)


def make_mask(kind: str, max_distance: float | None, coverage: Coverage, overview: Points) -> Mask:
    """The mask `auto`, `hull` or `none`. A `max_distance` narrows the last two and takes the place of the first."""
    if kind == "hull":
        return Mask(Hull.of(overview), max_distance)
    return Mask(None if kind == "none" or max_distance is not None else coverage.footprint, max_distance)


def _near(asked: Flags, x: Floats, y: Floats, points: Points, distance: float) -> Flags:
    """Those of the `asked` positions that have a point within `distance`."""
    near = np.zeros_like(asked)
    if len(points) and asked.any():
        x, y = (np.broadcast_to(axis, asked.shape)[asked] for axis in (x, y))
        near[asked] = nearest(points.indexed[1], x, y)[0][:, 0] <= distance * (1 + 1e-9)
    return near


def _beside_points(grid: Grid, points: Points) -> Flags:
    """The cells that hold a point or touch one that does."""
    # Two rings of cells are added: the outer one takes the points that are too far off to matter. The nudge puts a
    # point on a cell's edge on the same side of it in every window.
    held = np.zeros((grid.height + 4, grid.width + 4), bool)
    rows = np.clip((grid.north - points.y) / grid.res + (2 + 1e-6), 0, grid.height + 3).astype(np.int64)
    columns = np.clip((points.x - grid.west) / grid.res + (2 + 1e-6), 0, grid.width + 3).astype(np.int64)
    held[rows, columns] = True
    return dilated(held[1:-1, 1:-1])
