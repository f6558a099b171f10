"""A TIN stays a TIN: in `mesh` of shots and of faces, in contours and profiles, and at the edge of a volume."""

import io
import json
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely
from dems import UTM, centres, read_layer, write_dem, write_lines
from designs import (
    ORIGIN,
    PAD,
    PAD_VOLUME,
    QUADS,
    TOE,
    TOP,
    landxml,
    pad_height,
    read_mesh,
    surface,
    write_shots,
)
from matplotlib.tri import LinearTriInterpolator, Triangulation
from surveys import SHARED

import rbfgrid

RINGS = [TOE[[0, 1, 2, 3, 0]], TOP[[0, 1, 2, 3, 0]]]


@pytest.fixture
def run(cli):
    def run(*words):
        done = cli(*words)
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout) if "--json" in words else done

    return run


def codes(result, kind="warnings"):
    return [note["code"] for note in result[kind]]


def lines(name, *vertices):
    origin = ORIGIN[: len(vertices[0][0])]
    return write_lines(Path(name), [(f"line {n}", line) for n, line in enumerate(vertices)], origin=origin)


def ring(west, south, east, north):
    return shapely.get_coordinates(shapely.box(west, south, east, north))


def area_of(vertices, faces):
    return shapely.union_all(shapely.polygons(vertices[faces, :2]))


def topo():
    """The pad in level ground. Its corners are shots too, and its strings are in a file."""
    xy = np.random.default_rng(0).uniform([-25, -25], [85, 65], (200, 2)).round(3)
    xy = xy[np.any(np.abs(xy - [30, 20]) > [32, 22], axis=1)]
    shots = np.vstack([PAD, np.column_stack([xy, np.full(len(xy), 100)])])
    return shots, (write_shots("topo.csv", shots), "--src-crs", UTM, "--breaklines", lines("strings.json", *RINGS))


def test_a_mesh_has_the_shots_and_their_strings(run):
    shots, survey = topo()
    result = run("mesh", *survey, "-o", "s.xml", "--json")
    vertices, _, strings = read_mesh("s.xml")
    assert (result["made_from"], result["breaklines"], result["max_error"]) == ("shots", 2, 0)
    assert np.unique(vertices.round(4), axis=0) == pytest.approx(np.unique(shots, axis=0))
    assert np.array(strings) == pytest.approx(np.array(RINGS))
    assert run("volume", "s.xml", "--base", 100, "--json")["net"] == pytest.approx(PAD_VOLUME)
    if (schema := SHARED / "field_files/LandXML-1.2.xsd").exists():
        from lxml import etree

        etree.XMLSchema(etree.parse(schema)).assertValid(etree.parse("s.xml"))


def test_breaklines_last_through_a_dxf_a_change_of_sign_and_thinning(run):
    run("mesh", *topo()[1], "-o", "s.dxf")
    assert len(ezdxf.readfile("s.dxf").modelspace().query('POLYLINE[layer=="C-TINN-BRKL"]')) == 2
    result = run("mesh", "s.dxf", "-o", "s.xml", "--z-unit", "m", "--z-scale", -1, "--tolerance", 0.01, "--json")
    assert np.array(read_mesh("s.xml")[2]) == pytest.approx(np.array(RINGS) * [1, 1, -1])
    assert result["vertices"] < 50 and "thinned" in codes(result, "notes")
    assert run("volume", "s.xml", "--base", -100, "--heights", "--json")["net"] == pytest.approx(-PAD_VOLUME)


def test_a_breakline_in_plan_gets_the_heights_of_the_faces(run):
    run("mesh", landxml("d.xml", surface(lines=[[(5, 20), (30, 20), (99, 20)]])), "-o", "s.xml")
    assert read_mesh("s.xml")[2][0] == pytest.approx(np.array([[5, 20, 102], [30, 20, 104]]))


@pytest.mark.parametrize("source", ["shots", "faces"])
def test_a_clip_cuts_faces_and_strings(run, source):
    given = topo()[1] if source == "shots" else [landxml("d.xml", surface(lines=RINGS))]
    run("mesh", *given, "--clip", lines("half.json", ring(0, 0, 30, 40)), "-o", "s.xml")
    found = run("volume", "s.xml", "--base", 100, "--json")
    assert (found["net"], found["area"]) == pytest.approx((PAD_VOLUME / 2, 1200))
    x, y, z = np.vstack(strings := read_mesh("s.xml")[2]).T
    assert z == pytest.approx(pad_height(x, y))
    assert sum(shapely.LineString(string).length for string in strings) == pytest.approx(100 + 60)


def test_a_boundary_is_filled_and_is_an_edge(run):
    shore = lines("shore.json", TOE[[0, 1, 2, 3, 0], :2])
    survey = write_shots("top.csv", np.vstack([TOP, [[30, 20, 104], [70, 20, 0]]])), "--src-crs", UTM
    run("mesh", *survey, "--boundary", shore, "--boundary-z", 100, "--keep-far-points", "-o", "s.xml")
    assert run("volume", "s.xml", "--base", 100, "--json")["net"] == pytest.approx(PAD_VOLUME)


def test_a_bay_and_a_stray_shot_get_no_faces_and_a_volume_has_the_same_outline(run):
    xy = np.random.default_rng(1).uniform(0, 100, (700, 2))
    xy = np.vstack([xy[xy.min(axis=1) < 40], [[110, 110]]])
    survey = write_shots("l.csv", np.column_stack([xy, 100 + xy[:, 0] / 20])), "--src-crs", UTM
    result = run("mesh", *survey, "-o", "s.xml", "--json")
    area = area_of(*read_mesh("s.xml")[:2])
    assert (result["vertices"], codes(result)) == (len(xy) - 1, ["shots_left_out"])
    assert 5700 < area.area < 6400 and not area.intersects(shapely.box(50, 50, 200, 200))
    assert run("volume", *survey, "--base", 0, "--json")["area"] == pytest.approx(area.area, rel=1e-3)
    run("mesh", *survey, "-o", "hull.xml", "--mask", "hull")
    assert area_of(*read_mesh("hull.xml")[:2]).area == pytest.approx(shapely.MultiPoint(xy).convex_hull.area, rel=1e-4)


def test_a_blunder_is_warned_of_or_dropped_and_gridding_is_told(run):
    shots = np.random.default_rng(2).uniform([0, 0, 100], [100, 100, 100.05], (300, 3))
    shots[0] = 50, 50, 110
    survey = write_shots("p.csv", shots), "--src-crs", UTM, "-o", "s.xml", "--overwrite", "--json"
    assert codes(run("mesh", *survey)) == ["outliers"] and read_mesh("s.xml")[0][:, 2].max() == 110
    assert not codes(run("mesh", *survey, "--outliers", "drop")) and read_mesh("s.xml")[0][:, 2].max() < 101
    gridded = run("mesh", *survey, "--res", 5)
    assert gridded["made_from"] == "cells" and "gridded" in codes(gridded, "notes")


@pytest.mark.parametrize("tolerance", [None, 0.1])
def test_a_cloud_is_thinned_and_says_how_far(run, monkeypatch, tolerance):
    monkeypatch.setattr("rbfgrid.workflows.shots.MOST_SHOTS", 2000)
    monkeypatch.setattr("rbfgrid.derive.mesh.shots._SKETCH_BINS", 20)
    x, y, noise = np.random.default_rng(3).uniform([0, 0, -0.02], [60, 40, 0.02], (6000, 3)).T
    x, y = x.round(4), y.round(4)
    shots = np.column_stack([x, y, pad_height(x, y) + noise])
    options = ("--tolerance", tolerance) if tolerance else ()
    result = run("mesh", write_shots("p.csv", shots), "--src-crs", UTM, "-o", "s.xml", "--json", *options)
    assert result["vertices"] <= 2000 and "thinned" in codes(result, "notes")
    assert result["max_error"] <= result["tolerance"] <= 0.1
    vertices, faces, _ = read_mesh("s.xml")
    misses = LinearTriInterpolator(Triangulation(*vertices[:, :2].T, faces), vertices[:, 2])(x, y) - shots[:, 2]
    assert misses.count() > 5900 and np.abs(misses).max() == pytest.approx(result["max_error"], abs=0.001)


@pytest.mark.parametrize(
    ("turn", "jitter", "is_cloud"), [(0, 0, False), (0.4, 0, False), (0, 0.3, False), (0.4, 0, True)]
)
def test_a_volume_ends_at_the_outer_shots(run, monkeypatch, turn, jitter, is_cloud):
    if is_cloud:
        monkeypatch.setattr("rbfgrid.derive.mesh.shots.MOST_SHOTS", 100)
        monkeypatch.setattr("rbfgrid.derive.mesh.shots._SKETCH_BINS", 12)
    step = 1 if is_cloud else 10
    xy = np.mgrid[0:51:step, 0:41:step].reshape(2, -1).T
    xy = xy + np.random.default_rng(0).normal(0, jitter, xy.shape)
    turned = xy @ [1, 1j] * np.exp(1j * turn)
    shots = write_shots("p.csv", np.column_stack([turned.real, turned.imag, 102 + 0.02 * xy[:, 0]]))
    found = run("volume", shots, "--src-crs", UTM, "--base", 100, "--json")
    assert (found["area"], found["net"]) == pytest.approx((2000, 5000), rel=0.02 if jitter else 1e-4)
    assert not found["nodata_area"] and "outer_shots" in codes(found, "notes")


def test_two_surveys_of_one_site_are_measured_where_both_have_shots(run):
    random = np.random.default_rng(4)
    for name, width, z in (("a.csv", 100, 101), ("b.csv", 100, 100), ("half.csv", 50, 100)):
        write_shots(name, random.uniform([0, 0, z], [width, 100, z], (500, 3)))
    same, half = (run("volume", "a.csv", "--base", base, "--src-crs", UTM, "--json") for base in ("b.csv", "half.csv"))
    assert 8800 < same["net"] < 10_000 and "nodata" not in codes(same)
    assert 4400 < half["net"] < 5000 and "nodata" in codes(half)


def dxf_pad(kind):
    drawing, corners = ezdxf.new("R12" if kind == "polyface" else "R2010"), (PAD + ORIGIN).tolist()
    space = drawing.modelspace()
    if kind == "polyface":
        space.add_polyface().append_faces([[corners[n] for n in quad] for quad in QUADS])
    elif kind == "polygon mesh":  # it is closed around the pad, and its third ring lies along the middle of the top
        mesh = space.add_polymesh((3, 4))
        ridge = (np.array([[20, 20, 104], [40, 20, 104]])[[0, 1, 1, 0]] + ORIGIN).tolist()
        for n, corner in enumerate(corners + ridge):
            mesh.set_mesh_vertex(divmod(n, 4), corner)
        mesh.close(m_close=False, n_close=True)
    elif kind == "mesh":
        with space.add_mesh().edit_data() as mesh:
            mesh.vertices, mesh.faces = corners, QUADS
    else:  # the top is a dart, whose first diagonal lies outside it, and a triangle
        corners.append((ORIGIN + np.array([20, 15, 104])).tolist())
        for face in (*QUADS[:4], (5, 8, 7, 4), (5, 6, 7, 8)):
            space.add_3dface([corners[n] for n in face])
    drawing.saveas("d.dxf")
    return "d.dxf"


@pytest.mark.parametrize("kind", ["polyface", "polygon mesh", "mesh", "quadrilaterals"])
def test_any_mesh_of_a_dxf_is_measured_on_its_faces(run, kind):
    found = run("volume", dxf_pad(kind), "--base", 100, "--clip", "d.dxf", "--json")
    assert (found["surface"]["kind"], found["net"], codes(found)) == ("tin", pytest.approx(PAD_VOLUME), [])


def test_contours_of_a_design_are_its_own_rectangles(run):
    run("contour", landxml("d.xml", surface()), "-o", "c.gpkg", "--interval", 1)
    shapes, fields, _ = read_layer("c.gpkg")
    assert fields["elevation"].tolist() == [101, 102, 103] and shapely.is_closed(shapes).all()
    assert shapely.length(shapes) == pytest.approx([180, 160, 140])


def test_a_clip_limits_the_contours_of_a_raster(run):
    write_dem("dem.tif", centres()[0] / 10)
    run("contour", "dem.tif", "-o", "c.gpkg", "--interval", 1, "--clip", lines("a.json", ring(24, -50, 56, -10)))
    shapes, fields, _ = read_layer("c.gpkg")
    assert (fields["elevation"].tolist(), shapely.length(shapes)) == ([3, 4, 5], pytest.approx([38] * 3))


def test_points_are_gridded_with_their_breaklines_for_a_profile(cli):
    shots, *_, strings = topo()[1]
    options = {"src_crs": UTM, "breaklines": strings, "method": "tin", "res": 0.5, "step": 5, "z_max": 103}
    table = rbfgrid.profile(shots, line=lines("a.json", [(5, 20), (30, 20)]), **options)
    assert table["z"].tolist() == pytest.approx([102, 103, 103, 103, 103, 103], abs=0.01)


def profile(run, *words):
    return pd.read_csv(io.StringIO(run("profile", *words, "-o", "-").stdout))


def test_a_profile_and_a_section_have_a_station_at_every_edge(run):
    design = landxml("d.xml", surface()), "--line", lines("a.json", [(1, 17), (59, 17)]), "--step", 100
    table = profile(run, *design)
    assert len(table) == 7  # its ends, two creases and three diagonals
    along = np.linspace(0, 58, 200)
    assert np.interp(along, table["station"], table["z"]) == pytest.approx(pad_height(along + 1, 17 + 0 * along))
    table = profile(run, *design, "--sections", 29, "--width", 30).query("station == 29")
    across = np.linspace(-15, 15, 200)
    assert np.interp(across, table["offset"], table["z"]) == pytest.approx(pad_height(30 + 0 * across, 17 - across))


def test_a_profile_shows_a_wall_and_a_hole_and_a_wall_is_not_thinned(run):
    spans = (0, 10, 1), (10, 20, 3), (21, 30, 3)
    points = [(x, y, z) for west, east, z in spans for x, y in ((west, 0), (east, 0), (east, 9), (west, 9))]
    design = landxml(
        "d.xml", surface(points, [np.add(face, 4 * n) for n in range(3) for face in ((0, 1, 2), (0, 2, 3))])
    )
    table = profile(run, design, "--line", lines("a.json", [(0, 4), (30, 4)]), "--step", 100)
    heights = np.interp([9.99, 10.01, 19.99, 20.5, 21.01], table["station"], table["z"])
    assert heights == pytest.approx([1, 3, 3, np.nan, 3], nan_ok=True)
    result = run("mesh", design, "-o", "s.xml", "--tolerance", 0.5, "--json")
    assert (codes(result), result["vertices"]) == (["not_thinned"], 12)


@pytest.mark.parametrize(
    ("name", "advice"), [("s.xml", "rbfgrid mesh"), ("s.DXF", "rbfgrid contour"), ("s.csv", ".xyz"), ("s.laz", ".tif")]
)
def test_a_dem_is_not_written_under_the_name_of_another_format(cli, name, advice):
    done = cli("fit", write_shots("p.csv", PAD), "-o", name)
    assert done.exit_code == 2 and advice in done.stderr and not Path(name).exists()
