"""A real scheduler and two worker processes, all on the loopback interface."""

import socket
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from surveys import scatter, write_csv

distributed = pytest.importorskip("distributed")

from rbfgrid import survey  # noqa: E402
from rbfgrid.errors import RbfgridError  # noqa: E402
from rbfgrid.run import cluster, gridding, tiles  # noqa: E402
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
        yield address, processes[1:]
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
    address, workers = dask_cluster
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
