"""Filling the compile cache on all cores. numba compiles one function at a time, so each core needs a process.

This module does not load numba, so the processes are at work while the command still loads it and reads its input.
"""

import hashlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.compile import compiling
from rbfgrid.numerics.compile.cache_folders import trusted_folders, writable_folder, write_whole
from rbfgrid.numerics.compile.signatures import AUTO, EVERY_FIT, OTHERS
from rbfgrid.numerics.compile.sources import package_digest
from rbfgrid.numerics.threads import thread_count
from rbfgrid.options.settings import Settings
from rbfgrid.system.memory import Budget

_MOST_PROCESSES = 8  # with more, all would wait for the slowest function


def compile_all(threads: int | None) -> Path:
    """Compile everything for this machine, and return the folder that it is in."""
    if not (folder := writable_folder()):
        raise RbfgridError("compiled code cannot be kept; set NUMBA_CACHE_DIR to a folder that only you can write to")
    if failure := _compile((*AUTO, *EVERY_FIT, *OTHERS), _processes(threads, None)):
        raise RbfgridError(failure)
    for entries in (_usual("auto"), EVERY_FIT):
        write_whole(folder / _marker(entries), b"")
    return folder


@contextmanager
def compiling_ahead(settings: Settings) -> Iterator[None]:
    """On a first run, have other processes compile what every fit with these settings needs."""
    entries, processes = _usual(settings.method), _processes(settings.threads, settings.max_memory)
    marker = _marker(entries)
    if processes < 2 or any((one / marker).exists() for one in trusted_folders()) or not (folder := writable_folder()):
        yield
        return

    def fill() -> None:
        with suppress(OSError):  # whatever they leave undone, this process compiles when it needs it
            if not _compile(entries, processes):
                write_whole(folder / marker, b"")

    def wait() -> None:
        if compiling.listener and helpers.is_alive():
            compiling.listener(True)
        helpers.join()

    helpers = threading.Thread(target=fill, daemon=True)
    helpers.start()
    compiling.wait = wait
    try:
        yield
    finally:
        compiling.wait = None


def _usual(method: str) -> Sequence[str]:
    return (*AUTO, *EVERY_FIT) if method in ("auto", "rbf", "kriging") else EVERY_FIT


def _processes(threads: int | None, max_memory: int | None) -> int:
    return min(threads or thread_count(), Budget.of(max_memory).compilers, _MOST_PROCESSES)


def _marker(entries: Sequence[str]) -> str:
    """The name of an empty file which says that these were compiled. It only spares the processes; it holds no code."""
    numba = find_spec("numba")
    installed = Path(numba.origin).stat().st_mtime_ns if numba and numba.origin else 0
    facts = package_digest(), sys.version, installed, entries
    return f"{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}.done"


def _compile(entries: Sequence[str], processes: int) -> str | None:
    """Returns what went wrong first, if anything did."""
    from rbfgrid.system.processes import in_processes

    outcomes = list(in_processes(_compile_one, entries, processes))
    failures = (
        f"{entry.split()[0]} did not compile: {why or 'its process died'}" for entry, why in outcomes if why != ""
    )
    return next(failures, None)


def _compile_one(entry: str) -> str:
    """Returns why it failed, or no text."""
    try:
        from rbfgrid.numerics.compile.ahead import resolve

        function, kinds = resolve(entry)
        function.compile(kinds)
    except Exception as error:
        return str(error) or type(error).__name__
    return ""
