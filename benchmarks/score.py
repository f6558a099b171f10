"""Score `rbfgrid fit` against the best other gridder on each of several surveys.

    python benchmarks/score.py [--cases DIR] [--only NAME ...] [--peers] [-- FIT OPTIONS]

A case is a folder with points.csv (the input, x,y,z), check.csv (withheld points) and case.json, which holds `res`,
`bounds` and, under `peers`, each peer's RMSE. Without --cases, two cases of fractal terrain are generated. The error is
that of the written raster, sampled bilinearly at the withheld points. With `-- --uncertainty {sigma}` the uncertainty
raster is scored too. Peers are run where case.json lists none.
"""

import argparse
import json
import sys
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from harness import CommandError, fit_command, machine, measure, print_table, rmse, say, work_folder
from peers import load, measure_peers, sample
from synthetic import NOISE, Survey, true_height

from rbfgrid.core.grid import Grid

GENERATED = Survey("random", 3000, spacing=6.0), Survey("lines", 4000, spacing=5.0)
HEADER = ["case", "RMSE", "best peer", "RMSE / peer's", "reported / true RMSE", "% within 1.96 sigma", "seconds"]


@dataclass(frozen=True)
class Score:
    """A row under `HEADER`."""

    case: str
    rmse: float
    best_peer: str
    ratio: float
    reported: float | None
    covered: float | None
    seconds: float


def generate_cases(folder: Path) -> None:
    """The withheld points are new measurements, as noisy as the survey, away from its edge."""
    random = np.random.default_rng(3)
    for survey in GENERATED:
        case, (west, south, east, north) = survey.write(folder), survey.grid.bounds
        x, y = random.uniform((west + 12, south + 12), (east - 12, north - 12), (2000, 2)).T
        check = np.column_stack([x, y, true_height(x, y) + random.normal(0, NOISE, len(x))])
        np.savetxt(case / "check.csv", check, "%.3f", ",", header="x,y,z", comments="")
        (case / "case.json").write_text(json.dumps({"res": survey.grid.res, "bounds": survey.grid.bounds}))


def read_case(case: Path, remeasure: bool) -> tuple[Grid, dict[str, float]]:
    """The grid and the peers' errors, which are measured and saved if need be."""
    record = json.loads((case / "case.json").read_text())
    res, (west, south, east, north) = record["res"], record["bounds"]
    grid = Grid(west, north, res, round((east - west) / res), round((north - south) / res))
    if remeasure or not record.get("peers"):
        say(f"{case.name}: running the peers")
        record["peers"] = measure_peers(case, grid)
        (case / "case.json").write_text(json.dumps(record, indent=1) + "\n")
    return grid, record["peers"]


def score(case: Path, options: list[str], remeasure: bool) -> Score:
    (grid, peers), check = read_case(case, remeasure), load(case / "check.csv")
    options = [option.replace("{sigma}", "sigma.tif") for option in options]
    with work_folder(None) as folder:
        cost = measure(fit_command(case.resolve() / "points.csv", grid, "--mask", "none", *options), folder)
        errors = sample(folder / "out.tif", check) - check[:, 2]
        sigma = sample(folder / "sigma.tif", check) if (folder / "sigma.tif").exists() else None
        report = json.loads((folder / "out.report.json").read_text()) if (folder / "out.report.json").exists() else {}
    if np.isnan(errors).any():
        sys.exit(f"{case.name}: no value at {np.isnan(errors).sum()} withheld points")
    error, best = rmse(errors), min(peers, key=peers.__getitem__)
    reported = (report.get("validation") or {}).get("rmse")
    covered = None if sigma is None else 100 * float(np.mean(np.abs(errors) <= 1.96 * sigma))
    say(f"{case.name}: {error / peers[best]:.3f} x {best}")
    return Score(case.name, error, best, error / peers[best], reported and reported / error, covered, cost.seconds)


def summary(scores: list[Score]) -> str:
    ratios = [one.ratio for one in scores]
    text = f"Against the best peer: geometric mean {np.exp(np.mean(np.log(ratios))):.3f}, worst {max(ratios):.3f}."
    if reported := [one.reported for one in scores if one.reported]:
        text += (
            f"\nReported over true RMSE: {min(reported):.2f} to {max(reported):.2f}, median {np.median(reported):.2f}."
        )
    if covered := [one.covered for one in scores if one.covered is not None]:
        text += f"\nWithin 1.96 sigma: least {min(covered):.1f} %, median {np.median(covered):.1f} %."
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=Path, metavar="DIR", help="a folder of cases")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="score only these cases")
    parser.add_argument("--peers", action="store_true", help="run the peers again and rewrite case.json")
    parser.add_argument("options", nargs="*", help="options for rbfgrid fit, after --")
    args = parser.parse_args()
    with work_folder(None) as generated:
        if not args.cases:
            generate_cases(generated)
        cases = sorted(path.parent for path in (args.cases or generated).glob("*/case.json"))
        scores = [score(case, args.options, args.peers) for case in cases if not args.only or case.name in args.only]
    if not scores:
        parser.error("no such case")
    print(machine())
    print_table(HEADER, map(astuple, scores))
    print("\n" + summary(scores))


if __name__ == "__main__":
    try:
        main()
    except CommandError as failure:
        sys.exit(str(failure))
