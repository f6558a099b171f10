"""Axes that point south, west or down, zone numbers, and systems that a GeoTIFF cannot hold."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import rasterio
from exports import FILES, saved, shots, write_csv
from pyproj import CRS, Transformer

QUICK = ("-o", "dem.tif", "--overwrite", "--method", "tin")
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"


def fit(cli, *options):
    result = cli("fit", *options, *QUICK, "--report", "-")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def warnings(report):
    return {note["code"]: note["message"] for note in report["warnings"]}


def centre():
    with rasterio.open("dem.tif") as raster:
        move = Transformer.from_crs(raster.crs, 4326, always_xy=True).transform
        return move(*raster.xy(raster.height // 2, raster.width // 2))


def median(path):
    with rasterio.open(path) as raster:
        return np.ma.median(raster.read(1, masked=True))


@pytest.mark.parametrize(
    ("name", "options", "place"),
    [
        ("krovak.txt", ["--src-crs", "EPSG:5513"], (15.0, 49.8)),
        ("krovak_nohead.txt", ["--src-crs", "EPSG:5513", "--columns", "penzd"], (15.0, 49.8)),
        ("lo29.csv", ["--src-crs", "EPSG:2053"], (28.2, -25.8)),
    ],
)
def test_a_grid_that_counts_south_and_west_lands_in_its_country(cli, name, options, place):
    assert warnings(fit(cli, FILES / name, *options)) == {}
    assert centre() == pytest.approx(place, abs=0.01)


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("krovak.txt", ["--src-crs", "EPSG:5513", "--columns", "2,3,4"], "swapped: --columns X,Y,Z"),
        ("krovak.txt", ["--src-crs", "EPSG:5514"], "--src-crs EPSG:5513"),
        ("zone_prefix.xyz", ["--src-crs", "EPSG:25832"], "--src-crs EPSG:4647"),
        ("utm.csv", ["--src-crs", "EPSG:4647"], "--src-crs EPSG:25832"),
    ],
)
def test_the_other_convention_is_named(cli, name, options, advice):
    assert advice in cli("info", FILES / name, *options, "-q").stderr


def test_the_next_gauss_krueger_zone_is_named(cli, tmp_path):
    write_csv(tmp_path / "p.csv", shots(origin=(4_470_000, 5_400_000)))
    assert "--src-crs EPSG:31468" in cli("info", "p.csv", "--src-crs", "EPSG:31467").stderr


@pytest.mark.parametrize(
    ("crs", "place", "like"), [("EPSG:2053", (28.9, -26.2), "EPSG:32735"), ("EPSG:5513", (15, 49.8), "EPSG:5514")]
)
def test_aspect_and_hillshade_keep_to_the_compass(cli, tmp_path, crs, place, like):
    rows = (
        f"{place[0] + x / 1e5:.8f},{place[1] + y / 1e5:.8f},{0.3 * x + 0.1 * y}\n" for x, y, _ in shots(origin=(0, 0))
    )
    saved(tmp_path / "p.csv", "lon,lat,z\n" + "".join(rows))
    found = []
    for system in (crs, like):
        fit(cli, "p.csv", "--dst-crs", system, "--aspect", "aspect.tif", "--hillshade", "shade.tif")
        found.append([median("aspect.tif"), median("shade.tif")])
    assert found[0] == pytest.approx(found[1], abs=2) and 235 < found[0][0] < 275


def test_depth_axes(cli):
    depths = (FILES / "depth.csv", "--src-crs", "EPSG:32633+5715")
    for options in (
        ["--dst-crs", "EPSG:32633+5714"],
        ["--z-scale", -1],
        ["--z-scale", -1, "--dst-crs", "EPSG:32633+5714"],
    ):
        report = fit(cli, *depths, *options)
        assert report["grid"]["crs"] == "EPSG:32633+5714" and median("dem.tif") < -10
        assert "--z-scale -1" not in json.dumps(report["notes"])
    for options in ([], ["--z-scale", -1]):
        fit(cli, *depths, *options)
        result = cli("assess", "dem.tif", FILES / "height_chk.csv", "--src-crs", "EPSG:32633+5714", "--json")
        assert json.loads(result.stdout)["checkpoints"]["rmse"] < 0.05
    assert "checkpoint_sign" in cli("assess", "dem.tif", FILES / "utm_chk.csv", "--json").stdout
    assert "depth_as_height" in warnings(fit(cli, FILES / "depth.csv", "--src-crs", "EPSG:32633+5714"))


def test_the_iho_figure_knows_a_depth_by_its_crs(cli):
    options = ("--src-crs", "EPSG:32633+5715", "--iho-order", "1a", "--checkpoints", FILES / "utm_chk.csv")
    report = fit(cli, FILES / "utm.csv", *options)
    assert report["validation"]["iho"]["above_water"] == report["checkpoints"]["iho"]["above_water"] == 0


@pytest.mark.parametrize(
    "options", [[FILES / "drone.las"], [FILES / "utm.csv", "--src-crs", CRS(32633).to_3d().to_wkt()]]
)
def test_ellipsoidal_heights_keep_the_horizontal_crs(cli, options):
    assert "ellipsoidal" in warnings(fit(cli, *options))["vertical_crs_dropped"]
    with rasterio.open("dem.tif") as raster:
        assert raster.crs.to_epsg() == 32633


def test_a_crs_that_gdal_would_garble_is_written_by_its_code_or_refused(cli, tmp_path):
    write_csv(tmp_path / "p.csv", shots(origin=(600_000, 200_000)))
    fit(cli, "p.csv", "--src-crs", "IGNF:NTFLAMB2")
    assert centre() == pytest.approx((2.337, 46.8), abs=0.01)
    write_csv(tmp_path / "p.csv", -shots())
    reversed_zone = ("p.csv", "--src-crs", "+proj=utm +zone=33 +datum=WGS84 +axis=wsu")
    assert "a GeoTIFF cannot hold" in cli("fit", *reversed_zone, *QUICK).stderr
    fit(cli, *reversed_zone, "--dst-crs", "EPSG:32633")
    assert centre() == pytest.approx((15, 49.653), abs=0.01)


def test_a_rotated_pole_is_read_but_not_written(cli, tmp_path):
    saved(tmp_path / "p.csv", "".join(f"{x / 1e4},{y / 1e4},{z}\n" for x, y, z in shots(origin=(0, 0))))
    fit(cli, "p.csv", "--src-crs", ROTATED)
    assert centre() == pytest.approx((10, 50), abs=0.02)
    result = cli("fit", "p.csv", *QUICK, "--src-crs", "EPSG:4326", "--dst-crs", ROTATED)
    assert result.exit_code == 1 and "rotated pole" in result.stderr


def test_points_and_shapes_get_one_datum_shift(cli):
    options = (FILES / "agd.csv", "--dst-crs", "EPSG:20255", "--res", 0.05, "--dry-run")
    assert fit(cli, *options, "--clip", FILES / "agd.geojson")["grid"]["bounds"] == pytest.approx(
        fit(cli, *options)["grid"]["bounds"], abs=0.11
    )


def test_the_proj_data_of_another_installation_is_ignored(tmp_path):
    with closing(sqlite3.connect(tmp_path / "proj.db")) as database:
        database.execute("CREATE TABLE metadata (key, value)")
    command = [
        sys.executable,
        "-m",
        "rbfgrid",
        "assess",
        FILES / "ftcrs.tif",
        FILES / "utm_chk.csv",
        "--z-unit",
        "m",
        "--json",
    ]
    run = subprocess.run(command, env=os.environ | {"PROJ_DATA": str(tmp_path)}, capture_output=True, check=True)
    assert json.loads(run.stdout)["checkpoints"]["rmse"] < 0.01
