"""Making the tuning set from a bounded sample of a survey."""

from dataclasses import replace

import numpy as np

from rbfgrid.accuracy.validation.folds import Tests, gap_matched, void_like
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import Coverage
from rbfgrid.methods.base import Fold, TuningSet
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.numerics.spatial.thinning import one_per_bin
from rbfgrid.numerics.spatial.tree import nearest

TUNING_POINTS = 1500  # a blend of eight weights gains little from more
_VOID_FOLDS = 4  # each costs a fit and two splines in tension
_VOID_POINTS, _VOID_BINS = 60_000, 500  # of more points, voids are cut from one a bin, with so many bins a side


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
