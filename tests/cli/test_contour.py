import json
import xml.etree.ElementTree as ET

import ezdxf
import numpy as np
import pytest
import rasterio
import shapely
from dems import NORTH, UTM, WEST, centres, hills, read_layer, write_dem
from platforms import not_on_windows
from pyproj import Transformer

import rbfgrid


@pytest.fixture
def dem(tmp_path):
    return write_dem(tmp_path / "dem.tif", hills(*centres()), unit="m")


def misses(shapes, crs):
    x, y, z = shapely.get_coordinates(shapes, include_z=True).T
    x, y = Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y)
    return np.abs(hills(x - WEST, y - NORTH) - z)


@pytest.mark.parametrize(
    ("suffix", "crs"), [("gpkg", UTM), ("shp", UTM), ("geojson", "EPSG:4326"), ("kml", "EPSG:4326")]
)
def test_every_format_has_the_height_twice_and_lies_in_place(cli, dem, suffix, crs):
    assert cli("contour", dem, "-o", f"c.{suffix}", "--interval", 1).exit_code == 0
    shapes, fields, found = read_layer(f"c.{suffix}")
    assert found.replace("4979", "4326") == crs  # some versions of GDAL add a height to WGS 84
    assert misses(shapes, crs).max() < 0.02
    if suffix == "kml":  # not every build of GDAL reads its fields
        fields = {
            "elevation": [float(one.text) for one in ET.parse("c.kml").iterfind(".//*[@name='elevation']") if one.text]
        }
    assert shapely.get_z(shapely.get_point(shapes, 0)).tolist() == list(fields["elevation"])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml"])
def test_bands_are_valid_in_every_format(cli, dem, suffix):
    result = json.loads(cli("contour", dem, "-o", f"b.{suffix}", "--interval", 2, "--bands", "--json").stdout)
    shapes, _, crs = read_layer(f"b.{suffix}")
    assert len(shapes) == result["features"] > 5
    assert shapely.is_valid(shapes).all()
    to_utm = Transformer.from_crs(crs, UTM, always_xy=True).transform
    assert shapely.area(shapely.transform(shapes, to_utm, interleaved=False)).sum() == pytest.approx(
        158 * 118, rel=1e-5
    )


def test_a_band_holds_the_heights_between_its_levels(cli, dem):
    cli("contour", dem, "-o", "b.gpkg", "--interval", 2, "--bands")
    shapes, fields, _ = read_layer("b.gpkg")
    z = hills(*(shapely.get_coordinates(shapely.point_on_surface(shapes)) - [WEST, NORTH]).T)
    assert ((fields["low"] < z) & (z < fields["high"])).all()
    assert cli("contour", dem, "-o", "b.dxf", "--interval", 2, "--bands").exit_code == 0
    hatches = ezdxf.readfile("b.dxf").modelspace().query("HATCH")
    assert [hatch.dxf.elevation.z for hatch in hatches] == fields["elevation"].tolist()


def test_a_dxf_has_layers_labels_dashes_and_its_unit(cli, tmp_path):
    x, y = centres()
    feet = {"crs": "EPSG:2264", "unit": "us-ft"}
    write_dem(tmp_path / "dem.tif", hills(x, y), **feet)
    write_dem(tmp_path / "sigma.tif", np.where(x > 80, 0.13, 0.12), **feet)  # 1.96 times these lie either side of 0.25
    cli("contour", "dem.tif", "-o", "c.dxf", "--interval", 0.5, "--uncertainty", "sigma.tif")
    drawing = ezdxf.readfile("c.dxf")
    assert (drawing.header["$INSUNITS"], drawing.audit().errors) == (21, [])
    for line in drawing.modelspace().query("LWPOLYLINE"):
        assert line.dxf.layer == ("C-TOPO-MINR" if line.dxf.elevation % 2.5 else "C-TOPO-MAJR")
        east = np.array(line.get_points("x")) - WEST
        assert east.min() > 78 if line.dxf.linetype == "DASHED" else east.max() < 88
    labels = drawing.modelspace().query("MTEXT")
    assert len(labels) > 5
    for label in labels:
        east, north, z = label.dxf.insert
        assert float(label.text) == z == pytest.approx(hills(east - WEST, north - NORTH), abs=0.03)


def test_fit_draws_the_contours_that_the_command_draws_from_its_files(cli, survey, tmp_path):
    outputs = ["-o", "dem.tif", "--uncertainty", "sigma.tif", "--contour-lines", "fit.gpkg", "--contour-interval", 0.05]
    assert cli("fit", survey(), "--src-crs", UTM, "--method", "tin", *outputs).exit_code == 0
    report = json.loads((tmp_path / "dem.report.json").read_text())
    assert "interval_too_fine" in [note["code"] for note in report["notes"]]
    assert report["outputs"]["contour_lines"]["path"] == "fit.gpkg"
    assert "finer than" in cli("contour", "dem.tif", "-o", "later.gpkg", "--interval", 0.05).stderr
    (shapes, fields, _), (later, later_fields, _) = read_layer("fit.gpkg"), read_layer("later.gpkg")
    assert shapely.equals_exact(shapes, later).all()
    assert fields["approximate"].any()
    assert fields["approximate"].tolist() == later_fields["approximate"].tolist()
    usual = json.loads(cli("contour", "dem.tif", "-o", "usual.gpkg", "--json").stdout)
    assert usual["interval"] >= 3.29 * report["validation"]["rmse"]


def test_a_dem_in_degrees_is_projected_for_cad(cli, tmp_path):
    write_dem(tmp_path / "dem.tif", hills(*centres()), rasterio.Affine(1e-4, 0, 15, 0, -1e-4, 45), "EPSG:4326")
    assert "EPSG:32633" in cli("contour", "dem.tif", "-o", "c.dxf").stderr
    drawing = ezdxf.readfile("c.dxf")
    assert drawing.header["$INSUNITS"] == 6
    assert 500_000 < drawing.modelspace().query("LWPOLYLINE")[0][0][0] < 500_700


def test_a_variable_for_fit_does_not_turn_the_dem_over_again(cli, dem, monkeypatch):
    monkeypatch.setenv("RBFGRID_Z_SCALE", "-1")
    cli("contour", dem, "-o", "a.gpkg")
    cli("contour", dem, "-o", "b.gpkg", "--z-scale", -1)
    assert set(read_layer("a.gpkg")[1]["elevation"]) == set(-read_layer("b.gpkg")[1]["elevation"])


def test_a_shapefile_is_replaced_with_all_its_parts(cli, dem, tmp_path):
    cli("contour", dem, "-o", "c.shp")
    (tmp_path / "c.qix").write_text("an index of the earlier file")
    write_dem(tmp_path / "local.tif", hills(*centres()), crs=None)
    assert cli("contour", "local.tif", "-o", "c.shp", "--overwrite").exit_code == 0
    assert sorted(file.suffix for file in tmp_path.glob("c.*")) == [".cpg", ".dbf", ".shp", ".shx"]
    (tmp_path / "other.dbf").write_text("somebody's table")
    assert "other.dbf already exists" in cli("contour", dem, "-o", "other.shp").stderr
    assert [file.name for file in tmp_path.glob("other.*")] == ["other.dbf"]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "dxf"])
def test_level_ground_gives_an_empty_file_and_a_warning(cli, tmp_path, suffix):
    write_dem(tmp_path / "dem.tif", np.full((5, 5), 7.0))
    result = cli("contour", "dem.tif", "-o", f"c.{suffix}")
    assert (result.exit_code, (tmp_path / f"c.{suffix}").exists()) == (0, True)
    assert f"Warning: c.{suffix} is empty" in result.stderr


def test_undeclared_nodata_and_short_lines_are_reported(cli, tmp_path):
    z = hills(*centres())
    z[:5], z[30, 30] = -9999, z[30, 30] + 3
    write_dem(tmp_path / "dem.tif", z)
    said = cli("contour", "dem.tif", "-o", "c.gpkg", "--interval", 1, "--min-length", 20).stderr
    assert "-9999 were taken for nodata" in said
    assert "shorter than 20" in said
    assert shapely.length(read_layer("c.gpkg")[0]).min() >= 20


@not_on_windows("such names")
def test_the_name_of_the_dem_stays_text_in_kml(cli, tmp_path):
    write_dem(tmp_path / "a&b <img src=x>.tif", hills(*centres()))
    cli("contour", "a&b <img src=x>.tif", "-o", "c.kml")
    assert ET.parse("c.kml").findtext(".//{*}name") == "a&b ‹img src=x›"


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        ("dem.tif -o c.csv", 2, "end the name in .gpkg"),
        ("dem.tif -o c.gpkg --interval 0", 2, "--interval must be above 0"),
        ("dem.tif -o c.gpkg --interval 1e-7", 1, "too fine"),
        ("dem.tif -o c.gpkg --bands --min-length 3", 2, "cannot go with --bands"),
        ("dem.tif -o c.dxf --dst-crs EPSG:4326", 2, "must be in a projected CRS"),
        ("local.tif -o c.kml", 1, "give --src-crs"),
        ("empty.tif -o c.gpkg", 1, "no cell with a value"),
        ("dem.tif -o c.gpkg --uncertainty far.tif", 1, "does not lie on dem.tif"),
        ("absent.tif -o c.gpkg", 1, "no such file"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_leaves_no_file(cli, dem, tmp_path, words, code, said):
    write_dem(tmp_path / "local.tif", hills(*centres()), crs=None)
    write_dem(tmp_path / "empty.tif", np.full((3, 3), np.nan))
    write_dem(tmp_path / "far.tif", np.ones((3, 3)), rasterio.Affine(2, 0, 9, 0, -2, 9))
    result = cli("contour", *words.split())
    assert (result.exit_code, said in result.stderr) == (code, True), result.stderr
    assert not list(tmp_path.glob("c.*"))


def test_the_python_function_does_the_same(dem, tmp_path):
    result = rbfgrid.contour(dem, output=tmp_path / "c.geojson", interval=2, dst_crs=UTM)
    shapes, _, crs = read_layer(tmp_path / "c.geojson")
    assert (result["interval"], result["features"], crs) == (2, len(shapes), UTM)
    with pytest.raises(rbfgrid.RbfgridError, match="--res has no effect"):
        rbfgrid.contour(dem, output=tmp_path / "d.gpkg", res=2)


def test_lines_are_cut_at_the_date_line(cli, tmp_path):
    west, north = Transformer.from_crs("EPSG:4326", "EPSG:32760", always_xy=True).transform(180, -17)
    write_dem(tmp_path / "dem.tif", hills(*centres()), rasterio.Affine(2, 0, west - 80, 0, -2, north), "EPSG:32760")
    cli("contour", "dem.tif", "-o", "c.geojson")
    longitudes = shapely.get_coordinates(read_layer("c.geojson")[0])[:, 0]
    assert (longitudes.min(), longitudes.max()) == (-180, 180)
    assert np.abs(longitudes).min() > 179.99


def test_a_dxf_has_the_whole_of_every_line(cli, dem):
    cli("contour", dem, "-o", "c.dxf")
    cli("contour", dem, "-o", "c.gpkg")
    lines, drawn = read_layer("c.gpkg")[0], read_layer("c.dxf")[0]
    drawn = drawn[shapely.length(drawn) > 0]
    assert shapely.is_closed(lines).any()
    assert shapely.length(drawn) == pytest.approx(shapely.length(lines))
