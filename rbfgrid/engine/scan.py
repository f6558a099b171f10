"""The first pass over the input: read each file, set its points aside, and keep a bounded sample.

Nothing here needs numba or GDAL, so reading can go on while those load. Points that are set aside between the stages of
a run stay in memory while there is room, else in scratch files.
"""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import HeldFile, Input, PointSource, SourceInfo
from rbfgrid.engine.context import RunContext
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.threads import thread_count
from rbfgrid.options.settings import ReadSettings, ShapeSettings
from rbfgrid.read import open_source
from rbfgrid.read.formats.arrays import Arrays

SAMPLE_POINTS = 200_000
PART_POINTS = 230_000
POINT_BYTES = 56  # x, y, z, sigma, source, time and track
_EARLY_BYTES = 2**20, 2**27  # less is not worth a thread, and more would keep a usage error waiting
_TOPO_BYTES = 2**22  # up to this size, reading a file's codes unasked costs no time to speak of
_TEXT = (".csv", ".txt", ".xyz")  # other readers may load a GDAL of their own


@dataclass
class Part:
    """Some points, or the place in a scratch file where they are."""

    points: Points | None = None
    file: Path | None = None
    offset: int = 0

    def load(self) -> Points:
        if self.points is not None:
            return self.points
        assert self.file
        with self.file.open("rb") as stream:
            stream.seek(self.offset)
            return Points(**pickle.load(stream))

    def discard(self) -> None:
        """Free this part, and any others that were set aside with it."""
        self.points = None
        if self.file:
            self.file.unlink(missing_ok=True)


def set_aside(pieces: Sequence[Points], folder: Path | None) -> list[Part]:
    """A part for each piece: all in one new file in `folder`, or in memory if there is no folder."""
    if folder is None:
        return [Part(piece) for piece in pieces]
    if not folder.is_dir():
        raise RbfgridError(f"a worker cannot see {folder}; give --scratch-dir a folder that all machines share")
    # A fresh name each time, so that a task that runs again after losing its worker harms nothing.
    file, parts = folder / f"{uuid.uuid4().hex}.points", []
    with file.open("wb") as stream:
        for piece in pieces:
            parts.append(Part(file=file, offset=stream.tell()))
            pickle.dump(piece.columns(), stream, pickle.HIGHEST_PROTOCOL)
    return parts


def hashes(points: Points) -> NDArray[np.uint64]:
    """A random-looking number for each point that depends on its values alone, not on its row or file."""
    mixed = np.zeros(len(points), np.uint64)
    for column in (points.x, points.y, points.z):
        mixed ^= column.view(np.uint64)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xD6E8FEB86659FD93)
    return mixed


@dataclass(frozen=True)
class Sample:
    """The points whose hash begins with `bits` zeros, for the fewest bits that leave at most `SAMPLE_POINTS`.

    Samples of parts add up to the sample of the whole, however the rows were ordered or divided.
    """

    points: Points
    bits: int = 0

    def __add__(self, other: "Sample") -> "Sample":
        return Sample.of(Points.join([self.points, other.points]), max(self.bits, other.bits))

    @staticmethod
    def of(points: Points, bits: int = 0) -> "Sample":
        points = replace(points, ids=None, time=None, track=None)
        if not bits and len(points) <= SAMPLE_POINTS:
            return Sample(points)
        hashed = hashes(points)
        while np.count_nonzero(chosen := hashed <= np.uint64(2**64 - 1 >> bits)) > SAMPLE_POINTS:
            bits += 1
        return Sample(points[np.flatnonzero(chosen) if chosen.any() else slice(1)], bits)


@dataclass(frozen=True)
class Reading:
    """What to read. Points beyond `room` bytes go to files in `folder`.

    `contours` is set if the input is the contour file of those settings, and `sigma` is then that of the other inputs.
    """

    input: Input
    number: int
    settings: ReadSettings
    ids: bool
    folder: Path
    room: int
    contours: ShapeSettings | None = None
    sigma: float | None = None
    home: Path = Path()  # what a relative name counts from; a worker starts elsewhere
    codes: bool = False  # whether field codes are wanted even of a large file

    @property
    def portable(self) -> bool:
        """Whether another process can do it. Standard input and pipes exist only here, as does /dev/stdin."""
        if not isinstance(self.input, str) or self.contours or self.input == "-":
            return False
        return Path(self.input).is_file() and not self.input.startswith(("/dev/stdin", "/dev/fd/", "/proc/"))


@dataclass(frozen=True)
class Scan:
    info: SourceInfo
    checksum: str | None
    parts: list[Part]
    sample: Sample
    notes: list[Note]


def scan(reading: Reading) -> Scan:
    notes = Notes()
    source = _open(reading, notes)
    parts: list[Part] = []
    sample, held = None, 0
    for chunk in _coalesced(source.chunks(reading.ids)):
        if reading.ids and chunk.ids is None:
            chunk = replace(chunk, ids=np.full(len(chunk), "", object))
        held += len(chunk) * POINT_BYTES * (3 if reading.ids else 1)
        parts += set_aside([chunk], reading.folder if held > reading.room else None)
        sample = Sample.of(chunk) if sample is None else sample + Sample.of(chunk, sample.bits)
    assert sample, "a source with no usable row raises"
    return Scan(source.info, source.checksum(), parts, sample, notes.items)


def _coalesced(chunks: Iterable[Points]) -> Iterator[Points]:
    """Every later step has a cost for each part, so parts should not be small."""
    waiting: list[Points] = []
    for chunk in chunks:
        waiting.append(chunk)
        if sum(map(len, waiting)) >= PART_POINTS:
            yield Points.join(waiting)
            waiting = []
    if waiting:
        yield Points.join(waiting)


def _open(reading: Reading, notes: Notes) -> PointSource:
    if isinstance(reading.input, Points):
        return Arrays(reading.input, reading.settings.z_scale)
    if reading.contours:
        from rbfgrid.read.shapes.contours import Contours

        return Contours(reading.contours, reading.number, reading.settings, notes, reading.sigma)
    settings, name = reading.settings, reading.input
    codes = reading.codes or bool(settings.break_codes or settings.code_column) or _is_small(name, reading.home)
    return open_source(name, reading.number, settings, notes, reading.home, codes)


def _is_small(name: str | HeldFile, home: Path) -> bool:
    if isinstance(name, HeldFile):
        return len(name.content) < _TOPO_BYTES
    with suppress(OSError):
        return name != "-" and (home / name).is_file() and (home / name).stat().st_size < _TOPO_BYTES
    return False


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
    inputs: Sequence[Input],
    settings: ReadSettings,
    shapes: ShapeSettings,
    run: RunContext,
    ids: bool = False,
    codes: bool = False,
) -> Iterator[Intake]:
    """Begin to read `inputs` and the contours of `shapes`. `ids` and `codes` ask for point names and field codes."""
    run.progress.stage("read")
    lines = shapes.contours or (None if inputs else shapes.breaklines)
    named = [*inputs, *([lines] if lines else [])]
    room = 0 if run.workers.remote else run.budget.points // len(named)
    readings = [
        Reading(name, number, settings, ids, run.scratch, room, shapes if number == len(inputs) else None, codes=codes)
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
