"""Contours, cuts and thinning on the faces of a TIN, against matplotlib's triangulations."""

import numpy as np
import pytest
import shapely
from designs import FACES, ORIGIN, PAD
from matplotlib.figure import Figure
from matplotlib.tri import LinearTriInterpolator, Triangulation

from rbfgrid.derive.contour.faces import FaceTracing
from rbfgrid.derive.contour.levels import Levels
from rbfgrid.derive.mesh.faces import thinned
from rbfgrid.derive.nodes import Relief
from rbfgrid.derive.volume.prisms import positive_part
from rbfgrid.surfaces.fields import Tin


def rough(seed):
    """Odd seeds have whole heights, and so flats, ridges and corners exactly at a level. All have holes."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 100, (2, 150))
    z = 3 * np.sin(x / 17) * np.cos(y / 23) + random.normal(0, 0.3, 150)
    faces = Triangulation(x, y).triangles
    faces = faces[random.random(len(faces)) > 0.03]
    return Tin((np.column_stack([x, y, np.round(z) if seed % 2 else z]) + ORIGIN)[faces])


def triangulation(tin):
    vertices, faces = tin.indexed
    return Triangulation(*(vertices - ORIGIN)[:, :2].T, faces), vertices[:, 2]


def tracing(tin):
    return FaceTracing(tin, Levels.of(Relief.of(tin.corners[..., 2].ravel()), 0.5))


@pytest.mark.parametrize("seed", range(4))
def test_lines_lie_on_the_faces_with_higher_ground_to_the_right(seed):
    tin = rough(seed)
    lines, numbers = tracing(tin).lines()
    for line, number in zip(lines, numbers, strict=True):
        middles, runs = (line[1:] + line[:-1]) / 2, np.diff(line, axis=0)
        assert tin.at(*np.vstack([line, middles]).T) == pytest.approx(number / 2, abs=1e-5)
        left = middles + 1e-4 * runs[:, ::-1] * [-1, 1] / np.hypot(*runs.T)[:, None]
        assert (tin.at(*left.T) < number / 2).all()
    if not seed % 2:
        levels = np.unique(numbers)
        theirs = Figure().subplots().tricontour(*triangulation(tin), levels=levels / 2).allsegs
        lengths = [sum(np.hypot(*np.diff(line, axis=0).T).sum() for line in some) for some in theirs]
        assert [lines.lengths[numbers == level].sum() for level in levels] == pytest.approx(lengths)
        assert len(lines) <= sum(map(len, theirs))


@pytest.mark.parametrize("seed", range(4))
def test_bands_cover_the_faces_once(seed):
    tin = rough(seed)
    polygons, numbers = tracing(tin).bands()
    assert shapely.is_valid(polygons).all()
    assert shapely.area(polygons).sum() == pytest.approx(tin.extent.area)
    assert shapely.union_all(polygons).area == pytest.approx(tin.extent.area)
    for number in np.unique(numbers)[1:]:
        below = positive_part(number / 2 - tin.corners[..., 2])[0] @ shapely.area(tin.faces)
        assert shapely.area(polygons[numbers < number]).sum() == pytest.approx(below)


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_leaves_the_same_ground_in_faces_that_meet(seed):
    tin, area = rough(seed), shapely.Point(ORIGIN[:2] + 45).buffer(40) - shapely.Point(ORIGIN[:2] + 50).buffer(9)
    cut = tin.within(area)
    assert cut.extent.symmetric_difference(tin.extent & area).area < 1e-3
    x, y, z = cut.corners.mean(axis=1).T
    assert z == pytest.approx(tin.at(x, y), abs=1e-5)
    assert len(np.unique(cut.indexed[0][:, :2].round(6), axis=0)) == len(cut.indexed[0])


@pytest.mark.parametrize("seed", range(4))
def test_a_thinned_tin_is_within_its_tolerance_everywhere(seed):
    tin = rough(seed)
    thin, error = thinned(tin, 0.7)
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 50_000))
    before, after = (LinearTriInterpolator(*triangulation(one))(x, y) for one in (tin, thin))
    assert (before.mask == after.mask).all()
    assert 0.85 * error < np.abs(after - before).max() <= error <= 0.7
    assert len(thin.faces) < 0.9 * len(tin.faces)


def test_rounding_along_a_straight_outline_does_not_stop_the_thinning():
    x, y = np.mgrid[0:30, 0:4].reshape(2, -1) * 1.0
    turned = (x + 1j * y) * np.exp(0.3j)
    vertices = np.column_stack([turned.real, turned.imag, np.random.default_rng(0).normal(0, 1, 120)]) + ORIGIN
    assert thinned(Tin(vertices[Triangulation(x, y).triangles]), 0.5)[1] <= 0.5


def test_thinning_keeps_a_crease_that_delaunay_would_cross():
    corners = np.array([[-9, 0, 5], [9, 0, 5], [0, 1, 0], [0, -1, 0]], float)
    thin, error = thinned(Tin(corners[[[0, 1, 2], [0, 1, 3]]]), 0.1)
    assert (thin.at(np.zeros(1), np.zeros(1)), error) == pytest.approx((5, 0))


def test_ground_with_no_level_in_it_has_no_line_and_one_band():
    found = FaceTracing(Tin(PAD[FACES]), Levels.of(Relief.of(PAD[:, 2]), 50))
    polygons, numbers = found.bands()
    assert (len(found.lines()[0]), numbers.tolist(), polygons[0].area) == (0, [2], 2400)
