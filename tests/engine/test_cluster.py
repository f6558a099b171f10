"""A real scheduler and two worker processes, all on the loopback interface."""

import asyncio
import logging
import os
import socket
import ssl
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from platforms import not_on_windows
from surveys import scatter, write_csv

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")  # comes with it

from rbfgrid.engine import cluster, gridding, survey, tiles  # noqa: E402
from rbfgrid.engine.cluster import local_cluster  # noqa: E402
from rbfgrid.errors import RbfgridError  # noqa: E402
from rbfgrid.numerics.threads import thread_count, thread_limit  # noqa: E402
from rbfgrid.version import __version__  # noqa: E402

FILES = ["a.csv", "b.csv", "c.csv"]
OPTIONS = ["--method", "qi", "--res", 1, "--overwrite", "-q"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def dask_cluster(tmp_path):
    port, elsewhere = free_port(), tmp_path / "elsewhere"
    address = f"tcp://127.0.0.1:{port}"
    elsewhere.mkdir()
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*words):
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *quiet], cwd=elsewhere, stderr=subprocess.DEVNULL
        )

    processes = [start("scheduler", "--port", str(port))]
    processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def cells(cli, tmp_path, monkeypatch):
    for module in (tiles, survey):
        monkeypatch.setattr(module, "TILE_POINTS", 1500)
    for seed, name in enumerate(FILES):
        write_csv(tmp_path / name, scatter(4000, noise=0.02, seed=seed))

    def fit(*options):
        result = cli("fit", *FILES, "-o", "dem.tif", *OPTIONS, *options)
        assert (result.exit_code, result.stderr) == (0, "")
        with rasterio.open(tmp_path / "dem.tif") as raster:
            return raster.read(1)

    return fit


def test_a_cluster_gives_the_local_cells_even_if_a_worker_is_killed(cli, cells, dask_cluster, monkeypatch, tmp_path):
    address, (_, *workers) = dask_cluster
    local = cells()
    np.testing.assert_array_equal(cells("--scheduler", address), local)

    (tmp_path / "bad.csv").write_text("x,y,z\n")
    result = cli("fit", "a.csv", "bad.csv", "-o", "bad.tif", "--scheduler", address)
    assert (result.exit_code, "bad.csv" in result.stderr) == (1, True)

    add, done = gridding.Gridded.add, []

    def add_and_kill(gridded, result):
        done.append(add(gridded, result))
        if len(done) == 4:
            workers[0].kill()

    monkeypatch.setattr(gridding.Gridded, "add", add_and_kill)
    np.testing.assert_array_equal(cells("--scheduler", address), local)
    assert len(done) > 8
    assert workers[0].wait(5) != 0

    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    result = cli("fit", "a.csv", "-o", "old.tif", "--scheduler", address)
    assert (result.exit_code, f"has rbfgrid {__version__}" in result.stderr) == (1, True)


def test_a_local_cluster_is_started_on_request(cells):
    np.testing.assert_array_equal(cells("--scheduler", "local", "--threads", 1), cells())


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_gets_a_message(cli, cells, monkeypatch, tmp_path, listens):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        result = cli("fit", "a.csv", "-o", "dem.tif", "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert (result.exit_code, "cannot reach a Dask scheduler" in result.stderr) == (1, True)
    assert not (tmp_path / "dem.tif").exists()


def test_another_python_on_a_worker_is_refused():
    def machine(python):
        return {"packages": {"python": python, "distributed": "2026.1.0"}}

    versions = {"client": machine("3.11.7"), "scheduler": machine("3.11.2"), "workers": {"w1": machine("3.12.1")}}
    with pytest.raises(RbfgridError, match=r"w1 runs python 3\.12\.1"):
        cluster.check_versions(versions, {"w1": __version__})
    with pytest.raises(RbfgridError, match="w1 has no rbfgrid"):
        cluster.check_versions(versions, {"w1": None})


def test_files_keep_their_names_and_a_pipe_is_read_by_the_client(cli, cells, dask_cluster, tmp_path):
    local = cells("--residuals", "rows.csv")
    piped = (tmp_path / "c.csv").read_text()
    options = ("--scheduler", dask_cluster[0], "--residuals", "rows.csv", *OPTIONS)
    assert cli("fit", "a.csv", "b.csv", "-", "-o", "dem.tif", *options, stdin=piped).exit_code == 0
    with rasterio.open(tmp_path / "dem.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), local)
    names = {line.split(",")[0].strip('"') for line in (tmp_path / "rows.csv").read_text().splitlines()[1:]}
    assert names == {"a.csv", "b.csv", "standard input"}


@pytest.mark.parametrize(("victims", "cause"), [(slice(1, 3), "has no workers"), (slice(1), "lost the connection")])
def test_losing_every_worker_or_the_scheduler_gets_a_message(cli, cells, dask_cluster, monkeypatch, victims, cause):
    address, processes = dask_cluster
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 1)
    monkeypatch.setattr(gridding.Gridded, "add", lambda *_: [process.kill() for process in processes[victims]])
    result = cli("fit", *FILES, "-o", "dem.tif", *OPTIONS, "--scheduler", address)
    assert (result.exit_code, cause in result.stderr) == (1, True)
    assert not logging.getLogger("distributed.client").isEnabledFor(logging.ERROR)  # it would print a traceback


@not_on_windows("SIGTERM")
def test_a_signal_ends_a_local_cluster_quietly_and_leaves_nothing(cells, tmp_path):
    command = [sys.executable, "-m", "rbfgrid", "fit", "-", "-o", "dem.tif", "--scheduler", "local", "--threads", "1"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env=environment) as run:
        run.stdin.write((tmp_path / "a.csv").read_bytes() * 2)  # more than a pipe holds, so it waits for the cluster
        workers = psutil.Process(run.pid).children(recursive=True)
        run.terminate()
        assert (run.wait(30), run.stderr.read()) == (143, b"")
    assert [worker.is_running() for worker in workers] == [False]
    assert sorted(path.name for path in tmp_path.iterdir()) == FILES


def test_tasks_that_overlap_on_a_worker_keep_to_one_thread():
    both = threading.Barrier(2, timeout=60)

    def task(_):
        both.wait()
        return thread_count()

    with thread_limit(4), ThreadPoolExecutor(2) as pool:
        counts = [pool.submit(cluster._OpaqueCall(task, None)) for _ in range(2)]
        assert ([count.result() for count in counts], thread_count()) == ([1, 1], 4)


def test_a_local_cluster_takes_work_only_with_the_key_of_its_run(tmp_path):
    async def ask(address, context):
        connection = await distributed.comm.connect(address, timeout=0.3, ssl_context=context)
        await connection.close()

    with (
        local_cluster(1, str(tmp_path)) as (address, security),
        distributed.Client(address, security=security, set_as_default=False) as client,
    ):
        assert client.submit(abs, -3).result(60) == 3
        # The certificate is no secret, since the server shows it to anyone. So these strangers trust it.
        without_key = ssl.create_default_context(cadata=security.tls_ca_file)
        without_key.check_hostname = False
        other_key = distributed.Security.temporary().get_connection_args("client")["ssl_context"]
        other_key.load_verify_locations(cadata=security.tls_ca_file)
        for own in (address, *client.nthreads()):
            assert own.startswith("tls://127.0.0.1:")
            for target, context in ((own, without_key), (own, other_key), (own.replace("tls:", "tcp:"), None)):
                with pytest.raises(OSError):
                    asyncio.run(ask(target, context))
