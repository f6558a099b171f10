"""The rasters of a fit, each in the format that its name asks for."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.derive.terrain import terrain_layer
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.evaluator import DERIVATIVES
from rbfgrid.engine.job import Job
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.crs.systems import metres_a_unit
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Cells
from rbfgrid.options.products import DEM, RASTERS, OutputPaths, is_grid_file, suffix_of
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit.build import FitResult
from rbfgrid.report.schema import WrittenFile
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.version import __version__
from rbfgrid.write.geotiff import Reader, write_geotiff
from rbfgrid.write.grid_formats import GridFile, check_grid_file, write_grid_file
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.stored_crs import storable_crs
from rbfgrid.write.tags import vertical_tag, warnings_tag

_KINDS = {"dem": DEM, **RASTERS}
_OWN_NODATA = {".grd": "a Surfer grid has its own", ".bag": "a BAG has its own", ".xyz": "it leaves empty cells out"}


def check_rasters(job: Job, settings: Settings, paths: OutputPaths, notes: Notes) -> None:
    """Refuse, or warn of, what the formats cannot hold. This comes before the fit."""
    crs = job.survey.frame.projection.crs
    storable_crs(crs, job.grid, notes)
    for path in paths.rasters.values():
        check_grid_file(path, job.grid, crs)
        if crs and suffix_of(path) in (".grd", ".xyz"):
            notes.tell("crs_not_stored", f"the format of {path} holds no CRS; the report names it")
    if settings.contour_interval and "contour_lines" not in paths.products:
        notes.warn("option_ignored", "--contour-interval has no effect without --contour-lines")
    if settings.nodata is not None and (reason := _OWN_NODATA.get(suffix_of(paths.dem))):
        notes.warn("option_ignored", f"--nodata does not apply to {paths.dem}, since {reason}")


@dataclass(frozen=True)
class Rasters:
    """It takes all the settings because the rasters' tags record them."""

    result: FitResult
    dem: FinishedSurface
    settings: Settings
    paths: OutputPaths
    outputs: Outputs
    run: RunContext

    def write(self) -> dict[str, WrittenFile]:
        """Write the DEM and the rasters that go with it, and return their names and checksums for the report."""
        written: dict[str, WrittenFile] = {}
        for name, path in self.paths.rasters.items():
            factor = self._bag_factor(path) if suffix_of(path) == ".bag" else None
            if is_grid_file(path):
                write_grid_file(self.outputs.staged(path), self._grid_file(name, factor), self.run.scratch)
            else:
                self._write_geotiff(name, self.outputs.staged(path))
            written[name] = {"path": path, "sha256": checksum(self.outputs.staged(path))}
            if factor:
                written[name]["z_factor"] = factor
        return written

    def _write_geotiff(self, name: str, file: Path) -> None:
        write_geotiff(
            file,
            self.result.job.grid,
            self._reader(name),
            crs=self._projection.crs,
            tags=self._tags(name),
            description=self._description(name),
            unit=self._unit(name),
            nodata=self._nodata(name),
            options=(*_KINDS[name].options, *self.settings.co),
            dtype=_KINDS[name].dtype,
            scratch=self.run.scratch,
            memory=self.run.budget.writing,
        )

    def _grid_file(self, name: str, bag_factor: float | None) -> GridFile:
        bands = [self._reader(name)]
        if bag_factor:
            bands = [_scaled(bands[0], bag_factor), _scaled(self._reader("uncertainty"), WIDTH * abs(bag_factor))]
        return GridFile(
            grid=self.result.job.grid,
            bands=bands,
            crs=self._projection.crs,
            name="elevation" if name == "dem" else name,
            description=self._description(name),
            vertical=self.dem.vertical if name == "dem" else VerticalReference(),
            unit=self._unit(name),
            nodata=self._nodata(name),
            tags=self._tags(name),
        )

    def _bag_factor(self, path: str) -> float:
        """What turns z into metres upwards, which is all that a BAG may hold."""
        vertical, notes = self.dem.vertical, self.run.notes
        if vertical.unit is None:
            notes.warn("z_unit_assumed", f"{path}: a BAG is in metres, and z is taken to be so; see --z-unit")
        elif vertical.unit != "m":
            notes.tell("z_unit_converted", f"{path} is in metres, as a BAG must be; the report is in {vertical.unit}")
        if vertical.is_depth:
            notes.tell("depths_reversed", f"{path} has the depths as negative heights, since a BAG counts upwards")
        if not vertical.datum:
            advice = "give it with the CRS, as in --src-crs EPSG:32633+5866 for mean lower low water"
            notes.warn("datum_unknown", f"{path}: a BAG must name its vertical datum, and none is known; {advice}")
        if metres_a_unit(CRS(self._projection.crs)) not in (None, 1):
            notes.tell("xy_unit_converted", f"{path} has its x and y in metres, as a BAG must, unlike the report")
        return METRES[vertical.unit or "m"] * vertical.sign

    @property
    def _projection(self) -> Projection:
        return self.result.job.survey.frame.projection

    def _tags(self, name: str) -> dict[str, str]:
        method = self.result.fitting.method
        tags = {
            "RBFGRID_VERSION": __version__,
            "RBFGRID_METHOD": method.name,
            "RBFGRID_PARAMETERS": json.dumps(method.parameters()),
            "RBFGRID_SETTINGS": json.dumps(self.settings.chosen()),
        }
        return tags | vertical_tag(self.dem.vertical) | warnings_tag(self.run.notes) if name == "dem" else tags

    def _description(self, name: str) -> str:
        return "depth" if name == "dem" and self.dem.vertical.is_depth else _KINDS[name].description or name

    def _unit(self, name: str) -> str | None:
        return self.dem.vertical.unit if _KINDS[name].unit == "z" else _KINDS[name].unit

    def _nodata(self, name: str) -> float | None:
        nodata = self.settings.nodata
        return nodata if name == "dem" or (nodata or 0) < -360 else None  # 0 is a real slope

    def _reader(self, name: str) -> Reader:
        source, buffers, projection = _KINDS[name].source, self.result.gridded.buffers, self._projection
        if source != "derivatives":
            return self.dem.cells.read if source == "z" else buffers["sigma"].read
        vertical, xy_metres = self.dem.vertical, projection.xy_metres
        z_factor = vertical.sign * (METRES[vertical.unit] / xy_metres if vertical.unit and xy_metres else 1.0)

        def read(*block: int) -> Cells:
            dx, dy, laplacian = (buffers[layer].read(*block).astype(np.float64) for layer in DERIVATIVES)
            return terrain_layer(name, *projection.east_and_north(dx, dy), laplacian, z_factor)

        return read


def _scaled(read: Reader, factor: float) -> Reader:
    return lambda *block: read(*block) * np.float32(factor)
