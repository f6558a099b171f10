"""The second pass over the points: project them, drop those that cannot be used, and share the rest among the tiles."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.engine.parts import Part, set_aside
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.arrays import Box, Ints
from rbfgrid.numerics.boxes import members, within
from rbfgrid.numerics.spatial.thinning import one_per_bin

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes


@dataclass(frozen=True)
class Layout:
    """Where points go. Boxes are in local coordinates; `bin_size` is None where the survey needs no thinning.

    If any file `has_times` or `has_tracks`, all points get that column, since joining them would else drop it.
    """

    frame: Frame
    keep: Box
    shapes: "Shapes | None"
    tiles: list[Box]
    windows: list[Box]
    bin_size: float | None
    folder: Path | None
    has_times: bool = False
    has_tracks: bool = False


@dataclass(frozen=True)
class Arranged:
    """What became of one part. `far` and `unusable` are the sources of the points dropped."""

    pieces: dict[int, Part]  # by tile
    overview: Points
    in_windows: Points
    count: int
    ranges: tuple[Box, float, float] | None  # the extent, and the lowest and highest z
    far: Ints
    unusable: Ints


def arrange(layout: Layout, part: Part) -> Arranged:
    points = layout.frame.projection.apply(part.load()).shifted(-layout.frame.east, -layout.frame.north)
    if layout.has_times and points.time is None:
        points = replace(points, time=np.full(len(points), np.nan))
    if layout.has_tracks and points.track is None:
        points = replace(points, track=np.zeros(len(points), np.int64))
    source = points.source
    assert source is not None
    near = within(layout.keep, points.x, points.y)
    usable = near & layout.shapes.usable(points) if layout.shapes else near
    if not usable.all():
        points = points[usable]

    held = members(layout.tiles, points.x, points.y) if layout.tiles else []
    taken = {
        tile: points if len(index) == len(points) else points[index] for tile, index in enumerate(held) if len(index)
    }
    pieces = dict(zip(taken, set_aside(list(taken.values()), layout.folder), strict=True))

    points = replace(points, ids=None)
    in_windows = np.unique(np.concatenate(members(layout.windows, points.x, points.y))) if layout.windows else slice(0)
    ranges = (points.bounds, float(points.z.min()), float(points.z.max())) if len(points) else None
    overview = thinned(points, layout.bin_size)
    return Arranged(pieces, overview, points[in_windows], len(points), ranges, source[~near], source[near & ~usable])


def thinned(points: Points, size: float | None) -> Points:
    """One point a bin. Thinning the join of thinned parts gives the same as thinning the whole."""
    return points[one_per_bin(points.x, points.y, size)] if size and len(points) else points
