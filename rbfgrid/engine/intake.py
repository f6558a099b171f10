"""Taking in the input files. Nothing here needs numba or GDAL, so reading can go on while those load."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from rbfgrid.core.source import Input
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.scan import Reading, Sample, Scan, scan
from rbfgrid.numerics.threads import thread_count
from rbfgrid.options.settings import ReadSettings, ShapeSettings

_EARLY_BYTES = 2**20, 2**27  # less is not worth a thread, and more would keep a usage error waiting
_TEXT = (".csv", ".txt", ".xyz")  # other readers may load a GDAL of their own


class Intake:
    """Inputs that are being read, or that will be when they are asked for."""

    def __init__(self, read: Callable[[], tuple[list[Scan], Sample]]) -> None:
        self._read = read

    def finish(self) -> tuple[list[Scan], Sample]:
        """The scan of each input, and a sample of them all. It can be called once, and keeps no hold on them."""
        read = self._read
        del self._read
        return read()


@contextmanager
def take_in(
    inputs: Sequence[Input], settings: ReadSettings, shapes: ShapeSettings, run: RunContext, ids: bool = False
) -> Iterator[Intake]:
    """Begin to read `inputs` and the contours of `shapes`. `ids` asks for the points' names."""
    run.progress.stage("read")
    named = [*inputs, *([shapes.contours] if shapes.contours else [])]
    room = 0 if run.workers.remote else run.budget.points // len(named)
    readings = [
        Reading(name, number, settings, ids, run.scratch, room, shapes if number == len(inputs) else None)
        for number, name in enumerate(named)
    ]
    read = partial(_read_inputs, readings, run)
    with ThreadPoolExecutor(1) as background:
        yield Intake(background.submit(copy_context().run, read).result if _is_early(readings, run) else read)


def _is_early(readings: Sequence[Reading], run: RunContext) -> bool:
    """Whether the inputs are worth reading on a thread of their own, at once."""
    names = [reading.input for reading in readings if not reading.contours]
    files = [Path(name) for name in names if isinstance(name, str) and name.lower().endswith(_TEXT)]
    if len(files) < len(readings) or thread_count() == 1 or run.workers.remote:
        return False
    try:
        return (
            all(map(Path.is_file, files))
            and _EARLY_BYTES[0] < sum(file.stat().st_size for file in files) < _EARLY_BYTES[1]
        )
    except OSError:
        return False


def _read_inputs(readings: Sequence[Reading], run: RunContext) -> tuple[list[Scan], Sample]:
    """Read every input once, on the workers where they can reach it."""
    of_points = [reading for reading in readings if not reading.contours]
    if not run.workers.remote:
        found = run.workers.map(scan, of_points)
    else:
        there = [replace(reading, home=Path.cwd()) for reading in of_points if reading.portable]
        done = run.workers.map(scan, there)
        found = (next(done) if reading.portable else scan(reading) for reading in of_points)
    scans: list[Scan] = []
    sample: Sample | None = None
    for reading in readings:
        # Contours come last. Unless they have a sigma too, the points would lose theirs when the two are joined.
        one = scan(replace(reading, sigma=_median_sigma(sample))) if reading.contours else next(found)
        for note in one.notes:
            run.notes.add(note)
        sample = one.sample if sample is None else sample + one.sample
        scans.append(replace(one, sample=Sample(one.sample.points[np.arange(0)])))
    assert sample
    return scans, sample


def _median_sigma(sample: Sample | None) -> float | None:
    return None if sample is None or sample.points.sigma is None else float(np.median(sample.points.sigma))
