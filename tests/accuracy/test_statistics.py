import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import median_abs_deviation

from rbfgrid.accuracy.statistics import EXACT_UP_TO, ErrorTally, error_statistics


def reference(errors, z):
    return {
        "n": len(errors),
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": np.mean(abs(errors)),
        "bias": np.mean(errors),
        "nmad": 1.4826 * median_abs_deviation(errors),
        "p95": np.percentile(abs(errors), 95),
        "max_abs": max(abs(errors)),
        "max_relative": max(abs(errors / z)),
        "mean_relative": np.mean(abs(errors / z)),
    }


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=40), st.integers(0, 40))
def test_small_tallies_are_exact_however_they_are_split(values, cut):
    errors, z = np.array(values), -1.0 - np.arange(len(values))
    tally = ErrorTally.of(errors[:cut], z[:cut]) + ErrorTally.of(errors[cut:], z[cut:])
    assert tally.statistics() == pytest.approx(reference(errors, z), abs=1e-9)


def test_large_tallies_stay_small_and_close():
    rng = np.random.default_rng(0)
    parts = [rng.standard_t(3, size) * spread + spread for size, spread in [(90_000, 1), (10, 50), (50_000, 3)] * 3]
    tally = sum((ErrorTally.of(part, np.full(len(part), 5.0)) for part in parts), ErrorTally())
    figures, expected = pickle.loads(pickle.dumps(tally)).statistics(), reference(np.concatenate(parts), 5.0)
    assert len(tally.values) <= EXACT_UP_TO
    for key, value in expected.items():
        assert figures[key] == pytest.approx(value, rel=2e-3 if key in ("nmad", "p95") else 1e-12)


@pytest.mark.parametrize("heights", [(-1.0, 2.0), (0.0, 2.0)])
def test_relative_errors_need_one_sign_across_all_parts(heights):
    first, second = (ErrorTally.of(np.ones(1), np.array([z])) for z in heights)
    figures = (first + second).statistics()
    assert (figures["rmse"], figures["max_relative"], figures["mean_relative"]) == (1, None, None)


def test_unknown_errors_are_left_out():
    assert error_statistics(np.array([np.nan, 2.0]), np.ones(2))["n"] == 1
    empty = error_statistics(np.array([np.nan]), np.ones(1))
    assert empty == dict.fromkeys(reference(np.ones(1), 1)) | {"n": 0}
