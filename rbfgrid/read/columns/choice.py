"""Which columns hold x, y and z. On some grids, the one called X does not point east."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.code_column import choose_code_columns, given_code_columns
from rbfgrid.read.columns.conditions import Condition, parse_condition
from rbfgrid.read.columns.log_columns import LogColumns, choose_log_columns
from rbfgrid.read.columns.names import PAIRS
from rbfgrid.read.columns.plausibility import holds_packed_minutes, is_no_position, order_unknown, warn_of_odd_columns
from rbfgrid.read.columns.sample_table import NO_HEIGHT_ABOVE, Table
from rbfgrid.read.rows import ReadContext
from rbfgrid.read.text.numbers import hemisphere_axis, parse_angle, parse_any, parse_number

_LETTERED_ORDER = re.compile(r"p?(ne|en)zd?")


@dataclass(frozen=True)
class ColumnChoice:
    """0-based columns. `tests` are the conditions of `--where`, each with its column."""

    x: int
    y: int
    z: int
    sigma: int | None = None
    id: int | None = None
    tests: tuple[tuple[int, Condition], ...] = ()
    log: LogColumns = field(default_factory=LogColumns)
    code: tuple[int, ...] = ()

    @property
    def numbers(self) -> tuple[int, ...]:
        return (self.x, self.y, self.z) if self.sigma is None else (self.x, self.y, self.z, self.sigma)

    @property
    def texts(self) -> tuple[int, ...]:
        """The columns whose cells are judged as text: those of the conditions, the time, the track and the code."""
        return (*(column for column, _ in self.tests), *self.log.columns, *self.code)

    def descriptions(self, cells: Mapping[int, Sequence[str]]) -> np.ndarray | None:
        """The description of each row, from the cells of the columns of its `code`."""
        columns = [cells[column] for column in self.code]
        return np.array(list(map(" ".join, zip(*columns, strict=True))), object) if columns else None


def choose_columns(table: Table, context: ReadContext, position: tuple[int, int] | None = None) -> ColumnChoice:
    """Pick the columns, and record them in the `context`. `position` is x and y where a geometry supplies them."""
    settings = context.settings
    sigma = table.find(settings.sigma_column, "--sigma-column") if settings.sigma_column else None
    given = _given_columns(table, settings.columns) if settings.columns else []
    if len(given) >= 3:
        x, y, z = given[:3]
    else:
        taken = [*given, *([] if sigma is None else [sigma]), *_given_log_columns(table, settings)]
        taken += given_code_columns(table, context)
        pair = position or _named_position(table, context) or _lettered_position(table)
        x, y = pair or _leading_position(table, taken, context)
        z = given[0] if given else _height(table, x, y, taken, context)
    by_meaning = len(given) < 3 or _LETTERED_ORDER.fullmatch(str(settings.columns).strip().lower())
    if by_meaning and not position:
        x, y = _in_crs_order(table, x, y, context)
    choice = ColumnChoice(x, y, z, sigma, tests=tuple(_test(table, text) for text in settings.where))
    if len(set(choice.numbers)) < len(choice.numbers):
        raise UsageError("x, y, z and sigma must be different columns; see --columns and --sigma-column")
    choice = replace(choice, id=given[3] if len(given) > 3 else _id_column(table, choice))
    _record(table, choice, context)
    choice = replace(choice, code=choose_code_columns(table, choice.numbers, context))
    if not position:
        _warn_of_axis_order(table, (x, y, z), context)
        warn_of_odd_columns(table, (x, y, z), context)
    return replace(choice, log=choose_log_columns(table, choice.numbers, context))


def _test(table: Table, text: str) -> tuple[int, Condition]:
    condition = parse_condition(text)
    column = table.find(condition.column, "--where")
    if condition.orders and any(map(str.strip, table.cells(column))) and not len(table.values(column)):
        raise RbfgridError(f"--where {text!r} compares numbers, but column {table.label(column)!r} holds none")
    return column, condition


def _given_log_columns(table: Table, settings: ReadSettings) -> list[int]:
    times = [table.find(part, "--time-column") for part in (settings.time_column or "").split(",") if part]
    return [*times, table.find(settings.track_column, "--track-column")] if settings.track_column else times


def _given_columns(table: Table, option: str) -> list[int]:
    """x, y, z and perhaps the id, or z alone, from `--columns`."""
    letters = option.strip().lower()
    if _LETTERED_ORDER.fullmatch(letters):
        return [table.find(str(letters.index(letter) + 1), "--columns") for letter in "enzp" if letter in letters]
    parts = option.split(",")
    if len(parts) not in (1, 3) or not all(part.strip() for part in parts):
        raise UsageError(f"--columns takes X,Y,Z (names or numbers from 1), Z alone, pnezd or penzd, not {option!r}")
    return [table.find(part, "--columns") for part in parts]


def _named_position(table: Table, context: ReadContext) -> tuple[int, int] | None:
    def best(east: Sequence[str], north: Sequence[str]) -> tuple[int, int] | None:
        xs, ys = table.with_role(*east), table.with_role(*north)
        return (xs[0], ys[0]) if xs and ys else None

    def vagueness(pair: tuple[int, int]) -> int:
        return sum(table.meaning(column).rank[0] for column in pair)

    *planar_pairs, angular = (best([east], [north]) for east, north in PAIRS)
    planar = min(filter(None, planar_pairs), key=vagueness, default=None)
    if not (planar and angular):
        return planar or angular or best(*zip(*PAIRS, strict=True))
    if _is_geocentric(table, planar):
        degrees = True
    elif crs := context.crs:
        from rbfgrid.geo.crs.systems import parse_crs

        degrees = parse_crs(crs, "--src-crs").is_geographic
    else:
        # A name such as AugmentedX may be any program's own plane, whereas longitude and latitude say what they are.
        loose = table.meaning(planar[0]).role == "x" and vagueness(planar) > vagueness(angular)
        degrees = loose or bool(context.settings.dst_crs) or max(map(table.size, planar)) <= 360
    chosen, other = (angular, planar) if degrees else (planar, angular)
    context.tell(
        "position_columns",
        f"positions are taken from {table.labels(chosen)}, not {table.labels(other)}; --columns chooses otherwise",
    )
    return chosen


def _is_geocentric(table: Table, pair: tuple[int, int]) -> bool:
    """Whether X, Y and the column after them reach from the centre of the Earth to its surface."""
    x, y, z = (table.size(column) for column in (*pair, pair[1] + 1))
    return table.meaning(pair[0]).role == "x" and z > NO_HEIGHT_ABOVE and 6.35e6 < math.hypot(x, y, z) < 6.39e6


def _lettered_position(table: Table) -> tuple[int, int] | None:
    """The columns whose hemisphere letters say which axis they are."""
    axes: dict[str | None, int] = {}
    for column in table.numeric:
        found = {hemisphere_axis(cell) for cell in table.cells(column)[:20] if parse_any(cell) is not None}
        if len(found) == 1:
            axes.setdefault(found.pop(), column)
    return (axes["x"], axes["y"]) if "x" in axes and "y" in axes else None


def _leading_position(table: Table, taken: list[int], context: ReadContext) -> tuple[int, int]:
    """The first two columns of numbers, unless a point number may come first."""
    free = [c for c in table.numeric if table.meaning(c).role not in ("height", "depth", "other") and c not in taken]
    if len(free) < 2 or len(table.numeric) < 3:
        raise RbfgridError(f"three columns of numbers are needed for x, y and z, but {table.listing()}; see --columns")
    start, following, _, *rest = table.numeric
    sizes = [table.size(column) for column in table.numeric[:12]]
    if len(sizes) == 12 and not any(table.names) and max(sizes) < 3 * min(sizes):
        raise RbfgridError("it seems to be a matrix of heights, not a point a line; if it is not, give --columns")
    if rest and start in free and (table.meaning(start).role == "id" or is_no_position(table, start, following)):
        raise order_unknown(table, table.numeric[1:4])
    if start > 0 and any(table.cells(0)):
        raise order_unknown(table, table.numeric[:3])
    if any(table.names):
        context.tell("position_columns", f"x and y are taken from {table.labels(free[:2])}; see --columns")
    return free[0], free[1]


def _height(table: Table, x: int, y: int, taken: list[int], context: ReadContext) -> int:
    used = {x, y, *taken}
    named = [column for column in table.with_role("height", "depth") if column not in used]
    if len(named) > 1:
        named.sort(key=lambda column: _unlikeliness(table, column))
    free = [column for column in range(table.width) if column not in used]
    named = named or [column for column in free if table.meaning(column).role in ("height", "depth")]
    free = [column for column in free if table.meaning(column).role != "id"]
    unknown = [c for c in free if c in table.numeric and (table.meaning(c).role is None or table.width == 3)]
    candidates = named or sorted(unknown, key=lambda column: column < max(x, y))
    if not candidates:
        raise RbfgridError(f"no column of heights or depths was found: {table.listing()}; name one with --columns")
    z, *others = candidates
    if table.name(z) and (others or not named):
        rest = f", not {table.labels(others)}" if others else ""
        rivals = [c for c in others if table.meaning(c).positive == "up" and "ell" not in table.name(c).lower()]
        say = context.warn if (others and not named) or (rivals and table.meaning(z).weak) else context.tell
        say("z_column", f"z is taken from {table.name(z)!r}{rest}; --columns chooses otherwise")
    return z


def _unlikeliness(table: Table, column: int) -> int:
    """A column of zeros is a placeholder, and the altitude in a sonar's log (GPX's `ele`) is that of its antenna."""
    if not table.values(column).any() or table.size(column) > NO_HEIGHT_ABOVE:
        return 2
    return int(bool(table.with_role("depth")) and bool(re.search(r"alt|^ele$", table.name(column).lower())))


def _id_column(table: Table, choice: ColumnChoice) -> int | None:
    free = [column for column in range(table.width) if column not in choice.numbers]
    named = [column for column in free if table.meaning(column).role == "id"]
    unnamed_first = 0 if 0 in free and not table.name(0) else None
    return min(named, key=lambda column: table.meaning(column).rank, default=unnamed_first)


def _record(table: Table, choice: ColumnChoice, context: ReadContext) -> None:
    info = context.info
    roles = {"x": choice.x, "y": choice.y, "z": choice.z, "sigma": choice.sigma, "id": choice.id}
    info.columns = {role: table.label(column) for role, column in roles.items() if column is not None}
    x, y, z = (table.meaning(column) for column in choice.numbers[:3])
    info.geographic = (x.role, y.role) == ("lon", "lat") or all(_holds_angles(table, c) for c in (choice.x, choice.y))
    if holds_packed_minutes(table, choice.x, choice.y, context.crs):
        info.geographic = info.packed_minutes = True
        context.tell("packed_minutes", "positions are read as NMEA's degrees and minutes, ddmm.mm")
    info.negated = [
        axis
        for axis, column in enumerate(choice.numbers[:2])
        if table.meaning(column).reverse and _unsigned(table, column)
    ]
    for axis in info.negated:
        name, side = table.name(choice.numbers[axis]), ("west", "south")[axis]
        context.tell("sign_reversed", f"{name!r} counts degrees {side}, so its values are negated")
    info.vertical = VerticalReference(z.positive, z.unit)


def _unsigned(table: Table, column: int) -> bool:
    return all((parse_any(cell) or 0) >= 0 for cell in table.cells(column))


def _holds_angles(table: Table, column: int) -> bool:
    cells = table.cells(column)[:20]
    angles = [angle for cell in cells if parse_number(cell) is None and (angle := parse_angle(cell)) is not None]
    return 2 * len(angles) > len(cells) and max(map(abs, angles)) <= 360


def _fits(table: Table, x: int, y: int, crs: str | None, only_reversed: bool = False) -> bool | None:
    """Whether x and y lie in the area of the CRS in this order, or only in the other; None if that does not tell."""
    if not crs or not len(table.values(x)) or not len(table.values(y)):
        return None
    from rbfgrid.geo.crs.areas import order_fits
    from rbfgrid.geo.crs.axes import is_reversed
    from rbfgrid.geo.crs.systems import parse_crs

    system = parse_crs(crs, "--src-crs")
    if only_reversed and not is_reversed(system):
        return None
    return order_fits(system, float(np.median(table.values(x))), float(np.median(table.values(y))))


def _in_crs_order(table: Table, x: int, y: int, context: ReadContext) -> tuple[int, int]:
    """Where a grid counts south or west, no custom says which column is x. The order that lands in its area wins."""
    if _fits(table, x, y, context.crs, only_reversed=True) is not False:
        return x, y
    context.tell(
        "axis_order",
        "the CRS counts south or west, and the points lie in its area only with "
        f"{table.label(y)!r} as its first axis and {table.label(x)!r} as its second, so they are read that way",
    )
    return y, x


def _warn_of_axis_order(table: Table, xyz: tuple[int, int, int], context: ReadContext) -> None:
    """Warn if the names, or the habits of a national grid, suggest the other order, and the CRS does not settle it."""
    x, y, z = xyz
    roles = table.meaning(x).role, table.meaning(y).role
    if roles[0] in ("lat", "north") and roles[1] in ("lon", "east"):
        if not _fits(table, x, y, context.crs, only_reversed=True):
            context.warn(
                "axes_swapped",
                f"--columns takes {table.name(x)!r} as x and {table.name(y)!r} as y, which "
                "mirrors the survey. The order is east, north, z",
            )
    elif roles == ("x", "y") and not context.settings.columns:
        # Where surveyors let X point north, they call the height H, or put Y first, and X is the larger by far.
        called_h = re.match(r"h(?![^\W_])", table.name(z), re.IGNORECASE) is not None
        signs = (y < x) + called_h + (1e5 < table.size(y) < 1e6 < table.size(x) < 1e7)
        if (y < x or signs > 1) and not _fits(table, x, y, context.crs):
            (context.warn if signs > 1 else context.tell)(
                "axis_order",
                f"{table.name(x)!r} is taken to point east. If it points north, as on many national "
                f"grids, give --columns {y + 1},{x + 1},{z + 1}",
            )
