"""A path through positions in their order: thinning it, and finding where it crosses itself."""

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.spatial.tree import Tree, build_tree, find_in_box, new_stack
from rbfgrid.numerics.threads import in_ranges

# Where hundreds of passes meet, as at a jetty, the number of crossings would grow with its square. So a segment is
# tried against only so many others, and keeps only so many of its crossings.
_MOST_TRIED, _MOST_KEPT = 400, 4
_LEAST_SINE = 1e-3  # segments that are more nearly parallel have no place of crossing to speak of


def stretches(x: Floats, y: Floats, breaks: Flags, step: float) -> Ints:
    """The first index of each stretch of the path. One ends before a break, or where it gets `step` from its start."""
    starts = breaks.copy()
    _mark_starts(x, y, step, starts)
    return np.flatnonzero(starts)


def self_crossings(x: Floats, y: Floats, joined: Flags, apart: int) -> tuple[Floats, Floats]:
    """The two places of each crossing, as fractional indices, the earlier first.

    Segment `i` leads from position `i` to the next, if it is `joined`. Segments that are fewer than `apart` from each
    other along an unbroken part of the path do not count.
    """
    segments = np.flatnonzero(joined)
    if not len(segments):
        return np.empty(0), np.empty(0)
    order, tree = build_tree((x[segments] + x[segments + 1]) / 2, (y[segments] + y[segments + 1]) / 2)
    segments = segments[order]
    squares = (x[segments + 1] - x[segments]) ** 2 + (y[segments + 1] - y[segments]) ** 2
    ranks = segments + apart * np.cumsum(~joined)[segments]

    def search(start: int, stop: int) -> Floats:
        found = np.empty(((stop - start) * _MOST_KEPT, 2))
        work = np.empty(_MOST_TRIED, np.int64), new_stack()
        return found[: _fill_crossings(x, y, tree, segments, squares, ranks, apart, start, stop, found, *work)].copy()

    places = np.sort(np.concatenate(in_ranges(search, len(segments), 50_000)), axis=1)
    first, second = places[np.lexsort(places.T[::-1])].T
    return first.copy(), second.copy()


@compiled
def _mark_starts(x: Floats, y: Floats, step: float, starts: Flags) -> None:
    start = 0
    for i in range(len(x)):
        if i == 0 or starts[i] or (x[i] - x[start]) ** 2 + (y[i] - y[start]) ** 2 >= step * step:
            starts[i], start = True, i


@compiled
def _fill_crossings(
    x: Floats,
    y: Floats,
    middles: Tree,
    segments: Ints,
    squares: Floats,
    ranks: Ints,
    apart: int,
    start: int,
    stop: int,
    found: Floats,
    near: Ints,
    stack: Ints,
) -> int:
    """The longer segment of a pair finds the shorter, whose middle lies within its own length of its own middle."""
    count = 0
    for i in range(start, stop):
        a, reach, kept = segments[i], 1.001 * np.sqrt(squares[i]), 0
        ax, ay = x[a + 1] - x[a], y[a + 1] - y[a]
        box = middles.x[i] - reach, middles.y[i] - reach, middles.x[i] + reach, middles.y[i] + reach
        for j in near[: find_in_box(middles, box, near, stack)]:
            is_shorter = squares[j] < squares[i] or (squares[j] == squares[i] and j < i)
            if not is_shorter or abs(ranks[i] - ranks[j]) < apart or kept == _MOST_KEPT:
                continue
            b = segments[j]
            bx, by, dx, dy = x[b + 1] - x[b], y[b + 1] - y[b], x[b] - x[a], y[b] - y[a]
            cross = ax * by - ay * bx
            if cross * cross > _LEAST_SINE**2 * squares[i] * squares[j]:
                # The nudge gives a crossing at a vertex to one of its two segments, whatever the rounding.
                along_a, along_b = (dx * by - dy * bx) / cross + 1e-7, (dx * ay - dy * ax) / cross + 1e-7
                if 0 <= along_a < 1 and 0 <= along_b < 1:
                    found[count, 0], found[count, 1] = a + along_a, b + along_b
                    count, kept = count + 1, kept + 1
    return count
