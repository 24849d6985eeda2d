"""Fit a VPA's survivors to indices by least squares on logs (Gavaris 1988; Hoenig et al. 1991)."""

from typing import NamedTuple

import numpy as np

from mse_core.arrays import Flags, Floats
from mse_core.numerics.catch import exposure
from mse_core.numerics.elementary import exp, log
from mse_core.numerics.jit import inline, kernel, lean
from mse_core.numerics.least_squares import damped_step, sum_of_products
from mse_plugins.assessment.cohorts import complete, fished_years, last_true_age, reconstruct, survivors_at

#: Columns that describe a series. A negative timing stands for the mean over the year.
YOUNGEST, ELDEST, TIMING, IN_WEIGHT, WEIGHTED_Q = range(5)
_REACH = 9.0


class Model(NamedTuple):
    """One replicate's data. The survivors of the `fished` years are estimated; any later years had no catch."""

    #: The catch, M, `exp(M / 2)` and weight, each by year and age.
    stock: Floats
    rules: Floats
    series: Floats
    #: The log of the indices, then their weights, each by series and year.
    seen: Floats
    fished: int


@inline
def _carry_on(model: Model, n: Floats, f: Floats) -> None:
    """Fill in the cohorts after the last catch. Recruits that are not estimated stand at their geometric mean."""
    last, logs, count = model.fished, 0.0, 0.0
    for y in range(last):
        if n[y, 0] > 0:
            logs, count = logs + log(n[y, 0]), count + 1
    for y in range(last, len(n)):
        if y > last or n[y, 0] == 0:
            n[y, 0] = exp(logs / max(count, 1.0))
        for a in range(1, n.shape[1]):
            if y > last or n[y, a] == 0:
                n[y, a] = survivors_at(a, model.stock[1, y - 1], model.rules, n[y - 1], f[y - 1])


@inline
def _expected(model: Model, k: int, y: int, n: Floats, f: Floats) -> float:
    """What series k follows in year y."""
    series, expected, known = model.series, 0.0, min(y, len(f) - 1)
    timing = series[k, TIMING]
    for a in range(int(series[k, YOUNGEST]), int(series[k, ELDEST]) + 1):
        z = f[known, a] + model.stock[1, known, a]
        alive = 1.0 if timing == 0 else exposure(z)[1] if timing < 0 else exp(-z * timing)
        expected += n[y, a] * alive * (model.stock[3, known, a] if series[k, IN_WEIGHT] else 1.0)
    return expected


@lean
def _residuals(x: Floats, free: np.ndarray, model: Model, pattern: Floats, n: Floats, f: Floats, out: Floats) -> None:
    """Weighted log residuals by (series, year), about each series' geometric mean catchability."""
    stock, rules, series, seen, last = model
    n[last] = 0.0
    for at in range(free.size):
        n[last, free[at]] = exp(x[at])
    reconstruct(stock[0, :last], stock[1, :last], stock[2, :last], pattern, True, rules, n[: last + 1], f[:last])
    first_unknown = last + (n[last, 0] > 0)  # the cohorts born from then on have no estimate
    _carry_on(model, n, f)
    for k in range(len(series)):
        log_q = count = 0.0
        for y in range(len(n)):
            used = seen[1, k, y] > 0 and y - series[k, ELDEST] < first_unknown
            expected = _expected(model, k, y, n, f) if used else 0.0
            out[k, y] = seen[0, k, y] - log(expected) if expected > 0 else np.nan
            if expected > 0:
                weight = seen[1, k, y] ** 2 if series[k, WEIGHTED_Q] else 1.0
                log_q, count = log_q + weight * out[k, y], count + weight
        for y in range(len(n)):
            out[k, y] = 0.0 if np.isnan(out[k, y]) else seen[1, k, y] * (out[k, y] - log_q / count)
        out[k, -1] = log_q / count if count else np.nan


@inline
def _observed(a: int, model: Model, beyond: int) -> bool:
    """Whether an index saw the survivors of age `a` in any year, and reaches to within `beyond` of that age."""
    series, weights, last = model.series, model.seen[1], model.fished
    for k in range(len(series)):
        for y in range(max(last - a, 0), weights.shape[1] if a - series[k, ELDEST] <= beyond else 0):
            if series[k, YOUNGEST] <= a + y - last <= series[k, ELDEST] and weights[k, y] > 0:
                return True
    return False


@kernel
def _minimise(x: Floats, free: np.ndarray, model: Model, pattern: Floats, n: Floats, f: Floats, out: Floats) -> bool:
    start, years = x.copy(), len(n)
    jacobian, damping = np.empty((x.size, len(out) * years)), 0.01
    _residuals(x, free, model, pattern, n, f, out)
    residuals, converged = out[:, :years].copy().ravel(), False
    for _ in range(100):
        squares = sum_of_products(residuals, residuals)
        for at in range(x.size):
            x[at] += 1e-6
            _residuals(x, free, model, pattern, n, f, out)
            x[at] -= 1e-6
            for cell in range(residuals.size):
                jacobian[at, cell] = (out[cell // years, cell % years] - residuals[cell]) * 1e6
        while damping < 1e10:
            step = damped_step(jacobian, residuals, damping)
            longest = np.abs(step).max()
            trial = x + step / max(longest / 1.5, 1.0)
            _residuals(trial, free, model, pattern, n, f, out)
            tried = out[:, :years].copy().ravel()
            converged = longest < 1e-5
            if sum_of_products(tried, tried) <= squares or converged:
                x[:], residuals, damping = trial, tried, damping / 8
                break
            damping = max(damping * 6, 1e-4)
        if converged or damping >= 1e10 or np.abs(x - start).max() > _REACH:
            break
    _residuals(x, free, model, pattern, n, f, out)
    return converged and np.abs(x - start).max() <= _REACH


@kernel
def _unfished_cohorts(model: Model, first: int, n: Floats, f: Floats, out: Floats) -> None:
    """Scale each cohort born from `first` on to its indices, if it has any, and leave the later ages to `complete`."""
    series, seen = model.series, model.seen
    shift, weights = np.zeros(len(n)), np.zeros(len(n))
    for pass_ in range(2):
        for k in range(len(series)):
            age = int(series[k, ELDEST])
            for y in range(first + age, len(n) if series[k, YOUNGEST] == age else 0):
                if seen[1, k, y] > 0 and y - age < len(f) and not np.isnan(out[k, -1]):
                    gap = seen[0, k, y] - out[k, -1] - np.log(_expected(model, k, y, n, f))
                    if pass_ == 0:
                        shift[y - age] += seen[1, k, y] ** 2 * gap
                        weights[y - age] += seen[1, k, y] ** 2
                    else:
                        out[k, y] = seen[1, k, y] * (gap - shift[y - age] / weights[y - age])
    n[model.fished + 1 :, 1:] = 0.0
    for y in range(first, len(n)):
        n[y, 0] = n[y, 0] * np.exp(shift[y] / weights[y]) if weights[y] else 0.0


@kernel
def _fit(model: Model, ages: np.ndarray, given: Floats, start_f: float, n: Floats, f: Floats, out: Floats) -> bool:
    stock, rules, _, _, last = model
    catch = stock[0]
    pattern = np.ones(n.shape[1]) if np.isnan(given[0]) else given.copy()
    fished = n[: last + 1], f[:last]
    reconstruct(catch[:last], stock[1, :last], stock[2, :last], pattern * start_f, False, rules, fished[0], fished[1])
    complete(stock[1], rules, fished[0], fished[1])
    free, x, count = np.empty(n.shape[1], np.int64), np.empty(n.shape[1]), 0
    for a in range(ages[0], ages[1] + 1):
        if _observed(a, model, ages[2]):
            free[count], x[count] = a, np.log(n[last, a] if n[last, a] > 0 else n[last - 1].max())
            count += 1
    if not count:
        n[last, 0] = 0.0
        return False
    left_out = False
    for a in range(last_true_age(catch, rules)):
        left_out |= catch[last - 1, a] > 0 and not (free[:count] == a + 1).any()
    converged = _minimise(x[:count], free[:count], model, pattern, n, f, out)
    if left_out and np.isnan(given[0]) and last > 1:  # those ages take their selectivity from the years before
        for _ in range(4):
            for a in range(pattern.size):
                pattern[a] = max(f[max(last - 4, 0) : last - 1, a].mean(), 1e-6)
            converged = _minimise(x[:count], free[:count], model, pattern, n, f, out)
    _unfished_cohorts(model, last + (free[0] == 0), n, f, out)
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
            model = Model(stock[i], rules, series, seen[i], used)
            converged[i] = _fit(model, ages, pattern, start_f, n[i], f[i], out[i])
        complete(stock[i, 1], rules, n[i], f[i])
    return n, f, converged, out
