"""Telling a few far-off points (a base station, a bad fix, a mistyped digit) from the survey."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import EVERYWHERE, box_of, distance_to, grown, longer_side, within
from rbfgrid.numerics.spatial.distance import Bins
from rbfgrid.prepare.base import Filter, SampledSurvey

# A lone point is a stray if it lies so many of the survey's longer sides beyond its bounding box. A lower value would
# drop real outlying shots, and a higher one would let a stray stretch the raster further.
FAR = 3.0
# So many lengths away, a site also needs this share of the survey's points, because a mistake that is repeated in many
# rows looks like a small site a very long way off.
REMOTE, REMOTE_SHARE = 100.0, 0.05
AT_REST = 2.0  # metres or feet; positions within this may be one receiver standing still, so their number is no weight
FEWEST_POINTS = 8  # fewer do not show where the survey is
SITE_POINTS = 10  # so many distinct positions together are a site of their own
FRINGE_POINTS = 30  # so many at a like distance, in any direction, are a sparse part of the survey


@dataclass(frozen=True)
class FarPoints(Filter):
    """Removes the points outside the `keep_box`, which is found before any step, since the local origin rests on it."""

    key = "far_points"
    box: Box

    @classmethod
    def plan(cls, survey: SampledSurvey) -> Self:
        return cls(survey.box)

    def keeps(self, points: Points) -> Flags:
        return within(self.box, points.x, points.y)

    def report(self, count: int, where: str, notes: Notes) -> None:
        message = f"{count:,} point(s) far from the rest were left out ({where}); --keep-far-points keeps them"
        notes.warn("far_points", message)


def keep_box(sample: Points) -> Box:
    """The box outside which a point is a stray, whether or not it is in `sample`.

    The survey starts as the middle half of the positions and grows by every point that has company, until none is left.
    Lone points never widen it, so one stray cannot vouch for the next.
    """
    if _fills_its_box(sample):
        return _widened(sample.bounds, FAR)
    places = np.unique(sample.x + 1j * sample.y)
    if len(places) < FEWEST_POINTS:
        return EVERYWHERE
    x, y = places.real, places.imag
    (west, east), (south, north) = np.quantile([x, y], [0.25, 0.75], axis=1, method="nearest").T
    member = distance_to(_widened((west, south, east, north), 1.5), x, y) <= 0
    while True:
        box = box_of(x[member], y[member])
        outside = np.flatnonzero(~member)
        joining = outside[_has_company(x[outside], y[outside], box, len(x) - len(outside))]
        if not len(joining):
            return _widened(box, FAR)
        member[joining] = True


def _fills_its_box(sample: Points) -> bool:
    """A quick way out for most surveys: beside a stray, the rest would fit in a quarter of each side."""
    side = longer_side(sample.bounds)
    occupied = int(Bins.over(sample.bounds, side / 64).occupied(sample.x, sample.y).sum()) if side > 0 else 0
    return occupied > 18**2 + FRINGE_POINTS


def _has_company(x: Floats, y: Floats, box: Box, members: int) -> Flags:
    """Which positions outside the survey's `box` belong to a fringe, a track or another site."""
    # Repeated fixes at one station count once: positions are rounded to a fraction of the survey's spacing.
    grain = longer_side(box) / math.sqrt(members) / 4
    stations, station = np.unique(np.rint(x / grain) + 1j * np.rint(y / grain), return_inverse=True)
    stations *= grain
    excess = np.maximum(distance_to(box, stations.real, stations.imag), grain)
    ordered = np.sort(excess)
    alike = np.searchsorted(ordered, 2 * excess, "right") - np.searchsorted(ordered, excess / 2)
    if longer_side(box) < AT_REST:
        members = min(members, FRINGE_POINTS)
    site = min(SITE_POINTS, max(members // 3, 5))
    company = alike >= np.clip(members // 100, site, FRINGE_POINTS)
    for i in np.flatnonzero(~company & (alike >= site)):
        company[i] = np.count_nonzero(np.abs(stations - stations[i]) <= excess[i] / 2) >= site
    # A mistake repeated in many rows, such as a dropped digit, looks like a small site a very long way off.
    company &= (excess < REMOTE * longer_side(box)) | (alike >= REMOTE_SHARE * members)
    return company[station]


def _widened(box: Box, sides: float) -> Box:
    return grown(box, sides * longer_side(box))
