"""The file that `mse risk` reads."""

from typing import Annotated, Literal

from pydantic import Field

from mse_core.plugin import Faults, Forecasting, RealUnit, setting, unmet
from mse_plugins.risk.objectives import Objective
from mse_plugins.risk.per_recruit import Lifespan
from mse_plugins.risk.pseudo_data import Uncertainty


class RiskFile(RealUnit, Forecasting):
    """The keys of a file for `mse risk`. Tables under `cases` each change some of them, and are pooled."""

    name: str = setting("", "A label")
    year: int = setting(
        ..., "The year of the TAC. Years before it without catch data take `last_tac`", ge=-(10**6), le=10**6
    )
    plugins: list[str] = setting([], "Python files with your own assessments")
    replicates: int = setting(1000, "Sets of pseudo-data", ge=1, le=100_000)
    seed: int = setting(1, "Fixes the random numbers", ge=0)
    f_years: int = setting(1, "Selectivity is the mean of this many years", ge=1)
    intermediate: Literal["status_quo", "tac"] = setting(
        "tac", "What is caught in years between the estimate and the TAC"
    )
    recruitment: Literal["geometric", "arithmetic"] = setting(
        "arithmetic", "The mean of past recruits, for the point estimate"
    )
    uncertainty: Uncertainty = setting({}, "What is uncertain")
    objectives: dict[str, Objective] = setting(..., "By name", min_length=1)
    margins: list[Annotated[float, Field(gt=0)]] = setting(
        [0.1, 0.25], "Also give the risk of exceeding each F by these shares"
    )
    risk_levels: list[Annotated[float, Field(ge=0, le=1)]] = setting(
        [0.05, 0.1, 0.25, 0.75, 0.9], "Risks to give the TAC for, besides 0.5"
    )
    tacs: list[Annotated[float, Field(ge=0)]] | None = setting(
        None, "The TACs of the curves; by default 101 that span them", min_length=1, max_length=2000
    )
    biomass_ages: list[int] | None = setting(
        None, "First and last ages of the biomass; by default all", min_length=2, max_length=2
    )
    biomass_since: int | None = setting(
        None, "Biomass after the TAC is compared with that at the start of this year; by default `year`"
    )
    spr: Lifespan = setting({}, "The ages of the curve of the spawning potential ratio")
    biomass_unit: str = setting("t", "For labels")

    @property
    def age_range(self) -> tuple[int, int] | None:
        return (self.biomass_ages[0], self.biomass_ages[1]) if self.biomass_ages else None

    def faults(self) -> Faults:
        if faults := [*super().faults(), *self.uncertainty.faults_with(self.assessment)]:
            yield from faults
            return
        ages = self.ages()
        span = self.age_range
        streams = self.streams(self.year)
        if span and not (ages and ages.first <= span[0] <= span[1] <= ages.values[-1]):
            yield "biomass_ages", "should run forward within the stock's ages"
        yield from self.spr.lifespan_faults(ages, "spr.")
        for name, objective in self.objectives.items():
            yield from objective.lifespan_faults(ages, f"objectives.{name}.")
        yield from self.assessment_faults(self.unit())
        yield from ((p.key, p.message) for p in unmet(self.forecast_needs() + self.uncertainty.needs(), streams, ""))
