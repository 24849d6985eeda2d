"""What ADAPT expects of its indices, given the survivors (Gavaris 1988; Hoenig et al. 1991)."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, Ints, exp, exposure, inline, kernel, lean, log
from mse_plugins.assessment.cohorts import reconstruct, survivors_at

#: Columns that describe a series. A negative timing stands for the mean over the year.
YOUNGEST, ELDEST, TIMING, IN_WEIGHT, WEIGHTED_Q = range(5)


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
    wanted = last < len(f)  # only after a closure, or by a series of several ages, is that mean ever read
    for k in range(len(model.series)):
        wanted |= model.series[k, YOUNGEST] < model.series[k, ELDEST]
    for y in range(last if wanted else 0):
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
def fill_residuals(x: Floats, free: Ints, model: Model, pattern: Floats, n: Floats, f: Floats, out: Floats) -> int:
    """Weighted log residuals by (series, year), about each series' geometric mean catchability.

    `x` is the log of the survivors of the `free` ages. It returns the number of observations less that of the series.
    """
    stock, rules, series, seen, last = model
    n[last] = 0.0
    for at in range(free.size):
        n[last, free[at]] = exp(x[at])
    reconstruct(stock[0, :last], stock[1, :last], stock[2, :last], pattern, True, rules, n[: last + 1], f[:last])
    first_unknown = last + (n[last, 0] > 0)  # the cohorts born from then on have no estimate
    _carry_on(model, n, f)
    freedom = 0
    for k in range(len(series)):
        log_q = count = 0.0
        for y in range(len(n)):
            used = seen[1, k, y] > 0 and y - series[k, ELDEST] < first_unknown
            expected = _expected(model, k, y, n, f) if used else 0.0
            out[k, y] = seen[0, k, y] - log(expected) if expected > 0 else np.nan
            if expected > 0:
                weight = seen[1, k, y] ** 2 if series[k, WEIGHTED_Q] else 1.0
                log_q, count = log_q + weight * out[k, y], count + weight
                freedom += 1
        freedom -= count > 0
        for y in range(len(n)):
            out[k, y] = 0.0 if np.isnan(out[k, y]) else seen[1, k, y] * (out[k, y] - log_q / count)
        out[k, -1] = log_q / count if count else np.nan
    return freedom


@inline
def observed(a: int, model: Model, beyond: int) -> bool:
    """Whether an index saw the survivors of age `a` in any year, and reaches to within `beyond` of that age."""
    series, weights, last = model.series, model.seen[1], model.fished
    for k in range(len(series)):
        for y in range(max(last - a, 0), weights.shape[1] if a - series[k, ELDEST] <= beyond else 0):
            if series[k, YOUNGEST] <= a + y - last <= series[k, ELDEST] and weights[k, y] > 0:
                return True
    return False


@kernel
def unfished_cohorts(model: Model, first: int, n: Floats, f: Floats, out: Floats) -> None:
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
