"""True areas on the ellipsoid, from those in a CRS's own coordinates."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer

from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.operations import stay_offline
from rbfgrid.geo.crs.systems import horizontal, lonlat_box, metres_a_unit
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import longer_side, outline
from rbfgrid.numerics.lattice import Lattice

# UTM and the national grids keep areas within this share. Contracts and CAD use their coordinates as they stand.
SURVEY_GRID = 0.0025
_NODES = 65  # along each side; over a whole hemisphere the scale between them is still right to 0.01 %
_STEP = 1e-4  # of the box, for the derivatives


@dataclass(frozen=True)
class PlanScale:
    """`factors` turn areas in coordinates into those reported, and are None where the two are the same.

    `lengths` do so for steps along x and y in the middle. `true_over_grid` is the area on the ellipsoid over that in
    the coordinates there, whether or not it is applied; None for degrees and without a CRS.
    """

    factors: Lattice | None = None
    lengths: tuple[float, float] = (1.0, 1.0)
    true_over_grid: float | None = None

    def at(self, x: Floats, y: Floats) -> Floats | float:
        return self.factors.at(x, y) if self.factors else 1.0

    @staticmethod
    def of(wkt: str | None, box: Box) -> "PlanScale":
        """Areas come in the square of the CRS's unit, or in square metres if that is an angle."""
        if not wkt:
            return PlanScale()
        crs = horizontal(CRS(wkt))
        x, y = Lattice.nodes(box, _NODES)
        step, geod, unit = _STEP * longer_side(box), crs.get_geod(), metres_a_unit(crs) or 1.0
        assert geod

        def across(dx: float, dy: float) -> tuple[Floats, Floats]:
            start, end = (_degrees(crs, x + sign * dx / 2, y + sign * dy / 2) for sign in (-1, 1))
            azimuth, _, metres = geod.inv(*start, *end)
            return np.radians(azimuth), metres / (step * unit)

        (to_x, along_x), (to_y, along_y) = across(step, 0), across(0, step)
        with np.errstate(invalid="ignore"):
            factors = along_x * along_y * np.abs(np.sin(to_x - to_y))
        if not np.isfinite(factors).all():
            raise RbfgridError(f"the surface lies partly off the map of its CRS, {crs.name}; is that the right one?")
        middle = _NODES // 2, _NODES // 2
        ratio = None if crs.is_geographic else float(factors[middle])
        if ratio and np.abs(factors - 1).max() <= SURVEY_GRID:
            return PlanScale(true_over_grid=ratio)
        return PlanScale(Lattice(box, factors), (float(along_x[middle]), float(along_y[middle])), ratio)


def area_in_degrees(wkt: str | None, box: Box) -> Box | None:
    """Where `box` lies on the globe, for choosing a datum shift."""
    if not wkt:
        return None
    longitude, latitude = _degrees(horizontal(CRS(wkt)), *outline(box, 3))
    return lonlat_box(longitude, latitude) if np.isfinite(longitude).all() else None


def _degrees(crs: CRS, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    geodetic = crs.geodetic_crs
    assert geodetic
    stay_offline()
    if not crs.is_geographic:
        x, y = Transformer.from_crs(crs, geodetic, always_xy=True).transform(x, y)
    degrees = np.degrees(geodetic.axis_info[0].unit_conversion_factor)  # French systems count in grads
    return x * degrees, np.clip(y * degrees, -90, 90)
