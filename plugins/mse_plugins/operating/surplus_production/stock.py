"""A stock described by its biomass alone."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from mse_core.kernels import Floats, autoregress, dense
from mse_core.plugin import Block, Conditions, Faults, NonNegative, Positive, Production, Settings, Setup, Unit, setting
from mse_plugins.operating.fishery.fleet_settings import Fishing
from mse_plugins.operating.fishery.history import History, Past
from mse_plugins.operating.fishery.stock import BULK, Stock, by_season, by_year, fixed_at_start, one_row
from mse_plugins.operating.fishery.year import Fished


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
        if self.history and self.history.by_fleet and not isinstance(self, ProductionStock):
            yield "history.by_fleet", "the model has no named fleets"
        if self.history and np.any(self.history.survivors_cv):
            yield "history.survivors_cv", "a production model has no numbers"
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
    def __init__(
        self, settings: ProductionParameters, block: Block, fleets: Mapping[str, Fishing], seasons: tuple[float, ...]
    ) -> None:
        super().__init__(block)
        self.settings, self._fleets, self._seasons = settings, list(fleets.values()), seasons
        self.schedule = one_row((), seasons)
        self.past = Past(settings.history, block, tuple(fleets)) if settings.history else None
        self._last: Fished | None = None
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
            biomass = self._curve.next_biomass(self.numbers[0], self.fished.catch)
            sigma = self.settings.sigma
            if sigma:
                self._noise = autoregress(
                    self._noise, self.block.random.normal("noise", year), self.settings.autocorrelation
                )
                self.deviation = np.exp(sigma * self._noise - sigma**2 / 2)
            self.numbers, self._last = (biomass * self.deviation)[None], self.fished
        self.year, self._curve = year, self._production(year)
        if self._fleets:
            self.schedule = one_row(self._fleets, self._seasons, year)

    def catchability(self) -> Floats:
        return self.settings.catchability.at(self.block, "catchability", self.year)[:, 0]

    def biomass(self) -> Floats:
        return self.numbers[0]

    def get(self, name: str, timing: float, area: str | None = None) -> Floats:
        now = self.biomass()
        if name in ("biomass", "ssb", "ssb_at_spawning", "exploitable_biomass"):
            return now + timing * (self._curve.next_biomass(now, self.fished.catch) - now) if timing else now
        if name == "production":
            return np.stack(self._curve, axis=1)
        if name == "last_f":
            return self._last.f_by_row.T if self._last else np.full((self.size, 1), np.nan)
        return self.summary()["ssb0" if name == "biomass0" else name]

    def outcome(self) -> dict[str, Floats]:
        biomass = self.numbers[0]
        results = biomass, biomass, np.maximum(self._curve.growth(biomass), 0.0), self.fished.catch, self.fished.level
        return dict(zip(("ssb", "biomass", "recruitment", "catch", "fishing_mortality"), results, strict=True))

    def details(self) -> dict[str, Floats]:
        out = by_season(self.fished) if "season" in self.block.frame.detail else {}
        if "reference_points" in self.block.frame.detail:
            out |= by_year(_references(self._production(None, self.block.conditions_in(self.year))))
        return out

    def summary(self) -> dict[str, Floats]:
        limit = {} if self.settings.ssb_limit is None else {"ssb_limit": np.full(self.size, self.settings.ssb_limit)}
        return _references(self._base) | {"ssb_end": self.numbers[0]} | limit
