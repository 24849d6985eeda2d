"""The age-structured operating model."""

from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo

from mse_core.plugin import Block, Faults, Frame, Layout, OperatingModel, Setup, limits, setting, suggest
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.fleets import Fleet, Fleets, Stop
from mse_plugins.operating.fishery.mixing import Area, Areas, area_faults, area_units, idle_in_areas
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.stock import Stock
from mse_plugins.operating.surplus_production.stock import ProductionDynamics, ProductionStock


def _stock(raw: Any, info: ValidationInfo) -> AgeStock | ProductionStock:
    model = (
        ProductionStock if isinstance(raw, ProductionStock) or (isinstance(raw, dict) and "type" in raw) else AgeStock
    )
    return model.model_validate(raw, context=info.context)


AnyStock = Annotated[
    AgeStock | ProductionStock, PlainValidator(_stock, json_schema_input_type=AgeStock | ProductionStock)
]


class AgeStructured(OperatingModel):
    """Stocks by age with Baranov catches, fished by any number of fleets or in any number of areas."""

    type: ClassVar[str] = "age_structured"
    cost: ClassVar[float] = 0.25

    stocks: dict[str, AnyStock] = setting(..., "The stocks, by name", min_length=1, max_length=limits.STOCKS)
    fleets: dict[str, Fleet] = setting(
        {}, "Fleets, by name; without them each stock has one of its own", max_length=limits.STOCKS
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

    def faults(self) -> Faults:
        yield from area_faults(self.areas, self.stocks)
        if self.areas and self.fleets:
            yield "areas", "cannot be combined with fleets; give each stock their joint selectivity"
        if len({stock.history_years for stock in self.stocks.values()}) > 1:
            lengths = ", ".join(f"{name} has {stock.history_years}" for name, stock in self.stocks.items())
            yield "stocks", f"must have histories of the same length, but {lengths} years"
        named = [(f"fleets.{name}.catchability", fleet.catchability) for name, fleet in self.fleets.items()]
        named += [
            (f"stocks.{name}.predation", s.predation) for name, s in self.stocks.items() if isinstance(s, AgeStock)
        ]
        for name, own in self.stocks.items():
            if (other := getattr(own, "same_draws_as", None)) and other not in self.stocks:
                yield f"stocks.{name}.same_draws_as", f"unknown stock; {suggest(other, self.stocks)}"
        for key, table in named:
            for stock in set(table) - set(self.stocks):
                yield f"{key}.{stock}", f"unknown stock; {suggest(stock, self.stocks)}"
        for name, fleet in self.fleets.items():
            for stock, selectivity in fleet.selectivity.items():
                count = getattr(getattr(self.stocks.get(stock), "ages", None), "count", 1)
                if stock in self.stocks and selectivity.rows.shape[1] not in (1, count):
                    yield (
                        f"fleets.{name}.selectivity.{stock}",
                        f"has {selectivity.rows.shape[1]} values for {count} ages",
                    )

    def faults_in(self, frame: Frame) -> Faults:
        valid = [*frame.drivers, *self.stocks]
        for name, stock in self.stocks.items():
            for term in stock.recruitment.covariates if isinstance(stock, AgeStock) else ():
                if valid.count(term) != 1:
                    text = (
                        "is both a driver and a stock"
                        if term in valid
                        else f"unknown driver or stock; {suggest(term, valid)}"
                    )
                    yield f"stocks.{name}.recruitment.covariates.{term}", text

    def idle_keys(self, setup: Setup) -> Faults:
        yield from idle_in_areas(self.areas)
        if not any(len(fleet.catchability) > 1 for fleet in self.fleets.values()):
            yield "stop", "no fleet catches several stocks"
        by_effort = any(own.advises == "effort" for _, own in setup.algorithms)
        seen = any("effort" in model.reads() for model in setup.observations.values())
        for name in self.stocks:
            if self.areas or any(name in fleet.catchability for fleet in self.fleets.values()):
                yield f"stocks.{name}.catchability", "the stock is fished by fleets or in areas"
            elif not (by_effort or seen):
                yield f"stocks.{name}.catchability", "effort is neither advised nor observed"

    def layout(self) -> Layout:
        units = {
            name: stock.unit(tuple(f for f, fleet in self.fleets.items() if name in fleet.catchability) or (name,))
            for name, stock in self.stocks.items()
        }
        ages = sorted({age for unit in units.values() if unit.ages for age in unit.ages.values.tolist()})
        details = {name: tuple(values) for name, values in (("age", ages), ("fleet", self.fleets)) if values}
        details["reference_points"] = ()
        units, ranges = area_units(self.areas, units) if self.areas else (units, {})
        years = next(iter(self.stocks.values())).history_years
        return Layout(
            tuple(self.stocks), units, years, self.biomass_unit, self.numbers_unit, details=details, ranges=ranges
        )

    def work(self) -> float:
        coupled = self.areas or any(len(fleet.catchability) > 1 for fleet in self.fleets.values())
        return self.cost * len(self.stocks) * (10 if coupled else 1)

    def dynamics(self, block: Block) -> dict[str, Stock]:
        return {
            name: AgeDynamics(s, block.within(s.same_draws_as or name))
            if isinstance(s, AgeStock)
            else ProductionDynamics(s, block.within(name))
            for name, s in self.stocks.items()
        }

    def start(self, block: Block) -> Fishery:
        stocks = self.dynamics(block)
        return Fishery(
            stocks,
            Areas(self.areas, stocks, block) if self.areas else Fleets(self.fleets, self.stop, stocks, block),
            block,
        )
