"""A fit of SAM as an xarray Dataset."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse_plugins.assessment.sam.cfg_file import cfg_text
from mse_plugins.assessment.sam.estimates import SamFit
from mse_plugins.assessment.sam.fit import QUANTITIES, Retrospective
from mse_plugins.assessment.sam.residuals import one_step_residuals, predictions

LABELS = {"ssb": "SSB", "fbar": "Fbar", "recruitment": "Recruits"}


def _labels(fit: SamFit) -> xr.Coordinates:
    data = fit.data
    states = [f"logN_age{age}" for age in data.ages]
    states += [f"logF_state{state}" for state in range(fit.states.shape[1] - len(states))]
    return xr.Coordinates(
        {
            "year": data.years,
            "fleet": [fleet.name for fleet in data.fleets],
            **dict.fromkeys(("age", "other_age"), np.array(data.ages)),
            **dict.fromkeys(("state", "other_state"), states),
            **dict.fromkeys(("parameter", "other_parameter"), fit.parameters.names),
        }
    )


def _with_peels(dataset: xr.Dataset, retro: Retrospective) -> xr.Dataset:
    peels = retro.table().to_xarray().reindex(year=dataset.year)
    return dataset.assign(
        {f"retro_{name}": peels[name].assign_attrs(mohns_rho=retro.mohns_rho[name]) for name in QUANTITIES}
        | {"retro_converged": xr.DataArray(np.array([peel.converged for peel in retro.peels], "i1"), dims="peel")}
    )


def to_dataset(fit: SamFit, retro: Retrospective | None = None, notes: Sequence[str] = ()) -> xr.Dataset:
    """An index of biomass has its values at the first age. A fit that did not converge has no residuals."""
    summary, expected, parameters = fit.summary(), predictions(fit), fit.parameter_table()
    residuals = one_step_residuals(fit) if fit.converged else np.full(expected.sd.shape, np.nan)
    variables = {
        **{name: ("year", summary[name], label) for name, label in LABELS.items()},
        **{f"se_log_{n}": ("year", summary[f"se_log_{n}"], f"Standard error of log {LABELS[n]}") for n in LABELS},
        "numbers": ("year age", fit.numbers, "Numbers at the start of the year"),
        "f": ("year age", fit.f, "Fishing mortality"),
        "states": ("year state", fit.states, "Log N by age and log F by state"),
        "state_covariance": ("year state other_state", fit.state_covariances, "Their covariance within each year"),
        "estimate": ("parameter", parameters["estimate"], "The parameters, on SAM's scale"),
        "se": ("parameter", parameters["se"], "Their standard errors"),
        "parameter_covariance": ("parameter other_parameter", fit.theta_covariance, "Their covariance"),
        "is_biomass": ("fleet", np.array([own.ages is None for own in fit.data.fleets], "i1"), "An index of biomass"),
        "catchability": ("fleet age", fit.catchability, "Catchability"),
        "log_observed": ("fleet year age", expected.observed, "Log of the observation"),
        "log_predicted": ("fleet year age", expected.predicted, "Its prediction from the estimated states"),
        "observation_sd": ("fleet year age", expected.sd, "Standard deviation of its error"),
        "observation_correlation": ("fleet age other_age", expected.correlation, "Correlation of those errors"),
        "residual": ("fleet year age", residuals, "One-step-ahead residual"),
    }
    about = {
        "nll": fit.nll,
        "converged": int(fit.converged),
        "fbar_ages": list(fit.config.fbarRange),
        "notes": json.dumps(list(notes)),
        "model_cfg": cfg_text(fit.config.entries()),
    }
    arrays = {n: (axes.split(), np.asarray(own), {"long_name": text}) for n, (axes, own, text) in variables.items()}
    dataset = xr.Dataset(arrays, _labels(fit), about)
    return _with_peels(dataset, retro) if retro else dataset
