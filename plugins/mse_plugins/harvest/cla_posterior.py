"""The posterior of the Catch Limit Algorithm, on a grid (Cooke 1999, eqs. 1 and 2).

For each productivity, let K* be the capacity that the catches just exhaust. Nodes are even in `v = log(K / K* - 1)`,
which resolves both a sliver of K above extinction and a posterior spread over log K. Trajectories are run on a coarse
grid. What they give is smooth however sharp the likelihood, so it is interpolated to a grid that is as fine as the
data require. It is mostly smooth in productivity too, so trajectories are first tried at only a few. The integral
over survey bias is closed.
"""

import numpy as np

from mse_core.kernels import Floats, Ints, exp, fma, inline, kernel, lean, log, scaled_normal_tail

#: Rows of the coarse grid: depletion, mean residual, and the log density apart from the bounds on bias.
DEPLETION, RESIDUAL, SMOOTH = range(3)
#: Interpolation uses six nodes, so five intervals are lost at the ends.
MARGIN = 5
_NODES = np.polynomial.legendre.leggauss(8)[0]
#: The few productivities, as shares of the prior's range, and from values at them the coefficients of their polynomial.
FEW, _TO_LEGENDRE = (_NODES + 1) / 2, np.linalg.inv(np.polynomial.legendre.legvander(_NODES, 7))
_HIGHEST = _TO_LEGENDRE[-1].copy()


def weights_of_few(shares: Floats) -> Floats:
    """The weights that interpolate from `FEW` to these shares, as (few, share)."""
    return (np.polynomial.legendre.legvander(2 * shares - 1, 7) @ _TO_LEGENDRE).T


@inline
def _year(y: float, slope: float, growth: float, scale: float, catch: float, alive: bool) -> tuple[float, float]:
    factor = fma(-y, y if alive or y > 0 else 0.0, growth)
    return fma(y, factor, -catch * scale), fma(slope, fma(3.0, factor, -2 * growth), -catch)


@inline
def _advance(catch: Floats, growth: Floats, scale: Floats, y: Floats, slope: Floats, alive: bool) -> None:
    """Eq. 1, which for `y = scale P` and `scale = sqrt(r) / K` is `y (growth - y^2) - scale C`, with `growth = 1 + r`.

    `slope` is the derivative of y in `scale`. Unless it is known to stay `alive`, y goes on below zero as a line.
    """
    rest = catch.size // 5 * 5
    for year in range(0, rest, 5):  # five years a pass save most loads and stores
        c0, c1, c2, c3, c4 = catch[year], catch[year + 1], catch[year + 2], catch[year + 3], catch[year + 4]
        for j in range(y.size):
            x, s = _year(y[j], slope[j], growth[j], scale[j], c0, alive)
            x, s = _year(x, s, growth[j], scale[j], c1, alive)
            x, s = _year(x, s, growth[j], scale[j], c2, alive)
            x, s = _year(x, s, growth[j], scale[j], c3, alive)
            y[j], slope[j] = _year(x, s, growth[j], scale[j], c4, alive)
    for year in range(rest, catch.size):
        c0 = catch[year]
        for j in range(y.size):
            y[j], slope[j] = _year(y[j], slope[j], growth[j], scale[j], c0, alive)


@kernel
def exhaustion(catch: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """1 / K* for each rate, and the slope of depletion in log K there.

    Depletion is concave in 1 / K, so Newton's method falls steadily to the root from a K that is too small.
    """
    # No K works if it is below the catches less the most that the stock can grow, over any run of years.
    work = np.empty((6, rate.size))
    inverse_k, growth, root, scale, y, slope = work[0], work[1], work[2], work[3], work[4], work[5]
    inverse_k[:] = 1 / catch.max()
    for span in (4, 16, 64, catch.size):
        running = heaviest = 0.0
        for year in range(catch.size):
            running += catch[year] - (catch[year - span] if year >= span else 0.0)
            heaviest = max(heaviest, running)
        for j in range(rate.size):
            inverse_k[j] = min(inverse_k[j], (1 + 0.385 * rate[j] * span) / heaviest)
    for j in range(rate.size):
        growth[j], root[j] = 1 + rate[j], np.sqrt(rate[j])
    for _ in range(200):
        for j in range(rate.size):
            y[j], slope[j], scale[j] = root[j], 0.0, root[j] * inverse_k[j]
        _advance(catch, growth, scale, y, slope, False)
        settled = True
        for j in range(rate.size):
            p = y[j] / root[j]
            step = p / slope[j]
            inverse_k[j] -= step
            settled &= abs(p) < 1e-3 or abs(step) < 1e-15 * inverse_k[j]
        if settled:
            break
    return inverse_k, -slope * inverse_k


@inline
def _log_stock(y: float, log_scale: float) -> float:
    return log(y if y > 1e-300 else 1e-300) - log_scale


@lean
def _add_survey(
    y: Floats, log_scale: Floats, column: float, diagonal: float, score: float, residual: Floats, misfit: Floats
) -> None:
    for j in range(y.size):
        x = _log_stock(y[j], log_scale[j])
        residual[j] = fma(-column, x, residual[j])
        misfit[j] = fma(x, fma(0.5 * diagonal, x, -score), misfit[j])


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
    correlated = np.count_nonzero(information) > years.size
    work, grid, stock = np.empty((6, size)), np.empty((3, size)), np.empty((years.size * correlated, size))
    growth, excess, scale, y, slope, log_scale = work[0], work[1], work[2], work[3], work[4], work[5]
    p, residual, misfit = grid[DEPLETION], grid[RESIDUAL], grid[SMOOTH]
    for i in range(rate.size):
        value, factor, root = exp(first[i]), exp(step[i]), np.sqrt(rate[i])
        for j in range(np.uint64(i * count), np.uint64((i + 1) * count)):
            growth[j], excess[j], scale[j], y[j] = 1 + rate[i], value, root * exhausted[i], root
            value *= factor
    for j in range(size):
        scale[j] /= 1 + excess[j]
        log_scale[j] = log(scale[j])
    for j in range(size):
        p[j] = 1 / y[j]
    slope[:], misfit[:], residual[:] = 0.0, 0.0, score.sum()
    reached, precision = 0, information.sum()
    for a in range(years.size):
        _advance(catch[reached : years[a]], growth, scale, y, slope, True)
        reached = years[a]
        _add_survey(y, log_scale, information[a].sum(), information[a, a], score[a], residual, misfit)
        if correlated:
            for j in range(size):
                stock[a, j] = _log_stock(y[j], log_scale[j])
            for b in range(a):
                for j in range(size if information[a, b] != 0 else 0):
                    misfit[j] = fma(information[a, b] * stock[a, j], stock[b, j], misfit[j])
    _advance(catch[reached:], growth, scale, y, slope, True)
    inverse = 1 / precision if precision > 1e-8 else 0.0
    for j in range(size):
        slope[j] = log(-slope[j] * scale[j] * p[j] * excess[j] / (1 + excess[j]))  # of depletion in v
    for j in range(size):
        mean = residual[j] * inverse
        misfit[j], residual[j] = slope[j] - misfit[j] + mean * fma(0.5, residual[j], 1.0), mean
        p[j] *= y[j]
    return grid


@inline
def _weighted(w: Floats | tuple[float, ...], values: Floats, j: int) -> float:
    low = fma(w[0], values[0, j], fma(w[1], values[1, j], fma(w[2], values[2, j], w[3] * values[3, j])))
    return fma(w[4], values[4, j], fma(w[5], values[5, j], fma(w[6], values[6, j], fma(w[7], values[7, j], low))))


@lean
def spread(weights: Floats, few: Floats, out: Floats) -> float:
    """Interpolate from (few, column) to (productivity, column). Returns the largest last term, a bound on the error."""
    for i in range(len(out)):
        row, w = out[i], weights[:, i]
        own = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
        for j in range(row.size):
            row[j] = _weighted(own, few, j)
    largest = 0.0
    for j in range(few.shape[1]):
        term = abs(_weighted(_HIGHEST, few, j))
        largest = term if term > largest or term != term else largest
    return largest


@kernel
def refined(grid: Floats, phases: int) -> Floats:
    """Six-point interpolation to `phases` points in each interval, as (row, phase, node)."""
    size = grid.shape[1] - MARGIN
    fine, w = np.empty((len(grid), phases, size)), np.empty(6)
    for row in range(len(grid)):
        for j in range(size):
            fine[row, 0, j] = grid[row, j + 2]
    for phase in range(1, phases):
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
