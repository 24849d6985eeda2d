"""The Baranov catch equation, and ageing.

Arrays are (row, replicate), where a row is an age or a super-individual. With the replicate last in memory, the inner
loops run on vector instructions. `duration` is, by row, the length of the step in years. Large blocks are bound by
memory traffic, so the kernels work in tiles. A parameter may have fewer columns than there are replicates, and they
then repeat: one column serves all, and one copy of the replicates serves the tunings that run side by side.
"""

import numpy as np

from mse_core.base.arrays import Floats, Ints, dense
from mse_core.numerics.elementary import fma
from mse_core.numerics.jit import kernel, pasted
from mse_core.numerics.survival import exposures

#: The duration of a plus group that is caught out within the year (Pelletier and Laurec 1992, eq. A.3).
CAUGHT_OUT = 1e9
TILE = 256


def shared(rows: Floats, size: int) -> Floats:
    """A read-only (row, replicate) array from one that has a column for each replicate, or one for all."""
    return np.broadcast_to(rows, (len(rows), size)) if rows.shape[1] < size else np.ascontiguousarray(rows)


def compact(rows: Floats) -> Floats:
    """The inverse of `shared`."""
    return rows if rows.strides[1] else rows[:, :1].copy()


#: A parameter, and the number of columns after which it repeats.
Repeating = tuple[Floats, int]


@kernel
def repeating(rows: Floats, size: int) -> Repeating:
    """With its first columns again at the end, so that a whole tile can be read from any of them on."""
    period = rows.shape[1]
    if period >= size:
        return rows, period
    out = np.empty((len(rows), period + min(size, TILE)))
    for row in range(len(rows)):
        for j in range(period):
            out[row, j] = rows[row, j]
        for j in range(period, out.shape[1] if period > 1 else 0):
            out[row, j] = out[row, j - period]
        for j in range(out.shape[1] if period == 1 else 0):
            out[row, j] = rows[row, 0]
    return out, period


@pasted
def tile_of(parameter: Repeating, row: int, first: int) -> Floats:
    """A row's values for the replicates from `first` on."""
    rows, period = parameter
    return rows[row, first % period :]


@kernel
def _baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    size = numbers.shape[1]
    all_m = repeating(m, size)
    z, survival, mean = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for row in range(numbers.shape[0]):
        span = duration[row]
        for first in range(0, size, TILE):
            start, lanes, natural = np.uint64(first), np.uint64(min(TILE, size - first)), tile_of(all_m, row, first)
            for j in range(lanes):
                z[j] = fma(natural[j], span, f[row, start + j] * span)
            exposures(z, int(lanes), survival, mean)
            for j in range(lanes):
                i = start + j
                caught[row, i] = numbers[row, i] * (f[row, i] * span) * mean[j]
                survivors[row, i] = numbers[row, i] * survival[j]


def baranov(numbers: Floats, f: Floats, m: Floats, duration: Floats, caught: Floats, survivors: Floats) -> None:
    """Fill in the catch and the survivors in numbers (Gröger et al. 2007, eqs. 1 and 8)."""
    _baranov(numbers, f, compact(m), duration, caught, survivors)


def room_for_survivors(numbers: Floats) -> Floats:
    """An empty array with a spare row before it, so that `age_in_place` need not move it."""
    return np.empty((len(numbers) + 1, numbers.shape[1]))[1:]


@kernel
def _fish_year(
    numbers: Floats, selectivity: Floats, f: Floats, m: Floats, duration: Floats, weight: Floats, survivors: Floats
) -> Floats:
    size = numbers.shape[1]
    all_s, all_m, all_w = repeating(selectivity, size), repeating(m, size), repeating(weight, size)
    catch = np.zeros(size)
    rate, z, survival, mean = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for first in range(0, size, TILE):
        start, lanes = np.uint64(first), np.uint64(min(TILE, size - first))
        for row in range(numbers.shape[0]):
            span, s, natural, w = (
                duration[row],
                tile_of(all_s, row, first),
                tile_of(all_m, row, first),
                tile_of(all_w, row, first),
            )
            for j in range(lanes):
                rate[j] = s[j] * f[start + j] * span
                z[j] = fma(natural[j], span, rate[j])
            exposures(z, int(lanes), survival, mean)
            for j in range(lanes):
                i = start + j
                catch[i] = fma(numbers[row, i] * rate[j] * mean[j], w[j], catch[i])
                survivors[row, i] = numbers[row, i] * survival[j]
    return catch


def fish_year(
    numbers: Floats, selectivity: Floats, f: Floats, m: Floats, duration: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The catch in weight and the survivors, as `baranov` and `total` give them, with no array between the two."""
    f = f if f.shape == numbers.shape[1:] and f.flags.carray else dense(f, numbers.shape[1])
    survivors = room_for_survivors(numbers)
    return _fish_year(numbers, compact(selectivity), f, compact(m), duration, compact(weight), survivors), survivors


@kernel
def _total(first: Floats, second: Floats) -> Floats:
    size, period = first.shape[1], second.shape[1]
    out = np.zeros(size)
    width, last = period if period > 1 else 4 * TILE, len(first) - 1
    for start in range(0, size, width):
        sums = out[start : start + width]
        for row in range(0, len(first), 2):  # two at a time, since storing takes longest
            one, other = first[row, start:], first[min(row + 1, last), start:]
            a, b, has_other = second[row], second[min(row + 1, last)], row < last
            for i in range(len(sums) if period > 1 else 0):
                part = fma(one[i], a[i], sums[i])
                sums[i] = fma(other[i], b[i], part) if has_other else part
            a0, b0 = a[0], b[0]
            for i in range(len(sums) if period == 1 else 0):
                part = fma(one[i], a0, sums[i])
                sums[i] = fma(other[i], b0, part) if has_other else part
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


def age_in_place(survivors: Floats, plus_group: bool) -> Floats:
    """As `grow_older`, but it may use up the survivors."""
    room = survivors.base
    has_room = isinstance(room, np.ndarray) and room.shape == (len(survivors) + 1, survivors.shape[1])
    if room is None or not (has_room and survivors.flags.carray) or np.may_share_memory(room[0], survivors):
        return grow_older(survivors, plus_group)
    room[0] = 0.0
    if plus_group:
        room[-2] += room[-1]
    return room[:-1]
