"""SAM year after year in a block of replicates. Each replicate's fit starts from its own last one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse_core import InputError
from mse_core.kernels import Floats
from mse_core.plugin import DataError
from mse_plugins.assessment.sam.config import configure
from mse_plugins.assessment.sam.entries import Entries
from mse_plugins.assessment.sam.fitter import Fitter, best_of
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.scale import Scale
from mse_plugins.assessment.sam.search import Optimum
from mse_plugins.assessment.sam.start import GUESSES
from mse_plugins.assessment.sam.stock import SamData

#: Newton decrements. A refit takes one more step from there, and so ends much closer to the optimum.
_AFRESH, _AGAIN = 1e-6, 3e-3


class YearlyFit(NamedTuple):
    #: By (year, age); NaN if the likelihood had no value.
    numbers: Floats
    f: Floats
    nll: float
    converged: bool
    #: The number of standard deviations at their lower bound.
    collapsed: int


class _Last(NamedTuple):
    """A replicate's last fit that converged."""

    parameters: Parameters
    first_year: int
    found: Optimum


class YearlyFits:
    def __init__(self, entries: Entries, fixed: Mapping[str, float], least_sd: float) -> None:
        self._entries, self._fixed, self._least_sd = entries, fixed, least_sd
        self._models: dict[tuple[bytes | range | None, ...], tuple[Parameters, Scale]] = {}
        self._last: dict[int, _Last] = {}
        self._first: tuple[list[bytes], Optimum] | None = None

    def _model(self, data: SamData) -> tuple[Parameters, Scale]:
        """Of the data, only the ages that each fleet has seen shape the parameters, so most fits can share them."""
        key = data.observed_ages().tobytes(), *(fleet.ages for fleet in data.fleets)
        if key not in self._models:
            try:
                parameters = Parameters(data, configure(data, self._entries, "config"), self._fixed)
            except InputError as error:
                raise DataError(f"sam: {'; '.join(str(error).splitlines())}") from None
            self._models[key] = parameters, Scale(parameters, self._least_sd)
        return self._models[key]

    def _search(self, fitter: Fitter, last: _Last | None) -> Optimum:
        if last and last.parameters is fitter.parameters and last.first_year == fitter.data.years[0]:
            tried = [fitter.again(last.found, _AGAIN)]
        else:
            tried = [fitter.afresh(GUESSES[0], _AFRESH)]
        for guess in GUESSES[1:]:
            if not any(found.converged for found in tried):
                tried.append(fitter.afresh(guess, _AFRESH))
        return best_of(tried)

    def _first_fit(self, fitter: Fitter) -> Optimum:
        """A first fit costs as much as ten later ones. With a real history, the replicates all have the same one."""
        data = fitter.data
        tables = data.years, data.fished(), *data.biology, *(data.on_grid(own, own.values) for own in data.fleets)
        content = [table.tobytes() for table in tables]
        if self._first is None or self._first[0] != content:
            self._first = content, self._search(fitter, None)
        return self._first[1]

    def fit(self, replicate: int, data: SamData) -> YearlyFit:
        unknown = np.full((len(data.years), len(data.ages)), np.nan)
        failure = YearlyFit(unknown, unknown, np.nan, False, 0)
        if not (data.fleets[0].values > 0).any() or not any((fleet.values > 0).any() for fleet in data.fleets[1:]):
            return failure
        parameters, scale = self._model(data)
        fitter = Fitter(data, parameters, scale)
        last = self._last.get(replicate)
        found = self._search(fitter, last) if last else self._first_fit(fitter)
        if np.isnan(found.best.nll):
            return failure
        if found.converged:
            self._last[replicate] = _Last(parameters, data.years[0], found)
        log_n, log_f = np.hsplit(found.best.states, [len(data.ages)])
        f = parameters.config.f_at_age(log_f) * data.fished()[:, None]
        return YearlyFit(np.exp(log_n), f, found.best.nll, found.converged, int(fitter.collapsed(found).sum()))
