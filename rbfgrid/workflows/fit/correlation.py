"""The step of a fit that measures how far its errors stay alike."""

from rbfgrid.accuracy.uncertainty.correlation import Correlation, measure_correlation
from rbfgrid.engine.gridding import Gridded
from rbfgrid.engine.job import Job


def correlation_of(job: Job, gridded: Gridded) -> Correlation | None:
    """It comes before sigma is calibrated, since that frees the layer of gaps."""
    survey, layers = job.survey, gridded.buffers
    sample = job.levelled(survey.sample())
    focus, on_lines = survey.focus(sample), job.coverage.on_lines
    return measure_correlation(layers["sigma"], layers["gap"], sample, focus, survey.frame, on_lines)
