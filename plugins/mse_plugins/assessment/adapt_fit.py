"""Fit a VPA's survivors to indices by least squares on logs (Gavaris 1988; Hoenig et al. 1991)."""

import numpy as np

from mse_core.arrays import Flags, Floats
from mse_core.numerics.catch import exposure
from mse_core.numerics.elementary import exp, log
from mse_core.numerics.jit import inline, kernel, lean
from mse_core.numerics.least_squares import damped_step, sum_of_products
from mse_plugins.assessment.cohorts import complete, fished_years, last_true_age, reconstruct, survivors_at

#: Columns that describe a series. A negative timing stands for the mean over the year.
YOUNGEST, ELDEST, TIMING, IN_WEIGHT = range(4)
_REACH = 9.0


@lean
def _residuals(
    x: Floats,
    free: np.ndarray,
    stock: Floats,
    pattern: Floats,
    rules: Floats,
    series: Floats,
    seen: Floats,
    n: Floats,
    f: Floats,
    out: Floats,
) -> None:
    """Weighted log residuals by (series, year), about each series' geometric mean catchability.

    `stock` is the catch, M, `exp(M / 2)` and weight. `seen` is the log of the indices, then their weights.
    """
    last, m = len(f), stock[1]
    n[last] = 0.0
    for at in range(free.size):
        n[last, free[at]] = exp(x[at])
    reconstruct(stock[0, :last], m[:last], stock[2, :last], pattern, True, rules, n, f)
    for a in range(1, n.shape[1]):
        if n[last, a] == 0:
            n[last, a] = survivors_at(a, m[last - 1], rules, n[last - 1], f[last - 1])
    out[:] = 0.0
    for k in range(len(series)):
        log_q = count = 0.0
        for y in range(last + 1):
            expected = 0.0
            known = min(y, last - 1)
            timing = series[k, TIMING]
            for a in range(int(series[k, YOUNGEST]), int(series[k, ELDEST]) + 1 if seen[1, k, y] > 0 else 0):
                z = f[known, a] + m[known, a]
                alive = 1.0 if timing == 0 else exposure(z)[1] if timing < 0 else exp(-z * timing)
                expected += n[y, a] * alive * (stock[3, known, a] if series[k, IN_WEIGHT] else 1.0)
            out[k, y] = seen[0, k, y] - log(expected) if expected > 0 else np.nan
            if expected > 0:
                log_q, count = log_q + out[k, y], count + 1
        for y in range(last + 1):
            out[k, y] = 0.0 if np.isnan(out[k, y]) else seen[1, k, y] * (out[k, y] - log_q / count)
        out[k, -1] = log_q / count if count else np.nan


@inline
def _observed(a: int, last: int, series: Floats, weights: Floats, beyond: int) -> bool:
    """Whether an index saw the cohort that has age `a` in year `last`, and reaches to within `beyond` of that age."""
    for k in range(len(series)):
        for back in range(min(a, last) + 1 if a - series[k, ELDEST] <= beyond else 0):
            if series[k, YOUNGEST] <= a - back <= series[k, ELDEST] and weights[k, last - back] > 0:
                return True
    return False


@kernel
def _minimise(
    x: Floats,
    free: np.ndarray,
    stock: Floats,
    pattern: Floats,
    rules: Floats,
    series: Floats,
    seen: Floats,
    n: Floats,
    f: Floats,
    out: Floats,
) -> bool:
    start, size = x.copy(), len(series) * (len(f) + 1)
    jacobian = np.empty((x.size, size))
    damping = 0.01
    span = slice(0, len(f) + 1)
    _residuals(x, free, stock, pattern, rules, series, seen, n, f, out)
    residuals, converged = out[:, span].copy().ravel(), False
    for _ in range(100):
        squares = sum_of_products(residuals, residuals)
        for at in range(x.size):
            x[at] += 1e-6
            _residuals(x, free, stock, pattern, rules, series, seen, n, f, out)
            x[at] -= 1e-6
            for cell in range(size):
                jacobian[at, cell] = (out[cell // (len(f) + 1), cell % (len(f) + 1)] - residuals[cell]) * 1e6
        while damping < 1e10:
            step = damped_step(jacobian, residuals, damping)
            longest = np.abs(step).max()
            trial = x + step / max(longest / 1.5, 1.0)
            _residuals(trial, free, stock, pattern, rules, series, seen, n, f, out)
            tried = out[:, span].copy().ravel()
            converged = longest < 1e-5
            if sum_of_products(tried, tried) <= squares or converged:
                x[:], residuals, damping = trial, tried, damping / 8
                break
            damping = max(damping * 6, 1e-4)
        if converged or damping >= 1e10 or np.abs(x - start).max() > _REACH:
            break
    _residuals(x, free, stock, pattern, rules, series, seen, n, f, out)
    return converged and np.abs(x - start).max() <= _REACH


@kernel
def _fit(
    stock: Floats,
    ages: np.ndarray,
    given: Floats,
    start_f: float,
    rules: Floats,
    series: Floats,
    seen: Floats,
    n: Floats,
    f: Floats,
    out: Floats,
) -> bool:
    last, catch = len(f), stock[0]
    pattern = np.ones(n.shape[1]) if np.isnan(given[0]) else given.copy()
    reconstruct(catch[:last], stock[1, :last], stock[2, :last], pattern * start_f, False, rules, n, f)
    complete(stock[1], rules, n, f)
    free = np.empty(n.shape[1], np.int64)
    x = np.empty(n.shape[1])
    count = 0
    for a in range(ages[0], ages[1] + 1):
        if _observed(a, last, series, seen[1], ages[2]):
            free[count], x[count] = a, np.log(n[last, a] if n[last, a] > 0 else n[last - 1].max())
            count += 1
    if not count:
        return False
    left_out = False
    for a in range(last_true_age(catch, rules)):
        left_out |= catch[last - 1, a] > 0 and not (free[:count] == a + 1).any()
    converged = _minimise(x[:count], free[:count], stock, pattern, rules, series, seen, n, f, out)
    for _ in range(
        4 if left_out and np.isnan(given[0]) and last > 1 else 0
    ):  # take their selectivity from the years before
        for a in range(pattern.size):
            pattern[a] = max(f[max(last - 4, 0) : last - 1, a].mean(), 1e-6)
        converged = _minimise(x[:count], free[:count], stock, pattern, rules, series, seen, n, f, out)
    return converged


@kernel
def fitted(
    stock: Floats, ages: np.ndarray, pattern: Floats, start_f: float, rules: Floats, series: Floats, seen: Floats
) -> tuple[Floats, Floats, Flags, Floats]:
    """Numbers, F, convergence, and the weighted residuals by (replicate, series, year) with log catchability last.

    `ages` is the first and last whose survivors may be estimated, and how far beyond the indices' ages they may be.
    """
    size, _, years, count = stock.shape
    n = np.zeros((size, years + 1, count))
    f = np.zeros((size, years, count))
    converged = np.zeros(size, np.bool_)
    out = np.zeros((size, len(series), years + 2))
    for i in range(size):
        used = fished_years(stock[i, 0])
        if used > 0:
            converged[i] = _fit(
                stock[i], ages, pattern, start_f, rules, series, seen[i], n[i, : used + 1], f[i, :used], out[i]
            )
        complete(stock[i, 1], rules, n[i], f[i])
    return n, f, converged, out
