import csv
import io
import shutil
import subprocess

import ezdxf
import numpy as np
import pytest
import rasterio
from dems import NORTH, UTM, WEST, centres, hills, write_dem, write_lines
from pyproj import Transformer

import rbfgrid

BEND = [(10, -100), (70, -100), (70, -19.5)]  # east, and then north


def plane(x, y):
    return 50 + x / 4 + y / 8


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_dem(tmp_path / "dem.tif", plane(*centres()), unit="m")
    write_lines(tmp_path / "line.geojson", [("Road", BEND)])


def test_a_profile_has_every_vertex_and_samples_a_cell_apart():
    table = rbfgrid.profile("dem.tif", line="line.geojson")
    assert list(table) == ["line", "station", "offset", "x", "y", "z"]
    assert table.station.tolist() == [*range(0, 142, 2), 140.5]
    assert table.z.to_numpy() == pytest.approx(plane(table.x - WEST, table.y - NORTH))
    assert (table.x.iloc[30] - WEST, table.y.iloc[30] - NORTH) == BEND[1]


def test_sections_run_from_left_to_right_and_halve_a_bend():
    table = rbfgrid.profile("dem.tif", line="line.geojson", sections=60, width=11)
    assert table.offset.tolist() == [-5.5, -4, -2, 0, 2, 4, 5.5] * 3
    left = table[table.offset == -4]
    assert left.station.tolist() == [0, 60, 120]
    expected = [(10, -96), (70 - 8**0.5, -100 + 8**0.5), (66, -40)]
    assert np.column_stack([left.x - WEST, left.y - NORTH]) == pytest.approx(np.array(expected))


def test_left_is_the_grounds_left_on_a_grid_that_counts_south_and_west(tmp_path):
    krovak, corner = "EPSG:5513", (1_100_000, 700_000)
    write_dem(tmp_path / "k.tif", plane(*centres()), rasterio.Affine(2, 0, corner[0], 0, -2, corner[1]), krovak)
    write_lines(tmp_path / "k.geojson", [("a", BEND[:2])], krovak, corner)  # southwards
    first = rbfgrid.profile("k.tif", line="k.geojson", sections=100, width=10).iloc[0]
    assert first.y - corner[1] == -105  # so left is east, where y is smaller


def test_gaps_keep_their_place_and_a_second_dem_is_brought_to_the_first(cli, tmp_path):
    x, y = centres()
    write_dem(tmp_path / "holed.tif", np.where(np.abs(x - 40) < 6, np.nan, plane(x, y)), unit="m")
    west, north = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform(WEST, NORTH)
    degrees = rasterio.Affine(1e-4, 0, west, 0, -1e-4, north)
    write_dem(tmp_path / "feet.tif", np.full((30, 30), 100), degrees, "EPSG:4326", "ft")
    write_dem(tmp_path / "sigma.tif", np.full(x.shape, 0.25))
    result = cli("profile", "holed.tif", "feet.tif", "--line", "line.geojson", "--uncertainty", "sigma.tif", "-o", "-")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert list(rows[0])[5:] == ["z", "sigma", "z_2"]
    assert [row["station"] for row in rows if not row["z"]] == ["24", "26", "28", "30", "32", "34", "36"]
    assert {(row["sigma"], row["z_2"]) for row in rows if row["z"]} == {("0.25", "30.48")}
    assert "no height at 7 of" in result.stderr


def test_stations_on_a_dem_in_degrees_are_metres(tmp_path):
    write_dem(tmp_path / "g.tif", plane(*centres()), rasterio.Affine(1e-4, 0, 15, 0, -1e-4, 45), "EPSG:4326")
    write_lines(tmp_path / "g.geojson", [("a", [(0.001, -0.001), (0.001, -0.005)])], "EPSG:4326", (15, 45))
    table = rbfgrid.profile("g.tif", line="g.geojson")
    assert table.station.max() == pytest.approx(444.5, abs=0.3)
    assert table.z.iloc[[0, -1]].tolist() == pytest.approx([plane(20, -20), plane(20, -100)])


@pytest.mark.skipif(not shutil.which("gmt"), reason="needs GMT")
def test_heights_agree_with_grdtrack(tmp_path):
    write_dem(tmp_path / "hills.tif", hills(*centres()))
    table = rbfgrid.profile("hills.tif", line="line.geojson", sections=7, width=15)
    places = table[["x", "y"]].to_csv(header=False, index=False, sep=" ")
    command = ["gmt", "grdtrack", "-Ghills.tif", "-nl", "-Z"]
    theirs = subprocess.run(command, input=places, capture_output=True, text=True, check=True).stdout.split()
    assert table.z.tolist() == pytest.approx(list(map(float, theirs)), abs=1e-5)


def test_a_dxf_has_the_lines_in_place_and_unrolled(cli):
    assert cli("profile", "dem.tif", "--line", "line.geojson", "-o", "p.dxf", "--exaggeration", 2).exit_code == 0
    space = ezdxf.readfile("p.dxf").modelspace()
    x, y, z = np.array(list(space.query("POLYLINE")[0].points())).T
    assert z == pytest.approx(plane(x - WEST, y - NORTH))
    across, up = np.array(space.query("LWPOLYLINE")[0].get_points("xy")).T
    assert across[-1] - across[0] == pytest.approx(140.5)
    assert up - up[0] == pytest.approx(2 * (z - z[0]))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots_take_any_name(cli, tmp_path, suffix, start):
    write_lines(tmp_path / "line.geojson", [("$\\frac{ <script>川", BEND)])
    words = ["--line", "line.geojson", "--sections", 200, "--width", 20, "--uncertainty", "dem.tif"]
    assert cli("profile", "dem.tif", *words, "-o", f"p.{suffix}").exit_code == 0
    content = (tmp_path / f"p.{suffix}").read_bytes()
    assert content.startswith(start)
    assert b"<script" not in content


def test_names_stay_text_and_tell_lines_apart(cli, tmp_path):
    name = "=1+2,\n0\nEOF %%c^J"
    write_lines(tmp_path / "line.geojson", [(name, BEND), (name, BEND[::-1]), (None, BEND)])
    cli("profile", "dem.tif", "--line", "line.geojson", "-o", "p.csv")
    with (tmp_path / "p.csv").open(newline="") as file:
        names = list(dict.fromkeys(row["line"] for row in csv.DictReader(file)))
    assert names == ["'=1+2, 0 EOF %%c^J 1", "'=1+2, 0 EOF %%c^J 2", "line"]
    cli("profile", "dem.tif", "--line", "line.geojson", "-o", "p.dxf")
    assert ezdxf.readfile("p.dxf").modelspace().query("TEXT")[0].plain_text() == "=1+2, 0 EOF % %c^J 1"


def test_the_pieces_of_a_line_in_cad_are_joined(tmp_path):
    drawing = ezdxf.new()
    for start, end in (BEND[:2], BEND[1:]):
        drawing.modelspace().add_line(*np.add([start, end], (WEST, NORTH)).tolist(), dxfattribs={"layer": "CL"})
    drawing.modelspace().add_line((WEST + 5, NORTH - 5), (WEST + 9, NORTH - 9), dxfattribs={"layer": "FENCE"})
    drawing.saveas(tmp_path / "plan.dxf")
    table = rbfgrid.profile("dem.tif", line="plan.dxf", shape_layer="line=CL")
    assert (set(table.line), table.station.max()) == ({"CL"}, 140.5)


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        ("--line line.geojson -o p.txt", 2, "end the name in .csv"),
        ("--line line.geojson -o p.csv --sections 10", 2, "--width"),
        ("--line line.geojson -o p.csv --step 1e-9", 1, "larger --step"),
        ("--line line.geojson -o p.png --sections 1 --width 9", 1, "a .pdf has pages"),
        ("--line far.geojson -o p.csv", 1, "misses the survey"),
    ],
)
def test_what_cannot_be_sampled_is_refused_and_leaves_no_file(cli, tmp_path, words, code, said):
    write_lines(tmp_path / "far.geojson", [("a", BEND)], origin=(WEST + 9000, NORTH))
    result = cli("profile", "dem.tif", *words.split())
    assert (result.exit_code, said in result.stderr) == (code, True), result.stderr
    assert not list(tmp_path.glob("p.*"))
