"""Times as loggers and spreadsheets write them, turned into seconds since 1970 in UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any, Literal

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.text.zones import ZONE, find_zone, parse_zone, zone_in

DAY = 86_400.0
_UNIX_RANGE = (3e8, 4.2e9)  # seconds, from 1979 to 2103; a logger that counts from its start stays below it
_LATEST = 9e9  # seconds; a time beyond the year 2255 is a slip, and pandas could not give it a zone
_SERIAL_RANGE = (25_569, 73_051)  # a spreadsheet's days, from 1970 to 2100
_SERIAL_STEP = 0.02  # in days; seconds of the day fall in that range too, but no sounder steps so finely through them
_MIDNIGHT_FALL = 0.75 * DAY  # rows that are merely out of order fall back by less
_STAMP = re.compile(
    r"(?i)^(?P<date>[^:]*?)(?:(?:^|[ T_,]+)(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[AP]\.?M\.?)?"
    rf" ?(?P<zone>{ZONE})?)?$"
)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d(:?\d\d)?)?|"
    r"(19|20)\d{6}[T ]([01]\d|2[0-3])[0-5]\d([0-5]\d(\.\d+)?)?Z?"
)
_ISO_ZONE = re.compile(r"\d[T ]\d[\d:.]* ?[-+Z]")
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE][-+]?\d+)?")
_SHORT_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})\.?")
_PLAIN_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?|\d{8}|\d\d?[- .]+[A-Za-z]{3,9}[- .,]+\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
_CLOCK = re.compile(r"\s*\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")
_LONGEST = 64  # characters; a longer cell is no time, and is not worth a search


@dataclass(frozen=True)
class TimeFormat:
    """How the cells of a time are read.

    Numbers are multiplied by `scale` and added to `epoch`. Times that are not `dated` count from midnight, or from when
    a logger started. `zone` is that of the cells that name none: the heading's, or else `given`, which is --time-zone.
    Times are `zoned` if the file itself names one. `doubt` is a date that has two readings.
    """

    kind: Literal["number", "iso", "text"]
    dated: bool = True
    zoned: bool = True
    zone: tzinfo = UTC
    given: str | None = None
    order: str = "dmy"
    doubt: str | None = None
    scale: float = 1.0
    epoch: float = 0.0

    def parse(self, cells: Sequence[str]) -> Floats:
        """The seconds, and NaN for a cell that holds no time."""
        named = np.full(len(cells), "", object)
        if self.kind == "number":
            seconds = _numbers(cells) * self.scale + self.epoch
        elif self.kind == "iso":
            seconds = _iso(cells)
            if self.zone != UTC:
                named[[bool(_ISO_ZONE.search(cell)) for cell in cells]] = "Z"  # pandas has applied their offsets
        else:
            seconds, named = _text(cells, self.order, self.dated)
        seconds = np.where(np.abs(seconds) < _LATEST, seconds, np.nan)
        for name in set(named):
            zone = find_zone(name, self.given) if name else self.zone if self.dated else UTC
            if zone != UTC:
                seconds[named == name] = _from_zone(seconds[named == name], zone) if zone else np.nan
        return seconds


def joined(columns: Sequence[Sequence[str]]) -> Sequence[str]:
    """One cell a row, from the columns that a time is spread over. A spreadsheet adds a midnight to a bare date."""
    if len(columns) == 1:
        return columns[0]
    if len(columns) > 3 and all(any(cell.strip().isdigit() for cell in column[:20]) for column in columns):
        rows = ([*(cell.strip().zfill(2) for cell in row), "00", "00"] for row in zip(*columns, strict=True))
        return ["{}-{}-{} {}:{}:{}".format(*row) for row in rows]  # from the year down to the hour or further
    has_clock = any(_CLOCK.match(cell) for cell in columns[1][:100])  # and not a zone alone
    dates = {cell: _spelt_out(cell.strip()) for cell in set(columns[0])}
    dates = {cell: _MIDNIGHT.sub("", date) for cell, date in dates.items()} if has_clock else dates
    return [" ".join([dates[date], *map(str.strip, rest)]) for date, *rest in zip(*columns, strict=True)]


def _spelt_out(cell: str) -> str:
    """A spreadsheet's serial day as a date and a time, and any other cell as it is."""
    days = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else 0.0
    is_serial = _SERIAL_RANGE[0] < days < _SERIAL_RANGE[1]
    return time_text((days - _SERIAL_RANGE[0]) * DAY, dated=True).removesuffix("Z") if is_serial else cell


def detect_time_format(cells: Sequence[str], name: str, order: str | None, given: str | None) -> TimeFormat | None:
    """The format of a sample of cells under the heading `name`, or None unless most of them are times."""
    cells = [text for cell in cells if (text := cell.strip()[:_LONGEST])]
    stated = zone_in(name, given)
    zone = stated or (parse_zone(given) if given else UTC)
    if 2 * len(numbers := list(filter(_NUMBER.fullmatch, cells))) > len(cells):
        return _number_format(_numbers(numbers), name, bool(stated), zone)
    stamps = [found for cell in cells if (found := _STAMP.match(cell)) and _is_stamp(found)]
    is_iso = 2 * sum(bool(_ISO.fullmatch(cell)) for cell in cells) > len(cells)
    if 2 * len(stamps) <= len(cells) and not is_iso:
        return None
    zoned = bool(stated) or any(stamp["zone"] for stamp in stamps) or cells[0].endswith("Z")
    if is_iso:
        return TimeFormat("iso", zoned=zoned, zone=zone)
    dates = [stamp["date"] for stamp in stamps if stamp["date"]]
    order, doubt = (order, None) if order else _date_order(dates)
    return TimeFormat("text", 2 * len(dates) > len(stamps), zoned, zone, given, order, doubt)


class MidnightRollover:
    """Keeps times of day running on, through the chunks of a file, when they fall back to zero."""

    def __init__(self) -> None:
        self._last, self._days = np.nan, 0.0

    def unwrap(self, times: Floats) -> Floats:
        known = np.flatnonzero(np.isfinite(times))
        if not len(known):
            return times
        steps = np.diff(times[known], prepend=self._last)
        days = self._days + np.cumsum((steps < -_MIDNIGHT_FALL) & (steps >= -DAY))
        self._last, self._days = times[known[-1]], days[-1]
        running = times.copy()
        running[known] += DAY * days
        return running


def is_time(cell: str) -> bool:
    """Whether a cell is written as a date, a time of day or both."""
    cell = cell.strip()[:_LONGEST]
    return bool(_ISO.fullmatch(cell) or ((found := _STAMP.match(cell)) and _is_stamp(found)))


def time_text(seconds: float, dated: bool) -> str:
    """For a message."""
    if dated:
        return f"{np.datetime64(round(seconds), 's')}Z"
    return str(np.datetime64(round(seconds), "s"))[11:] if 0 <= seconds < DAY else f"{seconds:.10g} s"


def _is_stamp(found: re.Match[str]) -> bool:
    date = found["date"]
    return bool(_SHORT_DATE.fullmatch(date) or _PLAIN_DATE.fullmatch(date) if date else found["clock"])


def _date_order(dates: Sequence[str]) -> tuple[str, str | None]:
    """The order that the dates show, or a guess with a date that is in doubt. With points, the day comes first."""
    short = [found for date in dates if (found := _SHORT_DATE.fullmatch(date))]
    if any(int(date[3]) > 12 for date in short) and not any(int(date[1]) > 12 for date in short):
        return "mdy", None
    if any(int(date[1]) > 12 or date[2] == "." for date in short):
        return "dmy", None
    return "dmy", next((date[0] for date in short if int(date[1]) != int(date[3])), None)


def _number_format(values: Floats, name: str, zoned: bool, zone: tzinfo) -> TimeFormat:
    typical, steps = float(np.median(values)), np.diff(np.unique(values))
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_RANGE[0] < typical * scale < _UNIX_RANGE[1]:
            return TimeFormat("number", scale=scale)
    in_days = bool(re.search(r"(?i)dat|day|serial", name)) or (len(steps) and steps.min() < _SERIAL_STEP)
    has_many_decimals = np.abs(np.round(values, 3) - values).max() > 1e-9
    if _SERIAL_RANGE[0] < typical < _SERIAL_RANGE[1] and (has_many_decimals or (in_days and np.ptp(values) < 4000)):
        return TimeFormat("number", zoned=zoned, zone=zone, scale=DAY, epoch=-_SERIAL_RANGE[0] * DAY)
    return TimeFormat("number", dated=False, scale=1e-3 if re.search(r"(?i)(?<![a-z])ms\b|milli", name) else 1.0)


def _numbers(cells: Sequence[str]) -> Floats:
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        values = np.array([float(c.replace(",", ".")) if _NUMBER.fullmatch(c.strip()) else np.nan for c in cells])
    return np.where(np.abs(values) < 1e20, values, np.nan)


def _seconds(times: Any) -> Floats:
    import pandas as pd

    moments = pd.DatetimeIndex(times).tz_convert(None).to_numpy().astype("datetime64[us]")
    return np.asarray((moments - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def _iso(cells: Any) -> Floats:
    import pandas as pd

    cells = pd.Series(cells, dtype=object)
    times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce", cache=False)
    # pandas takes two words for times, and 20260514 15 for an hour, where a logger may mean 00:15.
    return np.where(cells.isin(["now", "today"]) | (cells.str.len() == 11), np.nan, _seconds(times))


def _text(cells: Sequence[str], order: str, dated: bool) -> tuple[Floats, Any]:
    """The seconds by the clock, and the zone that each cell names. A file has few dates, so each is read once."""
    import pandas as pd

    parts = pd.Series([cell.strip()[:_LONGEST] for cell in cells], dtype=object).str.extract(_STAMP).astype(object)
    known, parts = parts["date"].notna().to_numpy(), parts.where(parts.notna(), "")
    days = {date: _day(date, order) if date else np.nan if dated else 0.0 for date in set(parts["date"])}
    clocks = [clock.replace(",", ".") or ("00:00" if dated else "?") for clock in parts["clock"]]
    seconds = _iso([f"1970-01-01 {clock}" for clock in clocks])
    half = np.array([half[:1].upper() for half in parts["half"]], object)
    seconds += DAY / 2 * (((half == "P") & (seconds < DAY / 2)) * 1.0 - ((half == "A") & (seconds // 3600 == 12)))
    seconds = np.where(known, seconds + np.array([days[date] for date in parts["date"]]), np.nan)
    return seconds, parts["zone"].to_numpy()


def _day(date: str, order: str) -> float:
    import pandas as pd

    if short := _SHORT_DATE.fullmatch(date):
        named = dict(zip(order, short.group(1, 3, 4), strict=True))
        year = int(named["y"])
        date = f"{year + (0 if year > 99 else 2000 if year < 70 else 1900)}-{named['m']}-{named['d']}"
        return float(_iso([date])[0])
    if not _PLAIN_DATE.fullmatch(date):
        return np.nan
    return float(_seconds(pd.to_datetime([date], format="mixed", utc=True, errors="coerce"))[0])


def _from_zone(seconds: Floats, zone: tzinfo) -> Floats:
    """Local times as UTC. Those in the hour that repeats when summer time ends cannot be told, and become NaN."""
    import pandas as pd

    local = pd.to_datetime(seconds, unit="s")
    return _seconds(local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT"))
