"""A DEM from any tool, with what is known of it: its CRS, its unit and, if `fit` made it, its error."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from pyproj import CRS

from rbfgrid.accuracy.uncertainty.calibration import WIDTH
from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.common_frame import Reference, with_heights
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.geo.crs.plausibility import looks_like_degrees
from rbfgrid.geo.crs.systems import horizontal, is_same, metres_a_unit, parse_file_crs, short_name
from rbfgrid.geo.crs.units import find_unit, parse_unit, unit_of
from rbfgrid.numerics.boxes import outline, overlap
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.dem_cells import DemCells, open_cells
from rbfgrid.read.formats.drawing import listed
from rbfgrid.read.storage.completeness import ends_in_zeros
from rbfgrid.read.text.numbers import parse_number
from rbfgrid.workflows.fit_record import FitRecord, find_record


@dataclass(frozen=True)
class Dem:
    """`sigma` is its uncertainty raster, and `record` comes from the report of its fit."""

    cells: DemCells
    reference: Reference
    record: FitRecord | None = None
    sigma: DemCells | None = None
    rmse: float | None = None

    @property
    def files(self) -> tuple[str, ...]:
        """Those that were found beside it, and are read too."""
        return self.record.files if self.record else ()


@dataclass(frozen=True)
class DemOpener:
    """Files stay open as long as `stack`. Of the `settings`, it uses the CRS, the unit and the missing values."""

    settings: ReadSettings
    stack: ExitStack
    notes: Notes

    def raster(self, name: str, z_scale: float = 1.0, uncertainty: str | None = None) -> Dem:
        """The user's raster. `uncertainty` is a raster of sigma, in place of the one that its report names."""
        missing = [value for word in self.settings.missing if (value := parse_number(word)) is not None]
        cells = self.stack.enter_context(open_cells(Path(name), name, missing, factor=z_scale))
        if cells.bands > 1:
            self.notes.warn("several_bands", f"{name} has {cells.bands} bands; band 1 is taken for the heights")
        # Without compression, the unfilled end of a copy reads as cells of 0. So does the sea, hence only a warning.
        last = cells.read(cells.height - 1, cells.width - 1, 1, 1)
        if last == 0 and Path(name).is_file() and ends_in_zeros(Path(name)):
            self.notes.warn(
                "dem_zeros", f"{name} ends in zeros; it may be damaged, like a copy that was never finished"
            )
        record = find_record(name, self.notes, with_sigma=not uncertainty)
        crs = self.crs(cells.crs or (record.crs if record else None), name)  # a Surfer grid holds none
        if not crs and looks_like_degrees(*outline(cells.bounds)):
            self.notes.warn("looks_like_degrees", f"{name} names no CRS, and may be in degrees; if so, give --src-crs")
        dem = self._described(cells, crs, record, z_scale)
        return replace(dem, sigma=self._given_sigma(uncertainty, cells, z_scale)) if uncertainty else dem

    def fitted(self, path: Path, name: str, record: FitRecord) -> Dem:
        """A DEM that this run has made, and that goes by `name`."""
        cells = self.stack.enter_context(open_cells(path, name))
        return self._described(cells, usable_crs(cells.crs, name), record)

    def fresh(self, path: Path, sigma: Path, name: str, rmse: float | None, depths: bool) -> Dem:
        """The same for a fit that has no report yet."""
        cells, errors = (self.stack.enter_context(open_cells(file, name)) for file in (path, sigma))
        reference = self._described(cells, usable_crs(cells.crs, name), None).reference
        return Dem(cells, replace(reference, says_depths=depths), None, errors, rmse)

    def crs(self, stated: str | None, name: str) -> CRS | None:
        """The option fills in for a file that names none. It may be meant for another surface."""
        own, given = usable_crs(stated, name), usable_crs(self.settings.src_crs, "--src-crs")
        if own and given and is_same(horizontal(own), horizontal(given)):
            return with_heights(own, given) or own
        if own and given:
            self.notes.tell("crs_kept", f"{name} has its own CRS, {short_name(own)}, so --src-crs does not apply to it")
        return own or given

    def z_unit(self, stated: str | None, name: str) -> str | None:
        given = parse_unit(text) if (text := self.settings.z_unit) else None
        if stated and given and stated != given:
            self.notes.warn(
                "z_unit_kept", f"{name} says that its heights are in {stated}, so --z-unit does not apply to it"
            )
        return stated or given

    def _described(self, cells: DemCells, crs: CRS | None, record: FitRecord | None, z_scale: float = 1.0) -> Dem:
        name = cells.name
        heights = with_heights(crs, parse_file_crs(record.source_crs, name) if record and record.source_crs else None)
        unit = find_unit(cells.unit or "")
        if cells.unit and not unit:
            self.notes.warn("z_unit_unknown", f"{name} gives its unit as {cells.unit[:40]!r}, which is no known length")
        unit = unit or (unit_of(metres_a_unit(crs, 2)) if crs and cells.crs else None)
        unit = unit or (record.z_unit if record else None)
        reference = Reference(name, cells.bounds, crs, heights, None, unit, bool(record and record.depths))
        if record and record.in_bag:  # the survey may have been in feet, or have counted downwards
            reference = replace(reference, heights=with_heights(crs))
        if z_scale != 1:  # the heights are then no longer those that the file describes
            depths = bool(reference.depths) and z_scale > 0
            unit = reference.z_unit if z_scale == -1 else None
            reference = Reference(name, cells.bounds, crs and horizontal(crs), None, None, unit, depths)
        reference = replace(reference, stated_z_unit=self.z_unit(reference.stated_z_unit, name))
        sigma = None
        if record and record.sigma:
            band, factor = (2, abs(z_scale) / WIDTH) if record.in_bag else (1, abs(z_scale))
            sigma = self.stack.enter_context(open_cells(record.sigma, str(record.sigma), (), band, factor))
        return Dem(
            cells, reference, record, sigma, record.rmse * abs(z_scale) if record and record.rmse is not None else None
        )

    def _given_sigma(self, name: str, dem: DemCells, z_scale: float) -> DemCells:
        sigma = self.stack.enter_context(open_cells(Path(name), name, factor=abs(z_scale)))
        differs = sigma.crs and dem.crs and not is_same(horizontal(CRS(sigma.crs)), horizontal(CRS(dem.crs)))
        if differs or not overlap(sigma.bounds, dem.bounds):
            raise RbfgridError(f"--uncertainty {name} does not lie on {dem.name}; it must cover it, in the same CRS")
        return sigma


def warn_of_undeclared(cells: DemCells, notes: Notes) -> None:
    """This comes after the cells have been read."""
    if values := listed(f"{value:g}" for value in sorted(cells.undeclared)):
        notes.warn(
            "nodata_undeclared", f"{cells.name}: cells of {values} were taken for nodata, though it does not say so"
        )
