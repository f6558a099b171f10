"""Where a volume takes its heights and its areas from: outlines, faces, the edges of nodata, and distorted maps."""

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer
from terrain_files import CONE, cone, triangles, write_landxml, write_polygons, write_raster

import rbfgrid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MERCATOR, AT_60_NORTH = "EPSG:3857", (1e6, 8.4e6)


def ramp(x, y):
    return 100 + 0.1 * x + 0.03 * y


def true_area(width, height):
    """On the ellipsoid, of a rectangle of Web Mercator at `AT_60_NORTH`."""
    ring = shapely.affinity.translate(shapely.box(0, 0, width, height), *AT_60_NORTH).exterior.xy
    degrees = Transformer.from_crs(MERCATOR, 4326, always_xy=True).transform(*ring)
    return Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0]


def test_the_area_without_data_is_a_true_one(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: np.where(x < 30, np.nan, 1), origin=AT_60_NORTH, crs=MERCATOR)
    assert rbfgrid.volume(dem, base=0)["nodata_area"] == pytest.approx(true_area(30, 100), rel=1e-3)


def test_the_volume_under_faces_is_a_true_one(tmp_path):
    design = write_landxml(tmp_path / "design.xml", {"FG": triangles(lambda x, y: 2.0)}, AT_60_NORTH)
    assert rbfgrid.volume(design, base=0, src_crs=MERCATOR)["net"] == pytest.approx(2 * true_area(100, 100), rel=1e-3)


def test_each_side_of_an_outline_in_degrees_counts_by_its_true_length(tmp_path):
    """The trough has a mean height of 1/3 within the square and along two sides, and of 1 along the other two."""
    place = {"origin": (10, 60), "crs": "EPSG:4326"}
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: (x / 0.001 - 1.5) ** 2, (0.003, 0.0015), 2e-5, **place)
    clip = write_polygons(tmp_path / "a.geojson", {"square": shapely.box(0.0005, 0.0002, 0.0025, 0.0012)}, **place)
    found = rbfgrid.volume(dem, base="plane", clip=clip)
    assert found["net"] / found["area"] == pytest.approx(1 / 3 - 2 / 3, abs=0.01)


def test_a_mound_on_a_bed_of_depths_stands_above_its_toe(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: ramp(x, y) - cone(x, y))
    clip = write_polygons(tmp_path / "a.geojson", {"mound": shapely.box(30, 30, 70, 70)})
    assert rbfgrid.volume(dem, base="toe", clip=clip, depths=True)["net"] == pytest.approx(CONE, rel=0.005)


def test_an_outline_across_millions_of_cells_gets_the_heights_along_it(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", ramp, (2100, 2100))
    clip = write_polygons(tmp_path / "a.geojson", {"road": shapely.LineString([(9, 9), (2091, 2091)]).buffer(5)})
    found = rbfgrid.volume(dem, base="plane", clip=clip)
    assert found["net"] / found["area"] == pytest.approx(0, abs=1e-3)


def test_an_outline_on_faces_gets_its_heights_from_within_them(tmp_path):
    design = write_landxml(tmp_path / "design.xml", {"FG": triangles(ramp)})
    clip = write_polygons(tmp_path / "a.geojson", {"square": shapely.box(30, 30, 70, 70)}, crs=None)
    found = rbfgrid.volume(design, base="lowest", clip=clip)
    assert found["net"] == pytest.approx(1600 * (ramp(50, 50) - ramp(30, 30)), rel=1e-4)


def test_a_face_that_is_listed_twice_counts_once(tmp_path):
    faces = triangles(lambda x, y: 2.0)
    design = write_landxml(tmp_path / "design.xml", {"FG": np.concatenate([faces, faces[:10, ::-1]])})
    assert rbfgrid.volume(design, base=0)["net"] == pytest.approx(20_000)


def test_a_resampled_base_keeps_its_height_beside_nodata(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: 101.0)
    base = write_raster(tmp_path / "base.tif", lambda x, y: np.where(x < 40, np.nan, 100), res=10.0)
    found = rbfgrid.volume(dem, base=base)
    assert [found["net"], found["area"]] == pytest.approx([6000, 6000], rel=1e-3)


def test_the_difference_has_the_cells_of_which_half_or_more_were_measured(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: 3.0)
    clip = write_polygons(tmp_path / "a.geojson", {"strip": shapely.box(10.7, 10, 20.7, 15)})
    rbfgrid.volume(dem, base=1, clip=clip, difference=tmp_path / "change.tif")
    with rasterio.open(tmp_path / "change.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), np.tile([np.nan] + [2] * 10, (5, 1)))


def test_a_terrace_at_the_very_level_of_the_water_is_dry(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: np.select([x < 20, x < 50], [0, 1], 2))
    rows = [[row["level"], row["area"], row["volume"]] for row in rbfgrid.volume(dem, stages=1)["stages"]]
    np.testing.assert_allclose(rows, [[0, 0, 0], [1, 2000, 2000], [2, 5000, 7000]], atol=0.01)
