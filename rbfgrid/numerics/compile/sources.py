"""Digests of the sources that compiled code depends on."""

import hashlib
from functools import cache
from pathlib import Path

from rbfgrid import numerics


@cache
def package_digest() -> str:
    """Of every module of `numerics`.

    Compiled code takes in the functions and constants of other modules, and that package imports no other. Following
    the imports would spare a developer some compiling, but one that was missed would load stale code.
    """
    top = Path(numerics.__file__).parent
    files = [(path.relative_to(top).as_posix(), file_digest(path)) for path in sorted(top.rglob("[!.]*.py"))]
    return hashlib.sha256(repr(files).encode()).hexdigest()


@cache
def file_digest(source: Path) -> str:
    return hashlib.sha256(source.read_bytes()).hexdigest()
