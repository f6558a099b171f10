"""Units, factors and signs, against the values that each format defines."""

import struct

import numpy as np
import pyarrow
import pytest
import shapely
from drawings import write_geojson
from exports import landxml, saved, shots, surface, write_las
from pyarrow import parquet
from pyproj import CRS
from pyproj.crs import Datum
from reading import read

import rbfgrid
from rbfgrid.core.notes import Notes
from rbfgrid.options.settings import Settings
from rbfgrid.read.shapes.contours import Contours

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

XYZ = shots(6, origin=(0, 0))


def xyz_of(points):
    return np.column_stack([points.x, points.y, points.z])


@pytest.mark.parametrize(
    ("code", "unit", "last_digit"),
    [("0", "m", 1e-3), (".", "m", 1e-3), ("1", "ft", 1e-3), ("6", "m", 1e-4), ("7", "ft", 1e-4), ("8", "m", 1e-5)],
)
@pytest.mark.parametrize(("start", "width"), [("", 8), ("*", 16)], ids=["GSI-8", "GSI-16"])
def test_a_gsi_word_is_in_the_unit_of_its_code(tmp_path, code, unit, last_digit, start, width):
    digits = {81: 12345678, 82: -2345678, 83: 345678}
    words = "".join(f"{index}..0{code}{value:+0{width + 1}d} " for index, value in digits.items())
    found = rbfgrid.read_points(saved(tmp_path / "job.gsi", f"{start}110001+{1:0{width}d} {words}\n"))
    np.testing.assert_allclose(xyz_of(found), [last_digit * np.array([*digits.values()])])
    assert found.z_unit == unit


def test_a_gsi_word_with_a_decimal_point_is_taken_as_written(tmp_path):
    found = read(tmp_path / "job.gsi", "110001+00000001 81..00+1234.567 82..00-0023.456 83..00+0003.125 \n")
    assert found.xyz.tolist() == [[1234.567, -23.456, 3.125]]


def with_units(path, units):
    corners = [(0, 0, 3), (10, 0, 3), (10, 10, 3), (0, 10, 3)]
    text = landxml(surface(corners, faces="<F>1 2 3</F><F>1 3 4</F>"))
    return saved(path, text.replace('<Metric linearUnit="meter"/>', units))


@pytest.mark.parametrize(
    ("units", "z_unit", "volume"),
    [
        ('<Metric linearUnit="meter" elevationUnit="feet"/>', "ft", 300 * 0.3048),
        ('<Imperial linearUnit="foot" elevationUnit="meter"/>', "m", 300 / 0.3048),
        ('<Metric linearUnit="millimeter" elevationUnit="meter"/>', "m", 300_000),
        ('<Imperial linearUnit="foot"/>', "ft", 300),
        ('<Imperial linearUnit="USSurveyFoot" elevationUnit="feet"/>', "us-ft", 300),
    ],
)
def test_landxml_heights_are_in_the_unit_of_elevations(tmp_path, units, z_unit, volume):
    """The volume is in the cube of the linear unit."""
    file = with_units(tmp_path / "s.xml", units)
    assert rbfgrid.read_points(file).z_unit == z_unit
    assert rbfgrid.volume(file, base=0)["net"] == pytest.approx(volume)


def las_with_keys(path, keys):
    pytest.importorskip("laspy")
    entries = [(1, 1, 0, len(keys) + 2), (1024, 0, 1, 1), (3072, 0, 1, 32633)]
    entries += [(key, 0, 1, value) for key, value in keys.items()]
    return write_las(path, shots(5), records=[(34735, b"".join(struct.pack("<4H", *entry) for entry in entries))])


@pytest.mark.parametrize(("code", "unit"), [(9001, "m"), (9002, "ft"), (9003, "us-ft"), (9014, "fathom"), (9036, "km")])
def test_the_heights_of_a_las_file_are_in_the_unit_of_its_epsg_code(tmp_path, code, unit):
    assert rbfgrid.read_points(las_with_keys(tmp_path / "p.las", {4099: code})).z_unit == unit


@pytest.mark.parametrize("datum", range(5101, 5107))
def test_the_code_of_a_height_datum_gives_heights_in_metres_on_that_datum(tmp_path, datum):
    heights = CRS(read(las_with_keys(tmp_path / "p.las", {4096: datum})).info.crs).sub_crs_list[1]
    assert heights.datum.name == Datum.from_epsg(datum).name
    assert (heights.axis_info[0].direction, heights.axis_info[0].unit_name) == ("up", "metre")


@pytest.mark.parametrize("kind", ["csv", "landxml", "las"])
def test_heights_that_were_scaled_are_no_longer_in_the_unit_of_their_file(tmp_path, kind):
    file = {
        "csv": lambda: saved(tmp_path / "p.csv", "x,y,z (ft)\n1,2,3\n9,1,4\n2,8,5\n"),
        "landxml": lambda: with_units(tmp_path / "s.xml", '<Metric linearUnit="meter" elevationUnit="feet"/>'),
        "las": lambda: las_with_keys(tmp_path / "p.las", {4099: 9002}),
    }[kind]()
    plain, scaled = rbfgrid.read_points(file), rbfgrid.read_points(file, z_scale=0.3048)
    np.testing.assert_allclose(scaled.z, 0.3048 * plain.z)
    assert plain.z_unit == "ft" and scaled.z_unit in (None, "m")


def test_a_sigma_is_scaled_with_its_height_and_stays_positive(tmp_path):
    file = saved(tmp_path / "p.csv", "x,y,z,sd\n1,2,300,2\n9,1,400,5\n2,8,500,1\n")
    found = rbfgrid.read_points(file, sigma_column="sd", z_scale=-0.01)
    np.testing.assert_allclose([found.z, found.sigma], [[-3, -4, -5], [0.02, 0.05, 0.01]])


@pytest.mark.parametrize(("classes", "kept"), [([2, 8, 40, 41, 1, 7], [0, 1, 2]), ([1, 7, 18, 5, 0, 6], [0, 3, 4, 5])])
def test_a_las_file_gives_its_ground_and_bed_or_else_all_but_low_and_high_noise(tmp_path, classes, kept):
    laspy = pytest.importorskip("laspy")
    cloud = laspy.LasData(laspy.LasHeader(point_format=6, version="1.4"))
    cloud.x, cloud.y, cloud.z = XYZ.T
    cloud.classification[:] = classes
    cloud.write(tmp_path / "p.las")
    np.testing.assert_allclose(read(tmp_path / "p.las").xyz, XYZ[kept], atol=0.01)


@pytest.mark.parametrize("cell", ["(1.5)", "1.5-", "−1.5", "–1.5", "‐1.5", "‑1.5", "‒1.5", "－1.5"])
def test_every_way_to_write_a_minus_makes_a_height_negative(tmp_path, cell):
    assert read(tmp_path / "p.csv", f"x,y,z\n1,2,2.5\n9,1,{cell}\n2,8,3.5\n").points.z.tolist() == [2.5, -1.5, 3.5]


def test_an_angle_of_less_than_a_degree_keeps_its_minus_and_one_with_too_many_minutes_is_skipped(tmp_path):
    rows = ["-0:30:00,51:15:00,1", "0:06:00,51:15:36,2", "0:75:00,51:15:00,3", "-1:00:36,51:30:00,4"]
    found = read(tmp_path / "p.csv", "\n".join(["lon,lat,z", *rows, ""]))
    np.testing.assert_allclose(found.xyz, [[-0.5, 51.25, 1], [0.1, 51.26, 2], [-1.01, 51.5, 4]])


def test_degrees_and_minutes_that_run_together_keep_their_sign(tmp_path):
    rows = "".join(f"-07130.{n}000,-3315.{n}000,{n}.5\n" for n in (0, 3, 6))
    found = read(tmp_path / "p.csv", "lon,lat,z\n" + rows)
    np.testing.assert_allclose(found.xyz[:, :2], [[-71.5, -33.25], [-71.505, -33.255], [-71.51, -33.26]])


@pytest.mark.parametrize("sign", ["", "-"])
def test_columns_that_count_west_and_south_are_negative_whether_or_not_their_cells_are(tmp_path, sign):
    rows = "".join(f"{sign}71.{n},{sign}33.{n},{n}.5\n" for n in (1, 2, 3))
    found = read(tmp_path / "p.csv", "Longitude (W),Latitude (S),z\n" + rows)
    np.testing.assert_allclose(found.xyz[:, :2], [[-71.1, -33.1], [-71.2, -33.2], [-71.3, -33.3]])


@pytest.mark.parametrize("marker", [-999.25, -(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31)])
def test_the_null_of_a_well_log_and_the_limits_of_whole_numbers_are_no_heights(tmp_path, marker):
    assert read(tmp_path / "p.csv", f"x,y,z\n1,2,2.5\n9,1,{marker}\n2,8,3.5\n").points.z.tolist() == [2.5, 3.5]


@pytest.mark.parametrize(("comparison", "kept"), [("<", [1]), ("<=", [1, 2]), (">", [3]), (">=", [2, 3])])
def test_a_row_at_the_limit_of_a_condition_is_kept_only_with_an_equals_sign(tmp_path, comparison, kept):
    found = read(tmp_path / "p.csv", "x,y,z,pdop\n1,2,1,1.5\n9,1,2,2.5\n2,8,3,3.5\n", where=(f"pdop{comparison}2.5",))
    assert found.points.z.tolist() == kept


def test_contours_are_scaled_like_points(tmp_path):
    lines = [shapely.LineString([(x, 0), (x, 40)]) for x in (0, 10, 20, 30)]
    file = write_geojson(tmp_path / "c.geojson", *lines, elev=[100, 200, 300, 400], sd=[50] * 4)
    settings = Settings(contours=file, z_scale=-0.01, sigma_column="sd")
    points = next(Contours(settings, 0, settings, Notes()).chunks())
    np.testing.assert_allclose(points.z, -1 - points.x / 10)
    np.testing.assert_allclose(points.sigma, 0.5)


@pytest.mark.parametrize(("condition", "kept"), [("pdop<=1.1", [1, 2]), ("pdop=1.1", [2]), ("code=1*", [1, 3])])
def test_a_condition_sees_stored_numbers_as_they_would_be_written(tmp_path, condition, kept):
    """In single precision, 1.1 is stored as a little more."""
    columns = {"x": [1, 9, 2], "y": [2, 1, 8], "z": [1, 2, 3], "pdop": np.float32([1, 1.1, 2]), "code": [10, 21, 12]}
    parquet.write_table(pyarrow.table(columns), tmp_path / "p.parquet")
    assert read(tmp_path / "p.parquet", where=(condition,)).points.z.tolist() == kept


@pytest.mark.parametrize(("crs", "x"), [("EPSG:4326", 71.5), ("EPSG:32633", 7130)])
def test_degrees_and_minutes_run_together_only_in_a_geographic_crs(tmp_path, crs, x):
    rows = "".join(f"7130.{n}000,3315.{n}000,{n}.5\n" for n in (0, 3, 6))
    assert read(tmp_path / "p.csv", "lon,lat,z\n" + rows, src_crs=crs).points.x[0] == pytest.approx(x)


def test_a_stray_comma_that_could_mean_thousands_is_not_guessed_at(tmp_path):
    rows = [f"{n}.5;{n * n % 97}.5;{1200 + n % 7}.25\n" for n in range(3000)]
    rows[1234] = "7.5;7.5;1,203\n"
    z = read(tmp_path / "p.csv", "x;y;z\n" + "".join(rows)).points.z
    assert len(z) >= 2999 and z.min() >= 1200
