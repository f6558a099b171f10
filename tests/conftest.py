"""Fixtures for tests of the command line."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before NumPy loads

import pytest
from click.testing import CliRunner

from rbfgrid.cli.group import program


@pytest.fixture(autouse=True)
def no_option_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith("RBFGRID_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """`cli(*args, stdin=None)` runs rbfgrid in this process, in `tmp_path`, and gives exit_code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*args, stdin=None):
        return CliRunner().invoke(program, list(map(str, args)), stdin, catch_exceptions=False, prog_name="rbfgrid")

    return run
