import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.transform import Affine, xy
from report_schema import validated
from scipy.ndimage import map_coordinates
from surveys import plane, rmse, scatter, write_csv

from rbfgrid.core.points import Points

NORTH_UP = Affine(2, 0, 0, 0, -2, 200)
UTM = (500_000, 5_000_000)


def write_dem(transform=NORTH_UP, shape=(100, 150), surface=plane, dtype="float64", scale=1, offset=0, **profile):
    x, y = np.reshape(xy(transform, *np.indices(shape).reshape(2, -1)), (2, *shape))
    cells = (surface(x, y) - offset) / scale
    unit = profile.pop("unit", "")
    with rasterio.open("dem.tif", "w", "GTiff", *shape[::-1], 1, transform=transform, dtype=dtype, **profile) as dem:
        dem.write((cells if dtype == "float64" else cells.round()).astype(dtype), 1)
        dem.scales, dem.offsets, dem.units = (scale,), (offset,), (unit,)


def low_points(count=40):
    """Checkpoints well inside the raster, 0.25 below the plane."""
    points = scatter(count, size=(200, 100)).shifted(50, 50)
    return Points(points.x, points.y, plane(points.x, points.y) - 0.25)


def assess(cli, *options):
    result = cli("assess", "dem.tif", "check.csv", "--json", *options)
    assert result.exit_code == 0, result.stderr
    return validated(result.stdout, "assessment")


@pytest.mark.parametrize(
    "raster",
    [
        {},
        {"transform": Affine(2, 0, 0, 0, 2, 0)},
        {"transform": Affine(3, 0, 0, 0, -2, 200)},
        {"transform": Affine(3.2, 2.4, -210, 2.4, -3.2, 80)},
        {"transform": Affine(0.25, 0, 0, 0, -0.25, 200), "shape": (800, 1200), "tiled": True},
        {"dtype": "int16", "scale": 0.001, "offset": 250, "nodata": -32768},
    ],
    ids=["north-up", "south-up", "oblong", "rotated", "several blocks", "scaled integers"],
)
def test_any_raster_is_sampled_in_the_right_place(cli, raster):
    write_dem(**raster)
    write_csv("check.csv", low_points())
    figures = assess(cli)["checkpoints"]
    assert [figures[key] for key in ("n", "bias", "max_abs")] == pytest.approx([40, 0.25, 0.25], abs=6e-4)


def test_points_off_the_data_are_counted(cli):
    write_dem(surface=lambda x, y: np.where(x < 100, -9999, np.where(y > 190, np.nan, 10)), nodata=-9999)
    x, y = np.array([(101, 9), (300, 0), (100.5, 9), (50, 9), (150, 195), (301, 9)], float).T
    write_csv("check.csv", Points(x, y, np.full(6, 10.0)))
    report = assess(cli)
    assert [report["checkpoints"][key] for key in ("n", "rmse", "on_nodata", "outside")] == [2, 0, 3, 1]
    assert "checkpoints_unused" in [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize("west", [-85, 275])
def test_a_raster_in_degrees_against_projected_points(cli, west):
    write_dem(Affine(0.01, 0, west, 0, -0.01, 37), surface=lambda x, y: 100 * (x - west) + 300 * y, crs="EPSG:4326")
    longitude, latitude = np.array([-84.5, -84.1, -84.7]), np.array([36.2, 36.5, 36.9])
    x, y = Transformer.from_crs(4326, 32616, always_xy=True).transform(longitude, latitude)
    write_csv("check.csv", Points(x, y, 100 * (longitude + 85) + 300 * latitude))
    assert assess(cli, "--src-crs", "EPSG:32616")["checkpoints"]["max_abs"] < 1e-4
    write_csv("check.csv", Points(longitude, latitude, 100 * (longitude + 85) + 300 * latitude))
    assert assess(cli)["checkpoints"]["max_abs"] < 1e-4


def test_heights_are_converted_to_the_unit_of_the_raster(cli):
    write_dem(unit="metre")
    points = low_points()
    write_csv("check.csv", Points(points.x, points.y, points.z / 0.3048))
    figures = assess(cli, "--z-unit", "ft")["checkpoints"]
    assert (figures["unit"], figures["rmse"]) == ("m", pytest.approx(0.25, abs=1e-5))


def test_the_text_gives_the_standards_and_the_gate_sets_the_exit_code(cli):
    write_dem(unit="m")
    write_csv("check.csv", low_points(12))
    options = "--checkpoint-rmse 0.05 --accuracy-class 30 --iho-order exclusive --water-level 251 --max-rmse 0.2"
    result = cli("assess", "dem.tif", "check.csv", *options.split())
    assert result.exit_code == 3
    assert "exceeds --max-rmse 0.2" in result.stderr
    for words in ("RMSE_V is 25.5 cm", "12 checkpoints (30 required)", "within the 30 cm", "exclusive: 0% of"):
        assert words in result.stdout


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda: write_csv("check.csv", low_points(), UTM), "40 outside the DEM"),
        (lambda: write_dem(surface=lambda x, y: 0 * x, nodata=0), "40 on or beside nodata"),
        (lambda: write_dem(Affine.identity()), "not a georeferenced raster"),
        (lambda: Path("dem.tif").write_text("no raster"), "cannot read dem.tif"),
        (lambda: Path("dem.tif").write_bytes(Path("dem.tif").read_bytes()[:5000]), "dem.tif"),
        (lambda: Path("dem.tif").unlink(), "no such file"),
    ],
)
def test_nothing_to_assess_is_an_error(cli, spoil, words):
    write_dem()
    write_csv("check.csv", low_points())
    spoil()
    result = cli("assess", "dem.tif", "check.csv", "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr


def fit(cli, *options):
    return cli("fit", "points.csv", "-o", "dem.tif", "--method", "tin", "--checkpoints", "check.csv", *options)


def checkpoints_of_fit():
    return json.loads(Path("dem.report.json").read_text())["checkpoints"]


def test_fit_agrees_with_an_independent_sampling_and_writes_despite_the_gate(cli):
    points = scatter(60, seed=3, size=(280, 180)).shifted(10, 10)
    write_csv("points.csv", scatter(1500))
    write_csv("check.csv", points)
    assert fit(cli, "--res", 4, "--max-rmse", 0.001).exit_code == 3
    with rasterio.open("dem.tif") as dem:
        column, row = (points.x - dem.bounds.left) / 4, (dem.bounds.top - points.y) / 4
        heights = map_coordinates(dem.read(1).astype(float), [row - 0.5, column - 0.5], order=1)
    assert checkpoints_of_fit()["rmse"] == pytest.approx(rmse(heights - points.z), abs=1e-6)
    assert assess(cli)["checkpoints"]["rmse"] == checkpoints_of_fit()["rmse"]


@pytest.mark.parametrize("layout", ["like the survey", "its own columns", "named columns", "the raster's CRS"])
def test_fit_finds_how_to_read_the_checkpoints(cli, layout):
    to_degrees = Transformer.from_crs(32633, 4326, always_xy=True)

    def in_degrees(points):
        return np.array([*to_degrees.transform(points.x + UTM[0], points.y + UTM[1]), -points.z]).T

    np.savetxt("points.csv", in_degrees(scatter(300, plane))[:, [1, 0, 2]], "%.10f", ",")
    points, options = low_points(), []
    if layout == "like the survey":
        np.savetxt("check.csv", in_degrees(points)[:, [1, 0, 2]], "%.10f", ",")
    elif layout == "its own columns":
        np.savetxt("check.csv", in_degrees(points), "%.10f", ";", header="lon;lat;depth", comments="")
    elif layout == "named columns":
        np.savetxt("check.csv", in_degrees(points)[:, ::-1], "%.10f", ",")
        options = ["--checkpoint-columns", "3,2,1"]
    else:
        write_csv("check.csv", Points(points.x, points.y, -points.z), UTM)
    result = fit(cli, "--columns", "2,1,3", "--src-crs", "EPSG:4326", "--z-scale", -1, *options)
    assert result.exit_code == 0, result.stderr
    assert (checkpoints_of_fit()["n"], checkpoints_of_fit()["bias"]) == (40, pytest.approx(0.25, abs=1e-3))


@pytest.mark.parametrize(("west", "written"), [(179.99, -180), (275, -180), (-85, 0)])
def test_checkpoints_follow_a_dem_in_degrees_to_its_turn_of_the_globe(cli, west, written):
    def write_degrees(path, points):
        longitude = (west + points.x / 1e4 - written) % 360 + written
        write_csv(path, Points(longitude, 30 + points.y / 1e4, points.z), header="lon,lat,z")

    write_degrees("points.csv", scatter(300, plane))
    write_degrees("check.csv", low_points()[low_points().x > 120])
    result = fit(cli, "--dst-crs", "EPSG:4326", "--bounds", west, 30, west + 0.03, 30.02)
    assert result.exit_code == 0, result.stderr
    for figures in checkpoints_of_fit(), assess(cli)["checkpoints"]:
        assert (figures["outside"], figures["bias"]) == (0, pytest.approx(0.25, abs=0.01))
        assert west < figures["largest"][0]["x"] < west + 0.03


def test_checkpoints_off_the_survey_stop_a_fit_before_it_writes(cli):
    write_csv("points.csv", scatter(100))
    write_csv("check.csv", low_points(), UTM)
    result = fit(cli)
    assert (result.exit_code, Path("dem.tif").exists()) == (1, False)
    assert "--checkpoint-crs" in result.stderr
