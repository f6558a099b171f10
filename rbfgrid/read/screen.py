"""Values that stand for "no measurement": -9999 for a height, and 0, 0 for a position."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats

HUGE = 1e20  # the no-data values of float rasters, such as -3.4e38 and 1.70141e38, are all beyond this
_NINES = [float(f"{'9' * digits}.{'9' * decimals}") for digits in range(3, 11) for decimals in range(5)]
SENTINELS = np.array([*_NINES[1:], *(-nines for nines in _NINES), -999.25, -32768, -32767, 32767, 65535, -(2**31)])


class Screen:
    """Judges each chunk against the range of the ordinary values seen so far, its own included.

    A sentinel is only a sentinel when it is far from them: -9999 is a depth in a trench, and 0, 0 the corner of many
    a local grid.
    """

    def __init__(self, geographic: bool) -> None:
        self.geographic = geographic
        self.ranges = dict.fromkeys("xyz", (math.inf, -math.inf))

    def _widen(self, axis: str, values: Floats) -> tuple[float, float]:
        low, high = self.ranges[axis]
        self.ranges[axis] = float(values.min(initial=low)), float(values.max(initial=high))
        return self.ranges[axis]

    def no_data(self, z: Floats) -> Flags:
        flags = np.abs(z) >= 999
        flags[flags] = np.isin(z[flags], SENTINELS) | (np.abs(z[flags]) >= HUGE)
        low, high = self._widen("z", z[~flags] if flags.any() else z)
        suspects = z[flags]
        gap = np.maximum(low - suspects, suspects - high)
        flags[flags] = gap > 0.1 * np.maximum(np.abs(suspects), high - low)
        return flags

    def no_fix(self, x: Floats, y: Floats) -> Flags:
        flags = x == y
        flags[flags] = (x[flags] == 0) | np.isin(x[flags], SENTINELS)
        west, east = self._widen("x", x[~flags] if flags.any() else x)
        south, north = self._widen("y", y[~flags] if flags.any() else y)
        suspects = x[flags]
        gap = np.maximum(max(west, south) - suspects, suspects - min(east, north))
        # One such row may be the origin of a local grid, set up beside the site; several are a receiver's.
        reach = 0.25 if self.geographic or len(suspects) > 2 else 3.0
        lone = west > east and len(suspects) == 1
        flags[flags] = (gap > reach * max(east - west, north - south, 0)) & (not lone)
        return flags
