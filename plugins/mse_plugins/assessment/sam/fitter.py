"""Fit SAM's parameters: afresh from the data, or again from an earlier fit."""

from collections.abc import Iterable

import numpy as np

from mse_core.arrays import Flags
from mse_core.contracts.data import DataError
from mse_plugins.assessment.sam.laplace import Laplace
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.scale import Scale
from mse_plugins.assessment.sam.search import Optimum, Search
from mse_plugins.assessment.sam.start import Guess, carried_on, rough_hessian, rough_parameters, rough_states
from mse_plugins.assessment.sam.stock import SamData

#: A fit has run away, towards an endless stock that is not fished, if F is below this at every age in every year.
RUNAWAY_F = 1e-3
#: A refit that needs more steps than this has a Hessian that is out of date.
_REFIT_STEPS = 40


class Fitter:
    """The search for one set of data. Tolerances are as in `Search`."""

    def __init__(self, data: SamData, parameters: Parameters, scale: Scale) -> None:
        self.data, self.parameters, self.scale = data, parameters, scale
        if not (data.fleets[0].values[:, parameters.config.keyLogFsta[data.columns(data.fleets[0])] >= 0] > 0).any():
            raise DataError("there is no catch above zero at the ages that have a state of F")
        self.laplace = Laplace(data, parameters)
        self.search = Search(self.laplace, scale)

    def has_run_away(self, found: Optimum) -> bool:
        return bool(found.best.states[:, len(self.data.ages) :].max() < np.log(RUNAWAY_F))

    def collapsed(self, found: Optimum) -> Flags:
        """By parameter: the standard deviations that are at their bound."""
        return self.scale.is_sd & (found.best.position <= self.scale.lower)

    def _checked(self, found: Optimum) -> Optimum:
        return found._replace(converged=found.converged and not self.has_run_away(found))

    def afresh(self, guess: Guess, tolerance: float) -> Optimum:
        states = rough_states(self.data, self.parameters.config, guess.f)
        theta = rough_parameters(self.data, self.parameters, self.laplace, states, guess.process_sd)
        first = self.search.at(self.scale.position(theta), states, 1e-3)
        near = self.search.descend(first, rough_hessian(self.laplace, len(theta)), max(tolerance, 1e-4))
        return self._checked(self.search.settle(near.best, tolerance))

    def again(self, earlier: Optimum, tolerance: float) -> Optimum:
        """From the estimates and Hessian of a fit with the same parameters and first year."""
        states = carried_on(earlier.best.states, self.data, self.parameters.config)
        first = self.search.at(earlier.best.position, states, 1e-3)
        found = self.search.descend(first, earlier.hessian, tolerance, _REFIT_STEPS)
        return self._checked(self.search.finished(found) if found.converged else self.search.settle(found.best, tolerance))


def best_of(fits: Iterable[Optimum]) -> Optimum:
    """The lowest of those that converged, or else of all."""
    return min(fits, key=lambda fit: (not fit.converged, np.nan_to_num(fit.best.nll, nan=np.inf)))
