"""Dividing a memory limit among the things that a run holds, and tuning the C library's allocator."""

import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rbfgrid.core.notes import Notes
from rbfgrid.errors import UsageError

MEGABYTE = 1 << 20
LIBRARIES = 330 * MEGABYTE  # Python, NumPy, numba, pyarrow and GDAL, once loaded
TILE = 110 * MEGABYTE  # one full tile being fitted
THREAD = 32 * MEGABYTE  # the blocks of text, work arrays or raster blocks that one thread holds
COMPILER = 260 * MEGABYTE  # a process that compiles
# A lower limit would leave next to nothing beside the libraries.
SMALLEST = 400 * MEGABYTE
# The sizes above are estimates, so a peak is warned of only where it passes the limit by more than this factor.
GRACE = 1.1
# Unless it is given a limit, a run leaves the rest of the machine's memory to other programs.
DEFAULT_SHARE = 0.5

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # the parameters of glibc's mallopt


def machine_memory() -> int:
    """The bytes that the machine, or the container if that is less, allows."""
    if sys.platform != "linux":
        import psutil

        return int(psutil.virtual_memory().total)
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_bytes().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def peak_memory() -> int:
    """The most bytes that this process has held so far; 0 where the system does not say."""
    return _held("VmHWM", "peak_wset")


def _held(linux_name: str, psutil_name: str) -> int:
    """A figure of this process's memory. On Linux psutil does not give the peak, so it is not loaded there at all."""
    if sys.platform != "linux":
        import psutil

        return int(getattr(psutil.Process().memory_info(), psutil_name, 0))
    with suppress(OSError):
        if found := re.search(rf"{linux_name}:\s*(\d+) kB", Path("/proc/self/status").read_text("ascii", "replace")):
            return int(found[1]) << 10
    return 0


@dataclass(frozen=True)
class Budget:
    """What may be in memory at once. Whatever exceeds its share goes to scratch files; the cells stay the same."""

    # Tiles, points and rasters are held together, so their shares of what is spare add up to less than one. Writing
    # comes after the tiles, and takes their place.
    limit: int

    @staticmethod
    def of(max_memory: int | None) -> "Budget":
        if max_memory is not None and max_memory < SMALLEST:
            raise UsageError(
                f"--max-memory must be at least {SMALLEST // MEGABYTE}M; the libraries alone need most of that"
            )
        return Budget(max_memory or max(int(DEFAULT_SHARE * machine_memory()), SMALLEST))

    @property
    def spare(self) -> int:
        return self.limit - LIBRARIES

    def tidy(self) -> None:
        """Between steps, return freed memory to the system, but only near the limit: taking it back is slow."""
        if _held("VmRSS", "rss") > self.limit - 2 * TILE:
            release_freed_memory()

    @property
    def threads(self) -> int:
        return max(1, self.spare // THREAD)

    @property
    def tiles(self) -> int:
        """How many tiles, or chunks of input, may be worked on at once."""
        return max(1, int(0.6 * self.spare) // TILE)

    @property
    def processes(self) -> int:
        """How many workers of a local cluster there is room for beside this process."""
        return max(1, self.spare // (LIBRARIES + TILE))

    @property
    def compilers(self) -> int:
        """How many processes that compile there is room for beside this one."""
        return max(1, self.spare // COMPILER)

    @property
    def points(self) -> int:
        """Bytes of points to hold between the stages."""
        return int(0.12 * self.spare)

    @property
    def rasters(self) -> int:
        """Bytes of raster to hold until they are written."""
        return int(0.12 * self.spare)

    @property
    def writing(self) -> int:
        """Bytes for compressing a raster, once the tiles are done."""
        return int(0.35 * self.spare)


class MemoryWatch:
    """Warns once if a run takes more than --max-memory, unless the process had done so before it began."""

    def __init__(self, max_memory: int | None, notes: Notes) -> None:
        self._limit, self._notes = max_memory if max_memory and peak_memory() <= max_memory else None, notes

    def review(self) -> None:
        if self._limit and (peak := peak_memory()) > GRACE * self._limit:
            self._notes.warn(
                "memory_exceeded",
                f"the run took {peak // MEGABYTE}M, more than --max-memory {self._limit // MEGABYTE}M; a first run, an "
                "HTML report and a million rows at one position each need up to 600M, and a TIN is held whole",
            )
            self._limit = None


def keep_freed_memory() -> None:
    """Have freed arrays reused, by any thread, instead of given back to the system and faulted in again.

    A run makes and drops many arrays of a few megabytes.
    """
    _call_glibc("mallopt", _MMAP_THRESHOLD, 16 << 20)
    _call_glibc("mallopt", _TRIM_THRESHOLD, 64 << 20)
    _call_glibc("mallopt", _ARENA_MAX, 1)


def release_freed_memory() -> None:
    """Give back what the allocators have kept, since the next stage may not be able to use it."""
    with suppress(KeyError, AttributeError):  # not loaded, or still being loaded by another thread
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), function)(*arguments)
