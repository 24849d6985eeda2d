"""A stock described by its biomass alone."""

from typing import Literal

import numpy as np

from mse_core.kernels import Floats, autoregress, dense
from mse_core.plugin import Block, Conditions, Faults, NonNegative, Positive, Production, Settings, Setup, Unit, setting
from mse_plugins.operating.fishery.stock import BULK, History, Stock, Wish, by_year, fixed_at_start


class ProductionParameters(Settings):
    r: Positive = setting(..., "Intrinsic rate of growth", "1/year")
    capacity: Positive = setting(..., "Carrying capacity, K", "biomass")
    shape: Positive = setting(1.0, "Pella-Tomlinson shape p; 1 is Schaefer's model, and near 0 is Fox's")
    depletion: NonNegative = setting(1.0, "Biomass over K at the start of the first simulated year")
    sigma: float = setting(0.0, "S.d. of the yearly lognormal noise on biomass, which has mean 1", ge=0, le=5)
    autocorrelation: float = setting(0.0, "Of that noise", gt=-1, lt=1)
    catchability: Positive = setting(1.0, "F for each unit of effort, where no fleet is named")
    ssb_limit: float | None = setting(None, "The limit for risk measures", "biomass", ge=0)
    history: History | None = setting(None, "Simulated fishing before management")

    @property
    def history_years(self) -> int:
        return self.history.years if self.history else 0

    def unit(self, fleets: tuple[str, ...]) -> Unit:
        return Unit(BULK | {"production", "last_f"}, None, fleets)

    def faults(self) -> Faults:
        if self.history and self.history.recruits:
            yield "history.recruits", "a production model has no recruits"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from fixed_at_start(self, "depletion")
        if not self.sigma:
            yield "autocorrelation", "sigma is 0"
        by_effort = any(own.advises == "effort" for _, own in setup.algorithms)
        if not (by_effort or any("effort" in model.reads() for model in setup.observations.values())):
            yield "catchability", "effort is neither advised nor observed"


class ProductionStock(ProductionParameters):
    """A surplus-production stock among age-structured ones (Gröger et al. 2007, eq. 25)."""

    type: Literal["surplus_production"] = setting(..., "Marks this kind of stock")


def _references(curve: Production) -> dict[str, Floats]:
    at_msy = curve.biomass_msy()
    return {"ssb0": curve.capacity, "ssb_msy": at_msy, "f_msy": curve.f_msy(), "msy": curve.growth(at_msy)}


class ProductionDynamics(Stock):
    def __init__(self, settings: ProductionParameters, block: Block) -> None:
        super().__init__(block, 1)
        self.as_one_row()
        self.settings = settings
        self._last_f: Floats = self.zeros + np.nan
        self._noise: Floats | None = None
        self.deviation = np.ones(block.size)
        self._base = self._production(None, block.expected_in(block.frame.first_year))
        self._curve = self._production(None, block.expected_in(self.year))
        depletion = 1.0 if block.never_fished else settings.depletion.at(block, "depletion", None)[:, 0]
        self.numbers = (depletion * self._curve.capacity)[None]

    def _production(self, year: int | None, conditions: Conditions | None = None) -> Production:
        block = self.block.under(conditions) if conditions else self.block
        values = (getattr(self.settings, name).at(block, name, year)[:, 0] for name in Production._fields)
        return Production(*(dense(value, self.size) for value in values))

    def advance(self, year: int) -> None:
        if year > self.year:
            biomass = self._curve.next_biomass(self.numbers[0], self.catch)
            sigma = self.settings.sigma
            if sigma:
                self._noise = autoregress(
                    self._noise, self.block.random.normal("noise", year), self.settings.autocorrelation
                )
                self.deviation = np.exp(sigma * self._noise - sigma**2 / 2)
            self.numbers, self._last_f = (biomass * self.deviation)[None], self.f
        self.year, self._curve = year, self._production(year)

    def past(self) -> Wish:
        assert self.settings.history
        return self.settings.history.wish(self.block.frame.first_year - self.year, self.size)

    def catchability(self) -> Floats:
        return self.settings.catchability.at(self.block, "catchability", self.year)[:, 0]

    def get(self, name: str, timing: float) -> Floats:
        biomass = self.numbers[0]
        if name in ("biomass", "ssb", "ssb_at_spawning", "exploitable_biomass"):
            return biomass + timing * (self._curve.next_biomass(biomass, self.catch) - biomass) if timing else biomass
        if name in ("production", "last_f"):
            return np.stack(self._curve, axis=1) if name == "production" else self._last_f.T
        return self.summary()["ssb0" if name == "biomass0" else name]

    def outcome(self) -> dict[str, Floats]:
        biomass = self.numbers[0]
        results = biomass, biomass, np.maximum(self._curve.growth(biomass), 0.0), self.catch, self.level
        out = dict(zip(("ssb", "biomass", "recruitment", "catch", "fishing_mortality"), results, strict=True))
        if "reference_points" in self.block.frame.detail:
            out |= by_year(_references(self._production(None, self.block.conditions_in(self.year))))
        return out

    def summary(self) -> dict[str, Floats]:
        limit = {} if self.settings.ssb_limit is None else {"ssb_limit": np.full(self.size, self.settings.ssb_limit)}
        return _references(self._base) | {"ssb_end": self.numbers[0]} | limit
