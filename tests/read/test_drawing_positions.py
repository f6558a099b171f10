"""The positions and heights that the less common parts of DXF, LandXML, KML and GPX stand for."""

import numpy as np
import pytest
from exports import landxml, saved, shots, surface, write_dxf
from pyproj import CRS, Geod
from reading import read
from terrain_files import ORIGIN, write_raster

import rbfgrid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

XYZ = shots(4, origin=(0, 0))


def test_a_mirrored_symbol_lies_where_the_drawing_shows_it(tmp_path):
    """By the arbitrary axis algorithm, an extrusion of 0, 0, -1 turns x and z over."""

    def draw(space):
        space.doc.blocks.new("SHOT").add_circle((0, 0), 1)
        for x, y, z in XYZ:
            space.add_blockref("SHOT", (-x, y, -z), {"extrusion": (0, 0, -1)})

    np.testing.assert_allclose(read(write_dxf(tmp_path / "p.dxf", [], draw=draw)).xyz, XYZ)


@pytest.mark.parametrize("kind", ["polyface", "mesh"])
def test_a_mesh_gives_its_corners_and_nothing_else(tmp_path, kind):
    faces = [[0, 1, 2], [0, 2, 3]]

    def draw(space):
        if kind == "polyface":
            space.add_polyface().append_faces(XYZ[faces].tolist())
        else:
            with space.add_mesh().edit_data() as mesh:
                mesh.vertices, mesh.faces = XYZ.tolist(), faces

    found = read(write_dxf(tmp_path / "p.dxf", [], draw=draw))
    np.testing.assert_allclose(found.xyz, XYZ)
    assert not found.skipped


def flat_dem(path, **grid):
    return write_raster(path, lambda x, y: 1.0, **grid)


def test_a_circle_in_a_drawing_keeps_its_area(tmp_path):
    clip = write_dxf(tmp_path / "a.dxf", [], draw=lambda space: space.add_circle(np.add(ORIGIN, 50), 40))
    found = rbfgrid.volume(flat_dem(tmp_path / "dem.tif"), base=0, clip=clip)
    assert found["area"] == pytest.approx(np.pi * 40**2, rel=1e-3)


def test_a_face_that_is_invisible_by_the_word_true_hides_its_corner(tmp_path):
    found = read(tmp_path / "s.xml", landxml(surface(XYZ, faces='<F i="false">1 2 3</F><F i="true">1 3 4</F>')))
    assert found.xyz.tolist() == XYZ[:3].tolist()


def test_a_vertex_of_a_surface_may_lie_at_zero_far_below_the_others(tmp_path):
    corners = [*XYZ.tolist(), [5, 5, 0]]
    assert read(tmp_path / "s.xml", landxml(surface(corners))).xyz.tolist() == corners


def test_a_surface_without_a_definition_gives_its_source_points_northing_first(tmp_path):
    listed = " ".join(f"{y} {x} {z}" for x, y, z in XYZ)
    found = read(
        tmp_path / "s.xml", landxml(surface([], source=f"<DataPoints><PntList3D>{listed}</PntList3D></DataPoints>"))
    )
    assert found.xyz.tolist() == XYZ.tolist()


def test_landxml_may_name_its_crs_by_wkt_alone(tmp_path):
    system = f"<CoordinateSystem epsgCode='0' ogcWktCode='{CRS(32633).to_wkt('WKT1_GDAL')}'/>"
    assert rbfgrid.read_points(saved(tmp_path / "s.xml", landxml(system + surface(shots(4))))).crs == "EPSG:32633"


def kml(*geometries):
    marks = "".join(f"<Placemark>{geometry}</Placemark>\n" for geometry in geometries)
    return f'<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>{marks}</Document></kml>'


def test_a_kml_point_without_an_altitude_is_not_at_zero(tmp_path):
    points = (
        f"<Point><coordinates>{place}</coordinates></Point>" for place in ("9.1,50.1,1.5", "9.2,50.2", "9.3,50,-2")
    )
    assert read(tmp_path / "p.kml", kml(*points)).xyz.tolist() == [[9.1, 50.1, 1.5], [9.3, 50, -2]]


def test_a_kml_track_gives_a_point_for_each_position(tmp_path):
    track = "<gx:Track><gx:coord>9.1 50.1 1.5</gx:coord><gx:coord>9.3 50 -2</gx:coord></gx:Track>"
    assert read(tmp_path / "p.kml", kml(track)).xyz.tolist() == [[9.1, 50.1, 1.5], [9.3, 50, -2]]


@pytest.mark.parametrize("order", [1, -1], ids=["outline first", "hole first"])
def test_the_hole_of_a_kml_polygon_is_left_out(tmp_path, order):
    rings, areas = [], []
    for side, low, high in (("outer", 0.001, 0.009), ("inner", 0.004, 0.006)):
        east, north = 9 + np.array([low, high, high, low, low]), 50 + np.array([low, low, high, high, low])
        listed = " ".join(f"{x},{y}" for x, y in zip(east, north, strict=True))
        rings.append(
            f"<{side}BoundaryIs><LinearRing><coordinates>{listed}</coordinates></LinearRing></{side}BoundaryIs>"
        )
        areas.append(Geod(ellps="WGS84").polygon_area_perimeter(east, north)[0])
    clip = saved(tmp_path / "a.kml", kml(f"<Polygon>{''.join(rings[::order])}</Polygon>"))
    dem = flat_dem(tmp_path / "dem.tif", size=(0.01, 0.01), res=0.001, origin=(9, 50), crs="EPSG:4326")
    assert rbfgrid.volume(dem, base=0, clip=clip)["area"] == pytest.approx(areas[0] - areas[1], rel=1e-3)


def test_a_gpx_point_without_an_elevation_is_not_at_zero(tmp_path):
    points = '<wpt lat="50" lon="9.1"><ele>1.5</ele></wpt><wpt lat="50.1" lon="9.2"/>'
    assert read(tmp_path / "p.gpx", f"<gpx>{points}</gpx>").xyz.tolist() == [[9.1, 50, 1.5]]


def test_the_outline_of_a_surface_in_feet_lies_in_place_under_the_code_of_a_grid_in_metres(tmp_path):
    corners = (np.array([(10, 10, 1), (60, 10, 1), (10, 90, 1)]) + np.array([*ORIGIN, 0])) / 0.3048
    clip = saved(tmp_path / "s.xml", landxml(surface(corners, faces="<F>1 2 3</F>"), "foot", 32633))
    assert rbfgrid.volume(flat_dem(tmp_path / "dem.tif"), base=0, clip=clip)["area"] == pytest.approx(2000, rel=1e-3)


def test_each_segment_of_a_gpx_track_is_a_line_of_its_own(tmp_path):
    segments = "".join(
        f'<trkseg><trkpt lat="50.002" lon="{lon}"/><trkpt lat="50.004" lon="{lon}"/></trkseg>' for lon in (9.002, 9.008)
    )
    line = saved(tmp_path / "a.gpx", f"<gpx><trk>{segments}</trk></gpx>")
    dem = flat_dem(tmp_path / "dem.tif", size=(0.01, 0.01), res=0.001, origin=(9, 50), crs="EPSG:4326")
    lengths = rbfgrid.profile(dem, line=line).groupby("line")["station"].max()
    assert lengths.tolist() == pytest.approx([Geod(ellps="WGS84").line_length([9, 9], [50.002, 50.004])] * 2, rel=0.01)
