"""A triangulated surface within a tolerance of a DEM, by greedy insertion (Garland and Heckbert, 1995).

pydelatin chooses the vertices of each window, but knows neither nodata nor the next window. So its vertices and those
of the outline are triangulated together, with the outline's sides as edges. Every face is then tested at every cell
centre in it, and gets the worst as a vertex, until none misses by more than the tolerance.
"""

from typing import Any

import numpy as np
import shapely
from pydelatin import Delatin

from rbfgrid.core.polylines import Polylines
from rbfgrid.core.round_numbers import round_down
from rbfgrid.derive.mesh.faces import Mesh
from rbfgrid.derive.nodes import Relief, Window, on_surface, outline_of, to_map, windows
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.spatial.constraining import constrained
from rbfgrid.numerics.spatial.sibson import note_worst_nodes
from rbfgrid.surfaces.cells import RasterCells

MOST_VERTICES = 5_000_000  # CAD programs slow to a halt well below this
_WINDOW = 512
# The usual tolerance, as a share of the DEM's RMSE, or else of its relief. The first adds under 3 % to the error.
_OF_RMSE, _OF_RELIEF = 0.5, 0.002
_FINEST = 1e-4  # of the relief; the DEM of a noise-free survey would else get a vertex in every cell


def usual_tolerance(relief: Relief, rmse: float | None) -> float:
    wanted = max(_OF_RMSE * rmse, _FINEST * relief.bulk) if rmse else _OF_RELIEF * relief.bulk
    return round_down(wanted) if wanted else 1e-3


def mesh_of(cells: RasterCells, tolerance: float) -> Mesh:
    """The mesh in the DEM's own coordinates."""
    polygons = outline_of(cells)
    if not len(polygons):
        raise RbfgridError(f"{cells.name} has no three neighbouring cells with a value, so no face can be made")
    rings, owners = shapely.get_rings(polygons, return_index=True)
    turns = Polylines.of([_turns(shapely.get_coordinates(ring)) for ring in rings])
    area = shapely.multipolygons(polygons)
    shapely.prepare(area)

    def keys_of(xy: Any) -> Ints:
        return np.asarray(xy, np.int64) @ np.array([1, cells.width])

    chosen, reached = _first_choice(cells, tolerance)
    keys, on_rings = np.union1d(keys_of(chosen), keys_of(turns.xy)), keys_of(turns.xy)
    starts = np.delete(np.arange(len(on_rings)), turns.offsets[1:] - 1)
    while True:
        xy = np.column_stack(np.divmod(keys, cells.width)[::-1])
        z = cells.under(to_map(cells, xy.astype(float)))
        corners = np.searchsorted(keys, on_rings)
        faces = _faces(xy, np.column_stack([corners[starts], corners[starts + 1]]), area)
        errors, worst = _errors(cells, xy[faces], z[faces])
        if not len(more := np.setdiff1d(keys_of(worst[errors > tolerance]), keys)):
            break
        keys = np.union1d(keys, more)
        _check_size(len(keys), tolerance)
    parts: list[list[Ints]] = [[] for _ in polygons]
    for owner, ring in zip(owners.tolist(), rings, strict=True):
        nodes = keys_of(shapely.get_coordinates(ring)[:-1])
        places = np.searchsorted(keys, nodes).clip(max=len(keys) - 1)
        places = places[keys[places] == nodes]
        parts[owner].append(np.r_[places, places[0]])
    return Mesh(np.column_stack([to_map(cells, xy.astype(float)), z]), faces, parts, float(errors.max()), reached)


def _turns(ring: Floats) -> Floats:
    """The closed ring of the vertices at which `ring` changes direction."""
    steps = np.diff(ring, axis=0)
    turns = np.flatnonzero(np.any(steps != np.roll(steps, 1, axis=0), axis=1))
    return ring[np.r_[turns, turns[0]]]


def _first_choice(cells: RasterCells, tolerance: float) -> tuple[Ints, int]:
    """The nodes that pydelatin chooses, and the number of nodes that lie on the surface."""
    chosen, count, reached = [], 0, 0
    for window in windows(cells, _WINDOW):
        usable = on_surface(window)
        reached += int(usable[window.row > 0 :, window.column > 0 :].sum())
        column, row = _delatin(window, tolerance).T
        chosen.append(np.column_stack([column + window.column, row + window.row])[usable[row, column]])
        _check_size(count := count + len(chosen[-1]), tolerance)
    return np.concatenate(chosen), reached


def _delatin(window: Window, tolerance: float) -> Ints:
    """Nodata takes the nearest height, so that the edge of the data is no cliff that would draw vertices."""
    z = window.z
    if (missing := np.isnan(z)).any():
        from scipy.ndimage import distance_transform_edt

        z = z[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
    x, y = Delatin((z - z.min()).astype(np.float32), max_error=tolerance).vertices[:, :2].astype(np.int64).T
    return np.column_stack([x, len(z) - 1 - y])  # it counts rows from the bottom


def _check_size(vertices: int, tolerance: float) -> None:
    if vertices > MOST_VERTICES:
        raise RbfgridError(
            f"a mesh within {tolerance:g} needs more than {MOST_VERTICES:,} vertices; give a larger --tolerance"
        )


def _faces(xy: Ints, sides: Ints, area: Any) -> Ints:
    """The triangles within `area`, anticlockwise on the lattice."""
    mesh, order, failed = constrained(xy, sides)
    assert not failed, "the sides of valid polygons never cross"
    faces = order[mesh.triangles()].astype(np.int64)
    return faces[shapely.contains_xy(area, *xy[faces].mean(axis=1).T)]


def _errors(cells: RasterCells, corners: Ints, heights: Floats) -> tuple[Floats, Ints]:
    """Each face's largest error, and the node at which it lies."""
    errors, worst = np.zeros(len(corners)), corners[:, 0].copy()
    top, bottom = corners[..., 1].min(axis=1), corners[..., 1].max(axis=1)
    for row in range(0, cells.height, _WINDOW):
        if len(near := np.flatnonzero((bottom >= row) & (top < row + _WINDOW))):
            z, shift = cells.read(row, 0, min(_WINDOW, cells.height - row), cells.width), np.array([0, row])
            found, nodes = errors[near], worst[near] - shift
            note_worst_nodes(corners[near] - shift, heights[near], z.astype(np.float64), found, nodes)
            errors[near], worst[near] = found, nodes + shift
    return errors, worst
