"""What a rebuilding plan seeks, and within what bounds."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats
from mse_core.plugin import Ages, Faults, Settings, limits, setting, suggest

_Amount = Annotated[float, Field(ge=0)]
_ByAge = Annotated[list[_Amount], Field(min_length=1, max_length=limits.AGES)]
LONGEST_PLAN = 100
#: How the planner sees a production model.
ONE_AGE = Ages(0, 1, False)


class Target(Settings):
    """One stock's target, bound on F and prices."""

    ssb: float | None = setting(None, "SSB to reach by the start of `year`", "biomass", gt=0)
    biomass: float | None = setting(None, "Or total biomass to reach", "biomass", gt=0)
    year: int | None = setting(None, "Its horizon; by default the plan's")
    probability: float | None = setting(None, "The chance of meeting it that is planned for", ge=0.05, le=0.99)
    max_f: float = setting(2.0, "Bound on its total F, bycatch included", "1/year", ge=0, le=20)
    max_juvenile_f: float | None = setting(None, "Bound on the mean F of its juveniles", "1/year", ge=0, le=20)
    juvenile_ages: list[int] | None = setting(
        None, "Their first and last age; by default those before half are mature", min_length=2, max_length=2
    )
    penalty: float = setting(1.0, "Theta of eq. 4, in the penalty form", ge=0)
    smoothing: float = setting(0.0, "Lambda of eq. 6: a weight on squared departures of its catch", "1/biomass", ge=0)
    steady_catch: float | None = setting(
        None, "What they are departures from; by default the mean catch (Gröger et al. 2007, eq. 22)", "biomass", ge=0
    )
    price: _Amount | list[_Amount] = setting(1.0, "Price for each unit of weight: one, or one for each age")
    price_by_year: list[_Amount] = setting([], "Multipliers on the price, from the first year on; the last stays")
    price_halving: float | None = setting(None, "The price is divided by `1 + catch / this`", "biomass", gt=0)

    @property
    def level(self) -> float | None:
        return self.ssb or self.biomass

    def price_after(self, years: int) -> Floats:
        """The price, or those by age, this long after the first year."""
        factors = self.price_by_year or [1.0]
        return np.asarray(self.price) * factors[min(years, len(factors) - 1)]

    def faults(self) -> Faults:
        if self.ssb and self.biomass:
            yield "biomass", "cannot be given with ssb"
        if self.probability and not self.level:
            yield "probability", "needs ssb or biomass to reach"

    def faults_for(self, ages: Ages) -> Faults:
        if isinstance(self.price, list) and len(self.price) != ages.count:
            yield "price", f"has {len(self.price)} values for {ages.count} ages"
        if self.max_juvenile_f is not None and ages.count == 1:
            yield "max_juvenile_f", "needs a stock with ages"
        elif self.juvenile_ages and not ages.first <= self.juvenile_ages[0] <= self.juvenile_ages[1] <= ages.values[-1]:
            yield "juvenile_ages", f"should be two ages in order, from {ages.first} to {ages.values[-1]}"


class TargetFishery(Settings):
    """A fishery whose F the plan sets: a row of the bycatch matrix (Gröger et al. 2007, eq. 13)."""

    bycatch: dict[str, _Amount | _ByAge] = setting(
        ..., "By stock: F on it for each unit of the fishery's F, or one for each age; 1 for its target", min_length=1
    )
    area: str | None = setting(None, "Where it fishes; by default throughout the stocks' ranges")
    min_f: float = setting(0.0, "Its least F in open years", "1/year", ge=0, le=20)
    max_f: float = setting(20.0, "Its greatest F", "1/year", ge=0, le=20)
    closed: list[int] = setting([], "Years in which it is closed")
    catchability: float = setting(1.0, "Its F for each unit of effort (Gröger et al. 2007, eq. 16)", gt=0)
    cost: float = setting(0.0, "Cost of a unit of effort, for profit", ge=0)

    def seeks(self, stock: str) -> bool:
        """Whether the stock is its target: one on which it has its greatest F."""
        return bool(np.max(self.bycatch.get(stock, 0.0)) == max(np.max(own) for own in self.bycatch.values()))

    def faults(self) -> Faults:
        if self.min_f > self.max_f:
            yield "min_f", "is above max_f"


class Ground(Settings):
    """An area in which some fisheries work."""

    stocks: dict[str, Annotated[float, Field(ge=0, le=1)]] = setting(..., "The share of each stock that is here")
    closed: bool | list[int] = setting(False, "Whether it is closed, or the years in which it is")


class Aims(Settings):
    strategy: Literal["constant", "flexible"] = setting("constant", "One F for each fishery, or one for each year too")
    objective: Literal["yield", "revenue", "profit"] = setting(
        "yield", "What is maximised, summed over stocks and years"
    )
    discount_rate: float = setting(0.0, "Discounts later years in that sum", "per year", ge=0, le=10)
    targets: dict[str, Target] = setting(..., "By stock", min_length=1, max_length=limits.STOCKS)
    fisheries: dict[str, TargetFishery] = setting(
        {}, "By default one for each stock, without bycatch", max_length=limits.STOCKS
    )
    bycatch_factor: _Amount | dict[str, _Amount] = setting(
        1.0, "Multiplies each fishery's F on the stocks that it does not seek: one, or by stock"
    )
    areas: dict[str, Ground] = setting({}, "Areas that fisheries name")
    form: Literal["constraints", "penalty"] = setting(
        "constraints", "Targets must be met, or a miss costs its `penalty` (Gröger et al. 2007, eqs. 3 and 4)"
    )
    probability: float | None = setting(
        None, "For targets without their own. By default they are aimed at exactly", ge=0.05, le=0.99
    )
    fallback_share: float = setting(
        0.95, "A target out of reach is replaced by this share of the best that can be reached", ge=0, le=1
    )
    starts: int = setting(3, "Starting points of the search; its further trials are in proportion", ge=1, le=100)

    def chance_for(self, target: Target) -> float:
        """The probability with which it should be met; 0 where it is aimed at exactly."""
        return (target.probability or self.probability or 0.0) if target.level else 0.0

    def fisheries_in_force(self) -> dict[str, TargetFishery]:
        return self.fisheries or {name: TargetFishery.model_validate({"bycatch": {name: 1.0}}) for name in self.targets}

    def exposure(self, stock: str, ages: int) -> Floats:
        """The multiplier on a stock's selectivity for each unit of a fishery's F, as (fishery, age)."""
        factor = self.bycatch_factor.get(stock, 1.0) if isinstance(self.bycatch_factor, dict) else self.bycatch_factor
        rows = np.zeros((len(self.fisheries or self.targets), ages))
        for row, fishery in zip(rows, self.fisheries_in_force().values(), strict=True):
            here = self.areas[fishery.area].stocks.get(stock, 0.0) if fishery.area else 1.0
            row[:] = fishery.bycatch.get(stock, 0.0)
            row *= here * (1.0 if factor == 1 or fishery.seeks(stock) else factor)
        return rows

    def is_open(self, fishery: TargetFishery, year: int) -> bool:
        closed = self.areas[fishery.area].closed if fishery.area else False
        return year not in fishery.closed and not (closed if isinstance(closed, bool) else year in closed)

    def idle_aims(self) -> Faults:
        for name, target in self.targets.items():
            if self.form != "penalty":
                yield f"targets.{name}.penalty", "the form is not `penalty`"
            if not target.smoothing:
                yield f"targets.{name}.steady_catch", "smoothing is 0"
            if target.max_juvenile_f is None:
                yield f"targets.{name}.juvenile_ages", "there is no max_juvenile_f"
            for key in ("price", "price_by_year", "price_halving") if self.objective == "yield" else ():
                yield f"targets.{name}.{key}", "the objective is yield"
        for name in self.fisheries if self.objective != "profit" else ():
            yield f"fisheries.{name}.cost", "the objective is not profit"
        if all(target.probability or not target.level for target in self.targets.values()):
            yield "probability", "no target is without its own"
        if all(fishery.seeks(stock) for fishery in self.fisheries.values() for stock in fishery.bycatch):
            yield "bycatch_factor", "no fishery has bycatch"
        if self.form == "penalty":
            yield "fallback_share", "in the penalty form no target must be met"

    def aim_faults(self, ages: Mapping[str, Ages]) -> Faults:
        """Faults against the stocks, which are given with their ages."""
        named: list[tuple[str, Iterable[str]]] = [("targets", self.targets)]
        named += [(f"fisheries.{name}.bycatch", fishery.bycatch) for name, fishery in self.fisheries.items()]
        named += [(f"areas.{name}.stocks", area.stocks) for name, area in self.areas.items()]
        named += [("bycatch_factor", self.bycatch_factor)] if isinstance(self.bycatch_factor, dict) else []
        found = [
            (f"{key}.{s}", f"unknown stock; {suggest(s, ages)}")
            for key, stocks in named
            for s in stocks
            if s not in ages
        ]
        found += [("targets", f"has no table for the stock '{stock}'") for stock in ages if stock not in self.targets]
        for name, fishery in self.fisheries.items():
            if fishery.area and fishery.area not in self.areas:
                found.append((f"fisheries.{name}.area", f"unknown area; {suggest(fishery.area, self.areas)}"))
            found += [
                (f"fisheries.{name}.bycatch.{stock}", f"has {len(own)} values for {ages[stock].count} ages")
                for stock, own in fishery.bycatch.items()
                if isinstance(own, list) and stock in ages and len(own) != ages[stock].count
            ]
        yield from found
        if found:
            return
        least = np.array([fishery.min_f for fishery in self.fisheries_in_force().values()])
        for name, target in self.targets.items():
            if (f := (least @ self.exposure(name, ages[name].count)).min()) > target.max_f:
                yield f"targets.{name}.max_f", f"is below the {f:g} that the fisheries' min_f add up to"
            yield from ((f"targets.{name}.{key}", text) for key, text in target.faults_for(ages[name]))
