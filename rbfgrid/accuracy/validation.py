"""Withholding points to measure the error where there are none.

Leaving out one point of a survey line measures the step along the line, not the error between lines. Gap-matched
validation withholds a point together with its surroundings, so that the distances from withheld points to the
remaining data are distributed like those from the raster's cells to the data.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfgrid.accuracy.statistics import error_statistics
from rbfgrid.geo.grid import Grid
from rbfgrid.methods.base import Fold, Method, Trial
from rbfgrid.notes import Notes
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.holes import cut_holes, deal_apart
from rbfgrid.numerics.threads import stream
from rbfgrid.numerics.tree import nearest
from rbfgrid.points import Points

RESERVED_POINTS = 2000  # for the reported error, and at most RESERVED_SHARE of the survey
RESERVED_SHARE = 0.25
TUNING_POINTS = 1500
FEWEST_POINTS = 4  # that a fold must leave
_CLEARANCE = 1.5  # holes of one fold keep this many radii apart, so that they hardly affect each other


@dataclass(frozen=True)
class Withheld:
    """The withheld points, their errors (model minus measurement), and their distances from the fitted points."""

    x: Floats
    y: Floats
    z: Floats
    error: Floats
    distance: Floats
    sigma: Floats | None = None

    def as_json(self, scheme: str) -> dict[str, Any]:
        median = float(np.median(self.distance)) if len(self.distance) else None
        return {**error_statistics(self.error, self.z), "scheme": scheme, "median_distance": median}


class Validation:
    """A bounded sample of a survey, divided once into points that tune a method and points that judge it."""

    def __init__(self, sample: Points, focus: Ints, gaps: Floats, spacing: float, total: int) -> None:
        self.sample, self.focus, self.gaps, self.spacing, self.total = sample, focus, gaps, spacing, total
        count = min(RESERVED_POINTS, math.ceil(RESERVED_SHARE * len(focus)), len(sample) - FEWEST_POINTS)
        self.reserved = np.random.default_rng(1).permutation(focus)[: max(count, 0)]

    def trial(self, notes: Notes) -> Trial:
        """What tuning may see: nothing of the reserved points' heights."""
        is_open, in_focus = np.ones(len(self.sample), np.bool_), np.zeros(len(self.sample), np.bool_)
        is_open[self.reserved], in_focus[self.focus] = False, True
        order, study = self.sample[is_open].z_order()
        candidates = np.random.default_rng(2).permutation(np.flatnonzero(in_focus[is_open][order]))
        folds = _spaced_folds(study, candidates[:TUNING_POINTS], self.gaps)
        return Trial(self.sample, self.focus, folds, self.total, self.spacing, notes, study)

    def folds(self, scheme: str) -> list[Fold]:
        """The folds that withhold the reserved points."""
        if scheme == "none":
            return []
        if scheme in ("gap-matched", "leave-one-out"):
            return _spaced_folds(self.sample, self.reserved, self.gaps if scheme == "gap-matched" else np.zeros(1))
        rng = np.random.default_rng(3)
        if scheme == "k-fold":
            return self._grouped_folds(rng.permutation(len(self.sample)) % 10)
        side = self.spacing * math.sqrt(self.total / min(100, self.total / 2))
        block = np.floor(self.sample.x / side) + 1j * np.floor(self.sample.y / side)
        _, block = np.unique(block, return_inverse=True)
        return self._grouped_folds(rng.permutation(block.max() + 1)[block] % 5)

    def _grouped_folds(self, group: Ints) -> list[Fold]:
        folds = [
            Fold(self.sample[group != g], self.sample[self.reserved[group[self.reserved] == g]])
            for g in np.unique(group[self.reserved])
        ]
        return [fold for fold in folds if len(fold.train) >= FEWEST_POINTS]


def _spaced_folds(points: Points, centres: Ints, gaps: Floats) -> list[Fold]:
    """Folds that withhold `centres` (in random order), each with a hole whose radius is one of `gaps`."""
    if not len(centres) or len(points) <= FEWEST_POINTS:
        return []
    _, tree = points.indexed
    x, y = points.x[centres], points.y[centres]
    distance, _ = nearest(tree, x, y, 4)
    # Lonely points get the wide gaps. In random scatter a point's own isolation is then the gap, and little is cut.
    rank = np.argsort(np.argsort(distance[:, 1], kind="stable"))
    radii = np.quantile(gaps, (rank + 0.5) / len(rank))
    most_folds = min(max(round(150_000 / len(points)), 2), 12)
    dealt = deal_apart(x, y, _CLEARANCE * np.maximum(radii, distance[:, 3]), most_folds)
    # Wide holes are the first not to fit. Stop early rather than favour narrow ones.
    unplaced = np.cumsum(dealt < 0) / np.arange(1, len(dealt) + 1)
    dealt[np.flatnonzero(unplaced <= 0.03)[-1] + 1 :] = -1

    def fold(number: int) -> Fold:
        chosen = dealt == number
        return Fold(points[~cut_holes(tree, centres[chosen], radii[chosen])], points[np.sort(centres[chosen])])

    return [f for f in map(fold, range(dealt.max() + 1)) if len(f.train) >= FEWEST_POINTS]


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
        spread = [] if sigma is None else [(sigma.reshape(-1, 4) * weights).sum(axis=1)]
        return [test.x, test.y, test.z, error, distance, *spread]

    columns = [np.concatenate(column) for column in zip(*stream(measure, folds), strict=True)]
    return Withheld(*(columns or [np.empty(0)] * 6))


def _surrounding_cells(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The centres of the four cells around each position, and their bilinear weights, a row a position."""
    east, south = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
    column, across = np.divmod((x[:, None] - grid.west) / grid.res - 0.5, 1)
    row, down = np.divmod((grid.north - y[:, None]) / grid.res - 0.5, 1)
    weights = np.where(east, across, 1 - across) * np.where(south, down, 1 - down)
    centres = grid.west + (column + east + 0.5) * grid.res, grid.north - (row + south + 0.5) * grid.res
    return centres[0].ravel(), centres[1].ravel(), weights
