"""Running tasks on a Dask distributed cluster."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from rbfgrid.engine.context import Workers
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.numerics.threads import available_cores, thread_limit
from rbfgrid.options.settings import RunSettings
from rbfgrid.system.memory import Budget
from rbfgrid.version import __version__

try:
    import distributed
except ImportError as error:
    raise RbfgridError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from error

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 5
WORKER_SECONDS = 20  # how long to wait while the cluster has no worker
_DISCONNECTED = (distributed.CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError)

# A plain expression, since a worker that lacks rbfgrid could not load a function of ours.
_VERSION_PROBE = (
    "__import__('importlib.util').util.find_spec('rbfgrid') and __import__('rbfgrid.version').version.__version__"
)


class Cluster(Workers):
    """The workers of a Dask scheduler. Dask runs a task again if its worker dies."""

    remote = True

    def __init__(self, client: Any, address: str, starting: int = 0) -> None:
        super().__init__(max(sum(client.nthreads().values()), starting))
        self.client, self.address = client, address

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(self.client.submit(_OpaqueCall(function, item), pure=False))
                if len(pending) > 2 * self.at_once:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        except distributed.KilledWorker as error:
            raise RbfgridError(f"the workers at {self.address} keep dying; give each more memory") from error
        except _DISCONNECTED as error:
            raise RbfgridError(f"lost the connection to the Dask scheduler at {self.address}") from error
        finally:
            for future in pending:
                future.release()

    def _result(self, future: Any) -> Any:
        fetching = _in_daemon_thread(future.result)
        while not wait([fetching], CONNECT_SECONDS).done:
            _await_worker(self.client, self.address)
        return fetching.result()


class _OpaqueCall:
    """A call that Dask does not look into; it would otherwise take lists and dataclasses apart."""

    __name__ = "rbfgrid"

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def __call__(self) -> Any:
        with thread_limit(1):  # Dask counts a task as one thread
            return self.function(self.item)


@contextmanager
def open_cluster(address: str, settings: RunSettings) -> Iterator[Cluster]:
    """Connect to the scheduler at `address`, or start one on this machine if that is "local"."""
    for name in ("distributed", "distributed.client"):  # they would log a lost connection as a traceback
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        target, security, own = address, None, 0
        if address == "local":
            from rbfgrid.engine.local_cluster import local_cluster

            own = min(settings.threads or available_cores(), Budget.of(settings.max_memory).processes)
            target, security = stack.enter_context(local_cluster(own, settings.scratch_dir))
        client = _connect(target, address, security)
        stack.callback(_close, client)
        _await_worker(client, address)
        check_versions(client.get_versions(), client.run(eval, _VERSION_PROBE, {}))
        yield Cluster(client, address, own)


def _in_daemon_thread(call: Callable[[], R]) -> Future[R]:
    """Run `call` on a thread that can be abandoned.

    Dask's own timeouts do not cover a port that accepts a connection and then says nothing, nor a client whose event
    loop stopped because its scheduler went away.
    """
    outcome: Future[R] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _close(client: Any) -> None:
    wait([_in_daemon_thread(client.close)], CONNECT_SECONDS)


def _connect(target: str, address: str, security: Any) -> Any:
    """Without `security`, Dask takes the certificates for a tls:// address from its own configuration."""
    connecting = _in_daemon_thread(
        lambda: distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False, security=security)
    )
    try:
        return connecting.result(2 * CONNECT_SECONDS)
    except ValueError as error:
        raise UsageError(f"--scheduler {address}: not an address like tcp://host:8786, nor 'local'") from error
    except (OSError, RuntimeError, TypeError) as error:  # the last is Dask's for TLS without certificates
        advice = ", and the certificates in Dask's configuration" if address.startswith("tls:") else ""
        raise RbfgridError(f"cannot reach a Dask scheduler at {address}; check --scheduler{advice}") from error


def _await_worker(client: Any, address: str) -> None:
    waiting = _in_daemon_thread(lambda: client.wait_for_workers(1, timeout=WORKER_SECONDS))
    if not wait([waiting], WORKER_SECONDS + CONNECT_SECONDS).done:
        raise RbfgridError(f"lost the connection to the Dask scheduler at {address}")
    try:
        waiting.result()
    except TimeoutError as error:
        advice = "they died, perhaps for want of memory" if address == "local" else f"start some: dask worker {address}"
        raise RbfgridError(f"the Dask scheduler at {address} has no workers; {advice}") from error
    except (*_DISCONNECTED, RuntimeError, AttributeError) as error:  # the last two from a client that shut itself down
        raise RbfgridError(f"lost the connection to the Dask scheduler at {address}") from error


def check_versions(versions: dict[str, Any], ours: dict[str, str | None]) -> None:
    """Refuse a cluster that would run other code than this client, or fail to unpickle its tasks."""
    for worker, version in ours.items():
        if version != __version__:
            has = f"rbfgrid {version}" if version else "no rbfgrid"
            raise RbfgridError(f"worker {worker} has {has}; install version {__version__} there, as here")
    here = versions["client"]["packages"]
    for machine, there in {"the scheduler": versions["scheduler"], **versions["workers"]}.items():
        for package in ("python", "distributed"):
            mine, theirs = here[package], there["packages"][package]
            if mine.split(".")[:2] != theirs.split(".")[:2]:
                raise RbfgridError(
                    f"{machine} runs {package} {theirs} and this client {mine}; install the same version"
                )
