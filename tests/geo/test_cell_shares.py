import numpy as np
import pytest
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.geo.shapes.cell_shares import cell_shares

GRID = Grid(500_000.0, 5_000_006.0, 0.5, 14, 12)


@pytest.mark.parametrize("seed", range(12))
def test_shares_are_those_of_intersecting_each_cell(seed):
    """The shapes have bays, holes and several parts, and reach past the grid. Half have corners on its lines."""
    random = np.random.default_rng(seed)
    corners = random.uniform(-1, 8, (9, 2))
    corners = np.round(corners * 2) / 2 if seed % 2 else corners
    shape = shapely.make_valid(shapely.Polygon(corners + np.array([500_000, 5_000_000])), method="structure")
    shape = shape.difference(shape.representative_point().buffer(0.2))
    x, y = GRID.centres()
    expected = shapely.area(shapely.intersection(shapely.box(x - 0.25, y - 0.25, x + 0.25, y + 0.25), shape)) / 0.25
    assert expected.any()
    np.testing.assert_allclose(cell_shares(shape, GRID).ravel(), expected, atol=1e-6)


def test_a_shape_that_only_touches_the_grid_has_no_share():
    assert not cell_shares(shapely.box(499_990, 5_000_000, 500_000, 5_000_006), GRID).any()
