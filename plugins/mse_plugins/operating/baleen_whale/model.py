"""The operating model of the IWC's trials."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from mse_core.kernels import Floats, dense, total
from mse_core.plugin import (
    Block,
    Faults,
    Layout,
    NonNegative,
    OperatingModel,
    Positive,
    Settings,
    Setup,
    Unit,
    all_idle,
    limits,
    planned_year,
    setting,
)
from mse_plugins.operating.baleen_whale import biology as biology
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.mixing import Area, Areas, area_faults, area_units, idle_in_areas
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.stock import BULK, Stock, Wish, one_row

_biology = lru_cache(maxsize=256)(biology.WhaleBiology)
_capacity = lru_cache(maxsize=256)(biology.WhaleBiology.mature_capacity)


class WhaleStock(Settings):
    """One of several stocks. What it does not state, it takes from the model."""

    history_catch: float = setting(1.0, "Its yearly catch before management, which sets its size", "whales", gt=0)
    depletion: float | None = setting(None, "Mature stock over its K when management begins", gt=0, lt=1)
    msy_rate: float | None = setting(None, "MSY as a share of the component at the MSY level", ge=1e-4, le=0.2)


class BaleenWhale(OperatingModel):
    """Whales by age, as in the IWC's trials of its Catch Limit Algorithm (Cooke 1999).

    All results are numbers: `ssb` is the mature animals, and `biomass` those aged 1 or more.
    """

    type: ClassVar[str] = "baleen_whale"

    component: Literal["mature", "one_plus"] = setting("mature", "The animals that MSY and density dependence refer to")
    msy_rate: float = setting(0.01, "MSY as a share of the component at the MSY level", ge=1e-4, le=0.2)
    msy_level: float = setting(0.6, "The component at MSY, over its K", ge=0.3, le=0.95)
    age_at_maturity: float = setting(7.0, "Age at which half are mature", "years", ge=1, le=18)
    age_at_recruitment: float = setting(7.0, "Age at which half can be caught", "years", ge=1, le=18)
    depletion: float = setting(0.99, "Mature stock over its K when management begins", gt=0, lt=1)
    catch_years: int = setting(30, "Years of constant catch before management", "years", ge=1, le=limits.YEARS)
    protected_years: int = setting(
        0, "Years without catch between those and management", "years", ge=0, le=limits.YEARS
    )
    reported_catch_fraction: float = setting(1.0, "The share of the historical catch that was reported", ge=0.01, le=10)
    final_capacity: float = setting(
        1.0, "K in the last year over K in the first, reached in a straight line", gt=0, le=100
    )
    capacity: Positive = setting(1.0, "A further multiplier on K during management, for cycles and steps")
    productivity: NonNegative = setting(
        1.0, "A multiplier on resilience during management, and so nearly on the MSY rate"
    )
    die_off_chance: float = setting(0.0, "Yearly chance of a die-off; the IWC uses 0.02", ge=0, le=1)
    die_off_share: float = setting(0.5, "The share that dies in one", ge=0, le=1)
    die_off_relief: float = setting(
        0.017, "How much lower M is during management if there are die-offs", "1/year", ge=0, le=0.03
    )
    limit_depletion: float = setting(0.54, "The limit for risk measures, as a share of the mature K", ge=0, le=1)
    stocks: dict[str, WhaleStock] = setting(
        {"whales": {}}, "The stocks, by name", min_length=1, max_length=limits.STOCKS
    )
    areas: dict[str, Area] = setting(
        {}, "Management areas, where they differ from the stocks", max_length=limits.STOCKS
    )

    def biology_of(self, stock: WhaleStock) -> biology.WhaleBiology:
        ages = self.age_at_maturity, self.age_at_recruitment
        return _biology(stock.msy_rate or self.msy_rate, self.msy_level, *ages, self.component == "one_plus")

    def mature_capacity(self, stock: WhaleStock) -> float:
        history = self.catch_years, self.protected_years, self.reported_catch_fraction
        return stock.history_catch * _capacity(self.biology_of(stock), stock.depletion or self.depletion, *history)

    def faults(self) -> Faults:
        yield from area_faults(self.areas, self.stocks)
        for stock in self.stocks.values():
            try:
                self.mature_capacity(stock)
            except ValueError:
                yield "depletion", "cannot be reached by any catch in catch_years, followed by protected_years"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from idle_in_areas(self.areas)
        if not self.die_off_chance:
            yield from all_idle("die_off_chance is 0", "die_off_share", "die_off_relief")
        for key in ("depletion", "msy_rate"):
            if all(getattr(stock, key) for stock in self.stocks.values()):
                yield key, "every stock has its own"

    def layout(self) -> Layout:
        units = {name: Unit(BULK, None, (name,)) for name in self.stocks}
        units, ranges = area_units(self.areas, units) if self.areas else (units, {})
        years = self.catch_years + self.protected_years
        details = {"age": tuple(biology.AGES.tolist())}
        return Layout(tuple(self.stocks), units, years, "whales", "whales", details=details, ranges=ranges)

    def start(self, block: Block) -> Fishery:
        stocks = {name: Whales(self, stock, block.within(name)) for name, stock in self.stocks.items()}
        return Fishery(
            stocks, Areas(self.areas, stocks, block) if self.areas else Fleets({}, "first", stocks, block), block
        )


class Whales(Stock):
    """The fishery sees one row: the recruited animals."""

    def __init__(self, model: BaleenWhale, stock: WhaleStock, block: Block) -> None:
        super().__init__(block)
        self.schedule = one_row()
        self._model = model
        self._stock = stock
        self._biology = model.biology_of(stock)
        self._mature_k = model.mature_capacity(stock)
        self._component_k = self._mature_k * self._biology.unfished_total(self._biology.schedule[biology.COMPONENT])
        self._whales = dense(self._mature_k * self._biology.unfished[..., None], 2, len(biology.AGES), block.size)
        weights = {"ssb": self._biology.schedule[biology.MATURITY], "biomass": biology.AGES >= 1}
        self._weights = {name: dense(by_age[:, None], *self._whales.shape[1:]) for name, by_age in weights.items()}
        self._managed = self._biology.schedule.copy()
        self._managed[biology.SURVIVAL] *= np.exp(model.die_off_relief if model.die_off_chance else 0.0)

    def advance(self, year: int) -> None:
        model, frame, life = self._model, self.block.frame, self._biology
        if year > self.year:
            resilience: Any
            (resilience, z), schedule = life.density_dependence, life.schedule
            capacity: Any = self._component_k
            if year > frame.first_year:
                elapsed = planned_year(year, frame) - frame.first_year
                line = 1 + (model.final_capacity - 1) * elapsed / max(frame.years - 1, 1)
                capacity = capacity * line * model.capacity.at(self.block, "capacity", year)[:, 0]
                resilience = resilience * model.productivity.at(self.block, "productivity", year)[:, 0]
                schedule = self._managed
            by_replicate = dense(capacity, self.size), dense(resilience, self.size)
            self._whales = biology.next_year(
                self._whales, -np.expm1(-self.fished.level), schedule, *by_replicate, z, life.fecundity
            )
            if year > frame.first_year and model.die_off_chance:
                self._whales *= 1 - model.die_off_share * (
                    self.block.random.uniform("die_off", year) < model.die_off_chance
                )
        self.year, self._at_age = year, self._whales[0] + self._whales[1]
        self.numbers = total(self._whales[1], self._weights["biomass"])[None]

    def past_wish(self) -> Wish:
        hunted = self.year < self.block.frame.first_year - self._model.protected_years
        return Wish("tac", np.full(self.size, hunted * self._stock.history_catch / self._model.reported_catch_fraction))

    def declared(self) -> float:
        return self._model.reported_catch_fraction if self.year < self.block.frame.first_year else 1.0

    @cached_property
    def _references(self) -> Mapping[str, float]:
        life, k = self._biology, self._mature_k
        per_birth = life.per_birth(life.msy_rate)
        (maturity, component) = life.schedule[biology.MATURITY :]
        at_msy = life.msy_level * k * life.unfished_total(component)
        return {
            "ssb0": k,
            "biomass0": k * life.unfished_total(dense(biology.AGES >= 1)),
            "ssb_limit": k * self._model.limit_depletion,
            "ssb_msy": at_msy * (per_birth @ maturity) / (per_birth @ component),
            "f_msy": -np.log1p(-life.msy_rate),
            "msy": at_msy * life.msy_rate,
        }

    def biomass(self) -> Floats:
        return total(self._at_age, self._weights["biomass"])

    def get(self, name: str, timing: float, area: str | None = None) -> Floats:
        taken = -np.expm1(-self.fished.level) if timing else 0.0  # the hunt comes first in the year
        name = "ssb" if name == "ssb_at_spawning" else name
        if name in self._weights:
            return total(self._at_age - taken * self._whales[1] if timing else self._at_age, self._weights[name])
        return (
            self.numbers[0] * (1 - taken)
            if name == "exploitable_biomass"
            else np.full(self.size, self._references[name])
        )

    def outcome(self) -> dict[str, Floats]:
        out = {name: self.get(name, 0.0) for name in self._weights}
        return out | {
            "recruitment": self._at_age[0],
            "catch": self.fished.catch,
            "fishing_mortality": self.fished.level,
        }

    def details(self) -> dict[str, Floats]:
        if "age" not in self.block.frame.detail:
            return {}
        return {"numbers_at_age": self._at_age.T, "catch_at_age": (self._whales[1] * -np.expm1(-self.fished.level)).T}

    def summary(self) -> dict[str, Floats]:
        return {name: self.get(name, 0.0) for name in self._references if name != "biomass0"} | {
            "ssb_end": self.get("ssb", 0.0)
        }
