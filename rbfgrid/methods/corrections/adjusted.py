"""A surface whose heights are changed after it is fitted."""

from abc import abstractmethod

from rbfgrid.core.grid import Grid
from rbfgrid.methods.base import Estimate, ModifiedSurface
from rbfgrid.numerics.arrays import Floats


class AdjustedSurface(ModifiedSurface):
    """`inner`, with its heights passed through `adjust`. Its sigma stays as it is."""

    @abstractmethod
    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The heights that take the place of the inner surface's `z` at these positions."""

    def adjust_on(self, grid: Grid, z: Floats) -> Floats:
        return self.adjust(*grid.centres(), z.ravel()).reshape(grid.shape)

    def freedom(self, x: Floats, y: Floats) -> Floats | None:
        return self.inner.freedom(x, y)

    def applied(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """`adjust`, as far as the inner surface is free to move."""
        return _scaled_by_freedom(self.freedom(x, y), z, self.adjust(x, y, z))

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        return self.applied(x, y, z), sigma

    def modify_on(self, grid: Grid, z: Floats, sigma: Floats | None) -> Estimate:
        if self.freedom(grid.xs[:1], grid.ys[:1]) is None:
            return self.adjust_on(grid, z), sigma
        return _scaled_by_freedom(self.freedom(*grid.centres()), z, self.adjust_on(grid, z.copy())), sigma


def _scaled_by_freedom(freedom: Floats | None, z: Floats, adjusted: Floats) -> Floats:
    return adjusted if freedom is None else z + freedom.reshape(z.shape) * (adjusted - z)
