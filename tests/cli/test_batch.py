import bz2
import csv
import io
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from platforms import KILLED, not_on_windows
from pyproj import CRS

from rbfgrid.system.processes import in_processes
from rbfgrid.workflows.batch import task

BATCH = ("batch", "--out-dir", "out", "--method", "idw")


@pytest.fixture(autouse=True)
def surveys(survey):
    survey("a.csv", 1)
    survey("b.csv", 2)


def rows(text=None):
    return list(csv.DictReader(io.StringIO(text or Path("out/summary.csv").read_text())))


@pytest.fixture
def batch(cli):
    """Runs a batch of a.csv and b.csv, and gives their statuses."""

    def run(*flags, exit_code=0):
        result = cli(*BATCH, "a.csv", "b.csv", *flags)
        assert result.exit_code == exit_code, result.stderr
        return " ".join(row["status"] for row in rows())

    return run


def test_a_quiet_batch_writes_what_fit_writes_and_prints_nothing(cli):
    result = cli(*BATCH, "a.csv", "b.csv", "-q", "--slope", "slopes/{name}.tif")
    assert (result.exit_code, result.stdout, result.stderr) == (0, "", "")
    assert [(row["dem"], row["points"]) for row in rows()] == [(str(Path(f"out/{one}.tif")), "400") for one in "ab"]
    cli("fit", "b.csv", "-o", "b.tif", "--method", "idw", "--slope", "slope.tif")
    assert Path("out/b.tif").read_bytes() == Path("b.tif").read_bytes()
    assert Path("out/slopes/b.tif").read_bytes() == Path("slope.tif").read_bytes()


def test_only_what_changed_is_redone(batch, survey):
    assert batch() == "written written"
    Path("a.csv").touch()
    assert batch("--threads", 1) == "skipped skipped"
    assert float(rows()[0]["validation_rmse"]) > 0
    survey("a.csv", 3)
    assert batch() == "written skipped"
    Path("out/b.report.json").unlink()
    assert batch() == "skipped written"
    Path("a.prj").write_text(CRS(32633).to_wkt())
    assert batch() == "written skipped"
    assert batch("--res", 10) == "written written"


def test_a_change_in_a_file_that_an_option_names_is_a_change(batch, survey):
    assert batch("--checkpoints", survey("check.csv", 5)) == "written written"
    assert batch("--checkpoints", "check.csv") == "skipped skipped"
    assert batch("--checkpoints", survey("check.csv", 6)) == "written written"


def test_files_that_it_did_not_write_need_overwrite(batch):
    Path("out").mkdir()
    Path("out/a.tif").write_text("mine")
    assert batch(exit_code=1) == "failed written"
    Path("out/b.tif").write_text("edited")
    assert batch(exit_code=1) == "failed failed"
    assert (Path("out/a.tif").read_text(), Path("out/b.tif").read_text()) == ("mine", "edited")
    assert batch("--overwrite") == "written written"


def test_a_summary_that_it_did_not_write_is_spared(cli):
    Path("mine.csv").write_text("mine")
    assert cli(*BATCH, "a.csv", "--summary", "mine.csv").exit_code == 1
    assert (Path("mine.csv").read_text(), Path("out/a.tif").exists()) == ("mine", False)


def test_its_own_summary_is_not_taken_for_a_survey(cli):
    for _ in range(2):
        assert cli(*BATCH, "--out-dir", ".", *Path().glob("*.csv")).exit_code == 0


def test_bad_files_do_not_stop_the_rest_and_names_stay_text(cli):
    Path("=cmd.csv").write_text("no points here")
    result = cli(*BATCH, "=cmd.csv", "absent.csv", "a.csv", "--summary", "-", "-q")
    found = [(row["input"], row["status"], bool(row["message"])) for row in rows(result.stdout)]
    assert found == [("'=cmd.csv", "failed", True), ("absent.csv", "failed", True), ("a.csv", "written", False)]
    assert (result.exit_code, result.stderr.count("Error:")) == (1, 2)


def test_a_failed_gate_is_remembered(batch):
    assert batch("--max-rmse", 1e-6, exit_code=3) == "written written"
    assert batch("--max-rmse", 1e-6, exit_code=3) == "skipped skipped"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("other/a.xyz.gz", "both be written"),
        ("-", "standard input"),
        ("--report all.html", "{name}"),
        ("--residuals ../{name}.csv", "is the input"),
        ("--kernel tps", "does not use --kernel"),
        ("--co COLOUR=RED", "--co"),
        ("--jobs 0", "--jobs"),
    ],
)
def test_bad_usage_is_refused_before_any_file(cli, words, cause):
    Path("out").mkdir()
    result = cli(*BATCH, "a.csv", *words.split())
    assert (result.exit_code, cause in result.stderr, list(Path("out").iterdir())) == (2, True, [])


def test_a_dry_run_writes_nothing(cli):
    assert [row["status"] for row in rows(cli(*BATCH, "a.csv", "--dry-run").stdout)] == ["pending"]
    assert not Path("out").exists()


def test_jobs_give_the_same_dems(batch, cli):
    assert batch("--jobs", 2, "--max-memory", "2G") == "written written"
    cli(*BATCH, "b.csv", "--out-dir", "serial")
    assert Path("out/b.tif").read_bytes() == Path("serial/b.tif").read_bytes()


def test_a_cluster_takes_the_files(batch):
    pytest.importorskip("distributed")
    assert batch("--scheduler", "local", "--threads", 1) == "written written"
    assert batch() == "skipped skipped"


def test_a_process_that_dies_costs_only_its_item():
    scripts = ["1 + 1", "__import__('os')._exit(1)", "2 + 2", "3 + 3"]
    assert dict(in_processes(eval, scripts, 2)) == dict(zip(scripts, [2, None, 4, 6], strict=True))


def test_overlapping_runs_fit_each_file_once(cli):
    command = [sys.executable, "-m", "rbfgrid", *BATCH, "a.csv", "b.csv", "-q", "--summary", "-"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    written = [row["input"] for run in runs for row in rows(run.communicate()[0]) if row["status"] == "written"]
    assert (sorted(written), [run.returncode for run in runs]) == (["a.csv", "b.csv"], [0, 0])


KILLED_WITH_THE_DEM_IN_PLACE = """
import os, sys
from rbfgrid.cli import main

def hook(event, names):
    if event == "os.rename" and str(names[1]).endswith("a.report.json") and names[0] != names[1]:
        os.kill(os.getpid(), 9)

sys.addaudithook(hook)
main()
"""


def test_a_killed_run_leaves_no_lock_and_no_file_disowned(batch):
    run = subprocess.run([sys.executable, "-c", KILLED_WITH_THE_DEM_IN_PLACE, *BATCH, "a.csv", "-q"])
    assert run.returncode == KILLED
    assert Path("out/a.tif").exists()
    assert batch() == "written written"
    left = {path.name for path in Path("out").rglob("*") if not path.name.startswith(("a.", "b."))}
    assert (left, list(Path("out").rglob("*.lock"))) == ({"summary.csv", ".rbfgrid-batch"}, [])


WORKERS_AT_WORK = """
from rbfgrid.system.processes import in_processes
from rbfgrid.system.stopping import stop_on_signals
stop_on_signals()
list(in_processes(eval, ["__import__('os').write(1, b'started\\\\n') and __import__('time').sleep(600)"] * 2, 2))
"""


@pytest.mark.parametrize(("number", "code"), [pytest.param(15, 143, marks=not_on_windows("SIGTERM")), (9, KILLED)])
def test_workers_end_with_the_batch(number, code):
    with subprocess.Popen(
        [sys.executable, "-c", WORKERS_AT_WORK], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        assert run.stdout.read(16) == b"started\n" * 2
        os.kill(run.pid, number)
        assert run.communicate(timeout=60) == (b"", b"")  # the pipes close only when the workers are gone
    assert run.returncode == code


def test_the_name_of_a_compressed_survey_is_that_of_its_content(cli):
    Path("p.csv.bz2").write_bytes(bz2.compress(Path("a.csv").read_bytes()))
    assert cli(*BATCH, "p.csv.bz2").exit_code == 0
    assert Path("out/p.tif").exists()


def as_released(name):
    """Take from a survey's record what release 0.2.0 did not keep."""
    path = Path(f"out/.rbfgrid-batch/{name}.record")
    record = json.loads(path.read_text())
    path.write_text(json.dumps({key: record[key] for key in ("format_version", "outputs", "recipe", "result")}))


def test_every_part_of_an_output_is_watched(batch):
    flags = "-o", "{name}.asc", "--contour-lines", "{name}.lines.shp", "--src-crs", "EPSG:32633", "--res", 10
    assert batch(*flags) == "written written"
    for part in ("prj", "lines.dbf"):
        Path(f"out/a.{part}").unlink()
        assert (batch(*flags), Path(f"out/a.{part}").exists()) == ("written skipped", True)
    as_released("a"), as_released("b")
    Path("out/b.lines.shx").unlink()
    assert batch(*flags) == "skipped written"
    Path("out/b.lines.dbf").write_text("edited")
    assert batch(*flags, exit_code=1) == "skipped failed"
    assert batch(*flags, "--overwrite") == "skipped written"


def test_edits_in_an_open_geopackage_are_a_change(cli):
    x, y, z = np.loadtxt("a.csv", delimiter=",", skiprows=1, unpack=True)
    layer = {"geometry_type": "Point", "crs": "EPSG:32633", "layer_options": {"SPATIAL_INDEX": "NO"}}
    pyogrio.raw.write("p.gpkg", shapely.to_wkb(shapely.points(x, y)), [z], ["z"], **layer)

    def status():
        return rows(cli(*BATCH, "p.gpkg", "--contour-lines", "{name}.gpkg", "--summary", "-").stdout)[0]["status"]

    with closing(sqlite3.connect("p.gpkg", isolation_level=None)) as survey:
        survey.execute("PRAGMA journal_mode=wal")
        assert status() == "written"
        survey.execute("SELECT count(*) FROM p").fetchall()
        assert status() == "skipped"
        survey.execute("UPDATE p SET z = z + 1000")
        assert status() == "written"
        with rasterio.open("out/p.tif") as dem:
            assert np.nanmin(dem.read()) > z.min() + 999
        Path("out/p.gpkg-wal").write_text("edits of the contours")
        assert status() == "failed"


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_the_world_file_of_a_template_is_part_of_it(batch):
    rasterio.open("grid.tif", "w", driver="GTiff", width=30, height=20, count=1, dtype="uint8").close()
    x, y, _ = np.loadtxt("a.csv", delimiter=",", skiprows=1, unpack=True)
    for shift, statuses in ((0, "written written"), (0, "skipped skipped"), (3, "written written")):
        Path("grid.tfw").write_text(f"10\n0\n0\n-10\n{x.min() + shift}\n{y.max()}\n")
        assert batch("--like", "grid.tif") == statuses


def test_only_the_surveys_that_use_a_changed_reading_of_the_gauge_are_redone(batch, monkeypatch):
    for name, hour in (("a", 2), ("b", 7)):
        lines = Path(f"{name}.csv").read_text().splitlines()[1:]
        timed = (f"{line},2026-05-04T0{hour}:{at // 60:02}:{at % 60:02}Z\n" for at, line in enumerate(lines, 60))
        Path(f"{name}.csv").write_text("x,y,depth,time\n" + "".join(timed))

    def with_levels(levels, first=0, exit_code=0):
        readings = (f"2026-05-04T{at // 4:02}:{at % 4 * 15:02}Z,{level:.3f}\n" for at, level in enumerate(levels))
        Path("gauge.csv").write_text("time,level\n" + "".join(list(readings)[first:]))
        return batch("--gauge", "gauge.csv", "--tracks", "raw", exit_code=exit_code)

    levels = 400 + 0.02 * np.arange(50)
    assert with_levels(levels[:40]) == "written written"
    as_released("a")
    assert with_levels(levels[:40]) == "skipped skipped"
    assert with_levels(levels) == "skipped skipped"
    levels[29] += 0.01
    assert with_levels(levels) == "skipped written"
    assert with_levels(levels, first=20) == "skipped skipped"  # the record has rolled past the first survey
    Path("out/a.tif").unlink()
    assert with_levels(levels, first=20, exit_code=1) == "failed skipped"
    assert with_levels(levels) == "written skipped"
    monkeypatch.setattr(task, "open_source", None)  # with no change, no survey is even read
    assert with_levels(levels) == "skipped skipped"
