"""What the methods that work from each position's nearest points have in common."""

import math
import threading
from abc import abstractmethod

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import Surface
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.spatial.barriers import index_barriers
from rbfgrid.numerics.spatial.neighbourhoods import Neighbourhoods, estimate_at, estimate_on_lattice, look_past_barriers

_MOST_STEPS = 5
_counting = threading.Lock()


def count_fallback(surface: Surface, phrase: str, number: int) -> None:
    """Add to a surface's fallbacks, from any thread."""
    if number:
        with _counting:
            surface.fallbacks[phrase] += int(number)


def rough_spacing(points: Points) -> float:
    """The spacing of even scatter over the points' box, for a fit that was not tuned."""
    west, south, east, north = points.bounds
    return max(math.sqrt((east - west) * (north - south) / len(points)), max(east - west, north - south) / len(points))


def good_sigma(points: Points) -> float | None:
    """The measurement error that the best tenth of the points have, where errors are given."""
    if points.sigma is None or not (points.sigma > 0).any():
        return None
    return float(np.quantile(points.sigma[points.sigma > 0], 0.1))


def sigma_steps(points: Points) -> list[float | None]:
    """Measurement errors for tuning to try, from the good points' to the poor ones', about threefold apart."""
    good = good_sigma(points)
    if good is None or points.sigma is None:
        return [None]
    poor = max(float(np.quantile(points.sigma, 0.9)), good)
    return [float(step) for step in np.geomspace(good, poor, min(1 + round(math.log(poor / good, 3)), _MOST_STEPS))]


def precision_of(points: Points, unit: float | None = None) -> Floats:
    """(unit / sigma)^2, by default relative to `good_sigma`. A sigma of zero counts as a thousandth of the unit."""
    unit = unit or good_sigma(points)
    if points.sigma is None or unit is None:
        return np.ones(len(points))
    return 1 / np.maximum(points.sigma / unit, 1e-3) ** 2


class LocalSurface(Surface):
    """A surface whose height follows from the `count` nearest points that no barrier hides."""

    def __init__(self, points: Points, count: int, barriers: Floats | None) -> None:
        super().__init__()
        self.points, self.tree = points.indexed
        self.precision = precision_of(self.points)
        self.count = min(count, len(points))
        self.barriers = index_barriers(barriers)

    @abstractmethod
    def estimate(self, near: Neighbourhoods) -> Floats:
        """The height at each position of a batch."""

    def predict(self, x: Floats, y: Floats) -> Floats:
        return estimate_at(self.tree, self.count, x, y, self._estimate_in_sight)

    def on_grid(self, grid: Grid) -> Floats:
        return estimate_on_lattice(self.tree, self.count, grid.xs, grid.ys, self._estimate_in_sight)

    def _estimate_in_sight(self, near: Neighbourhoods) -> Floats:
        if len(self.barriers.segments):
            blind = look_past_barriers(self.tree, self.barriers, near)
            count_fallback(self, "positions had no point in sight and took points from behind a line", blind)
        return self.estimate(near)
