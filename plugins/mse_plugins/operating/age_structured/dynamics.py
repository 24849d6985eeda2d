"""An age-structured stock, year by year: grow older, move, recruit, and be fished."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse_core.kernels import Floats, added, dense, ratio, total
from mse_core.plugin import EXACT_MAX_F, Block, by_replicate
from mse_plugins.operating.age_structured.biology import Biology, Life
from mse_plugins.operating.age_structured.census import Census, at_length
from mse_plugins.operating.age_structured.equilibria import Equilibria
from mse_plugins.operating.age_structured.recruiting import Recruiting
from mse_plugins.operating.age_structured.references import Points, equilibria, references
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.density import UNBOUNDED, Settled, settled
from mse_plugins.operating.fishery.fleet_settings import Fishing
from mse_plugins.operating.fishery.history import Past
from mse_plugins.operating.fishery.schedule import moved
from mse_plugins.operating.fishery.stock import State, Stock, Wish, by_season, by_year
from mse_plugins.operating.fishery.year import Fished, Year

#: The quantities of `Truth.get` that a census gives.
_COUNTED: dict[str, Callable[[Census], Floats]] = {
    name: method for name, method in vars(Census).items() if callable(method) and not name.startswith("_")
}


class AgeDynamics(Stock):
    """Its state is `numbers`, and what `recruiting` keeps. The year's parameters are `life` and `schedule`."""

    #: That of one copy of the replicates, which is enough for totals; and for the whole block, once that is asked for.
    _life_once: Life
    _life: Life | None

    def __init__(
        self, name: str, settings: AgeStock, block: Block, fleets: Mapping[str, Fishing], seasons: tuple[float, ...]
    ) -> None:
        #: What its links read this year, for the whole stock.
        self._states: dict[str, Floats] = {}
        super().__init__(replace(block, states=self._states))
        self.name, self.settings = name, settings
        self.biology = Biology(settings, self.block, fleets.values(), seasons)
        self.rows, self.recruiting = self.biology.rows, Recruiting(self.biology)
        self.past = Past(settings.history, block, tuple(fleets), settings.share) if settings.history else None
        self._first_simulated = self.biology.first_simulated
        #: The biomass of each predator, at the start of the simulation and now.
        self._first_predators: dict[str, Floats] = {}
        self._predators: dict[str, Floats] = {}
        self._last_year: Fished | None = None
        self._ssb: Floats | None = None
        self._awaits_residual = bool(settings.assessed and settings.assessed.last_residual)
        once = self.biology.once
        spr0 = equilibria(once, block.expected_in(block.frame.first_year)._replace(year=None), {}).spr0()
        once.recruiting.set_spr0(spr0)
        self.biology.recruiting.set_spr0(block.random.copied(spr0))

    # The start

    def _starting_equilibrium(self, predators: Mapping[str, Floats]) -> Floats:
        assert self.settings.initial_f
        f = self.settings.initial_f.at(self.block, "initial_f", None)[:, 0] * (not self.block.never_fished)
        found = equilibria(self.biology, self.block.expected_in(self.year), predators)
        if isinstance(found, Equilibria):
            return found.numbers(f)
        states = found.starting(f)
        self._follow(states)
        self._set_parameters()
        return dense(states["numbers_at_age"])

    def start_among(self, stocks: Mapping[str, Stock]) -> None:
        # Half a step at a time, since a stock that eats its own young would otherwise swing for ever.
        among = self._starting_equilibrium(self._biomass_of_predators(stocks)) * self.biology.starting_errors()
        self.numbers = (self.numbers + among) / 2

    def _follow(self, states: Mapping[str, Floats]) -> None:
        self._states.update({name: states[name] / self.settings.share for name in self.settings.states})

    def _own_states(self) -> Settled:
        numbers = added(self.numbers * (self.schedule.seasons[0].span > 0))
        return {"biomass": self.biomass(), "ssb": self.ssb(), "numbers": numbers}

    def _follow_first_numbers(self) -> None:
        """No year comes before the first, so its links get the states that its own numbers then have, unfished."""

        def given(states: Mapping[str, Floats]) -> Settled:
            self._follow(states)
            self._set_parameters()
            return self._own_states()

        names = self.settings.states
        guess = given(dict.fromkeys(names, np.zeros(self.size)))
        given(settled(given, {name: guess[name] for name in names}))

    # Each year

    def _set_parameters(self) -> None:
        self._life_once, self.schedule = self.biology.in_year(self.year)
        self._life, self._ssb = self._life_once if self.block.random.copies == 1 else None, None

    @property
    def life(self) -> Life:
        self._life = self._life or self._life_once.mapped(self.biology.copied)
        return self._life

    def _survivors(self) -> Floats:
        """Last year's, once they have grown older and moved."""
        fished = self.fished
        older = self.rows.grow_older(fished.survivors)
        del fished.survivors  # they are used up
        return moved(older, fished.schedule.last_movement)

    def _add_recruits(self, numbers: Floats, recruits: Floats) -> Floats:
        numbers[self.rows.recruits] = recruits * self.life.recruit_shares if self.rows.groups > 1 else recruits
        return numbers

    def advance(self, year: int) -> None:
        settings, first = self.settings, year == self.block.frame.start_year
        if not first:
            self._last_year = self.fished
            self.recruiting.note_spawning(year - 1, self.ssb())
            if settings.states:
                self._follow(self._own_states())
        self.year, self.awaits_spawning, self.awaits_predators = year, False, False
        if not (first and settings.states):  # those wait for the numbers
            self._set_parameters()
        if year > self._first_simulated:
            self.numbers = self._survivors()
            if year == self.block.frame.first_year:
                self.numbers *= self.biology.errors_after_history()
            self._recruit()
        elif settings.initial_f and year == self._first_simulated:
            self.numbers = self._starting_equilibrium({}) * self.biology.starting_errors()
            eaten_young = set(settings.recruitment.covariates) - set(self.block.drivers)
            self.awaits_predators = bool(settings.predation or eaten_young)
        elif year == self._first_simulated and not first:
            self._follow_assessment()
        else:
            self.numbers = self.biology.starting_numbers(year)
            if year == self._first_simulated:
                self.numbers *= self.biology.starting_errors()
            if first and settings.states:
                self._follow_first_numbers()
            if self.block.never_fished and not first:  # only the recruits are replayed
                recruits, self.numbers = self.numbers[self.rows.recruits], self._survivors()
                self.numbers[self.rows.recruits] = recruits

    def state(self) -> State:
        return State(self.numbers.copy(), dict(self.recruiting.spawned))

    def begin_from(self, year: int, state: State) -> None:
        self.year, self.numbers = year, dense(state.numbers, self.rows.count, self.size)
        self.recruiting.spawned = {year: dense(ssb, self.size) for year, ssb in state.spawned.items()}
        self._set_parameters()

    def _follow_assessment(self) -> None:
        """The first simulated year, which starts from the stated numbers or else from the assessment's survivors."""
        stock, recruits = self.settings, self.rows.recruits
        stated = self.biology.starting_numbers(self.year) if stock.numbers else None
        self.numbers = self._survivors() if stated is None or self.block.never_fished else stated
        if stated is not None:
            self.numbers[recruits] = stated[recruits]
        self.numbers *= self.biology.starting_errors()
        if stated is None or stock.first_recruits == "drawn":
            self.numbers[recruits] = 0.0
            self._recruit()

    def _recruit(self) -> None:
        if self.past and (known := self.past.recruits(self.year)) is not None:
            self._add_recruits(self.numbers, known)
            return
        if self._awaits_residual:
            self.recruiting.go_on_from(self.year - 1, added(self.fished.starts[0][self.rows.recruits]))
            self._awaits_residual = False
        self.recruiting.draw(self.year)
        self.awaits_spawning = self.settings.lag == 0
        if self.settings.lag:
            self._add_recruits(self.numbers, self.recruiting.lagged(self.year))

    def _biomass_of_predators(self, stocks: Mapping[str, Stock]) -> dict[str, Floats]:
        named = [*self.settings.predation, *self.settings.recruitment.covariates]
        return {name: stocks[name].biomass() for name in named if name in stocks}

    def interact(self, stocks: Mapping[str, Stock]) -> None:
        if self.settings.predation or self.settings.recruitment.covariates:
            self._predators = self._biomass_of_predators(stocks)
            self._first_predators = self._first_predators or self._predators
            self.recruiting.note_covariates(self.year, self._predators)
            if self.year >= self._first_simulated:
                self.schedule = self.biology.preyed_on(self.schedule, self._predators, self.year)
        if self.awaits_spawning:
            self.numbers = self.respawned(self.fished)  # on last year's F, until this year's is known
            self.awaits_spawning = self.biology.spawning.after_fishing

    def respawned(self, fished: Fished) -> Floats:
        ssb = Census(self.biology, self.life, self.at_start(), fished).ssb_at_spawning()
        return self._add_recruits(self.numbers.copy(), self.recruiting.from_ssb(self.year, ssb))

    def take(self, fished: Fished) -> None:
        super().take(fished)
        self._ssb = self._ssb if self._life_once.spawns.at_year_start else None

    def past_wish(self) -> Wish:
        f = self.biology.assessed("f", self.year)
        return super().past_wish() if f is None else Wish("f", dense(self.rows.fbar(f[0]), self.size))

    def replayed(self, year: Year) -> Fished | None:
        """The assessment's F by row, spread over fleets and seasons as their usual efforts would spread it."""
        if (f := self.biology.assessed("f", self.year)) is None:
            return None
        usual, level = year.schedule, dense(self.rows.fbar(f[0]), self.size)
        scale = np.where(level > 0, level, 1.0)
        wanted = f[0] / scale
        in_time = ratio(wanted, added(season.span for season in usual.seasons))
        seasons = []
        for season, gear_f in zip(usual.seasons, usual.usual, strict=True):
            even = ratio(in_time * usual.usual_level, added(gear_f))  # where no gear selects the row
            # Divided first, so that a lone gear's share is exactly 1, and its selectivity leaves no trace in rounding.
            dead = np.where(usual.pattern == 0, even, ratio(season.gears.dead, usual.pattern) * wanted)
            seasons.append(season._replace(gears=season.gears.with_dead(dense(dead))))
        assessed = Year(year.numbers, replace(usual, seasons=tuple(seasons)))
        effort = dense(ratio(scale, usual.usual_level), len(usual.in_quota), self.size)
        catch = self.settings.assessed.last_catch if self.settings.assessed else None
        if catch is not None and self.year == self._first_simulated - 1:
            times = assessed.solve(dense(catch * self.settings.share, self.size), effort, None, EXACT_MAX_F / scale)
            effort, level = effort * times, level * times
        fished = assessed.at_effort(effort)
        fished.level = level
        return fished

    def catchability(self) -> Floats:
        return self.settings.catchability.at(self.block, "catchability", self.year)[:, 0]

    # What is seen and recorded

    def census(self, timing: float = 0.0, area: str | None = None) -> Census:
        return Census(self.biology, self.life, self.at_start(), self.fished, timing, area)

    def biomass(self) -> Floats:
        return total(self.numbers, self._life_once.biomass[0])

    def ssb(self) -> Floats:
        if self._ssb is None and self._life_once.spawns.at_year_start:
            self._ssb = total(self.numbers, self._life_once.spawning[0])
        elif self._ssb is None:
            self._ssb = self.census().ssb_at_spawning()
        return self._ssb

    @cached_property
    def references(self) -> Points:
        return references(self.name, self.biology, self._first_predators)

    def believed_references(self, natural_mortality: float | list[float]) -> Points:
        return references(self.name, self.biology, self._first_predators, natural_mortality)

    def by_age(self, rows: Floats) -> Floats:
        return self.rows.by_age(rows)

    def at_length(self, closed: bool = False) -> Floats:
        seasons = zip(self.schedule.seasons, self.schedule.usual, strict=True)
        would_catch = [own.gears.dead * f[:, None] * own.span * self.numbers for own, f in seasons if closed]
        return at_length(self.biology, self.year, would_catch or self.fished.by_gear_and_row())

    def _recruitment_level(self) -> Floats:
        ssb, biology = self.references["ssb0"][:, None] / self.settings.share, self.biology
        now, usual = (
            self.settings.recruitment.recruits(ssb, year, biology.recruiting) * biology.recruitment_multiplier(year)
            for year in (self.year, None)
        )
        return ratio(now, usual)[:, 0]

    def _last_f(self) -> Floats:
        if self._last_year is None:
            return np.full((self.size, self.rows.ages.count), np.nan)
        return self.rows.mean_by_age(self._last_year.f_by_row, self._last_year.starts[0])

    def get(self, name: str, timing: float, area: str | None = None) -> Floats:
        if name == "ssb" and not (timing or area) and self._life_once.spawns.at_year_start:
            return self.ssb()
        if name in _COUNTED:
            return _COUNTED[name](self.census(timing, area))
        if name == "last_f":
            return self._last_f()
        if name == "recruitment_level":
            return self._recruitment_level()
        if name == "condition_level":
            census = self.census(timing)
            return ratio(census.biomass(), replace(census, life=self.biology.life(None)).biomass(), 1.0)
        return self.references[name]

    def outcome(self) -> dict[str, Floats]:
        recruits = self.numbers[0] if self.rows.groups == 1 else added(self.numbers[self.rows.recruits])
        return {
            "ssb": self.ssb(),
            "biomass": self.biomass(),
            "recruitment": recruits,
            "catch": self.fished.catch,
            "fishing_mortality": self.fished.level,
        }

    def details(self) -> dict[str, Floats]:
        wanted, fished, rows, out = self.block.frame.detail, self.fished, self.rows, {}
        if self.biology.discards:
            out["landings"] = fished.total(lambda gears: gears.landings)
        if "reference_points" in wanted:
            out |= by_year(equilibria(self.biology, self.block.conditions_in(self.year), self._predators).references())
        if "age" in wanted:
            census = self.census()
            out |= {"numbers_at_age": census.numbers(), "f_at_age": rows.mean_by_age(fished.f_by_row, self.numbers)}
            out |= {"catch_at_age": rows.by_age(fished.caught), "weight_at_age": census.weight()}
            out["maturity_at_age"] = rows.mean_by_age(self.life.maturity[0], self.numbers)
        if "season" in wanted:
            out |= by_season(fished)
        if "area" in wanted and rows.areas:
            out["biomass_by_area"] = rows.by_area(self.numbers * self.life.biomass[0])
            out["catch_by_area"] = rows.by_area(added(added(fished.by_gear_and_row(lambda gears: gears.catch))))
        return out

    def coordinates(self) -> Mapping[str, tuple[object, ...]]:
        return {"age": tuple(self.rows.ages.values.tolist()), "area": self.rows.areas}

    def cautions(self) -> list[str]:
        return [UNBOUNDED] if self.settings.states and np.isnan(self.references["ssb0"]).any() else []

    def summary(self) -> dict[str, Floats]:
        points = {name: values for name, values in self.references.items() if name != "biomass0"}
        if self.settings.ssb_limit is not None:
            points["ssb_limit"] = dense(
                by_replicate(self.settings.ssb_limit, self.block) * self.settings.share, self.size
            )
        return points | {"ssb_end": self.census().ssb()}
