"""The surplus-production operating model."""

from typing import ClassVar

from mse_core.plugin import Block, Layout, OperatingModel, setting
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.surplus_production.stock import ProductionDynamics, ProductionParameters


class SurplusProduction(OperatingModel, ProductionParameters):
    """Pella-Tomlinson biomass dynamics: `B' = B + (r / p) B (1 - (B / K) ^ p) - catch`.

    The catch is `B (1 - exp(-F))`. In the results, `ssb` is the biomass and `recruitment` is its growth.
    """

    type: ClassVar[str] = "surplus_production"
    takes_copies: ClassVar[bool] = True

    stock: str = setting("stock", "The stock's name")
    biomass_unit: str = setting("t", "For labels")

    def layout(self) -> Layout:
        units = {self.stock: self.unit((self.stock,))}
        return Layout(
            (self.stock,),
            units,
            self.history_years,
            self.biomass_unit,
            self.biomass_unit,
            details={"reference_points": ()},
        )

    def start(self, block: Block) -> Fishery:
        stocks = {self.stock: ProductionDynamics(self, block.within(self.stock), {}, (1.0,))}
        return Fishery(stocks, Fleets({}, "first", stocks, block), block)
