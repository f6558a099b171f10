"""A surface whose heights are changed after it is fitted."""

from abc import abstractmethod

from rbfgrid.core.grid import Grid
from rbfgrid.methods.base import Surface
from rbfgrid.numerics.arrays import Floats


class AdjustedSurface(Surface):
    """`inner`, with its heights passed through `adjust`. Its sigma, fallbacks and details stay as they are."""

    def __init__(self, inner: Surface) -> None:
        self.inner, self.fallbacks, self.details = inner, inner.fallbacks, inner.details

    @abstractmethod
    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The heights that take the place of the inner surface's `z` at these positions."""

    def adjust_on(self, grid: Grid, z: Floats) -> Floats:
        return self.adjust(*grid.centres(), z.ravel()).reshape(grid.shape)

    def freedom(self, x: Floats, y: Floats) -> Floats | None:
        return self.inner.freedom(x, y)

    def applied(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """`adjust`, as far as the inner surface is free to move."""
        return _as_far_as(self.freedom(x, y), z, self.adjust(x, y, z))

    def _applied_on(self, grid: Grid, z: Floats) -> Floats:
        if self.freedom(grid.xs[:1], grid.ys[:1]) is None:
            return self.adjust_on(grid, z)
        return _as_far_as(self.freedom(*grid.centres()), z, self.adjust_on(grid, z.copy()))

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self.applied(x, y, self.inner.predict(x, y))

    def on_grid(self, grid: Grid) -> Floats:
        return self._applied_on(grid, self.inner.on_grid(grid))

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats | None]:
        z, sigma = self.inner.with_sigma(x, y)
        return self.applied(x, y, z), sigma

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats | None]:
        z, sigma = self.inner.on_grid_with_sigma(grid)
        return self._applied_on(grid, z), sigma


def _as_far_as(freedom: Floats | None, z: Floats, adjusted: Floats) -> Floats:
    return adjusted if freedom is None else z + freedom.reshape(z.shape) * (adjusted - z)
