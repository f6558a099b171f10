"""The man pages and the examples in them and in the manual."""

import json
import shlex
import shutil
import subprocess

import pytest
from examples import run_page, run_shell
from make_man_pages import pages
from surveys import ROOT

from rbfgrid.cli.group import COMMANDS, load_command

SHORE = {"type": "Polygon", "coordinates": [[[-5, -5], [305, -5], [305, 205], [-5, 205], [-5, -5]]]}
PILE = {"type": "Polygon", "coordinates": [[[100, 50], [200, 50], [200, 150], [100, 50]]]}


def test_the_man_pages_are_current():
    assert {path.name: path.read_text() for path in (ROOT / "man").iterdir()} == pages(), "run: make man"


@pytest.mark.skipif(not shutil.which("groff"), reason="groff is not installed")
@pytest.mark.parametrize("name", COMMANDS)
def test_a_man_page_renders_cleanly_with_examples_that_can_be_pasted(name):
    groff = ["groff", "-man", "-ww", "-Tutf8", "-P-cbou", "-rLL=200n"]
    run = subprocess.run(groff, input=pages()[f"rbfgrid-{name}.1"], capture_output=True, encoding="utf-8")
    assert run.stderr == ""
    assert all(line in run.stdout for _, line in load_command(name).examples)


@pytest.mark.parametrize(
    ("name", "line"), [(name, line) for name in COMMANDS for _, line in load_command(name).examples]
)
def test_an_example_of_the_help_works(cli, survey, tmp_path, name, line):
    survey("points.csv")
    survey("check.csv", seed=1)
    survey("control.csv", seed=2)
    (tmp_path / "shore.geojson").write_text(json.dumps(SHORE))
    if "topo.csv" in line:
        shutil.copy(ROOT / "sample_data/topo.csv", tmp_path)
    if name == "volume":
        survey("before.csv", seed=3)
        (tmp_path / "piles.geojson").write_text(json.dumps(PILE))
    (tmp_path / "line.geojson").write_text(
        json.dumps({"type": "LineString", "coordinates": PILE["coordinates"][0][:2]})
    )
    if "dem.tif" in line and name not in ("fit", "solve"):
        cli("fit", "points.csv", "-o", "dem.tif", "--method", "qi")
    if set(line) & set("|*><"):
        run_shell(line, tmp_path)
    else:
        result = cli(*shlex.split(line)[1:])
        assert result.exit_code == 0, result.stderr


def test_the_automation_page(survey, tmp_path):
    survey("incoming/north.csv", 1)
    survey("incoming/south.csv", 2)
    runs = run_page("docs/automation.md", tmp_path)
    assert runs["sh"][0].stdout == "written, but not accurate enough\n"
    assert [run.stdout + run.stderr for run in runs["crontab"]] == ["", ""]
    assert all(
        list(tmp_path.glob(name)) for name in ("dems/north.shade.tif", "latest/south.tif", "site-2*.tif", "april.tif")
    )


def test_the_outputs_page(survey, tmp_path):
    survey()
    assert len(run_page("docs/outputs.md", tmp_path)["sh"]) == 2
