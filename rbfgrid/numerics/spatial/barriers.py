"""Line segments that no neighbourhood reaches across. A row of `segments` is x0, y0, x1, y1."""

from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.compile.jit import inline, inner
from rbfgrid.numerics.spatial.tree import build_tree, squared_gap

# A point within about this many coordinate units of a barrier is on it, and is seen from both sides. That is more than
# the rounding of a point placed along the line, and less than any survey can measure.
_ON_THE_LINE = 1e-7
_RUN = 8  # segments in a leaf


class Barriers(NamedTuple):
    """Segments in the Z-order of their middles, under a binary heap of boxes.

    Box 1 holds them all, and box `i` holds the boxes `2i` and `2i + 1`. In the second half, each holds a run.
    """

    segments: Floats
    boxes: Floats


def index_barriers(segments: Floats | None) -> Barriers:
    if segments is None or not len(segments):
        return Barriers(np.empty((0, 4)), np.full((2, 4), np.inf))
    ends = np.array(segments, np.float64).reshape(-1, 2, 2)
    ends = ends[build_tree(*ends.mean(axis=1).T.copy())[0]]
    starts = np.arange(0, len(ends), _RUN)
    width = 1 << (len(starts) - 1).bit_length()
    low, high = np.full((2 * width, 2), np.inf), np.full((2 * width, 2), -np.inf)
    low[width : width + len(starts)] = np.minimum.reduceat(ends.min(axis=1), starts)
    high[width : width + len(starts)] = np.maximum.reduceat(ends.max(axis=1), starts)
    while width := width // 2:
        low[width : 2 * width] = low[2 * width : 4 * width].reshape(-1, 2, 2).min(axis=1)
        high[width : 2 * width] = high[2 * width : 4 * width].reshape(-1, 2, 2).max(axis=1)
    return Barriers(ends.reshape(-1, 4), np.hstack([low, high]))


@inline
def side_of(segments: Floats, i: int, x: float, y: float) -> float:
    """The length of a segment times the distance of (x, y) from its line, which is positive on the left."""
    x0, y0 = segments[i, 0], segments[i, 1]
    return (segments[i, 2] - x0) * (y - y0) - (segments[i, 3] - y0) * (x - x0)


@inline
def _hides(segments: Floats, i: int, x: float, y: float, target_x: float, target_y: float) -> bool:
    """A target on a segment is seen from both sides, which is what lets a breakline's points shape either flank."""
    x0, y0, x1, y1 = segments[i, 0], segments[i, 1], segments[i, 2], segments[i, 3]
    here, there = side_of(segments, i, x, y), side_of(segments, i, target_x, target_y)
    start = (target_x - x) * (y0 - y) - (target_y - y) * (x0 - x)
    end = (target_x - x) * (y1 - y) - (target_y - y) * (x1 - x)
    is_off_the_line = abs(there) > _ON_THE_LINE * (abs(x1 - x0) + abs(y1 - y0))
    return ((here >= 0) != (there >= 0)) & is_off_the_line & (start * end <= 0)


@inner
def blocked(segments: Floats, count: int, x: float, y: float, target_x: float, target_y: float) -> bool:
    """Whether one of the first `count` segments hides the target from (x, y)."""
    for i in range(count):  # noqa: SIM110 (numba compiles no generator here)
        if _hides(segments, i, x, y, target_x, target_y):
            return True
    return False


@inline
def _after(node: int) -> int:
    """The box to visit once this one and all below it are done, or 0 after the last."""
    while node & 1:
        node >>= 1
    return node + (node > 0)


@inner
def out_of_sight(barriers: Barriers, x: float, y: float, target_x: float, target_y: float) -> bool:
    """`blocked` by any of the barriers. Only the boxes that the line of sight passes through are opened."""
    segments, boxes, leaves, node = barriers.segments, barriers.boxes, len(barriers.boxes) // 2, 1
    dx, dy = target_x - x, target_y - y
    west, south, east, north = min(x, target_x), min(y, target_y), max(x, target_x), max(y, target_y)
    while node:
        left, bottom, right, top = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
        aside = abs(dx * (bottom + top - 2 * y) - dy * (left + right - 2 * x))
        reach = abs(dx) * (top - bottom + _ON_THE_LINE) + abs(dy) * (right - left + _ON_THE_LINE)
        if (left <= east) & (right >= west) & (bottom <= north) & (top >= south) & (aside <= reach):
            if node < leaves:
                node *= 2
                continue
            for i in range(_RUN * (node - leaves), min(_RUN * (node - leaves + 1), len(segments))):
                if _hides(segments, i, x, y, target_x, target_y):
                    return True
        node = _after(node)
    return False


@inner
def segments_near(barriers: Barriers, x: float, y: float, radius: float, near: Floats) -> int:
    """Copy to `near` the segments that come within `radius` of (x, y), and return their number."""
    segments, leaves, node, count = barriers.segments, len(barriers.boxes) // 2, 1, 0
    while node:
        if squared_gap(barriers.boxes, node, x, y) <= radius * radius:
            if node < leaves:
                node *= 2
                continue
            for i in range(_RUN * (node - leaves), min(_RUN * (node - leaves + 1), len(segments))):
                x0, y0 = segments[i, 0] - x, segments[i, 1] - y
                dx, dy = segments[i, 2] - segments[i, 0], segments[i, 3] - segments[i, 1]
                along = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
                for column in range(4):
                    near[count, column] = segments[i, column]
                count += (x0 + along * dx) ** 2 + (y0 + along * dy) ** 2 <= radius * radius
        node = _after(node)
    return count


@inline
def keep_in_box(segments: Floats, count: int, x: float, y: float, wide: float, high: float) -> int:
    """Keep those of the first `count` segments that meet the box with this middle and these half sides."""
    kept = 0
    for i in range(count):
        dx, dy = (segments[i, 2] - segments[i, 0]) / 2, (segments[i, 3] - segments[i, 1]) / 2
        east, north = segments[i, 0] + dx - x, segments[i, 1] + dy - y
        for column in range(4):
            segments[kept, column] = segments[i, column]
        # They meet unless one of the axes, or the segment's normal, separates them.
        overlaps = (abs(east) <= wide + abs(dx)) & (abs(north) <= high + abs(dy))
        kept += overlaps & (abs(east * dy - north * dx) <= wide * abs(dy) + high * abs(dx))
    return kept


@inline
def ends_in_box(segments: Floats, count: int, x: float, y: float, wide: float, high: float) -> bool:
    """Whether one of the first `count` segments has an end in that box which no other shares."""
    for end in range(2 * count):
        end_x, end_y, shared = segments[end // 2, end % 2 * 2], segments[end // 2, end % 2 * 2 + 1], 0
        for i in range(count):
            shared += (segments[i, 0] == end_x) & (segments[i, 1] == end_y)
            shared += (segments[i, 2] == end_x) & (segments[i, 3] == end_y)
        if shared == 1 and abs(end_x - x) < wide and abs(end_y - y) < high:
            return True
    return False
