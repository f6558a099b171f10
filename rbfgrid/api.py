"""The Python interface. Options are those of `rbfgrid fit`, with underscores; warnings come as `UserWarning`."""

import warnings
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.config import make_settings
from rbfgrid.options.products import PRODUCTS, OutputPaths
from rbfgrid.options.settings import ReadSettings, names_of
from rbfgrid.read import open_source
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.launch import run_fit
from rbfgrid.workflows.model import fit_model
from rbfgrid.workflows.request import FitRequest

File = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class PointSet:
    """Measurements. `sigma` is each one's standard deviation, and `crs` anything that pyproj understands."""

    x: Floats
    y: Floats
    z: Floats
    sigma: Floats | None = None
    crs: str | None = None
    z_unit: str | None = None


class Model:
    """A fitted surface; `fit` makes one. `method` and `validation` are as in the report."""

    def __init__(self, points: PointSet, options: dict[str, Any]) -> None:
        self._points = _checked(points)
        self._options = {"src_crs": points.crs, "dst_crs": points.crs, "z_unit": points.z_unit, **options}
        self._fitted = fit_model(self._points, make_settings(self._options), _notes())
        self.method, self.validation = self._fitted.method, self._fitted.validation

    def predict(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Heights at positions in the points' CRS (or in `dst_crs`, if that was given). No mask applies."""
        east, north = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        heights, known = np.full(east.shape, np.nan), np.isfinite(east) & np.isfinite(north)
        if known.any():
            heights[known] = self._fitted.surface.predict(east[known], north[known])
        return heights

    def write(self, output: File, **options: Any) -> FitReport:
        """Write the surface as a GeoTIFF and return the report. Takes the grid and output options of `make_dem`."""
        paths, options = _split(output, options)
        settings = make_settings({**self._options, "tuned": self.method["parameters"]}, options)
        request = FitRequest([self._points], settings, paths, breakline_step=self._fitted.breakline_step)
        return run_fit(request, _notes(), Progress())


def read_points(*files: File, **options: Any) -> PointSet:
    """Read point files with the input and CRS options. Longitude and latitude come back projected."""
    if unknown := options.keys() - set(names_of(ReadSettings)):
        raise UsageError(f"read_points does not take {', '.join(sorted(unknown))}")
    if not files:
        raise UsageError("read_points needs at least one file")
    settings, notes = make_settings(options), _notes()
    sources = [open_source(fspath(file), number, settings, notes) for number, file in enumerate(files)]
    points = Points.join([chunk for source in sources for chunk in source.chunks()])
    projection = plan_projection(points, [source.info for source in sources], settings, notes)
    points = projection.apply(points)
    return PointSet(
        *projection.from_planar(points.x, points.y), points.z, points.sigma, projection.label, projection.z_unit
    )


def fit(points: PointSet, **options: Any) -> Model:
    """Tune and fit a method, by default `auto`, and measure its error at withheld points."""
    return Model(points, options)


def make_dem(*files: File, output: File, **options: Any) -> FitReport:
    """What `rbfgrid fit` does, in bounded memory. The report is returned, and written only if `report` names files."""
    paths, options = _split(output, options)
    return run_fit(FitRequest([fspath(file) for file in files], make_settings(options), paths), _notes(), Progress())


def _split(output: File, options: dict[str, Any]) -> tuple[OutputPaths, dict[str, Any]]:
    """The options that name files to write, and the rest."""
    rest = dict(options)
    reports = rest.pop("report", None) or ()
    reports = tuple(map(fspath, [reports] if isinstance(reports, str | PathLike) else reports))
    products = {name: fspath(path) for name in PRODUCTS if (path := rest.pop(name, None))}
    overwrite = bool(rest.pop("overwrite", False))
    return OutputPaths(dem=fspath(output), reports=reports, products=products, overwrite=overwrite), rest


def _checked(points: PointSet) -> Points:
    """A copy, so that the caller may go on to change the arrays."""
    try:
        x, y, z = (np.array(column, np.float64) for column in (points.x, points.y, points.z))
        checked = Points(x, y, z, None if points.sigma is None else np.array(points.sigma, np.float64))
    except (TypeError, ValueError) as error:
        raise UsageError(f"the points are not usable: {error}") from error
    if not len(checked):
        raise RbfgridError("too few points: none were given")
    for name, column in checked.columns().items():
        if (bad := ~np.isfinite(column) | ((column < 0) & (name == "sigma"))).any():
            raise RbfgridError(f"{name}[{bad.argmax()}] is {column[bad.argmax()]}; leave such points out")
    return checked


def _notes() -> Notes:
    def pass_on(note: Note) -> None:
        if note.warning:
            warnings.warn(note.message, stacklevel=1)

    return Notes(pass_on)
