"""A TIN as a mesh, as it is or thinned by greedy insertion (Garland and Heckbert, 1995).

Thinning starts from the outline and the breaklines, and gives each face the point that it misses by most. Two TINs
differ most at a vertex or where their edges cross, so an old edge that a new one misses by too much is put back.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.geo.shapes.constraints import TOUCH
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.spatial.constraining import constrained
from rbfgrid.numerics.spatial.sibson import note_worst_points
from rbfgrid.numerics.spatial.tree import build_tree
from rbfgrid.surfaces.fields import Tin, edges_of, has_area

# Each round serves the faces that miss by more than a bar, which sinks at least by this factor. If all were served at
# once, noise would use up the vertices before the creases had theirs.
_LOWERING = 0.75


@dataclass(frozen=True)
class Mesh:
    """`faces` index `vertices`, which have x, y and z. Each of `parts` is its outer ring and then its holes.

    `error` is the largest by which it misses what it was thinned from, and `cells` counts the cells that it reaches.
    """

    vertices: Floats
    faces: Ints
    parts: list[list[Ints]]
    error: float = 0.0
    cells: int = 0
    breaklines: tuple[Floats, ...] = ()


def mesh_of_faces(tin: Tin, error: float = 0.0) -> Mesh:
    """The faces of a TIN as they are, with the rings of its outline."""
    vertices, faces = tin.indexed
    tree = shapely.STRtree(shapely.points(vertices[:, :2]))
    is_clockwise = np.linalg.det(tin.corners[:, 1:, :2] - tin.corners[:, :1, :2]) < 0
    parts = [
        [tree.nearest(shapely.points(shapely.get_coordinates(ring))) for ring in shapely.get_rings(polygon)]
        for polygon in shapely.get_parts(tin.extent)
    ]
    return Mesh(vertices, np.where(is_clockwise[:, None], faces[:, ::-1], faces), parts, error, 0, tin.breaklines)


def thinned(tin: Tin, tolerance: float, cloud: Floats | None = None, enough: float = math.inf) -> tuple[Tin, float]:
    """The thinned TIN and its largest error: anywhere on `tin` or, if that only sketches a `cloud`, at its points.

    The error exceeds `tolerance` if that takes more than `enough` vertices, or if `tin` has two heights at one place.
    """
    vertices, edges = tin.indexed[0], tin.edges
    rings = (ring for rings in mesh_of_faces(tin).parts for ring in rings)
    sides = np.concatenate([_along_breaklines(tin), *(np.column_stack([ring[:-1], ring[1:]]) for ring in rings)])
    points = vertices if cloud is None else np.concatenate([vertices, cloud])
    order = build_tree(*np.ascontiguousarray(points[:, :2].T))[0]
    points, edges, sides = points[order], (rank := np.argsort(order))[edges], rank[sides]
    chosen, bar = np.unique(sides), math.inf
    while True:
        faces, errors, worst = _misses(points, chosen, sides, tin.extent)
        error, is_open = float(errors.max()), ~np.isin(worst, chosen)
        lower = max(tolerance, _LOWERING * min(bar, errors[is_open].max(initial=0)))
        if len(chosen) + np.count_nonzero(errors > lower) > enough:  # noise is being followed, so the bar rises
            tolerance, enough = max(tolerance, min(bar, error)) / _LOWERING, enough / _LOWERING
        more = worst[is_open & (errors > (bar := max(lower, tolerance)))]
        if not len(more) and cloud is None:
            new = points[edges_of(faces)]
            which, share, edge, z = tin.crossings(new[..., :2])
            errors = np.abs(new[which, 0, 2] + share * (new[which, 1, 2] - new[which, 0, 2]) - z)
            error, missed = max(error, errors.max(initial=0)), edges[np.unique(edge[errors > tolerance])]
            more = missed[~np.isin(missed @ [len(points), 1], sides @ [len(points), 1])]
            sides = np.concatenate([sides, more])
        if not len(more):
            return Tin(points[faces], tin.breaklines), error
        chosen = np.union1d(chosen, more)


def _along_breaklines(tin: Tin) -> Ints:
    """The edges that lie on one."""
    lines = shapely.MultiLineString([line[:, :2] for line in tin.breaklines])
    shapely.prepare(lines)
    vertices, edges = tin.indexed[0][:, :2], tin.edges
    edges = edges[shapely.dwithin(lines, shapely.points(vertices), 3 * TOUCH)[edges].all(axis=1)]
    return np.asarray(edges[shapely.dwithin(lines, shapely.points(vertices[edges].mean(axis=1)), 3 * TOUCH)])


def _misses(points: Floats, chosen: Ints, sides: Ints, area: Any) -> tuple[Ints, Floats, Ints]:
    """The faces on the `chosen` points within `area`, each one's largest error, and the point at which that lies."""
    mesh, order, _ = constrained(points[chosen, :2], np.searchsorted(chosen, sides))
    corners, chosen = mesh.origin.reshape(-1, 4)[:, :3], chosen[order]
    errors, worst = np.zeros(len(corners)), np.zeros(len(corners), np.int64)
    note_worst_points(mesh, points[chosen, 2], points, errors, worst)
    real = corners.max(axis=1) < len(chosen)
    faces = chosen[corners[real]]
    shapely.prepare(area)
    inside = shapely.contains_xy(area, *points[faces, :2].mean(axis=1).T) & has_area(points[faces])
    return faces[inside], errors[real][inside], worst[real][inside]
