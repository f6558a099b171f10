import gc
import subprocess
import sys
import tracemalloc

import pytest
from surveys import scatter, write_csv

from rbfgrid.core.grid import Grid
from rbfgrid.methods import method_class
from rbfgrid.options.settings import METHODS
from rbfgrid.system import memory

MEASURED = "import atexit; from rbfgrid.cli import program; from rbfgrid.system.memory import peak_memory; "
MEASURED += "atexit.register(lambda: print(peak_memory())); program()"


@pytest.mark.parametrize("name", METHODS)
def test_cells_are_freed_without_the_garbage_collector(name):
    """The command hardly ever runs the collector, so a cycle would hold every strip of a raster."""
    surface, grid = method_class(name)().fit(scatter(60)), Grid(0, 200, 1, 300, 200)
    surface.on_grid(grid)
    gc.disable()
    tracemalloc.start()
    try:
        surface.on_grid(grid)
        surface.derivatives(grid)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 4 * grid.width * grid.height


@pytest.mark.skipif(sys.platform not in ("linux", "win32"), reason="the system does not give the peak")
def test_a_large_grid_with_layers_stays_within_the_smallest_limit(cli, tmp_path):
    write_csv(tmp_path / "a.csv", scatter(500))
    command = ["fit", "a.csv", "-o", "dem.tif", "--slope", "slope.tif", "--method", "qi", "--overwrite", "-q"]
    assert cli(*command).exit_code == 0  # compiles what is needed
    large = ["--bounds", "0", "0", "100", "100", "--res", "0.035", "--mask", "none", "--co", "COMPRESS=NONE"]
    run = subprocess.run(
        [sys.executable, "-c", MEASURED, *command, *large, "--max-memory", "400M", "--threads", "8"],
        capture_output=True,
        check=True,
    )
    assert 100 * memory.MEGABYTE < int(run.stdout) < memory.GRACE * memory.SMALLEST


@pytest.mark.parametrize(("megabytes", "warned"), [(430, False), (450, True)])
def test_a_run_that_exceeds_its_limit_says_so(cli, tmp_path, monkeypatch, megabytes, warned):
    write_csv(tmp_path / "a.csv", scatter(50))
    peaks = iter([0])  # before the run
    monkeypatch.setattr(memory, "peak_memory", lambda: next(peaks, megabytes * memory.MEGABYTE))
    result = cli("fit", "a.csv", "-o", "dem.tif", "--method", "idw", "--max-memory", "400M", "-q")
    assert (result.exit_code, "more than --max-memory 400M" in result.stderr) == (0, warned)


def test_the_size_of_the_memory_is_measured():
    total = pytest.importorskip("psutil").virtual_memory().total
    assert memory.SMALLEST < memory.machine_memory() <= total
    assert memory.machine_memory() == total or sys.platform == "linux"  # where a container may allow less
