"""Which columns hold x, y and z."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.names import PAIRS, Meaning, meaning
from rbfgrid.read.numbers import hemisphere_axis, is_missing, parse_angle, parse_any, parse_number

_NO_HEIGHT = 20_000  # the typical size above which a column is a map coordinate, and hardly a height


@dataclass(frozen=True)
class Table:
    """The names of a file's columns (empty where it has none) and some of its rows, as text."""

    names: list[str]
    rows: list[list[str]]
    width: int

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row)]

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def label(self, column: int) -> str | int:
        return self.name(column) or column + 1

    def meaning(self, column: int) -> Meaning:
        return meaning(self.name(column))

    def values(self, column: int) -> Floats:
        return np.array([value for value in map(parse_any, self.cells(column)) if value is not None])

    def size(self, column: int) -> float:
        """The typical magnitude of a column's numbers."""
        magnitudes = np.sort(np.abs(self.values(column)))
        return float(magnitudes[len(magnitudes) // 2]) if len(magnitudes) else 0.0

    def holds_numbers(self, column: int) -> bool:
        parse = parse_angle if self.meaning(column).role in ("lon", "lat") else parse_number
        filled = [cell for cell in self.cells(column) if cell.strip()]
        cells = [cell for cell in filled if cell[-1].isdigit() or not is_missing(cell)]
        if not cells:  # the dump of a raster may begin with a corner of no data
            return bool(filled) and filled[0].strip().lower() == "nan"
        cells = cells[:: len(cells) // 20 + 1]
        return 2 * sum(parse_any(cell) is not None or parse(cell) is not None for cell in cells) > len(cells)

    @cached_property
    def numeric(self) -> list[int]:
        return [column for column in range(self.width) if self.holds_numbers(column)]

    def with_role(self, *roles: str) -> list[int]:
        """The numeric columns whose names have one of `roles`, the best first."""
        found = [column for column in self.numeric if self.meaning(column).role in roles]
        return sorted(found, key=lambda column: (self.meaning(column).rank[0], *self._order(column, roles)))

    def _order(self, column: int, roles: Sequence[str]) -> tuple[int, int]:
        return roles.index(str(self.meaning(column).role)), self.meaning(column).rank[1]

    def listing(self) -> str:
        shown = ", ".join(self.names[:30]) if any(self.names) else " | ".join(self.rows[0][:12])
        return f"its columns are {shown[:400]}" if any(self.names) else f"its first row is {shown[:200]}"


@dataclass(frozen=True)
class Choice:
    """0-based columns."""

    x: int
    y: int
    z: int
    sigma: int | None = None
    id: int | None = None

    @property
    def numbers(self) -> tuple[int, ...]:
        return (self.x, self.y, self.z) if self.sigma is None else (self.x, self.y, self.z, self.sigma)


def choose_columns(
    table: Table, settings: ReadSettings, info: SourceInfo, notes: Notes, position: tuple[int, int] | None = None
) -> Choice:
    """Pick the columns, and record them in `info`. `position` is x and y where a geometry supplies them."""
    sigma = _find(table, settings.sigma_column, "--sigma-column") if settings.sigma_column else None
    given = _given_columns(table, settings.columns) if settings.columns else []
    if len(given) >= 3:
        x, y, z = given[:3]
    else:
        taken = [*given, *([] if sigma is None else [sigma])]
        pair = position or _named_position(table, settings, info, notes) or _lettered_position(table)
        x, y = pair or _leading_position(table, taken, info, notes)
        z = given[0] if given else _height(table, x, y, taken, info, notes)
    choice = Choice(x, y, z, sigma)
    if len(set(choice.numbers)) < len(choice.numbers):
        raise UsageError("x, y, z and sigma must be different columns; see --columns and --sigma-column")
    choice = replace(choice, id=given[3] if len(given) > 3 else _id_column(table, choice))
    _record(table, choice, settings, info, notes)
    return choice


def _find(table: Table, wanted: str, option: str) -> int:
    """The column with this 1-based number or this name; case, and then a unit in brackets, may differ."""
    wanted = wanted.strip()
    if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    for simplify in (str, str.casefold, lambda name: re.split(r"[(\[]", name)[0].strip().casefold()):
        matches = [column for column, name in enumerate(table.names) if name and simplify(name) == simplify(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise RbfgridError(f"several columns are called {wanted!r}; give {option} a column's number")
    raise RbfgridError(f"{option} asks for column {wanted!r}, but the file has {table.width} and {table.listing()}")


def _given_columns(table: Table, option: str) -> list[int]:
    """x, y, z and perhaps the id, or z alone, from `--columns`."""
    letters = option.strip().lower()
    if re.fullmatch(r"p?(ne|en)zd?", letters):
        return [_find(table, str(letters.index(letter) + 1), "--columns") for letter in "enzp" if letter in letters]
    parts = option.split(",")
    if len(parts) not in (1, 3) or not all(part.strip() for part in parts):
        raise UsageError(f"--columns takes X,Y,Z (names or numbers from 1), Z alone, pnezd or penzd, not {option!r}")
    return [_find(table, part, "--columns") for part in parts]


def _named_position(table: Table, settings: ReadSettings, info: SourceInfo, notes: Notes) -> tuple[int, int] | None:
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
    elif crs := settings.src_crs or info.crs:
        from rbfgrid.geo.crs.systems import parse_crs

        degrees = parse_crs(crs, "--src-crs").is_geographic
    else:
        degrees = bool(settings.dst_crs) or max(map(table.size, planar)) <= 360
    chosen, other = (angular, planar) if degrees else (planar, angular)
    notes.tell(
        "position_columns",
        f"{info.name}: positions are taken from {_labels(table, chosen)}, not {_labels(table, other)}; "
        "--columns chooses otherwise",
    )
    return chosen


def _is_geocentric(table: Table, pair: tuple[int, int]) -> bool:
    """Whether X, Y and the column after them reach from the centre of the Earth to its surface."""
    x, y, z = (table.size(column) for column in (*pair, pair[1] + 1))
    return table.meaning(pair[0]).role == "x" and z > _NO_HEIGHT and 6.35e6 < math.hypot(x, y, z) < 6.39e6


def _labels(table: Table, columns: Sequence[int]) -> str:
    return ", ".join(repr(table.label(column)) for column in columns[:8])


def _lettered_position(table: Table) -> tuple[int, int] | None:
    """The columns whose hemisphere letters say which axis they are."""
    axes: dict[str | None, int] = {}
    for column in table.numeric:
        found = {hemisphere_axis(cell) for cell in table.cells(column)[:20] if parse_any(cell) is not None}
        if len(found) == 1:
            axes.setdefault(found.pop(), column)
    return (axes["x"], axes["y"]) if "x" in axes and "y" in axes else None


def counts_points(table: Table, column: int, following: int) -> bool:
    """Whether `column` holds point numbers. A lattice's whole x values repeat, or go with a constant y."""
    first, second = table.values(column), table.values(following)
    if min(len(first), len(second)) < 2 or (first % 1).any():
        return len(first) == 1 and not first[0] % 1
    along_rows = np.mean(np.diff(second) == 0) > 0.5 and (np.ptp(second) == 0 or (np.diff(first) < 0).any())
    if along_rows or len(np.unique(first)) < 0.7 * len(first):
        return False
    return bool((second % 1).any() or np.mean(np.diff(first) == 1) > 0.5)


def _leading_position(table: Table, taken: list[int], info: SourceInfo, notes: Notes) -> tuple[int, int]:
    """The first two columns of numbers, unless a point number may come first."""
    free = [c for c in table.numeric if table.meaning(c).role not in ("height", "depth", "other") and c not in taken]
    if len(free) < 2 or len(table.numeric) < 3:
        raise RbfgridError(f"three columns of numbers are needed for x, y and z, but {table.listing()}; see --columns")
    start, following, third, *rest = table.numeric
    sizes = [table.size(column) for column in table.numeric[:12]]
    if len(sizes) == 12 and not any(table.names) and max(sizes) < 3 * min(sizes):
        raise RbfgridError("it seems to be a matrix of heights, not a point a line; if it is not, give --columns")
    if rest and start in free:
        shifted = table.size(third) > _NO_HEIGHT > table.size(rest[0])
        if shifted or table.meaning(start).role == "id" or counts_points(table, start, following):
            raise _order_unknown(table, table.numeric[1:4])
    if start > 0 and any(table.cells(0)):
        raise _order_unknown(table, table.numeric[:3])
    steps = np.diff(table.values(start)[:100])
    if len(steps) > 9 and (steps == 1).all() and counts_points(table, start, following):
        notes.warn(
            "x_counts_rows",
            f"{info.name}: column {start + 1} is taken as x, but counts up like a point number; is z missing?",
        )
    if any(table.names):
        notes.tell("position_columns", f"{info.name}: x and y are taken from {_labels(table, free[:2])}; see --columns")
    return free[0], free[1]


def _order_unknown(table: Table, columns: Sequence[int]) -> RbfgridError:
    a, b, z = (column + 1 for column in columns)
    north_first, east_first = ("pnezd", "penzd") if (a, b, z) == (2, 3, 4) else (f"{b},{a},{z}", f"{a},{b},{z}")
    return RbfgridError(
        f"the rows seem to start with a point number, name or time ({table.listing()}), and nothing says "
        f"whether northing or easting follows. Give --columns {north_first} for northing first, or --columns "
        f"{east_first} for easting first"
        + (" (--columns 1,2,3 if the first column is x)" if table.numeric[0] == 0 else "")
    )


def _height(table: Table, x: int, y: int, taken: list[int], info: SourceInfo, notes: Notes) -> int:
    used = {x, y, *taken}
    named = [column for column in table.with_role("height", "depth") if column not in used]
    if len(named) > 1:
        named.sort(key=lambda column: _unlikeliness(table, column))
    free = [column for column in range(table.width) if column not in used]
    named = named or [column for column in free if table.meaning(column).role in ("height", "depth")]
    unknown = [c for c in free if c in table.numeric and (table.meaning(c).role is None or table.width == 3)]
    candidates = named or sorted(unknown, key=lambda column: column < max(x, y))
    if not candidates:
        raise RbfgridError(f"no column of heights or depths was found: {table.listing()}; name one with --columns")
    z, *others = candidates
    if table.name(z) and (others or not named):
        rest = f", not {_labels(table, others)}" if others else ""
        say = notes.warn if others and not named else notes.tell
        say("z_column", f"{info.name}: z is taken from {table.name(z)!r}{rest}; --columns chooses otherwise")
    return z


def _unlikeliness(table: Table, column: int) -> int:
    """A column of zeros is a placeholder, and the altitude in a sonar's log is that of its GNSS antenna."""
    if not table.values(column).any() or table.size(column) > _NO_HEIGHT:
        return 2
    return int(bool(table.with_role("depth")) and "alt" in table.name(column).lower())


def _id_column(table: Table, choice: Choice) -> int | None:
    free = [column for column in range(table.width) if column not in choice.numbers]
    named = [column for column in free if table.meaning(column).role == "id"]
    unnamed_first = 0 if 0 in free and not table.name(0) else None
    return min(named, key=lambda column: table.meaning(column).rank, default=unnamed_first)


def _record(table: Table, choice: Choice, settings: ReadSettings, info: SourceInfo, notes: Notes) -> None:
    info.columns = {role: table.label(column) for role, column in vars(choice).items() if column is not None}
    x, y, z = (table.meaning(column) for column in choice.numbers[:3])
    info.geographic = (x.role, y.role) == ("lon", "lat") or all(_holds_angles(table, c) for c in (choice.x, choice.y))
    info.negated = [
        axis
        for axis, column in enumerate(choice.numbers[:2])
        if table.meaning(column).reverse and _unsigned(table, column)
    ]
    for axis in info.negated:
        name, side = table.name(choice.numbers[axis]), ("west", "south")[axis]
        notes.tell("sign_reversed", f"{info.name}: {name!r} counts degrees {side}, so its values are negated")
    info.is_depth = z.role == "depth"
    info.z_unit = z.unit if abs(settings.z_scale) == 1 else None
    if x.role in ("lat", "north") and y.role in ("lon", "east"):
        notes.warn(
            "axes_swapped",
            f"{info.name}: --columns takes {table.name(choice.x)!r} as x and {table.name(choice.y)!r} as y, which "
            "mirrors the survey. The order is east, north, z",
        )
    elif (x.role, y.role) == ("x", "y") and not settings.columns:
        _question_axes(table, choice, info, notes)


def _question_axes(table: Table, choice: Choice, info: SourceInfo, notes: Notes) -> None:
    """Where surveyors let X point north, they call the height H, or put Y first, and X is the larger by far."""
    y_first = choice.y < choice.x
    called_h = re.match(r"h(?![^\W_])", table.name(choice.z), re.IGNORECASE) is not None
    like_northing = 1e5 < table.size(choice.y) < 1e6 < table.size(choice.x) < 1e7
    signs = y_first + called_h + like_northing
    if y_first or signs > 1:
        (notes.warn if signs > 1 else notes.tell)(
            "axis_order",
            f"{info.name}: {table.name(choice.x)!r} is taken to point east. If it points north, as on many national "
            f"grids, give --columns {choice.y + 1},{choice.x + 1},{choice.z + 1}",
        )


def _unsigned(table: Table, column: int) -> bool:
    return all((parse_any(cell) or 0) >= 0 for cell in table.cells(column))


def _holds_angles(table: Table, column: int) -> bool:
    cells = table.cells(column)[:20]
    angles = [angle for cell in cells if parse_number(cell) is None and (angle := parse_angle(cell)) is not None]
    return 2 * len(angles) > len(cells) and max(map(abs, angles)) <= 360
