"""The sentences of an NMEA 0183 log, gathered into position fixes and pings."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache, reduce
from operator import xor

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.read.text.times import DAY

FIX_FIELDS = ("time", "longitude", "latitude", "measured", "quality", "satellites", "hdop")
_SENTENCE = re.compile(rb"\$(([A-Z\d]{2})(GGA|GNS|RMC|GLL|ZDA|DTM|DB[TSK]|DPT),[^$!*]{0,200})(?:\*([\dA-Fa-f]{2}))?")
_DECIMAL = re.compile(rb" *[-+]?(\d{1,9}(\.\d{0,12})?|\.\d{1,12}) *")
_CLOCK = re.compile(rb"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d{0,9})?)")
_DBT_UNITS = ((3, 1.0), (1, 0.3048), (5, 1.8288))  # the fields with metres, feet and fathoms
_NO_FIX = (0, 6, 7, 8)  # the qualities of GGA for none, dead reckoning, a position typed in, and a simulator
_NO_FIX_MODES = (b"N", b"E", b"M", b"S")  # the same four, as the other sentences mark them
_QUALITIES = {b"R": 4, b"F": 5, b"P": 3, b"D": 2, b"A": 1}  # those of GGA for the modes of GNS, the best first
_SAME_PLACE = 1e-4  # degrees; a receiver's sentences for one moment differ only in their rounding
_LATE = 30.0  # seconds; a fix that is older than the last one by less is a second receiver's, and else a new log's
_MOST_SENDERS = 32


class Log:
    """The fixes and pings that have been read, and not yet taken.

    A fix has `FIX_FIELDS`, with NaN for what is unknown. A ping is its line, the index of the fix before it, the index
    of its sender in `senders`, its depth in metres, and the transducer's draft. `datums` are the local ones that DTM
    names, each with whether it gives the way to WGS 84. With `shifts`, the fixes are taken that way.
    """

    def __init__(self, shifts: bool) -> None:
        self.fixes: list[list[float]] = []
        self.pings: list[tuple[int, int, int, float, float]] = []
        self.senders: dict[str, int] = {}  # by talker and kind, such as SDDPT
        self.datums: dict[str, bool] = {}
        self.has_fixes = self.is_dated = False
        self._damaged: list[int] = []
        self._checked: set[bytes] = set()  # the kinds of sentence that have come with a checksum
        self._drafts: dict[bytes, float] = {}
        self._shift: tuple[float, float] | None = None
        self._midnight, self._clock, self._shifts = 0.0, math.nan, shifts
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
                    self._sentence(line, talker, kind, [*body.rstrip().split(b","), *[b""] * 12])
        return first + len(lines)

    def take(self, is_last: bool) -> tuple[Floats, Floats, Ints]:
        """The fixes, the pings and the damaged lines. The last fix stays, with the pings that still lack the next."""
        last = len(self.fixes) - 1
        waiting = [] if is_last else [ping for ping in self.pings[-1000:] if ping[1] == last >= 0]
        fixes = np.array(self.fixes or [[math.nan] * len(FIX_FIELDS)])
        pings = np.array(self.pings[: len(self.pings) - len(waiting)], np.float64).reshape(-1, 5)
        damaged, self._damaged = np.array(self._damaged, np.int64), []
        self.fixes, self.pings = self.fixes[-1:], [(ping[0], 0, *ping[2:]) for ping in waiting]
        return fixes, pings, damaged

    def _sentence(self, line: int, talker: bytes, kind: bytes, fields: list[bytes]) -> None:
        if kind == b"GGA":
            quality = [_number(field) for field in fields[6:9]]
            self._fix(kind, self._time(fields[1]), fields[2:6], quality[0] not in _NO_FIX, quality)
        elif kind == b"GNS":  # with a letter for each system of satellites
            mode = next((quality for letter, quality in _QUALITIES.items() if letter in fields[6]), 0)
            self._fix(kind, self._time(fields[1]), fields[2:6], mode > 0, [mode, *map(_number, fields[7:9])])
        elif kind == b"RMC":
            day, valid = fields[9], fields[2] == b"A" and fields[12] not in _NO_FIX_MODES
            self._fix(kind, self._time(fields[1], day[:2], day[2:4], day[4:]), fields[3:7], valid)
        elif kind == b"GLL":
            self._fix(kind, self._time(fields[5]), fields[1:5], fields[6] != b"V" and fields[7] not in _NO_FIX_MODES)
        elif kind == b"DTM":
            self._datum(fields)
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

    def _datum(self, fields: list[bytes]) -> None:
        """A position in the local datum is that in the reference datum plus the offsets, which are in minutes."""
        local, reference = fields[1], fields[8] or b"W84"
        north, east = (
            np.nan_to_num(_number(fields[at])) / (-60 if fields[at + 1] in (b"S", b"W") else 60) for at in (3, 5)
        )
        is_local = local != b"W84" and bool(local or north or east)
        if is_local and len(self.datums) < _MOST_SENDERS:
            self.datums[local.decode("ascii", "replace") or "999"] = reference == b"W84" and bool(north or east)
        east, north = (east, north) if is_local and self._shifts else (0.0, 0.0)
        for fix in self.fixes if self._shift is None else []:  # the sentence may come only twice a minute
            fix[1:3] = fix[1] - east, fix[2] - north
        self._shift = east, north

    def _fix(self, kind: bytes, time: float, place: list[bytes], valid: bool, quality: Sequence[float] = ()) -> None:
        latitude, longitude = _angle(place[0], place[1], b"NS", 90), _angle(place[2], place[3], b"EW", 180)
        valid = valid and math.isfinite(latitude + longitude) and bool(latitude or longitude)
        east, north = self._shift or (0.0, 0.0)
        fix = [time, longitude - east, latitude - north, valid, *(quality or [math.nan] * 3)]
        if math.isnan(time):
            if self._untimed != kind and (self._untimed or self.has_fixes or not valid):
                return
            self._untimed = kind
        elif self.fixes and -_LATE < time - self.fixes[-1][0] <= 0 and not self._untimed:
            for earlier in self.fixes[-10:]:
                if earlier[0] == time:
                    earlier[:] = _merged(earlier, fix)
                    self.has_fixes |= bool(earlier[3])
            return
        elif valid:
            self._untimed = None
        self.has_fixes |= valid
        self.fixes.append(fix)

    def _ping(self, line: int, talker: bytes, kind: bytes, fields: list[bytes]) -> None:
        if kind == b"DPT":
            depth, offset = _number(fields[1]), _number(fields[2])
            offset = offset if offset > 0 else 0.0  # a negative one leads to the keel, and is no draft
            if not self._drafts:  # the transducer hung as deep before the first sentence that says so
                below = [sender for name, sender in self.senders.items() if name.endswith("DBT")]
                self.pings = [(*ping[:4], offset * (ping[2] in below)) for ping in self.pings]
            self._drafts[talker] = offset
        else:
            depths = (unit * _number(fields[place]) for place, unit in _DBT_UNITS)
            depth = next((metres for metres in depths if metres > 0), math.nan)
        if (name := (talker + kind).decode()) not in self.senders and len(self.senders) >= _MOST_SENDERS:
            raise RbfgridError(f"its depths come from more than the limit of {_MOST_SENDERS} talkers and sentences")
        draft = self._drafts.get(talker, max(self._drafts.values(), default=0.0)) if kind in (b"DPT", b"DBT") else 0.0
        sender = self.senders.setdefault(name, len(self.senders))
        # A sounder that has lost the bed gives no depth, or 0.
        self.pings.append((line, len(self.fixes) - 1, sender, depth if depth > 0 else math.nan, draft))


def _merged(first: list[float], second: list[float]) -> list[float]:
    """One fix from two sentences with the same time.

    If they give one place, it is measured only if both say so, since an old kind of sentence cannot mark an estimate.
    Otherwise they are from two receivers, and the first one that has a fix counts.
    """
    if abs(first[1] - second[1]) + abs(first[2] - second[2]) < _SAME_PLACE:
        return [*first[:3], first[3] and second[3], *(first if math.isnan(second[4]) else second)[4:]]
    return second if second[3] and not first[3] else first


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
