"""Dividing a memory limit among the things that a run holds."""

import os
from dataclasses import dataclass
from pathlib import Path

from rbfgrid.errors import UsageError

MEGABYTE = 1 << 20
LIBRARIES = 330 * MEGABYTE  # Python, NumPy, numba, pyarrow and GDAL, once loaded
TILE = 110 * MEGABYTE  # one full tile being fitted
SMALLEST = 400 * MEGABYTE
DEFAULT_SHARE = 0.5

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """The bytes that the machine, or the container if that is less, allows."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 8 << 30]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


@dataclass(frozen=True)
class Budget:
    """What may be in memory at once. Whatever exceeds its share goes to scratch files; the cells stay the same."""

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

    @property
    def tiles(self) -> int:
        """How many tiles, or chunks of input, may be worked on at once."""
        return max(1, int(0.6 * self.spare) // TILE)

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
