"""Slope, aspect, curvature and hillshade from a surface's derivatives, in the conventions of gdaldem."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Cells, Floats

_SUN_AZIMUTH, _SUN_ALTITUDE = math.radians(315), math.radians(45)
_LEVEL = 1e-9  # a gradient below this is rounding, and has no direction


def terrain_layer(name: str, dx: Floats, dy: Floats, laplacian: Floats, z_factor: float) -> Cells:
    """The layer `name`. `dx` is the rise eastwards, `dy` northwards, and `z_factor` turns z units into those of x."""
    east, north, bending = ((z_factor * values).astype(np.float32) for values in (dx, dy, laplacian))
    return _LAYERS[name](east, north, bending)


def _slope(east: Cells, north: Cells, _: Cells) -> Cells:
    """In degrees."""
    return np.degrees(np.arctan(np.sqrt(east * east + north * north)))


def _aspect(east: Cells, north: Cells, _: Cells) -> Cells:
    """The downhill direction in degrees clockwise from north, and NaN on level ground."""
    aspect = (np.degrees(np.arctan2(east, north)) + 180) % 360
    return np.where(east * east + north * north > _LEVEL**2, aspect, np.float32(np.nan))


def _curvature(_: Cells, __: Cells, laplacian: Cells) -> Cells:
    """Minus the Laplacian, so positive on a summit."""
    return np.float32(-1) * laplacian  # negation would also flip the sign bit of NaN, which is nodata


def _hillshade(east: Cells, north: Cells, _: Cells) -> Cells:
    """From 1 to 255, leaving 0 for nodata."""
    towards_sun = east * math.sin(_SUN_AZIMUTH) + north * math.cos(_SUN_AZIMUTH)
    light = (math.sin(_SUN_ALTITUDE) - math.cos(_SUN_ALTITUDE) * towards_sun) / np.sqrt(
        1 + (east * east + north * north)
    )
    return np.rint(1 + 254 * np.maximum(light, 0))


_LAYERS = {"slope": _slope, "aspect": _aspect, "curvature": _curvature, "hillshade": _hillshade}
