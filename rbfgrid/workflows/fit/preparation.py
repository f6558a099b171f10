"""The steps from scanned input to a job, which `fit`, `info`, `compare` and the Python interface share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from rbfgrid.accuracy.checkpoints import Checkpoints, load_checkpoints
from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.round_numbers import round_number
from rbfgrid.core.source import Input
from rbfgrid.engine.context import RunContext, open_run
from rbfgrid.engine.filtering import filter_survey
from rbfgrid.engine.job import GridChoice, Job, Landform
from rbfgrid.engine.scan import Intake, take_in
from rbfgrid.engine.survey import Survey, arrange_survey, one_per_position
from rbfgrid.geo.coverage import Coverage, measure_coverage
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.geo.crs.units import METRES
from rbfgrid.geo.extent import choose_grid
from rbfgrid.geo.mask import Mask, make_mask
from rbfgrid.numerics.arrays import Box
from rbfgrid.numerics.boxes import union
from rbfgrid.options.settings import AccuracySettings, GridSettings, ReadSettings, Settings
from rbfgrid.prepare.base import MeasuredSurvey
from rbfgrid.prepare.steps import plan_chain
from rbfgrid.read.columns.log_columns import date_question
from rbfgrid.report.wording import counted
from rbfgrid.surfaces.raster_file import read_template
from rbfgrid.workflows.fit.channel import follow_channel

_PLACES_NAMED = 5
_GAUGE_MISFIT = 0.15  # metres


def prepare_job(intake: Intake, settings: Settings, run: RunContext) -> Job:
    """Everything up to the choice of a method."""
    survey, coverage, cells, landform = lay_out(intake, settings, run)
    mask = choose_mask(survey, coverage, survey.frame.local_grid(cells.grid).res, settings)
    measured = MeasuredSurvey(
        settings,
        run.notes,
        survey.sources,
        survey.frame.projection,
        survey.shapes,
        coverage,
        overview=survey.overview,
        dense=survey.in_windows if survey.windows else survey.overview,
        all_points=survey.all_points,
    )
    job = Job(survey, coverage, cells, mask, plan_chain(measured), settings.limits, landform)
    _question_dates(job, run.notes)
    _question_gauge(job, run.notes)
    return job


def _question_gauge(job: Job, notes: Notes) -> None:
    """A wrong water level sets the later pass off to one side, while noise and a poor fix go both ways."""
    if job.tracks and len(differences := job.tracks.before) > 3 and all(info.gauged for info in job.survey.sources):
        unit, usual = job.vertical.unit or "m", float(np.median(differences))
        is_one_sided = abs(np.sign(differences).sum()) >= 2 * np.sqrt(len(differences))
        if is_one_sided and abs(usual) * METRES[unit] > _GAUGE_MISFIT:
            notes.warn(
                "gauge_misfit",
                f"after --gauge, one pass still lies about {abs(usual):.2f} {unit} above the other where tracks cross, "
                "and levelling cannot tell which is right; check the gauge's record, --time-zone and --draft",
            )


def lay_out(
    intake: Intake, settings: Settings, run: RunContext
) -> tuple[Survey, Coverage, GridChoice, Landform | None]:
    """Finish reading, project and filter the points, share them among tiles, measure them, and choose the grid."""
    like, like_crs = read_template(settings.like) if settings.like else (None, None)
    bounds = like.bounds if like else settings.bounds
    scans, sample = intake.finish()
    run.budget.tidy()

    run.progress.stage("arrange")
    sources, middle = [one.info for one in scans], (bounds[0] + bounds[2]) / 2 if bounds else None
    projection = plan_projection(sample.points, sources, settings, run.notes, like_crs, middle)
    survey = arrange_survey(scans, filter_survey(scans, sample, projection, settings, settings, run), run)
    coverage, landform = follow_channel(survey, measure_survey(survey), run.notes)
    shots = union([(landform or survey).extent, survey.with_vertices(survey.overview).bounds])
    cells = choose_cells(survey, (survey.shapes and survey.shapes.extent) or shots, coverage, like, settings, run.notes)
    _review_crossings(survey, run.notes)
    return survey, coverage, cells, landform


@contextmanager
def open_job(
    inputs: Sequence[Input],
    settings: Settings,
    notes: Notes,
    progress: Progress,
    ids: bool = False,
) -> Iterator[tuple[Job, RunContext]]:
    """A job for a run that writes no DEM. Its scratch files and workers last as long as the block."""
    with open_run(settings, notes, progress) as run, take_in(inputs, settings, settings, run, ids) as intake:
        yield prepare_job(intake, settings, run), run


def measure_survey(survey: Survey) -> Coverage:
    points = survey.sample()
    detail = one_per_position(points) if survey.positions else points
    windows, focus = (detail, survey.focus(detail)) if survey.windows else (None, None)
    shots, shapes = survey.with_vertices(survey.overview), survey.shapes
    total = (survey.positions or survey.total) + len(shots) - len(survey.overview)
    return measure_coverage(shots, total, windows, focus, shapes if shapes and shapes.strings else None)


def choose_cells(
    survey: Survey, extent: Box, coverage: Coverage, like: Grid | None, settings: GridSettings, notes: Notes
) -> GridChoice:
    frame, suggested = survey.frame, coverage.suggested_res
    if frame.projection.geographic:
        suggested = round_number(suggested / frame.raster_unit)

    grid = choose_grid(frame.raster_box(extent), suggested, settings.res, settings.bounds, like, notes, survey.total)
    return GridChoice(grid, suggested, "set by --like" if like else "set by --res" if settings.res else coverage.reason)


def choose_mask(survey: Survey, coverage: Coverage, res: float, settings: GridSettings) -> Mask:
    shapes = survey.shapes
    kind = "none" if shapes and shapes.fills else settings.mask
    mask = make_mask(kind, settings.max_distance, coverage, survey.with_vertices(survey.overview))
    if not shapes:
        return mask
    # A survey with strings was shot to its edge, so it keeps only the cells that are needed to read heights there.
    limit = (shapes.around(survey.overview, 1.5 * res),) if shapes.strings and mask.region else ()
    return replace(mask, areas=shapes.areas + limit)


def _review_crossings(survey: Survey, notes: Notes) -> None:
    if not (strings := survey.shapes and survey.shapes.strings):
        return
    frame = survey.frame
    if len(clashes := strings.clashes):
        x, y = frame.to_raster(*strings.vertices[clashes[:_PLACES_NAMED], :2].T.copy())
        places = [f"{a:.10g} {b:.10g} by {c:.3g}" for a, b, c in zip(x, y, strings.spread[clashes], strict=False)]
        notes.warn(
            "breaklines_cross",
            f"breaklines cross or meet at different heights in {counted(len(clashes), 'place')}, where they get the "
            f"height halfway between. They differ most at {'; '.join(places)}. Draw a wall's top and toe apart",
        )


def _question_dates(job: Job, notes: Notes) -> None:
    """The order of day and month matters only where tracks are compared by their times."""
    if job.tracks and len(job.tracks.crossings) and job.tracks.by_time:
        for info in job.survey.sources:
            if info.date_doubt:
                notes.warn("date_order", f"{info.name}: {date_question(info.date_doubt)}; the day was taken first")


def read_fit_checkpoints(
    job: Job, reading: ReadSettings, settings: AccuracySettings, notes: Notes
) -> Checkpoints | None:
    """They are read before the fit, so that a faulty file costs no time."""
    path, projection = settings.checkpoints, job.survey.frame.projection
    if not path:
        return None
    checkpoints = load_checkpoints(path, reading, settings, notes, projection, job.grid.bounds)
    if checkpoints.checksum in job.survey.checksums:
        notes.about("checkpoints").warn(
            "checkpoints_not_independent",
            f"--checkpoints {path} holds the points that are fitted, so its errors are residuals and no test",
        )
    return checkpoints
