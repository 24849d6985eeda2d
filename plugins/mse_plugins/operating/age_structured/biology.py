"""A year's parameters of a stock by age, from its settings."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse_core.kernels import CAUGHT_OUT, Floats, added, dense, exponentials, ratio, total
from mse_core.plugin import Block, Conditions, Parted, Settings, Typical, all_steady, any_drawn, changes_in
from mse_plugins.operating.age_structured.gears import Gear, gear_of, gears_by_season
from mse_plugins.operating.age_structured.kept import Kept
from mse_plugins.operating.age_structured.resampling import EverySet, narrowed, picker
from mse_plugins.operating.age_structured.rows import Rows, in_season
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.fleet_settings import BY_AGE, Fishing, stacked
from mse_plugins.operating.fishery.schedule import Gears, Schedule, Season
from mse_plugins.operating.fishery.year import survival


@dataclass(frozen=True)
class Spawning:
    """When a stock spawns: in a season, after shares of that season's F and M, which are by row."""

    season: int
    f_before: Floats
    m_before: Floats

    @cached_property
    def at_season_start(self) -> bool:
        return not (self.f_before.any() or self.m_before.any())

    @cached_property
    def at_year_start(self) -> bool:
        return self.season == 0 and self.at_season_start

    @property
    def after_fishing(self) -> bool:
        return self.season > 0 or bool(self.f_before.any())


class Life(NamedTuple):
    """The parameters that do not concern fishing. Arrays are (season or 1, row, replicate or 1)."""

    weight: Floats
    maturity: Floats
    #: What each fish adds to the biomass, and to the SSB. Recruits add nothing until their season.
    biomass: Floats
    spawning: Floats
    #: Each area's and sex's share of the recruits, as (area and sex, replicate or 1).
    recruit_shares: Floats
    spawns: Spawning

    def mapped(self, change: Callable[[Floats], Floats]) -> "Life":
        """With each array changed along its axis of replicates."""
        weight = change(self.weight)
        biomass = weight if self.biomass is self.weight else change(self.biomass)
        return Life(
            weight, change(self.maturity), biomass, change(self.spawning), change(self.recruit_shares), self.spawns
        )

    def ssb(self, numbers: Floats, f: Callable[[], Floats], schedule: Schedule) -> Floats:
        """From the numbers at the start of the spawning season, and the F by row in it."""
        when = self.spawns
        if not when.at_season_start:
            season = schedule.seasons[when.season]
            numbers = dense(numbers * survival(season, f(), when.f_before, when.m_before, schedule.pope))
        return total(numbers, in_season(self.spawning, when.season))


class Staggered(Typical):
    """For a block whose replicate k meets the assessment's tables of k years later."""


class Biology:
    """With `year=None`, parameters are those of the block's lasting conditions. What never changes is built once."""

    def __init__(self, settings: AgeStock, block: Block, fleets: Iterable[Fishing], seasons: tuple[float, ...]) -> None:
        self.settings, self.block, self.fleets = settings, block, list(fleets)
        self.recruiting = block.within("recruitment")
        self.first_simulated = block.frame.first_year - settings.simulated_years
        self.rows = rows = Rows(settings.ages, settings.sexes, tuple(settings.areas), seasons)
        before = rows.tiled(settings.ages.f_before_spawning), rows.tiled(settings.ages.m_before_spawning)
        self.spawning = Spawning(settings.spawning_season - 1, *before)
        self._durations = self._durations_by_season()
        self._in_quota = np.array([own.fleet.in_quota for own in self.fleets] or [True])
        stock = settings
        gear: list[Settings | None] = [
            stock.selectivity,
            stock.length,
            stock.catch_weight or stock.weight,
            stock.landed,
            stock.landings_weight,
        ]
        gear += [stock.discard_mortality, *(area.fishing for area in stock.areas.values())]
        gear += [getattr(own.fleet, key).get(own.stock) for own in self.fleets for key in BY_AGE]
        life: list[Settings | None] = [stock.weight, stock.maturity, stock.fecundity, stock.female_share]
        life += [area.recruits for area in stock.areas.values()]
        efforts = [own.fleet.catchability[own.stock] for own in self.fleets]
        self._gears = Kept[tuple[tuple[Gears, ...], Floats]](gear, block.frame)
        self._life = Kept[Life](life, block.frame)
        moves = [shares for area in stock.areas.values() for shares in area.moves_to.values()]
        self._schedule = Kept[Schedule]([*gear, *efforts, *moves, stock.natural_mortality], block.frame)
        self._parameters = [*gear, *life, *efforts, *moves, stock.natural_mortality]
        self.discards = stock.discards or any(own.fleet.discards(own.stock) for own in self.fleets)
        self.is_drawn = any_drawn(stock) or any(any_drawn(own.fleet) for own in self.fleets)

    def under(self, conditions: Conditions | None) -> "Biology":
        """The same stock and curve, whose parameters outside any year are those of these conditions."""
        other = copy(self)
        other.block, other.recruiting = self.block.under(conditions), self.recruiting.under(conditions)
        other.fleets = [own._replace(block=own.block.under(conditions)) for own in self.fleets]
        return other

    @cached_property
    def once(self) -> "Biology":
        """That of one copy of the replicates, where tunings run side by side and cannot change it."""
        if self.block.random.copies == 1 or self.settings.states:
            return self
        fleets = [own._replace(block=own.block.once()) for own in self.fleets]
        return Biology(self.settings, self.block.once(), fleets, self.rows.seasons)

    @cached_property
    def _by_set(self) -> tuple[list[tuple[str, int]], Life, Schedule] | None:
        """The draws, and the parameters for each set of years, where only the stock's own resampling changes them."""
        if changes_in(self._parameters) != {"resample"} or any_drawn(self._parameters) or self.block.random.typical:
            return None
        if not all(all_steady(own.fleet) for own in self.fleets):
            return None

        def built(random: EverySet) -> tuple[Life, Schedule]:
            block, year = replace(self.block, random=random, memory={}), self.block.frame.first_year
            biology = Biology(self.settings, block, self.fleets, self.rows.seasons)
            return biology._life_in(year).mapped(narrowed), biology._schedule_in(year).mapped(narrowed)

        built(noting := EverySet())
        return (list(noting.asked), *built(EverySet(list(noting.asked)))) if noting.is_small() else None

    def in_year(self, year: int) -> tuple[Life, Schedule]:
        """A year's parameters, with as little building as can be. The life may be of one copy of the replicates."""
        if not self.is_assessed(year) and self._by_set:
            draws, life, schedule = self._by_set
            change = picker(draws, self.block.random, year)
            return life.mapped(change), self._copied(schedule.mapped(change))
        if self.once is self or self.is_assessed(year):
            return self.life(year), self.schedule(year)
        return self.once.life(year), self._schedule.get(lambda: self._copied(self.once.schedule(year)), year, False)

    def _copied(self, schedule: Schedule) -> Schedule:
        return schedule if self.block.random.copies == 1 else schedule.copied(self.copied)

    def copied(self, values: Floats) -> Floats:
        """A parameter of one copy of the replicates, for the whole block."""
        return self.block.random.copied(values, axis=-1)

    def _durations_by_season(self) -> Floats:
        durations = dense(np.reshape(self.rows.seasons, (-1, 1)), len(self.rows.seasons), self.rows.count)
        for group, season in enumerate(np.repeat(self.settings.recruitment_seasons, self.rows.sexes)):
            durations[: season - 1, group * self.rows.ages.count] = 0.0
        if self.settings.plus_group == "caught_out":
            durations[-1, self.rows.ages.count - 1 :: self.rows.ages.count] = CAUGHT_OUT
        return durations

    def is_assessed(self, year: int | None) -> bool:
        return year is not None and year < self.first_simulated

    def assessed(self, name: str, year: int | None) -> Floats | None:
        """A row of the assessment as (1, row, replicate or 1), if it has one for this year."""
        assessed = self.settings.assessed
        if year is None or not self.is_assessed(year) or assessed is None or name not in assessed.arrays:
            return None
        elapsed = year - self.block.frame.start_year
        if isinstance(self.block.random, Staggered):
            return dense(assessed.arrays[name][0, elapsed : elapsed + self.block.size].T)[None]
        of_year = assessed.arrays[name][:, elapsed]
        rows = (of_year if len(of_year) == 1 else of_year[self.block.random.turns(len(of_year))]).T.astype(float, "C")
        if assessed.covariance and name in ("numbers", "f") and elapsed == assessed.years - 1:
            rows = rows * self._last_errors[int(name == "f")]
        return rows[None]

    @cached_property
    def _last_errors(self) -> Floats:
        """The multipliers on the last assessed year's numbers and F."""
        assert self.settings.assessed
        factor = self.settings.assessed.error_factor
        draws = self.block.random.normal("assessed", None, len(factor)).T
        logs = added(column[:, None] * own for column, own in zip(factor.T, draws, strict=True))
        return exponentials(logs).reshape(2, self.rows.count, -1)

    def _errors(self, name: str, by_age: float | list[float]) -> Floats | float:
        cv = self.rows.tiled(np.asarray(by_age))[:, 0]
        return self.block.random.lognormal(name, None, cv, self.rows.count).T if cv.any() else 1.0

    def starting_errors(self) -> Floats | float:
        """The multipliers on the numbers of the first simulated year."""
        return self._errors("numbers_cv", self.settings.numbers_cv)

    def errors_after_history(self) -> Floats | float:
        """The multipliers on the survivors of the history."""
        return self._errors("survivors_cv", self.settings.history.survivors_cv if self.settings.history else 0.0)

    def values(self, name: str, given: Parted, year: int | None) -> Floats:
        """One of the stock's parameters as (season or 1, row, replicate or 1)."""
        assessed = self.assessed(name, year)
        return self.rows.spread(given, self.block, name, year) if assessed is None else assessed

    def _optional(self, name: str, given: Parted | None, year: int | None) -> Floats | None:
        return self.assessed(name, year) if given is None else self.values(name, given, year)

    def length(self, year: int | None) -> Floats | None:
        return self._optional("length", self.settings.length, year)

    def recruitment_multiplier(self, year: int | None) -> Floats:
        return self.settings.recruitment_multiplier.at(self.block, "recruitment_multiplier", year)

    def recruit_shares(self, year: int | None) -> Floats:
        """As (area, sex, replicate or 1)."""
        stock, block = self.settings, self.block
        given = [area.recruits.at(block, f"areas.{name}.recruits", year)[:, 0] for name, area in stock.areas.items()]
        by_area = np.array(np.broadcast_arrays(*given or [np.ones(1)]))
        female = stock.female_share.at(block, "female_share", year)[:, 0]
        by_sex = np.array([female, 1 - female]) if stock.sexes == 2 else np.ones((1, 1))
        return ratio(by_area, added(by_area), 1 / len(by_area))[:, None] * by_sex

    def starting_numbers(self, year: int) -> Floats:
        """Those that the settings or the assessment give, as (row, replicate)."""
        numbers = self.assessed("numbers", year)
        if numbers is None:
            assert self.settings.numbers
            numbers = self.rows.spread(self.settings.numbers, self.block, "numbers", year, self.recruit_shares(year))
        return dense(self.settings.share * numbers[0], self.rows.count, self.block.size)

    def life(self, year: int | None) -> Life:
        return self._life.get(lambda: self._life_in(year), year, self.is_assessed(year))

    def _life_in(self, year: int | None) -> Life:
        stock = self.settings
        weight, maturity = self.values("weight", stock.weight, year), self.values("maturity", stock.maturity, year)
        biomass = weight
        spawning = maturity * (self.values("fecundity", stock.fecundity, year) if stock.fecundity else weight)
        if max(stock.recruitment_seasons) > 1:
            entered = dense(self._durations > 0)[..., None]
            biomass, spawning = biomass * entered, spawning * entered
        shares = self.recruit_shares(year) if self.rows.groups > 1 else np.ones((1, 1, 1))
        spawns = self.spawning
        for key in ("f_before", "m_before"):
            if (stated := self.assessed(f"{key}_spawning", year)) is not None:
                spawns = replace(spawns, **{key: stated[0]})
        return Life(weight, maturity, biomass, spawning, shares.reshape(self.rows.groups, -1), spawns)

    def _selectivity(self, year: int | None) -> Floats:
        """The stock's own, scaled so that its mean over `fbar_ages` is 1."""
        stock, rows = self.settings, self.rows
        if stock.selectivity:
            values = self.values("selectivity", stock.selectivity, year)
        elif stock.gear and (length := self.length(year)) is not None:
            values = stock.gear.selection(length)
        else:
            return np.ones((1, rows.count, 1))
        if stock.fbar_ages is None:
            return values
        lengths = rows.seasons if len(values) > 1 else (1.0,)
        return ratio(values, added(rows.fbar(own) * length for own, length in zip(values, lengths, strict=True)))

    def gears(self, year: int | None) -> list[Gear]:
        """Those of its fleets, or else its own."""
        stock = self.settings
        catch_weight: Floats | None = self._optional("catch_weight", stock.catch_weight, year)
        if catch_weight is None:
            catch_weight = self.rows.spread(stock.weight, self.block, "weight", year)
        usual = Gear(
            self._selectivity(year),
            catch_weight,
            self._optional("landings_weight", stock.landings_weight, year),
            self._optional("landed", stock.landed, year),
            self._optional("discard_mortality", stock.discard_mortality, year),
        )
        length = self.length(year) if any(own.fleet.by_size(own.stock) for own in self.fleets) else None
        gears = [gear_of(own, usual, stock, self.rows, length, year) for own in self.fleets] or [usual]
        names = {"catch_weight": "catch_weight", "landings_weight": "landings_weight", "retention": "landed"}
        stated = {key: rows for key, name in names.items() if (rows := self.assessed(name, year)) is not None}
        return [gear._replace(**stated, discard_mortality=None) for gear in gears] if stated else gears

    def _gears_by_season(self, year: int | None) -> tuple[tuple[Gears, ...], Floats]:
        stock = self.settings
        fished: list[Floats | None] = [None] * max(len(self.fleets), 1)
        if stock.areas:
            given = [
                area.fishing.at(self.block, f"areas.{name}.fishing", year)[:, 0] for name, area in stock.areas.items()
            ]
            open_ = np.array(np.broadcast_arrays(*given))
            grounds = [own.fleet.areas or stock.areas for own in self.fleets] or [stock.areas]
            fished = [open_ * [[name in own] for name in stock.areas] for own in grounds]
        gears, level = gears_by_season(self.gears(year), fished, stock, self.rows)
        if not (self.fleets or stock.areas or stock.discard_mortality or len(self.rows.seasons) > 1):
            level = np.ones((1, 1, 1))  # as its selectivity is scaled to give, but for rounding
        return gears, level

    def _movement(self, year: int | None) -> list[Floats | None]:
        """By season, the shares that go to each area from each."""
        rows, areas = self.rows, list(self.settings.areas)
        flows = {
            (areas.index(to), areas.index(source)): (
                given,
                rows.spread(given, self.block, f"{source}.moves_to.{to}", year),
            )
            for source, area in self.settings.areas.items()
            for to, given in area.moves_to.items()
        }
        if not flows:
            return [None] * len(rows.seasons)
        size = max(values.shape[-1] for _, values in flows.values())
        shares = np.zeros((len(rows.seasons), len(areas), len(areas), rows.count // len(areas), size))
        for (to, source), (_, values) in flows.items():
            when = slice(None) if len(values) > 1 else slice(-1, None)
            shares[when, to, source] = values.reshape(len(values), len(areas), -1, values.shape[-1])[:, source]
        for source, season in enumerate(self.settings.recruitment_seasons):
            shares[: season - 1, :, source, rows.recruits] = 0.0
        leaving = added(shares.swapaxes(0, 1))
        shares /= np.maximum(leaving, 1.0)[:, None]
        for area in range(len(areas)):
            shares[:, area, area] = np.maximum(1 - leaving[:, area], 0.0)
        return list(shares)

    def schedule(self, year: int | None) -> Schedule:
        return self._schedule.get(lambda: self._schedule_in(year), year, self.is_assessed(year))

    def _schedule_in(self, year: int | None) -> Schedule:
        lengths = self.rows.seasons
        gears, level = self._gears.get(lambda: self._gears_by_season(year), year, self.is_assessed(year))
        m = self.values("natural_mortality", self.settings.natural_mortality, year)
        each = zip(lengths, self._durations, gears, self._movement(year), strict=True)
        seasons = tuple(
            Season(length, duration, in_season(m, at), own, movement)
            for at, (length, duration, own, movement) in enumerate(each)
        )
        usual = stacked([own.usual(year, len(lengths)) for own in self.fleets] or [np.ones((len(lengths), 1))])
        return Schedule(seasons, usual, level, self._in_quota, self.settings.catch_equation == "pope")

    def preyed_on(self, schedule: Schedule, predators: Mapping[str, Floats], year: int | None) -> Schedule:
        """The schedule with the M that predators of this biomass add (Gröger et al. 2007, eq. 15)."""
        for name, rate in self.settings.predation.items() if predators else ():
            eaten = self.rows.spread(rate, self.block, f"predation.{name}", year) * predators[name]
            schedule = schedule.with_m([own.m + in_season(eaten, at) for at, own in enumerate(schedule.seasons)])
        return schedule
