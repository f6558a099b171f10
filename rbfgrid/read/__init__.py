"""Files to points, shapes and rasters."""

from pathlib import Path
from typing import TYPE_CHECKING

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import HeldFile
from rbfgrid.options.settings import ReadSettings

if TYPE_CHECKING:
    from rbfgrid.read.source import Source


def open_source(
    path: str | HeldFile, number: int, settings: ReadSettings, notes: Notes, folder: Path = Path(), codes: bool = False
) -> "Source":
    """Open the `number`th input of a run, counted from 0. A relative path counts from `folder`; "-" is stdin.

    `codes` asks for its field codes.
    """
    from rbfgrid.read.source import Source  # a command that reads only rasters is spared the readers of points

    return Source(path, number, settings, notes, folder, codes)
