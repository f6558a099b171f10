"""Time `rbfgrid fit` against GMT on the cases that score.py scores.

Each case is gridded in turn by rbfgrid with no settings but its grid, and by both GMT commands of speed.py. The ratio
is the median over the rounds, against the command that is quicker on that case. Compile first, with `rbfgrid compile`.
"""

import argparse
import shutil
from pathlib import Path
from statistics import geometric_mean, median

from harness import Cost, fit_command, machine, measure, paired_ratio, print_table, say, work_folder
from peers import gmt_surface, load
from score import generate_cases, read_case
from speed import GMT_COMMANDS


def seconds(costs: list[Cost]) -> float:
    return median(cost.seconds for cost in costs)


def time_case(case: Path, repeats: int) -> tuple[str, int, int, float, float, float]:
    say(case.name)
    grid = read_case(case, False)[0]
    commands = [fit_command("points.csv", grid, "--mask", "none")]
    commands += [gmt_surface(grid, *options).command for options in GMT_COMMANDS.values()]
    with work_folder(None) as folder:
        shutil.copy(case / "points.csv", folder)
        rounds = [[measure(command, folder) for command in commands] for _ in range(repeats)]
    ours, *theirs = map(list, zip(*rounds, strict=True))
    gmt, points = min(theirs, key=seconds), len(load(case / "points.csv"))
    return case.name, points, grid.width * grid.height, seconds(ours), seconds(gmt), paired_ratio(ours, gmt)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=Path, metavar="DIR", help="a folder of cases; by default two are generated")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median (default: %(default)s)")
    args = parser.parse_args()
    with work_folder(None) as generated:
        if not args.cases:
            generate_cases(generated)
        rows = [time_case(path.parent, args.repeats) for path in sorted((args.cases or generated).glob("*/case.json"))]
    print(machine())
    print_table(["case", "points", "cells", "seconds", "GMT's seconds", "ratio"], rows)
    print(f"\nGeometric mean {geometric_mean(row[-1] for row in rows):.2f}.")


if __name__ == "__main__":
    main()
