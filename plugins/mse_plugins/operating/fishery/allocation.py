"""TACs that are shared out among fleets and seasons. Quota that one cannot take is not passed on."""

from collections.abc import Mapping, Sequence

import numpy as np

from mse_core.kernels import Flags, Floats, added, dense, ratio
from mse_plugins.operating.fishery.fleet_settings import Fleet
from mse_plugins.operating.fishery.settling import settle
from mse_plugins.operating.fishery.stock import Wish
from mse_plugins.operating.fishery.year import Fished, Quotas, Year


class Allocation:
    """`on` has the positions of each stock's fleets. `idle` is the scale of each fleet without a quota."""

    def __init__(self, fleets: Sequence[Fleet], on: Mapping[str, list[int]], stop: str, idle: Floats) -> None:
        self._fleets, self._on, self._stop, self._idle = fleets, on, stop, idle
        self._coupled = any(len(fleet.catchability) > 1 and fleet.in_quota for fleet in fleets)
        #: By stock, as (season, gear, replicate or 1): the shares of the TAC, and the recent catches that set them.
        self._shares: dict[str, Floats] = {}
        self._recent: dict[str, Floats] = {}

    def add_recent(self, fished: Mapping[str, Fished]) -> None:
        """Count a year of the history towards the shares."""
        for name in self._on:
            self._recent[name] = self._recent.get(name, 0.0) + fished[name].by_gear(lambda gears: gears.tac)

    def _first_shares(self, name: str, year: Year) -> Floats:
        schedule = year.schedule
        if name not in self._recent:
            lengths = tuple(season.length for season in schedule.seasons)
            return np.stack([self._fleets[j].shares(name, lengths) for j in self._on[name]], axis=1)[..., None]
        # A fleet or season that is closed gets nothing. Without any recent catch, the usual efforts decide.
        sharing = (schedule.usual > 0) & schedule.in_quota[:, None]
        recent = self._recent[name] * sharing
        usual = year.fish(schedule.usual * 1e-6).by_gear(lambda gears: gears.tac) * sharing
        return ratio(recent, added(added(recent)), ratio(usual, added(added(usual))))

    def _quotas(self, name: str, year: Year, tac: Floats, max_f: float) -> Quotas:
        seasons = year.schedule.seasons
        if name not in self._shares:
            self._shares[name] = self._first_shares(name, year)
        most = year.most_by_gear(max_f, year.schedule.usual > 0)
        yields = [season.gears.tac.per_f for season in seasons]
        return Quotas(dense(self._shares[name] * tac), most, year.schedule.in_quota, yields)

    def fish(self, years: Mapping[str, Year], tacs: Mapping[str, Floats], max_f: float) -> dict[str, Fished]:
        quotas = {name: self._quotas(name, years[name], tacs[name], max_f) for name in self._on}
        if self._coupled:
            scale = self._together(years, quotas)
            return {name: years[name].fish(years[name].schedule.usual * scale[:, on]) for name, on in self._on.items()}
        return {
            name: years[name].fish(years[name].schedule.usual * self._idle[on], quotas[name])
            for name, on in self._on.items()
        }

    def where_in_force(
        self, years: Mapping[str, Year], wishes: Mapping[str, Wish], advised: Mapping[str, Fished], max_f: float
    ) -> dict[str, Fished]:
        """The fishing at an advised F or effort, but by allocation where a TAC takes its place."""
        in_force = {name: wishes[name].is_quota() for name in self._on}
        tacs = {name: np.where(own, wishes[name].value, advised[name].counted) for name, own in in_force.items()}
        if self._coupled:  # one stock's quota may stop a fleet on all
            anywhere: Flags = np.logical_or.reduce(list(in_force.values()))
            in_force = {name: anywhere.copy() for name in in_force}
        allocated = self.fish(years, tacs, max_f)
        return {
            name: years[name].fish(np.where(own, allocated[name].f, advised[name].f)) for name, own in in_force.items()
        }

    def _together(self, years: Mapping[str, Year], quotas: Mapping[str, Quotas]) -> Floats:
        """The scales by season and fleet, where a fleet has shares of several stocks and stops by one of them."""
        seasons = len(next(iter(quotas.values())).catch)
        shape = seasons, *self._idle.shape
        in_quota = np.array([[fleet.in_quota] for fleet in self._fleets])
        pick = np.fmin if self._stop == "first" else np.fmax

        def update(flat: Floats) -> None:
            scale = flat.reshape(shape)
            ends, caps = np.full(shape, np.nan), np.full(shape, np.nan)
            for name, on in self._on.items():
                usual, own = years[name].schedule.usual, quotas[name]
                per_scale = years[name].fish(usual * scale[:, on]).per_f(lambda gears: gears.tac) * usual
                heeded = np.array([[self._stop != "target" or self._fleets[j].sought == name] for j in on])
                ends[:, on] = pick(ends[:, on], np.where(heeded, ratio(own.catch, per_scale, np.nan), np.nan))
                caps[:, on] = np.fmin(caps[:, on], np.where(own.most > 0, ratio(own.most, usual), np.nan))
            scale[:] = np.where(in_quota, np.nan_to_num(np.minimum(ends, caps)), self._idle)

        return settle(dense(self._idle, *shape).reshape(-1, shape[-1]), update, 2000).reshape(shape)
