import numpy as np
import pytest
import shapely
from drawings import disc

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.lines import NearestSegment, subdivided
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.geo.shapes.weight import BoundaryWeight, intersection, profile
from rbfgrid.numerics.spline.bspline import quasi_interpolate

ROUNDED = Outline(shapely.box(0.3, 0.3, 0.7, 0.6).buffer(0.2, quad_segs=64)).at_height(0)
ISLANDS = shapely.union(shapely.box(0, 0, 300, 200), disc(20, (400, 50))) - disc(25, (90, 80)) - disc(1, (200, 120))


def signed_distance(outline, x, y):
    return np.where(outline.covers(x, y), 1, -1) * shapely.distance(shapely.points(x, y), outline.area.boundary)


def test_the_spline_of_the_weight_converges_as_published():
    """Width 0.07 and degree 2 gave 4.1e-2, 1.0e-2 and 3.4e-3 on another rounded shape."""
    x, y = np.random.default_rng(0).uniform(0.05, 0.95, (2, 6000))
    exact, errors = profile(signed_distance(ROUNDED, x, y), 0.07), []
    for cells in (32, 64, 128):
        grid = Grid(0.0, 1.0, 1 / cells, cells, cells)
        values = profile(signed_distance(ROUNDED, *grid.centres()), 0.07).reshape(grid.shape)
        spline = quasi_interpolate(values[::-1], grid.xs[0], grid.ys[-1], grid.res)
        errors.append(np.abs(spline.at(x, y) - exact).max())
    assert (np.array(errors) < [4.1e-2, 1.0e-2, 3.4e-3]).all()
    assert np.log2(errors[0] / errors[2]) / 2 > 1.7


def test_the_weight_settles_as_its_knots_close_up():
    x, y = np.random.default_rng(0).uniform(0.1, 0.9, (2, 6000))
    x, y = (a[ROUNDED.covers(x, y)] for a in (x, y))
    *coarser, finest = (BoundaryWeight(ROUNDED, 0.07, 1 / cells)(x, y)[0] for cells in (32, 64, 128, 512))
    errors = [np.abs(weight - finest).max() for weight in coarser]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.01


@pytest.mark.parametrize("width", [5.0, 60.0])
def test_the_zero_line_is_the_outline_and_the_base_has_its_heights(width):
    outline = Outline(ISLANDS).at_height(lambda x, y: 50 + np.sin(x / 20) + y / 100)
    boundary = BoundaryWeight(outline, width, knot_spacing=2.0)
    edge = Points(*subdivided(outline.segments, 0.7)[:, 0].T)
    weight, base = boundary(edge.x, edge.y)
    np.testing.assert_allclose(weight, 0, atol=1e-9)
    np.testing.assert_allclose(base, edge.z, atol=1e-9)
    x, y = np.random.default_rng(1).uniform((-100, -100), (500, 300), (20_000, 2)).T
    weight, _ = boundary(x, y)
    np.testing.assert_array_equal(weight > 0, outline.covers(x, y))
    assert weight.max() <= 1


def test_neither_weight_nor_base_has_a_crease_where_two_shores_are_equally_near():
    channel = Outline(shapely.Polygon([(0, 0, 0), (300, 0, 4), (600, 0, 0), (600, 80, 0), (300, 80, -4), (0, 80, 0)]))
    y = np.arange(10, 70, 0.1)
    for values in BoundaryWeight(channel, 60.0)(np.full(len(y), 150.0), y):
        assert np.abs(np.diff(values, 2)).max() / 0.1**2 < 0.02 * np.ptp(values)


def test_the_r_function_gives_the_reference_values_for_a_square():
    assert intersection(np.array([1, 0.75]), np.array([1, 0.75])) == pytest.approx([0.585786, 0.439340], abs=1e-6)


def test_nearest_segment_agrees_with_shapely():
    outline = Outline(ISLANDS).at_height(0)
    x, y = np.random.default_rng(2).uniform((-20, -20), (430, 220), (5000, 2)).T
    exact, nearest = np.abs(signed_distance(outline, x, y)), NearestSegment(outline.segments)
    np.testing.assert_allclose(nearest(x, y)[0], exact, atol=1e-3)
    np.testing.assert_array_equal(nearest.touching(x, y, 1.5), np.flatnonzero(exact <= 1.5))


def test_cells_agree_with_positions_in_any_window():
    outline, grid = Outline(ISLANDS), Grid(-10.5, 210.5, 1.0, 450, 230)  # some centres lie on the edge
    whole = outline.cells(grid)
    np.testing.assert_array_equal(whole.ravel(), outline.covers(*grid.centres()))
    np.testing.assert_array_equal(outline.cells(grid.window(7, 13, 150, 77)), whole[7:157, 13:90])
