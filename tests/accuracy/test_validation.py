from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from surveys import lines, plane, rmse, scatter, validation_of

from rbfgrid.accuracy.uncertainty import Calibration
from rbfgrid.accuracy.validation import Withheld, withhold
from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.methods.tin import Tin
from rbfgrid.options.settings import Settings
from rbfgrid.prepare.duplicates import merge_duplicates
from rbfgrid.report.fit_report import validation_section
from rbfgrid.workflows.preparation import open_job
from rbfgrid.workflows.surface import plan_validation, withheld_errors

FINE, UNLIMITED = Grid(0, 200, 0.01, 1, 1), (-np.inf, np.inf)


def places(points):
    return set(points.x + 1j * points.y)


def withheld(points, scheme="gap-matched", grid=FINE):
    return withhold(Tin(), validation_of(points).folds(scheme), grid, UNLIMITED)


@pytest.mark.parametrize("scheme", ["gap-matched", "leave-one-out", "k-fold", "blocks"])
def test_tuning_never_sees_a_point_behind_the_reported_error(scheme):
    validation = validation_of(scatter(1500))
    tuning, folds = validation.tuning_set(Notes()), validation.folds(scheme)
    reported = set().union(*(places(fold.test) for fold in folds))
    assert len(reported) > 200
    assert not reported & places(tuning.study)
    assert all(not reported & (places(fold.train) | places(fold.test)) for fold in tuning.folds)
    assert all(not places(fold.test) & places(fold.train) for fold in [*folds, *tuning.folds])


def test_in_scatter_the_distances_are_those_of_the_cells():
    points, cells = scatter(4000), scatter(4000, seed=1)
    gaps = KDTree(np.column_stack([points.x, points.y])).query(np.column_stack([cells.x, cells.y]))[0]
    np.testing.assert_allclose(
        *(np.quantile(d, [0.25, 0.5, 0.9]) for d in (withheld(points).distance, gaps)), rtol=0.15
    )


def test_on_lines_leaving_one_out_flatters_and_matching_the_gaps_does_not():
    def dunes(x, y):
        return np.sin(x / 17) * np.sin(y / 17)

    points, cells = lines(step=0.5, surface=dunes), scatter(3000, dunes, seed=1)
    true = rmse(Tin().fit(points).predict(cells.x, cells.y) - cells.z)
    assert np.median(abs(withheld(points, "leave-one-out").error)) < 0.05 * true
    assert 0.7 < rmse(withheld(points).error) / true < 2


def test_a_few_long_lines_get_their_wide_holes_too():
    assert np.quantile(withheld(lines(gap=50, step=0.25)).distance, 0.9) > 27


def test_where_tracks_cross_the_error_includes_their_disagreement():
    rng, tracks = np.random.default_rng(0), []
    for _ in range(30):
        along, angle = np.arange(-100, 100, 0.7), rng.uniform(0, np.pi)
        x, y = rng.uniform(0, 200) + along * np.cos(angle), rng.uniform(0, 200) + along * np.sin(angle)
        tracks.append(Points(x, y, np.full(len(x), rng.normal(0, 1))))
    found = withheld(Points.join(tracks))
    assert rmse(found.error[found.distance < np.median(found.distance)]) > 0.9


def test_coarse_cells_add_to_the_error_and_a_plane_has_none():
    points, coarse = scatter(4000), Grid(0, 200, 25, 1, 1)
    assert np.median(abs(withheld(points, grid=coarse).error)) > 5 * np.median(abs(withheld(points).error))
    assert np.median(abs(withheld(scatter(4000, plane), grid=coarse).error)) < 1e-9


def test_four_points_leave_nothing_to_withhold():
    assert validation_section(withheld(scatter(4)), "gap-matched")["rmse"] is None


def test_calibration_finds_a_scale_a_floor_and_a_horizontal_error():
    rng = np.random.default_rng(0)
    raw, slope = rng.lognormal(0, 1, 20_000), rng.exponential(0.2, 20_000)
    true = 3 * np.sqrt(raw**2 + 0.5**2 + (5 * slope) ** 2)
    found = Calibration.fit([Withheld(raw, raw, raw, rng.normal(0, true), raw, slope, raw)], margin=1)
    np.testing.assert_allclose(found(raw, slope), true, rtol=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_near_duplicates_merge_wherever_they_lie(seed):
    points, rng = scatter(2000, seed=seed), np.random.default_rng(seed)
    points = replace(points, x=points.x.round(2), y=points.y.round(2), source=np.arange(2000))
    points = points[np.unique(points.x + 1j * points.y, return_index=True)[1]]
    points.x[:50] = np.arange(50.0) * 4  # on the sides of the search's cells
    twins = points[:700]
    twins = Points(twins.x + rng.uniform(-1e-4, 1e-4, 700), twins.y - 1e-4, twins.z + 0.2, source=twins.source + 5000)
    merged = merge_duplicates(Points.join([twins, points]), 1e-3)
    assert sorted(merged.points.source) == sorted(points.source)
    assert np.isclose(merged.spread, 0.2).sum() == 700
    np.testing.assert_allclose(np.bincount(merged.group, merged.rows.z) / np.bincount(merged.group), merged.points.z)


def test_duplicates_are_weighted_by_their_errors():
    merged = merge_duplicates(Points([0, 0, 5], [0, 0, 5], [10, 15, 1], [0.1, 0.2, 0.3]), 0.0).points
    np.testing.assert_allclose([merged.z, merged.sigma], [[11, 1], [125**-0.5, 0.3]])


@pytest.mark.parametrize("kind", ["clusters", "lines"])
def test_a_large_survey_is_judged_at_the_gaps_of_its_cells(kind):
    rng = np.random.default_rng(0)
    if kind == "lines":
        points = lines(gap=20, step=0.12, size=(1000, 1000))
    else:
        x, y = rng.uniform(100, 900, (2, 8, 1)) + rng.normal(0, 15, (2, 8, 50_000))
        points = Points.join([Points(x.ravel(), y.ravel(), 0 * x.ravel()), scatter(20_000, size=(1000, 1000))])
    cells = scatter(2000, size=(1000, 1000), seed=1)
    gaps = KDTree(np.column_stack([points.x, points.y])).query(np.column_stack([cells.x, cells.y]))[0]
    with open_job([points], Settings(), Notes(), Progress()) as (job, _):
        distance = withheld_errors(Tin(), job, plan_validation(job, Notes()).validation.folds("gap-matched")).distance
    assert len(distance) > 300
    assert 0.8 < np.median(distance) / np.median(gaps) < 2.3  # holes in lines are widened, and thinning widens gaps
