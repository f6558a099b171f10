"""What a fit hands on: its cells as a finished surface, with their vertical reference and their error."""

import math

import numpy as np

from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.numerics.arrays import Cells
from rbfgrid.options.settings import AccuracySettings
from rbfgrid.report.fit.build import FitResult, validation_section
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.error_model import ErrorModel
from rbfgrid.surfaces.finished import FinishedSurface, Origin


def finished_surface(result: FitResult, name: str, settings: AccuracySettings) -> FinishedSurface:
    """The very cells that are written. They last as long as the run's scratch folder."""
    job, heights, (low, high) = result.job, result.gridded.buffers["z"], _inner_float32(*result.job.limits)

    def limited(*block: int) -> Cells:
        return np.clip(heights.read(*block), low, high)

    cells = RasterCells.on_grid(name, job.grid, heights.read if (low, high) == (-math.inf, math.inf) else limited)
    survey, projection = job.survey, job.survey.frame.projection
    origin = Origin(
        kind="points",
        files={info.name: digest for info, digest in zip(survey.sources, survey.checksums, strict=True)},
        method=result.fitting.method.name,
        source_crs=projection.source_crs,
    )
    error = _error_model(result, name, settings.validation)
    return FinishedSurface(name, cells, usable_crs(projection.crs, name), job.vertical, origin, error)


def _error_model(result: FitResult, name: str, scheme: str) -> ErrorModel:
    job, check, blunders = result.job, result.calibration, result.gridded.audit.blunders
    frame, coverage = job.survey.frame, job.coverage
    withheld = validation_section(result.error, scheme, frame)
    return ErrorModel(
        sigma=RasterCells.on_grid(name, job.grid, result.gridded.buffers["sigma"].read) if check else None,
        rmse=withheld["rmse"],
        mean_error=withheld["bias"] or 0.0,
        tests=withheld["n"],
        usual_gap=(scheme == "gap-matched" and withheld["median_distance"]) or coverage.fill_distance,
        spacing=coverage.spacing,
        on_lines=coverage.pattern == "lines",
        on_contours=coverage.levels is not None,
        calibration_points=check["calibration_points"] if check else 0,
        correlation=result.correlation,
        blunders=np.column_stack(
            [*frame.to_raster(np.array(blunders["x"]), np.array(blunders["y"])), blunders["error"]]
        ),
    )


def _inner_float32(low: float, high: float) -> tuple[np.float32, np.float32]:
    """The limits as float32, rounded inwards, so that no stored cell lies beyond them."""
    lower, upper = np.float32(low), np.float32(high)
    return (
        lower if float(lower) >= low else np.nextafter(lower, np.float32(np.inf)),
        upper if float(upper) <= high else np.nextafter(upper, np.float32(-np.inf)),
    )
