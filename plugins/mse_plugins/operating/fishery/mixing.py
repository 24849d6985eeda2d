"""Management areas that need not coincide with the stocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats, added, dense, ratio, solve_f
from mse_core.plugin import EXACT_MAX_F, Block, Faults, Order, Settings, Unit, setting, suggest
from mse_plugins.operating.fishery.settling import settle
from mse_plugins.operating.fishery.stock import BULK, Harvest, Stock, Wish
from mse_plugins.operating.fishery.year import Year, rising_to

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
        shapes = {(own.ages, own.lengths, own.sexes, own.stock_areas) for own in map(alone.__getitem__, present)}
        alike = len(shapes) == 1
        shared = first.quantities.intersection(*(alone[s].quantities for s in present)) if alike else BULK
        own = Unit(shared) if not alike else replace(first, quantities=shared - {"fleet_biomass"})
        units[unit] = replace(own, fleets=(unit,), areas=tuple(members) if len(members) > 1 else ())
        ranges |= {stock: (*ranges[stock], unit) for stock in present}
    return units, ranges


class Ground(NamedTuple):
    """Where a quota applies: a whole unit, or one of its areas if quotas are cascaded."""

    unit: str
    #: Of each stock.
    shares: dict[str, float]
    wish: Wish


#: By unit and stock, the F that the stock bears there.
Exposure = dict[str, dict[str, Floats]]


class Areas:
    """Each area has its own F, and a stock's F is the mean over its range. Its fleets keep their usual proportions."""

    def __init__(self, areas: Mapping[str, Area], stocks: Mapping[str, Stock], block: Block) -> None:
        self._areas, self._stocks, self._frame, self._size = areas, stocks, block.frame, block.size
        self._units = grouped(areas)
        self._mixing: dict[str, dict[str, float]] = {}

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

    def _grounds(self, wishes: Sequence[Wish], order: Order) -> list[Ground]:
        grounds = []
        for (unit, members), wish in zip(self._units.items(), wishes, strict=True):
            if (shares := (order.area_shares or {}).get(unit)) is None:
                grounds.append(Ground(unit, self._pooled(members, True), wish))
            else:
                grounds += [
                    Ground(unit, self._mixing[a], Wish("tac", wish.value * shares[:, at]))
                    for at, a in enumerate(members)
                ]
        return grounds

    def _taking(
        self,
        years: Mapping[str, Year],
        shares: Mapping[str, float],
        elsewhere: Mapping[str, Floats],
        quota: Floats,
        max_f: float,
    ) -> Floats:
        """The F that takes a quota on one ground, from stocks that also bear the F `elsewhere`."""
        most = np.full(self._size, max_f)
        if all(years[name].schedule.is_simple for name in shares):
            parts = []
            for name, share in shares.items():
                pattern, season = years[name].schedule.pattern, years[name].schedule.seasons[0]
                m = season.m + pattern * elsewhere[name]
                parts.append((years[name].quota_biomass(), dense(pattern * share, *m.shape), m, season.duration))
            biomass, selectivity, m, duration = map(np.concatenate, zip(*parts, strict=True))
            return solve_f(quota, biomass, selectivity, np.zeros((len(m), 1)), m, duration, most)

        def catch_at(f: Floats) -> Floats:
            levels = {name: share * f + elsewhere[name] for name, share in shares.items()}
            return added(
                years[name].counted(years[name].schedule.scale_for(level)) * ratio(shares[name] * f, level)
                for name, level in levels.items()
            )

        return rising_to(quota, catch_at, most)

    def _solve(self, years: Mapping[str, Year], grounds: Sequence[Ground], max_f: float) -> Floats:
        def update(f: Floats) -> None:
            for g, (_, shares, wish) in enumerate(grounds):
                others = [(other.shares, f[h]) for h, other in enumerate(grounds) if h != g]
                elsewhere = {
                    s: dense(sum(own.get(s, 0.0) * level for own, level in others), self._size) for s in shares
                }
                solved = self._taking(years, shares, elsewhere, wish.value * wish.is_quota(), max_f)
                f[g] = np.where(wish.is_quota(), solved, np.minimum(wish.value, max_f))

        f = np.zeros((len(grounds), self._size))
        if sum(len(ground.shares) for ground in grounds) > len(self._stocks):
            return settle(f, update)
        update(f)
        return f

    def _by_history(self, years: Mapping[str, Year], wishes: Sequence[Wish]) -> Exposure:
        """Each stock has its own past, which falls on the units where it is fished."""
        exposed = {unit: self._pooled(members, True) for unit, members in self._units.items()}
        present = {unit: self._pooled(members, False) for unit, members in self._units.items()}
        exposure: Exposure = {unit: {} for unit in self._units}
        for (name, year), (kind, level, _) in zip(years.items(), wishes, strict=True):
            if kind == "tac":
                level = year.solve(level, year.schedule.scale_for(np.ones(1)), None, np.full(self._size, EXACT_MAX_F))
            shares = exposed if any(own.get(name) for own in exposed.values()) else present
            for unit, own in shares.items():
                if name in own:
                    exposure[unit][name] = level * own[name] / sum(other.get(name, 0.0) for other in shares.values())
        return exposure

    def _by_order(self, years: Mapping[str, Year], wishes: Sequence[Wish], order: Order) -> Exposure:
        grounds = self._grounds(wishes, order)
        by_quota = np.any(order.is_quota())
        f = self._solve(years, grounds, order.max_f) if by_quota else np.minimum(order.value.T, order.max_f)
        exposure: Exposure = {unit: {} for unit in self._units}
        for (unit, shares, _), level in zip(grounds, f, strict=True):
            for name, share in shares.items():
                exposure[unit][name] = exposure[unit].get(name, 0.0) + share * level
        return exposure

    def fish(self, years: Mapping[str, Year], wishes: Sequence[Wish], order: Order | None) -> Harvest:
        exposure = self._by_order(years, wishes, order) if order else self._by_history(years, wishes)
        levels = {name: dense(sum(own.get(name, 0.0) for own in exposure.values()), self._size) for name in years}
        fished = {name: year.at_effort(year.schedule.scale_for(levels[name])) for name, year in years.items()}
        return Harvest(
            fished, {unit: {s: ratio(f, levels[s]) for s, f in own.items()} for unit, own in exposure.items()}
        )

    def presence(self, unit: str, area: str | None) -> dict[str, float]:
        return self._pooled([area] if area else self._units[unit], False)

    def catchability(self, unit: str) -> float:
        """In management areas, effort is counted as F."""
        return 1.0

    def effort(self, unit: str, harvest: Harvest) -> Floats:
        exposure = added(share * harvest.fished[name].level for name, share in harvest.shares[unit].items())
        return ratio(exposure, sum(self.presence(unit, None).values()))[:, None]
