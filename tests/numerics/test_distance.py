import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from rbfgrid.numerics.spatial.distance import close_gaps, count_occupied, nearest_marked


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (37, 61)])
@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_distance_transform_agrees_with_scipy(shape, share):
    rng = np.random.default_rng(0)
    marked = rng.random(shape) < share
    marked.flat[rng.integers(marked.size)] = True
    distance, found = nearest_marked(marked)
    np.testing.assert_allclose(distance, distance_transform_edt(~marked))
    assert marked.flat[found].all()
    np.testing.assert_allclose(np.hypot(*(np.indices(shape) - np.unravel_index(found, shape))), distance)


def test_occupied_bins_are_counted_without_allocating_them():
    x = np.array([0, 1e-9, 5e5, 1e6])
    assert count_occupied(x, x, 0.01) == 3


def test_closing_of_a_ring_is_its_signed_distance():
    radius, angle = (a.ravel() for a in np.meshgrid(np.arange(50, 101), np.linspace(0, 2 * np.pi, 700)))
    closing = close_gaps(radius * np.cos(angle), radius * np.sin(angle), 16, 1)
    radius, angle = np.r_[40:60, 90:110].astype(float), np.arange(40.0)
    depth = closing.depth_at(radius * np.cos(angle), radius * np.sin(angle))
    np.testing.assert_allclose(depth, np.minimum(radius - 50, 100 - radius), atol=1)
