"""The vector type against NumPy. It exists only in compiled code, so each test goes through a small loop."""

import numpy as np
import pytest

from rbfgrid.numerics.compile import simd
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.compile.simd import LANES, load, store

EPS = np.finfo(float).eps


@compiled
def _fill_functions(table):
    for column in range(0, table.shape[1], LANES):
        x = load(table, 0, column)
        store(table, 1, column, simd.sqrt(x))
        store(table, 2, column, simd.positive_part(x))
        store(table, 3, column, simd.exp(x))
        store(table, 4, column, simd.log(x))
        store(table, 5, column, simd.three_quarters(x))


def function(name, values):
    table = np.ones((6, len(values) + -len(values) % LANES))
    table[0, : len(values)] = values
    _fill_functions(table)
    return table[1 + ["sqrt", "positive_part", "exp", "log", "three_quarters"].index(name), : len(values)]


@compiled
def _fill_arithmetic(pair, number, out):
    a, b = load(pair, 0, 0), load(pair, 1, 0)
    results = a + b, a - b, a * b, a / b, a + number, a - number, a * number, a / number
    for row, result in enumerate((*results, number + b, number - b, number * b, number / b, *simd.in_order(a, b))):
        store(out, row, 0, result)


@compiled
def _move_lanes(table, mask, tag):
    store(table, 1, 3, load(table, 0, 1))
    store(table, 2, 1, 2.5)
    store(table, 3, 0, simd.vector((1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0)))
    store(table, 4, 0, simd.tagged(load(table, 0, 0), mask, tag))


def test_arithmetic_is_that_of_numpy_to_the_last_bit():
    a, b = pair = np.random.default_rng(0).normal(size=(2, LANES))
    b[3], out = a[3], np.empty((14, LANES))
    _fill_arithmetic(pair, 0.3, out)
    operations = np.add, np.subtract, np.multiply, np.divide
    expected = [operation(*operands) for operands in ((a, b), (a, 0.3), (0.3, b)) for operation in operations]
    np.testing.assert_array_equal(out, [*expected, np.minimum(a, b), np.maximum(a, b)])


def test_lanes_go_where_they_are_sent_and_nowhere_else():
    table = np.random.default_rng(0).normal(size=(5, 13))
    expected = table.copy()
    expected[1, 3:11], expected[2, 1:9], expected[3, :8] = table[0, 1:9], 2.5, np.arange(1, 9)
    expected[4, :8] = (table[0, :8].view(np.int64) & ~0x3FFF | 1234).view(float)
    _move_lanes(table, 0x3FFF, 1234)
    np.testing.assert_array_equal(table, expected)


def test_sqrt_and_positive_part_are_exact():
    x = np.r_[0, 10 ** np.random.default_rng(0).uniform(-300, 300, 1000)]
    np.testing.assert_array_equal(function("sqrt", x), np.sqrt(x))
    np.testing.assert_array_equal(function("positive_part", np.r_[x, -x]), np.r_[x, 0 * x])


def test_exp_is_good_to_rounding():
    rng = np.random.default_rng(0)
    seams = (np.arange(-330, 1000) + 0.5) * np.log(2)  # Here the series is at its worst, and the power of two steps.
    x = np.r_[rng.uniform(-230, 700, 5000), rng.normal(size=5000), seams, np.nextafter(seams, 0)]
    # Cutting the series short costs 1.1 eps at a seam, and its cancelling terms and NumPy round by a few more.
    np.testing.assert_allclose(function("exp", x), np.exp(x), rtol=8 * EPS)
    assert function("exp", [0.0])[0] == 1


def test_log_is_good_to_rounding():
    rng = np.random.default_rng(0)
    seams = 2.0 ** (np.arange(-990, 990) + 0.5)
    near_one = 1 + rng.normal(size=2000) * 10 ** rng.uniform(-15, -1, 2000)
    x = np.r_[1, 10 ** rng.uniform(-299, 300, 5000), rng.uniform(0.3, 3, 5000), near_one, seams, np.nextafter(seams, 0)]
    # The quotient, the series, their product and NumPy each round by about one eps, even where the result is tiny.
    np.testing.assert_allclose(function("log", x), np.log(x), rtol=8 * EPS)


def test_exp_and_log_stop_at_their_floors():
    np.testing.assert_allclose(function("exp", [-231, -1e6, -np.inf]), np.exp(-230), rtol=8 * EPS)
    np.testing.assert_allclose(function("log", [0, 5e-324, 1e-301]), np.log(1e-300), rtol=8 * EPS)


@pytest.mark.parametrize("offset", range(LANES))
def test_aligned_rows_begin_on_cache_lines_wherever_the_memory_begins(offset):
    table = simd.aligned(3, 2 * LANES, lambda size: np.zeros(size + offset)[offset:])
    assert (table.shape, table.flags.c_contiguous) == ((3, 2 * LANES), True)
    assert [row.ctypes.data % 64 for row in table] == [0, 0, 0]


def test_the_power_three_quarters_has_double_precision():
    values = 10 ** np.random.default_rng(0).uniform(-35, 37, 5000)
    np.testing.assert_allclose(function("three_quarters", values), values**0.75, rtol=8 * EPS)
    assert function("three_quarters", [0.0])[0] == 0
