"""Slope, aspect, curvature and hillshade from a surface's derivatives, in the conventions of gdaldem."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Cells, Floats

LAYERS = ("slope", "aspect", "curvature", "hillshade")

_SUN_AZIMUTH, _SUN_ALTITUDE = math.radians(315), math.radians(45)
_LEVEL = 1e-9  # a gradient below this is rounding, and has no direction


def terrain_layer(name: str, dx: Floats, dy: Floats, laplacian: Floats, z_factor: float) -> Cells:
    """One of `LAYERS`. `dx` is the rise eastwards, `dy` northwards, and `z_factor` turns z units into those of x.

    Slope is in degrees. Aspect is the downhill direction in degrees clockwise from north, and NaN on level ground.
    Curvature is minus the Laplacian, positive on a summit. Hillshade runs from 1 to 255, leaving 0 for nodata.
    """
    if name == "curvature":
        return (-z_factor * laplacian).astype(np.float32)
    east, north = (z_factor * dx).astype(np.float32), (z_factor * dy).astype(np.float32)
    squared = east * east + north * north
    if name == "slope":
        return np.degrees(np.arctan(np.sqrt(squared)))
    if name == "aspect":
        aspect = (np.degrees(np.arctan2(east, north)) + 180) % 360
        return np.where(squared > _LEVEL**2, aspect, np.float32(np.nan))
    towards_sun = east * math.sin(_SUN_AZIMUTH) + north * math.cos(_SUN_AZIMUTH)
    light = (math.sin(_SUN_ALTITUDE) - math.cos(_SUN_ALTITUDE) * towards_sun) / np.sqrt(1 + squared)
    return np.rint(1 + 254 * np.maximum(light, 0))
