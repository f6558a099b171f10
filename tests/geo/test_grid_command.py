"""Faults that other gridders have had in placing and masking cells, through the command."""

import json

import numpy as np
import pytest
import rasterio
from rasterio import Affine
from surveys import hills, lines, plane, scatter, write_csv

from rbfgrid.core.points import Points


@pytest.fixture
def fit(cli, tmp_path):
    """Grid points, and give the cells (NaN where masked), the transform and what was said."""

    def run(points, *options):
        write_csv(tmp_path / "points.csv", points)
        result = cli("fit", "points.csv", "-o", "dem.tif", "--overwrite", "--method", "qi", *options)
        assert result.exit_code == 0, result.stderr
        with rasterio.open(tmp_path / "dem.tif") as raster:
            return raster.read(1, masked=True).filled(np.nan), raster.transform, result.stderr

    return run


def centres(cells, transform):
    rows, columns = np.indices(cells.shape) + 0.5
    return transform.c + columns * transform.a, transform.f + rows * transform.e


def ell():
    points = scatter(3000)
    return points[(points.x < 100) | (points.y < 80)]


def test_rows_run_from_north_to_south_and_values_are_at_cell_centres(fit):
    cells, transform, _ = fit(scatter(1000, plane), "--res", 10)
    assert transform == Affine(10, 0, 0, 0, -10, 200)
    np.testing.assert_allclose(cells, plane(*centres(cells, transform)), atol=0.002)


def test_a_dem_turned_into_points_comes_back_on_the_same_cells(fit):
    original = Affine(2.5, 0, 500_002.5, 0, -2.5, 5_400_107.5)
    x, y = centres(np.empty((30, 50)), original)
    z = hills(x - 500_000, y - 5_400_000)
    cells, transform, _ = fit(Points(x.ravel(), y.ravel(), z.ravel()))
    assert transform == original
    np.testing.assert_allclose(cells, z, atol=0.05)


@pytest.mark.parametrize("bounds", [(), ("--bounds", 0, 0, 300, 200)])
def test_points_on_the_far_edge_stay_and_add_no_cell(fit, tmp_path, bounds):
    cells, _, _ = fit(lines(), "--res", 1, *bounds)
    assert cells.shape == (200, 300)
    assert json.loads((tmp_path / "dem.report.json").read_text())["input"]["points_used"] == len(lines())


@pytest.mark.parametrize("count", [3, 4])
def test_a_few_points_still_get_a_raster_to_look_at(fit, count):
    x, y = np.array([(0, 100, 0, 100), (0, 0, 100, 100)], float)[:, :count]
    cells, _, _ = fit(Points(x, y, plane(x, y)))
    assert cells.shape == (50, 50)


def test_the_cell_size_is_not_bent_to_the_extent(fit):
    assert fit(scatter(200, size=(1.003, 0.777)), "--res", 0.01)[1][:5:4] == (0.01, -0.01)


def test_stating_the_defaults_changes_nothing_and_the_uncertainty_has_the_same_mask(fit, tmp_path):
    cells, transform, _ = fit(ell())
    stated = fit(
        ell(),
        "--mask",
        "auto",
        "--res",
        transform.a,
        "--bounds",
        0,
        0,
        transform.a * cells.shape[1],
        200,
        "--uncertainty",
        "sigma.tif",
    )
    assert stated[1] == transform
    np.testing.assert_array_equal(stated[0], cells)
    with rasterio.open(tmp_path / "sigma.tif") as sigma:
        assert sigma.transform == transform
        np.testing.assert_array_equal(sigma.read_masks(1) == 0, np.isnan(cells))


def test_no_terrain_is_invented_outside_a_concave_survey_and_the_user_is_told(fit):
    cells, transform, said = fit(ell())
    x, y = centres(cells, transform)
    assert np.isnan(cells[(x > 115) & (y > 95)]).all()
    assert "%" in said
    assert "--mask none" in said
    assert np.isfinite(fit(ell(), "--mask", "hull")[0][(x < 180) & (y < 120) & (x > 10) & (y > 10)]).all()
    assert np.isfinite(fit(ell(), "--mask", "none")[0]).all()


def test_like_copies_the_cells(fit, tmp_path):
    like = Affine(3.3, 0, 20.1, 0, -3.3, 150.7)
    with rasterio.open(tmp_path / "like.tif", "w", "GTiff", 40, 30, 1, None, like, "uint8"):
        pass
    cells, transform, _ = fit(scatter(500), "--like", "like.tif")
    assert (cells.shape, transform) == ((30, 40), like)


def test_a_far_point_is_named_and_can_be_kept(fit):
    points = Points.join([scatter(500), Points([9000], [100], [100])])
    cells, _, said = fit(points, "--res", 10)
    assert cells.shape == (20, 30)
    assert "line 502" in said
    assert fit(points, "--res", 10, "--keep-far-points")[0].shape == (20, 900)


@pytest.mark.parametrize("options", [("--res", 0.001), ("--bounds", 1000, 0, 1100, 100)])
def test_an_impossible_grid_leaves_no_file(cli, tmp_path, options):
    write_csv(tmp_path / "points.csv", scatter(100))
    result = cli("fit", "points.csv", "-o", "dem.tif", "--method", "qi", *options)
    assert result.exit_code == 1
    assert options[0] in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]
