"""What can be counted in a stock by age at some time of a year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mse_core.kernels import Floats, added, dense, ratio, total
from mse_plugins.operating.age_structured.biology import Biology, Life
from mse_plugins.operating.age_structured.rows import in_season
from mse_plugins.operating.fishery.year import Fished, Year, survival


@dataclass(frozen=True)
class Census:
    """Results have the replicate first. Those by age are sums, or means by numbers, over areas and sexes."""

    biology: Biology
    life: Life
    year: Year
    #: This year's fishing; or last year's, which stands in for it until it is done.
    fished: Fished
    timing: float = 0.0
    area: str | None = None

    @cached_property
    def _when(self) -> tuple[int, float]:
        return self.biology.rows.season_at(self.timing) if self.timing else (0, 0.0)

    def _at_start_of(self, season: int) -> Floats:
        numbers = self.year.numbers
        if season:
            numbers = (self.fished if self.fished.starts[0] is numbers else self.year.fish(self.fished.f)).starts[
                season
            ]
        return numbers * self.biology.rows.within(self.area) if self.area else numbers

    @cached_property
    def _alive(self) -> Floats:
        (season, passed), schedule = self._when, self.year.schedule
        if passed and self.fished.starts[0] is self.year.numbers and self.fished.schedule is schedule:
            alive = self.fished.alive(season, passed)
            return alive * self.biology.rows.within(self.area) if self.area else alive
        numbers = self._at_start_of(season)
        if not passed:
            return numbers
        return dense(
            numbers * survival(schedule.seasons[season], self.fished.rates[season], passed, passed, schedule.pope)
        )

    def _mean(self, values: Floats) -> Floats:
        return self.biology.rows.mean_by_age(values, self._alive)

    def _by_sex(self, rows: Floats) -> Floats:
        by_area = rows.reshape(*self.biology.rows.shape, -1)
        return (by_area[0] if len(by_area) == 1 else added(by_area)).transpose(2, 0, 1)

    def ssb_at_spawning(self) -> Floats:
        season = self.life.spawns.season
        return self.life.ssb(self._at_start_of(season), lambda: self.fished.rates[season], self.year.schedule)

    def ssb(self) -> Floats:
        return total(self._alive, in_season(self.life.spawning, self._when[0]))

    def biomass(self) -> Floats:
        return total(self._alive, in_season(self.life.biomass, self._when[0]))

    def exploitable_biomass(self) -> Floats:
        schedule = self.year.schedule
        weight = schedule.mean_per_fish([season.gears.catch for season in schedule.seasons])
        return total(self._alive, dense(weight * schedule.pattern))

    def fleet_biomass(self) -> Floats:
        """What each fleet could land."""
        landings = self.year.schedule.seasons[self._when[0]].gears.landings.per_f
        return np.stack([total(self._alive, own) for own in landings], axis=1)

    def recruitment(self) -> Floats:
        return added(self._alive[self.biology.rows.recruits])

    def numbers(self) -> Floats:
        return self.biology.rows.by_age(self._alive)

    def numbers_by_sex(self) -> Floats:
        """As (replicate, sex, age), without recruits that have yet to enter."""
        return self._by_sex(self._alive * (self.year.schedule.seasons[self._when[0]].span > 0))

    def biomass_by_sex(self) -> Floats:
        return self._by_sex(self._alive * in_season(self.life.biomass, self._when[0]))

    def weight(self) -> Floats:
        return self._mean(in_season(self.life.weight, self._when[0]))

    def maturity(self) -> Floats:
        """Such that numbers times weight times maturity is the SSB, even where that is females or eggs."""
        life = self.life
        if self.biology.rows.groups == len(life.spawning) == 1 and not self.biology.settings.fecundity:
            return self._mean(life.maturity[0])
        return ratio(self._mean(in_season(life.spawning, self.biology.spawning.season)), self.weight())

    def natural_mortality(self) -> Floats:
        return self._mean(added(season.m * season.span for season in self.year.schedule.seasons))

    def selectivity(self) -> Floats:
        return self._mean(self.year.schedule.pattern)

    def _per_fish_caught(self, per_fish: Floats) -> Floats:
        rows = self.biology.rows
        return rows.mean_by_age(per_fish, self._alive if rows.groups == 1 else self._alive * self.year.schedule.pattern)

    def catch_weight(self) -> Floats:
        schedule = self.year.schedule
        return self._per_fish_caught(schedule.mean_per_fish([season.gears.catch for season in schedule.seasons]))

    def tac_weight(self) -> Floats:
        return self._per_fish_caught(self.year.schedule.tac_per_fish())


def at_length(biology: Biology, year: int, by_gear: list[Floats]) -> Floats:
    """A catch in numbers, by season, gear and row, as (replicate, length class). Lengths at each age are normal."""
    stock, means = biology.settings, biology.length(year)
    assert means is not None
    middles, gears = np.array(stock.lengths), biology.gears(year)
    sizes = [own.fleet.by_size(own.stock) for own in biology.fleets] or [None]
    parts = []
    for season, caught in enumerate(by_gear):
        mean = in_season(means, season)[..., None]
        below = ndtr(ratio((middles[:-1] + middles[1:]) / 2 - mean, mean * stock.length_cv, np.inf))
        in_stock = np.diff(below, prepend=0.0, append=1.0)
        for by_size, gear, own in zip(sizes, gears, caught, strict=True):
            shares = in_stock
            if by_size:
                kept = by_size.retained(middles)
                dying = 1.0 if gear.discard_mortality is None else in_season(gear.discard_mortality, season)[..., None]
                shares = in_stock * by_size.selected(middles) * (kept + dying * (1 - kept))
                shares = ratio(shares, shares.sum(axis=-1, keepdims=True), in_stock)
            parts += [numbers[:, None] * share for numbers, share in zip(own, shares, strict=True)]
    return added(parts)
