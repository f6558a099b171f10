"""Running every tile of a job and gathering the results."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

from rbfgrid.accuracy.audit import Audit, Rows
from rbfgrid.job import Job
from rbfgrid.numerics.boxes import box_of, grown, outline, overlap
from rbfgrid.run.memory import Budget
from rbfgrid.run.progress import Progress
from rbfgrid.run.tile_task import Recipe, Result, Task, run_task
from rbfgrid.run.tiles import Tile
from rbfgrid.write.canvas import Canvas

BLOCK_SIDE = 2048  # cells; a task's block has at most the square of this, and fewer if there are many layers


@dataclass
class Gridded:
    """The blended layers, and what the tiles reported."""

    canvases: dict[str, Canvas]
    audit: Audit = field(default_factory=Audit)
    limited: int = 0
    fallbacks: Counter[str] = field(default_factory=Counter)
    details: dict[str, Any] = field(default_factory=dict)  # of the tile with the worst condition, else of the first

    def add(self, result: Result) -> None:
        for name, block in result.blocks.items():
            self.canvases[name].add(result.row, result.column, block)
        self.limited += result.limited
        self.fallbacks += result.fallbacks
        if result.audit:
            self.audit += result.audit
        if not self.details or (result.details.get("condition") or 0) > (self.details.get("condition") or 0):
            self.details = result.details


def grid_survey(job: Job, recipe: Recipe, progress: Progress, on_rows: Callable[[Rows], None]) -> Gridded:
    grid, layers, budget = job.grid, recipe.painter.layers, Budget.of(job.settings.max_memory)
    on_disk = 4 * grid.width * grid.height * len(layers) > budget.rasters
    gridded = Gridded({name: Canvas(grid, job.scratch / f"{name}.cells" if on_disk else None) for name in layers})
    blocks = [_blocks(job, tile, len(layers)) for tile in job.survey.tiles]
    progress.stage("fit", sum(map(len, blocks)))
    for result in job.workers.map(run_task, _tasks(job, recipe, blocks)):
        gridded.add(result)
        if result.audit and result.audit.rows:
            on_rows(result.audit.rows)
        del result  # else it would be held all through the next task
        budget.tidy()
        progress.advance()
    for parts in job.survey.parts:
        for part in parts:
            part.discard()
    return gridded


def _tasks(job: Job, recipe: Recipe, blocks: list[list[tuple[range, range]]]) -> Iterator[Task]:
    survey = job.survey
    for tile, parts, spans in zip(survey.tiles, survey.parts, blocks, strict=True):
        surroundings = survey.around([tile.reach]) if len(survey.tiles) > 1 else survey.overview[:0]
        for number, (rows, columns) in enumerate(spans):
            yield Task(recipe, tile, parts, surroundings, rows, columns, audit=not number)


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
