"""Tune a VPA to the fleets' efforts (Laurec and Shepherd 1983; Pelletier and Laurec 1992, eqs. A.4 and A.5)."""

import numpy as np

from mse_core.kernels import Flags, Floats, exp, fma, inline, kernel, log, sum_of_products
from mse_plugins.assessment.cohorts import (
    COMBINED,
    LEAST_F,
    MOST_F,
    OLDEST,
    complete,
    fished_years,
    last_true_age,
    reconstruct,
)

_TOLERANCE, _ITERATIONS = 3e-7, 80
_START_F = 0.4


@kernel
def _half_year_factors(m: Floats) -> Floats:
    half = np.empty_like(m)
    rates, factors = m.ravel(), half.ravel()
    for cell in range(rates.size):
        factors[cell] = exp(rates[cell] / 2)
    return half


@kernel
def _fleet_terms(catch: Floats, by_fleet: Floats, effort: Floats, size: int) -> Floats:
    """By year, then fleet and age together: whether each is used, and its log catchability less log F."""
    terms = np.empty((2, len(catch), by_fleet.shape[1] * size))
    for y in range(len(catch)):
        for fleet in range(by_fleet.shape[1]):
            for a in range(size):
                seen = (by_fleet[y, fleet, a] > 0) & (catch[y, a] > 0) & (effort[y, fleet] > 0)
                terms[1, y, np.uint64(fleet * size + a)] = (
                    by_fleet[y, fleet, a] / (catch[y, a] * effort[y, fleet]) if seen else 0.0
                )
    used, offset = terms[0].ravel(), terms[1].ravel()
    for cell in range(used.size):
        used[cell], offset[cell] = 1.0 if offset[cell] > 0 else 0.0, log(offset[cell] + 1e-300)
    return terms


@inline
def _recent_log_f(f: Floats, a: int) -> float:
    return np.log(max(f[max(len(f) - 4, 0) : len(f) - 1, a].mean(), LEAST_F))


@inline
def _predict(f: Floats, terms: Floats, first: int, logs: Floats, sums: Floats, predicted: Floats) -> bool:
    """The last year's log F by age: each fleet's mean catchability times its effort, weighted by inverse variance.

    It returns whether any fleet informs any age.
    """
    last, size, width = len(f) - 1, predicted.size, terms.shape[2]
    for y in range(first, last):
        for a in range(size):
            logs[y, a] = log(f[y, a] + 1e-300)
    count, first_moment, second_moment = sums[0], sums[1], sums[2]
    first_moment[:], second_moment[:] = 0.0, 0.0
    for start in range(0, width, size):
        own = slice(start, start + size)
        for y in range(first, last):
            used, offset, moment, squares = terms[0, y, own], terms[1, y, own], first_moment[own], second_moment[own]
            for a in range(size):
                log_q = used[a] * (logs[y, a] + offset[a])
                moment[a], squares[a] = moment[a] + log_q, fma(log_q, log_q, squares[a])
    change = informed = 0.0
    for a in range(size):
        weighed = weights = 0.0
        for cell in range(a, width, size):
            seen = count[cell]
            if seen >= 2 and terms[0, last, cell]:
                mean = first_moment[cell] / seen
                variance = max(second_moment[cell] / seen - mean * mean, 0.0) * (seen + 1) / (seen - 1) + 1e-6
                weighed, weights = weighed + (mean - terms[1, last, cell]) / variance, weights + 1 / variance
        predicted[a] = weighed / weights if weights else np.nan
        informed += weights > 0
    if informed < size:  # the other ages keep their recent F, in proportion to those that the fleets inform
        for a in range(size):
            change += 0.0 if np.isnan(predicted[a]) else (predicted[a] - _recent_log_f(f, a)) / informed
        for a in range(size):
            if np.isnan(predicted[a]):
                predicted[a] = _recent_log_f(f, a) + change if informed else np.log(_START_F)
    return informed > 0


@kernel
def _tune(
    catch: Floats, m: Floats, by_fleet: Floats, effort: Floats, window: int, rules: Floats, n: Floats, f: Floats
) -> bool:
    """Find the terminal F that predicts itself. Broyden's method is used, as plain iteration crawls at low F."""
    size = last_true_age(catch, rules) + (rules[OLDEST] == COMBINED)
    first = max(len(catch) - window, 0)
    terms = _fleet_terms(catch, by_fleet, effort, size)
    half = _half_year_factors(m)
    logs = np.empty_like(f)
    sums = np.zeros((3, terms.shape[2]))
    last_f = np.zeros(f.shape[1])
    for y in range(first, len(catch) - 1):
        for cell in range(terms.shape[2]):
            sums[0, cell] += terms[0, y, cell]
    work, inverse = np.zeros((5, size)), np.eye(size)
    x, gap, earlier_gap, step, mapped = work[0], work[1], work[2], work[3], work[4]
    x[:], best = np.log(_START_F), np.inf
    for iteration in range(_ITERATIONS):
        for a in range(size):
            last_f[a] = exp(x[a])
        reconstruct(catch, m, half, last_f, False, rules, n, f)
        informed = _predict(f, terms, first, logs, sums, gap)
        largest, inside = 0.0, True
        for a in range(size):
            held = min(max(gap[a], np.log(LEAST_F) - 5), np.log(MOST_F))
            inside &= held == gap[a]
            gap[a] = held - x[a]
            largest, earlier_gap[a] = max(largest, abs(gap[a])), gap[a] - earlier_gap[a]
        if largest < _TOLERANCE:
            return inside and informed
        if iteration < 2 or largest > 4 * best:
            inverse[:], best = np.eye(size), largest
        else:
            length = sum_of_products(earlier_gap, earlier_gap) + 1e-300
            for a in range(size):
                mapped[a] = (step[a] + sum_of_products(inverse[a], earlier_gap)) / length
                for b in range(size):
                    inverse[a, b] -= mapped[a] * earlier_gap[b]
        best, longest = min(best, largest), 0.0
        for a in range(size):
            step[a] = sum_of_products(inverse[a], gap)
            longest = max(longest, abs(step[a]))
        for a in range(size):
            step[a] /= max(longest / max(largest, 0.5), 1.0)
            x[a], earlier_gap[a] = x[a] + step[a], gap[a]
    return False


@kernel
def tuned(
    catch: Floats, m: Floats, by_fleet: Floats, effort: Floats, window: int, rules: Floats
) -> tuple[Floats, Floats, Flags]:
    """Numbers, F and convergence for a block. Catches by fleet are (replicate, year, fleet, age)."""
    size, years, ages = catch.shape
    n = np.zeros((size, years + 1, ages))
    f = np.zeros(catch.shape)
    converged = np.zeros(size, np.bool_)
    for i in range(size):
        used = fished_years(catch[i])
        if used > 0:
            converged[i] = _tune(
                catch[i, :used], m[i, :used], by_fleet[i], effort[i], window, rules, n[i, : used + 1], f[i, :used]
            )
        complete(m[i], rules, n[i], f[i])
    return n, f, converged


@kernel
def untuned(catch: Floats, m: Floats, last_f: Floats, rules: Floats) -> tuple[Floats, Floats, Flags]:
    size, years, ages = catch.shape
    n = np.zeros((size, years + 1, ages))
    f = np.zeros(catch.shape)
    converged = np.zeros(size, np.bool_)
    for i in range(size):
        used = fished_years(catch[i])
        if used > 0:
            reconstruct(
                catch[i, :used],
                m[i, :used],
                _half_year_factors(m[i, :used]),
                last_f,
                False,
                rules,
                n[i, : used + 1],
                f[i, :used],
            )
        complete(m[i], rules, n[i], f[i])
        converged[i] = used > 0
    return n, f, converged
