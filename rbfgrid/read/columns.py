"""Which columns hold x, y and z."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.notes import Notes
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.info import SourceInfo
from rbfgrid.read.names import PAIRS, Meaning, meaning
from rbfgrid.read.numbers import hemisphere_axis, is_missing, parse_angle, parse_any, parse_number
from rbfgrid.settings import ReadSettings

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

    def holds_numbers(self, column: int) -> bool:
        parse = parse_angle if self.meaning(column).role in ("lon", "lat") else parse_number
        cells = [cell for cell in self.cells(column) if cell and not is_missing(cell)]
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
        info.axes_named = pair is not None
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
    if crs := settings.src_crs or info.crs:
        from rbfgrid.geo.systems import parse_crs

        degrees = parse_crs(crs, "--src-crs").is_geographic
    else:
        degrees = bool(settings.dst_crs) or all(np.abs(table.values(column)).max(initial=0) <= 360 for column in planar)
    chosen, other = (angular, planar) if degrees else (planar, angular)
    notes.tell(
        "position_columns",
        f"{info.name}: positions are taken from {_labels(table, chosen)}, not {_labels(table, other)}; "
        "--columns chooses otherwise.",
    )
    return chosen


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


def _counts_points(first: Floats, second: Floats) -> bool:
    """Whether `first` holds point numbers. A lattice's whole x values repeat, or go with a constant y."""
    if len(first) < 2 or (first % 1).any():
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
    first, second, third, *rest = (table.values(column) for column in table.numeric[:4])
    start = table.numeric[0]
    if rest and start in free:
        shifted = np.median(np.abs(third)) > _NO_HEIGHT > np.median(np.abs(rest[0]))
        if shifted or table.meaning(start).role == "id" or _counts_points(first, second):
            raise _order_unknown(table, table.numeric[1:4])
    if start > 0 and any(table.cells(0)):
        raise _order_unknown(table, table.numeric[:3])
    if len(first) > 9 and (np.diff(first[:200]) == 1).all() and _counts_points(first, second):
        notes.warn(
            "x_counts_rows",
            f"{info.name}: column {start + 1} is taken as x, but counts up like a point number; is z missing?",
        )
    if any(table.names):
        notes.tell(
            "position_columns", f"{info.name}: x and y are taken from {_labels(table, free[:2])}; see --columns."
        )
    return free[0], free[1]


def _order_unknown(table: Table, columns: Sequence[int]) -> RbfgridError:
    a, b, z = (column + 1 for column in columns)
    north_first, east_first = ("pnezd", "penzd") if (a, b, z) == (2, 3, 4) else (f"{b},{a},{z}", f"{a},{b},{z}")
    return RbfgridError(
        f"the rows seem to start with a point number or name ({table.listing()}), and nothing says whether northing "
        f"or easting follows. Give --columns {north_first} for northing first, or --columns {east_first} for easting "
        "first" + (" (--columns 1,2,3 if the first column is x)" if table.numeric[0] == 0 else "")
    )


def _height(table: Table, x: int, y: int, taken: list[int], info: SourceInfo, notes: Notes) -> int:
    used = {x, y, *taken}
    named = [column for column in table.with_role("height", "depth") if column not in used]
    named.sort(key=lambda column: not table.values(column).any())  # a column of zeros is a placeholder
    unknown = [column for column in table.numeric if column not in used and table.meaning(column).role is None]
    candidates = named or sorted(unknown, key=lambda column: column < max(x, y))
    if not candidates:
        raise RbfgridError(f"no column of heights or depths was found: {table.listing()}; name one with --columns")
    z, *others = candidates
    if table.name(z) and (others or not named):
        rest = f", not {_labels(table, others)}" if others else ""
        say = notes.warn if others and not named else notes.tell
        say("z_column", f"{info.name}: z is taken from {table.name(z)!r}{rest}; --columns chooses otherwise.")
    return z


def _id_column(table: Table, choice: Choice) -> int | None:
    free = [column for column in range(table.width) if column not in choice.numbers]
    named = [column for column in free if table.meaning(column).role == "id"]
    unnamed_first = 0 if 0 in free and not table.name(0) else None
    return min(named, key=lambda column: table.meaning(column).rank, default=unnamed_first)


def _record(table: Table, choice: Choice, settings: ReadSettings, info: SourceInfo, notes: Notes) -> None:
    info.columns = {role: table.label(column) for role, column in vars(choice).items() if column is not None}
    x, y, z = (table.meaning(column) for column in choice.numbers[:3])
    info.geographic = (x.role, y.role) == ("lon", "lat") or all(_holds_angles(table, c) for c in (choice.x, choice.y))
    info.is_depth = z.role == "depth"
    info.z_unit = z.unit if abs(settings.z_scale) == 1 else None
    if x.role in ("lat", "north") and y.role in ("lon", "east"):
        notes.warn(
            "axes_swapped",
            f"{info.name}: --columns takes {table.name(choice.x)!r} as x and {table.name(choice.y)!r} as y, which "
            "mirrors the survey. The order is east, north, z.",
        )
    elif (x.role, y.role) == ("x", "y") and choice.y < choice.x and not settings.columns:
        notes.tell(
            "axis_order",
            f"{info.name}: {table.name(choice.x)!r} is taken to point east. If it points north, as on many national "
            f"grids, give --columns {choice.y + 1},{choice.x + 1},{choice.z + 1}.",
        )


def _holds_angles(table: Table, column: int) -> bool:
    cells = table.cells(column)[:20]
    angles = [angle for cell in cells if parse_number(cell) is None and (angle := parse_angle(cell)) is not None]
    return 2 * len(angles) > len(cells) and max(map(abs, angles)) <= 360
