"""The blends that `auto` makes of its patches and other surfaces."""

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.auto.voids import GapShares, TensionLattice
from rbfgrid.methods.base import Estimate, ModifiedSurface, Surface
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.boxes import grown, longer_side
from rbfgrid.numerics.spatial.delaunay import triangulate
from rbfgrid.numerics.spatial.discs import RING, smooth_step
from rbfgrid.numerics.spline.bspline import Spline

_ROUNDED_DEPTH = 2.0  # in margins; deeper inside the hull than this, the surface is left alone
_NARROW = 0.1  # of the greatest depth inside the hull; a wider margin would blur a corridor from side to side
_DEPTH_CELLS = 128  # the distance from the hull is linear but for its corners, so a coarse lattice holds it


def _blended(z: Floats, sigma: Floats | None, share: Floats | float, other: Floats) -> Estimate:
    """`z`, with a `share` of another surface. Where the two disagree, the uncertainty grows."""
    difference = other - z
    return z + share * difference, None if sigma is None else np.sqrt(sigma**2 + share * (1 - share) * difference**2)


class Triangles:
    """The triangulation of some points. It ends at their convex hull in a crease, which is rounded off over `margin`.

    Near the hull and beyond it, a height is the mean of those on a ring around the position.
    """

    def __init__(self, points: Points, margin: float | None = None) -> None:
        self._surfaces, self._depth = triangulated(points), _depth_in_hull(points, margin) if margin else None
        self._margin = min(margin, _NARROW * self._depth.coefficients.max()) if margin and self._depth else 0.0

    def heights(self, x: Floats, y: Floats, natural: bool) -> Floats:
        """By natural neighbours, or else flat in each triangle."""
        surface = self._surfaces.natural if natural else self._surfaces.flat
        heights = surface.predict(x, y)
        if self._depth and self._margin > 0:
            radii = self._margin * smooth_step(_ROUNDED_DEPTH - self._depth.at(x, y) / self._margin)
            near = np.flatnonzero(radii)
            for step in RING:
                heights[near] += surface.predict(x[near] + step.real * radii[near], y[near] + step.imag * radii[near])
            heights[near] /= len(RING) + 1
        return heights


def _depth_in_hull(points: Points, margin: float) -> Spline | None:
    """About the distance from the hull, positive inside it; None for points on one line."""
    rim = points[_outermost(points)].indexed[0]
    if (found := triangulate(rim.x, rim.y)) is None:
        return None
    west, south, east, north = box = grown(rim.bounds, margin)
    cell = longer_side(box) / _DEPTH_CELLS
    xs, ys = (np.arange(low - 2.5 * cell, high + 3 * cell, cell) for low, high in ((west, east), (south, north)))
    depths = np.full((len(ys), len(xs)), np.inf)
    for a, b in found[0].hull():
        dx, dy = rim.x[b] - rim.x[a], rim.y[b] - rim.y[a]
        np.minimum(depths, (dy * (xs - rim.x[a]) - dx * (ys[:, None] - rim.y[a])) / np.hypot(dx, dy), out=depths)
    return Spline(depths, west - 2 * cell, south - 2 * cell, cell, 2)


def _outermost(points: Points) -> Flags:
    """The points that are not strictly inside the polygon of those farthest in eight directions."""
    directions = np.exp(2j * np.pi * np.arange(8) / 8)
    corners = [np.argmax(points.x * way.real + points.y * way.imag) for way in directions]
    inside = np.ones(len(points), np.bool_)
    for a, b in zip(corners, np.roll(corners, -1), strict=True):
        if a != b:
            dx, dy = points.x[b] - points.x[a], points.y[b] - points.y[a]
            inside &= dx * (points.y - points.y[a]) > dy * (points.x - points.x[a])
    return ~inside


class WithTriangles(ModifiedSurface):
    def __init__(self, inner: Surface, triangles: Triangles, natural: float, flat: float) -> None:
        super().__init__(inner)
        self._triangles, self._shares = triangles, {True: natural, False: flat}

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        total = sum(self._shares.values())
        parts = (share / total * self._triangles.heights(x, y, kind) for kind, share in self._shares.items() if share)
        return _blended(z, sigma, total, sum(parts, np.zeros(len(x))))


class WithTension(ModifiedSurface):
    def __init__(self, inner: Surface, lattice: TensionLattice, length: float, shares: GapShares) -> None:
        super().__init__(inner)
        self._lattice, self._length, self._shares = lattice, length, shares

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        if (share := self._share(self._lattice.gaps.at(x, y))) is None:
            return z, sigma
        return _blended(z, sigma, share, self._lattice.in_tension(self._length).at(x, y))

    def modify_on(self, grid: Grid, z: Floats, sigma: Floats | None) -> Estimate:
        if (share := self._share(self._lattice.gaps.on_lattice(grid.xs, grid.ys))) is None:
            return z, sigma
        return _blended(z, sigma, share, self._lattice.in_tension(self._length).on_lattice(grid.xs, grid.ys))

    def _share(self, gaps: Floats) -> Floats | None:
        """A lattice that is coarser than the one tuned for cannot serve its narrow gaps."""
        start = max(self._shares.gaps[0], self._lattice.cell)
        wide = gaps > start
        if not wide.any():
            return None
        shares = np.zeros(gaps.shape)
        shares[wide] = self._shares.at(gaps[wide] * (self._shares.gaps[0] / start))
        return shares if shares.any() else None
