"""Bridging wide gaps with one spline in tension.

Deep in a void, patches see different points and disagree, which shows as their edges, and a smooth kernel carries the
slope at the rim too far. A spline in tension over the whole survey does neither. Its share of the surface grows with
the distance from the points.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods.base import Overview
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.numerics.spatial.discs import smooth_step
from rbfgrid.numerics.spatial.distance import nearest_marked
from rbfgrid.numerics.spline.bspline import Spline
from rbfgrid.numerics.spline.tension import solve_tension

MOST_CELLS = 120_000  # of the lattice; so many take about a tenth of a second and 35 MB
_MOST_ACROSS = 1500  # cells along a corridor, whose coarsest level would else be too long to solve by sweeps
_MARGIN = 0.12  # of the longer side, added to each side's length; beyond it the surface is level
_BLOCK = 16  # the sides are multiples of this, so that the lattice can be halved four times
_TABLE = 32  # entries a step in the table of shares
_EASE_IN = 0.6  # of a step
_TOLERANCE = 1e-3  # of the spread of the heights; errors in a void are tens of times as large


def finest_cell(box: Box) -> float:
    """The smallest cell that a lattice over `box` can afford."""
    side = longer_side(box)
    width, height = box[2] - box[0] + _MARGIN * side, box[3] - box[1] + _MARGIN * side
    return max(math.sqrt(width * height / MOST_CELLS), side / _MOST_ACROSS)


@dataclass(frozen=True)
class GapShares:
    """The spline's share at each of some rising distances from the points. It changes smoothly between them."""

    gaps: list[float]
    shares: list[float]

    def at(self, gaps: Floats) -> Floats:
        places = np.linspace(0, len(self.gaps) - 1, _TABLE * len(self.gaps))
        steps = np.arange(len(self.gaps))
        # The mean over a step rounds the corners off. The start is eased in, since the share must be nil before it.
        table = np.interp(places[:, None] + np.linspace(-0.5, 0.5, _TABLE), steps, self.shares).mean(axis=1)
        table += smooth_step(places - places[-1] + 1) * (self.shares[-1] - table[-1])
        return np.interp(
            gaps, np.exp(np.interp(places, steps, np.log(self.gaps))), table * smooth_step(places / _EASE_IN)
        )


class Lattice:
    """Square cells over some points, with each cell's distance from them, and the splines that they can carry."""

    def __init__(self, points: Points, cell: float) -> None:
        west, south, east, north = box = points.bounds
        self.cell = cell = max(cell, finest_cell(box))
        rows, columns = (
            _BLOCK * math.ceil((size + _MARGIN * longer_side(box)) / cell / _BLOCK)
            for size in (north - south, east - west)
        )
        self._west, self._south = (west + east - columns * cell) / 2, (south + north - rows * cell) / 2
        self._shape, self._z = (rows, columns), points.z
        self._u, self._v = (points.x - self._west) / cell, (points.y - self._south) / cell
        self._splines: dict[float, Spline] = {}
        self._lock = threading.Lock()

        occupied = np.zeros(self._shape, np.bool_)
        occupied[self._v.astype(np.int64), self._u.astype(np.int64)] = True
        self.gaps = self._spline(_blurred(_blurred(cell * nearest_marked(occupied)[0])))

    def in_tension(self, length: float) -> Spline:
        """The spline that is a thin plate over less than `length`. It is solved when it is first asked for."""
        with self._lock:
            if length not in self._splines:
                solved = solve_tension(self._u, self._v, self._z, self._shape, length / self.cell, _TOLERANCE)
                self._splines[length] = self._spline(solved)
            return self._splines[length]

    def _spline(self, coefficients: Floats) -> Spline:
        return Spline(np.pad(coefficients, 1, "edge"), self._west, self._south, self.cell, 2)


def lattice_for(points: Points, cell: float, overview: Overview | None) -> Lattice:
    """The lattice of a tile's points or, where there are several tiles, the one that they all share."""
    return Lattice(overview.points, max(cell, coarse_enough(overview))) if overview else Lattice(points, cell)


def coarse_enough(overview: Overview | None) -> float:
    """A cell on which thinned points show no gaps that the survey does not have."""
    return 1.2 * overview.bin_size if overview else 0.0


def _blurred(values: Floats) -> Floats:
    """The distance has a ridge midway between points, which would show as a crease."""
    padded = np.pad(values, 1, "edge")
    rows = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    return (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 3
