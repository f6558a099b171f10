import numpy as np
import shapely
from surveys import scatter

from rbfgrid.numerics.rbf.crosscheck import hide_blocked
from rbfgrid.numerics.rbf.patch_layout import choose_neighbours, make_cloud, patches_at
from rbfgrid.numerics.spatial.barriers import index_barriers

TREE = scatter(400).indexed[1]
_rng = np.random.default_rng(0)
_starts = _rng.uniform(0, (300, 200), (60, 2))
SEGMENTS = np.hstack([_starts, _starts + _rng.normal(0, 12, (60, 2))])


def hidden(x, y, others):
    sights = shapely.linestrings([[(x, y), (TREE.x[i], TREE.y[i])] for i in others])
    return shapely.intersects(sights, shapely.multilinestrings(SEGMENTS.reshape(-1, 2, 2)))


def test_a_patch_takes_no_point_behind_a_barrier_however_far_off():
    places = scatter(30, seed=5)
    chosen = choose_neighbours(make_cloud(TREE, SEGMENTS), patches_at(places.x + 0.1, places.y, 2.0), 400)
    for x, y, row in zip(places.x + 0.1, places.y, chosen, strict=True):
        assert sorted(row[row >= 0]) == list(np.flatnonzero(~hidden(x, y, range(400))))


def test_neighbours_behind_a_barrier_are_struck_out():
    rows = np.argsort(np.hypot(TREE.x[:40, None] - TREE.x, TREE.y[:40, None] - TREE.y))[:, :30].copy()
    expected = [np.where(hidden(TREE.x[row[0]], TREE.y[row[0]], row), -1, row) for row in rows]
    hide_blocked(TREE.x, TREE.y, rows, index_barriers(SEGMENTS), np.empty_like(SEGMENTS))
    np.testing.assert_array_equal(rows, expected)
    assert (rows < 0).any()
