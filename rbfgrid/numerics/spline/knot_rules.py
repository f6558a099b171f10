"""The smallest knot spacing that leaves no cell without a point.

The cells are those of the lattice through (0, 0) that lie wholly within the points' bounding box. A finer lattice can
be full where a coarser one is not, so bisection may stop above the smallest spacing, which a scan is sure to find.
"""

import bisect
import math

import numpy as np

from rbfgrid.numerics.arrays import Floats

# Each spacing that is tried is this factor above the last. A finer step misses less, but lengthens the scan.
_STEP = 1.01


def by_bisection(x: Floats, y: Floats) -> float:
    spacings = _spacings(x, y)
    return spacings[bisect.bisect_left(spacings, True, key=lambda spacing: fills_every_cell(x, y, spacing))]


def by_scan(x: Floats, y: Floats) -> float:
    return next(spacing for spacing in _spacings(x, y) if fills_every_cell(x, y, spacing))


def fills_every_cell(x: Floats, y: Floats, spacing: float) -> bool:
    columns, rows = (np.floor(axis / spacing) - math.ceil(axis.min() / spacing) for axis in (x, y))
    width, height = max(int(columns.max()), 0), max(int(rows.max()), 0)
    if width * height > len(x):
        return False
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    return bool(np.bincount((rows * width + columns)[inside].astype(np.int64), minlength=width * height).all())


def _spacings(x: Floats, y: Floats) -> list[float]:
    """Rising, from one with more cells than there are points to one with a single cell or none."""
    shorter, longer = sorted((float(np.ptp(x)), float(np.ptp(y))))
    finest = max(math.sqrt(shorter * longer / len(x)), longer / len(x)) / 2
    return [finest * _STEP**k for k in range(math.ceil(math.log(longer / finest, _STEP)) + 2)]
