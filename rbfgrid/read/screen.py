"""Values that stand for "no measurement": -9999 for a height, and 0, 0 for a position."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats

HUGE = 1e20  # the no-data values of float rasters, such as -3.4e38 and 1.70141e38, are all beyond this
_NINES = [float(f"{'9' * digits}.{'9' * decimals}") for digits in range(3, 11) for decimals in range(5)]
_WRITTEN = [*_NINES[1:], *(-nines for nines in _NINES), -999.25, -32768, -32767, 32767, 65535, -(2**31)]
# A value such as -9999.9 changes a little when it is stored as float32. Those that would become round are left out.
SENTINELS = np.union1d(_WRITTEN, [stored for stored in np.array(_WRITTEN, np.float32).tolist() if stored % 1])
_ZERO_GAP = 0.2  # of the range of the other heights; soundings that run up to a shore at 0 leave a smaller gap
_MANY_ZEROS = 3  # or one in a hundred; fewer are left to the search for blunders
EMPTY_RANGE = (math.inf, -math.inf)


def widened(span: tuple[float, float], values: Floats) -> tuple[float, float]:
    return float(values.min(initial=span[0])), float(values.max(initial=span[1]))


class Screen:
    """Judges each chunk against the range of the ordinary values seen so far, its own included.

    A sentinel is only a sentinel when it is far from them: -9999 is a depth in a trench, and 0, 0 the corner of many
    a local grid.
    """

    def __init__(self, geographic: bool) -> None:
        self.geographic = geographic
        self._x = self._y = self._z = EMPTY_RANGE

    def no_data(self, z: Floats) -> Flags:
        flags = np.abs(z) >= 999
        flags[flags] = np.isin(z[flags], SENTINELS) | (np.abs(z[flags]) >= HUGE)
        low, high = self._z = widened(self._z, z[~flags] if flags.any() else z)
        suspects = z[flags]
        gap = np.maximum(low - suspects, suspects - high)
        flags[flags] = gap > 0.1 * np.maximum(np.abs(suspects), high - low)
        return flags

    def no_fix(self, x: Floats, y: Floats) -> Flags:
        flags = x == y
        flags[flags] = (x[flags] == 0) | np.isin(x[flags], SENTINELS)
        west, east = self._x = widened(self._x, x[~flags] if flags.any() else x)
        south, north = self._y = widened(self._y, y[~flags] if flags.any() else y)
        suspects = x[flags]
        gap = np.maximum(max(west, south) - suspects, suspects - min(east, north))
        # One such row may be the origin of a local grid, set up beside the site; several are a receiver's.
        reach = 0.25 if self.geographic or len(suspects) > 2 else 3.0
        lone = west > east and len(suspects) == 1
        flags[flags] = (gap > reach * max(east - west, north - south, 0)) & (not lone)
        return flags


def zero_is_far(low: float, high: float) -> bool:
    """Whether a height of 0 stands apart from others that run from `low` to `high`."""
    return max(low, -high) > _ZERO_GAP * (high - low)


class ZeroHeights:
    """Heights of exactly 0. They often mean no height, but a shore has them too, so they are only remarked on."""

    def __init__(self) -> None:
        self.count, self.others = 0, 0
        self.low, self.high, self.whole = math.inf, -math.inf, True

    def add(self, z: Floats) -> None:
        rest = z if z.all() else z[z != 0]
        self.count, self.others = self.count + len(z) - len(rest), self.others + len(rest)
        self.low, self.high = widened((self.low, self.high), rest)
        self.whole = self.whole and not (rest[:1000] % 1).any()

    def remark(self) -> str | None:
        if self.count and not self.others:
            return "every height is 0, so the DEM is flat; if the heights are in another column, name it with --columns"
        next_step = self.whole and max(self.low, -self.high) <= 1  # in whole numbers, nothing lies between 0 and 1
        many = self.count >= min(_MANY_ZEROS, self.others / 100)
        if self.count and many and zero_is_far(self.low, self.high) and not next_step:
            return (
                f"{self.count:,} height(s) are exactly 0, far from the rest ({self.low:.6g} to {self.high:.6g}). "
                "If 0 stands for no height, --missing 0 leaves them out"
            )
        return None
