"""Profiles as a table, and what their drawings and plots share."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from rbfgrid.core.round_numbers import round_down
from rbfgrid.derive.profile import Profile
from rbfgrid.write.text import as_text, one_line

_ROWS_AT_ONCE = 50_000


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
