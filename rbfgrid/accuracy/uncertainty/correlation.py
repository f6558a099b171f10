"""A coarse map of the distance over which the errors of a DEM are alike. The error of a volume depends on it."""

import math

import numpy as np

from rbfgrid.accuracy.uncertainty.error_reach import USUAL_RATIO, reach_ratio
from rbfgrid.core.points import Points
from rbfgrid.core.raster import RasterBuffer
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.surfaces.error_model import DIGITS, STEPS_AN_OCTAVE, Correlation, cell_length

_BLOCKS = 48  # along the longer side at the most, which keeps the map within 3 kB
_GAPS_A_BLOCK = 4  # at the least, so that a block holds both the points and the gaps between them
_PATCHES, _POINTS_A_PATCH = 6, 200  # six settle the variogram; those of a small survey would only repeat each other
# No method is quite as good as kriging with the true variogram. On lines, sigma has a margin already.
_MARGIN = 1.12
_VOID_FROM = 1.5  # times the usual gap. Beyond it lies a void, whose cells err together whatever the survey's pattern


def measure_correlation(
    sigma: RasterBuffer, gap: RasterBuffer, points: Points, focus: Ints, frame: Frame, on_lines: bool
) -> Correlation | None:
    """`gap` is each cell's distance from the survey, and `focus` picks the `points` amid its full density."""
    grid = sigma.grid
    res, block = frame.local_grid(grid).res, math.ceil(max(grid.shape) / _BLOCKS)
    gaps = _block_gaps(sigma, gap, block)
    if np.isnan(gaps).all():
        return None
    if (wider := math.ceil(_GAPS_A_BLOCK * np.nanmedian(gaps) / res)) > block:
        gaps = _block_gaps(sigma, gap, block := wider)
    usual = float(np.nanmedian(gaps))
    gaps = np.nan_to_num(gaps, nan=usual)

    chosen = _spread_out(points[focus], min(math.ceil(len(points) / _POINTS_A_PATCH), _PATCHES))
    x, y = frame.to_raster(chosen.x, chosen.y)
    rows = np.clip((grid.north - y) // (block * grid.res), 0, gaps.shape[0] - 1).astype(int)
    columns = np.clip((x - grid.west) // (block * grid.res), 0, gaps.shape[1] - 1).astype(int)
    ratio = reach_ratio(
        points, [place for place in zip(chosen.x, chosen.y, gaps[rows, columns], strict=True) if place[2]]
    )

    own = (ratio or USUAL_RATIO) * (1.0 if on_lines else _MARGIN)
    in_voids = max(USUAL_RATIO**2 - own**2, 0) * np.maximum(gaps**2 - (_VOID_FROM * usual) ** 2, 0)
    lengths = np.maximum(np.sqrt((own * gaps) ** 2 + in_voids), cell_length(res))
    shortest = float(lengths.min())
    digits = np.minimum(np.round(STEPS_AN_OCTAVE * np.log2(lengths / shortest)), len(DIGITS) - 1).astype(int)
    return {
        "length": max(own * usual, cell_length(res)),
        "measured": ratio is not None,
        "shortest": shortest,
        "block": block,
        "map": ["".join(DIGITS[digit] for digit in row) for row in digits],
    }


def _block_gaps(sigma: RasterBuffer, gap: RasterBuffer, block: int) -> Floats:
    """The root mean square gap of each block, weighted by sigma squared; NaN for a block without cells."""
    grid = sigma.grid
    starts = np.arange(0, grid.width, block)
    sums = np.zeros((2, math.ceil(grid.height / block), len(starts)))
    for strip in sigma.strips():
        weights = np.nan_to_num(sigma.read(*strip).astype(np.float64) ** 2 + 1e-60)  # a sigma of 0 still has a gap
        rows = (strip[0] + np.arange(strip[2])) // block
        for total, values in zip(sums, (weights * np.nan_to_num(gap.read(*strip)) ** 2, weights), strict=True):
            np.add.at(total, rows, np.add.reduceat(values, starts, axis=1))
    return np.sqrt(sums[0] / np.where(sums[1] > 0, sums[1], np.nan))


def _spread_out(points: Points, count: int) -> Points:
    """Some of the points, evenly along the Z-order curve."""
    return points.indexed[0][((np.arange(count) + 0.5) / count * len(points)).astype(int)] if len(points) else points
