import inspect
import json
import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from drawings import read_cells, write_geojson
from surveys import ROOT, hills, scatter, write_csv

import rbfgrid
from rbfgrid.numerics.threads import stream, thread_count, thread_limit

POINTS = scatter(500)


def point_set(**more):
    return rbfgrid.PointSet(POINTS.x + 500_000, POINTS.y + 5_000_000, POINTS.z, **more)


def test_the_public_names():
    """Released names may never leave this list."""
    names = "Model Outline PointSet RbfgridError Solution __version__ "
    names += "compare contour fit make_dem mesh profile read_points solve_poisson stages volume"
    assert rbfgrid.__all__ == names.split()
    assert all(getattr(rbfgrid, name) for name in rbfgrid.__all__)


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, rbfgrid.cli; print({'numpy', 'numba', 'rasterio'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_a_model_predicts_and_writes_the_same_surface(tmp_path):
    model = rbfgrid.fit(point_set(crs="EPSG:32633"), method="rbf", kernel="cubic")
    assert model.predict(500_100, 5_000_050) == pytest.approx(hills(100, 50), abs=0.05)
    assert np.isnan(model.predict([np.nan, 500_100], 5_000_050)).tolist() == [True, False]
    report = model.write(tmp_path / "dem.tif", res=5, mask="none", report=tmp_path / "dem.json")
    assert (report["validation"]["rmse"] < 0.2, report["method"]["parameters"]) == (True, model.method["parameters"])
    assert json.loads((tmp_path / "dem.json").read_text())["grid"]["crs"] == "EPSG:32633"
    with rasterio.open(tmp_path / "dem.tif") as raster:
        x, y = raster.xy(*np.indices(raster.shape).reshape(2, -1))
        np.testing.assert_allclose(raster.read(1).ravel(), model.predict(x, y), atol=1e-4)


def test_make_dem_does_what_the_command_does(cli, tmp_path):
    write_csv(tmp_path / "a.csv", POINTS)
    cli("fit", "a.csv", "-o", "command.tif", "--res", 4)
    rbfgrid.make_dem(tmp_path / "a.csv", output=tmp_path / "python.tif", res=4, slope=tmp_path / "slope.tif")
    assert (tmp_path / "python.tif").read_bytes() == (tmp_path / "command.tif").read_bytes()
    assert (tmp_path / "slope.tif").exists()


def test_degrees_are_projected_when_read_and_kept_when_asked():
    file = ROOT / "sample_data/jacksboro.csv"
    projected, degrees = rbfgrid.read_points(file), rbfgrid.read_points(file, dst_crs="EPSG:4326")
    assert (projected.crs, degrees.crs) == ("EPSG:32616", "EPSG:4326")
    heights = [rbfgrid.fit(p, method="tin").predict(p.x[:50], p.y[:50]) for p in (projected, degrees)]
    np.testing.assert_allclose(heights, [projected.z[:50]] * 2, atol=1e-3)


def test_skipped_rows_are_a_warning(tmp_path):
    file = write_csv(tmp_path / "a.csv", POINTS)
    file.write_text(file.read_text() + "1,2,N/A\n3,4,100\n")
    with pytest.warns(UserWarning, match="502"):
        assert len(rbfgrid.read_points(file).x) == 501


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rbfgrid.fit(rbfgrid.PointSet([0, 1, 2], [0, 1, 0], [1, np.nan, 2])), r"z\[1\] is nan"),
        (lambda: rbfgrid.fit(rbfgrid.PointSet([0, 1, 2], [0, 1], [1, 1, 2])), "one length"),
        (lambda: rbfgrid.fit(point_set(), methd="qi"), "methd"),
        (lambda: rbfgrid.read_points("a.csv", res=1), "res"),
    ],
)
def test_mistakes_raise_our_own_error(call, cause):
    with pytest.raises(rbfgrid.RbfgridError, match=cause):
        call()


def test_input_options_are_honoured_or_refused(tmp_path):
    model = rbfgrid.fit(point_set(z_unit="ft"), method="tin", z_scale=-0.3048)
    assert model.predict(500_100, 5_000_050) == pytest.approx(-0.3048 * hills(100, 50), abs=0.1)
    report = model.write(tmp_path / "dem.tif")
    assert report["input"]["z_range"][1] < 0 and report["grid"]["z_unit"] is None
    for options in ({"columns": "2,1,3"}, {"where": "z>0"}, {"sigma_column": "s"}, {"strict": True}):
        with pytest.raises(rbfgrid.RbfgridError, match="cannot apply to a PointSet"):
            rbfgrid.fit(point_set(), **options)
    with pytest.raises(rbfgrid.RbfgridError, match="write does not take z_scale"):
        model.write(tmp_path / "other.tif", z_scale=2)


def test_masked_and_missing_values_are_left_out():
    z = np.where(np.arange(len(POINTS)) % 7, POINTS.z, -9999)
    for heights, options in ((np.ma.masked_equal(z, -9999), {}), (z, {"missing": [-9999]})):
        with pytest.warns(UserWarning, match="72 masked or missing"):
            model = rbfgrid.fit(rbfgrid.PointSet(POINTS.x, POINTS.y, heights), method="tin", **options)
        assert model.predict(POINTS.x, POINTS.y).min() > 50
    assert np.isnan(model.predict(np.ma.array([10, 20], mask=[True, False]), 10)).tolist() == [True, False]


def test_a_model_stays_one_surface(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_geojson(tmp_path / "c.geojson", shapely.LineString([(0, 400), (300, 401)]), elev=[160])
    z = POINTS.z.copy()
    model = rbfgrid.fit(rbfgrid.PointSet(POINTS.x, POINTS.y, z), method="tin", contours="c.geojson")
    z -= 40
    monkeypatch.chdir(ROOT)
    model.write(tmp_path / "dem.tif", res=10, mask="none")
    x, y, cells = read_cells(tmp_path / "dem.tif")
    np.testing.assert_allclose(cells, model.predict(x, y), atol=1e-3)
    write_geojson(tmp_path / "c.geojson", shapely.LineString([(0, 400), (300, 401)]), elev=[0])
    with pytest.raises(rbfgrid.RbfgridError, match="has changed"):
        model.write(tmp_path / "other.tif")


@pytest.mark.parametrize("method", ["auto", "qi", "rbf", "idw", "multilevel", "mls", "kriging", "tin", "natural"])
def test_a_model_can_be_pickled(method):
    points = rbfgrid.PointSet(POINTS.x[:60] + 5e5, POINTS.y[:60] + 5e6, POINTS.z[:60], crs=pyproj.CRS(32633))
    model = rbfgrid.fit(points, method=method, dst_crs=pyproj.CRS(25833), validation="none")
    height = model.predict(500_100, 5_000_050)
    assert pickle.loads(pickle.dumps(model)).predict(500_100, 5_000_050) == height


def test_the_threads_of_a_call_end_with_it():
    """Two calls overlap, and the first to begin is the first to end."""
    before, inside, left = thread_count(), threading.Event(), threading.Event()

    def second_call():
        with thread_limit(before + 2):
            inside.set()
            left.wait(60)
            return thread_count()

    with ThreadPoolExecutor(1) as pool:
        with thread_limit(before + 1):
            second = pool.submit(second_call)
            inside.wait(60)
            assert list(stream(lambda _: thread_count(), range(3))) == [before + 1] * 3
        left.set()
        assert second.result() == before + 2
    rbfgrid.fit(point_set(), method="idw", threads=before + 1)
    assert thread_count() == before


def test_the_manual_writes_each_call_as_it_is():
    calls = re.findall(r"`(?!help)(\w+)\(([^`]+)\)`", (ROOT / "docs/python.md").read_text(encoding="utf-8"))
    assert len(calls) > 12
    for name, arguments in calls:
        function = getattr(rbfgrid, name) if name in rbfgrid.__all__ else partial(getattr(rbfgrid.Model, name), None)
        words = [word for word in arguments.split(", ") if word != "**options"]
        positional = len(words) if not words or words[0][0] != "*" else 1
        keywords = dict.fromkeys(word.partition("=")[0] for word in words[positional:])
        inspect.signature(function).bind(*words[:positional], **keywords)
