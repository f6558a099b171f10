"""Files to points."""

from rbfgrid.notes import Notes
from rbfgrid.read.info import SourceInfo
from rbfgrid.read.source import Source
from rbfgrid.settings import ReadSettings

__all__ = ["Source", "SourceInfo", "open_source"]


def open_source(path: str, number: int, settings: ReadSettings, notes: Notes) -> Source:
    """Open the `number`th input of a run, counted from 0. The path "-" is standard input."""
    return Source(path, number, settings, notes)
