"""The shots of a survey as a constrained Delaunay triangulation, and the outline at which that ends.

The convex hull would span bays and voids. So a triangle is left out if a long edge of it crosses ground that the mask
of a DEM leaves empty, and long slivers are then peeled off the edge. Coordinates are local.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.points import Points
from rbfgrid.engine.job import Job
from rbfgrid.geo.shapes.lines import NearestSegment
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.numerics.graphs import connected_groups
from rbfgrid.numerics.spatial.constraining import constrained
from rbfgrid.numerics.spatial.distance import Bins, dilated
from rbfgrid.numerics.spatial.thinning import one_per_bin

MOST_SHOTS = 250_000  # more make a cloud; a CAD program is slow with half a million faces
# A face is a sliver if its angle opposite the edge is wider than this. Below about 135 degrees, the peeling would run
# on between two lines of soundings.
_SLIVER = np.radians(150)
_LONG = 1.5  # times the mask's reach; a shorter edge spans no bay that is much deeper than the mask's margin
_PROBES = np.arange(1, 8) / 8  # the places along a long edge that must all be surveyed ground
_SKETCH_BINS = 160  # along the longer side; their points lie closer than the narrowest gap that the mask can show
_DIRECTIONS = np.exp(1j * np.pi / 4 * (np.arange(8) + 0.3))  # none is square to a row of a lattice, which would tie


@dataclass(frozen=True)
class ShotFaces:
    """`faces` index `vertices`. `rim` has the edges of the outline, and `rim_faces` the corners of the face on each.

    `crossed` counts the pieces of lines that could not be made edges.
    """

    vertices: Floats
    faces: Ints
    rim: Ints
    rim_faces: Ints
    crossed: int

    @property
    def outline(self) -> Any:
        """This is much quicker than the union of the faces."""
        xy = self.vertices[:, :2]
        rings = shapely.get_parts(shapely.polygonize(shapely.linestrings(xy[self.rim])))
        inside = shapely.STRtree(shapely.points(xy[self.rim_faces].mean(axis=1))).query(rings, "contains")[0]
        return shapely.MultiPolygon(list(rings[np.unique(inside)]))


def shot_faces(shots: Points, breaklines: Floats | None, job: Job, trimmed: bool) -> ShotFaces:
    """The faces that fill the boundary, if there is one; else the convex hull, which may be `trimmed`."""
    shapes, vertices, sides = job.survey.shapes, np.column_stack([shots.x, shots.y, shots.z]), np.empty((0, 2), int)
    boundary = shapes.boundary if shapes else None
    shore = boundary.segments if boundary else None
    if shapes and (lines := [one for one in (shore, breaklines) if one is not None]):
        vertices, sides = _with_lines(vertices, np.concatenate(lines), 2 * shapes.touch)
    mesh, order, crossed = constrained(vertices[:, :2], sides)
    corners, beside = (column.reshape(-1, 4)[:, :3].astype(np.int64) for column in (mesh.origin, mesh.twin // 4))
    kept, corners = corners.max(axis=1) < len(order), np.r_[order, 0][corners]
    if boundary:
        kept[kept] = boundary.covers(*vertices[corners[kept], :2].mean(axis=1).T)
    elif trimmed:
        _trim(kept, corners, beside, vertices, sides, job)
    face, place = np.nonzero(kept[:, None] & ~kept[beside])
    rim = np.column_stack([corners[face, place], corners[face, (place + 1) % 3]])
    return ShotFaces(vertices, corners[kept], rim, corners[face], crossed)


def _with_lines(shots: Floats, segments: Floats, touch: float) -> tuple[Floats, Ints]:
    """The vertices of both, and the pairs of them along the lines. Of two that `touch`, the first line's stands."""
    lines = shapely.linestrings(segments[..., :2])
    first, second = np.unique(np.sort(shapely.STRtree(lines).query(lines, "crosses"), axis=0), axis=1)
    share = shapely.line_locate_point(lines[first], shapely.intersection(lines[first], lines[second]), normalized=True)
    crossings = segments[first, 0] + share[:, None] * (segments[first, 1] - segments[first, 0])
    on_lines = NearestSegment(segments).touching(shots[:, 0].copy(), shots[:, 1].copy(), touch)
    nodes = np.concatenate([segments.reshape(-1, 3), crossings, shots[on_lines]])
    tree = shapely.STRtree(shapely.points(nodes[:, :2]))
    leaders, group = np.unique(
        connected_groups(len(nodes), *tree.query(tree.geometries, "dwithin", touch)), return_inverse=True
    )
    line, node = tree.query(lines, "dwithin", touch)
    order = np.lexsort([shapely.line_locate_point(lines[line], tree.geometries[leaders[group[node]]]), line])
    line, node = line[order], group[node[order]]
    sides = np.column_stack([node[:-1], node[1:]])[(np.diff(line) == 0) & (np.diff(node) != 0)]
    return np.concatenate([nodes[leaders], np.delete(shots, on_lines, axis=0)]), sides


def _trim(kept: Flags, corners: Ints, beside: Ints, vertices: Floats, sides: Ints, job: Job) -> None:
    """Clear the flags of the faces that span unsurveyed ground. Edge `k` of a face runs from its corner `k`."""
    xy, ahead, opposite = vertices[:, 0] + 1j * vertices[:, 1], corners[:, [1, 2, 0]], corners[:, [2, 0, 1]]
    is_line = np.isin(corners * len(xy) + ahead, np.r_[sides @ [len(xy), 1], sides @ [1, len(xy)]])
    is_long = kept[:, None] & ~is_line & (np.abs(xy[ahead] - xy[corners]) > _LONG * job.coverage.footprint.reach)
    face, place = np.nonzero(is_long)
    places = (np.outer(xy[corners[face, place]], 1 - _PROBES) + np.outer(xy[ahead[face, place]], _PROBES)).ravel()
    is_ground = replace(job.mask, areas=()).at(places.real.copy(), places.imag.copy(), Points(*vertices.T))
    kept[face.repeat(len(_PROBES))[~is_ground]] = False

    on_rim = np.zeros(len(xy), np.bool_)
    on_rim[corners[kept[:, None] & ~kept[beside]]] = True
    angles = np.abs(np.angle((xy[ahead] - xy[opposite]) * (xy[corners] - xy[opposite]).conj()))
    face, place = np.nonzero(is_long & (angles > _SLIVER))
    apex, outer = opposite[face, place], beside[face, place]
    # A sliver stays if its apex is on the outline already, so no shot is cut off.
    while len(due := np.flatnonzero(kept[face] & ~kept[outer] & ~on_rim[apex])):
        due = due[np.unique(apex[due], return_index=True)[1]]
        kept[face[due]], on_rim[apex[due]] = False, True


def sketch(cloud: Iterable[Points], job: Job) -> Points:
    """Few of the points, which have the same outline: one in each bin, and the outermost of each bin beside a gap."""
    survey = job.survey
    bins = Bins.over(survey.extent, longer_side(survey.extent) / _SKETCH_BINS)
    exposed = dilated(np.pad(~bins.occupied(survey.overview.x, survey.overview.y), 1, constant_values=True)).ravel()

    def few_of(points: Points) -> Iterator[Ints]:
        yield one_per_bin(points.x, points.y, bins.size)
        near = np.flatnonzero(exposed[home := bins.index(points.x, points.y)])
        for direction in _DIRECTIONS:
            out, best = (
                points.x[near] * direction.real + points.y[near] * direction.imag,
                np.full(len(exposed), -np.inf),
            )
            np.maximum.at(best, home[near], out)
            yield near[out == best[home[near]]]

    return Points.join([points[np.unique(np.concatenate([*few_of(points)]))] for points in cloud if len(points)])


def outer_shots(job: Job, trimmed: bool) -> Any:
    """The outline of the survey's TIN, in the raster's coordinates."""
    survey, frame = job.survey, job.survey.frame
    shots = sketch(survey.all_points(), job) if survey.total > MOST_SHOTS else Points.join([*survey.all_points()])
    outline = shot_faces(shots, survey.shapes.breaklines if survey.shapes else None, job, trimmed).outline
    return shapely.transform(outline, lambda xy: np.column_stack(frame.to_raster(*xy.T)))
