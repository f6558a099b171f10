"""Telling whether two names are one file."""

import os
from collections.abc import Sequence
from pathlib import Path

from rbfgrid.errors import UsageError


def identity(path: str | Path) -> object:
    """Equal for two names of one file, through links of either kind, whether or not it exists yet."""
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def refuse_clashes(paths: Sequence[str], inputs: Sequence[str]) -> None:
    """No output may be an input, or another output."""
    sources = {identity(path): path for path in inputs if path != "-"}
    seen: dict[object, str] = {}
    for path in paths:
        key = identity(path)
        if key in sources:
            raise UsageError(f"the output {path} is the input {sources[key]}; give the output another name")
        if key in seen:
            raise UsageError(f"two outputs, {seen[key]} and {path}, are one file; give each its own name")
        seen[key] = path
