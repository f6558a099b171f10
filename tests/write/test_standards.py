"""Outputs keep to the specifications of their formats."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from dems import UTM, centres, hills, read_layer, write_dem
from pyproj import CRS, Transformer
from surveys import scatter, write_csv
from terrain_files import write_polygons, write_raster

from rbfgrid.geo.crs.systems import label

FOOT, LONG_ISLAND = 1200 / 3937, rasterio.Affine(2, 0, 984_000, 0, -2, 194_000)
FIT = "fit", "points.csv", "--method", "tin", "--res", 5


@pytest.fixture
def points(tmp_path):
    write_csv(tmp_path / "points.csv", scatter(400, noise=0.05))


def metadata(bag):
    return "".join(f"{key}={text}" for key, text in bag.tags(ns="xml:BAG").items())


def test_a_bag_of_a_survey_in_feet_has_the_same_ground_in_metres(cli, points):
    feet = *FIT, "--src-crs", "EPSG:2263+6360"
    cli(*feet, "-o", "dem.tif", "--uncertainty", "sigma.tif")
    assert "vertical datum" not in cli(*feet, "-o", "out.bag").stderr
    with rasterio.open("out.bag") as bag, rasterio.open("dem.tif") as dem:
        assert bag.bounds == pytest.approx(np.multiply(dem.bounds, FOOT), abs=1e-4)
        places = [Transformer.from_crs(one.crs, 4326).transform(*one.xy(3, 4)) for one in (bag, dem)]
        assert places[0] == pytest.approx(places[1], abs=1e-9)
        assert set(re.findall('uom="([^"]*)"', metadata(bag))) == {"m"}
        assert 'codeListValue="productUncert"' in metadata(bag)
        assert 'VERT_CS["NAVD88 height"' in metadata(bag)
    of_bag, of_tif = (json.loads(cli("volume", one, "--base", 0, "--json").stdout) for one in ("out.bag", "dem.tif"))
    for key in ("net", "net_sigma"):
        assert of_bag[key] == pytest.approx(of_tif[key] * FOOT**3, rel=1e-3)


def test_a_bag_without_a_datum_is_warned_of_and_counts_upwards(cli, points):
    assert "must name its vertical datum" in cli(*FIT, "--src-crs", UTM, "-o", "out.bag", "-q").stderr
    with rasterio.open("out.bag") as bag:
        assert CRS(bag.crs.to_wkt()).axis_info[2].direction == "up"


def test_a_bag_cannot_count_west_and_south(cli, points):
    result = cli(*FIT, "--src-crs", "EPSG:2053", "-o", "out.bag")
    assert (result.exit_code, "east and north" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("suffix", "unit", "flags", "factor"),
    [
        ("geojson", "us-ft", (), FOOT),
        ("geojson", None, (), FOOT),
        ("kml", None, (), FOOT),
        ("geojson", "m", ("--depths",), -1),
        ("geojson", "us-ft", ("--dst-crs", "EPSG:2263"), 1),
    ],
)
def test_z_on_the_globe_is_in_metres_upwards(cli, suffix, unit, flags, factor):
    write_dem("dem.tif", hills(*centres()), LONG_ISLAND, "EPSG:2263", unit)
    result = cli("contour", "dem.tif", "-o", f"c.{suffix}", "--interval", 5, "-q", *flags)
    z = shapely.get_coordinates(read_layer(f"c.{suffix}")[0], include_z=True)[:, 2]
    assert np.unique(z / factor) == pytest.approx([100, 105])
    assert ("us-ft is assumed" in result.stderr) == (unit is None)


def test_contours_in_feet_come_back_from_geojson_in_feet(cli):
    write_dem("dem.tif", hills(*centres()), LONG_ISLAND, "EPSG:2263", "us-ft")
    cli("contour", "dem.tif", "-o", "c.geojson", "--interval", 1)
    assert cli("fit", "--contours", "c.geojson", "-o", "back.tif", "--method", "tin").exit_code == 0
    with rasterio.open("back.tif") as back:
        assert np.nanmean(back.read()) == pytest.approx(102, abs=1)


def test_geojson_names_its_crs_or_is_refused(cli):
    write_dem("dem.tif", hills(*centres()))
    result = cli("contour", "dem.tif", "-o", "c.geojson", "--dst-crs", "+proj=tmerc +lon_0=15.1 +datum=WGS84")
    assert (result.exit_code, "only by its code" in result.stderr) == (2, True)
    cli("contour", "dem.tif", "-o", "c.geojson", "--dst-crs", CRS(32632).to_wkt("WKT1_ESRI"))
    assert json.loads(Path("c.geojson").read_text())["crs"]["properties"]["name"].endswith("EPSG::32632")


@pytest.mark.parametrize("bands", [(), ("--bands",)])
@pytest.mark.parametrize("west", [179.96, -180.04, 200])
def test_what_lies_past_180_degrees_is_cut_off_and_moved(cli, bands, west):
    write_dem("dem.tif", hills(*centres()), rasterio.Affine(0.001, 0, west, 0, -0.001, -17), "EPSG:4326")
    for name in ("c.gpkg", "c.geojson", "c.kml"):
        cli("contour", "dem.tif", "-o", name, "--interval", 2, *bands)
    (whole, own, _), (cut, fields, _), (kml, _, _) = map(read_layer, ("c.gpkg", "c.geojson", "c.kml"))
    for shapes in (cut, kml):
        bounds = shapely.bounds(shapes)[:, ::2]
        assert np.abs(bounds).max() <= 180 and np.ptp(bounds, axis=1).max() < 0.1

    def size(shapes):
        """A line's rise northwards changes its sign if the line is turned round."""
        ends = [shapely.get_y(shapely.get_point(shapes, at)) for at in (0, -1)]
        return shapely.area(shapes) if bands else shapely.length(shapes) + ends[1] - ends[0]

    assert size(cut) @ fields["elevation"] == pytest.approx(size(whole) @ own["elevation"], rel=1e-6)


@pytest.mark.parametrize(("crs", "stated"), [("EPSG:2263", "feet"), (UTM, "meter")])
def test_landxml_names_the_unit_of_its_heights(cli, crs, stated):
    write_dem("dem.tif", hills(*centres(9, 9)), LONG_ISLAND, crs)
    cli("mesh", "dem.tif", "-o", "surface.xml")
    assert f'elevationUnit="{stated}"' in Path("surface.xml").read_text()


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("+proj=utm +zone=17 +ellps=GRS80", None),
        ("+proj=utm +zone=32 +ellps=intl", None),
        ("+proj=utm +zone=17 +datum=NAD83", "EPSG:26917"),
        (CRS(31467).to_wkt("WKT1_ESRI"), "EPSG:31467"),
    ],
)
def test_a_bare_ellipsoid_gets_no_code(text, code):
    assert label(CRS(text)) == (code or CRS(text).to_wkt())


def test_a_carriage_return_stays_in_its_cell(cli):
    write_raster("dem.tif", lambda x, y: 100 + 0 * x)
    write_polygons(Path("area.geojson"), {"a\r=1+1": shapely.box(20, 20, 40, 40)})
    cli("volume", "dem.tif", "--base", 90, "--clip", "area.geojson", "--report", "table.csv")
    with Path("table.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["name", "a\r=1+1"]


@pytest.mark.parametrize("first", [1000, -1010, 24_000])
def test_flats_at_a_level_all_fall_on_one_side_of_it(cli, first):
    """Each terrace is five cells wide, and float32 holds some of them a little too high and others too low."""
    heights = np.arange(first, first + 10) / 10
    write_dem("dem.tif", np.tile(np.repeat(heights, 5), (4, 1)), unit="m")
    cli("contour", "dem.tif", "-o", "c.gpkg", "--interval", 0.1, "--smooth", 1)
    lines, fields, _ = read_layer("c.gpkg")
    assert fields["elevation"].tolist() == heights[1:-1].tolist()
    assert shapely.bounds(lines)[:, 0] - 500_000 == pytest.approx(10 * np.arange(1, 9) + 1, abs=0.05)
    stages = json.loads(cli("volume", "dem.tif", "--stages", 0.1, "--json").stdout)["stages"]
    assert [row["level"] for row in stages] == heights.tolist()
    assert [row["area"] for row in stages] == pytest.approx(80 * np.arange(10))
    assert [row["reaches_edge"] for row in stages] == [False] + [True] * 9


def test_flat_faces_at_a_stage_are_dry(cli):
    write_dem("dem.tif", np.tile(np.repeat(np.arange(980, 990) / 10, 5), (4, 1)), unit="m")
    cli("mesh", "dem.tif", "-o", "tin.xml", "--tolerance", 0.001)
    stages = json.loads(cli("volume", "tin.xml", "--stages", 0.1, "--json").stdout)["stages"]
    assert [row["area"] for row in stages] == pytest.approx(60 * np.arange(10), abs=0.01)
