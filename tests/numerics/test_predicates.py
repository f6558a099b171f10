"""The geometric tests against Python's whole numbers, on positions where floating point gets them wrong."""

import itertools
import math
import random

import pytest

from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.spatial import predicates


@compiled
def _cross(ax, ay, bx, by):
    return predicates.cross(ax, ay, bx, by)


@compiled
def _encircles(ax, ay, bx, by, cx, cy):
    return predicates.encircles(ax, ay, bx, by, cx, cy)


def seen_from(origin, points):
    return [(x - origin[0], y - origin[1]) for x, y in points]


def as_floats(points):
    return [float(value) for point in points for value in point]


def determinant(a, b):
    return a[0] * b[1] - a[1] * b[0]


def circle_determinant(a, b, c):
    return sum((p[0] ** 2 + p[1] ** 2) * determinant(q, r) for p, q, r in ((a, b, c), (b, c, a), (c, a, b)))


def anticlockwise(a, b, c):
    return (a, b, c) if determinant(*seen_from(a, (b, c))) > 0 else (a, c, b)


def encircles(triangle, point):
    return _encircles(*as_floats(seen_from(point, anticlockwise(*triangle))))


def on_one_circle(rng, bits):
    """Four whole-number points in order round a circle, from products of two Gaussian integers and their mirrors."""
    p, q, r, s = (rng.randrange(2 ** (bits // 2 - 1), 2 ** (bits // 2)) for _ in range(4))
    pairs = (p * r - q * s, p * s + q * r), (p * r + q * s, p * s - q * r)
    points = {(i * x, j * y) for pair in pairs for x, y in (pair, pair[::-1]) for i in (1, -1) for j in (1, -1)}
    return sorted(rng.sample(sorted(points), 4), key=lambda point: math.atan2(point[1], point[0]))


@pytest.mark.parametrize("bits", [4, 26, 27, 40, 52])
def test_cross_has_the_exact_sign_and_twelve_digits(bits):
    rng = random.Random(bits)
    for _ in range(2000):
        a = rng.randrange(-(2**bits), 2**bits), rng.randrange(-(2**bits), 2**bits)
        share, stray = rng.choice([1, -1, rng.uniform(-1, 1)]), 2 ** rng.randrange(bits) - 1
        b = [round(share * value) + rng.randint(-stray, stray) for value in a]
        assert _cross(*as_floats([a, b])) == pytest.approx(determinant(a, b), rel=1e-12, abs=0)


def test_cross_finds_a_difference_of_one_between_the_largest_products():
    """By Cassini's identity, consecutive pairs of Fibonacci numbers have a cross product of 1 or -1."""
    a, b, sign = 1, 1, 1
    while a + b < 2**53:
        assert _cross(*as_floats([(a, b), (b, a + b)])) == sign
        a, b, sign = b, a + b, -sign


@pytest.mark.parametrize("bits", [10, 26, 40, 50])
def test_encircles_is_exact_however_near_the_circle(bits):
    rng, verdicts = random.Random(bits), []
    for _ in range(1500):
        *triangle, (x, y) = rng.sample(on_one_circle(rng, bits), 4)
        stray = rng.choice([1, 2 ** rng.randrange(bits)])
        point = x + rng.randint(-stray, stray), y + rng.randint(-stray, stray)
        if exact := circle_determinant(*seen_from(point, anticlockwise(*triangle))):
            assert encircles(triangle, point) == (exact > 0)
            verdicts.append(exact > 0)
    assert min(verdicts.count(True), verdicts.count(False)) > 400


@pytest.mark.parametrize("bits", [6, 26, 50])
def test_four_points_on_a_circle_have_one_diagonal_whoever_asks(bits):
    """The last point in order of x and y counts as outside, so the diagonal that avoids it is the Delaunay edge."""
    rng = random.Random(bits)
    for _ in range(100):
        points = on_one_circle(rng, bits)
        last = points.index(max(points))
        for index, point in enumerate(points):
            for triangle in itertools.permutations(points[:index] + points[index + 1 :]):
                assert encircles(triangle, point) == ((index - last) % 2 == 1)
