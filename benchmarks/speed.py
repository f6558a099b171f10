"""Time rbfgrid against GMT, GDAL, SAGA, Whitebox and SciPy, whole process against whole process.

The reference job grids 1,000,000 random points on 2 km x 2 km of fractal terrain, from CSV to 2000 x 2000 cells of 1 m,
with the default mask, validation and report. The jobs run in turn, round after round, so that a busy spell touches
all of them, and a ratio is the median of those within each round. One untimed round of rbfgrid's jobs first fills the
compile cache. Missing peers are left out. Times are compared with the quicker of two GMT commands, and errors with the
more accurate.

sections:
  reference   auto and qi against GMT and Whitebox's TIN
  products    auto with an uncertainty raster, with an HTML report, and with 10,000 segments of breaklines
  idw         idw against gdal_grid invdistnn
  rbf         rbf against SciPy's RBFInterpolator, which is timed on a part of the grid
  others      gdal_grid linear and SAGA
  layouts     survey lines and clusters against random points
  tracks      tracks that cross under a tide, levelled against --tracks raw
  threads     one thread against two
  start       --help and a fit of 1,000 points against bare imports
  first       the first run, with nothing compiled, on all cores and on one
"""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

import numpy as np
from harness import (
    RBFGRID,
    Cost,
    Target,
    fit_command,
    machine,
    make_parser,
    measure,
    paired_ratio,
    print_table,
    print_targets,
    say,
    work_folder,
)
from peers import Program, gdal_grid, gmt_surface, load, saga_spline, whitebox_tin
from scipy.interpolate import RBFInterpolator
from synthetic import CRS, SPACING, Survey, raster_error

SECTIONS = ("reference", "products", "idw", "rbf", "others", "layouts", "tracks", "threads", "start", "first")
IDW_NEIGHBOURS, RBF_NEIGHBOURS = 12, 64
SCIPY_CELLS = 20_000
GMT, INVDISTNN, WHITEBOX = "GMT", "gdal_grid invdistnn", "Whitebox TIN"
GMT_COMMANDS = {"gmt blockmean, surface -T0.25": (0.25, True), "gmt surface -T0": (0.0, False)}
IMPORTS = "import numba, rasterio, pyproj"
# A job, the job that it is measured against, and the largest ratio of their times.
TIME_LIMITS = [
    ("auto", GMT, 0.35),
    ("qi", GMT, 0.2),
    ("auto", WHITEBOX, 1),
    ("auto, uncertainty", "auto", 1.2),
    ("auto, HTML", "auto", 1.4),
    ("auto, breaklines", "auto", 2),
    ("idw", INVDISTNN, 0.15),
    *((f"{method}, {layout}", method, 2) for method in ("auto", "qi") for layout in ("lines", "clusters")),
    ("tracks, levelled", "tracks, raw", 1.5),
    ("first run", "first run, one core", 0.6),
    ("rbfgrid --help", "import click", 3),
    ("auto, 1,000 points", IMPORTS, 2.5),
]


@dataclass
class Job:
    """A command, and what its runs have shown. With a `survey` it runs in that one's folder and writes `output`."""

    command: list[object]
    survey: Survey | None = None
    output: str = "out.tif"
    is_first_run: bool = False
    costs: list[Cost] = field(default_factory=list)
    timings: list[dict[str, float]] = field(default_factory=list)
    error: tuple[float, float] | None = None

    @property
    def seconds(self) -> float:
        return median(cost.seconds for cost in self.costs)

    def stage(self, name: str) -> float:
        return median(timings.get(name, 0.0) for timings in self.timings)

    def run(self, data: Path, record: bool) -> None:
        folder = self.survey.write(data) if self.survey else data
        for old in folder.glob("out.*"):
            old.unlink()
        with work_folder(None) as cache:
            cost = measure(self.command, folder, {"NUMBA_CACHE_DIR": str(cache)} if self.is_first_run else {})
        if record:
            self.costs.append(cost)
            if (report := folder / "out.report.json").exists():
                self.timings.append(json.loads(report.read_text())["timings"])
            if self.survey and not self.error:
                self.error = raster_error(folder / self.output)


def fit(survey: Survey, method: str, *options: object) -> Job:
    return Job(fit_command("points.csv", survey.grid, "--src-crs", CRS, "--method", method, *options), survey)


def plan(sections: list[str], reference: Survey) -> dict[str, Job]:
    """The jobs of these sections, by name."""
    grid, methods, tracks = reference.grid, ("auto", "qi"), Survey("tracks", reference.count)

    def peer(name: str, program: Program, survey: Survey = reference) -> dict[str, Job]:
        return {name: Job(program.command, survey, program.output)} if program.is_installed else {}

    ours = {method: fit(reference, method) for method in methods}
    rivals = peer(WHITEBOX, whitebox_tin(grid, int(CRS.removeprefix("EPSG:"))))
    for name, options in GMT_COMMANDS.items():
        rivals |= peer(name, gmt_surface(grid, *options))
    layouts = dict(ours)
    for survey in (Survey(layout, reference.count) for layout in ("lines", "clusters")):
        layouts |= {f"{method}, {survey.layout}": fit(survey, method) for method in methods}
        layouts |= peer(f"gmt, {survey.layout}", gmt_surface(grid, 0.25), survey)
    # A radius of three spacings nearly always holds the neighbours; a wider one would only slow GDAL down.
    inverse_distance = gdal_grid(grid, f"invdistnn:radius={3 * SPACING}:max_points={IDW_NEIGHBOURS}")
    by_section = {
        "reference": ours | rivals,
        "products": {
            "auto": ours["auto"],
            "auto, uncertainty": fit(reference, "auto", "--uncertainty", "out.sigma.tif"),
            "auto, HTML": fit(reference, "auto", "--report", "out.report.json", "--report", "out.html"),
            "auto, breaklines": fit(reference, "auto", "--breaklines", "lines.geojson"),
        },
        "first": {
            "first run": replace(fit(reference, "auto"), is_first_run=True),
            "first run, one core": replace(fit(reference, "auto", "--threads", 1), is_first_run=True),
        },
        "idw": {"idw": fit(reference, "idw", "--neighbors", IDW_NEIGHBOURS)} | peer(INVDISTNN, inverse_distance),
        "rbf": {"rbf": fit(reference, "rbf", "--neighbors", RBF_NEIGHBOURS)},
        "others": peer("gdal_grid linear", gdal_grid(grid, "linear")) | peer("SAGA B-spline", saga_spline(grid)),
        "layouts": layouts,
        "tracks": {"tracks, levelled": fit(tracks, "auto"), "tracks, raw": fit(tracks, "auto", "--tracks", "raw")},
        "threads": {f"{m}, --threads {n}": fit(reference, m, "--threads", n) for m in methods for n in (1, 2)},
        "start": {
            "rbfgrid --help": Job([RBFGRID, "--help"]),
            "auto, 1,000 points": fit(Survey("random", 1000), "auto"),
            **{code: Job([sys.executable, "-c", code]) for code in ("import click", IMPORTS)},
        },
    }
    return {name: job for section in sections for name, job in by_section.get(section, {}).items()}


def scipy_seconds(survey: Survey, data: Path) -> float:
    """RBFInterpolator's set-up, plus its time on some middle rows scaled to the whole grid. Files are not counted."""
    points, grid = load(survey.write(data) / "points.csv"), survey.grid
    rows = min(SCIPY_CELLS // grid.width, grid.height // 10) or 1
    cells = np.column_stack(grid.window(grid.height // 2, 0, rows, grid.width).centres())
    start = time.perf_counter()
    interpolator = RBFInterpolator(points[:, :2], points[:, 2], neighbors=RBF_NEIGHBOURS)
    ready = time.perf_counter()
    interpolator(cells)
    seconds = ready - start + (time.perf_counter() - ready) * grid.height / rows
    print(f"\nSciPy with {RBF_NEIGHBOURS} neighbours: {seconds:,.0f} s, scaled from {rows} of {grid.height} rows.")
    return seconds


def print_jobs(jobs: dict[str, Job]) -> None:
    rows = []
    for name, job in jobs.items():
        times, peak = [cost.seconds for cost in job.costs], max(cost.mebibytes for cost in job.costs)
        error = (job.error[0], f"{job.error[1]:.1%}") if job.error else (None, None)
        rows.append([name, job.seconds, f"{min(times):.3g} to {max(times):.3g}", round(peak), *error])
    print_table(["job", "median seconds", "range", "peak MiB", "RMSE, m", "cells filled"], rows)
    ours = {name: job for name, job in jobs.items() if job.timings}
    stages = list(dict.fromkeys(stage for job in ours.values() for stage in job.timings[0]))
    seconds = {name: [job.stage(stage) for stage in stages] for name, job in ours.items()}
    print_table(
        ["seconds in", *stages, "start and exit"],
        [
            [name, *(f"{part:.2f}" for part in (*parts, ours[name].seconds - sum(parts)))]
            for name, parts in seconds.items()
        ],
    )


def compare(jobs: dict[str, Job]) -> Iterator[Target]:
    """The targets that the jobs which ran can show."""
    if gmt := [jobs[name] for name in GMT_COMMANDS if name in jobs]:
        jobs = jobs | {GMT: min(gmt, key=lambda job: job.seconds)}
    for name, other, limit in TIME_LIMITS:
        if name in jobs and other in jobs:
            yield Target(f"time: {name} / {other}", paired_ratio(jobs[name].costs, jobs[other].costs), limit)
    if gmt and (ours := jobs["auto"].error):
        yield Target(f"RMSE: auto / {GMT}", ours[0] / min(job.error[0] for job in gmt if job.error), 0.95)
    for method in ("auto", "qi"):
        if (one := jobs.get(f"{method}, --threads 1")) and (two := jobs.get(f"{method}, --threads 2")):
            yield Target(f"fit stage of {method}: one thread / two", one.stage("fit") / two.stage("fit"), 1.6, True)


def main() -> None:
    args = make_parser(__doc__, SECTIONS, repeats=3).parse_args()
    reference = Survey("random", round(1_000_000 * args.scale))
    jobs = plan(args.sections, reference)
    with work_folder(args.data) as data:
        reference.write_breaklines(data)
        for turn in range(args.repeats + 1):
            for name, job in jobs.items():
                if turn or (job.command[0] == RBFGRID and not job.is_first_run):
                    say(f"round {turn}: {name}" if turn else f"warming up: {name}")
                    job.run(data, record=turn > 0)
        side = reference.grid.width
        print(f"{reference.count:,} points to {side} x {side} cells; medians of {args.repeats}; {machine()}.")
        print_jobs(jobs)
        targets = list(compare(jobs))
        if "rbf" in jobs:
            targets.append(Target("time: SciPy / rbf", scipy_seconds(reference, data) / jobs["rbf"].seconds, 30, True))
    print_targets(targets)


if __name__ == "__main__":
    main()
