"""Vectors of eight float64 for compiled code, with arithmetic, `sqrt`, `exp` and `log`.

A loop that calls libm's exp or log is not vectorised, and a 60 x 60 factorisation is too small for LAPACK to reach
its speed. With an explicit vector type, LLVM emits whatever SIMD instructions the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rbfgrid.numerics.arrays import Floats

LANES = 8
Vector = Any  # exists only in compiled code

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ("contract",)  # fused multiply-add, but no reordering, which would undo the rounding tricks below
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the low bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


_intrinsic: Callable[[Callable[..., Any]], Callable[..., Vector]] = intrinsic  # callers leave out the first argument


def aligned(rows: int, columns: int, make: Callable[[int], Floats] = np.empty) -> Floats:
    """A table whose rows begin on cache lines, if `columns` is a multiple of `LANES`."""
    space = make(rows * columns + LANES)
    start = -space.__array_interface__["data"][0] // 8 % LANES
    return space[start : start + rows * columns].reshape(rows, columns)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64x8")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(ir.Constant(_FLOATS, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    operands = ((_vector, _vector), (_vector, types.float64), (types.float64, _vector))

    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda left, right: _vector if (left, right) in operands else None

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_broadcast(builder, value) for value in values), flags=_FLAGS)

    for pair in operands:
        lower_builtin(function, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, values[1:3]), _FLOATS.as_pointer())


@_intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + 8]` of a C-ordered table. Nothing checks the bounds."""

    def generate(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, table, values), align=8)

    return _vector(table, types.int64, types.int64), generate


@_intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """`table[row, column : column + 8] = value`, for a vector or a number."""

    def generate(context: Any, builder: Any, __: Any, values: Any) -> None:
        builder.store(_broadcast(builder, values[3]), _address(context, builder, table, values), align=8)

    return types.none(table, types.int64, types.int64, value), generate


@_intrinsic
def vector(_: Any, numbers: Any) -> Any:
    """The vector of a tuple of eight floats."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        result = ir.Constant(_FLOATS, None)
        for lane, number in enumerate(cgutils.unpack_tuple(builder, values[0], LANES)):
            result = builder.insert_element(result, number, ir.IntType(32)(lane))
        return result

    return _vector(numbers), generate


@_intrinsic
def in_order(_: Any, first: Any, second: Any) -> Any:
    """The lesser and the greater, lane by lane."""
    pair = types.UniTuple(_vector, 2)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        a, b = values
        return context.make_tuple(
            builder, pair, [builder.select(builder.fcmp_ordered(sign, a, b), a, b) for sign in "<>"]
        )

    return pair(_vector, _vector), generate


@_intrinsic
def tagged(_: Any, value: Any, mask: Any, tag: Any) -> Any:
    """`value` with the bits of `mask` in each lane replaced by those of `tag`."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        keep, bits = (
            _broadcast(builder, builder.bitcast(v, ir.DoubleType())) for v in (builder.not_(values[1]), values[2])
        )
        number, keep, bits = (builder.bitcast(v, _INTEGERS) for v in (values[0], keep, bits))
        return builder.bitcast(builder.or_(builder.and_(number, keep), bits), _FLOATS)

    return _vector(_vector, types.int64, types.int64), generate


def _constant(value: float) -> Any:
    return ir.Constant(_INTEGERS if isinstance(value, int) else _FLOATS, [value] * LANES)


def _at_least(builder: Any, value: Any, floor: float) -> Any:
    return builder.select(builder.fcmp_ordered(">", value, _constant(floor)), value, _constant(floor))


def _times_plus(builder: Any, value: Any, factor: Any, term: Any) -> Any:
    return builder.fadd(builder.fmul(value, factor, flags=_FLAGS), term, flags=_FLAGS)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Even and odd terms apart, which halves the chain of dependent operations."""
    square, sums = builder.fmul(x, x, flags=_FLAGS), []
    for half in (coefficients[1::2], coefficients[::2]):
        total = _constant(half[-1])
        for coefficient in half[-2::-1]:
            total = _times_plus(builder, total, square, _constant(coefficient))
        sums.append(total)
    return _times_plus(builder, sums[0], x, sums[1])


def _unary(emit: Callable[[Any, Any], Any]) -> Callable[[Vector], Vector]:
    def definition(_: Any, value: Any) -> Any:
        return _vector(_vector), lambda _, builder, __, values: emit(builder, values[0])

    definition.__name__ = emit.__name__
    return _intrinsic(definition)


def _sqrt(builder: Any, x: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{LANES}f64"), [x])


def _three_quarters(builder: Any, x: Any) -> Any:
    """x times its inverse fourth root, which is found in single precision and then corrected by its series.

    That takes half the time of two square roots. It holds at zero, and from 1e-36 to 1e38.
    """
    singles = ir.VectorType(ir.FloatType(), LANES)
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(singles, [singles]), f"llvm.sqrt.v{LANES}f32")
    rough = builder.call(root, [builder.call(root, [builder.fptrunc(_at_least(builder, x, 1e-36), singles)])])
    y = builder.fpext(builder.fdiv(ir.Constant(singles, [1.0] * LANES), rough), _FLOATS)
    first = builder.fmul(x, y, flags=_FLAGS)
    cube = builder.fmul(builder.fmul(y, y, flags=_FLAGS), y, flags=_FLAGS)
    miss = _times_plus(builder, first, cube, _constant(-1.0))
    series = _times_plus(builder, miss, _constant(5 / 32), _constant(-1 / 4))
    return _times_plus(builder, builder.fmul(first, miss, flags=_FLAGS), series, first)


def _positive_part(builder: Any, x: Any) -> Any:
    return _at_least(builder, x, 0.0)


def _exp(builder: Any, x: Any) -> Any:
    """2^n exp(r) with |r| <= ln(2) / 2. Results stop at 1e-100, so that their products are never subnormal and slow."""
    x = _at_least(builder, x, -230.0)
    rounded = _times_plus(builder, x, _constant(1 / math.log(2)), _constant(_ROUNDER))
    n = builder.fsub(rounded, _constant(_ROUNDER), flags=_FLAGS)
    r = _times_plus(builder, n, _constant(-_LN2_LOW), _times_plus(builder, n, _constant(-_LN2_HIGH), x))
    series = _polynomial(builder, r, [1 / math.factorial(k) for k in range(13)])
    power = builder.shl(builder.bitcast(rounded, _INTEGERS), _constant(52))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), power), _FLOATS)


def _log(builder: Any, x: Any) -> Any:
    """n ln(2) + 2 artanh((m - 1) / (m + 1)) with m within a factor sqrt(2) of one. Zero is taken as 1e-300."""
    root_half, one = 0x3FE6A09E667F3BCD, 0x3FF0000000000000
    bits = builder.add(builder.bitcast(_at_least(builder, x, 1e-300), _INTEGERS), _constant(one - root_half))
    m = builder.bitcast(builder.add(builder.and_(bits, _constant(2**52 - 1)), _constant(root_half)), _FLOATS)
    biased = builder.bitcast(builder.or_(builder.lshr(bits, _constant(52)), _constant(0x4330000000000000)), _FLOATS)
    n = builder.fsub(biased, _constant(2.0**52 + 1023), flags=_FLAGS)
    above, below = builder.fsub(m, _constant(1.0), flags=_FLAGS), builder.fadd(m, _constant(1.0), flags=_FLAGS)
    s = builder.fdiv(above, below, flags=_FLAGS)
    series = _polynomial(builder, builder.fmul(s, s, flags=_FLAGS), [2 / (2 * k + 1) for k in range(10)])
    return _times_plus(builder, n, _constant(math.log(2)), builder.fmul(s, series, flags=_FLAGS))


sqrt, three_quarters, positive_part, exp, log = map(_unary, (_sqrt, _three_quarters, _positive_part, _exp, _log))
