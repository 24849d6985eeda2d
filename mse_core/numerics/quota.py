"""The inverse of the catch equation: the F that takes a catch. Arrays are as in `catch`.

A series gives a first guess, and Halley's method improves it in single precision, which is twice as fast. One exact
step of Newton's is then usually enough, and it also gives the survivors. These loops have no branches, so that they run
on vector instructions. The few replicates that they leave, at very high F, are finished one by one.
"""

from typing import NamedTuple

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.catch import TILE, Repeating, compact, repeating, room_for_survivors, tile_of
from mse_core.numerics.elementary import fma
from mse_core.numerics.jit import inline, kernel, lean
from mse_core.numerics.survival import USUAL_Z, exposure, rough_exposure, usual_exposure

#: Rows of a tile's `sums` in single precision: F, the catch there, and its derivatives.
_F, _CATCH, _SLOPE, _CURVE = range(4)
#: Its `work` has the first three, then 1 over the target, whether rough steps go on, and the last step.
_PER_TARGET, _IS_FAR, _STEP = range(3, 6)
#: A tile's parameters in single precision, by row. Its biomass is in units of the target.
_SELECTIVITY, _FIXED_F, _M, _BIOMASS = range(4)
#: The error that is left by a step of this share of F is of the order of its square.
_SHORT_STEP = 1e-6


class _Stock(NamedTuple):
    numbers: Floats
    selectivity: Repeating
    fixed_f: Repeating
    m: Repeating
    weight: Repeating
    duration: Floats


@lean
def _to_single(rates: Repeating, duration: Floats, first: int, lanes: int, out: Floats) -> None:
    """A tile's rates over the step. Those that all replicates share are still there from the first tile."""
    for row in range(len(out) if first == 0 or rates[1] > 1 else 0):
        span, own = min(duration[row], 1.0), tile_of(rates, row, first)
        for j in range(lanes):
            out[row, j] = own[j] * span


@lean
def _guess(stock: _Stock, first: int, target: Floats, most: Floats, rows: Floats, sums: Floats, work: Floats) -> None:
    """From the first terms of the catch equation's inverse. It also fills `rows`."""
    single = np.float32
    for j in range(len(target)):
        sums[_SLOPE, j] = sums[_CURVE, j] = 0.0
        work[_PER_TARGET, j] = 1.0 / target[j]
    _to_single(stock.selectivity, stock.duration, first, len(target), rows[_SELECTIVITY])
    _to_single(stock.fixed_f, stock.duration, first, len(target), rows[_FIXED_F])
    _to_single(stock.m, stock.duration, first, len(target), rows[_M])
    for row in range(rows.shape[1]):
        numbers, weight = stock.numbers[row, first:], tile_of(stock.weight, row, first)
        for j in range(len(target)):
            rows[_BIOMASS, row, j] = numbers[j] * weight[j] * work[_PER_TARGET, j]
    for row in range(rows.shape[1]):
        for j in range(len(target)):
            s, natural = rows[_SELECTIVITY, row, j], rows[_M, row, j]
            rate = rows[_BIOMASS, row, j] * s / fma(fma(natural, single(1 / 12), single(0.5)), natural, single(1))
            sums[_SLOPE, j] += rate
            sums[_CURVE, j] = fma(rate * s, fma(natural, single(-1 / 12), single(0.5)), sums[_CURVE, j])
    for j in range(len(target)):
        slope, cap = np.float64(sums[_SLOPE, j]), most[j]
        linear = 1.0 / slope
        bend = sums[_CURVE, j] * linear * linear
        guess = min(linear / max(1.0 - bend - 0.4 * bend * bend, 0.2), cap)
        is_sought = (target[j] > 0) & (not slope > 1e30)  # a target that is next to nothing starts from zero
        work[_F, j] = (guess if guess > 0 else cap) if is_sought else 0.0
        work[_IS_FAR, j] = 1.0 if is_sought else 0.0


@lean
def _rough_step(most: Floats, rows: Floats, sums: Floats, work: Floats) -> int:
    """Move each F that is still far off. Returns how many are after that."""
    for j in range(len(most)):
        sums[_CATCH, j] = sums[_SLOPE, j] = sums[_CURVE, j] = 0.0
        sums[_F, j] = work[_F, j]
    for row in range(rows.shape[1]):
        for j in range(len(most)):
            s, biomass = rows[_SELECTIVITY, row, j], rows[_BIOMASS, row, j]
            rate = fma(sums[_F, j], s, rows[_FIXED_F, row, j])
            mean, mean1, mean2 = rough_exposure(rate + rows[_M, row, j])
            sums[_CATCH, j] = fma(biomass * rate, mean, sums[_CATCH, j])
            sums[_SLOPE, j] = fma(biomass * s, fma(rate, mean1, mean), sums[_SLOPE, j])
            sums[_CURVE, j] = fma(biomass * s * s, fma(rate, mean2, mean1 + mean1), sums[_CURVE, j])
    left = 0
    for j in range(len(most)):
        f, cap, gap, slope = work[_F, j], most[j], 1.0 - sums[_CATCH, j], np.float64(sums[_SLOPE, j])
        step = min(gap * slope / max(slope * slope + 0.5 * gap * sums[_CURVE, j], 0.25 * slope * slope), cap - f)
        step = step if (work[_IS_FAR, j] > 0) & (slope > 0) & (f + step > 0) else 0.0
        is_far = abs(step) > 0.05 * f
        work[_F, j], work[_IS_FAR, j] = min(f + step, cap), 1.0 if is_far else 0.0
        left += is_far
    return left


@lean
def _fish(stock: _Stock, first: int, lanes: int, work: Floats, survivors: Floats) -> None:
    """The catch, its slope and the survivors at each F. The catch is NaN where some z is not usual."""
    for j in range(lanes):
        work[_CATCH, j] = work[_SLOPE, j] = 0.0
    for row in range(len(survivors)):
        span, numbers, alive = stock.duration[row], stock.numbers[row, first:], survivors[row, first:]
        selectivity, m = tile_of(stock.selectivity, row, first), tile_of(stock.m, row, first)
        fixed_f, weight = tile_of(stock.fixed_f, row, first), tile_of(stock.weight, row, first)
        for j in range(lanes):
            s, at_start = selectivity[j], numbers[j]
            rate = fma(work[_F, j], s, fixed_f[j]) * span
            z = fma(m[j], span, rate)
            survival, mean, mean1 = usual_exposure(z)
            biomass = at_start * weight[j]
            work[_CATCH, j] = fma(biomass * rate, mean if z < USUAL_Z else np.nan, work[_CATCH, j])
            work[_SLOPE, j] = fma(biomass * s * span, fma(rate, mean1, mean), work[_SLOPE, j])
            alive[j] = at_start * survival


@lean
def _last_step(stock: _Stock, first: int, target: Floats, most: Floats, work: Floats, survivors: Floats) -> None:
    """Where it is short, slopes carry the catch and the survivors along. Elsewhere the step is NaN."""
    for j in range(len(target)):
        f, cap, gap, slope = work[_F, j], most[j], target[j] - work[_CATCH, j], work[_SLOPE, j]
        can_move = ((gap > 0) & (f < cap)) | ((gap < 0) & (f > 0))
        step = min(gap / max(slope, 1e-300), cap - f) if can_move else 0.0
        work[_STEP, j] = step if (abs(step) <= _SHORT_STEP * f) & (gap == gap) else np.nan
    for row in range(len(survivors)):
        span, alive, selectivity = stock.duration[row], survivors[row, first:], tile_of(stock.selectivity, row, first)
        for j in range(len(target)):
            alive[j] *= fma(work[_STEP, j] * selectivity[j], -span, 1.0)


@inline
def _fish_one(stock: _Stock, i: int, f: float, survivors: Floats) -> tuple[float, float, float]:
    """One replicate's catch at any F, with its derivatives."""
    catch = slope = curve = 0.0
    for row in range(len(survivors)):
        span, numbers = stock.duration[row], stock.numbers[row, i]
        s, biomass = tile_of(stock.selectivity, row, i)[0] * span, numbers * tile_of(stock.weight, row, i)[0]
        rate = fma(f, s, tile_of(stock.fixed_f, row, i)[0] * span)
        survival, mean, mean1, mean2 = exposure(fma(tile_of(stock.m, row, i)[0], span, rate))
        catch = fma(biomass * rate, mean, catch)
        slope = fma(biomass * s, fma(rate, mean1, mean), slope)
        curve = fma(biomass * s * s, fma(rate, mean2, 2.0 * mean1), curve)
        survivors[row, i] = numbers * survival
    return catch, slope, curve


@lean
def _finish_one(stock: _Stock, i: int, f: float, target: float, most: float, survivors: Floats) -> tuple[float, float]:
    """One replicate's F and catch. Catch rises with F, so Halley's method is kept inside a shrinking bracket."""
    low, high, is_close = -1.0, np.inf, False  # neither bound has been tried yet
    for trials in range(101):
        catch, slope, curve = _fish_one(stock, i, f, survivors)
        gap = target - catch
        if is_close or trials == 100 or not ((gap > 0 and f < most) or (gap < 0 and f > 0)):
            break
        low, high = (f, high) if gap > 0 else (low, f)
        newton = gap / max(slope, 1e-300)
        bend = 0.5 * newton * curve / max(slope, 1e-300)
        is_close = abs(newton) < 3e-5 * f and abs(bend) < 3e-5  # the error that is left is of the order of its cube
        f = min(max(f + newton / max(1.0 + bend, 0.25), 0.0), most)
        f = f if is_close or low < f < high else 0.5 * (max(low, 0.0) + min(high, most))
    return f, catch


@kernel
def _take_catch(
    target: Floats,
    numbers: Floats,
    selectivity: Floats,
    fixed_f: Floats,
    m: Floats,
    duration: Floats,
    most: Floats,
    weight: Floats,
    survivors: Floats,
) -> tuple[Floats, Floats]:
    size = target.size
    by_row = repeating(selectivity, size), repeating(fixed_f, size), repeating(m, size), repeating(weight, size)
    stock = _Stock(numbers, by_row[0], by_row[1], by_row[2], by_row[3], duration)
    f, catch = np.empty(size), np.empty(size)
    rows, sums = np.empty((4, len(numbers), TILE), np.float32), np.empty((4, TILE), np.float32)
    work = np.empty((6, TILE))
    for first in range(0, size, TILE):
        last = first + TILE
        sought, cap = target[first:last], most[first:last]
        _guess(stock, first, sought, cap, rows, sums, work)
        if _rough_step(cap, rows, sums, work):
            _rough_step(cap, rows, sums, work)
        _fish(stock, first, len(sought), work, survivors)
        _last_step(stock, first, sought, cap, work, survivors)
        for j in range(len(sought)):
            i, step = first + j, work[_STEP, j]
            if step == step:
                f[i], catch[i] = work[_F, j] + step, fma(work[_SLOPE, j], step, work[_CATCH, j])
            else:
                f[i], catch[i] = _finish_one(stock, i, work[_F, j], sought[j], cap[j], survivors)
    return f, catch


def take_catch(
    target: Floats,
    numbers: Floats,
    selectivity: Floats,
    fixed_f: Floats,
    m: Floats,
    duration: Floats,
    most: Floats,
    weight: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The F of `solve_f`, with the catch in weight and the survivors that go with it."""
    rows, survivors = (compact(selectivity), compact(fixed_f), compact(m)), room_for_survivors(numbers)
    return *_take_catch(target, numbers, *rows, duration, most, compact(weight), survivors), survivors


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

    F at age is `fixed_f + F * selectivity`, and all of it counts towards the target. With `weight`, `biomass` is the
    numbers that it multiplies.
    """
    weight = np.ones((len(biomass), 1)) if weight is None else weight
    return take_catch(target, biomass, selectivity, fixed_f, m, duration, most, weight)[0]
