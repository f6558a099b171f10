"""Points set aside between the stages of a run: in memory while there is room, else in scratch files."""

import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rbfgrid.core.points import Points
from rbfgrid.errors import RbfgridError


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
