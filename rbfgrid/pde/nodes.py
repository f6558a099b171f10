"""Placing nodes: along the outline, at fixed heights, and in between."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from rbfgrid.errors import RbfgridError
from rbfgrid.geo.grid import Grid
from rbfgrid.geo.lines import NearestSegment, lengths, segments_of
from rbfgrid.geo.outline import Outline
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.pde.problem import Edge, Nodes, Problem
from rbfgrid.points import Points

CLEARANCE = 0.45  # spacings that keep any two nodes apart
_CORNER = math.radians(20)  # a sharper turn gets a node of its own
_BATCH = 500_000


def spacing_for(outline: Outline, count: int) -> float:
    """The h that gives about `count` nodes: area / h^2 + perimeter / 2h + 1."""
    quarter = outline.area.length / 4
    return (quarter + math.sqrt(quarter**2 + (count - 1) * outline.area.area)) / (count - 1)


def edge_nodes(problem: Problem, spacing: float, on_boundary: bool) -> Nodes:
    """Every node but the inner ones."""
    pins = _pins(problem.points, CLEARANCE * spacing)
    edge = trace_edge(problem, spacing)
    edge = edge[np.argsort(edge.free, kind="stable")]  # of two nodes that crowd each other, a height is worth more
    edge = edge[apart(edge.at, CLEARANCE * spacing, pins[:, :2])]
    _check_anchored(problem.outline, np.concatenate([edge.at[~edge.free], pins[:, :2]]), spacing)
    ghosts = edge.at + spacing * edge.normals
    doubled = (edge.free | on_boundary) & ~problem.outline.covers(*ghosts.T)
    doubled[doubled] = apart(ghosts[doubled], CLEARANCE * spacing, edge.at)
    return Nodes(np.empty((0, 2)), edge, pins, doubled, ghosts[doubled], spacing)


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
    west, south, east, north = outline.bounds
    grid = Grid(
        west + spacing / 2, north - spacing / 2, spacing, *(int(s / spacing) for s in (east - west, north - south))
    )
    row, column = np.nonzero(outline.cells(grid))
    return off_edge(outline, np.column_stack([grid.xs[column], grid.ys[row]]), CLEARANCE * spacing)


def halton(outline: Outline, count: int, seed: int | None = None) -> Floats:
    """The first `count` points inside of the Halton sequence in bases 2 and 3; a `seed` shifts it to other places."""
    corner, size = np.array(outline.bounds[:2]), np.subtract(outline.bounds[2:], outline.bounds[:2])
    shift = np.zeros(2) if seed is None else np.random.default_rng(seed).random(2)
    batch = min(math.ceil(1.1 * count * size.prod() / outline.area.area), _BATCH)
    found: list[Floats] = []
    while sum(map(len, found)) < count:
        index = 1 + len(found) * batch + np.arange(batch)
        at = corner + size * ((np.column_stack([_mirrored(index, 2), _mirrored(index, 3)]) + shift) % 1)
        found.append(at[outline.covers(*at.T)])
    return np.concatenate(found)[:count]


def off_edge(outline: Outline, at: Floats, distance: float) -> Floats:
    return np.delete(at, NearestSegment(outline.segments).touching(at[:, 0], at[:, 1], distance), axis=0)


def trace_edge(problem: Problem, spacing: float) -> Edge:
    """Positions about `spacing` apart on every ring, its corners among them."""
    rings = [_trace_ring(segments_of(ring), spacing, problem) for ring in problem.outline.rings]
    return Edge(*(np.concatenate(column) for column in zip(*(vars(ring).values() for ring in rings), strict=True)))


def _mirrored(index: Any, base: int) -> Floats:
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
    free = _marked(before, here[:, :2], problem) & _marked(here[:, :2], after, problem)
    return Edge(here[:, :2], here[:, 2], normals, free)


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
            "leave a stretch out of --no-flow, or add --points"
        )
