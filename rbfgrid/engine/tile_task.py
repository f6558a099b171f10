"""The tile function. Threads, runs from scratch files and Dask are three ways to call it."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.accuracy.audit import Audit, audit_tile
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.engine.evaluator import Evaluator
from rbfgrid.engine.parts import Part
from rbfgrid.engine.tiles import Tile
from rbfgrid.methods.base import Details, Method, Surface
from rbfgrid.numerics.arrays import Cells
from rbfgrid.numerics.boxes import within
from rbfgrid.prepare.cleaning import Cleaned, Cleaner

STRIP_CELLS = 600_000  # evaluated at a time, over all layers


@dataclass(frozen=True)
class Recipe:
    """What every tile of a run has in common."""

    method: Method
    cleaner: Cleaner
    evaluator: Evaluator
    grid: Grid
    keep_rows: bool


@dataclass(frozen=True)
class TileTask:
    """A block of cells of one tile. Of a tile's tasks, the one marked `audit` also reports on the tile's points."""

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
    fallbacks: Counter[str] = field(default_factory=Counter)
    details: Details = field(default_factory=Details)


def fit_tile(
    method: Method, cleaner: Cleaner, parts: list[Part], surroundings: Points, find_blunders: bool = False
) -> tuple[Cleaned, Surface]:
    """The one way in which a surface is fitted, whether for a raster or for `Model.predict`."""
    cleaned = cleaner.clean(Points.join([*(part.load() for part in parts), surroundings]), find_blunders)
    return cleaned, method.fit(cleaned.points)


def run_task(task: TileTask) -> TileResult:
    recipe, surroundings = task.recipe, task.surroundings
    if recipe.keep_rows:
        surroundings = replace(surroundings, ids=np.full(len(surroundings), "", object))
    cleaned, surface = fit_tile(recipe.method, recipe.cleaner, task.parts, surroundings, task.audit)
    result = _evaluate(task, surface, cleaned.points)
    result.fallbacks = surface.fallbacks.copy()
    if task.audit:
        result.audit = audit_tile(cleaned, surface, task.tile.core, recipe.evaluator.limits, recipe.keep_rows)
    result.details = surface.details
    return result


def _evaluate(task: TileTask, surface: Surface, points: Points) -> TileResult:
    evaluator, height, width = task.recipe.evaluator, len(task.rows), len(task.columns)
    blocks = {name: np.empty((height, width), np.float32) for name in evaluator.layers}
    result = TileResult(task.rows.start, task.columns.start, blocks)
    strips = min(-(-height * width * len(blocks) // STRIP_CELLS), height)
    for strip in range(strips):
        top, bottom = height * strip // strips, height * (strip + 1) // strips
        window = task.recipe.grid.window(result.row + top, result.column, bottom - top, width)
        layers, limited = evaluator.evaluate(surface, points, window)
        x, y = evaluator.positions(window)
        weights = task.tile.weights(x, y)
        for name, values in layers.items():
            np.multiply(values, weights, out=blocks[name][top:bottom], casting="same_kind")
            blocks[name][top:bottom][weights == 0] = 0  # a neighbour's cell, whatever this tile's mask says
        if limited.any():
            result.limited += int((limited & within(task.tile.core, x, y)).sum())
    return result
