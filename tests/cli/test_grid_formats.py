import json

import numpy as np
import pytest
import rasterio
from dems import UTM
from scipy.io import netcdf_file

from rbfgrid.write import grid_formats

TALKING = ("--method", "tin", "--res", 5, "--max-distance", 12)
QUICK = (*TALKING, "-q")
PLACED = (*QUICK, "--src-crs", UTM, "--z-unit", "m")


def cells(path, band=1):
    with rasterio.open(path) as raster:
        return raster.read(band, masked=True).astype(float).filled(np.nan)


@pytest.mark.parametrize(
    ("suffix", "nodata", "has_crs"),
    [("asc", -9999, True), ("grd", 1.70141e38, False), ("nc", np.nan, True), ("bag", 1e6, True)],
)
def test_each_format_holds_the_cells_of_the_geotiff(cli, survey, suffix, nodata, has_crs):
    cli("fit", survey(), "-o", "dem.tif", *PLACED)
    assert cli("fit", "points.csv", "-o", f"out.{suffix}", *PLACED, "--checkpoints", "points.csv").exit_code == 0
    assert np.isnan(cells("dem.tif")).any()
    np.testing.assert_allclose(cells(f"out.{suffix}"), cells("dem.tif"), rtol=2e-7)
    with rasterio.open(f"out.{suffix}") as raster, rasterio.open("dem.tif") as dem:
        assert raster.bounds == pytest.approx(dem.bounds, abs=1e-6)
        assert raster.nodata == pytest.approx(nodata, nan_ok=True)
        assert ("UTM zone 33N" in str(raster.crs and raster.crs.to_wkt())) == has_crs
    # The other commands find the report, and from it the CRS and the unit.
    drawn = json.loads(cli("contour", f"out.{suffix}", "-o", "c.dxf", "--json").stdout)
    assert (drawn["crs"], drawn["z_unit"]) == (UTM, "m")
    # The warning about the checkpoints of its fit does not travel with it.
    assert [warning["code"] for warning in drawn["warnings"]] == ["datum_unknown"] * (suffix == "bag")


def test_a_surfer_grid_of_several_strips_keeps_its_rows_in_order(cli, survey, monkeypatch):
    monkeypatch.setattr(grid_formats, "_CELLS_AT_ONCE", 1000)
    cli("fit", survey(), "-o", "out.grd", *PLACED)
    cli("fit", "points.csv", "-o", "dem.tif", *PLACED)
    np.testing.assert_array_equal(cells("out.grd"), cells("dem.tif"))


def test_xyz_lists_the_cells_with_a_value(cli, survey):
    cli("fit", survey(), "-o", "out.xyz", "--slope", "slope.asc", *PLACED)
    cli("fit", "points.csv", "-o", "dem.tif", "--slope", "slope.tif", *PLACED)
    x, y, z = np.loadtxt("out.xyz").T
    with rasterio.open("dem.tif") as dem:
        assert np.float32(z).tolist() == [value for (value,) in dem.sample(zip(x, y, strict=True))]
    assert len(z) == np.isfinite(cells("dem.tif")).sum()
    np.testing.assert_allclose(cells("slope.asc"), cells("slope.tif"), rtol=2e-7)


def test_a_bag_has_metres_upwards_and_the_uncertainty_at_95_per_cent(cli, survey, tmp_path):
    rows = survey().read_text().splitlines()[1:]
    (tmp_path / "depths.csv").write_text("\n".join(["x,y,depth", *rows]))
    feet = (*QUICK, "--src-crs", UTM, "--z-unit", "ft")
    cli("fit", "depths.csv", "-o", "dem.tif", "--uncertainty", "sigma.tif", *feet)
    cli("fit", "depths.csv", "-o", "out.bag", *feet)
    np.testing.assert_allclose(cells("out.bag"), -0.3048 * cells("dem.tif"), rtol=1e-6)
    np.testing.assert_allclose(cells("out.bag", 2), 1.96 * 0.3048 * cells("sigma.tif"), rtol=1e-6)
    of_bag = json.loads(cli("volume", "out.bag", "--base", 0, "--json").stdout)
    of_tif = json.loads(cli("volume", "dem.tif", "--base", 0, "--json").stdout)
    assert (of_bag["depths"], of_tif["depths"]) == (False, True)
    assert (of_bag["net"], of_bag["net_sigma"]) == pytest.approx((of_tif["net"], of_tif["net_sigma"]), rel=1e-4)


def test_a_bag_with_a_datum_of_depths_counts_upwards(cli, survey):
    assert cli("fit", survey(), "-o", "out.bag", *QUICK, "--src-crs", "EPSG:32633+5715").exit_code == 0
    assert np.nanmax(cells("out.bag")) < 0
    assert json.loads(cli("volume", "out.bag", "--base", 0, "--json").stdout)["depths"] is False


def test_netcdf_without_a_crs_has_no_longitudes(cli, survey):
    cli("fit", survey(), "-o", "dem.tif", *QUICK)
    cli("fit", "points.csv", "-o", "out.nc", *QUICK)
    with netcdf_file("out.nc", mmap=False) as file:
        assert set(file.variables) == {"x", "y", "elevation"}
    np.testing.assert_array_equal(cells("out.nc"), cells("dem.tif"))
    with rasterio.open("out.nc") as raster, rasterio.open("dem.tif") as dem:
        assert raster.bounds == pytest.approx(dem.bounds, abs=1e-6)


def test_an_ascii_grid_of_the_deep_sea_gets_a_lower_nodata(cli, survey):
    cli("fit", survey(), "-o", "out.asc", "--z-scale", -100, *QUICK)
    with rasterio.open("out.asc") as raster:
        assert raster.nodata == -99999


def test_the_prj_of_an_input_is_never_replaced(cli, survey, tmp_path):
    survey()
    (tmp_path / "points.prj").write_text(text := rasterio.CRS.from_string(UTM).to_wkt())
    assert cli("fit", "points.csv", "-o", "points.asc", "--contour-lines", "points.shp", *QUICK).exit_code == 0
    result = cli("fit", "points.csv", "-o", "points.asc", "--dst-crs", "EPSG:32632", "--overwrite", *QUICK)
    assert (result.exit_code, "goes with the input points.csv" in result.stderr) == (2, True)
    assert (tmp_path / "points.prj").read_text() == text
    survey("new.csv")  # a .prj would make a later run read these points in the CRS of the grid
    assert cli("fit", "new.csv", "-o", "new.asc", *PLACED, "--dst-crs", "EPSG:32632").exit_code == 2
    assert cli("fit", "new.csv", "-o", "new.asc", *PLACED).exit_code == 0


def test_batch_takes_the_format_from_a_pattern_and_skips_what_is_done(cli, survey, tmp_path):
    words = ["batch", survey("a.csv"), "--out-dir", "out", *TALKING, "--src-crs", UTM, "--contour-lines", "{name}.shp"]
    assert "1 written" in cli(*words, "-o", "{name}.asc").stderr
    assert {file.suffix for file in (tmp_path / "out").glob("a.*")} == {
        ".asc",
        ".json",
        ".prj",
        ".shp",
        ".shx",
        ".dbf",
        ".cpg",
    }
    assert "1 skipped" in cli(*words, "-o", "{name}.asc").stderr
    assert "1 written" in cli(*words, "-o", "{name}.nc").stderr


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        ("-o out.bag", 1, "give --src-crs"),
        ("-o out.bag --dry-run", 1, "give --src-crs"),
        ("-o out.tif --slope out2.bag", 2, "only the DEM can be a BAG"),
        ("-o out.asc --co LEVEL=9", 2, "--co applies to GeoTIFF"),
        ("-o out.tif --contour-lines out.kml", 1, "give --src-crs"),
        ("-o out.tif --contour-lines out.txt", 2, "end the name in .gpkg"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(cli, survey, tmp_path, words, code, said):
    result = cli("fit", survey(), *words.split())
    assert (result.exit_code, said in result.stderr) == (code, True), result.stderr
    assert not list(tmp_path.glob("out*"))
