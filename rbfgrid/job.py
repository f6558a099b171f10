"""A survey made ready for fitting: read, projected, measured, and given a grid."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rbfgrid.accuracy.cleaning import ADDED, Cleaner
from rbfgrid.accuracy.duplicates import DEFAULT_DISTANCE
from rbfgrid.accuracy.validation import Validation, Withheld, withhold
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.coverage import Coverage, measure_coverage
from rbfgrid.geo.extent import choose_grid, read_template, round_number
from rbfgrid.geo.grid import Grid
from rbfgrid.geo.mask import Mask, make_mask
from rbfgrid.intake import Intake, take_in
from rbfgrid.methods.base import Fold, Method, Trial
from rbfgrid.notes import Notes
from rbfgrid.points import Points
from rbfgrid.run.memory import Budget
from rbfgrid.run.progress import Progress
from rbfgrid.run.workers import Workers
from rbfgrid.settings import Settings
from rbfgrid.survey import Survey, arrange_survey, one_per_position


@dataclass
class Job:
    """Everything that does not depend on the method. `grid` is in the raster's coordinates, all else is local."""

    settings: Settings
    notes: Notes
    workers: Workers
    scratch: Path
    survey: Survey
    sample: Points
    coverage: Coverage
    like: Grid | None

    @cached_property
    def suggested_res(self) -> float:
        frame, res = self.survey.frame, self.coverage.suggested_res
        return round_number(res / frame.raster_unit) if frame.projection.geographic else res

    @cached_property
    def grid(self) -> Grid:
        survey, settings = self.survey, self.settings
        extent = survey.frame.raster_box((survey.shapes and survey.shapes.extent) or survey.extent)
        return choose_grid(
            extent, self.suggested_res, settings.res, settings.bounds, self.like, self.notes, survey.total
        )

    @cached_property
    def mask(self) -> Mask:
        shapes, overview = self.survey.shapes, self.survey.overview
        kind = "none" if shapes and shapes.fills else self.settings.mask
        added = shapes.ground(overview.bounds, self.coverage.grain) if shapes and kind != "none" else None
        return make_mask(kind, self.settings.max_distance, self.coverage, overview, added)

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.settings.z_min, self.settings.z_max
        return -math.inf if low is None else low, math.inf if high is None else high

    @cached_property
    def cleaner(self) -> Cleaner:
        shapes, spacing, distance = self.survey.shapes, self.coverage.spacing, self.settings.merge_distance
        cleaner = Cleaner(
            DEFAULT_DISTANCE * spacing if distance is None else distance, self.settings.outliers == "drop"
        )
        if not shapes:
            return cleaner
        step = max(min(self.survey.frame.local_grid(self.grid).res, spacing / 2), spacing / 8)
        return replace(
            cleaner, breakline_points=shapes.points(step), barriers=shapes.barriers(self.survey.overview, spacing)
        )

    @cached_property
    def validation(self) -> Validation:
        sample = self.cleaner.clean(self.sample).points
        if len(sample) < 3:
            raise RbfgridError(f"too few points: {len(sample)} remain once duplicates are merged; see --merge-distance")
        focus = self.survey.focus(sample)
        assert sample.source is not None
        focus = focus[sample.source[focus] != ADDED]
        return Validation(sample, focus, self.coverage, self.survey.positions or self.survey.total)

    @cached_property
    def trial(self) -> Trial:
        return self.validation.trial(self.notes)

    @cached_property
    def folds(self) -> list[Fold]:
        """The folds behind the reported error."""
        return self.validation.folds(self.settings.validation)

    def tune(self, method: Method) -> Method:
        """`method`, held to the survey's shapes and with its open settings chosen."""
        if self.sample.sigma is not None and not method.honours_sigma:
            self.notes.warn(
                "sigma_ignored", f"--method {method.name} cannot weigh points, so --sigma-column has no effect"
            )
        if shapes := self.survey.shapes:
            check_shapes(method, self.settings)
            method = replace(method, barriers=self.cleaner.barriers)
            method = shapes.wrap(method, self.coverage.spacing, self.survey.overview)
        return method if self.settings.tuned is not None else method.tune(self.trial)

    def withhold(self, method: Method, folds: list[Fold] | None = None, with_sigma: bool = False) -> Withheld:
        """The errors of a tuned method at withheld points, by default at those reserved for the report."""
        grid = self.survey.frame.local_grid(self.grid)
        if self.settings.faults:  # cells must not be interpolated across a step, so the surface is read directly
            grid = replace(grid, res=1e-6 * self.coverage.spacing)
        return withhold(method, self.folds if folds is None else folds, grid, self.limits, with_sigma)


def check_shapes(method: Method, settings: Settings) -> None:
    if (settings.breaklines or settings.faults) and not method.honours_barriers:
        option = "--faults" if settings.faults else "--breaklines"
        raise UsageError(f"--method {method.name} cannot honour {option}; use auto, rbf, kriging, idw or mls")


def make_job(intake: Intake, progress: Progress) -> Job:
    """Finish reading, and arrange and measure the survey."""
    settings, notes, workers, scratch = intake.settings, intake.notes, intake.workers, intake.scratch
    like, like_crs = read_template(settings.like) if settings.like else (None, None)
    scans, sample = intake.readers.pop()()
    Budget.of(settings.max_memory).tidy()
    progress.stage("arrange")
    bounds = like.bounds if like else settings.bounds
    survey = arrange_survey(scans, sample, settings, notes, workers, scratch, like_crs, bounds)
    points = survey.sample()
    detail = one_per_position(points) if survey.positions else points
    windows = (detail, survey.focus(detail)) if survey.windows else ()
    coverage = measure_coverage(survey.overview, survey.positions or survey.total, *windows)
    return Job(settings, notes, workers, scratch, survey, points, coverage, like)


@contextmanager
def prepare(inputs: Sequence[str | Points], settings: Settings, notes: Notes, progress: Progress) -> Iterator[Job]:
    """A job, whose scratch files and workers last as long as the block."""
    with take_in(inputs, settings, notes, progress) as intake:
        yield make_job(intake, progress)
