import json

import numpy as np
import pyproj
import pytest
import shapely
from drawings import UTM, disc, write_geojson, write_vector

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import file_and_line
from rbfgrid.errors import RbfgridError
from rbfgrid.options.settings import Settings
from rbfgrid.read.shapes.constraints import load_shapes
from rbfgrid.read.shapes.contours import Contours
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.report.sections import area_section, shape_sections

LAKE = disc(100, UTM) - disc(20, UTM)
CRS = "EPSG:32633"


def load(crs=CRS, box=LAKE.bounds, source_crs=None, notes=None, **options):
    return load_shapes(Settings(**options), Site(crs, box, source_crs), notes or Notes())


def in_degrees(shape):
    move = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform
    return shapely.transform(shape, move, interleaved=False)


def is_the_lake(outline):
    return outline.area.symmetric_difference(LAKE).area < 1


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", None])
def test_formats_and_coordinate_systems(tmp_path, suffix, crs):
    path = write_vector(tmp_path / f"lake.{suffix}", in_degrees(LAKE) if crs == "EPSG:4326" else LAKE, crs=crs)
    assert is_the_lake(load(clip=path).clip)


def test_a_file_without_a_crs_may_be_in_that_of_the_survey(tmp_path):
    notes, path = Notes(), write_vector(tmp_path / "lake.shp", in_degrees(LAKE))
    assert is_the_lake(load(clip=path, source_crs="EPSG:4326", notes=notes).clip)
    assert [note.code for note in notes.items] == ["shape_crs_assumed"]


@pytest.mark.parametrize("crs", [None, CRS])
def test_small_site_coordinates_in_geojson_are_not_taken_for_degrees(tmp_path, crs):
    site = shapely.box(50, 60, 55, 62)
    assert load(crs, site.bounds, clip=write_geojson(tmp_path / "site.json", site)).clip.area.equals(site)


def test_loose_lines_of_a_drawing_close_into_an_area_with_its_heights(tmp_path):
    shore, island = (np.array(ring.coords) for ring in shapely.force_3d(LAKE, 412.5).boundary.geoms)
    lines = map(shapely.LineString, [shore[:100], shore[99:][::-1], island, island])
    boundary = load(boundary=write_vector(tmp_path / "lake.dxf", *lines)).boundary
    assert is_the_lake(boundary)
    assert area_section(None, boundary)["z_range"] == [412.5, 412.5]


def test_polygons_that_touch_become_one_and_others_stay_parts(tmp_path):
    boxes = shapely.box(0, 0, 100, 100), shapely.box(100, 0, 200, 100), shapely.box(250, 0, 300, 50)
    shapes = load(None, (0, 0, 300, 100), boundary=write_geojson(tmp_path / "a.geojson", *boxes), boundary_z=0)
    assert (shapes.boundary.area.length, shape_sections(shapes)["boundary"]["parts"]) == (800, 2)


def test_a_layer_named_after_the_option_is_used_alone(tmp_path):
    path, notes = tmp_path / "site.gpkg", Notes()
    write_vector(path, LAKE, crs=CRS, layer="water")
    write_vector(path, shapely.LineString([UTM, (UTM[0] + 30, UTM[1])]), crs=CRS, layer="Faults")
    shapes = load(boundary=str(path), boundary_z=0, faults=str(path), notes=notes)
    assert is_the_lake(shapes.boundary)
    assert (shape_sections(shapes)["faults"]["length"], notes.items) == (30, [])


@pytest.mark.parametrize(
    ("option", "shape", "message"),
    [
        ("clip", shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)]), r"self-intersection at \(100, 100\)"),
        ("clip", shapely.LineString([(0, 0), (200, 0), (200, 200), (0, 5)]), "not closed"),
        ("clip", shapely.Point(100, 100), "no lines or polygons"),
        ("clip", shapely.box(1000, 1000, 1100, 1100), "misses the survey"),
        ("clip", shapely.box(-100, -100, 400, 400) - shapely.box(-10, -10, 310, 310), "misses the survey"),
        ("clip", in_degrees(LAKE), "--src-crs"),
        ("boundary", shapely.box(0, 0, 200, 200), "no z.*--boundary-z"),
        ("breaklines", shapely.LineString([(0, 0), (200, 0)]), "no z"),
        ("faults", shapely.LineString([(500, 0), (600, 0)]), "misses the survey"),
    ],
)
def test_unusable_shapes_are_explained(tmp_path, option, shape, message):
    with pytest.raises(RbfgridError, match=f"--{option} .*a.geojson.*{message}"):
        load(None, (0, 0, 300, 200), **{option: write_geojson(tmp_path / "a.geojson", shape)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a readable"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [9', "not a readable"),
        (json.dumps({"type": "LineString", "coordinates": [[0, 0]]}), "invalid geometry"),
        ("<OGRVRTDataSource></OGRVRTDataSource>", "only points to other data"),
    ],
)
def test_broken_files_are_explained(tmp_path, text, message):
    (tmp_path / "a.geojson").write_text(text)
    with pytest.raises(RbfgridError, match=message):
        load(clip=str(tmp_path / "a.geojson"))


def test_only_files_on_disk_are_opened():
    with pytest.raises(RbfgridError, match="no such file"):
        load(clip="/vsimem/lake.geojson")


def contours(path, **options):
    source = Contours(settings := Settings(contours=path, **options), 2, settings, Notes())
    return next(source.chunks()), source.info


def test_contours_become_points_between_their_vertices(tmp_path):
    lines = [shapely.LineString([(x, 0), (x, 300)]) for x in (0, 30, 60)]
    points, info = contours(write_geojson(tmp_path / "c.geojson", *lines, ID=[7, 8, 9], ELEV=[0, 3, 6]), z_scale=-1)
    np.testing.assert_allclose(points.z, -points.x / 10)
    assert np.diff(points.y[points.x == 30]).max() < 10
    assert {tuple(pair) for pair in np.transpose(file_and_line(points.source))} == {(2, 1), (2, 2), (2, 3)}
    assert (info.crs, info.columns, info.points) == (None, {"z": "ELEV"}, len(points))


def test_contours_in_three_dimensions_need_no_attribute(tmp_path):
    rings = [shapely.force_3d(disc(radius, UTM).boundary, radius) for radius in (20, 40)]
    points, _ = contours(write_vector(tmp_path / "c.dxf", *rings))
    np.testing.assert_allclose(np.hypot(points.x - UTM[0], points.y - UTM[1]), points.z, atol=0.01)
    assert len(set(zip(points.x, points.y, strict=True))) == len(points)


@pytest.mark.parametrize(
    ("field", "message"),
    [(None, "--contour-field.*are h, name"), ("z", "are h, name"), ("name", "no number"), ("h", "feature 2")],
)
def test_contours_without_usable_heights_are_explained(tmp_path, field, message):
    lines = [shapely.LineString([(x, 0), (x, 300)]) for x in (0, 30)]
    with pytest.raises(RbfgridError, match=message):
        contours(write_geojson(tmp_path / "c.geojson", *lines, h=[1.5, None], name=["a", "b"]), contour_field=field)
