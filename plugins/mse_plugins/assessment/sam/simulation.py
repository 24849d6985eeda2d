"""Data like those that SAM fitted: drawn from the fit itself, or by a study's observation models."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, known_mean
from mse_core.plugin import Random
from mse_plugins.assessment.sam.estimates import SamFit
from mse_plugins.assessment.sam.process import log_recruits, log_survivors
from mse_plugins.assessment.sam.residuals import predictions
from mse_plugins.assessment.sam.stock import SamData


class Simulated(NamedTuple):
    data: SamData
    #: The fit with the true states in place of its own, so that its `numbers`, `f` and `summary()` are the truth.
    truth: SamFit


def _f_step_factor(fit: SamFit) -> Floats:
    """The Cholesky factor of the covariance of the steps of log F."""
    sd = np.exp(fit.theta[fit.parameters.keys(fit.data.years).f_sd])
    apart = np.abs(np.subtract.outer(np.arange(len(sd)), np.arange(len(sd))))
    rho = np.tanh(fit.theta[fit.parameters.groups == "itrans_rho"].sum())  # 0 without correlation
    return sd[:, None] * np.linalg.cholesky(rho ** (np.minimum(apart, 1) if fit.config.corFlag == 1 else apart))


def _drawn_states(fit: SamFit, random: Random) -> Floats:
    data, config, ages = fit.data, fit.config, len(fit.data.ages)
    draws = random.normal("process", None, *fit.states.shape)[0]
    steps = draws[:, ages:] @ _f_step_factor(fit).T
    log_f = fit.states[0, ages:] + np.cumsum(steps, axis=0) - steps[0]
    f = config.f_at_age(log_f) * data.fished()[:, None]
    z, spawning_weight = f + data.biology.natural_mortality, data.spawning_weight(f)
    errors = draws[:, :ages] * np.exp(fit.theta[fit.parameters.keys(data.years).n_sd])
    rec_pars, log_n = fit.theta[fit.parameters.groups == "rec_pars"], fit.states[:, :ages].copy()
    for year in range(1, len(log_n)):
        log_n[year, 1:] = log_survivors(config, log_n[year - 1], z[year - 1]) + errors[year, 1:]
        born = max(year - data.ages[0], 0)
        ssb = np.exp(log_n[born]) @ spawning_weight[born]
        log_n[year, 0] = log_recruits(config, rec_pars, data.years[year], log_n[year - 1, 0], ssb) + errors[year, 0]
    return np.hstack([log_n, log_f])


def simulate(fit: SamFit, replicate: int = 0, *, seed: int = 1, new_states: bool = True) -> Simulated:
    """New data from the fitted model, missing where the real data are.

    N and F follow the model's processes from the first year's estimates; without `new_states` they are the estimates.
    """
    random = Random(seed, range(replicate, replicate + 1), "sam/")
    states = _drawn_states(fit, random) if new_states else fit.states
    expected, fleets = predictions(fit, states), []
    draws = random.normal("observations", None, *expected.sd.shape)[0]
    errors = draws @ np.linalg.cholesky(expected.correlation).swapaxes(1, 2)
    for fleet, logs in zip(fit.data.fleets, expected.predicted + expected.sd * errors, strict=True):
        fleets.append(fleet._replace(values=np.exp(logs[fleet.years - fit.data.years[0], fit.data.columns(fleet)])))
    data = replace(fit.data, fleets=tuple(fleets))
    return Simulated(data, replace(fit, data=data, states=states))


def observation_errors(
    fit: SamFit, fleet: int, years: int = 5
) -> dict[str, str | float | list[float] | list[list[float]]]:
    """The keys of a study's observation model that give it the errors of a fleet, of which the catch is number 0.

    Where the s.d. varies with weights or with the prediction, each age has the mean variance of its last `years`.
    """
    expected = predictions(fit)
    variances = np.square(expected.sd[fleet])
    recent = np.isfinite(variances)[::-1].cumsum(axis=0)[::-1] <= years
    cv = np.sqrt(np.expm1(np.nan_to_num(known_mean(np.where(recent, variances, np.nan), axis=0))))
    if fit.data.fleets[fleet].ages is None:
        return {"cv": float(cv[0])}
    if fit.config.obsCorStruct[fleet] == "ID":
        return {"cv": cv.tolist(), "unbiased": "median"}
    return {"cv": cv.tolist(), "unbiased": "median", "age_correlation": expected.correlation[fleet].tolist()}
