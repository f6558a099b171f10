"""Which of two columns is x, on grids whose X does not point east."""

import re

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.sample_table import Table


def _fits(table: Table, x: int, y: int, crs: str | None, only_reversed: bool = False) -> bool | None:
    """Whether x and y lie in the area of the CRS in this order, or only in the other; None if that does not tell."""
    if not crs or not len(table.values(x)) or not len(table.values(y)):
        return None
    from rbfgrid.geo.crs.axes import is_reversed
    from rbfgrid.geo.crs.plausibility import order_fits
    from rbfgrid.geo.crs.systems import parse_crs

    system = parse_crs(crs, "--src-crs")
    if only_reversed and not is_reversed(system):
        return None
    return order_fits(system, float(np.median(table.values(x))), float(np.median(table.values(y))))


def in_crs_order(
    table: Table, x: int, y: int, settings: ReadSettings, info: SourceInfo, notes: Notes
) -> tuple[int, int]:
    """Where a grid counts south or west, no custom says which column is x. The order that lands in its area wins."""
    if _fits(table, x, y, settings.src_crs or info.crs, only_reversed=True) is not False:
        return x, y
    notes.tell(
        "axis_order",
        f"{info.name}: the CRS counts south or west, and the points lie in its area only with "
        f"{table.label(y)!r} as its first axis and {table.label(x)!r} as its second, so they are read that way",
    )
    return y, x


def question_order(
    table: Table, xyz: tuple[int, int, int], settings: ReadSettings, info: SourceInfo, notes: Notes
) -> None:
    """Warn if the names, or the habits of a national grid, suggest the other order, and the CRS does not settle it."""
    x, y, z = xyz
    roles, crs = (table.meaning(x).role, table.meaning(y).role), settings.src_crs or info.crs
    if roles[0] in ("lat", "north") and roles[1] in ("lon", "east"):
        if not _fits(table, x, y, crs, only_reversed=True):
            notes.warn(
                "axes_swapped",
                f"{info.name}: --columns takes {table.name(x)!r} as x and {table.name(y)!r} as y, which "
                "mirrors the survey. The order is east, north, z",
            )
    elif roles == ("x", "y") and not settings.columns:
        # Where surveyors let X point north, they call the height H, or put Y first, and X is the larger by far.
        called_h = re.match(r"h(?![^\W_])", table.name(z), re.IGNORECASE) is not None
        signs = (y < x) + called_h + (1e5 < table.size(y) < 1e6 < table.size(x) < 1e7)
        if (y < x or signs > 1) and not _fits(table, x, y, crs):
            (notes.warn if signs > 1 else notes.tell)(
                "axis_order",
                f"{info.name}: {table.name(x)!r} is taken to point east. If it points north, as on many national "
                f"grids, give --columns {y + 1},{x + 1},{z + 1}",
            )
