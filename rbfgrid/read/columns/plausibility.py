"""Judging columns by their numbers: which count rows or time, and which could be a position and a height."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.columns.sample_table import NO_HEIGHT_ABOVE, Table
from rbfgrid.read.rows import ReadContext

_ENOUGH_ROWS = 10  # fewer can be regular by chance
_CONSECUTIVE_ROWS = 150  # a sample begins with so many rows that follow each other in the file
_COLUMNS_JUDGED = 24  # of those with numbers; no instrument writes the position later
_DEGREE_DECIMALS = 5  # about a metre; a small number with so many is an angle and no length
_ELONGATION = 100  # the most that one side of a survey is taken to exceed the other by, where columns are guessed
# Nearest neighbours differ by this share of what any two rows do. For ground it is small, and for noise about 1.
_SMOOTH, _NOISY = 0.5, 0.75
_CANDIDATES_OFFERED = 4
_PACKED = re.compile(r"([NSEW]?) ?-?(\d+)(?:[.,](\d*))? ?([NSEW]?)")
_MINUTE_DECIMALS = 4  # receivers give at least so many, and survey programs give metres to three


def _is_regular(values: Floats) -> bool:
    """Whether most steps from row to row are the same, as along a lattice."""
    steps = np.round(np.diff(values), 6)
    return len(steps) > 0 and bool(np.unique(steps, return_counts=True)[1].max() > 0.5 * len(steps))


def _is_counter(values: Floats) -> bool:
    """Whether a column counts on in even steps, like a point number or a time. It may start again, or repeat."""
    steps = np.diff(values)
    steps = steps[steps != 0]
    if len(values) < _ENOUGH_ROWS or len(steps) < 3 or np.mean(steps > 0) < 0.8:
        return False
    # The sample is the first rows and then every so many, so a clock shows two sizes of step.
    counts = np.sort(np.unique(np.round(steps, 6), return_counts=True)[1])
    return bool(counts[-2:].sum() > 0.7 * len(steps) and counts[-1] > 2)


def _is_lattice(table: Table, x: int, y: int) -> bool:
    """Whether both columns take even steps or keep to a few values, as the nodes of a grid do.

    Two counters do that too. But along a row of a grid one axis stays the same, or else the grid is turned, and then
    its coordinates are no whole numbers.
    """
    axes = table.aligned(x, y)[:, :_CONSECUTIVE_ROWS]
    if not all(_is_regular(values) or 2 * len(np.unique(values)) <= len(values) for values in axes):
        return False
    return bool((axes % 1).any(axis=1).all() or 2 * (np.diff(axes) == 0).any(axis=0).sum() >= axes.shape[1] - 1)


def counts_points(table: Table, column: int, following: int) -> bool:
    """Whether `column` holds point numbers. A lattice's whole x values repeat, or go with a constant y."""
    first, second = table.values(column), table.values(following)
    if min(len(first), len(second)) < 2 or (first % 1).any():
        return len(first) == 1 and not first[0] % 1
    along_rows = np.mean(np.diff(second) == 0) > 0.5 and (np.ptp(second) == 0 or (np.diff(first) < 0).any())
    if along_rows:
        return False
    if len(np.unique(first)) < 0.7 * len(first):  # numbers start again with each job, and a point may be shot twice
        steps = np.diff(first)
        return not _is_lattice(table, column, following) and (
            not steps.any() or bool(np.mean(steps[steps != 0] == 1) > 0.5)
        )
    return bool((second % 1).any() or np.mean(np.diff(first) == 1) > 0.5)


def is_no_position(table: Table, first: int, second: int) -> bool:
    """Whether the first two of four or more columns of numbers may well be something other than x and y."""
    third, fourth = table.numeric[2:4]
    if table.size(third) > NO_HEIGHT_ABOVE > table.size(fourth) or counts_points(table, first, second):
        return True
    lattice = _is_lattice(table, first, second)
    if _is_map_pair(table, first, second) or (lattice and min(map(table.size, (first, second))) > NO_HEIGHT_ABOVE):
        return False
    candidates = _candidates(table)
    if not candidates or candidates[0][0] == first:
        return False
    return _is_map_pair(table, *candidates[0][:2]) or (_is_label(table, first) and not lattice)


def _is_label(table: Table, column: int) -> bool:
    """Whether a column is a clock, or has whole numbers where the next two have decimals."""
    values, later = table.values(column), [table.values(other) for other in table.numeric[1:3]]
    return _is_counter(values) or (not (values % 1).any() and all((other % 1).any() for other in later))


def _decimals(table: Table, column: int) -> int:
    values = table.values(column)
    exact = (np.abs(np.round(values, places) - values).max(initial=0) < 1e-10 for places in range(8))
    return next((places for places, found in enumerate(exact) if found), 8)


def _spread(values: Floats) -> float:
    """The range of the bulk of the values, which a row without a fix does not widen."""
    return float(np.ptp(np.percentile(values, [10, 90]))) if len(values) else 0.0


def _is_pair(table: Table, a: int, b: int) -> bool:
    """Whether two columns could be the axes of a survey: they vary alike, and are written alike."""
    both = table.values(a), table.values(b)
    low, high = sorted(map(_spread, both))
    # The axes of a lattice count on too, but unlike point numbers they come back to their values or have decimals.
    are_axes = all(len(np.unique(values)) < len(values) or (values % 1).any() for values in both)
    if (any(map(_is_counter, both)) and not (are_axes and _is_lattice(table, a, b))) or not low:
        return False
    if high > _ELONGATION * low or {table.meaning(a).role, table.meaning(b).role} & {"height", "depth"}:
        return False
    return abs(_decimals(table, a) - _decimals(table, b)) <= 1


def _is_map_pair(table: Table, a: int, b: int) -> bool:
    """Whether they are such a pair, and have the size of map coordinates or the decimals of degrees."""
    small, large = sorted([table.size(a), table.size(b)])
    narrow = _spread(table.values(a)) < 1
    in_degrees = small <= 90 and large <= 360 and narrow and _decimals(table, a) >= _DEGREE_DECIMALS
    return (in_degrees or NO_HEIGHT_ABOVE < small <= large < 1e8) and _is_pair(table, a, b)


def _roughness(table: Table, x: int, y: int, z: int) -> float | None:
    """How much nearest neighbours differ in z, as a share of how much any two rows do; None for too few rows."""
    east, north, values = table.aligned(x, y, z)[:, :400]
    if len(values) < 3 * _ENOUGH_ROWS or not np.ptp(values):
        return None
    with np.errstate(all="ignore"):
        distances = np.hypot(east[:, None] - east, north[:, None] - north)
        differences = np.abs(values[:, None] - values)
        np.fill_diagonal(distances, np.inf)
        return float(differences[np.arange(len(values)), distances.argmin(axis=1)].mean() / differences.mean())


def _heights(table: Table, x: int, y: int) -> list[int]:
    """The columns that could be the height over this position, the likeliest first."""
    named = [column for column in table.with_role("height", "depth") if column not in (x, y)]
    found, lattice = [], _is_lattice(table, x, y)
    for column in table.numeric[:_COLUMNS_JUDGED]:
        values = table.values(column)
        role = table.meaning(column).role
        # A slope rises in even steps along a row of a lattice.
        varies = len(values) and np.ptp(values) and (not _is_counter(values) or (lattice and (values % 1).any()))
        if column not in (x, y) and role not in ("id", "other") and varies and table.size(column) < NO_HEIGHT_ABOVE:
            found.append(column)
    # Whole numbers are codes and counts, unless they follow the position and are too varied for codes.
    varied = [y + 1] if y + 1 in found and len(np.unique(table.values(y + 1))) >= min(len(table.rows) / 2, 20) else []
    found = [column for column in found if _decimals(table, column) or column in varied] or found
    found = [column for column in found if column > y] or found
    roughness = {column: _roughness(table, x, y, column) or 0.0 for column in found}
    if any(share < _SMOOTH for share in roughness.values()):
        found = [column for column in found if roughness[column] < _NOISY]
    return list(dict.fromkeys([*named, *found]))


def _candidates(table: Table) -> list[tuple[int, int, int]]:
    """The columns that make a plausible survey: two of a position, in the file's order, and one of heights."""
    numeric = table.numeric[:_COLUMNS_JUDGED]
    pairs = [(a, b) for a, b in pairwise(numeric) if _is_pair(table, a, b)]
    on_maps = [pair for pair in pairs if _is_map_pair(table, *pair)]
    apart = [pair for pair in on_maps if not any(pair[0] == other[1] for other in on_maps)]
    with_decimals = [pair for pair in pairs if _decimals(table, pair[0])]
    chosen = apart or with_decimals[:1] or pairs[:1]
    return [(a, b, z) for a, b in chosen for z in _heights(table, a, b)][:_CANDIDATES_OFFERED]


def _offer(table: Table, x: int, y: int, z: int) -> str:
    option = {(2, 1, 3): "pnezd", (1, 2, 3): "penzd"}.get((x, y, z), f"{x + 1},{y + 1},{z + 1}")
    spans = [table.values(column) for column in (x, y, z)]
    shown = (f"{axis} {s.min():.10g} to {s.max():.10g}" for axis, s in zip("xyz", spans, strict=True) if len(s))
    return f"--columns {option} ({', '.join(shown)})"


def order_unknown(table: Table, fallback: Sequence[int]) -> RbfgridError:
    """The refusal of rows that do not begin with x and y. `fallback` is offered if they are too few to judge."""
    unjudged = [(fallback[0], fallback[1], fallback[2])] if len(table.rows) < _ENOUGH_ROWS else []
    offers = []
    for a, b, z in _candidates(table) or unjudged:
        degrees = max(table.size(a), table.size(b)) <= 360 and _is_map_pair(table, a, b)
        offers += [_offer(table, x, y, z) for x, y in ((b, a), (a, b)) if not (degrees and table.size(y) > 90)]
    start = f"the rows seem to start with a point number, name or time ({table.listing()})"
    if not offers:
        return RbfgridError(f"{start}, and no three columns look like a survey. Name east, north and z with --columns")
    first, _, third = table.numeric[:3]
    as_it_stands = first == 0 and not _is_counter(table.values(first)) and table.size(third) < NO_HEIGHT_ABOVE
    return RbfgridError(
        f"{start}, and nothing says which columns hold east, north and z. With x east and y north, the first rows "
        f"make a plausible survey as {'; or '.join(offers)}"
        + (". If the first column is x after all, give --columns 1,2,3" if as_it_stands else "")
    )


def warn_of_odd_columns(table: Table, xyz: tuple[int, int, int], context: ReadContext) -> None:
    """Warn if a column without a telling name does not behave like the axis that it is taken for."""
    x, y, z = xyz
    unnamed = [column for column in xyz if table.meaning(column).role in (None, "id", "other")]
    counters = [column for column in unnamed if _is_counter(table.values(column))]
    if counters and not _is_lattice(table, x, y):
        column = counters[0]
        context.warn(
            "x_counts_rows" if column == x else "column_counts_rows",
            f"column {column + 1} is taken as {'xyz'[xyz.index(column)]}, but counts up like a point "
            f"number or a time; {'check --columns' if len(table.numeric) > 3 else 'is z missing?'}",
        )
    elif z in unnamed and len(table.numeric) > 3 and (_roughness(table, x, y, z) or 0) > _NOISY:
        others = [other for other in _heights(table, x, y) if (_roughness(table, x, y, other) or 1) < _SMOOTH]
        if others and _decimals(table, others[0]):
            context.warn(
                "z_column",
                f"column {z + 1} is taken as z, but varies from place to place like noise, and column "
                f"{others[0] + 1} like ground; that would be {_offer(table, x, y, others[0])}",
            )


def unpack_minutes(packed: Floats, limit: float) -> Floats:
    """Degrees from NMEA's ddmm.mm, in which 4939.184 is 49° 39.184′. NaN if they are no angle up to `limit`."""
    with np.errstate(invalid="ignore"):
        whole, minutes = np.divmod(np.abs(packed), 100)
        degrees = whole + minutes / 60
        return np.where((minutes < 60) & (degrees <= limit), np.copysign(degrees, packed), np.nan)


def holds_packed_minutes(table: Table, x: int, y: int, crs: str | None) -> bool:
    """Whether the positions can only be ddmm.mm.

    The columns must call themselves angles, by name or by hemisphere letters, and yet be no degrees. Metres on a site
    grid can be all that too, so they must also be written as a receiver writes them.
    """
    cells = [[found for cell in table.cells(c) if (found := _PACKED.fullmatch(cell.strip()))] for c in (x, y)]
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
