"""The two harvest algorithms of Hoenig, Restrepo and Baird (1991)."""

from typing import ClassVar

import numpy as np

from mse_core.kernels import known_mean
from mse_core.plugin import Advice, Data, Faults, Frame, Need, Setup, Unit, all_idle, setting, without_rise
from mse_plugins.harvest.assessed import Assessed
from mse_plugins.risk.objectives import Objective, fifty_percent_f
from mse_plugins.risk.per_recruit import F01Choice
from mse_plugins.risk.pseudo_data import Uncertainty


class FiftyPercent(Assessed, F01Choice):
    """`F = min((F0.1 + last year's F) / 2, 2 F0.1)`: a gradual move towards F0.1."""

    type: ClassVar[str] = "fifty_percent"

    def faults_for(self, unit: Unit, frame: Frame) -> Faults:
        yield from super().faults_for(unit, frame)
        yield from self.lifespan_faults(unit.ages)

    def builds_on_past(self) -> bool:
        return True

    def advise(self, data: Data) -> Advice:
        forecast = self.forecast(data)
        f01 = self.f01_of(forecast)
        f = fifty_percent_f(f01, forecast.last_f)
        return self.advice(data, forecast, forecast.catch_at(f), {"f": f, "f01": f01, "last_f": forecast.last_f})


class StableQuota(Assessed):
    """Keeps the TAC while its risk of exceeding the objective's F stays within a band, and otherwise resets it.

    The risk comes from assessing pseudo-data each year. A year counts as not converged if over 10% of fits fail.
    """

    type: ClassVar[str] = "stable_quota"

    objective: Objective = setting({"type": "f01"}, "What the TAC is meant to achieve")
    uncertainty: Uncertainty = setting(..., "What is uncertain")
    draws: int = setting(50, "Sets of pseudo-data a year", ge=2, le=10_000)
    least_risk: float = setting(0.2, "Below this risk, the TAC is raised", ge=0, le=1)
    greatest_risk: float = setting(0.6, "Above this risk, it is cut", ge=0, le=1)
    reset_risk: float | None = setting(None, "The risk of a new TAC; by default the middle of the band", ge=0, le=1)

    def faults(self) -> Faults:
        yield from super().faults()
        yield from self.uncertainty.faults_with(self.assessment)
        if (
            not self.least_risk
            <= (self.least_risk if self.reset_risk is None else self.reset_risk)
            <= self.greatest_risk
        ):
            yield "least_risk", "reset_risk and greatest_risk should be in rising order"

    def faults_for(self, unit: Unit, frame: Frame) -> Faults:
        yield from super().faults_for(unit, frame)
        yield from self.objective.lifespan_faults(unit.ages, "objective.")

    def needs(self) -> list[Need]:
        return super().needs() + self.uncertainty.needs()

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.uncertainty.recruitment == "resample":
            yield from all_idle("unknown recruits are resampled", "recruitment", "recruitment_years")

    def work(self) -> float:
        return super().work() * self.draws

    def advise(self, data: Data) -> Advice:
        tacs = np.empty((data.size, self.draws))
        for draw in range(self.draws):
            random = data.random.within(f"draw {draw}/{data.year}")
            forecast, later = self.drawn_forecast(
                self.uncertainty.pseudo_data(data, random), self.uncertainty.recruits, random
            )
            tacs[:, draw] = np.where(
                forecast.estimate.converged, forecast.catch_at(self.objective.target(forecast, later)), np.nan
            )
        risk = known_mean(np.where(np.isnan(tacs), np.nan, tacs < data.last_tac[:, None]))
        usable = np.isfinite(tacs).sum(axis=1)
        level = (self.least_risk + self.greatest_risk) / 2 if self.reset_risk is None else self.reset_risk
        reset = np.where(usable, np.nanquantile(np.where(usable[:, None], tacs, 0.0), level, axis=1), np.nan)
        kept = (risk >= self.least_risk) & (risk <= self.greatest_risk) & ~np.isnan(data.last_tac)
        details = {"risk_of_last_tac": risk, "reset_tac": reset, "failed_fits": self.draws - usable}
        tac = without_rise(data, self.needs(), np.where(kept, data.last_tac, reset))
        return Advice(data.or_last_tac(tac), usable >= 0.9 * self.draws, details=details, stands=np.isnan(tac))
