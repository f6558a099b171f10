"""Flux balances, for the nodes around a corner of a no-flow edge.

The solution's slope may be unbounded at such a corner. A stencil there invents or loses a flow, and since nothing
escapes through the edge, the whole surface rises or sinks with it. Balancing what crosses the sides of each node's
Voronoi cell conserves the flow exactly, however rough the solution is.
"""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.spatial import KDTree, Voronoi

from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Floats, Ints

_NEIGHBOURHOOD = 5  # spacings within which a node's Voronoi neighbours lie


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
