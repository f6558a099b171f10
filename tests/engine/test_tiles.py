import json

import numpy as np
import pytest
import rasterio
from surveys import hills, rmse, scatter, write_csv

from rbfgrid.core.points import Points
from rbfgrid.engine import gridding, scan, survey, tiles
from rbfgrid.engine.scan import Sample
from rbfgrid.numerics.boxes import within
from rbfgrid.options.settings import METHODS
from rbfgrid.system import memory


@pytest.fixture
def small_tiles(monkeypatch):
    """Makes a survey of some thousand points go the way of a large one."""

    def shrink():
        for module in (tiles, survey):
            monkeypatch.setattr(module, "TILE_POINTS", 4000)
        monkeypatch.setattr(tiles, "HALO", 0.25)  # half as many point spacings as around a full tile
        monkeypatch.setattr(scan, "SAMPLE_POINTS", 3000)
        monkeypatch.setattr(survey, "WHOLE_SAMPLE", 5000)
        monkeypatch.setattr(survey, "WINDOW_POINTS", 300)
        monkeypatch.setattr(gridding, "BLOCK_SIDE", 50)

    return shrink


@pytest.fixture
def fit(cli, tmp_path):
    points = scatter(12_000, noise=0.02)
    points = points[np.hypot(points.x - 150, points.y - 100) > 15]
    points.z[100] += 20
    points = Points.join([points, points[:40]])
    write_csv(tmp_path / "a.csv", points, (500_000, 5_000_000))
    write_csv(
        tmp_path / "shuffled.csv", points[np.random.default_rng(0).permutation(len(points))], (500_000, 5_000_000)
    )

    def run(*options, file="a.csv"):
        result = cli("fit", file, "-o", "dem.tif", "--overwrite", "--report", "-", *options)
        assert result.exit_code == 0, result.stderr
        with rasterio.open(tmp_path / "dem.tif") as raster:
            return raster.read(1), json.loads(result.stdout)

    return run


@pytest.mark.parametrize("seed", range(4))
def test_weights_sum_to_one_and_cores_share_out_the_points(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, 6000)) * np.repeat([100, 5, 0.1], 2000) + np.repeat(
        rng.normal(0, 50, (2, 3)), 2000, axis=1
    )
    planned = tiles.plan_tiles(x, y, 10**7)
    np.testing.assert_allclose(sum(tile.weights(x, y) for tile in planned), 1)
    assert (sum(within(tile.core, x, y) for tile in planned) == 1).all()
    assert max(within(tile.reach, x, y).sum() for tile in planned) <= tiles.TILE_POINTS * 6000 / 10**7


def test_the_sample_does_not_depend_on_how_the_rows_are_divided(monkeypatch):
    monkeypatch.setattr(scan, "SAMPLE_POINTS", 500)
    points = scatter(5000)
    whole, parts = Sample.of(points), Sample.of(points[3000:]) + Sample.of(points[:100]) + Sample.of(points[100:3000])
    assert 250 <= len(whole.points) <= 500
    assert sorted(whole.points.z) == sorted(parts.points.z)


@pytest.mark.parametrize("method", METHODS)
def test_tiles_give_the_cells_and_the_report_of_a_single_fit(fit, small_tiles, method):
    whole, report = fit("--method", method, "--res", 2, "--mask", "none", "--save-config", "tuned.toml")
    small_tiles()
    tiled, tiled_report = fit("--config", "tuned.toml")
    assert tiled_report["grid"]["tiles"] >= 4
    difference = abs(tiled - whole)
    assert np.quantile(difference, 0.8) < 1e-3
    assert difference.max() < 0.05  # in the gap, and along the hull's long thin triangles
    assert tiled_report["input"]["duplicates_merged"] == report["input"]["duplicates_merged"] == 40
    assert tiled_report["residuals"]["n"] == report["residuals"]["n"]
    assert tiled_report["outliers"][0]["line"] == report["outliers"][0]["line"] == 102


def test_threads_memory_and_row_order_change_no_cell(fit, small_tiles, monkeypatch, tmp_path):
    small_tiles()
    layers = ("--uncertainty", "sigma.tif", "--residuals", "rows.csv", "--res", 2)
    cells, report = fit("--threads", 1, *layers)
    sigma, rows = (tmp_path / "sigma.tif").read_bytes(), (tmp_path / "rows.csv").read_text()
    assert rows.count("\n") == report["input"]["points_read"] + 1
    np.testing.assert_allclose(fit("--threads", 3, "--res", 2, file="shuffled.csv")[0], cells, atol=1e-4)
    monkeypatch.setattr(memory, "LIBRARIES", memory.SMALLEST - 1000)  # leaves no room: all goes through scratch files
    np.testing.assert_array_equal(fit("--max-memory", "400M", "--threads", 3, *layers)[0], cells)
    assert (tmp_path / "sigma.tif").read_bytes() == sigma
    assert (tmp_path / "rows.csv").read_text() == rows
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_a_tiled_raster_in_degrees_has_no_seam(fit, small_tiles):
    from pyproj import Transformer

    small_tiles()
    cells, report = fit("--src-crs", "EPSG:32632", "--dst-crs", "EPSG:4326", "--method", "qi", "--outliers", "drop")
    (west, _, _, north), res = report["grid"]["bounds"], report["grid"]["res"]
    rows, columns = np.nonzero(np.isfinite(cells))
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(
        west + (columns + 0.5) * res, north - (rows + 0.5) * res
    )
    assert len(rows) > 0.9 * cells.size
    assert rmse(cells[rows, columns] - hills(x - 500_000, y - 5_000_000)) < 0.03


def test_bounds_inside_one_tile_still_report_on_all_points(fit, small_tiles):
    small_tiles()
    cells, report = fit("--bounds", 500_010, 5_000_010, 500_030, 5_000_030, "--res", 1, "--method", "qi")
    assert np.isfinite(cells).all()
    assert report["residuals"]["n"] == report["input"]["points_read"] - 40


def test_too_little_memory_is_refused(cli, fit):
    result = cli("fit", "a.csv", "-o", "b.tif", "--max-memory", "100M")
    assert (result.exit_code, "--max-memory" in result.stderr) == (2, True)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_heap_of_rows_at_one_position_does_not_shrink_the_cells(cli, small_tiles, tmp_path, noise):
    small_tiles()
    points = scatter(6000)
    heap = Points(np.full(60_000, 100.0), np.full(60_000, 80.0), np.random.default_rng(0).normal(50, noise, 60_000))
    write_csv(tmp_path / "plain.csv", points)
    write_csv(tmp_path / "heap.csv", Points.join([points, heap]))
    plain, heaped = (json.loads(cli("info", name, "--json").stdout) for name in ("plain.csv", "heap.csv"))
    assert heaped["suggested_res"] == plain["suggested_res"]
