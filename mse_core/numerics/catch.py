"""The Baranov catch equation, its inverse, and ageing.

Arrays are (row, replicate), where a row is an age or a super-individual. With the replicate last in memory, the inner
loops run on vector instructions. `duration` is, by row, the length of the step in years. Large blocks are bound by
memory traffic, so the kernels work in tiles, and read a `shared` array from one tile that stays in the cache.
"""

import numpy as np

from mse_core.base.arrays import Floats, Ints
from mse_core.numerics.elementary import exp, fma
from mse_core.numerics.jit import inline, kernel

#: The duration of a plus group that is caught out within the year (Pelletier and Laurec 1992, eq. A.3).
CAUGHT_OUT = 1e9
_TILE = 256


def shared(rows: Floats, size: int) -> Floats:
    """A read-only (row, replicate) array from one that has a column for each replicate, or one for all."""
    return np.broadcast_to(rows, (len(rows), size)) if rows.shape[1] < size else np.ascontiguousarray(rows)


def compact(rows: Floats) -> Floats:
    """The inverse of `shared`."""
    return rows if rows.strides[1] else rows[:, :1].copy()


@kernel
def _widened(rows: Floats, size: int) -> tuple[Floats, np.uint64]:
    """A compact array at least a tile wide, and 1 if its tiles differ or else 0."""
    if rows.shape[1] == size:
        return rows, np.uint64(1)
    tile = np.empty((len(rows), min(size, _TILE)))
    for row in range(len(rows)):
        tile[row] = rows[row, 0]
    return tile, np.uint64(0)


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
def _baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    size = numbers.shape[1]
    m, m_moves = _widened(m, size)
    for row in range(numbers.shape[0]):
        span = duration[row]
        for first in range(0, size, _TILE):
            start = np.uint64(first)
            for j in range(np.uint64(min(_TILE, size - first))):
                i = start + j
                n, rate = numbers[row, i], f[row, i] * span
                survival, mean, _, _ = exposure(fma(m[row, start * m_moves + j], span, rate))
                caught[row, i] = n * rate * mean
                survivors[row, i] = n * survival


def baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    """Fill in the catch and the survivors in numbers (Gröger et al. 2007, eqs. 1 and 8)."""
    _baranov(numbers, f, compact(m), duration, caught, survivors)


@kernel
def _total(first: Floats, second: Floats) -> Floats:
    out = np.zeros(first.shape[1])
    for row in range(first.shape[0]):
        if second.shape[1] == 1:
            for i in range(out.size):
                out[i] = fma(first[row, i], second[row, 0], out[i])
        else:
            for i in range(out.size):
                out[i] = fma(first[row, i], second[row, i], out[i])
    return out


def total(first: Floats, second: Floats) -> Floats:
    """The sum over rows of `first * second`, by replicate. The second may be `shared`."""
    return _total(first, compact(second))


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


@inline
def _halley(
    f: float, gap: float, slope: float, curve: float, low: float, high: float, most: float
) -> tuple[float, bool]:
    """The next F to try, and whether it is the answer. It has no branches, so that it runs on vector instructions."""
    inverse = 1.0 / max(slope, 1e-300)
    newton = gap * inverse
    bend = 0.5 * newton * curve * inverse
    trial = min(max(f + newton / max(1.0 + bend, 0.25), 0.0), most)
    # The error left by a step this short is of the order of its cube.
    close = (abs(newton) < 3e-5 * f) & (abs(bend) < 3e-5)
    trial = trial if close | ((low < trial) & (trial < high)) else 0.5 * (max(low, 0.0) + min(high, most))
    stuck = (gap == 0) | ((gap > 0) & (f >= most)) | ((gap < 0) & (f <= 0))
    return f if stuck else trial, stuck | close


@kernel
def _solve_f(
    target: Floats, biomass: Floats, selectivity: Floats, fixed_f: Floats, m: Floats, duration: Floats, most: Floats
) -> Floats:
    size = target.size
    selectivity, s_moves = _widened(selectivity, size)
    fixed_f, f_moves = _widened(fixed_f, size)
    m, m_moves = _widened(m, size)
    f = np.zeros(size)
    work = np.empty((6, _TILE))
    catch, slope, curve, low, high, done = work[0], work[1], work[2], work[3], work[4], work[5]
    for first in range(0, size, _TILE):
        start = np.uint64(first)
        s_start, f_start, m_start = start * s_moves, start * f_moves, start * m_moves
        lanes = np.uint64(min(_TILE, size - first))
        for j in range(lanes):
            slope[j] = curve[j] = 0.0
        for row in range(biomass.shape[0]):  # a first guess from the catch equation's first two terms
            span = min(duration[row], 1.0)
            for j in range(lanes):
                s = selectivity[row, s_start + j] * span
                rate = biomass[row, start + j] * s / fma(m[row, m_start + j], 0.55 * span, 1.0)
                slope[j] += rate
                curve[j] = fma(rate, s, curve[j])
        for j in range(lanes):
            i = start + j
            guess = (
                target[i] * slope[j] / max(slope[j] * slope[j] - 0.5 * target[i] * curve[j], 0.25 * slope[j] * slope[j])
            )
            open_ = (target[i] > 0) & (slope[j] > 1e-150) & (most[i] > 0)
            f[i] = min(guess, most[i]) if open_ else most[i] if target[i] > 0 else 0.0
            done[j] = 0.0 if open_ else 1.0
            low[j], high[j] = -1.0, np.inf  # neither bound has been tried yet
        for _ in range(100):
            for j in range(lanes):
                catch[j] = slope[j] = curve[j] = 0.0
            for row in range(biomass.shape[0]):
                span = duration[row]
                for j in range(lanes):
                    s, b = selectivity[row, s_start + j] * span, biomass[row, start + j]
                    rate = fma(f[start + j], s, fixed_f[row, f_start + j] * span)
                    _, mean, mean1, mean2 = exposure(fma(m[row, m_start + j], span, rate))
                    catch[j] = fma(b * rate, mean, catch[j])
                    slope[j] = fma(b * s, fma(rate, mean1, mean), slope[j])
                    curve[j] = fma(b * s * s, fma(rate, mean2, 2.0 * mean1), curve[j])
            left = 0
            for j in range(lanes):
                i = start + j
                now, gap, over = f[i], target[i] - catch[j], done[j] > 0
                below, above = now if gap > 0 else low[j], high[j] if gap > 0 else now
                trial, found = _halley(now, gap, slope[j], curve[j], below, above, most[i])
                low[j], high[j] = below, above
                f[i], done[j] = now if over else trial, 1.0 if over | found else 0.0
                left += not (over | found)
            if not left:
                break
    return f


def solve_f(
    target: Floats, biomass: Floats, selectivity: Floats, fixed_f: Floats, m: Floats, duration: Floats, most: Floats
) -> Floats:
    """The F in [0, most] whose catch in weight is `target`, or `most` where that falls short.

    F at age is `fixed_f + F * selectivity`, and all of it counts towards the target. Catch rises with F, so Halley's
    method is kept inside a shrinking bracket. Each replicate stops on its own, whatever its neighbours do.
    """
    return _solve_f(target, biomass, compact(selectivity), compact(fixed_f), compact(m), duration, most)
