"""Survival under a total mortality z, and its mean over the step, `(1 - exp(-z)) / z`, which gives the catch.

Where z is not large, Padé's approximants are right to rounding, and quicker than an exponential.
"""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from mse_core.base.arrays import Floats
from mse_core.numerics.elementary import exp, fma
from mse_core.numerics.jit import inline, lean

_Terms = tuple[Any, ...]


def _pade(order: int, real: type = float) -> tuple[_Terms, _Terms]:
    """Polynomials p and q in z squared, highest power first, for a mean of `q / (q + z q / 2 + z ** 2 p)`.

    They come from Lambert's continued fraction.
    """
    p: Any = [1.0]
    q: Any = [4.0 * order - 2]
    for odd in range(2 * order - 3, 1, -2):
        p, q = q, polynomial.polyadd(np.multiply(2 * odd, q), polynomial.polymulx(p))
    return tuple(real(term / 2) for term in p[::-1]), tuple(real(term) for term in q[::-1])


_ROUGH, _SHORT, _LONG = _pade(5, np.float32), _pade(9), _pade(11)
#: The z up to which the last two hold.
_SHORT_Z, USUAL_Z = 2.0, 4.0


@inline
def _at(terms: _Terms, x: Any) -> Any:
    value = terms[0]
    for at in range(1, len(terms)):
        value = fma(value, x, terms[at])
    return value


@inline
def _mean_and_slope(z: Any, terms: tuple[_Terms, _Terms]) -> tuple[Any, Any]:
    """In the precision of the terms."""
    p, q = _at(terms[0], z * z), _at(terms[1], z * z)
    both = fma(z, p, np.float32(0.5) * q)
    inverse = np.float32(1) / fma(z, both, q)
    return q * inverse, (both - q) * inverse


@inline
def exposure(z: float) -> tuple[float, float, float, float]:
    """Survival `exp(-z)`, then the mean survival over the step with its first two derivatives."""
    survival, inverse, small = exp(-z), 1.0 / z, z < 1e-3  # where the closed forms lose digits
    mean = fma(fma(fma(z, -1 / 24, 1 / 6), z, -0.5), z, 1.0) if z < 1e-3 else (1.0 - survival) * inverse
    slope = fma(fma(z, -1 / 8, 1 / 3), z, -0.5) if small else (survival - mean) * inverse
    return survival, mean, slope, 1 / 3 if small else -fma(2.0, slope, survival) * inverse


@inline
def usual_exposure(z: float) -> tuple[float, float, float]:
    """The first three of those, below `USUAL_Z`."""
    mean, slope = _mean_and_slope(z, _LONG)
    return fma(-z, mean, 1.0), mean, slope


@inline
def rough_exposure(z: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """The mean and its derivatives in single precision, for a first step. The mean is within 1e-5 up to a z of 3."""
    z = min(z, np.float32(5))
    mean, slope = _mean_and_slope(z, _ROUGH)
    return mean, slope, fma(mean, fma(z * z, np.float32(1 / 400), np.float32(-1 / 6)), -slope)


@lean
def exposures(z: Floats, lanes: int, survival: Floats, mean: Floats) -> None:
    """Fill in the first two of `exposure` for a row of replicates. Each result depends on its own z alone."""
    large = 0
    for j in range(np.uint64(lanes)):
        own_z = z[j]
        own, _ = _mean_and_slope(own_z, _SHORT)
        survival[j], mean[j] = fma(-own_z, own, 1.0), own
        large += own_z >= _SHORT_Z
    for j in range(np.uint64(lanes if large else 0)):
        exact, exact_mean, _, _ = exposure(z[j])
        survival[j] = exact if z[j] >= _SHORT_Z else survival[j]
        mean[j] = exact_mean if z[j] >= _SHORT_Z else mean[j]
