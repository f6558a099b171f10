"""What the command line, the Python interface or a batch asks of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rbfgrid.core.source import Input
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import Settings


@dataclass(frozen=True)
class FitRequest:
    """`command` goes into the report. `before_commit` is shown the finished files, and may still refuse them.

    `breakline_step` pins the distance between the points along breaklines, which else follows the cell size.
    """

    inputs: Sequence[Input]
    settings: Settings
    paths: OutputPaths
    command: Sequence[str] = ()
    before_commit: Callable[[dict[str, Path]], None] | None = None
    breakline_step: float | None = None
