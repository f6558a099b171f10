"""Choosing the raster's cells: their size, and how far they reach."""

import math
from decimal import Decimal

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.round_numbers import round_number
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.numerics.arrays import Box

MAX_SIDE = 10_000_000
MAX_CELLS = 10**12
CELLS_FOR_ANY_SURVEY = 500_000_000  # beyond this, a grid must be in proportion to its data
MAX_CELLS_A_POINT = 1000
DEFAULT_CELLS, DEFAULT_CELLS_A_POINT = 25_000_000, 200  # a grid that nobody asked for stays within the larger
TOLERANCE = 1e-6  # of a cell


def choose_grid(
    extent: Box,
    suggested_res: float,
    res: float | None,
    bounds: Box | None,
    like: Grid | None,
    notes: Notes,
    points: int,
) -> Grid:
    """The grid for a survey of so many `points` within `extent`. The cell size is never bent to fit."""
    if like is not None:
        grid = like
    elif bounds is not None:
        grid = _from_bounds(bounds, res, suggested_res, notes)
    else:
        grid = _around(extent, res or _affordable_res(extent, suggested_res, points, notes))
    if like is not None or bounds is not None:
        _check_overlap(grid, extent, "--bounds" if like is None else "--like")
    _check_size(grid, points, suggested_res)
    return grid


def _whole_cells(length: float, res: float, rounding: float = 0.0) -> int:
    """The cells needed to reach `length`, where `rounding` is the size of the numbers it was worked out from."""
    if not abs(length / res) < 2**53:
        raise RbfgridError(f"a cell size of {res:g} is too small for these coordinates; check --res and --bounds")
    return math.ceil(length / res - TOLERANCE - 4 * math.ulp(rounding or length) / res)


def _multiple(count: int, res: float) -> float:
    """`count` times `res` as one would write it: 0.3, not 0.30000000000000004."""
    return float(count * Decimal(str(float(res))))


def _around(extent: Box, res: float) -> Grid:
    """The fewest cells with edges on multiples of `res` that hold `extent`; a point on an outer edge is held."""
    west, south = (-_whole_cells(-edge, res) for edge in extent[:2])
    east, north = (_whole_cells(edge, res) for edge in extent[2:])
    return Grid(_multiple(west, res), _multiple(north, res), res, max(east - west, 1), max(north - south, 1))


def _affordable_res(extent: Box, suggested: float, points: int, notes: Notes) -> float:
    """The suggested size, or a larger round one if small sites far apart would make a vast and nearly empty raster."""
    res = suggested
    while math.prod(_around(extent, res).shape) > max(DEFAULT_CELLS, DEFAULT_CELLS_A_POINT * points):
        res = round_number(2.2 * res)
    if res != suggested:
        notes.warn(
            "res_coarsened",
            f"the points suit cells of {suggested:g}, but cover so little of their extent that cells of {res:g} are "
            "used; --res sets the size, and --bounds picks one site",
        )
    return res


def _spans(bounds: Box, res: float) -> tuple[int, int, bool]:
    """The columns and rows that cover `bounds`, and whether they end on them."""
    west, south, east, north = bounds
    sides, rounding = (east - west, north - south), max(map(abs, bounds))
    width, height = (max(_whole_cells(side, res, rounding), 1) for side in sides)
    return width, height, [-width, -height] == [_whole_cells(-side, res, rounding) for side in sides]


def _dividing_res(bounds: Box, suggested: float) -> float:
    """The suggested size or, if only that fits `bounds` exactly, one of the next two round numbers below it."""
    finer = round_number(suggested / 2)
    return next((res for res in (suggested, finer, round_number(finer / 2)) if _spans(bounds, res)[2]), suggested)


def _from_bounds(bounds: Box, res: float | None, suggested_res: float, notes: Notes) -> Grid:
    west, south, east, north = bounds
    if not (west < east and south < north and all(map(math.isfinite, bounds))):
        raise UsageError(
            f"--bounds takes WEST SOUTH EAST NORTH, with west < east and south < north, not {_words(bounds)}"
        )
    res = res or _dividing_res(bounds, suggested_res)
    width, height, exact = _spans(bounds, res)
    grid = Grid(west, north, res, width, height)
    if not exact:
        notes.tell(
            "bounds_grown",
            f"--bounds is not a whole number of cells of {res:g}, so the grid grows east and south "
            f"to {_words(grid.bounds)}",
        )
    return grid


def _check_overlap(grid: Grid, extent: Box, option: str) -> None:
    west, south, east, north = grid.bounds
    if west > extent[2] or east < extent[0] or south > extent[3] or north < extent[1]:
        raise RbfgridError(
            f"the grid of {option} ({_words(grid.bounds)}) misses the survey ({_words(extent)}); both are west, south, "
            "east, north in the CRS of the output, which --src-crs and --dst-crs decide"
        )


def _check_size(grid: Grid, points: int, suggested_res: float) -> None:
    limit = min(MAX_CELLS, max(CELLS_FOR_ANY_SURVEY, MAX_CELLS_A_POINT * points))
    if grid.width * grid.height > limit or max(grid.shape) > MAX_SIDE:
        raise RbfgridError(
            f"a grid of {grid.width:,} x {grid.height:,} cells of size {grid.res:g} is too large: the limit for "
            f"{points:,} points is {limit:,} cells, and {MAX_SIDE:,} a side. Give a larger --res (the density of the "
            f"points suggests {suggested_res:g}) or smaller --bounds than {_words(grid.bounds)}"
        )


def _words(box: Box) -> str:
    return " ".join(f"{edge:.12g}" for edge in box)
