"""Line segments that no neighbourhood reaches across. A row of `segments` is x0, y0, x1, y1."""

import math

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.compile.jit import inner

# A point within about this many coordinate units of a barrier is on it, and is seen from both sides. That is more than
# the rounding of a point placed along the line, and less than any survey can measure.
_ON_THE_LINE = 1e-7


@inner
def blocked(segments: Floats, count: int, x: float, y: float, target_x: float, target_y: float) -> bool:
    """Whether one of the first `count` segments hides the target from (x, y).

    A target on a segment is seen from both sides, which is what lets a breakline's points shape either flank.
    """
    for i in range(count):
        x0, y0, x1, y1 = segments[i, 0], segments[i, 1], segments[i, 2], segments[i, 3]
        here = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        there = (x1 - x0) * (target_y - y0) - (y1 - y0) * (target_x - x0)
        if (here >= 0) == (there >= 0) or abs(there) <= _ON_THE_LINE * (abs(x1 - x0) + abs(y1 - y0)):
            continue
        start = (target_x - x) * (y0 - y) - (target_y - y) * (x0 - x)
        end = (target_x - x) * (y1 - y) - (target_y - y) * (x1 - x)
        if start * end <= 0:
            return True
    return False


@inner
def segments_near(segments: Floats, x: float, y: float, radius: float, near: Floats) -> int:
    """Copy to `near` the segments that come within `radius` of (x, y), and return their number."""
    return add_segments(segments, x, y, -1.0, radius * radius, near, 0)


@inner
def add_segments(segments: Floats, x: float, y: float, done: float, square: float, near: Floats, count: int) -> int:
    """Append to `near[:count]` the segments whose squared distance is above `done`, up to `square`; return the sum."""
    radius = math.sqrt(square)
    for i in range(len(segments)):
        x0, x1 = segments[i, 0] - x, segments[i, 2] - x
        if min(x0, x1) > radius or max(x0, x1) < -radius:
            continue
        y0, y1 = segments[i, 1] - y, segments[i, 3] - y
        if min(y0, y1) > radius or max(y0, y1) < -radius:
            continue
        dx, dy = x1 - x0, y1 - y0
        along = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
        if done < (x0 + along * dx) ** 2 + (y0 + along * dy) ** 2 <= square and count < len(near):
            for column in range(4):
                near[count, column] = segments[i, column]
            count += 1
    return count
