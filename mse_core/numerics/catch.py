"""The Baranov catch equation, its inverse, and ageing.

Arrays are (row, replicate), where a row is an age or a super-individual. With the replicate last in memory, the inner
loops run on vector instructions. `duration` is, by row, the length of the step in years.
"""

import numpy as np

from mse_core.arrays import Floats, Ints
from mse_core.numerics.elementary import exp, fma
from mse_core.numerics.jit import inline, kernel

#: The duration of a plus group that is caught out within the year (Pelletier and Laurec 1992, eq. A.3).
CAUGHT_OUT = 1e9
_TILE = 128


@inline
def exposure(z: float) -> tuple[float, float, float, float]:
    """Survival `exp(-z)`, then the mean survival over the step `(1 - exp(-z)) / z` with its first two derivatives."""
    survival = exp(-z)
    inverse = 1.0 / z
    small = z < 1e-3  # where the closed forms lose digits
    mean = fma(fma(fma(z, -1 / 24, 1 / 6), z, -0.5), z, 1.0) if small else (1.0 - survival) * inverse
    slope = fma(fma(z, -1 / 8, 1 / 3), z, -0.5) if small else (survival - mean) * inverse
    curve = 1 / 3 if small else -fma(2.0, slope, survival) * inverse
    return survival, mean, slope, curve


@kernel
def baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    """Fill in the catch and the survivors in numbers (Gröger et al. 2007, eqs. 1 and 8)."""
    for row in range(numbers.shape[0]):
        span = duration[row]
        for i in range(numbers.shape[1]):
            n, rate = numbers[row, i], f[row, i] * span
            z = fma(m[row, i], span, rate)
            survival, mean, _, _ = exposure(z)
            caught[row, i] = n * rate * mean
            survivors[row, i] = n * survival


@kernel
def total(first: Floats, second: Floats) -> Floats:
    """The sum over rows of `first * second`, by replicate."""
    out = np.zeros(first.shape[1])
    for row in range(first.shape[0]):
        for i in range(first.shape[1]):
            out[i] = fma(first[row, i], second[row, i], out[i])
    return out


@kernel
def binned(bins: Ints, values: Floats, count: int) -> Floats:
    """The sums of `values` by bin, as (replicate, bin)."""
    out = np.zeros((values.shape[1], count))
    for row in range(values.shape[0]):
        for i in range(values.shape[1]):
            out[i, bins[row, i]] += values[row, i]
    return out


def grow_older(survivors: Floats, plus_group: bool) -> Floats:
    """Next year's numbers at age, with no recruits yet."""
    numbers = np.empty_like(survivors)
    numbers[0] = 0.0
    numbers[1:] = survivors[:-1]
    if plus_group:
        numbers[-1] += survivors[-1]
    return numbers


@kernel
def solve_f(
    target: Floats, biomass: Floats, selectivity: Floats, fixed_f: Floats, m: Floats, duration: Floats, most: Floats
) -> Floats:
    """The F in [0, most] whose catch in weight is `target`, or `most` where that falls short.

    F at age is `fixed_f + F * selectivity`, and all of it counts towards the target. Catch rises with F, so Halley's
    method is kept inside a shrinking bracket. Each replicate stops on its own, whatever its neighbours do.
    """
    size = target.size
    f = np.zeros(size)
    work = np.empty((5, _TILE))
    catch, slope, curve, low, high = work[0], work[1], work[2], work[3], work[4]
    done = np.empty(_TILE, np.bool_)
    for first in range(0, size, _TILE):
        start = np.uint64(first)
        lanes = np.uint64(min(_TILE, size - first))
        work[:] = 0.0
        for row in range(biomass.shape[0]):  # a first guess from the catch equation's first two terms
            span = min(duration[row], 1.0)
            for j in range(lanes):
                s = selectivity[row, start + j] * span
                rate = biomass[row, start + j] * s / fma(m[row, start + j], 0.55 * span, 1.0)
                slope[j] += rate
                curve[j] = fma(rate, s, curve[j])
        for j in range(lanes):
            i = start + j
            guess = (
                target[i] * slope[j] / max(slope[j] * slope[j] - 0.5 * target[i] * curve[j], 0.25 * slope[j] * slope[j])
            )
            done[j] = not (target[i] > 0 and slope[j] > 1e-150 and most[i] > 0)
            f[i] = 0.0 if not target[i] > 0 else most[i] if done[j] else min(guess, most[i])
            low[j], high[j] = -1.0, np.inf  # neither bound has been tried yet
        for _ in range(100):
            work[:3] = 0.0
            for row in range(biomass.shape[0]):
                span = duration[row]
                for j in range(lanes):
                    i = start + j
                    s, b = selectivity[row, i] * span, biomass[row, i]
                    rate = fma(f[i], s, fixed_f[row, i] * span)
                    _, mean, mean1, mean2 = exposure(fma(m[row, i], span, rate))
                    catch[j] = fma(b * rate, mean, catch[j])
                    slope[j] = fma(b * s, fma(rate, mean1, mean), slope[j])
                    curve[j] = fma(b * s * s, fma(rate, mean2, 2.0 * mean1), curve[j])
            finished = True
            for j in range(lanes):
                if done[j]:
                    continue
                i = start + j
                gap = target[i] - catch[j]
                if gap == 0 or (gap > 0 and f[i] >= most[i]) or (gap < 0 and f[i] <= 0):
                    done[j] = True
                    continue
                if gap > 0:
                    low[j] = f[i]
                else:
                    high[j] = f[i]
                inverse = 1.0 / max(slope[j], 1e-300)
                newton = gap * inverse
                bend = 0.5 * newton * curve[j] * inverse
                trial = min(max(f[i] + newton / max(1.0 + bend, 0.25), 0.0), most[i])
                # The error left by a step this short is of the order of its cube.
                done[j] = abs(newton) < 3e-5 * f[i] and abs(bend) < 3e-5
                if not done[j] and not low[j] < trial < high[j]:
                    trial = 0.5 * (max(low[j], 0.0) + min(high[j], most[i]))
                f[i] = trial
                finished &= done[j]
            if finished:
                break
    return f
