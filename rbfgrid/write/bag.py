"""What the standard of the Bathymetric Attributed Grid asks: metres or degrees, east and north, and a height datum."""

import math
import re

from pyproj import CRS

from rbfgrid.core.grid import Grid
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import counts_depth, is_reversed, with_heights_up, with_unit
from rbfgrid.geo.crs.systems import horizontal, metres_a_unit, short_name
from rbfgrid.version import __version__


def check_bag(path: str, wkt: str | None) -> None:
    if not wkt:
        raise RbfgridError(f"{path}: a BAG must have a CRS, and none is known; give --src-crs")
    plane = horizontal(CRS(wkt))
    in_grads = plane.is_geographic and not math.isclose(plane.axis_info[0].unit_conversion_factor, math.radians(1))
    if in_grads or is_reversed(plane):
        raise RbfgridError(
            f"{path}: a BAG counts east and north in metres or degrees, and {short_name(plane)} does not; "
            "give another CRS as --dst-crs"
        )


def in_metres(grid: Grid, wkt: str) -> tuple[Grid, str]:
    """The same cells on the same map, and its horizontal CRS, with a unit such as the foot changed to the metre."""
    plane = horizontal(CRS(wkt))
    metric = with_unit(plane, "m")
    unit = (metres_a_unit(plane) or 1.0) / (metres_a_unit(metric) or 1.0)
    return Grid(grid.west * unit, grid.north * unit, grid.res * unit, grid.width, grid.height), str(metric.to_wkt())


def bag_options(wkt: str, datum: str | None, method: str) -> dict[str, str]:
    """The variables of GDAL's template for the metadata."""
    return {
        "VAR_ABSTRACT": "Elevation in metres, positive up. The uncertainty is in metres at the 95 % confidence level: "
        "1.96 times the estimated standard deviation of a new measurement.",
        "VAR_VERTICAL_UNCERT_CODE": "productUncert",
        "VAR_PROCESS_STEP_DESCRIPTION": f"Gridded by rbfgrid {__version__}, method {method}",
        "VAR_VERT_WKT": _vertical_wkt(CRS(wkt), datum),
    }


def _vertical_wkt(crs: CRS, datum: str | None) -> str:
    """In metres upwards. GDAL takes a vertical CRS without an axis for one of depths."""
    if crs.is_compound:
        vertical = (with_heights_up(crs) if counts_depth(crs) else crs).sub_crs_list[-1]
        return str(with_unit(vertical, "m").to_wkt("WKT1_GDAL"))
    name = re.sub(r"[^\w .,()/+-]", " ", datum or "unknown")
    return f'VERT_CS["{name}",VERT_DATUM["{name}",2005],UNIT["metre",1],AXIS["Gravity-related height",UP]]'
