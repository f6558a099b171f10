import csv
import json

import numpy as np
import pytest
import rasterio
from boats import START, bed, codes, grid, heights, outings, write_table
from report_schema import validated
from scipy.ndimage import gaussian_filter1d
from surveys import SHARED, needs_shared

from rbfgrid.engine import filtering, tiles

BOAT = outings(side=170)
OFFSETS = np.array([0, 0.3, -0.2])[BOAT.day] + 0.1 * np.sin(BOAT.seconds / 900)
AT = np.random.default_rng(0).uniform(20, 150, (2, 2000))


def scatter(folder):
    """No survey can find its own mean level, so the error is taken about its mean."""
    return np.std(heights(folder / "dem.tif", *AT) - bed(*AT))


def test_levelled_tracks_grid_nearly_as_well_as_clean_ones(tmp_path):
    clean = write_table(tmp_path / "clean.csv", [BOAT.x, BOAT.y, BOAT.z])
    assert "tracks_unlevelled" in codes(grid(tmp_path, clean, res=2, validation="none"))
    best = scatter(tmp_path)

    file = write_table(tmp_path / "points.csv", [BOAT.x, BOAT.y, BOAT.z + OFFSETS])
    report = grid(tmp_path, file, res=2, residuals=tmp_path / "rows.csv", report=tmp_path / "dem.html")
    validated(json.dumps(report))
    assert scatter(tmp_path) < 1.5 * best
    assert report["tracks"]["levelled"]
    assert report["tracks"]["rms_after"] < report["tracks"]["rms_before"] / 4
    page = (tmp_path / "dem.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Where the tracks cross", "As sounded", "Levelled"))

    with (tmp_path / "rows.csv").open() as stream:
        rows = sorted(csv.DictReader(stream), key=lambda row: int(row["line"]))
    z, corrections = (np.array([float(row[name]) for row in rows]) for name in ("z", "correction"))
    np.testing.assert_allclose(z - corrections, BOAT.z + OFFSETS, atol=6e-4)
    assert np.std(corrections + OFFSETS) < 0.02

    assert not grid(tmp_path, file, res=2, tracks="raw", validation="none")["tracks"]["levelled"]
    assert scatter(tmp_path) > 5 * best


def test_what_is_left_at_the_crossings_goes_into_the_reported_error_and_sigma(tmp_path):
    heave = gaussian_filter1d(np.random.default_rng(2).normal(0, 0.4, len(BOAT.z)), 4)
    file = write_table(tmp_path / "points.csv", [BOAT.x, BOAT.y, BOAT.z + heave])
    report = grid(tmp_path, file, res=2, uncertainty=tmp_path / "sigma.tif")
    assert "track_noise" in codes(report)
    assert report["validation"]["rmse"] > heave.std()
    assert heights(tmp_path / "sigma.tif", *AT).min() > 0.8 * heave.std()


def test_tiles_and_scratch_files_get_the_same_corrections(tmp_path, monkeypatch):
    shuffled = np.random.default_rng(0).permutation(len(BOAT.z))
    columns = [column[shuffled] for column in (BOAT.x, BOAT.y, BOAT.z + OFFSETS, START + BOAT.seconds)]
    file, options = write_table(tmp_path / "points.csv", columns, "x,y,z,time"), {"res": 2, "method": "qi"}
    whole = grid(tmp_path, file, validation="none", **options)["tracks"]
    monkeypatch.setattr(tiles, "TILE_POINTS", 1000)
    monkeypatch.setattr(filtering, "POINT_BYTES", 10**12)
    tiled = grid(tmp_path, file, **options)
    assert tiled["grid"]["tiles"] > 2
    assert tiled["tracks"] == pytest.approx(whole)
    assert scatter(tmp_path) < 0.03


def test_a_file_without_times_may_join_one_with_them(tmp_path):
    lagging = np.flatnonzero(np.roll(BOAT.seconds, -2) - BOAT.seconds == 2)
    columns = [BOAT.x[lagging], BOAT.y[lagging], BOAT.z[lagging + 2], START + BOAT.seconds[lagging]]
    log = write_table(tmp_path / "log.csv", columns, "x,y,z,time")
    shots = write_table(tmp_path / "shots.csv", [*AT[:, :30], bed(*AT[:, :30])])
    report = grid(tmp_path, shots, log, res=2, method="qi", validation="none")
    assert report["tracks"]["latency"] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("kind", ["scatter", "scan", "contours"])
def test_other_surveys_are_never_levelled(tmp_path, kind):
    random, count = np.random.default_rng(0), np.arange(4000)
    if kind == "contours":  # rings of which the last two were drawn across each other
        ring, turn = count // 400, count * 2 * np.pi / 400
        x, y = (20 + 10 * ring) * np.cos(turn) + 14 * (ring == 8), (20 + 10 * ring) * np.sin(turn)
        z = 50.0 - ring
    elif kind == "scan":  # two strips, of which the second lies higher and is flown across the first
        x, y = np.where(count < 2000, 1, 0) * np.array(divmod(count % 2000, 45))[::-1] + np.where(
            count < 2000, 0, 1
        ) * np.array(divmod(count % 2000, 45))
        x, y = x + random.uniform(0, 0.8, 4000), y + random.uniform(0, 0.8, 4000)
        z = bed(x, y) + 0.3 * (count >= 2000)
    else:
        x, y = random.uniform(0, 200, (2, 4000))
        z = bed(x, y)
    file = write_table(tmp_path / "points.csv", [x, y, z, START + count / 1000], "x,y,z,time")
    report = grid(tmp_path, file, tracks="level", method="tin", validation="none", res=4)
    assert report["tracks"] is None
    assert "tracks_not_levelled" in codes(report)


def test_lines_that_were_measured_as_quickly_as_by_a_scanner_are_no_tracks(tmp_path):
    columns = [BOAT.x, BOAT.y, BOAT.z + OFFSETS, np.arange(len(BOAT.z)) / 1000]
    file = write_table(tmp_path / "points.csv", columns, "x,y,z,time")
    assert grid(tmp_path, file, method="tin", validation="none", res=4)["tracks"] is None


def test_strings_of_shots_by_hand_are_not_made_to_agree(tmp_path):
    """The tops of some dykes cross the strings on the ground between them."""
    random, strings = np.random.default_rng(0), []
    for number in range(10):
        along = np.cumsum(random.uniform(1, 5, 70))
        across = np.full(70, 20.0 + 40 * (number // 2))
        strings.append(np.c_[along, across, along / 50] if number % 2 else np.c_[across, along, across / 50 + 2])
    file = write_table(tmp_path / "points.csv", np.vstack(strings).T)
    options = {"method": "tin", "validation": "none", "res": 4}
    assert grid(tmp_path, file, **options)["tracks"] is None
    assert grid(tmp_path, file, tracks="level", **options)["tracks"]["crossings"] > 12


def test_short_tracks_far_apart_vouch_only_for_the_ground_beside_them(tmp_path):
    along = np.arange(0, 200, 2.0)
    x = np.concatenate([east + 8 * np.sin(along / 50) for east in (0, 2000, 2700)])
    y = np.concatenate([north + along for north in (0, 1500, 1300)])
    grid(tmp_path, write_table(tmp_path / "points.csv", [x, y, np.tile(2 + along / 8, 3) + x / 50]), res=10)
    with rasterio.open(tmp_path / "dem.tif") as raster:
        cells = raster.read(1)
    assert np.isfinite(cells).sum() * 100 < 3 * 300 * 120
    assert np.nanmin(cells) > 0


@needs_shared
def test_real_tracks_that_levelling_would_not_help_are_declined(tmp_path):
    options = {"method": "tin", "validation": "none", "res": 20_000}
    tracks = grid(tmp_path, SHARED / "terrain/cases/ship_tracks/points.csv", **options)["tracks"]
    assert tracks["crossings"] > 1000
    assert not tracks["levelled"]
