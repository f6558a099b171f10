import numpy as np
import pytest
from surveys import SHARED, lines, needs_shared, scatter

from rbfgrid.core.points import Points
from rbfgrid.numerics.boxes import within
from rbfgrid.prepare.far_points import keep_box

EAST, NORTH = 500_000, 5_400_000
RNG = np.random.default_rng(0)


def kept(site, others):
    """Whether each of `others`, given about the site's corner, stays. The site itself must."""
    others = np.array(others, float)
    points = Points.join([site, Points(*others.T, np.zeros(len(others)))]).shifted(EAST, NORTH)
    stays = within(keep_box(points), points.x, points.y)
    assert stays[: len(site)].all()
    return stays[len(site) :]


STRAYS = {
    "base station": [(5000, 3000)],
    "no fix": [(-EAST, -NORTH)] * 500,
    "dropped digit": [(100, -0.9 * NORTH)],
    "every direction": [(4000, 0), (-6000, 50), (80, 9000), (0, -3000)],
    "a ladder of distances": [(1500, 0), (5000, 0), (18_000, 0), (60_000, 0), (1e6, 0)],
}


@pytest.mark.parametrize("count", [20, 300, 20_000])
@pytest.mark.parametrize("kind", STRAYS)
def test_strays_go(kind, count):
    assert not kept(scatter(count), STRAYS[kind]).any()


def test_a_base_station_logged_many_times_goes():
    assert not kept(scatter(2000), RNG.normal((8000, 0), 0.02, (100, 2))).any()


def test_a_digit_dropped_in_many_rows_goes():
    assert not kept(scatter(2000), RNG.uniform(0, 200, (40, 2)) - (0, 0.9 * NORTH)).any()


def test_many_scattered_bad_fixes_go():
    places = np.geomspace(2000, 2e5, 40) * np.exp(1j * RNG.uniform(0, 7, 40))
    assert not kept(lines(), np.column_stack([places.real, places.imag])).any()


COMPANY = {
    "control points": [(-400, 0), (700, 500), (100, -600)],
    "small second site": RNG.uniform((5000, 0), (5060, 60), (15, 2)),
    "equal second site far away": RNG.uniform((0, 90_000), (300, 90_300), (2000, 2)),
    "sparse fringe": RNG.uniform(-4000, 4000, (40, 2)),
    "long track": [(300 + 100 * i, 20 * i) for i in range(60)],
}


@pytest.mark.parametrize("kind", COMPANY)
def test_real_parts_of_a_survey_stay(kind):
    assert kept(scatter(2000), COMPANY[kind]).all()


def test_a_stray_goes_from_beside_two_sites():
    assert not kept(Points.join([scatter(500), scatter(100).shifted(3000, 0)]), [(0, 50_000)]).any()


def test_a_receiver_at_rest_does_not_make_the_survey_stray():
    assert kept(scatter(25), RNG.normal((150, 100), 0.05, (3000, 2))).all()


@pytest.mark.parametrize("count", [3, 8, 12, 20, 50])
def test_small_random_surveys_lose_nothing(count):
    for seed in range(100):
        points = scatter(count, seed=seed)
        assert within(keep_box(points), points.x, points.y).all()


@pytest.mark.parametrize("count", [100, 20_000])
def test_a_stray_that_the_sample_missed_is_outside_the_box(count):
    assert keep_box(scatter(count))[2] < 1300


@needs_shared
def test_real_surveys_lose_nothing():
    for path in (SHARED / "terrain/cases").glob("*/points.csv"):
        points = Points(*np.loadtxt(path, delimiter=",", skiprows=1).T)
        assert within(keep_box(points), points.x, points.y).all(), path
