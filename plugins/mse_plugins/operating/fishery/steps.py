"""Kernels that fish one season with several gears.

Numbers are (row, replicate), and F is (gear, replicate). Parameters have a last axis of one value for all replicates,
or one for each. The loops run across a tile of replicates, and so on vector instructions.
"""

import numpy as np

from mse_core.kernels import Flags, Floats, exp, exposure, fma, inline, kernel, lean

_TILE = 256
#: Under Pope's equation, the largest share of a row that can be caught in a season.
MOST_HARVESTED = 0.99


@inline
def _add(out: Floats, values: Floats, factor: Floats, first: int) -> None:
    """`out += values * factor`, for the tile of replicates that starts at `first`."""
    if len(factor) > 1:
        own = factor[first:]
        for j in range(len(out)):
            out[j] = fma(values[j], own[j], out[j])
    elif factor[0] != 0:
        common = factor[0]
        for j in range(len(out)):
            out[j] = fma(values[j], common, out[j])


@lean
def _fish_row(
    numbers: Floats, rate: Floats, m: Floats, first: int, span: float, pope: bool, exposed: Floats, survivors: Floats
) -> None:
    """Baranov's equation (Gröger et al. 2007, eqs. 1 and 8), or Pope's (1972). The catch is `rate * exposed`."""
    natural = survivors  # until it is overwritten
    for j in range(len(rate)):
        natural[j] = m[first + j] if len(m) > 1 else m[0]
    if pope:
        for j in range(len(rate)):
            half, sought = exp(-0.5 * span * natural[j]), rate[j] * span
            reached = MOST_HARVESTED / max(sought, MOST_HARVESTED)
            exposed[j] = numbers[j] * half * span * reached
            survivors[j] = numbers[j] * half * (1 - sought * reached) * half
    else:
        for j in range(len(rate)):
            survival, mean, _, _ = exposure(fma(survivors[j], span, rate[j] * span))
            exposed[j] = numbers[j] * span * mean
            survivors[j] = numbers[j] * survival


@kernel
def fish_season(
    numbers: Floats, f: Floats, dead: Floats, m: Floats, duration: Floats, pope: bool
) -> tuple[Floats, Floats]:
    """The fish that each unit of F kills, and the survivors. `dead` is (gear, row, replicate or 1)."""
    exposed, survivors, work = np.empty_like(numbers), np.empty_like(numbers), np.empty(_TILE)
    for first in range(0, numbers.shape[1], _TILE):
        last = min(first + _TILE, numbers.shape[1])
        rate = work[: last - first]
        for row in range(len(numbers)):
            for j in range(len(rate)):
                rate[j] = 0.0
            for gear in range(len(f)):
                _add(rate, f[gear, first:last], dead[gear, row], first)
            out = exposed[row, first:last], survivors[row, first:last]
            _fish_row(numbers[row, first:last], rate, m[row], first, duration[row], pope, out[0], out[1])
    return exposed, survivors


@kernel
def catch_per_f(exposed: Floats, yields: Floats) -> Floats:
    """Each gear's catch for a unit of its F, as (gear, replicate). `yields` is (gear, row, replicate or 1)."""
    out = np.zeros((len(yields), exposed.shape[1]))
    _sum_yields(exposed, yields, out)
    return out


@lean
def _sum_yields(exposed: Floats, yields: Floats, out: Floats) -> None:
    for first in range(0, exposed.shape[1], _TILE):
        last = min(first + _TILE, exposed.shape[1])
        for gear in range(len(yields)):
            for row in range(len(exposed)):
                _add(out[gear, first:last], exposed[row, first:last], yields[gear, row], first)


@lean
def _allocate_tile(
    f: Floats,
    quota: Floats,
    free: Flags,
    most: Floats,
    numbers: Floats,
    dead: Floats,
    yields: Floats,
    m: Floats,
    duration: Floats,
    pope: bool,
    first: int,
    work: Floats,
) -> None:
    last = min(first + _TILE, numbers.shape[1])
    lanes = last - first
    rate, exposed, survivors = work[0, :lanes], work[1, :lanes], work[2, :lanes]
    moving, moved, per_f = work[3, :lanes], work[4, :lanes], work[5:]
    for j in range(lanes):
        moving[j] = 1.0
    for _ in range(5000):
        for gear in range(len(f)):
            for j in range(lanes):
                per_f[gear, j] = 0.0
        for row in range(len(numbers)):
            for j in range(lanes):
                rate[j] = 0.0
            for gear in range(len(f)):
                _add(rate, f[gear, first:last], dead[gear, row], first)
            _fish_row(numbers[row, first:last], rate, m[row], first, duration[row], pope, exposed, survivors)
            for gear in range(len(f)):
                if free[gear]:
                    _add(per_f[gear, :lanes], exposed, yields[gear, row], first)
        for j in range(lanes):
            moved[j] = 0.0
        for gear in range(len(f)):
            if free[gear]:
                own, wanted, cap = f[gear, first:last], quota[gear, first:last], most[gear, first:last]
                for j in range(lanes):
                    trial = min(wanted[j] / max(per_f[gear, j], 1e-300), cap[j])
                    moved[j] += 1.0 if abs(trial - own[j]) > 1e-11 * trial else 0.0
                    own[j] = trial if moving[j] > 0 else own[j]
        left = 0
        for j in range(lanes):
            moving[j] = moving[j] if moved[j] > 0 else 0.0
            left += moving[j] > 0
        if not left:
            break


@kernel
def allocate(
    f: Floats,
    quota: Floats,
    free: Flags,
    most: Floats,
    numbers: Floats,
    dead: Floats,
    yields: Floats,
    m: Floats,
    duration: Floats,
    pope: bool,
) -> None:
    """Raise the F of the `free` gears, from zero, until each takes its quota or reaches `most`.

    Each round sets F to the quota over the catch for a unit of F. More F on any gear lowers that catch for all, so the
    rounds rise steadily to the answer. Each replicate stops on its own.
    """
    work = np.empty((5 + len(f), _TILE))
    for first in range(0, numbers.shape[1], _TILE):
        _allocate_tile(f, quota, free, most, numbers, dead, yields, m, duration, pope, first, work)
