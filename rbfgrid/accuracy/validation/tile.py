"""The error of one tile, measured at points that it withholds from its own fit.

The tests stand for the cells that are written. Each is drawn with a chance that grows with the area around it and
with the roughness there, and counts by its area over that chance. So a small, rough place gets many tests, and yet
weighs no more than its share of the ground (the estimator of Horvitz and Thompson).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from rbfgrid.accuracy.uncertainty.calibration import WithSigma
from rbfgrid.accuracy.validation.folds import Holdout, Tests, by_group, gap_matched, void_like
from rbfgrid.accuracy.validation.survey_error import TileErrors, Withheld
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.warp import Warp
from rbfgrid.methods.base import Surface
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.boxes import box_of, grown, within
from rbfgrid.numerics.local.screening import roughness
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream
from rbfgrid.prepare.outliers import Screened
from rbfgrid.prepare.tracks.levelling import Levelling

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes

SURVEY_TESTS = 2000  # these give an RMSE to a few percent; a survey with no more points is tested on them all
TILE_TESTS = 400  # the fewest in a tile of a large survey
_SHARED_BY = 8  # a place's area goes to so many nearest points; to the nearest alone, it would favour isolated ones
_DRAWN_BY = (0.4, 0.35, 0.25)  # shares of the tests drawn by area, by roughness, and evenly among the points
_OTHER_FOLDS = 5  # for the points that lie in none of the blocks of `BlockTests`
_LARGEST_CHANCE = 0.25  # of a point that is drawn for its roughness; more could not be withheld apart


@dataclass(frozen=True)
class SampleLocations:
    """Random `places` among written cells, each of which stands for `area`."""

    places: Points
    area: float


class BlockTests(Protocol):
    """Takes the place of holes in a survey whose points come in blocks that have to be withheld whole."""

    def covers(self, points: Points) -> Flags:
        """Which points belong to a block."""

    def measure(
        self, points: Points, tests: Tests, errors: Callable[[Holdout, Warp | None], Withheld]
    ) -> tuple[Withheld, Points]:
        """The errors, and the places that they stand for. `errors` gives those of a fold that is fitted in a warp."""


@dataclass(frozen=True)
class Validation:
    """How every tile of a survey of `total` points is validated.

    The surface is read as a user reads a DEM, bilinearly from the cells of `grid`, so a coarse grid shows its cost.
    The shots of a string lie right on its crease, where that cost is far above its mean. So with breaklines or faults
    among the `shapes`, the surface itself is read, and the cost of the cells is measured apart, all over the ground.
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
    shapes: "Shapes | None" = None
    blocks: BlockTests | None = None

    def cell_errors(self, surface: Surface, surveyed: SampleLocations) -> Points:
        """Places, with what reading between the cells adds to `surface` as z. The step of a fault does not count."""
        places, shapes = surveyed.places, self.shapes
        if not (shapes and shapes.strings and len(places)):
            return places[:0]
        places = places[shapes.distance(places.x, places.y) > 1.5 * self.grid.res]
        x, y, weights = _surrounding_cells(self.grid, places.x, places.y)
        read = (surface.predict(x, y).reshape(-1, 4) * weights).sum(axis=1)
        return places.with_heights(read - surface.predict(places.x, places.y))

    def measure(
        self,
        fitting: Fitting,
        points: Points,
        screened: Screened,
        discs: Floats,
        surveyed: SampleLocations,
        voids: SampleLocations,
        cell_errors: Points,
    ) -> TileErrors:
        """Test the fit of `points`, which are in Z-order, against their heights as they were `screened`.

        `discs` are where that fit was corrected. `voids` are places outside the surveyed ground, whose z is their
        distance from the data.
        """

        def errors(holdouts: list[Holdout]) -> Withheld:
            found = stream(lambda one: self._errors(one, fitting, points, heights, discs), holdouts)
            return Withheld.join([Withheld(), *found])

        heights, lone = screened.points.z, points[screened.honoured]
        tests, gaps = self._draw_tests(points, heights, surveyed)
        wants_matched = self.scheme == "gap-matched" or self.with_sigma
        if self.blocks and wants_matched:
            matched = self._between_blocks(self.blocks, fitting, points, heights, discs, tests)
        else:
            matched = errors(gap_matched(points, tests, gaps, self.on_lines, self.total) if wants_matched else [])
        reported = matched if self.scheme == "gap-matched" else errors(self._plain_folds(points, tests))
        in_voids = errors(void_like(points, voids.places, 6 if len(points) < 100_000 else 2) if wants_matched else [])
        reported = _with_cell_errors(reported, cell_errors)
        # Without its one shot a pile is level floor. That error says nothing of the sigma of ground that has its shots.
        matched = matched[~np.isin(matched.x + 1j * matched.y, lone.x + 1j * lone.y)]
        return TileErrors(reported, matched, in_voids, voids.places.z, np.full(len(voids.places), voids.area))

    def _between_blocks(
        self, blocks: BlockTests, fitting: Fitting, points: Points, heights: Floats, discs: Floats, tests: Tests
    ) -> Withheld:
        """The slope, the sigma and the distance of each error are those of the place that it stands for."""

        def errors(holdout: Holdout, warp: Warp | None) -> Withheld:
            blind = replace(fitting, method=replace(fitting.method, warp=warp))
            return replace(self, with_sigma=False)._errors(holdout, blind, points, heights, discs)

        # The points in no block are withheld a few at a time, which opens gaps like those between them.
        is_other = ~blocks.covers(points)
        groups = np.where(is_other, np.cumsum(is_other) % _OTHER_FOLDS, -1)
        holdouts = by_group(groups, points, tests[is_other[tests.index]])
        found = [self._errors(holdout, fitting, points, heights, discs) for holdout in holdouts]
        withheld, places = blocks.measure(points, tests[~is_other[tests.index]], errors)
        if len(withheld):
            _, distance, slope, sigma = self._read(fitting, points, discs, places)
            found.append(replace(withheld, distance=distance, slope=slope, sigma=sigma))
        return Withheld.join([Withheld(), *found])

    def _draw_tests(self, points: Points, heights: Floats, surveyed: SampleLocations) -> tuple[Tests, Floats]:
        """The tests, and the distances from the places to the points."""
        tree, places, random = points.indexed[1], surveyed.places, np.random.default_rng(1)
        distances, found = nearest(tree, places.x, places.y, min(_SHARED_BY, len(points)))
        testable = self._testable(points)
        areas = np.bincount(found.ravel(), minlength=len(points)) * (surveyed.area / found.shape[1]) * testable
        if not areas.any():
            return Tests(found[:0, 0], areas[:0], areas[:0]), np.zeros(1)
        # A point that no place happened to be near may still be tested, with next to no area.
        written = grown(box_of(places.x, places.y), self.spacing)
        index = np.flatnonzero(testable & (within(written, points.x, points.y) | (areas > 0)))
        areas, count = np.maximum(areas[index], 1e-6 * surveyed.area), max(SURVEY_TESTS // self.tiles, TILE_TESTS)
        everyone = self.tiles == 1 and len(points) <= count
        chance = np.ones(len(index))
        if not everyone:
            energy = areas * roughness(tree, heights)[index] ** 2
            by_area, by_roughness, by_number = (count * share for share in _DRAWN_BY)
            rough = np.minimum(by_roughness * energy / energy.sum(), _LARGEST_CHANCE)
            chance = np.minimum(by_area * areas / areas.sum() + rough + by_number / len(index), 1)
        drawn = random.permutation(np.flatnonzero(random.random(len(index)) < chance))
        return Tests(index[drawn], areas[drawn] / chance[drawn], 1 / chance[drawn], everyone), distances[:, 0]

    def _testable(self, points: Points) -> Flags:
        """An end, junction or corner of a string cannot be withheld, since nothing would tell its height."""
        if strings := self.shapes and self.shapes.strings:
            return ~strings.among(points, ~strings.dispensable)
        return np.ones(len(points), np.bool_)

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
        fold, tests = holdout.fold(replace(points, ids=None)), holdout.tests
        height, distance, slope, sigma = self._read(fitting, fold.train, discs, fold.test)
        x, y, z = fold.test.x, fold.test.y, heights[tests.index]
        crossing = np.zeros(len(z)) + holdout.at_crossings
        return Withheld(x, y, z, height - z, distance, tests.areas, tests.counts, crossing, slope, sigma)

    def _read(
        self, fitting: Fitting, train: Points, discs: Floats, at: Points
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Fit `train`, and give the height, the distance from the points, the slope and the raw sigma `at` others."""
        warp = fitting.method.warp
        grid = self.grid if fitting.method.barriers is None else replace(self.grid, res=1e-6 * self.spacing)
        surface = fitting.refit(train, _reaching(discs, warp.warped(at) if warp else at, grid.res))
        x, y, weights = _surrounding_cells(grid, at.x, at.y)
        if self.with_sigma:
            z, sigma = WithSigma(surface, train, self.spacing, fitting.method).with_sigma(x, y)
        else:
            z, sigma = surface.predict(x, y), np.full(len(x), np.nan)
        corners = z.reshape(-1, 4)
        slope = np.hypot(corners @ [-1, 1, -1, 1], corners @ [1, 1, -1, -1]) / (2 * grid.res)
        height = (corners.clip(*self.limits) * weights).sum(axis=1)
        spread = (sigma.reshape(-1, 4) * weights).sum(axis=1)
        return height, nearest(train.indexed[1], at.x, at.y)[0][:, 0], slope, spread


def _with_cell_errors(withheld: Withheld, places: Points) -> Withheld:
    """Each test takes on, in quadrature, the errors of the places nearest to it. Their mean square is kept."""
    if not (len(withheld) and places.z.any()):
        return withheld
    order, tests = Points(withheld.x, withheld.y, withheld.z).z_order()
    own = order[nearest(tests.indexed[1], places.x, places.y)[1][:, 0]]
    counts = np.maximum(np.bincount(own, minlength=len(order)), 1)
    means, squares = (np.bincount(own, values, len(order)) / counts for values in (places.z, places.z**2))
    squares *= np.mean(places.z**2) / np.average(squares, weights=withheld.area)
    return replace(withheld, error=np.copysign(np.sqrt(withheld.error**2 + squares), withheld.error + means))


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
