"""Reducing soundings: bed height = water level - (depth below the transducer + draft)."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import Skipped, SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import METRES, find_unit
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.gauge import read_gauge
from rbfgrid.read.text.times import shown

# A gap in the gauge's record is warned of if it is longer than so many of its usual steps, and than an hour.
_GAP_STEPS, _GAP_SECONDS = 6, 3600.0


class Reduction:
    """Applies --gauge and --draft to the chunks of one file. Depths may be written with either sign."""

    def __init__(self, settings: ReadSettings, notes: Notes, folder: Path) -> None:
        self.settings, self.notes, self.draft = settings, notes, settings.draft or 0.0
        self.gauge = read_gauge(folder / settings.gauge, settings, notes) if settings.gauge else None
        self._sign = 0.0
        self._times, self._levels = (math.inf, -math.inf), (math.inf, -math.inf)
        self._outside, self._in_gaps = Skipped(), Skipped()

    def apply(self, z: Floats, time: Floats | None, lines: Ints, info: SourceInfo) -> Floats:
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
        levels = np.interp(time, gauge.times, gauge.levels) * self._level_factor(info)
        self._times, self._levels = _widened(self._times, time), _widened(self._levels, levels)
        return levels - (self._sign * z + self.draft)

    def conclude(self, info: SourceInfo) -> None:
        """Refuse soundings that the gauge does not cover, and say what was done."""
        name = str(info.columns.get("z"))
        if self._sign > 0 and meaning(name).role == "height" and not name.lower().startswith("z"):
            self.notes.warn("depth_assumed", f"{info.name}: {name!r} is named like a height, but is taken as a depth")
        if not (gauge := self.gauge):
            info.vertical = replace(info.vertical, positive="down")
            self.notes.tell("draft", f"{info.name}: a draft of {self.draft:g} is added to each depth")
            return
        if self._outside.count:
            raise RbfgridError(self._not_covered(info))
        if info.dated and info.zoned != gauge.format.zoned and not self.settings.time_zone:
            self.notes.warn(
                "time_zone_assumed",
                f"the times of {gauge.name if info.zoned else info.name} name no zone, and are taken as UTC; "
                "if they are local, give --time-zone",
            )
        if self._in_gaps.count:
            self.notes.warn(
                "gauge_gap",
                f"{info.name}: {self._in_gaps.count:,} sounding(s), from {info.record} {self._in_gaps.lines[0]} on, "
                f"fall in a long gap of {gauge.name}, across which the level is interpolated",
            )
        info.vertical, info.gauged = replace(info.vertical, positive="up"), True
        self.notes.tell(
            "gauge",
            f"{info.name}: depths become bed heights, under water levels of {self._levels[0]:.6g} to "
            f"{self._levels[1]:.6g} and a draft of {self.draft:g}",
        )

    def _level_factor(self, info: SourceInfo) -> float:
        """Turns the gauge's unit into that of the depths, where both are known."""
        assert self.gauge
        stated = info.vertical.unit if abs(self.settings.z_scale) == 1 else None
        unit = find_unit(self.settings.z_unit) if self.settings.z_unit else stated
        if self.gauge.unit and not unit and self.gauge.unit != "m":
            raise RbfgridError(f"{self.gauge.name} is in {self.gauge.unit}; give the unit of the depths with --z-unit")
        return METRES[self.gauge.unit] / METRES[unit] if self.gauge.unit and unit else 1.0

    def _not_covered(self, info: SourceInfo) -> str:
        assert self.gauge
        gauge = self.gauge
        own = " to ".join(shown(time, info.dated) for time in self._times)
        theirs = " to ".join(shown(time, gauge.format.dated) for time in gauge.times[[0, -1]])
        remedy = "extend the gauge's record, or check --time-zone and --date-order"
        if info.dated != gauge.format.dated:
            remedy = "only one of the two has dates, so give both dates, or neither"
        return (
            f"{self._outside.count:,} sounding(s), from {info.record} {self._outside.lines[0]} on, lie outside the "
            f"gauge's times: the soundings run from {own}, and {gauge.name} from {theirs}; {remedy}"
        )


def _widened(span: tuple[float, float], values: Floats) -> tuple[float, float]:
    return float(values.min(initial=span[0])), float(values.max(initial=span[1]))
