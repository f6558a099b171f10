import numpy as np
import pytest
from layouts import AWKWARD, awkward, lattice
from scipy.spatial import Delaunay

from rbfgrid.numerics.spatial.delaunay import triangulate


def cross(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def in_circle(a, b, c, d):
    lift = [(p[0] - d[0]) ** 2 + (p[1] - d[1]) ** 2 for p in (a, b, c)]
    return lift[0] * cross(d, b, c) + lift[1] * cross(d, c, a) + lift[2] * cross(d, a, b)


def shapes(x, y):
    """The triangles as sets of positions, which do not depend on how the points are numbered."""
    return {frozenset(zip(x[corners], y[corners], strict=True)) for corners in triangulate(x, y)[0].triangles()}


@pytest.mark.parametrize("extent", [None, 1e-3, 1e7])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_points_are_triangulated_exactly(name, extent):
    """Checked in Python's unbounded integers."""
    x, y = awkward(name, extent, seed=len(str(extent)))
    mesh, corner_of = triangulate(x, y)
    points = [(int(a), int(b)) for a, b in zip(mesh.x, mesh.y, strict=True)]
    triangles = mesh.triangles().tolist()
    apex = {(t[i], t[i - 2]): t[i - 1] for t in triangles for i in range(3)}
    hull = [edge for edge in apex if edge[::-1] not in apex]

    # Scaling by a power of two is exact. It brings the largest coordinate to 2^49 or more, and rounding adds a half.
    assert np.abs(np.r_[mesh.x / mesh.scale - x, mesh.y / mesh.scale - y]).max() <= 2.0**-50 * np.abs([x, y]).max()
    assert [points[corner] for corner in corner_of] == points
    assert {corner for t in triangles for corner in t} == set(corner_of)
    assert len(apex) == 3 * len(triangles) == 3 * (2 * len(set(points)) - 2 - len(hull))
    assert all(cross(*(points[corner] for corner in t)) > 0 for t in triangles)
    assert all(cross(points[a], points[b], point) >= 0 for a, b in hull for point in points)
    for (a, b), c in apex.items():
        assert in_circle(points[a], points[b], points[c], points[apex.get((b, a), c)]) <= 0


def test_agrees_with_qhull_in_general_position():
    x, y = np.random.default_rng(1).normal(size=(2, 3000))
    theirs = Delaunay(np.c_[x, y]).simplices
    assert set(map(frozenset, triangulate(x, y)[0].triangles().tolist())) == set(map(frozenset, theirs.tolist()))


@pytest.mark.parametrize("name", ["lattice", "turned lattice", "exact circle", "lines"])
def test_ties_do_not_depend_on_the_order(name):
    x, y = awkward(name)
    order = np.random.default_rng(2).permutation(len(x))
    assert shapes(x, y) == shapes(x[order], y[order])


def test_a_window_of_a_lattice_is_split_like_the_whole():
    x, y = lattice(40, 30, 0.3)
    window = (x > 1) & (x < 3) & (y < 2)
    assert shapes(x[window], y[window]) < shapes(x, y)


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (1, 1), (0.1, -0.37), (0, 0)])
def test_points_on_one_line_have_no_triangulation(direction):
    along = np.arange(50.0)
    assert triangulate(3 + direction[0] * along, 7 + direction[1] * along) is None
