"""Axis-parallel boxes, as west, south, east, north. They may be unbounded."""

from collections.abc import Sequence

import numpy as np

from rbfgrid.numerics.arrays import Box, Flags, Floats, Ints

EVERYWHERE: Box = (-np.inf, -np.inf, np.inf, np.inf)


def within(box: Box, x: Floats, y: Floats) -> Flags:
    """The east and north sides do not belong to a box, so that boxes side by side share no point."""
    return (x >= box[0]) & (y >= box[1]) & (x < box[2]) & (y < box[3])


def grown(box: Box, margin: float) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def moved(box: Box, dx: float, dy: float) -> Box:
    return box[0] + dx, box[1] + dy, box[2] + dx, box[3] + dy


def longer_side(box: Box) -> float:
    return max(box[2] - box[0], box[3] - box[1])


def union(boxes: Sequence[Box]) -> Box:
    west, south, east, north = zip(*boxes, strict=True)
    return min(west), min(south), max(east), max(north)


def overlap(a: Box, b: Box) -> Box | None:
    box = max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
    return box if box[0] < box[2] and box[1] < box[3] else None


def distance_to(box: Box, x: Floats, y: Floats) -> Floats:
    """The larger of the distances along x and along y; negative inside."""
    return np.maximum(np.maximum(box[0] - x, x - box[2]), np.maximum(box[1] - y, y - box[3]))


def outline(box: Box, steps: int = 65) -> tuple[Floats, Floats]:
    """Positions all along the sides, for finding what a box becomes in another coordinate system."""
    xs, ys = np.linspace(box[0], box[2], steps), np.linspace(box[1], box[3], steps)
    return np.r_[xs, xs, np.repeat(box[::2], steps)], np.r_[np.repeat(box[1::2], steps), ys, ys]


def box_of(x: Floats, y: Floats) -> Box:
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def members(boxes: Sequence[Box], x: Floats, y: Floats, index: Ints | None = None) -> list[Ints]:
    """The indices of the positions in each box. Boxes may overlap; it is quick when neighbours are listed together."""
    inside = np.flatnonzero(within(union(boxes), x, y))
    index = inside if index is None else index[inside]
    if len(boxes) == 1 or not len(inside):
        return [index] * len(boxes)
    if len(inside) < len(x):
        x, y = x[inside], y[inside]
    half = len(boxes) // 2
    return members(boxes[:half], x, y, index) + members(boxes[half:], x, y, index)
