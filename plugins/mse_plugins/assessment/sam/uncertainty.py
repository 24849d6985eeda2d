"""The covariances of a fit: Cov(u) = inverse(H) + G W G' (Kass and Steffey 1989).

H is the Hessian in the states u, W the covariance of the parameters, and G the derivative of the mode in them.
"""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats
from mse_plugins.assessment.sam.search import FLAT, Search, Trial

#: A curvature below this is more than rounding, so the point is no minimum.
_SADDLE = -1e-2
#: A parameter is not determined if its standard error, on the search's scale, is above this.
_UNDETERMINED = 10.0


class Covariances(NamedTuple):
    #: On SAM's scale. It is zero for those that are fixed, at a bound, or touched by no data.
    parameters: Floats
    #: Within each year, as (year, state, state).
    yearly: Floats
    #: Of the last two years' states together.
    last_two_years: Floats
    undetermined: Flags
    is_minimum: bool


def covariances(search: Search, best: Trial) -> Covariances:
    """They are NaN where the likelihood has no value near the estimates, or is not at a minimum."""
    (years, per_year), count = best.states.shape, len(best.position)
    hessian, mode = search.derivatives(best, central=True)
    inside = search.movable(best) & ~search.scale.at_bound(best.position)
    hessian, mode = hessian[np.ix_(inside, inside)], mode[inside]
    # This also leaves the factor of H at the mode itself.
    usable = np.isfinite(search.at(best.position, best.states).nll) and np.isfinite(hessian).all()
    if not usable or np.linalg.eigvalsh(hessian).min(initial=0.0) < _SADDLE:
        shapes = (count, count), (years, per_year, per_year), (2 * per_year, 2 * per_year)
        of_parameters, yearly, last = (np.full(shape, np.nan) for shape in shapes)
        return Covariances(of_parameters, yearly, last, np.zeros(count, bool), False)

    curvatures, directions = np.linalg.eigh(hessian)
    root = directions / np.sqrt(np.maximum(curvatures, FLAT))  # W = root root'
    spread = np.einsum("pys,pq->ysq", mode, root, optimize=True)
    yearly = search.laplace.yearly_covariances() + spread @ spread.swapaxes(1, 2)
    recent = spread[-2:].reshape(2 * per_year, -1)
    last = search.laplace.last_covariance(2) + recent @ recent.T

    on_scale = np.zeros((count, count))
    on_scale[np.ix_(inside, inside)] = root @ root.T
    slopes = search.scale.parameters(best.position)[1]
    undetermined = on_scale.diagonal() > _UNDETERMINED**2
    return Covariances(on_scale * np.outer(slopes, slopes), yearly, last, undetermined, True)
