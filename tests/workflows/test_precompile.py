import json
import re
import subprocess
import sys

import pytest
import shapely
from boats import write_shape
from surveys import ROOT, lines, scatter, write_csv

from rbfgrid.numerics.compile import compiling
from rbfgrid.numerics.compile.signatures import AUTO, EVERY_FIT, OTHERS
from rbfgrid.options.settings import Settings
from rbfgrid.workflows import precompile

QUICK = ("spatial.tree._fill_keys f1 f1 f1 i1", "rbf.patch_layout._fill_reach i2 f1 f1")
UNLISTED = """
import json, sys
from rbfgrid.cli.group import program
from rbfgrid.numerics.compile.ahead import resolve
from rbfgrid.numerics.compile.signatures import AUTO, EVERY_FIT, OTHERS

for arguments in json.loads(sys.argv[1]):
    program.main([*arguments, "-q", "--overwrite", "--threads", "1"], standalone_mode=False)
listed = [resolve(entry) for entry in (*AUTO, *EVERY_FIT, *OTHERS)]
called = [(function, kinds) for function in {function for function, _ in listed} for kinds in function.signatures]
print(len(called), *(call for call in called if call not in listed), sep="\\n")
"""


def test_every_compiled_function_is_listed():
    top = ROOT / "rbfgrid" / "numerics"
    defined = {
        ".".join([*path.relative_to(top).with_suffix("").parts, name])
        for path in top.rglob("*.py")
        for name in re.findall(r"^@compiled\ndef (\w+)", path.read_text(), re.MULTILINE)
    }
    assert defined == {entry.split()[0] for entry in (*AUTO, *EVERY_FIT, *OTHERS)}


def test_every_method_calls_its_functions_as_they_are_listed(tmp_path):
    write_csv(tmp_path / "points.csv", scatter(1600, noise=0.05))
    write_csv(tmp_path / "lines.csv", lines(step=4, noise=0.05))
    write_shape(tmp_path / "line.geojson", shapely.LineString([(20, 20, 100), (150, 120, 101)]))
    options = [f"--method {name}" for name in ("auto", "rbf", "multilevel", "kriging", "natural")]
    options += [f"--method {name} --breaklines line.geojson" for name in ("auto", "idw", "mls", "tin")]
    options += [f"--method qi --degree {degree}" for degree in (1, 2, 3, 4)] + ["--method qi --knot-spacing 20"]
    runs = [f"fit points.csv -o dem.tif --validation none --res 3 {option}".split() for option in options]
    runs.append(["fit", "lines.csv", "-o", "dem.tif", "--uncertainty", "sigma.tif", "--slope", "slope.tif"])
    done = subprocess.run(
        [sys.executable, "-c", UNLISTED, json.dumps(runs)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    count, *unlisted = done.stdout.splitlines()
    assert (int(count) > 45, unlisted) == (True, [])


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, and only two quick functions to compile."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for name, entries in {"AUTO": QUICK[:1], "EVERY_FIT": QUICK[1:], "OTHERS": ()}.items():
        monkeypatch.setattr(precompile, name, entries)
    return tmp_path / "rbfgrid"


def starts_helpers(**settings):
    with precompile.compiling_ahead(Settings(**settings)):
        if wait := compiling.wait:
            wait()
    return bool(wait)


def test_only_a_first_run_with_cores_and_memory_to_spare_starts_helpers(cache):
    assert not starts_helpers(threads=1)
    assert not starts_helpers(threads=2, max_memory=600 << 20)
    assert starts_helpers(threads=2, max_memory=2 << 30)
    assert len(list(cache.glob("*.code"))) == 2
    assert not starts_helpers(threads=2, max_memory=2 << 30)


def test_the_command_fills_the_cache_for_later_runs(cli, cache):
    done = cli("compile")
    assert (done.exit_code, done.stdout, str(cache.resolve()) in done.stderr) == (0, "", True)
    assert len(list(cache.glob("*.code"))) == 2
    assert not starts_helpers(threads=2) and not starts_helpers(threads=2, method="idw")


def test_the_command_fails_if_anything_does_not_compile(cli, cache, monkeypatch):
    monkeypatch.setattr(precompile, "OTHERS", ("spatial.tree._fill_keys f f f f",))
    done = cli("compile", "-q")
    assert (done.exit_code, "spatial.tree._fill_keys did not compile" in done.stderr) == (1, True)
    assert not list(cache.glob("*.done"))


def test_the_command_fails_without_a_folder(cli, monkeypatch):
    monkeypatch.setattr(precompile, "writable_folder", lambda: None)
    done = cli("compile")
    assert (done.exit_code, "NUMBA_CACHE_DIR" in done.stderr) == (1, True)
