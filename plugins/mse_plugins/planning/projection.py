"""Project one stock under a series of F, with exact derivatives in each year's F."""

from typing import NamedTuple

import numpy as np

from mse_core.arrays import Floats
from mse_core.numerics.catch import exposure
from mse_core.numerics.elementary import exp
from mse_core.numerics.jit import kernel
from mse_core.numerics.stock_recruit import curve_at

#: Rows of a year's biology. VALUE is the catch weight times the price.
SELECTIVITY, M, WEIGHT, MATURITY, CATCH_WEIGHT, VALUE, F_BEFORE, M_BEFORE, DURATION = range(9)
#: Rows of the results. SSB is at spawning time, and START_SSB at the start of the year.
CATCH, REVENUE, SSB, START_SSB, BIOMASS = range(5)
#: The shape code of a production model, whose curve is (PRODUCTION, r, K, p).
PRODUCTION = -1.0


class Outlook(NamedTuple):
    """What a planner believes of one stock. Years run from the first of the plan to the one after its last."""

    numbers: Floats
    #: (year, row, age)
    biology: Floats
    #: (year, 5): the curve, and a multiplier on its recruits, or on the biomass of a production model.
    curves: Floats
    #: SSB in the years before the plan, one for each year of the recruitment lag; NaN stands for the first year's.
    spawned: Floats
    plus_group: bool

    def extended(self, years: int) -> "Outlook":
        """The same for more years, which repeat the last."""
        rows = np.minimum(np.arange(years + 1), len(self.curves) - 1)
        return self._replace(biology=self.biology[rows], curves=self.curves[rows])


@kernel
def project(stock: Outlook, f: Floats) -> Floats:
    """The results as (row, year, 1 + year of F): each value, then its derivatives (Gröger et al. 2007, eqs. 1, 7 to 12
    and 25). The derivatives are carried forward with the numbers.
    """
    years, ages, lag = f.size, stock.numbers.size, stock.spawned.size
    out = np.zeros((5, years + 1, years + 1))
    n = np.zeros((ages, years + 1))
    later = np.zeros((ages, years + 1))
    n[:, 0] = stock.numbers
    for t in range(years + 1):
        b = stock.biology[t]
        rate = f[t] if t < years else 0.0
        width = min(t + 2, years + 1)
        shape, first, second, third, deviation = stock.curves[t]
        for a in range(ages - 1, -1, -1):  # downwards, since recruits without a lag come from the older ages
            if a == 0 and t > 0 and shape != PRODUCTION:
                parents = out[SSB, max(t - lag, 0)]
                known = t < lag and not np.isnan(stock.spawned[t])
                recruits, slope = curve_at(shape, first, second, third, stock.spawned[t] if known else parents[0])
                for d in range(width):
                    n[0, d] = deviation * (recruits if d == 0 else 0.0 if known else slope * parents[d])
            mature = b[WEIGHT, a] * b[MATURITY, a]
            spawning = mature * exp(-rate * b[SELECTIVITY, a] * b[F_BEFORE, a] - b[M, a] * b[M_BEFORE, a])
            for d in range(width):
                out[BIOMASS, t, d] += n[a, d] * b[WEIGHT, a]
                out[START_SSB, t, d] += n[a, d] * mature
                out[SSB, t, d] += n[a, d] * spawning
            if t < years:
                out[SSB, t, t + 1] -= n[a, 0] * spawning * b[SELECTIVITY, a] * b[F_BEFORE, a]
        if t == years:
            break
        later[:] = 0.0
        for a in range(ages):
            s = b[SELECTIVITY, a] * b[DURATION, a]
            survival, mean, mean_slope, _ = exposure(rate * s + b[M, a] * b[DURATION, a])
            older = a + 1 if a + 1 < ages else a if stock.plus_group else -1
            for d in range(width):
                caught = n[a, d] * rate * s * mean + (
                    n[a, 0] * s * (mean + rate * s * mean_slope) if d == t + 1 else 0.0
                )
                out[CATCH, t, d] += caught * b[CATCH_WEIGHT, a]
                out[REVENUE, t, d] += caught * b[VALUE, a]
                if older >= 0:
                    later[older, d] += survival * (n[a, d] - (n[a, 0] * s if d == t + 1 else 0.0))
        if shape == PRODUCTION:
            crowding, noise = (n[0, 0] / second) ** third, stock.curves[t + 1, 4]
            for d in range(width):
                growth = first / third * (1 - crowding * (1.0 if d == 0 else 1 + third))
                later[0, d] = noise * (n[0, d] * (1 + growth) - out[CATCH, t, d])
            if later[0, 0] < 0:
                later[:] = 0.0
        n, later = later, n
    return out
