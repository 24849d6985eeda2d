"""Reconstruct cohorts from their catches (Gulland 1965; Pelletier and Laurec 1992, eqs. A.1 to A.3).

Arrays are one replicate's, as (year, age). `n` has one more year than `catch` and `f`: the survivors.
"""

import numpy as np

from mse_core.kernels import Floats, exp, exposure, fma, inline, lean, log

#: Positions in the vector of rules.
POPE, OLDEST, FIRST, LAST, RATIO, WEIGHTED, FIXED_F, PLUS_RATIO, HEINCKE, TERMINAL = range(10)
#: What the oldest age is: a true age, or a plus group of one of four kinds.
TRUE_AGE, CAUGHT_OUT, FROM_CATCH, FORWARD, COMBINED = range(5)
#: What sets the last year's F at the last true age: the rule of other years, or a pattern times the full F. The
#: fully recruited ages are those of that rule, or with a stated pattern, those at which it is 1.
BY_OLDEST_RULE, FULL_F, STATED_FULL_F = range(3)
LEAST_F, MOST_F = 1e-4, 8.0


@inline
def last_true_age(catch: Floats, rules: Floats) -> int:
    """The oldest age whose F comes from a rule, and not from the age above it a year later."""
    return catch.shape[1] - (1 if rules[OLDEST] <= CAUGHT_OUT else 2)


@inline
def _halley(f: float, m: float, per_survivor: float) -> float:
    survival, mean, mean1, mean2 = exposure(f + m)
    gap = fma(f, mean, -per_survivor * survival)
    slope = fma(f, mean1 + mean, mean)
    curve = fma(f, mean2 + 2 * mean1 + mean, 2 * (mean1 + mean))
    return f - gap * slope / fma(slope, slope, -0.5 * gap * curve)


@inline
def _year_back(catch: Floats, m: Floats, half: Floats, later: Floats, pope: bool, n: Floats, f: Floats) -> None:
    """Pope's approximation, refined by two steps of Halley's method to Gulland's exact F. `half` is `exp(M / 2)`."""
    if pope:
        for a in range(later.size):
            n[a] = (later[a] * half[a] + catch[a]) * half[a] if later[a] > 0 else 0.0
            f[a] = np.log1p(catch[a] / (later[a] * half[a])) if later[a] > 0 else 0.0
        return
    for a in range(later.size):  # short loops with few arrays, so that each is vectorised
        n[a] = catch[a] / later[a] if later[a] > 0 else 0.0
    for a in range(later.size):
        f[a] = log(1 + n[a] / half[a])
    for _ in range(2):
        for a in range(later.size):
            f[a] = _halley(f[a], m[a], n[a])
    for a in range(later.size):
        fished, unfished = later[a] * (1 + n[a] * (1 + m[a] / f[a])), later[a] * half[a] * half[a]
        n[a] = fished if n[a] > 0 else unfished


@inline
def _start(catch: Floats, m: Floats, y: int, a: int, rate: float, caught_out: bool, n: Floats, f: Floats) -> None:
    """Begin a cohort from its catch and an assumed F."""
    fished = catch[y, a] > 0
    mean = 1 / (rate + m[y, a]) if caught_out else exposure(rate + m[y, a])[1]
    n[y, a], f[y, a] = (catch[y, a] / (rate * mean), rate) if fished else (0.0, 0.0)


@inline
def nearest_f(f: Floats, a: int) -> float:
    """F at the nearest other age that has any."""
    for distance in range(1, f.size):
        for other in (a - distance, a + distance):
            if 0 <= other < f.size and f[other] > 0:
                return f[other]
    return 0.2


@inline
def _heincke_f(n: Floats, f: Floats, m: Floats, rules: Floats) -> float:
    """Heincke's `log(sum N[a, y] / sum N[a + 1, y + 1]) - M`, in a form that lets M differ by age."""
    unfished = lost = 0.0
    for a in range(int(rules[FIRST]), int(rules[LAST]) + 1):
        alive = n[a] * exp(-m[a])
        unfished, lost = unfished + alive, lost - alive * np.expm1(-f[a])
    return min(-np.log1p(-lost / unfished), MOST_F) if lost > 0 else 0.0


@inline
def _oldest_f(n: Floats, f: Floats, m: Floats, a: int, rules: Floats) -> float:
    if rules[FIXED_F] > 0:
        return rules[FIXED_F]
    if rules[HEINCKE]:
        rate = _heincke_f(n, f, m, rules)
        return rules[RATIO] * (rate if rate > 0 else nearest_f(f, a))
    weighed = weights = 0.0
    for other in range(int(rules[FIRST]), int(rules[LAST]) + 1):
        weight = n[other] if rules[WEIGHTED] else 1.0 * (n[other] > 0)
        weighed, weights = weighed + weight * f[other], weights + weight
    return rules[RATIO] * (weighed / weights if weighed > 0 else nearest_f(f, a))


@inline
def _survivors_per_catch(rate: float, m: float, pope: bool) -> float:
    if pope:
        return exp(-m / 2) / np.expm1(rate)
    survival, mean, _, _ = exposure(rate + m)
    return survival / (rate * mean)


@lean
def _combined(catch: Floats, m: Floats, survivors: float, rules: Floats, n: Floats, f: Floats) -> None:
    """F on the last true age and the plus group, such that the survivors of both make next year's plus group."""
    a, ratio, pope = catch.size - 2, rules[PLUS_RATIO], rules[POPE] > 0
    both = catch[a] + catch[a + 1]
    if both == 0:
        n[a] = n[a + 1] = survivors / (exp(-m[a]) + exp(-m[a + 1]))
        f[a] = f[a + 1] = 0.0
        return
    x = np.log(np.log1p(both * exp(-m[a] / 2) / survivors))
    earlier = 0.0
    earlier_gap = 0.0
    young = 0.0
    old = 0.0
    for step in range(40):  # the secant method on logs
        young = catch[a] * _survivors_per_catch(exp(x), m[a], pope)
        old = catch[a + 1] * _survivors_per_catch(exp(x) * ratio, m[a + 1], pope)
        gap = np.log((young + old) / survivors)
        if abs(gap) < 1e-12:
            break
        slope = (gap - earlier_gap) / (x - earlier) if step else -1 - exp(x) / 2
        earlier, earlier_gap, x = x, gap, x - gap / min(slope, -0.5)
    f[a], f[a + 1] = exp(x) * (catch[a] > 0), exp(x) * ratio * (catch[a + 1] > 0)
    n[a], n[a + 1] = young * exp(f[a] + m[a]), old * exp(f[a + 1] + m[a + 1])


@inline
def _f_taking(catch: float, n: float, m: float, pope: bool) -> float:
    if pope:
        return min(-np.log(max(1 - catch * exp(m / 2) / n, 1e-300)), MOST_F)
    rate = 0.0
    for _ in range(60):  # the catch is concave in F, so Newton's method rises to it
        _, mean, mean1, _ = exposure(rate + m)
        step = (catch / n - rate * mean) / fma(rate, mean1, mean)
        rate += step
        if not step > 1e-13 or rate > MOST_F:
            break
    return min(rate, MOST_F)


@inline
def _full_f(pattern: Floats, top: int, rules: Floats, n: Floats, f: Floats) -> float:
    """What scales the pattern to the last year's F: from the fully recruited ages that have survivors, or else all."""
    full = 0.0
    for a in range(top):
        if n[a] > 0:
            full = max(full, min(pattern[a], 1.0))
    level = selected = 0.0
    for narrow in (True, False):
        for a in range(top if selected == 0 else 0):
            recruited = pattern[a] >= full if rules[TERMINAL] == STATED_FULL_F else rules[FIRST] <= a <= rules[LAST]
            if n[a] > 0 and (recruited or not narrow):
                level, selected = level + f[a], selected + pattern[a]
    return max(level / selected, LEAST_F) if selected > 0 else 1.0


@lean
def reconstruct(
    catch: Floats, m: Floats, half: Floats, last_f: Floats, relative: bool, rules: Floats, n: Floats, f: Floats
) -> None:
    """Fill in `n` and `f`, from the survivors in the last row of `n`, and from `last_f` where those are zero.

    If `relative`, `last_f` is a pattern, scaled by the F of the ages that have survivors. Otherwise a positive
    `last_f` also overrides the rule for the oldest ages. A cohort that ends in zero catches begins at its last
    positive one, with the F of the nearest age; the cells after that are left at zero.
    """
    years = len(catch)
    top = last_true_age(catch, rules)
    pope = rules[POPE] > 0
    kind = rules[OLDEST]
    for y in range(years - 1, -1, -1):
        _year_back(catch[y], m[y], half[y], n[y + 1, 1 : top + 1], pope, n[y], f[y])
        f[y, top] = f[y, -1] = 0.0
        given = y == years - 1 and not relative
        rate = 0.0
        if y == years - 1:
            scale = _full_f(last_f, top, rules, n[y], f[y]) if relative else 1.0
            for a in range(top):
                if n[y + 1, a + 1] == 0:
                    _start(catch, m, y, a, max(last_f[a] * scale, 1e-12), False, n, f)
            if given or rules[TERMINAL] != BY_OLDEST_RULE:
                rate = last_f[top] * scale
        for a in range(top):
            if n[y, a] == 0 and catch[y, a] > 0:
                _start(catch, m, y, a, nearest_f(f[y], a), False, n, f)
        if kind == COMBINED and n[y + 1, -1] > 0:
            _combined(catch[y], m[y], n[y + 1, -1], rules, n[y], f[y])
            continue
        rate = rate if rate > 0 else _oldest_f(n[y], f[y], m[y], top, rules)
        _start(catch, m, y, top, rate, kind == CAUGHT_OUT, n, f)
        if kind > CAUGHT_OUT:
            _start(
                catch, m, y, top + 1, last_f[-1] if given and last_f[-1] > 0 else rate * rules[PLUS_RATIO], False, n, f
            )
    for y in range(1, years if kind == FORWARD else 0):
        carried = n[y - 1, -1] * exp(-f[y - 1, -1] - m[y - 1, -1]) + n[y - 1, -2] * exp(-f[y - 1, -2] - m[y - 1, -2])
        if carried > 0:
            n[y, -1], f[y, -1] = carried, _f_taking(catch[y, -1], carried, m[y, -1], pope)


@inline
def survivors_at(a: int, m: Floats, rules: Floats, n: Floats, f: Floats) -> float:
    """The numbers at an age above the first, from the year before, whose rows these are."""
    alive = n[a - 1] * exp(-f[a - 1] - m[a - 1])
    return alive + n[a] * exp(-f[a] - m[a]) if a == m.size - 1 and rules[OLDEST] > CAUGHT_OUT else alive


@lean
def complete(m: Floats, rules: Floats, n: Floats, f: Floats) -> None:
    """Carry cohorts through their years without catch. One with no catch at all has the geometric mean recruitment."""
    logs = count = 0.0
    for y in range(len(f)):
        if n[y, 0] > 0:
            logs, count = logs + np.log(n[y, 0]), count + 1
    for y in range(len(n)):
        if n[y, 0] == 0:
            n[y, 0] = np.nan if y == len(f) else np.exp(logs / count)
        for a in range(1, n.shape[1] if y else 0):
            if n[y, a] == 0:
                n[y, a] = survivors_at(a, m[y - 1], rules, n[y - 1], f[y - 1])


@inline
def fished_years(catch: Floats) -> int:
    """The number of years up to the last with any catch. Later ones say nothing about the stock."""
    years = len(catch)
    while years > 0 and not catch[years - 1].sum() > 0:
        years -= 1
    return years
