"""The errors at withheld points of all tiles: how much of the raster they can speak for, and where they are worst."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.numerics.arrays import Box, Columns, Floats, Ints
from rbfgrid.numerics.boxes import box_of, grown
from rbfgrid.numerics.robust import weighted_quantile

FEWEST_PLACES = 20  # an RMSE from fewer independent errors is uncertain by more than a third
_PLACE_GAPS = 2.0  # errors this many typical gaps apart count as independent
_CLASSES_AN_OCTAVE = 2  # of the distance from the data, in which void cells and void tests are matched
_FEWEST_IN_A_CLASS = 4  # tests; fewer would let one error speak for a whole class
WORST_LISTED = 5
_MARKED = 2.0  # an area is listed if its RMSE is this many times that of the other tests
_EVIDENCE = 40.0  # twice the log-likelihood ratio that it needs; long-tailed errors reach 30 by chance
_GROUP_SIZES = (4, 8, 16, 32, 64, 128, 256)
_STANDING_OUT = 3.5  # times the RMSE elsewhere, which one ordinary error in 2,000 exceeds
_MOST_RATIO = 25  # of the variances; with this cap an area grows over all its bad ground, not only over the worst
_SEEDS = 60  # the largest errors, about which areas are looked for


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Withheld(Columns):
    """Withheld points, their errors (model minus measurement), and their distances from the fitted points."""

    x: Floats = field(default_factory=_empty)
    y: Floats = field(default_factory=_empty)
    z: Floats = field(default_factory=_empty)
    error: Floats = field(default_factory=_empty)
    distance: Floats = field(default_factory=_empty)
    area: Floats = field(default_factory=_empty)  # the ground that each stands for
    count: Floats = field(default_factory=_empty)  # and the points
    at_crossing: Floats = field(default_factory=_empty)  # 1 where another pass is close by, else 0
    slope: Floats = field(default_factory=_empty)  # of the surface
    sigma: Floats = field(default_factory=_empty)  # uncalibrated, and NaN unless it was asked for

    def by_area(self, count: int) -> "Withheld":
        """About `count` of them, some repeated, that each stand for as much ground: a fair sample for a chart."""
        marks = (np.arange(count) + 0.5) / count * self.area.sum()
        return self[np.searchsorted(np.cumsum(self.area), marks)]


@dataclass(frozen=True)
class TileErrors:
    """`reported` is by the scheme asked for, and `matched` is gap-matched; both stand for the surveyed ground.

    `in_voids` come from holes like the voids, whose written cells have `void_gaps` and `void_areas`.
    """

    reported: Withheld = field(default_factory=Withheld)
    matched: Withheld = field(default_factory=Withheld)
    in_voids: Withheld = field(default_factory=Withheld)
    void_gaps: Floats = field(default_factory=_empty)
    void_areas: Floats = field(default_factory=_empty)


@dataclass(frozen=True)
class WorstArea:
    """A box in local coordinates, with the count and the RMSE of the tests in it, and its share of the ground."""

    box: Box
    n: int
    rmse: float
    share: float


@dataclass(frozen=True)
class SurveyError:
    """The withheld points of `TileErrors`. Those `in_voids` now carry the area of the written cells as deep as they.

    `void_area` is that of all the written cells outside the surveyed ground, and `untested_area` that of those which
    lie farther from the points than any test. `places` counts the independent tests.
    """

    reported: Withheld
    matched: Withheld
    in_voids: Withheld
    void_area: float
    untested_area: float
    places: int

    @staticmethod
    def of(*tiles: TileErrors) -> "SurveyError":
        *tests, void_gaps, void_areas = zip(*(vars(tile).values() for tile in (TileErrors(), *tiles)), strict=True)
        (reported, matched, in_voids), cells = map(Withheld.join, tests), np.hstack(void_areas)
        areas, untested = _void_weights(in_voids.distance, np.hstack(void_gaps), cells)
        places = _independent_places(matched if len(matched) else reported)
        return SurveyError(reported, matched, replace(in_voids, area=areas), float(cells.sum()), untested, places)

    @property
    def written(self) -> Withheld:
        """The tests of all the written cells that could be tested."""
        return Withheld.join([self.reported, self.in_voids])

    @property
    def is_supported(self) -> bool:
        return self.places >= FEWEST_PLACES


def rmse(withheld: Withheld) -> float:
    """Weighted by area."""
    return math.sqrt(np.average(withheld.error**2, weights=withheld.area))


def _independent_places(withheld: Withheld) -> int:
    if not len(withheld):
        return 0
    side = _PLACE_GAPS * weighted_quantile(withheld.distance, withheld.area, 0.5)
    return len(np.unique(np.floor(withheld.x / side) + 1j * np.floor(withheld.y / side)))


def _void_weights(distances: Floats, gaps: Floats, areas: Floats) -> tuple[Floats, float]:
    """The area that each test stands for, and that of the cells which are deeper than all tests.

    Cells go to the class of tests whose distance is nearest to their own.
    """

    def class_of(lengths: Floats) -> Ints:
        return np.round(_CLASSES_AN_OCTAVE * np.log2(np.maximum(lengths, 1e-300))).astype(np.int64)

    classes, own, counts = np.unique(class_of(distances), return_inverse=True, return_counts=True)
    usable = np.flatnonzero(counts >= _FEWEST_IN_A_CLASS)
    if not len(usable):
        return np.zeros(len(distances)), float(areas.sum())
    wanted = class_of(gaps)
    tested = wanted <= classes[usable[-1]] + 1
    nearest = usable[np.abs(wanted[tested, None] - classes[usable] - 0.1).argmin(axis=1)]
    return (np.bincount(nearest, areas[tested], len(classes)) / counts)[own], float(areas[~tested].sum())


def worst_areas(withheld: Withheld) -> list[WorstArea]:
    """The places whose errors are markedly larger than the rest, by falling RMSE.

    Groups of neighbouring tests are scored by the likelihood that they have a variance of their own, as in a spatial
    scan. The largest error of a group counts as its second largest, so one blunder makes no area.
    """
    found: list[WorstArea] = []
    left, total = withheld, withheld.area.sum()
    while len(found) < WORST_LISTED and (group := _worst_group(left)) is not None:
        group = _core_of(group, left)
        box = grown(box_of(left.x[group], left.y[group]), float(np.median(left.distance[group])))
        inside = (left.x >= box[0]) & (left.y >= box[1]) & (left.x <= box[2]) & (left.y <= box[3])
        found.append(WorstArea(box, int(inside.sum()), rmse(left[inside]), float(left.area[inside].sum() / total)))
        left = left[~inside]
    usual = rmse(left) if len(left) else math.inf
    return sorted((area for area in found if area.rmse > _MARKED * usual), key=lambda area: -area.rmse)


def _core_of(group: Ints, withheld: Withheld) -> Ints:
    """The group without the ordinary tests around it, if enough of its errors stand out singly to show its outline."""
    others = np.delete(np.arange(len(withheld)), group)
    core = group[np.abs(withheld.error[group]) > _STANDING_OUT * rmse(withheld[others])]
    return core if len(core) >= _GROUP_SIZES[0] else group


def _worst_group(withheld: Withheld) -> Ints | None:
    sizes = np.array([size for size in _GROUP_SIZES if size <= len(withheld) / 3])
    if not len(sizes):
        return None
    squares, ground = withheld.error**2, withheld.area
    seeds = np.argsort(-squares, kind="stable")[:_SEEDS, None]
    apart = np.maximum(np.abs(withheld.x - withheld.x[seeds]), np.abs(withheld.y - withheld.y[seeds]))
    near = np.argsort(apart, axis=1, kind="stable")[:, : sizes[-1]]
    evidence = np.zeros((len(seeds), len(sizes)))
    for column, size in enumerate(sizes):
        own, areas = squares[near[:, :size]], ground[near[:, :size]]
        inside = np.average(np.minimum(own, np.sort(own, axis=1)[:, -2:-1]), axis=1, weights=areas)
        outside = ((squares * ground).sum() - (own * areas).sum(axis=1)) / (ground.sum() - areas.sum(axis=1))
        ratio = np.clip(inside / np.maximum(outside, inside / _MOST_RATIO + 1e-300), 1, None)
        evidence[:, column] = size * (ratio - 1 - np.log(ratio)) * (ratio > _MARKED**2)
    seed, best = np.unravel_index(evidence.argmax(), evidence.shape)
    return near[seed, : sizes[best]] if evidence.max() > _EVIDENCE else None
