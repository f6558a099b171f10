"""What a point's own sigma does to the merging of duplicates and to the search for blunders."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import plane, scatter

from rbfgrid.core.points import Points
from rbfgrid.prepare.duplicates import merge_duplicates
from rbfgrid.prepare.outliers import find_outliers


def test_merged_points_lie_at_their_weighted_mean_position():
    merged = merge_duplicates(Points([0, 0.5], [1, 2], [10, 15], [0.1, 0.2]), 2.0).points
    np.testing.assert_allclose([merged.x, merged.y, merged.z], [[0.1], [1.2], [11]])


def test_an_exact_point_outweighs_its_duplicate():
    merged = merge_duplicates(Points([0, 0], [0, 0], [10, 15], [0.1, 0]), 0.0).points
    np.testing.assert_allclose([merged.z, merged.sigma], [[15], [0]], atol=1e-6)


@pytest.mark.parametrize(("sigma", "suspects"), [(0.01, [7]), (0.5, [])])
def test_a_point_within_its_stated_error_is_no_blunder(sigma, suspects):
    points = scatter(200, plane, noise=0.01)
    points.z[7] += 1
    points = replace(points, sigma=np.where(np.arange(200) == 7, sigma, 0.01))
    assert find_outliers(points)[0].tolist() == suspects
