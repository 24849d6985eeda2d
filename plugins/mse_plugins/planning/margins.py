"""The margin above a target that gives it a stated chance, on what the manager believes to be uncertain."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mse_core.arrays import Floats, dense, ratio
from mse_core.random import lognormal_factor
from mse_plugins.planning.problem import Problem
from mse_plugins.planning.projection import project_draws

_DRAWS = 128


class Doubt(NamedTuple):
    """What is not known of one stock."""

    estimate_cv: float
    implementation_cv: float
    sigma: float
    autocorrelation: float
    #: Whether the recruits that the plan assumes are their mean, or else their median.
    is_mean: bool
    #: How many of the youngest year classes are assumed, and not estimated.
    guessed: int


@cache
def _deviates(columns: int) -> Floats:
    """Evenly spread normal deviates, so that few draws give a steady percentile."""
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(columns, seed=0).random(_DRAWS))


def _multipliers(doubt: Doubt, ages: int, years: int) -> tuple[Floats, Floats, Floats]:
    """On the starting numbers, on each year's recruits, and on the first F."""
    deviates = _deviates(2 + doubt.guessed + years)
    series, variance = doubt.sigma * deviates[:, 2:], doubt.sigma**2 / (1 - doubt.autocorrelation**2)
    series[:, 0] = np.sqrt(variance) * deviates[:, 2]
    for t in range(1, series.shape[1]):
        series[:, t] += doubt.autocorrelation * series[:, t - 1]
    recruits = np.exp(series - doubt.is_mean * variance / 2)
    error = lognormal_factor(dense(deviates[:, 0]), doubt.estimate_cv)
    numbers = np.ones((_DRAWS, ages)) / error[:, None]
    numbers[:, : doubt.guessed] *= recruits[:, : doubt.guessed][:, ::-1]
    # A TAC from an estimate that is too high takes a higher F than was meant.
    first_f = error * lognormal_factor(dense(deviates[:, 1]), doubt.implementation_cv)
    return numbers, np.column_stack([np.ones(_DRAWS), recruits[:, doubt.guessed :]]), first_f


def margins(problem: Problem, x: Floats, doubts: list[Doubt]) -> Floats:
    """As (stock, year): the planned level over the one that is exceeded with the target's probability."""
    years, paths = len(problem.years), problem.paths(x)
    found = np.ones(problem.goals.wanted.shape)
    for at, (target, doubt, pressure) in enumerate(zip(problem.targets, doubts, problem.pressures, strict=True)):
        if chance := problem.aims.chance_for(target):
            stock, row = problem.stocks[at].extended(years), problem.rows[at]
            draws = _multipliers(doubt, stock.numbers.size, years)
            levels = project_draws(stock, pressure.f(x)[:years], pressure.patterns, *draws, row)
            own = ratio(paths[at, row, : years + 1], np.quantile(levels, 1 - chance, axis=0), 1e3)
            found[at] = own[np.minimum(np.arange(len(found[at])), years)]
    return found
