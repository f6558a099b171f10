"""Degrees and minutes run together, as NMEA writes them: 4939.184 is 49° 39.184′."""

import re

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.columns.sample_table import Table

_WRITTEN = re.compile(r"([NSEW]?) ?-?(\d+)(?:[.,](\d*))? ?([NSEW]?)")
_MINUTE_DECIMALS = 4  # receivers give at least so many, and survey programs give metres to three


def unpack_minutes(packed: Floats, limit: float) -> Floats:
    """Degrees; NaN where the minutes reach 60 or the degrees pass `limit`."""
    with np.errstate(invalid="ignore"):
        whole, minutes = np.divmod(np.abs(packed), 100)
        degrees = whole + minutes / 60
        return np.where((minutes < 60) & (degrees <= limit), np.copysign(degrees, packed), np.nan)


def holds_packed_minutes(table: Table, x: int, y: int, crs: str | None) -> bool:
    """Whether the positions can only be ddmm.mm.

    The columns must call themselves angles, by name or by hemisphere letters, and yet be no degrees. Metres on a site
    grid can be all that too, so they must also be written as a receiver writes them.
    """
    cells = [[found for cell in table.cells(c) if (found := _WRITTEN.fullmatch(cell.strip()))] for c in (x, y)]
    if not all(cells):
        return False
    named = (table.meaning(x).role, table.meaning(y).role) == ("lon", "lat")
    lettered = all(2 * sum(bool(cell[1] or cell[4]) for cell in axis) > len(axis) for axis in cells)
    in_full = all({len(cell[2]) for cell in axis} == {digits} for axis, digits in zip(cells, (5, 4), strict=True))
    padded = in_full and any(cell[2].startswith("0") for axis in cells for cell in axis)
    if not (named or lettered) or not (padded or table.size(x) > 360 or table.size(y) > 90):
        return False
    fine = all(max(len(cell[3] or "") for cell in axis) >= _MINUTE_DECIMALS for axis in cells)
    if not (padded or (named and (fine or lettered)) or (in_full and fine)):
        return False
    # A line that was garbled on its way from the receiver is no reason to doubt the rest.
    if any(np.isnan(unpack_minutes(table.values(c), limit)).mean() > 0.02 for c, limit in ((x, 180), (y, 90))):
        return False
    if crs:
        from rbfgrid.geo.crs.systems import parse_crs

        return padded or bool(parse_crs(crs, "--src-crs").is_geographic)
    return True
