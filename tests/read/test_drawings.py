"""DXF, LandXML, GSI, GPX, KML and spreadsheets."""

import zipfile

import numpy as np
import pyarrow
import pytest
import shapely
from exports import landxml, ods, ods_row, saved, shots, surface, write_dxf, write_kml, write_parquet, write_xls
from pyproj import CRS
from reading import read

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.options.settings import Settings
from rbfgrid.read.formats import dxf
from rbfgrid.read.shapes.constraints import load_shapes
from rbfgrid.read.shapes.contours import Contours
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.read.storage import xml_elements
from rbfgrid.report.sections import shape_sections

XYZ = shots(6, origin=(0, 0))
SQUARE = [(0, 0, 1), (10, 0, 2), (10, 10, 3), (0, 10, 4), (30, 5, 9)]


def shapes(z_range=(99, 105), **options):
    notes = Notes()
    found = load_shapes(Settings(**options), Site(box=(0, 0, 100, 100), z_range=z_range), notes)
    return found, [note.code for note in notes.items if note.warning]


def breakline_length(**options):
    found, warnings = shapes(**options)
    return round(shape_sections(found)["breaklines"]["length"]), warnings


def contour_levels(path, **options):
    settings = Settings(contours=str(path), **options)
    return sorted(set(next(Contours(settings, 0, settings, Notes()).chunks()).z.round(6)))


def test_layers_of_a_drawing_are_chosen_by_list_and_flat_ones_left_out(tmp_path):
    def draw(space):
        space.add_point((1, 2, 130), {"layer": "TREE-TOP"})
        space.add_point((5, 5, 0), {"layer": "LOT"})
        space.add_point((6, 6, 0), {"layer": "GROUND"})

    found = read(write_dxf(tmp_path / "p.dxf", XYZ, draw=draw))
    assert found.skipped["no_height"] == [14, 15] and "layers_joined" in found.said
    assert (read(tmp_path / "p.dxf", layer="ground").xyz == XYZ).all()
    assert len(read(tmp_path / "p.dxf", layer="GROUND,TREE*").points) == 7
    assert len(read(tmp_path / "p.dxf", layer="entities").points) == 7
    with pytest.raises(RbfgridError, match=r"'GRUND'.*--layer can be GROUND, TREE-TOP, LOT"):
        read(tmp_path / "p.dxf", layer="GRUND,LOT")


def test_symbols_with_a_height_attribute_and_a_survey_inside_a_block(tmp_path):
    def symbols(space):
        space.doc.blocks.new("SHOT").add_circle((0, 0), 1)
        for x, y, z in XYZ:
            space.add_blockref("SHOT", (x, y, 0)).add_attrib("ELEV", str(z))

    def bound(space):
        block = space.doc.blocks.new("SURVEY")
        for point in XYZ:
            block.add_point(point)
        space.add_blockref("SURVEY", (1000, 0, 0))

    assert (read(write_dxf(tmp_path / "a.dxf", [], draw=symbols)).xyz == XYZ).all()
    np.testing.assert_allclose(read(write_dxf(tmp_path / "b.dxf", [], draw=bound)).xyz, XYZ + np.array([1000, 0, 0]))


def test_the_corners_of_faces_count_once(tmp_path):
    path = write_dxf(tmp_path / "p.dxf", [], draw=lambda space: [space.add_3dface(XYZ[n : n + 3]) for n in range(4)])
    assert (read(path).xyz == XYZ).all()


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", " \r")])
def test_a_drawing_that_an_editor_has_saved(tmp_path, encoding, end):
    words = "999 edited 0 SECTION 2 ENTITIES 0 POINT 8 Höhe 10 1.5 20 2.5 30 3.5 0 ENDSEC 0 EOF"
    found = read(tmp_path / "p.txt", words.replace(" ", end).encode(encoding), layer="HÖHE")
    assert found.xyz.tolist() == [[1.5, 2.5, 3.5]]


def test_a_binary_drawing(tmp_path):
    import ezdxf

    ezdxf.readfile(write_dxf(tmp_path / "a.dxf", XYZ)).saveas(tmp_path / "b.dxf", fmt="bin")
    assert (read(tmp_path / "b.dxf").xyz == XYZ).all()


def test_blocks_may_nest_only_so_deep(tmp_path):
    def draw(space):
        for level in range(dxf.MAX_NESTING + 2):
            inner = space.doc.blocks.new(f"B{level}")
            space.add_blockref(f"B{level}", (0, 0))
            space = inner

    with pytest.raises(RbfgridError, match="nest deeper"):
        read(write_dxf(tmp_path / "p.dxf", [], draw=draw))


def test_breaklines_of_a_drawing(tmp_path):
    def draw(space):
        space.add_polyline3d([(0, 0, 100), (0, 10, 101)], dxfattribs={"layer": "TOP"})
        space.add_polyline3d([(9, 0, 100), (9, 20, 101)], dxfattribs={"layer": "TOE"})
        space.add_lwpolyline([(50, 0), (50, 40)], dxfattribs={"layer": "LOT"})
        space.add_line((60, 0), (60, 80), dxfattribs={"layer": "TOE"})

    path = str(write_dxf(tmp_path / "site.dxf", XYZ, draw=draw))
    assert breakline_length(breaklines=path) == (30, ["shape_layers_joined", "flat_lines"])
    assert breakline_length(breaklines=path, layer="GROUND,TOP") == (10, [])
    assert breakline_length(breaklines=path, shape_layer=("breaklines=TOP", "breaklines=LOT")) == (50, [])
    with pytest.raises(RbfgridError, match="--shape-layer can name TOP, TOE, LOT"):
        shapes(breaklines=path, shape_layer=("breaklines=GROUND",))
    flat = write_dxf(tmp_path / "flat.dxf", [], draw=lambda space: space.add_line((0, 0), (0, 9)))
    with pytest.raises(RbfgridError, match="every line lies at z = 0"):
        shapes(breaklines=str(flat))
    assert breakline_length(breaklines=str(flat), z_range=(-5, -0.5))[0] == 9  # a shore


@pytest.mark.parametrize(
    ("levels", "frame_layer"),
    [((100, 101, 102), "0"), ((100, 101, 102), "C-MINOR"), ((0, 1, 2), "SHEET"), ((0, 1, 2), "C-MINOR")],
)
def test_a_frame_is_no_contour_but_the_shore_is(tmp_path, levels, frame_layer):
    def draw(space):
        for place, level in enumerate(levels):
            layer = "C-MINOR" if place else "C-MAJOR"
            space.add_circle((0, 0, level), 40 - 10 * place, dxfattribs={"layer": layer})
        space.add_lwpolyline(
            [(-50, -50), (50, -50), (50, 50), (-50, 50)], close=True, dxfattribs={"layer": frame_layer}
        )

    settings = Settings(contours=str(write_dxf(tmp_path / "c.dxf", [], draw=draw)))
    source = Contours(settings, 0, settings, Notes())
    points = next(source.chunks())
    assert sorted(set(points.z)) == list(levels) and np.hypot(points.x, points.y).max() < 40.1
    assert source.info.skipped["no_height"].lines == [4]
    assert contour_levels(tmp_path / "c.dxf", layer="c-major") == [levels[0]]
    with pytest.raises(RbfgridError, match="--layer MAJOR names none"):
        contour_levels(tmp_path / "c.dxf", layer="MAJOR")


def test_a_landxml_surface_has_points_an_outline_and_lines(tmp_path):
    source = (
        "<Breaklines><Breakline><PntList3D>0 0 1 10 0 4</PntList3D></Breakline></Breaklines>"
        '<Contours><Contour elev="2.5"><PntList2D>0 1 5 6 9 2</PntList2D></Contour></Contours>'
    )
    faces = '<F>1 2 3</F><F>1 3 4</F><F i="1">2 5 3</F>'
    path = saved(tmp_path / "s.xml", landxml(surface(SQUARE, faces=faces, source=source)))
    found = read(path)
    assert (found.xyz == SQUARE[:4]).all() and list(found.skipped) == ["hidden"] and found.info.vertical.unit == "m"
    assert shapes(clip=str(path))[0].clip.area.equals(shapely.box(0, 0, 10, 10))
    assert breakline_length(breaklines=str(path)) == (10, [])
    assert contour_levels(path) == [2.5]


def test_a_proximity_breakline_takes_its_heights_from_the_surface_in_its_unit(tmp_path):
    source = "<Breaklines><Breakline><PntList2D>0 0 10 10</PntList2D></Breakline></Breaklines>"
    path = str(saved(tmp_path / "s.xml", landxml(surface(SQUARE, source=source))))
    assert breakline_length(breaklines=path) == (14, [])
    with pytest.raises(RbfgridError, match=r"--z-scale 0\.3048 --z-unit m"):
        load_shapes(Settings(breaklines=path), Site(box=(0, 0, 9, 9), z_unit="ft"), Notes())


def test_survey_points_in_groups_without_lot_corners(tmp_path):
    listed = "".join(f'<CgPoint name="{n}" code="GND">{y} {x} {z}</CgPoint>\n' for n, (x, y, z) in enumerate(XYZ))
    body = (
        f'<CgPoints>{listed}<CgPoint name="c">5 5 0</CgPoint>\n<CgPoint name="d">7 7</CgPoint></CgPoints>\n'
        '<CgPoints name="Some"><CgPoint pntRef="1"/><CgPoint pntRef="4"/></CgPoints>'
    )
    found = read(tmp_path / "p.xml", landxml(body), ids=True)
    assert (found.xyz == XYZ).all() and set(found.skipped) == {"no_height", "missing_value"}
    assert found.points.ids.tolist() == list("012345")
    assert (read(tmp_path / "p.xml", layer="Some").xyz == XYZ[[1, 4]]).all()


def test_two_surfaces_are_never_mixed(tmp_path):
    with pytest.raises(RbfgridError, match=r"--layer: EG, EG \(2\)"):
        read(tmp_path / "s.xml", landxml(surface(XYZ) + surface(XYZ + 1)))
    assert (read(tmp_path / "s.xml", layer="EG (2)").xyz == XYZ + 1).all()


def test_landxml_in_feet_under_the_code_of_a_grid_in_metres(cli, tmp_path):
    saved(tmp_path / "s.xml", landxml(surface(shots(origin=(322_000, 134_000))), "USSurveyFoot", 32111))
    result = cli("info", "s.xml")
    assert "x and y are in us-ft" in result.stderr and "EPSG:3424" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-16", "cp1250", "shift_jis"])
def test_xml_in_other_encodings(tmp_path, encoding):
    text = landxml(surface(XYZ, "§")).replace('"1.0"?>', f'"1.0" encoding="{encoding}"?>')
    assert read(tmp_path / "s.xml", text.encode(encoding)).info.dialect["layer"] == "§"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><gpx><name>&b;</name></gpx>', "entities"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "other.txt">]><kml><name>&a;</name></kml>', "entities"),
        ("<LandXML>" + "<a>" * 200, "nest deeper"),
        (landxml(surface(XYZ))[:-30], "damaged or cut short"),
        (landxml(surface([(1, "2,5", 3)])), "line 5: the coordinate '2,5'"),
        (landxml(surface(XYZ), unit="furlong"), "furlong"),
        ("110001+00000001 21.102+17920860 22.102+07567500 31..00+00003387 \n", "only observations"),
        ("110001+00000001 81..00+00001000 82..00+00002000 83..00+000", "line 1 is damaged or cut short"),
        ("110001+00000001 81..00+00001000 82..01+00002000 \n", "line 1 is in ft"),
        ("<JOBFile jobName='a'></JOBFile>", "JobXML"),
        ("AC1032\0\0\0", "DWG.*DXF"),
        ("ASTM-E57\1\0", "E57.*LAS"),
        ("JB,NMsite,DT01-02-2024\nMO,AD0\n", "RW5"),
    ],
)
def test_what_is_wrong_with_a_file_is_named(tmp_path, text, message):
    with pytest.raises(RbfgridError, match=message):
        read(tmp_path / "export", text)


def test_sizes_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_elements, "MAX_BYTES", 100)
    monkeypatch.setattr(dxf, "MAX_BYTES", 100)
    for path in (write_kml(tmp_path / "p.kml", XYZ), write_dxf(tmp_path / "p.dxf", XYZ)):
        with pytest.raises(RbfgridError, match="larger than the limit"):
            read(path)


def test_gsi_with_stations_codes_and_a_missing_height(tmp_path):
    text = (
        "110001+0000STN1 84..10+00001000 85..10+00002000 86..10+00003000 \n"
        "410002+00000013 42....+000TREES \n"
        "110003+0000A 12 81..01-00001500 82..01+00002250 83..01+00003125 71....+00000GND \n"
        "110004+00000013 81..01+00001000 82..01+00002000 83..01+0000----\n"
    )
    found = read(tmp_path / "job", text, ids=True, where=("code!=BM",))
    assert found.xyz.tolist() == [[-1.5, 2.25, 3.125]] and found.points.ids.tolist() == ["A 12"]
    assert (found.info.vertical.unit, found.skipped) == ("ft", {"other_entity": [1, 2], "missing_value": [4]})


def test_a_track_with_depths_is_preferred_and_a_gap_is_not_filled_from_the_antenna(tmp_path):
    depth = "<extensions><r:WaterDepth>4.5</r:WaterDepth></extensions>"
    track = "".join(f'<trkpt lat="50" lon="9.{n}"><ele>150</ele>{depth * (n != 2)}</trkpt>\n' for n in range(4))
    found = read(
        tmp_path / "p.gpx", f'<gpx xmlns:r="r"><wpt lat="1" lon="2"/><trk><trkseg>{track}</trkseg></trk></gpx>'
    )
    assert (
        found.points.z.tolist() == [4.5] * 3 and found.info.vertical.is_depth and found.skipped["missing_value"] == [3]
    )


def test_a_kmz_with_a_polygon_and_attributes(tmp_path):
    ring = "<LinearRing><coordinates>0,0 90,0 90,80 0,80 0,0</coordinates></LinearRing>"
    text = (
        f"<kml><Folder><name>Site</name><Placemark><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
        '</Placemark><Placemark><ExtendedData><Data name="depth"><value>3.5</value></Data></ExtendedData>'
        "<Point><coordinates>9.5, 50.5</coordinates></Point></Placemark></Folder></kml>"
    )
    with zipfile.ZipFile(tmp_path / "p.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
        archive.writestr("icon.png", "")
    found = read(tmp_path / "p.kmz")
    assert found.xyz.tolist() == [[9.5, 50.5, 3.5]] and CRS(found.info.crs).to_epsg() == 4326
    assert shapes(clip=str(tmp_path / "p.kmz"))[0].clip.area.area == 7200


def test_rows_of_old_and_open_workbooks(tmp_path):
    found = read(write_xls(tmp_path / "p.xls", XYZ), ids=True)
    assert found.lines == list(range(4, 10)) and found.points.ids[0] == "1"
    formula = '<table:table-cell table:formula="of:=[.A2]"/>'
    with pytest.raises(RbfgridError, match="column 3 holds formulas"):
        read(ods(tmp_path / "p.ods", ods_row("xyz") + ods_row([1, 2], formula) * 3))
    endless = ods_row([1, 2, 3]).replace("<table:table-row", '<table:table-row table:number-rows-repeated="999999999"')
    with pytest.raises(RbfgridError, match="limit of 1,048,576 rows"):
        read(ods(tmp_path / "p.ods", endless))


def test_native_geoparquet(tmp_path):
    interleaved = pyarrow.FixedSizeListArray.from_arrays(pyarrow.array(XYZ.ravel()), 3)
    assert (read(write_parquet(tmp_path / "p.parquet", XYZ, geometry=interleaved)).xyz == XYZ).all()
    several = pyarrow.array([[dict(zip("xyz", point, strict=True)) for point in XYZ.tolist()], None, []])
    found = read(write_parquet(tmp_path / "p.parquet", XYZ, geometry=several, encoding="multipoint"))
    assert (found.xyz == XYZ).all() and found.skipped == {"not_a_point": [2, 3]}
    with pytest.raises(RbfgridError, match="not points"):
        read(write_parquet(tmp_path / "p.parquet", XYZ, geometry=several, encoding="linestring"))
