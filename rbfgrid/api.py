"""The Python interface. Options are those of `rbfgrid fit`, with underscores; warnings come as `UserWarning`."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.checks import PATH_OPTIONS
from rbfgrid.options.config import make_settings
from rbfgrid.options.drawings import ContourRequest, MeshRequest, ProfileRequest
from rbfgrid.options.products import PRODUCTS, OutputPaths
from rbfgrid.options.settings import ReadSettings, Settings, names_of
from rbfgrid.read import open_source
from rbfgrid.read.numbers import parse_number
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.launch import run_fit
from rbfgrid.workflows.model import fit_model
from rbfgrid.workflows.request import FitRequest

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyproj import CRS

    from rbfgrid.report.drawings.results import ContourResult, MeshResult
    from rbfgrid.report.volume_schema import VolumeReport

File = str | PathLike[str]
_SHAPING = (
    "boundary",
    "breaklines",
    "faults",
    "contours",
    "centreline",
)  # the files that a surface is fitted to besides its points


class DemOptions(TypedDict, total=False):
    """The options that `contour`, `profile` and `mesh` share."""

    z_scale: float
    z_unit: str
    missing: float | Sequence[float]
    src_crs: "str | CRS"
    dst_crs: "str | CRS"
    overwrite: bool
    threads: int


@dataclass(frozen=True, eq=False)
class PointSet:
    """Measurements. `sigma` is each one's standard deviation, and `crs` a pyproj.CRS or its text.

    A point that is masked in any of the arrays is left out.
    """

    x: Floats
    y: Floats
    z: Floats
    sigma: Floats | None = None
    crs: "str | CRS | None" = None
    z_unit: str | None = None


class Model:
    """A fitted surface; `fit` makes one. `method` and `validation` are as in the report."""

    def __init__(self, points: PointSet, options: dict[str, Any]) -> None:
        options = _with_crs_text(options)
        given = make_settings(options)
        _refuse_file_options(options, given)
        notes = _notes()
        self._points = _checked(points, given.missing, notes)
        crs, scaled = given.src_crs or _crs_text(points.crs), abs(given.z_scale) != 1
        usual = {"src_crs": crs, "dst_crs": crs if _is_geographic(crs) or given.like else None}
        usual["z_unit"] = None if scaled else points.z_unit
        # The files are read again for `write`, perhaps from another folder, and must not have changed by then.
        files = {name: str(Path(path).absolute()) for name in PATH_OPTIONS if (path := getattr(given, name))}
        options = usual | {name: value for name, value in options.items() if value is not None} | files
        self._fitted = fit_model(self._points, make_settings(options), notes)
        self._options = {name: copy(value) for name, value in options.items() if name != "threads"}
        self._shape_files = {files[name]: checksum(files[name]) for name in _SHAPING if name in files}
        self.method, self.validation = deepcopy(self._fitted.method), self._fitted.validation

    def predict(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Heights at positions in the points' CRS (or in `dst_crs`, if that was given). No mask applies."""
        east, north = np.broadcast_arrays(_floats(x), _floats(y))
        heights, known = np.full(east.shape, np.nan), np.isfinite(east) & np.isfinite(north)
        if known.any():
            heights[known] = self._fitted.surface.predict(east[known], north[known])
        return heights

    def write(self, output: File, **options: Any) -> FitReport:
        """Write the surface as a GeoTIFF and return the report. Takes the grid and output options of `make_dem`."""
        paths, options = _split(output, options)
        _refuse_file_options(options, make_settings(self._options, options))
        if fixed := sorted(options.keys() & {"z_scale", "missing"}):
            raise UsageError(f"write does not take {', '.join(fixed)}, which would change the surface; see fit")
        for file, earlier in self._shape_files.items():
            if not Path(file).is_file() or checksum(file) != earlier:
                raise RbfgridError(f"{file} has changed or gone since the model was fitted; fit it again")
        settings = make_settings({**self._options, "tuned": self._fitted.method["parameters"]}, options)
        request = FitRequest([self._points], settings, paths, breakline_step=self._fitted.breakline_step)
        return run_fit(request, _notes(), Progress())


def read_points(*files: File, **options: Any) -> PointSet:
    """Read point files with the input and CRS options. Longitude and latitude come back projected."""
    if unknown := options.keys() - set(names_of(ReadSettings)):
        raise UsageError(f"read_points does not take {', '.join(sorted(unknown))}")
    if not files:
        raise UsageError("read_points needs at least one file")
    settings, notes = make_settings(_with_crs_text(options)), _notes()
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


def volume(
    *surface: File,
    base: File | Sequence[File] | float | None = None,
    base_layer: str | None = None,
    name_field: str | None = None,
    stages: float | None = None,
    depths: bool = False,
    stable: File | None = None,
    offset_sigma: float | None = None,
    difference: File | None = None,
    report: File | Sequence[File] = (),
    overwrite: bool = False,
    **options: Any,
) -> "VolumeReport":
    """What `rbfgrid volume` does. The report is returned, and written only if `report` names files."""
    from rbfgrid.options.volume import SHARED_SETTINGS, VolumeRequest, parse_base
    from rbfgrid.workflows.volume.run import run_volume

    if unknown := options.keys() - set(SHARED_SETTINGS):
        raise UsageError(f"volume does not take {', '.join(sorted(unknown))}")
    chosen = parse_base([str(base)]) if isinstance(base, str | Real | float) else _names(base) or None
    request = VolumeRequest(
        surface=_names(surface),
        base=chosen,
        settings=make_settings(_with_crs_text(options)),
        base_layer=base_layer,
        name_field=name_field,
        stages=stages,
        depths=depths,
        stable=None if stable is None else fspath(stable),
        offset_sigma=offset_sigma,
        difference=None if difference is None else fspath(difference),
        reports=_names(report),
        overwrite=overwrite,
        given=[name for name, value in options.items() if value is not None],
    )
    return run_volume(request, _notes(), Progress())


def contour(
    dem: File,
    *,
    output: File,
    interval: float | None = None,
    bands: bool = False,
    major: int | None = None,
    smooth: int | None = None,
    min_length: float | None = None,
    label_height: float | None = None,
    uncertainty: File | None = None,
    **options: Unpack[DemOptions],
) -> "ContourResult":
    """What `rbfgrid contour` does. It returns what `--json` prints."""
    from rbfgrid.workflows.contour import run_contour

    request = ContourRequest(
        interval=interval,
        bands=bands,
        major=major,
        smooth=smooth,
        min_length=min_length,
        label_height=label_height,
        **_drawing("contour", [dem], output, uncertainty, options),
    )
    return run_contour(request, _notes(), Progress())


def profile(
    *dems: File,
    line: File,
    output: File | None = None,
    sections: float | None = None,
    width: float | None = None,
    step: float | None = None,
    exaggeration: float | None = None,
    shape_layer: str | None = None,
    name_field: str | None = None,
    uncertainty: File | Sequence[File] = (),
    **options: Unpack[DemOptions],
) -> "DataFrame":
    """What `rbfgrid profile` does. The table is returned, with NaN in the gaps, and written only to an `output`."""
    from pandas import DataFrame

    from rbfgrid.workflows.profile import run_profile

    request = ProfileRequest(
        line=fspath(line),
        sections=sections,
        width=width,
        step=step,
        exaggeration=exaggeration,
        shape_layer=_names(shape_layer),
        name_field=name_field,
        **_drawing("profile", dems, output, uncertainty, options),
    )
    return DataFrame(run_profile(request, _notes()).columns)


def mesh(dem: File, *, output: File, tolerance: float | None = None, **options: Unpack[DemOptions]) -> "MeshResult":
    """What `rbfgrid mesh` does. It returns what `--json` prints."""
    from rbfgrid.workflows.mesh import run_mesh

    request = MeshRequest(tolerance=tolerance, **_drawing("mesh", [dem], output, None, options))
    return run_mesh(request, _notes(), Progress())


def _drawing(
    function: str, dems: Sequence[File], output: File | None, sigma: File | Sequence[File] | None, options: DemOptions
) -> dict[str, Any]:
    """The fields that the three requests share."""
    if unknown := options.keys() - DemOptions.__annotations__.keys():
        raise UsageError(f"{function} does not take {', '.join(sorted(unknown))}")
    settings = make_settings(_with_crs_text({name: value for name, value in options.items() if name != "overwrite"}))
    return {
        "dems": _names(dems),
        "output": None if output is None else fspath(output),
        "uncertainty": _names(sigma),
        "overwrite": options.get("overwrite", False),
        **{name: getattr(settings, name) for name in options if name != "overwrite"},
    }


def _names(files: File | Sequence[File] | None) -> tuple[str, ...]:
    return (fspath(files),) if isinstance(files, str | PathLike) else tuple(fspath(file) for file in files or ())


def _split(output: File, options: dict[str, Any]) -> tuple[OutputPaths, dict[str, Any]]:
    """The options that name files to write, and the rest."""
    rest = _with_crs_text(options)
    reports = _names(rest.pop("report", None) or ())
    products = {name: fspath(path) for name in PRODUCTS if (path := rest.pop(name, None))}
    overwrite = bool(rest.pop("overwrite", False))
    return OutputPaths(dem=fspath(output), reports=reports, products=products, overwrite=overwrite), rest


def _crs_text(crs: Any) -> Any:
    """The CRS objects of pyproj and rasterio as WKT."""
    return crs.to_wkt() if hasattr(crs, "to_wkt") else crs


def _with_crs_text(options: dict[str, Any]) -> dict[str, Any]:
    return {name: _crs_text(value) if name.endswith("_crs") else value for name, value in options.items()}


def _is_geographic(crs: object) -> bool:
    if crs is None:
        return False
    from rbfgrid.geo.crs.systems import parse_crs

    return bool(parse_crs(str(crs), "--src-crs").is_geographic)


def _refuse_file_options(options: Mapping[str, object], settings: Settings) -> None:
    """Arrays have no columns or layers. Such an option is refused, unless it can be meant for another file."""
    meant = {"z_scale", "z_unit", "missing", "src_crs", "dst_crs"}
    if settings.contours or settings.breaklines:
        meant.add("layer")
    if settings.checkpoints:
        meant |= {"columns", "delimiter", "decimal", "encoding", "classes", "strict"}
    if unusable := [name for name in names_of(ReadSettings) if options.get(name) and name not in meant]:
        raise UsageError(f"{', '.join(unusable)} cannot apply to a PointSet; give such options to read_points")


def _floats(values: ArrayLike) -> Floats:
    """A copy, with NaN for what is masked."""
    return np.ma.array(values, np.float64, copy=True).filled(np.nan)


def _checked(points: PointSet, missing: tuple[str, ...], notes: Notes) -> Points:
    """A copy of the points that are neither masked nor `missing`, so that the caller may go on to change the arrays."""
    given = [points.x, points.y, points.z, *([] if points.sigma is None else [points.sigma])]
    try:
        x, y, z, *sigma = map(_floats, given)
        checked = Points(x, y, z, sigma[0] if sigma else None, np.arange(1, len(x) + 1))
    except (TypeError, ValueError) as error:
        raise UsageError(f"the points are not usable: {error}") from error
    unwanted = np.any([np.ma.getmaskarray(np.ma.asarray(column)) for column in given], axis=0)
    unwanted |= np.isin(z, [value for word in missing if (value := parse_number(word)) is not None])
    for name, column in checked.columns().items():
        if (bad := ~unwanted & (~np.isfinite(column) | ((column < 0) & (name == "sigma")))).any():
            raise RbfgridError(f"{name}[{bad.argmax()}] is {column[bad.argmax()]}; leave such points out, or mask them")
    if unwanted.all():
        raise RbfgridError("too few points: " + ("all are masked or missing" if len(x) else "none were given"))
    if unwanted.any():
        notes.warn("rows_skipped", f"{unwanted.sum():,} masked or missing point(s) were left out")
    return checked[~unwanted]


def _notes() -> Notes:
    def pass_on(note: Note) -> None:
        if note.warning:
            warnings.warn(note.message, stacklevel=1)

    return Notes(pass_on)
