"""Fit SAM to one stock, with standard errors and a retrospective."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse_core import InputError, RunError
from mse_core.kernels import Flags
from mse_core.plugin import DataError
from mse_plugins.assessment.sam.config import SamConfig, configure
from mse_plugins.assessment.sam.estimates import JointEstimate, SamFit
from mse_plugins.assessment.sam.fitter import RUNAWAY_F, Fitter, best_of
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.scale import Scale
from mse_plugins.assessment.sam.search import Optimum
from mse_plugins.assessment.sam.start import GUESSES
from mse_plugins.assessment.sam.stock import SamData
from mse_plugins.assessment.sam.uncertainty import Covariances, covariances

#: Low enough that the likelihood is within 0.001 of its value at zero, to which SAM would go.
LEAST_SD = 1e-4
_TOLERANCE = 1e-9
QUANTITIES = ("ssb", "fbar", "recruitment")
_FEWEST_YEARS = 5


def _named(parameters: Parameters, which: Flags) -> tuple[str, ...]:
    return tuple(parameters.names[at] for at in np.flatnonzero(which))


def _notes(fitter: Fitter, best: Optimum, tried: list[Optimum], errors: Covariances) -> Iterator[str]:
    if fitter.has_run_away(best):
        yield f"the fit ran away: F is below {RUNAWAY_F} in all years, so the data do not tell the size of the stock"
    elif not (best.converged and errors.is_minimum):
        yield "the fit did not converge, so its estimates are not sound"
    if others := [fit.best.nll for fit in tried if fit.converged and fit.best.nll > best.best.nll + 0.01]:
        yield f"the likelihood has another minimum, {min(others) - best.best.nll:.2f} higher; the lowest found is used"
    scale, collapsed = fitter.scale, fitter.collapsed(best)
    doubtful = {
        f"collapsed, and is held at an s.d. of {LEAST_SD:g}; standard errors leave out its uncertainty": collapsed,
        "is at the limit of its correlation, and is held there": scale.at_bound(best.best.position) & ~collapsed,
        "acts on no data, so it keeps its starting value": ~fitter.search.movable(best.best) & ~scale.is_fixed,
        "is not determined by the data": errors.undetermined,
    }
    for text, which in doubtful.items():
        if which.any():
            yield f"{'each of ' * int(which.sum() > 1)}{', '.join(_named(fitter.parameters, which))} {text}"


def fit_sam(data: SamData, config: SamConfig | None = None, fixed: Mapping[str, float] | None = None) -> SamFit:
    """The best of three searches from different starts. `fixed` holds parameters, as in `{"logSdLogN_1": -3}`.

    Raises InputError for bad input, and RunError if the likelihood has no value at any start.
    """
    parameters = Parameters(data, configure(data, config.entries() if config else None), fixed)
    try:
        fitter = Fitter(data, parameters, Scale(parameters, LEAST_SD))
    except DataError as error:
        raise InputError("the data", str(error)) from None
    tried = [fitter.afresh(guess, _TOLERANCE) for guess in GUESSES]
    found = best_of(tried)
    if np.isnan(found.best.nll):
        raise RunError("SAM cannot be fitted: the data do not determine N and F. Are ages missing in the first years?")
    errors = covariances(fitter.search, found.best)
    return SamFit(
        data=data,
        parameters=parameters,
        nll=float(found.best.nll),
        converged=found.converged and errors.is_minimum,
        theta=fitter.scale.parameters(found.best.position)[0],
        theta_covariance=errors.parameters,
        states=found.best.states,
        state_covariances=errors.yearly,
        last_two_years=JointEstimate(found.best.states[-2:].ravel(), errors.last_two_years),
        collapsed=_named(parameters, fitter.collapsed(found)),
        notes=tuple(_notes(fitter, found, tried, errors)),
    )


class Retrospective(NamedTuple):
    #: The fits without each fleet's last year, its last two, and so on.
    peels: tuple[SamFit, ...]
    #: By quantity: the mean of peel / full - 1 in each peel's last year. It is NaN unless all the fits converged.
    mohns_rho: dict[str, float]

    def table(self) -> pd.DataFrame:
        """SSB, Fbar and recruits by peel and year."""
        tables = {number: peel.summary()[list(QUANTITIES)] for number, peel in enumerate(self.peels, 1)}
        return pd.concat(tables, names=["peel"])


def check_peels(data: SamData, count: int) -> None:
    if not 1 <= count <= (most := len(data.fleets[0].years) - _FEWEST_YEARS):
        raise InputError("retro", f"should be from 1 to {most}, to leave {_FEWEST_YEARS} years of catches; not {count}")


def retrospective(fit: SamFit, count: int = 5) -> Retrospective:
    """Mohn (1999)."""
    check_peels(fit.data, count)
    peels = tuple(fit_sam(fit.data.peeled(k), fit.config, fit.parameters.held()) for k in range(1, count + 1))
    full = fit.summary()
    gaps = pd.DataFrame([peel.summary().iloc[-1] / full.loc[peel.data.years[-1]] - 1 for peel in peels])
    sound = all(own.converged for own in (fit, *peels))
    return Retrospective(peels, {name: float(gaps[name].mean()) if sound else np.nan for name in QUANTITIES})
