"""The files of a fit."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rbfgrid.accuracy.validation import Withheld
from rbfgrid.checksums import checksum
from rbfgrid.config import save_config
from rbfgrid.job import Job
from rbfgrid.methods.base import Method
from rbfgrid.numerics.arrays import Cells
from rbfgrid.run.cells import DERIVATIVES
from rbfgrid.run.gridding import Gridded
from rbfgrid.run.memory import Budget
from rbfgrid.settings import Settings, Targets
from rbfgrid.version import __version__
from rbfgrid.write.geotiff import Reader, write_geotiff
from rbfgrid.write.json_report import dumps
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.terrain import LAYERS, terrain_layer

if TYPE_CHECKING:
    from rbfgrid.write.residuals import ResidualWriter

_DESCRIPTIONS = {"dem": "elevation", "uncertainty": "estimated standard deviation of a new measurement"}


@dataclass
class Products:
    job: Job
    targets: Targets
    outputs: Outputs

    @property
    def _pages(self) -> list[str]:
        return [path for path in self.targets.reports if path.lower().endswith((".html", ".htm"))]

    @property
    def need_sigma(self) -> bool:
        return bool(self.targets.uncertainty or self._pages)

    def residual_writer(self) -> "ResidualWriter":
        from rbfgrid.write.residuals import ResidualWriter

        assert self.targets.residuals
        names = [info.name for info in self.job.survey.sources]
        return ResidualWriter(self.outputs.staged(self.targets.residuals), names, self.job.survey.frame.projection.crs)

    def write_rasters(self, gridded: Gridded, method: Method) -> dict[str, Any]:
        """Write the DEM and the rasters that go with it, and return their names and checksums for the report."""
        tags = {
            "RBFGRID_VERSION": __version__,
            "RBFGRID_METHOD": method.name,
            "RBFGRID_PARAMETERS": json.dumps(method.parameters()),
            "RBFGRID_SETTINGS": json.dumps(self.job.settings.chosen()),
        }
        written = {}
        for name in ("dem", "uncertainty", *LAYERS):
            if path := getattr(self.targets, name):
                self._write_raster(name, self.outputs.staged(path), gridded, tags)
                written[name] = {"path": path, "sha256": checksum(self.outputs.staged(path))}
        if self._pages and not self.targets.uncertainty:
            self._write_raster("uncertainty", self._sigma_file, gridded, tags)
        return written

    def write_documents(self, report: dict[str, Any], method: Method, withheld: Withheld) -> None:
        for path in self.targets.reports:
            if path in self._pages:
                self._write_page(path, report, withheld)
            elif path != "-":
                self.outputs.staged(path).write_text(dumps(report), encoding="utf-8")
        if self.targets.save_config:
            save_config(self.outputs.staged(self.targets.save_config), self._settled(method))

    @property
    def _sigma_file(self) -> Path:
        path = self.targets.uncertainty
        return self.outputs.staged(path) if path else self.job.scratch / "uncertainty.tif"

    def _write_raster(self, name: str, path: Path, gridded: Gridded, tags: dict[str, str]) -> None:
        job, settings = self.job, self.job.settings
        projection = job.survey.frame.projection
        units = {"dem": projection.z_unit, "uncertainty": projection.z_unit, "slope": "degree", "aspect": "degree"}
        write_geotiff(
            path,
            job.grid,
            self._reader(name, gridded),
            crs=projection.crs,
            tags=tags,
            description=_DESCRIPTIONS.get(name, name),
            unit=units.get(name),
            nodata=settings.nodata if name == "dem" or (settings.nodata or 0) < -360 else None,  # 0 is a real slope
            options=("RESAMPLING=NEAREST", *settings.co) if name == "aspect" else settings.co,
            dtype="uint8" if name == "hillshade" else "float32",
            scratch=job.scratch,
            memory=Budget.of(settings.max_memory).writing,
        )

    def _reader(self, name: str, gridded: Gridded) -> Reader:
        canvases, projection = gridded.canvases, self.job.survey.frame.projection
        if name == "uncertainty":
            return canvases["sigma"].read
        if name == "dem":
            low, high = _inner_float32(*self.job.limits)
            unlimited = low == -math.inf and high == math.inf
            return canvases["z"].read if unlimited else lambda *block: np.clip(canvases["z"].read(*block), low, high)
        z_factor = projection.z_metres / projection.xy_metres if projection.z_metres and projection.xy_metres else 1.0

        def read(*block: int) -> Cells:
            dx, dy, laplacian = (canvases[layer].read(*block).astype(np.float64) for layer in DERIVATIVES)
            return terrain_layer(name, dx, dy, laplacian, z_factor)

        return read

    def _write_page(self, path: str, report: dict[str, Any], withheld: Withheld) -> None:
        from rbfgrid.write.html_report import write_html

        frame = self.job.survey.frame
        x, y = frame.to_raster(withheld.x, withheld.y)
        points, shown = frame.raster_points(self.job.survey.overview), replace(withheld, x=x, y=y) if len(x) else None
        write_html(
            self.outputs.staged(path), report, self.outputs.staged(self.targets.dem), self._sigma_file, points, shown
        )

    def _settled(self, method: Method) -> Settings:
        """The settings that give a later survey the same grid and the same tuned method."""
        job, grid = self.job, self.job.grid
        crs = job.survey.frame.projection.label
        return replace(job.settings, tuned=method.parameters(), res=grid.res, bounds=grid.bounds, dst_crs=crs)


def _inner_float32(low: float, high: float) -> tuple[np.float32, np.float32]:
    """The limits as float32, rounded inwards, so that no stored cell lies beyond them."""
    lower, upper = np.float32(low), np.float32(high)
    return (
        lower if float(lower) >= low else np.nextafter(lower, np.float32(np.inf)),
        upper if float(upper) <= high else np.nextafter(upper, np.float32(-np.inf)),
    )
