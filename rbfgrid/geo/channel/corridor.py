"""The ground that a survey of a channel covers: the strip between the ends of its sections, or of its passes.

Where the user draws a boundary around a reach instead, its two ends are left open.
"""

import math
from dataclasses import replace

import numpy as np
import shapely

from rbfgrid.core.points import Points
from rbfgrid.core.round_numbers import round_down
from rbfgrid.geo.channel.frame import Channel
from rbfgrid.geo.channel.sections import Sections
from rbfgrid.geo.coverage import FINEST_REACH, GAP_SAMPLES, Coverage, Footprint
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.geo.shapes.weight import BoundaryWeight
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.numerics.spatial.distance import close_gaps
from rbfgrid.numerics.spatial.tree import nearest

MARGIN = 0.04  # of the width, around the outermost points
_CELLS_ACROSS = (20, 100)  # within these, a cell is the step between the points of a section
_BINS = 512  # along the longer side of the footprint, which only guides validation to the corridor
_MIDDLE_BAND = 0.2  # of the width; every pass over the channel goes through so much of its middle
_TURNS = 2.5  # a zigzag comes back to one bank after two passes, and a window must be sure to hold that

_STEEPEST = 20.0  # times the usual rise; a point that lies nearer to an end than that allows is left to its neighbours


def passing_gap(channel: Channel, points: Points) -> float:
    """The usual distance along the channel between passes over its middle, as a random place on it would find it."""
    stations, offsets = channel.locate(points.x, points.y)
    is_central = np.abs(offsets - np.median(offsets)) <= _MIDDLE_BAND / 2 * channel.width
    gaps = np.diff(np.sort(stations[is_central if is_central.sum() > 2 else slice(None)]))
    return weighted_quantile(gaps, gaps, 0.5) if gaps.any() else channel.width


def banks_of_sections(channel: Channel, sections: Sections) -> list[Floats]:
    """For the right bank and the left one, rows of stations and offsets."""
    ends = [np.array(channel.locate(side.real.copy(), side.imag.copy())) for side in (sections.right, sections.left)]
    return [side[:, np.argsort(side[0])] for side in sorted(ends, key=lambda side: side[1].mean())]


def banks_of_points(channel: Channel, points: Points, gap: float) -> list[Floats]:
    """The same from the outermost point in each stretch of the channel, for points that cross it every `gap`."""
    located = np.array(channel.locate(points.x, points.y))
    stretch, banks = located[0] // max(_TURNS * gap, channel.width), []
    for side in (-1, 1):
        order = np.lexsort([-side * located[1], stretch])
        banks.append(located[:, order[np.diff(stretch[order], prepend=-np.inf) > 0]])
    return banks


def corridor_of(channel: Channel, banks: list[Floats], points: Points) -> Outline:
    """The strip between the `banks`, bulging where it has to so as to hold the `points`."""
    stations, offsets = channel.locate(points.x, points.y)
    step, (first, last) = channel.stations[1] - channel.stations[0], (stations.min(), stations.max())
    places = np.linspace(first, last, math.ceil((last - first) / step) + 2)
    nearest_place, edges = np.rint((stations - first) / (places[1] - places[0])).astype(np.int64), []
    for bank, outermost in zip(banks, (np.minimum, np.maximum), strict=True):
        reach = np.interp(places, *bank)
        outermost.at(reach, nearest_place, offsets)
        edges.append(np.column_stack(channel.position(places, reach)))
    # The hull of each piece, since the inner edge runs backwards in a bend that is too tight.
    corners = np.stack([edge[ends] for edge in edges for ends in (np.s_[:-1], np.s_[1:])], 1)
    pieces = shapely.convex_hull(shapely.multipoints(corners))
    return Outline(shapely.union_all(pieces).buffer(MARGIN * channel.width, quad_segs=3))


def random_places(channel: Channel, corridor: Outline, points: Points) -> Points:
    """Places within the corridor, about evenly spread. Their z is the distance to the nearest of the `points`."""
    stations, offsets = channel.locate(points.x, points.y)
    along, across = np.random.default_rng(0).random((2, 2 * GAP_SAMPLES))
    x, y = channel.position(stations.min() + along * np.ptp(stations), offsets.min() + across * np.ptp(offsets))
    inside = corridor.covers(x, y)
    return Points(x[inside], y[inside], nearest(points.indexed[1], x[inside], y[inside])[0][:, 0])


def with_corridor(coverage: Coverage, corridor: Outline, ground: Points, total: int) -> Coverage:
    """The coverage of `total` points whose ground is the corridor. `ground` are its `random_places`."""
    size = longer_side(corridor.bounds) / _BINS
    west, south, east, north = corridor.bounds
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(west, east, size), np.arange(south, north, size)))
    inside, edge = corridor.covers(x, y), shapely.get_coordinates(shapely.segmentize(corridor.area, size))
    closing = close_gaps(np.append(x[inside], edge[:, 0]), np.append(y[inside], edge[:, 1]), FINEST_REACH * size, size)
    widest, area = float(ground.z.max()), float(corridor.area.area)
    footprint = Footprint(closing, max(widest, FINEST_REACH * size), core=-size, rim=0.0, limit=-size, outline=corridor)
    return replace(
        coverage,
        spacing=math.sqrt(area / total),
        area=area,
        fill_distance=widest,
        gaps=ground.z,
        footprint=footprint,
        voids=ground[:0],
    )


def resolving(coverage: Coverage, width: float, step: float) -> Coverage:
    """The coverage with a cell size that shows the shape of a channel, across which the points lie `step` apart."""
    fewest, most = _CELLS_ACROSS
    res = round_down(float(np.clip(1.05 * step, width / most, width / fewest)))
    reason = f"the points lie {step:.3g} apart across a channel, and about {width / res:.0f} cells span its width"
    return replace(coverage, suggested_res=res, reason=reason)


class OpenEndedWeight:
    """`weight`, which at the two ends of the reach rises so steeply that it is fully up at the first points.

    The outline has to cut across the channel there. A section near the cut would else be divided by a small weight,
    and the frame would carry its exaggerated depth all the way to the next one.
    """

    def __init__(self, weight: BoundaryWeight, channel: Channel, points: Points) -> None:
        self._weight, self._channel, self.width = weight, channel, weight.width
        stations = channel.locate(*shapely.get_coordinates(weight.outline.area).T.copy())[0]
        inwards = min(weight.width, np.ptp(stations) / 2)
        self._inner = stations.min() + inwards, stations.max() - inwards
        own = weight(points.x, points.y)[0]
        rises = self._open(points.x, points.y, own) / np.maximum(own, 1e-9)
        self._steepness = float(np.clip(rises.max(), 1, _STEEPEST))

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        own, base = self._weight(x, y)
        return np.where(own > 0, np.minimum(self._open(x, y, own), self._steepness * own), own), base

    def _open(self, x: Floats, y: Floats, own: Floats) -> Floats:
        """Near an end, the weight that the same offset has farther in, if that is more than its `own`."""
        stations, offsets = self._channel.locate(x, y)
        moved, weights = np.clip(stations, *self._inner), own.copy()
        near = np.flatnonzero(moved != stations)
        weights[near] = np.maximum(own[near], self._weight(*self._channel.position(moved[near], offsets[near]))[0])
        return weights
