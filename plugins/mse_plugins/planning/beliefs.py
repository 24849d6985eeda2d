"""From an assessment to what a planner believes of a stock."""

import numpy as np

from mse_core.kernels import Floats, dense, known_mean
from mse_core.plugin import Block, Conditions, Data, Faults, Forecast, Frame, Typical, Varying, all_idle, walk
from mse_plugins.biology.recruitment import Curve
from mse_plugins.planning.projection import CATCH_WEIGHT, VALUE, Outlook, outlook


def curve_faults(curve: Curve) -> Faults:
    """What a manager cannot know."""
    blind = "the manager does not know the drivers; state what it assumes with `factor`, `by_year`, `step` or `trend`"
    if curve.covariates:
        yield "covariates", blind
    for key, part in walk(curve):
        if isinstance(part, Varying) and part.link:
            yield f"{key}.link", blind
        if isinstance(part, Varying) and part.trend and part.trend.end is None:
            yield f"{key}.trend.end", "is needed, since the manager does not know when the study ends"


def idle_curve_keys(curve: Curve, has_margin: bool) -> Faults:
    if not has_margin:
        yield from all_idle("the target has no probability", "sigma", "autocorrelation", "bias_correct")
    yield "cut_off", "a plan's margin takes the deviations uncut"
    yield "last_deviation", "a plan assumes no deviation from the curve"
    for key, part in walk(curve):
        if isinstance(part, Varying):
            yield from all_idle("a plan takes the middle value", f"{key}.sd", f"{key}.cv", f"{key}.annual_cv")


def stated_curves(curve: Curve, data: Data, forecast: Forecast, years: int) -> Floats:
    """As (replicate, year, parameter), for the year of advice and these years after it."""
    memory = {"spr0": forecast.per_recruit.ssb_per_recruit(0.0)}
    block = Block(Frame(data.first_year, data.year + years), Typical(0, range(data.size)), {}, memory)
    each = (block.under(Conditions(data.year + t, {})) for t in range(years + 1))
    return np.stack([curve.curves(None, own, data.size) for own in each], axis=1)


def past_ssb(forecast: Forecast, lag: int) -> Floats:
    """As (replicate, year), for the years before the forecast's. One that was not estimated takes the next."""
    estimate = forecast.estimate
    numbers = np.concatenate([estimate.past_numbers, forecast.first_numbers.T[:, None]], axis=1)
    first_f = forecast.selectivity.T * np.nan_to_num(forecast.f_status_quo)[:, None]
    known = min(estimate.past_numbers.shape[1], estimate.past_f.shape[1], lag)
    f = np.concatenate([estimate.past_f[:, estimate.past_f.shape[1] - known :], first_f[:, None]], axis=1)
    alive = numbers[:, -known - 1 :] * estimate.ages.to_spawning(f, estimate.natural_mortality[:, None])
    ssb = (alive * (estimate.weight * estimate.maturity)[:, None]).sum(axis=2)
    found = np.full((forecast.size, lag + 1), np.nan)
    for t in range(lag - 1, -1, -1):
        column = known + forecast.year - lag + t - estimate.year
        own = ssb[:, column] if 0 <= column <= known else np.nan
        found[:, t] = np.where(np.isnan(own), found[:, t + 1], own)
    return found[:, :lag]


def recruitment_sd(forecast: Forecast) -> Floats:
    """The s.d. of the logs of the estimated recruits; 0 until there are two."""
    past = forecast.estimate.past_numbers[..., 0]
    logs = np.log(np.where(past > 0, past, np.nan))
    count = np.isfinite(logs).sum(axis=1)
    spread = known_mean((logs - known_mean(logs)[:, None]) ** 2)
    return np.sqrt(np.nan_to_num(spread) * count / np.maximum(count - 1, 1))


def outlooks(forecast: Forecast, curves: Floats, spawned: Floats, prices: Floats) -> list[Outlook]:
    """By replicate. `curves` is (replicate, year or 1, parameter), and `prices` is (year, age or 1)."""
    estimate, ages = forecast.estimate, forecast.estimate.ages
    caught = forecast.tac_weight.T
    vectors = forecast.selectivity.T, estimate.natural_mortality, estimate.weight, estimate.maturity, caught, caught
    timing = ages.f_before_spawning, ages.m_before_spawning, ages.duration
    found = []
    for i, rows in enumerate(np.stack(np.broadcast_arrays(*vectors, *timing), axis=1)):
        biology = np.repeat(rows[None], len(prices), axis=0)
        biology[:, VALUE] = rows[CATCH_WEIGHT] * prices
        by_year = np.column_stack([dense(curves[i], len(prices), 4), np.ones(len(prices))])
        found.append(outlook(forecast.numbers[:, i], biology, by_year, spawned[i], ages))
    return found
