"""Management areas that need not coincide with the stocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats, dense, ratio, solve_f, total
from mse_core.plugin import EXACT_MAX_F, Block, Faults, Order, Settings, Unit, setting, suggest
from mse_plugins.operating.fishery.fleets import settle
from mse_plugins.operating.fishery.stock import BULK, Stock, Wish

Shares = dict[str, Annotated[float, Field(ge=0, le=1)]]


class Area(Settings):
    """A column of the mixing matrix. Animals mix within their stock's range throughout the year."""

    stocks: Shares = setting(..., "The share of each stock that is here", min_length=1)
    final_stocks: Shares | None = setting(None, "Those shares in the last year, reached in a straight line")
    unit: str | None = setting(None, "The management unit that it belongs to; by default one of its own")
    fishing: float = setting(
        1.0, "Fishing intensity relative to the unit's other areas, unless quotas are cascaded", ge=0
    )

    def holds(self) -> list[str]:
        return [name for name, share in [*self.stocks.items(), *(self.final_stocks or {}).items()] if share]


def idle_in_areas(areas: Mapping[str, Area]) -> Faults:
    for members in grouped(areas).values():
        if len(members) == 1:
            yield f"areas.{members[0]}.fishing", "the area is the only one of its unit"


def grouped(areas: Mapping[str, Area]) -> dict[str, list[str]]:
    units: dict[str, list[str]] = {}
    for name, area in areas.items():
        units.setdefault(area.unit or name, []).append(name)
    return units


def area_faults(areas: Mapping[str, Area], stocks: Iterable[str]) -> Faults:
    names = list(stocks)
    for name, area in areas.items():
        for key in ("stocks", "final_stocks"):
            for stock in set(getattr(area, key) or ()) - set(names):
                yield f"areas.{name}.{key}.{stock}", f"unknown stock; {suggest(stock, names)}"
        if not area.holds():
            yield f"areas.{name}.stocks", "holds no animals"
    for stock in names if areas else ():
        first = sum(area.stocks.get(stock, 0.0) for area in areas.values())
        last = sum(
            (area.stocks if area.final_stocks is None else area.final_stocks).get(stock, 0.0) for area in areas.values()
        )
        for when, share in (("", first), (" in the last year", last)):
            if abs(share - 1) > 1e-6:
                yield "areas", f"the shares of '{stock}' add up to {share:g}{when}, not 1"
                break
    for unit, members in grouped(areas).items():
        if not any(areas[name].fishing for name in members):
            yield f"areas.{members[0]}.fishing", f"no area of the unit '{unit}' is fished"


def area_units(
    areas: Mapping[str, Area], alone: Mapping[str, Unit]
) -> tuple[dict[str, Unit], dict[str, tuple[str, ...]]]:
    """The management units, and those that each stock ranges over. `alone` describes each stock as its own unit."""
    units, ranges = {}, dict.fromkeys(alone, tuple[str, ...]())
    for unit, members in grouped(areas).items():
        present = list(dict.fromkeys(stock for name in members for stock in areas[name].holds()))
        first = alone[present[0]]
        alike = all((alone[s].ages, alone[s].lengths) == (first.ages, first.lengths) for s in present)
        shared = first.quantities.intersection(*(alone[s].quantities for s in present)) if alike else BULK
        own = Unit(shared) if not alike else replace(first, quantities=shared)
        units[unit] = replace(own, fleets=(unit,), areas=tuple(members) if len(members) > 1 else ())
        ranges |= {stock: (*ranges[stock], unit) for stock in present}
    return units, ranges


class Areas:
    """Each area has its own F, and a stock's F is the mean over its range."""

    def __init__(self, areas: Mapping[str, Area], stocks: Mapping[str, Stock], block: Block) -> None:
        self._areas, self._stocks, self._frame, self._size = areas, stocks, block.frame, block.size
        self._units = grouped(areas)
        self._mixing: dict[str, dict[str, float]] = {}
        self._exposure: dict[str, dict[str, Any]] = {}

    def begin_year(self, year: int) -> None:
        shift = min(max(year - self._frame.first_year, 0) / max(self._frame.years - 1, 1), 1)
        for name, area in self._areas.items():
            final = area.stocks if area.final_stocks is None else area.final_stocks
            self._mixing[name] = {
                s: (1 - shift) * area.stocks.get(s, 0.0) + shift * final.get(s, 0.0) for s in area.holds()
            }

    def _pooled(self, areas: Iterable[str], fished: bool) -> dict[str, float]:
        names = list(areas)
        top = max(self._areas[name].fishing for name in names)
        shares: dict[str, float] = {}
        for name in names:
            for stock, share in self._mixing[name].items():
                shares[stock] = shares.get(stock, 0.0) + share * (self._areas[name].fishing / top if fished else 1.0)
        return shares

    def _grounds(self, wishes: Sequence[Wish], order: Order) -> list[tuple[str, dict[str, float], Wish]]:
        """Where quotas apply: whole units, or their areas if cascaded. Each has a unit and a share of each stock."""
        grounds = []
        for (unit, members), wish in zip(self._units.items(), wishes, strict=True):
            if (shares := (order.area_shares or {}).get(unit)) is None:
                grounds.append((unit, self._pooled(members, True), wish))
            else:
                grounds += [
                    (unit, self._mixing[a], Wish("tac", wish.value * shares[:, at])) for at, a in enumerate(members)
                ]
        return grounds

    def _solve(self, grounds: Sequence[tuple[str, dict[str, float], Wish]], max_f: float) -> Floats:
        def update(f: Floats) -> None:
            for g, (_, shares, wish) in enumerate(grounds):
                parts = []
                for name, share in shares.items():
                    stock = self._stocks[name]
                    elsewhere = sum(other[1].get(name, 0.0) * f[h] for h, other in enumerate(grounds) if h != g)
                    rows = stock.numbers * stock.tac_weight(), stock.selectivity * share, stock.zeros
                    parts.append((*rows, stock.m + stock.selectivity * elsewhere, stock.duration))
                biomass, selectivity, fixed_f, m, duration = map(np.concatenate, zip(*parts, strict=True))
                quota = wish.kind == "tac" if wish.by_quota is None else wish.by_quota
                most = np.full(self._size, max_f)
                solved = solve_f(wish.value * quota, biomass, selectivity, fixed_f, m, duration, most)
                f[g] = np.where(quota, solved, np.minimum(wish.value, max_f))

        f = np.zeros((len(grounds), self._size))
        if sum(len(shares) for _, shares, _ in grounds) > len(self._stocks):
            return settle(f, update)
        update(f)
        return f

    def _by_history(self, wishes: Sequence[Wish]) -> None:
        """Each stock has its own past, which falls on the units where it is fished."""
        exposed = {unit: self._pooled(members, True) for unit, members in self._units.items()}
        present = {unit: self._pooled(members, False) for unit, members in self._units.items()}
        self._exposure = {unit: {} for unit in self._units}
        for (name, stock), (kind, value, _) in zip(self._stocks.items(), wishes, strict=True):
            level = (
                stock.solve(value, stock.selectivity, stock.zeros, np.full(self._size, EXACT_MAX_F))
                if kind == "tac"
                else value
            )
            shares = exposed if any(own.get(name) for own in exposed.values()) else present
            for unit, own in shares.items():
                if name in own:
                    self._exposure[unit][name] = (
                        level * own[name] / sum(other.get(name, 0.0) for other in shares.values())
                    )

    def fish(self, wishes: Sequence[Wish], order: Order | None) -> Floats:
        if order is None:
            self._by_history(wishes)
        else:
            grounds = self._grounds(wishes, order)
            f = (
                self._solve(grounds, order.max_f)
                if np.any(order.is_quota())
                else np.minimum(order.value.T, order.max_f)
            )
            self._exposure = {unit: {} for unit in self._units}
            for (unit, shares, _), level in zip(grounds, f, strict=True):
                for name, share in shares.items():
                    self._exposure[unit][name] = self._exposure[unit].get(name, 0.0) + share * level
        for name, stock in self._stocks.items():
            level = dense(sum(own.get(name, 0.0) for own in self._exposure.values()), self._size)
            stock.take(stock.selectivity * level, level)
        catches = [
            sum(total(rows, self._stocks[s].tac_weight()) for s, rows in self.caught(u).items()) for u in self._units
        ]
        return np.stack(catches, axis=1)

    def presence(self, unit: str, area: str | None) -> dict[str, Any]:
        return self._pooled([area] if area else self._units[unit], False)

    def caught(self, unit: str) -> dict[str, Floats]:
        stocks = self._stocks
        return {name: stocks[name].caught * ratio(f, stocks[name].level) for name, f in self._exposure[unit].items()}

    def by_fleet(self, unit: str) -> tuple[Floats, list[Any]]:
        effort = ratio(sum(self._exposure[unit].values()), sum(self.presence(unit, None).values()))
        return effort[:, None], [1.0]
