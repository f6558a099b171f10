import numpy as np
import pytest
import shapely
from surveys import plane, scatter

from rbfgrid.core.points import Points
from rbfgrid.methods.tin import CROSSED, TinInterpolation


def with_ends(points, segments, heights):
    return Points.join([points, Points(segments[:, ::2].ravel(), segments[:, 1::2].ravel(), heights)])


@pytest.mark.parametrize("seed", range(10))
def test_the_surface_runs_straight_along_every_breakline(seed):
    rng = np.random.default_rng(seed)
    lanes = 10 + 30 * np.arange(6)[:, None] + rng.uniform(0, 29, (6, 2))  # one segment a lane, so that none cross
    segments = np.column_stack([rng.uniform(0, 100, 6), lanes[:, 0], rng.uniform(200, 300, 6), lanes[:, 1]])
    heights, along = rng.uniform(0, 50, 12), np.linspace(0, 1, 30)[:, None]
    points, drawn = scatter(500, seed=seed), shapely.multilinestrings(segments.reshape(-1, 2, 2))
    # A point that all but lies on a breakline becomes one of its vertices.
    points = with_ends(points[~shapely.dwithin(drawn, shapely.points(points.x, points.y), 0.1)], segments, heights)
    x, y, z = (
        ((1 - along) * ends[::2] + along * ends[1::2]).ravel() for ends in (points.x[-12:], points.y[-12:], heights)
    )
    surface = TinInterpolation(barriers=segments).fit(points)
    np.testing.assert_allclose(surface.predict(x, y), z, atol=1e-6)
    np.testing.assert_allclose(surface.predict(points.x, points.y), points.z, atol=1e-6)
    assert np.abs(TinInterpolation().fit(points).predict(x, y) - z).max() > 10


def test_on_a_lattice_a_plane_survives_breaklines_through_its_points():
    x, y = (a.ravel() for a in np.meshgrid(np.arange(12.0), np.arange(12.0)))
    surface = TinInterpolation(barriers=np.array([[0.0, 0, 9, 3], [0, 11, 7, 4], [0, 1, 11, 4]])).fit(
        Points(x, y, plane(x, y))
    )
    u, v = np.random.default_rng(0).uniform(0, 11, (2, 2000))
    np.testing.assert_allclose(surface.predict(u, v), plane(u, v), atol=1e-9)


def test_a_breakline_that_crosses_another_without_a_vertex_is_counted():
    segments = np.array([[10.0, 10, 290, 190], [10, 190, 290, 10]])
    assert (
        TinInterpolation(barriers=segments).fit(with_ends(scatter(100), segments, np.zeros(4))).fallbacks[CROSSED] == 1
    )
