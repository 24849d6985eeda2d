"""Fit a Pella-Tomlinson model with observation error, by least squares on log indices."""

import numpy as np

from mse_core.kernels import Flags, Floats, damped_step, exp, kernel, lean, log, sum_of_products

#: Positions in the vector of settings.
SHAPE, DEPLETION, R_LOW, R_HIGH, R_MEDIAN, R_WEIGHT = range(6)
#: K is looked for up to this many times the total catch.
_LARGEST_K = 1e5


@lean
def _residuals(
    x: Floats, catch: Floats, seen: Floats, about: Floats, settings: Floats, path: Floats, out: Floats
) -> float:
    """For `x = (log r, log K)`, the sum of squares; infinite if the stock dies out.

    `path` gets the biomass and its two derivatives, and `out` the residuals and theirs. `seen` is the log indices and
    their weights; `about` is each index's timing and whether it is absolute.
    """
    r, k, p = exp(x[0]), exp(x[1]), settings[SHAPE]
    path[0, 0], path[1, 0], path[2, 0] = k * settings[DEPLETION], 0.0, k * settings[DEPLETION]
    for y in range(catch.size):
        b = path[0, y]
        crowding = b / k if p == 1 else exp(p * log(b / k))
        growth, slope = r / p * b * (1 - crowding), 1 + r / p * (1 - (1 + p) * crowding)
        path[0, y + 1], path[1, y + 1] = b + growth - catch[y], slope * path[1, y] + growth
        path[2, y + 1] = slope * path[2, y] + r * b * crowding
        if not path[0, y + 1] > 1e-9 * k:
            return np.inf
    out[:] = 0.0
    years = catch.size + 1
    for index in range(len(about)):
        weights, own, timing = seen[1, index], out[:, index * years : (index + 1) * years], about[index, 0]
        for y in range(years):
            if weights[y] > 0:
                later = min(y + 1, years - 1)
                b = path[0, y] + timing * (path[0, later] - path[0, y])
                own[0, y] = log(b) - seen[0, index, y]
                for row in (1, 2):
                    own[row, y] = (path[row, y] + timing * (path[row, later] - path[row, y])) / b
        for row in range(3):
            centre = 0.0  # the log catchability, in closed form
            for y in range(0 if about[index, 1] else years):
                centre += weights[y] ** 2 * own[row, y]
            centre /= max(sum_of_products(weights, weights), 1e-300)
            for y in range(years):
                own[row, y] = weights[y] * (own[row, y] - centre)
    out[0, -1], out[1, -1] = settings[R_WEIGHT] * (x[0] - np.log(settings[R_MEDIAN])), settings[R_WEIGHT]
    return sum_of_products(out[0], out[0])


@kernel
def _descend(
    x: Floats, catch: Floats, seen: Floats, about: Floats, settings: Floats, path: Floats, out: Floats
) -> tuple[float, bool]:
    low = np.log(settings[R_LOW])
    high = np.log(settings[R_HIGH])
    top = np.log(_LARGEST_K * catch.sum() + 1e-300)
    top = max(top, x[1] + 5)
    squares = _residuals(x, catch, seen, about, settings, path, out)
    damping = 0.01
    held = out.copy()
    for _ in range(300):
        pull = sum_of_products(held[0], held[1])
        if (x[0] <= low and pull >= 0) or (x[0] >= high and pull <= 0):
            held[1] = 0.0  # r stays on its bound
        step = damped_step(held[1:], held[0], damping)
        longest = max(abs(step[0]), abs(step[1]))
        trial = x + step / max(longest, 1.0)
        trial[0] = min(max(trial[0], low), high)
        tried = _residuals(trial, catch, seen, about, settings, path, out)
        settled = longest < 1e-7 or abs(squares - tried) < 1e-12 * squares
        if tried <= squares:
            x[:], squares, damping = trial, tried, damping / 6
            held[:] = out
        else:
            damping = max(damping * 5, 1e-7)
        if settled or x[1] > top:
            return squares, x[1] <= top
    return squares, False


@kernel
def fitted(catch: Floats, seen: Floats, about: Floats, settings: Floats) -> tuple[Floats, Floats, Flags]:
    """r and K, the biomass by year, and convergence, for a block. The best of three starts is kept."""
    size, years = catch.shape
    best = np.empty((size, 2))
    biomass = np.empty((size, years + 1))
    converged = np.zeros(size, np.bool_)
    path = np.empty((3, years + 1))
    out = np.empty((3, len(about) * (years + 1) + 1))
    for i in range(size):
        least = np.inf
        safe = 2 * catch[i].sum() / min(settings[DEPLETION], 1.0) + 1e-6
        for index in range(len(about)):
            for y in range(years + 1 if about[index, 1] else 0):
                safe = max(safe, exp(seen[i, 0, index, y]) * (seen[i, 1, index, y] > 0))
        for share in (0.5, 0.85, 0.15):
            x = np.array([np.log(settings[R_LOW] + share * (settings[R_HIGH] - settings[R_LOW])), np.log(safe)])
            squares, settled = _descend(x, catch[i], seen[i], about, settings, path, out)
            if squares < least * (1 - 1e-9) or share == 0.5:
                least, converged[i], best[i] = squares, settled, x
        converged[i] &= _residuals(best[i], catch[i], seen[i], about, settings, path, out) < np.inf
        biomass[i] = path[0]
    return np.exp(best), biomass, converged
