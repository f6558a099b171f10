"""RBF-FD: each equation is a stencil on the nearest nodes, so the system is sparse.

The nodes around a corner of a no-flow edge take flux balances instead, as in a finite volume scheme. The solution's
slope may be unbounded at such a corner. A stencil there invents or loses a flow, and since nothing escapes through the
edge, the whole surface rises or sinks with it. Balancing what crosses the sides of each node's Voronoi cell conserves
the flow exactly, however rough the solution is.
"""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree, Voronoi

from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.rbf.operators import Functionals, Kernel, LocalBasis
from rbfgrid.pde.nodes import near_corners
from rbfgrid.pde.problem import Nodes, Problem, in_batches

# So many local interpolants meet at a position, as a square of the lattice has corners. Each costs an evaluation.
_BLENDED = 4

_NEIGHBOURHOOD = 5  # spacings within which a node's Voronoi neighbours lie


class FiniteDifferences:
    """The heights at the nodes, and between them a blend of the interpolants on the nearest nodes' stencils."""

    def __init__(self, problem: Problem, nodes: Nodes, kernel: Kernel, degree: int, size: int) -> None:
        self._problem, self._centres, self._unit = problem, nodes.centres, nodes.spacing
        self._tree, self._size = KDTree(self._centres), min(size, len(self._centres))
        self._basis = LocalBasis(Kernel(kernel.name, kernel.epsilon * self._unit if kernel.has_shape else 1.0), degree)
        self._stencils: Ints = self._tree.query(self._centres, self._size)[1]
        heights = _solve(*self._equations(nodes))
        self._coefficients = in_batches(
            lambda part: self._basis.coefficients(heights[self._stencils[part]], self._offsets(part)), len(heights), 200
        )

    def measure(self, rows: Functionals) -> Floats:
        return in_batches(lambda part: self._blend(rows[part]), len(rows), 2000) + self._problem.of_plane(rows)

    def _equations(self, nodes: Nodes) -> tuple[Any, Floats]:
        """The sparse matrix and its right side, for the heights above the outline's plane."""
        problem = self._problem
        rows, values = problem.system(nodes)
        balanced = np.flatnonzero((rows.value == 0) & near_corners(nodes, rows.at))
        if not len(balanced):
            return self._stencil_matrix(rows), values - problem.of_plane(rows)
        # These rows, on the edge too, take the differential equation: the Laplacian from the balance, the rest as ever.
        equation, values[balanced] = problem.equation(rows.at[balanced])
        rows.gradient[balanced], rows.laplacian[balanced] = equation.gradient, 0
        real = self._centres[: len(self._centres) - len(nodes.ghosts)]
        laplacian = balance_laplacian(problem.outline, real, balanced, self._unit)
        laplacian.resize((len(rows),) * 2)
        values += laplacian @ problem.outline.on_plane(*self._centres.T)
        return self._stencil_matrix(rows) - laplacian, values - problem.of_plane(rows)

    def _stencil_matrix(self, rows: Functionals) -> Any:
        node = self._tree.query(rows.at)[1]
        weights = in_batches(
            lambda part: self._basis.weights(self._local(rows[part], node[part]), self._offsets(node[part]))[:, 0],
            len(rows),
            200,
        )
        weights[rows.value != 0] = np.eye(1, self._size)  # a fixed height, free of rounding
        starts = np.arange(0, weights.size + 1, self._size)
        return csr_array((weights.ravel(), self._stencils[node].ravel(), starts), (len(rows),) * 2)

    def _blend(self, rows: Functionals) -> Floats:
        """Weights ((R - d) / d)^2, R being the distance of the first node left out, make the blend continuous."""
        distances, near = self._tree.query(rows.at, _BLENDED + 1)
        reach = distances[:, -1:] + 1e-9 * self._unit
        shares = ((reach - distances[:, :-1]) / (distances[:, :-1] + 1e-9 * self._unit)) ** 2
        estimates = [
            (self._basis.measure(self._local(rows, node), self._offsets(node))[:, 0] * self._coefficients[node]).sum(1)
            for node in near.T[:-1]
        ]
        return np.average(np.transpose(estimates), axis=1, weights=shares)

    def _offsets(self, node: Ints | slice) -> Floats:
        """The stencil of each node, about that node and in units of the spacing."""
        return (self._centres[self._stencils[node]] - self._centres[node, None]) / self._unit

    def _local(self, rows: Functionals, node: Ints) -> Functionals:
        """Each row alone, in the frame of `_offsets`."""
        at = (rows.at - self._centres[node]) / self._unit
        return Functionals(at, rows.value, rows.gradient / self._unit, rows.laplacian / self._unit**2)[:, None]


def _solve(matrix: Any, values: Floats) -> Floats:
    scale = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
    matrix = (diags_array(scale) @ matrix).tocsc()
    matrix.eliminate_zeros()
    try:
        # The pattern is nearly symmetric and the diagonal strong: keeping to it saves most of the fill.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return factors.solve(values * scale)


def balance_laplacian(outline: Outline, centres: Floats, chosen: Ints, spacing: float) -> Any:
    """A sparse Laplacian in the rows `chosen`: sum of (u_j - u_i) side_ij / distance_ij, over the cell's area.

    Cells and their sides are cut to the outline, so nothing flows across it.
    """
    near = KDTree(centres[chosen]).query(centres, distance_upper_bound=_NEIGHBOURHOOD * spacing)[0]
    local = np.flatnonzero(np.isfinite(near))
    origin = centres[local].mean(axis=0)
    sites = centres[local] - origin
    far = 4 * (np.abs(sites).max() + spacing) * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])  # to close every cell
    diagram = Voronoi(np.concatenate([sites, far]))
    corners = diagram.vertices + origin

    regions = [diagram.regions[region] for region in diagram.point_region[np.searchsorted(local, chosen)]]
    owners = np.repeat(np.arange(len(chosen)), [len(region) for region in regions])
    cells = shapely.convex_hull(shapely.multipoints(corners[np.concatenate(regions)], indices=owners))
    areas = np.zeros(len(centres))
    areas[chosen] = np.maximum(shapely.area(outline.cut(cells)), 1e-9 * spacing**2)

    pairs = np.append(local, [-1] * len(far))[diagram.ridge_points]
    wanted = (pairs >= 0).all(axis=1) & np.isin(pairs, chosen).any(axis=1)
    sides = shapely.linestrings(corners[np.array(diagram.ridge_vertices)[wanted]])
    first, second = pairs[wanted].T
    conductance = shapely.length(outline.cut(sides)) / np.hypot(*(centres[first] - centres[second]).T)

    row, other, conductance = np.append(first, second), np.append(second, first), np.tile(conductance, 2)
    weights = np.divide(conductance, areas[row], out=np.zeros(len(row)), where=areas[row] > 0)
    entries = np.append(weights, -weights), (np.tile(row, 2), np.append(other, row))
    return coo_array(entries, shape=(len(centres),) * 2).tocsr()
