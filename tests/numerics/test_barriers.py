import numpy as np
import pytest
import shapely
from surveys import scatter

from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.local.screening import hide_blocked
from rbfgrid.numerics.rbf.patch_layout import choose_neighbours, lay_patches, make_cloud, patches_at
from rbfgrid.numerics.spatial.barriers import index_barriers, out_of_sight, segments_near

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


@compiled
def _look(barriers, x, y, target_x, target_y, radius, near):
    return segments_near(barriers, x, y, radius, near), out_of_sight(barriers, x, y, target_x, target_y)


@pytest.mark.parametrize("count", [0, 1, 8, 9, 33, 1000])
def test_the_index_finds_what_shapely_finds(count):
    random = np.random.default_rng(count)
    starts = random.uniform(0, 100, (count, 2))
    segments = np.hstack([starts, starts + random.normal(0, 40 / (count + 1) ** 0.5, (count, 2))])
    segments[::3, 2] = segments[::3, 0]  # boxes without a width
    barriers, lines, near = index_barriers(segments), shapely.linestrings(segments.reshape(-1, 2, 2)), segments.copy()
    for x, y, dx, dy, radius in random.uniform((0, 0, -20, -20, 0), (100, 100, 20, 20, 30), (200, 5)):
        found, is_hidden = _look(barriers, x, y, x + dx, y + dy, radius, near)
        expected = segments[shapely.distance(lines, shapely.Point(x, y)) <= radius]
        assert sorted(near[:found].tolist()) == sorted(expected.tolist())
        assert is_hidden == shapely.intersects(lines, shapely.LineString([(x, y), (x + dx, y + dy)])).any()


def test_a_patch_has_a_copy_for_each_side_of_a_line_and_five_where_it_ends():
    patches = lay_patches(make_cloud(TREE, np.array([[-1e7, 100.3, 150.1, 100.3]])), 28, 2.0)
    (x, y, wide, high), copies = (a.T for a in np.unique(patches[:, :4], axis=0, return_counts=True))
    is_level = abs(y - 100.3) < high
    is_halved = (abs(y - 100.3) < 0.6 * high) & (x + wide < 150) & (x - wide > -1e7)
    has_end = is_level & (abs(x - 150.1) < wide)
    assert [set(copies[which]) for which in (~is_level, is_halved, has_end)] == [{1}, {2}, {5}]
