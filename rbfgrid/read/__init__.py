"""Files to points."""

import hashlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.notes import Notes
from rbfgrid.points import LINE_BITS, Points
from rbfgrid.read.info import SourceInfo
from rbfgrid.settings import ReadSettings

__all__ = ["Source", "SourceInfo", "open_source"]


class Source:
    """A clean text file whose first three columns are x, y and z."""

    def __init__(self, path: str, number: int, settings: ReadSettings) -> None:
        try:
            self.data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        except OSError as error:
            raise RbfgridError(f"cannot read {path}: {error.strerror}") from None
        self.settings = settings
        self.info = SourceInfo(path, number, columns={"x": 1, "y": 2, "z": 3})

    def chunks(self, ids: bool = False) -> Iterator[Points]:
        header = int(self.data[:1].isalpha())
        self.info.geographic = self.data[:3].lower() == b"lon"
        text = io.BytesIO(self.data.replace(b",", b" "))
        x, y, z = np.loadtxt(text, skiprows=header, usecols=(0, 1, 2), unpack=True, ndmin=2)
        source = (self.info.number << LINE_BITS) + np.arange(len(x)) + header + 1
        points = Points(x, y, z * self.settings.z_scale, source=source)
        self.info.count(points)
        yield points

    def checksum(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


def open_source(path: str, number: int, settings: ReadSettings, notes: Notes) -> Source:
    """Open the `number`th input of a run."""
    return Source(path, number, settings)
