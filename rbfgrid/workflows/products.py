"""Writing the files of a fit, as the table in `options.products` describes them."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbfgrid.accuracy.audit import ResidualRows
from rbfgrid.accuracy.withheld import Withheld
from rbfgrid.core.checksums import checksum
from rbfgrid.derive.terrain import terrain_layer
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.evaluator import DERIVATIVES
from rbfgrid.engine.gridding import Gridded
from rbfgrid.engine.job import Job
from rbfgrid.methods.base import Method
from rbfgrid.numerics.arrays import Cells
from rbfgrid.options.config import save_config
from rbfgrid.options.products import DEM, RASTERS, OutputPaths, RasterProduct
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit_report import FitResult
from rbfgrid.report.json_text import dumps
from rbfgrid.report.schema import FitReport, WrittenFile
from rbfgrid.version import __version__
from rbfgrid.write.geotiff import Reader, write_geotiff
from rbfgrid.write.outputs import Outputs

_ROWS_AT_ONCE = 50_000  # of --residuals; as Arrow tables, more would show in the peak memory


@dataclass(frozen=True)
class Products:
    """It takes all the settings because the rasters' tags and --save-config record them."""

    job: Job
    settings: Settings
    paths: OutputPaths
    outputs: Outputs
    run: RunContext

    @contextmanager
    def residual_rows(self) -> Iterator[Callable[[ResidualRows], None] | None]:
        """The function that appends a tile's rows to the file of --residuals, if there is one."""
        if not (path := self.paths.products.get("residuals")):
            yield None
            return
        from rbfgrid.write.residuals import ResidualWriter

        frame, names = self.job.survey.frame, [info.name for info in self.job.survey.sources]
        levelling = self.job.cleaner.levelling

        def append(rows: ResidualRows) -> None:
            for start in range(0, len(rows.points), _ROWS_AT_ONCE):
                some = slice(start, start + _ROWS_AT_ONCE)
                points = frame.raster_points(rows.points[some])
                corrections = levelling.corrections[points.node] if levelling else None
                writer.add(points, rows.fitted[some], rows.suspect[some], corrections)

        with ResidualWriter(self.outputs.staged(path), names, frame.projection.crs, bool(self.job.tracks)) as writer:
            yield append

    def write_rasters(self, gridded: Gridded, method: Method) -> dict[str, WrittenFile]:
        """Write the DEM and the rasters that go with it, and return their names and checksums for the report."""
        tags = {
            "RBFGRID_VERSION": __version__,
            "RBFGRID_METHOD": method.name,
            "RBFGRID_PARAMETERS": json.dumps(method.parameters()),
            "RBFGRID_SETTINGS": json.dumps(self.settings.chosen()),
        }
        paths = {"dem": self.paths.dem, **self.paths.products}
        written: dict[str, WrittenFile] = {}
        for name, product in {"dem": DEM, **RASTERS}.items():
            if path := paths.get(name):
                self._write_raster(name, product, self.outputs.staged(path), gridded, tags)
                written[name] = {"path": path, "sha256": checksum(self.outputs.staged(path))}
        if self.paths.pages and "uncertainty" not in written:
            self._write_raster("uncertainty", RASTERS["uncertainty"], self._sigma_file, gridded, tags)
        return written

    def write_documents(self, report: FitReport, result: FitResult) -> None:
        self.run.budget.tidy()
        for path in self.paths.reports:
            if path in self.paths.pages:
                self._write_page(path, report, result.error.reported)
            elif path != "-":
                self.outputs.staged(path).write_text(dumps(report), encoding="utf-8")
        if config := self.paths.products.get("save_config"):
            save_config(self.outputs.staged(config), self._settled(result.fitting.method))

    @property
    def _sigma_file(self) -> Path:
        path = self.paths.products.get("uncertainty")
        return self.outputs.staged(path) if path else self.run.scratch / "uncertainty.tif"

    def _write_raster(
        self, name: str, product: RasterProduct, path: Path, gridded: Gridded, tags: dict[str, str]
    ) -> None:
        projection, nodata = self.job.survey.frame.projection, self.settings.nodata
        write_geotiff(
            path,
            self.job.grid,
            self._reader(name, product, gridded),
            crs=projection.crs,
            tags=tags,
            description=product.description or name,
            unit=projection.z_unit if product.unit == "z" else product.unit,
            nodata=nodata if product is DEM or (nodata or 0) < -360 else None,  # 0 is a real slope
            options=(*product.options, *self.settings.co),
            dtype=product.dtype,
            scratch=self.run.scratch,
            memory=self.run.budget.writing,
        )

    def _reader(self, name: str, product: RasterProduct, gridded: Gridded) -> Reader:
        buffers, projection = gridded.buffers, self.job.survey.frame.projection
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

    def _write_page(self, path: str, report: FitReport, withheld: Withheld) -> None:
        from rbfgrid.report.html import write_html

        frame = self.job.survey.frame
        x, y = frame.to_raster(withheld.x, withheld.y)
        points, shown = frame.raster_points(self.job.survey.overview), replace(withheld, x=x, y=y) if len(x) else None
        crossings = None
        if (tracks := self.job.tracks) and len(tracks.crossings):
            crossings = np.array(
                [*frame.to_raster(tracks.crossings.x, tracks.crossings.y), tracks.before, tracks.after]
            )
        dem = self.outputs.staged(self.paths.dem)
        write_html(self.outputs.staged(path), report, dem, self._sigma_file, points, shown, crossings)

    def _settled(self, method: Method) -> Settings:
        """The settings that give a later survey the same grid and the same tuned method."""
        grid, crs = self.job.grid, self.job.survey.frame.projection.label
        return replace(self.settings, tuned=method.parameters(), res=grid.res, bounds=grid.bounds, dst_crs=crs)


def _inner_float32(low: float, high: float) -> tuple[np.float32, np.float32]:
    """The limits as float32, rounded inwards, so that no stored cell lies beyond them."""
    lower, upper = np.float32(low), np.float32(high)
    return (
        lower if float(lower) >= low else np.nextafter(lower, np.float32(np.inf)),
        upper if float(upper) <= high else np.nextafter(upper, np.float32(-np.inf)),
    )
