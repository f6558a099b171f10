"""Taking in the input files. Nothing here needs numba or GDAL, so reading can go on while those load."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from rbfgrid.notes import Notes
from rbfgrid.points import Points
from rbfgrid.run.memory import Budget
from rbfgrid.run.progress import Progress
from rbfgrid.run.scan import Reading, Sample, Scan, scan
from rbfgrid.run.scratch import scratch_folder
from rbfgrid.run.workers import Workers, open_workers
from rbfgrid.settings import Settings

_EARLY_BYTES = 2**20, 2**27  # less is not worth a thread, and more would keep a usage error waiting
_TEXT = (".csv", ".txt", ".xyz")  # other readers may load a GDAL of their own


@dataclass
class Intake:
    """`readers` holds one function that gives the scans and their sample; taking it out lets their memory go."""

    settings: Settings
    notes: Notes
    workers: Workers
    scratch: Path
    readers: list[Callable[[], tuple[list[Scan], Sample]]]


@contextmanager
def take_in(
    inputs: Sequence[str | Points], settings: Settings, notes: Notes, progress: Progress, ids: bool = False
) -> Iterator[Intake]:
    """Begin to read. The scratch files and the workers last as long as the block."""
    with (
        scratch_folder(settings.scratch_dir) as scratch,
        open_workers(settings) as workers,
        ThreadPoolExecutor(1) as background,
    ):
        progress.stage("read")
        read = partial(_read_inputs, inputs, settings, notes, workers, scratch, ids)
        yield Intake(
            settings, notes, workers, scratch, [background.submit(read).result if _is_early(inputs, settings) else read]
        )


def _is_early(inputs: Sequence[str | Points], settings: Settings) -> bool:
    files = [Path(name) for name in inputs if isinstance(name, str) and name.lower().endswith(_TEXT)]
    if len(files) < len(inputs) or settings.threads == 1 or settings.scheduler or settings.contours:
        return False
    try:
        return (
            all(map(Path.is_file, files))
            and _EARLY_BYTES[0] < sum(file.stat().st_size for file in files) < _EARLY_BYTES[1]
        )
    except OSError:
        return False


def _read_inputs(
    inputs: Sequence[str | Points], settings: Settings, notes: Notes, workers: Workers, scratch: Path, ids: bool
) -> tuple[list[Scan], Sample]:
    """Read every input once, on the workers where they can reach it."""
    named = [*inputs, *([settings.contours] if settings.contours else [])]
    room = 0 if workers.remote else Budget.of(settings.max_memory).points // len(named)
    readings = [Reading(name, n, settings, ids, scratch, room, n == len(inputs)) for n, name in enumerate(named)]
    if not workers.remote:
        found = workers.map(scan, readings)
    else:
        there = [replace(reading, home=Path.cwd()) for reading in readings if reading.portable]
        done = workers.map(scan, there)
        found = (next(done) if reading.portable else scan(reading) for reading in readings)
    scans, sample = [], None
    for one in found:
        for note in one.notes:
            notes.add(note)
        sample = one.sample if sample is None else sample + one.sample
        scans.append(replace(one, sample=Sample(one.sample.points[np.arange(0)])))
    assert sample
    return scans, sample
