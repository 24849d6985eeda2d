"""Fleets, and the efforts at which they take their quotas. Each stock is its own management unit."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from mse_core.kernels import Floats, added, dense, ratio
from mse_core.plugin import EXACT_MAX_F, AtAge, Block, Conditions, Faults, NonNegative, Order, Settings, setting
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.fishery.stock import Stock, Wish

Stop = Literal["first", "last", "target"]


class Fleet(Settings):
    """F at age on a stock is effort times catchability times selectivity (Gröger et al. 2007, eqs. 13 and 16)."""

    catchability: dict[str, NonNegative] = setting(..., "By stock: F for each unit of effort", min_length=1)
    selectivity: dict[str, AtAge] = setting({}, "By stock; by default the stock's own")
    effort: float = setting(1.0, "Usual effort. Fleets that share a quota keep these proportions", gt=0)
    target: str | None = setting(None, "The stock that it seeks; by default that of the highest catchability")

    @property
    def sought(self) -> str:
        return self.target or max(self.catchability, key=lambda stock: self.catchability[stock].nominal()[0])

    def faults(self) -> Faults:
        for key, stock in [("target", self.sought), *((f"selectivity.{stock}", stock) for stock in self.selectivity)]:
            if stock not in self.catchability:
                yield key, f"the fleet has no catchability for '{stock}'"


def settle(values: Floats, update: Callable[[Floats], None]) -> Floats:
    """Repeat `update` until each replicate's values are steady. A replicate stops on its own."""
    moving = np.ones(values.shape[1], bool)
    for _ in range(200):
        trial = values.copy()
        update(trial)
        changed = (np.abs(trial - values) > 1e-11 * trial.max(axis=0)).any(axis=0)
        values = np.where(moving, trial, values)
        moving &= changed
        if not moving.any():
            break
    return values


def _own_level(stock: Stock, max_f: float, wish: Wish) -> Floats:
    """The F that meets a wish, on a stock with a fleet of its own."""
    if wish.kind == "tac":
        return stock.solve(wish.value, stock.selectivity, stock.zeros, np.full(stock.size, max_f))
    return np.minimum(wish.value * stock.catchability() if wish.kind == "effort" else wish.value, max_f)


class Fleets:
    """`scale` is each fleet's effort over its usual effort. A stock that no fleet names has a fleet of its own."""

    def __init__(self, fleets: Mapping[str, Fleet], stop: Stop, stocks: Mapping[str, Stock], block: Block) -> None:
        self._fleets = list(fleets.values())
        self._stop = stop
        self._stocks = stocks
        self._blocks = [block.within(f"fleets/{name}") for name in fleets]
        self._on = {name: [j for j, f in enumerate(self._fleets) if name in f.catchability] for name in stocks}
        self._fished = [name for name in stocks if self._on[name]]
        self._coupled = any(len(fleet.catchability) > 1 for fleet in self._fleets)
        self._usual = np.array([fleet.effort for fleet in self._fleets]).reshape(-1, 1)
        self._scale: Floats = np.zeros((len(fleets), block.size))
        self._rows: dict[tuple[int, str], Floats] = {}
        self._levels: dict[tuple[int, str], Floats] = {}
        for name in self._fished:
            if isinstance(stock := stocks[name], AgeDynamics):
                stock.pattern_under = partial(self._pattern_under, name, stock)

    def _pattern_under(self, name: str, stock: AgeDynamics, conditions: Conditions) -> Floats:
        """The fleets' joint selectivity at their usual efforts, as (replicate, age)."""
        rows, levels = [], []
        for j in self._on[name]:
            fleet, block = self._fleets[j], self._blocks[j].under(conditions)
            power = fleet.effort * fleet.catchability[name].at(block, f"catchability.{name}", None)[:, 0]
            own = fleet.selectivity.get(name)
            by_age = (
                own.at(block, f"selectivity.{name}", None)
                if own
                else stock.biology.under(conditions).values("selectivity", None)
            )
            selectivity = dense(by_age.T, *stock.zeros.shape)
            rows.append(selectivity * power)
            levels.append(dense(power * stock.level_of(selectivity), stock.size))
        return ratio(added(rows), added(levels)).T

    def begin_year(self, year: int) -> None:
        for name in self._fished:
            stock = self._stocks[name]
            for j in self._on[name]:
                fleet, block = self._fleets[j], self._blocks[j]
                power = fleet.effort * fleet.catchability[name].at(block, f"catchability.{name}", year)[:, 0]
                own = fleet.selectivity.get(name)
                selectivity = (
                    dense(own.at(block, f"selectivity.{name}", year).T, *stock.zeros.shape)
                    if own
                    else stock.selectivity
                )
                self._rows[j, name] = selectivity * power
                self._levels[j, name] = dense(power * stock.level_of(selectivity), stock.size)
            if isinstance(stock, AgeDynamics):
                stock.pattern = ratio(*self._f(name, np.ones_like(self._scale)))

    def _f(self, name: str, scale: Floats) -> tuple[Floats, Floats]:
        """The F on a stock, by row and as one number."""
        rows, level = (added(own[j, name] * scale[j] for j in self._on[name]) for own in (self._rows, self._levels))
        return rows, level

    def _reach(self, name: str, wish: Wish, fixed: Floats, moving: Floats, max_f: float) -> tuple[Floats, Floats]:
        """The common scale of the moving fleets that meets a wish, and the scale at which F reaches its cap."""
        (rows, level) = self._f(name, moving)
        (fixed_rows, fixed_level) = self._f(name, fixed)
        most = ratio(np.maximum(max_f - fixed_level, 0.0), level)

        def scale_for(own: Wish) -> Floats:
            if own.kind == "tac":
                return self._stocks[name].solve(own.value, rows, fixed_rows, most)
            if own.kind == "f":
                return np.clip(ratio(own.value - fixed_level, level), 0.0, most)
            return np.minimum(ratio(own.value, (moving * self._usual).sum(axis=0)), most)

        return np.where(level > 0, wish.met_by(scale_for), np.inf), np.where(level > 0, most, np.inf)

    def _by_target(self, wishes: Mapping[str, Wish], max_f: float) -> Floats:
        def update(scale: Floats) -> None:
            for name in self._fished:
                own = np.array([fleet.sought == name for fleet in self._fleets])
                if own.any():
                    scale[own] = 0.0
                    reached = self._reach(name, wishes[name], scale, dense(own[:, None], *scale.shape), max_f)[0]
                    scale[own] = np.where(reached < np.inf, reached, 0.0)

        scale = np.zeros_like(self._scale)
        if self._coupled:
            return settle(scale, update)
        update(scale)
        return scale

    def _until_stopped(self, wishes: Mapping[str, Wish], max_f: float) -> Floats:
        """All fleets raise their effort together, and each stops when its first or last quota runs out."""
        scale = np.zeros_like(self._scale)
        moving = np.ones(self._scale.shape, bool)
        floor = np.zeros(scale.shape[1])
        while moving.any():
            ends = np.full_like(scale, np.inf if self._stop == "first" else 0.0)
            caps = np.full_like(scale, np.inf)
            for name in self._fished:
                reached, most = self._reach(name, wishes[name], scale, dense(moving), max_f)
                for j in self._on[name]:
                    caught = self._levels[j, name] > 0
                    pick = np.minimum if self._stop == "first" else np.maximum
                    ends[j] = np.where(caught, pick(ends[j], reached), ends[j])
                    caps[j] = np.where(caught, np.minimum(caps[j], most), caps[j])
            ends = np.where(moving, np.minimum(ends, caps), np.inf)
            stopping = moving & ~(ends > ends.min(axis=0))
            floor = np.where(np.isfinite(ends.min(axis=0)), np.maximum(floor, ends.min(axis=0)), floor)
            scale = np.where(stopping, floor, scale)
            moving = moving & ~stopping
        return scale

    def _efforts(self, wishes: Mapping[str, Wish], order: Order | None, max_f: float) -> Floats:
        if not (self._coupled and order and self._stop != "target"):
            return self._by_target(wishes, max_f)
        if order.kind != "effort":
            return self._until_stopped(wishes, max_f)
        scale = self._by_target(wishes, max_f)
        if order.by_quota is None or not order.by_quota.any():
            return scale
        # Where a quota is in force it may stop any fleet, so each effort counts as the F that it gives.
        as_f = {
            name: Wish("f", np.where(quota, value, self._f(name, scale)[1]), quota)
            for name, (_, value, quota) in wishes.items()
            if self._on[name] and quota is not None
        }
        return np.where(order.by_quota.any(axis=1), self._until_stopped(as_f, max_f), scale)

    def fish(self, wishes: Sequence[Wish], order: Order | None) -> Floats:
        by_stock = dict(zip(self._stocks, wishes, strict=True))
        max_f = order.max_f if order else EXACT_MAX_F
        if self._fished:
            self._scale = self._efforts(by_stock, order, max_f)
        for name, stock in self._stocks.items():
            if self._on[name]:
                stock.take(*self._f(name, self._scale))
            else:
                level = by_stock[name].met_by(partial(_own_level, stock, max_f))
                stock.take(stock.selectivity * level, level)
        return np.array([stock.counted() for stock in self._stocks.values()]).T

    def presence(self, unit: str, area: str | None) -> dict[str, Any]:
        return {unit: 1.0}

    def caught(self, unit: str) -> dict[str, Floats]:
        return {unit: self._stocks[unit].caught}

    def by_fleet(self, unit: str) -> tuple[Floats, list[Any]]:
        """The effort of each of a unit's fleets, as (replicate, fleet), and its share of the catch by row."""
        stock, own = self._stocks[unit], self._on[unit]
        if not own:
            return (stock.level / stock.catchability())[:, None], [1.0]
        rows = self._f(unit, self._scale)[0]
        return dense((self._scale * self._usual)[own].T), [
            ratio(self._rows[j, unit] * self._scale[j], rows) for j in own
        ]

    def details(self) -> dict[str, Floats]:
        catch = np.zeros((self._scale.shape[1], len(self._stocks), len(self._fleets)))
        for at, (name, stock) in enumerate(self._stocks.items()):
            for j, share in zip(self._on[name], self.by_fleet(name)[1], strict=False):
                catch[:, at, j] = sum(stock.caught * share * stock.catch_weight)
        return {"effort": (self._scale * self._usual).T, "catch_by_fleet": catch}
