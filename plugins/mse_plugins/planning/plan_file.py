"""A plan file, and the outlooks of its stocks."""

from pathlib import Path
from typing import Any

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import (
    Ages,
    Driver,
    Edits,
    Faults,
    Frame,
    Order,
    Random,
    Varying,
    alternatives,
    check_in,
    first_block,
    limits,
    read_cases,
    setting,
    walk,
)
from mse_plugins.biology.recruitment import Curve
from mse_plugins.operating.age_structured.agreement import Whole
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.model import AgeStructured, AnyStock
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.stock import Stock
from mse_plugins.operating.surplus_production.stock import ProductionDynamics
from mse_plugins.planning.aims import LONGEST_PLAN, ONE_AGE, Aims
from mse_plugins.planning.projection import PRODUCTION, Outlook, outlook

#: The keys of a stock that the plan's projection does not hold.
_BEYOND_A_PLAN = ("share", "sexes", "areas", "fecundity", "discard_mortality", "catch_equation", "tac_in")


class PlanFile(Aims):
    """The keys of a file for `mse plan`. Tables under `cases` each change some of them."""

    plugins: list[str] = setting([], "Python files with your own link functions")
    name: str = setting("", "By default the file's name")
    first_year: int = setting(
        ..., "The year of the starting numbers, and the first that is fished", ge=-100_000, le=100_000
    )
    years: int = setting(
        ..., "The horizon: targets are for the start of the year after these", "years", ge=1, le=LONGEST_PLAN
    )
    stocks: dict[str, AnyStock] = setting(..., "As in `age_structured`", min_length=1, max_length=limits.STOCKS)
    drivers: dict[str, Driver] = setting({}, "As in a study")
    max_increase: float | None = setting(None, "Greatest yearly rise in each stock's TAC, as a share", ge=0)
    max_decrease: float | None = setting(None, "Greatest yearly fall", ge=0, le=1)
    last_tac: dict[str, float] = setting(
        {}, "By stock: the TAC before the plan, which the first is then held to", "catch"
    )
    keep_targets: bool = setting(False, "Whether a target with an earlier `year` holds in every year after it too")
    replicates: int = setting(1000, "Futures for the risk, if anything is random", ge=1, le=100_000)
    seed: int = setting(1, "Fixes the random numbers", ge=0)
    foresight: bool = setting(
        False, "Plan for each future knowing its recruitment, as the paper does; otherwise one plan meets them all"
    )
    numbers_bias: float = setting(1.0, "The true starting numbers over those stated", gt=0)
    implementation_bias: float = setting(1.0, "The F that is applied over the F that is planned", ge=0)
    implementation_cv: float = setting(0.0, "CV of yearly lognormal noise on each fishery's F", ge=0, le=10)
    biomass_unit: str = setting("t", "For labels")

    @property
    def frame(self) -> Frame:
        return Frame(self.first_year, self.years, self._model().layout(), tuple(self.drivers))

    def _model(self) -> AgeStructured:
        return AgeStructured.model_validate({"stocks": {name: self.stocks[name] for name in self.targets}})

    def faults(self) -> Faults:
        yield from self.aim_faults({name: _ages_of(stock) for name, stock in self.stocks.items()})
        for name, target in self.targets.items():
            if target.year is not None and not self.first_year < target.year <= self.first_year + self.years:
                yield f"targets.{name}.year", f"should be from {self.first_year + 1} to {self.first_year + self.years}"
        for name, tac in self.last_tac.items():
            if name not in self.stocks or tac < 0:
                yield f"last_tac.{name}", "should name a stock, and not be negative"
        yield from Whole(self.stocks, {}).faults()
        for name, stock in self.stocks.items():
            if stock.history_years:
                yield f"stocks.{name}.history", "a plan starts from its numbers, and has no history"
            if isinstance(stock, AgeStock):
                if stock.predation or not set(stock.recruitment.covariates) <= set(self.drivers):
                    yield (
                        f"stocks.{name}",
                        "in a plan, stocks cannot prey on each other, and covariates must be drivers",
                    )
                for key, part in walk(stock, f"stocks.{name}"):
                    if isinstance(part, Varying) and part.link and part.link.states():
                        yield f"{key}.link", "a plan cannot follow a state of the stock"
                for key in _BEYOND_A_PLAN:
                    if getattr(stock, key) != AgeStock.model_fields[key].default:
                        yield f"stocks.{name}.{key}", "does not apply to a plan"
                if not isinstance(stock.recruitment, Curve):
                    yield f"stocks.{name}.recruitment.type", "a plan needs one of the built-in functions"

    def outlooks(self, random: Random) -> list[list[Outlook]]:
        """By replicate and stock. They are read from the operating model, so that a plan meets the same futures."""
        frame = self.frame
        block = first_block(self.drivers, frame, random).within("operating_model")
        stocks = self._model().dynamics(block)
        fishery = Fishery(stocks, Fleets({}, "first", stocks, block), block)
        years: dict[str, list[tuple[Floats, ...]]] = {name: [] for name in stocks}
        for year in range(self.first_year, frame.last_year + 2):
            fishery.begin_year(year)
            for name, stock in stocks.items():
                price = self.targets[name].price_after(year - self.first_year)
                years[name].append((dense(stock.numbers.T), *_year_of(stock, price)))
            fishery.fish(Order("f", np.zeros((block.size, len(stocks)))))
        columns = []
        for name, rows in years.items():
            numbers, biology, curves = (np.stack(part, axis=1) for part in zip(*rows, strict=True))
            own = self.stocks[name]
            spawned = (
                np.append([np.nan] * own.lag, alternatives(own.past_ssb or []).mean(axis=0))[-own.lag :][: own.lag]
                if isinstance(own, AgeStock)
                else np.empty(0)
            )
            by_replicate = zip(numbers, biology, curves, strict=True)
            columns.append([outlook(n[0], b, c, spawned, _ages_of(own)) for n, b, c in by_replicate])
        return [list(row) for row in zip(*columns, strict=True)]


def _ages_of(stock: AnyStock) -> Ages:
    return stock.ages if isinstance(stock, AgeStock) else ONE_AGE


def _year_of(stock: Stock, price: Any) -> tuple[Floats, Floats]:
    """This year's biology as (replicate, row, age), and its curve."""
    weight: Floats | float
    maturity: Floats | float
    if isinstance(stock, AgeDynamics):
        assert isinstance(stock.settings.recruitment, Curve)
        curve = stock.settings.recruitment.curves(stock.year, stock.biology.recruiting, stock.size)
        weight, maturity = stock.life.weight[0].T, stock.life.maturity[0].T
        before = (stock.rows.ages.f_before_spawning, stock.rows.ages.m_before_spawning)
        first = stock.year == stock.block.frame.first_year
        deviation = np.ones(stock.size) if first else stock.recruiting.deviation(stock.year)
    else:
        assert isinstance(stock, ProductionDynamics)
        curve = np.column_stack([np.full(stock.size, PRODUCTION), stock.get("production", 0.0)])
        weight, maturity, before, deviation = 1.0, 1.0, (0.0, 0.0), stock.deviation
    _, duration, m, gears, _ = stock.schedule.seasons[0]
    caught, sold = gears.tac.per_fish[0].T, gears.landings.per_fish[0].T * price
    selectivity = dense(gears.dead[0].T, stock.size, len(m))
    rows = np.broadcast_arrays(selectivity, m.T, weight, maturity, caught, sold, *before, duration)
    return np.stack(rows, axis=1), np.column_stack([curve, deviation])


def read_plan(path: Path, changes: Edits = ()) -> dict[str, PlanFile]:
    return read_cases(PlanFile, path, changes, lambda case, problems: check_in(case.frame, case, "", problems))
