"""A Dask cluster on this machine that ends with the run, however that ends.

Dask's own launcher supervises each worker through semaphores and temporary folders, which outlast a signal. Here the
scheduler lives in this process, and the workers are plain children that quit when it goes.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
import distributed

from rbfgrid.system.scratch import scratch_folder
from rbfgrid.system.stopping import cleaning_up, uninterrupted

_HOST = "127.0.0.1"
_ORPHAN_SECONDS = 30  # how long a new worker looks for a scheduler that may have been killed meanwhile


@contextmanager
def local_cluster(workers: int, scratch_dir: str | None) -> Iterator[str]:
    """The address of a scheduler with that many workers of one thread each."""
    with ExitStack() as stack:
        folder = str(stack.enter_context(scratch_folder(scratch_dir)))
        with dask.config.set({"distributed.admin.system-monitor.gil.enabled": False, "temporary-directory": folder}):
            cluster = distributed.LocalCluster(
                n_workers=0,
                host=_HOST,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_HOST}:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        address = stack.enter_context(cluster).scheduler_address
        for _ in range(workers):
            _start_worker(address, folder, stack)
        yield address


def _start_worker(address: str, folder: str, stack: ExitStack) -> None:
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", address, "--host", _HOST]
    command += ["--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--local-directory", folder]
    command += ["--no-dashboard", "--dashboard-address", f"{_HOST}:0", "--death-timeout", str(_ORPHAN_SECONDS)]
    environment, null = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL

    def end() -> None:
        process.kill()
        process.wait()

    with uninterrupted:
        process = subprocess.Popen(command, stdin=null, stdout=null, stderr=null, env=environment)
        stack.enter_context(cleaning_up(end))
