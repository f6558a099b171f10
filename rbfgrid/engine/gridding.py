"""Running every tile of a job and blending the results, into a raster or at any position."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from rbfgrid.accuracy.audit import Audit, ResidualRows
from rbfgrid.accuracy.uncertainty.calibration import Calibration, WithSigma
from rbfgrid.accuracy.validation.survey_error import TileErrors
from rbfgrid.core.points import Points
from rbfgrid.core.raster import RasterBuffer
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.evaluator import SIGMA_PARTS
from rbfgrid.engine.job import Job
from rbfgrid.engine.scan import Part
from rbfgrid.engine.tile_task import Recipe, TileResult, TileTask, fit_tile, run_task
from rbfgrid.engine.tiles import Tile
from rbfgrid.methods.base import Details
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.boxes import box_of, grown, outline, overlap
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream

BLOCK_SIDE = 2048  # cells; a task's block has at most the square of this, and fewer if there are many layers


@dataclass
class Gridded:
    """The blended layers, and what the tiles reported."""

    buffers: dict[str, RasterBuffer]
    audit: Audit = field(default_factory=Audit)
    errors: list[TileErrors] = field(default_factory=list)
    limited: int = 0
    fallbacks: Counter[str] = field(default_factory=Counter)
    details: Details = field(default_factory=Details)  # of the tile with the worst condition, else of the first

    def add(self, result: TileResult) -> None:
        for name, block in result.blocks.items():
            self.buffers[name].add(result.row, result.column, block)
        self.limited += result.limited
        self.fallbacks += result.fallbacks
        if result.audit:
            self.audit += result.audit
        if result.errors:
            self.errors.append(result.errors)
        if not self.details or (result.details.get("condition") or 0) > (self.details.get("condition") or 0):
            self.details = result.details

    def calibrate(self, calibration: Calibration) -> None:
        """Turn the raw sigma into the calibrated one, and free the other layers that it takes."""
        raw = self.buffers["sigma"]
        parts = [raw, *(self.buffers.pop(name) for name in SIGMA_PARTS[1:])]
        parts += [self.buffers["unseen"]] if "unseen" in self.buffers else []

        def calibrated(strip: tuple[int, int, int, int]) -> None:
            sigma = calibration(*(layer.read(*strip).astype(np.float64) for layer in parts))
            raw.write(*strip[:2], sigma.astype(np.float32))

        list(stream(calibrated, raw.strips()))


def fit_without_cells(job: Job, recipe: Recipe, run: RunContext) -> Iterator[TileResult]:
    """What each tile reports of its points and its errors."""
    return run.workers.map(run_task, _tasks(job, recipe, [[(range(0), range(0))]] * len(job.survey.tiles)))


def grid_survey(job: Job, recipe: Recipe, run: RunContext, on_rows: Callable[[ResidualRows], None] | None) -> Gridded:
    grid, layers, budget = job.grid, recipe.evaluator.layers, run.budget
    on_disk = 4 * grid.width * grid.height * len(layers) > budget.rasters
    gridded = Gridded({name: RasterBuffer(grid, run.scratch / f"{name}.cells" if on_disk else None) for name in layers})
    blocks = [_blocks(job, tile, len(layers)) for tile in job.survey.tiles]
    run.progress.stage("fit", sum(map(len, blocks)))
    for result in run.workers.map(run_task, _tasks(job, recipe, blocks)):
        gridded.add(result)
        if on_rows and result.audit and result.audit.rows:
            on_rows(result.audit.rows)
        del result  # else it would be held all through the next task
        budget.tidy()
        run.progress.advance()
    for parts in job.survey.parts:
        for part in parts:
            part.discard()
    return gridded


def _tasks(job: Job, recipe: Recipe, blocks: list[list[tuple[range, range]]]) -> Iterator[TileTask]:
    survey = job.survey
    for tile, parts, spans in zip(survey.tiles, survey.parts, blocks, strict=True):
        surroundings = survey.surroundings(tile)
        for number, (rows, columns) in enumerate(spans):
            yield TileTask(recipe, tile, parts, surroundings, rows, columns, audit=not number)


def _blocks(job: Job, tile: Tile, layers: int) -> list[tuple[range, range]]:
    """The rows and columns where the tile has weight, in blocks. A tile off the grid has one empty block."""
    frame, grid = job.survey.frame, job.grid
    res = frame.local_grid(grid).res
    box = overlap(tile.support, grown(box_of(*frame.to_local(*outline(grid.bounds))), res))
    if len(job.survey.tiles) == 1:
        rows, columns = range(grid.height), range(grid.width)
    else:
        rows, columns = grid.span(frame.raster_box(grown(box, res))) if box else (range(0), range(0))
    if not rows or not columns:
        return [(range(0), range(0))]
    cells = BLOCK_SIDE**2 // math.ceil(layers / 2)
    across = _divided(columns, max(BLOCK_SIDE, cells // max(len(rows), 16)))
    return list(product(_divided(rows, max(cells // len(across[-1]), 1)), across))


def _divided(whole: range, longest: int) -> list[range]:
    count = math.ceil(len(whole) / longest)
    return [range(a, b) for a, b in pairwise(whole.start + len(whole) * i // count for i in range(count + 1))]


class TiledSurface:
    """Gives what the cells of a raster get, at positions in its coordinates. A tile is fitted when first needed."""

    def __init__(self, job: Job, fitting: Fitting) -> None:
        survey = job.survey
        self._frame, self._tiles, self._limits = survey.frame, survey.tiles, job.limits
        self._fitting, self._steps = fitting, job.steps
        self._res, self._spacing = survey.frame.local_grid(job.grid).res, job.coverage.spacing
        self._parts = [[Part(part.load()) for part in parts] for parts in survey.parts]
        self._surroundings = [survey.surroundings(tile) for tile in survey.tiles]
        self._fitted: dict[int, tuple[Points, WithSigma]] = {}

    def __getstate__(self) -> dict[str, object]:
        """Fitted tiles hold locks, and are quickly fitted again."""
        return {**vars(self), "_fitted": {}}

    def predict(self, x: Floats, y: Floats) -> Floats:
        x, y = self._frame.to_local(x, y)
        heights = np.zeros(len(x))
        for own, weights, _, surface in self._reaching(x, y):
            heights[own] += weights * np.clip(surface.predict(x[own], y[own]), *self._limits)
        return heights

    def sigma_parts(self, x: Floats, y: Floats) -> Floats:
        """What a `Calibration` takes: the raw sigma, the slope across two cells, the gap, and what is unseen."""
        x, y = self._frame.to_local(x, y)
        parts, step = np.zeros((4, len(x))), self._res
        for own, weights, points, surface in self._reaching(x, y):
            u, v = x[own], y[own]
            around = surface.predict(np.r_[u + step, u - step, u, u], np.r_[v, v, v + step, v - step])
            east, west, north, south = around.reshape(4, -1)
            slope, gap = np.hypot(east - west, north - south) / (2 * step), nearest(points.indexed[1], u, v)[0][:, 0]
            unseen = self._fitting.unseen(points, u, v) if self._fitting.unseen else np.zeros(len(u))
            parts[:, own] += weights * np.array([surface.with_sigma(u, v)[1], slope, gap, unseen])
        return parts

    def _reaching(self, x: Floats, y: Floats) -> Iterator[tuple[Flags, Floats, Points, WithSigma]]:
        """For each tile that has a share of some positions: which those are, its weights, its points and its fit."""
        for number, tile in enumerate(self._tiles):
            weights = tile.weights(x, y)
            if not (own := weights > 0).any():
                continue
            if number not in self._fitted:
                parts, surroundings = self._parts[number], self._surroundings[number]
                _, points, fit = fit_tile(self._fitting, self._steps, tile, parts, surroundings)
                self._fitted[number] = points, WithSigma(fit.surface, points, self._spacing, self._fitting.method)
            yield own, weights[own], *self._fitted[number]
