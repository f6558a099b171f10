import json

import numpy as np
import pytest
import rasterio
import shapely
from boats import River, codes, grid, heights, write_shape, write_table
from report_schema import validated
from surveys import SHARED, hills, lines, needs_shared, rmse

import rbfgrid
from rbfgrid.errors import RbfgridError, UsageError

RIVER = River()
CHECKS = RIVER.checks(last=1200)


def gridded(folder, rows, checks=CHECKS, **options):
    report = grid(folder, write_table(folder / "points.csv", rows.T), **options)
    return report, heights(folder / "dem.tif", *checks.T[:2]) - checks[:, 2]


@pytest.fixture
def centreline(tmp_path):
    return write_shape(tmp_path / "centre.geojson", RIVER.line)


def test_a_channel_is_carried_between_sections_with_no_option(tmp_path):
    report, errors = gridded(
        tmp_path, RIVER.sections(150), uncertainty=tmp_path / "sigma.tif", slope=tmp_path / "slope.tif"
    )
    validated(json.dumps(report))
    assert rmse(errors) < 0.04
    assert (report["channel"]["sections"], report["channel"]["followed"], report["grid"]["res"]) == (9, True, 1)
    assert rmse(errors) < report["validation"]["rmse"] < 0.08  # it holds the noise of 0.02, and not the doubled gap
    assert np.mean(np.abs(errors) < 1.96 * heights(tmp_path / "sigma.tif", *CHECKS.T[:2])) > 0.9

    with rasterio.open(tmp_path / "dem.tif") as dem, rasterio.open(tmp_path / "slope.tif") as slope:
        assert np.isfinite(dem.read(1)).sum() == pytest.approx(1200 * 47.5, rel=0.04)  # the corridor, with its margin
        assert np.nanmax(slope.read(1)) < 35  # the banks rise by 0.55 at most, and the corridor's edge is no cliff


def test_sections_that_end_anywhere_are_matched_by_their_beds(tmp_path):
    assert rmse(gridded(tmp_path, RIVER.sections(100, ragged=10), validation="none")[1]) < 0.08


def test_the_error_between_the_shots_of_a_section_is_reported(tmp_path):
    report, errors = gridded(tmp_path, RIVER.sections(40, step=7))
    assert 0.6 < report["validation"]["rmse"] / rmse(errors) < 1.6


def test_sections_over_ordinary_ground_get_no_frame_and_an_honest_error(tmp_path):
    rows, checks = RIVER.sections(25, step=2), CHECKS.copy()
    for table in (rows, checks):
        table[:, 2] = hills(3 * table[:, 0], 3 * table[:, 1])
    report, errors = gridded(tmp_path, rows, checks)
    assert report["channel"]["squeeze"] < 2
    assert 0.7 < report["validation"]["rmse"] / rmse(errors) < 3


def test_the_lines_of_a_long_area_keep_their_grid(tmp_path):
    points = lines(gap=10, step=2, size=(300, 60), surface=lambda x, y: hills(3 * y, 3 * x))
    report = grid(tmp_path, write_table(tmp_path / "points.csv", [points.x, points.y, points.z]), res=2, method="tin")
    assert (report["channel"], report["grid"]["bounds"]) == (None, [0, 0, 300, 60])


def with_shots_between(rows, bank):
    """Fifty more shots between two sections, on a `bank` of this height that runs across the channel."""
    random = np.random.default_rng(0)
    stations = random.uniform(630, 730, 50)
    shots = RIVER.at(stations, random.uniform(-20, 20, 50))
    shots[:, 2] += bank * np.exp(-(((stations - 680) / 20) ** 2))
    return np.vstack([rows, shots])


def test_shots_between_the_sections_are_fitted_and_tested_with_them(tmp_path):
    rows = with_shots_between(RIVER.sections(150), bank=0)
    report, errors = gridded(tmp_path, rows)
    assert rmse(errors) < 0.04
    assert report["validation"]["n"] == len(rows) - 2 * 45  # all but the first section and the last


def test_a_frame_that_would_smear_a_weir_is_declined(tmp_path):
    report, _ = gridded(tmp_path, with_shots_between(RIVER.sections(150), bank=5), validation="none")
    assert (report["channel"], "sections_mixed" in codes(report)) == (None, True)


def test_another_method_follows_the_channel_only_if_told_to(tmp_path, centreline):
    report, errors = gridded(tmp_path, RIVER.sections(150), method="tin", validation="none")
    assert not report["channel"]["followed"]
    assert rmse(errors) > 0.4
    assert (
        rmse(gridded(tmp_path, RIVER.sections(150), method="tin", centreline=centreline, validation="none")[1]) < 0.06
    )


def test_a_centreline_works_with_a_boundary_that_cuts_across_the_channel(tmp_path, centreline):
    outline = write_shape(tmp_path / "banks.geojson", RIVER.line.buffer(25, cap_style="flat"))
    clip = write_shape(tmp_path / "clip.geojson", shapely.box(-50, -200, 700, 200))
    options = {"centreline": centreline, "boundary": outline, "boundary_z": 100, "clip": clip, "validation": "none"}
    report, errors = gridded(tmp_path, RIVER.sections(300), CHECKS[CHECKS[:, 0] < 695], **options)
    assert rmse(errors) < 0.05
    assert report["grid"]["bounds"][2] == 700
    assert "overshoot" not in codes(report)


def test_a_centreline_may_run_on_far_beyond_the_survey(tmp_path):
    whole = shapely.LineString([(-80_000, -43_000), *RIVER.line.coords, (90_000, 30_000)])
    stations = np.linspace(5, 1270, 1100)
    rows = RIVER.at(stations, 44 * np.abs(stations / 160 % 1 * 2 - 1) - 22)
    centreline = write_shape(tmp_path / "whole.geojson", whole)
    report, errors = gridded(
        tmp_path, rows, RIVER.checks(last=1100), centreline=centreline, method="tin", validation="none"
    )
    assert report["channel"]["width"] == pytest.approx(44, rel=0.05)
    assert rmse(errors[np.isfinite(errors)]) < 0.1


def test_a_zigzag_follows_its_centreline(tmp_path, centreline):
    stations = np.linspace(5, 1270, 1100)
    rows = RIVER.at(stations, 44 * np.abs(stations / 160 % 1 * 2 - 1) - 22)
    report, errors = gridded(tmp_path, rows, RIVER.checks(last=1100)[::2], centreline=centreline, validation="none")
    assert np.isfinite(errors).mean() > 0.97
    assert rmse(errors[np.isfinite(errors)]) < 0.06
    assert report["channel"]["sections"] is None


def test_a_bend_that_is_too_tight_is_reported_and_still_gridded(tmp_path):
    line, random = shapely.LineString([(0, 0), (200, 0), (60, 110)]), np.random.default_rng(0)
    x, y = random.uniform([[-20], [-25]], [[225], [130]], (2, 5000))
    distances = shapely.distance(line, shapely.points(x, y))
    rows = np.c_[x, y, 100 - 3 * np.cos(distances / 14)][(distances < 22) & (x > 0) & (y < 105)]
    centreline = write_shape(tmp_path / "centre.geojson", line)
    report, errors = gridded(tmp_path, rows[::2], rows[1::2], centreline=centreline, validation="none")
    assert "channel_folds" in codes(report)
    assert rmse(errors[np.isfinite(errors)]) < 0.1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (shapely.LineString(RIVER.line.coords[:700]), "ends short of 33% of the points"),
        (shapely.LineString([(600, -300), (600, 300)]), "runs across the survey"),
        (shapely.MultiLineString([RIVER.line.coords[:500], RIVER.line.coords[600:]]), "2 lines that do not join"),
        (RIVER.line.buffer(30), "closed ring"),
    ],
)
def test_a_wrong_centreline_is_refused(tmp_path, line, message):
    with pytest.raises(RbfgridError, match=f"--centreline .*{message}"):
        gridded(tmp_path, RIVER.sections(150), centreline=write_shape(tmp_path / "centre.geojson", line))


def test_a_centreline_does_not_go_with_breaklines(tmp_path, centreline):
    with pytest.raises(UsageError, match="cannot go with --breaklines"):
        gridded(tmp_path, RIVER.sections(150), centreline=centreline, breaklines=centreline)


def test_the_american_spelling(cli, tmp_path, centreline):
    write_table(tmp_path / "points.csv", RIVER.sections(300).T)
    done = cli("fit", "points.csv", "-o", "dem.tif", "--centerline", "missing.geojson", "--dry-run")
    assert (done.exit_code, "--centreline missing.geojson" in done.stderr) == (1, True)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_writes_the_surface_that_it_predicts(tmp_path):
    model = rbfgrid.fit(rbfgrid.PointSet(*RIVER.sections(150).T), validation="none", point_sigma=0.01)
    model.write(tmp_path / "dem.tif")
    x, y = np.floor(CHECKS.T[:2]) + 0.5
    np.testing.assert_allclose(heights(tmp_path / "dem.tif", x, y), model.predict(x, y), atol=1e-4)
    assert rmse(model.predict(*CHECKS.T[:2]) - CHECKS[:, 2]) < 0.05


@needs_shared
@pytest.mark.parametrize(("case", "count"), [("canal_sections", 7), ("meander_sections", 48)])
def test_real_sections_are_covered_by_their_corridor(tmp_path, case, count):
    folder = SHARED / "terrain/cases" / case
    checks = np.loadtxt(folder / "check.csv", delimiter=",", skiprows=1)
    report = grid(tmp_path, folder / "points.csv", method="tin", validation="none", res=2)
    assert report["channel"]["sections"] == count
    assert np.isfinite(heights(tmp_path / "dem.tif", *checks.T[:2])).mean() > 0.9  # withheld sections may be longer
