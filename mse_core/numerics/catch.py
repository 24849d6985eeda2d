"""The Baranov catch equation, its inverse, and ageing.

Arrays are (row, replicate), where a row is an age or a super-individual. With the replicate last in memory, the inner
loops run on vector instructions. `duration` is, by row, the length of the step in years. Large blocks are bound by
memory traffic, so the kernels work in tiles, and read a `shared` array from one tile that stays in the cache.
"""

import numpy as np

from mse_core.base.arrays import Floats, Ints, dense
from mse_core.numerics.elementary import fma
from mse_core.numerics.jit import inline, kernel
from mse_core.numerics.survival import exposures, rough_exposure, slopes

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


@kernel
def _baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    size = numbers.shape[1]
    m, m_moves = _widened(m, size)
    z, survival, mean = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for row in range(numbers.shape[0]):
        span = duration[row]
        for first in range(0, size, _TILE):
            start, lanes = np.uint64(first), np.uint64(min(_TILE, size - first))
            for j in range(lanes):
                z[j] = fma(m[row, start * m_moves + j], span, f[row, start + j] * span)
            exposures(z, int(lanes), survival, mean)
            for j in range(lanes):
                i = start + j
                caught[row, i] = numbers[row, i] * (f[row, i] * span) * mean[j]
                survivors[row, i] = numbers[row, i] * survival[j]


def baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    """Fill in the catch and the survivors in numbers (Gröger et al. 2007, eqs. 1 and 8)."""
    _baranov(numbers, f, compact(m), duration, caught, survivors)


@kernel
def _fish_year(
    numbers: Floats, selectivity: Floats, f: Floats, m: Floats, duration: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    size = numbers.shape[1]
    selectivity, s_moves = _widened(selectivity, size)
    m, m_moves = _widened(m, size)
    weight, w_moves = _widened(weight, size)
    catch, survivors = np.zeros(size), np.empty_like(numbers)
    rate, z, survival, mean = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for first in range(0, size, _TILE):
        start, lanes = np.uint64(first), np.uint64(min(_TILE, size - first))
        for row in range(numbers.shape[0]):
            span = duration[row]
            for j in range(lanes):
                rate[j] = selectivity[row, start * s_moves + j] * f[start + j] * span
                z[j] = fma(m[row, start * m_moves + j], span, rate[j])
            exposures(z, int(lanes), survival, mean)
            for j in range(lanes):
                i = start + j
                catch[i] = fma(numbers[row, i] * rate[j] * mean[j], weight[row, start * w_moves + j], catch[i])
                survivors[row, i] = numbers[row, i] * survival[j]
    return catch, survivors


def fish_year(
    numbers: Floats, selectivity: Floats, f: Floats, m: Floats, duration: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The catch in weight and the survivors, as `baranov` and `total` give them, with no array between the two."""
    f = f if f.shape == numbers.shape[1:] and f.flags.carray else dense(f, numbers.shape[1])
    return _fish_year(numbers, compact(selectivity), f, compact(m), duration, compact(weight))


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
    target: Floats,
    numbers: Floats,
    selectivity: Floats,
    fixed_f: Floats,
    m: Floats,
    duration: Floats,
    most: Floats,
    weight: Floats,
) -> Floats:
    size = target.size
    selectivity, s_moves = _widened(selectivity, size)
    fixed_f, f_moves = _widened(fixed_f, size)
    m, m_moves = _widened(m, size)
    weight, w_moves = _widened(weight, size)
    f, biomass = np.zeros(size), np.empty((len(numbers), _TILE))
    work = np.empty((10, _TILE))
    rates, z, survivals, means = work[6], work[7], work[8], work[9]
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
                biomass[row, j] = b = numbers[row, start + j] * weight[row, start * w_moves + j]
                rate = b * s / fma(m[row, m_start + j], 0.55 * span, 1.0)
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
            catch[j] = slope[j] = curve[j] = 0.0
        for row in range(biomass.shape[0]):  # a rough step, after which one exact step is usually enough
            span = min(duration[row], 1.0)
            for j in range(lanes):
                s, b = selectivity[row, s_start + j] * span, biomass[row, j]
                rate = fma(f[start + j], s, fixed_f[row, f_start + j] * span)
                mean, mean1, mean2 = rough_exposure(fma(m[row, m_start + j], span, rate))
                catch[j] = fma(b * rate, mean, catch[j])
                slope[j] = fma(b * s, fma(rate, mean1, mean), slope[j])
                curve[j] = fma(b * s * s, fma(rate, mean2, 2.0 * mean1), curve[j])
        for j in range(lanes):
            i = start + j
            trial, _ = _halley(f[i], target[i] - catch[j], slope[j], curve[j], -1.0, np.inf, most[i])
            f[i] = trial if (done[j] == 0) & (trial > 0) else f[i]
        for _ in range(100):
            for j in range(lanes):
                catch[j] = slope[j] = curve[j] = 0.0
            for row in range(biomass.shape[0]):
                span = duration[row]
                for j in range(lanes):
                    rates[j] = fma(f[start + j], selectivity[row, s_start + j] * span, fixed_f[row, f_start + j] * span)
                    z[j] = fma(m[row, m_start + j], span, rates[j])
                exposures(z, int(lanes), survivals, means)
                for j in range(lanes):
                    s, b, rate, mean = selectivity[row, s_start + j] * span, biomass[row, j], rates[j], means[j]
                    mean1, mean2 = slopes(z[j], survivals[j], mean)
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
    target: Floats,
    biomass: Floats,
    selectivity: Floats,
    fixed_f: Floats,
    m: Floats,
    duration: Floats,
    most: Floats,
    weight: Floats | None = None,
) -> Floats:
    """The F in [0, most] whose catch in weight is `target`, or `most` where that falls short.

    F at age is `fixed_f + F * selectivity`, and all of it counts towards the target. Catch rises with F, so Halley's
    method is kept inside a shrinking bracket. Each replicate stops on its own, whatever its neighbours do.
    With `weight`, `biomass` is the numbers that it multiplies.
    """
    weight = np.ones((len(biomass), 1)) if weight is None else compact(weight)
    return _solve_f(target, biomass, compact(selectivity), compact(fixed_f), compact(m), duration, most, weight)
