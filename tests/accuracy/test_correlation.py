"""The reach of a surface's errors, against what is known in closed form."""

import numpy as np
import pytest
from surveys import lines, plane, scatter

from rbfgrid.accuracy.uncertainty.correlation import correlation_length_ratio, measure_correlation
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.core.raster import RasterBuffer
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.surfaces.error_model import ErrorModel

PLACES = [(80, 70), (220, 70), (150, 130)]


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_averages_out_as_one_over_the_root_of_the_count(seed):
    """So pi L^2 is the area of a point. It comes out a little larger, since the square loses some at its edges."""
    gap = 10 / np.sqrt(np.pi)  # the root mean square distance to the nearest of random points 10 apart
    length = gap * correlation_length_ratio(
        scatter(600, plane, noise=1.0, seed=seed), [(*place, gap) for place in PLACES]
    )
    assert 0.9 < np.pi * length**2 / 100 < 1.6


def test_the_errors_of_smooth_ground_between_lines_partly_cancel():
    def ratio(points):
        return correlation_length_ratio(points, [(*place, 7.0) for place in PLACES])

    assert ratio(lines(20, 2)) < 0.9 * ratio(scatter(600))


@pytest.mark.parametrize("points", [scatter(600, plane), scatter(10), lines(400)], ids=["plane", "few", "one line"])
def test_nothing_is_measured_where_nothing_can_be(points):
    assert correlation_length_ratio(points, [(10, 100, 7.0)]) is None


def test_the_map_follows_the_gaps():
    dense, sparse = scatter(4000, size=(150, 200), noise=0.1), scatter(250, size=(300, 200), noise=0.1, seed=1)
    points, grid = Points.join([dense, sparse]), Grid(0, 200, 1.0, 300, 200)
    sigma, gap = RasterBuffer(grid), RasterBuffer(grid)
    sigma.cells[:] = 1
    gap.cells[:] = nearest(points.indexed[1], *grid.centres())[0].reshape(grid.shape)
    found = measure_correlation(sigma, gap, points, np.arange(len(points)), Frame(Projection(), 0, 0), on_lines=False)
    lengths, _ = ErrorModel(correlation=found).lengths(grid.res)
    third = lengths.shape[1] // 3
    assert found["measured"] and lengths.shape == tuple(-(-side // found["block"]) for side in grid.shape)
    assert np.median(lengths[:, -third:]) / np.median(lengths[:, :third]) == pytest.approx(np.sqrt(33), rel=0.3)
