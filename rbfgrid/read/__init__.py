"""Files to points."""

from pathlib import Path

from rbfgrid.notes import Notes
from rbfgrid.read.info import SourceInfo
from rbfgrid.read.source import Source
from rbfgrid.settings import ReadSettings

__all__ = ["Source", "SourceInfo", "open_source"]


def open_source(path: str, number: int, settings: ReadSettings, notes: Notes, folder: Path = Path()) -> Source:
    """Open the `number`th input of a run, counted from 0. A relative path counts from `folder`; "-" is stdin."""
    return Source(path, number, settings, notes, folder)
