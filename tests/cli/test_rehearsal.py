"""What is checked before a fit, and what belongs to its inputs."""

import bz2
import json
import lzma

import numpy as np
import pytest
import rasterio
from drawings import write_geojson
from exports import FILES, saved, shots, write_csv
from pyproj import CRS
from shapely import LineString

FIT = ("fit", FILES / "utm.csv", "-o", "dem.tif", "--method", "idw")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--checkpoints", "absent.csv"], "absent.csv"),
        (["--checkpoints", FILES / "krovak.txt"], "lies on the DEM"),
        (["--breaklines", "absent.dxf"], "absent.dxf"),
        (["--merge-distance", 1000], "too few points"),
        (["--co", "PREDICTOR=FLOATING_POINT", "--hillshade", "shade.tif"], "does not suit --hillshade"),
        (["--shape-layer", "clip=EDGE"], "needs --clip"),
    ],
)
def test_a_dry_run_fails_as_the_run_does(cli, tmp_path, options, message):
    dry, real = cli(*FIT, *options, "--dry-run"), cli(*FIT, *options)
    assert dry.exit_code == real.exit_code != 0 and message in dry.stderr and message in real.stderr
    assert not list(tmp_path.iterdir())


def test_so_does_that_of_a_batch(cli, tmp_path):
    saved(tmp_path / "bad.csv", "x,y,z\n")
    result = cli("batch", FILES / "utm.csv", "bad.csv", "--out-dir", "out", "--dry-run")
    assert result.exit_code == 1 and ",pending," in result.stdout and "bad.csv,failed" in result.stdout
    assert cli("batch", FILES / "utm.csv", "--out-dir", "bad.csv/out", "--dry-run").exit_code == 1


@pytest.mark.parametrize(("suffix", "pack"), [("xz", lzma.compress), ("bz2", bz2.compress)])
def test_a_batch_sees_the_prj_of_a_compressed_file(cli, tmp_path, suffix, pack):
    saved(tmp_path / f"s.csv.{suffix}", pack((FILES / "utm.csv").read_bytes()))
    for code in (32633, 32634):
        saved(tmp_path / "s.prj", CRS(code).to_wkt("WKT1_ESRI"))
        assert cli("batch", f"s.csv.{suffix}", "--out-dir", "out", "--method", "idw").exit_code == 0
    with rasterio.open(next(tmp_path.glob("out/*.tif"))) as raster:
        assert raster.crs.to_epsg() == 32634


def test_the_sidecars_of_a_deleted_dem_go(cli, tmp_path):
    sidecars = [saved(tmp_path / f"dem.tif.{suffix}", "old") for suffix in ("aux.xml", "ovr", "msk")]
    assert "removed dem.tif.ovr" in cli(*FIT).stderr and not any(file.exists() for file in sidecars)


def test_contours_leave_the_points_their_sigma(cli, tmp_path):
    rng, xyz = np.random.default_rng(0), shots(400, origin=(0, 0))
    sigma = rng.choice([0.01, 2.0], len(xyz))
    np.savetxt(tmp_path / "p.csv", np.c_[xyz[:, :2], rng.normal(100, sigma), sigma], header="x y z s")
    write_csv(tmp_path / "check.csv", np.c_[rng.uniform(20, 80, (50, 2)), np.full(50, 100)])
    write_geojson(tmp_path / "c.geojson", LineString([(0, 0, 100), (0, 1, 100)]))
    options = ("--sigma-column", "s", "--contours", "c.geojson", "--checkpoints", "check.csv", "--report", "-")
    report = json.loads(cli("fit", "p.csv", *FIT[2:], *options).stdout)
    assert report["checkpoints"]["rmse"] < 0.03
