"""Tiles of the size that is shipped, and tiles whose cells are worked out in several blocks."""

import json
from pathlib import Path

import numpy as np
import pyarrow
from drawings import read_cells
from layouts import lattice
from pyarrow import parquet
from scipy.interpolate import LinearNDInterpolator
from surveys import scatter, write_csv

from rbfgrid.core.points import Points
from rbfgrid.engine import gridding


def test_full_tiles_meet_without_a_seam(cli):
    """The heights are noise, so a point that a tile lacks shows in the cells beside it."""
    rng = np.random.default_rng(0)
    x, y = (along + rng.uniform(-0.4, 0.4, len(along)) for along in lattice(700, 460))
    z = rng.random(len(x))
    parquet.write_table(pyarrow.table({"x": x, "y": y, "z": z}), "points.parquet")
    options = "--method tin --validation none --res 1 --bounds 330 200 370 240 --report -"
    result = cli("fit", "points.parquet", "-o", "dem.tif", *options.split())
    assert json.loads(result.stdout)["grid"]["tiles"] == 2  # They meet at x = 349.5.
    near = (abs(x - 350) < 30) & (abs(y - 220) < 30)
    east, north, cells = read_cells("dem.tif")
    expected = LinearNDInterpolator(np.c_[x, y][near], z[near])(east, north)
    np.testing.assert_allclose(cells, expected, rtol=0, atol=1e-6)  # Two float32 shares of at most 1 are added.


def test_a_tile_of_many_blocks_reports_each_point_once(cli, monkeypatch):
    points = scatter(300, noise=0.02)
    points.z[100] += 20
    write_csv("points.csv", Points.join([points, points[:5]]))
    monkeypatch.setattr(gridding, "BLOCK_SIDE", 16)
    options = "--method tin --res 10 --residuals rows.csv --report -"
    report = json.loads(cli("fit", "points.csv", "-o", "dem.tif", *options.split()).stdout)
    assert (report["input"]["points_used"], report["input"]["duplicates_merged"]) == (300, 5)
    assert [suspect["line"] for suspect in report["outliers"]] == [102]
    assert len(Path("rows.csv").read_text().splitlines()) == 1 + 305
