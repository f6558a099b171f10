"""Choosing nodes and a kernel, solving, and testing the solution away from the nodes."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfgrid.core.points import Points
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.shapes.lines import NearestSegment
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.operators import Functionals, Kernel
from rbfgrid.pde.collocation import Collocation, WeightedCollocation
from rbfgrid.pde.finite_differences import FiniteDifferences
from rbfgrid.pde.nodes import apart, edge_nodes, facing_gaps, halton, lattice, off_edge, trace_edge, with_inner
from rbfgrid.pde.problem import Approximation, Field, Nodes, Problem
from rbfgrid.pde.scheme import MOST_DENSE_NODES, Scheme, SolverDetails

# More test points would steady the reported residual, but each costs an evaluation of the solution.
_TEST_POINTS = 2000
# A dense scheme chooses among these values of epsilon times the spacing. They run from flat kernels, which are accurate
# until rounding spoils them, to narrow and stable ones, and each costs a solve.
_SHAPES = 0.04 * math.sqrt(2) ** np.arange(10)
# This is epsilon times the spacing in a stencil. Flatter kernels are more accurate, but worse conditioned.
_STENCIL_SHAPE = 0.3
# Greedy nodes grow by this factor from one solve to the next. Smaller steps place them better, but take more solves.
_GROWTH = 1.25


@dataclass(frozen=True)
class Solution:
    """A solved problem.

    `residuals` is the left side of the equation minus the right at test points apart from the nodes. `edge_errors` is
    the solution minus the outline's height, between the nodes on it. `height_error` is the rough size of the error
    that the two imply, and `details` describes the scheme and its nodes.
    """

    _approximation: Approximation
    _limits: tuple[float, float]
    residuals: Floats
    edge_errors: Floats
    height_error: float
    details: SolverDetails

    def predict(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Heights at positions inside the outline, kept within what the exact solution can reach."""
        at = np.stack(np.broadcast_arrays(x, y), axis=-1).astype(np.float64)
        heights = self._approximation(Functionals.of(at.reshape(-1, 2), value=1.0))
        return np.clip(heights, *self._limits).reshape(at.shape[:-1])


def solve_poisson(
    outline: Outline,
    source: float | Field = 0.0,
    boundary_z: float | Field | None = None,
    *,
    convection: tuple[float, float] = (0.0, 0.0),
    no_flow: Any = None,
    points: ArrayLike | None = None,
    **scheme: Any,
) -> Solution:
    """Solve -Laplace(u) + `convection` . grad(u) = `source` inside `outline`.

    On the outline u is `boundary_z`, or else the z of its vertices; along `no_flow`, a shapely geometry, its normal
    derivative is zero instead. `source` and `boundary_z` are numbers or functions of arrays x and y. `points` are
    rows of x, y, z with further fixed heights. The other keywords are the fields of `pde.scheme.Scheme`.

    >>> import shapely
    >>> lake = Outline(shapely.Point(0, 0).buffer(100, quad_segs=256))
    >>> round(float(solve_poisson(lake, -0.004, 0, node_count=500).predict(0, 0)), 2)
    -10.0
    """
    if boundary_z is not None:
        outline = outline.at_height(boundary_z)
    if not np.isfinite(outline.segments).all():
        raise RbfgridError("the outline needs a finite z at every vertex, or boundary_z")
    rows = np.empty((0, 3)) if points is None else np.asarray(points, np.float64)
    if rows.shape[1:] != (3,) or not (outline.covers(rows[:, 0], rows[:, 1]) & np.isfinite(rows[:, 2])).all():
        raise RbfgridError("points must be rows of x, y and a finite z that lie inside the outline")
    return solve(Problem(outline, source, convection, no_flow, Points(*rows.T)), Scheme(**scheme))


def solve(problem: Problem, scheme: Scheme) -> Solution:
    """Place the nodes, solve, and test."""
    if scheme.is_weighted and problem.no_flow is not None:
        raise UsageError(f"--scheme {scheme.scheme} fixes the height on the whole outline, so it cannot take --no-flow")
    nodes = edge_nodes(problem, scheme)
    if problem.no_flow is not None and not nodes.edge.free.any():
        raise RbfgridError("no node of the outline lies on a --no-flow line; draw it along the outline")
    try:
        nodes = _filled(problem, scheme, nodes)
        approximation, kernel = _approximate(problem, scheme, nodes)
    except np.linalg.LinAlgError as error:
        raise RbfgridError("the equations are singular; try a larger --epsilon, or another --node-count") from error
    tests = _Tests.of(problem, nodes, seed=1)
    residuals, edge_errors = (approximation(rows) - values for rows, values in (tests.inner, tests.edge))
    if not np.isfinite(residuals).all():
        raise RbfgridError("the solution is not finite; try another --epsilon or --node-count")
    height_error, details = tests.height_error(residuals, edge_errors), _details(problem, scheme, nodes, kernel)
    return Solution(approximation, problem.limits, residuals, edge_errors, height_error, details)


@dataclass(frozen=True)
class _Tests:
    """Equations that a solution was not made to meet: the differential one inside, and the heights on the outline."""

    inner: tuple[Functionals, Floats]
    edge: tuple[Functionals, Floats]
    distances: Floats  # from each inner position to the outline
    spacing: float

    @classmethod
    def of(cls, problem: Problem, nodes: Nodes, seed: int, count: int = _TEST_POINTS) -> "_Tests":
        inner = halton(problem.outline, count, seed)
        distances = NearestSegment(problem.outline.segments)(*inner.T)[0]
        kept = apart(inner, nodes.spacing / 10, nodes.centres) & (distances >= min(nodes.spacing, distances.max()) / 10)
        edge = trace_edge(problem, nodes.spacing / (math.e + seed / 10))
        edge = edge[~edge.free & apart(edge.at, nodes.spacing / 10, nodes.centres)]
        heights = Functionals.of(edge.at, value=1.0), edge.z
        return cls(problem.equation(inner[kept]), heights, distances[kept], nodes.spacing)

    def height_error(self, residuals: Floats, edge_errors: Floats) -> float:
        """A rough size of the error in u.

        A steady residual e raises the middle of a disc of radius R by e R^2 / 4. One that changes sign from node to
        node acts only over their spacing, and neither does much beside the outline.
        """
        steady = 0.75 * abs(np.mean(residuals * self.distances)) * self.distances.max()
        varying = np.sqrt(np.mean((residuals * np.minimum(self.distances, self.spacing)) ** 2)) * self.spacing
        return float(steady + varying + np.abs(edge_errors).max(initial=0))


def _approximate(problem: Problem, scheme: Scheme, nodes: Nodes) -> tuple[Approximation, Kernel]:
    if not len(nodes.inner) and not len(nodes.pins):
        raise RbfgridError("the area is too narrow for any node to fit inside; raise --node-count")
    if not scheme.is_dense:
        kernel = Kernel(scheme.kernel_name, scheme.epsilon or _STENCIL_SHAPE / nodes.spacing)
        return FiniteDifferences(problem, nodes, kernel, scheme.degree, scheme.stencil).measure, kernel
    if len(nodes.centres) > 2 * MOST_DENSE_NODES:
        raise RbfgridError(
            f"{len(nodes.centres):,} nodes and points are too many for --scheme {scheme.scheme}; use rbf-fd"
        )
    if scheme.is_weighted:
        equations: Collocation = WeightedCollocation(problem, nodes, scheme.is_symmetric, scheme.weight)
    else:
        equations = Collocation(problem, nodes, scheme.is_symmetric)
    if scheme.epsilon:
        kernel = Kernel(scheme.kernel_name, scheme.epsilon)
        coefficients = equations.solve(kernel)
    else:
        kernel, coefficients = _best_shape(equations, scheme.kernel_name, problem, nodes)
    return partial(equations.measure, kernel, coefficients), kernel


def _best_shape(equations: Collocation, name: str, problem: Problem, nodes: Nodes) -> tuple[Kernel, Floats]:
    """The kernel that leaves the least error at test points, which are not those of the report, and its solution."""
    tests = _Tests.of(problem, nodes, seed=2, count=_TEST_POINTS // 2)
    checks = [(*equations.reduce(rows), values) for rows, values in (tests.inner, tests.edge)]
    scored = []
    for shape in _SHAPES / nodes.spacing:
        kernel = Kernel(name, float(shape))
        with suppress(np.linalg.LinAlgError):
            solved = equations.solve(kernel)
            errors = (equations.measure_reduced(kernel, solved, rows) + known - side for rows, known, side in checks)
            if math.isfinite(score := tests.height_error(*errors)):
                scored.append((score, kernel, solved))
    if not scored:
        raise np.linalg.LinAlgError
    return min(scored, key=lambda entry: entry[0])[1:]


def _filled(problem: Problem, scheme: Scheme, nodes: Nodes) -> Nodes:
    """`nodes` with the inner ones added."""
    if scheme.nodes == "grid":
        return with_inner(nodes, lattice(problem.outline, nodes.spacing))
    count = max(scheme.count - len(nodes.edge.at), 2)
    nodes = with_inner(nodes, _candidates(problem.outline, nodes, 2 * scheme.count))
    if scheme.nodes == "halton":
        return replace(nodes, inner=nodes.inner[:count])
    return _greedy(problem, scheme, replace(nodes, inner=nodes.inner[: count // 2]), count)


def _candidates(outline: Outline, nodes: Nodes, count: int, seed: int | None = None) -> Floats:
    return off_edge(outline, halton(outline, count, seed), nodes.spacing / 3)


def _greedy(problem: Problem, scheme: Scheme, nodes: Nodes, count: int) -> Nodes:
    """Solve, and add nodes where the residual is largest, until `count` lie inside."""
    pool = _candidates(problem.outline, nodes, 4 * scheme.count, seed=3)
    rows, source = problem.equation(pool)
    while (missing := count - len(nodes.inner)) > 0:
        residuals = _approximate(problem, scheme, nodes)[0](rows) - source
        worst = pool[np.argsort(-np.abs(residuals), kind="stable")]
        # One node mends its whole neighbourhood, so a batch takes only the worst of each.
        worst = worst[apart(worst, nodes.spacing, np.empty((0, 2)))]
        grown = with_inner(nodes, worst).inner[: min(math.ceil(_GROWTH * len(nodes.inner)), len(nodes.inner) + missing)]
        if len(grown) == len(nodes.inner):
            break
        nodes = replace(nodes, inner=grown)
    return nodes


def _details(problem: Problem, scheme: Scheme, nodes: Nodes, kernel: Kernel) -> SolverDetails:
    on_edge = 0 if scheme.is_weighted else len(nodes.edge.at)
    parameters: dict[str, str | float | None] = {
        "kernel": kernel.name,
        "epsilon": kernel.epsilon if kernel.has_shape else None,
    }
    if not scheme.is_dense:
        parameters |= {"degree": scheme.degree, "stencil": scheme.stencil}
    return {
        "method": {"name": scheme.scheme, "parameters": parameters},
        "nodes": {
            "layout": scheme.nodes,
            "spacing": nodes.spacing,
            "count": len(nodes.inner) + on_edge + len(nodes.pins) + len(nodes.ghosts),
            "inner": len(nodes.inner),
            "edge": on_edge,
            "fixed": len(nodes.pins),
            "ghost": len(nodes.ghosts),
            "no_flow": int(nodes.edge.free.sum()),
            "no_flow_corners": len(nodes.corners),
            "facing_gaps": int(facing_gaps(problem.outline, nodes.edge, 1.5 * nodes.spacing).sum()),
        },
    }
