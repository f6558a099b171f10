"""Every command must give the same answer for the same ground, whatever form it comes in.

The ground is a sea bed, 120 m square, that deepens eastwards and has a mound. The rasters go on for 40 m more to the
east, with empty cells.
"""

import io
import json
import re
from dataclasses import dataclass
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import shapely
from dems import UTM, read_layer, write_lines
from pyproj import Transformer
from scipy.spatial import Delaunay

WEST, SOUTH, FOOT = 500_000, 5_000_000, 0.3048
X, Y = np.meshgrid(1 + 2.0 * np.arange(80), 119 - 2.0 * np.arange(60))
NODES = np.stack(np.meshgrid(np.linspace(0, 120, 31), np.linspace(0, 120, 31)), -1).reshape(-1, 2)
PLACE = rasterio.Affine(2, 0, WEST, 0, -2, SOUTH + 120)
CLIP = (10, 10, 110, 110)


def bed(x, y):
    return -6 - x / 20 + 3 * np.exp(-((x - 50) ** 2 + (y - 70) ** 2) / 1500)


def raster(*bands, empty=np.nan, nodata=np.nan, crs=UTM, place=PLACE, unit="m", tags=(), names=None, **options):
    bands = np.stack([np.where(X < 120, band, empty) for band in bands]).astype("f4")
    with rasterio.open("s.tif", "w", "GTiff", 80, 60, len(bands), crs, place, "float32", nodata, **options) as file:
        file.write(bands)
        file.set_band_unit(1, unit)
        file.update_tags(1, **dict(tags))
        file.descriptions = names or file.descriptions
    return ["s.tif"]


def copied(name, driver, **options):
    rasterio.shutil.copy(raster(bed(X, Y), empty=-9999, nodata=-9999)[0], name, driver=driver, **options)
    return [name]


def masked():
    with rasterio.open(raster(bed(X, Y), empty=55, nodata=None)[0], "r+") as file:
        file.write_mask(X < 120)
    return ["s.tif"]


def netcdf_of_depths(tags=(("positive", "down"),)):
    rasterio.shutil.copy(raster(-bed(X, Y), tags=tags)[0], "s.nc", driver="netCDF")
    return ["s.nc"]


def in_another_crs():
    """The next UTM zone, in which the ground is turned by some degrees."""
    move = Transformer.from_crs(UTM, "EPSG:32634", always_xy=True).transform
    west, north = np.add(move(WEST, SOUTH + 120), (-15, 15))
    x, y = move(*np.meshgrid(west + 0.5 + np.arange(160), north - 0.5 - np.arange(160)), direction="INVERSE")
    x, y = x - WEST, y - SOUTH
    z = np.where((np.abs(x - 60) < 60) & (np.abs(y - 60) < 60), bed(x, y), np.nan)
    place = rasterio.Affine(1, 0, west, 0, -1, north)
    with rasterio.open("s.tif", "w", "GTiff", 160, 160, 1, "EPSG:32634", place, "float32", np.nan) as file:
        file.write(z.astype("f4"), 1)
    return ["s.tif"]


def points(name="s.csv", heading="elevation", factor=1.0, which=slice(None), level=0):
    x, y = NODES[which].T
    pd.DataFrame({"x": x + WEST, "y": y + SOUTH, heading: (bed(x, y) - level) * factor}).to_csv(name, index=False)
    Path(name).with_suffix(".prj").write_text(rasterio.CRS.from_string(UTM).to_wkt())
    return [name]


def heights_beside_depths():
    west = NODES[:, 0] < 60
    return points("a.csv", "elevation (m)", 1, west) + points("b.csv", "depth (ft)", -1 / FOOT, ~west)


def landxml(units='linearUnit="meter"', factor=1.0, level=0):
    rows = (
        f'<P id="{n}">{y + SOUTH} {x + WEST} {(bed(x, y) - level) * factor}</P>' for n, (x, y) in enumerate(NODES, 1)
    )
    faces = ("<F>{} {} {}</F>".format(*face + 1) for face in Delaunay(NODES).simplices)
    Path("s.xml").write_text(
        f'<LandXML><Units><Metric {units}/></Units><CoordinateSystem epsgCode="32633"/><Surfaces><Surface name="bed">'
        f"<Definition><Pnts>{''.join(rows)}</Pnts><Faces>{''.join(faces)}</Faces></Definition></Surface></Surfaces>"
        "</LandXML>"
    )
    return ["s.xml"]


def dxf_faces():
    drawing = ezdxf.new()
    for corners in NODES[Delaunay(NODES).simplices]:
        drawing.modelspace().add_3dface([(x + WEST, y + SOUTH, bed(x, y)) for x, y in corners])
    drawing.saveas("s.dxf")
    Path("s.prj").write_text(rasterio.CRS.from_string(UTM).to_wkt())
    return ["s.dxf"]


@dataclass
class Form:
    """`factor` turns a height in metres into the form's own z."""

    make: object
    factor: float = 1.0
    options: tuple = ()


FORMS = {
    "heights": Form(lambda: raster(bed(X, Y))),
    "depths by the CRS": Form(lambda: raster(-bed(X, Y), crs="EPSG:32633+5715"), -1),
    "depths by the band's name": Form(lambda: raster(-bed(X, Y), names=["depth"]), -1),
    "depths by netCDF's positive": Form(netcdf_of_depths, -1),
    "depths by netCDF's standard name": Form(
        lambda: netcdf_of_depths({"standard_name": "sea_floor_depth_below_geoid"}), -1
    ),
    "depths by the option": Form(lambda: raster(-bed(X, Y)), -1, ("--depths",)),
    "heights that are named depth": Form(lambda: raster(bed(X, Y), names=["depth"])),
    "feet": Form(lambda: raster(bed(X, Y) / FOOT, unit="ft"), 1 / FOOT),
    "another CRS": Form(in_another_crs),
    "declared nodata": Form(lambda: raster(bed(X, Y), empty=-32768, nodata=-32768)),
    "undeclared -9999": Form(lambda: raster(bed(X, Y), empty=-9999, nodata=None)),
    "undeclared -9999.9": Form(lambda: raster(bed(X, Y), empty=-9999.9, nodata=None)),
    "the lowest float32": Form(lambda: raster(bed(X, Y), empty=np.finfo("f4").min, nodata=None)),
    "zeros named as missing": Form(lambda: raster(bed(X, Y), empty=0, nodata=None), 1, ("--missing", "0")),
    "an alpha band": Form(lambda: raster(bed(X, Y), 255 + 0 * X, empty=0, nodata=None, alpha="YES")),
    "a mask": Form(masked),
    "a band by its name": Form(lambda: raster(bed(X, Y) - 1, bed(X, Y), names=["min", "mean"])),
    "a band by the option": Form(lambda: raster(X, bed(X, Y)), 1, ("--band", "2")),
    "a Surfer grid": Form(lambda: copied("s.grd", "GSAG"), 1, ("--src-crs", UTM)),
    "a ZMap grid": Form(lambda: copied("s.dat", "ZMap"), 1, ("--src-crs", UTM)),
    "LandXML": Form(landxml),
    "LandXML in feet": Form(lambda: landxml('linearUnit="meter" elevationUnit="feet"', 1 / FOOT), 1 / FOOT),
    "DXF faces": Form(dxf_faces),
    "points": Form(points),
    "points of depth": Form(lambda: points(heading="depth", factor=-1), -1),
    "points of negative depth": Form(lambda: points(heading="depth")),
    "heights beside depths in feet": Form(heights_beside_depths),
}

# These have been sounded from water at a height of -3 m, or of -9 m, which leaves most of the bed dry.
_LOW = "--water-level", "-3"
FORMS |= {
    "depths below a level": Form(lambda: raster(-3 - bed(X, Y), names=["depth"]), 1, _LOW),
    "negative depths below a level": Form(lambda: raster(bed(X, Y) + 3, names=["depth"]), 1, _LOW),
    "depths in feet below a level": Form(
        lambda: raster((-3 - bed(X, Y)) / FOOT, unit="ft", names=["depth"]), 1, (*_LOW, "--z-unit", "m")
    ),
    "depths that are mostly dry": Form(lambda: raster(-9 - bed(X, Y), names=["depth"]), 1, ("--water-level", "-9")),
    "faces of depth below a level": Form(lambda: landxml(factor=-1, level=-3), 1, (*_LOW, "--depths")),
    "points of depth below a level": Form(lambda: points(heading="depth", factor=-1, level=-3), 1, _LOW),
}


def check_volume(run, surface, factor):
    x, y = np.meshgrid(np.arange(10.25, 110, 0.5), np.arange(10.25, 110, 0.5))
    outline = shapely.get_coordinates(shapely.box(*CLIP))
    write_lines(Path("clip.geojson"), [("site", outline)], origin=(WEST, SOUTH))
    found = json.loads(run("volume", *surface, f"--base={-8 * factor}", "--clip", "clip.geojson", "--json"))
    rise = (bed(x, y) + 8) / 4
    assert (found["above"], found["below"]) == pytest.approx((rise[rise > 0].sum(), -rise[rise < 0].sum()), rel=0.01)
    assert found["depths"] == (factor < 0)
    whole = json.loads(run("volume", *surface, "--base", "0", "--json"))
    assert whole["net"] / whole["area"] == pytest.approx(bed(X, Y)[X < 120].mean(), abs=0.05)
    assert whole["area"] == pytest.approx(120**2, rel=0.04)


def check_contour(run, surface, factor):
    run("contour", *surface, "-o", "lines.gpkg", "--interval", abs(factor), "--dst-crs", UTM)
    shapes, fields, _ = read_layer("lines.gpkg")
    assert set(np.round(fields["elevation"] / factor)) == {-6, -7, -8, -9, -10, -11}
    x, y, z = shapely.get_coordinates(shapes, include_z=True).T
    assert z / factor == pytest.approx(bed(x - WEST, y - SOUTH), abs=0.05)


def check_profile(run, surface, factor):
    write_lines(Path("line.geojson"), [("A", [(5, 70), (155, 70)])], origin=(WEST, SOUTH))
    if len(surface) > 1:  # each file of a profile is a surface of its own
        run("fit", *surface, "-o", "joined.tif")
        surface = ["joined.tif"]
    table = pd.read_csv(
        io.StringIO(run("profile", *surface, "--line", "line.geojson", "--step", 10, "-o", "-", "--dst-crs", UTM))
    )
    x = 5 + table["station"].to_numpy()
    assert table["z"].to_numpy() / factor == pytest.approx(
        np.where(x <= 120, bed(x, 70), np.nan), abs=0.03, nan_ok=True
    )


def check_mesh(run, surface, factor):
    """LandXML has one unit, so the heights come in metres. Its direction is kept, as the volume over it shows."""
    run("mesh", *surface, "-o", "mesh.xml", "--dst-crs", UTM, "--tolerance", 0.05 * abs(factor))
    y, x, z = np.array([row.split() for row in re.findall(r">([^<]+)</P>", Path("mesh.xml").read_text())], float).T
    assert z * np.sign(factor) == pytest.approx(bed(x - WEST, y - SOUTH), abs=0.05)
    found = json.loads(run("volume", "mesh.xml", "--base", "0", "--json", options=()))
    assert found["net"] / found["area"] == pytest.approx(bed(X, Y)[X < 120].mean(), abs=0.06)


def check_assess(run, surface, factor):
    x, y = np.random.default_rng(0).uniform(5, 115, (2, 30))
    x[:4] = 130, 135, 140, 150
    checks = {"x": x + WEST, "y": y + SOUTH, "elevation (m)": bed(x, y) + 0.1}
    pd.DataFrame(checks).to_csv("checks.csv", index=False)
    Path("checks.prj").write_text(rasterio.CRS.from_string(UTM).to_wkt())
    found = json.loads(run("assess", *surface, "checks.csv", "--json"))["checkpoints"]
    assert (found["n"], found["outside"] + found["on_nodata"]) == (26, 4)
    assert (found["bias"] / factor, found["rmse"] / abs(factor)) == pytest.approx((-0.1, 0.1), abs=0.015)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("check", [check_volume, check_contour, check_profile, check_mesh, check_assess])
def test_the_same_ground_gives_the_same_answer(cli, check, form):
    form = FORMS[form]

    def run(*words, options=form.options):
        done = cli(*words, *options)
        assert done.exit_code == 0, done.stderr
        return done.stdout

    check(run, form.make(), form.factor)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_serves_as_a_base(cli, form):
    """A surface that lies 1 m above the bed has a cubic metre above it on every square metre."""
    Path(raster(bed(X, Y) + 1, tags={"positive": "up"})[0]).rename("top.tif")
    base = [word for name in FORMS[form].make() for word in ("--base", name)]
    found = json.loads(cli("volume", "top.tif", *base, *FORMS[form].options, "--json").stdout)
    assert found["net"] / found["area"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "form", ["points", "points of depth", "points of negative depth", "heights beside depths in feet"]
)
def test_terrain_layers_are_those_of_the_ground(cli, form):
    layers = [word for name in ("slope", "aspect", "curvature", "hillshade") for word in (f"--{name}", f"{name}.tif")]
    assert cli("fit", *FORMS[form].make(), "-o", "dem.tif", "--res", 2, *layers).exit_code == 0

    def at(name, x, y):
        with rasterio.open(f"{name}.tif") as file:
            return float(next(file.sample([(WEST + x, SOUTH + y)]))[0])

    assert at("dem", 81, 71) == pytest.approx(bed(81, 71) * FORMS[form].factor, abs=0.02)
    assert at("slope", 81, 71) == pytest.approx(np.degrees(np.arctan(bed(80.5, 71) - bed(81.5, 71))), abs=0.2)
    assert at("aspect", 81, 71) == pytest.approx(90, abs=3)
    assert at("curvature", 51, 71) > 0.005
    assert at("hillshade", 25, 95) > at("hillshade", 75, 45)  # the light comes from the north-west


def lake():
    """The bed as heights in metres on a datum 100 m lower, and as depths in feet that lie 1 m deeper."""
    Path(raster(bed(X, Y) + 100, unit="")[0]).rename("plain.tif")
    Path(raster(bed(X, Y) + 100, tags={"positive": "up"})[0]).rename("metres.tif")
    Path(raster((1 - bed(X, Y)) / FOOT, unit="", names=["depth (ft)"])[0]).rename("depths.tif")
    points("depths.csv", "depth (ft)", -1 / FOOT, level=1)
    write_lines(Path("line.geojson"), [("A", [(5, 70), (105, 70)])], origin=(WEST, SOUTH))


def gap_by_volume(cli, first, second, *options):
    found = json.loads(cli("volume", first, "--base", second, *options, "--json").stdout)
    return found["net"] / found["area"]


def gap_by_profile(cli, first, second, *options):
    done = cli("profile", first, second, "--line", "line.geojson", "--step", 10, "-o", "-", *options)
    z = pd.read_csv(io.StringIO(done.stdout)).filter(regex=r"^z(_|$)").to_numpy()
    assert z.max() == pytest.approx(bed(45, 70) + 100, abs=0.3)
    return (z[:, 0] - z[:, 1]).mean()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("depths", ["depths.tif", "depths.csv"])
@pytest.mark.parametrize(
    ("gap", "heights", "options"),
    [
        (gap_by_volume, "metres.tif", ()),
        (gap_by_volume, "plain.tif", ("--heights", "--z-unit", "m")),
        (gap_by_profile, "metres.tif", ("--z-scale", -1)),
        (gap_by_profile, "plain.tif", ("--z-unit", "m")),
    ],
)
def test_the_order_of_heights_and_depths_changes_nothing(cli, gap, heights, options, depths, order):
    lake()
    assert gap(cli, *[heights, depths][::order], "--water-level", 100, *options) == pytest.approx(order, abs=0.02)


@pytest.mark.parametrize(
    ("dem", "options", "warned"),
    [
        ("metres.tif", (), []),
        ("metres.tif", ("--z-scale", -1), []),
        ("plain.tif", ("--z-unit", "m"), ["depths_mixed"]),
    ],
)
def test_checkpoints_of_depth_are_set_against_heights(cli, dem, options, warned):
    lake()
    found = json.loads(cli("assess", dem, "depths.csv", "--water-level", 100, *options, "--json").stdout)
    assert found["checkpoints"]["bias"] == pytest.approx(1, abs=0.02)
    assert [one["code"] for one in found["warnings"] if one["code"] != "checkpoints_unused"] == warned


@pytest.mark.parametrize(
    "command",
    [
        "volume {} --base metres.tif",
        "profile {} metres.tif --line line.geojson -o -",
        "assess {} checks.csv",
    ],
)
@pytest.mark.parametrize(
    ("z", "unit", "options", "said"),
    [
        (lambda z: 100 - z, "m", (), "turned over"),
        (lambda z: z + 90, "m", (), "many times their relief"),
        (lambda z: z, "m", ("--water-level", 100), "--water-level has no effect"),
        (lambda z: z, "", (), "so m is assumed"),
        (lambda z: z, "m", (), "is taken to hold heights"),
    ],
)
def test_every_command_says_what_is_in_doubt(cli, command, z, unit, options, said):
    lake()
    points("checks.csv", "elevation (m)", level=-100)
    done = cli(*command.format(*raster(z(bed(X, Y) + 100), unit=unit)).split(), *options)
    assert done.exit_code == 0 and said in done.stderr
    assert sum(alarm in done.stderr for alarm in ("turned over", "their relief")) == (
        "over" in said or "relief" in said
    )


@pytest.mark.parametrize("scale", [1, -1])
def test_an_advised_scale_allows_for_the_one_that_was_given(cli, scale):
    lake()
    said = cli("contour", "depths.tif", "-o", "a.dxf", "--z-scale", scale).stderr
    assert set(re.findall(r"--z-scale (\S+)", said)) == {"-0.3048"}
    assert "--z-scale" not in cli("contour", "depths.tif", "-o", "b.dxf", "--z-scale", -FOOT, "--z-unit", "m").stderr


@pytest.mark.parametrize("command", ["contour {} -o out.gpkg", "mesh {} -o out.xml"])
def test_a_negative_scale_does_not_undo_the_water_level(cli, command):
    surface = FORMS["depths below a level"].make()
    assert cli(*command.format(*surface).split(), *_LOW, "--z-scale", -1).exit_code == 0
    if command.startswith("mesh"):
        z = np.array(re.findall(r" (\S+)</P>", Path("out.xml").read_text()), float)
    else:
        z = read_layer("out.gpkg")[1]["elevation"]
    assert -12 < z.min() < -10 and -6 <= z.max() < -4


def test_a_design_within_the_survey_is_no_cause_for_a_warning(cli):
    raster(bed(X, Y))
    with rasterio.open("s.tif", "r+") as file:
        file.write(bed(X, Y).astype("f4"), 1)
    found = json.loads(cli("volume", "s.tif", "--base", *landxml(), "--json").stdout)
    assert not found["warnings"] and "nodata" in [note["code"] for note in found["notes"]]
