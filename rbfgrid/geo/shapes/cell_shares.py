"""The share of each cell that lies within a polygon, exactly."""

from typing import Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Floats, Ints

_ROUNDING = 1e-7  # a share this near to 0 or 1 is that; map coordinates hold no more digits of a small cell


def ring_edges(shapes: Any) -> tuple[Floats, Floats, Ints]:
    """The start and end of each edge of the polygons among `shapes`, and the index of the shape that it belongs to.

    The inside lies to the left of an edge.
    """
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    return corners[:-1][joined], corners[1:][joined], owner[part[ring[:-1][joined]]]


def cell_shares(shape: Any, grid: Grid) -> Floats:
    """From 0 outside `shape` to 1 inside.

    The edges are cut where they cross the lines of the grid. Each piece then shades the part of its row that lies to
    its east, adding on the way into the polygon and subtracting on the way out.
    """
    corner, cells = np.array([grid.west, grid.north]), np.array([grid.res, -grid.res])
    start, end, _ = ring_edges(shapely.intersection(shape, shapely.box(*grid.bounds)))
    start, end = _cut(*_cut((start - corner) / cells, (end - corner) / cells, axis=0), axis=1)
    middle, fall = (start + end) / 2, end[:, 1] - start[:, 1]
    column, row = np.clip(np.floor(middle), 0, [grid.width - 1, grid.height - 1]).astype(np.int64).T
    beyond, cell = fall * (middle[:, 0] - column), row * (grid.width + 1) + column
    steps = np.bincount(np.r_[cell, cell + 1], np.r_[fall - beyond, beyond], grid.height * (grid.width + 1))
    shares = np.cumsum(steps.reshape(grid.height, -1)[:, :-1], axis=1, dtype=np.float64)
    shares[shares < _ROUNDING] = 0
    shares[shares > 1 - _ROUNDING] = 1
    return shares


def _cut(start: Floats, end: Floats, axis: int) -> tuple[Floats, Floats]:
    """The edges in pieces, none of which crosses a whole number along `axis`."""
    low, high = np.minimum(start[:, axis], end[:, axis]), np.maximum(start[:, axis], end[:, axis])
    counts = np.maximum(np.ceil(high) - np.floor(low), 1).astype(np.int64)
    edge = np.repeat(np.arange(len(start)), counts)
    line = np.floor(low)[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    start, run, whole = start[edge], (end - start)[edge], counts[edge] == 1
    ends = (line + np.array([[0], [1]]) - start[:, axis]) / np.where(whole, 1, run[:, axis])
    first, last = np.where(whole, np.array([[0], [1]]), np.sort(np.clip(ends, 0, 1), axis=0))
    return start + first[:, None] * run, start + last[:, None] * run
