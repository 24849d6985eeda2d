"""Fit SAM's parameters: afresh from the data, or again from an earlier fit."""

from collections.abc import Iterable

import numpy as np

from mse_core.kernels import Flags
from mse_core.plugin import DataError
from mse_plugins.assessment.sam.laplace import Laplace
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.quasi_newton import variances
from mse_plugins.assessment.sam.scale import Scale
from mse_plugins.assessment.sam.search import Optimum, Search
from mse_plugins.assessment.sam.start import GUESSES, Guess, carried_on, rough_hessian, rough_parameters, rough_states
from mse_plugins.assessment.sam.stock import SamData

#: A fit has run away, towards an endless stock that is not fished, if F is below this at every age in every year.
RUNAWAY_F = 1e-3
#: A refit that needs more steps than this gives way to a fresh search.
_REFIT_STEPS = 40
#: A refit is in doubt if the new data move the parameters by more than this much log likelihood.
_SURPRISE = 20.0
#: So it is with a larger standard error than this, on the search's scale. Stock-recruit curves are often vague.
_VAGUE, _VAGUE_CURVE = 3.0, 20.0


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
        return self.scale.is_sd & self.scale.at_bound(found.best.position)

    def _checked(self, found: Optimum) -> Optimum:
        return found._replace(converged=found.converged and not self.has_run_away(found))

    def _is_on_plateau(self, found: Optimum) -> bool:
        """Whether the data say next to nothing of some parameter that is free to move."""
        free = self.search.movable(found.best) & ~self.scale.at_bound(found.best.position)
        vague = np.where(self.parameters.groups == "rec_pars", _VAGUE_CURVE, _VAGUE)
        return not (variances(found.hessian, free) < vague**2).all()

    def afresh(self, guess: Guess, tolerance: float) -> Optimum:
        states = rough_states(self.data, self.parameters.config, guess.f)
        theta = rough_parameters(self.data, self.parameters, self.laplace, states, guess.process_sd)
        first = self.search.at(self.scale.position(theta), states, 1e-3)
        near = self.search.descend(first, rough_hessian(self.laplace, len(theta)), max(tolerance, 1e-4))
        return self._checked(self.search.settle(near.best, tolerance))

    def again(self, earlier: Optimum, tolerance: float) -> Optimum:
        """From the estimates and Hessian of a fit with the same parameters and first year.

        Such a search can be trapped. While the s.d. of F's steps is near zero, say, their correlation may drift to -1,
        and stay there when F later moves. So in doubt there is a fresh search too, and the better is kept.
        """
        states = carried_on(earlier.best.states, self.data, self.parameters.config)
        first = self.search.at(earlier.best.position, states, 1e-3)
        found = self.search.descend(first, earlier.hessian, tolerance, _REFIT_STEPS)
        found = self._checked(self.search.finished(found) if found.converged else found)
        is_settled = found.converged and first.nll - found.best.nll < _SURPRISE
        if is_settled and not self._is_on_plateau(earlier) and not self._is_on_plateau(found):
            return found
        return best_of([found, self.afresh(GUESSES[0], tolerance)])


def best_of(fits: Iterable[Optimum]) -> Optimum:
    """The lowest of those that converged, or else of all."""
    return min(fits, key=lambda fit: (not fit.converged, np.nan_to_num(fit.best.nll, nan=np.inf)))
