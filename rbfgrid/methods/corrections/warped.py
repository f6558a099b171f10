"""Any method, fitted in the coordinates of a warp."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.warp import Warp
from rbfgrid.methods.base import AdjustedSurface, Estimate, Method, Surface, TuningSet, Wrapper
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.spatial.tree import nearest


@dataclass(frozen=True, kw_only=True)
class Warped(Wrapper):
    """`inner` sees the points through `warp`. `ground` are random places on the surveyed ground."""

    warp: Warp = field(compare=False, repr=False)
    ground: Points

    def tune(self, tuning: TuningSet) -> Self:
        warped = self.warp.warped
        (order, points), ground = warped(tuning.points).z_order(), warped(self.ground)
        tuning = replace(
            replace(tuning, void_folds=[]).mapped(warped, warped),
            points=points,
            sites=np.sort(np.argsort(order)[tuning.sites]),
            is_warped=True,
            spacing=tuning.spacing / math.sqrt(self.warp.squeeze),
            gaps=nearest(points.indexed[1], ground.x, ground.y)[0][:, 0] if tuning.is_whole else tuning.gaps,
        )
        return replace(self, inner=self._inner().tune(tuning))

    def fit(self, points: Points) -> Surface:
        return WarpedSurface(self._inner().fit(self.warp.warped(points)), self.warp, points)

    def explain(self) -> str:
        return f"{self.inner.explain()} {self.warp.explain()}"

    def _inner(self) -> Method:
        """The tiles' common overview is thinned on a lattice of the plane, which the warp would distort."""
        return replace(self.inner, overview=None)


class WarpedSurface(Surface):
    """`inner`, read in the plane. Where the warp folds, it gives way to natural neighbours among the `points`."""

    def __init__(self, inner: Surface, warp: Warp, points: Points) -> None:
        self.inner, self.fallbacks, self.details = inner, inner.fallbacks, inner.details
        self._warp, self._points = warp, points
        self._plain: Surface | None = None

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self._heights(x, y, with_sigma=False)[0]

    def with_sigma(self, x: Floats, y: Floats) -> Estimate:
        return self._heights(x, y, with_sigma=True)

    def on_grid_with_sigma(self, grid: Grid) -> Estimate:
        z, sigma = self.with_sigma(*grid.centres())
        return z.reshape(grid.shape), None if sigma is None else sigma.reshape(grid.shape)

    def _heights(self, x: Floats, y: Floats, with_sigma: bool) -> Estimate:
        u, v, trust = self._warp.with_trust(x, y)
        z, sigma = self.inner.with_sigma(u, v) if with_sigma else (self.inner.predict(u, v), None)
        shares = 1 - trust
        if (folded := shares > 0).any():
            self._plain = self._plain or triangulated(self._points).natural
            differences = self._plain.predict(x[folded], y[folded]) - z[folded]
            z[folded] += shares[folded] * differences
            if sigma is not None:
                sigma[folded] = np.sqrt(sigma[folded] ** 2 + shares[folded] * differences**2)
        return z, sigma


class WarpedAdjustment(AdjustedSurface):
    """`inner`, with the adjustment that `step` makes in the coordinates of `warp`."""

    def __init__(self, inner: Surface, step: AdjustedSurface, warp: Warp) -> None:
        super().__init__(inner)
        self._step, self._warp = step, warp

    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        u, v, trust = self._warp.with_trust(x, y)
        return z + trust * (self._step.adjust(u, v, z) - z)
