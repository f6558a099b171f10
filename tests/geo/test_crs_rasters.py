"""Surveys in awkward places, from the file to the cells."""

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

U, V = np.random.default_rng(0).uniform(-1, 1, (2, 400))


def gridded(cli, longitude, latitude, *options):
    """The raster's bounds, and its value at each point less the point's own."""
    z = 100 + 10 * U + 5 * V
    np.savetxt("p.csv", np.column_stack([longitude, latitude, z]), "%.8f", ",", header="lon,lat,z", comments="")
    result = cli("fit", "p.csv", "-o", "dem.tif", "--method", "tin", "--validation", "none", *options)
    assert result.exit_code == 0, result.stderr
    with rasterio.open("dem.tif") as dem:
        x, y = Transformer.from_crs(4326, dem.crs.to_wkt(), always_xy=True).transform(longitude, latitude)
        if dem.crs.is_geographic:
            x = (x - dem.bounds.left) % 360 + dem.bounds.left
        rows, columns = rasterio.transform.rowcol(dem.transform, x, y)
        return dem.bounds, dem.read(1)[rows, columns] - z


@pytest.mark.parametrize("options", [(), ("--dst-crs", "EPSG:4326")])
def test_a_survey_across_the_antimeridian_is_one_piece(cli, options):
    bounds, errors = gridded(cli, (0.1 * U + 360) % 360 - 180, 0.1 * V - 17, *options)
    assert np.median(np.abs(errors)) < 0.2
    assert (bounds.right - bounds.left) / (bounds.top - bounds.bottom) == pytest.approx(1, abs=0.1)


def test_bounds_may_count_longitude_otherwise_than_the_points(cli):
    options = ("--dst-crs", "EPSG:4326", "--bounds", -120.1, 29.9, -119.9, 30.1)
    assert np.median(np.abs(gridded(cli, 240 + 0.1 * U, 30 + 0.1 * V, *options)[1])) < 0.2


@pytest.mark.parametrize("options", [(), ("--dst-crs", "EPSG:4326", "--res", 0.5)])
def test_a_survey_around_the_pole_is_covered(cli, options):
    errors = gridded(cli, np.degrees(np.arctan2(U, V)), 90 - 5 * np.hypot(U, V), *options)[1]
    assert np.median(np.abs(errors)) < 0.3
