"""Contours that come as plain points."""

import json

import numpy as np
import pytest
from contourpy import contour_generator
from drawings import read_cells
from surveys import hills, lines, scatter, write_csv

from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import measure_coverage


def mesa(x, y):
    """A wide top just above its last contour, steep sides, and a plain: what makes a spline overshoot."""
    return 1 + 20 / (1 + np.exp((np.hypot(x - 150, 1.2 * (y - 100)) - 60) / 7)) + 0.03 * x


def traced(surface, levels):
    xs, ys = np.arange(0, 301.0, 2), np.arange(0, 201.0, 2)
    tracer = contour_generator(xs, ys, surface(*np.meshgrid(xs, ys)))
    return Points.join([Points(*line.T, np.full(len(line), level)) for level in levels for line in tracer.lines(level)])


def levels_of(points):
    return measure_coverage(points, len(points)).levels


def test_contours_are_recognised_in_any_order_and_among_spot_heights():
    points = Points.join([traced(hills, np.arange(95.0, 108, 2)), scatter(30)])
    np.testing.assert_array_equal(levels_of(points[np.argsort(points.x)]), np.arange(95, 108, 2))


@pytest.mark.parametrize("survey", [scatter(5000), lines(step=0.5)], ids=["scatter", "tracks"])
def test_rounded_heights_are_not_contours(survey):
    assert levels_of(survey.with_heights(survey.z.round())) is None


def test_the_surface_stays_between_the_levels_and_a_closed_contour_is_filled(cli, tmp_path):
    points = write_csv("points.csv", traced(mesa, np.arange(4.0, 25, 4)))
    result = cli("fit", points, "-o", "dem.tif", "--res", 1, "--uncertainty", "sigma.tif")
    assert result.exit_code == 0, result.stderr
    (x, y, z), sigma = read_cells("dem.tif"), read_cells("sigma.tif")[2]
    below, hill = 4 * (mesa(x, y) // 4), np.hypot(x - 150, 1.2 * (y - 100)) < 65
    assert np.isfinite(z[hill]).all()
    assert np.abs(z - below - 2)[hill].max() < 2.5  # half the interval, and an eighth more beside the lines
    assert sigma[np.hypot(x - 150, y - 100) < 10].min() > 2 * np.nanmin(sigma)
    assert json.loads((tmp_path / "dem.report.json").read_text())["sampling"]["contour_levels"] == 6
