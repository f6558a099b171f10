"""Recognising points that lie on contours, and what the triangles between them say of the ground."""

from dataclasses import dataclass

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.spatial.delaunay import triangulate
from rbfgrid.numerics.spatial.tree import nearest

_FEWEST_ON_A_LEVEL = 8  # a height that fewer points share may be a spot height
_MOST_LEVELS = 1000  # with more, the heights are merely rounded
_ON_LEVELS = 0.8  # the share of the points that must lie on levels
_SAMPLE = 400  # enough to tell a share to a few percent
_NEAR = 24  # the neighbours among which a point's own line and the next one are looked for
_LINE_POINTS = 5
_STRAIGHT = 0.8  # of the spread of a line's points, at least this much more lies along it than across
_ACROSS = 0.7  # the cosine between a line and the way to another level, which is 1 on a track and 0 on a contour
_OPEN = 1.4  # radians; where the angles that face an edge add up to more, it is likelier open ground than a contour
_ROUNDS = 30  # of votes; nearly every flat triangle is within a few steps of a sloping one
_MAJORITY = 0.3  # with less of a lead, the side is left open


def shared_heights(points: Points) -> Floats:
    """The heights that enough points have to be those of contours, in rising order."""
    heights, counts = np.unique(points.z, return_counts=True)
    return heights[counts >= _FEWEST_ON_A_LEVEL]


def contour_levels(points: Points) -> Floats | None:
    """The heights of the contours, in rising order, or None unless most points lie on contours.

    Soundings that are rounded to a decimetre also have runs of one height. But there the next height follows along the
    track, and on a map it lies to the side.
    """
    points, tree = points.indexed
    some = np.linspace(0, len(points) - 1, min(_SAMPLE, len(points))).astype(np.int64)
    found = nearest(tree, tree.x[some], tree.y[some], min(_NEAR, len(points)))[1]
    same = points.z[found] == points.z[some, None]
    if len(points) < 4 * _FEWEST_ON_A_LEVEL or same[:, 1:4].any(axis=1).mean() < _ON_LEVELS:
        return None
    levels = shared_heights(points)
    if not 2 <= len(levels) <= _MOST_LEVELS or np.isin(points.z[some], levels).mean() < _ON_LEVELS:
        return None

    offsets = tree.x[found] - tree.x[some, None] + 1j * (tree.y[found] - tree.y[some, None])
    own = same & (same.cumsum(axis=1) <= _LINE_POINTS)
    centred = own * (offsets - (own * offsets).sum(axis=1, keepdims=True) / own.sum(axis=1, keepdims=True))
    moment = (centred**2).sum(axis=1)  # its argument is twice the direction of the line
    on_line = (own.sum(axis=1) >= 3) & (np.abs(moment) > _STRAIGHT * (np.abs(centred) ** 2).sum(axis=1))
    other = offsets[np.arange(len(some)), (~same).argmax(axis=1)]
    along = ~same.all(axis=1) & (np.abs(np.cos(np.angle(other) - np.angle(moment) / 2)) > _ACROSS)
    beside = ~same.all(axis=1) & ~along
    is_map = on_line.mean() > 0.6 and (along & on_line).sum() <= max(0.5 * (beside & on_line).sum(), 0.02 * len(some))
    return levels if is_map else None


@dataclass(frozen=True)
class Bands:
    """The Delaunay triangles of points on contours, by their `corners`.

    A triangle `is_between` two neighbouring levels if its corners lie on those levels only. If all three lie on one,
    `side` is 1 where the ground is above that level, -1 where it is below, and 0 where nothing tells. `neighbours` has
    the triangle beyond the edge from each corner to the next, or -1 at the hull.
    """

    corners: Ints
    neighbours: Ints
    is_between: Flags
    is_flat: Flags
    side: Ints


def find_bands(points: Points, levels: Floats) -> Bands | None:
    """The points must be in Z-order. None if they all lie on one straight line."""
    if (found := triangulate(points.x, points.y)) is None:
        return None
    corners, twins = (table.reshape(-1, 4)[:, :3].astype(np.int64) for table in (found[0].origin, found[0].twin))
    real = corners.max(axis=1) < len(points)
    corners, neighbours = corners[real], np.where(real, np.cumsum(real) - 1, -1)[twins[real] // 4]
    rank = np.minimum(np.searchsorted(levels, points.z), len(levels) - 1)
    on_levels, span = (levels[rank] == points.z)[corners].all(axis=1), np.ptp(rank[corners], axis=1)
    flat = on_levels & (span == 0)
    side = _sides(points, corners, neighbours, twins[real] % 4, flat)
    return Bands(corners, neighbours, on_levels & (span <= 1), flat, side)


def _sides(points: Points, corners: Ints, neighbours: Ints, their_edge: Ints, flat: Flags) -> Ints:
    """Spread the side from sloping triangles to flat ones: unchanged over open ground, and reversed over a contour.

    The two angles that face an edge of a contour are small, and those that face an edge across the ground add up to
    nearly two right angles. Each triangle takes the vote of its neighbours, so one misjudged edge does no harm.
    """
    places = (points.x + 1j * points.y)[corners]
    apex = np.roll(places, -2, axis=1)
    angles = np.abs(np.angle((places - apex) * np.conj(np.roll(places, -1, axis=1) - apex)))
    own, edge = np.nonzero(flat[:, None] & (neighbours >= 0))
    beyond, facing = neighbours[own, edge], their_edge[own, edge]
    opening = angles[own, edge] + angles[beyond, facing]
    rise = np.sign(points.z[corners[beyond, (facing + 2) % 3]] - points.z[corners[own, 0]]).astype(np.int64)

    trust, fixed = np.clip((opening - _OPEN) / _OPEN, -1, 1), ~flat[beyond]
    count, rank = int(flat.sum()), np.maximum(np.cumsum(flat) - 1, 0)  # only the flat triangles take part
    own, beyond = rank[own], rank[beyond]
    totals = np.maximum(np.bincount(own, np.abs(trust), count), 1e-9)
    side, heard = np.zeros((2, count))
    for _ in range(_ROUNDS):
        side = np.bincount(own, trust * np.where(fixed, rise, side[beyond]), count) / totals
        heard = np.bincount(own, np.abs(trust) * np.where(fixed, 1, heard[beyond]), count) / totals
    sides = np.zeros(len(corners), np.int64)
    sides[flat] = np.sign(side) * (np.abs(side) > _MAJORITY * heard)
    return sides


def ground_between(points: Points, levels: Floats, step: float) -> Points | None:
    """Positions about `step` apart on the ground between neighbouring levels, or inside a closed contour.

    A bay in the outermost contour is left out if the line runs on at both sides of its mouth. If the line ends there,
    the map was cut off at that edge, and the bay is part of it.
    """
    points = points.indexed[0]
    if (bands := find_bands(points, levels)) is None:
        return None
    kept = bands.is_between & ~_outer_bays(points, bands, levels)
    places = (points.x + 1j * points.y)[bands.corners[kept]]
    a, b, c = places.T
    areas, random = np.abs(((b - a) * np.conj(c - a)).imag) / 2, np.random.default_rng(0)
    which = np.repeat(np.arange(len(a)), np.floor(areas / step**2 + random.random(len(a))).astype(np.int64))
    u, v = random.random((2, len(which)))
    ground = a[which] + np.sqrt(u) * ((b - a)[which] + v * (c - b)[which])
    return Points(ground.real, ground.imag, np.zeros(len(ground))) if len(ground) else None


def _outer_bays(points: Points, bands: Bands, levels: Floats) -> Flags:
    """The flat triangles that lie outside the lowest or the highest contour, and are open to the hull."""
    level = points.z[bands.corners[:, 0]]
    outside = bands.is_flat & (((level == levels[0]) & (bands.side <= 0)) | ((level == levels[-1]) & (bands.side >= 0)))
    mouth, edge = np.nonzero(outside[:, None] & (bands.neighbours < 0))
    start, end = bands.corners[mouth, edge], bands.corners[mouth, (edge + 1) % 3]
    runs_on = ~_ends_a_line(points, start) & ~_ends_a_line(points, end)
    bays, reached = np.zeros(len(level), np.bool_), mouth[runs_on]
    while len(reached):
        bays[reached] = True
        reached = np.unique(bands.neighbours[reached])
        reached = reached[(reached >= 0) & outside[reached] & ~bays[reached]]
    return bays


def _ends_a_line(points: Points, which: Ints) -> Flags:
    """Whether the nearest points of its own height all lie to one side of each point."""
    x, y = points.x[which], points.y[which]
    found = nearest(points.indexed[1], x, y, 2 * _LINE_POINTS)[1][:, 1:]
    ways = np.exp(1j * np.arctan2(points.y[found] - y[:, None], points.x[found] - x[:, None]))
    own = points.z[found] == points.z[which, None]
    return np.abs((ways * own).sum(axis=1)) > _STRAIGHT * own.sum(axis=1)
