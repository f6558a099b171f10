from dataclasses import replace

import numpy as np
import pytest
from surveys import scatter

from rbfgrid.core.points import Points
from rbfgrid.prepare.duplicates import merge_duplicates


@pytest.mark.parametrize("seed", range(5))
def test_near_duplicates_merge_wherever_they_lie(seed):
    points, rng = scatter(2000, seed=seed), np.random.default_rng(seed)
    points = replace(points, x=points.x.round(2), y=points.y.round(2), source=np.arange(2000))
    points = points[np.unique(points.x + 1j * points.y, return_index=True)[1]]
    points.x[:50] = np.arange(50.0) * 4  # on the sides of the search's cells
    twins = points[:700]
    twins = Points(twins.x + rng.uniform(-1e-4, 1e-4, 700), twins.y - 1e-4, twins.z + 0.2, source=twins.source + 5000)
    merged = merge_duplicates(Points.join([twins, points]), 1e-3)
    assert sorted(merged.points.source) == sorted(points.source)
    assert np.isclose(merged.spread, 0.2).sum() == 700
    np.testing.assert_allclose(np.bincount(merged.group, merged.rows.z) / np.bincount(merged.group), merged.points.z)


def test_duplicates_are_weighted_by_their_errors():
    merged = merge_duplicates(Points([0, 0, 5], [0, 0, 5], [10, 15, 1], [0.1, 0.2, 0.3]), 0.0).points
    np.testing.assert_allclose([merged.z, merged.sigma], [[11, 1], [125**-0.5, 0.3]])
