"""What a fit predicts of its observations, and their one-step-ahead residuals (Thygesen et al. 2017)."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from mse_core.kernels import Floats, Ints
from mse_plugins.assessment.sam.estimates import SamFit
from mse_plugins.assessment.sam.laplace import Laplace
from mse_plugins.assessment.sam.records import DIFFERENCE, Likelihood

#: This s.d. stands in for the flat prior of the first year's states.
_VAGUE = 100.0
#: An observation whose log is predicted less well than this has no residual: it is the first word on some state.
_UNPREDICTED = 10.0


class Predictions(NamedTuple):
    """By (fleet, year, age), on the log scale; NaN where nothing was fitted. A biomass index is at the first age."""

    observed: Floats
    predicted: Floats
    #: The s.d. of the observation's error.
    sd: Floats
    #: Of those errors, by (fleet, age, age).
    correlation: Floats


def _model_at(fit: SamFit, states: Floats) -> Likelihood:
    laplace = Laplace(fit.data, fit.parameters)
    laplace.predict(fit.theta, states)
    return laplace.model


def _observations(model: Likelihood) -> Ints:
    """The positions of the residuals that are observations, in order of year, fleet and age."""
    rows = np.flatnonzero((model.residuals["fleet"] >= 0) & (model.residuals["root_weight"] > 0))
    return rows[np.lexsort([model.residuals[name][rows] for name in ("age", "fleet", "year")])]


def _on_grid(fit: SamFit, model: Likelihood, values: Floats) -> Floats:
    seen = model.residuals[_observations(model)]
    grid = np.full((len(fit.data.fleets), len(fit.data.years), len(fit.data.ages)), np.nan)
    grid[seen["fleet"], seen["year"], seen["age"]] = values
    return grid


def predictions(fit: SamFit, states: Floats | None = None) -> Predictions:
    """At the fit's own states, or at others."""
    model, ages = _model_at(fit, fit.states if states is None else states), len(fit.data.ages)
    seen = model.residuals[_observations(model)]
    correlation = np.tile(np.eye(ages), (len(fit.data.fleets), 1, 1))
    for number, fleet in enumerate(fit.data.fleets):
        own, count = fit.data.columns(fleet), fleet.values.shape[1]
        correlation[number, own, own] = model.correlations[number, :count, :count]
    observed, predicted, precision = (_on_grid(fit, model, seen[n]) for n in ("observed", "predicted", "precision"))
    return Predictions(observed, predicted, 1 / precision, correlation)


def _linearised(model: Likelihood, theta: Floats, size: int) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """The residuals' derivatives in the states, their correlations, and their values. Each s.d. is held."""
    residuals, terms = model.residuals, model.terms
    powers = np.exp(np.append(theta, 0.0))[residuals["power"]]
    slopes = np.where(residuals["fleet"] >= 0, -powers * residuals["precision"], residuals["z1"])
    # The two halves of a recruitment's residual become one row, and the second row stays empty.
    row, sign = np.arange(len(residuals)), np.ones(len(residuals))
    second = model.groups["first"][model.groups["pattern"] == DIFFERENCE] + 1
    row[second], sign[second] = second - 1, -1.0

    along = (sign * slopes)[terms["residual"]] * terms["sign"] * terms["share"]
    with_f = terms["f_state"] >= 0
    rows = row[np.append(terms["residual"], terms["residual"][with_f])]
    cells = rows, np.append(terms["state"], terms["f_state"][with_f])
    derivatives = sparse.csr_array((np.append(along, (along * terms["d1"])[with_f]), cells), (len(row), size))
    blocks = [
        np.eye(count) if pattern <= DIFFERENCE else np.linalg.inv(model.precisions[pattern, :count, :count])
        for pattern, count in zip(model.groups["pattern"], model.groups["stop"] - model.groups["first"], strict=True)
    ]
    z = np.bincount(row, sign * residuals["z"], len(row)).astype(float)
    return derivatives, sparse.csr_array(sparse.block_diag(blocks)), z


def one_step_residuals(fit: SamFit) -> Floats:
    """By (fleet, year, age): each observation less its prediction from those before it, in standard deviations.

    If the model is right, they are independent and standard normal. The model is linearised at the estimated states.
    """
    model, (years, per_year) = _model_at(fit, fit.states), fit.states.shape
    derivatives, correlations, z = _linearised(model, fit.theta, years * per_year)
    seen = _observations(model)
    steps = np.flatnonzero((model.residuals["fleet"] < 0) & (np.diff(derivatives.indptr) > 0))

    # The first year's states and the steps fix all the states, so each observation is a sum of them and its own error.
    process = sparse.vstack([sparse.eye_array(per_year, years * per_year) / _VAGUE, derivatives[steps]])
    effects = splu(sparse.csc_array(process.T)).solve(derivatives[seen].T.toarray())
    of_first_year, of_steps = effects[:per_year], effects[per_year:]
    covariance = of_first_year.T @ of_first_year + of_steps.T @ (correlations[steps][:, steps] @ of_steps)
    factor = np.linalg.cholesky(covariance + correlations[seen][:, seen].toarray())
    residuals = linalg.solve_triangular(factor, z[seen] - z[steps] @ of_steps, lower=True)
    predicted_sd = factor.diagonal() / model.residuals["precision"][seen]
    return _on_grid(fit, model, np.where(predicted_sd < _UNPREDICTED, residuals, np.nan))
