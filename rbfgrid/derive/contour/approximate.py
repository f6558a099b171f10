"""Splitting contours where the ground is too uncertain for them, so that those stretches can be dashed."""

from itertools import pairwise

import numpy as np

from rbfgrid.core.polylines import Polylines, ranges
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.surfaces.cells import RasterCells

# Sigma dips at every point of a survey. A firm stretch of fewer cells than this is dashed too, so lines do not flicker.
_SHORTEST_FIRM = 4
_SAMPLES_AT_ONCE = 2**20


def split_by_sigma(lines: Polylines, sigma: RasterCells, limit: float, step: float) -> tuple[Polylines, Ints, Flags]:
    """The stretches, the line that each is from, and whether sigma is above `limit` or unknown there.

    It is looked up at every `step` along the lines.
    """
    if not len(lines):
        return lines, np.empty(0, np.int64), np.empty(0, bool)
    counts = np.ceil(lines.lengths / step).astype(np.int64).clip(1)
    batches = np.r_[0, np.flatnonzero(np.diff(np.cumsum(counts) // _SAMPLES_AT_ONCE)) + 1, len(lines)]
    runs = [_runs(lines, np.arange(a, b), counts[a:b], sigma, limit) for a, b in pairwise(batches)]
    line, start, doubtful = map(np.concatenate, zip(*runs, strict=True))
    is_first, is_last = np.diff(line, prepend=-1) > 0, np.diff(line, append=len(lines)) > 0
    stop = np.where(is_last, (lines.starts + lines.lengths)[line], np.roll(start, -1))
    # Each stretch has the vertices that lie within it, between two ends of its own.
    before = np.where(is_first, lines.offsets[line], np.searchsorted(lines.along, start, "right") - 1)
    after = np.where(is_last, lines.offsets[line + 1] - 1, np.searchsorted(lines.along, stop))
    xy, offsets = lines.xy[ranges(before, after - before + 1)], np.r_[0, np.cumsum(after - before + 1)]
    xy[offsets[:-1][~is_first]] = xy[offsets[1:][~is_last] - 1] = lines.at(start[~is_first])
    return Polylines(xy, offsets), line, doubtful


def _runs(lines: Polylines, which: Ints, counts: Ints, sigma: RasterCells, limit: float) -> tuple[Ints, Floats, Flags]:
    """For each run of samples of one kind: its line, where it starts, and whether it is approximate."""
    line, steps = np.repeat(which, counts), np.repeat(lines.lengths[which] / counts, counts)
    start = lines.starts[line] + ranges(np.zeros_like(counts), counts) * steps
    doubtful = ~(sigma.under(lines.at(start + steps / 2)) <= limit)

    def heads() -> Ints:
        return np.flatnonzero((np.diff(line, prepend=-1) > 0) | np.diff(doubtful, prepend=False))

    first = heads()
    sizes = np.diff(first, append=len(line))
    is_whole_line = sizes == counts[line[first] - which[0]]
    doubtful |= np.repeat((sizes < _SHORTEST_FIRM) & ~is_whole_line, sizes)
    first = heads()
    return line[first], start[first], doubtful[first]
