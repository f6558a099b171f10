"""Absurd requests are refused before the work, and a limit that cannot be kept is warned of."""

import json
from pathlib import Path

import pytest
from dems import centres, hills, write_dem, write_lines

from rbfgrid.system import memory

PROFILE = "profile dem.tif --line line.geojson"


@pytest.fixture(autouse=True)
def site(tmp_path):
    write_dem(tmp_path / "dem.tif", hills(*centres()), unit="m")
    write_lines(tmp_path / "line.geojson", [("road", [(20, -30), (140, -90)])])


@pytest.mark.parametrize(
    ("words", "option"),
    [
        ("contour dem.tif -o out.dxf --label-height 1e-6", "--label-height"),
        ("contour dem.tif -o out.dxf --label-height 1e-320", "--label-height"),
        ("contour dem.tif -o out.dxf --label-height 1e6 --bands", "--label-height"),
        (f"{PROFILE} -o out.dxf --exaggeration 1e-300", "--exaggeration"),
        (f"{PROFILE} -o out.png --exaggeration 1e4", "--exaggeration"),
        (f"{PROFILE} -o out.dxf --exaggeration 300 --sections 0.1 --width 40", "--exaggeration"),
        (f"{PROFILE} -o out.pdf --sections 0.05 --width 40", "--sections"),
        (f"{PROFILE} -o out.dxf --sections 0.02 --width 40", "--sections"),
        (f"{PROFILE} -o out.csv --sections 0.0001 --width 1", "--sections"),
        (f"{PROFILE} -o out.dxf --step 0.0001", "--step"),
    ],
)
def test_an_absurd_drawing_is_refused(cli, words, option):
    result = cli(*words.split())
    assert (result.exit_code in (1, 2), option in result.stderr, list(Path().glob("out.*"))) == (True, True, [])


def test_a_volume_that_exceeds_its_memory_says_so_once(cli, monkeypatch):
    peaks = iter([0])  # before the run
    monkeypatch.setattr(memory, "peak_memory", lambda: next(peaks, 789 * memory.MEGABYTE))
    result = cli("volume", "dem.tif", "--base", 90, "--max-memory", "400M", "--json")
    assert [warning["code"] for warning in json.loads(result.stdout)["warnings"]] == ["memory_exceeded"]
    assert result.stderr.count("took 789M") == 1
