"""Processes that each work through many items. Unlike in the standard pools, one that dies costs only its item."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from typing import Any, TypeVar

from rbfgrid.system.stopping import cleaning_up, stop, stop_on_signals, uninterrupted

T = TypeVar("T")
R = TypeVar("R")

_HAS_MASKS = hasattr(signal, "pthread_sigmask")


def in_processes(function: Callable[[T], R], items: Sequence[T], count: int) -> Iterator[tuple[T, R | None]]:
    """Each item with its result as it is finished, or with `None` if its process died."""
    waiting = list(reversed(items))
    busy: dict[Any, T] = {}  # by the connection to its process
    idle: list[Any] = []
    with ExitStack() as stack:
        while waiting or busy:
            while waiting and len(busy) < count:
                connection = idle.pop() if idle else _start(function, stack)
                busy[connection] = waiting.pop()
                with suppress(OSError):  # a dead process shows when its answer is read
                    connection.send(busy[connection])
            ready: list[Any] = wait(list(busy))
            for connection in ready:
                try:
                    result = connection.recv()
                    idle.append(connection)
                except (EOFError, OSError):
                    result = None
                yield busy.pop(connection), result


def _start(function: Callable[[T], R], stack: ExitStack) -> Any:
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of this process's threads
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(function, theirs), daemon=True)

    def end() -> None:
        process.terminate()
        process.join()

    with uninterrupted, theirs, _interrupts_held():
        process.start()
        stack.enter_context(ours)
        stack.enter_context(cleaning_up(end))
    return ours


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in the block inherits the hold, so Ctrl-C cannot end its start-up with a traceback."""
    if _HAS_MASKS:
        resource_tracker.ensure_running()  # its own start would lift the hold
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        if _HAS_MASKS:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(function: Callable[[T], R], connection: Any) -> None:
    stop_on_signals()
    if _HAS_MASKS:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(function(connection.recv()))


def _follow_parent() -> None:
    """End with the batch, even if that was killed outright."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    stop(1)
