"""The Laplace approximation to SAM's likelihood, with the states integrated out (Nielsen and Berg 2014)."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import DataError
from mse_plugins.assessment.sam import layout, records
from mse_plugins.assessment.sam.banded import solve
from mse_plugins.assessment.sam.correlation import add_correlation_gradient, correlate
from mse_plugins.assessment.sam.gradient import laplace_gradient
from mse_plugins.assessment.sam.joint import joint, set_quantities
from mse_plugins.assessment.sam.mode import find_mode
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.records import Keys, Likelihood
from mse_plugins.assessment.sam.stock import SamData


class Point(NamedTuple):
    """The negative log likelihood at some parameters. It is NaN where the states have no mode."""

    nll: float
    gradient: Floats
    #: The mode, by (year, state).
    states: Floats


def _known(data: SamData, keys: Keys) -> layout.Known:
    years, ages = len(data.years), len(data.ages)
    starts = (ages + len(keys.f_sd)) * np.arange(years)[:, None]
    with np.errstate(divide="ignore"):
        log_spawning, log_catch_weight = np.log(data.spawning_weight(0.0)), np.log(data.biology.catch_weight)
    return layout.Known(
        m=dense(data.biology.natural_mortality),
        log_spawning=dense(log_spawning),
        f_before_spawning=dense(data.biology.f_before_spawning),
        log_catch_weight=dense(log_catch_weight),
        n_state=starts + np.arange(ages),
        f_state=np.where(keys.f_state < 0, -1, starts + ages + keys.f_state),
        fished=data.fished(),
    )


def _likelihood(data: SamData, keys: Keys) -> Likelihood:
    years, ages = len(data.years), len(data.ages)
    per_year, rows = ages + len(keys.f_sd), sum(len(fleet.years) for fleet in data.fleets)
    most = years * (per_year + 1) + sum(fleet.values.size for fleet in data.fleets)
    out = layout.Tables(
        terms=np.zeros(most + years * (per_year + ages) + 2 * rows * ages, records.TERM),
        residuals=np.zeros(most, records.RESIDUAL),
        groups=np.zeros(most, records.GROUP),
        patterns=np.zeros(rows + 3, records.PATTERN),
        used=np.array([0, 0, 0, records.DIFFERENCE + 1]),
    )
    known = _known(data, keys)
    layout.add_processes(out, known, keys)
    for number, fleet in enumerate(data.fleets):
        weights = dense(np.nan if fleet.weights is None else fleet.weights, *fleet.values.shape)
        layout.add_fleet(out, known, keys, number, fleet.years - data.years[0], fleet.logs(), weights)
    terms, residuals, groups, patterns = (table[:count] for table, count in zip(out[:-1], out.used, strict=True))
    if not np.bincount(terms["residual"], minlength=len(residuals)).all():
        raise DataError("in some year the maturity or weights are zero at every age, but the model needs their sum")
    width = max(layout.bandwidth(terms, groups), per_year - 1)
    precisions = np.zeros((len(patterns), ages, ages))
    precisions[records.ALONE, 0, 0], precisions[records.DIFFERENCE, :2, :2] = 1.0, [[1.0, -1.0], [-1.0, 1.0]]
    padded = years * per_year + width + 1
    return Likelihood(
        *(terms, residuals, groups, patterns, keys.sources, keys.gap),
        correlations=np.zeros((len(keys.sources), ages, ages)),
        precisions=precisions,
        moments=np.zeros_like(precisions),
        band=np.zeros((padded, width + 1)),
        inverse=np.zeros((padded, 2 * width + 1)),
    )


class Laplace:
    """The likelihood of one stock. It keeps its last mode and factor, from which the next are found quickly."""

    def __init__(self, data: SamData, parameters: Parameters) -> None:
        self.keys = parameters.keys(data.years)
        self.model = _likelihood(data, self.keys)
        self.shape = len(data.years), len(data.ages) + len(self.keys.f_sd)
        self._states, self._step = np.empty(self.shape).ravel(), np.zeros(len(self.model.band))
        self._theta = np.zeros(parameters.count + 1)
        self._last: Floats | None = None
        residuals = self.model.residuals
        root_weights = residuals["root_weight"][residuals["root_weight"] > 0]
        densities = len(root_weights) - np.count_nonzero(self.model.groups["pattern"] == records.DIFFERENCE)
        self._constant = (densities - len(self._states)) * np.log(2 * np.pi) / 2 - np.log(root_weights).sum()

    def at(self, theta: Floats, start: Floats, tolerance: float) -> Point:
        """`start` is where the search for the mode begins, and `tolerance` the Newton decrement at which it ends."""
        self._theta[:-1], gradient = theta, np.zeros(len(self._theta))
        has_factor, self._last = start is self._last, None
        if not has_factor:
            self._states[:] = start.ravel()
        value = self._constant + correlate(self.model, self._theta)
        if np.isnan(value):
            return Point(np.nan, gradient[:-1], start)
        at_mode, decrement = find_mode(self.model, self._theta, self._states, self._step, tolerance, has_factor)
        if np.isnan(at_mode):
            return Point(np.nan, gradient[:-1], start)
        value += at_mode + decrement / 2 + laplace_gradient(self.model, self._theta, self._step, gradient)
        add_correlation_gradient(self.model, self._theta, gradient)
        self._last = (self._states + self._step[: len(self._states)]).reshape(self.shape)
        return Point(value, gradient[:-1], self._last)

    def mode_nearby(self, theta: Floats) -> Floats:
        """The mode at parameters close to those of the last `at`, by one Newton step with its factor."""
        self._theta[:-1], self._last, gradient = theta, None, np.empty(len(self._step))
        if np.isnan(correlate(self.model, self._theta)):
            return np.full(self.shape, np.nan)
        joint(self.model, self._theta, np.exp(self._theta), gradient)
        solve(self.model.band, len(self._states), gradient)
        return (self._states - gradient[: len(self._states)]).reshape(self.shape)

    def predict(self, theta: Floats, states: Floats) -> None:
        """Set the model's predictions, residuals and correlations for these states, which need not be the mode."""
        self._theta[:-1], self._states[:], self._last = theta, states.ravel(), None
        correlate(self.model, self._theta)
        set_quantities(self.model.terms, self.model.residuals, self._states)
        joint(self.model, self._theta, np.exp(self._theta), np.empty(len(self._step)))

    def yearly_covariances(self) -> Floats:
        """Each year's block of the inverse Hessian at the last mode, as (year, state, state)."""
        years, count = self.shape
        within = np.arange(count)
        rows = count * np.arange(years)[:, None, None] + within[:, None]
        return self.model.inverse[rows, self.model.inverse.shape[1] // 2 + within - within[:, None]]

    def last_covariance(self, years: int) -> Floats:
        """The block of the inverse Hessian for the last years together, some of which lies outside the band."""
        size, count = len(self._states), years * self.shape[1]
        columns = np.eye(count, len(self._step), size - count)
        for column in columns:
            solve(self.model.band, size, column)
        block = columns[:, size - count : size]
        return (block + block.T) / 2
