"""The rasters that go with a DEM, and the report's figures about their cells."""

import json

import numpy as np
import pytest
import rasterio
from drawings import UTM, bowl, read_cells
from surveys import scatter, write_csv


@pytest.fixture
def fit(cli):
    def run(points, *options):
        result = cli("fit", write_csv("points.csv", points, UTM), "-o", "dem.tif", "--report", "-", *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("ft", 0.3048)])
def test_the_curvature_of_a_bowl_is_the_same_in_any_unit_of_height(fit, unit, metres):
    points = scatter(600, lambda x, y: bowl(x - 150, y - 100) / metres)
    fit(points, "--src-crs", "EPSG:32633", "--z-unit", unit, "--method", "qi", "--curvature", "curvature.tif")
    assert np.nanmedian(read_cells("curvature.tif")[2]) == pytest.approx(-0.004, rel=0.01)


@pytest.mark.parametrize(("nodata", "shared"), [(0, False), (-360, False), (-9999, True)])
def test_a_slope_takes_only_a_nodata_value_that_it_could_never_have(fit, nodata, shared):
    fit(scatter(100), "--method", "tin", "--nodata", nodata, "--slope", "slope.tif")
    with rasterio.open("dem.tif") as dem, rasterio.open("slope.tif") as slope:
        np.testing.assert_array_equal([dem.nodata, slope.nodata], [nodata, nodata if shared else np.nan])


def test_the_report_describes_the_cells_that_were_written(fit):
    points = scatter(400, noise=0.05)
    report = fit(points[points.x / 300 + points.y / 200 < 1.2], "--method", "tin", "--uncertainty", "sigma.tif")
    heights, sigma = read_cells("dem.tif")[2], read_cells("sigma.tif")[2]
    assert 0.1 < np.isnan(heights).mean() < 0.45
    assert report["grid"]["masked_share"] == pytest.approx(np.isnan(heights).mean())
    assert report["grid"]["z_range"] == [np.nanmin(heights), np.nanmax(heights)]
    expected = [np.isfinite(sigma).sum(), np.nanmin(sigma), np.nanmean(sigma), np.nanmax(sigma)]
    assert [report["uncertainty"][key] for key in ("cells", "min", "mean", "max")] == pytest.approx(expected)
