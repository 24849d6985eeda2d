"""Assess sets of pseudo-data, and carry each to the year of the TAC."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, dense, ratio
from mse_core.plugin import Data, DataError, Forecast, Random
from mse_plugins.risk.pseudo_data import Uncertainty
from mse_plugins.risk.risk_file import RiskFile

_BLOCK = 1000


class Fits(NamedTuple):
    case: RiskFile
    forecast: Forecast
    #: Recruits in the year after the TAC.
    recruits: Floats

    @property
    def sound(self) -> Flags:
        """Where the fit converged, and left enough fish to take the last TAC."""
        return self.forecast.estimate.converged & ~self.forecast.overdrawn

    def biomass_change(self, f: Floats) -> Floats:
        case, estimate = self.case, self.forecast.estimate
        before = self.forecast.biomass(case.age_range)
        if case.biomass_since not in (None, case.year):
            back = estimate.year - (case.biomass_since or 0)
            if not 0 <= back <= estimate.past_numbers.shape[1]:
                raise DataError(
                    f"biomass_since should be {case.year}, or a year of the assessment up to {estimate.year}"
                )
            then = estimate.past_numbers[:, -back] if back else self.forecast.first_numbers.T
            before = dense(then * estimate.weight)[
                :, estimate.ages.span(*case.age_range) if case.age_range else slice(None)
            ].sum(axis=1)
        return ratio(self.forecast.after(f, self.recruits).biomass(case.age_range), before, np.nan) - 1

    def spr(self, f: Floats) -> Floats:
        """The spawning potential ratio: SSB per recruit at F, which is (fit, value), over that without fishing.

        It is NaN without ages or maturity.
        """
        if self.forecast.estimate.production and self.case.spr.oldest_age is None:
            return np.full(f.shape, np.nan)
        stock = self.case.spr.per_recruit(self.forecast)
        return ratio(stock.ssb_per_recruit(f), stock.ssb_per_recruit(0.0)[:, None], np.nan)

    def growth(self) -> Floats:
        """The relative change over a year of biomass that is left in the water."""
        forecast, estimate = self.forecast, self.forecast.estimate
        if estimate.production:
            return ratio(estimate.production.growth(forecast.numbers[0]), forecast.numbers[0])
        span = estimate.ages.span(*self.case.age_range) if self.case.age_range else slice(None)
        older = np.column_stack([estimate.weight[:, 1:], estimate.weight[:, -1]]) * np.exp(-estimate.natural_mortality)
        later, now = ((forecast.numbers.T * weight)[:, span].sum(axis=1) for weight in (older, estimate.weight))
        return ratio(later, now, np.nan) - 1


def fits_of(case: RiskFile, stream: int, point: bool) -> Iterator[Fits]:
    for first in range(0, 1 if point else case.replicates, _BLOCK):
        random = Random(case.seed, range(first, 1 if point else min(first + _BLOCK, case.replicates)), f"{stream}/")
        size = len(random.replicates)
        data = Data(case.streams(case.year, size), case.year, case.year, np.full(size, case.last_tac, float), random)
        if point:
            if case.uncertainty.natural_mortality:
                middle = [float(np.mean(case.uncertainty.natural_mortality))] * 2
                data = Uncertainty.model_validate({"natural_mortality": middle}).pseudo_data(data, random)
            drawn = Fits(case, *case.drawn_forecast(data, lambda estimate, mean, *_: mean, random))
        else:
            drawn = Fits(
                case,
                *case.drawn_forecast(case.uncertainty.pseudo_data(data, random), case.uncertainty.recruits, random),
            )
        if case.intermediate == "tac" and case.last_tac is None and drawn.forecast.estimate.year < case.year:
            raise DataError(f"last_tac is required: the quota for {case.year - 1}, which has no catch data yet")
        yield drawn
