"""From data to the stock in the year of advice: an assessment, then a short-term forecast."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import and_, or_
from typing import Any, Literal

import numpy as np

from mse_core.base.arrays import Flags, Floats, or_zero
from mse_core.base.errors import dotted
from mse_core.base.validation import Faults, setting
from mse_core.contracts.data import Data, Need
from mse_core.contracts.estimate import Assessment, StockEstimate
from mse_core.contracts.frame import Unit
from mse_core.contracts.operating import EXACT_MAX_F
from mse_core.contracts.settings import Settings, all_idle
from mse_core.contracts.setup import Setup
from mse_core.contracts.short_term import Forecast
from mse_core.numerics.means import geometric_mean, known_mean
from mse_core.numerics.random import Random


def without_rise(data: Data, needs: list[Need], tac: Floats) -> Floats:
    """The TAC, at most the last where all the streams of some need are overdue.

    A fit on logs learns nothing from an index of zero, so that counts as overdue too.
    """
    overdue: dict[str, list[Flags]] = {}
    for need in needs:
        for series in () if need.optional or "weights" in need.kinds else data.all(need):
            late = data.is_overdue(series, above_zero=series.kind.startswith("index"))
            if series.info.get("needs_fishing"):  # or else a closure would keep itself going
                late = late & (data.last_tac != 0)
            overdue.setdefault(need.key, []).append(late)
    blind = reduce(or_, (reduce(and_, own) for own in overdue.values()), np.False_)
    if not np.count_nonzero(blind):
        return tac
    return np.where(blind & (tac > data.last_tac), data.last_tac, tac)


class Forecasting(Settings):
    """An assessment, and how its estimate is carried to the year of advice."""

    assessment: Assessment = setting({"type": "shortcut"}, "The assessment")
    f_years: int = setting(3, "Selectivity and status quo F are the mean of this many years", ge=1)
    intermediate: Literal["status_quo", "tac"] = setting(
        "status_quo", "What is caught in each year between the estimate and the advice"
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

    def assessment_faults(self, unit: Unit) -> Faults:
        return ((dotted("assessment", key), text) for key, text in self.assessment.faults_for(unit))

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.assessment.is_by_age(setup):
            keys = ("recruitment", "recruitment_years", "recruitment_forecast")
            yield from all_idle("a production model has no recruits", *keys)
        streams = [model for need in self.assessment.needs() for model in setup.serving(need)]
        fresh = all((model.lag, model.every, model.last_year) == (0, 1, None) for model in streams)
        if streams and fresh and not any(own.management_lag for _, own in setup.algorithms):
            yield "intermediate", "the estimate is always of the year of advice"

    def mean_recruits(self, estimate: StockEstimate) -> Floats:
        count = self.recruitment_years or estimate.past_numbers.shape[1] + 1
        past, newest = estimate.past_numbers[:, -count:, 0].T, estimate.numbers[None, :, 0]
        spans = [past, newest]
        if len(past) == count:  # the oldest counts only where the newest is not known
            spans = [np.where(np.isnan(newest), past[:1], np.nan), past[1:], newest]
        return known_mean(np.concatenate(spans), 0) if self.recruitment == "arithmetic" else geometric_mean(*spans)

    def _past_year(self, data: Data, forecast: Forecast, recruits: Floats) -> Forecast:
        """The stock after the forecast's year, which is past. A year whose own TAC is not known takes the last."""
        f = forecast.f_status_quo
        if self.intermediate != "tac" and not np.isnan(f).any():
            return forecast.after(f, recruits)
        tac = data.tac_in(forecast.year)
        tac = np.where(np.isnan(tac), data.last_tac, tac)
        by_tac = np.isnan(f) | ((self.intermediate == "tac") & ~np.isnan(tac))
        later = forecast.after_catch(or_zero(tac), recruits)
        if not by_tac.all():
            by_f = forecast.after(f, recruits)
            later.numbers, later.last_f = (
                np.where(by_tac, later.numbers, by_f.numbers),
                np.where(by_tac, later.last_f, f),
            )
        later.overdrawn = forecast.overdrawn | (later.last_f >= EXACT_MAX_F)
        return later

    def drawn_forecast(self, data: Data, draw: Callable[..., Floats], random: Random) -> tuple[Forecast, Floats]:
        """Assess the stock and carry it to the start of the year of advice. Also gives the recruits of the year after.

        `draw(estimate, mean, year, random)` gives the recruits that no stream forecasts.
        """
        estimate = self.assessment.assess(data)
        mean = self.mean_recruits(estimate)
        told = data.all(self._forecast_need())

        def recruits(year: int) -> Floats:
            drawn = np.asarray(draw(estimate, mean, year, random))
            if not told:
                return drawn
            forecast = told[0].on(np.array([year]))[:, 0]
            return np.where(np.isnan(forecast), drawn, np.maximum(forecast, 0.0))

        forecast = Forecast(estimate, self.f_years, recruits(estimate.year))
        data.beliefs.append(forecast.belief)
        while forecast.year < data.year:
            forecast = self._past_year(data, forecast, recruits(forecast.year + 1))
        return forecast, recruits(data.year + 1)

    def forecast(self, data: Data) -> Forecast:
        return self.drawn_forecast(data, lambda estimate, mean, *_: mean, data.random)[0]

    def forecast_warnings(self, data: Data, forecast: Forecast) -> dict[str, Any]:
        years = range(forecast.estimate.year, data.year - 1) if self.intermediate == "tac" else ()
        collapsed = np.asarray(forecast.estimate.diagnostics.get("collapsed", 0))
        return {
            "estimated a stock too small for the TACs since, and advised on what was left": forecast.overdrawn,
            "had fits in which a variance collapsed, and was held at least_sd": collapsed > 0,
            "took the last TAC for earlier years too, since their own are not known": any(
                np.isnan(data.tac_in(year)).any() for year in years
            ),
        }
