"""Heights over a Delaunay triangulation: linear in each triangle, or by Sibson's natural neighbours.

Sibson weighs each point by the area that a position's own Voronoi cell would take from the point's cell. By the
shoelace formula that area is a sum of one term for each triangle at the point: circumcentre x opposite edge, added
for the triangles that inserting the position would remove and subtracted for those that it would create. No term
divides by the distance to an inner edge, so positions on edges and on circumcircles need no special care.

`note_worst_nodes` finds the error of flat triangles whose corners are nodes of a lattice, at the nodes between them.
"""

import math

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.spatial.delaunay import (
    BITS,
    INSIDE,
    NEGLIGIBLE,
    RIM,
    Indices,
    Mesh,
    corner_at,
    find_cavity,
    following,
    is_ghost,
    locate,
    preceding,
    side,
    signed,
)
from rbfgrid.numerics.spatial.predicates import cross
from rbfgrid.numerics.spatial.tree import build_tree
from rbfgrid.numerics.threads import in_ranges

# A task takes so many positions. Each task begins its walk afresh, so smaller ones would share the work among threads
# more evenly but waste more of it.
_GRAIN = 32_768
_THINNEST = 1e-10  # width over length of a Voronoi cell; between points that nearly coincide, the facet stands in
_REACH = 2.0 ** (BITS + 2)  # beyond the hull from any of its points, yet within the range of the exact tests


def interpolate(mesh: Mesh, z: Floats, x: Floats, y: Floats, natural: bool) -> tuple[Floats, int]:
    """Heights at the positions, and how many lay outside the hull and took the height of its nearest point."""
    x, y = np.require(x, np.float64, ["C", "W"]), np.require(y, np.float64, ["C", "W"])
    order = build_tree(x, y)[0] if _is_shuffled(x, y) else slice(None)
    x, y, heights = x[order], y[order], np.empty(len(x))

    def fill(a: int, b: int) -> int:
        return _fill_heights(mesh, z, x[a:b], y[a:b], natural, heights[a:b], mesh.work_array())

    outside = sum(in_ranges(fill, len(x), _GRAIN))
    heights[order] = heights.copy()
    return heights, outside


def _is_shuffled(x: Floats, y: Floats) -> bool:
    """Whether the path through the positions is much longer than one that visits them row by row."""
    if len(x) < 2:
        return False
    path = np.abs(np.diff(x)).sum() + np.abs(np.diff(y)).sum()
    return bool(path > 4 * math.sqrt(len(x)) * (np.ptp(x) + np.ptp(y)))


@inline
def _circumcentre(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> tuple[float, float]:
    """Twice the circumcentre, from the cotangent of the angle at c: accurate for slivers and needles too."""
    cotangent = ((ax - cx) * (bx - cx) + (ay - cy) * (by - cy)) / cross(ax - cx, ay - cy, bx - cx, by - cy)
    return ax + bx - (by - ay) * cotangent, ay + by + (bx - ax) * cotangent


@inline
def _natural(mesh: Mesh, z: Floats, edge: int, x: float, y: float, work: Indices) -> float:
    """Sibson's height at a position strictly inside the hull and on no point; NaN if rounding would swamp it."""
    count = find_cavity(mesh, edge, x, y, work)
    base, total, area, terms = z[mesh.origin[edge]], 0.0, 0.0, 0.0
    for i in range(count):
        first = work[i, INSIDE] & ~3
        a, b, c = mesh.origin[first], mesh.origin[first + 1], mesh.origin[first + 2]
        ax, bx, cx = mesh.x[a] - x, mesh.x[b] - x, mesh.x[c] - x
        ay, by, cy = mesh.y[a] - y, mesh.y[b] - y, mesh.y[c] - y
        u, v = _circumcentre(ax, ay, bx, by, cx, cy)
        total += (z[b] - z[a]) * (u * (ay - cy) - v * (ax - cx)) + (z[c] - z[a]) * (u * (by - ay) - v * (bx - ax))
    b = mesh.origin[work[count + 1, RIM]]
    for i in range(count + 2):
        a, b = b, mesh.origin[work[i, RIM]]
        ax, ay, bx, by = mesh.x[a] - x, mesh.y[a] - y, mesh.x[b] - x, mesh.y[b] - y
        u, v = _circumcentre(ax, ay, bx, by, 0.0, 0.0)
        at_start, at_end = u * by - v * bx, v * ax - u * ay
        total += at_start * (z[a] - base) + at_end * (z[b] - base)
        area += at_start + at_end
        terms += abs(u * by) + abs(v * bx)
    return float(base + total / area) if area > _THINNEST * terms else np.nan


@inline
def _inside(mesh: Mesh, z: Floats, edge: int, x: float, y: float, natural: bool, work: Indices) -> float:
    """The height at a position in the triangle of `edge`, the same to the last bit whichever way the walk came."""
    corner = corner_at(mesh, edge, x, y)
    if corner >= 0:
        return float(z[corner])
    first = edge & ~3
    base, total, area = z[mesh.origin[first]], 0.0, 0.0
    for edge in range(first, first + 3):
        weight = side(mesh, edge, x, y)
        if weight == 0:
            twin = signed(mesh.twin[edge])
            if not natural or is_ghost(mesh, twin):
                return _on_edge(mesh, z, min(edge, twin), x, y)[0]
            first = min(first, twin & ~3)
        total += weight * (z[mesh.origin[preceding(edge)]] - base)
        area += weight
    height = _natural(mesh, z, first, x, y, work) if natural else np.nan
    return float(base + total / area) if math.isnan(height) else height


@inline
def _along(mesh: Mesh, edge: int, x: float, y: float) -> float:
    """Where the foot of the perpendicular from a position lies: 0 at the edge's start and 1 at its end."""
    a, b = mesh.origin[edge], mesh.origin[following(edge)]
    dx, dy = mesh.x[b] - mesh.x[a], mesh.y[b] - mesh.y[a]
    return float(((x - mesh.x[a]) * dx + (y - mesh.y[a]) * dy) / (dx * dx + dy * dy))


@inline
def _on_edge(mesh: Mesh, z: Floats, edge: int, x: float, y: float) -> tuple[float, float]:
    """The height of the point of an edge that is nearest to a position, and the squared distance to it."""
    a, b = mesh.origin[edge], mesh.origin[following(edge)]
    share = min(max(_along(mesh, edge, x, y), 0.0), 1.0)
    dx, dy = mesh.x[a] - x + share * (mesh.x[b] - mesh.x[a]), mesh.y[a] - y + share * (mesh.y[b] - mesh.y[a])
    return z[b] if share == 1 else z[a] + share * (z[b] - z[a]), dx * dx + dy * dy


@inline
def _nearest_on_hull(mesh: Mesh, edge: int, x: float, y: float) -> int:
    """Slide along the hull from a ghost's edge that faces the position to the one that is nearest to it."""
    while _along(mesh, edge, x, y) < 0:
        edge = preceding(signed(mesh.twin[preceding(edge)]))
    while _along(mesh, edge, x, y) > 1:
        edge = following(signed(mesh.twin[following(edge)]))
    return edge


@compiled
def _fill_heights(mesh: Mesh, z: Floats, xs: Floats, ys: Floats, natural: bool, heights: Floats, work: Indices) -> int:
    edge, outside = signed(0), 0
    while max(mesh.origin[edge], mesh.origin[following(edge)]) == len(mesh.x):
        edge = following(edge)
    for i in range(len(xs)):
        x, y = np.rint(xs[i] * mesh.scale), np.rint(ys[i] * mesh.scale)
        # A position too far off for the exact tests is drawn in towards a point: an edge that faces it now did before.
        dx, dy = x - mesh.x[0], y - mesh.y[0]
        shrink = _REACH / max(abs(dx), abs(dy), _REACH)
        if not abs(dx) + abs(dy) < np.inf:
            heights[i] = np.nan
            continue
        if shrink < 1:
            dx, dy = np.rint(dx * shrink), np.rint(dy * shrink)
        edge = locate(mesh, edge, mesh.x[0] + dx, mesh.y[0] + dy)
        if is_ghost(mesh, edge):
            edge = _nearest_on_hull(mesh, edge, x, y)
            heights[i], square = _on_edge(mesh, z, edge, x, y)
            outside += square > NEGLIGIBLE**2
        else:
            heights[i] = _inside(mesh, z, edge, x, y, natural, work)
    return outside


@compiled
def note_worst_nodes(corners: Ints, heights: Floats, z: Floats, errors: Floats, nodes: Ints) -> None:
    """Raise each triangle's entry in `errors` to its largest miss of `z`, and put that node's place in `nodes`.

    `corners` holds columns and rows of `z`, anticlockwise, and may reach past its edges. Nodes on a side count too.
    """
    for t in range(len(corners)):
        ax, ay, bx, by = corners[t, 0, 0], corners[t, 0, 1], corners[t, 1, 0], corners[t, 1, 1]
        cx, cy = corners[t, 2, 0], corners[t, 2, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        to_b, to_c = (heights[t, 1] - heights[t, 0]) / area, (heights[t, 2] - heights[t, 0]) / area
        for y in range(max(min(ay, by, cy), 0), min(max(ay, by, cy) + 1, z.shape[0])):
            for x in range(max(min(ax, bx, cx), 0), min(max(ax, bx, cx) + 1, z.shape[1])):
                b, c = (x - ax) * (cy - ay) - (y - ay) * (cx - ax), (bx - ax) * (y - ay) - (by - ay) * (x - ax)
                if b >= 0 and c >= 0 and b + c <= area:
                    miss = np.abs(heights[t, 0] + b * to_b + c * to_c - z[y, x])
                    if miss > errors[t]:
                        errors[t], nodes[t, 0], nodes[t, 1] = miss, x, y


@compiled
def note_worst_points(mesh: Mesh, z: Floats, points: Floats, errors: Floats, worst: Ints) -> None:
    """The same for rows of x, y and z, which are best in Z-order. Each triangle and each ghost has an entry."""
    edge = signed(0)
    while max(mesh.origin[edge], mesh.origin[following(edge)]) == len(mesh.x):
        edge += 1
    for i in range(len(points)):
        x, y = np.rint(points[i, 0] * mesh.scale), np.rint(points[i, 1] * mesh.scale)
        edge = locate(mesh, edge, x, y)
        if not is_ghost(mesh, edge):
            second, third = following(edge), preceding(edge)
            a, b, c = side(mesh, second, x, y), side(mesh, third, x, y), side(mesh, edge, x, y)
            height = (a * z[mesh.origin[edge]] + b * z[mesh.origin[second]] + c * z[mesh.origin[third]]) / (a + b + c)
            miss, triangle = np.abs(height - points[i, 2]), edge // 4
            if miss > errors[triangle]:
                errors[triangle], worst[triangle] = miss, i
