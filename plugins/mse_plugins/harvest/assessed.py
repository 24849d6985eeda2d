"""What rules built on an assessment share: the short-term forecast to the year of advice."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from mse_core.arrays import Floats, known_mean
from mse_core.contracts.data import Data, Need
from mse_core.contracts.estimate import Assessment, StockEstimate
from mse_core.contracts.harvest import Advice, HarvestAlgorithm
from mse_core.contracts.operating import EXACT_MAX_F, Frame, Unit
from mse_core.errors import dotted
from mse_core.numerics.forecast import Forecast
from mse_core.random import Random
from mse_core.settings import Faults, Settings, setting


class Forecasting(Settings):
    assessment: Assessment = setting({"type": "shortcut"}, "The assessment")
    f_years: int = setting(3, "Selectivity and status quo F are the mean of this many years", ge=1)
    intermediate: Literal["status_quo", "tac"] = setting(
        "status_quo", "What is caught in years between the estimate and the advice"
    )
    recruitment: Literal["geometric", "arithmetic"] = setting(
        "geometric", "The mean of past recruits that stands in for unknown ones"
    )
    recruitment_years: int | None = setting(None, "Take that mean over only this many years", ge=1)
    recruitment_forecast: str | None = setting(
        None, "A stream of forecasts to use where it has a value; by default any there is"
    )

    def _forecast_need(self) -> Need:
        return Need("recruitment_forecast", ("recruitment",), self.recruitment_forecast, years=0, optional=True)

    def forecast_needs(self) -> list[Need]:
        return [
            *(replace(need, key=dotted("assessment", need.key)) for need in self.assessment.needs()),
            self._forecast_need(),
        ]

    def mean_recruits(self, estimate: StockEstimate) -> Floats:
        past = np.concatenate([estimate.past_numbers[..., 0], estimate.numbers[:, :1]], axis=1)
        known = past if self.recruitment_years is None else past[:, -self.recruitment_years - 1 :]
        if self.recruitment_years is not None and known.shape[1] > self.recruitment_years:
            known = np.where(np.isnan(known[:, -1:]), known[:, :-1], known[:, 1:])
        if self.recruitment == "arithmetic":
            return known_mean(known)
        return np.exp(known_mean(np.log(np.maximum(known, 1e-300))))

    def drawn_forecast(self, data: Data, draw: Callable[..., Floats], random: Random) -> tuple[Forecast, Floats]:
        """Assess the stock and carry it to the start of the year of advice. Also gives the recruits of the year after.

        `draw(estimate, mean, year, random)` gives the recruits that no stream forecasts.
        """
        estimate = self.assessment.assess(data)
        mean = self.mean_recruits(estimate)
        told = data.all(self._forecast_need())

        def recruits(year: int) -> Floats:
            forecast = told[0].on(np.array([year]))[:, 0] if told else np.nan
            return np.where(np.isnan(forecast), draw(estimate, mean, year, random), np.maximum(forecast, 0.0))

        forecast = Forecast(estimate, self.f_years, recruits(estimate.year))
        while forecast.year < data.year:
            f = forecast.f_status_quo
            if self.intermediate == "tac" or np.isnan(f).any():
                by_tac = forecast.f_for(np.nan_to_num(data.last_tac))
                f = np.where(np.isnan(f) | ((self.intermediate == "tac") & ~np.isnan(data.last_tac)), by_tac, f)
                # An estimated stock that could not have given the TAC is no basis for advice.
                forecast.estimate = replace(estimate, converged=forecast.estimate.converged & (f < EXACT_MAX_F))
            forecast = forecast.after(f, recruits(forecast.year + 1))
        return forecast, recruits(data.year + 1)

    def forecast(self, data: Data) -> Forecast:
        return self.drawn_forecast(data, lambda estimate, mean, *_: mean, data.random)[0]


class Assessed(HarvestAlgorithm, Forecasting):
    def needs(self) -> list[Need]:
        return self.forecast_needs()

    def work(self) -> float:
        return self.cost + self.assessment.cost + 3

    def faults_for(self, unit: Unit, frame: Frame) -> Faults:
        yield from super().faults_for(unit, frame)
        yield from ((dotted("assessment", key), text) for key, text in self.assessment.faults_for(unit))

    def advice(
        self, data: Data, forecast: Forecast, tac: Floats, sound: Any = True, unlimited: Any = False, **details: Any
    ) -> Advice:
        """Where the estimate gives no TAC at all, the last one stands and the year counts as not converged."""
        known = {"ssb": forecast.ssb(np.nan_to_num(forecast.f_status_quo)), "f_status_quo": forecast.f_status_quo}
        converged = forecast.estimate.converged & np.isfinite(tac) & sound
        tac = data.or_last_tac(np.where(np.isfinite(tac), tac, np.nan))
        return Advice(tac, converged, unlimited=unlimited, details=known | details)
