"""Search for the survivors with which a VPA best fits its indices, and give their standard errors."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, Ints, damped_step, kernel, pasted, sum_of_products
from mse_plugins.assessment.adapt_model import Model, fill_residuals, observed, unfished_cohorts
from mse_plugins.assessment.cohorts import (
    BY_OLDEST_RULE,
    COMBINED,
    OLDEST,
    TERMINAL,
    complete,
    fished_years,
    last_true_age,
    nearest_f,
    reconstruct,
)

#: A search has run away if survivors fall below the first share of their cohort's last catch, which means an F of 8,
#: or rise above the second multiple of the largest catch.
_FEWEST, _MOST = 3e-4, 1e5
_NUDGE, _TOLERANCE = 1e-6, 1e-5
#: A search that ends with a higher F than this in the last year may have stopped at a false minimum.
_DOUBTFUL_F = 2.0


class Search(NamedTuple):
    """The ages whose survivors are estimated, the least log of each, and the arrays that a search fills in."""

    free: Ints
    floor: Floats
    n: Floats
    f: Floats
    #: Weighted residuals by (series, year), with log catchability last.
    out: Floats
    #: By free age, the slopes of the residuals and of the final numbers at age in its log survivors.
    jacobian: Floats
    slopes: Floats


@kernel
def _residuals(x: Floats, pattern: Floats, model: Model, search: Search) -> Floats:
    fill_residuals(x, search.free, model, pattern, search.n, search.f, search.out)
    return search.out[:, :-1].copy().ravel()


@kernel
def _minimise(x: Floats, pattern: Floats, model: Model, search: Search) -> bool:
    """Move the log survivors `x` to the least sum of squares, by the method of Levenberg and Marquardt."""
    free, floor, n, f, out, jacobian, slopes = search
    years, damping, ceiling = len(n), 0.01, np.log(_MOST * model.stock[0].max())
    residuals, stopped = _residuals(x, pattern, model, search), False
    for _ in range(100):
        squares, final = sum_of_products(residuals, residuals), n[-1].copy()
        for at in range(x.size):
            x[at] += _NUDGE
            fill_residuals(x, free, model, pattern, n, f, out)
            x[at] -= _NUDGE
            for k in range(len(out)):
                for y in range(years):
                    jacobian[at, k * years + y] = (out[k, y] - residuals[k * years + y]) / _NUDGE
            for a in range(final.size):
                slopes[at, a] = (n[-1, a] - final[a]) / _NUDGE
        light = min(squares + 1e-16, 1e-4)  # near a perfect fit, more damping would hide the last faint slopes
        if light < 1e-4:
            damping = min(damping, light)
        while damping < 1e10:
            step = damped_step(jacobian, residuals, damping)
            longest = np.abs(step).max()
            trial = x + step / max(longest / 1.5, 1.0)
            tried = _residuals(trial, pattern, model, search)
            stopped = longest < _TOLERANCE
            if stopped or sum_of_products(tried, tried) <= squares:
                x[:], residuals, damping = trial, tried, damping / 8
                break
            damping = max(damping * 6, light)
        if damping >= 1e10 or (x < floor).any() or x.max() > ceiling:
            return False
        if stopped:  # damping also shortens the steps on a plateau, where an undamped one would be long
            return bool(np.abs(damped_step(jacobian, residuals, light / 1000)).max() < 0.1)
    return False


@kernel
def _log_recent_f(f: Floats) -> Floats:
    """The log of the mean F at age in the three years before the last."""
    recent = f[max(len(f) - 4, 0) : -1].sum(axis=0) / min(len(f) - 1, 3)
    logs = np.empty(recent.size)
    for a in range(recent.size):
        logs[a] = np.log(recent[a] if recent[a] > 0 else nearest_f(recent, a))
    return logs


@kernel
def _settle_pattern(x: Floats, pattern: Floats, model: Model, search: Search) -> bool:
    """Refit until the last year's pattern is that of the years before, which itself depends on the fit.

    Plain repetition crawls at low F, so each new pattern is extrapolated from the last few by Anderson's method.
    """
    fished, memory = search.f[: model.fished], 4
    found_changes, gap_changes = np.zeros((memory, pattern.size)), np.zeros((memory, pattern.size))
    logs = _log_recent_f(fished)
    earlier_found, earlier_gap = logs, logs
    for round_ in range(40):
        pattern[:] = np.exp(logs)
        converged = _minimise(x, pattern, model, search)
        found = _log_recent_f(fished)
        gap = found - logs
        if np.abs(gap).max() < 10 * _TOLERANCE or (round_ >= 3 and not converged):
            return converged
        if round_:
            found_changes[round_ % memory], gap_changes[round_ % memory] = found - earlier_found, gap - earlier_gap
        earlier_found, earlier_gap = found, gap
        shares, leap = damped_step(gap_changes, gap, 1e-10), np.zeros(pattern.size)
        for at in range(memory):
            leap += shares[at] * found_changes[at]
        logs = found + leap / max(np.abs(leap).max(), 1.0)
    return False


@kernel
def _log_survivors(last_f: Floats, free: Ints, model: Model, n: Floats, f: Floats) -> Floats:
    """The log survivors of the free ages, if F at age in the last year was this."""
    stock, rules, _, _, last = model
    n[:] = 0.0
    reconstruct(stock[0, :last], stock[1, :last], stock[2, :last], last_f, False, rules, n[: last + 1], f[:last])
    complete(stock[1], rules, n[: last + 1], f[:last])
    x = np.empty(free.size)
    for at, a in enumerate(free):
        x[at] = np.log(n[last, a] if n[last, a] > 0 else n[last - 1].max())
    return x


@kernel
def _floor(free: Ints, model: Model) -> Floats:
    """The least log survivors of each free age. For a cohort that was never caught, it goes by the largest catch."""
    catch, last = model.stock[0], model.fished
    floor = np.empty(free.size)
    for at, a in enumerate(free):
        back = 1
        while back <= min(a, last) and catch[last - back, a - back] == 0:
            back += 1
        caught = catch[last - back, a - back] if back <= min(a, last) else 1e-6 * catch.max()
        floor[at] = np.log(_FEWEST * caught) - back * model.stock[1, last - 1, a]
    return floor


@kernel
def _catch_curve(model: Model) -> Floats:
    """The selectivity that the recent catches would imply if fishing had not thinned the older ages."""
    catch, m, last = model.stock[0], model.stock[1], model.fished
    recent = catch[max(last - 5, 0) : last].sum(axis=0)
    recent *= np.exp(np.cumsum(m[last - 1]) - m[last - 1])
    return np.maximum(recent / recent.max(), 1e-12)


@kernel
def _unestimated(free: Ints, model: Model) -> Flags:
    """The ages whose F in the last year comes from the pattern."""
    catch, rules = model.stock[0], model.rules
    top = last_true_age(catch, rules)
    patterned = catch[model.fished - 1] > 0
    patterned[top + (rules[TERMINAL] != BY_OLDEST_RULE) :] = False
    for a in free:
        if 0 < a <= top or (a > top and rules[OLDEST] == COMBINED):
            patterned[a - 1] = False
    return patterned


@pasted
def _best_of_starts(given: Floats, start_f: float, model: Model, search: Search) -> tuple[Floats, Floats, bool]:
    """The log survivors, the last year's pattern, and whether they converged. `given` is NaN if no pattern is stated.

    The first start has the same F at all ages, or the stated pattern. Others are tried if its end is doubtful.
    """
    stated, count, last = not np.isnan(given[0]), given.size, model.fished
    patterned = _unestimated(search.free, model)
    best_x, best_pattern, best_converged, least = search.floor, given, False, np.inf
    for attempt, level in enumerate((start_f, 0.3, 0.03, 1.5)):
        if attempt:
            shape = _catch_curve(model)
        else:
            shape = np.where(given > 0, given, _catch_curve(model)) if stated else np.ones(count)
        x = _log_survivors(shape * level, search.free, model, search.n, search.f)
        pattern = given if stated else shape
        converged = _minimise(x, pattern, model, search)
        if patterned.any() and not stated and last > 1:
            converged = _settle_pattern(x, pattern, model, search)
        squares = np.square(search.out[:, :-1]).sum()
        tied = abs(squares - least) < 1e-6 * squares + 1e-12
        kept = attempt == 0 or (converged if tied else squares < least)
        if kept:
            best_x, best_pattern, best_converged, least = x, pattern, converged, squares
            if converged and search.f[last - 1].max() < _DOUBTFUL_F:
                break
    if best_converged and not kept:  # to leave its slopes in `search`
        _minimise(best_x, best_pattern, model, search)
    # No number of fish gives a catch at an age that is not selected.
    return best_x, best_pattern, best_converged and not (patterned & (given == 0)).any()


@kernel
def _standard_errors(jacobian: Floats, slopes: Floats, variance: float) -> Floats:
    """Of the final numbers, by the delta method from the covariance `variance (J J')^-1` of the log survivors.

    Making the rows of J orthogonal turns that covariance into a diagonal one. It overwrites both arrays.
    """
    total = np.zeros(slopes.shape[1])
    for at in range(len(jacobian)):
        length = sum_of_products(jacobian[at], jacobian[at]) + 1e-300
        total += slopes[at] ** 2 / length
        for later in range(at + 1, len(jacobian)):
            share = sum_of_products(jacobian[at], jacobian[later]) / length
            for cell in range(jacobian.shape[1]):
                jacobian[later, cell] -= share * jacobian[at, cell]
            for a in range(slopes.shape[1]):
                slopes[later, a] -= share * slopes[at, a]
    return np.sqrt(variance * total)


@pasted
def _fit(
    model: Model, ages: Ints, given: Floats, start_f: float, n: Floats, f: Floats, out: Floats, se: Floats
) -> bool:
    last, count = model.fished, given.size
    free = np.array([a for a in range(ages[0], ages[1] + 1) if observed(a, model, ages[2])], np.int64)
    if not free.size:
        _log_survivors(np.where(given > 0, given, 1.0) * start_f, free, model, n, f)
        n[last, 0] = 0.0
        return False
    jacobian, slopes = np.empty((free.size, len(out) * len(n))), np.empty((free.size, count))
    search = Search(free, _floor(free, model), n, f, out, jacobian, slopes)
    x, pattern, converged = _best_of_starts(given, start_f, model, search)
    freedom = fill_residuals(x, free, model, pattern, n, f, out) - free.size
    first_unknown = last + (free[0] == 0)
    if converged and freedom > 0:
        follows_fit = np.abs(slopes).sum(axis=0) > 0
        errors = _standard_errors(jacobian, slopes, np.square(out[:, :-1]).sum() / freedom)
        for a in range(len(n) - first_unknown, count):
            se[a] = errors[a] if follows_fit[a] else np.nan
    unfished_cohorts(model, first_unknown, n, f, out)
    return converged


@kernel
def fitted(
    stock: Floats, ages: Ints, pattern: Floats, start_f: float, rules: Floats, series: Floats, seen: Floats
) -> tuple[Floats, Floats, Flags, Floats, Floats]:
    """Numbers, F, convergence, the weighted residuals by (replicate, series, year) with log catchability last, and the
    standard errors of the final numbers.

    `ages` is the first and last whose survivors may be estimated, and how far beyond the indices' ages they may be.
    """
    size, _, years, count = stock.shape
    n = np.zeros((size, years + 1, count))
    f = np.zeros((size, years, count))
    converged = np.zeros(size, np.bool_)
    out = np.zeros((size, len(series), years + 2))
    se = np.full((size, count), np.nan)
    for i in range(size):
        used = fished_years(stock[i, 0])
        if used > 0:
            model = Model(stock[i], rules, series, seen[i], used)
            converged[i] = _fit(model, ages, pattern, start_f, n[i], f[i], out[i], se[i])
        complete(stock[i, 1], rules, n[i], f[i])
    return n, f, converged, out, se
