"""The two fixed parts of s = G + w v: a weight w that is zero on an outline, and a base G that has its heights.

Both come from the distance to the outline, which has ridges wherever two shores are equally near. They are sampled on
a lattice, rounded off by a width that grows with that distance, and turned into `qi` splines. A spline's zero line
misses the outline a little, so over the last knots before the outline it gives way to the exact function.
"""

import math
from typing import Protocol

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.geo.shapes.lines import NearestSegment, segments_of
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.spatial.discs import smooth_step
from rbfgrid.numerics.spline.bspline import Spline, quasi_interpolate

# So many knots span the rise of the weight. More would follow the outline better, at a cost in the square of this.
_KNOTS_A_WIDTH = 24
# This bounds the time and the memory where the rise is narrow beside the whole area.
_MOST_KNOTS = 250_000
# The exact function counts within so many knots of the outline. A narrower band would hand over to the spline more
# abruptly, and a wider one would let in the ridges of the distance.
_BAND = 3


def profile(distance: Floats, width: float) -> Floats:
    """1 - (1 - d / width)^2 up to `width` and 1 beyond; mirrored for the negative distances outside."""
    return np.sign(distance) * (1 - np.maximum(1 - np.abs(distance) / width, 0) ** 2)


def progress(weight: Floats) -> Floats:
    """The share of the width at which `profile` has this weight."""
    return np.sign(weight) * (1 - np.sqrt(np.maximum(1 - np.abs(weight), 0)))


def intersection(first: Floats, second: Floats) -> Floats:
    """The R-function of "and": zero where either distance is, near the smaller one, and smooth where they are equal."""
    return first + second - np.hypot(first, second)


class Weight(Protocol):
    """Gives w and G at positions. w rises over the distance `width`."""

    width: float

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]: ...


class BoundaryWeight:
    """w and G of an outline. w rises from 0 on it to 1 at the distance `width` inside, and is negative outside."""

    def __init__(self, outline: Outline, width: float, knot_spacing: float | None = None) -> None:
        west, south, east, north = outline.bounds
        finest = math.sqrt((east - west) * (north - south) / _MOST_KNOTS)
        self.outline, self.width = outline, width
        self._step = step = knot_spacing or max(width / _KNOTS_A_WIDTH, finest)
        margin = 2 * _BAND * step
        columns, rows = (math.ceil((size + 2 * margin) / step) for size in (east - west, north - south))
        self._lattice = Grid(west - margin, north + margin, step, columns, rows)
        self._edge = NearestSegment(outline.off_plane())

        distance, heights = (a.reshape(self._lattice.shape) for a in self._edge(*self._lattice.centres()))
        side = np.where(outline.cells(self._lattice), 1.0, -1.0)
        self._near = distance < (_BAND + 1) * step
        self._weight = self._spline(profile(side * self._parts_combined(distance), width), distance, width)
        self._base = self._spline(heights, distance, outline.inradius) if np.abs(heights).max() > 1e-9 else None

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """w and G at the given positions."""
        weight = np.minimum(self._weight.at(x, y), 1)
        base = self._base.at(x, y) if self._base else np.zeros(len(x))
        column = np.clip((x - self._lattice.west) / self._step, 0, self._lattice.width - 1).astype(np.int64)
        row = np.clip((self._lattice.north - y) / self._step, 0, self._lattice.height - 1).astype(np.int64)
        near = np.flatnonzero(self._near[row, column])
        distance, heights = self._edge(x[near], y[near])
        exact = profile(np.where(self.outline.covers(x[near], y[near]), distance, -distance), self.width)
        trust = smooth_step(distance / (_BAND * self._step))
        weight[near] = exact + trust * (weight[near] - exact)
        base[near] = heights + trust * (base[near] - heights)
        return weight, base + self.outline.on_plane(x, y)

    def _parts_combined(self, distance: Floats) -> Floats:
        """The distances to the outer shores and to the islands, joined by an R-function."""
        is_shore = shapely.is_ccw(self.outline.rings)
        if is_shore.all():
            return distance
        shores, islands = (
            NearestSegment(segments_of(self.outline.rings[chosen]))(*self._lattice.centres())[0]
            for chosen in (is_shore, ~is_shore)
        )
        return intersection(shores, islands).reshape(distance.shape)

    def _spline(self, values: Floats, distance: Floats, reach: float) -> Spline:
        """Blur `values` from coarse to fine, each time only where the blur does not feel the outline."""
        from scipy.ndimage import gaussian_filter

        blur = reach / 4
        while blur > self._step / 2:
            blurred = gaussian_filter(values, blur / self._step, mode="nearest", truncate=3)
            values = values + smooth_step(distance / (2 * blur) - 1) * (blurred - values)
            blur /= 2
        return quasi_interpolate(values[::-1], self._lattice.xs[0], self._lattice.ys[-1], self._step)
