"""The cache is tried on a copy of the numerics package, in processes of their own."""

import os
import shutil
import subprocess
import sys

import pytest
from surveys import ROOT

SCRIPT = """
import numpy as np
from rbfgrid.numerics import compiling, holes
compiling.listener = lambda kept: print("compiling", kept)
print(holes.deal_apart(np.zeros(3), np.zeros(3), np.ones(3), 2).tolist())
"""
RESULT = "[0, 1, -1]\n"


@pytest.fixture
def install(tmp_path):
    """An installation that cannot be written to, even by root, for a user whose home does not exist."""
    numerics = tmp_path / "site" / "rbfgrid" / "numerics"
    shutil.copytree(ROOT / "rbfgrid" / "numerics", numerics, ignore=shutil.ignore_patterns("__pycache__"))
    (numerics.parent / "__init__.py").touch()
    (numerics / "__pycache__").touch()
    (tmp_path / "tmp").mkdir()
    return numerics


def start(install):
    top = install.parents[2]
    environment = {
        name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    environment |= {"HOME": str(top / "nowhere"), "TMPDIR": str(top / "tmp")}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], cwd=top / "site", env=environment, stdout=subprocess.PIPE, text=True
    )


def output(install):
    return start(install).communicate()[0]


def test_processes_that_start_together_leave_a_cache_that_a_changed_callee_outdates(install):
    for process in [start(install) for _ in range(3)]:
        assert process.communicate()[0].endswith(RESULT)
    assert output(install) == RESULT
    assert not (install.parents[2] / "nowhere").exists()
    with (install / "tree.py").open("a") as source:
        source.write("# changed\n")
    assert output(install) == "compiling True\n" + RESULT


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_damaged_file_or_an_open_folder_is_not_loaded(install):
    output(install)
    (folder,) = (install.parents[2] / "tmp").iterdir()
    (kernel,) = folder.iterdir()
    kernel.write_bytes(kernel.read_bytes()[:100])
    assert output(install) == "compiling True\n" + RESULT
    folder.chmod(0o777)
    assert output(install) == "compiling False\n" + RESULT
