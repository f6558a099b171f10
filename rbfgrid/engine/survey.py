"""From scanned input to a survey that is projected and shared among tiles, in bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.engine.arrange import Arranged, Layout, arrange, thinned
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.parts import Part
from rbfgrid.engine.scan import POINT_BYTES, Sample, Scan, hashes
from rbfgrid.engine.tiles import TILE_POINTS, Tile, plan_tiles
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.frame import Frame
from rbfgrid.geo.strays import keep_box
from rbfgrid.numerics.arrays import Box, Floats, Ints
from rbfgrid.numerics.boxes import EVERYWHERE, distance_to, grown, longer_side, moved, union, within
from rbfgrid.numerics.spatial.distance import Bins
from rbfgrid.numerics.spatial.thinning import thinning_radii
from rbfgrid.options.settings import SHAPE_FILES, CleaningSettings, ShapeSettings

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes

WHOLE_SAMPLE = 80_000  # up to this many points, tuning sees all of them
WINDOWS, WINDOW_POINTS = 12, 2400  # else it sees these
OVERVIEW_BINS = 320  # about, along the longer side
SIGHT = 8  # a thinned point is seen from this many of its thinning radii away
LINES_NAMED = 10
MOSTLY_DISTINCT = 0.8


@dataclass
class Dropped:
    """A count of points, and the sources of the first few."""

    count: int = 0
    first: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def add(self, sources: Ints) -> None:
        self.count += len(sources)
        self.first = np.sort(np.concatenate([self.first, sources]))[:LINES_NAMED]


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
    far: Dropped = field(default_factory=Dropped)
    unusable: Dropped = field(default_factory=Dropped)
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

    def locate(self, dropped: Dropped) -> str:
        """Such as "a.csv line 3, 17; b.las point 5"."""
        files, lines = file_and_line(dropped.first)
        named = [
            f"{self.sources[n].name} {self.sources[n].record} {', '.join(map(str, lines[files == n]))}"
            for n in np.unique(files)
        ]
        return "; ".join(named) + (", ..." if dropped.count > len(lines) else "")

    def add(self, part: Arranged) -> None:
        for tile, piece in part.pieces.items():
            self.parts[tile].append(piece)
        self.overview = thinned(_extended(self.overview, part.overview), self.bin_size)
        self.in_windows = _extended(self.in_windows, part.in_windows)
        self.total += part.count
        self.far.add(part.far)
        self.unusable.add(part.unusable)
        if part.ranges:
            box, low, high = part.ranges
            self.extent = union([self.extent, box])
            self.z_range = min(self.z_range[0], low), max(self.z_range[1], high)


def _extended(points: Points, more: Points) -> Points:
    """The empty start must not cost the points a column."""
    return Points.join([points, more]) if len(points) else more


@dataclass(frozen=True)
class Placement:
    """The local frame, the box outside which a point is a stray, the shapes, and the sample of usable points."""

    frame: Frame
    keep: Box
    shapes: "Shapes | None"
    sample: Sample
    usable_share: float


def place_survey(
    drawn: Sample, projection: Projection, cleaning: CleaningSettings, shape_files: ShapeSettings, notes: Notes
) -> Placement:
    """Choose the local frame from the sample `drawn`, and bring the sample and the shapes into it."""
    sample = projection.apply(drawn.points)
    keep = EVERYWHERE if cleaning.keep_far_points else keep_box(sample)
    sample = sample[within(keep, sample.x, sample.y)]
    frame = Frame.around(projection, sample.bounds)
    shapes = _load_shapes(shape_files, frame, sample, notes)
    sample, share = sample.shifted(-frame.east, -frame.north), 1.0
    if shapes and (usable := shapes.usable(sample)).any():
        sample, share = sample[usable], float(usable.mean())
    return Placement(frame, moved(keep, -frame.east, -frame.north), shapes, Sample(sample, drawn.bits), share)


def arrange_survey(scans: list[Scan], placement: Placement, run: RunContext) -> Survey:
    """Choose the tiles from the sample, then pass every point through them."""
    frame, shapes, sample = placement.frame, placement.shapes, placement.sample.points
    sources = [one.info for one in scans]
    total = round(sum(info.points for info in sources) * placement.usable_share)
    tiles = plan_tiles(sample.x, sample.y, total)
    positions = _positions(sample, placement.sample.bits, total)
    spread = one_per_position(sample) if positions else sample
    windows = _windows(spread, positions or total) if total > WHOLE_SAMPLE else []
    side = longer_side(sample.bounds)
    bin_size = side / OVERVIEW_BINS if total > TILE_POINTS and side else None
    spill = run.workers.remote or total * POINT_BYTES > run.budget.points
    reaches = [tile.reach for tile in tiles]
    logged = (any(role in info.columns for info in sources) for role in ("time", "track"))
    layout = Layout(frame, placement.keep, shapes, reaches, windows, bin_size, run.scratch if spill else None, *logged)

    checksums = [one.checksum for one in scans]
    survey = Survey(sources, checksums, frame, shapes, tiles, [[] for _ in tiles], windows, sample[:0], sample[:0])
    survey.bin_size, survey.positions = bin_size, positions
    raw = [part for one in scans for part in one.parts]
    for part, arranged in zip(raw, run.workers.map(partial(arrange, layout), raw), strict=True):
        survey.add(arranged)
        part.discard()
    _report_dropped(survey, run.notes)
    _check_spread(survey)
    return survey


def _load_shapes(settings: ShapeSettings, frame: Frame, sample: Points, notes: Notes) -> "Shapes | None":
    if not any(getattr(settings, name) for name in SHAPE_FILES):
        return None
    from rbfgrid.read.shapes.constraints import load_shapes
    from rbfgrid.read.shapes.geometry import Site

    shapes = load_shapes(settings, Site.of(frame.projection, sample.bounds, (sample.z.min(), sample.z.max())), notes)
    return shapes.shifted(-frame.east, -frame.north)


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


def _report_dropped(survey: Survey, notes: Notes) -> None:
    if survey.far.count:
        notes.warn(
            "far_points",
            f"{survey.far.count:,} point(s) far from the rest were left out ({survey.locate(survey.far)}); "
            "--keep-far-points keeps them",
        )
    if survey.shapes and survey.unusable.count:
        notes.warn(
            "points_outside_shapes",
            f"{survey.unusable.count:,} point(s) {survey.shapes.unusable} were left out "
            f"({survey.locate(survey.unusable)})",
        )


def _check_spread(survey: Survey) -> None:
    """Refuse points that span no area."""
    names, points = ", ".join(info.name for info in survey.sources[:5]), survey.overview
    distinct = len(points) if len(points) > 1000 else len(one_per_position(points))
    if distinct < 3 or not longer_side(survey.extent):
        count = distinct if distinct < 3 else 1
        raise RbfgridError(f"{names}: too few points: {count} distinct position(s), and a surface needs at least 3")
    width, length = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.x, points.y))))
    # Rounded coordinates give a straight line a slight width.
    if width < length * max(3e-5, 0.01 / len(points)) and not (survey.shapes and survey.shapes.fills):
        raise RbfgridError(
            f"{names}: all points lie on one line (collinear), so they define no surface; "
            "add points off the line, or check --columns"
        )
