"""Tuning the C library's allocator for a process that makes and drops many arrays of a few megabytes."""

import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # the parameters of glibc's mallopt


def keep_freed_memory() -> None:
    """Have freed arrays reused, by any thread, instead of given back to the system and faulted in again."""
    if sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 16 << 20)
            mallopt(_TRIM_THRESHOLD, 64 << 20)
            mallopt(_ARENA_MAX, 1)


def release_freed_memory() -> None:
    """Give back what the allocators have kept, since the next stage may not be able to use it."""
    with suppress(KeyError, AttributeError):  # not loaded, or still being loaded by another thread
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    if sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
