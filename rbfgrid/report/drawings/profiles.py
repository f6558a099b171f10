"""Profiles as a table and as a CAD drawing, and what these share with their plots."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from rbfgrid.core.round_numbers import decimals_of, round_down, round_up
from rbfgrid.derive.profile import Profile, unbroken
from rbfgrid.errors import UsageError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import box_of
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.write.dxf import Dxf
from rbfgrid.write.text import as_text, one_line

_ROWS_AT_ONCE = 50_000
_COLOURS = (5, 1, 3, 6, 30, 4)  # of the DEMs in turn
_SHAPE = 0.3  # the height of a grid over its width, at most, unless the ground is steeper
_MARGIN = 8  # heights of a letter, around each grid
_TALLEST, _TALLEST_TOGETHER = 100, 5000  # heights over widths, of one profile and of all; a DXF rules each with lines


@dataclass(frozen=True)
class Profiles:
    """All paths of a run. `dems` names the DEMs, and `exaggeration` is the one that the user asked for."""

    profiles: Sequence[Profile]
    dems: Sequence[str]
    xy_unit: str | None
    z_unit: str | None
    z_factor: float  # turns z into the unit of x and y
    depths: bool
    exaggeration: float | None

    @property
    def columns(self) -> dict[str, Any]:
        """The table, with a row for each sample. The columns of a second DEM are `z_2` and `sigma_2`."""
        paths = [profile.path for profile in self.profiles]
        x, y = np.concatenate([path.xy for path in paths]).T
        columns = {
            "line": np.repeat(np.array([path.line for path in paths], object), [len(path.xy) for path in paths]),
            "station": np.concatenate([path.stations for path in paths]),
            "offset": np.concatenate([path.offsets for path in paths]),
            "x": x,
            "y": y,
        }
        for dem in range(len(self.dems)):
            ending = f"_{dem + 1}" if dem else ""
            columns[f"z{ending}"] = np.concatenate([profile.z[dem] for profile in self.profiles])
            if sigmas := [sigma for profile in self.profiles if (sigma := profile.sigma[dem]) is not None]:
                columns[f"sigma{ending}"] = np.concatenate(sigmas)
        return columns

    def title(self, profile: Profile) -> str:
        path = profile.path
        return f"{path.line}, {self.station(path.stations[0])}" if path.is_section else path.line

    def station(self, distance: float) -> str:
        """As surveyors write it: 12+34.56 in feet, and 1+234.56 in metres."""
        if self.xy_unit not in ("m", "ft", "us-ft"):
            return f"station {distance:.10g}"
        digits = 3 if self.xy_unit == "m" else 2
        whole, rest = divmod(round(distance, 2), 10**digits)
        return f"{whole:.0f}+{rest:0{digits + 3}.2f}"

    def check_exaggeration(self) -> None:
        shown = [profile for profile in self.profiles if profile.z_range] if self.exaggeration else []
        shapes = [self.z_factor * np.ptp(profile.span) / np.ptp(profile.path.distances) for profile in shown]
        excess = max(max(shapes, default=0) / _TALLEST, sum(shapes) / _TALLEST_TOGETHER)
        if self.exaggeration and self.exaggeration * excess > 1:
            raise UsageError(
                f"--exaggeration {self.exaggeration:g} would draw a profile {self.exaggeration * max(shapes):,.0f} "
                f"times as high as it is wide; give {round_down(1 / excess):g} or less"
            )

    def stretch(self, shape: float) -> float:
        """The user's vertical exaggeration, or a round one that keeps heights within `shape` times the width."""
        slopes = [
            self.z_factor * (ends[1] - ends[0]) / np.ptp(profile.path.distances)
            for profile in self.profiles
            if (ends := profile.z_range)
        ]
        return self.exaggeration or (min(max(round_down(shape / max(slopes)), 1), 1000) if any(slopes) else 1)


def write_table(columns: dict[str, Any], stream: TextIO) -> None:
    """As CSV. A gap keeps its row, with empty cells."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    names = {name: as_text(one_line(name)) for name in set(columns["line"])}
    digits = {key: 8 if key.startswith("z") else 4 if key.startswith("sigma") else 12 for key in list(columns)[1:]}
    for start in range(0, len(columns["line"]), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        numbers = (
            [f"{value:z.{count}g}" if value == value else "" for value in columns[key][some].tolist()]
            for key, count in digits.items()
        )
        writer.writerows(zip(map(names.get, columns["line"][some]), *numbers, strict=True))


def write_profile_dxf(path: Path, profiles: Profiles) -> None:
    """As 3-D lines where they lie, and unrolled on grids to the right of the site."""
    drawing, shown = Dxf(profiles.xy_unit), [profile for profile in profiles.profiles if profile.z_range]
    west, south, east, north = box_of(*np.concatenate([profile.path.xy for profile in shown]).T)
    widest = max(float(np.ptp(profile.path.distances)) for profile in shown)
    letter = round_up(widest / (80 if shown[0].path.is_section else 250))
    sheet = _Sheet(drawing, profiles, letter, profiles.stretch(_SHAPE))
    for profile in shown:
        sheet.draw_in_place(profile)
    in_a_column = math.ceil(math.sqrt(3 * len(shown)))
    left, lowest = east, south
    for start in range(0, len(shown), in_a_column):
        left, top = left + 2 * _MARGIN * letter, north
        for profile in shown[start : start + in_a_column]:
            top = sheet.draw_unrolled(profile, left, top) - _MARGIN * letter
        left, lowest = left + widest, min(lowest, top)
    drawing.save(path, (west, lowest, left, north + _MARGIN * letter))


@dataclass(frozen=True)
class _Sheet:
    drawing: Dxf
    profiles: Profiles
    letter: float
    stretch: float

    def draw_in_place(self, profile: Profile) -> None:
        xy = profile.path.xy
        for dem, z in enumerate(profile.z):
            for run in unbroken(z):
                vertices = np.column_stack([xy[run], z[run]]).tolist()
                self.drawing.space.add_polyline3d(vertices, dxfattribs={"layer": self._layer("3D", dem)})
        angle = math.degrees(math.atan2(*(xy[1] - xy[0])[::-1]))
        upright = (angle + 90) % 180 - 90  # the name stands before the start, whichever way the line runs
        align = "MIDDLE_RIGHT" if abs(upright - angle) < 90 else "MIDDLE_LEFT"
        at = xy[0] - self.letter * (xy[1] - xy[0]) / math.dist(xy[1], xy[0])
        self.drawing.text(self.profiles.title(profile), at, self.letter, self._text_layer, align, upright)

    def draw_unrolled(self, profile: Profile, left: float, top: float) -> float:
        """Returns the lower edge of its grid. Depths grow downwards."""
        sign, scale = -1 if self.profiles.depths else 1, self.stretch * self.profiles.z_factor
        distances, step = profile.path.distances, round_up(3 * self.letter / scale)
        low, high = sorted(sign * end / step for end in profile.span)
        levels = np.arange(math.ceil(low) - 1, math.floor(high) + 2, dtype=np.float64) * step

        def placed(distance: Floats, height: Floats) -> Floats:
            return np.column_stack([left + distance - distances[0], top + (height - levels[-1]) * scale])

        self._draw_grid(placed(distances[[0, -1]], levels[[0, -1]]), distances[0], sign * levels, decimals_of(step))
        for dem, (z, sigma) in enumerate(zip(profile.z, profile.sigma, strict=True)):
            for run in unbroken(z):
                self.drawing.polyline(placed(distances[run], sign * z[run]), self._layer("GRND", dem, 35))
            for bound in () if sigma is None else (z - WIDTH * sigma, z + WIDTH * sigma):
                for run in unbroken(bound):
                    line = placed(distances[run], sign * bound[run])
                    self.drawing.polyline(line, self._layer("95", dem, 9), **self.drawing.dashes(self.letter / 2))
        title = f"{self.profiles.title(profile)}   (vertical exaggeration {self.stretch:g})"
        self.drawing.text(title, (left, top + self.letter), 1.2 * self.letter, self._text_layer)
        return float(top + (levels[0] - levels[-1]) * scale)

    def _draw_grid(self, corners: Floats, first: float, heights: Floats, decimals: int) -> None:
        (left, bottom), (right, top) = corners.tolist()
        grid, text, letter = {"layer": self.drawing.layer("C-PROF-GRID", 9, 9)}, self._text_layer, self.letter
        for y, height in zip(np.linspace(bottom, top, len(heights)).tolist(), heights.tolist(), strict=True):
            self.drawing.space.add_line((left, y), (right, y), grid)
            self.drawing.text(f"{height:z.{decimals}f}", (left - letter / 2, y), letter, text, "MIDDLE_RIGHT")
        for x in (left, right):
            self.drawing.space.add_line((x, bottom), (x, top), grid)
        step = round_up(7 * letter)
        for count in range(math.ceil(first / step), math.floor((first + right - left) / step + 1e-6) + 1):
            x = left + count * step - first
            self.drawing.space.add_line((x, bottom), (x, top), grid)
            self.drawing.text(
                f"{count * step:.{decimals_of(step)}f}", (x, bottom - letter / 2), letter, text, "TOP_CENTER"
            )

    @property
    def _text_layer(self) -> str:
        return self.drawing.layer("C-PROF-TEXT", 7)

    def _layer(self, kind: str, dem: int, weight: int = 25) -> str:
        name = f"C-PROF-{kind} {dem + 1} {Path(self.profiles.dems[dem]).stem}"
        return self.drawing.layer(name, _COLOURS[dem % len(_COLOURS)], weight)
