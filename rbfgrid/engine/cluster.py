"""Running tasks on a Dask distributed cluster, or on one on this machine that ends with the run, however that ends.

Dask's own launcher supervises each local worker through semaphores and temporary folders, which outlast a signal. Here
the scheduler lives in this process, and the workers are plain children that quit when it goes.

Any user of the machine can connect to a loopback port, and Dask runs whatever it is sent. So every connection needs a
TLS key that is made for this run, and that the workers get through their environment, which other users cannot read.
"""

import logging
import os
import subprocess
import sys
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
from rbfgrid.system.scratch import scratch_folder
from rbfgrid.system.stopping import cleaning_up, uninterrupted
from rbfgrid.version import __version__

try:
    import dask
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

_HOST = "127.0.0.1"
_ORPHAN_SECONDS = 30  # how long a new worker looks for a scheduler that may have been killed meanwhile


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
            own = min(settings.threads or available_cores(), Budget.of(settings.max_memory).processes)
            target, security = stack.enter_context(local_cluster(own, settings.scratch_dir))
        client = _connect(target, address, security)
        stack.callback(lambda: wait([_in_daemon_thread(client.close)], CONNECT_SECONDS))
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


@contextmanager
def local_cluster(workers: int, scratch_dir: str | None) -> Iterator[tuple[str, distributed.Security]]:
    """The address of a scheduler with that many workers of one thread each, and the key that it asks for."""
    try:
        security = distributed.Security.temporary()
    except ImportError as error:
        raise RbfgridError("--scheduler local needs an extra; install it with: pip install 'rbfgrid[dask]'") from error
    with ExitStack() as stack:
        folder = str(stack.enter_context(scratch_folder(scratch_dir)))
        options = {
            "distributed.admin.system-monitor.gil.enabled": False,
            "distributed.scheduler.http.routes": [],  # its web pages would ask for no key
            "temporary-directory": folder,
        }
        with dask.config.set(options):
            cluster = distributed.LocalCluster(
                n_workers=0,
                host=_HOST,
                protocol="tls://",
                security=security,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_HOST}:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        address = stack.enter_context(cluster).scheduler_address
        for _ in range(workers):
            _start_worker(address, security, folder, stack)
        yield address, security


def _start_worker(address: str, security: Any, folder: str, stack: ExitStack) -> None:
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", address, "--host", _HOST]
    command += ["--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--local-directory", folder]
    command += ["--no-dashboard", "--dashboard-address", f"{_HOST}:0", "--death-timeout", str(_ORPHAN_SECONDS)]
    command += ["--protocol", "tls"]
    null = subprocess.DEVNULL
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT": security.tls_worker_cert,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY": security.tls_worker_key,
        "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    }

    def end() -> None:
        process.kill()
        process.wait()

    with uninterrupted:
        process = subprocess.Popen(command, stdin=null, stdout=null, stderr=null, env=environment)
        stack.enter_context(cleaning_up(end))
