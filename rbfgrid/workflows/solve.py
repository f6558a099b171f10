"""`solve`, step by step: read the problem, choose the grid, solve, write the raster and the report."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import cast

import numpy as np

from rbfgrid.accuracy.statistics import Figures, error_statistics
from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress, Stopwatch
from rbfgrid.core.round_numbers import round_number
from rbfgrid.geo.extent import choose_grid
from rbfgrid.geo.frame import Frame
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Cells, Floats
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import Settings
from rbfgrid.options.solve import ProblemOptions
from rbfgrid.pde.problem import Problem
from rbfgrid.pde.scheme import Scheme
from rbfgrid.pde.solver import Solution, solve
from rbfgrid.report.json_text import dumps
from rbfgrid.report.schema import SCHEMA_VERSION, SolveGrid, SolveReport
from rbfgrid.report.sections import projection_section, provenance, remarks
from rbfgrid.surfaces.raster_file import read_template
from rbfgrid.version import __version__
from rbfgrid.workflows.solve_inputs import read_problem
from rbfgrid.write.geotiff import check_creation_options, write_geotiff
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.tags import vertical_tag

# Where no cell size is given, so many cells lie inside the outline. That is three to each of the default scheme's
# nodes, and more would show little that the nodes resolve.
_CELLS = 60_000
# This bounds the raster of a thin area, whose box is mostly empty.
_CELLS_IN_ALL = 4_000_000
# A dense scheme is warned of where its estimated error exceeds this share of the relief. The estimate is rough, so a
# lower share would warn of sound solutions too.
_POOR_FIT = 0.05
_FEW_NODES = 8  # as many as the tips of a few spits have


def run_solve(
    given: ProblemOptions,
    scheme: Scheme,
    settings: Settings,
    paths: OutputPaths,
    outputs: Outputs,
    notes: Notes,
    progress: Progress,
    command: Sequence[str],
) -> SolveReport:
    """Write every output or none, and return the report."""
    check_creation_options(settings.co)
    clock = Stopwatch(progress)
    with outputs, ExitStack() as stack:
        clock.stage("read")
        like, like_crs = read_template(settings.like) if settings.like else (None, None)
        bounds = like.bounds if like else settings.bounds
        middle = (bounds[0] + bounds[2]) / 2 if bounds else None
        problem, projection, account = read_problem(given, settings, stack, notes, like_crs, middle)
        frame = Frame(projection, 0.0, 0.0)
        cell_area = max(problem.outline.area.area / _CELLS, problem.outline.area.envelope.area / _CELLS_IN_ALL)
        suggested = round_number(math.sqrt(cell_area) / frame.raster_unit)
        extent = frame.raster_box(problem.outline.bounds)
        grid = choose_grid(extent, suggested, settings.res, settings.bounds, like, notes, scheme.count)
        clock.stage("solve")
        solution = solve(problem, scheme)
        clock.stage("write")
        raster = _Raster(solution, problem.outline, frame, grid)
        method = solution.details["method"]
        write_geotiff(
            outputs.staged(paths.dem),
            grid,
            raster.read,
            crs=projection.crs,
            tags={
                "RBFGRID_VERSION": __version__,
                "RBFGRID_METHOD": method["name"],
                "RBFGRID_PARAMETERS": json.dumps(method["parameters"]),
                **vertical_tag(projection.vertical),
            },
            description="elevation",
            unit=projection.vertical.unit,
            nodata=settings.nodata,
            options=settings.co,
        )
        _remark_on(problem, scheme, solution, raster, notes)
        points = problem.points
        report: SolveReport = {
            "schema_version": SCHEMA_VERSION,
            "input": account,
            "projection": projection_section(projection),
            "grid": raster.section(),
            **solution.details,
            "equation_residual": _figures(solution.residuals),
            "boundary_error": _figures(solution.edge_errors),
            "height_error": solution.height_error,
            "residuals": _figures(solution.predict(points.x, points.y) - points.z) if points else None,
            "provenance": provenance(settings, command),
            "timings": clock.seconds(),
            **remarks(notes),
        }
        for path in set(paths.reports) - {"-"}:
            outputs.staged(path).write_text(dumps(report), encoding="utf-8")
    return report


@dataclass
class _Raster:
    """Evaluates the solution a block at a time, and keeps the range of what it has handed out."""

    solution: Solution
    outline: Outline
    frame: Frame
    grid: Grid
    low: float = math.inf
    high: float = -math.inf

    def read(self, row: int, column: int, height: int, width: int) -> Cells:
        x, y = self.frame.to_local(*self.grid.window(row, column, height, width).centres())
        inside = self.outline.covers(x, y)
        cells = np.full(len(x), np.nan, np.float32)
        if inside.any():
            cells[inside] = heights = self.solution.predict(x[inside], y[inside])
            self.low, self.high = min(self.low, heights.min()), max(self.high, heights.max())
        return cells.reshape(height, width)

    def section(self) -> SolveGrid:
        grid = self.grid
        return {
            "crs": self.frame.projection.label,
            "res": grid.res,
            "bounds": list(grid.bounds),
            "width": grid.width,
            "height": grid.height,
            "z_range": [float(self.low), float(self.high)] if self.low <= self.high else None,
        }


def _figures(errors: Floats) -> Figures:
    """Without the relative errors, which mean nothing for the residual of an equation."""
    found: Mapping[str, object] = error_statistics(errors, np.zeros(len(errors)))
    return cast(Figures, {name: found[name] for name in Figures.__annotations__})


def _remark_on(problem: Problem, scheme: Scheme, solution: Solution, raster: _Raster, notes: Notes) -> None:
    if problem.points and (merged := len(problem.points) - solution.details["nodes"]["fixed"]):
        notes.tell(
            "points_merged",
            f"{merged:,} fixed point(s) were averaged with close neighbours; raise --node-count to keep more",
        )
    if (facing := solution.details["nodes"]["facing_gaps"]) > _FEW_NODES:
        notes.warn(
            "narrow_gaps",
            f"{facing:,} nodes lie on gaps in the area that are about as narrow as their spacing, so one side affects "
            "the other; raise --node-count",
        )
    if raster.low > raster.high:
        notes.warn("all_masked", "no cell centre lies inside the boundary; check --res and --bounds")
        return
    poor = solution.height_error > _POOR_FIT * (raster.high - raster.low) + 1e-6
    if scheme.is_dense and (poor or solution.details["nodes"]["no_flow_corners"]):
        cause = "its residuals are large" if poor else "it cannot follow the corners and ends of a no-flow edge"
        notes.warn("poor_solution", f"--scheme {scheme.scheme} may be far off, since {cause}; compare with rbf-fd")
