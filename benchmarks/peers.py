"""Other gridders, run on the same points and cells as rbfgrid.

The programs are Debian's gmt, gdal-bin and saga. The libraries are SciPy, and PyPI's verde, pykrige, startinpy and
whitebox-workflows.
"""

import shlex
import shutil
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import rasterio
from harness import CommandError, measure, rmse, say, work_folder
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Floats

Predict = Callable[[Floats], Floats]

MOST_MISSING = 0.02  # a peer with no value at a larger share of the withheld points is left out
VRT = (
    '<OGRVRTDataSource><OGRVRTLayer name="points"><SrcDataSource>points.csv</SrcDataSource>'
    '<GeometryType>wkbPoint</GeometryType><GeometryField encoding="PointFromColumns" x="x" y="y" z="z"/>'
    "</OGRVRTLayer></OGRVRTDataSource>"
)


@dataclass(frozen=True)
class Program:
    """A shell script that reads points.csv (x,y,z) and writes `output`. It needs the program or module `tool`."""

    tool: str
    script: str
    output: str = "out.tif"

    @property
    def command(self) -> list[object]:
        return ["sh", "-c", self.script]

    @property
    def is_installed(self) -> bool:
        return bool(shutil.which(self.tool) or find_spec(self.tool))


def gmt_surface(grid: Grid, tension: float, blockmean: bool = True) -> Program:
    """GMT 6.4 misplaces the grid when `surface` writes a GeoTIFF, so it writes netCDF."""
    region = f"-R{grid.xs[0]}/{grid.xs[-1]}/{grid.ys[-1]}/{grid.ys[0]} -I{grid.res}"
    start = f"gmt blockmean points.csv -hi1 {region} | gmt surface" if blockmean else "gmt surface points.csv -hi1"
    return Program("gmt", f"{start} {region} -Gout.nc -T{tension}", "out.nc")


def whitebox_tin(grid: Grid, epsg: int) -> Program:
    """Through a LAS file, since the tool for vector points takes minutes for a million in whitebox-workflows 2.0."""
    code = (
        "import whitebox_workflows; tools = whitebox_workflows.WbEnvironment().lidar; "
        f"tools.io_management.ascii_to_las(inputs=['points.csv'], pattern='x,y,z', epsg_code={epsg}, "
        "output_directory='.'); "
        f"tools.interpolation_gridding.lidar_tin_gridding(input='points.las', resolution={float(grid.res)}, "
        "output='out.tif')"
    )
    return Program("whitebox_workflows", shlex.join([sys.executable, "-c", code]))


def gdal_grid(grid: Grid, algorithm: str) -> Program:
    west, south, east, north = grid.bounds
    cells = f"-txe {west} {east} -tye {south} {north} -outsize {grid.width} {grid.height}"
    script = f"echo '{VRT}' > points.vrt && gdal_grid -q {cells} -a {algorithm}:nodata=-99999 points.vrt out.tif"
    return Program("gdal_grid", script)


def saga_spline(grid: Grid) -> Program:
    """SAGA's multilevel B-spline, with its import of the points."""
    limits = {"SIZE": grid.res, "XMIN": grid.xs[0], "XMAX": grid.xs[-1], "YMIN": grid.ys[-1], "YMAX": grid.ys[0]}
    return Program(
        "saga_cmd",
        r"tr , '\t' < points.csv > points.xyz && saga_cmd -f=s io_shapes 3 -POINTS saga.shp -FILENAME points.xyz && "
        "saga_cmd -f=s grid_spline 4 -SHAPES saga.shp -FIELD 2 -TARGET_OUT_GRID out.tif "
        + " ".join(f"-TARGET_USER_{name} {value}" for name, value in limits.items()),
    )


def scipy_tps(xy: Floats, z: Floats) -> Predict:
    return RBFInterpolator(xy, z, neighbors=None if len(z) <= 12_000 else 64)


def verde_spline_cv(xy: Floats, z: Floats) -> Predict:
    import verde

    spline = verde.SplineCV().fit(tuple(xy.T), z)
    return lambda at: spline.predict(tuple(at.T))


def pykrige_ordinary(xy: Floats, z: Floats) -> Predict:
    from pykrige import OrdinaryKriging

    model = OrdinaryKriging(*xy.T, z, variogram_model="spherical", nlags=20, weight=True)
    return lambda at: np.asarray(model.execute("points", *at.T)[0])


def natural_neighbour(xy: Floats, z: Floats) -> Predict:
    import startinpy

    tin = startinpy.DT()
    tin.insert(np.column_stack([xy, z]))

    def predict(at: Floats) -> Floats:
        smooth, flat = (np.asarray(tin.interpolate({"method": m}, at, strict=False)) for m in ("NNI", "TIN"))
        return np.where(np.isnan(smooth), flat, smooth)  # NNI gives NaN at some lattice positions

    return predict


MOST_POINTS = {scipy_tps: np.inf, natural_neighbour: np.inf, verde_spline_cv: 4000, pykrige_ordinary: 4000}


def load(path: Path) -> Floats:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def sample(path: Path, places: Floats) -> Floats:
    """Bilinear values of a raster at the x and y that begin each row of `places`; NaN where a cell is missing."""
    with rasterio.open(path) as raster:
        cells, place = raster.read(1, masked=True).astype("f8").filled(np.nan), raster.transform
    rows, columns = (places[:, 1] - place.f) / place.e, (places[:, 0] - place.c) / place.a
    return map_coordinates(cells, [rows - 0.5, columns - 0.5], order=1, mode="nearest")


def _through_cells(predict: Predict, res: float, xy: Floats) -> Floats:
    """What a raster of `predict` would give at `xy`, from the four cells around each position."""
    whole, part = np.divmod((xy - res / 2) / res, 1)
    shares = [
        predict((whole + corner + 0.5) * res) * np.prod(np.where(corner, part, 1 - part), axis=1)
        for corner in np.ndindex(2, 2)
    ]
    return np.sum(shares, axis=0)


def _run_programs(points: Path, grid: Grid, radius: float, check: Floats) -> dict[str, Floats]:
    programs = {
        "gmt_surface_T0": gmt_surface(grid, 0),
        "gmt_surface_T.35": gmt_surface(grid, 0.35),
        "gdal_linear": gdal_grid(grid, "linear"),
        "gdal_invdistnn": gdal_grid(grid, f"invdistnn:radius={radius}:max_points=12"),
        "saga_mba": saga_spline(grid),
    }
    values = {}
    for name, program in programs.items():
        with work_folder(None) as folder:
            shutil.copy(points, folder / "points.csv")
            try:
                measure(["timeout", 120, *program.command], folder)
            except CommandError as error:
                say(f"{name} left out: {error}")
            else:
                values[name] = sample(folder / program.output, check)
    return values


def measure_peers(case: Path, grid: Grid) -> dict[str, float]:
    """The RMSE at a case's withheld points of each peer that is installed, takes so many points and succeeds."""
    points, check = load(case / "points.csv"), load(case / "check.csv")
    xy, group = np.unique(points[:, :2] - grid.bounds[:2], axis=0, return_inverse=True)
    z, asked = np.bincount(group, points[:, 2]) / np.bincount(group), check[:, :2] - grid.bounds[:2]
    values = _run_programs(case / "points.csv", grid, 1.5 * KDTree(xy).query(asked)[0].max() + 2 * grid.res, check)
    for fit in (fit for fit, most in MOST_POINTS.items() if len(z) <= most):
        try:
            with warnings.catch_warnings(action="ignore"):
                values[fit.__name__] = _through_cells(fit(xy, z), grid.res, asked)
        except (ImportError, np.linalg.LinAlgError) as error:
            say(f"{fit.__name__} left out: {error}")
    return {
        name: float(f"{rmse(value - check[:, 2]):.5g}")
        for name, value in values.items()
        if np.isnan(value).mean() <= MOST_MISSING
    }
