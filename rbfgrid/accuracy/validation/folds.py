"""Withholding points in gaps like those between a raster's cells and the data.

Leaving out one point of a survey line measures the step along the line, not the error between lines. Gap-matched
validation withholds a point together with its surroundings, so that the distances from withheld points to the remaining
data are distributed like those from the cells to the data. Methods are tuned on such folds too.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import Coverage
from rbfgrid.methods.base import Fold, TuningSet
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.numerics.spatial.holes import assign_folds, cut_holes, distance_off_line, local_lines, points_within
from rbfgrid.numerics.spatial.thinning import one_per_bin
from rbfgrid.numerics.spatial.tree import nearest

FEWEST_POINTS = 4  # that a fold must leave
_CLEARANCE = 1.5  # a withheld point keeps other holes this many times as far off as its third neighbour
_TIGHT_CLEARANCE = 0.6  # where every point takes its turn; that raises the errors by a few percent, and saves folds
_MOST_UNPLACED = 0.1  # a fold that turns away more holes than this is so full that it thins the survey
_ENOUGH = 400  # with so many tests placed, no more folds are added, which saves time on lines
_SMALL_SURVEY, _LARGE_SURVEY = 5000, 200_000  # points; a small survey can afford many folds, and a large one only one
_BESIDE = 0.5  # of the median gap; so near to another pass, the ground itself explains little of a difference
_CROSSED = 1.9  # just under two: parallel lines lie twice the widest gap apart
# A hole in a line leaves data, and their slope, on both sides; a cell beside a line has them on one side only. For the
# kriging variance of a smooth kernel to be the same, narrow holes must be wider by this share, and wide ones by this.
_NEAR_WIDENING, _FAR_WIDENING = 1.3, 0.4
_VOID_HOLES = 80  # the errors in one hole are much alike, so it is the holes that count
_TESTS_A_VOID = 8  # enough to span the depths of one hole
_WIDEST_VOID = 0.2  # of the survey's longer side
_MOST_CUT = 0.3  # the share of the points that one fold of voids may withhold

TUNING_POINTS = 1500  # a blend of eight weights gains little from more
_VOID_FOLDS = 4  # each costs a fit and two splines in tension
_VOID_POINTS, _VOID_BINS = 60_000, 500  # of more points, voids are cut from one a bin, with so many bins a side


@dataclass(frozen=True)
class Tests:
    """Points to withhold, in random order. Each stands for the ground `areas` and for `counts` of the points.

    With `everyone`, none may be skipped.
    """

    index: Ints
    areas: Floats
    counts: Floats
    everyone: bool = False

    def __getitem__(self, which: Flags) -> "Tests":
        return Tests(self.index[which], self.areas[which], self.counts[which], self.everyone)


@dataclass(frozen=True)
class Holdout:
    """One fold. The points at `cut` are left out, and the `tests` among them are predicted.

    Those `at_crossings` are predicted from another pass close by.
    """

    cut: Ints
    tests: Tests
    at_crossings: Flags | bool = False

    def fold(self, points: Points) -> Fold:
        kept = np.ones(len(points), np.bool_)
        kept[self.cut] = False
        return Fold(points[kept], points[self.tests.index])


def gap_matched(points: Points, tests: Tests, gaps: Floats, on_lines: bool, total: int) -> list[Holdout]:
    """Folds that withhold `tests`, each in a hole that stands for one of `gaps`. The points are in Z-order.

    There are as few folds as give enough tests, since each is a fit, and fewer the larger the survey's `total` is.
    """
    centres = tests.index
    if not len(centres) or len(points) <= FEWEST_POINTS:
        return []
    _, tree = points.indexed
    x, y = points.x[centres], points.y[centres]
    _, step, _, third = nearest(tree, x, y, 4)[0].T
    lines = local_lines(tree, centres, on_lines)
    isolation = distance_off_line(tree, centres, lines, step, 2 * gaps.max())
    radii, lengths = _hole_sizes(step, isolation, tests.areas, gaps)
    lengths[lines[:, 2] < 0] = 0
    crossings = (lengths >= 2 * isolation) & (isolation < _BESIDE * np.median(gaps))
    clearance = _TIGHT_CLEARANCE if tests.everyone else _CLEARANCE
    room = np.max([radii, np.minimum(lengths, 2 * radii + lengths / 3), clearance * third], axis=0)
    folds = _assign_all(x, y, room) if tests.everyone else _assign_enough(x, y, room, total)
    areas, counts = (_reweight_for_dropped_tests(weights, room, folds >= 0) for weights in (tests.areas, tests.counts))

    holdouts = []
    for number in np.unique(folds[folds >= 0]):
        own = folds == number
        cut = cut_holes(tree, centres[own], radii[own], lines[own], lengths[own])
        holdouts.append(Holdout(np.flatnonzero(cut), Tests(centres, areas, counts)[own], crossings[own]))
    return _usable_holdouts(holdouts, len(points))


def by_group(group: Ints, points: Points, tests: Tests) -> list[Holdout]:
    """A fold for each group that holds a test. `group` numbers each point's."""
    own = group[tests.index]
    holdouts = (Holdout(np.flatnonzero(group == g), tests[own == g]) for g in np.unique(own))
    return _usable_holdouts(holdouts, len(points))


def void_like(points: Points, voids: Points, folds: int) -> list[Holdout]:
    """Folds of round holes, as deep as the `voids`, which are places whose z is their distance from the points.

    Each hole is cut at the rim of its void, where the ground is most alike, and is tested at all depths.
    """
    if not len(voids) or len(points) <= 2 * FEWEST_POINTS:
        return []
    _, tree = points.indexed
    random = np.random.default_rng(5)
    # Half the holes are drawn by area, and half by depth as well, since most of the error lies deep.
    chance = 1 + voids.z / voids.z.mean()
    voids = voids[random.choice(len(voids), _VOID_HOLES, p=chance / chance.sum())]
    rim = nearest(tree, voids.x, voids.y)[1][:, 0]
    x, y, radii = tree.x[rim], tree.y[rim], np.minimum(1.2 * voids.z, _WIDEST_VOID * longer_side(points.bounds))
    assigned = assign_folds(x, y, 1.3 * radii, folds)

    def holdout(fold: int) -> Holdout:
        cut, tests = np.zeros(len(points), np.bool_), [rim[:0]]
        for hole in np.flatnonzero(assigned == fold):
            near = points_within(tree, x[hole], y[hole], radii[hole])
            if len(near) and np.count_nonzero(cut) + len(near) <= _MOST_CUT * len(points):
                cut[near] = True
                inwards = np.argsort(np.hypot(tree.x[near] - x[hole], tree.y[near] - y[hole]), kind="stable")
                ranks = (np.linspace(0, 0.8, _TESTS_A_VOID) ** 2 * len(near)).astype(int)
                tests.append(np.unique(near[inwards[ranks]]))
        index = np.concatenate(tests)
        return Holdout(np.flatnonzero(cut), Tests(index, np.zeros(len(index)), np.zeros(len(index))))

    return _usable_holdouts(map(holdout, range(folds)), len(points))


def _usable_holdouts(holdouts: Iterable[Holdout], count: int) -> list[Holdout]:
    return [holdout for holdout in holdouts if len(holdout.tests.index) and count - len(holdout.cut) >= FEWEST_POINTS]


def _assign_all(x: Floats, y: Floats, room: Floats) -> Ints:
    """A fold for every hole, if 48 folds can hold them; on lines, where holes are long, they may not."""
    for folds in (12, 24, 48):
        if ((assigned := assign_folds(x, y, room, folds)) >= 0).mean() > 0.9:
            break
    if len(left := np.flatnonzero(assigned < 0)) > 0 and folds < 48:
        more = assign_folds(x[left], y[left], room[left], min(math.ceil(len(left) / 2), 12))
        assigned[left] = np.where(more < 0, -1, folds + more)
    return assigned


def _assign_enough(x: Floats, y: Floats, room: Floats, total: int) -> Ints:
    """A fold for each hole, or -1."""
    few = 1 if total > _LARGE_SURVEY else 2 if total > _LARGE_SURVEY / 3 else 6
    for folds, needed in ((few, _ENOUGH), (12, _ENOUGH // 2), *[(48, 0)] * (total <= _SMALL_SURVEY)):
        assigned = assign_folds(x, y, room, folds)
        unplaced = np.cumsum(assigned < 0) / np.arange(1, len(assigned) + 1)
        assigned[np.flatnonzero(unplaced <= _MOST_UNPLACED * (1 + 2 * (folds <= 2)))[-1] + 1 :] = -1
        if (assigned >= 0).sum() >= min(needed, 0.7 * len(x)):
            break
    return assigned


def _reweight_for_dropped_tests(weights: Floats, room: Floats, placed: Flags) -> Floats:
    """The weights, with those of the holes that found no fold given to placed ones of like size and weight.

    Wide holes, and those that crowd on rough ground, are the first not to fit, and their errors are the largest.
    """
    kinds = np.round(np.log2(room + 1e-300)) + 1j * np.round(np.log2(weights + 1e-300) / 2)
    kind = np.unique(kinds, return_inverse=True)[1]
    reweighted, own = weights.copy(), kind[placed]
    reweighted[placed] *= np.bincount(kind, weights)[own] / np.bincount(own, weights[placed])[own]
    return reweighted * (weights.sum() / reweighted[placed].sum())


def _hole_sizes(step: Floats, isolation: Floats, areas: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """The radius to withhold about each point, and the length along its line.

    `step` is the distance to the nearest point, and `isolation` to the nearest off the point's own line. Isolated
    points get the wide gaps: in random scatter, or among tracks that cross at random, a point's isolation is then its
    gap. Where another line is that near, the point's own is withheld far along, so that the error includes how much
    passes disagree. Between parallel lines there is none, and a hole in the line must stand in for the gap.
    """
    # Ties are drawn by lot, since only the first points may be used and they must not get all the narrow gaps.
    order = np.lexsort([np.random.default_rng(4).random(len(step)), isolation])
    level = np.empty(len(step))
    level[order] = (np.cumsum(areas[order]) - areas[order] / 2) / areas.sum()
    radii = np.quantile(gaps, level)
    widening = (_NEAR_WIDENING + (_FAR_WIDENING - _NEAR_WIDENING) * level) * np.maximum(radii - step, 0)
    crossed = isolation <= np.maximum(_CROSSED * radii, _BESIDE * np.median(gaps))
    return radii, np.where(crossed, np.maximum(2 * isolation, 2.5 * np.quantile(gaps, 0.9)), radii + widening)


def make_tuning_set(
    sample: Points, focus: Ints, coverage: Coverage, total: int, notes: Notes, overview: Points | None = None
) -> TuningSet:
    """`sample` is in Z-order, and `focus` indexes those amid the survey's full density.

    Voids are cut from `overview`, which has points from all over the survey; without it there are none.
    """
    sites = _draw_sites(sample, focus, coverage.on_lines)
    tuning = TuningSet(
        sample,
        np.sort(sites),
        [],
        total,
        coverage.spacing,
        notes,
        coverage.gaps,
        void_folds=_void_folds(overview, coverage) if overview else [],
        on_lines=coverage.on_lines,
        on_contours=coverage.levels is not None,
        is_whole=len(focus) > total / 2,
    )
    tests, size = Tests(sites, np.ones(len(sites)), np.ones(len(sites))), total
    if tuning.is_mostly_sparse:
        # The sparse ground around a dense scan gets the gaps and the many folds that it would get alone.
        tests, size = replace(tests, areas=_areas(sample, sites)), len(sample)
    folds = [holdout.fold(sample) for holdout in gap_matched(sample, tests, coverage.gaps, coverage.on_lines, size)]
    near = gap_matched(sample, tests, np.zeros(1), False, total) if coverage.on_lines else []
    return replace(tuning, folds=folds, near_folds=[one.fold(sample) for one in near[: max(len(folds) // 2, 1)]])


def _areas(sample: Points, index: Ints) -> Floats:
    """Proportional to the ground around each of these points."""
    areas = nearest(sample.indexed[1], sample.x[index], sample.y[index], min(6, len(sample)))[0][:, -1] ** 2
    return np.minimum(areas, np.sort(areas)[-50:].min(initial=np.inf))  # a few lone points must not take it all


def _draw_sites(sample: Points, focus: Ints, on_lines: bool) -> Ints:
    """Points in random order. Half the chance goes by area, so that a dense scan does not speak for a sparse survey.

    Along lines, the distance to a point's neighbours says nothing of the area that it stands for.
    """
    random = np.random.default_rng(2)
    if on_lines or not len(focus):
        return random.permutation(focus)[:TUNING_POINTS]
    areas = _areas(sample, focus)
    chance = 1 + areas / (areas.mean() or 1)
    return focus[np.argsort(random.exponential(size=len(focus)) / chance)[:TUNING_POINTS]]


def _void_folds(points: Points, coverage: Coverage) -> list[Fold]:
    if len(points) > _VOID_POINTS:
        points = points[one_per_bin(points.x, points.y, longer_side(points.bounds) / _VOID_BINS)]
    points = points.indexed[0]
    return [holdout.fold(points) for holdout in void_like(points, coverage.voids, _VOID_FOLDS)]
