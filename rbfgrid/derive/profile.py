"""The positions at which a line, or the cross-sections of one, are sampled."""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.core.polylines import Polylines
from rbfgrid.numerics.arrays import Floats
from rbfgrid.surfaces.error_model import WIDTH

_SAME = 1e-6  # of a step; a station this near a vertex is the vertex


@dataclass(frozen=True)
class Path:
    """A long profile, or the cross-section at one station. Its `xy` has a row for each station and offset."""

    line: str
    stations: Floats
    offsets: Floats
    xy: Floats
    is_section: bool

    @property
    def distances(self) -> Floats:
        """The horizontal axis of its drawing."""
        return self.offsets if self.is_section else self.stations


def long_profile(name: str, vertices: Floats, step: float) -> Path:
    """Samples at each vertex, and at each multiple of `step` from the first."""
    line = Polylines.of([vertices])
    regular = np.arange(math.ceil(line.lengths[0] / step)) * step
    after = np.searchsorted(line.along, regular).clip(1, len(vertices) - 1)
    gap = np.minimum(np.abs(line.along[after] - regular), np.abs(regular - line.along[after - 1]))
    stations = np.union1d(regular[gap > _SAME * step], line.along)
    return Path(name, stations, np.zeros(len(stations)), line.at(stations), is_section=False)


def cross_sections(name: str, vertices: Floats, every: float, width: float, step: float, mirrored: bool) -> list[Path]:
    """Sections square to the line, from left to right as seen along it. One at a vertex halves the bend there.

    In a `mirrored` CRS, such as one with x southwards and y westwards, the map's left is the ground's right.
    """
    line = Polylines.of([vertices])
    length, reach = float(line.lengths[0]), width / 2
    stations = np.minimum(np.arange(math.floor(length / every + _SAME) + 1) * every, length)
    half = np.append(np.arange(math.ceil(reach / step - _SAME)) * step, reach)
    offsets = np.r_[-half[:0:-1], half]
    legs = np.diff(vertices @ [1, 1j])
    legs /= np.abs(legs)
    arriving, leaving = (
        legs[(np.searchsorted(line.along, stations + nudge * _SAME * step) - 1).clip(0, len(legs) - 1)]
        for nudge in (-1, 1)
    )
    heading = np.where(np.abs(arriving + leaving) > _SAME, arriving + leaving, arriving)  # it may turn right back
    right = heading / np.abs(heading) * (1j if mirrored else -1j)
    return [
        Path(name, np.full(len(offsets), station), offsets, centre + np.outer(offsets, [side.real, side.imag]), True)
        for station, centre, side in zip(stations, line.at(stations), right, strict=True)
    ]


@dataclass(frozen=True)
class Profile:
    """A path with the heights of each DEM along it, and their sigma where a DEM has one. Gaps are NaN."""

    path: Path
    z: list[Floats]
    sigma: list[Floats | None]

    @property
    def z_range(self) -> tuple[float, float] | None:
        known = np.concatenate(self.z)
        known = known[~np.isnan(known)]
        return (float(known.min()), float(known.max())) if len(known) else None

    @property
    def span(self) -> tuple[float, float]:
        """The range of the heights with their 95 % intervals, in a profile that has any."""
        reaches = [WIDTH * np.nan_to_num(0 if sigma is None else sigma) for sigma in self.sigma]
        bounds = [z + side * reach for z, reach in zip(self.z, reaches, strict=True) for side in (-1, 1)]
        return float(np.nanmin(bounds)), float(np.nanmax(bounds))


def unbroken(z: Floats) -> list[slice]:
    """The runs of two or more samples that have a height."""
    edges = np.flatnonzero(np.diff(np.isnan(z), prepend=True, append=True)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges.tolist() if stop - start > 1]
