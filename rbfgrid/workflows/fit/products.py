"""Writing the files of a fit other than its rasters, as the table in `options.products` describes them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from rbfgrid.accuracy.audit import ResidualRows
from rbfgrid.accuracy.checkpoints import Assessment, Checkpoints, assess_surface
from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.job import Job
from rbfgrid.engine.survey import Survey
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.methods.base import Method
from rbfgrid.numerics.threads import thread_count
from rbfgrid.options.config import save_config
from rbfgrid.options.drawings import ContourRequest
from rbfgrid.options.products import OutputPaths, is_grid_file, suffix_of
from rbfgrid.options.settings import Settings
from rbfgrid.report.drawings.results import contour_figures
from rbfgrid.report.fit.build import FitResult
from rbfgrid.report.json_text import dumps
from rbfgrid.report.schema import FitReport, WrittenFile
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.finished import FinishedSurface, Origin
from rbfgrid.surfaces.raster_file import read_raster
from rbfgrid.write.outputs import Outputs

_ROWS_AT_ONCE = 50_000  # of --residuals; as Arrow tables, more would show in the peak memory


def write_survey_strings(path: str, survey: Survey, outputs: Outputs, notes: Notes) -> None:
    """Write the strings that the inputs brought, in the planar CRS of the fit."""
    from rbfgrid.write.strings import write_strings

    projection, strings = survey.frame.projection, survey.shapes.brought if survey.shapes else ()
    if not strings:
        notes.warn("no_strings", f"{path} is empty, since there are no strings; see --break-codes")
    reprojected = any(route.operation for route in projection.routes.values())
    write_strings(path, outputs, strings, projection.planar_crs, projection.xy_unit, reprojected)


@dataclass(frozen=True)
class Products:
    """It takes all the settings because --save-config records them."""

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

        survey = self.job.survey
        names, crs = [info.name for info in survey.sources], survey.frame.projection.crs

        def append(rows: ResidualRows) -> None:
            for start in range(0, len(rows.points), _ROWS_AT_ONCE):
                some = slice(start, start + _ROWS_AT_ONCE)
                points = survey.frame.raster_points(rows.points[some])
                writer.add(points, rows.fitted[some], rows.suspect[some], self.job.corrections(points))

        with ResidualWriter(self.outputs.staged(path), names, crs, bool(self.job.tracks)) as writer:
            yield append

    def stage_companions(self) -> None:
        """Write the .prj files and place the contours, so that what would fail for them fails before the fit."""
        projection = self.job.survey.frame.projection
        reprojected = projection.geographic or any(route.operation for route in projection.routes.values())
        if path := self.paths.products.get("contour_lines"):
            from rbfgrid.workflows.contour import plan_contours

            name, grid = self.paths.dem, self.job.grid
            unfilled = RasterCells.on_grid(name, grid, lambda *block: np.full(block[2:], np.nan))
            dem = FinishedSurface(
                name, unfilled, usable_crs(projection.crs, name), self.job.vertical, Origin(kind="points", files={})
            )
            plan_contours(dem, path, Settings(), self.outputs, Notes(), reprojected)
        for path in self.paths.rasters.values():
            if suffix_of(path) == ".asc":
                from rbfgrid.write.prj import write_prj

                write_prj(path, projection.crs, self.outputs, reprojected)

    def load_drawing_library(self) -> None:
        """Matplotlib takes a while to load, which it can do during the fit if there is a core and memory to spare."""
        if self.paths.pages and thread_count() > 1 and not self.settings.max_memory:
            ThreadPoolExecutor(1).submit(import_module, "rbfgrid.report.html")  # a failure recurs where it is needed

    def write_strings(self) -> dict[str, WrittenFile]:
        """They are known before the fit, so a file that cannot be written costs no time."""
        if not (path := self.paths.products.get("strings")):
            return {}
        write_survey_strings(path, self.job.survey, self.outputs, self.run.notes)
        return {"strings": {"path": path, "sha256": checksum(self.outputs.staged(path))}}

    def write_contours(self, dem: FinishedSurface) -> dict[str, WrittenFile]:
        if not (path := self.paths.products.get("contour_lines")):
            return {}
        from rbfgrid.workflows.contour import draw_contours

        request = ContourRequest(surfaces=((dem.name,),), output=path, interval=self.settings.contour_interval)
        notes = self.run.notes
        notes.tell("contours", contour_figures(draw_contours(dem, request, self.outputs, notes, self.run.progress)))
        return {"contour_lines": {"path": path, "sha256": checksum(self.outputs.staged(path))}}

    def assess(self, dem: FinishedSurface, checkpoints: Checkpoints) -> Assessment:
        """The error is that of the file. An option of --co can make it lose digits, so then it is read back."""
        with ExitStack() as stack:
            if self.settings.co and not is_grid_file(self.paths.dem):
                dem = replace(dem, ground=read_raster(str(self.outputs.staged(self.paths.dem)), stack, Notes()).cells)
            return assess_surface(dem, checkpoints, self.settings, self.run.notes)

    def write_documents(self, report: FitReport, result: FitResult, dem: FinishedSurface) -> None:
        self.run.budget.tidy()
        for path in self.paths.reports:
            if path in self.paths.pages:
                self._write_page(path, report, result.error.reported, dem)
            elif path != "-":
                self.outputs.staged(path).write_text(dumps(report), encoding="utf-8")
        if config := self.paths.products.get("save_config"):
            save_config(self.outputs.staged(config), self._settled(result.fitting.method))

    def _write_page(self, path: str, report: FitReport, withheld: Withheld, dem: FinishedSurface) -> None:
        from rbfgrid.report.html import write_html

        frame = self.job.survey.frame
        x, y = frame.to_raster(withheld.x, withheld.y)
        points, shown = frame.raster_points(self.job.survey.overview), replace(withheld, x=x, y=y) if len(x) else None
        crossings = None
        if (tracks := self.job.tracks) and len(tracks.crossings):
            crossings = np.array(
                [*frame.to_raster(tracks.crossings.x, tracks.crossings.y), tracks.before, tracks.after]
            )
        was_sounded = all(info.vertical.is_depth or info.gauged for info in self.job.survey.sources)
        write_html(self.outputs.staged(path), report, dem, points, shown, crossings, was_sounded)

    def _settled(self, method: Method) -> Settings:
        """The settings that give a later survey the same grid and the same tuned method."""
        grid, crs = self.job.grid, self.job.survey.frame.projection.label
        return replace(self.settings, tuned=method.parameters(), res=grid.res, bounds=grid.bounds, dst_crs=crs)
