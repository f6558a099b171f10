"""From scanned input to a survey that is projected and shared among tiles, in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.filtering import Dropped, Loader, SurveyLayout, share_out, spill_folder
from rbfgrid.engine.scan import Part, Scan, hashes
from rbfgrid.engine.tiles import TILE_POINTS, Tile, plan_tiles
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.arrays import Box, Floats, Ints
from rbfgrid.numerics.boxes import EVERYWHERE, distance_to, grown, longer_side, members, union, within
from rbfgrid.numerics.spatial.distance import Bins
from rbfgrid.numerics.spatial.thinning import one_per_bin, thinning_radii

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes

WHOLE_SAMPLE = 80_000  # up to this many points, tuning sees all of them
WINDOWS, WINDOW_POINTS = 12, 2400  # else it sees these
OVERVIEW_BINS = 320  # about, along the longer side
SIGHT = 8  # a thinned point is seen from this many of its thinning radii away
MOSTLY_DISTINCT = 0.8


@dataclass(frozen=True)
class _Arranged:
    """What became of one part."""

    pieces: dict[int, Part]  # by tile
    overview: Points
    in_windows: Points
    count: int
    ranges: tuple[Box, float, float] | None  # the extent, and the lowest and highest z
    dropped: dict[str, Dropped]


@dataclass
class Survey:
    """Coordinates here are local. `overview` is every point of a small survey, and a thinned set of a large one."""

    sources: list[SourceInfo]
    checksums: list[str | None]
    frame: Frame
    shapes: "Shapes | None"
    tiles: list[Tile]
    parts: list[list[Part]]  # by tile
    windows: list[Box]
    overview: Points
    in_windows: Points
    bin_size: float | None = None  # to which the overview is thinned
    total: int = 0
    positions: int | None = None  # an estimate, where many rows of a large survey repeat a position
    extent: Box = (math.inf, math.inf, -math.inf, -math.inf)
    z_range: tuple[float, float] = (math.inf, -math.inf)
    filtered: Counter[str] = field(default_factory=Counter)  # the points that each filter removed, by its key
    _radii: Floats | None = None

    def around(self, boxes: Sequence[Box], sight: float = SIGHT) -> Points:
        """Points outside `boxes`, ever more thinned with distance, so that a fit inside them can bridge any gap."""
        points, tree = self.overview.indexed
        if self._radii is None:
            self._radii = thinning_radii(tree)
        near = np.zeros(len(points), np.bool_)
        for box in boxes:
            near |= distance_to(box, points.x, points.y) <= sight * self._radii
        points = points[near]
        return points[~np.any([within(box, points.x, points.y) for box in boxes], axis=0)]

    def surroundings(self, tile: Tile) -> Points:
        """The thinned points that a tile is fitted to besides its own."""
        return self.around([tile.reach]) if len(self.tiles) > 1 else self.overview[:0]

    def sample(self) -> Points:
        """The bounded sample for tuning."""
        return Points.join([self.in_windows, self.around(self.windows, SIGHT / 2)]) if self.windows else self.overview

    def focus(self, sample: Points) -> Ints:
        """The points of `sample` that lie amid the survey's full density."""
        inner = [grown(box, -0.1 * longer_side(box)) for box in self.windows] or [EVERYWHERE]
        return np.flatnonzero(np.any([within(box, sample.x, sample.y) for box in inner], axis=0))

    def with_vertices(self, points: Points) -> Points:
        """Some of the points, and the vertices of the breaklines, which are shots too."""
        added = self.shapes and self.shapes.vertices_besides(self.overview)
        return Points.join([points, added]) if added else points

    def all_points(self) -> Iterator[Points]:
        """Every point once, a tile at a time."""
        for tile, parts in zip(self.tiles, self.parts, strict=True):
            if parts:
                points = Points.join([part.load() for part in parts])
                yield points[within(tile.core, points.x, points.y)]

    def locate(self, dropped: Dropped) -> str:
        """Such as "a.csv line 3, 17; b.las point 5"."""
        files, lines = file_and_line(dropped.first)
        named = [
            f"{self.sources[n].name} {self.sources[n].record} {', '.join(map(str, lines[files == n]))}"
            for n in np.unique(files)
        ]
        return "; ".join(named) + (", ..." if dropped.count > len(lines) else "")

    def add(self, part: _Arranged) -> None:
        for tile, piece in part.pieces.items():
            self.parts[tile].append(piece)
        self.overview = _thinned(_extended(self.overview, part.overview), self.bin_size)
        self.in_windows = _extended(self.in_windows, part.in_windows)
        self.total += part.count
        if part.ranges:
            box, low, high = part.ranges
            self.extent = union([self.extent, box])
            self.z_range = min(self.z_range[0], low), max(self.z_range[1], high)


def _extended(points: Points, more: Points) -> Points:
    """The empty start must not cost the points a column."""
    return Points.join([points, more]) if len(points) else more


def _thinned(points: Points, size: float | None) -> Points:
    """One point a bin. Thinning the join of thinned parts gives the same as thinning the whole."""
    return points[one_per_bin(points.x, points.y, size)] if size and len(points) else points


def arrange_survey(scans: list[Scan], layout: SurveyLayout, run: RunContext) -> Survey:
    """Choose the tiles from the sample, then pass every point through them."""
    sample, total = layout.sample.points, layout.total
    tiles = plan_tiles(sample.x, sample.y, total)
    positions = _positions(sample, layout.sample.bits, total)
    spread = one_per_position(sample) if positions else sample
    windows = _windows(spread, positions or total) if total > WHOLE_SAMPLE else []
    side = longer_side(sample.bounds)
    bin_size = side / OVERVIEW_BINS if total > TILE_POINTS and side else None

    sources, checksums, none = [one.info for one in scans], [one.checksum for one in scans], sample[:0]
    survey = Survey(sources, checksums, layout.frame, layout.shapes, tiles, [[] for _ in tiles], windows, none, none)
    survey.bin_size, survey.positions = bin_size, positions
    reaches = [tile.reach for tile in tiles]
    arrange = partial(_arrange, layout.loader, reaches, windows, bin_size, spill_folder(total, run))
    for part, arranged in zip(layout.parts, run.workers.map(arrange, layout.parts), strict=True):
        survey.add(arranged)
        layout.count(arranged.dropped)
        part.discard()
    for step in layout.filters:
        if (dropped := layout.dropped[step.key]).count:
            survey.filtered[step.key] = dropped.count
            step.report(dropped.count, survey.locate(dropped), run.notes)
    if survey.shapes:
        survey.shapes = survey.shapes.on_survey(survey.overview, run.notes)
    _check_spread(survey)
    return survey


def _arrange(
    loader: Loader, tiles: list[Box], windows: list[Box], bin_size: float | None, folder: Path | None, part: Part
) -> _Arranged:
    points, dropped = loader.load(part)
    pieces, points = share_out(points, tiles, folder), replace(points, ids=None)
    in_windows = np.unique(np.concatenate(members(windows, points.x, points.y))) if windows else slice(0)
    ranges = (points.bounds, float(points.z.min()), float(points.z.max())) if len(points) else None
    return _Arranged(pieces, _thinned(points, bin_size), points[in_windows], len(points), ranges, dropped)


def _positions(sample: Points, bits: int, total: int) -> int | None:
    """About how many distinct positions a large survey has, if far fewer than rows: a receiver was at rest, say."""
    if total <= TILE_POINTS:
        return None
    keys = np.sort(hashes(replace(sample, z=sample.x)))
    distinct = int(np.count_nonzero(keys[1:] != keys[:-1])) + 1
    return distinct << bits if distinct > WINDOWS and distinct << bits < MOSTLY_DISTINCT * total else None


def one_per_position(points: Points) -> Points:
    return points[np.unique(points.x + 1j * points.y, return_index=True)[1]]


def _windows(sample: Points, total: int) -> list[Box]:
    """Squares of about `WINDOW_POINTS` points each, around points taken at random.

    Half the chance goes by area, since most cells lie in sparse ground even if most points lie in clusters.
    """
    if len(sample) > 40_000 and WINDOW_POINTS * len(sample) > 200 * total:  # a quarter still sizes them well
        sample = sample[hashes(sample) % 4 == 0]
    count = min(max(round(WINDOW_POINTS * len(sample) / total), 3), len(sample) - 1)
    boxes = []
    bins = Bins.over(sample.bounds, longer_side(sample.bounds) / 48 or 1.0).index(sample.x, sample.y)
    counts = np.bincount(bins)
    chance = 1 / len(sample) + 1 / (counts[bins] * np.count_nonzero(counts))
    for centre in np.argpartition(hashes(sample) / chance, min(WINDOWS, len(sample) - 1))[:WINDOWS]:
        x, y = float(sample.x[centre]), float(sample.y[centre])
        radius = np.partition(np.maximum(abs(sample.x - x), abs(sample.y - y)), count)[count]
        boxes.append(grown((x, y, x, y), max(float(radius), 1e-9)))
    return sorted(boxes)


def _check_spread(survey: Survey) -> None:
    """Refuse points that span no area."""
    names, points = ", ".join(info.name for info in survey.sources[:5]), survey.with_vertices(survey.overview)
    distinct = len(points) if len(points) > 1000 else len(one_per_position(points))
    if distinct < 3 or not longer_side(points.bounds):
        count = distinct if distinct < 3 else 1
        raise RbfgridError(f"{names}: too few points: {count} distinct position(s), and a surface needs at least 3")
    width, length = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.x, points.y))))
    # Rounded coordinates give a straight line a slight width.
    if width < length * max(3e-5, 0.01 / len(points)) and not (survey.shapes and survey.shapes.fills):
        raise RbfgridError(
            f"{names}: all points lie on one line (collinear), so they define no surface; "
            "add points off the line, or check --columns"
        )
