"""What a rebuilding plan seeks, and within what bounds."""

from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse_core import limits
from mse_core.arrays import Floats
from mse_core.errors import suggest
from mse_core.settings import Faults, Settings, setting

_Amount = Annotated[float, Field(ge=0)]
LONGEST_PLAN = 100


class Target(Settings):
    """One stock's target, bound on F and prices."""

    ssb: float | None = setting(None, "SSB to reach by the start of `year`", "biomass", gt=0)
    biomass: float | None = setting(None, "Or total biomass to reach", "biomass", gt=0)
    year: int | None = setting(None, "Its horizon; by default the plan's")
    max_f: float = setting(2.0, "Bound on its total F, bycatch included", "1/year", ge=0, le=20)
    penalty: float = setting(1.0, "Theta of eq. 4, in the penalty form", ge=0)
    smoothing: float = setting(0.0, "Lambda of eq. 6: a weight on squared departures of its catch", "1/biomass", ge=0)
    steady_catch: float | None = setting(
        None, "What they are departures from; by default the mean catch (eq. 22)", "biomass", ge=0
    )
    price: _Amount | list[_Amount] = setting(1.0, "Price for each unit of weight: one, or one for each age")
    price_halving: float | None = setting(None, "The price is divided by `1 + catch / this`", "biomass", gt=0)

    @property
    def level(self) -> float | None:
        return self.ssb or self.biomass

    def faults(self) -> Faults:
        if self.ssb and self.biomass:
            yield "biomass", "cannot be given with ssb"


class TargetFishery(Settings):
    """A fishery whose F the plan sets: a row of the bycatch matrix (eq. 13)."""

    bycatch: dict[str, _Amount] = setting(
        ..., "By stock: F on it for each unit of the fishery's F; 1 for its target", min_length=1
    )
    area: str | None = setting(None, "Where it fishes; by default throughout the stocks' ranges")
    min_f: float = setting(0.0, "Its least F in open years", "1/year", ge=0, le=20)
    max_f: float = setting(20.0, "Its greatest F", "1/year", ge=0, le=20)
    closed: list[int] = setting([], "Years in which it is closed")
    catchability: float = setting(1.0, "Its F for each unit of effort (eq. 16)", gt=0)
    cost: float = setting(0.0, "Cost of a unit of effort, for profit", ge=0)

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
    areas: dict[str, Ground] = setting({}, "Areas that fisheries name")
    form: Literal["constraints", "penalty"] = setting(
        "constraints", "Targets must be met, or a miss costs its `penalty` (eqs. 3 and 4)"
    )
    fallback_share: float = setting(
        0.95, "A target out of reach is replaced by this share of the best that can be reached", ge=0, le=1
    )
    starts: int = setting(3, "Starting points of the search", ge=1, le=100)

    def fisheries_in_force(self) -> dict[str, TargetFishery]:
        return self.fisheries or {name: TargetFishery.model_validate({"bycatch": {name: 1.0}}) for name in self.targets}

    def exposure(self) -> Floats:
        """F on each stock for each unit of a fishery's, as (stock, fishery)."""
        fisheries = self.fisheries_in_force().values()
        return np.array(
            [
                [f.bycatch.get(s, 0.0) * (self.areas[f.area].stocks.get(s, 0.0) if f.area else 1.0) for f in fisheries]
                for s in self.targets
            ]
        )

    def is_open(self, fishery: TargetFishery, year: int) -> bool:
        closed = self.areas[fishery.area].closed if fishery.area else False
        return year not in fishery.closed and not (closed if isinstance(closed, bool) else year in closed)

    def idle_aims(self) -> Faults:
        for name, target in self.targets.items():
            if self.form != "penalty":
                yield f"targets.{name}.penalty", "the form is not `penalty`"
            if not target.smoothing:
                yield f"targets.{name}.steady_catch", "smoothing is 0"
            for key in ("price", "price_halving") if self.objective == "yield" else ():
                yield f"targets.{name}.{key}", "the objective is yield"
        for name in self.fisheries if self.objective != "profit" else ():
            yield f"fisheries.{name}.cost", "the objective is not profit"
        if self.form == "penalty":
            yield "fallback_share", "in the penalty form no target must be met"

    def aim_faults(self, ages: dict[str, int]) -> Faults:
        """Faults against the stocks, which are given with their numbers of ages."""
        named: list[tuple[str, Iterable[str]]] = [("targets", self.targets)]
        named += [(f"fisheries.{name}.bycatch", fishery.bycatch) for name, fishery in self.fisheries.items()]
        named += [(f"areas.{name}.stocks", area.stocks) for name, area in self.areas.items()]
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
        yield from found
        if found:
            return
        least = self.exposure() @ [fishery.min_f for fishery in self.fisheries_in_force().values()]
        for (name, target), f in zip(self.targets.items(), least, strict=True):
            if f > target.max_f:
                yield f"targets.{name}.max_f", f"is below the {f:g} that the fisheries' min_f add up to"
            if isinstance(target.price, list) and len(target.price) != ages[name]:
                yield f"targets.{name}.price", f"has {len(target.price)} values for {ages[name]} ages"
