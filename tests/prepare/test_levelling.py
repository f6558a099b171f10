import shutil
import subprocess
from functools import reduce
from operator import add

import numpy as np
import pytest
from boats import NOISE, bed, outings, tracks_of
from scipy.ndimage import gaussian_filter1d

from rbfgrid.prepare.tracks import path as track_path
from rbfgrid.prepare.tracks.levelling import level_tracks

BOAT = outings()
OFFSETS = np.array([0, 0.3, -0.2])[BOAT.day]
TIDE = 0.2 * np.sin(BOAT.seconds / 1200)


def levelled(x, y, z, action="auto", **order):
    points, tracks = tracks_of(x, y, z, **order)
    findings, levelling = level_tracks(tracks, action, 3.0)
    return findings, levelling, levelling.apply(points) if levelling else points


def scatter(points):
    return np.std(points.z - bed(points.x, points.y))


@pytest.mark.parametrize("order", [{}, {"time": BOAT.seconds * 1.0}, {"file": BOAT.day}], ids=["rows", "time", "files"])
def test_offsets_and_drift_go_and_the_mean_level_stays(order):
    z = BOAT.z + OFFSETS + TIDE
    findings, _, points = levelled(BOAT.x, BOAT.y, z, **order)
    assert (findings.count, findings.has_drift, findings.latency) == (3, True, 0)
    assert np.std(z - bed(BOAT.x, BOAT.y)) > 5 * NOISE
    assert scatter(points) < 1.25 * NOISE
    assert points.z.mean() == pytest.approx(z.mean(), abs=1e-9)
    # Each pass is read between two soundings, which leaves two thirds of its variance.
    assert np.std(findings.after) == pytest.approx(NOISE * np.sqrt(4 / 3), rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_clean_tracks_are_left_alone(seed):
    boat = outings(seed=seed)
    findings, levelling, _ = levelled(boat.x, boat.y, boat.z)
    assert len(findings.crossings) > 200
    assert levelling is None


def test_raw_only_measures_and_level_does_not_ask():
    findings, levelling, _ = levelled(BOAT.x, BOAT.y, BOAT.z + OFFSETS, "raw")
    assert levelling is None
    assert np.abs(findings.before).mean() > 0.25
    assert levelled(BOAT.x, BOAT.y, BOAT.z, "level")[0].levelled


@pytest.mark.parametrize("lag", [2, -1])
@pytest.mark.parametrize("interval", [None, 0.5])
def test_the_latency_is_found_and_the_soundings_move(lag, interval):
    kept = np.flatnonzero(np.roll(BOAT.seconds, -lag) - BOAT.seconds == lag)
    order = {"time": BOAT.seconds[kept] * interval} if interval else {}
    findings, _, points = levelled(BOAT.x[kept], BOAT.y[kept], (BOAT.z + OFFSETS)[kept + lag], **order)
    assert findings.latency == pytest.approx(lag * (interval or 1), rel=0.08)
    assert np.median(np.hypot(points.x - BOAT.x[kept + lag], points.y - BOAT.y[kept + lag])) < 0.2
    assert scatter(points) < 1.25 * NOISE


def test_each_connected_group_keeps_its_own_mean():
    x, y = np.r_[BOAT.x, BOAT.x + 1000], np.tile(BOAT.y, 2)
    z = np.r_[BOAT.z + OFFSETS, BOAT.z + 2 * OFFSETS + 5]
    points = levelled(x, y, z, file=np.r_[BOAT.day, BOAT.day + 3])[2]
    np.testing.assert_allclose((points.z - z).reshape(2, -1).mean(axis=1), 0, atol=1e-9)
    assert np.std(points.z[len(BOAT.z) :] - bed(BOAT.x, BOAT.y)) < 1.25 * NOISE


def test_blunders_at_crossings_do_not_move_the_tracks():
    random = np.random.default_rng(1)
    spikes = (random.random(len(BOAT.z)) < 0.02) * random.normal(0, 3, len(BOAT.z))
    points = levelled(BOAT.x, BOAT.y, BOAT.z + OFFSETS + spikes)[2]
    assert np.std(points.z - spikes - bed(points.x, points.y)) < 1.25 * NOISE


def test_an_error_that_neighbours_share_is_closed_at_the_crossings():
    heave = gaussian_filter1d(np.random.default_rng(2).normal(0, 0.4, len(BOAT.z)), 4)
    findings, _, points = levelled(BOAT.x, BOAT.y, BOAT.z + heave)
    assert not findings.levelled
    assert findings.shared_noise == pytest.approx(heave.std(), rel=0.25)
    assert np.std(levelled(points.x, points.y, points.z, "raw")[0].before) < 0.35 * np.std(findings.before)
    assert scatter(points) < np.hypot(heave.std(), NOISE)


def test_withheld_soundings_take_no_part():
    """Raise a stretch of one track. Once it is withheld, the corrections must be as if it had not been raised."""
    heave = gaussian_filter1d(np.random.default_rng(2).normal(0, 0.4, len(BOAT.z)), 4)
    stretch, corrections = np.arange(700, 760), {}
    for rise in (0.0, 0.25):
        z = BOAT.z + OFFSETS + heave + rise * np.isin(np.arange(len(heave)), stretch)
        _, levelling, points = levelled(BOAT.x, BOAT.y, z)
        corrections[rise] = np.array([points.z - z, points.z - z + levelling.changes_without(points, stretch)])
    with_it, without = np.abs(corrections[0.25] - corrections[0.0])[:, stretch].mean(axis=1)
    assert with_it > 0.08
    assert without < with_it / 5  # the robust weights and the settings still saw the stretch


def test_with_times_the_order_of_the_rows_does_not_matter():
    shuffled, z = np.random.default_rng(0).permutation(len(BOAT.z)), BOAT.z + OFFSETS + TIDE
    expected = levelled(BOAT.x, BOAT.y, z, time=BOAT.seconds * 1.0)[2].z
    found = levelled(BOAT.x[shuffled], BOAT.y[shuffled], z[shuffled], time=BOAT.seconds[shuffled] * 1.0)[2].z
    np.testing.assert_allclose(found, expected[shuffled], atol=1e-9)


@pytest.mark.parametrize(
    "time", [BOAT.seconds % 86_400 + BOAT.day / 3, BOAT.seconds // 60 * 60.0], ids=["3 boats", "minutes"]
)
def test_times_that_do_not_tell_the_order_give_way_to_the_rows(time):
    findings, _, points = levelled(BOAT.x, BOAT.y, BOAT.z + OFFSETS, time=time)
    assert not findings.by_time
    assert scatter(points) < 1.25 * NOISE


def test_a_large_survey_gets_the_same_long_slots_however_it_is_divided(monkeypatch):
    monkeypatch.setattr(track_path, "MOST_SLOTS", 2500)
    points, tracks = tracks_of(BOAT.x, BOAT.y, BOAT.z + OFFSETS)
    ordering, whole = tracks.index.ordering, track_path.Slots.of(points, tracks.index.ordering)
    parts = np.array_split(np.random.default_rng(0).permutation(len(points)), 4)
    joined = reduce(add, (track_path.Slots.of(points[part], ordering) for part in parts))
    assert len(whole.index) <= 2500
    assert (joined.width, joined.index.tolist()) == (whole.width, whole.index.tolist())
    np.testing.assert_allclose(joined.sums, whole.sums, atol=1e-9)
    assert scatter(level_tracks(tracks, "auto", 3.0)[1].apply(points)) < 1.3 * NOISE


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")
def test_offsets_agree_with_x2sys(tmp_path, monkeypatch):
    monkeypatch.setenv("X2SYS_HOME", str(tmp_path))
    z, names = BOAT.z + OFFSETS, [f"day{day}.xyz" for day in range(3)]
    for day, name in enumerate(names):
        np.savetxt(tmp_path / name, np.c_[BOAT.x, BOAT.y, z][BOAT.day == day])

    def gmt(command, given=None):
        done = subprocess.run(["gmt", *command.split()], cwd=tmp_path, input=given, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    (tmp_path / "plain.fmt").write_text("#ASCII\n" + "".join(f"{name} a N 0 1 0 -\n" for name in "xyz"))
    gmt("x2sys_init BOAT -Dplain.fmt -Exyz -F -I10 -R-100/400/-100/400")
    crossings = gmt("x2sys_list -TBOAT -Cz -Fnc", gmt(f"x2sys_cross {' '.join(names)} -TBOAT -Qe"))
    (tmp_path / "crossings.txt").write_text(crossings)
    theirs = [float(line.split()[2]) for line in sorted(gmt("x2sys_solve crossings.txt -TBOAT -Cz -Ec").splitlines())]
    ours = np.bincount(BOAT.day, z - levelled(BOAT.x, BOAT.y, z, file=BOAT.day)[2].z) / np.bincount(BOAT.day)
    # Either finds an offset to about the noise over the root of its 200 crossings. GMT's sum to zero.
    np.testing.assert_allclose(ours - ours.mean(), theirs, atol=0.005)
