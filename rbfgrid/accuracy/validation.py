"""Withholding points to measure the error where there are none.

Leaving out one point of a survey line measures the step along the line, not the error between lines. Gap-matched
validation withholds a point together with its surroundings, so that the distances from withheld points to the
remaining data are distributed like those from the raster's cells to the data.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import Coverage
from rbfgrid.methods.base import Fold, Method, TuningSet
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.spatial.holes import assign_folds, cut_holes, distance_off_line, local_lines
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream

RESERVED_POINTS = 2000  # for the reported error, and at most RESERVED_SHARE of the survey
RESERVED_SHARE = 0.25
TUNING_POINTS = 1500
FEWEST_POINTS = 4  # that a fold must leave
_CLEARANCE = 1.5  # a withheld point keeps other holes this many times as far off as its third neighbour
_MOST_UNPLACED = 0.1
_CROSSED = 1.9  # just under two: parallel lines lie twice the widest gap apart
# A hole in a line leaves data, and their slope, on both sides; a cell beside a line has them on one side only. For the
# kriging variance of a smooth kernel to be the same, narrow holes must be wider by this share, and wide ones by this.
_NEAR_WIDENING, _FAR_WIDENING = 1.3, 0.4


@dataclass(frozen=True)
class Withheld:
    """The withheld points, their errors (model minus measurement), and their distances from the fitted points."""

    x: Floats
    y: Floats
    z: Floats
    error: Floats
    distance: Floats
    slope: Floats = field(default_factory=lambda: np.empty(0))  # of the surface
    sigma: Floats = field(default_factory=lambda: np.empty(0))  # the method's own, where it was asked for


class Validation:
    """A bounded sample of a survey, divided once into points that tune a method and points that judge it."""

    def __init__(self, sample: Points, focus: Ints, coverage: Coverage, total: int) -> None:
        self.sample, self.focus, self.coverage, self.total = sample, focus, coverage, total
        self.on_lines = coverage.pattern == "lines" or _on_contours(sample)
        count = min(RESERVED_POINTS, math.ceil(RESERVED_SHARE * len(focus)), len(sample) - FEWEST_POINTS)
        self.reserved = self._shuffled(sample, focus, seed=1)[: max(count, 0)]

    def tuning_set(self, notes: Notes) -> TuningSet:
        """What tuning may see: nothing of the reserved points' heights."""
        is_open, in_focus = np.ones(len(self.sample), np.bool_), np.zeros(len(self.sample), np.bool_)
        is_open[self.reserved], in_focus[self.focus] = False, True
        order, study = self.sample[is_open].z_order()
        candidates = self._shuffled(study, np.flatnonzero(in_focus[is_open][order]), seed=2)
        folds = self._spaced_folds(study, candidates[:TUNING_POINTS], self.coverage.gaps)
        return TuningSet(self.sample, self.focus, folds, self.total, self.coverage.spacing, notes, study)

    def folds(self, scheme: str) -> list[Fold]:
        """The folds that withhold the reserved points."""
        if scheme == "none":
            return []
        if scheme == "gap-matched":
            return self._spaced_folds(self.sample, self._inland(self.reserved), self.coverage.gaps)
        if scheme == "leave-one-out":
            return self._spaced_folds(self.sample, self.reserved, np.zeros(1))
        rng = np.random.default_rng(3)
        if scheme == "k-fold":
            return self._grouped_folds(rng.permutation(len(self.sample)) % 10)
        side = self.coverage.spacing * math.sqrt(self.total / min(100, self.total / 2))
        corner = np.floor(self.sample.x / side) + 1j * np.floor(self.sample.y / side)
        _, block = np.unique(corner, return_inverse=True)
        return self._grouped_folds(rng.permutation(block.max() + 1)[block] % 5)

    def _shuffled(self, points: Points, index: Ints, seed: int) -> Ints:
        """`index` in random order, with the points of clumps held back: a clump has room for few holes."""
        side = 8 * np.median(self.coverage.gaps)
        square = np.floor(points.x[index] / side) * 2**26 + np.floor(points.y[index] / side)
        _, home, counts = np.unique(square, return_inverse=True, return_counts=True)
        crowding = np.maximum(counts[home] / (3 * np.median(counts)), 1) if len(index) else 1
        return index[np.argsort(np.random.default_rng(seed).random(len(index)) * crowding)]

    def _inland(self, centres: Ints) -> Ints:
        """Those not on a line at the survey's edge, unless there are hardly any others.

        A hole there leaves its point beyond the rest, where no cell is. Only tuning and calibration should see that.
        """
        depth = self.coverage.footprint.closing.depth_at(self.sample.x[centres], self.sample.y[centres])
        inland = centres[depth >= np.median(self.coverage.gaps)]
        return inland if self.on_lines and 4 * len(inland) > len(centres) else centres

    def _grouped_folds(self, group: Ints) -> list[Fold]:
        folds = [
            Fold(self.sample[group != g], self.sample[self.reserved[group[self.reserved] == g]])
            for g in np.unique(group[self.reserved])
        ]
        return [fold for fold in folds if len(fold.train) >= FEWEST_POINTS]

    def _spaced_folds(self, points: Points, centres: Ints, gaps: Floats) -> list[Fold]:
        """Folds that withhold `centres` (in random order), each in a hole that stands for one of `gaps`."""
        if not len(centres) or len(points) <= FEWEST_POINTS:
            return []
        _, tree = points.indexed
        x, y = points.x[centres], points.y[centres]
        _, step, _, third = nearest(tree, x, y, 4)[0].T
        lines = local_lines(tree, centres, self.on_lines)
        radii, lengths = _hole_sizes(step, distance_off_line(tree, centres, lines, step, 2 * gaps.max()), gaps)
        lengths[lines[:, 2] < 0] = 0
        room = np.max([radii, np.minimum(lengths, 2 * radii + lengths / 3), _CLEARANCE * third], axis=0)
        assigned = _assign_folds(x, y, room, self.total)

        def fold(number: int) -> Fold:
            chosen = assigned == number
            cut = cut_holes(tree, centres[chosen], radii[chosen], lines[chosen], lengths[chosen])
            return Fold(points[~cut], points[np.sort(centres[chosen])])

        return [f for f in map(fold, np.unique(assigned[assigned >= 0])) if len(f.train) >= FEWEST_POINTS]


def _on_contours(points: Points) -> bool:
    """Whether most points have just the height of the nearest one. Contours can be too close to look like lines."""
    some = points[:: len(points) // 500 + 1]
    return bool(np.mean(points.z[nearest(points.indexed[1], some.x, some.y, 2)[1][:, 1]] == some.z) > 0.6)


def _assign_folds(x: Floats, y: Floats, radii: Floats, total: int) -> Ints:
    """A fold for each hole, or -1, such that none overlap in a fold; as few folds (each a fit) as take enough."""
    tries = [
        (2, 400) if total > 100_000 else (6, len(x)),
        (12, 200),
        *[(48, 0)] * (total <= 5000),
    ]
    for folds, enough in tries:
        assigned = assign_folds(x, y, radii, folds)
        # Wide holes are the first not to fit. Stop early rather than favour narrow ones.
        unplaced = np.cumsum(assigned < 0) / np.arange(1, len(assigned) + 1)
        assigned[np.flatnonzero(unplaced <= _MOST_UNPLACED)[-1] + 1 :] = -1
        if (assigned >= 0).sum() >= min(enough, 0.9 * len(x)):
            break
    return assigned


def _hole_sizes(step: Floats, isolation: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """The radius to withhold about each point, and the length along its line.

    `step` is the distance to the nearest point, and `isolation` to the nearest off the point's own line. Isolated
    points get the wide gaps: in random scatter, or among tracks that cross at random, a point's isolation is then its
    gap. Where another line is that near, the point's own is withheld far along, so that the error includes how much
    passes disagree. Between parallel lines there is none, and a hole in the line must stand in for the gap.
    """
    # Ties are drawn by lot, since only the first points may be used and they must not get all the narrow gaps.
    level = (np.argsort(np.lexsort([np.random.default_rng(4).random(len(step)), isolation])) + 0.5) / len(step)
    radii = np.quantile(gaps, level)
    widening = (_NEAR_WIDENING + (_FAR_WIDENING - _NEAR_WIDENING) * level) * np.maximum(radii - step, 0)
    crossed = isolation <= _CROSSED * radii
    return radii, np.where(crossed, np.maximum(2 * isolation, 2.5 * np.quantile(gaps, 0.9)), radii + widening)


def withhold(
    method: Method, folds: list[Fold], grid: Grid, limits: tuple[float, float], with_sigma: bool = False
) -> Withheld:
    """The errors of the raster that `method` would give without each fold's withheld points.

    The surface is read as a user reads a DEM, bilinearly from the cells of `grid`, so a coarse grid shows its cost.
    """

    def measure(fold: Fold) -> list[Floats]:
        test, surface = fold.test, method.fit(fold.train)
        x, y, weights = _surrounding_cells(grid, test.x, test.y)
        z, sigma = surface.with_sigma(x, y) if with_sigma else (surface.predict(x, y), None)
        error = (np.clip(z, *limits).reshape(-1, 4) * weights).sum(axis=1) - test.z
        distance = nearest(fold.train.indexed[1], test.x, test.y)[0][:, 0]
        corners = z.reshape(-1, 4)
        slope = np.hypot(corners @ [-1, 1, -1, 1], corners @ [1, 1, -1, -1]) / (2 * grid.res)
        spread = np.empty(0) if sigma is None else (sigma.reshape(-1, 4) * weights).sum(axis=1)
        return [test.x, test.y, test.z, error, distance, slope, spread]

    columns = [np.concatenate(column) for column in zip(*stream(measure, folds), strict=True)]
    return Withheld(*(columns or [np.empty(0)] * 5))


def _surrounding_cells(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The centres of the four cells around each position, and their bilinear weights, a row a position."""
    east, south = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
    column, across = np.divmod((x[:, None] - grid.west) / grid.res - 0.5, 1)
    row, down = np.divmod((grid.north - y[:, None]) / grid.res - 0.5, 1)
    weights = np.where(east, across, 1 - across) * np.where(south, down, 1 - down)
    centres = grid.west + (column + east + 0.5) * grid.res, grid.north - (row + south + 0.5) * grid.res
    return centres[0].ravel(), centres[1].ravel(), weights
