"""Volumes of rasters and faces whose answers are known."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer
from surveys import SHARED, needs_shared
from terrain_files import CONE, ORIGIN, codes, cone, triangles, write_landxml, write_polygons, write_raster

from rbfgrid.errors import RbfgridError

FEET = '<Imperial linearUnit="foot"/>'


def ramp(x, y):
    return 100 + 0.1 * x + 0.03 * y


def pile(x, y):
    return ramp(x, y) + cone(x, y)


def figures(report, *keys):
    return [report[key] for key in keys or ("above", "below", "net", "area", "nodata_area")]


@pytest.mark.parametrize("layout", [{}, {"tiled": True}], ids=["strips", "tiles"])
def test_a_raster_of_several_windows_gives_the_sum_of_its_cells(volume, layout):
    z = np.random.default_rng(0).normal(size=(600, 1100)).astype(np.float32)
    z[500:530, 400:700] = -9999
    dem = write_raster("dem.tif", lambda x, y: z, (2200, 1200), 2.0, nodata=-9999, **layout)
    report, rise = volume(dem, base=0.25, difference="change.tif"), np.where(z == -9999, np.nan, z - 0.25)
    above, below = 4 * rise[rise > 0].sum(dtype=float), -4 * rise[rise < 0].sum(dtype=float)
    assert figures(report) == pytest.approx([above, below, above - below, 4 * (z.size - 9000), 36_000], rel=1e-6)
    assert (report["unit"], report["net_sigma"], report["significant"]) == ("m3", None, None)
    assert {"no_interval", "nodata"} <= set(codes(report, "notes"))
    with rasterio.open("change.tif") as written, rasterio.open(dem) as source:
        assert (written.transform, written.crs) == (source.transform, source.crs)
        np.testing.assert_allclose(written.read(1), rise, atol=1e-6)
    assert figures(volume(dem, base=0.25, threads=1)) == figures(report)


def test_each_polygon_gets_its_share_of_the_edge_cells_and_its_area_without_data(volume):
    dem = write_raster("dem.tif", lambda x, y: np.where((abs(x - 80) < 1) & (abs(y - 20) < 1), np.nan, 3.0))
    disc, holed, over = shapely.Point(30.3, 60.1).buffer(7.7), shapely.box(55, 1, 99, 40), shapely.box(90, 80, 110, 90)
    report = volume(dem, base=1, clip=write_polygons(Path("a.geojson"), {"z": disc, "holed": holed, "over": over}))
    assert [region["name"] for region in report["regions"]] == ["z", "holed", "over"]
    got = [figures(region, "above", "nodata_area") for region in report["regions"]]
    np.testing.assert_allclose(got, [(2 * disc.area, 0), (2 * (holed.area - 4), 4), (200, 100)], rtol=1e-6)
    assert report["net"] == pytest.approx(sum(above for above, _ in got))
    (warning,) = report["warnings"]
    assert "holed (0.233%), over (50.0%)" in warning["message"]


def test_ground_within_two_polygons_counts_once_in_the_total(volume):
    clip = write_polygons(Path("a.geojson"), {"site": shapely.box(10, 10, 60, 60), "pit": shapely.box(20, 20, 30, 30)})
    report = volume(write_raster("dem.tif", lambda x, y: 1.0), base=0, clip=clip)
    assert [one["net"] for one in (*report["regions"], report)] == pytest.approx([2500, 100, 2500])


@pytest.mark.parametrize(("base", "more"), [("toe", 0), ("plane", 0), ("lowest", 1600 * (2 + 0.6))])
def test_a_pile_on_a_slope_over_a_base_from_its_outline(volume, base, more):
    clip = write_polygons(Path("toe.geojson"), {"pile": shapely.box(30, 30, 70, 70)})
    report = volume(write_raster("dem.tif", pile, res=0.5), base=base, clip=clip)
    assert report["net"] == pytest.approx(CONE + more, rel=2e-4)


@pytest.mark.parametrize(
    "grid",
    [{"res": 4.0}, {"res": 0.4}, {"res": (2.0, 5.0)}, {"turn": 3}, {"dtype": "float64"}],
    ids=["coarser", "finer", "oblong", "rotated", "the same"],
)
def test_a_base_on_another_grid(volume, grid):
    shift = 20.0 if "dtype" in grid else 20.3
    origin = ORIGIN[0] - shift, ORIGIN[1] - shift
    base = write_raster("base.tif", lambda x, y: ramp(x - shift, y - shift), (140, 140), origin=origin, **grid)
    report = volume(dem := write_raster("dem.tif", pile), base=base)
    assert figures(report, "net", "area", "nodata_area") == pytest.approx([CONE, 10_000, 0], rel=1e-3)
    assert ("resampled" in codes(report, "notes")) == ("dtype" not in grid)
    swapped = volume(base, base=dem)
    assert figures(swapped, "net", "nodata_area") == pytest.approx([-CONE, 9600], rel=1e-3)
    assert codes(swapped) == ["nodata"]


def test_a_base_in_degrees_with_heights_in_feet(volume):
    to_utm = Transformer.from_crs(4326, 32633, always_xy=True)
    corner = np.array(to_utm.transform(*ORIGIN, direction="INVERSE")) - 0.0005

    def in_feet(x, y):
        east, north = to_utm.transform(x + corner[0], y + corner[1])
        return ramp(east - ORIGIN[0], north - ORIGIN[1]) / 0.3048

    base = write_raster("base.tif", in_feet, (0.0025, 0.002), 2e-5, corner, "EPSG:4326", unit="ft")
    report = volume(write_raster("dem.tif", pile, unit="m"), base=base)
    assert report["net"] == pytest.approx(CONE, rel=1e-3)
    assert {"reprojected", "z_unit_converted"} <= set(codes(report, "notes"))


@pytest.mark.parametrize(("crs", "origin", "side"), [("EPSG:3857", (1e6, 8.4e6), 2000), ("EPSG:4326", (10, 60), 0.02)])
def test_volumes_are_true_where_the_map_is_not(volume, crs, origin, side):
    dem = write_raster("dem.tif", lambda x, y: 2.0, (side, side), side / 50, origin, crs)
    ring = shapely.box(*origin, origin[0] + side, origin[1] + side).exterior.xy
    area = Geod(ellps="WGS84").polygon_area_perimeter(*Transformer.from_crs(crs, 4326, always_xy=True).transform(*ring))
    report = volume(dem, base=0, stages=3)
    assert figures(report, "net", "area") == pytest.approx([2 * area[0], area[0]], rel=1e-5)
    assert report["unit"] == "m3" and "true_areas" in codes(report, "notes")


def test_a_raster_that_may_be_in_degrees_is_warned_of_and_can_be_given_its_crs(volume):
    dem = write_raster("dem.tif", lambda x, y: 1.0, (0.01, 0.01), 0.001, (10, 60), crs=None)
    assert codes(volume(dem, base=0)) == ["looks_like_degrees"]
    assert volume(dem, base=0, src_crs="EPSG:4326")["net"] == pytest.approx(558 * 1114, rel=1e-3)


def test_height_datums_must_agree_but_their_units_and_directions_need_not(volume):
    dem = write_raster("dem.tif", lambda x, y: 4.048, crs="EPSG:32633+5703")
    with pytest.raises(
        RbfgridError, match=r"height datums differ: dem.tif has North American Vertical Datum.* has EGM96"
    ):
        volume(dem, base=write_raster("egm.tif", ramp, crs="EPSG:32633+5773"))
    feet = write_raster("feet.tif", lambda x, y: 10.0, crs="EPSG:32633+6360")
    assert volume(dem, base=feet)["net"] == pytest.approx(10_000, rel=1e-4)
    assert volume(dem, base=feet, z_unit="m")["net"] == pytest.approx(10_000, rel=1e-4)  # the file's own unit wins
    depths = write_raster("depths.tif", lambda x, y: 0.952, crs="EPSG:32633+6357")
    assert volume(dem, base=depths)["net"] == pytest.approx(50_000, rel=1e-4)
    with pytest.raises(RbfgridError, match=r"depths.tif holds depths, but nothing says whether plain.tif.*--depths"):
        volume(write_raster("plain.tif", ramp), base=depths)


def test_cells_that_mean_nodata_without_saying_so_are_not_summed(volume):
    dem = write_raster("dem.tif", lambda x, y: np.select([x < 10, x < 20, x < 30], [-9999, np.inf, 0], 2.0))
    report = volume(dem, base=1, missing="0")
    assert figures(report) == pytest.approx([7000, 0, 7000, 7000, 3000])
    assert codes(report) == ["nodata_undeclared"]


def test_whole_numbers_with_a_scale_and_an_offset(volume):
    dem = write_raster("ground.dem", lambda x, y: np.where(x < 10, -1, 250), dtype="int16", nodata=-1)
    with rasterio.open(dem, "r+") as raster:
        raster.scales, raster.offsets = [0.01], [100]
    assert volume(dem, base=100)["net"] == pytest.approx(2.5 * 9000)


def test_two_surfaces_of_one_landxml_file_without_its_hidden_faces(volume):
    ground, design = triangles(ramp), triangles(lambda x, y: ramp(x, y) + 2, seed=1)
    file = write_landxml(Path("road.xml"), {"EG": ground, "FG": design}, hidden=[0])
    with pytest.raises(RbfgridError, match="several surfaces; choose one with --layer: EG, FG"):
        volume(file, base=0)
    shown = shapely.box(0, 0, 100, 100) - shapely.Polygon(ground[0]) - shapely.Polygon(design[0])
    report = volume(file, layer="FG", base=file, base_layer="EG")
    assert figures(report, "above", "area") == pytest.approx([2 * shown.area, shown.area], rel=1e-8)
    assert report["nodata_area"] == pytest.approx(10_000 - shapely.Polygon(design[0]).area - shown.area, rel=1e-6)
    assert report["res"] is None


def test_a_design_in_feet_against_a_raster_far_coarser_than_its_faces(volume):
    faces = triangles(lambda x, y: ramp(x + 17, y + 21) + np.sin(x) + 2, 200, side=60) + np.array([17, 21, 0])
    plan = shapely.area(shapely.polygons(faces))
    expected = plan @ (faces[..., 2] - ramp(faces[..., 0], faces[..., 1])).mean(axis=1)
    design = write_landxml(Path("design.xml"), {"FG": faces / 0.3048}, np.divide(ORIGIN, 0.3048), FEET)
    dem = write_raster("dem.tif", ramp, res=10.0, unit="m")
    report = volume(dem, base=design)
    assert figures(report, "below", "area") == pytest.approx([expected, 3600], rel=2e-4)
    assert "crs_assumed" in codes(report)
    swapped = volume(design, base=dem)
    assert swapped["unit"] == "ft3" and swapped["nodata_area"] == 0
    assert swapped["above"] == pytest.approx(expected / 0.3048**3, rel=2e-4)


@needs_shared
def test_the_figures_of_civil_3d_for_two_real_surfaces(volume):
    road, other = (SHARED / "field_files" / f"road_{name}.landxml" for name in ("surface", "compressed"))
    assert figures(volume(road, base=1190), "above", "below") == pytest.approx([1561780.78, 1267993.40], rel=1e-6)
    assert figures(volume(road, base=other), "above", "below") == pytest.approx([590737.45, 533704.64], rel=1e-5)


def bowl(x, y):
    """Filled to h, it has the area 250 pi h, and half that times h as its volume. It leaves the square at 10."""
    return ((x - 50) ** 2 + (y - 50) ** 2) / 250


@pytest.mark.parametrize("depths", [False, True])
def test_the_stages_of_a_bowl(volume, depths):
    dem = write_raster("dem.tif", (lambda x, y: 12 - bowl(x, y)) if depths else bowl, res=0.25)
    report = volume(dem, stages=3, depths=depths)
    levels, areas, volumes, flags = (np.array([row[key] for row in report["stages"]]) for key in report["stages"][0])
    heights = np.arange(0, 13 if depths else 22, 3)
    assert levels.tolist() == (12 - heights if depths else heights).tolist()
    np.testing.assert_allclose(areas[:4], 250 * np.pi * heights[:4], rtol=2e-3)
    np.testing.assert_allclose(volumes[:4], 125 * np.pi * heights[:4] ** 2, rtol=1e-4)
    assert flags.tolist() == (heights > 10).tolist()
    assert report["net"] is None


def test_stages_end_at_the_base_and_flag_water_that_meets_a_hole(volume):
    dem = write_raster("dem.tif", lambda x, y: np.where(np.hypot(x - 75, y - 50) < 2, np.nan, bowl(x, y)))
    report = volume(dem, stages=1, base=4.3)
    assert [row["level"] for row in report["stages"]] == [0, 1, 2, 3, 4, 4.3]
    assert [row["reaches_edge"] for row in report["stages"]] == [False] * 3 + [True] * 3
    assert report["stages"][-1]["volume"] == pytest.approx(report["below"], rel=1e-6)
    assert "stage_reaches_edge" in codes(report)


def test_the_stages_of_faces_are_exact(volume):
    corners = [(0, 0, 4), (100, 0, 4), (100, 100, 4), (0, 100, 4)]
    pit = np.array([(corners[at - 1], corners[at], (50, 50, 0)) for at in range(4)], float)
    file = write_landxml(Path("pit.xml"), {"pit": pit})
    rows = [list(row.values()) for row in volume(file, stages=2, base=5)["stages"]]
    expected = [(0, 0, 0, 0), (2, 2500, 5000 / 3, 0), (4, 10_000, 40_000 / 3, 0), (5, 10_000, 70_000 / 3, 1)]
    np.testing.assert_allclose(np.array(rows, float), expected, atol=1e-5)
    clip = write_polygons(Path("a.geojson"), {"middle": shapely.box(30, 30, 70, 70)}, crs=None)
    rows = volume(file, stages=1, clip=clip)["regions"][0]["stages"]
    assert [(row["level"], row["reaches_edge"]) for row in rows] == [(0, False), (1, False), (2, True)]
