"""Choosing the local frame, and running the filters of `prepare.steps` in bounded memory."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import ShotString
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.scan import POINT_BYTES, Part, Sample, Scan, set_aside
from rbfgrid.engine.tiles import plan_tiles
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.arrays import Box, Ints
from rbfgrid.numerics.boxes import EVERYWHERE, grown, members, moved, within
from rbfgrid.options.settings import SHAPE_FILES, CleaningSettings, ShapeSettings
from rbfgrid.prepare.base import Filter, SampledSurvey
from rbfgrid.prepare.far_points import keep_box
from rbfgrid.prepare.steps import STEPS
from rbfgrid.read.codes.strings import survey_strings

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes
    from rbfgrid.geo.shapes.outline import Outline
    from rbfgrid.read.shapes.geometry import Site

LINES_NAMED = 10


@dataclass(frozen=True)
class Dropped:
    """A count of points, and the sources of the first few."""

    count: int = 0
    first: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @staticmethod
    def of(points: Points) -> "Dropped":
        assert points.source is not None
        return Dropped(len(points), np.sort(points.source)[:LINES_NAMED].copy())

    def __add__(self, other: "Dropped") -> "Dropped":
        return Dropped(self.count + other.count, np.sort(np.concatenate([self.first, other.first]))[:LINES_NAMED])


@dataclass(frozen=True)
class Loader:
    """Loads a part, brings it into `frame` unless that is None, and applies the filters that have no margin.

    If any file `has_times` or `has_tracks`, all points get that column, since joining them would else drop it.
    """

    frame: Frame | None = None
    has_times: bool = False
    has_tracks: bool = False
    filters: tuple[Filter, ...] = ()

    def load(self, part: Part) -> tuple[Points, dict[str, Dropped]]:
        points, dropped = part.load(), {}
        if frame := self.frame:
            points = frame.projection.apply(points).shifted(-frame.east, -frame.north)
        if self.has_times and points.time is None:
            points = replace(points, time=np.full(len(points), np.nan))
        if self.has_tracks and points.track is None:
            points = replace(points, track=np.zeros(len(points), np.int64))
        for step in self.filters:
            if len(points) and not (kept := step.keeps(points)).all():
                points, dropped[step.key] = points[kept], Dropped.of(points[~kept])
        return points, dropped


@dataclass
class SurveyLayout:
    """A survey whose filters are planned. `loader` gives about `total` points from `parts`; `sample` is of those."""

    frame: Frame
    shapes: "Shapes | None"
    parts: list[Part]
    loader: Loader
    sample: Sample
    total: int
    filters: list[Filter] = field(default_factory=list)
    dropped: defaultdict[str, Dropped] = field(default_factory=lambda: defaultdict(Dropped))  # by the filter's key

    def count(self, dropped: dict[str, Dropped]) -> None:
        for key, more in dropped.items():
            self.dropped[key] += more

    def filter_on_loading(self, step: Filter) -> None:
        """Only the sample is filtered now, so the step costs no pass of its own."""
        self.loader = replace(self.loader, filters=(*self.loader.filters, step))
        if (kept := step.keeps(self.sample.points)).any() and not kept.all():
            self.sample = replace(self.sample, points=self.sample.points[kept])
            self.total = round(self.total * float(kept.mean()))

    def filter_by_tile(self, step: Filter, run: RunContext) -> None:
        """Share the points among tiles that overlap by the step's margin, and let each judge those that it owns."""
        cores = [tile.core for tile in plan_tiles(self.sample.points.x, self.sample.points.y, self.total)]
        folder, held = spill_folder(2 * self.total, run), defaultdict(list)  # the points are held before and after
        share = partial(_load_into_tiles, self.loader, [grown(core, step.margin) for core in cores], folder)
        for part, (pieces, dropped) in zip(self.parts, run.workers.map(share, self.parts), strict=True):
            for tile, piece in pieces.items():
                held[tile].append(piece)
            self.count(dropped)
            part.discard()

        self.parts, self.loader, sample, total = [], Loader(), None, 0
        tiles = [(cores[tile], held[tile]) for tile in sorted(held)]
        for part, count, drawn, removed in run.workers.map(partial(_filter_tile, step, folder), tiles):
            self.dropped[step.key] += removed
            self.parts.append(part)
            sample, total = sample + drawn if sample else drawn, total + count
        for part in (part for parts in held.values() for part in parts):
            part.discard()
        if sample and total:  # a survey with nothing left is refused once the filters have reported
            self.sample, self.total = sample, total


def filter_survey(
    scans: list[Scan],
    drawn: Sample,
    projection: Projection,
    settings: CleaningSettings,
    shape_files: ShapeSettings,
    run: RunContext,
) -> SurveyLayout:
    """Choose the local frame from the sample `drawn`, bring the shapes into it, and go through the filters."""
    sample = projection.apply(drawn.points)
    box = EVERYWHERE if settings.keep_far_points else keep_box(sample)
    sample = sample[within(box, sample.x, sample.y)]
    frame = Frame.around(projection, sample.bounds)
    if scans[0].info.format == "breaklines":  # they are the input, and have brought their strings
        shape_files = replace(shape_files, breaklines=None)
    reader = _ShapeReader(shape_files, frame, sample, run.notes)
    strings = survey_strings([one.info for one in scans], shape_files, projection, box, run.notes)
    shapes, box = reader.shapes(strings), moved(box, -frame.east, -frame.north)

    logged = (any(role in one.info.columns for one in scans) for role in ("time", "track"))
    parts, total = [part for one in scans for part in one.parts], sum(one.info.points for one in scans)
    local = Sample(sample.shifted(-frame.east, -frame.north), drawn.bits)
    layout = SurveyLayout(frame, shapes, parts, Loader(frame, next(logged), next(logged)), local, total)
    for kind in STEPS:
        survey = SampledSurvey(settings, frame, box, shapes, reader.area, layout.sample.points, layout.total)
        if issubclass(kind, Filter) and (step := kind.plan(survey)):
            layout.filters.append(step)
            if step.margin:
                layout.filter_by_tile(step, run)
            else:
                layout.filter_on_loading(step)
    return layout


def spill_folder(count: int, run: RunContext) -> Path | None:
    """The folder in which so many points are set aside, or None if they can stay in memory."""
    return run.scratch if run.workers.remote or count * POINT_BYTES > run.budget.points else None


def share_out(points: Points, boxes: list[Box], folder: Path | None) -> dict[int, Part]:
    """The points in each box that holds any, by the box's number."""
    held = enumerate(members(boxes, points.x, points.y))
    taken = {number: points if len(index) == len(points) else points[index] for number, index in held if len(index)}
    return dict(zip(taken, set_aside(list(taken.values()), folder), strict=True))


def _load_into_tiles(
    loader: Loader, boxes: list[Box], folder: Path | None, part: Part
) -> tuple[dict[int, Part], dict[str, Dropped]]:
    points, dropped = loader.load(part)
    return share_out(points, boxes, folder), dropped


def _filter_tile(step: Filter, folder: Path | None, tile: tuple[Box, list[Part]]) -> tuple[Part, int, Sample, Dropped]:
    """The tile's own points that stay, their number, a sample of them, and those that go."""
    core, parts = tile
    points = Points.join([part.load() for part in parts]).indexed[0]  # in Z-order, whatever the order of the rows
    owned, kept = within(core, points.x, points.y), step.keeps(points)
    left = points[owned & kept]
    return set_aside([left], folder)[0], len(left), Sample.of(left), Dropped.of(points[owned & ~kept])


@dataclass(frozen=True)
class _ShapeReader:
    """Reads shapes into the local frame. Their CRS and heights are checked against the projected `sample`."""

    settings: ShapeSettings
    frame: Frame
    sample: Points
    notes: Notes

    def shapes(self, strings: list[ShotString]) -> "Shapes | None":
        if not strings and not any(getattr(self.settings, name) for name in SHAPE_FILES):
            return None
        from rbfgrid.read.shapes.constraints import load_shapes

        shapes = load_shapes(self.settings, self._site(), self.notes, strings)
        return shapes.shifted(-self.frame.east, -self.frame.north)

    def area(self, path: str, option: str) -> "Outline":
        from rbfgrid.geo.shapes.outline import Outline
        from rbfgrid.read.shapes.geometry import area_of
        from rbfgrid.read.shapes.layers import read_layers

        layers = read_layers(path, option, self.settings, self.notes, areas=True)
        return Outline(area_of(layers, self._site(), self.notes)).shifted(-self.frame.east, -self.frame.north)

    def _site(self) -> "Site":
        from rbfgrid.read.shapes.geometry import Site

        return Site.of(self.frame.projection, self.sample.bounds, (self.sample.z.min(), self.sample.z.max()))
