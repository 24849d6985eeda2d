"""The margin above a target that gives it a stated chance, for a manager who plans again each year.

Planning again does not cancel errors. A high estimate raises F, but a low one cannot take it below zero, so the stock
tends to end short. The manager therefore simulates its own yearly plans, with the log of the final level taken to be
linear in F, and tries each margin.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mse_core.kernels import Floats, autoregress, dense, lognormal_factor, ratio
from mse_plugins.planning.problem import Problem
from mse_plugins.planning.projection import project

_DRAWS = 512
_MARGINS = np.geomspace(0.5, 3, 60)


class Doubt(NamedTuple):
    """What is not known of one stock."""

    estimate_cv: float
    estimate_autocorrelation: float
    implementation_cv: float
    sigma: float
    autocorrelation: float
    #: Whether the recruits that the plan assumes are their mean, or else their median.
    is_mean: bool
    #: How many of the youngest year classes are assumed, and not estimated.
    guessed: int


class _Response(NamedTuple):
    """The level planned for the horizon, and the slopes of its log."""

    planned: float
    #: Its fall for each unit of each year's F.
    to_f: Floats
    #: Its rise with the log of the starting numbers.
    to_numbers: float
    #: The same for each year class that is yet to be estimated, oldest first.
    to_recruits: Floats


def _response(problem: Problem, at: int, x: Floats, guessed: int) -> _Response:
    horizon, pressure, stock = problem.goals.horizons[at], problem.pressures[at], problem.stocks[at]
    f, row = pressure.f(x)[:horizon], problem.rows[at]
    final = project(stock, f, pressure.patterns, horizon)[row, horizon]

    def slope(ages: slice | int = slice(0), year: slice | int = slice(0)) -> float:
        numbers, curves = stock.numbers.copy(), stock.curves.copy()
        numbers[ages] *= 1.001
        curves[year, 4] *= 1.001
        changed = project(stock._replace(numbers=numbers, curves=curves), f, pressure.patterns, 0)[row, horizon, 0]
        return float(ratio(changed - final[0], 0.001 * final[0]))

    recruits = [slope(age) for age in reversed(range(guessed))] + [slope(year=t + 1) for t in range(horizon)]
    to_f = ratio(-final[1:].reshape(horizon, -1).min(axis=1), final[0])
    return _Response(final[0], to_f, slope(slice(None)), np.array(recruits))


@cache
def _deviates(years: int) -> Floats:
    """Three sets of normal deviates, as (set, year, draw). They are evenly spread, so few give a steady percentile."""
    from scipy.stats import qmc

    return dense(ndtri(qmc.Sobol(3 * years, seed=0).random(_DRAWS)).T).reshape(3, years, _DRAWS)


def _series(deviates: Floats, correlation: float) -> Floats:
    series = deviates.copy()
    for t in range(1, len(series)):
        series[t] = autoregress(series[t - 1], deviates[t], correlation)
    return series


def _final_levels(problem: Problem, at: int, x: Floats, doubt: Doubt, aims: Floats) -> Floats:
    """As (aim, draw)."""
    slopes, f = _response(problem, at, x, doubt.guessed), problem.total_f(x)[at]
    estimating, recruiting, catching = _deviates(len(slopes.to_recruits))
    errors = lognormal_factor(_series(estimating, doubt.estimate_autocorrelation), doubt.estimate_cv)
    sd = doubt.sigma / np.sqrt(1 - doubt.autocorrelation**2)
    recruits = np.exp(sd * _series(recruiting, doubt.autocorrelation) - doubt.is_mean * sd**2 / 2)
    surprises = np.log(np.maximum(1 + slopes.to_recruits[:, None] * (recruits - 1), 1e-3))
    # The log of the level that the rest of the plan would lead to, from what has happened and can be estimated.
    heading = np.log(slopes.planned) - slopes.to_numbers * np.log(errors[0]) + np.zeros((len(aims), 1))
    spent, allowance = np.zeros_like(heading), -np.log(max(problem.aims.fallback_share, 1e-9))
    for t, to_f in enumerate(slopes.to_f):
        estimated = min(slopes.to_numbers + slopes.to_recruits[doubt.guessed : t].sum(), max(slopes.to_numbers, 1.0))
        seen = heading + estimated * np.log(errors[t])
        room = seen + slopes.to_f[t:] @ f[t : len(slopes.to_f)] - np.log(aims)[:, None]
        short = room < 0
        room = np.where(short, np.maximum(allowance - spent, 0.0), room)
        advised = np.minimum(ratio(room, slopes.to_f[t:].sum()), problem.targets[at].max_f)
        spent = short * (spent + to_f * advised)
        # A TAC from an estimate that is too high takes a higher F than was meant.
        fished = advised * errors[t] * lognormal_factor(catching[t], doubt.implementation_cv)
        heading += surprises[t] - to_f * (fished - f[t])
    return np.exp(heading + surprises[len(slopes.to_f) :].sum(axis=0))


def margins(problem: Problem, x: Floats, doubts: list[Doubt]) -> Floats:
    """By stock: the least multiple of its target to aim at. Where none gives the probability, the nearest."""
    found = np.ones(len(doubts))
    for at, (target, doubt) in enumerate(zip(problem.targets, doubts, strict=True)):
        chance, doubtful = problem.aims.chance_for(target), doubt.estimate_cv or doubt.implementation_cv or doubt.sigma
        if chance and target.level and doubtful and problem.at(x).final[problem.due[at], 0] > 0:
            met = np.quantile(_final_levels(problem, at, x, doubt, target.level * _MARGINS), 1 - chance, axis=1)
            enough = int((met >= min(target.level, met.max())).argmax())
            near = slice(max(enough - 1, 0), enough + 1)
            found[at] = np.interp(target.level, met[near], _MARGINS[near])
    # A target that is safe at any margin is still aimed at.
    return np.where([problem.aims.chance_for(own) >= 0.5 for own in problem.targets], np.maximum(found, 1.0), found)
