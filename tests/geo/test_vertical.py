"""Files of heights and of depths in one fit. The ground is a plane that meets the water at x = 0."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

import rbfgrid
from rbfgrid.geo.crs.axes import datum_named, is_registered

WEST, SOUTH, FOOT = 500_000, 5_000_000, 0.3048
LAND, SEA, SHOAL, DEEP = (-200, 0), (0, 400), (0, 200), (200, 400)


def survey(name, span, heading, factor=1.0, level=0.0):
    x, y = np.random.default_rng(len(name)).uniform([span[0], 0], [span[1], 100], (300, 2)).T
    pd.DataFrame({"x": x + WEST, "y": y + SOUTH, heading: (level - x / 50) * factor}).to_csv(name, index=False)
    return name


@pytest.fixture
def fit(cli):
    def run(*words):
        done = cli("fit", *words, "-o", "dem.tif", "--method", "tin", "--res", 2, "--overwrite")
        assert done.exit_code == 0, done.stderr
        return json.loads(Path("dem.report.json").read_text())

    return run


def z_at(*east):
    with rasterio.open("dem.tif") as dem:
        return [float(z) for (z,) in dem.sample([(WEST + x, SOUTH + 50) for x in east])]


def codes(report, kind="warnings"):
    return [remark["code"] for remark in report[kind]]


@pytest.mark.parametrize(
    ("land", "sea", "factor", "options"),
    [
        ("elevation", "depth", -1, ()),
        ("elevation", "depth", 1, ()),
        ("Höhe (m)", "Tiefe (ft)", -1 / FOOT, ()),
        ("elevation", "depth (ft)", -1 / FOOT, ("--z-unit", "m")),
        ("elevation", "z", -1, ("--depths",)),
        ("z", "depth", -1, ("--heights",)),
        ("elevation", "depth", -1, ("--z-scale", -1)),
        ("elevation", "depth", -1, ("--src-crs", "EPSG:32633+5714")),
        ("elevation", "depth", -1, ("--src-crs", "EPSG:32633", "--dst-crs", "EPSG:25833")),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_heights_beside_depths_make_heights(fit, land, sea, factor, options, order):
    report = fit(*[survey("land.csv", LAND, land), survey("sea.csv", SEA, sea, factor)][::order], *options)
    unit = FOOT if report["grid"]["z_unit"] == "ft" else 1
    assert np.multiply(z_at(-149, 301), unit) == pytest.approx([2.98, -6.02], abs=1e-3)
    assert report["projection"]["vertical"]["positive"] == "up"


def test_a_crs_of_depths_makes_depths_of_both(fit):
    fit(survey("land.csv", LAND, "elevation"), survey("sea.csv", SEA, "depth", -1), "--src-crs", "EPSG:32633+5715")
    assert z_at(-149, 301) == pytest.approx([-2.98, 6.02], abs=1e-3)


def test_sigma_is_converted_with_its_heights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("x,y,elevation (m),s\n0,0,0.5,0.1\n")
    Path("b.csv").write_text("x,y,depth (ft),s\n5,0,10,1\n")
    points = rbfgrid.read_points("a.csv", "b.csv", sigma_column="s")
    assert (*points.z, *points.sigma) == pytest.approx((0.5, -3.048, 0.1, FOOT))


def test_depths_stay_depths_and_are_called_so(fit):
    report = fit(survey("sea.csv", SEA, "depth (ft)", -1))
    assert report["projection"]["vertical"] == {"positive": "down", "unit": "ft", "datum": None}
    assert any("positive down; --z-scale -1" in note["message"] for note in report["notes"])
    with rasterio.open("dem.tif") as dem:
        assert (json.loads(dem.tags()["RBFGRID_VERTICAL"]), *dem.descriptions) == (
            report["projection"]["vertical"],
            "depth",
        )


@pytest.mark.parametrize(
    ("heading", "factor", "scale", "positive"),
    [
        ("z", 1, 1, None),
        ("depth", -1, -1, "up"),
        ("depth", 1, -1, "down"),
        ("elev", 1, -1, "down"),
        ("elev", -1, -1, None),
    ],
)
def test_a_negative_scale_turns_the_direction(fit, heading, factor, scale, positive):
    report = fit(survey("sea.csv", SEA, heading, factor), "--z-scale", scale)
    assert report["projection"]["vertical"]["positive"] == positive


def test_a_file_that_does_not_say_is_refused_beside_depths(cli):
    done = cli("fit", survey("land.csv", LAND, "z"), survey("sea.csv", SEA, "depth", -1), "-o", "dem.tif")
    assert done.exit_code == 1
    assert all(word in done.stderr for word in ("land.csv", "--depths", "--heights"))


@pytest.mark.parametrize(("factor", "want", "warned"), [(-1, [2.02, 6.02], True), (1, [-2.02, -6.02], False)])
def test_its_values_can_settle_it(fit, factor, want, warned):
    report = fit(survey("shoal.csv", SHOAL, "depth", -1), survey("deep.csv", DEEP, "z", factor))
    assert z_at(101, 301) == pytest.approx(want, abs=1e-3)
    assert ("direction_inferred" in codes(report)) == warned


def test_depths_overrules_a_wrong_heading(fit):
    report = fit(survey("sea.csv", SEA, "elevation", -1), "--depths")
    assert (report["projection"]["vertical"]["positive"], "direction_overridden" in codes(report)) == ("down", True)


def test_a_lake_needs_its_water_level(cli, fit):
    files = survey("land.csv", LAND, "elevation", level=412), survey("lake.csv", SEA, "depth", -1)
    done = cli("fit", *files, "-o", "dem.tif")
    assert (done.exit_code, "--water-level" in done.stderr) == (1, True)
    report = fit(*files, "--water-level", 412)
    assert z_at(-149, 301) == pytest.approx([414.98, 405.98], abs=1e-3)
    assert "option_ignored" not in codes(report)


def test_land_that_stops_short_of_the_water_is_warned_of(fit):
    report = fit(survey("land.csv", LAND, "elevation", level=5), survey("sea.csv", SEA, "depth", -1))
    assert "water_level_assumed" in codes(report)


def test_a_water_level_without_effect_is_warned_of(fit):
    assert "option_ignored" in codes(fit(survey("land.csv", LAND, "elevation"), "--water-level", 412))
    shifted = "--src-crs", "EPSG:32633+5715", "--dst-crs", "EPSG:32633+5714"
    assert "option_ignored" in codes(fit(survey("sea.csv", SEA, "depth", -1), *shifted, "--water-level", 412))


@pytest.mark.parametrize(
    ("heading", "factor", "options"),
    [
        ("depth", -1, ()),
        ("depth", 1, ()),
        ("z", -1, ("--depths", "--z-scale", -1)),
        ("depth (ft)", -1 / FOOT, ("--z-unit", "m")),
        ("depth (ft)", -1 / FOOT, ("--z-scale", -FOOT, "--z-unit", "m")),
        ("z", -1, ("--src-crs", "EPSG:32633+5715")),
    ],
)
def test_a_water_level_makes_heights_of_depths_alone(fit, heading, factor, options):
    report = fit(survey("sea.csv", SEA, heading, factor), "--water-level", 412, *options)
    assert z_at(301) == pytest.approx([405.98], abs=1e-3)
    assert report["projection"]["vertical"]["positive"] == "up" and "5715" not in str(report["grid"]["crs"])


def test_depths_stay_depths_if_the_water_level_is_for_the_iho_figure(fit):
    report = fit(survey("sea.csv", SEA, "depth (m)", -1), "--water-level", 0, "--iho-order", "1a")
    assert z_at(301) == pytest.approx([6.02], abs=1e-3) and report["validation"]["iho"]["above_water"] == 0


@pytest.mark.parametrize("order", [1, -1])
def test_the_water_level_is_in_the_unit_of_the_heights(cli, fit, order):
    land, sea = survey("land.csv", LAND, "elevation (m)", level=412), survey("sea.csv", SEA, "depth (ft)", -1 / FOOT)
    report = fit(*[land, sea][::order], "--water-level", 412)
    assert z_at(-149, 301) == pytest.approx([414.98, 405.98], abs=1e-3)
    assert any("height of 412 m" in note["message"] for note in report["notes"])
    files = [sea, survey("shoal.csv", SHOAL, "depth (m)", -1)][::order]
    done = cli("fit", *files, "-o", "other.tif", "--water-level", 412)
    assert (done.exit_code, "--z-unit" in done.stderr) == (1, True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_scale_applies_to_files_that_are_in_one_unit(fit, order):
    fit(*[survey("a.csv", LAND, "z (m)"), survey("bb.csv", SEA, "z (ft)", 1 / FOOT)][::order], "--z-scale", 100)
    assert z_at(-149, 301) == pytest.approx([298, -602], abs=0.1)


def test_the_unit_of_checkpoints_is_not_overruled(cli, fit):
    files = survey("land.csv", LAND, "elevation", level=412), survey("sea.csv", SEA, "depth (ft)", -1 / FOOT)
    checks, options = survey("control.csv", SHOAL, "depth (ft)", -1 / FOOT), ("--z-unit", "m", "--water-level", 412)
    report = fit(*files, "--checkpoints", checks, *options)
    assert report["checkpoints"]["rmse"] < 1e-3
    found = json.loads(
        cli("assess", *files, survey("shoal.csv", SHOAL, "depth (m)", -1), checks, *options, "--json").stdout
    )
    assert found["checkpoints"]["rmse"] < 0.01


@pytest.mark.parametrize("options", [(), ("--no-report",)])
def test_warnings_about_checkpoints_do_not_travel_with_the_dem(cli, options):
    for name in (survey("sea.csv", SEA, "z"), survey("control.csv", SHOAL, "z", -1)):
        Path(name).write_text(Path(name).read_text() + "1,2,n/a\n")
    done = cli("fit", "sea.csv", "-o", "dem.tif", "--method", "tin", "--checkpoints", "control.csv", *options)
    assert "control.csv" in done.stderr and "turned over" in done.stderr
    later = cli("volume", "dem.tif", "--base", 0).stderr
    assert "sea.csv" in later and "checkpoints" not in later


def test_a_unit_cannot_be_guessed_between_two(cli):
    files = survey("a.csv", LAND, "z (m)"), survey("bb.csv", SHOAL, "z (ft)"), survey("ccc.csv", DEEP, "z")
    done = cli("fit", *files, "-o", "dem.tif")
    assert done.exit_code == 1 and "ccc.csv names no unit" in done.stderr and "--z-unit" in done.stderr


def test_files_on_two_datums_are_warned_of(fit):
    for name, code in (("land", "EPSG:32633+5773"), ("sea", "EPSG:32633+3855")):
        Path(f"{name}.prj").write_text(rasterio.CRS.from_string(code).to_wkt())
    files = survey("land.csv", LAND, "z"), survey("sea.csv", SEA, "z")
    assert "datums_differ" in codes(fit(*files, "--dst-crs", "EPSG:32633"))


def test_checkpoints_of_depth_test_a_dem_of_heights(fit):
    files = survey("land.csv", LAND, "elevation"), survey("sea.csv", SEA, "depth", -1)
    report = fit(*files, "--checkpoints", survey("control.csv", SHOAL, "depth", -1), "--iho-order", "special")
    assert report["checkpoints"]["rmse"] < 1e-3 and report["checkpoints"]["iho"]["above_water"] == 0


@pytest.mark.parametrize(
    ("text", "datum"),
    [("NAVD 88", "North American Vertical Datum 1988"), ("MLLW", "Mean Lower Low Water"), ("Site", "Site"), ("", None)],
)
def test_a_datum_is_known_by_its_short_name(text, datum):
    assert datum_named(text) == datum
    assert is_registered(datum) == (text not in ("Site", ""))
