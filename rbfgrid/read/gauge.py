"""Reducing soundings: bed height = water level - (depth below the transducer + draft).

The water level comes from a gauge's record, which has a time and a level on each line.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import Skipped, SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import METRES, find_unit
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.log_columns import choose_time, date_question, time_format
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.rows import ReadContext
from rbfgrid.read.screen import EMPTY_RANGE, Screen, widened
from rbfgrid.read.storage.stored import Stored, naming
from rbfgrid.read.text.lines import (
    BLANKS,
    Splitter,
    decode,
    is_binary,
    is_comment,
    narrow_encoding,
    read_pieces,
    split_lines,
    whole_lines,
    wide_encoding,
)
from rbfgrid.read.text.numbers import parse_number
from rbfgrid.read.text.times import MidnightRollover, TimeFormat, time_text

MAX_BYTES = 2**26  # two years of readings a minute apart
_LEVEL_WORDS = re.compile(r"(water)?level|wl|wse|stage|tide|height|elev(ation)?|pegel|wasserstand|niveau|nivel|z|h")
_MOST_COLUMNS = 50
# A gap in the gauge's record is warned of if it is longer than so many of its usual steps, and than an hour.
_GAP_STEPS, _GAP_SECONDS = 6, 3600.0


@dataclass(frozen=True)
class Gauge:
    """The readings in the order of their times. `unit` is that of the levels, if their heading gives one."""

    name: str
    times: Floats
    levels: Floats
    format: TimeFormat
    unit: str | None


def read_gauge(path: Path, settings: ReadSettings, notes: Notes) -> Gauge:
    """Of `settings`, only the order of dates, the time zone and the markers of missing values apply."""
    name = f"--gauge {settings.gauge}"
    with naming(name):
        table, lines = _table(_lines(path))
        columns, format = _time_columns(table, replace(settings, time_column=None))
        level = _level_column(table, columns)
        times = format.parse(table.stamps(columns))
        times = times if format.dated else MidnightRollover().unwrap(times)
        cells = ["" if cell.strip() in settings.missing else cell.replace(",", ".") for cell in table.padded(level)]
        levels = np.array(list(map(parse_number, cells)), np.float64)
        usable = np.isfinite(times + levels)
        usable[usable] = ~Screen(False).no_data(levels[usable])
        if usable.sum() < 2:
            raise RbfgridError("it needs at least two lines with a time and a level")
        if not usable.all():
            count, first = np.count_nonzero(~usable), lines[~usable][0]
            notes.warn("gauge_rows_skipped", f"{name}: {count:,} line(s) lack a time or a level, from line {first} on")
        order = np.flatnonzero(usable)[np.argsort(times[usable], kind="stable")]
        _check_single(times[order], levels[order], lines[order], format)
        return Gauge(name, times[order], levels[order], format, table.meaning(level).unit)


def _lines(path: Path) -> list[str]:
    with Stored(path) as stored:
        stored.decompress()
        if is_binary(stored.head):
            raise RbfgridError("it is not text; save the times and levels as CSV")
        data = bytearray()
        for block in whole_lines(read_pieces(stored.stream, wide_encoding(stored.head))):
            data += block
            if len(data) > MAX_BYTES:
                raise RbfgridError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB; cut it to the survey's days")
    return split_lines(decode(bytes(data), narrow_encoding(bytes(data))), BLANKS)


def _table(lines: list[str]) -> tuple[Table, Ints]:
    """The rows from the first that begins like a reading, their numbers, and the names on the line above them."""
    filled = [number for number, line in enumerate(lines) if line.strip(" \t,;") and not is_comment(line)]
    later = [lines[number] for number in filled[len(filled) // 2 :][:50]]
    split = Splitter(next((mark for mark in ";\t|," if 2 * sum(mark in line for line in later) > len(later)), BLANKS))
    width = Counter(len(split(line)) for line in later).most_common(1)[0][0] if later else 0

    def is_reading(number: int) -> bool:
        cells = split(lines[number])
        return len(cells) == width and sum(cell.strip().lstrip("+-")[:1].isdigit() for cell in cells) >= 2

    first = next(filter(is_reading, filled), None)
    if first is None or width > _MOST_COLUMNS:
        raise RbfgridError("no line holds a time and a level, as in 2026-05-04T08:00Z,412.31")
    above = next((lines[number] for number in range(first - 1, -1, -1) if lines[number].strip()), "")
    names = [name.strip() for name in split(above.lstrip("# "))]
    numbers = [number for number in filled if number >= first]
    table = Table(names if len(names) == width else [], [split(lines[number]) for number in numbers], width)
    return table, np.array(numbers) + 1


def _time_columns(table: Table, settings: ReadSettings) -> tuple[tuple[int, ...], TimeFormat]:
    """Those named like a time, or else as many of the first ones as make up one."""
    columns, format = choose_time(table, range(table.width), settings)
    for count in range(min(table.width - 1, 3), 0, -1):
        if not format:
            columns, format = tuple(range(count)), time_format(table, range(count), settings)
    if not format:
        raise RbfgridError(f"no column of times was found: {table.listing()}; call it time, or put it first")
    if format.doubt:
        raise RbfgridError(date_question(format.doubt))
    return columns, format


def _level_column(table: Table, time: tuple[int, ...]) -> int:
    numeric = [column for column in table.numeric if column not in time]
    named = [column for column in numeric if any(map(_LEVEL_WORDS.fullmatch, table.words(column)))]
    if len(found := named or numeric) != 1:
        raise RbfgridError(f"one column must hold the levels, but {table.listing()}; call that one level, and no other")
    return found[0]


def _check_single(times: Floats, levels: Floats, lines: Ints, format: TimeFormat) -> None:
    """The records of two gauges in one file would make the water jump between them."""
    if len(twice := np.flatnonzero((np.diff(times) == 0) & (np.diff(levels) != 0))):
        first, when = twice[0], time_text(times[twice[0]], format.dated)
        raise RbfgridError(
            f"lines {lines[first]} and {lines[first + 1]} give different levels for {when}; "
            "keep the readings of one gauge, each with its own time"
        )


class Reduction:
    """Applies --gauge and --draft to the chunks of one file. Depths may be written with either sign."""

    def __init__(self, context: ReadContext, folder: Path) -> None:
        settings = context.settings
        self.context, self.draft = context, settings.draft or 0.0
        self.gauge = read_gauge(folder / settings.gauge, settings, context.notes) if settings.gauge else None
        self._sign = 0.0
        self._times = self._levels = EMPTY_RANGE
        self._outside, self._in_gaps = Skipped(), Skipped()

    def apply(self, z: Floats, time: Floats | None, lines: Ints) -> Floats:
        """Bed heights; without a gauge, depths below the water that keep their sign."""
        self._sign = self._sign or (1.0 if np.median(z) >= 0 else -1.0)
        if not (gauge := self.gauge):
            return z + self._sign * self.draft
        if time is None:
            raise RbfgridError("--gauge needs the time of each sounding, and it has none; see --time-column")
        steps = np.diff(gauge.times)
        is_gap = np.concatenate([[False], steps > max(_GAP_STEPS * np.median(steps), _GAP_SECONDS), [False]])
        self._in_gaps.add(lines[is_gap[np.searchsorted(gauge.times, time)] & ~np.isin(time, gauge.times)])
        self._outside.add(lines[(time < gauge.times[0]) | (time > gauge.times[-1])])
        levels = np.interp(time, gauge.times, gauge.levels) * _level_factor(gauge, self.context)
        self._times, self._levels = widened(self._times, time), widened(self._levels, levels)
        return levels - (self._sign * z + self.draft)

    def conclude(self) -> None:
        """Refuse soundings that the gauge does not cover, and say what was done."""
        info = self.context.info
        name = str(info.columns.get("z"))
        if self._sign > 0 and meaning(name).role == "height" and not name.lower().startswith("z"):
            self.context.warn("depth_assumed", f"{name!r} is named like a height, but is taken as a depth")
        if not (gauge := self.gauge):
            info.vertical = replace(info.vertical, positive="down")
            self.context.tell("draft", f"a draft of {self.draft:g} is added to each depth")
            return
        if self._outside.count:
            raise RbfgridError(self._not_covered(gauge, info))
        if info.dated and info.zoned != gauge.format.zoned and not self.context.settings.time_zone:
            self.context.notes.warn(
                "time_zone_assumed",
                f"the times of {gauge.name if info.zoned else info.name} name no zone, and are taken as UTC; "
                "if they are local, give --time-zone",
            )
        if self._in_gaps.count:
            self.context.warn(
                "gauge_gap",
                f"{self._in_gaps.count:,} sounding(s), from {info.record} {self._in_gaps.lines[0]} on, "
                f"fall in a long gap of {gauge.name}, across which the level is interpolated",
            )
        info.vertical, info.gauged = replace(info.vertical, positive="up"), True
        self.context.tell(
            "gauge",
            f"depths become bed heights, under water levels of {self._levels[0]:.6g} to "
            f"{self._levels[1]:.6g} and a draft of {self.draft:g}",
        )

    def _not_covered(self, gauge: Gauge, info: SourceInfo) -> str:
        own = " to ".join(time_text(time, info.dated) for time in self._times)
        theirs = " to ".join(time_text(time, gauge.format.dated) for time in gauge.times[[0, -1]])
        remedy = "extend the gauge's record, or check --time-zone and --date-order"
        if info.dated != gauge.format.dated:
            remedy = "only one of the two has dates, so give both dates, or neither"
        return (
            f"{self._outside.count:,} sounding(s), from {info.record} {self._outside.lines[0]} on, lie outside the "
            f"gauge's times: the soundings run from {own}, and {gauge.name} from {theirs}; {remedy}"
        )


def _level_factor(gauge: Gauge, context: ReadContext) -> float:
    """Turns the gauge's unit into that of the depths, where both are known."""
    stated = context.info.vertical.unit if abs(context.settings.z_scale) == 1 else None
    unit = find_unit(context.settings.z_unit) if context.settings.z_unit else stated
    if gauge.unit and not unit and gauge.unit != "m":
        raise RbfgridError(f"{gauge.name} is in {gauge.unit}; give the unit of the depths with --z-unit")
    return METRES[gauge.unit] / METRES[unit] if gauge.unit and unit else 1.0
