"""When tracks are levelled, which soundings that moves, and by how much."""

import numpy as np
import pytest
from boats import NOISE, outings, tracks_of

from rbfgrid.prepare.tracks.levelling import level_tracks
from rbfgrid.prepare.tracks.path import Crossings, Ordering, Slots, Tracks
from rbfgrid.prepare.tracks.track_errors import CrossValidation

BOAT = outings(side=160)


def levelled(x, y, z, action="auto", **order):
    points, tracks = tracks_of(x, y, z, **order)
    findings, levelling = level_tracks(tracks, action, 3.0)
    return findings, levelling.apply(points) if levelling else points


def test_noise_that_a_model_happens_to_fit_is_not_levelled():
    """With some twenty crossings, one model or another lowers the differences of most clean surveys by chance."""
    ponds = [outings(side=60, seed=seed) for seed in range(10)]
    assert sum(levelled(pond.x, pond.y, pond.z)[0].levelled for pond in ponds) <= 2
    pond = ponds[0]
    assert levelled(pond.x, pond.y, pond.z + np.array([0, 0.5, -0.4])[pond.day])[0].levelled


def test_a_gain_must_be_both_large_enough_and_found_all_over_the_survey():
    tracks = tracks_of(BOAT.x, BOAT.y, BOAT.z)[1]
    test = CrossValidation(tracks, Crossings.of(tracks))
    plain = np.ones(len(test.crossings))
    assert test.helps(0.9 * plain, plain, 0.05)
    assert not test.helps(0.97 * plain, plain, 0.05)
    # A gain in one block alone is about its own standard error, however large it is.
    assert not test.helps(plain, np.where(test.blocks == 0, 100, plain), 0.05)


def cross(dense=1):
    """Two passes over a flat bed, of which the second reads 0.4 higher and has `dense` soundings at each place."""
    along = np.arange(-41.0, 42, 2)
    file = np.repeat([0, 1], [len(along), dense * len(along)])
    way = np.r_[along, np.repeat(along, dense)]
    return np.where(file, 0.3, way), np.where(file, way, 0.3), -5 + 0.4 * file, file


@pytest.mark.parametrize("dense", [1, 3])
def test_one_crossing_levels_two_passes_to_their_mean_but_only_on_request(dense):
    x, y, z, file = cross(dense)
    assert levelled(x, y, z, file=file)[1].z.tolist() == z.tolist()
    findings, points = levelled(x, y, z, "level", file=file)
    assert len(findings.crossings) == 1
    np.testing.assert_allclose(points.z, -5 + 0.4 * dense / (1 + dense), atol=0.01)


@pytest.mark.parametrize("offset", [0.6, -0.6])
def test_the_largest_correction_may_be_up_or_down(offset):
    odd = BOAT.day == 2
    findings, _ = levelled(BOAT.x, BOAT.y, BOAT.z + offset * odd, file=BOAT.day)
    assert findings.largest_correction == pytest.approx(0.6 * (1 - odd.mean()), abs=NOISE)


def test_a_sounding_without_a_time_stays_as_it_is():
    z, untimed = BOAT.z + 0.3 * BOAT.day, np.arange(len(BOAT.z)) % 200 == 50
    findings, points = levelled(BOAT.x, BOAT.y, z, time=np.where(untimed, np.nan, BOAT.seconds))
    assert findings.levelled and findings.by_time
    assert points.z[untimed].tolist() == z[untimed].tolist()


def test_the_noise_of_a_difference_is_that_of_both_passes():
    boat = outings()
    tracks = tracks_of(boat.x, boat.y, np.random.default_rng(0).normal(0, 0.1, len(boat.x)))[1]
    assert Crossings.of(tracks).noise.mean() == pytest.approx(2 * 0.1**2, rel=0.15)


def levelled_by_file(x, y, z, day, may_have_tracks, by_time):
    """Each day is a file, with a sounding every second."""
    points = tracks_of(x, y, z, np.arange(len(x), dtype=float), day)[0]
    ordering = Ordering(np.array(may_have_tracks), np.array(by_time), interval=1.0, step=2.0)
    findings, levelling = level_tracks(Tracks.of(Slots.of(points, ordering), ordering, 3.0), "auto", 3.0)
    return findings, levelling.apply(points)


def test_a_scan_beside_the_tracks_is_not_levelled():
    z, scan = BOAT.z + 0.3 * BOAT.day, BOAT.day == 2
    findings, points = levelled_by_file(BOAT.x, BOAT.y, z, BOAT.day, [True, True, False], [False] * 3)
    assert findings.levelled
    assert points.z[scan].tolist() == z[scan].tolist()


def test_a_latency_in_seconds_does_not_move_a_log_without_times():
    timed = BOAT.day < 2
    z = np.where(timed, np.roll(BOAT.z, -2), BOAT.z)
    findings, points = levelled_by_file(BOAT.x, BOAT.y, z, BOAT.day, [True] * 3, [True, True, False])
    assert findings.latency == pytest.approx(2, rel=0.15)
    np.testing.assert_allclose([points.x[~timed], points.y[~timed]], [BOAT.x[~timed], BOAT.y[~timed]], atol=1e-6)
