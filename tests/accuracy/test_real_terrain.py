"""The sample of real terrain, gridded by rbfgrid and by SciPy, and judged at checkpoints that neither has seen."""

import json

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
from scipy.ndimage import map_coordinates
from surveys import ROOT, rmse

POINTS, CHECKPOINTS = (ROOT / "sample_data" / name for name in ("jacksboro.csv", "jacksboro_checkpoints.csv"))
CRS = "EPSG:32616"


def projected(path):
    longitude, latitude, z = np.loadtxt(path, delimiter=",", skiprows=1).T
    return np.column_stack(Transformer.from_crs(4326, CRS, always_xy=True).transform(longitude, latitude)), z


def cells_at(path, xy):
    with rasterio.open(path) as raster:
        columns, rows = (xy[:, 0] - raster.bounds.left) / raster.res[0], (raster.bounds.top - xy[:, 1]) / raster.res[1]
        return map_coordinates(raster.read(1).astype(float), [rows - 0.5, columns - 0.5], order=1, mode="nearest")


@pytest.fixture(scope="module")
def peers():
    """The RMSE of SciPy's linear interpolation and of its thin-plate spline."""
    (xy, z), (at, truth) = projected(POINTS), projected(CHECKPOINTS)
    origin = xy.mean(axis=0)
    linear, spline = LinearNDInterpolator(xy - origin, z), RBFInterpolator(xy - origin, z, neighbors=60)
    return {"linear": rmse(linear(at - origin) - truth), "spline": rmse(spline(at - origin) - truth)}


@pytest.fixture
def fit(cli):
    """Returns the report, and the DEM's errors at the checkpoints as this test measures them."""

    def run(*options):
        grid = "--dst-crs", CRS, "--res", 50
        result = cli("fit", POINTS, "-o", "dem.tif", *grid, "--checkpoints", CHECKPOINTS, "--report", "-", *options)
        assert result.exit_code == 0, result.stderr
        at, truth = projected(CHECKPOINTS)
        return json.loads(result.stdout), cells_at("dem.tif", at) - truth

    return run


def test_the_default_matches_a_thin_plate_spline_and_knows_its_error(fit, peers):
    report, errors = fit("--uncertainty", "sigma.tif")
    assert rmse(errors) < min(1.05 * peers["spline"], 0.9 * peers["linear"])
    assert report["checkpoints"]["n"] == len(errors)
    assert report["checkpoints"]["rmse"] == pytest.approx(rmse(errors), rel=1e-4)
    # At 200 checkpoints, an RMSE is uncertain by about 7 % and a share of 95 % by 1.5 %. Each bound is three of those.
    assert 0.8 < report["validation"]["rmse"] / rmse(errors) < 1.25
    assert 0.9 <= np.mean(abs(errors) <= 1.96 * cells_at("sigma.tif", projected(CHECKPOINTS)[0])) < 1


@pytest.mark.parametrize(
    ("method", "peer"), [("rbf", "spline"), ("kriging", "spline"), ("qi", "linear"), ("natural", "linear")]
)
def test_a_method_keeps_up_with_its_peer(fit, peers, method, peer):
    assert rmse(fit("--method", method, "--validation", "none")[1]) < 1.1 * peers[peer]
