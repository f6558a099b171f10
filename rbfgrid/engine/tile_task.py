"""The tile function. Threads, runs from scratch files and Dask are three ways to call it."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.accuracy.audit import Audit, audit_tile
from rbfgrid.accuracy.uncertainty.stand_in import WithSigma
from rbfgrid.accuracy.validation.tile import Validation
from rbfgrid.accuracy.validation.withheld import TileErrors
from rbfgrid.core.points import Points
from rbfgrid.engine.evaluator import Evaluator
from rbfgrid.engine.parts import Part
from rbfgrid.engine.places import WrittenCells
from rbfgrid.engine.tiles import Tile
from rbfgrid.methods.base import Details, Surface
from rbfgrid.methods.corrections.fitting import Fitted, Fitting
from rbfgrid.numerics.arrays import Cells
from rbfgrid.numerics.boxes import grown, within
from rbfgrid.numerics.threads import stream
from rbfgrid.prepare.base import ByClass, Chain
from rbfgrid.prepare.duplicates import Merged
from rbfgrid.prepare.outliers import Screened

STRIP_CELLS = 600_000  # evaluated at a time, over all layers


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
    return findings, points, fitting.fit(points, within(grown(tile.support, max(tile.blend)), points.x, points.y))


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
    del surface, fit  # the folds need their memory
    if validation.scheme != "none" or validation.with_sigma:
        ground, core = recipe.ground, task.tile.core
        surveyed, voids = ground.surveyed(core, points), ground.voids(core, points)
        result.errors = validation.measure(recipe.fitting, points, screened.points.z, discs, surveyed, *voids)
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
