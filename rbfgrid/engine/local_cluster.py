"""A Dask cluster on this machine that ends with the run, however that ends.

Dask's own launcher supervises each worker through semaphores and temporary folders, which outlast a signal. Here the
scheduler lives in this process, and the workers are plain children that quit when it goes.

Any user of the machine can connect to a loopback port, and Dask runs whatever it is sent. So every connection needs a
TLS key that is made for this run, and that the workers get through their environment, which other users cannot read.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
import distributed

from rbfgrid.errors import RbfgridError
from rbfgrid.system.scratch import scratch_folder
from rbfgrid.system.stopping import cleaning_up, uninterrupted

_HOST = "127.0.0.1"
_ORPHAN_SECONDS = 30  # how long a new worker looks for a scheduler that may have been killed meanwhile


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
