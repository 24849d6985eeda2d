"""The scale on which the search moves the parameters.

On SAM's scale the likelihood goes flat as a variance nears 0, or a correlation nears its limit. A search then creeps
towards that edge for ever, and next year's cannot leave it. On this scale the edge is a bound with a slope.
"""

import numpy as np

from mse_core.kernels import Flags, Floats, Ints, lean
from mse_plugins.assessment.sam.parameters import Parameters

#: What a parameter is: any other, a log s.d., the correlation of F's steps, or a distance between ages.
_SAME, _LOG_SD, _RHO, _DISTANCE = range(4)
#: Variances well above this are searched on the log scale, and those well below it as they are.
_KNEE = 0.05**2
#: The correlation of neighbouring ages stays this far from 0 and from 1.
_MARGIN = 1e-6
#: On this scale. For an s.d. with a bound of 0.0001, it reaches to 0.0007.
_NEAR = 1e-4


@lean
def _to_parameters(kinds: Ints, position: Floats, theta: Floats, slopes: Floats) -> None:
    """The inverse of `Scale.position`, and its derivative."""
    for i in range(len(kinds)):
        theta[i], slopes[i] = position[i], 1.0
        if kinds[i] == _DISTANCE:
            rho = np.tanh(position[i])
            theta[i], slopes[i] = np.log(-np.log2(rho)), (1 - rho * rho) / (rho * np.log(rho))
        elif kinds[i] != _SAME:
            sign, variance = 1.0 if kinds[i] == _LOG_SD else -1.0, np.exp(2 * position[i]) - _KNEE
            theta[i], slopes[i] = sign * np.log(variance) / 2, sign * (1 + _KNEE / variance)


class Scale:
    """No s.d. goes below `least_sd`. Nor does exp(-itrans_rho): the s.d. of two F steps' gap over their sum's."""

    def __init__(self, parameters: Parameters, least_sd: float) -> None:
        config, groups = parameters.config, parameters.groups
        kinds = np.full(parameters.count, _SAME)
        kinds[np.isin(groups, ("logSdLogFsta", "logSdLogN", "logSdLogObs"))] = _LOG_SD
        linked = parameters.positions("logSdLogObs", config.keyVarObs)[config.predVarObsLink >= 0]
        kinds[linked[linked >= 0]] = _SAME  # with a link it is an intercept, and may be far below zero
        kinds[groups == "itrans_rho"], kinds[groups == "transfIRARdist"] = _RHO, _DISTANCE
        self.is_fixed: Flags = ~np.isnan(parameters.fixed)
        self._kinds = kinds = np.where(self.is_fixed, _SAME, kinds)
        self.is_sd: Flags = kinds == _LOG_SD
        bounded = [kinds == _DISTANCE, kinds != _SAME]
        self.lower = np.select(bounded, [_MARGIN, np.log(least_sd**2 + _KNEE) / 2], -np.inf)
        self.upper = np.where(kinds == _DISTANCE, np.arctanh(1 - _MARGIN), np.inf)

    def position(self, theta: Floats) -> Floats:
        """log(s.d. ** 2 + knee) / 2 for an s.d., and Fisher's z of the correlation for a distance."""
        position, kinds = theta.copy(), self._kinds
        position[kinds == _LOG_SD] = np.log(np.exp(2 * theta[kinds == _LOG_SD]) + _KNEE) / 2
        position[kinds == _RHO] = np.log(np.exp(-2 * theta[kinds == _RHO]) + _KNEE) / 2
        position[kinds == _DISTANCE] = np.arctanh(np.minimum(0.5 ** np.exp(theta[kinds == _DISTANCE]), 1 - _MARGIN))
        return position.clip(self.lower, self.upper)

    def parameters(self, position: Floats) -> tuple[Floats, Floats]:
        """The parameters on SAM's scale, and the derivative of each in its position."""
        theta, slopes = np.empty(len(position)), np.empty(len(position))
        _to_parameters(self._kinds, position, theta, slopes)
        return theta, slopes

    def at_bound(self, position: Floats) -> Flags:
        """Or so near it that a search, with the rounding there, may stop short."""
        return (position <= self.lower + _NEAR) | (position >= self.upper - _NEAR)
