"""Reducing soundings: bed height = water level - (depth below the transducer + draft).

The water level comes from a gauge's record, which has a time and a level on each line.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import Skipped, SourceInfo
from rbfgrid.errors import GaugeBeginsLaterError, RbfgridError, UsageError
from rbfgrid.geo.crs.units import METRES, find_unit
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.gauge_columns import READINGS, GaugeColumns
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.formats.opening import TEXTS, open_text, unpack
from rbfgrid.read.rows import FILTERED, MISSING, ReadContext, Rows
from rbfgrid.read.screen import EMPTY_RANGE, Screen, widened
from rbfgrid.read.storage.stored import Stored, naming
from rbfgrid.read.text.lines import is_binary
from rbfgrid.read.text.numbers import parse_number
from rbfgrid.read.text.times import DAY, MidnightRollover, TimeFormat, time_text
from rbfgrid.read.water_levels import HOUR, LARGEST_TIDE, are_turns, false_readings, jumps, tidal_curve, usual_sag

MAX_READINGS = 2_000_000  # nearly four years of readings a minute apart
# A step of the record is a gap if it is longer than so many usual ones and than an hour, or if it takes over three
# hours in which the water moves by more than so many metres.
_GAP_STEPS, _GAP_METRES = 6, 0.5
_LEAST_DOUBT = 0.1  # metres; a level that may be off by less is not warned of
_FASTEST_TIDE = 4.5  # metres an hour: the steepest part of the largest tide
_HIGHEST_WATER = 7000.0  # metres; no lake lies higher
_NO_TABLE = "it is not text or a spreadsheet with a table; save the times and levels as CSV"


@dataclass(frozen=True)
class Gauge:
    """The level runs straight from each of `levels` to the next. `unit` is theirs, if it is known.

    `column` names where they were found, and `discarded` has the times of the false readings.
    """

    name: str
    times: Floats
    levels: Floats
    format: TimeFormat
    unit: str | None
    column: str
    discarded: Floats


def read_gauge(path: Path, settings: ReadSettings, notes: Notes) -> Gauge:
    """Of `settings`, only the gauge's own apply, with the order of dates, the time zone and the missing values.

    The gauge seldom comes from the same program as the soundings, so --decimal counts only where it leaves doubt.
    """
    if settings.gauge_unit and not find_unit(settings.gauge_unit):
        raise UsageError(f"--gauge-unit takes a unit such as m, cm, mm or ft, not {settings.gauge_unit!r}")
    own = replace(settings, columns=None, delimiter=None, encoding=None, layer=None, time_column=None)
    context = ReadContext(own, SourceInfo(f"--gauge {settings.gauge}"), notes)
    with naming(context.info.name):
        for decimal in dict.fromkeys([None, settings.decimal]):
            try:
                columns, rows = _rows(path, ReadContext(replace(own, decimal=decimal), context.info, heard := Notes()))
            except RbfgridError:
                if decimal == settings.decimal:
                    raise
                continue
            if not (doubts := [note for note in heard.items if note.warning]):
                break
        for note in doubts:
            notes.add(note)
        return _screened(columns, rows, context)


def _rows(path: Path, context: ReadContext) -> tuple[GaugeColumns, Rows]:
    with Stored(path) as stored:
        try:
            context.info.format = unpack(stored)[0]
        except RbfgridError:
            if stored.head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                raise RbfgridError(f"it is HTML or XML, as when a download fails, so {_NO_TABLE}") from None
            if stored.head and not stored.compression and is_binary(stored.head):
                raise RbfgridError(_NO_TABLE) from None  # in place of advice that is meant for points
            raise
        if context.info.format not in TEXTS:
            raise RbfgridError(_NO_TABLE)
        reader, parts, count = open_text(stored, context, READINGS), [], 0
        for rows in reader.rows(ids=False):
            parts.append(rows)
            if (count := count + len(rows.lines)) > MAX_READINGS:
                raise RbfgridError(f"it has more than the limit of {MAX_READINGS:,} rows; cut it to the survey's days")
        return cast(GaugeColumns, reader.parser.choice), Rows.merge(parts)


def _screened(columns: GaugeColumns, rows: Rows, context: ReadContext) -> Gauge:
    """The curve through the readings that can be believed. The others are counted."""
    info, format = context.info, cast(TimeFormat, columns.log.format)
    metre, times = 1 / METRES[info.vertical.unit or "m"], cast(Floats, rows.time)
    missing = [value for word in context.settings.missing if (value := parse_number(word)) is not None]
    levels, used = np.full(len(times), np.nan), []
    for values, is_predicted, name in zip(rows.values, columns.predicted, columns.names, strict=True):
        if is_predicted and np.isfinite(levels).any():
            break
        if is_predicted:
            context.warn("gauge_predicted", "its levels are only predicted, and weather moves the water from them")
        fills = ~np.isfinite(levels) & np.isfinite(values) & ~np.isin(values, missing) & ~_no_data(values)
        levels = np.where(fills, values, levels)
        used += [name] * bool(fills.any())
    times = times if format.dated else MidnightRollover().unwrap(times)
    rows = replace(rows, values=[times, levels]).without(~np.isfinite(times + levels), MISSING)
    rows = rows[np.argsort(rows.values[0], kind="stable")]
    _check_single(rows.values[0], rows.values[1], rows.lines, format)
    rows = rows[np.diff(rows.values[0], prepend=np.nan) != 0]
    false = false_readings(rows.values[0], rows.values[1], metre)
    times, levels = rows[~false].values
    skipped = np.concatenate([rows.lines[:0], *(lines for why, lines in rows.rejected.items() if why != FILTERED)])
    account = (
        f"{len(skipped):,} {info.record}(s) lack a time or a level, from {info.record} {min(skipped, default=0)} on"
    )
    if len(times) < 2:
        raise RbfgridError("it needs at least two rows with a time and a level" + f"; {account}" * bool(len(skipped)))
    if len(skipped):
        context.warn("gauge_rows_skipped", account)
    if false.any():
        first = np.flatnonzero(false)[rows.lines[false].argmin()]
        context.warn(
            "gauge_spikes",
            f"{np.count_nonzero(false):,} level(s) are left out as dummies or spikes, the first being "
            f"{rows.values[1][first]:g} on {info.record} {rows.lines[first]}",
        )
    if columns.turns or are_turns(times, levels):
        times, levels = tidal_curve(times, levels)
        context.tell("gauge_curve", "its high and low waters are joined by a cosine, which a real tide only nears")
    return Gauge(info.name, times, levels, format, info.vertical.unit, " and ".join(used), rows.values[0][false])


def _no_data(levels: Floats) -> Flags:
    flags = np.isfinite(levels)
    flags[flags] = Screen(False).no_data(levels[flags])
    return flags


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
        self._times = self._levels = self._depths = EMPTY_RANGE
        self._outside, self._in_gaps, self._stuck = Skipped(), Skipped(), Skipped()
        self._daily_range = 0.0

    def apply(self, z: Floats, time: Floats | None, lines: Ints) -> Floats:
        """Bed heights; without a gauge, depths below the water that keep their sign."""
        self._sign = self._sign or (1.0 if np.median(z) >= 0 else -1.0)
        if not (gauge := self.gauge):
            return z + self._sign * self.draft
        if time is None:
            raise RbfgridError("--gauge needs the time of each sounding, and it has none; see --time-column")
        self._find_doubts(gauge, time, lines)
        self._outside.add(lines[(time < gauge.times[0]) | (time > gauge.times[-1])])
        levels = np.interp(time, gauge.times, gauge.levels) * _level_factor(gauge, self.context)
        self._depths = widened(self._depths, self._sign * z + self.draft)
        self._times, self._levels = widened(self._times, time), widened(self._levels, levels)
        return levels - (self._sign * z + self.draft)

    def _find_doubts(self, gauge: Gauge, time: Floats, lines: Ints) -> None:
        """Count the soundings for which the record does not show the water's course."""
        times, levels, steps = gauge.times, gauge.levels * self._metres(gauge), np.diff(gauge.times)

        def hides_course(ends: Floats) -> Flags:
            """Whether each sounding lies between two of `ends`, in a span in which the water would leave a line."""
            spans, which = np.unique(np.searchsorted(ends, time), return_inverse=True)
            sags = [usual_sag(times, levels, *ends[at - 1 : at + 1]) if 0 < at < len(ends) else 0 for at in spans]
            return np.asarray(np.array(sags)[which] > _LEAST_DOUBT)

        is_coarse = (steps > 3 * HOUR) & (np.abs(np.diff(levels)) > _GAP_METRES)
        is_gap = np.pad(is_coarse | (steps > max(_GAP_STEPS * np.median(steps), HOUR)), 1)
        in_gap = is_gap[np.searchsorted(times, time)] | hides_course(times)
        self._in_gaps.add(lines[in_gap & ~np.isin(time, times)])
        is_repeat = np.pad((levels[1:-1] == levels[:-2]) & (levels[1:-1] == levels[2:]), 1)
        self._stuck.add(lines[hides_course(times[~is_repeat]) & ~in_gap])
        for midnight in np.unique(time) if self.context.info.dates_only else []:
            day = levels[slice(*np.searchsorted(times, [midnight, midnight + DAY]))]
            self._daily_range = max(self._daily_range, np.ptp(np.append(day, np.interp(midnight, times, levels))))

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
            is_older = self._times[0] < gauge.times[0] and info.dated == gauge.format.dated
            raise (GaugeBeginsLaterError if is_older else RbfgridError)(self._not_covered(gauge, info))
        if self._daily_range > _LEAST_DOUBT:
            self.context.warn(
                "time_of_day_missing",
                f"its soundings have a date but no time of day, and get the level at midnight, though {gauge.name} "
                f"moves by {self._daily_range:.2f} m within the day; name both columns with --time-column DATE,TIME",
            )
        if info.dated and info.zoned != gauge.format.zoned and not self.context.settings.time_zone:
            self.context.notes.warn(
                "time_zone_assumed",
                f"the times of {gauge.name if info.zoned else info.name} name no zone, and are taken as UTC; "
                "if they are local, give --time-zone",
            )
        for code, rows, where in (
            ("gauge_gap", self._in_gaps, f"a long gap of {gauge.name}, across which the level is interpolated"),
            ("gauge_stuck", self._stuck, f"hours in which {gauge.name} repeats one level, as if it were stuck or dry"),
        ):
            if rows.count:
                self.context.warn(
                    code, f"{rows.count:,} sounding(s), from {info.record} {rows.lines[0]} on, fall in {where}"
                )
        self._check_levels(gauge)
        info.vertical, info.gauged = replace(info.vertical, positive="up"), True
        self.context.tell(
            "gauge",
            f"depths become bed heights, under water levels of {self._levels[0]:.6g} to "
            f"{self._levels[1]:.6g} from the gauge's column {gauge.column} and a draft of {self.draft:g}",
        )

    def _metres(self, gauge: Gauge) -> float:
        """The length of the gauge's unit."""
        return METRES[gauge.unit or _depth_unit(self.context) or "m"]

    def _check_levels(self, gauge: Gauge) -> None:
        """Warn if the levels around the time of the survey are not what water does, as in a wrong unit or column."""
        (start, end), metres = self._times, self._metres(gauge)
        around = np.flatnonzero((gauge.times > start - 6 * HOUR) & (gauge.times < end + 6 * HOUR))
        near = np.interp(np.linspace(start - HOUR, end + HOUR, 500), gauge.times, gauge.levels)
        reach = min(LARGEST_TIDE, _FASTEST_TIDE * (2 + (end - start) / HOUR))
        is_wild = np.ptp(near) * metres > reach or np.abs(near).max() * metres > _HIGHEST_WATER
        like_cm = (
            not gauge.unit and len(gauge.levels) > 10 and not (gauge.levels % 1).any() and np.ptp(gauge.levels) > 5
        )
        if is_wild or like_cm or self._levels[1] - self._levels[0] > 2 * self._depths[1]:
            self.context.warn(
                "gauge_implausible",
                f"{gauge.name} runs from {near.min():.6g} to {near.max():.6g} within an hour of the soundings, which "
                f"is implausible beside depths of {self._depths[0]:.4g} to {self._depths[1]:.4g}; "
                "check --gauge-unit and --gauge-column",
            )
        elif not gauge.unit:
            self.context.notes.tell(
                "gauge_unit",
                f"{gauge.name} names no unit, so that of the depths is assumed; --gauge-unit names another",
            )
        if (steps := jumps(gauge.times[around], gauge.levels[around], 1 / metres)).any():
            first = np.flatnonzero(steps)[0]
            when = time_text(gauge.times[around[first]], gauge.format.dated)
            self.context.notes.warn(
                "gauge_jump",
                f"{gauge.name} jumps by {steps[first]:.3g} after {when}; if the water did not, mend the record",
            )

    def _not_covered(self, gauge: Gauge, info: SourceInfo) -> str:
        own = " to ".join(time_text(time, info.dated) for time in self._times)
        theirs = " to ".join(time_text(time, gauge.format.dated) for time in gauge.times[[0, -1]])
        remedy = "extend the gauge's record, or check --time-zone and --date-order"
        early, late = self._times[0] < gauge.times[0], self._times[1] > gauge.times[-1]
        if lost := np.sum(early & (gauge.discarded < gauge.times[0]) | late & (gauge.discarded > gauge.times[-1])):
            remedy = f"its {lost:,} reading(s) beyond that were left out as dummies or spikes, so mend the record"
        if info.dated != gauge.format.dated:
            remedy = "only one of the two has dates, so give both dates, or neither"
        return (
            f"{self._outside.count:,} sounding(s), from {info.record} {self._outside.lines[0]} on, lie outside the "
            f"gauge's times: the soundings run from {own}, and {gauge.name} from {theirs}; {remedy}"
        )


def _depth_unit(context: ReadContext) -> str | None:
    stated = context.info.vertical.unit if abs(context.settings.z_scale) == 1 else None
    return find_unit(context.settings.z_unit) if context.settings.z_unit else stated


def _level_factor(gauge: Gauge, context: ReadContext) -> float:
    """Turns the gauge's unit into that of the depths, where both are known."""
    unit = _depth_unit(context)
    if gauge.unit and not unit and gauge.unit != "m":
        raise RbfgridError(f"{gauge.name} is in {gauge.unit}; give the unit of the depths with --z-unit")
    return METRES[gauge.unit] / METRES[unit] if gauge.unit and unit else 1.0
