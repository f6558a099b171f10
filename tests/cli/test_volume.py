"""`rbfgrid volume`: what it prints and writes, and what it refuses."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from terrain_files import ORIGIN, cone, write_polygons, write_raster

HOSTILE = "=<script>\x1b[2J"


@pytest.fixture
def files(cli):
    write_raster("dem.tif", lambda x, y: np.where(y > 95, np.nan, 10 + cone(x, y)))
    write_raster("flat.tif", lambda x, y: 10.0)
    write_raster("far.tif", lambda x, y: 10.0, origin=(ORIGIN[0] + 500, ORIGIN[1]))
    write_polygons(Path("piles.geojson"), {HOSTILE: shapely.box(30, 30, 70, 70), "bare": shapely.box(5, 5, 15, 15)})
    write_polygons(Path("off.geojson"), {"on": shapely.box(5, 5, 15, 15), "lost": shapely.box(200, 0, 210, 10)})
    write_polygons(Path("empty.geojson"), {"top": shapely.box(5, 96, 15, 99)})


def test_every_form_of_the_report_has_the_figures_and_keeps_names_as_text(cli, files):
    outputs = "--report v.json --report v.csv --report v.html --difference d.tif --nodata -9999"
    result = cli(*f"volume dem.tif --base flat.tif --clip piles.geojson --offset-sigma 0.01 {outputs}".split())
    assert result.exit_code == 0, result.stderr
    assert result.stdout.splitlines()[2].split() == ["=<script>\\x1b[2J", "2,145", "0", "2,145", "31", "1,600", "0"]
    report = json.loads(Path("v.json").read_text())
    assert report["regions"][0]["name"] == HOSTILE and len(report["base"]["files"][0]["sha256"]) == 64
    first, _ = csv.DictReader(Path("v.csv").read_text().splitlines())
    assert (first["name"], float(first["net"])) == (f"'{HOSTILE}", pytest.approx(report["regions"][0]["net"]))
    page = Path("v.html").read_text(encoding="utf-8")
    assert "2,145 m³ ± 33" in page and "<script" not in page and page.count("<img") == 1
    with rasterio.open("d.tif") as difference:
        cells = difference.read(1, masked=True)
    assert (difference.nodata, cells.count(), cells.sum()) == (-9999, 1700, pytest.approx(report["net"], rel=1e-5))


def test_a_survey_in_feet_gets_cubic_yards_and_acre_feet(cli):
    write_raster("pond.tif", lambda x, y: 97.0, (660, 660), 66.0, (2_000_000, 600_000), "EPSG:2264")
    result = cli("volume", "pond.tif", "--base", 100, "--stages", 2, "--report", "s.csv", "--report", "s.html")
    assert "48,400 below it" in result.stdout and "At the level 100: 30.00 acre-feet on 10.00 acres" in result.stdout
    assert Path("s.csv").read_text().splitlines()[::3] == [
        "name,level,area,volume,reaches_edge,unit",
        ",100,435600,1306800,true,us-ft3",
    ]
    assert Path("s.html").read_text(encoding="utf-8").count("<img") == 2


def test_json_stands_alone_on_standard_output_and_settings_for_a_fit_may_lie_about(cli, files, monkeypatch):
    monkeypatch.setenv("RBFGRID_METHOD", "idw")
    result = cli("volume", "flat.tif", "--base", "-2", "--json")
    assert json.loads(result.stdout)["net"] == 120_000 and "no interval" in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--base 0", "name the SURFACE"),
        ("dem.tif", "say what to measure"),
        ("dem.tif --base toe", "--base toe needs --clip"),
        ("dem.tif --base nan", "finite"),
        ("dem.tif --base 1 --base flat.tif", "can be repeated only"),
        ("dem.tif --stages 0", "step above 0"),
        ("dem.tif --stages 1 --difference d.tif", "--difference needs --base"),
        ("dem.tif --base 0 --stable piles.geojson", "--stable needs a second survey"),
        ("dem.tif --base flat.tif --stable piles.geojson --offset-sigma 1", "give only one"),
        ("dem.tif --base toe --clip piles.geojson --offset-sigma 1", "has no effect"),
        ("dem.tif --base 0 --res 2", "--res has no effect"),
        ("dem.tif --base 0 --z-scale -1", "give --depths"),
        ("dem.tif --base 0 --nodata 0", "--nodata needs --difference"),
        ("dem.tif --base flat.tif --base-layer EG", "flat.tif is a raster"),
        ("dem.tif --base 0 --difference d.png", "--difference d.png: this raster is written as GeoTIFF"),
        ("dem.tif --base 0 --report v.pdf", ".json, .html or .csv"),
        ("dem.tif --base flat.tif --difference flat.tif --overwrite", "is the input"),
    ],
)
def test_bad_usage(cli, files, words, message):
    result = cli("volume", *words.split())
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("dem.tif --base far.tif", "the surfaces do not overlap: dem.tif covers x 500000 to 500100"),
        ("dem.tif --base 0 --clip off.geojson", "the polygon 'lost' lies off the survey"),
        ("dem.tif --base 0 --clip empty.geojson", "the polygon 'top' lies off the survey"),
        ("dem.tif --base toe --clip empty.geojson", "less than 50% of the outline of 'top'"),
        ("dem.tif --base flat.tif --stable empty.geojson", "--stable empty.geojson: the two surfaces have heights on"),
        ("dem.tif flat.tif --base 0", "the second surface goes after --base"),
        ("dem.tif --base too", "cannot read too: no such file"),
        ("dem.tif --stages 0.0001", "give a larger step"),
        ("cut.tif --base flat.tif", "cannot read cut.tif: it is damaged or cut short"),
        ("dem.tif --base 0 --difference flat.tif", "flat.tif already exists"),
    ],
)
def test_bad_data_leaves_no_file(cli, files, words, message):
    Path("cut.tif").write_bytes(Path("flat.tif").read_bytes()[:20_000])
    before = set(Path().iterdir())
    result = cli("volume", *words.split(), "--report", "v.json")
    assert (result.exit_code, result.stdout) == (1, "") and message in result.stderr
    assert set(Path().iterdir()) == before
