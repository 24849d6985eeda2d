"""A fit of SAM, as a value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse_core.kernels import Floats, ratio
from mse_plugins.assessment.sam.config import SamConfig
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.stock import SamData


class JointEstimate(NamedTuple):
    """Log N by age and then log F by state, as in SAM's `estY` and `covY`. The parameters' uncertainty is included."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class SamFit:
    """If it has not `converged`, the estimates are where the search stopped, and standard errors may be NaN."""

    data: SamData
    parameters: Parameters
    #: The negative log likelihood.
    nll: float
    converged: bool
    #: The parameters' values on SAM's scale, and their covariance, which is zero for those not estimated.
    theta: Floats
    theta_covariance: Floats
    #: By (year, state): log N by age, then log F by state. The covariances are (year, state, state).
    states: Floats
    state_covariances: Floats
    #: The year before the last, then the last.
    last_two_years: JointEstimate
    #: The names of the standard deviations that are at their lower bound.
    collapsed: tuple[str, ...]
    #: What the user should know of the fit.
    notes: tuple[str, ...]

    @property
    def config(self) -> SamConfig:
        return self.parameters.config

    def states_in(self, year: int) -> JointEstimate:
        row = self.data.years.tolist().index(year)
        return JointEstimate(self.states[row], self.state_covariances[row])

    @property
    def last_year(self) -> JointEstimate:
        return self.states_in(self.data.years[-1])

    @property
    def numbers(self) -> Floats:
        """At the start of each year, by (year, age)."""
        return np.exp(self.states[:, : len(self.data.ages)])

    @property
    def f(self) -> Floats:
        """By (year, age)."""
        return self.config.f_at_age(self.states[:, len(self.data.ages) :]) * self.data.fished()[:, None]

    @property
    def catchability(self) -> Floats:
        """By (fleet, age); NaN where there is no key."""
        keys = self.parameters.positions("logFpar", self.config.keyLogFpar)
        return np.where(keys < 0, np.nan, np.exp(self.theta[keys]))

    def _standard_errors(self, by_log_n: Floats, by_log_f: Floats) -> Floats:
        """By the delta method, for a yearly quantity with these derivatives by (year, age)."""
        states = np.arange(self.config.keyLogFsta.max() + 1)
        slopes = np.hstack([by_log_n, by_log_f @ (self.config.keyLogFsta[:, None] == states)])
        return np.sqrt(np.einsum("yi,yij,yj->y", slopes, self.state_covariances, slopes))

    def summary(self) -> pd.DataFrame:
        """By year: SSB, Fbar and recruits, and the standard errors of their logs."""
        f, numbers, ages = self.f, self.numbers, np.array(self.data.ages)
        spawners = numbers * self.data.spawning_weight(f)
        counted = f * ((ages >= self.config.fbarRange[0]) & (ages <= self.config.fbarRange[1]))
        ssb_shares, f_shares = (ratio(own, own.sum(axis=1, keepdims=True), np.nan) for own in (spawners, counted))
        columns = {
            "ssb": spawners.sum(axis=1),
            "fbar": counted.sum(axis=1) / (self.config.fbarRange[1] + 1 - self.config.fbarRange[0]),
            "recruitment": numbers[:, 0],
            "se_log_ssb": self._standard_errors(ssb_shares, -ssb_shares * self.data.biology.f_before_spawning * f),
            "se_log_fbar": self._standard_errors(np.zeros_like(f), f_shares),
            "se_log_recruitment": np.sqrt(self.state_covariances[:, 0, 0]),
        }
        return pd.DataFrame(columns, pd.Index(self.data.years, name="year"))

    def parameter_table(self) -> pd.DataFrame:
        """SAM's `name` and `index` of each parameter, its `estimate`, and its `se` if it was free to move."""
        variances = self.theta_covariance.diagonal()
        columns = {
            "name": self.parameters.groups,
            "index": [int(name.rpartition("_")[2]) for name in self.parameters.names],
            "estimate": self.theta,
            "se": np.sqrt(np.where(variances > 0, variances, np.nan)),
        }
        return pd.DataFrame(columns, self.parameters.names)
