"""The Python interface. Options are those of `rbfgrid fit`, with underscores; warnings come as `UserWarning`."""

import warnings
from dataclasses import dataclass, fields, replace
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfgrid.checks import check_settings
from rbfgrid.config import make_settings
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs import plan_projection
from rbfgrid.job import prepare
from rbfgrid.methods import make_method
from rbfgrid.notes import Note, Notes
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import grown, within
from rbfgrid.pipeline import run_fit
from rbfgrid.points import Points
from rbfgrid.read import open_source
from rbfgrid.run.progress import Progress
from rbfgrid.settings import ReadSettings, Settings, Targets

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
        settings = make_settings(self._options)
        check_settings(settings)
        method = make_method(settings)
        with prepare([self._points], settings, _notes(), Progress()) as job:
            method, self._frame, self._limits = job.tune(method), job.survey.frame, job.limits
            numbered = replace(self._points, source=np.arange(len(self._points)))
            local = self._frame.projection.apply(numbered).shifted(-self._frame.east, -self._frame.north)
            local = local[within(grown(job.survey.extent, 1e-6 * job.coverage.spacing), local.x, local.y)]
            if job.survey.shapes:
                local = local[job.survey.shapes.usable(local)]
            self._surface = method.fit(job.cleaner.clean(local).points)
            self.validation: dict[str, Any] = job.withhold(method).as_json(settings.validation)
        self.method: dict[str, Any] = {
            "name": method.name,
            "parameters": method.parameters(),
            "explanation": method.explain(),
        }

    def predict(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Heights at positions in the points' CRS (or in `dst_crs`, if that was given). No mask applies."""
        east, north = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        heights, known = np.full(east.shape, np.nan), np.isfinite(east) & np.isfinite(north)
        if known.any():
            heights[known] = np.clip(
                self._surface.predict(*self._frame.to_local(east[known], north[known])), *self._limits
            )
        return heights

    def write(self, output: File, **options: Any) -> dict[str, Any]:
        """Write the surface as a GeoTIFF and return the report. Takes the grid and output options of `make_dem`."""
        targets, options = _split(output, options)
        settings = make_settings({**self._options, "tuned": self.method["parameters"]}, options)
        return run_fit([self._points], targets, settings, _notes(), Progress())


def read_points(*files: File, **options: Any) -> PointSet:
    """Read point files with the input and CRS options. Longitude and latitude come back projected."""
    if unknown := options.keys() - {field.name for field in fields(ReadSettings)}:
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


def make_dem(*files: File, output: File, **options: Any) -> dict[str, Any]:
    """What `rbfgrid fit` does, in bounded memory. The report is returned, and written only if `report` names files."""
    targets, options = _split(output, options)
    return run_fit([fspath(file) for file in files], targets, make_settings(options), _notes(), Progress())


def _split(output: File, options: dict[str, Any]) -> tuple[Targets, dict[str, Any]]:
    """The options that name files to write, and the rest."""
    rest = dict(options)
    reports = rest.pop("report", None) or ()
    reports = tuple(map(fspath, [reports] if isinstance(reports, str | PathLike) else reports))
    targets = Targets(dem=fspath(output), reports=reports, overwrite=bool(rest.pop("overwrite", False)))
    names = {field.name for field in fields(Targets)} - {field.name for field in fields(Settings)} - {"dem", "reports"}
    files: dict[str, Any] = {name: fspath(path) for name in names & rest.keys() if (path := rest.pop(name))}
    return replace(targets, **files), rest


def _checked(points: PointSet) -> Points:
    try:
        checked = Points(points.x, points.y, points.z, points.sigma)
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
