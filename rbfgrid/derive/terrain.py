"""Slope, aspect, curvature and hillshade from a surface's derivatives, in the conventions of gdaldem."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Cells, Floats

_SUN_AZIMUTH, _SUN_ALTITUDE = math.radians(315), math.radians(45)
_LEVEL = 1e-9  # a gradient below this is rounding, and has no direction


def terrain_layer(name: str, dx: Floats, dy: Floats, laplacian: Floats, z_factor: float) -> Cells:
    """The layer `name`. `dx` is the rise eastwards, `dy` northwards, and `z_factor` turns z units into those of x."""
    east, north, bending = ((z_factor * values).astype(np.float32) for values in (dx, dy, laplacian))
    if name == "curvature":  # minus the Laplacian, so positive on a summit
        return np.float32(-1) * bending  # negation would also flip the sign bit of NaN, which is nodata
    squared_slope = east * east + north * north
    if name == "slope":  # in degrees
        return np.degrees(np.arctan(np.sqrt(squared_slope)))
    if name == "aspect":  # the downhill direction in degrees clockwise from north, and NaN on level ground
        aspect = (np.degrees(np.arctan2(east, north)) + 180) % 360
        return np.where(squared_slope > _LEVEL**2, aspect, np.float32(np.nan))
    assert name == "hillshade"  # from 1 to 255, leaving 0 for nodata
    towards_sun = east * math.sin(_SUN_AZIMUTH) + north * math.cos(_SUN_AZIMUTH)
    light = (math.sin(_SUN_ALTITUDE) - math.cos(_SUN_ALTITUDE) * towards_sun) / np.sqrt(1 + squared_slope)
    return np.rint(1 + 254 * np.maximum(light, 0))
