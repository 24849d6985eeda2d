"""The efforts at which fleets meet the advice. Each stock is its own management unit."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from mse_core.kernels import Floats, added, dense, ratio
from mse_core.plugin import EXACT_MAX_F, Block, Order
from mse_plugins.operating.fishery.allocation import Allocation
from mse_plugins.operating.fishery.fleet_settings import Fishing, Fleet
from mse_plugins.operating.fishery.settling import settle
from mse_plugins.operating.fishery.stock import Harvest, Stock, Wish
from mse_plugins.operating.fishery.year import USUAL, Fished, Year

Stop = Literal["first", "last", "target"]


def fishing_on(stock: str, fleets: Mapping[str, Fleet], block: Block) -> dict[str, Fishing]:
    """The fleets that catch a stock, by name. A fleet has the same random numbers on every stock."""
    on = {name: fleet for name, fleet in fleets.items() if stock in fleet.catchability}
    return {name: Fishing(fleet, stock, block.within(f"fleets/{name}")) for name, fleet in on.items()}


def _by_own_fleet(stock: Stock, year: Year, wish: Wish, max_f: float) -> Fished:
    per_level = year.schedule.per_level
    most = max_f * per_level

    def effort_for(own: Wish) -> Floats:
        if own.kind == "tac":
            return year.solve(own.value, USUAL, None, most)
        return np.minimum(own.value * (stock.catchability() if own.kind == "effort" else per_level), most)

    return year.taking(wish.value, most) if wish.kind == "tac" else year.at_effort(wish.met_by(effort_for)[None])


class Fleets:
    """`scale` is each fleet's effort over its usual effort. A stock that no fleet names has a fleet of its own."""

    def __init__(
        self,
        fleets: Mapping[str, Fleet],
        stop: Stop,
        stocks: Mapping[str, Stock],
        block: Block,
        recent_shares: int | None = None,
    ) -> None:
        self._fleets, self._stop, self._stocks = list(fleets.values()), stop, stocks
        on = {name: [j for j, fleet in enumerate(self._fleets) if name in fleet.catchability] for name in stocks}
        #: By stock, the positions of the fleets that catch it.
        self._on = {name: own for name, own in on.items() if own}
        self._coupled = any(len(fleet.catchability) > 1 for fleet in self._fleets)
        self._usual = np.array([fleet.effort for fleet in self._fleets]).reshape(-1, 1)
        self._in_quota = np.array([fleet.in_quota for fleet in self._fleets], bool)
        #: The scale when the fishery is closed.
        self._idle = dense((~self._in_quota[:, None]) * (not block.never_fished), len(fleets), block.size)
        self._share_years = range(block.frame.first_year - (recent_shares or 0), block.frame.first_year)
        allocated = recent_shares or any(fleet.share for fleet in self._fleets)
        self._allocation = Allocation(self._fleets, self._on, stop, self._idle) if allocated else None
        self._shares = {name: {name: 1.0} for name in stocks}

    def begin_year(self, year: int) -> None:
        pass

    def note_history(self, year: int, harvest: Harvest) -> None:
        if self._allocation and year in self._share_years:
            self._allocation.add_recent(harvest.fished)

    def _level(self, name: str, scale: Floats) -> Floats:
        return self._stocks[name].schedule.level_at(scale[self._on[name]])

    def _reach(self, year: Year, name: str, wish: Wish, fixed: Floats, moving: Floats, max_f: float) -> Floats:
        """The common scale of the moving fleets that meets a wish, stacked on that at which F reaches its cap."""
        level, fixed_level = self._level(name, moving), self._level(name, fixed)
        most = ratio(np.maximum(max_f - fixed_level, 0.0), level)

        def scale_for(own: Wish) -> Floats:
            if own.kind == "tac":
                return year.solve(own.value, moving[self._on[name]], fixed[self._on[name]], most)
            if own.kind == "f":
                return np.clip(ratio(own.value - fixed_level, level), 0.0, most)
            return np.minimum(ratio(own.value, (moving * self._usual).sum(axis=0)), most)

        return np.where(level > 0, [wish.met_by(scale_for), most], np.inf)

    def _by_target(self, years: Mapping[str, Year], wishes: Mapping[str, Wish], max_f: float) -> Floats:
        def update(scale: Floats) -> None:
            for name in self._on:
                own = np.array([fleet.sought == name for fleet in self._fleets]) & self._in_quota
                if own.any():
                    scale[own] = 0.0
                    moving = dense(own[:, None], *scale.shape)
                    reached, _ = self._reach(years[name], name, wishes[name], scale, moving, max_f)
                    scale[own] = np.where(reached < np.inf, reached, 0.0)

        scale = self._idle.copy()
        if self._coupled:
            return settle(scale, update)
        update(scale)
        return scale

    def _until_stopped(self, years: Mapping[str, Year], wishes: Mapping[str, Wish], max_f: float) -> Floats:
        """All fleets raise their effort together, and each stops when its first or last quota runs out."""
        scale = self._idle.copy()
        moving = np.broadcast_to(self._in_quota[:, None], scale.shape)
        floor = np.zeros(scale.shape[1])
        pick = np.minimum if self._stop == "first" else np.maximum
        while moving.any():
            ends = np.full_like(scale, np.inf if self._stop == "first" else 0.0)
            caps = np.full_like(scale, np.inf)
            for name, on in self._on.items():
                reached, most = self._reach(years[name], name, wishes[name], scale, dense(moving), max_f)
                caught = years[name].schedule.levels > 0
                ends[on] = np.where(caught, pick(ends[on], reached), ends[on])
                caps[on] = np.where(caught, np.minimum(caps[on], most), caps[on])
            ends = np.where(moving, np.minimum(ends, caps), np.inf)
            stopping = moving & ~(ends > ends.min(axis=0))
            floor = np.where(np.isfinite(ends.min(axis=0)), np.maximum(floor, ends.min(axis=0)), floor)
            scale = np.where(stopping, floor, scale)
            moving = moving & ~stopping
        return scale

    def _scales(self, years: Mapping[str, Year], wishes: Mapping[str, Wish], order: Order | None) -> Floats:
        max_f = order.max_f if order else EXACT_MAX_F
        if not (self._coupled and order and self._stop != "target"):
            return self._by_target(years, wishes, max_f)
        if order.kind != "effort":
            return self._until_stopped(years, wishes, max_f)
        scale = self._by_target(years, wishes, max_f)
        if order.by_quota is None or not order.by_quota.any():
            return scale
        # Where a quota is in force it may stop any fleet, so each effort counts as the F that it gives.
        as_f = {
            name: Wish("f", np.where(quota, value, self._level(name, scale)), quota)
            for name, (_, value, quota) in wishes.items()
            if name in self._on and quota is not None
        }
        return np.where(order.by_quota.any(axis=1), self._until_stopped(years, as_f, max_f), scale)

    def _fished(self, years: Mapping[str, Year], wishes: Mapping[str, Wish], order: Order | None) -> dict[str, Fished]:
        """The stocks that have named fleets."""
        if self._allocation and order and order.kind == "tac":
            return self._allocation.fish(years, {name: wishes[name].value for name in self._on}, order.max_f)
        scale = self._scales(years, wishes, order)
        fished = {name: years[name].at_effort(scale[on]) for name, on in self._on.items()}
        if self._allocation and order and np.any(order.is_quota()):
            return self._allocation.where_in_force(years, wishes, fished, order.max_f)
        return fished

    def fish(self, years: Mapping[str, Year], wishes: Sequence[Wish], order: Order | None) -> Harvest:
        by_stock = dict(zip(self._stocks, wishes, strict=True))
        fished = self._fished(years, by_stock, order) if self._on else {}
        for name, stock in self._stocks.items():
            if name not in fished:
                fished[name] = _by_own_fleet(stock, years[name], by_stock[name], order.max_f if order else EXACT_MAX_F)
        return Harvest(fished, self._shares)

    def presence(self, unit: str, area: str | None) -> dict[str, float]:
        return {unit: 1.0}

    def _efforts(self, harvest: Harvest, first: str | None = None) -> Floats:
        """As (fleet, replicate). A fleet's effort is read from its F on any stock that it can catch."""
        scale = np.zeros_like(self._idle)
        for name in sorted(self._on, key=lambda name: name == first):
            fished = harvest.fished[name]
            lengths = np.reshape([season.length for season in fished.schedule.seasons], (-1, 1, 1))
            on = self._on[name]
            scale[on] = ratio(added(fished.f * lengths), added(fished.schedule.usual * lengths), scale[on])
        return scale * self._usual

    def catchability(self, unit: str) -> Floats | float:
        """The stock's F for each unit of its fleets' total effort, in their usual proportions."""
        stock = self._stocks[unit]
        if unit not in self._on:
            return stock.catchability()
        return ratio(stock.schedule.usual_level, self._usual[self._on[unit]].sum())

    def effort(self, unit: str, harvest: Harvest) -> Floats:
        """That of each of a unit's fleets, as (replicate, fleet)."""
        if unit not in self._on:
            return (harvest.fished[unit].f[0, 0] / self._stocks[unit].catchability())[:, None]
        return dense(self._efforts(harvest, unit)[self._on[unit]].T)

    def details(self, harvest: Harvest) -> dict[str, Floats]:
        catch = np.zeros((self._idle.shape[1], len(self._stocks), len(self._fleets)))
        for at, name in enumerate(self._stocks):
            if name in self._on:
                catch[:, at, self._on[name]] = added(harvest.fished[name].by_gear(lambda gears: gears.catch)).T
        return {"effort": self._efforts(harvest).T, "catch_by_fleet": catch}
