"""Running and measuring whole processes, and printing the results as Markdown."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.threads import available_cores

RBFGRID = shutil.which("rbfgrid", path=Path(sys.executable).parent) or "rbfgrid"

# Linux starts a child's peak memory at its parent's, so commands are started from this small process.
_STOPWATCH = """
import os, sys, time
start = time.perf_counter()
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)])
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


class CommandError(Exception):
    """A measured command failed."""


@dataclass(frozen=True)
class Cost:
    """Wall time, and the peak resident memory of the largest process."""

    seconds: float
    mebibytes: float


def measure(command: Sequence[object], folder: Path, environment: Mapping[str, str] | None = None) -> Cost:
    """Run `command` in `folder`."""
    words = list(map(str, command))
    done = subprocess.run(
        [sys.executable, "-S", "-c", _STOPWATCH, *words],
        cwd=folder,
        env={**os.environ, **(environment or {})},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise CommandError(f"{' '.join(words)} failed:\n{done.stderr[-2000:].strip()}")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / 2**20)


def paired_ratio(costs: Sequence[Cost], others: Sequence[Cost]) -> float:
    """The median ratio of the times of runs that were made in turn."""
    return float(np.median([one.seconds / other.seconds for one, other in zip(costs, others, strict=True)]))


def fit_command(points: Path | str, grid: Grid, *options: object) -> list[object]:
    """Grid `points` into out.tif and out.report.json."""
    return [
        RBFGRID,
        "fit",
        points,
        "-o",
        "out.tif",
        "--overwrite",
        "--res",
        grid.res,
        "--bounds",
        *grid.bounds,
        *options,
    ]


def rmse(errors: Floats) -> float:
    """Over the places that have a value."""
    return float(np.sqrt(np.nanmean(np.square(errors))))


def make_parser(description: str | None, sections: Sequence[str], repeats: int) -> argparse.ArgumentParser:
    """The options that the timing scripts share."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sections", nargs="+", choices=sections, default=sections, help="default: all")
    parser.add_argument("--repeats", type=int, default=repeats, help="runs behind each median (default: %(default)s)")
    parser.add_argument("--data", type=Path, metavar="DIR", help="work in this folder and keep the generated surveys")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the sizes, as in 0.01 for a quick check")
    return parser


@contextmanager
def work_folder(kept: Path | None) -> Iterator[Path]:
    """The folder `kept`, or else a temporary one."""
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
        yield kept.resolve()
    else:
        with tempfile.TemporaryDirectory(prefix="rbfgrid-benchmark-") as name:
            yield Path(name)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{available_cores()} cores of {model}, {platform.system()}, Python {platform.python_version()}"


def say(message: str) -> None:
    """Progress, kept apart from the tables."""
    print(message, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Floats get three significant digits, and None leaves a cell empty. A table without rows is not printed."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"
        return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)

    lines = ["| " + " | ".join(map(text, row)) + " |" for row in rows]
    if lines:
        print("", "| " + " | ".join(header) + " |", "|---" * len(header) + "|", *lines, sep="\n", flush=True)


@dataclass(frozen=True)
class Target:
    """A measured figure beside the limit that it should keep."""

    name: str
    value: float
    limit: float
    at_least: bool = False

    def row(self) -> list[object]:
        met = self.value >= self.limit if self.at_least else self.value <= self.limit
        return [
            self.name,
            self.value,
            f"{'at least' if self.at_least else 'at most'} {self.limit:g}",
            "yes" if met else "NO",
        ]


def print_targets(targets: Iterable[Target]) -> None:
    print_table(["figure", "measured", "target", "met"], [target.row() for target in targets])
