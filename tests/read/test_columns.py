import json

import numpy as np
import pytest
from reading import read

from rbfgrid.errors import RbfgridError, UsageError

METRES = [(500100.25, 4100200.5, 12.75), (500130.5, 4100170.25, 13.5), (500090.75, 4100260.75, 11.25)]
DEGREES = [(-12.5125, -52.2575, 6.25), (-12.505, -52.26, 6.5), (-12.5075, -52.2625, 7.75)]


def table(heading, row, points=METRES):
    rows = [row.format(x=x, y=y, z=z, n=n, X=-x, Y=-y) for n, (x, y, z) in enumerate(points, 1)]
    return "\n".join([*([heading] if heading else []), *rows]) + "\n"


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", "{x} {y} {z}"),
        ("", "{x},{y},{z},255,17,ground"),
        ("", "{x}\t{y}\t{z}\t2025-01-17 10:00:0{n}"),
        ("", "{y}N,{x}E,{z}"),
        ("Z,Y,X", "{z},{y},{x}"),
        ("Point Id,Easting,Northing,Ellip. Height [m],Ortho. Height [m]", "{n},{x},{y},60.1,{z}"),
        ("FID,pointid,grid_code,POINT_X,POINT_Y", "{n},{n},{z},{x},{y}"),
        ("", "at point  X={x}  Y= {y}  Z= {z}"),
        ("", "({x}, {y}, {z})"),
        ("", "  [{x}, {y}, {z}],"),
        ("Point,Northing,Easting,Elevation,Code", "P{n},{y},{x},{z},GND"),
        ("Pt,N,E,RL", "{n},{y},{x},{z}"),
        ("Punkt;Rechtswert;Hochwert;Höhe ü. NN", "{n};{x};{y};{z}"),
        ("Matricule;Est;Nord;Altitude", "{n};{x};{y};{z}"),
        ("Punto,Norte,Este,Cota,Descripción", "{n},{y},{x},{z},eje"),
        ("点号,北坐标,东坐标,高程", "{n},{y},{x},{z}"),
        ("No,X (North),Y (East),H", "{n},{y},{x},{z}"),
        ("OBJECTID,POINT_X,POINT_Y,RASTERVALU", "{n},{x},{y},{z}"),
        ("fid,xcoord,ycoord,ELEV_M", "{n},{x},{y},{z}"),
        ("UTM_N,UTM_E,UTM_Zone,WaterDepth", "{y},{x},33,{z}"),
        ("Name,Easting RMS,Easting,Northing,Antenna height,Ellipsoidal height,Elevation", "{n},.1,{x},{y},2,60,{z}"),
        ("Easting,Northing,Elevation,Longitude,Latitude", "{x},{y},{z},15.001,37.04{n}"),
        ("X,Y,Z,Elevation", "{x},{y},0,{z}"),
        ("//X Y Z R G B Nx Ny Nz\n3", "{x} {y} {z} 1 2 3 0.0 0.0 1.0"),
        ("//Z,X,Y", "{z},{x},{y}"),
        ("# northing easting height", "{y} {x} {z}"),
        ("# Columns: y, x, z (metres)", "{y}\t{x}\t{z}"),
        ("% the records hold north east depth", "{y} {x} {z}"),
        ("#,N,E,Z", "{n},{y},{x},{z}"),
        ("Point ID Northing (m) Easting (m) Elevation (m) Code", "{n} {y} {x} {z} edge of road"),
        ("Shot taken   Grid north   Grid east   Ground level", "{n}  {y}  {x}  {z}"),
        ('"x" "y" "z"', '"{n}" {x} {y} {z}'),
        (",x,y,z", "{n},{x},{y},{z}"),
        ("North East Quarry", "{x},{y},{z}"),
        ("North East Quarry, second visit", "{x} {y} {z}"),
        ("Time North East Depth", "2025-01-17 10:00:0{n} {y} {x} {z}"),
        ("Date Time N E Z", "1/17/2025 4:03:4{n} PM {y} {x} {z}"),
        ("Date Time N E Z", "2025-01-17T10:00:0{n} {y} {x} {z}"),
        ("%  GPST   y(m) x(m)  height(m)   Q", "2025/01/17 10:00:0{n}.000   {y}   {x}   {z}   1"),
        ("x y z", "100{n} {x} {y} {z}"),
        ("x\t\ty\t\tz", "{x}\t{y}\t{z}"),
        ("x\ty\tz", "\t{x}\t{y}\t{z}"),
        ("x,y,Altitude,Depth", "{x},{y},300,{z}"),
        ("# converted from lat lon height", "{x} {y} {z}"),
        ("x,y,base", "{x},{y},{z}"),
        ("a,b,c", "{x},{y},{z}"),
        ("Job 17 1 2025\nBase,500000.0,4100000.0,10.0\n\nid,y,x,z\n-,m,m,m", "{n},{y},{x},{z}"),
        ("WKT,name", '"POINT Z ({x} {y} {z})",p{n}'),
        ("fid\twkt_geom\tlevel", "{n}\tPoint ({x} {y})\t{z}"),
        ('"Northing\n(m)","Easting\n(m)",Note,Height', '{y},{x},"two\nlines",{z}'),
        ('"x,y,z"', '"{x},{y},{z}"'),
        ("sep=|\nx|y|z", "{x}|{y}|{z}"),
        ("", " {x} , {y} , {z} "),
        ("", "{x}, {y}, {z};"),
        ("x,y,z", '="{x}",\'{y},{z} m'),
    ],
)
def test_columns_are_found(tmp_path, heading, row):
    found = read(tmp_path / "p.txt", table(heading, row))
    np.testing.assert_array_equal(found.xyz, METRES)
    assert not found.info.geographic


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("LAT,LNG,ALT", "{y},{x},{z}"),
        ("time,GPSLatitude,GPSLongitude,DepthM", "10:00:0{n},{y},{x},{z}"),
        ("Breite;Länge;Tiefe [m]", "{y};{x};{z}"),
        ("X,Y,lon,lat,ele", "{x},{y},{x},{y},{z}"),
        ("lat,ns,lon,ew,depth", "{Y},S,{X},W,{z}"),
        ("Lat (°S),Long (°W),Depth of water", "{Y},{X},{z}"),
        ("Lat (°S),Long (°W),Depth", "{y},{x},{z}"),
        ("lat,lon,ns,ew,z", "{Y},{X},S,W,{z}"),
        ("X,Y,Z,Lat,Lon,Height", "3820000.5,-847000.5,-5020000.5,{y},{x},{z}"),
        ("lat lon depth", "{Y} S {X} W {z}"),
        ("", "S {Y} W {X} {z}"),
        ("", "{Y}°S,{X}°W,{z}"),
    ],
)
def test_longitude_and_latitude_are_found(tmp_path, heading, row):
    found = read(tmp_path / "p.txt", table(heading, row, DEGREES))
    np.testing.assert_array_equal(found.xyz, DEGREES)
    assert found.info.geographic


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("angle", ["{}°{}'{}\"{}", "{}° {}′ {}″ {}", "{}:{}:{}{}", "{} {} {} {}", "{3}{0}°{1}'{2}''"])
@pytest.mark.parametrize("heading", [[], [["lat", "lon", "z"]]])
def test_degrees_minutes_and_seconds(tmp_path, delimiter, angle, heading):
    rows = [[angle.format(52, 15, s, "S"), angle.format(0, 30, s, "W"), "6.5"] for s in (9.0, 18.0, 27.0)]
    found = read(tmp_path / "p.txt", "\n".join(delimiter.join(row) for row in heading + rows))
    np.testing.assert_allclose(found.xyz, [(-0.5 - s / 3600, -52.25 - s / 3600, 6.5) for s in (9, 18, 27)], rtol=1e-14)
    assert found.info.geographic


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp850", "utf-16-le", "utf-16-be", "utf-32"])
def test_names_are_understood_in_other_encodings(tmp_path, encoding):
    names = {"cp1251": "Высота;Север;Восток", "gbk": "高程;北坐标;东坐标"}.get(encoding, "Höhe;Hochwert;Rechtswert")
    found = read(tmp_path / "p.csv", table(names, "{z};{y};{x}").encode(encoding))
    assert found.info.columns["z"] == names.split(";")[0]
    np.testing.assert_array_equal(found.xyz, METRES)


@pytest.mark.parametrize(
    "row", ["{n},{y},{x},{z}", "{n}0{n} {y} {x} {z} TOP BANK", "BM{n};{y};{x};{z};", "7,{y},{x},{z}"]
)
def test_a_point_number_is_never_taken_for_x(tmp_path, row):
    with pytest.raises(RbfgridError, match=r"--columns pnezd.*--columns penzd"):
        read(tmp_path / "p.txt", table("", row))
    found = read(tmp_path / "p.txt", columns="PNEZD", ids=True)
    np.testing.assert_array_equal(found.xyz, METRES)
    assert found.points.ids[0] in ("1", "101", "BM1", "7")
    np.testing.assert_array_equal(read(tmp_path / "p.txt", columns="penzd").xyz[:, [1, 0, 2]], METRES)


@pytest.mark.parametrize("extra", ["", " 200"])
@pytest.mark.parametrize(("columns", "rows"), [(7, 9), (700, 3), (3, 700)])
@pytest.mark.parametrize("axes", ["xy", "ij"])
def test_a_lattice_with_whole_x_is_no_list_of_point_numbers(tmp_path, extra, columns, rows, axes):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(1, columns + 1), np.arange(rows) + 0.5, indexing=axes))
    found = read(tmp_path / "p.xyz", "".join(f"{a} {b} {a * b % 7}{extra}\n" for a, b in zip(x, y, strict=True)))
    assert (found.points.x == x).all() and not found.said


def test_the_choice_of_z_and_its_sense_are_told(tmp_path):
    found = read(tmp_path / "p.csv", table("x,y,Beam Depth (ft),Depth (ft)", "{x},{y},1,{z}"))
    np.testing.assert_array_equal(found.xyz, METRES)
    assert "'Depth (ft)', not 'Beam Depth (ft)'" in found.said["z_column"]
    assert (found.info.vertical.is_depth, found.info.vertical.unit) == (True, "ft")
    assert (read(tmp_path / "p.csv", columns="beam depth").points.z == 1).all()


def test_the_crs_decides_between_two_positions(tmp_path):
    text = table("E,N,lon,lat,z", "{x},{y},15.5,37.5,{z}")
    assert read(tmp_path / "p.csv", text, src_crs="EPSG:32633").info.columns["x"] == "E"
    assert read(tmp_path / "p.csv", src_crs="EPSG:4326").info.columns["x"] == "lon"
    assert read(tmp_path / "p.csv", dst_crs="EPSG:32633").info.columns["x"] == "lon"


def test_columns_given_in_mirror_order_are_a_warning(tmp_path):
    assert "axes_swapped" in read(tmp_path / "p.csv", table("lat,lon,z", "{y},{x},{z}"), columns="1,2,3").said


def test_sigma_is_scaled_with_z_and_may_not_be_negative(tmp_path):
    text = table("x,y,z,s", "{x},{y},{z},{n}")
    for column in ("S", "4"):
        points = read(tmp_path / "p.csv", text, sigma_column=column, z_scale=-2).points
        assert points.sigma.tolist() == [2, 4, 6] and points.z[0] == -25.5
    with pytest.raises(RbfgridError, match="line 5 has a negative sigma"):
        read(tmp_path / "p.csv", text + "1,2,3,-1\n", sigma_column="s")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"columns": "x,y,height"}, RbfgridError, "'height'.*x, y, z"),
        ({"columns": "1,2,4"}, RbfgridError, "'4', but the file has 3"),
        ({"columns": "0,1,2"}, RbfgridError, "'0'"),
        ({"columns": "x,y"}, UsageError, "X,Y,Z"),
        ({"columns": "x,x,z"}, UsageError, "different"),
        ({"delimiter": "ab"}, UsageError, "--delimiter"),
        ({"delimiter": ";"}, RbfgridError, "--delimiter"),
        ({"decimal": ";"}, UsageError, "--decimal"),
        ({"encoding": "zip"}, UsageError, "--encoding"),
        ({"z_scale": 0}, UsageError, "--z-scale"),
    ],
)
def test_wrong_options_are_named(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        read(tmp_path / "p.csv", table("x,y,z", "{x},{y},{z}"), **options)


def test_a_file_without_heights_is_refused(tmp_path):
    with pytest.raises(RbfgridError, match="no column of heights"):
        read(tmp_path / "p.csv", table("id,x,y,time", "{n},{x},{y},{n}"))


@pytest.mark.parametrize(
    ("heading", "row", "warning"),
    [("Y X H", "{x} {y} {z}", True), ("X Y H", "{y} {x} {z}", True), ("y x z", "{y} {x} {z}", False)],
)
def test_an_x_that_may_point_north_is_questioned(cli, tmp_path, heading, row, warning):
    (tmp_path / "p.txt").write_text(table(heading, row))
    result = cli("info", "p.txt", "--json")
    assert "If it points north" in result.stdout
    assert ("axis_order" in [note["code"] for note in json.loads(result.stdout)["warnings"]]) == warning


def test_an_x_with_the_size_of_an_easting_is_not_questioned(tmp_path):
    assert "axis_order" not in read(tmp_path / "p.txt", table("X Y H", "{x} {y} {z}")).said


@pytest.mark.parametrize("rows", [3, 12_000])  # read by rows, and by blocks
def test_ids_keep_their_leading_zeros(tmp_path, rows):
    found = read(tmp_path / "p.csv", table("id,x,y,z", "{n:06d},{x},{y},{z}", METRES * (rows // 3)), ids=True)
    assert found.points.ids.tolist() == [f"{n:06d}" for n in range(1, rows + 1)]


@pytest.mark.parametrize("weak", ["H1", "Z1", "HT"])
def test_a_weak_name_gives_way_to_one_that_says_level(tmp_path, weak):
    content = table(f"n,{weak},este,norte,Cota del punto visado", "{n},17{n},{x},{y},{z}")
    assert read(tmp_path / "book.csv", content).points.z.tolist() == [z for _, _, z in METRES]


@pytest.mark.parametrize(("rival", "warns"), [("Cota del punto", True), ("Ellipsoidal height", False)])
def test_h_beside_a_named_level_is_warned_of(cli, tmp_path, rival, warns):
    (tmp_path / "book.csv").write_text(table(f"H,este,norte,{rival}", "17{n},{x},{y},{z}"))
    found = json.loads(cli("info", tmp_path / "book.csv", "--json").stdout)
    assert ("z_column" in [warning["code"] for warning in found["warnings"]]) == warns


@pytest.mark.parametrize("heading", ["HOLE,A,B,ELEV,LENG", "HOLE,A,B,C,D"])
def test_heights_in_whole_metres_are_offered_first(tmp_path, heading):
    rng = np.random.default_rng(0)
    rows = zip(rng.uniform(5e5, 5.01e5, (12, 2)), rng.permutation(12) * 2 + 370, rng.uniform(60, 180, 12), strict=True)
    content = "".join(f"DH-{n},{x:.3f},{y:.3f},{z},{d:.2f}\n" for n, ((x, y), z, d) in enumerate(rows))
    with pytest.raises(RbfgridError, match=r"as --columns pnezd \([^)]*z 370 to 392\); or --columns penzd"):
        read(tmp_path / "collars.csv", f"{heading}\n{content}")


@pytest.mark.parametrize("by_rows", [True, False])
@pytest.mark.parametrize("origin", [(310_000, 720_000), (0, 0)])
def test_a_numbered_lattice_is_offered_its_columns(tmp_path, by_rows, origin):
    x, y = np.mgrid[0:30, 0:30].reshape(2, -1)[:: -1 if by_rows else 1]
    rows = np.c_[5000 + np.arange(900), x + origin[0], y + origin[1], 50 + 0.2 * x + 0.1 * y]
    np.savetxt(tmp_path / "grid.txt", rows, "%d %.3f %.3f %.3f")
    with pytest.raises(RbfgridError, match=r"pnezd.*penzd \([^)]*z 50 to"):
        read(tmp_path / "grid.txt")


def test_metres_in_the_heading_and_in_the_row_below_are_no_millimetres(tmp_path):
    assert read(tmp_path / "points.csv", table("x,y,z (m)\nm,m,m", "{x},{y},{z}")).info.vertical.unit == "m"
