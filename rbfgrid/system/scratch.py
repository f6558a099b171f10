"""Folders for temporary files. A live run holds a lock in each of its own, so any other can be swept away."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from rbfgrid.errors import RbfgridError
from rbfgrid.system.locks import NoLocksError, try_lock
from rbfgrid.system.stopping import cleaning_up, uninterrupted

_PREFIX = ".rbfgrid-scratch-"
_NAME = re.compile(re.escape(_PREFIX) + r"\w{8}")
_LOCK = ".lock"


@contextmanager
def scratch_folder(parent: str | None) -> Iterator[Path]:
    """A new private folder in `parent` (by default the system's temporary folder), removed when the block ends."""
    base = Path(parent or tempfile.gettempdir()).absolute()
    sweep(base)
    with ExitStack() as stack:
        try:
            with uninterrupted:
                folder = _claim(base, stack)
        except OSError as error:
            raise RbfgridError(f"cannot write in the folder {base}: {error.strerror}") from error
        yield folder


def _claim(base: Path, stack: ExitStack) -> Path:
    """Make and lock a folder. Another run's sweep may take it between the two steps; then make another."""
    while True:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=base))
        stack.enter_context(cleaning_up(partial(_remove, folder)))
        try:
            lock = try_lock(folder / _LOCK)
        except NoLocksError:  # then no sweep can take it either
            return folder
        if lock:
            stack.enter_context(lock)
            return folder


def sweep(base: Path) -> None:
    """Remove the scratch folders that dead runs left in `base`."""
    for folder in base.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # another user's, for one
            if _NAME.fullmatch(folder.name) and not folder.is_symlink() and (lock := try_lock(folder / _LOCK)):
                with lock:
                    _remove(folder)


def _remove(folder: Path) -> None:
    """Renaming comes first, so that threads still at work cannot put new files in the folder."""
    with suppress(OSError):
        folder = folder.rename(folder.with_name(_PREFIX + os.urandom(4).hex()))
    shutil.rmtree(folder, ignore_errors=True)
