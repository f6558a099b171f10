"""A gauge's record of the water level: a time and a level on each line."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.log_columns import choose_time, date_question, time_format
from rbfgrid.read.columns.names import plain_words
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.screen import Screen
from rbfgrid.read.storage.stored import Stored, naming
from rbfgrid.read.text.cells import BLANKS, Splitter, is_comment, split_lines
from rbfgrid.read.text.lines import decode, is_binary, narrow_encoding, read_pieces, whole_lines, wide_encoding
from rbfgrid.read.text.numbers import parse_number
from rbfgrid.read.text.times import Midnights, TimeFormat, joined, shown

MAX_BYTES = 2**26  # two years of readings a minute apart
_LEVEL_WORDS = re.compile(r"(water)?level|wl|wse|stage|tide|height|elev(ation)?|pegel|wasserstand|niveau|nivel|z|h")
_MOST_COLUMNS = 50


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
        times = format.parse(joined([table.padded(column) for column in columns]))
        times = times if format.dated else Midnights().passed(times)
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
    stored = Stored(path)
    with stored.resources:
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
    named = [column for column in numeric if any(map(_LEVEL_WORDS.fullmatch, plain_words(table.name(column)[:100])))]
    if len(found := named or numeric) != 1:
        raise RbfgridError(f"one column must hold the levels, but {table.listing()}; call that one level, and no other")
    return found[0]


def _check_single(times: Floats, levels: Floats, lines: Ints, format: TimeFormat) -> None:
    """The records of two gauges in one file would make the water jump between them."""
    if len(twice := np.flatnonzero((np.diff(times) == 0) & (np.diff(levels) != 0))):
        first, when = twice[0], shown(times[twice[0]], format.dated)
        raise RbfgridError(
            f"lines {lines[first]} and {lines[first + 1]} give different levels for {when}; "
            "keep the readings of one gauge, each with its own time"
        )
