"""The Delaunay triangulation, built by inserting one point at a time (Bowyer and Watson's algorithm).

SciPy's triangulation does not serve here. Every default run triangulates, once for each validation fold, and cannot
afford to import scipy.spatial or to wait for Qhull; Qhull also leaves out points that it finds too close to call, and
splits the squares of a lattice differently from one subset to the next, which would show where tiles meet.

Positions are scaled by a power of two and rounded to whole numbers of 50 bits. That moves them by less than 1e-15 of
the largest coordinate, and lets every decision be exact (see `predicates`).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.spatial.predicates import cross, encircles

Indices = NDArray[np.uint32]
signed = cast(Callable[[Any], int], np.int64)  # numba's `int` would leave an index unsigned, and compile callees twice

# This leaves room below 2^53, where whole numbers stop being exact, for differences and for positions beyond the hull.
BITS = 50
NEGLIGIBLE = 2.0**20  # a scaled distance, about 1e-9 of the largest coordinate, that rounding of the input can explain
PENDING, INSIDE, RIM = 0, 1, 2  # the columns of a work array; see `find_cavity`


class Mesh(NamedTuple):
    """Triangle `t` has the directed edges `4 t`, `4 t + 1` and `4 t + 2`, anticlockwise; `4 t + 3` is padding.

    Edge `e` starts at the point `origin[e]`, and `twin[e]` is the same edge in the triangle on its other side. Beyond
    each edge of the hull lies a ghost triangle, whose third corner is the point at infinity, numbered `len(x)`.
    """

    x: Floats
    y: Floats
    origin: Indices
    twin: Indices
    scale: float  # `x` and `y` are the given coordinates times this

    def triangles(self) -> Indices:
        """The corners of each real triangle, anticlockwise."""
        corners = self.origin.reshape(-1, 4)[:, :3]
        return corners[corners.max(axis=1) < len(self.x)]

    def hull(self) -> Indices:
        """The start and the end of each edge of the convex hull, clockwise."""
        corners = self.origin.reshape(-1, 4)[:, :3]
        ghost, place = np.nonzero(corners == len(self.x))
        return corners[ghost[:, None], (place[:, None] + np.array([1, 2])) % 3]

    def work_array(self) -> Indices:
        """Room for the largest possible cavity. Only the part that is used ever takes up memory."""
        return np.empty((len(self.x) + 4, 3), np.uint32)


def triangulate(x: Floats, y: Floats) -> tuple[Mesh, Ints] | None:
    """The triangulation, and for each point the corner that stands for it; `None` if all lie on one line.

    A point stands for itself unless it coincides with another. Any order gives the same triangles, but only points
    sorted along a space-filling curve give them quickly.
    """
    scale = 2.0 ** (BITS - math.frexp(max(x.max(), -x.min(), y.max(), -y.min()))[1])
    x, y = np.rint(x * scale), np.rint(y * scale)
    if (first := _wide_triangle(x, y)) is None:
        return None
    mesh = Mesh(x, y, np.empty(8 * len(x), np.uint32), np.empty(8 * len(x), np.uint32), scale)
    (a, b, c), ghost = first, len(x)
    mesh.origin[:16] = a, b, c, 0, b, a, ghost, 0, c, b, ghost, 0, a, c, ghost, 0
    mesh.twin[:16] = 4, 8, 12, 0, 0, 14, 9, 0, 1, 6, 13, 0, 2, 10, 5, 0
    corner_of = np.empty(len(x), np.int64)
    used = _insert_all(mesh, _insertion_order(len(x)), corner_of, mesh.work_array())
    return mesh._replace(origin=mesh.origin[:used], twin=mesh.twin[:used]), corner_of


def far_apart(x: Floats, y: Floats) -> tuple[int, int]:
    """The first and the last point along the longer side of the bounding box."""
    along = x if np.ptp(x) >= np.ptp(y) else y
    return int(along.argmin()), int(along.argmax())


def _wide_triangle(x: Floats, y: Floats) -> tuple[int, int, int] | None:
    """Three of the points, anticlockwise and clearly not on one line, if there are any."""
    a, b = far_apart(x, y)
    dx, dy = x[b] - x[a], y[b] - y[a]
    areas = dx * (y - y[a]) - dy * (x - x[a])
    c = int(np.abs(areas).argmax())
    if abs(areas[c]) <= NEGLIGIBLE * math.hypot(dx, dy):
        return None
    return (a, b, c) if areas[c] > 0 else (b, a, c)


def _insertion_order(count: int) -> Ints:
    """Rounds of randomly drawn points, each four times as large as the last, and in the given order within a round.

    Chance keeps the cavities small on survey lines, and the order keeps the walks from point to point short.
    """
    draws = np.random.default_rng(0).random(count, np.float32)
    rounds = (np.frexp(draws)[1] // 2).astype(np.int8)
    return np.argsort(rounds, kind="stable")


@inline
def following(edge: int) -> int:
    return edge - 2 if edge & 2 else edge + 1


@inline
def preceding(edge: int) -> int:
    return edge - 1 if edge & 3 else edge + 2


@inline
def is_ghost(mesh: Mesh, edge: int) -> bool:
    """Whether an edge between two real points has the outside of the hull on its left."""
    return bool(mesh.origin[preceding(edge)] == len(mesh.x))


@inline
def side(mesh: Mesh, edge: int, x: float, y: float) -> float:
    """Twice the area that a position spans with an edge: positive on its left, zero on its line."""
    a, b = mesh.origin[edge], mesh.origin[following(edge)]
    return cross(mesh.x[a] - x, mesh.y[a] - y, mesh.x[b] - x, mesh.y[b] - y)


@inline
def locate(mesh: Mesh, edge: int, x: float, y: float) -> int:
    """Walk from an edge between two real points to an edge of a triangle that holds the position.

    For a position strictly outside, the result is a ghost's edge of the hull that faces it. Crossing any edge that
    has the position beyond it cannot go round in circles in a Delaunay triangulation. In a constrained one it can, so
    which of a triangle's other two edges is tried first varies as if by lot.
    """
    if is_ghost(mesh, edge):
        edge = signed(mesh.twin[edge])
    trial, lot, onwards = edge, 0, True
    while True:
        if side(mesh, trial, x, y) < 0:
            edge = trial = signed(mesh.twin[trial])
            if is_ghost(mesh, edge):
                return edge
            lot = (lot * 1103515245 + 12345) & 0x7FFFFFFF
            onwards = lot < 0x40000000
        trial = following(trial) if onwards else preceding(trial)
        if trial == edge:
            return edge


@inline
def corner_at(mesh: Mesh, edge: int, x: float, y: float) -> int:
    """The corner of the edge's triangle that lies exactly at the position, or -1."""
    for other in range(edge & ~3, edge | 3):
        corner = signed(mesh.origin[other])
        if corner < len(mesh.x) and mesh.x[corner] == x and mesh.y[corner] == y:
            return corner
    return -1


@inline
def _conflicts(mesh: Mesh, edge: int, x: float, y: float) -> bool:
    """Whether the circle of the edge's triangle holds the position. A ghost's is the half plane beyond the hull."""
    a, b, c = mesh.origin[edge], mesh.origin[following(edge)], mesh.origin[preceding(edge)]
    if a == len(mesh.x):
        a, b, c = b, c, a
    elif b == len(mesh.x):
        a, b, c = c, a, b
    ax, ay, bx, by = mesh.x[a] - x, mesh.y[a] - y, mesh.x[b] - x, mesh.y[b] - y
    if c < len(mesh.x):
        return encircles(ax, ay, bx, by, mesh.x[c] - x, mesh.y[c] - y)
    area = cross(ax, ay, bx, by)
    return bool(area > 0 or (area == 0 and ax * bx + ay * by < 0))


@inline
def find_cavity(mesh: Mesh, edge: int, x: float, y: float, work: Indices) -> int:
    """Count the triangles whose circles hold a position that lies in the triangle of `edge`, but not on a corner.

    The column `INSIDE` of `work` receives an edge of each. `RIM` receives the edges around them, two more in number,
    in anticlockwise order and as the triangles outside see them. No point lies within the cavity, so its triangles
    form a tree and none is reached twice.
    """
    work[0, PENDING], work[1, PENDING] = mesh.twin[preceding(edge)], mesh.twin[following(edge)]
    work[2, PENDING], work[0, INSIDE] = mesh.twin[edge], edge
    pending, inside, rim = 3, 1, 0
    while pending:
        pending -= 1
        edge = signed(work[pending, PENDING])
        if _conflicts(mesh, edge, x, y):
            work[pending, PENDING], work[pending + 1, PENDING] = mesh.twin[preceding(edge)], mesh.twin[following(edge)]
            work[inside, INSIDE] = edge
            pending, inside = pending + 2, inside + 1
        else:
            work[rim, RIM] = edge
            rim += 1
    return inside


@compiled
def _insert_all(mesh: Mesh, order: Ints, corner_of: Ints, work: Indices) -> int:
    """Replace each point's cavity by a fan of triangles around the point, and return the number of edges in use."""
    origin, twin = mesh.origin, mesh.twin
    edge, used = signed(0), 16
    for point in order:
        x, y = mesh.x[point], mesh.y[point]
        edge = locate(mesh, edge, x, y)
        corner_of[point] = corner_at(mesh, edge, x, y)
        if corner_of[point] >= 0:
            continue
        corner_of[point] = point
        count = find_cavity(mesh, edge, x, y, work)
        work[count, INSIDE], work[count + 1, INSIDE] = used, used + 4
        used += 8
        last = used - 4
        for i in range(count + 2):
            new, outer = work[i, INSIDE] & ~3, signed(work[i, RIM])
            origin[new], origin[new + 1], origin[new + 2] = origin[following(outer)], origin[outer], point
            twin[new], twin[outer], twin[new + 2], twin[last + 1] = outer, new, last + 1, new + 2
            last = new
        edge = last + 1 if origin[last] == len(mesh.x) else last + 2
    return used
