"""The age-structured operating model."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, ValidationInfo

from mse_core.plugin import (
    Block,
    Faults,
    Frame,
    Layout,
    OperatingModel,
    Population,
    Setup,
    Unit,
    limits,
    setting,
    suggest,
)
from mse_plugins.operating.age_structured.agreement import Whole
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.shared_past import WithSharedPast, years_alike, years_remembered
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.fleet_settings import Fleet
from mse_plugins.operating.fishery.fleets import Fleets, Stop, fishing_on
from mse_plugins.operating.fishery.mixing import Area, Areas, area_faults, area_units, idle_in_areas
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.stock import Stock
from mse_plugins.operating.surplus_production.stock import ProductionDynamics, ProductionStock


def _stock(raw: Any, info: ValidationInfo) -> AgeStock | ProductionStock:
    by_biomass = isinstance(raw, ProductionStock) or (isinstance(raw, dict) and "type" in raw)
    return (ProductionStock if by_biomass else AgeStock).model_validate(raw, context=info.context)


AnyStock = Annotated[
    AgeStock | ProductionStock, PlainValidator(_stock, json_schema_input_type=AgeStock | ProductionStock)
]
_Count = Annotated[int, Field(ge=1, le=limits.SEASONS)]
_Lengths = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1, max_length=limits.SEASONS)]


class AgeStructured(OperatingModel):
    """Stocks by age, with any sexes, seasons and areas, fished by any number of fleets."""

    type: ClassVar[str] = "age_structured"
    cost: ClassVar[float] = 0.25
    takes_copies: ClassVar[bool] = True

    stocks: dict[str, AnyStock] = setting(..., "The stocks, by name", min_length=1, max_length=limits.STOCKS)
    seasons: _Count | _Lengths = setting(1, "The number of equal seasons, or the share of the year that each takes")
    fleets: dict[str, Fleet] = setting(
        {}, "Fleets, by name; without them each stock has one of its own", max_length=limits.STOCKS
    )
    recent_shares: int | None = setting(
        None, "Share each TAC among fleets and seasons as the catch of this many last years of the history was", ge=1
    )
    stop: Stop = setting(
        "first",
        "When a fleet that catches several stocks stops: at the first or last quota used up, or at its target's",
    )
    areas: dict[str, Area] = setting(
        {}, "Management areas, where they differ from the stocks", max_length=limits.STOCKS
    )
    biomass_unit: str = setting("t", "The unit of numbers times weight, for labels")
    numbers_unit: str = setting("thousands", "The unit of numbers, for labels")

    @property
    def season_lengths(self) -> tuple[float, ...]:
        if isinstance(self.seasons, int):
            return (1 / self.seasons,) * self.seasons
        return tuple(length / sum(self.seasons) for length in self.seasons)

    def _whole(self) -> Whole:
        return Whole(self.stocks, self.fleets, len(self.season_lengths), bool(self.areas), self.recent_shares)

    def faults(self) -> Faults:
        if isinstance(self.seasons, list) and abs(sum(self.seasons) - 1) > 1e-4:
            yield "seasons", f"add up to {sum(self.seasons):g}, not 1"
        yield from area_faults(self.areas, self.stocks)
        yield from self._whole().faults()

    def faults_in(self, frame: Frame) -> Faults:
        valid = [*frame.drivers, *self.stocks]
        for name, stock in self.stocks.items():
            for term in stock.recruitment.covariates if isinstance(stock, AgeStock) else ():
                if valid.count(term) != 1:
                    unknown = f"unknown driver or stock; {suggest(term, valid)}"
                    yield (
                        f"stocks.{name}.recruitment.covariates.{term}",
                        "is both a driver and a stock" if term in valid else unknown,
                    )

    def idle_keys(self, setup: Setup) -> Faults:
        yield from idle_in_areas(self.areas)
        yield from self._whole().idle_keys(setup)

    def _unit(self, name: str) -> Unit:
        stock, fleets = self.stocks[name], self._whole().fleets_on(name)
        if isinstance(stock, ProductionStock):
            return replace(stock.unit(tuple(fleets) or (name,)), seasons=self.season_lengths)
        discards = any(fleet.discards(name) for fleet in fleets.values())
        unit = stock.unit(tuple(fleets) or (name,), self.season_lengths, discards)
        return replace(unit, outside_quota=not all(fleet.in_quota for fleet in fleets.values()))

    def layout(self) -> Layout:
        units = {name: self._unit(name) for name in self.stocks}
        axes = {
            "age": sorted({age for unit in units.values() if unit.ages for age in unit.ages.values.tolist()}),
            "area": list(dict.fromkeys(area for unit in units.values() for area in unit.stock_areas)),
            "season": list(range(1, len(self.season_lengths) + 1)) if len(self.season_lengths) > 1 else [],
            "fleet": [] if self.areas else list(self.fleets),
        }
        details = {name: tuple(values) for name, values in axes.items() if values} | {"reference_points": ()}
        units, ranges = area_units(self.areas, units) if self.areas else (units, {})
        years = next(iter(self.stocks.values())).history_years
        return Layout(
            tuple(self.stocks), units, years, self.biomass_unit, self.numbers_unit, details=details, ranges=ranges
        )

    def _extent(self, fleets_as_one: int = 4) -> int:
        """The work of its stocks, counting one for a plain one, and one more for so many fleets."""
        aged = [(name, stock) for name, stock in self.stocks.items() if isinstance(stock, AgeStock)]
        each = [
            stock.sexes * max(len(stock.areas), 1) * (1 + len(self._whole().fleets_on(name)) // fleets_as_one)
            for name, stock in aged
        ]
        return (sum(each) + len(self.stocks) - len(aged)) * len(self.season_lengths)

    def work(self) -> float:
        coupled = self.areas or any(len(fleet.catchability) > 1 for fleet in self.fleets.values())
        return self.cost * self._extent(8) * (10 if coupled else 1)

    def block_size(self) -> int:
        return max(super().block_size() * len(self.stocks) // self._extent(16), 256)

    def dynamics(self, block: Block) -> dict[str, Stock]:
        stocks: dict[str, Stock] = {}
        for name, stock in self.stocks.items():
            fleets = fishing_on(name, self.fleets, block)
            if isinstance(stock, AgeStock):
                own = block.within(stock.same_draws_as or name)
                stocks[name] = AgeDynamics(name, stock, own, fleets, self.season_lengths)
            else:
                stocks[name] = ProductionDynamics(stock, block.within(name), fleets, self.season_lengths)
        return stocks

    def start(self, block: Block) -> Population:
        frame, whole = block.frame, self._whole()
        alike = [
            years_alike(stock, whole.fleets_on(name)) if isinstance(stock, AgeStock) else 0
            for name, stock in self.stocks.items()
        ]
        # The block's own fishery lives through the last year, and those that set the shares of the TAC.
        last = min(frame.start_year + min(alike) - 1, frame.first_year - max(self.recent_shares or 0, 2))
        if last <= frame.start_year or self.areas or block.never_fished:
            return self._fishery(block)
        return WithSharedPast(self._fishery, block, last, years_remembered(self.stocks, self.fleets))

    def _fishery(self, block: Block) -> Fishery:
        stocks = self.dynamics(block)
        if self.areas:
            return Fishery(stocks, Areas(self.areas, stocks, block), block)
        return Fishery(stocks, Fleets(self.fleets, self.stop, stocks, block, self.recent_shares), block)
