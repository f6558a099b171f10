import bz2
import gzip
import hashlib
import io
import json
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow
import pyogrio.raw
import pytest
import shapely
from pyarrow import parquet
from pyproj import CRS
from reading import read

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read import open_source
from rbfgrid.read.storage import stored as storage

XYZ = np.array([(500100.25, 4100200.5, 12.125), (500130.5, 4100170.25, 13.5), (500090.75, 4100260.75, 11.25)])
TEXT = ("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in XYZ)).encode()
UTM = CRS(32633)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


PACKED = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT, 1),
    "xz": lzma.compress(TEXT),
    "zip": zipped({"survey/p.csv": TEXT, "__MACOSX/survey/._p.csv": b"\0", "survey/.DS_Store": b"\0"}),
}


@pytest.mark.parametrize("kind", PACKED)
@pytest.mark.parametrize("piped", [False, True])
def test_compressed_and_piped_text_with_its_checksum(tmp_path, monkeypatch, kind, piped):
    (tmp_path / "p").write_bytes(PACKED[kind])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PACKED[kind])))
    source = open_source("-" if piped else str(tmp_path / "p"), 3, ReadSettings(), Notes())
    (points,) = source.chunks()
    assert points.z.tolist() == XYZ[:, 2].tolist() and points.source[0] == (3 << 40) + 2
    assert source.checksum() == hashlib.sha256(PACKED[kind]).hexdigest()


def test_a_prj_beside_the_points_gives_their_crs(tmp_path):
    (tmp_path / "p.prj").write_text(UTM.to_wkt("WKT1_ESRI"))
    packed = zipped({"q.csv": TEXT, "q.prj": UTM.to_wkt()})
    for name, data in {"p.csv": TEXT, "p.csv.gz": PACKED["gzip"], "q.zip": packed}.items():
        assert CRS(read(tmp_path / name, data).info.crs).to_epsg() == 32633
    (tmp_path / "p.prj").write_text("nonsense")
    with pytest.raises(RbfgridError, match=r"\.prj.*--src-crs"):
        read(tmp_path / "p.csv")
    assert read(tmp_path / "p.csv", src_crs="EPSG:32633").info.points == 3


REFUSED = {
    "is empty": b"",
    "only blank lines": b"\n\n# nothing\n",
    "only a header": b"x,y,z\n",
    "no row holds three numbers": b"1,2\n3,4\n",
    "binary file": bytes(range(256)),
    "is a raster": b"ncols 3\nnrows 1\n1 2 3\n",
    "is a mesh": b"ply\nformat ascii 1.0\n",
    "an NMEA log with no depths": b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n",
    "a matrix of heights": b"80.5 81.5 " * 10,
    "cut short": gzip.compress(TEXT)[:-12],
    "this has 2": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "a line is longer": b"1," * 2**20,
    "20,000 columns": b"1," * 20_001,
    "as Parquet": b"PAR1\x15 and no more",
    "as a vector layer": b'{"type": "Feat',
    "as an Excel workbook": zipped({"xl/workbook.xml": "<"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, message):
    with pytest.raises(RbfgridError, match=rf"p\.dat: .*{message}"):
        read(tmp_path / "p.dat", REFUSED[message])


def test_a_missing_file_and_a_directory(tmp_path):
    with pytest.raises(RbfgridError, match=r"nothing\.csv: No such file"):
        read(tmp_path / "nothing.csv")
    with pytest.raises(RbfgridError, match="is a directory"):
        read(tmp_path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"p.csv": data})])
def test_a_decompression_bomb_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(storage, "EXPANSION_ALLOWANCE", 1000)
    with pytest.raises(RbfgridError, match="expands to more than 200 times"):
        read(tmp_path / "p", pack(b"1,2,3\n" * 500_000))


def write_las(path, classes):
    laspy = pytest.importorskip("laspy")
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = [5e5, 4.1e6, 0], [0.001] * 3
    header.add_crs(UTM)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = XYZ.T
    cloud.classification = classes
    cloud.write(path)
    return path


@pytest.mark.parametrize("name", ["p.las", "p.laz"])
def test_las_gives_its_ground_points_and_its_crs(tmp_path, name):
    found = read(write_las(tmp_path / name, [2, 5, 2]), strict=True)
    np.testing.assert_allclose(found.xyz, XYZ[[0, 2]], rtol=0, atol=1e-8)
    assert found.lines == [1, 3] and found.skipped == {"class_not_selected": [2]} and CRS(found.info.crs) == UTM
    assert read(tmp_path / name, classes="5,9").lines == [2]
    with pytest.raises(RbfgridError, match="--classes can be 2,5"):
        read(tmp_path / name, classes="9")
    with pytest.raises(RbfgridError, match=name):
        read(tmp_path / name, (tmp_path / name).read_bytes()[:-30])


def test_las_without_ground_gives_all_but_noise(tmp_path):
    found = read(write_las(tmp_path / "p.las", [1, 7, 0]))
    assert found.lines == [1, 3] and "las_no_ground" in found.said


def test_las_without_the_extra_names_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(RbfgridError, match=r"pip install 'rbfgrid\[las\]'"):
        read(tmp_path / "p.las", b"LASF" + bytes(20) + b"\x01")


def test_parquet_by_names_with_nulls_and_text(tmp_path):
    columns = {"name": ["a", "b", "c"], "depth": ["1,5", None, "2,5"], "Northing": [1, 2, 3], "Easting": XYZ[:, 0]}
    parquet.write_table(pyarrow.table(columns), tmp_path / "p.parquet")
    found = read(tmp_path / "p.parquet", ids=True)
    np.testing.assert_array_equal(found.xyz, [(XYZ[0, 0], 1, 1.5), (XYZ[2, 0], 3, 2.5)])
    assert found.skipped == {"missing_value": [2]} and found.points.ids.tolist() == ["a", "c"]


def test_geoparquet(tmp_path):
    geo = {"primary_column": "geom", "columns": {"geom": {"encoding": "WKB", "crs": UTM.to_json_dict()}}}
    table = pyarrow.table({"geom": shapely.to_wkb(shapely.points(XYZ))}, metadata={"geo": json.dumps(geo)})
    parquet.write_table(table, tmp_path / "p.parquet")
    found = read(tmp_path / "p.parquet")
    np.testing.assert_array_equal(found.xyz, XYZ)
    assert CRS(found.info.crs) == UTM


def write_layer(path, shapes, kind, **options):
    fields = [XYZ[: len(shapes), 2] + 100, np.arange(len(shapes))]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), fields, ["ELEV", "lat"], geometry_type=kind, crs="EPSG:32633", **options
    )
    return path


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.geojson", "p.shp.zip"])
def test_a_point_layer_takes_z_from_its_geometry_or_else_a_field(tmp_path, name):
    found = read(write_layer(tmp_path / name, shapely.points(XYZ), "Point Z"))
    np.testing.assert_array_equal(found.xyz, XYZ)
    assert CRS(found.info.crs).to_epsg() == 32633 and not found.info.geographic
    assert read(tmp_path / name, columns="elev").points.z[0] == 112.125
    assert read(write_layer(tmp_path / f"2{name}", shapely.points(XYZ[:, :2]), "Point")).points.z[0] == 112.125


def test_layers_are_chosen_and_other_geometries_counted(tmp_path):
    path, line = tmp_path / "p.gpkg", shapely.LineString(XYZ)
    with pytest.raises(RbfgridError, match="--contours"):
        read(write_layer(path, [line], "LineString Z", layer="edges"))
    found = read(write_layer(path, [line, shapely.MultiPoint(XYZ)], "Unknown", layer="mixed"))
    assert found.lines == [2, 2, 2] and found.skipped == {"not_a_point": [1]}
    with pytest.raises(RbfgridError, match="--layer: "):
        read(write_layer(path, shapely.points(XYZ), "Point Z", layer="spots"))
    assert read(path, layer="spots").lines == [1, 2, 3]


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Job", 2025])
    sheet = book.create_sheet("Points")
    for row in [["Quarry"], [], [None, "Easting\n(m)", "Northing", "RL"], *([None, *row] for row in XYZ.tolist())]:
        sheet.append(row)
    sheet["D5"] = "13,5"
    book.save(tmp_path / "p.xlsx")
    found = read(tmp_path / "p.xlsx")
    np.testing.assert_array_equal(found.xyz, XYZ)
    assert found.lines == [4, 5, 6] and found.info.dialect["layer"] == "Points"
    with pytest.raises(RbfgridError, match="--layer can be Sheet, Points"):
        read(tmp_path / "p.xlsx", layer="Data")
