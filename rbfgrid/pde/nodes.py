"""Placing nodes: along the outline, at fixed heights, and in between."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.shapes.lines import NearestSegment, lengths, segments_of
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.pde.problem import Edge, Nodes, Problem
from rbfgrid.pde.scheme import Scheme

# No two nodes are nearer than this many spacings, since close ones give nearly equal equations. It is under a half, so
# that a row of the lattice half a spacing inside the outline is kept.
CLEARANCE = 0.45
# A sharper turn gets a node of its own. A smaller angle would follow the outline better, but would space the nodes of a
# ragged shore unevenly.
_CORNER = math.radians(20)
# A no-flow edge that turns by more within one spacing is rough. A smaller angle would take more gentle curves from the
# stencils, and a larger one would let stencils invent a flow at more bends.
_BEND = math.radians(6)
# Within this many spacings of a rough place, flows are balanced over Voronoi cells. A shorter reach would leave
# stencils where the solution is not smooth, and a longer one gives more ground to the cruder scheme.
_CORNER_REACH = 10.3
_STENCIL_REACH = 5  # spacings: a stencil would take in the far side of a narrower gap, or its ghosts
# No more Halton points are tried at once, which bounds the memory for a thin area whose box is mostly empty.
_BATCH = 500_000


def spacing_for(outline: Outline, count: int) -> float:
    """The h that gives about `count` nodes: area / h^2 + perimeter / 2h + 1."""
    quarter = outline.area.length / 4
    return (quarter + math.sqrt(quarter**2 + (count - 1) * outline.area.area)) / (count - 1)


def edge_nodes(problem: Problem, scheme: Scheme) -> Nodes:
    """Every node but the inner ones."""
    spacing = spacing_for(problem.outline, scheme.count)
    pins = _pins(problem.points, CLEARANCE * spacing)
    edge = trace_edge(problem, spacing)
    rough = edge.at[edge.rough | edge.free & facing_gaps(problem.outline, edge, _STENCIL_REACH * spacing)]
    edge = edge[np.argsort(edge.free, kind="stable")]  # of two nodes that crowd each other, a height is worth more
    edge = edge[apart(edge.at, CLEARANCE * spacing, pins[:, :2])]
    _check_anchored(problem.outline, np.concatenate([edge.at[~edge.free], pins[:, :2]]), spacing)
    ghosts = edge.at + spacing * edge.normals
    doubled = (edge.free | scheme.equation_on_boundary) & ~problem.outline.covers(*ghosts.T)
    doubled[doubled] = apart(ghosts[doubled], CLEARANCE * spacing, edge.at)
    corners = np.concatenate([rough, edge.at[edge.free & ~doubled]])
    nodes = Nodes(np.empty((0, 2)), edge, pins, doubled, ghosts[doubled], spacing, corners)
    if scheme.is_dense:
        return nodes
    doubled &= ~near_corners(nodes, edge.at)
    return replace(nodes, doubled=doubled, ghosts=ghosts[doubled])


def near_corners(nodes: Nodes, at: Floats) -> Flags:
    """Whether the solution at each position is too rough for a stencil."""
    return np.isfinite(KDTree(nodes.corners).query(at, distance_upper_bound=_CORNER_REACH * nodes.spacing)[0])


def with_inner(nodes: Nodes, candidates: Floats) -> Nodes:
    """`nodes` and those of `candidates` that keep their distance, earlier ones first."""
    added = candidates[apart(candidates, CLEARANCE * nodes.spacing, nodes.centres)]
    return replace(nodes, inner=np.concatenate([nodes.inner, added]))


def apart(candidates: Floats, distance: float, taken: Floats) -> Flags:
    """Keep each candidate that is at least `distance` from all of `taken` and from those kept before it."""
    kept: Flags = KDTree(taken).query(candidates, distance_upper_bound=distance)[0] >= distance
    pairs = KDTree(candidates).query_pairs(distance, output_type="ndarray")
    for first, second in pairs[np.argsort(pairs[:, 0])].tolist():
        if kept[first]:
            kept[second] = False
    return kept


def lattice(outline: Outline, spacing: float) -> Floats:
    """The nodes of a square lattice that lie well inside."""
    found = []
    for part in outline.parts:
        west, south, east, north = part.bounds
        columns, rows = (math.ceil(size / spacing) for size in (east - west, north - south))
        grid = Grid(west + spacing / 2, north - spacing / 2, spacing, columns, rows)
        row, column = np.nonzero(part.cells(grid))
        found.append(np.column_stack([grid.xs[column], grid.ys[row]]))
    return off_edge(outline, np.concatenate(found), CLEARANCE * spacing)


def halton(outline: Outline, count: int, seed: int | None = None) -> Floats:
    """`count` Halton points inside, any first few of them evenly spread. A `seed` shifts them to other places."""
    shift = np.zeros(2) if seed is None else np.random.default_rng(seed).random(2)
    found = [_halton(part, math.ceil(count * part.area.area / outline.area.area), shift) for part in outline.parts]
    progress = np.concatenate([np.arange(len(at)) / len(at) for at in found])
    return np.concatenate(found)[np.argsort(progress, kind="stable")[:count]]


def facing_gaps(outline: Outline, edge: Edge, reach: float) -> Flags:
    """Whether the area begins again within `reach` beyond each position on the edge."""
    beyond = (edge.at + share * reach * edge.normals for share in np.linspace(0.2, 1, 5))
    return np.logical_or.reduce([outline.covers(*at.T) for at in beyond])


def off_edge(outline: Outline, at: Floats, distance: float) -> Floats:
    return np.delete(at, NearestSegment(outline.segments).touching(at[:, 0], at[:, 1], distance), axis=0)


def trace_edge(problem: Problem, spacing: float) -> Edge:
    """Positions about `spacing` apart on every ring, its corners among them."""
    return Edge.join([_trace_ring(segments_of(ring), spacing, problem) for ring in problem.outline.rings])


def _halton(part: Outline, count: int, shift: Floats) -> Floats:
    corner, size = np.array(part.bounds[:2]), np.subtract(part.bounds[2:], part.bounds[:2])
    batch = min(math.ceil(1.1 * count * size.prod() / part.area.area), _BATCH)
    found: list[Floats] = []
    while sum(map(len, found)) < count:
        index = 1 + len(found) * batch + np.arange(batch)
        at = corner + size * ((np.column_stack([_radical_inverse(index, 2), _radical_inverse(index, 3)]) + shift) % 1)
        found.append(at[part.covers(*at.T)])
    return np.concatenate(found)[:count]


def _radical_inverse(index: Any, base: int) -> Floats:
    """The digits of each index, mirrored about the point."""
    value, scale = np.zeros(len(index)), 1.0
    while index.any():
        index, digit = np.divmod(index, base)
        scale /= base
        value += digit * scale
    return value


def _trace_ring(segments: Floats, spacing: float, problem: Problem) -> Edge:
    ends = np.concatenate([[0], np.cumsum(lengths(segments))])
    vertices = np.concatenate([segments[:, 0], segments[:1, 0]])

    def position(along: Floats) -> Floats:
        return np.column_stack([np.interp(along % ends[-1], ends, column) for column in vertices.T])

    heading = np.arctan2(*np.diff(vertices[:, :2], axis=0).T)
    corners = ends[:-1][np.cos(heading - np.roll(heading, 1)) < math.cos(_CORNER)]
    corners = corners[apart(corners[:, None], 0.7 * spacing, np.empty((0, 1)))] if len(corners) else ends[:1]
    runs = zip(corners, [*corners[1:], corners[0] + ends[-1]], strict=True)
    along = np.concatenate([np.linspace(a, b, max(round((b - a) / spacing), 1), endpoint=False) for a, b in runs])
    reach = min(spacing / 2, ends[-1] / 8)
    before, here, after = position(along - reach)[:, :2], position(along), position(along + reach)[:, :2]
    # The chord across a node gives a normal that is of second order on a curve, and halves the angle at a corner.
    normals = (after - before)[:, ::-1] * (1, -1) / np.hypot(*(after - before).T)[:, None]
    # Long pieces see past a ragged outline, and short ones place the end of a line well.
    free = np.zeros(len(along), bool)
    for step in (reach, reach / 16):
        back, ahead = (_marked(here[:, :2], position(along + way)[:, :2], problem) for way in (-step, step))
        free |= back & ahead
    turn = np.angle((after - here[:, :2]) @ (1, 1j) / ((here[:, :2] - before) @ (1, 1j)))
    ends_free = ~free & (np.roll(free, 1) | np.roll(free, -1))
    square = np.abs(turn - np.pi / 2) < _BEND  # mirrored in its sides, a square corner is no corner
    return Edge(here[:, :2], here[:, 2], normals, free, (ends_free | free & (np.abs(turn) > _BEND)) & ~square)


def _marked(starts: Floats, ends: Floats, problem: Problem) -> Flags:
    """Whether each piece of the outline runs along a no-flow line, not just up to one, or lies in a no-flow polygon."""
    if problem.no_flow is None:
        return np.zeros(len(starts), bool)
    links = [shapely.shortest_line(shapely.points(at), problem.no_flow) for at in (starts, ends)]
    shadow = shapely.distance(*(shapely.get_point(link, 1) for link in links))
    near = np.maximum(*map(shapely.length, links)) <= problem.outline.slack
    return near & (shadow > 0.7 * np.hypot(*(ends - starts).T))


def _pins(points: Points | None, distance: float) -> Floats:
    """The fixed heights, with those that the nodes could not tell apart averaged."""
    if points is None or not len(points):
        return np.empty((0, 3))
    rows = np.column_stack([points.x, points.y, points.z])

    def means(group: Any) -> Floats:
        return np.column_stack([np.bincount(group, column) for column in rows.T]) / np.bincount(group)[:, None]

    binned = means(np.unique(points.x // (distance / 2) + 1j * (points.y // (distance / 2)), return_inverse=True)[1])
    leaders = binned[apart(binned[:, :2], distance, np.empty((0, 2))), :2]
    return means(np.unique(KDTree(leaders).query(rows[:, :2])[1], return_inverse=True)[1])


def _check_anchored(outline: Outline, anchors: Floats, spacing: float) -> None:
    """Without a height somewhere in it, a part has no solution or endless ones."""
    parts = shapely.get_parts(outline.area)
    anchored = shapely.STRtree(shapely.points(anchors)).query(parts, "dwithin", CLEARANCE * spacing)[0]
    for part in np.delete(parts, anchored):
        x, y = part.representative_point().coords[0][:2]
        raise RbfgridError(
            f"the area around ({x:.10g}, {y:.10g}) has no fixed height, since nothing flows across any of its edge; "
            "leave a longer stretch out of --no-flow, or add --points"
        )
