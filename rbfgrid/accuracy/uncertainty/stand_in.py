"""An uncalibrated standard deviation for the methods that have none of their own."""

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.numerics.arrays import Floats


class WithSigma(Surface):
    """`inner`, which was fitted to `points` by `method`, with its own sigma or a stand-in.

    The stand-in is the variance of a plain local kriging, which grows with the distance to the points and with their
    roughness, plus the square of the surface's departure from that kriging.
    """

    def __init__(self, inner: Surface, points: Points, spacing: float, method: Method) -> None:
        self.inner, self.fallbacks, self.details = inner, inner.fallbacks, inner.details
        self._points, self._spacing, self._method = points, spacing, method
        self._kriged: Surface | None = None

    def kriged(self) -> Surface:
        from rbfgrid.methods.auto.method import Auto

        if not self._kriged and (warp := self._method.warp):
            from rbfgrid.methods.corrections.warped import WarpedSurface

            warped = Auto.plain(self._spacing / warp.squeeze**0.5).fit(warp.warped(self._points))
            self._kriged = WarpedSurface(warped, warp, self._points)
        self._kriged = self._kriged or Auto.plain(self._spacing, self._method.barriers).fit(self._points)
        return self._kriged

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self.inner.predict(x, y)

    def on_grid(self, grid: Grid) -> Floats:
        return self.inner.on_grid(grid)

    def derivatives(self, grid: Grid) -> tuple[Floats, Floats, Floats] | None:
        return self.inner.derivatives(grid)

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        z, sigma = self.inner.with_sigma(x, y)
        return z, _stand_in(z, *self.kriged().with_sigma(x, y)) if sigma is None else sigma

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats]:
        z, sigma = self.inner.on_grid_with_sigma(grid)
        return z, _stand_in(z, *self.kriged().on_grid_with_sigma(grid)) if sigma is None else sigma


def _stand_in(z: Floats, kriged: Floats, sigma: Floats | None) -> Floats:
    assert sigma is not None
    return np.hypot(sigma, z - kriged)
