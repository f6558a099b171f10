"""A weight and a base for weighted collocation, which needs their second derivatives.

The spline weight of `geo.weight` is only once differentiable. These are integrals along the outline, smooth at every
inner point: w = pi / integral(ds / r^2), and G the mean of the outline's heights with the weights ds / r^2. Near the
outline w tends to the distance from it. On a disc w is a paraboloid and G is harmonic.
"""

from collections.abc import Callable

import numpy as np

from rbfgrid.geo.shapes.lines import lengths
from rbfgrid.numerics.arrays import Floats
from rbfgrid.pde.problem import in_batches


def weight_and_base(segments: Floats, at: Floats) -> Floats:
    """A row of w and G for each position."""
    return in_batches(lambda part: _integrate(segments, at[part]), len(at), max(50_000 // len(segments), 1))


def differentiate(function: Callable[[Floats], Floats], at: Floats, distance: Floats) -> tuple[Floats, Floats, Floats]:
    """The value, gradient and Laplacian of a function that is smooth within `distance`, by central differences."""
    step = 2.0 ** np.floor(np.log2(np.maximum(distance, 1e-3 * distance.max()) / 256))  # adds without rounding
    value = function(at)
    east, west, north, south = (function(at + np.outer(step, way)) for way in ((1, 0), (-1, 0), (0, 1), (0, -1)))
    per_step = (1 / step).reshape(-1, *[1] * (value.ndim - 1))
    gradient = np.stack([(east - west) * per_step / 2, (north - south) * per_step / 2], axis=-1)
    return value, gradient, (east + west + north + south - 4 * value) * per_step**2


def _integrate(segments: Floats, at: Floats) -> Floats:
    (ax, ay), (bx, by) = ([segments[:, end, axis] - at[:, axis, None] for axis in (0, 1)] for end in (0, 1))
    size = lengths(segments)
    cross, dot = np.maximum(np.abs(ax * by - ay * bx), 1e-100), ax * bx + ay * by
    plain = size * np.arctan2(cross, dot) / cross  # the angle that a segment fills, over its perpendicular distance
    total, base = plain.sum(axis=1), plain @ segments[:, 0, 2]
    if (rises := segments[:, 1, 2] - segments[:, 0, 2]).any():
        start, end = ax * ax + ay * ay + 1e-200, bx * bx + by * by + 1e-200
        # The same integral with a factor that grows from 0 to 1 along the segment.
        base += (np.log(end / start) / (2 * size) - (dot - start) / size**2 * plain) @ rises
    return np.column_stack([np.pi / total, base / total])
