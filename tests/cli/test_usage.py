"""What the command does before it reads a point."""

import os
import subprocess
import sys
from dataclasses import fields

import pytest
from platforms import not_on_windows

from rbfgrid.cli.group import COMMANDS
from rbfgrid.options.checks import flag
from rbfgrid.options.products import PRODUCTS
from rbfgrid.options.settings import Settings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--res 0", "--res must be above 0"),
        ("--res nan", "finite"),
        ("--z-scale 0", "--z-scale"),
        ("--smoothing -1", "--smoothing"),
        ("--threads 0", "--threads"),
        ("--nodata 1e99", "float32"),
        ("--knot-spacing wide", "bisection"),
        ("--knot-spacing inf", "finite"),
        ("--max-memory lots", "600M"),
        ("--max-memory 512", "unit"),
        ("--method rbf --neighbors 200000", "--neighbors must be between"),  # a dense system of that size
        ("--method spline", "kriging"),
        ("--bounds 5 0 1 9", "west below east"),
        ("--bounds 0 0 inf 9", "finite"),
        ("--like old.tif --res 2", "--like"),
        ("--like old.tif --bounds 0 0 1 1", "--like"),
        ("--no-report --report a.json", "--no-report"),
        ("--depths --heights", "cannot go with --heights"),
        ("--z-min 5 --z-max 1", "above"),
        ("--boundary-z 0", "needs --boundary"),
        ("--accuracy-class 10", "needs --checkpoints"),
        ("--max-rmse 1 --validation none", "nothing to measure"),
        ("--report a.txt", ".json or .html"),
        ("--residuals a.xls", ".csv or .gpkg"),
        ("--slope a.png", "GeoTIFF"),
        ("--slope ./dem.tif", "one file"),
        ("--uncertainty -", "standard output"),
        ("--residuals absent.csv", "is the input"),
        ("--config absent.toml", "absent.toml"),
        ("- -", "only once"),
    ],
)
def test_bad_usage_is_refused_before_the_input_is_opened(cli, tmp_path, options, cause):
    result = cli("fit", "absent.csv", "-o", "dem.tif", *options.split())
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in result.stderr


def test_points_are_needed(cli):
    result = cli("fit", "-o", "dem.tif")
    assert (result.exit_code, "POINTS" in result.stderr) == (2, True)


def test_a_bad_variable_is_named(cli, monkeypatch):
    monkeypatch.setenv("RBFGRID_RES", "-2")
    assert "RBFGRID_RES" in cli("info", "absent.csv").stderr


@not_on_windows("such names")
def test_control_characters_do_not_reach_the_terminal(cli, tmp_path):
    (tmp_path / "a\x1b[2J\u202e.tif").touch()
    assert r"a\x1b[2J\u202e.tif already exists" in cli("fit", "absent.csv", "-o", "a\x1b[2J\u202e.tif").stderr


@pytest.mark.parametrize("command", ["fit", "batch"])
def test_every_setting_and_target_is_a_flag(cli, command):
    names = {*(field.name for field in fields(Settings)), *PRODUCTS, "overwrite"} - {"tuned", "band"}
    assert set(map(flag, names)) <= set(cli(command, "--help").stdout.replace(",", " ").split())


def test_help_imports_only_click_and_the_standard_library():
    script = """
import sys
before = set(sys.modules)
from rbfgrid.cli.group import program
program.main(["--help"], standalone_mode=False)
print(*sorted({name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))
"""
    text = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert text.splitlines()[-1] == "click rbfgrid"
    assert all(f"\n  {command} " in text for command in COMMANDS)


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("rbfgrid ba", "plain,batch"),
        ("rbfgrid fit --kno", "plain,--knot-spacing"),
        ("rbfgrid fit --method kr", "plain,kriging"),
    ],
)
def test_the_shell_is_offered_commands_options_and_values(words, offered):
    request = {"_RBFGRID_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    answer = subprocess.check_output([sys.executable, "-m", "rbfgrid"], env=os.environ | request, text=True)
    assert answer.split() == [offered]
