"""Forcing edges into a triangulation, by flipping those that cross them (Sloan's algorithm).

The result is the constrained Delaunay triangulation: once an edge is in, the edges that were flipped for it are
flipped on until their circles are empty, as far as the forced edges allow.
"""

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline, inner
from rbfgrid.numerics.spatial.delaunay import Mesh, following, preceding, signed, triangulate
from rbfgrid.numerics.spatial.predicates import cross, encircles
from rbfgrid.numerics.spatial.tree import build_tree

_FAILED = -1


def constrained(xy: Floats | Ints, sides: Ints) -> tuple[Mesh, Ints, int]:
    """The triangulation in which these pairs of rows are edges, the row of each corner, and the count of `constrain`.

    The rows must not all lie on one line. A side is split at any corner that lies on it.
    """
    x, y = np.ascontiguousarray(xy.T, np.float64)
    order = build_tree(x, y)[0]
    triangulation = triangulate(x[order], y[order])
    assert triangulation
    mesh, corner_of = triangulation
    return mesh, order, constrain(mesh, corner_of[np.argsort(order)[sides]])


def constrain(mesh: Mesh, pairs: Ints) -> int:
    """Make each pair of corners an edge of `mesh`, in place. Returns how many could not be, for crossing another."""
    edges = np.flatnonzero(np.arange(len(mesh.origin)) % 4 != 3)
    leaving = np.zeros(len(mesh.x) + 1, np.int64)  # an edge that starts at each corner
    leaving[mesh.origin[edges]] = edges
    forced, queue = np.zeros(len(mesh.origin), np.bool_), np.empty((len(mesh.origin), 2), np.int64)
    return _force_all(mesh, np.ascontiguousarray(pairs), leaving, forced, queue)


@inline
def _turn(mesh: Mesh, a: int, b: int, c: int) -> float:
    """Positive if the corner c lies to the left of the line from a to b."""
    return cross(mesh.x[b] - mesh.x[a], mesh.y[b] - mesh.y[a], mesh.x[c] - mesh.x[a], mesh.y[c] - mesh.y[a])


@inner
def _edge_between(mesh: Mesh, leaving: Ints, a: int, b: int) -> int:
    """The edge from a to b, which must exist."""
    edge = signed(leaving[a])
    while mesh.origin[following(edge)] != b:
        edge = signed(mesh.twin[preceding(edge)])
    return edge


@inline
def _quadrilateral(mesh: Mesh, edge: int) -> tuple[int, int, int, int]:
    """The edge's start and end, and the corners to its left and to its right."""
    origin, twin = mesh.origin, signed(mesh.twin[edge])
    return signed(origin[edge]), signed(origin[twin]), signed(origin[preceding(edge)]), signed(origin[preceding(twin)])


@inner
def _flip(mesh: Mesh, edge: int, leaving: Ints, forced: Flags) -> None:
    """Replace the edge by the other diagonal of its two triangles."""
    twin = signed(mesh.twin[edge])
    a, b, left, right = _quadrilateral(mesh, edge)
    slots = following(edge), preceding(edge), following(twin), preceding(twin)
    outer = mesh.twin[slots[1]], mesh.twin[slots[2]], mesh.twin[slots[3]], mesh.twin[slots[0]]
    starts = left, a, right, b
    mesh.origin[edge], mesh.origin[twin] = right, left
    for i in range(4):
        mesh.origin[slots[i]], mesh.twin[slots[i]], mesh.twin[outer[i]] = starts[i], outer[i], slots[i]
        leaving[starts[i]], forced[slots[i]] = slots[i], forced[outer[i]]


@inner
def _list_crossed(mesh: Mesh, a: int, b: int, leaving: Ints, forced: Flags, queue: Ints) -> tuple[int, int]:
    """List the edges that the line from a crosses on its way to b, as far as the first corner on it.

    Returns that corner and their number; the corner is `_FAILED` if one of them is forced.
    """
    ghost, edge = len(mesh.x), signed(leaving[a])
    while True:
        right, left = signed(mesh.origin[following(edge)]), signed(mesh.origin[preceding(edge)])
        if right != ghost:
            ahead = (mesh.x[right] - mesh.x[a]) * (mesh.x[b] - mesh.x[a])
            ahead += (mesh.y[right] - mesh.y[a]) * (mesh.y[b] - mesh.y[a])
            turn = _turn(mesh, a, b, right)
            if turn == 0 and ahead > 0:
                return right, 0
            if left != ghost and turn < 0 and _turn(mesh, a, b, left) > 0:
                break
        edge = signed(mesh.twin[preceding(edge)])
    edge, count = following(edge), 0
    while not forced[edge]:
        queue[count, 0], queue[count, 1], _, beyond = _quadrilateral(mesh, edge)
        count += 1
        turn, twin = _turn(mesh, a, b, beyond), signed(mesh.twin[edge])
        if turn == 0:
            return beyond, count
        edge = following(twin) if turn > 0 else preceding(twin)
    return _FAILED, 0


@inner
def _flip_away(mesh: Mesh, a: int, b: int, count: int, leaving: Ints, forced: Flags, queue: Ints) -> None:
    """Flip the listed edges until none crosses the line from a to b. The list then holds the edges that they became."""
    crossing = count
    while crossing:
        for i in range(crossing - 1, -1, -1):
            edge = _edge_between(mesh, leaving, queue[i, 0], queue[i, 1])
            start, end, left, right = _quadrilateral(mesh, edge)
            if _turn(mesh, right, left, start) > 0 and _turn(mesh, right, left, end) < 0:  # else it is not convex yet
                _flip(mesh, edge, leaving, forced)
                queue[i, 0], queue[i, 1] = right, left
                if _turn(mesh, a, b, left) * _turn(mesh, a, b, right) >= 0:
                    crossing -= 1
                    queue[i, 0], queue[i, 1] = queue[crossing, 0], queue[crossing, 1]
                    queue[crossing, 0], queue[crossing, 1] = right, left


@inner
def _empty_circles(mesh: Mesh, count: int, leaving: Ints, forced: Flags, queue: Ints) -> None:
    x, y, flipped = mesh.x, mesh.y, True
    while flipped:
        flipped = False
        for i in range(count):
            edge = _edge_between(mesh, leaving, queue[i, 0], queue[i, 1])
            a, b, c, d = _quadrilateral(mesh, edge)
            if not forced[edge] and encircles(
                x[a] - x[d], y[a] - y[d], x[b] - x[d], y[b] - y[d], x[c] - x[d], y[c] - y[d]
            ):
                _flip(mesh, edge, leaving, forced)
                queue[i, 0], queue[i, 1], flipped = c, d, True


@compiled
def _force_all(mesh: Mesh, pairs: Ints, leaving: Ints, forced: Flags, queue: Ints) -> int:
    failed = 0
    for pair in range(len(pairs)):
        start, end = pairs[pair, 0], pairs[pair, 1]
        while start != end:
            reached, count = _list_crossed(mesh, start, end, leaving, forced, queue)
            if reached == _FAILED:
                failed += 1
                break
            _flip_away(mesh, start, reached, count, leaving, forced, queue)
            edge = _edge_between(mesh, leaving, start, reached)
            forced[edge] = forced[mesh.twin[edge]] = True
            _empty_circles(mesh, count, leaving, forced, queue)
            start = reached
    return failed
