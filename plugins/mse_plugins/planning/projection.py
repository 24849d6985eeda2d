"""Project one stock under a series of F, with exact derivatives in each year's F."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, curve_at, dense, exp, exposure, kernel
from mse_core.plugin import Ages

#: Rows of a year's biology. VALUE is the catch weight times the price.
SELECTIVITY, M, WEIGHT, MATURITY, CATCH_WEIGHT, VALUE, F_BEFORE, M_BEFORE, DURATION = range(9)
#: Rows of the results. SSB is at spawning time, and START_SSB at the start of the year.
CATCH, REVENUE, SSB, START_SSB, BIOMASS, RECRUITS = range(6)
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
    first_age: int
    #: Each age's share in the mean that defines F; all zero where F is that of the most selected age.
    fbar_shares: Floats

    def extended(self, years: int) -> "Outlook":
        """The same for more years, which repeat the last."""
        rows = np.minimum(np.arange(years + 1), len(self.curves) - 1)
        return self._replace(biology=self.biology[rows], curves=self.curves[rows])


def generation(stock: Outlook) -> int:
    """The years for which today's fishing goes on showing in the stock, even if it stops."""
    return min(stock.numbers.size + stock.spawned.size, 50)


def outlook(numbers: Floats, biology: Floats, curves: Floats, spawned: Floats, ages: Ages) -> Outlook:
    shares = np.zeros(ages.count) if ages.fbar_ages is None else ages.fbar(np.eye(ages.count))
    plus_group = ages.plus_group is True
    return Outlook(dense(numbers), dense(biology), dense(curves), dense(spawned), plus_group, ages.first, shares)


@kernel
def project(stock: Outlook, f: Floats, patterns: Floats, free: int) -> Floats:
    """The results as (row, year, column): each value, then its derivatives in the F of the first `free` years (Gröger
    et al. 2007, eqs. 1, 7 to 13 and 25). The derivatives are carried forward with the numbers.

    `f` is (year, pattern), and `patterns` is (pattern, age): multipliers on the selectivity.
    """
    years, kinds = f.shape
    ages, lag, columns = stock.numbers.size, stock.spawned.size, 1 + free * kinds
    out = np.zeros((6, years + 1, columns))
    n = np.zeros((ages, columns))
    later = np.zeros((ages, columns))
    rates = np.zeros(ages)
    n[:, 0] = stock.numbers
    for t in range(years + 1):
        b = stock.biology[t]
        rates[:] = 0.0
        for p in range(kinds if t < years else 0):
            for a in range(ages):
                rates[a] += f[t, p] * patterns[p, a]
        # The columns of this year's own F.
        own, width = min(1 + t * kinds, columns), min(1 + (t + 1) * kinds, columns)
        shape, first, second, third, deviation = stock.curves[t]
        for a in range(ages - 1, -1, -1):  # downwards, since recruits without a lag come from the older ages
            if a == 0 and t > 0 and shape != PRODUCTION:
                parents = out[SSB, max(t - lag, 0)]
                known = t < lag and not np.isnan(stock.spawned[t])
                recruits, slope = curve_at(shape, first, second, third, stock.spawned[t] if known else parents[0])
                for d in range(width):
                    n[0, d] = deviation * (recruits if d == 0 else 0.0 if known else slope * parents[d])
            mature = b[WEIGHT, a] * b[MATURITY, a]
            spawning = mature * exp(-rates[a] * b[SELECTIVITY, a] * b[F_BEFORE, a] - b[M, a] * b[M_BEFORE, a])
            for d in range(width):
                out[BIOMASS, t, d] += n[a, d] * b[WEIGHT, a]
                out[START_SSB, t, d] += n[a, d] * mature
                out[SSB, t, d] += n[a, d] * spawning
            for d in range(own, width):
                out[SSB, t, d] -= n[a, 0] * spawning * b[SELECTIVITY, a] * b[F_BEFORE, a] * patterns[d - own, a]
        out[RECRUITS, t, 0] = np.nan if shape == PRODUCTION else n[0, 0]
        if t == years:
            break
        later[:] = 0.0
        for a in range(ages):
            s = b[SELECTIVITY, a] * b[DURATION, a]
            survival, mean, mean_slope, _ = exposure(rates[a] * s + b[M, a] * b[DURATION, a])
            older = a + 1 if a + 1 < ages else a if stock.plus_group else -1
            for d in range(width):
                exposed = n[a, 0] * s * patterns[d - own, a] if d >= own else 0.0
                caught = n[a, d] * rates[a] * s * mean + exposed * (mean + rates[a] * s * mean_slope)
                out[CATCH, t, d] += caught * b[CATCH_WEIGHT, a]
                out[REVENUE, t, d] += caught * b[VALUE, a]
                if older >= 0:
                    later[older, d] += survival * (n[a, d] - exposed)
        if shape == PRODUCTION:
            crowding, noise = (n[0, 0] / second) ** third, stock.curves[t + 1, 4]
            for d in range(width):
                growth = first / third * (1 - crowding * (1.0 if d == 0 else 1 + third))
                later[0, d] = noise * (n[0, d] * (1 + growth) - out[CATCH, t, d])
            if later[0, 0] < 0:
                later[:] = 0.0
        n, later = later, n
    return out
