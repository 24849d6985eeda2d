"""Survival under a total mortality z, and its mean over the step, `(1 - exp(-z)) / z`, which gives the catch."""

from math import comb, factorial, fsum

import numpy as np
from numpy.polynomial import chebyshev

from mse_core.base.arrays import Floats
from mse_core.numerics.elementary import exp, fma
from mse_core.numerics.jit import inline, lean

#: Below this z, the mean is a polynomial, which is right to rounding and quicker than an exponential.
_USUAL = 2.0
_ABOUT_ONE = [fsum((-1) ** n * comb(n, k) / factorial(n + 1) for n in range(k, 50)) for k in range(24)]
#: In `z - 1`. Cutting Chebyshev's series needs fewer terms than cutting Taylor's.
_MEAN = tuple(chebyshev.cheb2poly(chebyshev.poly2cheb(_ABOUT_ONE)[:14]).tolist())


@inline
def slopes(z: float, survival: float, mean: float) -> tuple[float, float]:
    """The first two derivatives of the mean."""
    inverse, small = 1.0 / z, z < 1e-3  # where the closed forms lose digits
    slope = fma(fma(z, -1 / 8, 1 / 3), z, -0.5) if small else (survival - mean) * inverse
    return slope, 1 / 3 if small else -fma(2.0, slope, survival) * inverse


@inline
def exposure(z: float) -> tuple[float, float, float, float]:
    """Survival `exp(-z)`, then the mean survival over the step with its first two derivatives."""
    survival = exp(-z)
    mean = fma(fma(fma(z, -1 / 24, 1 / 6), z, -0.5), z, 1.0) if z < 1e-3 else (1.0 - survival) * (1.0 / z)
    slope, curve = slopes(z, survival, mean)
    return survival, mean, slope, curve


@inline
def rough_exposure(z: float) -> tuple[float, float, float]:
    """The mean and its derivatives by Padé's [3/3], for a first step. The mean is within 1e-5 up to a z of 1."""
    z = min(z, 4.0)
    mean = fma(z * z, 1 / 60, 1.0) / fma(fma(fma(z, 1 / 120, 0.1), z, 0.5), z, 1.0)
    falls = fma(fma(z * z, -1 / 720, 1 / 12), z, -0.5)
    return mean, mean * falls, mean * fma(falls, falls, 1 / 12)


@lean
def exposures(z: Floats, lanes: int, survival: Floats, mean: Floats) -> None:
    """Fill in the first two of `exposure` for a row of replicates. Each result depends on its own z alone."""
    c, unusual = _MEAN, 0
    for j in range(np.uint64(lanes)):
        x = z[j] - 1.0
        x2 = x * x
        x4 = x2 * x2
        low = fma(fma(c[5], x, c[4]), x2, fma(c[3], x, c[2]))
        middle = fma(fma(c[9], x, c[8]), x2, fma(c[7], x, c[6]))
        high = fma(fma(c[13], x, c[12]), x2, fma(c[11], x, c[10]))
        mean[j] = own = fma(fma(fma(fma(high, x4, middle), x4, low), x, c[1]), x, c[0])
        survival[j] = fma(-z[j], own, 1.0)
        unusual += z[j] >= _USUAL
    for j in range(np.uint64(lanes if unusual else 0)):
        exact = exp(-z[j])
        survival[j] = exact if z[j] >= _USUAL else survival[j]
        mean[j] = (1.0 - exact) / z[j] if z[j] >= _USUAL else mean[j]
