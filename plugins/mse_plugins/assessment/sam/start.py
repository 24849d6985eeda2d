"""Where a search starts: from the data alone, or from last year's fit."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, known_mean
from mse_plugins.assessment.sam import records
from mse_plugins.assessment.sam.config import SamConfig
from mse_plugins.assessment.sam.laplace import Laplace
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.process import log_survivors
from mse_plugins.assessment.sam.stock import SamData


class Guess(NamedTuple):
    """A level of F, and the s.d. of the steps of F and of survival."""

    f: float
    process_sd: float


#: The likelihood can have several minima, which differ most in the level of F and in where the noise is put.
GUESSES = (Guess(0.3, 0.2), Guess(0.1, 0.6), Guess(0.8, 0.05))


def rough_states(data: SamData, config: SamConfig, f: float) -> Floats:
    """By (year, state): the numbers that would give the catches at this F, filled in where there are none."""
    z = f + data.biology.natural_mortality
    catch = data.fleets[0]
    log_n = data.on_grid(catch, catch.logs()) - np.log(f / z * -np.expm1(-z))
    log_n[:, config.keyLogFsta < 0] = np.nan
    means = known_mean(log_n, axis=0)
    ages, caught = np.arange(len(means)), ~np.isnan(means)
    # The young are less exposed than this F says, so no age is taken to be rarer than the next.
    typical = np.maximum.accumulate(np.interp(ages, ages[caught], means[caught])[::-1])[::-1]
    log_n = typical + np.nan_to_num(log_n - means)
    return np.hstack([log_n, np.full((len(log_n), config.keyLogFsta.max() + 1), np.log(f))])


def rough_parameters(data: SamData, parameters: Parameters, laplace: Laplace, states: Floats, sd: float) -> Floats:
    """SAM's starting values, but with catchabilities and recruitment on the scale of the data."""
    config, groups, theta = parameters.config, parameters.groups, parameters.default_start()
    theta[groups == "logSdLogFsta"] = np.log(sd)
    survival = parameters.positions("logSdLogN", config.keyVarLogN)[config.keyVarLogN != config.keyVarLogN[0]]
    theta[survival] = np.log(sd)
    laplace.predict(theta, states)
    residuals = laplace.model.residuals
    seen = residuals[(residuals["fleet"] > 0) & (residuals["root_weight"] > 0) & (residuals["offset"] >= 0)]
    counts = np.bincount(seen["offset"], minlength=len(theta))
    theta += np.bincount(seen["offset"], seen["observed"] - seen["predicted"], len(theta)) / np.maximum(counts, 1)

    log_n = states[:, : len(data.ages)]
    theta[groups == "rec_pars"] = log_n[:, 0].mean()
    if config.stockRecruitmentModelCode in (records.RICKER, records.BEVERTON_HOLT):
        log_ssb = np.log((np.exp(log_n) * data.spawning_weight(0.0)).sum(axis=1).mean())
        theta[groups == "rec_pars"] = log_n[:, 0].mean() - log_ssb + 1, -log_ssb
    return parameters.with_fixed(theta)


def rough_hessian(laplace: Laplace, count: int) -> Floats:
    """A diagonal guess: the curvature in a parameter grows with the number of residuals that it acts on."""
    residuals = laplace.model.residuals
    uses = {name: np.bincount(residuals[name] + 1, minlength=count + 1)[1:] for name in ("offset", "sd", "power")}
    linked = np.bincount(residuals["form"] + 1, minlength=count + 1)[1:]
    return np.diag(np.maximum(3.0 * uses["offset"] + uses["sd"] + 100.0 * uses["power"] + 10.0 * linked, 30.0))


def carried_on(states: Floats, data: SamData, config: SamConfig) -> Floats:
    """An earlier fit's states on these years: F and recruits stay as they were, and the rest survive."""
    rows, ages = list(states[: len(data.years)]), len(data.ages)
    while (year := len(rows) - 1) < len(data.years) - 1:
        log_n, log_f = rows[-1][:ages], rows[-1][ages:]
        z = data.fished()[year] * config.f_at_age(log_f) + data.biology.natural_mortality[year]
        rows.append(np.concatenate([log_n[:1], log_survivors(config, log_n, z), log_f]))
    return np.array(rows)
