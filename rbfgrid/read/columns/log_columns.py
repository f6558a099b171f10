"""The columns that make a file a boat's log: the time of each sounding, and the track that it belongs to."""

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import takewhile

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.names import LONGEST_NAME, plain_words
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.rows import ReadContext
from rbfgrid.read.text.times import DAY, TimeFormat, detect_time_format, joined
from rbfgrid.read.text.zones import ZONE, parse_zone

_TIME_WORDS = re.compile(r".*(time|stamp|zeit|stempel)|utc|gmt|epoch|unix|heure|h?ora|tijd|tid|aika|время|時刻|时间")
_DATE_WORDS = re.compile(r"date|datum|fecha|dato|day|дата|日付|日期")
_TRACK = re.compile(r"(survey)?(track|line|pass|run|transect|trip|outing|cruise|leg)(id|no|nr|num|number|name)?")
_CLOCK_PIECE = re.compile(rf"(?i)\d\d?:\d\d\S*|[AP]M|(?![-+]\d\d?(\.\d+)?$|Z$)({ZONE})")
_CLOCK = re.compile(r"(?i)([01]?\d|2[0-4]):[0-5]\d(:[0-5]\d([.,]\d+)?)? ?([AP]M)?")
_HALF = re.compile(r"(?i)[AP]\.?M\.?")
_NO_CLOCK = re.compile(r"(?i)elaps|dur[aeé]|dauer|pace|lat|lon")
_ZONE_NAME = re.compile(r"tz(cd|code|name|id)?|(time|zeit)?zone(code|name|id|abbreviation)?|(utc|gmt|tz)offset")
_CALENDAR = ("year|yr|jahr", "month|mon?|monat", "day|tag", "hour|hr|stunde", "min(ute)?", "sec(ond)?")


@dataclass(frozen=True)
class LogColumns:
    """0-based columns. A time may be spread over several, as a date and a time of day."""

    time: tuple[int, ...] = ()
    format: TimeFormat | None = None
    track: int | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return self.time if self.track is None else (*self.time, self.track)

    def read(self, cells: Mapping[int, Sequence[str]]) -> tuple[Floats | None, Ints | None]:
        """The times and the numbers of the tracks, from the cells of each of `columns`."""
        time = self.format.parse(joined([cells[column] for column in self.time])) if self.format else None
        return time, None if self.track is None else _numbered(cells[self.track])


def _numbered(names: Sequence[str]) -> Ints:
    """A number that follows from the name alone, so that it is the same in every block of a file."""
    numbers = {name: zlib.crc32(name.strip().replace(",", ".").encode("utf-8", "replace")) for name in set(names)}
    return np.array([numbers[name] for name in names], np.int64)


def choose_log_columns(table: Table, taken: Sequence[int], context: ReadContext) -> LogColumns:
    """Pick the columns among those not `taken`, and record them in the `context`."""
    settings, info = context.settings, context.info
    free = [column for column in range(table.width) if column not in taken]
    time, format = choose_time(table, free, settings)
    if settings.gauge and not format:
        raise RbfgridError(f"--gauge needs the time of each sounding, but {table.listing()}; give --time-column")
    if format and format.doubt and (settings.gauge or settings.time_column):
        raise RbfgridError(date_question(format.doubt))
    if settings.track_column:
        track: int | None = table.find(settings.track_column, "--track-column")
    else:
        track = next((column for column in free if column not in time and _names_tracks(table, column)), None)
    if set(taken) & {*time, track}:
        raise RbfgridError("--time-column and --track-column cannot name the column of x, y, z or sigma")
    if format:
        info.columns["time"] = table.label(time[0]) if len(time) == 1 else ",".join(str(table.label(c)) for c in time)
        info.dated, info.zoned, info.date_doubt = format.dated, format.zoned, format.doubt
        info.dates_only = format.dated and not _tells_hour(table, time, format)
    if track is not None:
        info.columns["track"] = table.label(track)
    return LogColumns(time, format, track)


def date_question(date: str) -> str:
    return f"does the date {date} begin with the day or with the month? Give --date-order dmy or --date-order mdy"


def choose_time(table: Table, free: Sequence[int], settings: ReadSettings) -> tuple[tuple[int, ...], TimeFormat | None]:
    """The columns of --time-column, or else the best of those that are named like a time and hold one."""
    if settings.time_zone:
        parse_zone(settings.time_zone)
    if settings.time_column:
        given = tuple(table.find(part, "--time-column") for part in settings.time_column.split(","))
        columns = _with_pieces(table, given)
        if not (format := time_format(table, columns, settings)):
            example = table.stamps(columns)[0]
            raise RbfgridError(f"--time-column {settings.time_column} holds no times, but such as {example[:60]!r}")
        return columns, format
    times, dates = (
        [column for column in free if any(map(words.fullmatch, table.words(column))) and not _is_zone(table, column)]
        for words in (_TIME_WORDS, _DATE_WORDS)
    )
    singles = [(column,) for column in dict.fromkeys([*times[:4], *dates[:4]])]
    clocks = [column for column in free if dates and _holds(table, column, _CLOCK)]
    clocks = [column for column in clocks if not _NO_CLOCK.search(table.name(column))]
    pairs = [(date, time) for date in dates[:2] for time in times[:4] + clocks * (len(clocks) == 1) if date != time]
    tried = [_with_pieces(table, columns) for columns in [*singles, *pairs]] + _calendar(table, free)
    found = [(columns, format) for columns in tried if (format := time_format(table, columns, settings))]

    def merit(entry: tuple[tuple[int, ...], TimeFormat]) -> tuple[bool, ...]:
        tells_hour = _tells_hour(table, *entry)
        return tells_hour and len(set(table.stamps(entry[0]))) > 1, entry[1].dated, tells_hour

    return max(found, key=merit, default=((), None))


def _tells_hour(table: Table, columns: Sequence[int], format: TimeFormat) -> bool:
    """A spreadsheet writes a bare date as its midnight."""
    return bool((replace(format, zone=UTC).parse(table.stamps(columns)) % DAY > 0).any())


def _holds(table: Table, column: int, pattern: re.Pattern[str]) -> bool:
    cells = table.cells(column)[:100]
    return 2 * sum(bool(pattern.fullmatch(cell.strip())) for cell in cells) > len(cells)


def time_format(table: Table, columns: Sequence[int], settings: ReadSettings) -> TimeFormat | None:
    name = " ".join(map(table.name, columns))
    return detect_time_format(table.stamps(columns), name, settings.date_order, settings.time_zone)


def names_time(name: str) -> bool:
    return any(_TIME_WORDS.fullmatch(word) or _DATE_WORDS.fullmatch(word) for word in plain_words(name[:LONGEST_NAME]))


def _with_pieces(table: Table, columns: tuple[int, ...]) -> tuple[int, ...]:
    """Blanks cut a time stamp into cells, of which only the first has a name. AM or PM and the zone may have one."""
    following = columns[-1] + 1
    if following < table.width and not table.name(following) and _CLOCK_PIECE.fullmatch(table.padded(following)[0]):
        return _with_pieces(table, (*columns, following))
    others = [column for column in range(table.width) if column not in columns]
    halves = [column for column in others if _holds(table, column, _HALF)]
    for piece in halves[:1] + [column for column in others if _is_zone(table, column)][:1]:
        if detect_time_format(table.stamps((*columns, piece)), "", None, None):
            columns = (*columns, piece)
    return columns


def _is_zone(table: Table, column: int) -> bool:
    return bool(_ZONE_NAME.fullmatch("".join(table.words(column))))


def _calendar(table: Table, free: Sequence[int]) -> list[tuple[int, ...]]:
    """Columns of the year, month, day and hour, and perhaps of the minute and second."""
    named = ([column for column in free if re.fullmatch(part, "".join(table.words(column)[:1]))] for part in _CALENDAR)
    columns = tuple(found[0] for found in takewhile(bool, named))
    return [columns] if len(columns) > 3 else []


def _names_tracks(table: Table, column: int) -> bool:
    """A column called Track may also hold a distance or a heading, which changes from row to row."""
    cells = table.padded(column)
    is_named = bool(_TRACK.fullmatch("".join(table.words(column))))
    return is_named and 3 * len(set(cells)) <= len(cells) and not (table.values(column) % 1).any()
