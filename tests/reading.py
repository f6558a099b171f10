"""Reading a file in one call."""

from dataclasses import dataclass

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read import open_source


@dataclass
class Reading:
    points: Points
    info: SourceInfo
    said: dict[str, str]

    @property
    def xyz(self):
        return np.column_stack([self.points.x, self.points.y, self.points.z])

    @property
    def lines(self):
        return file_and_line(self.points.source)[1].tolist()

    @property
    def skipped(self):
        return {reason: rows.lines for reason, rows in self.info.skipped.items()}


def read(path, content=None, ids=False, **options):
    """Read `path`, after writing `content` to it if there is any."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    notes = Notes()
    source = open_source(str(path), 0, ReadSettings(**options), notes)
    points = Points.join(list(source.chunks(ids)))
    return Reading(points, source.info, {note.code: note.message for note in notes.items})
