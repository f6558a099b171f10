import numpy as np
import pytest
from surveys import lines, scatter

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.geo.coverage import measure_coverage
from rbfgrid.options.settings import Settings
from rbfgrid.workflows.fit.preparation import open_job


def measure(points):
    return measure_coverage(points, len(points))


def lattice(step, columns=60, rows=45, decimals=9):
    x, y = (np.round((a.ravel() + 0.5) * step, decimals) for a in np.meshgrid(range(columns), range(rows)))
    return Points(x, y, x)


@pytest.mark.parametrize(("count", "res"), [(150, 2), (2400, 1), (60_000, 0.5)])
def test_random_scatter_matches_poisson_theory(count, res):
    coverage, spacing = measure(scatter(count)), np.sqrt(300 * 200 / count)
    assert (coverage.pattern, coverage.suggested_res) == ("scattered", res)
    assert coverage.spacing == pytest.approx(spacing, rel=0.04)
    assert coverage.gaps.mean() == pytest.approx(spacing / 2, rel=0.08)
    assert spacing < coverage.fill_distance < 3 * spacing


@pytest.mark.parametrize("step", [2, 0.5, 0.05])
def test_lines_get_a_cell_between_their_step_and_their_gap(step):
    coverage = measure(lines(gap=20, step=step))
    assert coverage.pattern == "lines"
    assert 1 <= coverage.suggested_res <= 5
    assert coverage.gaps.mean() == pytest.approx(5, rel=0.06)
    assert coverage.fill_distance == pytest.approx(10, rel=0.1)


def test_duplicates_and_clumps_do_not_shrink_the_cell():
    points = scatter(400)
    jitter = np.random.default_rng(0).normal(0, 0.02, (2, 8000))
    at_rest = Points(100 + jitter[0], 100 + jitter[1], jitter[0])
    repeated = Points.join([points] * 20)
    for survey in (points, repeated, repeated.shifted(*jitter), Points.join([points, at_rest])):
        assert measure(survey).suggested_res == 2


@pytest.mark.parametrize(("step", "decimals"), [(30, 9), (2.5, 9), (0.3048, 9), (0.25, 2), (12.345, 2)])
def test_a_lattice_keeps_its_spacing(step, decimals):
    points = lattice(step, decimals=decimals)
    coverage = measure(points[np.hypot(points.x, points.y) > 20 * step])
    assert (coverage.pattern, coverage.suggested_res) == ("lattice", step)


@pytest.mark.parametrize("apart", [1000, 100_000])
def test_the_ground_between_sites_is_not_surveyed_area(apart):
    coverage = measure(Points.join([scatter(1200), scatter(1200, seed=1).shifted(apart, apart)]))
    assert coverage.area == pytest.approx(2 * 300 * 200, rel=0.25)
    assert coverage.suggested_res == 1


def test_row_order_does_not_matter():
    points = scatter(3000)
    first, second = measure(points), measure(points[::-1])
    assert (first.area, first.footprint.reach) == (second.area, second.footprint.reach)
    np.testing.assert_array_equal(first.gaps, second.gaps)


@pytest.mark.parametrize("seed", range(20))
def test_any_few_points_give_finite_measures(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 4, (2, rng.integers(2, 12))) * 10.0 ** rng.integers(-3, 4, (2, 1))
    x[:2] = -1, 1
    coverage = measure(Points(x, y, x))
    reach = coverage.footprint.reach
    figures = [coverage.spacing, coverage.suggested_res, coverage.fill_distance, reach, coverage.gaps.mean()]
    assert all(0 < figure < np.inf for figure in figures)


def large_survey(kind):
    if kind == "lines":
        return lines(gap=40, step=0.12, size=(2000, 800))
    if kind == "close lines":
        return lines(gap=5, step=0.8, size=(2000, 800))
    points = scatter(450_000, size=(2000, 1000))
    if kind == "corridor":
        return Points(points.x * 10, points.y / 25 + 2000 * np.sin(points.x / 300), points.z)
    return points[np.hypot(points.x - 1000, points.y - 500) > 300]


@pytest.mark.parametrize("kind", ["lake", "corridor", "lines", "close lines"])
def test_a_thinned_survey_measures_like_the_whole(kind):
    points = large_survey(kind)
    with open_job([points], Settings(), Notes(), Progress()) as (job, _):
        assert len(job.survey.overview) < len(points)
        thinned = job.coverage
    whole = measure(points)
    assert (thinned.pattern, thinned.suggested_res) == (whole.pattern, whole.suggested_res)
    assert thinned.area == pytest.approx(whole.area, rel=0.2)
    assert thinned.gaps.mean() == pytest.approx(whole.gaps.mean(), rel=0.2)
