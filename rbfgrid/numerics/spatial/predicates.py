"""Geometric tests that are never wrong, for coordinates that are whole numbers held as floats.

Coordinates stay below 2^53 in size, so their differences are exact. Each test is first tried in floating point, and
redone in integers, as digits of 26 bits, if rounding could have mattered. The usual floating-point expansions would
not survive the compiler's freedom to reorder sums.
"""

from rbfgrid.numerics.compile.jit import inline, inner

# With digits of so many bits, a coordinate has two, and the sums of their products fit in 64 bits.
_BITS = 26
_DIGIT = (1 << _BITS) - 1
_CANCELLATION = 1e-3  # a difference this much smaller than its terms is still good to twelve digits
_CIRCLE_ROUNDING = 1e-14  # several times the worst relative error of the circle test's terms, summed in any order


@inner
def _digits(a: float, b: float, c: float, d: float) -> tuple[int, int, int, int]:
    """a b + c d exactly, lowest digit first. Only the last digit has a sign, and it may be a few bits longer."""
    a0, b0, c0, d0 = int(a) & _DIGIT, int(b) & _DIGIT, int(c) & _DIGIT, int(d) & _DIGIT
    a1, b1, c1, d1 = int(a) >> _BITS, int(b) >> _BITS, int(c) >> _BITS, int(d) >> _BITS
    low = a0 * b0 + c0 * d0
    middle = a0 * b1 + a1 * b0 + c0 * d1 + c1 * d0 + (low >> _BITS)
    high = a1 * b1 + c1 * d1 + (middle >> _BITS)
    return low & _DIGIT, middle & _DIGIT, high & _DIGIT, high >> _BITS


@inner
def _cross_exactly(ax: float, ay: float, bx: float, by: float) -> float:
    d0, d1, d2, d3 = _digits(ax, by, -ay, bx)
    return float((d3 << _BITS) + d2) * 2.0 ** (2 * _BITS) + float((d1 << _BITS) + d0)


@inline
def cross(ax: float, ay: float, bx: float, by: float) -> float:
    """The cross product a x b, positive if b points to the left of a. Its sign is exact, and twelve digits are."""
    left, right = ax * by, ay * bx
    return left - right if abs(left - right) >= _CANCELLATION * abs(left) else _cross_exactly(ax, ay, bx, by)


@inner
def _circle_sign(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> int:
    """A number with the sign of |a|^2 (b x c) + |b|^2 (c x a) + |c|^2 (a x b), by long multiplication."""
    a, b, c = _digits(ax, ax, ay, ay), _digits(bx, bx, by, by), _digits(cx, cx, cy, cy)
    bc, ca, ab = _digits(bx, cy, -by, cx), _digits(cx, ay, -cy, ax), _digits(ax, by, -ay, bx)
    carry, remainder = 0, 0
    for place in range(7):
        for i in range(max(place - 3, 0), min(place, 3) + 1):
            carry += a[i] * bc[place - i] + b[i] * ca[place - i] + c[i] * ab[place - i]
        remainder |= carry & _DIGIT
        carry >>= _BITS
    return carry if carry else remainder


@inner
def _break_tie(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> bool:
    """Of four points on one circle, the last in order of x and then y counts as lying just outside it."""
    x, y, inside = 0.0, 0.0, False
    if ax > x or (ax == x and ay > y):
        x, y, inside = ax, ay, cross(bx, by, cx, cy) > 0
    if bx > x or (bx == x and by > y):
        x, y, inside = bx, by, cross(cx, cy, ax, ay) > 0
    if cx > x or (cx == x and cy > y):
        inside = cross(ax, ay, bx, by) > 0
    return inside


@inner
def _encircles_exactly(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> bool:
    sign = _circle_sign(ax, ay, bx, by, cx, cy)
    return sign > 0 if sign else _break_tie(ax, ay, bx, by, cx, cy)


@inline
def encircles(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> bool:
    """Whether the circle through the anticlockwise triangle a, b, c holds the origin.

    A tie is settled by the four positions alone, so every set of points has exactly one Delaunay triangulation.
    """
    a, b, c = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    determinant = a * (bx * cy - by * cx) + b * (cx * ay - cy * ax) + c * (ax * by - ay * bx)
    if abs(determinant) > _CIRCLE_ROUNDING * (a * b + b * c + c * a):
        return determinant > 0
    return _encircles_exactly(ax, ay, bx, by, cx, cy)
