"""Kernels that fish one season with several gears.

Numbers are (row, replicate), and F is (gear, replicate). Parameters have a last axis of one value for all replicates,
or one for each. The loops run across a tile of replicates, and so on vector instructions.
"""

import numpy as np

from mse_core.kernels import Flags, Floats, exp, exposures, fma, kernel, lean

_TILE = 256
#: The most rounds of an allocation, and those in which it may leap. After them it closes in steadily.
_ROUNDS, _LEAPS = 5000, 40
#: Under Pope's equation, the largest share of a row that can be caught in a season.
MOST_HARVESTED = 0.99


@lean
def _combine(out: Floats, values: Floats, start: int, factors: Floats, first: int) -> None:
    """`out` is the sum, in order, of each row of `values` from `start` on, times that of `factors` from `first` on."""
    stop, last = start + len(out), len(values) - 1
    for j in range(len(out)):
        out[j] = 0.0
    for row in range(len(values) if factors.shape[1] > 1 else 0):
        own, each = values[row, start:stop], factors[row, first : first + len(out)]
        for j in range(len(out)):
            out[j] = fma(own[j], each[j], out[j])
    for row in range(0, len(values) if factors.shape[1] == 1 else 0, 4):  # four at a time, as storing takes longest
        a, b = factors[row, 0], factors[row + 1, 0] if row + 1 <= last else 0.0
        c, d = factors[row + 2, 0] if row + 2 <= last else 0.0, factors[row + 3, 0] if row + 3 <= last else 0.0
        w, x = values[row, start:stop], values[min(row + 1, last), start:stop]
        y, z = values[min(row + 2, last), start:stop], values[min(row + 3, last), start:stop]
        for j in range(len(out) if a != 0 or b != 0 or c != 0 or d != 0 else 0):
            out[j] = fma(z[j], d, fma(y[j], c, fma(x[j], b, fma(w[j], a, out[j]))))


@lean
def _fish_row(
    numbers: Floats, rate: Floats, m: Floats, first: int, span: float, pope: bool, exposed: Floats, survivors: Floats
) -> None:
    """Baranov's equation (Gröger et al. 2007, eqs. 1 and 8), or Pope's (1972). The catch is `rate * exposed`.

    It uses up `rate`.
    """
    shared, natural, is_shared = m[0], m[first:], len(m) == 1
    if pope:
        for j in range(len(rate)):
            half, sought = exp(-0.5 * span * (shared if is_shared else natural[j])), rate[j] * span
            reached = MOST_HARVESTED / max(sought, MOST_HARVESTED)
            exposed[j] = numbers[j] * half * span * reached
            survivors[j] = numbers[j] * half * (1 - sought * reached) * half
    else:
        for j in range(len(rate)):
            rate[j] = fma(shared if is_shared else natural[j], span, rate[j] * span)
        exposures(rate, len(rate), survivors, exposed)
        for j in range(len(rate)):
            exposed[j] = numbers[j] * span * exposed[j]
            survivors[j] = numbers[j] * survivors[j]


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
            _combine(rate, f, first, dead[:, row], first)
            out = exposed[row, first:last], survivors[row, first:last]
            _fish_row(numbers[row, first:last], rate, m[row], first, duration[row], pope, out[0], out[1])
    return exposed, survivors


@kernel
def alive_after(numbers: Floats, rate: Floats, m: Floats, time: Floats) -> Floats:
    """The numbers that are left after this time, which is by row, under continuous fishing."""
    out, z, mean = np.empty_like(numbers), np.empty(numbers.shape[1]), np.empty(numbers.shape[1])
    for row in range(len(numbers)):
        for j in range(len(z)):
            z[j] = (rate[row, j] + m[row, j if m.shape[1] > 1 else 0]) * time[row]
        exposures(z, len(z), out[row], mean)
        for j in range(len(z)):
            out[row, j] *= numbers[row, j]
    return out


@kernel
def move(numbers: Floats, movement: Floats) -> Floats:
    """`movement` is (to, from, sex and age, replicate or 1). Areas with no flow between them cost nothing."""
    out, (areas, _, rows, width) = np.zeros_like(numbers), movement.shape
    for to, source, row in np.ndindex(areas, areas, rows):
        arrived, there, shares = out[to * rows + row], numbers[source * rows + row], movement[to, source, row]
        if width > 1:
            for j in range(len(there)):
                arrived[j] += shares[j] * there[j]
        elif shares[0] != 0:
            for j in range(len(there)):
                arrived[j] += shares[0] * there[j]
    return out


@kernel
def rates_by_row(f: Floats, dead: Floats) -> Floats:
    """The F on each row, from all gears together."""
    out = np.empty((dead.shape[1], f.shape[1]))
    for first in range(0, f.shape[1], _TILE):
        for row in range(len(out)):
            _combine(out[row, first : first + _TILE], f, first, dead[:, row], first)
    return out


@kernel
def catch_per_f(exposed: Floats, yields: Floats) -> Floats:
    """Each gear's catch for a unit of its F, as (gear, replicate). `yields` is (gear, row, replicate or 1)."""
    out = np.empty((len(yields), exposed.shape[1]))
    for first in range(0, exposed.shape[1], _TILE):
        for gear in range(len(yields)):
            _combine(out[gear, first : first + _TILE], exposed, first, yields[gear], first)
    return out


@lean
def _exposed(
    f: Floats,
    numbers: Floats,
    dead: Floats,
    m: Floats,
    duration: Floats,
    pope: bool,
    first: int,
    out: Floats,
    work: Floats,
) -> None:
    lanes = min(_TILE, numbers.shape[1] - first)
    rate, survivors = work[4, :lanes], work[5, :lanes]
    for row in range(len(numbers)):
        _combine(rate, f, first, dead[:, row], first)
        _fish_row(numbers[row, first : first + lanes], rate, m[row], first, duration[row], pope, out[row], survivors)


@lean
def _roughly_exposed(numbers: Floats, m: Floats, duration: Floats, first: int, out: Floats) -> None:
    """For a first guess, which needs neither F nor an exponential."""
    for row in range(len(numbers)):
        span, own, exposed = min(duration[row], 1.0), numbers[row, first : first + _TILE], out[row]
        if m.shape[1] == 1:
            share = span / (1 + 0.5 * span * m[row, 0])
            for j in range(len(own)):
                exposed[j] = own[j] * share
        else:
            for j in range(len(own)):
                exposed[j] = own[j] * (span / (1 + 0.5 * span * m[row, first + j]))


@lean
def _trials(
    f: Floats, quota: Floats, free: Flags, most: Floats, yields: Floats, first: int, exposed: Floats, out: Floats
) -> None:
    """The F that would take each quota if the exposed fish stayed as they are."""
    last = min(first + _TILE, f.shape[1])
    for gear in range(len(f)):
        trial, wanted, cap = out[gear, : last - first], quota[gear, first:last], most[gear, first:last]
        sought = 0
        for j in range(len(trial)):
            trial[j] = 0.0 if free[gear] else f[gear, first + j]
            sought += wanted[j] > 0
        if free[gear] and sought:
            _combine(trial, exposed, 0, yields[gear], first)
            for j in range(len(trial)):
                trial[j] = min(wanted[j] / max(trial[j], 1e-300), cap[j])


@lean
def _leap(f: Floats, trial: Floats, last: Floats, most: Floats, first: int, work: Floats, may_leap: bool) -> int:
    """Move each F to its trial value, and on to where the last two rounds point (Anderson 1965).

    `last` has the round before: its trial values, and then its steps. Returns how many replicates still move.
    """
    gears, lanes = len(f), min(_TILE, f.shape[1] - first)
    moving, moved, along, length = work[0, :lanes], work[1, :lanes], work[2, :lanes], work[3, :lanes]
    for j in range(lanes):
        moved[j] = along[j] = length[j] = 0.0
    for gear in range(gears):
        own, tried, before = f[gear, first : first + lanes], trial[gear], last[gears + gear]
        for j in range(lanes):
            step = tried[j] - own[j]
            still_to_go = abs(step) * min(2 * abs(step) / max(abs(before[j]), 1e-300), 1.0)
            moved[j] += 1.0 if (still_to_go > 1e-11 * tried[j]) | (abs(step) > 1e-9 * tried[j]) else 0.0
            along[j] = fma(step, before[j] - step, along[j])
            length[j] = fma(before[j] - step, before[j] - step, length[j])
            before[j] = step
    for j in range(lanes):
        along[j] = min(max(along[j] / max(length[j], 1e-300), -0.5), 20.0) if may_leap & (moved[j] > 0) else 0.0
    for gear in range(gears):
        own, tried, before, cap = f[gear, first : first + lanes], trial[gear], last[gear], most[gear, first:]
        for j in range(lanes):
            further = max(min(fma(along[j], tried[j] - before[j], tried[j]), max(cap[j], tried[j])), 0.5 * tried[j])
            # Not an `if`: that compiles to a masked store, which is very slow on AMD's processors.
            own[j], before[j] = fma(moving[j], further, (1.0 - moving[j]) * own[j]), tried[j]
    left = 0
    for j in range(lanes):
        moving[j] = moving[j] if moved[j] > 0 else 0.0
        left += moving[j] > 0
    return left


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
    rounds reach the one answer from any start, and leaps only shorten the way. Each replicate stops on its own.
    """
    exposed, work = np.empty((len(numbers), _TILE)), np.empty((6, _TILE))
    trial, last = np.empty((len(f), _TILE)), np.empty((2 * len(f), _TILE))
    for first in range(0, numbers.shape[1], _TILE):
        work[0], last[:] = 1.0, 0.0
        _roughly_exposed(numbers, m, duration, first, exposed)
        _trials(f, quota, free, most, yields, first, exposed, trial)
        _leap(f, trial, last, most, first, work, False)
        work[0] = 1.0
        for count in range(_ROUNDS):
            _exposed(f, numbers, dead, m, duration, pope, first, exposed, work)
            _trials(f, quota, free, most, yields, first, exposed, trial)
            if not _leap(f, trial, last, most, first, work, 0 < count < _LEAPS):
                break
