import pickle
import subprocess
import sys

import numpy as np
import pytest
from pyproj import CRS, Geod, Transformer

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.options.settings import ReadSettings
from rbfgrid.report.sections import projection_section


def patch(x, y, size=0.01, number=0, count=200):
    """Points within `size` of x, y, on lines 1 to `count` of file `number`."""
    offsets = np.random.default_rng(number).uniform(-1, 1, (2, count)) * np.reshape(size, (-1, 1))
    source = (number << LINE_BITS) + np.arange(1, count + 1)
    return Points(x + offsets[0], y + offsets[1], np.full(count, 100.0), source=source)


def file(number=0, **known):
    return SourceInfo(f"{number}.csv", number, columns={"x": 1, "y": 2, "z": 3}, **known)


def plan(points, *files, target=None, near=None, **options):
    """The projection, and the messages by code."""
    notes = Notes()
    projection = plan_projection(points, files or [file()], ReadSettings(**options), notes, target, near)
    return projection, {note.code: note.message for note in notes.items}


LONLAT = file(geographic=True)


@pytest.mark.parametrize(
    ("longitude", "latitude", "label"),
    [
        (13.0, 52.3, "EPSG:32633"),
        (-84.2, 36.6, "EPSG:32616"),
        (151.2, -33.9, "EPSG:32756"),
        (241.4, -56.3, "EPSG:32711"),
        (10.0, 87.0, "EPSG:5041"),
        (166.0, -85.0, "EPSG:5042"),
    ],
)
def test_longitude_and_latitude_go_to_the_fitting_zone(longitude, latitude, label):
    points = patch(longitude, latitude)
    projection, _ = plan(points, LONLAT)
    moved = pickle.loads(pickle.dumps(projection)).apply(points)
    assert (projection.label, projection.source_label, projection.xy_metres) == (label, "EPSG:4326", 1.0)
    expected = Transformer.from_crs(4326, label, always_xy=True).transform(points.x, points.y)
    np.testing.assert_allclose([moved.x, moved.y], expected, rtol=0, atol=1e-6)


def test_the_zone_stays_on_the_datum_of_the_points():
    projection, _ = plan(patch(-84.2, 36.6), src_crs="EPSG:4269")
    assert projection.label == "EPSG:26916"
    assert projection_section(projection)["operations"][0]["accuracy"] == 0


@pytest.mark.parametrize(
    ("longitude", "latitude", "size", "tolerance"),
    [(180, -17, 0.2, 0.002), (0, 50, 0.2, 0.002), (220, -55, (30, 10), 0.04), (0, 89.5, (180, 0.5), 0.007)],
)
@pytest.mark.parametrize("start", [-180, 0])
def test_distances_survive_the_antimeridian_the_pole_and_a_wide_survey(longitude, latitude, size, tolerance, start):
    points = patch(longitude, latitude, size)
    points = Points((points.x - start) % 360 + start, points.y, points.z)
    moved = plan(points, LONLAT)[0].apply(points)
    true = Geod(ellps="WGS84").inv(points.x[1:], points.y[1:], points.x[:-1], points.y[:-1])[2]
    np.testing.assert_allclose(np.hypot(np.diff(moved.x), np.diff(moved.y)), true, rtol=tolerance)


def test_points_all_over_the_globe_get_a_frame_that_holds_them():
    points = patch(0, 0, (180, 89), count=2000)
    moved = plan(points, LONLAT)[0].apply(points)
    assert np.abs([moved.x, moved.y]).max() < 2.1e7


def test_a_raster_in_degrees_is_fitted_in_metres_and_runs_on_across_180():
    points = patch(180, -17, 0.2)
    stored = Points((points.x + 180) % 360 - 180, points.y, points.z)
    projection, _ = plan(stored, LONLAT, dst_crs="EPSG:4326")
    moved = projection.apply(stored)
    assert projection.geographic and projection.label == "EPSG:4326" and CRS(projection.planar_crs).is_projected
    np.testing.assert_allclose(projection.from_planar(moved.x, moved.y), [points.x, points.y], rtol=0, atol=1e-9)
    np.testing.assert_allclose(projection.to_planar(points.x, points.y), [moved.x, moved.y], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("stored", "near", "expected"), [(240, None, 240), (-120, None, -120), (240, -121, -120)])
def test_a_raster_in_degrees_counts_longitude_like_its_bounds_or_else_its_points(stored, near, expected):
    points = patch(stored, 30)
    projection, _ = plan(points, LONLAT, dst_crs="EPSG:4326", near=near)
    moved = projection.apply(points)
    assert projection.from_planar(moved.x, moved.y)[0].mean() == pytest.approx(expected, abs=0.01)


def test_a_bad_fix_neither_picks_the_zone_nor_stops_the_run():
    points = patch(-84.2, 36.6)
    points.x[7], points.y[7] = 0.001, 0.001
    projection, _ = plan(points, LONLAT)
    moved = projection.apply(points)
    assert projection.label == "EPSG:32616"
    assert 1e7 < moved.x[7] < np.inf


def test_an_impossible_latitude_is_named_by_its_line():
    points = patch(13, 52)
    points.y[41] = 95
    with pytest.raises(RbfgridError, match=r"0\.csv: line 42"):
        plan(points, LONLAT)[0].apply(points)


def test_without_a_crs_nothing_moves_and_pyproj_is_not_imported():
    points = patch(0.5, 0.5, 0.5)
    projection, said = plan(points)
    assert projection.apply(points) is points and projection.crs is None
    assert list(said) == ["no_crs"] and "--src-crs" in said["no_crs"]
    script = "import sys, rbfgrid.geo.crs.planning; sys.exit('pyproj' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_unnamed_degrees_are_pointed_out():
    assert "--src-crs EPSG:4326" in plan(patch(13, 52))[1]["looks_like_degrees"]
    assert "--columns 2,1,3, since" in plan(patch(35, 139))[1]["looks_like_degrees"]
    assert "looks_like_degrees" in plan(patch(13, 52), src_crs="EPSG:32633")[1]
    assert "looks_like_degrees" not in plan(patch(50, 50, 30))[1]


def test_swapped_axes_get_the_option_that_swaps_them_back():
    with pytest.raises(RbfgridError, match=r"swapped.*--columns 2,1,3"):
        plan(patch(35, 139), src_crs="EPSG:4326")
    for points, options in [
        (patch(5_800_000, 400_000, 100), {"src_crs": "EPSG:32633"}),
        (patch(5_500_000, 3_500_000, 100), {"src_crs": "EPSG:31467"}),
        (patch(52, 13), {"src_crs": "EPSG:4326", "dst_crs": "EPSG:32633"}),
    ]:
        assert "swapped: --columns 2,1,3" in plan(points, **options)[1]["outside_area_of_use"]
    assert not plan(patch(3_500_000, 5_500_000, 100), src_crs="EPSG:31467")[1]


def test_an_area_of_use_may_cross_180():
    assert "outside_area_of_use" not in plan(patch(-179.9, -17), LONLAT, dst_crs="EPSG:3460")[1]
    assert "outside_area_of_use" in plan(patch(150, -17), LONLAT, dst_crs="EPSG:3460")[1]


def test_a_latitude_column_that_holds_metres_needs_its_crs():
    points = patch(400_000, 5_800_000, 100)
    with pytest.raises(RbfgridError, match=r"not degrees.*--src-crs"):
        plan(points, LONLAT)
    assert plan(points, LONLAT, src_crs="EPSG:32633")[0].apply(points) is points


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ([], {"src_crs": "EPSG:99999"}, "unknown CRS 'EPSG:99999' in --src-crs"),
        ([LONLAT], {"dst_crs": "utm"}, "unknown CRS 'utm' in --dst-crs"),
        ([], {"dst_crs": "EPSG:32633"}, "names no CRS. Give --src-crs"),
        ([], {"src_crs": "EPSG:5773"}, "projected or geographic"),
        ([LONLAT], {"src_crs": "EPSG:32633"}, "give it as --dst-crs"),
        ([LONLAT], {"dst_crs": "EPSG:32633+5773"}, "nothing says what the heights"),
    ],
)
def test_impossible_requests_are_refused(files, options, message):
    with pytest.raises(RbfgridError, match=message):
        plan(patch(13, 52), *files, **options)


def test_files_in_different_systems_meet_in_the_projected_one():
    degrees, metres = patch(15, 52), patch(500_000, 5_761_000, 100, number=1)
    mixed = Points.join([degrees, metres])[np.random.default_rng(0).permutation(400)]
    projection, _ = plan(mixed, LONLAT, file(1), src_crs="EPSG:32633")
    moved = projection.apply(mixed)
    assert (moved.source == mixed.source).all()
    assert np.hypot(moved.x - 500_000, moved.y - 5_761_000).max() < 2000
    with pytest.raises(RbfgridError, match=r"1\.csv names no CRS"):
        plan(mixed, LONLAT, file(1))


def test_points_without_a_crs_take_that_of_the_raster_to_match():
    projection, said = plan(patch(500_000, 5_761_000, 100), target=CRS(32633).to_wkt())
    assert projection.label == "EPSG:32633" and "crs_assumed" in said


def test_feet_that_become_metres_in_x_and_y_only_are_a_warning():
    points, crs = patch(2_385_000, 243_000, 500), {"src_crs": "EPSG:2272", "dst_crs": "EPSG:26918"}
    projection, said = plan(points, z_unit="US survey foot", **crs)
    assert (projection.vertical.unit, projection.xy_unit) == ("us-ft", "m")
    assert "--z-scale 0.3048006096" in said["z_unit_unchanged"]
    assert "--z-unit" in plan(points, **crs)[1]["z_unit_unchanged"]
    assert "z_unit_unchanged" not in plan(points, z_scale=0.3048006096, z_unit="m", **crs)[1]
    with pytest.raises(UsageError, match="furlong"):
        plan(points, z_unit="furlong")


def test_a_vertical_change_that_needs_no_grid_happens():
    points = patch(2_385_000, 243_000, 500)
    projection, _ = plan(points, src_crs="EPSG:2272+6360", dst_crs="EPSG:26918+5703")
    np.testing.assert_allclose(projection.apply(points).z, 100 * 1200 / 3937)
    assert (projection.vertical.unit, projection.label) == ("m", "EPSG:26918+5703")


def test_a_geoid_shift_is_refused_or_made_but_never_zero():
    points = patch(13, 52)
    try:
        projection, _ = plan(points, src_crs="EPSG:4979", dst_crs="EPSG:32633+5773")
    except RbfgridError as error:
        assert "us_nga_egm96_15.tif" in str(error)
    else:
        assert 50 < projection.apply(points).z[0] < 65  # the geoid is some 42 m above the ellipsoid there


def test_a_geoid_grid_that_is_there_is_applied(tmp_path):
    header = np.array([51, 12, 1, 1], ">f8").tobytes() + np.array([3, 3], ">i4").tobytes()
    (tmp_path / "geoid.gtx").write_bytes(header + np.full(9, 42, ">f4").tobytes())
    target = f"+proj=utm +zone=33 +datum=WGS84 +geoidgrids={tmp_path / 'geoid.gtx'} +vunits=m"
    points = patch(13, 52)
    np.testing.assert_allclose(plan(points, src_crs="EPSG:4979", dst_crs=target)[0].apply(points).z, 58)


def test_a_vertical_crs_is_kept_when_only_the_plane_changes():
    points = patch(13, 52)
    projection, _ = plan(points, src_crs="EPSG:4326+5773")
    assert projection.label == "EPSG:32633+5773" and (projection.apply(points).z == 100).all()


def test_a_poorer_operation_is_a_warning_and_is_recorded():

    projection, said = plan(patch(-1.5, 52), LONLAT, dst_crs="EPSG:27700")
    (operation,) = projection_section(projection)["operations"]
    if "OSTN15" not in operation["pipeline"]:
        assert operation["accuracy"] == 2 and "OSTN15" in said["poorer_transformation"]
    assert "British National Grid" in operation["description"]


def test_a_shift_through_a_third_datum_is_preferred_to_none():
    points = patch(600_000, 2_400_000, 100)
    projection, said = plan(points, src_crs="EPSG:27572", dst_crs="EPSG:2154")
    expected = Transformer.from_crs(27572, 2154, always_xy=True).transform(points.x, points.y)
    np.testing.assert_allclose(projection.apply(points).x, expected[0], rtol=0, atol=1e-6)
    assert "ballpark_transformation" not in said


def test_an_unknown_datum_shift_is_a_warning():
    said = plan(patch(13, 52), src_crs="+proj=longlat +ellps=bessel", dst_crs="EPSG:32633")[1]
    assert "ballpark_transformation" in said


def test_web_mercator_is_known_to_stretch():
    projection, said = plan(patch(10, 60), LONLAT, dst_crs="EPSG:3857")
    assert projection.xy_metres == pytest.approx(0.5, abs=0.005) and "2.00" in said["distorted_crs"]
