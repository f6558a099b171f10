"""Each part of a volume's interval, on ground where it can be worked out by hand."""

import json
import shutil

import numpy as np
import pytest
import rasterio
import shapely
from surveys import plane, scatter, write_csv
from terrain_files import ORIGIN, UTM, write_polygons, write_raster

import rbfgrid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRID = {"res": 1, "bounds": (*ORIGIN, ORIGIN[0] + 100, ORIGIN[1] + 100), "mask": "none", "src_crs": UTM}
# Over the strip of stable ground, the tilt has a mean of 0.05. Its eight squares have means 0.1 apart.
STRIP, OFFSET, BETWEEN = shapely.box(10, 40, 90, 50), 0.05, np.std(0.1 * np.arange(8), ddof=1)
DISC = shapely.Point(50, 50).buffer(20)


def tilted(x, y):
    return plane(x, y) + OFFSET + 0.01 * (x - 50)


def saddle(x, y):
    """Along the outline of `DISC`, it is a cosine with an amplitude of 1."""
    return ((x - 50) ** 2 - (y - 50) ** 2) / 400


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A folder with DEMs whose errors are known, and with plain rasters of the same ground."""
    folder = tmp_path_factory.mktemp("fitted")
    for seed, ground in enumerate([plane, tilted, saddle]):
        name = ground.__name__
        points = write_csv(folder / f"{name}.csv", scatter(300, ground, (100, 100), 0.002, seed), ORIGIN)
        files = {"output": f"{name}.tif", "uncertainty": f"{name}.sigma.tif", "report": f"{name}.report.json"}
        rbfgrid.make_dem(points, **{option: folder / file for option, file in files.items()}, method="rbf", **GRID)
        write_raster(folder / f"plain_{name}.tif", ground)
    write_polygons(folder / "stable.geojson", {"road": STRIP})
    write_polygons(folder / "disc.geojson", {"pile": DISC})
    return folder


@pytest.fixture
def here(fitted, tmp_path, monkeypatch):
    """Those files, copied to where the test runs."""
    monkeypatch.chdir(shutil.copytree(fitted, tmp_path, dirs_exist_ok=True))
    return tmp_path


def test_a_bias_of_all_cells_counts_over_the_whole_area(here):
    report = json.loads((here / "plane.report.json").read_text())
    report["validation"]["bias"] = -0.5  # beside this, the scatter of a few millimetres is nothing
    (here / "plane.report.json").write_text(json.dumps(report))
    clip = write_polygons(here / "a.geojson", {"small": shapely.box(0, 0, 10, 10), "large": shapely.box(50, 0, 90, 50)})
    found = rbfgrid.volume("plane.tif", base=0, clip=clip)
    assert [one["net_sigma"] for one in (*found["regions"], found)] == pytest.approx([50, 1000, 1050], rel=0.01)


@pytest.mark.parametrize(
    ("surface", "base", "independent"),
    [
        ("tilted.tif", "plane.tif", 8),
        ("tilted.tif", "plain_plane.tif", 1),
        ("plain_tilted.tif", "plane.tif", 1),
        ("plain_tilted.tif", "plain_plane.tif", 1),
    ],
)
def test_parts_of_stable_ground_average_out_only_if_both_errors_are_known(here, surface, base, independent):
    found = rbfgrid.volume(surface, base=base, stable="stable.geojson")
    expected = 10_000 * np.hypot(OFFSET, BETWEEN / np.sqrt(independent))
    assert found["sigma_parts"]["offset"] == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize(("surface", "sharing"), [("tilted.tif", 1), ("plain_tilted.tif", 2)])
def test_the_spread_of_stable_ground_goes_to_the_surveys_without_an_error_of_their_own(here, surface, sharing):
    """The site is a hundred squares of 100 m2, and each is off by as much as a square of the stable ground."""
    found = rbfgrid.volume(surface, base="plain_plane.tif", stable="stable.geojson")
    assert found["sigma_parts"]["base"] == pytest.approx(BETWEEN * 100 * np.sqrt(100 / sharing), rel=0.1)


@pytest.mark.parametrize(("crs", "origin", "res"), [(UTM, ORIGIN, 2.0), ("EPSG:4326", (10, 0), 2e-5)])
def test_independent_errors_of_cells_add_up_by_the_root_of_their_number(tmp_path, crs, origin, res):
    def chequered(x, y):
        return 0.1 * (-1.0) ** (x // res + y // res)

    grid = {"size": (32 * res, 32 * res), "res": res, "origin": origin, "crs": crs}
    after = write_raster(tmp_path / "after.tif", chequered, **grid)
    before = write_raster(tmp_path / "before.tif", lambda x, y: 0.0, **grid)
    stable = write_polygons(tmp_path / "stable.geojson", {"all": shapely.box(0, 0, *grid["size"])}, origin, crs)
    found = rbfgrid.volume(after, base=before, stable=stable)
    assert found["net_sigma"] == pytest.approx(0.1 * found["area"] / 32, rel=0.1)


def test_significant_change_is_what_lies_beyond_the_interval_on_either_side(tmp_path):
    def steps(x, y):
        return np.select([x < 10, x < 30, x < 60], [0.2, -0.5, 0.19], -0.19)  # the limit is 1.96 times 0.1

    found = rbfgrid.volume(write_raster(tmp_path / "dem.tif", steps, res=2.0), base=0, offset_sigma=0.1)
    assert found["significant"] == pytest.approx({"above": 200, "below": 1000, "area": 3000}, rel=1e-4)


@pytest.mark.parametrize("relief", [1, 5])
def test_the_ground_that_a_pile_hides_is_as_uncertain_as_its_outline_is_uneven(tmp_path, relief):
    dem = write_raster(tmp_path / "dem.tif", lambda x, y: relief * saddle(x % 100, y), (200, 100))
    clip = write_polygons(tmp_path / "a.geojson", {"west": DISC, "east": shapely.affinity.translate(DISC, 100)})
    found = rbfgrid.volume(dem, base="toe", clip=clip)
    west, east, both = (one["sigma_parts"]["base"] for one in (*found["regions"], found))
    assert 0.5 < west / (DISC.area * relief / np.sqrt(2)) < 0.9
    assert both == pytest.approx(np.hypot(west, east))


def test_a_base_at_the_lowest_point_has_the_error_of_that_one_height(here):
    found = rbfgrid.volume("plane.tif", base="lowest", clip="disc.geojson")
    outline = shapely.get_coordinates(DISC)
    with rasterio.open("plane.sigma.tif") as raster:
        ((sigma,),) = raster.sample([outline[np.argmin(plane(*outline.T))] + ORIGIN])
    assert found["sigma_parts"]["base"] == pytest.approx(sigma * DISC.area, rel=0.25)


def test_relief_that_the_outline_shows_too_is_no_significant_change(here):
    over_level, over_outline = (rbfgrid.volume("saddle.tif", base=base, clip="disc.geojson") for base in (0, "plane"))
    assert over_level["significant"]["area"] > 0.8 * DISC.area
    assert over_outline["significant"]["area"] < 0.1 * DISC.area
