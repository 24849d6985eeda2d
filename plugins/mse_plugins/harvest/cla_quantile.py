"""The quantile of the control law under the Catch Limit Algorithm's posterior."""

from functools import cache

import numpy as np

from mse_core.kernels import Flags, Floats, Ints, exp, fma, inline, kernel, lean, log
from mse_plugins.harvest.cla_posterior import (
    DEPLETION,
    FEW,
    MARGIN,
    RESIDUAL,
    SMOOTH,
    coarse_grid,
    exhaustion,
    integrate_bias,
    refined,
    spread,
    weights_of_few,
)
from mse_plugins.harvest.cla_zeros import integrate_bias_with_zeros, log_sightings

#: Positions in the vector of settings.
PERCENTILE, SLOPE, PROTECTION, MU_LOW, MU_HIGH, D_LOW, D_HIGH, BIAS_LOW, BIAS_HIGH = range(9)
#: Turns the MSY rate into the r of eq. 1.
R_PER_MU = 1.4184
#: Rows of the table, which is (row, productivity, node): the density, the mass above, depletion, and L / (slope mu).
_DENSITY, _ABOVE, _D, _LAW = range(4)
_COARSE_STEP, _LEAST_DEPLETION = 0.45, 0.008
_SHARPEST = 0.28
#: A series whose terms come from those this far back runs on vector instructions.
_STRIDE = 8
#: Interpolation in productivity is kept if its last terms are below these: of depletion and log K, and of log density.
_LAST_TERM, _LAST_LOG_TERM = 5e-4, 5e-3
#: Each is even.
RULE_SIZES = (12, 16, 24, 32, 48, 64, 96, 144)


@cache
def quadrature() -> Floats:
    """Gauss-Legendre nodes on (0, 1) and their weights, as (rule, row, node), crowded towards low productivity.

    The rows after those two interpolate to the nodes from `FEW`.
    """
    rules = np.zeros((len(RULE_SIZES), 2 + FEW.size, RULE_SIZES[-1]))
    for rule, size in zip(rules, RULE_SIZES, strict=True):
        nodes, weights = np.polynomial.legendre.leggauss(size)
        s = (nodes + 1) / 2
        rule[:2, :size] = s * s * (1.5 - 0.5 * s), weights / 2 * s * (3 - 1.5 * s)
        rule[2:, :size] = weights_of_few(rule[0, :size])
    return rules


@lean
def _in_order(fine: Floats, count: int, table: Floats) -> None:
    """From (phase, coarse node) to (productivity, node), without the margins."""
    phases = fine.shape[1]
    for i in range(table.shape[1]):
        density, logs, d = table[_DENSITY, i], table[_ABOVE, i], table[_D, i]
        for phase in range(phases):
            residual, smooth, depletion = fine[RESIDUAL, phase], fine[SMOOTH, phase], fine[DEPLETION, phase]
            for j in range(count - MARGIN):
                to, at = np.uint64(j * phases + phase), np.uint64(i * count + j)
                density[to], logs[to], d[to] = residual[at], smooth[at], depletion[at]


@lean
def _largest(values: Floats) -> float:
    """Of every second one, which is near enough to scale by."""
    first = second = -np.inf
    for at in range(values.size // 4):
        first = values[4 * at] if values[4 * at] > first else first
        second = values[4 * at + 2] if values[4 * at + 2] > second else second
    return max(first, second)


@lean
def _accumulate(
    table: Floats, ends: Floats, exhausted: Floats, first: Floats, step: Floats, phases: int, protection: float
) -> None:
    """Fill in the law, and sum the density from the top by cubics."""
    for i in range(exhausted.size):
        f, above, d, law = table[_DENSITY, i], table[_ABOVE, i], table[_D, i], table[_LAW, i]
        h, least = step[i] / phases, 1 / exhausted[i]
        law[0], factor = least * exp(first[i] + 2 * step[i]), exp(h)
        for node in range(1, min(_STRIDE, f.size)):
            law[node] = law[node - 1] * factor
        factor **= _STRIDE
        for node in range(f.size - _STRIDE):  # K - K*
            law[node + _STRIDE] = law[node] * factor
        for node in range(f.size):
            law[node] = (d[node] - protection) * d[node] * (least + law[node])
            f[node] *= h
        ends[0, i] = f[0] / max(log(f[1] / f[0]), 0.2 * h)
        ends[1, i] = max(log(f[-2] / f[-1]), 0.2 * h) / h
        above[-1] = f[-1] / (ends[1, i] * h)
        above[0], above[-2] = 0.5 * (f[0] + f[1]), 0.5 * (f[-1] + f[-2])
        for node in range(f.size - 3):
            above[node + 1] = fma(13 / 24, f[node + 1] + f[node + 2], (f[node] + f[node + 3]) * (-1 / 24))
    for i in range(0, exhausted.size, 2):  # two at a time, since each sum waits for its last term
        one, other = table[_ABOVE, i], table[_ABOVE, i + 1]
        mass, other_mass = one[-1], other[-1]
        for node in range(one.size - 2, -1, -1):
            at = np.uint64(node)
            one[at] = mass = mass + one[at]
            other[at] = other_mass = other_mass + other[at]


@kernel
def _tabulate(
    fine: Floats, count: int, exhausted: Floats, first: Floats, step: Floats, settings: Floats
) -> tuple[Floats, Floats]:
    """The table, and for each productivity the mass below the grid and the rate at which the density falls above it."""
    rates, phases = exhausted.size, fine.shape[1]
    nodes = (count - MARGIN) * phases
    table, ends = np.empty((4, rates, nodes)), np.empty((2, rates))
    _in_order(fine, count, table)
    if settings[D_LOW] > 0 or settings[D_HIGH] < 1:  # keep what the prior excludes from swamping the rest
        for i in range(rates):
            for node in range(nodes):
                if table[_D, i, min(node + 3, nodes - 1)] < settings[D_LOW] or (
                    settings[D_HIGH] < 1 and table[_D, i, max(node - 3, 0)] > settings[D_HIGH]
                ):
                    table[_ABOVE, i, node] = -np.inf
    density, logs = table[_DENSITY].ravel(), table[_ABOVE].ravel()
    top = _largest(logs)
    for at in range(logs.size):
        scaled = logs[at] - top
        density[at] *= exp(scaled if scaled > -600 else -600.0)
    _accumulate(table, ends, exhausted, first, step, phases, settings[PROTECTION])
    return table, ends


@inline
def _mass_above(table: Floats, ends: Floats, i: int, row: int, level: float) -> float:
    """The mass of one productivity where a rising row of the table is above `level`, by local cubics."""
    y, f, above = table[row, i], table[_DENSITY, i], table[_ABOVE, i]
    if level <= y[0]:
        return above[0] + (ends[0, i] * (1 - level / y[0]) if row == _D else 0.0)
    if level >= y[-1]:
        return (
            above[-1]
            * (((1 - level) / (1 - y[-1]) if row == _D else y[-1] / level) if y[-1] != level else 1.0) ** ends[1, i]
        )
    low, left_over = 0, y.size - 1
    while left_over > 1:  # the same number of turns for any level, so that the processor foresees them
        half = left_over >> 1
        low, left_over = low + half * (y[np.uint64(low + half)] <= level), left_over - half
    high = low + 1
    rise = y[high] - y[low]
    t = (level - y[low]) / rise
    if 0 < low < y.size - 2:
        left, right = y[low - 1] - 2 * y[low] + y[high], y[low] - 2 * y[high] + y[high + 1]
        linear = t
        for _ in range(2):
            t = min(max(linear + t * (1 - t) * (left * (2 - t) + right * (1 + t)) / (6 * rise), 0.0), 1.0)
    between = above[low] - above[high]
    return above[low] - t * t * (3 - 2 * t) * between - t * (1 - t) * (f[low] * (1 - t) - f[high] * t)


@inline
def _excess(table: Floats, ends: Floats, bounds: Floats, mu: Floats, weight: Floats, level: float) -> float:
    """The mass within the prior on depletion where `mu (D - protection) P` is above `level`."""
    mass = 0.0
    for i in range(mu.size):
        above = _mass_above(table, ends, i, _LAW, level / mu[i])
        mass += weight[i] * max(min(above, bounds[0, i]) - bounds[1, i], 0.0)
    return mass


@kernel
def _quantile(table: Floats, ends: Floats, mu: Floats, weight: Floats, settings: Floats) -> tuple[float, float, float]:
    """The limit, and the shares of the posterior that lie below and above the grid."""
    bounds = np.zeros((2, mu.size))
    whole = below = beyond = scale = 0.0
    for i in range(mu.size):
        bounds[0, i] = _mass_above(table, ends, i, _D, settings[D_LOW])
        bounds[1, i] = _mass_above(table, ends, i, _D, settings[D_HIGH]) if settings[D_HIGH] < 1 else 0.0
        whole += weight[i] * (bounds[0, i] - bounds[1, i])
        below, beyond = below + weight[i] * ends[0, i], beyond + weight[i] * table[_ABOVE, i, -1]
        scale = max(scale, mu[i] * table[_LAW, i, -1])
    wanted = (1 - settings[PERCENTILE]) * whole
    gap_low = _excess(table, ends, bounds, mu, weight, 0.0) - wanted
    if not (gap_low > 0 and scale > 0):
        return 0.0, 0.0, beyond / whole
    low, high = 0.0, scale / 128
    gap_high = _excess(table, ends, bounds, mu, weight, high) - wanted
    while gap_high > 0 and high < 1e200:
        low, gap_low, high = high, gap_high, 8 * high
        gap_high = _excess(table, ends, bounds, mu, weight, high) - wanted
    for _ in range(100):  # false position, in Anderson and Björck's form
        trial = (low * gap_high - high * gap_low) / (gap_high - gap_low)
        gap = _excess(table, ends, bounds, mu, weight, trial) - wanted
        if gap * gap_high < 0:
            low, gap_low = high, gap_high
        else:
            gap_low *= 1 - gap / gap_high if abs(gap) < abs(gap_high) else 0.5
        high, gap_high = trial, gap
        if abs(gap) < 1e-9 * whole:
            break
    return settings[SLOPE] * high, below / whole, beyond / whole


@inline
def _too_coarse(table: Floats, ends: Floats, mu: Floats, weight: Floats, level: float) -> bool:
    """Whether one productivity holds much of the posterior, or the share above the limit bends sharply at one."""
    whole = largest = sharpest = earlier = rise = 0.0
    for i in range(mu.size):
        whole += weight[i] * table[_ABOVE, i, 0]
    for i in range(mu.size):
        held = weight[i] * table[_ABOVE, i, 0] / whole
        share = _mass_above(table, ends, i, _LAW, level / mu[i]) / table[_ABOVE, i, 0]
        largest = max(largest, held)
        sharpest = max(sharpest, abs(share - earlier - rise) * (i > 1 and held > 0.02))
        earlier, rise = share, share - earlier
    return largest > 0.27 or sharpest > _SHARPEST


@kernel
def _coarse(
    catch: Floats, years: Ints, information: Floats, score: Floats, mu: Floats, settings: Floats, down: float, up: float
) -> tuple[Floats, Floats, bool]:
    """The coarse grid; by productivity, 1 / K* and the grid's first v and step; and whether K has digits enough."""
    rate, axes = R_PER_MU * mu, np.empty((3, mu.size))
    exhausted, steepness = exhaustion(catch, rate)
    first, step, widest, resolved = axes[1], axes[2], 0.0, True
    # The grid reaches well above both K* and the largest stock that the estimates allow, with no kink in productivity.
    above_all = exhausted.min() > settings[BIAS_HIGH]
    for i in range(mu.size):
        resolved &= steepness[i] < 1e12  # beyond this, K has too few digits to tell the depletions apart
        axes[0, i], first[i] = exhausted[i], max(log(_LEAST_DEPLETION / steepness[i]) - down, -31.0)
        reach = (exhausted[i] if above_all else exhausted.max()) / settings[BIAS_HIGH]
        step[i] = max(log(reach), 0.0) + 4.0 + up - first[i]
        widest = max(widest, step[i])
    count = int(widest / _COARSE_STEP) + 1 + MARGIN
    for i in range(mu.size):
        step[i] /= count - MARGIN
        first[i] -= 2 * step[i]
    return coarse_grid(catch, years, information, score, rate, exhausted, first, step, count), axes, resolved


@kernel
def _from_few(grid: Floats, axes: Floats, weights: Floats, size: int, sharpness: float) -> tuple[Floats, Floats, bool]:
    """The grid and its axes at `size` productivities, and whether they are smooth enough to be trusted."""
    count = grid.shape[1] // FEW.size
    few, wide, wide_axes = grid.reshape(3, FEW.size, count), np.empty((3, size, count)), np.empty((3, size))
    smooth = spread(weights, few[DEPLETION], wide[DEPLETION]) < _LAST_TERM
    smooth &= spread(weights, few[RESIDUAL], wide[RESIDUAL]) * sharpness < _LAST_LOG_TERM
    smooth &= spread(weights, few[SMOOTH], wide[SMOOTH]) < _LAST_LOG_TERM
    for i in range(FEW.size):
        axes[0, i] = log(axes[0, i])
    smooth &= spread(weights, axes.T, wide_axes.T) < _LAST_TERM
    for i in range(size):
        wide_axes[0, i] = exp(wide_axes[0, i])
    return wide.reshape(3, size * count), wide_axes, smooth


@kernel
def _limit(
    catch: Floats,
    years: Ints,
    information: Floats,
    score: Floats,
    zero_years: Ints,
    per_animal: Floats,
    settings: Floats,
    rules: Floats,
) -> tuple[float, bool]:
    """The limit in units of the typical estimate, and whether the grid resolved the posterior."""
    sharpness = np.sqrt(np.trace(information) + 1.0)
    phases = min(max(int(np.ceil(_COARSE_STEP * sharpness)), 2), 200)
    rule, further_down, further_up, from_few = 0, 0.0, 0.0, zero_years.size == 0
    while rule < len(RULE_SIZES) - 1 and RULE_SIZES[rule] < 2.5 * sharpness:
        rule += 1
    for _ in range(20):
        size = RULE_SIZES[rule]
        mu = settings[MU_LOW] + (settings[MU_HIGH] - settings[MU_LOW]) * rules[rule, 0, :size]
        if from_few:
            few = settings[MU_LOW] + (settings[MU_HIGH] - settings[MU_LOW]) * FEW
            grid, axes, resolved = _coarse(catch, years, information, score, few, settings, further_down, further_up)
            grid, axes, from_few = _from_few(grid, axes, rules[rule, 2:], size, sharpness)
        if not (from_few and resolved):
            grid, axes, resolved = _coarse(catch, years, information, score, mu, settings, further_down, further_up)
        exhausted, first, step, count = axes[0], axes[1], axes[2], grid.shape[1] // size
        fine = refined(grid, phases)
        residual, smooth = fine[RESIDUAL].ravel(), fine[SMOOTH].ravel()
        low, high = settings[BIAS_LOW], settings[BIAS_HIGH]
        if zero_years.size:
            seen = log_sightings(catch, zero_years, per_animal, R_PER_MU * mu, exhausted, first, step, count)
            integrate_bias_with_zeros(residual, smooth, refined(seen, phases).ravel(), information.sum(), low, high)
        else:
            integrate_bias(residual, smooth, information.sum(), low, high)
        table, ends = _tabulate(fine, count, exhausted, first, step, settings)
        weight = rules[rule, 1, :size].copy()
        limit, below, beyond = _quantile(table, ends, mu, weight, settings)
        if beyond > 0.004:
            further_up += 3.0
        elif below > 0.015 and further_down < 6:
            further_down += 3.0
        elif rule < len(RULE_SIZES) - 1 and _too_coarse(table, ends, mu, weight, limit / max(settings[SLOPE], 1e-300)):
            rule += 1
        else:
            return limit, resolved
    return limit, False


@kernel
def limits(
    catch: Floats,
    horizon: Ints,
    years: Ints,
    information: Floats,
    score: Floats,
    zero_years: Ints,
    per_animal: Floats,
    settings: Floats,
    rules: Floats,
) -> tuple[Floats, Flags]:
    """Each replicate's limit, from its first `horizon` catches. Catches and estimates are in the same unit, near 1.

    The zeros multiply the posterior by `exp(-b per_animal P)` in each of their years.
    """
    out = np.zeros(horizon.size)
    resolved = np.ones(horizon.size, np.bool_)
    for i in range(horizon.size):
        own = catch[i, : horizon[i]].copy()
        if not own.size or own.max() < 1e-12:  # the prior on depletion needs some catch to give K a scale
            own = np.zeros(max(own.size, 1))
            own[-1] = 1e-6
        used = np.nonzero(np.diag(information[i]) > 0)[0]
        known = information[i] if used.size == years.size else np.ascontiguousarray(information[i][used][:, used])
        zeros = np.nonzero(per_animal[i] > 0)[0]
        when, when_zero = np.minimum(years[used], own.size), np.minimum(zero_years[zeros], own.size)
        out[i], resolved[i] = _limit(own, when, known, score[i][used], when_zero, per_animal[i][zeros], settings, rules)
    return out, resolved
