"""NMEA 0183 logs. A depth sentence has no time or position, so it is placed between the fixes around it."""

from collections.abc import Iterator

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.options.checks import flag
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.conditions import parse_condition
from rbfgrid.read.formats.nmea_sentences import FIX_FIELDS, Log
from rbfgrid.read.rows import BAD_CHECKSUM, FILTERED, REPEATED, UNPLACED, Rows
from rbfgrid.read.text.lines import whole_lines

_BATCH = 100_000  # fixes or pings that are held before they are placed
# Two fixes are too far apart to place a ping between, if they are more than so many seconds and usual steps apart.
_GAP_SECONDS, _GAP_STEPS = 5.0, 3.0
_TWIN_FIXES = 2  # a ping that is logged twice has both sentences within so many fixes of each other
_TESTED = ("depth", *FIX_FIELDS[3:])


class NmeaReader:
    """The rows are the depth sentences. The offset of DPT is added where it leads to the waterline."""

    def __init__(self, pieces: Iterator[bytes], settings: ReadSettings, info: SourceInfo, notes: Notes) -> None:
        self.pieces, self.info, self.notes = pieces, info, notes
        self.adds_offset, self.largest_offset = settings.draft is None, 0.0
        self.tests = [parse_condition(text) for text in settings.where]
        for test in self.tests:
            if test.column.lower() not in _TESTED:
                raise RbfgridError(f"--where asks for {test.column!r}, but an NMEA log has {', '.join(_TESTED)}")
        if settings.sigma_column:
            raise RbfgridError("an NMEA log has no column for --sigma-column; --point-sigma gives one for all")
        for name in ("columns", "time_column", "track_column"):
            if getattr(settings, name):
                notes.warn("option_ignored", f"{info.name}: {flag(name)} does not apply to an NMEA log")
        info.columns = {"x": "longitude", "y": "latitude", "z": "depth", "time": "UTC"}
        info.geographic, info.vertical = True, VerticalReference("down", "m")

    def rows(self, ids: bool) -> Iterator[Rows]:
        log, line = Log(), 1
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
            self.notes.tell(
                "transducer_offset", f"{self.info.name}: the draft that DPT gives, {self.largest_offset:g} m, {fate}"
            )

    def _placed(self, log: Log, fixes: Floats, pings: Floats, damaged: Ints) -> Rows:
        self.info.dated = log.is_dated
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
            wanted &= test.keeps_numbers(depth if name == "depth" else fixes[before, FIX_FIELDS.index(name)])
        rejected[FILTERED] = lines[~wanted]
        values = [longitude, latitude + share * north, depth]
        return Rows(values, lines, None, rejected, time + share * seconds)[wanted]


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
