"""Polylines as straight segments: a row holds the two ends, each as x, y, z."""

import math
from typing import Any

import numpy as np
import shapely

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.boxes import box_of, grown, longer_side
from rbfgrid.numerics.spatial.distance import Bins, dilated
from rbfgrid.numerics.spatial.tree import build_tree, nearest

# Vertices are matched on a lattice of this many coordinate units, which is coarser than the rounding of map coordinates
# and finer than any drawing.
_SAME_PLACE = 1e-6


def segments_of(lines: Any) -> Floats:
    """The segments of shapely lines that have a length, in the shape (n, 2, 3). A missing z is NaN."""
    vertices, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    segments = np.stack([vertices[:-1], vertices[1:]], axis=1)[line[:-1] == line[1:]]
    return segments[lengths(segments) > 0]


def lengths(segments: Floats) -> Floats:
    return np.hypot(*(segments[:, 1, :2] - segments[:, 0, :2]).T)


def line_numbers(segments: Floats) -> Ints:
    """The line that each segment belongs to, counted from 1. A line's segments follow each other."""
    return np.cumsum(np.r_[True, (segments[1:, 0] != segments[:-1, 1]).any(axis=1)])


def subdivided(segments: Floats, step: float) -> Floats:
    """The same lines in pieces no longer than `step`."""
    counts = np.maximum(np.ceil(lengths(segments) / step), 1).astype(np.int64)
    parent = np.repeat(np.arange(len(segments)), counts)
    index = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    share = (np.stack([index, index + 1], axis=1) / counts[parent, None])[..., None]
    return segments[parent, :1] * (1 - share) + segments[parent, 1:] * share


def run_on(segments: Floats, ground: Any, slack: float) -> Floats:
    """Segments that carry on, straight and far, from each loose end with at most `slack` of `ground` ahead of it."""
    both_ways = np.concatenate([segments, segments[:, ::-1]])
    _, place, count = np.unique(both_ways[:, 1, :2], axis=0, return_inverse=True, return_counts=True)
    last = both_ways[count[place.ravel()] == 1]
    size = math.dist(ground.bounds[:2], ground.bounds[2:])
    onward = np.stack([last[:, 1], last[:, 1] + (last[:, 1] - last[:, 0]) * (size / lengths(last))[:, None]], axis=1)
    return onward[shapely.length(shapely.intersection(shapely.linestrings(onward[..., :2]), ground)) <= slack]


def enclosed(segments: Floats) -> Any:
    """The area that the lines close off, alone or together."""
    noded = shapely.union_all(shapely.linestrings(segments[..., :2]), grid_size=_SAME_PLACE)
    return shapely.union_all(shapely.get_parts(shapely.polygonize(shapely.get_parts(noded))))


class NearestSegment:
    """Finds the nearest place on a set of segments. It never errs by more than half a short piece of them."""

    _CANDIDATES = 6

    def __init__(self, segments: Floats) -> None:
        # Pieces of like length, so that the nearest piece is among those with the nearest middles.
        sizes = lengths(segments)
        self._step = float(np.clip(2 * np.quantile(sizes, 0.1), sizes.sum() / 100_000, sizes.sum() / 1000))
        pieces = subdivided(segments, self._step)
        middles = pieces.mean(axis=1)
        order, self._tree = build_tree(middles[:, 0].copy(), middles[:, 1].copy())
        self._starts, self._runs = pieces[order, 0].T.copy(), (pieces[order, 1] - pieces[order, 0]).T.copy()

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The distance from each position, and the z of the nearest place."""
        squares, heights = np.full(len(x), np.inf), np.empty(len(x))
        for piece in nearest(self._tree, x, y, min(self._CANDIDATES, len(self._tree.x)))[1].T:
            start, run = self._starts[:, piece], self._runs[:, piece]
            dx, dy = x - start[0], y - start[1]
            share = np.clip((dx * run[0] + dy * run[1]) / (run[0] ** 2 + run[1] ** 2), 0, 1)
            square = (dx - share * run[0]) ** 2 + (dy - share * run[1]) ** 2
            np.copyto(heights, start[2] + share * run[2], where=square < squares)
            np.minimum(squares, square, out=squares)
        return np.sqrt(squares), heights

    def touching(self, x: Floats, y: Floats, distance: float) -> Ints:
        """The indices of the positions within `distance` of a segment. A coarse lattice rules most out unsearched."""
        box = box_of(self._tree.x, self._tree.y)
        size = max(self._step + distance, longer_side(box) / 1024)
        bins = Bins.over(grown(box, 2 * size), size)
        beside = dilated(np.pad(bins.occupied(self._tree.x, self._tree.y), 1))
        close = np.flatnonzero(beside.ravel()[bins.index(x, y)])
        return close[self(x[close], y[close])[0] <= distance]
