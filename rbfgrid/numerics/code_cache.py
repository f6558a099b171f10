"""Keeping compiled kernels on disk.

numba's own cache fails without a writable folder, misses changes to a callee in another file, can hand one process
the half-updated index of another, and loads all of numba's compiler (and SciPy) before it reads anything. This one
keeps a file for each kernel, named by everything that the code depends on and moved into place whole.
"""

import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from rbfgrid.numerics import compiling

_HERE = Path(__file__).parent
_IMPORT = re.compile(rb"^from rbfgrid\.numerics(?:\.| import )(\w+)", re.MULTILINE)


class CodeCache(NullCache):
    """Stands in for the cache of one numba dispatcher. Any trouble with it only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._name = f"{source.stem}.{function.__name__}"
        self._digest = _digest(source)  # now, since an upgrade may replace the file before the first call

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context)
        for folder in _folders():
            with suppress(Exception):
                return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        if compiling.listener:
            compiling.listener(_writable_folder() is not None)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if folder := _writable_folder():
            name, draft = self._file_name(signature, result.target_context), folder / f"{uuid.uuid4().hex}.draft"
            with suppress(OSError):
                try:
                    draft.write_bytes(dumps(result._reduce()))
                    draft.replace(folder / name)
                finally:
                    draft.unlink(missing_ok=True)

    def _file_name(self, signature: Any, context: Any) -> str:
        facts = (self._digest, numba.__version__, sys.version, context.codegen().magic_tuple(), str(signature))
        return f"{self._name}.{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}.kernel"


@cache
def _digest(source: Path) -> str:
    """Of a module and of all in this package that it imports."""
    text = source.read_bytes()
    imported = [_digest(_HERE / f"{name.decode()}.py") for name in _IMPORT.findall(text)]
    return hashlib.sha256(text + repr(imported).encode()).hexdigest()


def _folders() -> Iterator[Path]:
    """Where kernels may be, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "rbfgrid")
        if _can_write(Path(chosen, "rbfgrid")):
            return
    yield _HERE / "__pycache__"
    with suppress(RuntimeError):  # a user with no home
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if base.is_absolute() and base.parent.is_dir():
            yield base / "rbfgrid"
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else None
        shared = Path(tempfile.gettempdir(), f"rbfgrid-kernels-{user}")
        shared.mkdir(mode=0o700, exist_ok=True)
        found = shared.lstat()
        # Code is loaded from here, so nobody else may have made the folder or be able to write in it.
        if user is None or (found.st_uid == user and stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o022):
            yield shared


@cache
def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _writable_folder() -> Path | None:
    return next(filter(_can_write, _folders()), None)
