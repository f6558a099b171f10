import numpy as np
import pytest
import shapely
from dems import NORTH, WEST, centres, hills, open_cells, ragged, surface_area, write_dem
from matplotlib.tri import LinearTriInterpolator, Triangulation

from rbfgrid.derive import nodes
from rbfgrid.derive.mesh import cells as mesh
from rbfgrid.errors import RbfgridError


def mesh_of(tmp_path, z, tolerance):
    with open_cells(write_dem(tmp_path / "dem.tif", z)) as cells:
        return mesh.mesh_of(cells, tolerance)


@pytest.mark.parametrize("seed", range(16))
def test_the_mesh_covers_the_surface_within_its_tolerance(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(mesh, "_WINDOW", 12)
    monkeypatch.setattr(nodes, "_STRIP", 7)
    z, tolerance = ragged(seed), [0.2, 1, 4][seed % 3]
    tin = mesh_of(tmp_path, z, tolerance)
    x, y = (tin.vertices[:, :2] - [WEST, NORTH]).T
    faces = shapely.polygons(np.stack([x, y], axis=1)[tin.faces])
    assert shapely.area(faces).sum() == shapely.union_all(faces).area == 4 * surface_area(z)
    assert set(tin.faces.ravel()) == set(range(len(x)))
    outlines = [
        shapely.Polygon(tin.vertices[outer], [tin.vertices[hole] for hole in holes]) for outer, *holes in tin.parts
    ]
    assert shapely.area(outlines).sum() == 4 * surface_area(z)

    heights = LinearTriInterpolator(Triangulation(x, y, tin.faces), tin.vertices[:, 2])(*centres(*z.shape))
    assert np.abs(heights - z).max() <= tin.error + 1e-9
    assert tin.error <= tolerance
    assert tin.cells == shapely.intersects_xy(shapely.union_all(faces), *centres(*z.shape)).sum()


def test_a_plane_needs_two_faces_and_smooth_ground_few(tmp_path):
    x, y = centres()
    assert len(mesh_of(tmp_path, 10 + x / 8 - y / 4, 0.01).faces) == 2
    assert len(mesh_of(tmp_path, hills(x, y), 0.1).vertices) < x.size / 8


def test_too_many_vertices_or_none_are_refused(tmp_path, monkeypatch):
    with pytest.raises(RbfgridError, match="no face can be made"):
        mesh_of(tmp_path, np.where(np.eye(5), 1.0, np.nan), 1)
    monkeypatch.setattr(mesh, "MOST_VERTICES", 50)
    with pytest.raises(RbfgridError, match="larger --tolerance"):
        mesh_of(tmp_path, hills(*centres()), 0.01)
