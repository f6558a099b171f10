"""The withheld error must be that of the cells, wherever they are."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from surveys import hills, lines, plane, rmse, scatter, write_csv

import rbfgrid
from rbfgrid.accuracy.validation import survey_error
from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.methods.tin import TinInterpolation
from rbfgrid.options.settings import Settings
from rbfgrid.workflows.fit.fitting import measure_error
from rbfgrid.workflows.fit.preparation import open_job

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the reports are asked for them


def error_of(points, scheme="gap-matched", res=0.1, **options):
    with open_job([points], Settings(res=res, **options), Notes(), Progress()) as (job, run):
        return measure_error(Fitting(TinInterpolation()), job, scheme, run)


def withheld(points, *args, **options):
    """A sample of the tests in which each stands for as much ground."""
    return error_of(points, *args, **options).reported.by_area(2000)


def true_rmse(points, cells):
    return rmse(TinInterpolation().fit(points).predict(cells.x, cells.y) - cells.z)


def gaps_of(points, cells):
    return KDTree(np.column_stack([points.x, points.y])).query(np.column_stack([cells.x, cells.y]))[0]


def report_of(points, folder, **options):
    options = {"method": "tin", "output": folder / "dem.tif", "overwrite": True} | options
    return rbfgrid.make_dem(write_csv(folder / "points.csv", points), **options)


def warned(report):
    return {warning["code"] for warning in report["warnings"]}


@pytest.mark.parametrize("scheme", ["gap-matched", "leave-one-out", "k-fold", "blocks"])
def test_a_small_survey_is_tested_on_each_point_and_never_on_one_that_was_fitted(scheme):
    tests = error_of(scatter(600, plane, noise=1.0), scheme).reported
    assert len(set(tests.x + 1j * tests.y)) == len(tests) > 590
    assert tests.distance.min() > 0
    assert survey_error.rmse(tests) > 1  # a TIN passes through the points that it has seen


def test_in_scatter_the_distances_are_those_of_the_cells():
    points = scatter(4000)
    distances = withheld(points).distance, gaps_of(points, scatter(4000, seed=1))
    np.testing.assert_allclose(*(np.quantile(d, [0.25, 0.5, 0.9]) for d in distances), rtol=0.15)


def test_on_lines_leaving_one_out_flatters_and_matching_the_gaps_does_not():
    def dunes(x, y):
        return np.sin(x / 17) * np.sin(y / 17)

    points = lines(step=0.5, surface=dunes)
    true = true_rmse(points, scatter(3000, dunes, seed=1))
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
    found = error_of(Points.join(tracks)).reported
    assert found.at_crossing.sum() > 30
    assert rmse(found.error[found.at_crossing > 0]) > 0.9


def test_coarse_cells_add_to_the_error_and_a_plane_has_none():
    points = scatter(4000)
    assert np.median(abs(withheld(points, res=25).error)) > 5 * np.median(abs(withheld(points).error))
    assert np.median(abs(withheld(scatter(4000, plane), res=25).error)) < 1e-9


def test_four_points_leave_nothing_to_withhold(tmp_path):
    report = report_of(scatter(4), tmp_path)
    assert (report["validation"]["rmse"], report["validation"]["supported"]) == (None, False)
    assert "no_validation" in warned(report)


def test_a_dozen_points_support_no_claim(tmp_path):
    report = report_of(scatter(12), tmp_path, uncertainty=tmp_path / "sigma.tif")
    assert (report["validation"]["supported"], report["uncertainty"]["within_1_96_sigma"]) == (False, None)
    assert {"validation_weak", "uncertainty_uncalibrated"} <= warned(report)


@pytest.mark.parametrize("kind", ["clusters", "lines"])
def test_a_large_survey_is_judged_at_the_gaps_of_its_cells(kind):
    rng = np.random.default_rng(0)
    if kind == "lines":
        points = lines(gap=20, step=0.12, size=(1000, 1000))
    else:
        x, y = rng.uniform(100, 900, (2, 8, 1)) + rng.normal(0, 15, (2, 8, 50_000))
        points = Points.join([Points(x.ravel(), y.ravel(), 0 * x.ravel()), scatter(20_000, size=(1000, 1000))])
    tests, gaps = error_of(points, res=1).reported, gaps_of(points, scatter(2000, size=(1000, 1000), seed=1))
    assert len(tests) > 300
    assert 0.8 < np.median(tests.by_area(2000).distance) / np.median(gaps) < 2.3  # holes in lines are widened


@pytest.mark.parametrize("seed", range(2))
def test_one_rough_patch_shows_in_the_error_and_is_named(tmp_path, seed):
    def ground(x, y):
        return (np.maximum(abs(x - 215), abs(y - 60)) < 12) * np.sin(5 * x) * np.sin(5 * y)

    points = scatter(60_000, ground, noise=0.01, seed=seed)
    validation = report_of(points, tmp_path, res=0.25)["validation"]
    assert 0.7 < validation["rmse"] / true_rmse(points, scatter(100_000, ground, noise=0.01, seed=9)) < 1.45
    worst = validation["worst_areas"][0]
    np.testing.assert_allclose(worst["bounds"], (203, 48, 227, 72), atol=8)
    assert worst["rmse"] > 5 * validation["rmse"]


@pytest.mark.parametrize("seed", range(5))
def test_even_errors_and_one_blunder_make_no_worst_area(seed):
    rng = np.random.default_rng(seed)
    errors = np.r_[30, rng.normal(size=1999)]
    assert not survey_error.worst_areas(Withheld(*rng.random((3, 2000)), errors, *np.full((6, 2000), 0.01)))


def test_filled_voids_are_tested_apart_and_count_for_the_gate(tmp_path):
    points, cells = scatter(8000), scatter(8000, seed=1)
    points, cells = (p[(np.hypot(p.x - 150, p.y - 100) < 45) == inside] for p, inside in ((points, 0), (cells, 1)))
    masked = report_of(points, tmp_path, res=1)
    limit = 1.5 * masked["validation"]["rmse"]
    filled = report_of(points, tmp_path, res=1, mask="none", max_rmse=limit)
    voids = filled["validation"]["voids"]
    assert (masked["validation"]["voids"], warned(masked)) == (None, set())
    assert voids["share"] == pytest.approx(np.pi * 45**2 / (300 * 200), rel=0.3)
    assert 0.5 < voids["rmse"] / true_rmse(points, cells) < 2
    assert "voids_filled" in warned(filled)
    assert filled["validation"]["rmse"] < limit
    assert not filled["gate"]["passed"]


def test_cells_far_beyond_the_survey_are_called_untested(tmp_path):
    report = report_of(scatter(2000, hills), tmp_path, res=10, mask="none", bounds=(0, 0, 2000, 200))
    assert report["validation"]["voids"]["untested_share"] > 0.6
    assert "cells_untested" in warned(report)
