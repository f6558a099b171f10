"""File names: which of them are one file, which file is in use, and what a wildcard stands for."""

import glob
import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rbfgrid.errors import UsageError

# Windows neither renames nor removes a file that a program has open, nor the folder that it lies in.
OPEN_FILES_ARE_FIXED = sys.platform == "win32"
_SHARING_VIOLATION = 32  # Windows' number for that refusal
_PATIENCE = 2.0  # seconds; a virus scanner or an indexer holds a file for less than this


def identity(path: str | Path) -> object:
    """Equal for two names of one file, through links of either kind, whether or not it exists yet."""
    with suppress(OSError):
        if (status := Path(path).stat()).st_ino:  # some network drives number no file
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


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


def is_held_open(path: Path) -> bool:
    """Whether another program, such as a GIS, keeps the file from being replaced. A brief hold is waited out."""
    deadline = time.monotonic() + _PATIENCE
    while OPEN_FILES_ARE_FIXED:
        try:
            path.rename(path)  # this needs the same rights as replacing the file, and changes nothing
            break
        except OSError as error:
            if getattr(error, "winerror", None) != _SHARING_VIOLATION:
                break
            if time.monotonic() > deadline:
                return True
            time.sleep(0.1)
    return False


def expand_wildcards(names: Sequence[str]) -> tuple[str, ...]:
    """The files that `*` and `?` stand for, in order of name. A pattern that matches none is left as it is.

    No name on Windows holds either sign. Many hold square brackets, so those stand for themselves.
    """
    found: list[str] = []
    for name in names:
        is_pattern = not {"*", "?"}.isdisjoint(name.removeprefix("\\\\?\\"))
        matches = glob.glob(name.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207 (it may be absolute)
        found += sorted(matches, key=str.casefold) or [name]
    return tuple(found)
