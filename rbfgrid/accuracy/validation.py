"""The error of one tile, measured at points that it withholds from its own fit.

The tests stand for the cells that are written. Each is drawn with a chance that grows with the area around it and
with the roughness there, and counts by its area over that chance. So a small, rough place gets many tests, and yet
weighs no more than its share of the ground (the estimator of Horvitz and Thompson).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from rbfgrid.accuracy.folds import Holdout, Tests, by_group, gap_matched, void_like
from rbfgrid.accuracy.stand_in import WithSigma
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.fitting import Fitting
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.boxes import box_of, grown, within
from rbfgrid.numerics.local.screening import roughness
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream
from rbfgrid.prepare.cleaning import measured
from rbfgrid.prepare.levelling import Levelling

SURVEY_TESTS = 2000  # these give an RMSE to a few percent; a survey with no more points is tested on them all
TILE_TESTS = 400  # the fewest in a tile of a large survey
_SHARED_BY = 8  # a place's area goes to so many nearest points; to the nearest alone, it would favour isolated ones
_DRAWN_BY = (0.4, 0.35, 0.25)  # area, roughness and number; the last serves sigma beside dense tracks
_LARGEST_CHANCE = 0.25  # of a point that is drawn for its roughness; more could not be withheld apart


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Withheld:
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

    def __len__(self) -> int:
        return len(self.error)

    def __getitem__(self, which: Ints | Flags) -> "Withheld":
        return Withheld(*(getattr(self, column.name)[which] for column in fields(self)))

    @staticmethod
    def join(parts: Sequence["Withheld"]) -> "Withheld":
        return Withheld(
            *(np.concatenate([_empty(), *(getattr(part, c.name) for part in parts)]) for c in fields(Withheld))
        )

    def by_area(self, count: int) -> "Withheld":
        """About `count` of them, some repeated, that each stand for as much ground: a fair sample for a chart."""
        marks = (np.arange(count) + 0.5) / count * self.area.sum()
        return self[np.searchsorted(np.cumsum(self.area), marks)]


@dataclass(frozen=True)
class Places:
    """Random places among written cells, each of which stands for `area`."""

    x: Floats
    y: Floats
    area: float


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

    @staticmethod
    def join(parts: Sequence["TileErrors"]) -> "TileErrors":
        withheld = (
            Withheld.join([getattr(part, name) for part in parts]) for name in ("reported", "matched", "in_voids")
        )
        gaps, areas = (
            np.concatenate([_empty(), *(getattr(p, name) for p in parts)]) for name in ("void_gaps", "void_areas")
        )
        return TileErrors(next(withheld), next(withheld), next(withheld), gaps, areas)


@dataclass(frozen=True)
class Validation:
    """How every tile of a survey of `total` points is validated.

    The surface is read as a user reads a DEM, bilinearly from the cells of `grid`, so a coarse grid shows its cost.
    """

    scheme: str
    grid: Grid
    limits: tuple[float, float]
    spacing: float
    total: int
    tiles: int
    on_lines: bool
    with_sigma: bool = False
    levelling: Levelling | None = None

    def measure(
        self,
        fitting: Fitting,
        points: Points,
        heights: Floats,
        discs: Floats,
        surveyed: Places,
        voids: Points,
        void_area: float,
    ) -> TileErrors:
        """Test the fit of `points`, which are in Z-order, against their measured `heights`.

        `discs` are where that fit was corrected. `voids` are places outside the surveyed ground, whose z is their
        distance from the data, and each of which stands for `void_area`.
        """

        def errors(holdouts: list[Holdout]) -> Withheld:
            return Withheld.join(list(stream(lambda one: self._errors(one, fitting, points, heights, discs), holdouts)))

        tests, gaps = self._draw_tests(points, heights, surveyed)
        wants_matched = self.scheme == "gap-matched" or self.with_sigma
        matched = errors(gap_matched(points, tests, gaps, self.on_lines, self.total) if wants_matched else [])
        reported = matched if self.scheme == "gap-matched" else errors(self._plain_folds(points, tests))
        in_voids = errors(void_like(points, voids, 6 if len(points) < 100_000 else 2) if wants_matched else [])
        return TileErrors(reported, matched, in_voids, voids.z, np.full(len(voids), void_area))

    def _draw_tests(self, points: Points, heights: Floats, places: Places) -> tuple[Tests, Floats]:
        """The tests, and the distances from the places to the points."""
        tree, random = points.indexed[1], np.random.default_rng(1)
        distances, found = nearest(tree, places.x, places.y, min(_SHARED_BY, len(points)))
        areas = np.bincount(found.ravel(), minlength=len(points)) * (places.area / found.shape[1]) * measured(points)
        if not areas.any():
            return Tests(found[:0, 0], areas[:0], areas[:0]), np.zeros(1)
        # A point that no place happened to be near may still be tested, with next to no area.
        written = grown(box_of(places.x, places.y), self.spacing)
        index = np.flatnonzero(measured(points) & (within(written, points.x, points.y) | (areas > 0)))
        areas, count = np.maximum(areas[index], 1e-6 * places.area), max(SURVEY_TESTS // self.tiles, TILE_TESTS)
        everyone = self.tiles == 1 and len(points) <= count
        chance = np.ones(len(index))
        if not everyone:
            energy = areas * roughness(tree, heights)[index] ** 2
            by_area, by_roughness, by_number = (count * share for share in _DRAWN_BY)
            rough = np.minimum(by_roughness * energy / energy.sum(), _LARGEST_CHANCE)
            chance = np.minimum(by_area * areas / areas.sum() + rough + by_number / len(index), 1)
        drawn = random.permutation(np.flatnonzero(random.random(len(index)) < chance))
        return Tests(index[drawn], areas[drawn] / chance[drawn], 1 / chance[drawn], everyone), distances[:, 0]

    def _plain_folds(self, points: Points, tests: Tests) -> list[Holdout]:
        if self.scheme == "none":
            return []
        if self.scheme == "leave-one-out":
            return gap_matched(points, tests, np.zeros(1), self.on_lines, self.total)
        random = np.random.default_rng(3)
        if self.scheme == "k-fold":
            return by_group(random.permutation(len(points)) % 10, points, tests)
        side = self.spacing * math.sqrt(self.total / min(100 * self.tiles, self.total / 2))
        _, block = np.unique(np.floor(points.x / side) + 1j * np.floor(points.y / side), return_inverse=True)
        return by_group(random.permutation(block.max() + 1)[block] % 5, points, tests)

    def _errors(self, holdout: Holdout, fitting: Fitting, points: Points, heights: Floats, discs: Floats) -> Withheld:
        if self.levelling:  # a withheld sounding must not have helped to make the tracks agree
            changes = self.levelling.changes_without(points, holdout.cut)
            points, heights = replace(points, z=points.z + changes, node=None), heights + changes
        fold, grid = holdout.fold(replace(points, ids=None)), self.grid
        surface, test = fitting.refit(fold.train, _reaching(discs, fold.test, grid.res)), fold.test
        x, y, weights = _surrounding_cells(grid, test.x, test.y)
        if self.with_sigma:
            z, sigma = WithSigma(surface, fold.train, self.spacing, fitting.method.barriers).with_sigma(x, y)
        else:
            z, sigma = surface.predict(x, y), np.full(len(x), np.nan)
        corners, measurement = z.reshape(-1, 4), heights[holdout.tests]
        error = (np.clip(corners, *self.limits) * weights).sum(axis=1) - measurement
        distance = nearest(fold.train.indexed[1], test.x, test.y)[0][:, 0]
        slope = np.hypot(corners @ [-1, 1, -1, 1], corners @ [1, 1, -1, -1]) / (2 * grid.res)
        spread = (sigma.reshape(-1, 4) * weights).sum(axis=1)
        crossing = np.zeros(len(test)) + holdout.at_crossings
        return Withheld(
            test.x, test.y, measurement, error, distance, holdout.areas, holdout.counts, crossing, slope, spread
        )


def _reaching(discs: Floats, tests: Points, res: float) -> Floats:
    """The discs that touch a cell around one of the tests."""
    return discs[nearest(tests.indexed[1], discs[:, 0], discs[:, 1])[0][:, 0] < discs[:, 2] + 1.5 * res]


def _surrounding_cells(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The centres of the four cells around each position, and their bilinear weights, a row a position."""
    east, south = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
    column, across = np.divmod((x[:, None] - grid.west) / grid.res - 0.5, 1)
    row, down = np.divmod((grid.north - y[:, None]) / grid.res - 0.5, 1)
    weights = np.where(east, across, 1 - across) * np.where(south, down, 1 - down)
    centres = grid.west + (column + east + 0.5) * grid.res, grid.north - (row + south + 0.5) * grid.res
    return centres[0].ravel(), centres[1].ravel(), weights
