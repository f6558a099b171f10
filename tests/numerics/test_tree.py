import numpy as np
import pytest
from scipy.spatial import KDTree
from surveys import lines, scatter

from rbfgrid.numerics.spatial.tree import build_tree, nearest


@pytest.mark.parametrize("points", [scatter(3000), lines(), scatter(500).shifted(-150, 5e6), scatter(3)])
def test_nearest_agrees_with_scipy(points):
    _, tree = build_tree(points.x, points.y)
    at = scatter(200, size=(400, 300), seed=1).shifted(*points.bounds[:2])
    distance, _ = nearest(tree, at.x, at.y, 7)
    expected, _ = KDTree(np.column_stack([points.x, points.y])).query(np.column_stack([at.x, at.y]), 7)
    np.testing.assert_allclose(distance, expected)


def test_many_points_at_one_position_are_all_held():
    _, tree = build_tree(np.zeros(100), np.zeros(100))
    assert sorted(nearest(tree, np.ones(1), np.ones(1), 100)[1][0]) == list(range(100))
