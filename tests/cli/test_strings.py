"""Field codes and the breaklines of a LandXML surface, through the commands."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas
import pyogrio.raw
import pytest
import rasterio
import shapely
from pyproj import Transformer
from surveys import ROOT

import rbfgrid
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import UsageError
from rbfgrid.options.settings import Settings
from rbfgrid.workflows.fit.preparation import open_job

CODES = "TOP*,TOE*,DITCH,EP,CL,PAD"
CODED = ("--columns", "pnezd", "--break-codes", CODES)
TIN = ("--method", "tin", "--res", 0.25)
SHOTS = pandas.read_csv(ROOT / "sample_data/topo.csv", names=["point", "northing", "easting", "z", "code"])
DITCH = SHOTS[SHOTS.code.str.startswith("DITCH")][["easting", "northing", "z"]].to_numpy()
BETWEEN = (DITCH[1:] + DITCH[:-1]) / 2


@pytest.fixture(autouse=True)
def topo(cli):
    for name in ("topo.csv", "topo.prj"):
        shutil.copy(ROOT / "sample_data" / name, name)


def breaklines(*names, **options):
    """The segments that a fit gets, in the planar CRS, and the notes."""
    notes = Notes()
    with open_job(names, Settings(**options), notes, Progress()) as (job, _):
        frame, shapes = job.survey.frame, job.survey.shapes
        segments = shapes.breaklines + np.array([frame.east, frame.north, 0]) if shapes else None
        return segments, {note.code: note.message for note in notes.items}


def heights(path, places):
    with rasterio.open(path) as dem:
        return np.ravel(list(dem.sample(places[:, :2])))


def test_info_counts_the_codes_and_names_the_option(cli):
    text = cli("info", "topo.csv", "--columns", "pnezd")
    assert "DITCH (13)" in text.stdout and text.stderr.count("--break-codes TOP,EP,DITCH") == 1
    found = json.loads(cli("info", "topo.csv", *CODED, "--json").stdout)
    assert (found["codes"]["EP1"], found["codes"]["GND"], found["columns"]["code"]) == (13, 55, 5)
    assert "B" not in found["codes"] and "codes_unused" not in str(found["notes"])


def test_the_ditch_runs_on_between_its_shots_and_saved_settings_keep_it(cli):
    assert cli("fit", "topo.csv", *CODED, *TIN, "-o", "a.tif", "--save-config", "topo.toml").exit_code == 0
    np.testing.assert_allclose(heights("a.tif", BETWEEN), BETWEEN[:, 2], atol=0.12)
    assert cli("batch", "topo.csv", "--config", "topo.toml", "--out-dir", ".", "--strings", "{name}.shp").exit_code == 0
    np.testing.assert_array_equal(heights("topo.tif", BETWEEN), heights("a.tif", BETWEEN))
    assert pyogrio.read_info("topo.shp")["features"] == 10


@pytest.mark.parametrize("name", ["s.dxf", "s.gpkg", "s.shp", "s.geojson"])
def test_written_strings_serve_as_breaklines_and_are_not_doubled(cli, name):
    assert cli("info", "topo.csv", *CODED, "--strings", name).exit_code == 0
    assert cli("info", "topo.csv", *CODED, "--strings", name).exit_code != 0
    coded, _ = breaklines("topo.csv", columns="pnezd", break_codes=CODES)
    assert len(coded) == 8 * 12 + 2 * 6
    np.testing.assert_allclose(breaklines("topo.csv", columns="pnezd", breaklines=name)[0], coded, rtol=0, atol=1e-5)
    both, said = breaklines("topo.csv", columns="pnezd", break_codes="DITCH", breaklines=name)
    assert len(both) == len(coded) and said["breaklines_repeated"].startswith("12 ")


def test_strings_have_the_positions_and_heights_of_the_fitted_points(cli):
    """The shots are depths in feet at longitudes and latitudes, beside a file of heights in metres."""
    east, north = Transformer.from_crs(32633, 4326, always_xy=True).transform(SHOTS.easting, SHOTS.northing)
    table = pandas.DataFrame({"lon": east, "lat": north, "depth (ft)": (90 - SHOTS.z) / 0.3048, "code": SHOTS.code})
    ditch = table.index[table.code.str.startswith("DITCH")]
    table.loc[ditch[3], "depth (ft)"], table.loc[ditch[5], "lon"] = np.nan, 14.9
    table.assign(fix=table.index != ditch[7]).to_csv("feet.csv", index=False)
    table.assign(fix=True)[["lon", "lat", "fix"]].assign(**{"height (m)": SHOTS.z})[-9:].to_csv("m.csv", index=False)
    segments, said = breaklines(
        "m.csv", "feet.csv", break_codes="DITCH", where=("fix=True",), water_level=90, z_unit="m"
    )
    kept = np.delete(DITCH, [3, 5, 7], axis=0)
    np.testing.assert_allclose(segments, np.stack([kept[:-1], kept[1:]], axis=1), rtol=0, atol=1e-4)
    assert "m.csv" in said["no_codes"]


@pytest.mark.parametrize(
    "command",
    [
        ("volume", "--base", 80),
        ("contour", "-o", "c.gpkg"),
        ("mesh", "-o", "m.xml"),
        ("profile", "--line", "line.geojson", "-o", "p.csv"),
    ],
)
def test_commands_that_take_a_surface_string_its_points(cli, command):
    Path("line.geojson").write_text(shapely.to_geojson(shapely.LineString(DITCH[:, :2])))
    result = cli(command[0], "topo.csv", *command[1:], *CODED, "--method", "tin", "--res", 1)
    assert result.exit_code == 0 and "made 10 string(s)" in result.stderr


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dataframe_has_codes_and_arrays_have_none():
    model = rbfgrid.fit(SHOTS, break_codes=CODES.split(","), method="tin")
    np.testing.assert_allclose(model.predict(*BETWEEN.T[:2]), BETWEEN[:, 2], rtol=0, atol=1e-6)
    assert model.write("dem.tif", res=2, strings="s.gpkg")["outputs"]["strings"]["path"] == "s.gpkg"
    with pytest.raises(UsageError, match="no field codes"):
        rbfgrid.fit(rbfgrid.read_points(SHOTS), break_codes="EP")


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (("--break-codes", ","), 2, "needs a list"),
        (("--break-codes", "EP", "--centreline", "topo.prj"), 2, "cannot go with"),
        (("--code-column", "4"), 2, "cannot name the column"),
        (("--code-column", "what"), 1, "--code-column asks for"),
        (("--break-codes", "NONE", "--strings", "s.gpkg", "--method", "tin"), 0, "s.gpkg is empty"),
        (("--strings", "s.dxf", "--method", "tin"), 0, "s.dxf is empty"),
    ],
)
def test_what_cannot_work_is_said(cli, options, code, said):
    result = cli("fit", "topo.csv", "--columns", "pnezd", "-o", "dem.tif", *options)
    assert result.exit_code == code and said in result.stderr


RIDGE = [(1010, 2020, 14), (1030, 2020, 15), (1050, 2020, 14)]
SPOTS = [(1000 + x, 2000 + y, 10) for x in (0, 20, 40, 60) for y in (0, 17, 23, 40)]


def write_surface(line=RIDGE, spots=(), points=(), faces="", beside="", type="standard"):
    def listed(vertices):
        return " ".join(" ".join(map(str, (y, x, *z))) for x, y, *z in vertices)

    kind = f"PntList{len(line[0])}D"
    source = f"<Breaklines><Breakline brkType={type!r}><{kind}>{listed(line)}</{kind}></Breakline></Breaklines>"
    source += f"<DataPoints><PntList3D>{listed(spots)}</PntList3D></DataPoints>" * bool(spots)
    corners = "".join(f'<P id="{number}">{listed([point])}</P>' for number, point in enumerate(points, 1))
    Path("site.xml").write_text(
        f'<?xml version="1.0"?><LandXML>{beside}<Surfaces><Surface name="site"><SourceData>{source}</SourceData>'
        f"<Definition><Pnts>{corners}</Pnts><Faces>{faces}</Faces></Definition></Surface></Surfaces></LandXML>"
    )


@pytest.mark.parametrize("options", [{}, {"breaklines": "site.xml"}])
@pytest.mark.parametrize(
    "surface",
    [
        {"spots": SPOTS},
        {"spots": SPOTS + RIDGE, "line": [vertex[:2] for vertex in RIDGE]},
        {"points": SPOTS + RIDGE, "line": [(x, y, 0) for x, y, _ in RIDGE], "type": "proximity"},
        {"points": RIDGE + SPOTS, "faces": "<F>1 2 4</F>", "line": [(x, y, z - 1) for x, y, z in RIDGE]},
        {"beside": "<CgPoints>{}</CgPoints>".format("".join(f"<CgPoint>{y} {x} {z}</CgPoint>" for x, y, z in SPOTS))},
    ],
)
def test_a_surface_brings_its_breaklines_once(surface, options):
    write_surface(**surface)
    segments, said = breaklines("site.xml", z_scale=2, **options)
    np.testing.assert_allclose(segments, np.array([RIDGE[:2], RIDGE[1:]]) * [1, 1, 2])
    assert "surface_breaklines" in said


def test_a_breakline_ends_with_the_visible_faces():
    write_surface(points=RIDGE + SPOTS, faces='<F>1 2 4</F><F i="1">2 3 4</F>', line=[(990, 2020, 14), *RIDGE])
    segments, said = breaklines("site.xml")
    np.testing.assert_allclose(segments, [RIDGE[:2]])
    assert "at 2 vertices" in said["breakline_vertices_skipped"]


def test_the_vertices_of_breaklines_alone_are_the_points():
    write_surface(line=[*RIDGE, (1030, 2040, 9), RIDGE[0]])
    assert rbfgrid.read_points("site.xml").z.tolist() == [14, 15, 14, 9]


@pytest.mark.parametrize("method", ["qi", "natural"])
def test_a_method_without_barriers_follows_a_surfaces_breaklines_too(cli, method):
    write_surface(spots=SPOTS)
    result = cli("fit", "site.xml", "-o", "dem.tif", "--method", method, "--res", 0.1)
    assert result.exit_code == 0
    assert heights("dem.tif", np.array([(1020, 2020)]))[0] == pytest.approx(14.5, abs=0.2)


def test_checkpoints_need_no_codes_and_go_with_saved_settings(cli):
    SHOTS[["point", "northing", "easting", "z"]][::9].to_csv("checks.csv", index=False, header=False)
    options = ("--code-column", 5, "--checkpoints", "checks.csv", "--save-config", "job.toml", "--method", "idw")
    assert cli("fit", "topo.csv", *CODED, *options, "--res", 2, "-o", "dem.tif").exit_code == 0
    result = cli("fit", "topo.csv", "--config", "job.toml", "--checkpoints", "checks.csv", "-o", "again.tif")
    assert result.exit_code == 0 and "checkpoints:" not in result.stderr
