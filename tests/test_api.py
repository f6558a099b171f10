import json
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from surveys import ROOT, hills, scatter, write_csv

import rbfgrid

POINTS = scatter(500)


def point_set(**more):
    return rbfgrid.PointSet(POINTS.x + 500_000, POINTS.y + 5_000_000, POINTS.z, **more)


def test_the_public_names():
    """Released names may never leave this list."""
    names = "Model Outline PointSet RbfgridError Solution __version__ fit make_dem read_points solve_poisson"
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
