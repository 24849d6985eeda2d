"""Kernels for random draws. With NumPy's and SciPy's, drawing takes a third of a simple simulation's time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from scipy.special import ndtri

from mse_core.base.arrays import Floats
from mse_core.numerics.elementary import exp, fma, log
from mse_core.numerics.jit import inline, intrinsic, kernel, lean

_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_BUMPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)


def _quantile_over_gap(x: Any) -> Any:
    """`ndtri(u) / (2 u - 1)`, where `t = sqrt(-log(4 u (1 - u)))` is stretched to x from -1 to 1. It is smooth."""
    t = 4 / (0.695 - 0.305 * x) - 4
    gap = np.sqrt(-np.expm1(-(t**2)))
    return -ndtri(np.exp(-(t**2)) / (2 + 2 * gap)) / gap


_QUANTILE = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(_quantile_over_gap, 23))


@intrinsic
def _high_word(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@kernel
def philox(key: np.ndarray, year: int, first: int, count: int) -> Floats:
    """Words `first` onward of Philox-4x64-10 (Salmon et al. 2011) with the counter at (0, year, 0, 0), as NumPy's
    `Philox` gives them, each turned into a uniform number on (0, 1).
    """
    skip = first % 4
    out = np.empty((skip + count + 3) // 4 * 4)
    for block in range(out.size // 4):
        a = np.uint64(first // 4 + block + 1)
        b = np.uint64(year)
        c = np.uint64(0)
        d = np.uint64(0)
        low, high = key[0], key[1]
        for _ in range(10):
            a, b, c, d = (
                _high_word(_MULTIPLIERS[1], c) ^ b ^ low,
                _MULTIPLIERS[1] * c,
                _high_word(_MULTIPLIERS[0], a) ^ d ^ high,
                _MULTIPLIERS[0] * a,
            )
            low, high = low + _BUMPS[0], high + _BUMPS[1]
        for at, word in enumerate((a, b, c, d)):
            out[4 * block + at] = max(np.int64(word >> np.uint64(11)) * 2.0**-53, 2.0**-54)
    return out[skip : skip + count]


@inline
def _eight_terms(first: int, x: float) -> float:
    c, x2 = _QUANTILE, x * x
    low = fma(fma(c[first + 3], x, c[first + 2]), x2, fma(c[first + 1], x, c[first]))
    return fma(fma(fma(c[first + 7], x, c[first + 6]), x2, fma(c[first + 5], x, c[first + 4])), x2 * x2, low)


@lean
def to_normal(draws: Floats) -> None:
    """Replace uniform draws by their normal quantiles, to better than 1e-6."""
    for i in range(draws.size):
        u = draws[i]
        w = -log(4 * u * (1 - u))
        x = (0.695 - 4 / (4 + np.sqrt(w if w > 0 else 0.0))) * (1 / 0.305)
        x2 = x * x
        x4 = x2 * x2
        draws[i] = (2 * u - 1) * fma(fma(_eight_terms(16, x), x4 * x4, _eight_terms(8, x)), x4 * x4, _eight_terms(0, x))


@lean
def _exponentiate(values: Floats) -> None:
    for i in range(values.size):
        values[i] = exp(values[i])


def exponentials(values: Floats) -> Floats:
    """`numpy.exp`, in place where it can be."""
    out = np.ascontiguousarray(values)
    _exponentiate(out.ravel())
    return out
