"""The tile function. Threads, runs from scratch files and Dask are three ways to call it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.accuracy.audit import Audit, audit_tile
from rbfgrid.accuracy.uncertainty.calibration import WithSigma
from rbfgrid.accuracy.validation.survey_error import TileErrors
from rbfgrid.accuracy.validation.tile import SampleLocations, Validation
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.engine.evaluator import Evaluator
from rbfgrid.engine.scan import Part
from rbfgrid.engine.tiles import Tile
from rbfgrid.geo.coverage import Footprint
from rbfgrid.geo.mask import Mask
from rbfgrid.methods.base import Details, Surface
from rbfgrid.methods.corrections.fitting import Fitted, Fitting
from rbfgrid.numerics.arrays import Box, Cells, Flags, Floats
from rbfgrid.numerics.boxes import box_of, grown, longer_side, outline, overlap, within
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream
from rbfgrid.prepare.base import ByClass, Chain
from rbfgrid.prepare.duplicates import Merged
from rbfgrid.prepare.outliers import Screened

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes

_SURVEYED_PLACES = 12_000  # a pile on a thousandth of a tile gets a dozen
_VOID_PLACES = 2000  # these give the share of the voids to about a percent of the cells
_SQUARES = 128  # along the longer side; only those that touch the footprint get places, so a corridor has enough
_LEAST_VOID = 0.005  # of the written cells; fewer are slivers along the edge

STRIP_CELLS = 600_000  # evaluated at a time, over all layers


@dataclass(frozen=True)
class WrittenCells:
    """The cells of `grid` that `evaluator` keeps, divided by the `footprint` of the survey.

    Random places among them show what a tile's validation has to stand for.
    """

    evaluator: Evaluator
    grid: Grid
    footprint: Footprint
    shapes: "Shapes | None"

    def surveyed(self, core: Box, points: Points) -> SampleLocations:
        """The places within the footprint."""
        box = self._box(core)
        box = box and overlap(box, grown(points.bounds, self.footprint.reach))
        if not box:
            return SampleLocations(points[:0], 0.0)
        columns, rows = (
            max(round(_SQUARES * side / longer_side(box)), 1) for side in (box[2] - box[0], box[3] - box[1])
        )
        width, height = (box[2] - box[0]) / columns, (box[3] - box[1]) / rows
        xs, ys = box[0] + (np.arange(columns) + 0.5) * width, box[1] + (np.arange(rows) + 0.5) * height
        depths = self.footprint.closing.depth_at(xs, ys[:, None])
        row, column = np.nonzero((depths >= self.footprint.limit - max(width, height)) | bool(self.footprint.box))
        square = np.arange(_SURVEYED_PLACES * bool(len(row))) * len(row) // _SURVEYED_PLACES
        across, up = np.random.default_rng(6).random((2, len(square))) - 0.5
        x, y = xs[column[square]] + across * width, ys[row[square]] + up * height
        kept = self._is_written(x, y, points) & Mask(self.footprint, None).at(x, y, points)
        return SampleLocations(Points(x, y, np.zeros(len(x)))[kept], len(row) * width * height / _SURVEYED_PLACES)

    def voids(self, core: Box, points: Points) -> SampleLocations:
        """The places outside the footprint, with their distances from the data as z."""
        mask, box = self.evaluator.mask, self._box(core)
        if not box or isinstance(mask.region, Footprint):
            return SampleLocations(points[:0], 0.0)
        across, up = np.random.default_rng(7).random((2, _VOID_PLACES))
        x, y = box[0] + across * (box[2] - box[0]), box[1] + up * (box[3] - box[1])
        written = self._is_written(x, y, points)
        void = written & ~Mask(self.footprint, None).at(x, y, points)
        if void.sum() <= _LEAST_VOID * written.sum():
            return SampleLocations(points[:0], 0.0)
        x, y, shapes = x[void], y[void], self.shapes
        gaps = nearest(points.indexed[1], x, y)[0][:, 0]
        if shapes and shapes.boundary:  # its heights are data too
            gaps = np.minimum(gaps, shapes.distance(x, y))
        return SampleLocations(Points(x, y, gaps), (box[2] - box[0]) * (box[3] - box[1]) / _VOID_PLACES)

    def _box(self, core: Box) -> Box | None:
        box = overlap(core, box_of(*self.evaluator.frame.to_local(*outline(self.grid.bounds))))
        return overlap(box, self.shapes.extent) if box and self.shapes and self.shapes.extent else box

    def _is_written(self, x: Floats, y: Floats, points: Points) -> Flags:
        return within(self.grid.bounds, *self.evaluator.frame.to_raster(x, y)) & self.evaluator.mask.at(x, y, points)


@dataclass(frozen=True)
class Recipe:
    """What every tile of a run has in common."""

    fitting: Fitting
    steps: Chain
    ground: WrittenCells
    validation: Validation
    keep_rows: bool = False

    @property
    def evaluator(self) -> Evaluator:
        return self.ground.evaluator


@dataclass(frozen=True)
class TileTask:
    """A block of cells of one tile. Of a tile's tasks, the one marked `audit` also reports on its points and errors."""

    recipe: Recipe
    tile: Tile
    parts: list[Part]
    surroundings: Points
    rows: range
    columns: range
    audit: bool


@dataclass
class TileResult:
    """Blocks to add to the raster at `row`, `column`; they already carry the tile's weight."""

    row: int
    column: int
    blocks: dict[str, Cells]
    limited: int = 0
    audit: Audit | None = None
    errors: TileErrors | None = None
    fallbacks: Counter[str] = field(default_factory=Counter)
    details: Details = field(default_factory=Details)


def fit_tile(
    fitting: Fitting, steps: Chain, tile: Tile, parts: list[Part], surroundings: Points
) -> tuple[ByClass, Points, Fitted]:
    """The one way in which a surface is fitted, whether for a raster or for `Model.predict`.

    Returns what the steps found, the points as they were fitted, and the fit.
    """
    findings = steps.apply(Points.join([*(part.load() for part in parts), surroundings]))
    points = findings.of(Screened).for_fit(fitting.tempers_blunders)
    asked = within(grown(tile.support, max(tile.blend)), points.x, points.y)
    return findings, points, fitting.fit(points, asked, findings.of(Screened).honoured)


def run_task(task: TileTask) -> TileResult:
    recipe, surroundings, validation = task.recipe, task.surroundings, task.recipe.validation
    if recipe.keep_rows:
        surroundings = replace(surroundings, ids=np.full(len(surroundings), "", object))
    findings, points, fit = fit_tile(recipe.fitting, recipe.steps, task.tile, task.parts, surroundings)
    surface = fit.surface
    if validation.with_sigma:
        surface = WithSigma(surface, points, validation.spacing, recipe.fitting.method)
    result = _evaluate(task, surface, points)
    result.fallbacks, result.details = surface.fallbacks.copy(), surface.details
    if not task.audit:
        return result
    merged, screened, discs = findings.of(Merged), findings.of(Screened), fit.discs
    result.audit = audit_tile(merged, screened, fit, task.tile.core, recipe.evaluator.limits, recipe.keep_rows)
    if validation.scheme != "none" or validation.with_sigma:
        ground, core = recipe.ground, task.tile.core
        surveyed, voids = ground.surveyed(core, points), ground.voids(core, points)
        of_cells = validation.cell_errors(surface, surveyed)
        del surface, fit  # the folds need their memory
        result.errors = validation.measure(recipe.fitting, points, screened, discs, surveyed, voids, of_cells)
    return result


def _evaluate(task: TileTask, surface: Surface, points: Points) -> TileResult:
    evaluator, height, width = task.recipe.evaluator, len(task.rows), len(task.columns)
    blocks = {name: np.empty((height, width), np.float32) for name in evaluator.layers}
    result = TileResult(task.rows.start, task.columns.start, blocks)
    strips = min(-(-height * width * len(blocks) // STRIP_CELLS), height)

    def fill(strip: int) -> int:
        """Returns the number of the tile's own cells that a limit on z changed."""
        top, bottom = height * strip // strips, height * (strip + 1) // strips
        window = task.recipe.ground.grid.window(result.row + top, result.column, bottom - top, width)
        layers, limited = evaluator.evaluate(surface, points, window)
        x, y = evaluator.positions(window)
        weights = task.tile.weights(x, y)
        for name, values in layers.items():
            np.multiply(values, weights, out=blocks[name][top:bottom], casting="same_kind")
            blocks[name][top:bottom][weights == 0] = 0  # a neighbour's cell, whatever this tile's mask says
        return int((limited & within(task.tile.core, x, y)).sum()) if limited.any() else 0

    # A surface shares a whole strip among the threads by itself, but not the few cells that refining asks for.
    result.limited = sum((stream if evaluator.coarsest else map)(fill, range(strips)))
    return result
