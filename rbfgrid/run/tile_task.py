"""The tile function. Threads, runs from scratch files and Dask are three ways to call it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rbfgrid.accuracy.audit import Audit, audit_tile
from rbfgrid.accuracy.cleaning import Cleaner
from rbfgrid.geo.grid import Grid
from rbfgrid.methods.base import Method, Surface
from rbfgrid.numerics.arrays import Cells
from rbfgrid.numerics.boxes import within
from rbfgrid.points import Points
from rbfgrid.run.cells import Painter
from rbfgrid.run.parts import Part
from rbfgrid.run.tiles import Tile

STRIP_CELLS = 600_000  # evaluated at a time, over all layers


@dataclass(frozen=True)
class Recipe:
    """What every tile of a run has in common."""

    method: Method
    cleaner: Cleaner
    painter: Painter
    grid: Grid
    keep_rows: bool


@dataclass(frozen=True)
class Task:
    """A block of cells of one tile. Of a tile's tasks, the one marked `audit` also reports on the tile's points."""

    recipe: Recipe
    tile: Tile
    parts: list[Part]
    surroundings: Points
    rows: range
    columns: range
    audit: bool


@dataclass
class Result:
    """Blocks to add to the raster at `row`, `column`; they already carry the tile's weight."""

    row: int
    column: int
    blocks: dict[str, Cells]
    limited: int = 0
    audit: Audit | None = None
    fallbacks: Counter[str] = field(default_factory=Counter)
    details: dict[str, Any] = field(default_factory=dict)


def run_task(task: Task) -> Result:
    recipe, surroundings = task.recipe, task.surroundings
    if recipe.keep_rows:
        surroundings = replace(surroundings, ids=np.full(len(surroundings), "", object))
    points = Points.join([*(part.load() for part in task.parts), surroundings])
    cleaned = recipe.cleaner.clean(points, find_blunders=task.audit)
    del points
    surface = recipe.method.fit(cleaned.points)
    result = _paint(task, surface, cleaned.points)
    result.fallbacks = surface.fallbacks.copy()
    if task.audit:
        result.audit = audit_tile(cleaned, surface, task.tile.core, recipe.painter.limits, recipe.keep_rows)
    result.details = surface.details
    return result


def _paint(task: Task, surface: Surface, points: Points) -> Result:
    painter, height, width = task.recipe.painter, len(task.rows), len(task.columns)
    blocks = {name: np.empty((height, width), np.float32) for name in painter.layers}
    result = Result(task.rows.start, task.columns.start, blocks)
    strips = min(-(-height * width * len(blocks) // STRIP_CELLS), height)
    for strip in range(strips):
        top, bottom = height * strip // strips, height * (strip + 1) // strips
        window = task.recipe.grid.window(result.row + top, result.column, bottom - top, width)
        layers, limited = painter.paint(surface, points, window)
        x, y = painter.positions(window)
        weights = task.tile.weights(x, y)
        for name, values in layers.items():
            np.multiply(values, weights, out=blocks[name][top:bottom], casting="same_kind")
            blocks[name][top:bottom][weights == 0] = 0  # a neighbour's cell, whatever this tile's mask says
        if limited.any():
            result.limited += int((limited & within(task.tile.core, x, y)).sum())
    return result
