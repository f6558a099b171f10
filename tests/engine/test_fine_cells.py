"""Rasters that are much finer than their points, against the surface that `Model.predict` gives."""

import numpy as np
import pytest
import rasterio
import shapely
from boats import write_shape
from surveys import hills, rmse, scatter, write_csv

import rbfgrid
from rbfgrid.engine import evaluator
from rbfgrid.workflows.fit import fitting as surface

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POINTS = scatter(400, noise=0.05)
SURVEY = rbfgrid.PointSet(POINTS.x, POINTS.y, POINTS.z)
GRID = {"res": 0.5, "bounds": (0, 0, 300, 200)}


def cells(path):
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True).filled(np.nan).astype(float)


def written(folder, name):
    dem, sigma = folder / f"{name}.tif", folder / f"{name}_sigma.tif"
    write_csv(folder / "points.csv", POINTS)
    rbfgrid.make_dem(folder / "points.csv", output=dem, uncertainty=sigma, **GRID)
    return cells(dem), cells(sigma)


def test_interpolated_cells_differ_from_evaluated_ones_by_far_less_than_their_error(tmp_path, monkeypatch):
    z, sigma = written(tmp_path, "quick")
    monkeypatch.setattr(surface, "coarsest_step", lambda *_: 0)
    exact_z, exact_sigma = written(tmp_path, "exact")
    kept = np.isfinite(exact_z)
    np.testing.assert_array_equal(np.isfinite(z), kept)
    error = rmse((exact_z - hills(*np.meshgrid(np.arange(0.25, 300, 0.5), np.arange(199.75, 0, -0.5))))[kept])
    assert 0 < rmse((z - exact_z)[kept]) < 0.02 * error
    assert np.abs(z - exact_z)[kept].max() < 0.3 * error
    assert rmse((sigma / exact_sigma - 1)[kept]) < 0.02


def test_asking_for_sigma_changes_no_height(tmp_path):
    z, _ = written(tmp_path, "both")
    rbfgrid.make_dem(tmp_path / "points.csv", output=tmp_path / "plain.tif", **GRID, threads=1)
    np.testing.assert_array_equal(cells(tmp_path / "plain.tif"), z)


def test_other_methods_are_evaluated_at_every_cell(tmp_path):
    model = rbfgrid.fit(SURVEY, validation="none", method="rbf")
    model.write(tmp_path / "dem.tif", **GRID, mask="none")
    x, y = np.meshgrid(np.arange(0.25, 300, 3.5), np.arange(199.75, 0, -3.5))
    np.testing.assert_allclose(cells(tmp_path / "dem.tif")[::7, ::7], model.predict(x, y), atol=1e-4)


@pytest.mark.parametrize("option", ["faults", "breaklines"])
def test_no_step_or_narrow_ditch_is_missed_between_the_evaluated_cells(tmp_path, option):
    x, rows = np.linspace(20, 280, 27), ((99.1, 0), (100.1, -1), (101.1, 0))
    lines = [np.column_stack([x, 0 * x + y, hills(x, y) + z]) for y, z in rows[: 1 if option == "faults" else 3]]
    file = write_shape(tmp_path / "lines.geojson", shapely.MultiLineString(lines))
    z = POINTS.z + 3 * (POINTS.y > 99.1) * (option == "faults")
    model = rbfgrid.fit(rbfgrid.PointSet(POINTS.x, POINTS.y, z), validation="none", **{option: file})
    model.write(tmp_path / "dem.tif", **GRID, mask="none")
    x, y = np.meshgrid(np.arange(0.25, 300, 0.5), np.arange(119.75, 80, -0.5))
    misses = np.abs(cells(tmp_path / "dem.tif")[160:240] - model.predict(x, y))[:, 80:-80]
    assert misses[np.abs(y[:, 0] - 100.1) < 2].max() < 0.01
    assert 0 < misses.max() < 0.05  # further off, the faint crease of a triangle may be missed by less than the noise


def test_cells_about_as_fine_as_the_points_are_all_evaluated():
    assert [evaluator.coarsest_step(np.full(9, gap), 2 * gap, 1.0) for gap in (1, 3, 4, 6, 500)] == [0, 0, 8, 16, 16]
    assert evaluator.coarsest_step(np.full(9, 6), 2.0, 1.0) == 0  # dense lines far apart
