"""The one way to open a surface: a raster, a TIN or files of points, told apart by their content."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference, ZTransform
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import vertical_of, with_unit
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.geo.crs.plausibility import looks_like_degrees
from rbfgrid.geo.crs.systems import has_heights, horizontal, is_known, is_same, short_name
from rbfgrid.geo.vertical import named_as_depths
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import outline, overlap
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.formats.faces import Faces, read_faces
from rbfgrid.read.formats.opening import unpack
from rbfgrid.read.storage.stored import Stored, naming
from rbfgrid.read.text.numbers import parse_number
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.error_model import WIDTH, ErrorModel
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface, Origin, some_values
from rbfgrid.surfaces.raster_file import RasterFile, open_dem, read_raster
from rbfgrid.surfaces.stored_fit import StoredFit, find_fit

_RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".img", ".adf", ".bag", ".nc", ".jp2")
_FOLDED = 1e-6  # of a surface's area; more is no rounding


@dataclass(frozen=True)
class SurfaceFiles:
    """The files of one surface, whose kind is known. `uncertainty` is a raster of sigma, in place of a fit's own."""

    names: tuple[str, ...]
    layer: str | None
    is_raster: bool
    faces: Faces | None
    uncertainty: str | None = None

    @property
    def kind(self) -> str:
        return "raster" if self.is_raster else "tin" if self.faces else "points"


def identify(
    names: Sequence[str], layer: str | None = None, option: str = "--layer", uncertainty: str | None = None
) -> SurfaceFiles:
    """`layer` is the value of `option`. This is quick, so every file can be tried before any points are gridded."""
    rasters = [name for name in names if _is_raster(name)]
    if rasters and len(names) > 1:
        raise RbfgridError(
            f"{rasters[0]} is a raster, and only files of points can be joined into one surface. "
            "gdalbuildvrt makes one raster of several tiles; in volume, the second surface goes after --base"
        )
    faces = read_faces(names[0], layer, option) if len(names) == 1 and not rasters else None
    return SurfaceFiles(tuple(names), layer, bool(rasters), faces, uncertainty)


def _is_raster(name: str) -> bool:
    """A table of x, y and z counts as points, even if they lie on a grid."""
    path = Path(name)
    if name != "-" and not path.exists():
        raise RbfgridError(f"cannot read {name}: no such file")
    if name == "-" or not (path.is_file() or path.is_dir()):
        return False
    if path.suffix.lower() in _RASTER_SUFFIXES:
        return True
    with suppress(RbfgridError), naming(name), Stored(path) as stored:
        if unpack(stored)[0] != "vector":  # a GeoPackage can hold points or a raster
            return False
    with suppress(RbfgridError), open_dem(path):
        return True
    return False  # the reader of points has the better account of what else it may be


def _draped(lines: list[Floats], tin: Tin) -> tuple[Floats, ...]:
    """A vertex without a height takes that of the faces, and is left out if it lies beyond them."""
    for line in lines:
        if (flat := np.isnan(line[:, 2]) & np.isfinite(line[:, :2]).all(axis=1)).any():
            line[flat, 2] = tin.at(line[flat, 0], line[flat, 1])
    return tuple(kept for line in lines if len(kept := line[np.isfinite(line).all(axis=1)]) > 1)


@dataclass(frozen=True)
class SurfaceOpener:
    """Files stay open as long as `stack`. `grid_points` fits a surface to points, which takes the layers above this."""

    settings: ReadSettings
    stack: ExitStack
    notes: Notes
    grid_points: Callable[[SurfaceFiles], FinishedSurface]

    def open(self, files: SurfaceFiles) -> FinishedSurface:
        if files.is_raster:
            surface = self._raster(files.names[0], with_sigma=not files.uncertainty)
        else:
            surface = self._tin(files.names[0], files.faces) if files.faces else self.grid_points(files)
        if files.uncertainty:
            return replace(surface, error=replace(surface.error, sigma=self._given_sigma(files.uncertainty, surface)))
        return replace(surface, error=surface.error.checked(surface.name, self.notes))

    def _raster(self, name: str, with_sigma: bool) -> FinishedSurface:
        settings, notes = self.settings, self.notes
        missing = [value for word in settings.missing if (value := parse_number(word)) is not None]
        file = read_raster(name, self.stack, notes, settings.band, missing)
        fit = find_fit(name, notes, with_sigma)
        for warning in fit.warnings if fit else file.warnings:
            notes.warn(warning.code, f"{name} was made with a warning: {warning.message}")
        crs = self._crs(file.crs or (fit.crs if fit else None), name)  # a Surfer grid holds none
        if not crs and looks_like_degrees(*outline(file.cells.bounds)):
            notes.warn("looks_like_degrees", f"{name} names no CRS, and may be in degrees; if so, give --src-crs")
        origin, error = Origin(kind="raster", files={name: None}), ErrorModel()
        if fit:
            companions = (fit.report, *([str(fit.sigma)] if fit.sigma else []))
            origin = replace(origin, companions=companions, method=fit.method, source_crs=fit.source_crs)
            error = replace(fit.error, sigma=self._own_sigma(fit))
            if fit.in_bag and fit.res:  # which is in metres, also for a survey in feet
                error = error.in_plan(abs(file.cells.transform.a) / fit.res)
        return FinishedSurface(name, file.cells, crs, self._raster_vertical(file, fit, crs), origin, error)

    def _raster_vertical(self, file: RasterFile, fit: StoredFit | None, crs: CRS | None) -> VerticalReference:
        """A report is believed first, since its checksum ties it to these very cells."""
        vertical = (fit.vertical if fit else VerticalReference()) | file.stated | vertical_of(crs if file.crs else None)
        named = file.named
        if named.is_depth and not vertical.positive:
            named = named_as_depths(file.cells.name, some_values(file.cells), self.settings, self.notes) | named
        return vertical | named | vertical_of(crs)

    def _own_sigma(self, fit: StoredFit) -> RasterCells | None:
        if not fit.sigma:
            return None
        cells = read_raster(str(fit.sigma), self.stack, Notes(), "2" if fit.in_bag else None).cells
        return cells.convert(ZTransform(1 / WIDTH)) if fit.in_bag else cells

    def _given_sigma(self, name: str, surface: FinishedSurface) -> RasterCells:
        sigma = read_raster(name, self.stack, Notes())
        differs = sigma.crs and surface.crs and not is_same(horizontal(CRS(sigma.crs)), horizontal(surface.crs))
        if differs or not overlap(sigma.cells.bounds, surface.ground.bounds):
            raise RbfgridError(
                f"--uncertainty {name} does not lie on {surface.name}; it must cover it, in the same CRS"
            )
        return sigma.cells

    def _tin(self, name: str, faces: Faces) -> FinishedSurface:
        if faces.crs and not is_known(faces.crs):
            self.notes.warn("crs_unusable", f"{name}: its CRS {faces.crs[:60]!r} is not known to PROJ, and is ignored")
        crs = self._crs(faces.crs if faces.crs and is_known(faces.crs) else None, name)
        crs = with_unit(crs, faces.xy_unit) if crs and faces.xy_unit else crs
        tin = Tin(faces.corners)
        if not len(tin.faces):
            raise RbfgridError(f"{name}: its faces have no area in plan")
        if (folded := tin.folded_area / tin.extent.area) > _FOLDED:
            overlap = f"faces lie over each other on {folded:.2%} of its area"
            if len(faces.layers) > 1:
                raise RbfgridError(f"{name}: {overlap}; choose one surface with {faces.offer}")
            self.notes.warn("faces_overlap", f"{name}: {overlap}, which may count twice")
        tin.breaklines = _draped(faces.breaklines, tin)
        origin = Origin(kind="tin", files={name: None}, layer=", ".join(faces.layers))
        vertical = VerticalReference(datum=vertical_of(crs).datum) | faces.vertical | vertical_of(crs)
        return FinishedSurface(name, tin, crs, vertical, origin, xy_unit=faces.xy_unit)

    def _crs(self, stated: str | None, name: str) -> CRS | None:
        """The option fills in for a file that names none. It may be meant for another surface."""
        own, given = usable_crs(stated, name), usable_crs(self.settings.src_crs, "--src-crs")
        if own and given and is_same(horizontal(own), horizontal(given)):
            return given if has_heights(given) and not has_heights(own) else own
        if own and given:
            self.notes.tell("crs_kept", f"{name} has its own CRS, {short_name(own)}, so --src-crs does not apply to it")
        return own or given
