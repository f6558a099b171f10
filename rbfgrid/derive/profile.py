"""The positions at which a line, or the cross-sections of one, are sampled."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from rbfgrid.core.polylines import Polylines, StationedLine
from rbfgrid.numerics.arrays import Floats
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.surfaces.fields import WALL, Tin

_SAME = 1e-6  # of a step; a station this near a vertex is the vertex
_BESIDE = 1e-4  # of a face's width; how far from a wall its foot and its top are sampled

Breaks = Callable[[Floats], Floats]  # those of `breaks_on` for all the surfaces, from the vertices of a line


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


def long_profile(line: StationedLine, step: float, breaks: Breaks) -> Path:
    """Samples at each bend, at each break in the ground, and at each multiple of `step`."""
    places = np.interp(breaks(line.vertices), np.arange(len(line.vertices)), line.stations)
    stations = _among(_among(line.bends, _multiples(line, step), step), places, step)
    return Path(line.name, stations, np.zeros(len(stations)), line.at(stations), is_section=False)


def cross_sections(
    line: StationedLine, every: float, width: float, step: float, mirrored: bool, breaks: Breaks
) -> list[Path]:
    """Sections square to the line, from left to right as seen along it. One at a vertex halves the bend there.

    In a `mirrored` CRS, such as one with x southwards and y westwards, the map's left is the ground's right.
    """
    stations, reach = _among(line.stations[:1], _multiples(line, every), every), width / 2
    half = np.append(np.arange(math.ceil(reach / step - _SAME)) * step, reach)
    legs = np.diff(line.vertices @ [1, 1j])
    legs /= np.abs(legs)
    arriving, leaving = (
        legs[(np.searchsorted(line.stations, stations + nudge * _SAME * step) - 1).clip(0, len(legs) - 1)]
        for nudge in (-1, 1)
    )
    heading = np.where(np.abs(arriving + leaving) > _SAME, arriving + leaving, arriving)  # it may turn right back
    right, paths = heading / np.abs(heading) * (1j if mirrored else -1j), []
    for station, centre, side in zip(stations, line.at(stations), np.c_[right.real, right.imag], strict=True):
        places = breaks(centre + np.outer([-reach, reach], side)) * width - reach
        offsets = _among(np.r_[-half[:0:-1], half], places, step)
        paths.append(Path(line.name, np.full(len(offsets), station), offsets, centre + np.outer(offsets, side), True))
    return paths


def breaks_on(tin: Tin, vertices: Floats) -> Floats:
    """Where a line crosses an edge, as the number of its segment plus the share of it.

    A wall gets a place just before it and just after. A hole gets one within it, so that no plot runs across.
    """
    which, share, _, z = tin.crossings(np.stack([vertices[:-1], vertices[1:]], axis=1))
    line, counts = Polylines.of([vertices]), np.arange(len(vertices))
    order = np.argsort(along := np.interp(which + share, counts, line.along))
    along, beside = along[order], _BESIDE * tin.spacing
    walls = along[1:][(np.diff(along) < _SAME * tin.spacing) & (np.abs(np.diff(z[order])) > WALL)]
    middles = ((along[:-1] + along[1:]) / 2)[np.diff(along) > beside]
    holes = middles[~shapely.dwithin(tin.extent, shapely.points(line.at(middles)), beside)]
    return np.interp(np.concatenate([along, walls - beside, walls + beside, holes]), line.along, counts)


def _multiples(line: StationedLine, step: float) -> Floats:
    first, last = line.stations[[0, -1]]
    return (np.arange(math.ceil(first / step - _SAME), math.floor(last / step + _SAME) + 1) * step).clip(first, last)


def _among(fixed: Floats, more: Floats, step: float) -> Floats:
    """Both in order, without any of `more` that repeats another."""
    more, around = np.sort(more), np.r_[-np.inf, fixed, np.inf]
    after = np.searchsorted(around, more)
    gaps = np.min([around[after] - more, more - around[after - 1], np.diff(more, prepend=-np.inf)], axis=0)
    return np.union1d(fixed, more[gaps > _SAME * step])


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
