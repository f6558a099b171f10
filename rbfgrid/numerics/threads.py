"""Sharing work among threads. Results never depend on how many there are."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# Calls that overlap on several threads of a program each have their own limit, and cannot leave one behind.
_CORES = available_cores()
_limit = ContextVar("thread_limit", default=_CORES)
_busy: set[int] = set()  # threads at work on an item, so that nested calls take only the idle cores


def thread_count() -> int:
    return _limit.get()


@contextmanager
def thread_limit(count: int | None) -> Iterator[None]:
    """Use at most `count` threads inside the block; `None` keeps the present limit."""
    before = _limit.get()
    _limit.set(count or before)
    try:
        yield
    finally:
        _limit.set(before)


def _as_worker(function: Callable[[T], R], item: T) -> R:
    _busy.add(threading.get_ident())
    try:
        return function(item)
    finally:
        _busy.discard(threading.get_ident())


def stream(function: Callable[[T], R], items: Iterable[T], workers: int | None = None) -> Iterator[R]:
    """`map` on the idle cores, in order, with only a few results held at a time."""
    idle = _limit.get() - len(_busy - {threading.get_ident()})
    workers = min(workers or idle, idle)
    if workers <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, _as_worker, function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_ranges(function: Callable[[int, int], R], count: int, grain: int) -> list[R]:
    """Call `function(start, stop)` for each run of `grain` items out of `count`, on the idle cores."""
    if count <= grain:
        return [function(0, count)]
    return list(stream(lambda start: function(start, min(start + grain, count)), range(0, count, grain)))
