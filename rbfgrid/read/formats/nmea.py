"""NMEA 0183 logs. A depth sentence has no time or position, so it is placed between the fixes around it."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache, reduce
from operator import xor

import numpy as np

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.read.columns.conditions import parse_condition
from rbfgrid.read.rows import BAD_CHECKSUM, FILTERED, REPEATED, UNPLACED, ReadContext, Rows
from rbfgrid.read.text.lines import whole_lines
from rbfgrid.read.text.times import DAY

_BATCH = 100_000  # fixes or pings that are held before they are placed
# Two fixes are too far apart to place a ping between, if they are more than so many seconds and usual steps apart.
_GAP_SECONDS, _GAP_STEPS = 5.0, 3.0
_TWIN_FIXES = 2  # a ping that is logged twice has both sentences within so many fixes of each other
_FIX_FIELDS = ("time", "longitude", "latitude", "quality", "satellites", "hdop")
_TESTED = ("depth", *_FIX_FIELDS[3:])
_SENTENCE = re.compile(rb"\$(([A-Z\d]{2})(GGA|RMC|GLL|ZDA|DBT|DPT),[^$!*]{0,200})(?:\*([\dA-Fa-f]{2}))?")
_DECIMAL = re.compile(rb"-?\d{1,9}(\.\d{0,12})?")
_CLOCK = re.compile(rb"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d{0,9})?)")
_DBT_UNITS = ((3, 1.0), (1, 0.3048), (5, 1.8288))  # the fields with metres, feet and fathoms
_NO_FIX = (0, 6, 7, 8)  # the qualities of GGA for none, dead reckoning, a position typed in, and a simulator
_LATE = 30.0  # seconds; a fix that is older than the last one by less is a second receiver's, and else a new log's
_MOST_SENDERS = 16


class _Log:
    """The fixes and pings that have been read, and not yet taken.

    A fix has `_FIX_FIELDS`, with NaN for what is unknown. A ping is its line, the index of the fix before it, a number
    for its sender, which is odd for DPT, its depth in metres below the transducer, and the transducer's draft.
    """

    def __init__(self) -> None:
        self.fixes: list[list[float]] = []
        self.pings: list[tuple[int, int, int, float, float]] = []
        self.has_depths = self.has_fixes = self.is_dated = False
        self._damaged: list[int] = []
        self._checked: set[bytes] = set()  # the kinds of sentence that have come with a checksum
        self._talkers: dict[bytes, int] = {}
        self._midnight, self._clock, self._offset = 0.0, math.nan, 0.0
        self._untimed: bytes | None = None  # the sentence that gives the fixes, where none has a time

    def read(self, block: bytes, first: int) -> int:
        """Read whole lines, of which the first has this number, and return the number of the next one."""
        lines = block.splitlines()
        for line, text in enumerate(lines, first):
            for body, talker, kind, checksum in _SENTENCE.findall(text):
                if checksum:
                    self._checked.add(talker + kind)
                if int(checksum, 16) != reduce(xor, body) if checksum else talker + kind in self._checked:
                    self._damaged.append(line)
                else:
                    self._sentence(line, talker, kind, [*body.rstrip().split(b","), *[b""] * 9])
        return first + len(lines)

    def take(self, is_last: bool) -> tuple[Floats, Floats, Ints]:
        """The fixes, the pings and the damaged lines. The last fix stays, with the pings that still lack the next."""
        last = len(self.fixes) - 1
        waiting = [] if is_last else [ping for ping in self.pings[-1000:] if ping[1] == last >= 0]
        fixes = np.array(self.fixes or [[math.nan] * len(_FIX_FIELDS)])
        pings = np.array(self.pings[: len(self.pings) - len(waiting)], np.float64).reshape(-1, 5)
        damaged, self._damaged = np.array(self._damaged, np.int64), []
        self.fixes, self.pings = self.fixes[-1:], [(ping[0], 0, *ping[2:]) for ping in waiting]
        return fixes, pings, damaged

    def _sentence(self, line: int, talker: bytes, kind: bytes, fields: list[bytes]) -> None:
        if kind == b"GGA":
            quality = [_number(field) for field in fields[6:9]]
            self._fix(kind, self._time(fields[1]), fields[2:6], quality[0] not in _NO_FIX, quality)
        elif kind == b"RMC":
            day = fields[9]
            self._fix(kind, self._time(fields[1], day[:2], day[2:4], day[4:]), fields[3:7], fields[2] == b"A")
        elif kind == b"GLL":
            self._fix(kind, self._time(fields[5]), fields[1:5], fields[6] != b"V")
        elif kind == b"ZDA":
            time = self._time(*fields[1:5])
            if self._untimed and self.fixes and math.isnan(self.fixes[-1][0]):
                self.fixes[-1][0] = time
        else:
            self._ping(line, talker, kind, fields)

    def _time(self, clock: bytes, *day: bytes) -> float:
        """Seconds since 1970, or since the log's first midnight until a date has been seen."""
        if not (found := _CLOCK.fullmatch(clock)):
            return math.nan
        seconds = 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3])
        if seconds - self._clock > DAY - _LATE:  # a late sentence from before midnight
            return self._midnight - DAY + seconds
        self._midnight += DAY * (seconds < self._clock - _LATE)
        self._clock = seconds
        if day and (midnight := _midnight(*day)) is not None:
            if not self.is_dated:
                for fix in self.fixes:
                    fix[0] += midnight - self._midnight
            self._midnight, self.is_dated = midnight, True
        return self._midnight + seconds

    def _fix(self, kind: bytes, time: float, place: list[bytes], valid: bool, quality: Sequence[float] = ()) -> None:
        latitude, longitude = _angle(place[0], place[1], b"NS", 90), _angle(place[2], place[3], b"EW", 180)
        valid = valid and math.isfinite(latitude + longitude) and bool(latitude or longitude)
        last = self.fixes[-1] if self.fixes else None
        if math.isnan(time):
            if not valid or self._untimed not in (None, kind) or (self.has_fixes and not self._untimed):
                return
            self._untimed = kind
        elif last and -_LATE < time - last[0] <= 0 and not self._untimed:
            last[3:] = quality if quality and time == last[0] else last[3:]
            return
        elif valid:
            self._untimed = None
        self.has_fixes |= valid
        self.fixes.append([time, *((longitude, latitude) if valid else [math.nan] * 2), *(quality or [math.nan] * 3)])

    def _ping(self, line: int, talker: bytes, kind: bytes, fields: list[bytes]) -> None:
        if kind == b"DPT":
            depth, offset = _number(fields[1]), _number(fields[2])
            self._offset = offset if offset > 0 else 0.0  # a negative one leads to the keel, and is no draft
        else:
            depths = (unit * _number(fields[place]) for place, unit in _DBT_UNITS)
            depth = next((metres for metres in depths if metres > 0), math.nan)
        sender = 2 * (self._talkers.setdefault(talker, len(self._talkers)) % _MOST_SENDERS) + (kind == b"DPT")
        self.has_depths = True
        # A sounder that has lost the bed gives no depth, or 0.
        self.pings.append((line, len(self.fixes) - 1, sender, depth if depth > 0 else math.nan, self._offset))


def _number(field: bytes) -> float:
    return float(field) if _DECIMAL.fullmatch(field) else math.nan


def _angle(packed: bytes, side: bytes, sides: bytes, limit: float) -> float:
    whole, minutes = divmod(_number(packed), 100)
    degrees = whole + minutes / 60
    if len(side) != 1 or side not in sides or not (minutes < 60 and 0 <= degrees <= limit):
        return math.nan
    return degrees if side == sides[:1] else -degrees


@lru_cache(maxsize=16)
def _midnight(day: bytes, month: bytes, year: bytes) -> float | None:
    try:
        number = int(year)
        number += 0 if number > 99 else 2000 if number < 80 else 1900  # GPS began in 1980
        return datetime(number, int(month), int(day), tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return None


class NmeaReader:
    """The rows are the depth sentences. The offset of DPT is added where it leads to the waterline."""

    def __init__(self, pieces: Iterator[bytes], context: ReadContext) -> None:
        self.pieces, self.context = pieces, context
        settings, info = context.settings, context.info
        self.adds_offset, self.largest_offset = settings.draft is None, 0.0
        self.tests = [parse_condition(text) for text in settings.where]
        for test in self.tests:
            if test.column.lower() not in _TESTED:
                raise RbfgridError(f"--where asks for {test.column!r}, but an NMEA log has {', '.join(_TESTED)}")
        if settings.sigma_column:
            raise RbfgridError("an NMEA log has no column for --sigma-column; --point-sigma gives one for all")
        context.ignore_column_options("an NMEA log")
        info.columns = {"x": "longitude", "y": "latitude", "z": "depth", "time": "UTC"}
        info.geographic, info.vertical = True, VerticalReference("down", "m")

    def rows(self, ids: bool) -> Iterator[Rows]:
        log, line = _Log(), 1
        for block in whole_lines(self.pieces):
            line = log.read(block, line)
            if max(len(log.fixes), len(log.pings)) > _BATCH:
                yield self._placed(log, *log.take(is_last=False))
        yield self._placed(log, *log.take(is_last=True))
        if not log.has_depths:
            raise RbfgridError("it is an NMEA log with no depths; it needs DBT or DPT sentences")
        if not log.has_fixes:
            raise RbfgridError("it is an NMEA log with no position fix; it needs valid GGA, RMC or GLL sentences")
        if self.largest_offset:
            fate = "is added to the depths" if self.adds_offset else "gives way to --draft"
            self.context.tell("transducer_offset", f"the draft that DPT gives, {self.largest_offset:g} m, {fate}")

    def _placed(self, log: _Log, fixes: Floats, pings: Floats, damaged: Ints) -> Rows:
        self.context.info.dated = log.is_dated
        lines, before, sender = pings[:, :3].T.astype(np.int64)
        depth, offset = pings[:, 3:].T
        repeated = _repeated(before, sender, np.isfinite(depth))
        placed = ~repeated & _is_bridged(fixes)[before + 1]
        rejected = {BAD_CHECKSUM: damaged, REPEATED: lines[repeated], UNPLACED: lines[~repeated & ~placed]}
        lines, before, depth, offset = lines[placed], before[placed], depth[placed], offset[placed]

        # The pings between two fixes are taken to be evenly spaced in time.
        first, last = np.searchsorted(before, before), np.searchsorted(before, before, "right")
        share = (np.arange(len(before)) - first + 0.5) / (last - first)
        time, longitude, latitude = fixes[before, :3].T
        seconds, east, north = (fixes[before + 1, :3] - fixes[before, :3]).T
        longitude = longitude + share * ((east + 180) % 360 - 180)
        self.largest_offset = max(self.largest_offset, offset.max(initial=0))
        depth = depth + offset * self.adds_offset
        wanted = np.ones(len(lines), np.bool_)
        for test in self.tests:
            name = test.column.lower()
            wanted &= test.keeps_numbers(depth if name == "depth" else fixes[before, _FIX_FIELDS.index(name)])
        values = [longitude, latitude + share * north, depth]
        return Rows(values, lines, None, rejected, time + share * seconds).without(~wanted, FILTERED)


def _is_bridged(fixes: Floats) -> Flags:
    """Whether a ping can be placed before the first fix, after each fix, and so on; never at either end."""
    valid, steps = np.isfinite(fixes[:, 1]), np.diff(fixes[:, 0])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    too_far = (steps > max(_GAP_SECONDS, _GAP_STEPS * usual)) | (steps < 0)
    return np.concatenate([[False], valid[:-1] & valid[1:] & ~too_far, [False]])


def _repeated(before: Ints, sender: Ints, has_depth: Flags) -> Flags:
    """The pings that another kind of sentence gives too. The kind with the most depths stays; of two alike, DPT."""
    kinds = np.unique(sender)
    merits = [np.count_nonzero(has_depth[sender == kind]) * (1.1 if kind % 2 else 1.0) for kind in kinds]
    repeated, covered = np.zeros(len(before), np.bool_), np.zeros(before.max(initial=0) + 2 * _TWIN_FIXES + 2, np.bool_)
    for kind in kinds[np.argsort(merits, kind="stable")[::-1]]:
        own = sender == kind
        repeated[own] = covered[before[own] + 1 + _TWIN_FIXES]
        for shift in range(2 * _TWIN_FIXES + 1):
            covered[before[own & ~repeated] + 1 + shift] = True
    return repeated
