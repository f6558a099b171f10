"""Evaluating a fitted surface on a window of the raster.

Where the cells are much finer than the points, most of them follow from their neighbours.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.frame import Frame
from rbfgrid.geo.mask import Mask
from rbfgrid.methods.base import Surface
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.local.screening import roughness
from rbfgrid.numerics.refinement import refine
from rbfgrid.numerics.spatial.distance import dilated, gaps_on_raster
from rbfgrid.numerics.spatial.tree import nearest

_LEAST_GAP = 4.0  # the median distance to a point, in cells, below which refining saves no time
_LEAST_SPACING = 5.0  # cells; the cells around each point are evaluated, and along dense lines those are most
_COARSEST = 16  # cells
# A prediction may miss a height by this share of the points' roughness, and sigma or a gap by this share of itself.
# That is one step coarser than the raster, whose cells are several times nearer still.
_OF_ROUGHNESS, _OF_ITSELF = 0.02, 0.1
_OF_CREASED_ROUGHNESS = 0.005  # the creases themselves pass for roughness, though the ground between them is plain

DERIVATIVES = ("dx", "dy", "laplacian")
SIGMA_PARTS = ("sigma", "slope", "gap")  # what a `Calibration` takes; it is known only once all tiles are validated
_INNER = np.s_[1:-1, 1:-1]


def coarsest_step(gaps: Floats, spacing: float, res: float) -> int:
    """The step in cells of the first lattice for such a survey, or 0 if every cell is to be evaluated."""
    usual = float(np.median(gaps)) / res
    if usual < _LEAST_GAP or spacing < _LEAST_SPACING * res:
        return 0
    return min(2 ** math.ceil(math.log2(2 * usual)), _COARSEST)


class FineCells:
    """The layers of `surface`, which was fitted to `points`. Each is refined on its own, so none changes another.

    Heights are evaluated in full at the points, and at the `creases`, which are positions all along any lines.
    """

    def __init__(self, surface: Surface, points: Points, coarsest: int, creases: Points | None = None) -> None:
        self._surface, self._coarsest = surface, coarsest
        self._points, self._tree = points.indexed
        self._marks = Points.join([self._points, creases]) if creases else self._points
        share = _OF_CREASED_ROUGHNESS if creases else _OF_ROUGHNESS
        self._tolerance = share * float(np.median(roughness(self._tree, self._points.z)))

    def heights(self, grid: Grid, wanted: Flags) -> Floats:
        return self._refined(self._surface.predict, grid, wanted, lambda _: self._tolerance, self._marks)

    def sigma(self, grid: Grid, wanted: Flags) -> Floats:
        def sigma(x: Floats, y: Floats) -> Floats:
            found = self._surface.with_sigma(x, y)[1]
            assert found is not None
            return found

        return np.abs(self._refined(sigma, grid, wanted, lambda values: _OF_ITSELF * values))

    def gaps(self, grid: Grid, wanted: Flags) -> Floats:
        """The distance to the nearest point."""
        found = self._refined(lambda x, y: nearest(self._tree, x, y)[0][:, 0], grid, wanted, lambda d: _OF_ITSELF * d)
        return np.abs(found)

    def _refined(
        self,
        function: Callable[[Floats, Floats], Floats],
        grid: Grid,
        wanted: Flags,
        tolerance: Callable[[Floats], Floats | float],
        marked: Points | None = None,
    ) -> Floats:
        # Cells are numbered from the local origin. The odd fraction keeps rounding from deciding a number.
        row, column = math.floor(0.382 - grid.north / grid.res), math.floor(0.382 + grid.west / grid.res)
        north, west = grid.north + (row - 0.5) * grid.res, grid.west - (column - 0.5) * grid.res

        def at_cells(rows: Ints, columns: Ints) -> Floats:
            return function(west + columns * grid.res, north - rows * grid.res)

        marked = marked or self._points
        marks = np.column_stack([north - marked.y, marked.x - west]) / grid.res
        return refine(at_cells, (row, column), wanted, self._coarsest, tolerance, marks)


@dataclass(frozen=True)
class Evaluator:
    """How cells are made: which are kept, the limits on z, and the layers wanted besides z.

    A corridor `is_narrow`: it keeps so few of its raster's cells that only those are worth evaluating. With a
    `coarsest` step, cells are so fine that most of them are interpolated; see `FineCells`.
    """

    frame: Frame
    mask: Mask
    limits: tuple[float, float]
    with_sigma: bool = False
    derivatives: bool = False
    is_narrow: bool = False
    coarsest: int = 0
    creases: Points | None = None
    unseen: Callable[[Points, Floats, Floats], Floats] | None = None  # see `Fitting`

    @property
    def layers(self) -> list[str]:
        return ["z", *SIGMA_PARTS * self.with_sigma, *["unseen"] * bool(self.unseen), *DERIVATIVES * self.derivatives]

    def positions(self, window: Grid) -> tuple[Floats, Floats]:
        """The local coordinates of the cell centres, as arrays that broadcast to the window's shape."""
        if self.frame.projection.geographic:
            x, y = self.frame.to_local(*window.centres())
            return x.reshape(window.shape), y.reshape(window.shape)
        local = self.frame.local_grid(window)
        return local.xs[None, :], local.ys[:, None]

    def evaluate(self, surface: Surface, points: Points, window: Grid) -> tuple[dict[str, Floats], Flags]:
        """The layers, NaN where masked, and the cells that a limit on z changed."""
        keep = self._kept(points, window)
        if not keep.any():
            return {name: np.full(window.shape, np.nan) for name in self.layers}, keep
        wanted = dilated(np.pad(keep, 2)) if self.is_narrow else None
        z, layers = self._heights_and_sigma_parts(surface, points, window, keep, wanted)
        limited = keep & ((z < self.limits[0]) | (z > self.limits[1]))
        layers["z"] = np.clip(z, *self.limits, out=z)
        if self.unseen:
            layers["unseen"], (x, y) = np.zeros(window.shape), np.broadcast_arrays(*self.positions(window))
            layers["unseen"][keep] = self.unseen(points, x[keep], y[keep])
        if self.derivatives:
            for name, values in zip(DERIVATIVES, self._derivatives(surface, points, window, keep, wanted), strict=True):
                layers[name] = np.where(limited, 0.0, values)
        masked = ~keep
        for values in layers.values():
            values[masked] = np.nan
        return layers, limited

    def _heights_and_sigma_parts(
        self, surface: Surface, points: Points, window: Grid, keep: Flags, wanted: Flags | None
    ) -> tuple[Floats, dict[str, Floats]]:
        """The slope takes heights on the padded window, and there `wanted` flags the kept cells and those around."""
        local, padded = self.frame.local_grid(window), _padded(window)
        if self.coarsest:
            fine = FineCells(surface, points, self.coarsest, self.creases)
            if not self.with_sigma:
                return fine.heights(local, keep), {}
            z = fine.heights(self.frame.local_grid(padded), dilated(np.pad(keep, 2)))
            sigma, gap = fine.sigma(local, keep), fine.gaps(local, keep)
        elif self.with_sigma:
            z, raw = self._heights(surface, padded, True, wanted)
            assert raw is not None
            sigma, gap = raw[_INNER], self._gaps(points, window, keep)
        else:
            return self._heights(surface, window, False, None if wanted is None else keep)[0], {}
        return z[_INNER], {"sigma": sigma, "slope": self._slope(z, padded), "gap": gap}

    def _slope(self, z: Floats, padded: Grid) -> Floats:
        """The size of the gradient. Square cells all have one step, so they need neither positions nor a Laplacian."""
        if self.frame.projection.geographic:
            return np.hypot(*self._differences(z, padded)[:2])
        return np.sqrt((z[1:-1, 2:] - z[1:-1, :-2]) ** 2 + (z[2:, 1:-1] - z[:-2, 1:-1]) ** 2) / (2 * padded.res)

    def _gaps(self, points: Points, window: Grid, keep: Flags) -> Floats:
        if not self.frame.projection.geographic:
            local = self.frame.local_grid(window)
            return gaps_on_raster(points.indexed[1], local.xs, local.ys, local.res, keep)
        gaps, (x, y) = np.zeros(window.shape), np.broadcast_arrays(*self.positions(window))
        gaps[keep] = nearest(points.indexed[1], x[keep], y[keep])[0][:, 0]
        return gaps

    def _kept(self, points: Points, window: Grid) -> Flags:
        local = self.frame.local_grid(window)
        if not self.frame.projection.geographic:
            return self.mask.cells(local, points)
        x, y = self.positions(window)
        return self.mask.at(x.ravel(), y.ravel(), points, local.res).reshape(window.shape)

    def _heights(
        self, surface: Surface, window: Grid, with_sigma: bool, wanted: Flags | None
    ) -> tuple[Floats, Floats | None]:
        """At the `wanted` cells, or at all."""
        if wanted is None and not self.frame.projection.geographic:
            local = self.frame.local_grid(window)
            return surface.on_grid_with_sigma(local) if with_sigma else (surface.on_grid(local), None)
        wanted = np.ones(window.shape, np.bool_) if wanted is None else wanted
        x, y = (axis[wanted] for axis in np.broadcast_arrays(*self.positions(window)))
        z, sigma = np.zeros(window.shape), np.zeros(window.shape) if with_sigma else None
        if sigma is None:
            z[wanted] = surface.predict(x, y)
        else:
            z[wanted], sigma[wanted] = surface.with_sigma(x, y)
        return z, sigma

    def _derivatives(
        self, surface: Surface, points: Points, window: Grid, keep: Flags, wanted: Flags | None
    ) -> tuple[Floats, Floats, Floats]:
        from rbfgrid.numerics.rbf.operators import grid_derivatives

        geographic = self.frame.projection.geographic
        if not geographic and (own := surface.derivatives(self.frame.local_grid(window))):
            return own
        padded = _padded(window)
        if self.coarsest and self.creases:  # the cells are far too many, and the creases outweigh what refining adds
            fine = FineCells(surface, points, self.coarsest, self.creases)
            z = fine.heights(self.frame.local_grid(padded), dilated(np.pad(keep, 2)))
        else:
            z, _ = self._heights(surface, padded, False, wanted)
        return self._differences(z, padded) if geographic else grid_derivatives(z, window.res)

    def _differences(self, z: Floats, padded: Grid) -> tuple[Floats, Floats, Floats]:
        """Central differences with each axis's own step, since cells in degrees are not square on the ground."""
        x, y = np.broadcast_arrays(*self.positions(padded))
        west, east, north, south = np.s_[1:-1, :-2], np.s_[1:-1, 2:], np.s_[:-2, 1:-1], np.s_[2:, 1:-1]
        slopes, laplacian = [], np.zeros(z[_INNER].shape)
        for low, high in ((west, east), (south, north)):
            step = np.hypot(x[high] - x[low], y[high] - y[low]) / 2
            slopes.append((z[high] - z[low]) / (2 * step))
            laplacian += (z[high] - 2 * z[_INNER] + z[low]) / step**2
        return slopes[0], slopes[1], laplacian


def _padded(window: Grid) -> Grid:
    return window.window(-1, -1, window.height + 2, window.width + 2)
