"""A shoreline that is some metres off, and a rim that nobody sounded."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from drawings import UTM, disc, read_cells, write_vector
from surveys import scatter, write_csv

import rbfgrid
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.methods import method_class
from rbfgrid.methods.corrections.bounded import bounded
from rbfgrid.options.settings import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_a_deep_sounding_beside_the_shore_digs_no_pit(method):
    turns = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    track, inner = (93 + 6 * np.sin(5 * turns)) * np.exp(1j * turns), scatter(150, size=(160, 160)).shifted(-80, -80)
    places = np.r_[track, (inner := inner.x + 1j * inner.y)[np.abs(inner) < 70]]
    points = Points(places.real, places.imag, -4 * np.tanh((104 - np.abs(places)) / 6))
    lake, grid = Outline(disc()).at_height(0), Grid(-100.0, 100.0, 2.0, 100, 100)
    surface = bounded(method_class(method)(), lake, 8.0, points).fit(points)
    cells = surface.on_grid(grid)[lake.cells(grid)]
    assert -4.3 < cells.min() < -3.9 and cells.max() <= 0
    assert np.median(np.abs(surface.predict(points.x, points.y) - points.z)) < 0.1


@pytest.mark.parametrize(("heading", "sign"), [("z", -1), ("depth", 1)])
def test_a_shelf_stays_under_water_and_the_interval_allows_for_it(volume, heading, sign):
    def depth(radius):
        return 2 * np.tanh((500 - radius) / 15) + 40 * np.tanh(np.maximum(420 - radius, 0) / 100)

    points = scatter(1500, size=(1000, 1000)).shifted(-500, -500)
    points = points[np.hypot(points.x, points.y) < 417]
    points = points.with_heights(sign * depth(np.hypot(points.x, points.y)))
    shore = {"boundary": write_vector("shore.gpkg", disc(500, UTM), crs="EPSG:32633"), "boundary_z": 0, "res": 10}
    files = {"uncertainty": "sigma.tif", "report": "dem.report.json", "src_crs": "EPSG:32633"}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rbfgrid.make_dem(write_csv(Path("p.csv"), points, UTM, f"x,y,{heading}"), output="dem.tif", **shore, **files)
    x, y, z = read_cells("dem.tif", UTM)
    assert np.nanmin(sign * z) >= 0
    radius, sigma = np.hypot(x, y), read_cells("sigma.tif")[2]
    assert np.median(sigma[np.abs(radius - 460) < 10]) > 5 * np.median(sigma[radius < 350])
    report, radii = volume("dem.tif", base=0), np.arange(0.5, 500)
    assert 0.3 < abs(report["net"] + (2 * np.pi * radii * depth(radii)).sum()) / report["net_sigma"] < 1.96
