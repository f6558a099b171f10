"""One input as a stream of usable points, with an account of every row that is left out."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.core.source import HeldFile, SourceInfo
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read import rows as reasons
from rbfgrid.read.codes.linework import Linework
from rbfgrid.read.columns.plausibility import unpack_minutes
from rbfgrid.read.formats.opening import open_reader
from rbfgrid.read.rows import ReadContext, Rows
from rbfgrid.read.screen import HUGE, Screen, ZeroHeights
from rbfgrid.read.storage.stored import Stored, naming
from rbfgrid.read.text.numbers import parse_number
from rbfgrid.read.text.times import MidnightRollover
from rbfgrid.read.text.zones import parse_zone

MAX_UNREADABLE_SHARE = 0.25
_FEW_ROWS = 3  # unreadable rows that even the smallest file may have
_FAULTS = {
    reasons.UNREADABLE: "a value that is not a number",
    reasons.TOO_SHORT: "too few columns",
    reasons.MISALIGNED: "values out of their columns",
    reasons.TEXT: "text in place of a point",
    reasons.NOT_A_POINT: "a geometry that is not a point",
    reasons.NO_TIME: "no readable time, which --gauge needs",
}
_EXPLANATIONS = _FAULTS | {
    reasons.MISSING: "a missing value",
    reasons.NO_DATA: "a no-data value such as -9999",
    reasons.NO_FIX: "no position fix (0, 0)",
    reasons.ABOVE_HEADER: "numbers above the header",
    reasons.NO_HEIGHT: "a z of 0, which in a drawing means no height",
    reasons.BAD_CHECKSUM: "a wrong checksum",
    reasons.UNPLACED: "no position fix shortly before and after",
}


class Source:
    """An open point file. `info` describes its columns at once, and its contents after the last chunk."""

    def __init__(
        self, path: str | HeldFile, number: int, settings: ReadSettings, notes: Notes, folder: Path, codes: bool
    ) -> None:
        if not np.isfinite(settings.z_scale) or settings.z_scale == 0:
            raise UsageError(f"--z-scale must be a number other than 0, not {settings.z_scale:g}")
        name = path.name if isinstance(path, HeldFile) else "standard input" if path == "-" else path
        self.settings, self.info = settings, SourceInfo(name, number)
        self.context = ReadContext(settings, self.info, notes, codes)
        self._reduction, self._rollover = None, MidnightRollover()
        if settings.gauge or settings.draft is not None:
            from rbfgrid.read.gauge import Reduction

            self._reduction = Reduction(self.context, folder)
        file = path.content if isinstance(path, HeldFile) else None if path == "-" else folder / path
        with naming(name), ExitStack() as on_failure:
            self._stored = on_failure.enter_context(Stored(file))
            self._reader = open_reader(self._stored, self.context)
            on_failure.pop_all()
        self._screen, self._zeros = Screen(self.info.geographic), ZeroHeights()
        self._missing = [value for word in settings.missing if (value := parse_number(word)) is not None]

    def chunks(self, ids: bool = False) -> Iterator[Points]:
        """The usable points in the file's own coordinates, with z scaled. It can be called once."""
        linework = Linework(self.context)
        with naming(self.info.name), self._stored:
            for rows in self._reader.rows(ids):
                rows = self._screened(rows)
                for reason, lines in rows.rejected.items():
                    self.info.skip(reason, lines)
                points = self._points(rows)
                self._check_strict()
                if len(points):
                    linework.add(rows, points)
                    self.info.count(points)
                    self._zeros.add(rows.values[2] if self._reduction else points.z)
                    yield points
                if not self.info.points and self._faults() > 100_000:
                    break
            self._conclude()
            self.info.strings = linework.strings()

    def checksum(self) -> str:
        """SHA-256 of the bytes as stored; of a pipe, only after the last chunk."""
        with naming(self.info.name):
            return self._stored.checksum()

    def _screened(self, rows: Rows) -> Rows:
        if self.info.packed_minutes:
            degrees = [unpack_minutes(axis, limit) for axis, limit in zip(rows.values, (360, 90), strict=False)]
            faulty = np.isnan(sum(degrees)) & np.isfinite(rows.values[0] + rows.values[1])
            rows = replace(rows, values=[*degrees, *rows.values[2:]]).without(faulty, reasons.UNREADABLE)
        if rows.time is not None and not self.info.dated:
            rows = replace(rows, time=self._rollover.unwrap(rows.time))
        x, y, z = rows.values[:3]
        usable = (np.abs(x) < HUGE) & (np.abs(y) < HUGE)
        for column in rows.values[2:]:
            usable &= np.isfinite(column)
        for value in self._missing:
            usable &= (z != value) & ((x != value) | (y != value))
        rows = rows.without(~usable, reasons.MISSING)
        rows = rows.without(self._screen.no_fix(*rows.values[:2]), reasons.NO_FIX)
        if self.settings.gauge and rows.time is not None:
            rows = rows.without(np.isnan(rows.time), reasons.NO_TIME)
        return rows.without(self._screen.no_data(rows.values[2]), reasons.NO_DATA)

    def _points(self, rows: Rows) -> Points:
        x, y, z, *rest = (-column if axis in self.info.negated else column for axis, column in enumerate(rows.values))
        scale, sigma = self.settings.z_scale, None
        if rest:
            if (negative := np.flatnonzero(rest[0] < 0)).size:
                raise RbfgridError(
                    f"{self.info.record} {rows.lines[negative[0]]} has a negative sigma, {rest[0][negative[0]]:g}; "
                    "--sigma-column must name a standard deviation"
                )
            sigma = rest[0] * abs(scale)
        source = rows.lines + (self.info.number << LINE_BITS)
        z = z if scale == 1 else z * scale
        if self._reduction and len(z):
            z = self._reduction.apply(z, rows.time, rows.lines)
        return Points(x, y, z, sigma, source, rows.ids, rows.time, rows.track)

    def _faults(self) -> int:
        return sum(rows.count for reason, rows in self.info.skipped.items() if reason in _FAULTS)

    def _check_strict(self) -> None:
        firsts = [(rows.lines[0], reason) for reason, rows in self.info.skipped.items() if reason in _EXPLANATIONS]
        if self.settings.strict and firsts:
            line, reason = min(firsts)
            raise RbfgridError(
                f"{self.info.record} {line} has {_EXPLANATIONS[reason]}, and --strict allows no skipped row"
            )

    def _account(self) -> str:
        """Such as: 2 with a missing value (lines 4, 9); 1 with too few columns (line 12)."""
        parts = []
        for reason, rows in self.info.skipped.items():
            if reason in _EXPLANATIONS:
                lines = ", ".join(map(str, rows.lines)) + (", ..." if rows.count > len(rows.lines) else "")
                parts.append(
                    f"{rows.count:,} with {_EXPLANATIONS[reason]} ({self.info.record}{'s' * (rows.count > 1)} {lines})"
                )
        return "; ".join(parts)

    def _conclude(self) -> None:
        info, account, faults = self.info, self._account(), self._faults()
        advice = "Check --columns, --delimiter and --decimal, or name a marker of missing values with --missing"
        if reasons.NO_TIME in info.skipped and isinstance(parse_zone(self.settings.time_zone or "UTC"), ZoneInfo):
            advice = (
                "A local time also counts as unreadable in the hour that a change of the clocks repeats or skips; "
                "write such times in UTC or with their offset, or give --time-zone as an offset"
            )
        filtered, where = info.skipped.get(reasons.FILTERED), " and ".join(map(repr, self.settings.where))
        if not info.points and filtered and not account:
            raise RbfgridError(f"none of its {filtered.count:,} rows meets --where {where}")
        if not info.points:
            raise RbfgridError(f"it has no usable points: {account}. {advice}" if account else "it holds no points")
        if faults > max(_FEW_ROWS, MAX_UNREADABLE_SHARE * (faults + info.points)):
            raise RbfgridError(
                f"{faults:,} of {info.points + info.rows_skipped:,} rows cannot be read: {account}. {advice}"
            )
        if where:
            self.context.tell("rows_filtered", f"--where left out {filtered.count if filtered else 0:,} row(s)")
        if account:
            self.context.warn("rows_skipped", f"rows were skipped: {account}")
        if remark := self._zeros.remark():
            self.context.warn("zero_heights", remark)
        if self._reduction:
            self._reduction.conclude()
