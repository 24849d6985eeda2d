"""The posterior of the Catch Limit Algorithm, on a grid (Cooke 1999, eqs. 1 and 2).

For each productivity, let K* be the capacity that the catches just exhaust. Nodes are even in `v = log(K / K* - 1)`,
which resolves both a sliver of K above extinction and a posterior spread over log K. Trajectories are run on a coarse
grid. What they give is smooth however sharp the likelihood, so it is interpolated to a grid that is as fine as the
data require. The integral over survey bias is closed.
"""

import numpy as np

from mse_core.kernels import Floats, Ints, exp, fma, inline, kernel, log, scaled_normal_tail

#: Rows of the coarse grid: depletion, mean residual, and the log density apart from the bounds on bias.
DEPLETION, RESIDUAL, SMOOTH = range(3)
#: Interpolation uses six nodes, so five intervals are lost at the ends.
MARGIN = 5


@inline
def _advance(catch: Floats, first: int, stop: int, rate: Floats, inverse_k: Floats, p: Floats, slope: Floats) -> None:
    """Eq. 1 for `p = P / K`, with its derivative in 1 / K. Below zero it is continued as a straight line."""
    for year in range(first, stop - 1, 2):  # two years a pass halve the loads and stores
        c, d = catch[year], catch[year + 1]
        for j in range(p.size):
            r, x = rate[j], p[j]
            bend = r * x * (x if x > 0 else 0.0)
            s = fma(slope[j], fma(-3.0, bend, 1 + r), -c)
            x = fma(x, 1 + r - bend, -c * inverse_k[j])
            bend = r * x * (x if x > 0 else 0.0)
            slope[j] = fma(s, fma(-3.0, bend, 1 + r), -d)
            p[j] = fma(x, 1 + r - bend, -d * inverse_k[j])
    if (stop - first) % 2:
        c = catch[stop - 1]
        for j in range(p.size):
            r, x = rate[j], p[j]
            bend = r * x * (x if x > 0 else 0.0)
            slope[j] = fma(slope[j], fma(-3.0, bend, 1 + r), -c)
            p[j] = fma(x, 1 + r - bend, -c * inverse_k[j])


@kernel
def exhaustion(catch: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """1 / K* for each rate, and the slope of depletion in log K there.

    Depletion is concave in 1 / K, so Newton's method falls steadily to the root from a K that is too small.
    """
    # No K works if it is below the catches less the most that the stock can grow, over any run of years.
    inverse_k = np.empty(rate.size)
    p = np.empty(rate.size)
    slope = np.empty(rate.size)
    inverse_k[:] = 1 / catch.max()
    for span in (4, 16, 64, catch.size):
        running = heaviest = 0.0
        for year in range(catch.size):
            running += catch[year] - (catch[year - span] if year >= span else 0.0)
            heaviest = max(heaviest, running)
        for j in range(rate.size):
            inverse_k[j] = min(inverse_k[j], (1 + 0.385 * rate[j] * span) / heaviest)
    for _ in range(200):
        p[:], slope[:] = 1.0, 0.0
        _advance(catch, 0, catch.size, rate, inverse_k, p, slope)
        settled = True
        for j in range(rate.size):
            step = p[j] / slope[j]
            inverse_k[j] -= step
            settled &= abs(p[j]) < 1e-3 or abs(step) < 1e-15 * inverse_k[j]
        if settled:
            break
    return inverse_k, -slope * inverse_k


@kernel
def coarse_grid(
    catch: Floats,
    years: Ints,
    information: Floats,
    score: Floats,
    rate: Floats,
    exhausted: Floats,
    first: Floats,
    step: Floats,
    count: int,
) -> Floats:
    """The three rows, each by (rate, node). The log likelihood of log stocks x is `score' x - x' information x / 2`."""
    size = rate.size * count
    work = np.empty((7, size))
    rates, excess, inverse_k, slope, log_k, pull, misfit = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    grid, stock = np.zeros((3, size)), np.empty((years.size, size))
    p, residual, smooth = grid[DEPLETION], grid[RESIDUAL], grid[SMOOTH]
    for i in range(rate.size):
        value, factor = exp(first[i]), exp(step[i])
        for j in range(i * count, (i + 1) * count):
            rates[j], excess[j], inverse_k[j] = rate[i], value, exhausted[i]
            value *= factor
    for j in range(size):
        inverse_k[j] /= 1 + excess[j]
        p[j], slope[j], log_k[j], misfit[j] = 1.0, 0.0, -log(inverse_k[j]), 0.0
    reached, precision = 0, information.sum()
    for a in range(years.size):
        _advance(catch, reached, years[a], rates, inverse_k, p, slope)
        reached, own = years[a], stock[a]
        column = information[a].sum()
        diagonal = 0.5 * information[a, a]
        linear = score[a]
        for j in range(size):
            x = log(p[j] if p[j] > 1e-300 else 1e-300) + log_k[j]
            own[j], pull[j] = x, fma(diagonal, x, -linear)
            residual[j] = fma(-column, x, residual[j] + linear)
        for b in range(a):
            if information[a, b] != 0:
                other, cross = stock[b], information[a, b]
                for j in range(size):
                    pull[j] = fma(cross, other[j], pull[j])
        for j in range(size):
            misfit[j] = fma(own[j], pull[j], misfit[j])
    _advance(catch, reached, catch.size, rates, inverse_k, p, slope)
    inverse = 1 / precision if precision > 1e-8 else 0.0
    for j in range(size):
        mean = residual[j] * inverse
        jacobian = log(-slope[j] * inverse_k[j] * excess[j] / (1 + excess[j]))  # of depletion in v
        smooth[j], residual[j] = jacobian - misfit[j] + mean * fma(0.5, residual[j], 1.0), mean
    return grid


@kernel
def refined(grid: Floats, phases: int) -> Floats:
    """Six-point interpolation to `phases` points in each interval, as (row, phase, node)."""
    size = grid.shape[1] - MARGIN
    fine, w = np.empty((len(grid), phases, size)), np.empty(6)
    for phase in range(phases):
        for a in range(6):
            w[a] = 1.0
            for b in range(6):
                if a != b:
                    w[a] *= (2 + phase / phases - b) / (a - b)
        w0, w1, w2, w3, w4, w5 = w[0], w[1], w[2], w[3], w[4], w[5]
        for row in range(len(grid)):
            y, out = grid[row], fine[row, phase]
            for j in range(size):
                near = fma(w0, y[j], fma(w1, y[j + 1], w2 * y[j + 2]))
                out[j] = fma(w3, y[j + 3], fma(w4, y[j + 4], fma(w5, y[j + 5], near)))
    return fine


@inline
def _normal_below(z: float) -> tuple[float, float]:
    """The normal probability below z, as a factor and an exponent, so that it cannot underflow."""
    tail, exponent = scaled_normal_tail(z), -0.5 * z * z
    above = 1 - tail * exp(exponent if exponent > -40 else -40.0)
    return (tail if z < 0 else above), (exponent if z < 0 else 0.0)


@kernel
def integrate_bias(residual: Floats, smooth: Floats, precision: float, low: float, high: float) -> None:
    """Integrate over a uniform prior on bias. The density is then `residual * exp(smooth)`; both are overwritten."""
    if precision <= 1e-8:
        residual[:] = 1.0
        return
    root, top = np.sqrt(precision), np.log(high) - 1 / precision
    if low == 0:
        for j in range(residual.size):
            residual[j], exponent = _normal_below((top - residual[j]) * root)
            smooth[j] += exponent
        return
    width = root * np.log(high / low)
    for j in range(residual.size):
        z = (top - residual[j]) * root
        z = min(z, width - z)  # by symmetry, keep the nearer bound on top
        share, exponent = _normal_below(z)
        residual[j] = share - scaled_normal_tail(z - width) * exp(-exponent - 0.5 * (z - width) ** 2)
        smooth[j] += exponent
