"""A source of points: what it offers, what was found in it, and what was left out of it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.numerics.arrays import Box, Ints
from rbfgrid.numerics.boxes import union

LINES_KEPT = 5


@dataclass
class Skipped:
    """The rows left out for one reason: how many, and the first few lines."""

    count: int = 0
    lines: list[int] = field(default_factory=list)

    def add(self, lines: Ints) -> None:
        self.count += len(lines)
        self.lines = sorted(self.lines + np.sort(lines)[:LINES_KEPT].tolist())[:LINES_KEPT]


@dataclass(frozen=True)
class ShotString:
    """Shots that are to be joined in their order. `places` count them among the points of their file.

    `patterns` are those of --break-codes that ask for it; a line that the file itself draws has none. A string is
    `numbered` as EP1 is, and `bracketed` if marks both begin and end it.
    """

    name: str
    shots: Points
    places: Ints
    patterns: tuple[str, ...] = ()
    numbered: bool = False
    bracketed: bool = False
    closed: bool = False


@dataclass
class SourceInfo:
    """A description of one file. The counts and ranges are complete once its last chunk has been read.

    `geographic` says that the file itself calls x and y longitude and latitude; `crs` is the WKT that it carries.
    `negated` lists the axes (0 for x, 1 for y) that the file counts west or south, and `packed_minutes` says that it
    writes them as ddmm.mm. `xy_unit` is the unit that the format states for x and y, apart from any CRS. `vertical` is
    what the format or a heading states for z, before --z-scale. Depths that are `gauged` have become heights.
    `columns` maps x, y, z, sigma, id, time and track to a column's name, or to its 1-based number where it has none.
    `bounds` are in the file's own coordinates. `untimed` counts the points without a time. Times that are not `dated`
    count from midnight or from the start of the log, those that are not `zoned` name no time zone, and `date_doubt` is
    a date whose day and month were guessed. `descriptions` counts the points by their field codes, if those were read.
    """

    name: str
    number: int = 0
    format: str = "text"
    record: str = "line"  # what the numbers in `Points.source` count
    dialect: dict[str, object] = field(default_factory=dict)
    columns: dict[str, str | int] = field(default_factory=dict)
    crs: str | None = None
    geographic: bool = False
    negated: list[int] = field(default_factory=list)
    packed_minutes: bool = False
    xy_unit: str | None = None
    vertical: VerticalReference = VerticalReference()
    gauged: bool = False
    points: int = 0
    untimed: int = 0
    dated: bool = True
    zoned: bool = True
    dates_only: bool = False  # with no time of day
    date_doubt: str | None = None
    bounds: Box | None = None
    z_range: tuple[float, float] | None = None
    skipped: dict[str, Skipped] = field(default_factory=dict)
    descriptions: Counter[str] = field(default_factory=Counter)
    strings: list[ShotString] = field(default_factory=list)

    @property
    def rows_skipped(self) -> int:
        return sum(rows.count for rows in self.skipped.values())

    def skip(self, reason: str, lines: Ints) -> None:
        if len(lines):
            self.skipped.setdefault(reason, Skipped()).add(lines)

    def count(self, points: Points) -> None:
        """Add a chunk of usable points to the totals."""
        low, high = self.z_range or (np.inf, -np.inf)
        self.z_range = float(points.z.min(initial=low)), float(points.z.max(initial=high))
        self.bounds = union([points.bounds, self.bounds]) if self.bounds else points.bounds
        self.points += len(points)
        self.untimed += len(points) if points.time is None else int(np.isnan(points.time).sum())


@dataclass(frozen=True)
class HeldFile:
    """The content of a file that exists only in memory. `name` stands for it in messages and reports."""

    name: str
    content: bytes = field(repr=False)


Input = str | HeldFile | Points  # a name of "-" is standard input


class PointSource(Protocol):
    """A file of points, contour lines, or arrays that a program handed over."""

    info: SourceInfo

    def chunks(self, ids: bool = False) -> Iterable[Points]:
        """The usable points in bounded pieces, with their names if `ids` is set. It can be called once."""

    def checksum(self) -> str | None:
        """The SHA-256 of the input as stored, once the chunks have been read; None where nothing is stored."""
