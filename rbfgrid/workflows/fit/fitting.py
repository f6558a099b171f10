"""The steps from a job to its cells: tune the method, say what each tile is to do, and calibrate sigma."""

from dataclasses import replace

import numpy as np

from rbfgrid.accuracy.uncertainty.calibration import Calibration, CalibrationCheck, LeastSigma, calibrate
from rbfgrid.accuracy.uncertainty.correlation import measure_correlation
from rbfgrid.accuracy.validation.folds import make_tuning_set
from rbfgrid.accuracy.validation.survey_error import SurveyError
from rbfgrid.accuracy.validation.tile import Validation
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.evaluator import Evaluator, coarsest_step
from rbfgrid.engine.gridding import Gridded, fit_without_cells
from rbfgrid.engine.job import Job
from rbfgrid.engine.tile_task import Recipe, WrittenCells
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.coverage import Footprint
from rbfgrid.methods import make_method
from rbfgrid.methods.base import Method, Overview, TuningSet
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.checks import flag
from rbfgrid.options.settings import MethodSettings, Settings
from rbfgrid.prepare.outliers import Screened
from rbfgrid.prepare.tracks.levelling import LevelTracks
from rbfgrid.surfaces.error_model import Correlation
from rbfgrid.write.geotiff import check_creation_options


def checked_method(settings: Settings) -> Method:
    """The method asked for, once the options that need numba or GDAL to be checked have been."""
    method = make_method(settings)
    _check_faults(method, bool(settings.faults))
    if settings.point_sigma and (option := _forcing_option(method, settings)) and settings.smoothing != 0:
        raise UsageError(f"--point-sigma and {flag(option)} both say how closely to follow the points; give only one")
    check_creation_options(settings.co)
    return method


def _check_faults(method: Method, faults: bool) -> None:
    if faults and not method.honours_barriers:
        raise UsageError(f"--method {method.name} cannot honour --faults; use auto, rbf, kriging, idw or mls")


def sample_for_tuning(job: Job, tempered: bool, for_voids: bool, notes: Notes) -> tuple[TuningSet, Overview | None]:
    """The tuning set and, for a method that bridges voids in several tiles, the overview that they share."""
    survey, coverage = job.survey, job.coverage

    def prepared(points: Points) -> Points:
        return job.steps.apply(points).of(Screened).for_fit(tempered)

    sample = prepared(survey.sample())
    if len(sample) < 3:
        raise RbfgridError(f"too few points: {len(sample)} remain once duplicates are merged; see --merge-distance")
    focus, whole = survey.focus(sample), None
    if for_voids and len(coverage.voids):
        whole = prepared(survey.overview) if survey.windows else sample
    tuning = make_tuning_set(sample, focus, coverage, survey.positions or survey.total, notes, whole)
    if job.landform and (folds := job.landform.tuning_folds(sample)) is not None:
        tuning = replace(tuning, folds=folds)
    if not (for_voids and survey.bin_size):
        return tuning, None
    points = whole or job.levelled(survey.overview)
    return tuning, Overview(Points(points.x, points.y, points.z), survey.bin_size)


def choose_fitting(method: Method, job: Job, settings: MethodSettings, notes: Notes) -> Fitting:
    """`method`, held to the survey's shapes, with its open settings chosen unless they were saved, and its rules."""
    coverage, shapes = job.coverage, job.survey.shapes
    line_gap = float(np.quantile(coverage.gaps, 0.9)) if coverage.on_lines else 0.0
    smooths = not method.interpolates and settings.smoothing != 0
    fitting = Fitting(
        method, smooths, _forcing_option(method, settings), settings.point_sigma, line_gap, coverage.levels
    )
    tuning, overview = sample_for_tuning(job, fitting.tempers_blunders, method.bridges_voids, notes)
    if tuning.points.sigma is not None and not method.honours_sigma:
        notes.warn("sigma_ignored", f"--method {method.name} cannot weigh points, so --sigma-column has no effect")
    method = replace(method, barriers=job.barriers, overview=overview)
    method = job.landform.shape(method) if job.landform else method
    if method.warp:
        fitting = replace(fitting, line_gap=line_gap / method.warp.squeeze)
    if shapes:
        _check_faults(method, shapes.faults is not None)
        if shapes.boundary:
            from rbfgrid.accuracy.uncertainty.rim import UnsurveyedRim
            from rbfgrid.methods.corrections.bounded import bounded

            method = bounded(method, shapes.boundary, coverage.spacing, job.survey.with_vertices(job.survey.overview))
            fitting = replace(fitting, unseen=UnsurveyedRim(method.boundary, method.shore, 2 * coverage.fill_distance))
        if shapes.strings:
            from rbfgrid.methods.corrections.along_strings import along_strings

            method = along_strings(method, shapes, coverage.spacing, job.survey.overview)
    return replace(fitting, method=method if settings.tuned is not None else method.tune(tuning))


def _forcing_option(method: Method, settings: MethodSettings) -> str | None:
    return next((name for name in method.smoothing_options if getattr(settings, name) not in (None, "auto")), None)


def make_recipe(
    fitting: Fitting,
    job: Job,
    scheme: str,
    with_sigma: bool = False,
    derivatives: bool = False,
    keep_rows: bool = False,
) -> Recipe:
    """What every tile is to do. `scheme` is that of --validation."""
    survey, coverage, shapes = job.survey, job.coverage, job.survey.shapes
    grid = survey.frame.local_grid(job.grid)
    total, tiles, levelling = survey.positions or survey.total, len(survey.tiles), job.steps.of(LevelTracks).levelling
    validation = Validation(
        scheme, grid, job.limits, coverage.spacing, total, tiles, coverage.on_lines, with_sigma, levelling, shapes
    )
    if job.landform:
        validation = replace(validation, blocks=job.landform.block_tests(fitting.method))
    # The other methods are defined by a formula that users may check a cell against, or are quick as they are.
    # A warp creases the surface between its points, where a coarser lattice could miss it. So do lines, but their place
    # is known.
    is_refined = fitting.method.name == "auto" and not (job.landform or survey.frame.projection.geographic)
    coarsest = coarsest_step(coverage.gaps, coverage.spacing, job.grid.res) if is_refined else 0
    creases, unseen = _along(job.barriers, grid.res) if coarsest else None, fitting.unseen if with_sigma else None
    evaluator = Evaluator(
        survey.frame, job.mask, job.limits, with_sigma, derivatives, bool(job.landform), coarsest, creases, unseen
    )
    footprint = job.mask.region if isinstance(job.mask.region, Footprint) else coverage.footprint
    return Recipe(fitting, job.steps, WrittenCells(evaluator, job.grid, footprint, shapes), validation, keep_rows)


def _along(barriers: Floats | None, step: float) -> Points | None:
    if barriers is None:
        return None
    from rbfgrid.geo.shapes.lines import subdivided

    x, y = subdivided(barriers.reshape(-1, 2, 2), step)[:, 0].T
    return Points(x, y, np.zeros(len(x)))


def measure_error(fitting: Fitting, job: Job, scheme: str, run: RunContext, with_sigma: bool = False) -> SurveyError:
    """The error that `fit` would report, without making the cells."""
    results = () if scheme == "none" else fit_without_cells(job, make_recipe(fitting, job, scheme, with_sigma), run)
    return SurveyError.of(*(result.errors for result in results if result.errors))


def calibrate_sigma(
    job: Job, error: SurveyError, point_sigma: float | None, notes: Notes
) -> tuple[Calibration, CalibrationCheck]:
    """What scales the raw sigma to the withheld errors."""
    coverage = job.coverage
    interval = 0.0 if coverage.levels is None else float(np.median(np.diff(coverage.levels)))
    least = LeastSigma(point_sigma or 0.0, interval, float(np.median(coverage.gaps)))
    calibration, check = calibrate(error, coverage.on_lines, least)
    if not check["calibrated"]:
        notes.warn(
            "uncertainty_uncalibrated", "too few independent points to calibrate the uncertainty; take it as rough"
        )
    return calibration, check


def correlation_of(job: Job, gridded: Gridded) -> Correlation | None:
    """How far the errors stay alike. It comes before sigma is calibrated, since that frees the layer of gaps."""
    survey, layers = job.survey, gridded.buffers
    sample = job.levelled(survey.sample())
    focus, on_lines = survey.focus(sample), job.coverage.on_lines
    return measure_correlation(layers["sigma"], layers["gap"], sample, focus, survey.frame, on_lines)
