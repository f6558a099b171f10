import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rbfgrid.numerics.drift import Pairs
from rbfgrid.numerics.graphs import connected_groups, longest_chain
from rbfgrid.numerics.spatial.paths import self_crossings, stretches


@pytest.mark.parametrize("span", [0.05, 3.0, 300.0])
def test_the_likeliest_error_is_that_of_dense_kriging(span):
    random = np.random.default_rng(0)
    first, second, asked = random.uniform(0, span, (3, 60))
    weights, differences = random.uniform(1, 50, 60), random.normal(size=60)

    def covariance(places):
        return np.exp(-np.abs(places[:, None] - first)) - np.exp(-np.abs(places[:, None] - second))

    solved = np.linalg.solve(covariance(first) - covariance(second) + np.diag(1 / weights), differences)
    pairs = Pairs.of(first, second)
    values = pairs.solve(weights, weights * differences)
    # The iteration stops at 1e-5 of the first residual, and the systems have condition numbers of about 100.
    np.testing.assert_allclose(pairs.at(values, asked), covariance(asked) @ solved, atol=5e-3)
    np.testing.assert_allclose(pairs.differences(values), differences - solved / weights, atol=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_path_crosses_itself_where_shapely_says(seed):
    random = np.random.default_rng(seed)
    places = np.cumsum(random.uniform(0.3, 2, 600) * np.exp(1j * np.cumsum(random.normal(0.05, 0.3, 600))))
    joined = random.random(599) > 0.02
    first, second = self_crossings(places.real.copy(), places.imag.copy(), joined, 2)

    ends = np.c_[places.real, places.imag]
    segments = shapely.linestrings(np.stack([ends[:-1], ends[1:]], axis=1))
    a, b = shapely.STRtree(segments).query(segments, "crosses")
    expected = sorted((i, j) for i, j in zip(a, b, strict=True) if i < j and joined[i] and joined[j])
    assert len(expected) > 5
    assert sorted(zip(first.astype(int), second.astype(int), strict=True)) == expected
    np.testing.assert_allclose(*(np.interp(at, np.arange(600), places) for at in (first, second)), atol=1e-5)


def test_a_boat_at_rest_is_one_stretch():
    x = np.array([0, 0.1, -0.1, 0.2, 1.0, 2.0, 2.1, 2.2])
    breaks = np.arange(8) == 7
    assert stretches(x, np.zeros(8), breaks, 0.7).tolist() == [0, 4, 5, 7]


def test_groups_are_those_of_scipy():
    first, second = np.random.default_rng(0).integers(0, 500, (2, 300))
    labels = connected_components(coo_array((np.ones(300), (first, second)), (500, 500)))[1]
    assert connected_groups(500, first, second).tolist() == np.unique(labels, return_index=True)[1][labels].tolist()


def test_a_chain_leaves_a_side_branch_out():
    places = np.array([3, 0, 2 + 1j, 4, 1, 5, 2])
    chain = places[longest_chain(7, lambda i: np.abs(places - places[i]))].tolist()
    assert chain in ([0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0])
