"""Functions that the compiler can spread over vector lanes, which it cannot do with the C library's."""

from math import factorial
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from scipy.special import erfcx

from mse_core.numerics.jit import inline, intrinsic

Real = TypeVar("Real", float, np.float32)

_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, left in the low bits
_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TAYLOR = tuple(1 / factorial(power) for power in range(14))


_TAIL = tuple(
    np.polynomial.Chebyshev.interpolate(lambda t: erfcx((4 / t - 4) / np.sqrt(2)) / (2 * t), 10, [0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@intrinsic
def _fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = arguments[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3))
        return builder.call(function, arguments)

    real = types.float32 if a == b == c == types.float32 else types.float64
    return real(real, real, real), generate


@intrinsic
def _power_of_two(typing_context: Any, rounded: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        exponent = builder.add(builder.bitcast(arguments[0], word), word(1023))
        return builder.bitcast(builder.shl(exponent, word(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@intrinsic
def _split(typing_context: Any, x: Any) -> Any:
    """A mantissa within a factor of the root of 2 from 1, and 2 ** 52 + 1023 plus the exponent that goes with it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, double = ir.IntType(64), ir.DoubleType()
        bits = builder.add(builder.bitcast(arguments[0], word), word(0x3FF0000000000000 - _ROOT_HALF_BITS))
        mantissa = builder.add(builder.and_(bits, word(2**52 - 1)), word(_ROOT_HALF_BITS))
        exponent = builder.or_(builder.lshr(bits, word(52)), word(0x4330000000000000))
        return context.make_tuple(
            builder, signature.return_type, [builder.bitcast(v, double) for v in (mantissa, exponent)]
        )

    return types.UniTuple(types.float64, 2)(types.float64), generate


@inline
def fma(a: Real, b: Real, c: Real) -> Real:
    """`a * b + c`, in one instruction where the processor has it."""
    return _fused(a, b, c)


@inline
def exp(x: float) -> float:
    """`e ** x` to about one unit in the last place, with x held within [-708, 709]."""
    x = -708.0 if x < -708.0 else x
    x = 709.0 if x > 709.0 else x
    rounded = fma(x, _LOG2_E, _ROUNDER)
    whole = rounded - _ROUNDER
    r = fma(whole, -_LN2_LOW, fma(whole, -_LN2_HIGH, x))
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2
    low = fma(fma(c[5], r, c[4]), r2, fma(c[3], r, c[2]))
    middle = fma(fma(c[9], r, c[8]), r2, fma(c[7], r, c[6]))
    high = fma(fma(c[13], r, c[12]), r2, fma(c[11], r, c[10]))
    return (1.0 + fma(fma(fma(high, r4, middle), r4, low), r2, r)) * _power_of_two(rounded)


@inline
def mantissa_and_exponent(x: float) -> tuple[float, float]:
    """Of a positive number, to base 2. The mantissa is within a factor of the root of 2 from 1."""
    mantissa, exponent = _split(x)
    return mantissa, exponent - (2.0**52 + 1023)


@inline
def log(x: float) -> float:
    """The logarithm of a positive number to about 1e-12, by the series of the inverse hyperbolic tangent."""
    mantissa, exponent = mantissa_and_exponent(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    series = fma(fma(fma(s4, 2 / 13, fma(s2, 2 / 11, 2 / 9)), s4, fma(s2, 2 / 7, 2 / 5)), s4, fma(s2, 2 / 3, 2.0))
    return fma(exponent, _LN2_HIGH + _LN2_LOW, s * series)


@inline
def scaled_normal_tail(z: float) -> float:
    """`exp(z ** 2 / 2)` times the normal probability beyond `abs(z)`, to about 1e-7 of itself."""
    t = 4.0 / (4.0 + abs(z))
    value = 0.0
    for coefficient in _TAIL:
        value = fma(value, t, coefficient)
    return value * t
