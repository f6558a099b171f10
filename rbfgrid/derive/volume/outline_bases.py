"""The ground under a pile, from the heights of the surface along the outline around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.lattice import Lattice
from rbfgrid.surfaces.fields import HeightField, Plane

_SAMPLES = 4000  # along the outline, among which the lowest is looked for
_NODES = 250  # of those, through which the toe and the plane are fitted
_LATTICE = 65  # nodes a side on which the toe is evaluated, so about as close as those along the outline
LEAST_KNOWN = 0.5  # of the outline; with less, the base would be extrapolated from one side
_ARCS = 12  # the outline is averaged over so many, so that the noise of the survey is not taken for relief
# The mean error of a toe laid over bare ground, as a multiple of how far its outline departs from a plane. It was set
# from real and fractal terrain, on which it lay between 0.5 and 0.9.
_HIDDEN_RELIEF = 0.7


class Toe(Lattice, HeightField):
    """A base that is kept as its heights at the nodes of a lattice."""


@dataclass(frozen=True)
class OutlineBase:
    """The mean height of `surface` within the outline is the heights at `x`, `y` times their `weights`.

    `hidden` is the standard deviation by which that of the real ground may differ. `known` is the share of the outline
    that has heights, and `plane` the plane through them, for a base that follows them all.
    """

    surface: HeightField
    x: Floats
    y: Floats
    weights: Floats
    hidden: float
    known: float
    plane: Plane | None = None


def outline_base(kind: str, surface: HeightField, polygon: Any, lengths: tuple[float, float]) -> OutlineBase | None:
    """None if too little of the outline has heights. `lengths` are those of a unit of x and of y.

    Holes are no part of the outline, since they lie on the pile.
    """
    ring = shapely.normalize(polygon).exterior  # so that it does not matter where its drawing began
    corners = shapely.get_coordinates(ring)
    stations = np.r_[0, np.cumsum(np.hypot(*(np.diff(corners, axis=0) * lengths).T))]
    along = np.linspace(0, stations[-1], _SAMPLES, endpoint=False)
    along = np.r_[along, stations] if kind == "lowest" else along
    x, y = (np.interp(along, stations, axis) for axis in corners.T)
    z = surface.at(x, y)
    if (known := float(np.isfinite(z[:_SAMPLES]).mean())) < LEAST_KNOWN:
        return None
    if kind == "lowest":
        lowest = [np.nanargmin(z)]
        return OutlineBase(Plane(float(z[lowest[0]])), x[lowest], y[lowest], np.ones(1), 0.0, known)
    nodes = np.flatnonzero(np.isfinite(z))[:: _SAMPLES // _NODES]
    x, y, z, centre = x[nodes], y[nodes], z[nodes], polygon.centroid
    solver = np.linalg.pinv(np.column_stack([np.ones(len(z)), x - centre.x, y - centre.y]))
    height, east, north = solver @ z
    plane = Plane(height, centre.x, centre.y, east, north)
    arcs = [arc.mean() for arc in np.array_split(z - plane.at(x, y), _ARCS)]
    base, weights = (plane, solver[0]) if kind == "plane" else _toe(x, y, z, polygon, lengths)
    return OutlineBase(base, x, y, weights, _HIDDEN_RELIEF * float(np.sqrt(np.mean(np.square(arcs)))), known, plane)


def _toe(x: Floats, y: Floats, z: Floats, polygon: Any, lengths: tuple[float, float]) -> tuple[HeightField, Floats]:
    """The spline of the linear kernel with a plane. It keeps a plane, and does not swing as a thin plate can."""
    from scipy.interpolate import RBFInterpolator

    def local(east: Floats, north: Floats) -> Floats:
        return np.column_stack([(east.ravel() - x[0]) * lengths[0], (north.ravel() - y[0]) * lengths[1]])

    east, north = Lattice.nodes(polygon.bounds, _LATTICE)
    influence = RBFInterpolator(local(x, y), np.eye(len(z)), kernel="linear", degree=1)(local(east, north))
    inside = shapely.intersects_xy(polygon, east, north).ravel()
    weights = influence[inside].mean(axis=0) if inside.any() else np.full(len(z), 1 / len(z))
    return Toe(polygon.bounds, (influence @ z).reshape(east.shape)), weights
