"""`solve`, step by step: read the problem, choose the grid, solve, write the raster and the report."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfgrid.accuracy.statistics import error_statistics
from rbfgrid.geo.extent import choose_grid, read_template, round_number
from rbfgrid.geo.frame import Frame
from rbfgrid.geo.grid import Grid
from rbfgrid.geo.outline import Outline
from rbfgrid.notes import Notes
from rbfgrid.numerics.arrays import Cells, Floats
from rbfgrid.pde.inputs import Given, read_problem
from rbfgrid.pde.problem import Problem
from rbfgrid.pde.scheme import Scheme
from rbfgrid.pde.solver import Solution, solve
from rbfgrid.report import provenance, remarks
from rbfgrid.run.progress import Progress
from rbfgrid.run.stopwatch import Stopwatch
from rbfgrid.settings import Settings, Targets
from rbfgrid.version import __version__
from rbfgrid.write.geotiff import check_creation_options, write_geotiff
from rbfgrid.write.json_report import SCHEMA_VERSION, dumps
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.wording import crs_name

_CELLS = 60_000  # inside the outline, where no cell size is given
_CELLS_IN_ALL = 4_000_000  # for a thin area, whose box is mostly empty
_POOR_FIT = 0.05  # of the relief
_FEW_NODES = 8  # as many as the tips of a few spits have
_FIGURES = ("n", "rmse", "mae", "bias", "nmad", "p95", "max_abs")


def run_solve(
    given: Given,
    scheme: Scheme,
    settings: Settings,
    targets: Targets,
    outputs: Outputs,
    notes: Notes,
    progress: Progress,
    command: Sequence[str],
) -> dict[str, Any]:
    """Write every target or none, and return the report."""
    check_creation_options(settings.co)
    clock = Stopwatch(progress)
    with outputs:
        clock.stage("read")
        like, like_crs = read_template(settings.like) if settings.like else (None, None)
        bounds = like.bounds if like else settings.bounds
        middle = (bounds[0] + bounds[2]) / 2 if bounds else None
        problem, projection, account = read_problem(given, settings, notes, like_crs, middle)
        frame = Frame(projection, 0.0, 0.0)
        suggested = round_number(_cell_size(problem.outline) / frame.raster_unit)
        extent = frame.raster_box(problem.outline.bounds)
        grid = choose_grid(extent, suggested, settings.res, settings.bounds, like, notes, scheme.count)
        clock.stage("solve")
        solution = solve(problem, scheme)
        clock.stage("write")
        raster = _Raster(solution, problem.outline, frame, grid)
        method = solution.details["method"]
        write_geotiff(
            outputs.staged(targets.dem),
            grid,
            raster.read,
            crs=projection.crs,
            tags={
                "RBFGRID_VERSION": __version__,
                "RBFGRID_METHOD": method["name"],
                "RBFGRID_PARAMETERS": json.dumps(method["parameters"]),
            },
            description="elevation",
            unit=projection.z_unit,
            nodata=settings.nodata,
            options=settings.co,
        )
        _remark_on(problem, scheme, solution, raster, notes)
        report = {
            "schema_version": SCHEMA_VERSION,
            "input": account,
            "projection": projection.as_json(),
            "grid": raster.as_json(),
            **solution.details,
            **_errors(problem, solution),
            "provenance": provenance(settings, command),
            "timings": clock.seconds(),
            **remarks(notes),
        }
        for path in set(targets.reports) - {"-"}:
            outputs.staged(path).write_text(dumps(report), encoding="utf-8")
    return report


def _cell_size(outline: Outline) -> float:
    return max(math.sqrt(outline.area.area / _CELLS), math.sqrt(outline.area.envelope.area / _CELLS_IN_ALL))


def summary(report: dict[str, Any]) -> str:
    """A few lines for the terminal."""
    grid, nodes = report["grid"], report["nodes"]
    lines = [
        f"Grid      {grid['width']:,} x {grid['height']:,} cells of {grid['res']:g}, {crs_name(grid['crs'])}",
        f"Scheme    {report['method']['name']} on {nodes['count']:,} nodes, {nodes['spacing']:.3g} apart",
    ]
    if grid["z_range"]:
        lines.append("Heights   {:.6g} to {:.6g}".format(*grid["z_range"]))
    for heading, key, where in (
        ("Equation  residual", "equation_residual", "test points apart from the nodes"),
        ("Boundary  error", "boundary_error", "places between the nodes"),
        ("Points    error", "residuals", "fixed points"),
    ):
        if (figures := report[key]) and figures["n"]:
            lines.append(
                f"{heading} RMS {figures['rmse']:.3g}, at most {figures['max_abs']:.3g}, at {figures['n']:,} {where}"
            )
    return "\n".join(lines)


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

    def as_json(self) -> dict[str, Any]:
        grid, z_range = self.grid, [float(self.low), float(self.high)] if self.low <= self.high else None
        size = {"res": grid.res, "bounds": list(grid.bounds), "width": grid.width, "height": grid.height}
        return {"crs": self.frame.projection.label, **size, "z_range": z_range}


def _errors(problem: Problem, solution: Solution) -> dict[str, Any]:
    def figures(errors: Floats) -> dict[str, Any]:
        found = error_statistics(errors, np.zeros(len(errors)))
        return {name: found[name] for name in _FIGURES}

    points = problem.points
    return {
        "equation_residual": figures(solution.residuals),
        "boundary_error": figures(solution.edge_errors),
        "height_error": solution.height_error,
        "residuals": figures(solution.predict(points.x, points.y) - points.z) if points else None,
    }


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
