"""Check that a model's stocks, fleets and seasons agree with each other."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse_core.plugin import Faults, Parted, Setup, all_idle, alternatives, draw_counts, suggest, walk
from mse_plugins.operating.age_structured.stock_settings import NO_SELECTIVITY, AgeStock
from mse_plugins.operating.fishery.fleet_settings import BY_AGE, BY_LENGTH, Fleet
from mse_plugins.operating.surplus_production.stock import ProductionStock


class Whole(NamedTuple):
    stocks: Mapping[str, AgeStock | ProductionStock]
    fleets: Mapping[str, Fleet]
    seasons: int = 1
    #: Whether there are management areas, in which stocks mix.
    mixing: bool = False
    #: The years of the history whose catches share out the TAC.
    recent_shares: int | None = None

    def fleets_on(self, stock: str) -> dict[str, Fleet]:
        return {name: fleet for name, fleet in self.fleets.items() if stock in fleet.catchability}

    def faults(self) -> Faults:
        if len({stock.history_years for stock in self.stocks.values()}) > 1:
            lengths = ", ".join(f"{name} has {stock.history_years}" for name, stock in self.stocks.items())
            yield "stocks", f"must have histories of the same length, but {lengths} years"
        counts = {count for part in (*self.stocks.values(), *self.fleets.values()) for count in draw_counts(part)}
        if len(counts) > 1:
            sizes = " and ".join(map(str, sorted(counts)))
            yield "stocks", f"all `draws` go together, and so must be equally many, but there are sets of {sizes}"
        for name, stock in self.stocks.items():
            yield from ((f"stocks.{name}.{key}", text) for key, text in self._stock_faults(name, stock))
        for name, fleet in self.fleets.items():
            yield from ((f"fleets.{name}.{key}", text) for key, text in self._fleet_faults(fleet))
        yield from self._allocation_faults()

    def _misfits(self, key: str, given: object, stock: AgeStock | ProductionStock) -> Faults:
        sexes, areas = (stock.sexes, tuple(stock.areas)) if isinstance(stock, AgeStock) else (1, ())
        inner: tuple[str, ...] = ()
        for place, part in walk(given, key):
            if isinstance(part, Parted) and not place.startswith(inner):
                inner = (f"{place}.",)
                yield from ((place, text) for text in part.misfits(sexes, self.seasons, areas))

    def _stock_faults(self, name: str, stock: AgeStock | ProductionStock) -> Faults:
        fleets = self.fleets_on(name)
        for fleet, past in stock.history.by_fleet.items() if stock.history else ():
            shape = alternatives(past.given).shape
            if fleet not in fleets:
                yield f"history.by_fleet.{fleet}", f"is no fleet of this stock; {suggest(fleet, fleets)}"
            elif len(shape) > 2 and shape[2] != self.seasons:
                yield f"history.by_fleet.{fleet}", f"has {shape[2]} values a year for {self.seasons} seasons"
        if not isinstance(stock, AgeStock):
            return
        for area, own in stock.areas.items():
            if (own.recruitment_season or 1) > self.seasons:
                yield f"areas.{area}.recruitment_season", f"should be at most {self.seasons}, the number of seasons"
        if stock.same_draws_as and stock.same_draws_as not in self.stocks:
            yield "same_draws_as", f"unknown stock; {suggest(stock.same_draws_as, self.stocks)}"
        for predator in set(stock.predation) - set(self.stocks):
            yield f"predation.{predator}", f"unknown stock; {suggest(predator, self.stocks)}"
        for key in ("spawning_season", "recruitment_season"):
            if getattr(stock, key) > self.seasons:
                yield key, f"should be at most {self.seasons}, the number of seasons"
        if not (stock.selectivity or stock.gear or self._all_select(name)):
            yield "selectivity", NO_SELECTIVITY
        yield from self._misfits("", stock, stock)

    def _all_select(self, stock: str) -> bool:
        """Whether the stock has fleets, each with a selectivity of its own."""
        fleets = self.fleets_on(stock).values()
        return bool(fleets) and all(stock in own.selectivity or stock in own.length_selectivity for own in fleets)

    def _fleet_faults(self, fleet: Fleet) -> Faults:
        if fleet.seasons and len(fleet.seasons) != self.seasons:
            yield "seasons", f"has {len(fleet.seasons)} values for {self.seasons} seasons"
        if self.mixing and (fleet.share or not fleet.in_quota):
            key = "share" if fleet.share else "in_quota"
            yield key, "needs each stock to have its own TAC, and so no management areas; use the stock's own `areas`"
        known: dict[str, None] = {}
        for name in fleet.catchability:
            if (stock := self.stocks.get(name)) is None:
                yield f"catchability.{name}", f"unknown stock; {suggest(name, self.stocks)}"
                continue
            count = stock.ages.count if isinstance(stock, AgeStock) else 1
            for key in (key for key in (*BY_AGE, *BY_LENGTH) if name in getattr(fleet, key)):
                given = getattr(fleet, key)[name]
                if isinstance(stock, ProductionStock) and (key != "selectivity" or len(given.parts) > 1):
                    yield f"{key}.{name}", "needs a stock by age"
                elif key in BY_AGE and given.rows.shape[1] not in (1, count):
                    yield f"{key}.{name}", f"has {given.rows.shape[1]} values for {count} ages"
                elif key in BY_LENGTH and isinstance(stock, AgeStock) and stock.length is None:
                    yield f"{key}.{name}", "needs the stock's `length`"
                else:
                    yield from self._misfits(f"{key}.{name}", given, stock)
            if isinstance(stock, AgeStock):
                known |= dict.fromkeys(stock.areas)
        for area in set(fleet.areas or ()) - set(known):
            yield "areas", f"'{area}' is no area of its stocks; {suggest(area, known)}"

    def _allocation_faults(self) -> Faults:
        allocated = any(fleet.share for fleet in self.fleets.values())
        if self.recent_shares and (allocated or self.mixing or not self.fleets):
            yield "recent_shares", "needs fleets, with no `share` of their own, and no management areas"
            return
        if (self.recent_shares or 0) > (years := min(stock.history_years for stock in self.stocks.values())):
            yield "recent_shares", f"should be at most {years}, the length of the history"
        for stock in self.stocks:
            fleets = {name: fleet for name, fleet in self.fleets_on(stock).items() if fleet.in_quota}
            if self.fleets_on(stock) and not fleets:
                yield "fleets", f"all that catch '{stock}' are outside the quota, so none could take its TAC"
            if not (allocated and fleets):
                continue
            for name, fleet in fleets.items():
                key, share = f"fleets.{name}.share.{stock}", fleet.share.get(stock)
                if share is None:
                    yield key, "is required, since other TACs or fleets have shares"
                elif isinstance(share, list) and len(share) != self.seasons:
                    yield key, f"has {len(share)} values for {self.seasons} seasons"
                elif isinstance(share, list) and any(
                    s and not e for s, e in zip(share, fleet.seasons or (), strict=False)
                ):
                    yield key, "has a share in a season in which the fleet does not fish"
            total = sum(float(np.sum(fleet.share.get(stock, np.nan))) for fleet in fleets.values())
            if abs(total - 1) > 1e-6:
                yield "fleets", f"their shares of '{stock}' add up to {total:g}, not 1"

    def idle_keys(self, setup: Setup) -> Faults:
        if self.mixing or not any(len(fleet.catchability) > 1 for fleet in self.fleets.values()):
            yield "stop", "each area has its own F" if self.mixing else "no fleet catches several stocks"
        reads = {name for model in setup.observations.values() for name in model.reads()}
        by_effort = any(own.advises == "effort" for _, own in setup.algorithms)
        by_tac = any(own.ordered_as() == "tac" or own.limits_tac() for _, own in setup.algorithms)
        if not by_tac:
            yield "recent_shares", "no algorithm sets a TAC"
        for name, fleet in self.fleets.items():
            if not by_tac:
                yield f"fleets.{name}.share", "no algorithm sets a TAC"
            for caught in fleet.discard_mortality:
                if not (fleet.discards(caught) or getattr(self.stocks[caught], "discards", False)):
                    yield f"fleets.{name}.discard_mortality", f"it discards no '{caught}'"
        for name, stock in self.stocks.items():
            key, fleets = f"stocks.{name}", self.fleets_on(name).values()
            if self.mixing or fleets:
                yield f"{key}.catchability", "the stock is fished by fleets or in areas"
            elif not (by_effort or "effort" in reads):
                yield f"{key}.catchability", "effort is neither advised nor observed"
            if not isinstance(stock, AgeStock):
                continue
            if not any(fleet.by_size(name) for fleet in fleets):
                yield f"{key}.length_power", "no fleet selects or retains by length"
                if not reads & {"catch_at_length", "mean_length"}:
                    yield from all_idle(
                        "no lengths are sampled", f"{key}.length_cv", *[f"{key}.length"] * (not stock.gear)
                    )
            if not (stock.discards or any(fleet.discards(name) for fleet in fleets)):
                yield from all_idle(
                    "nothing is discarded", f"{key}.tac_on", f"{key}.discard_mortality", f"{key}.msy_of"
                )
