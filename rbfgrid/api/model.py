"""A surface that is fitted once, and then read or written as often as a program likes."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from rbfgrid.accuracy.uncertainty.calibration import Calibration
from rbfgrid.api.arguments import as_input, is_frame, warning_notes
from rbfgrid.api.points import PointSet, as_floats, checked_points, read_inputs
from rbfgrid.api.signatures import File, with_options
from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.source import HeldFile, Input
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.call import Call, taking
from rbfgrid.options.config import make_settings
from rbfgrid.options.settings import (
    FILE_OPTIONS,
    PATH_OPTIONS,
    SETTINGS,
    GridSettings,
    ReadSettings,
    Settings,
    crs_text,
    names_of,
)
from rbfgrid.options.surveys import FIT
from rbfgrid.read.formats.arrays import Arrays
from rbfgrid.report.schema import FitReport
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.system.quiet import SWAPPING_FILTERS
from rbfgrid.workflows.fit.launch import FitRequest, run_fit
from rbfgrid.workflows.fit.model import calibration_of, fit_model, residuals_of
from rbfgrid.workflows.fit.run import gridded_surface

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray

    from rbfgrid.api import keywords

# The files that a surface is fitted to besides its points.
_SHAPING = [name for name in FILE_OPTIONS if name not in ("like", "clip", "checkpoints")]


class Model:
    """A fitted surface; `fit` makes one. `method` and `validation` are as in the report."""

    def __init__(self, points: "PointSet | DataFrame", options: Mapping[str, Any]) -> None:
        given, notes = make_settings(options), warning_notes()
        if is_frame(points):
            held = as_input(points)
            assert isinstance(held, HeldFile)
            self._points: Input = held
            self._index, crs, usual = getattr(points, "index", None), _crs_of(held, given), {}
        elif isinstance(points, PointSet):
            if given.break_codes:
                raise UsageError("a PointSet has no field codes; for break_codes, give fit a DataFrame")
            _refuse_file_options(options, given)
            self._points, self._index = checked_points(points, given.missing, notes), None
            crs, scaled = given.src_crs or crs_text(points.crs), abs(given.z_scale) != 1
            usual = {"src_crs": crs, "z_unit": None if scaled else points.z_unit}
            if points.positive and not (given.depths or given.heights):
                usual["depths" if points.positive == "down" else "heights"] = True
        else:
            raise UsageError(f"fit takes a PointSet or a DataFrame, not a {type(points).__name__}; see read_points")
        # The model stays in the points' own coordinates, in which a program will ask for heights.
        usual["dst_crs"] = crs if _is_geographic(crs) or given.like else None
        # The files are read again later, perhaps from another folder, and must not have changed by then.
        files = {name: str(Path(path).absolute()) for name in PATH_OPTIONS if (path := getattr(given, name))}
        options = usual | {name: getattr(given, name) for name in options if options[name] is not None} | files
        self._fitted = fit_model(self._points, make_settings(options), notes)
        self._options = {name: value for name, value in options.items() if name != "threads"}
        self._shape_files = {files[name]: checksum(files[name]) for name in _SHAPING if name in files}
        self._calibration: Calibration | None = None
        self.method, self.validation = deepcopy(self._fitted.method), self._fitted.validation

    def predict(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Heights at positions in the points' CRS (or in `dst_crs`, if that was given). No mask applies.

        >>> model = rbfgrid.fit(rbfgrid.PointSet([0, 100, 0, 100], [0, 0, 100, 100], [5, 15, 5, 15]), method="tin")
        >>> model.predict([10, 20], 50).round(3)
        array([6., 7.])
        """
        return _at(x, y, self._fitted.surface.predict)

    def predict_sigma(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """One standard deviation at each position: the expected difference from a new measurement there.

        It is what the uncertainty raster holds. The first call calibrates it, which takes about as long as `fit`.

        >>> model = rbfgrid.fit(pandas.read_csv("sample_data/franke.csv"))
        >>> inside, outside = model.predict_sigma([500, 1300], 500)
        >>> bool(inside < outside)
        True
        """
        if self._calibration is None:
            self._calibration = calibration_of(self._fitted, self._points, self._settings(), warning_notes())
        calibration, surface = self._calibration, self._fitted.surface
        return _at(x, y, lambda east, north: calibration(*surface.sigma_parts(east, north)))

    def residuals(self) -> "DataFrame":
        """A row for each point that was fitted, as in the file of `--residuals`. A residual is model minus measurement.

        The index is that of the DataFrame that was fitted, or else the place in the arrays.

        >>> points = pandas.read_csv("sample_data/franke.csv")
        >>> list(points.join(rbfgrid.fit(points).residuals()[["residual", "outlier"]]))
        ['x', 'y', 'z', 'residual', 'outlier']
        """
        found = residuals_of(self._fitted, self._points, self._settings())
        with SWAPPING_FILTERS:
            table = found.to_pandas()
            own = table[table["file"] == (self._points.name if isinstance(self._points, HeldFile) else Arrays.name)]
            places = own["line"].to_numpy() - 1
            own = own.set_axis(places if self._index is None else self._index[places])
            return own.drop(columns=["file", "line"]).astype({"outlier": bool})

    @with_options(FIT)
    def write(self, output: File, **options: "Unpack[keywords.Write]") -> FitReport:
        """Write the surface as a raster and return the report. It is meant for the grid and output options.

        >>> model = rbfgrid.fit(rbfgrid.read_points("sample_data/franke.csv"), method="rbf")
        >>> model.write("dem.tif", res=20, bounds=(0, 0, 1000, 1000))["grid"]["width"]
        50
        """
        given = {name: value for name, value in options.items() if name in SETTINGS}
        # A table is read again, so an option that was meant for the checkpoints would apply to it too.
        reading = (
            names_of(ReadSettings)
            if isinstance(self._points, HeldFile)
            else ("z_scale", "missing", "depths", "heights")
        )
        if fixed := sorted(given.keys() & set(reading) - {"z_unit", "src_crs", "dst_crs", "water_level"}):
            raise UsageError(f"write does not take {', '.join(fixed)}, which would change the surface; see fit")
        _refuse_file_options(given, make_settings(self._options, given))
        paths = Call(FIT, {"output": output, **options}, self._options).paths()
        request = FitRequest([self._points], self._settings(given), paths)
        return run_fit(request, warning_notes(), Progress())

    @with_options(taking(GridSettings, "clip"))
    def to_xarray(self, **options: "Unpack[keywords.ToXarray]") -> "DataArray":
        """The cells that `write` would store, with the coordinates x and y, and the CRS as rioxarray reads it.

        It needs the extra `xarray`. Cells without a height are NaN.

        >>> model = rbfgrid.fit(pandas.read_csv("sample_data/franke.csv"), method="rbf")
        >>> dict(model.to_xarray(res=20, bounds=(0, 0, 1000, 500)).sizes)
        {'y': 25, 'x': 50}
        """

        try:
            from xarray import DataArray
        except ImportError as error:
            raise RbfgridError("to_xarray needs xarray; install rbfgrid[xarray]") from error
        settings = replace(self._settings(options), validation="none", iho_order=None)
        with gridded_surface([self._points], "the model", settings, warning_notes(), Progress(), False) as dem:
            return _data_array(DataArray, dem)

    def _settings(self, options: Mapping[str, Any] | None = None) -> Settings:
        """Those that give this surface again."""
        for file, earlier in self._shape_files.items():
            if not Path(file).is_file() or checksum(file) != earlier:
                raise RbfgridError(f"{file} has changed or gone since the model was fitted; fit it again")
        return make_settings({**self._options, "tuned": self._fitted.method["parameters"]}, options or {})


@with_options(taking(*SETTINGS, without=["band"]))
def fit(points: "PointSet | DataFrame", **options: "Unpack[keywords.Fit]") -> Model:
    """Tune and fit a method, by default `auto`, and measure its error at withheld points.

    The columns of a DataFrame or a GeoDataFrame are found as those of a file are.

    >>> model = rbfgrid.fit(pandas.read_csv("sample_data/franke.csv"), method="rbf")
    >>> model.validation["rmse"] < 2
    True
    """
    return Model(points, options)


def _at(x: ArrayLike, y: ArrayLike, function: Callable[[Floats, Floats], Floats]) -> Floats:
    """`function` at positions that broadcast, and NaN where they are not known."""
    east, north = np.broadcast_arrays(as_floats(x), as_floats(y))
    values, known = np.full(east.shape, np.nan), np.isfinite(east) & np.isfinite(north)
    if known.any():
        values[known] = function(east[known], north[known])
    return values


def _crs_of(table: HeldFile, settings: Settings) -> str | None:
    """The CRS that a table is taken to be in. Any remark on it is made when it is fitted."""
    return read_inputs([table], settings, Notes())[1].source_crs


def _is_geographic(crs: object) -> bool:
    if crs is None:
        return False
    from rbfgrid.geo.crs.systems import parse_crs

    return bool(parse_crs(str(crs), "--src-crs").is_geographic)


def _refuse_file_options(options: Mapping[str, object], settings: Settings) -> None:
    """Arrays have no columns or layers. Such an option is refused, unless it can be meant for another file."""
    meant = {"z_scale", "z_unit", "depths", "heights", "water_level", "missing", "src_crs", "dst_crs"}
    if settings.contours or settings.breaklines:
        meant.add("layer")
    if settings.checkpoints:
        meant |= {"columns", "delimiter", "decimal", "encoding", "classes", "strict"}
    if unusable := [name for name in names_of(ReadSettings) if options.get(name) and name not in meant]:
        raise UsageError(f"{', '.join(unusable)} cannot apply to a PointSet; give such options to read_points")


def _data_array(kind: "type[DataArray]", dem: FinishedSurface) -> "DataArray":
    """The cells, with their CRS and their direction where the CF conventions put them."""
    cells, vertical = dem.cells, dem.vertical
    x, y = cells.to_map(np.arange(0.5, cells.width), np.arange(0.5, cells.height))
    axes = {axis["axis"]: axis for axis in dem.crs.to_2d().cs_to_cf()} if dem.crs else {}
    coordinates: dict[str, Any] = {"y": ("y", y, axes.get("Y", {})), "x": ("x", x, axes.get("X", {}))}
    if dem.crs:
        mapping = {"crs_wkt": dem.crs.to_wkt(), "GeoTransform": " ".join(map(repr, cells.transform.to_gdal()))}
        coordinates["spatial_ref"] = ((), 0, mapping)
    known = {name: value for name, value in {"units": vertical.unit, "positive": vertical.positive}.items() if value}
    array = kind(cells.read(0, 0, cells.height, cells.width).copy(), coordinates, ("y", "x"), "elevation", known)
    if dem.crs:
        array.encoding["grid_mapping"] = "spatial_ref"
    return array
