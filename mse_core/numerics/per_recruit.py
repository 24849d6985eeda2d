"""Kernels for yield and biomass per recruit."""

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.elementary import exp
from mse_core.numerics.jit import kernel
from mse_core.numerics.survival import exposure

#: Rows of a schedule, which is (replicate, row, age).
SELECTIVITY, M, YIELD_WEIGHT, WEIGHT, MATURITY, F_BEFORE, M_BEFORE = range(7)
#: What the oldest age does.
DIES, ACCUMULATES, IS_CAUGHT_OUT = range(3)


@kernel
def _per_recruit(f: float, schedule: Floats, oldest: int) -> tuple[float, float, float, float]:
    """Yield, its slope in F, SSB and biomass per recruit (Pelletier and Laurec 1992, eq. A.7)."""
    alive, exposed = 1.0, 0.0  # exposed is the selectivity passed so far: d log(alive) / dF, negated
    harvest = slope = ssb = biomass = 0.0
    ages = schedule.shape[1]
    for age in range(ages):
        s, m = schedule[SELECTIVITY, age], schedule[M, age]
        z = m + f * s
        survival, mean, mean_slope, _ = exposure(z)
        standing = alive
        if age == ages - 1 and oldest != DIES:
            if oldest == ACCUMULATES:
                standing /= z * mean
            mean, mean_slope = 1 / z, -1 / z**2
        weight = alive * schedule[YIELD_WEIGHT, age] * s
        harvest += weight * f * mean
        slope += weight * (mean + f * (s * mean_slope - exposed * mean))
        biomass += standing * schedule[WEIGHT, age]
        before = f * s * schedule[F_BEFORE, age] + m * schedule[M_BEFORE, age]
        ssb += standing * schedule[WEIGHT, age] * schedule[MATURITY, age] * (exp(-before) if before else 1.0)
        alive *= survival
        exposed += s
    return harvest, slope, ssb, biomass


@kernel
def per_recruit(f: Floats, schedules: Floats, oldest: int) -> Floats:
    """Yield, SSB and biomass as `_per_recruit` gives them, for F of shape (replicate, value)."""
    out, lanes, ages = np.zeros((3, f.shape[0], f.shape[1])), f.shape[1], schedules.shape[2]
    alive, standing = np.empty(lanes), np.empty(lanes)
    for i in range(f.shape[0]):
        alive[:] = 1.0
        own, harvest, ssb, biomass = f[i], out[0, i], out[1, i], out[2, i]
        for age in range(ages):
            s, m, landed, weight, maturity, f_before, m_before = schedules[i, :, age]
            is_last = age == ages - 1 and oldest != DIES
            accumulates = is_last and oldest == ACCUMULATES
            for j in range(lanes):
                z = m + own[j] * s
                survival, mean, _, _ = exposure(z)
                standing[j] = alive[j] / (z * mean) if accumulates else alive[j]
                harvest[j] += alive[j] * landed * s * own[j] * (1 / z if is_last else mean)
                biomass[j] += standing[j] * weight
                alive[j] *= survival
            for j in range(lanes):
                before = own[j] * s * f_before + m * m_before
                ssb[j] += standing[j] * weight * maturity * (exp(-before) if f_before or m_before else 1.0)
    return out


@kernel
def falls_to(result: int, share: float, schedules: Floats, oldest: int, most: float) -> Floats:
    """The least F at which one of the four results falls to `share` of its unfished value; NaN if above `most`."""
    out = np.full(schedules.shape[0], np.nan)
    for i in range(out.size):
        schedule = schedules[i]
        unfished = _per_recruit(0.0, schedule, oldest)[result]
        low, high = 0.0, 0.02
        above, below = (1 - share) * unfished, 1.0
        while above > 0:
            below = _per_recruit(high, schedule, oldest)[result] - share * unfished
            if below <= 0 or high >= most:
                break
            low, above, high = high, below, min(high * 1.3, most)
        if not below <= 0:
            continue
        for _ in range(100):  # the Illinois form of false position
            trial = (low * below - high * above) / (below - above)
            gap = _per_recruit(trial, schedule, oldest)[result] - share * unfished
            if gap * below < 0:
                low, above = high, below
            else:
                above *= 0.5
            high, below = trial, gap
            if abs(gap) <= 1e-13 * unfished:
                break
        out[i] = high
    return out
