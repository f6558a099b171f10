"""The Python interface with pandas and xarray."""

import doctest
import json
import pickle
import pydoc
import shutil
import sys

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rioxarray
import shapely
from boats import outings
from dems import write_dem
from drawings import read_cells, write_geojson
from surveys import ROOT, hills, scatter

import rbfgrid
from rbfgrid.api import commands, model, points
from rbfgrid.options.settings import Settings, names_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POINTS = scatter(500, noise=0.05)
X, Y, Z = POINTS.x + 500_000, POINTS.y + 5_000_000, POINTS.z
UTM, QUICK = "EPSG:32633", {"method": "tin", "validation": "none"}


def table():
    names = [f"P{number}" for number in range(500)]
    return pd.DataFrame({"Point": names, "Northing": Y, "Easting": X, "Elevation": Z, "Code": ["GND", "TREE"] * 250})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """What the examples in the docstrings need."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    heights = np.tile(5 + np.arange(0.5, 100) / 10, (100, 1))
    write_dem(tmp_path / "slope.tif", heights, rasterio.Affine(1, 0, 500_000, 0, -1, 5_000_100), UTM, "m")
    write_geojson(tmp_path / "line.geojson", shapely.LineString([(500_010, 5_000_050), (500_050, 5_000_050)]))
    return tmp_path


@pytest.mark.parametrize("module", [commands, model, points], ids=lambda module: module.__name__)
def test_the_examples_in_docstrings_hold(folder, module):
    failed, tried = doctest.testmod(module, extraglobs={"rbfgrid": rbfgrid, "pandas": pd})
    assert (failed, tried > 0) == (0, True)


def test_help_shows_each_option_with_its_type():
    text = pydoc.render_doc(rbfgrid.make_dem)
    assert [name for name in names_of(Settings) if f" {name}: " not in text] == ["band"]
    assert "res: float\n" in text


def test_a_frame_gives_the_dem_that_its_csv_file_gives(tmp_path):
    frame = table()
    frame.loc[7, "Elevation"] = np.nan
    frame.to_csv(tmp_path / "points.csv", index=False)
    given = {"where": "Code=GND,TREE", "src_crs": UTM, "validation": "none"}
    report = rbfgrid.make_dem(frame, output=tmp_path / "a.tif", **given)
    rbfgrid.make_dem(tmp_path / "points.csv", output=tmp_path / "b.tif", **given)
    rbfgrid.fit(frame, **given).write(tmp_path / "c.tif")
    assert (report["input"]["rows_skipped"], report["input"]["files"][0]["name"]) == (1, "<DataFrame>")
    for name in ("b.tif", "c.tif"):
        np.testing.assert_allclose(read_cells(tmp_path / "a.tif")[2], read_cells(tmp_path / name)[2], atol=1e-4)


FORMS = {
    "named": table,
    "unnamed": lambda: pd.DataFrame(np.c_[X, Y, Z]),
    "text": lambda: table().astype(str),
    "objects": lambda: table().astype(object),
    "nullable": lambda: table().convert_dtypes(),
    "arrow": lambda: table().convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda: table().astype({"Code": "category"}),
    "index": lambda: table().set_index(["Easting", "Northing"]),
    "repeated name": lambda: pd.concat([table(), table()[["Code"]]], axis=1),
    "3-D points": lambda: geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(X, Y, Z)),
    "2-D points": lambda: geopandas.GeoDataFrame({"height": Z}, geometry=geopandas.points_from_xy(X, Y), crs=UTM),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_frame_gives_its_points(form):
    read = rbfgrid.read_points(FORMS[form]())
    np.testing.assert_allclose([read.x, read.y, read.z], [X, Y, Z], rtol=1e-13)
    assert read.crs == (UTM if form == "2-D points" else None)


def test_columns_count_from_one_whatever_their_labels():
    read = rbfgrid.read_points(pd.DataFrame(np.c_[Z, X, Y, 0 * Z]), columns="2,3,1")
    np.testing.assert_array_equal([read.x, read.y, read.z], [X, Y, Z])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda: table()[:0], "<DataFrame>: it holds no points"),
        (lambda: pd.DataFrame(), "<DataFrame>: it holds no points"),
        (lambda: table()[["Easting", "Northing"]], "<DataFrame>"),
        (lambda: geopandas.GeoDataFrame(geometry=[shapely.LineString([(0, 0), (1, 1)])]), "not points"),
        (lambda: np.c_[X, Y, Z], "PointSet or a DataFrame"),
    ],
)
def test_a_frame_without_points_is_refused(given, cause):
    with pytest.raises(rbfgrid.RbfgridError, match=cause):
        rbfgrid.fit(given())


@pytest.mark.parametrize("form", ["columns", "geometry"])
def test_a_model_of_degrees_is_asked_in_degrees(form):
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(X, Y)
    frame = pd.DataFrame({"lat": lat, "lon": lon, "z": Z})
    if form == "geometry":
        frame = geopandas.GeoDataFrame(frame[["z"]], geometry=geopandas.points_from_xy(lon, lat), crs=4326)
    fitted = rbfgrid.fit(frame, **QUICK)
    np.testing.assert_allclose(fitted.predict(lon, lat), Z, atol=1e-3)
    assert fitted.to_xarray().rio.crs.to_epsg() == 4326


def test_a_frame_with_times_has_its_tracks_levelled():
    boat = outings()
    times = pd.Timestamp("2026-05-04T08:00Z") + pd.to_timedelta(boat.seconds, "s")
    frame = pd.DataFrame({"x": boat.x, "y": boat.y, "z": boat.z + 0.4 * boat.day}, index=times.rename("time"))
    corrections = rbfgrid.fit(frame, method="qi", validation="none").residuals()["correction"]
    np.testing.assert_allclose(np.diff(corrections.groupby(corrections.index.day).mean()), -0.4, atol=0.03)


def test_residuals_keep_the_index_and_are_those_of_the_file(tmp_path):
    frame = table().set_axis(np.arange(500)[::-1] * 10)
    frame.loc[40, "Elevation"] += 30
    fitted = rbfgrid.fit(frame, where="Code=TREE", validation="none")
    found = fitted.residuals()
    assert list(found.index) == list(frame.index[frame["Code"] == "TREE"])
    assert (list(found.index[found["outlier"]]), found.loc[40, "id"]) == ([40], frame.loc[40, "Point"])
    np.testing.assert_allclose(found["residual"], fitted.predict(found["x"], found["y"]) - found["z"], atol=1e-6)
    fitted.write(tmp_path / "dem.tif", residuals=tmp_path / "r.csv")
    np.testing.assert_allclose(found["residual"], pd.read_csv(tmp_path / "r.csv")["residual"], atol=1e-9)


def test_writing_cannot_read_the_frame_another_way(tmp_path):
    table().to_csv(checks := tmp_path / "checks.csv", index=False)
    with pytest.raises(rbfgrid.RbfgridError, match="write does not take columns"):
        rbfgrid.fit(table(), **QUICK).write(tmp_path / "dem.tif", checkpoints=checks, columns="2,3,4")


def test_the_residuals_of_arrays_go_by_their_places():
    found = rbfgrid.fit(rbfgrid.PointSet(X, Y, np.ma.array(Z, mask=np.arange(500) == 3)), **QUICK).residuals()
    assert list(found.index) == [place for place in range(500) if place != 3]
    np.testing.assert_allclose(found["z"], Z[found.index])


@pytest.mark.parametrize("method", ["auto", "qi"])
def test_predicted_sigma_is_that_of_the_raster(tmp_path, method):
    fitted = pickle.loads(pickle.dumps(rbfgrid.fit(table(), method=method)))
    fitted.write(tmp_path / "dem.tif", uncertainty=tmp_path / "sigma.tif")
    x, y, sigma = read_cells(tmp_path / "sigma.tif")
    kept = np.isfinite(sigma)
    np.testing.assert_allclose(fitted.predict_sigma(x, y)[kept], sigma[kept], rtol=1e-3)
    errors = fitted.predict(x, y) - hills(x - 500_000, y - 5_000_000)
    assert np.mean(np.abs(errors[kept]) < 1.96 * sigma[kept]) > 0.9
    assert np.isnan(fitted.predict_sigma(np.nan, 0))


@pytest.mark.parametrize("crs", [UTM, "EPSG:32633+5773", None])
def test_rioxarray_reads_an_array_as_it_reads_the_file(tmp_path, crs):
    fitted = rbfgrid.fit(table(), src_crs=crs, z_unit="m", **QUICK)
    array = fitted.to_xarray(res=2.5)
    fitted.write(tmp_path / "dem.tif", res=2.5)
    stored = rioxarray.open_rasterio(tmp_path / "dem.tif", masked=True)[0]
    assert (array.rio.crs, array.rio.transform(), array.attrs) == (
        stored.rio.crs,
        stored.rio.transform(),
        {"units": "m", "positive": "up"},
    )
    for ours, theirs in ((array, stored), (array.x, stored.x), (array.y, stored.y)):
        np.testing.assert_array_equal(ours, theirs)
    assert (array * 2).rio.crs == stored.rio.crs


def test_depths_stay_depths_from_a_table_through_arrays_to_every_output(tmp_path):
    points = rbfgrid.read_points(table().rename(columns={"Elevation": "Depth"}), src_crs=UTM)
    assert points.positive == "down"
    fitted = rbfgrid.fit(points, **QUICK)
    assert fitted.to_xarray(res=5).attrs["positive"] == "down"
    assert fitted.write(tmp_path / "bed.tif", res=5)["projection"]["vertical"]["positive"] == "down"
    assert rbfgrid.fit(points, z_scale=-1, **QUICK).to_xarray(res=5).attrs.get("positive") != "down"
    with pytest.raises(rbfgrid.RbfgridError, match="positive must be"):
        rbfgrid.fit(rbfgrid.PointSet(points.x, points.y, points.z, positive="depth"))


def test_an_array_needs_its_extra_and_takes_only_grid_options(monkeypatch):
    fitted = rbfgrid.fit(table(), method="tin", max_rmse=9, nodata=100)
    assert np.nanmax(np.abs(fitted.to_xarray() - 100)) > 1
    with pytest.raises(rbfgrid.RbfgridError, match="to_xarray does not take method"):
        fitted.to_xarray(method="qi")
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(rbfgrid.RbfgridError, match=r"rbfgrid\[xarray\]"):
        fitted.to_xarray()


def test_the_ranking_is_that_of_the_report(tmp_path):
    ranking = rbfgrid.compare(table()[:60], report=tmp_path / "methods.json")
    printed = json.loads((tmp_path / "methods.json").read_text())["methods"]
    assert len(ranking) == 9 and ranking["rmse"].is_monotonic_increasing
    assert list(ranking.index) == [row["name"] for row in printed]
    np.testing.assert_allclose(ranking["rmse"], [row["rmse"] for row in printed], rtol=1e-4)


def test_stages_have_rows_for_each_region(folder):
    halves = [shapely.box(500_000, 5_000_000 + low, 500_100, 5_000_000 + high) for low, high in ((0, 20), (20, 100))]
    write_geojson(folder / "parts.geojson", *halves, name=["south", "north"])
    found = rbfgrid.stages("slope.tif", step=5, clip="parts.geojson").set_index(["region", "level"])
    assert [found.loc[name, 10]["volume"] for name in ("south", "north")] == pytest.approx([2500, 10_000], rel=1e-3)
