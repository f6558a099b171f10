"""From a program's arguments to those of the workflows."""

import sys
import warnings
from os import PathLike, fspath
from typing import Any

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.source import HeldFile
from rbfgrid.errors import UsageError


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame. No program has one without having loaded pandas, which takes a while."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def as_input(points: Any) -> str | HeldFile:
    if is_frame(points):
        from rbfgrid.read.formats.dataframes import hold_frame

        return hold_frame(points)
    if not isinstance(points, str | PathLike):
        raise UsageError(f"the points must be a file name or a DataFrame, not a {type(points).__name__}")
    return fspath(points)


def warning_notes() -> Notes:
    def pass_on(note: Note) -> None:
        if note.warning:
            warnings.warn(note.message, stacklevel=1)

    return Notes(pass_on)
