"""Measure rbfgrid on large surveys within a memory limit, and on many small files.

The surveys are those of speed.py at the same density, gridded at 1 m. The largest needs about 3 GB of disk for its CSV
file, and more for scratch files and the raster; --data says where.

sections:
  reference   1 million points with no limit, and within --max-memory 600M
  large       10 million points within 1G, against the reference job
  huge        100 million points within 2G, run once
  batch       100 files of 1,000 points through one batch, against a fit for each
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import (
    RBFGRID,
    Cost,
    Target,
    fit_command,
    machine,
    make_parser,
    measure,
    print_table,
    print_targets,
    say,
    work_folder,
)
from peers import load
from synthetic import CRS, Survey, raster_error

SECTIONS = ("reference", "large", "huge", "batch")
GRACE = 1.1  # on the memory limit


@dataclass(frozen=True)
class Result:
    """One run. `limit` and `scratch` are in MiB."""

    survey: Survey
    limit: int | None
    cost: Cost
    scratch: float
    rmse: float
    timings: dict[str, float]


def mebibytes_in(folder: Path) -> float:
    """Files may come and go while they are counted."""
    total = 0
    with suppress(FileNotFoundError):
        for path in folder.rglob("*"):
            with suppress(FileNotFoundError):
                total += path.stat().st_blocks * 512
    return total / 2**20


def run(survey: Survey, limit: int | None, data: Path, options: list[str]) -> Result:
    """Fit once, and look at the size of the scratch folder four times a second."""
    folder = survey.write(data)
    scratch, peak = folder / "scratch", 0.0
    scratch.mkdir(exist_ok=True)
    say(f"fitting {survey.count:,} points" + (f" within {limit} MiB" if limit else ""))
    memory = ["--max-memory", f"{limit}M"] if limit else []
    command = fit_command("points.csv", survey.grid, "--src-crs", CRS, "--scratch-dir", scratch, *memory, *options)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(measure, command, folder)
        while not wait([running], timeout=0.25).done:
            peak = max(peak, mebibytes_in(scratch))
    cost, error = running.result(), raster_error(folder / "out.tif")[0]
    (folder / "out.tif").unlink()
    return Result(survey, limit, cost, peak, error, json.loads((folder / "out.report.json").read_text())["timings"])


def print_results(results: list[Result]) -> None:
    print_table(
        ["points", "cells a side", "limit, MiB", "seconds", "peak MiB", "peak scratch MiB", "RMSE, m"],
        [
            [
                r.survey.count,
                r.survey.grid.width,
                r.limit,
                r.cost.seconds,
                round(r.cost.mebibytes),
                round(r.scratch),
                r.rmse,
            ]
            for r in results
        ],
    )
    stages = list(dict.fromkeys(stage for result in results for stage in result.timings))
    print_table(
        ["points", "limit, MiB", *(f"{stage}, s" for stage in stages)],
        [[r.survey.count, r.limit, *(f"{r.timings.get(stage, 0):.2f}" for stage in stages)] for r in results],
    )


def time_batch(files: int, data: Path, options: list[str]) -> Target:
    """Each file is another 1,000 points of one survey."""
    survey, folder = Survey("random", 1000 * files, spacing=2 / files**0.5), data / "batch"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    names = [f"survey{number}.csv" for number in range(files)]
    for name, points in zip(names, np.split(load(survey.write(folder) / "points.csv"), files), strict=True):
        np.savetxt(folder / name, points, "%.3f", ",", header="x,y,z", comments="")
    say(f"fitting {files} files")
    options = ["--src-crs", CRS, "-q", *options]
    together = measure([RBFGRID, "batch", *names, "--out-dir", "dems", *options], folder).seconds
    apart = sum(measure([RBFGRID, "fit", name, "-o", f"{name}.tif", *options], folder).seconds for name in names)
    print_table([f"{files} files of 1,000 points", "seconds"], [["one batch", together], ["a fit for each", apart]])
    return Target("time: batch / separate fits", together / apart, 0.2)


def main() -> None:
    parser = make_parser(__doc__, SECTIONS, repeats=3)
    parser.add_argument("options", nargs="*", help="options for rbfgrid, after --")
    args = parser.parse_args()
    reference, large, huge = (Survey("random", round(10**power * args.scale)) for power in (6, 7, 8))
    by_section: dict[str, list[tuple[Survey, int | None]]] = {
        "reference": [(reference, None), (reference, 600)],
        "large": [(reference, None), (large, 1024)],
        "huge": [(huge, 2048)],
    }
    cases = dict.fromkeys(case for section in args.sections for case in by_section.get(section, []))
    print(f"The median of {args.repeats} runs, and one of the largest survey; {machine()}.")
    results, targets = {}, []
    with work_folder(args.data) as data:
        for survey in (Survey("random", 1000), reference):  # fills the compile cache
            run(survey, None, data, args.options)
        for survey, limit in cases:
            runs = [run(survey, limit, data, args.options) for _ in range(1 if survey is huge else args.repeats)]
            results[survey, limit] = sorted(runs, key=lambda result: result.cost.seconds)[len(runs) // 2]
            if limit:
                peak = max(result.cost.mebibytes for result in runs)
                targets.append(Target(f"peak memory / limit, {survey.count:,} points", peak / limit, GRACE))
        print_results(list(results.values()))
        if "large" in args.sections:
            ratio = results[large, 1024].cost.seconds / results[reference, None].cost.seconds
            targets.append(Target("time: ten times the points and cells / reference", ratio, 12))
        if "batch" in args.sections:
            targets.append(time_batch(max(round(100 * args.scale), 2), data, args.options))
    print_targets(targets)


if __name__ == "__main__":
    main()
