"""The first pass over the input: read each file, set its points aside, and keep a bounded sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import Input, PointSource, SourceInfo
from rbfgrid.engine.parts import Part, set_aside
from rbfgrid.options.settings import ReadSettings, ShapeSettings
from rbfgrid.read import open_source
from rbfgrid.read.formats.arrays import Arrays

SAMPLE_POINTS = 200_000
PART_POINTS = 230_000
POINT_BYTES = 56  # x, y, z, sigma, source, time and track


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
    return open_source(reading.input, reading.number, reading.settings, notes, reading.home)
