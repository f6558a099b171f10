"""A boundary-value problem, and the equations that it gives on a set of nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Columns, Flags, Floats
from rbfgrid.numerics.rbf.operators import Functionals
from rbfgrid.numerics.threads import in_ranges

Field = Callable[[Floats, Floats], Floats]
Approximation = Callable[[Functionals], Floats]  # what a scheme returns: it applies each row to the solution


@dataclass(frozen=True)
class Edge(Columns):
    """Positions on the outline, with outward normals.

    Where `free`, nothing flows across and `z` does not count. `rough` marks the corners and ends of such stretches at
    which the solution is not smooth.
    """

    at: Floats
    z: Floats
    normals: Floats
    free: Flags
    rough: Flags


@dataclass(frozen=True)
class Nodes:
    """Where the equations hold. `pins` are rows of x, y, z with a fixed height.

    Each edge node in `doubled` takes the differential equation besides its boundary condition, and has a ghost node
    outside the area to supply the extra unknown. Around `corners`, flux balances replace the stencils of RBF-FD.
    """

    inner: Floats
    edge: Edge
    pins: Floats
    doubled: Flags
    ghosts: Floats
    spacing: float
    corners: Floats

    @property
    def centres(self) -> Floats:
        return np.concatenate([self.inner, self.edge.at, self.pins[:, :2], self.ghosts])


@dataclass(frozen=True)
class Problem:
    """-Laplace(u) + `convection` . grad(u) = `source` inside `outline`, and u = its z on it, except along `no_flow`."""

    outline: Outline
    source: float | Field = 0.0
    convection: tuple[float, float] = (0.0, 0.0)
    no_flow: Any = None
    points: Points | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The maximum principle: u passes the given heights only in the direction in which a source pushes it."""
        if callable(self.source):
            return -np.inf, np.inf
        heights = np.append(self.outline.segments[:, 0, 2], self.points.z if self.points else [])
        return -np.inf if self.source < 0 else heights.min(), np.inf if self.source > 0 else heights.max()

    def equation(self, at: Floats) -> tuple[Functionals, Floats]:
        """The two sides of the differential equation."""
        source = self.source(at[:, 0], at[:, 1]) if callable(self.source) else self.source
        if not np.isfinite(source).all():
            raise RbfgridError("the source must be a finite number everywhere inside the outline")
        return Functionals.of(at, gradient=np.array(self.convection), laplacian=-1.0), np.full(len(at), source, float)

    def system(self, nodes: Nodes) -> tuple[Functionals, Floats]:
        """The two sides of every equation, as many as there are centres."""
        edge = nodes.edge
        condition = Functionals.of(edge.at, value=1.0 * ~edge.free, gradient=edge.normals * edge.free[:, None])
        sides: list[tuple[Functionals, Floats]] = [
            self.equation(nodes.inner),
            (condition, np.where(edge.free, 0, edge.z)),
            (Functionals.of(nodes.pins[:, :2], value=1.0), nodes.pins[:, 2]),
            self.equation(edge.at[nodes.doubled]),
        ]
        return Functionals.join([rows for rows, _ in sides]), np.concatenate([values for _, values in sides])

    def of_plane(self, rows: Functionals) -> Floats:
        """`rows` applied to the outline's plane. Schemes solve for the rest, which is small even at high altitude."""
        return rows.apply(self.outline.on_plane(*rows.at.T), self.outline.plane[1:], np.zeros(len(rows)))


def in_batches(function: Callable[[slice], Floats], count: int, size: int) -> Floats:
    """The results of `function` on slices of `size` out of `count`, joined; small batches stay in the cache."""
    return np.concatenate(in_ranges(lambda start, stop: function(slice(start, stop)), count, size))
