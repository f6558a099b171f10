from dataclasses import replace

import numpy as np
import pytest

from rbfgrid.accuracy.uncertainty.calibration import Calibration, LeastSigma, calibrate
from rbfgrid.accuracy.validation.survey_error import SurveyError, TileErrors, Withheld


def errors_like(sigma_of, count=20_000, gap=1.0, seed=0):
    """Tests whose true sigma is `sigma_of(raw, slope)`, and that sigma."""
    rng = np.random.default_rng(seed)
    raw, slope, ones = rng.lognormal(0, 1, count), rng.exponential(0.2, count), np.ones(count)
    true = sigma_of(raw, slope)
    places = rng.uniform(0, 1000, (3, count))
    return Withheld(*places, rng.normal(0, true), gap * ones, ones, ones, 0 * ones, slope, raw), true


def calibrated(tests, on_lines=False):
    return calibrate(SurveyError.of(TileErrors(tests, tests)), on_lines, LeastSigma())


def test_calibration_finds_a_scale_a_floor_and_a_horizontal_error():
    tests, true = errors_like(lambda raw, slope: 3 * np.sqrt(raw**2 + 0.5**2 + (5 * slope) ** 2))
    np.testing.assert_allclose(Calibration.fit(tests, Withheld(), margin=1).at(tests), true, rtol=0.06)


@pytest.mark.parametrize(("on_lines", "scale", "share"), [(False, 1.0, 0.95), (True, 1.2, 0.981)])
def test_the_reported_share_is_that_of_normal_errors_and_lines_get_a_margin(on_lines, scale, share):
    tests, true = errors_like(lambda raw, slope: np.hypot(raw, 0.5))
    calibration, check = calibrated(tests, on_lines)
    np.testing.assert_allclose(calibration.at(tests), scale * true, rtol=0.06)
    assert check["within_1_96_sigma"] == pytest.approx(share, abs=0.006)


def test_voids_get_a_scale_of_their_own():
    near, _ = errors_like(lambda raw, slope: np.hypot(raw, 0.5))
    deep, true = errors_like(lambda raw, slope: 4 * np.hypot(raw, 0.5), 4000, gap=20)
    calibration = Calibration.fit(near, deep, margin=1)
    np.testing.assert_allclose(calibration.at(deep), true, rtol=0.1)
    np.testing.assert_allclose(calibration.at(near), np.hypot(near.sigma, 0.5), rtol=0.06)


def test_what_passes_differ_by_at_crossings_holds_everywhere():
    crossing = np.arange(20_000) < 800
    tests, _ = errors_like(lambda raw, slope: np.where(crossing, 50, raw))
    assert calibrated(replace(tests, at_crossing=1.0 * crossing))[0].at(tests).min() == pytest.approx(50, rel=0.1)
    assert np.median(calibrated(tests)[0].at(tests)) < 10


def test_between_contours_sigma_grows_to_that_of_a_height_anywhere_in_the_interval():
    least = LeastSigma(interval=6.0, usual_gap=10.0)(np.array([0.0, 5, 10, 1000]))
    assert (np.diff(least) > 0).all()
    np.testing.assert_allclose(least[[0, -1]], [0, 6 / np.sqrt(12)], atol=0.001)
