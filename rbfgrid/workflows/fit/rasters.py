"""The rasters of a fit, each in the format that its name asks for."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbfgrid.accuracy.uncertainty.calibration import WIDTH
from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.derive.terrain import terrain_layer
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.evaluator import DERIVATIVES
from rbfgrid.engine.gridding import Gridded
from rbfgrid.engine.job import Job
from rbfgrid.methods.base import Method
from rbfgrid.numerics.arrays import Cells
from rbfgrid.options.products import DEM, RASTERS, OutputPaths, is_grid_file, suffix_of
from rbfgrid.options.settings import Settings
from rbfgrid.report.schema import WrittenFile
from rbfgrid.version import __version__
from rbfgrid.write.geotiff import Reader, write_geotiff
from rbfgrid.write.grid_formats import GridFile, check_grid_file, write_grid_file
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.stored_crs import storable_crs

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

    job: Job
    gridded: Gridded
    method: Method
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
                self.geotiff(name)
            written[name] = {"path": path, "sha256": checksum(self.outputs.staged(path))}
            if factor:
                written[name]["z_factor"] = factor
        return written

    def geotiff(self, name: str) -> Path:
        """A raster as a GeoTIFF, for reading back: the output itself if it is one, and else a scratch file."""
        path, product, projection = self.paths.rasters.get(name), _KINDS[name], self.job.survey.frame.projection
        file = self.outputs.staged(path) if path and not is_grid_file(path) else self.run.scratch / f"{name}.tif"
        if not file.exists():
            write_geotiff(
                file,
                self.job.grid,
                self._reader(name),
                crs=projection.crs,
                tags=self._tags(),
                description=product.description or name,
                unit=self._unit(name),
                nodata=None if path and suffix_of(path) in _OWN_NODATA else self._nodata(name),
                options=(*product.options, *self.settings.co),
                dtype=product.dtype,
                scratch=self.run.scratch,
                memory=self.run.budget.writing,
            )
        return file

    def _grid_file(self, name: str, bag_factor: float | None) -> GridFile:
        bands = [self._reader(name)]
        if bag_factor:
            bands = [_scaled(bands[0], bag_factor), _scaled(self._reader("uncertainty"), WIDTH * abs(bag_factor))]
        return GridFile(
            grid=self.job.grid,
            bands=bands,
            crs=storable_crs(
                self._upright_crs() if bag_factor else self.job.survey.frame.projection.crs, self.job.grid
            ),
            name="elevation" if name == "dem" else name,
            description=_KINDS[name].description or name,
            unit=self._unit(name),
            nodata=self._nodata(name),
            tags=self._tags(),
        )

    def _bag_factor(self, path: str) -> float:
        """What turns z into metres upwards, which is all that a BAG may hold."""
        projection, notes = self.job.survey.frame.projection, self.run.notes
        if projection.z_metres is None:
            notes.warn("z_unit_assumed", f"{path}: a BAG is in metres, and z is taken to be so; see --z-unit")
        elif projection.z_metres != 1:
            notes.tell(
                "z_unit_converted", f"{path} is in metres, as a BAG must be; the report is in {projection.z_unit}"
            )
        if down := self.job.holds_depths(notes):
            notes.tell("depths_reversed", f"{path} has the depths as negative heights, since a BAG counts upwards")
        return (projection.z_metres or 1.0) * (-1 if down else 1)

    def _upright_crs(self) -> str:
        """The CRS of a BAG, whose heights are in metres and count upwards."""
        from pyproj import CRS

        from rbfgrid.geo.crs.axes import counts_depth, with_heights_up, with_unit
        from rbfgrid.geo.crs.systems import compound

        crs = CRS(self.job.survey.frame.projection.crs)
        if crs.is_compound:
            plane, vertical = (with_heights_up(crs) if counts_depth(crs) else crs).sub_crs_list
            crs = compound(plane, with_unit(vertical, "m"))
        return str(crs.to_wkt())

    def _tags(self) -> dict[str, str]:
        return {
            "RBFGRID_VERSION": __version__,
            "RBFGRID_METHOD": self.method.name,
            "RBFGRID_PARAMETERS": json.dumps(self.method.parameters()),
            "RBFGRID_SETTINGS": json.dumps(self.settings.chosen()),
        }

    def _unit(self, name: str) -> str | None:
        return self.job.survey.frame.projection.z_unit if _KINDS[name].unit == "z" else _KINDS[name].unit

    def _nodata(self, name: str) -> float | None:
        nodata = self.settings.nodata
        return nodata if name == "dem" or (nodata or 0) < -360 else None  # 0 is a real slope

    def _reader(self, name: str) -> Reader:
        product, buffers, projection = _KINDS[name], self.gridded.buffers, self.job.survey.frame.projection
        if product.source == "sigma":
            return buffers["sigma"].read
        if product.source == "z":
            low, high = _inner_float32(*self.job.limits)
            unlimited = low == -math.inf and high == math.inf
            return buffers["z"].read if unlimited else lambda *block: np.clip(buffers["z"].read(*block), low, high)
        z_factor = projection.z_metres / projection.xy_metres if projection.z_metres and projection.xy_metres else 1.0

        def read(*block: int) -> Cells:
            dx, dy, laplacian = (buffers[layer].read(*block).astype(np.float64) for layer in DERIVATIVES)
            return terrain_layer(name, *projection.east_and_north(dx, dy), laplacian, z_factor)

        return read


def _scaled(read: Reader, factor: float) -> Reader:
    return lambda *block: read(*block) * np.float32(factor)


def _inner_float32(low: float, high: float) -> tuple[np.float32, np.float32]:
    """The limits as float32, rounded inwards, so that no stored cell lies beyond them."""
    lower, upper = np.float32(low), np.float32(high)
    return (
        lower if float(lower) >= low else np.nextafter(lower, np.float32(np.inf)),
        upper if float(upper) <= high else np.nextafter(upper, np.float32(-np.inf)),
    )
