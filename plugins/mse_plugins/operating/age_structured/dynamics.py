"""An age-structured stock, year by year."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from mse_core.kernels import Floats, added, compact, dense, grow_older, ratio, shared, total
from mse_core.plugin import Block, Conditions, all_steady, any_drawn
from mse_plugins.biology.deviations import Deviations
from mse_plugins.operating.age_structured.biology import Biology
from mse_plugins.operating.age_structured.density_equilibrium import DensityEquilibria
from mse_plugins.operating.age_structured.equilibrium import Equilibria
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.density import Settled, settled
from mse_plugins.operating.fishery.stock import Stock, Wish, by_year


class AgeDynamics(Stock):
    def __init__(self, settings: AgeStock, block: Block) -> None:
        #: What its links read this year, for the whole stock.
        self._states: dict[str, Floats] = {}
        block = replace(block, states=self._states)
        super().__init__(block, settings.ages.count)
        self.settings, self.ages, self.duration = settings, settings.ages, settings.ages.duration
        self.biology = Biology(settings, block)
        self._deviations = Deviations(settings.recruitment, self.biology.recruiting)
        self._start = block.frame.first_year - (settings.history.years if settings.history else 0)
        self._spawned: dict[int, Floats] = {}
        self._terms: dict[int, Any] = {}
        #: The biomass of each predator, at the start of the simulation and now.
        self._first_predators: dict[str, Floats] = {}
        self._predators: dict[str, Floats] = {}
        self._believed: dict[str, dict[str, Floats]] = {}
        self._last_f: Floats = self.zeros + np.nan
        self._multiplier: Floats = np.ones(block.size)
        #: This year's recruits over those of the curve.
        self.deviation = np.ones(block.size)
        self._start_ssb: Floats | None = None
        self._spawners: tuple[Any, Any, Any] = None, None, None
        #: The fleets' joint selectivity, where it differs from the stock's.
        self.pattern: Floats | None = None
        self.pattern_under: Callable[[Conditions], Floats] | None = None
        self._expected = block.expected_in(block.frame.first_year)
        unchanged = self.equilibria(self._expected._replace(year=None), {})
        self.biology.recruiting.set_spr0(unchanged.spr0())

    def equilibria(self, conditions: Conditions, predators: Mapping[str, Floats]) -> Equilibria | DensityEquilibria:
        """`predators` is the biomass of those that count."""
        fixed = partial(self._fixed_equilibria, predators=predators)
        return DensityEquilibria(fixed, conditions) if self.settings.states else fixed(conditions)

    def _fixed_equilibria(self, conditions: Conditions, predators: Mapping[str, Floats]) -> Equilibria:
        settings, biology = self.settings, self.biology.under(conditions)
        m = biology.values("natural_mortality", None)
        for name, rate in settings.predation.items() if predators else ():
            m = m + rate.at(biology.block, f"predation.{name}", None) * predators[name][:, None]
        levels = {**conditions.drivers, **predators}
        terms = sum(c * levels.get(name, 0.0) for name, c in settings.recruitment.covariates.items())
        pattern = self.pattern_under(conditions) if self.pattern_under else biology.values("selectivity", None)
        alike = not (any_drawn(settings) or settings.recruitment.differs_by_replicate() or self.pattern_under)
        alike = alike and all(len(level) == 1 for level in levels.values())
        return Equilibria(biology, pattern, m, np.exp(np.minimum(terms, 100.0)), 1 if alike else self.size)

    def _biomass_of_predators(self, stocks: Mapping[str, Stock]) -> dict[str, Floats]:
        named = [*self.settings.predation, *self.settings.recruitment.covariates]
        return {name: stocks[name].get("biomass", 0.0) for name in named if name in stocks}

    def _starting_equilibrium(self, predators: Mapping[str, Floats]) -> Floats:
        assert self.settings.initial_f
        f = self.settings.initial_f.at(self.block, "initial_f", None)[:, 0] * (not self.block.never_fished)
        equilibria = self.equilibria(self.block.expected_in(self.year), predators)
        if isinstance(equilibria, Equilibria):
            return equilibria.numbers(f)
        found = equilibria.starting(f)
        self._follow(found)
        self._set_parameters()
        return dense(found["numbers_at_age"])

    def _follow(self, states: Mapping[str, Floats]) -> None:
        self._states.update({name: states[name] / self.settings.share for name in self.settings.states})

    def _own_states(self) -> Settled:
        return {"biomass": total(self.numbers, self.weight), "ssb": self.ssb(), "numbers": added(self.numbers)}

    def _follow_first_numbers(self) -> None:
        """No year comes before the first, so its links get the states that its own numbers then have, unfished."""

        def given(states: Mapping[str, Floats]) -> Settled:
            self._follow(states)
            self._set_parameters()
            return self._own_states()

        names = self.settings.states
        guess = given(dict.fromkeys(names, np.zeros(self.size)))
        given(settled(given, {name: guess[name] for name in names}))

    def start_among(self, stocks: Mapping[str, Stock]) -> None:
        # Half a step at a time, since a stock that eats its own young would otherwise swing for ever.
        self.numbers = (self.numbers + self._starting_equilibrium(self._biomass_of_predators(stocks))) / 2

    def _replayed(self, name: str) -> Floats | None:
        rows = getattr(self.settings.assessed, name, None) if self.year < self._start else None
        return rows and dense(np.array(rows[self.year - self._start])[:, None], *self.zeros.shape)

    def _rows(self, name: str) -> Floats:
        replayed = self._replayed(name)
        return self.biology.rows(name, self.year) if replayed is None else replayed

    def _set_parameters(self) -> None:
        settings, year, self._start_ssb = self.settings, self.year, None
        self.weight, self.maturity, self.m = (
            self._rows("weight"),
            self._rows("maturity"),
            self._rows("natural_mortality"),
        )
        self.catch_weight = self._rows("catch_weight") if settings.catch_weight or year < self._start else self.weight
        self.selectivity = self.biology.rows("selectivity", year)

    def advance(self, year: int) -> None:
        settings, first = self.settings, year == self.block.frame.start_year
        if not first:
            self._spawned[year - 1], self._last_f = self.ssb(), self.f
            self._spawned.pop(year - 2 - settings.lag, None)
            if settings.states:
                self._follow(self._own_states())
        self.year, self.awaits_spawning, self.awaits_predators = year, False, False
        if not (first and settings.states):  # those wait for the numbers
            self._set_parameters()
        if year > self._start:
            self.numbers = grow_older(self.survivors, settings.plus_group is True)
            self._recruit()
        elif settings.initial_f and year == self._start:
            self.numbers = self._starting_equilibrium({})
            eaten_young = set(settings.recruitment.covariates) - set(self.block.drivers)
            self.awaits_predators = bool(settings.predation or eaten_young)
        else:
            self.numbers = settings.share * self._rows("numbers")
            if first and settings.states:
                self._follow_first_numbers()
            if self.block.never_fished and not first:  # only the recruits are replayed
                self.numbers[1:] = grow_older(self.survivors, settings.plus_group is True)[1:]

    def _recruit(self) -> None:
        settings, year = self.settings, self.year
        known = settings.history.recruits or [] if settings.history else []
        if year - self._start <= len(known):
            self.numbers[0] = settings.share * known[year - self._start - 1]
            return
        self._multiplier = self._deviations.next(year)
        self.awaits_spawning = settings.lag == 0
        if settings.lag:
            first, spawned = self.block.frame.start_year, year - settings.lag
            ssb = self._spawned.get(spawned)
            if ssb is None:
                ssb = (
                    dense(settings.share * settings.past_ssb[spawned - first], self.size)
                    if settings.past_ssb
                    else self._spawned[first]
                )
            self._add_recruits(ssb, self._terms.get(max(spawned, first), 1.0))

    def _add_recruits(self, ssb: Floats, factor: Any) -> None:
        share = self.settings.share
        expected = self.settings.recruitment.recruits(ssb[:, None] / share, self.year, self.biology.recruiting)[:, 0]
        self.deviation = self._multiplier * (share * factor * self.biology.multiplier(self.year)[:, 0])
        self.numbers[0] = expected * self.deviation

    def interact(self, stocks: Mapping[str, Stock]) -> None:
        settings = self.settings
        if settings.predation or settings.recruitment.covariates:
            self._predators = self._biomass_of_predators(stocks)
            self._first_predators = self._first_predators or self._predators
        if settings.predation:
            eaten = sum(
                rate.at(self.block, f"predation.{name}", self.year).T * self._predators[name]
                for name, rate in settings.predation.items()
            )
            self.m = self.m + eaten * (self.year >= self._start)
        if terms := settings.recruitment.covariates:
            young = sum(c * self._predators[name] for name, c in terms.items() if name in stocks)
            weather = sum(c * self.block.driver(name, self.year) for name, c in terms.items() if name not in stocks)
            self._terms[self.year] = np.exp(np.minimum(young + weather, 100.0))
        if self.awaits_spawning:
            self.respawn()  # on last year's F, until this year's is known
            self.awaits_spawning = bool(np.any(self.ages.f_before_spawning))

    def respawn(self) -> None:
        self._add_recruits(self.ssb(), self._terms.get(self.year, 1.0))

    def _mature_weight(self) -> Floats:
        if self._spawners[0] is not self.weight or self._spawners[1] is not self.maturity:
            self._spawners = (
                self.weight,
                self.maturity,
                shared(compact(self.weight) * compact(self.maturity), self.size),
            )
        return self._spawners[2]

    def ssb(self) -> Floats:
        if self.ages.spawns_at_start:
            return self.start_ssb()
        return total(dense(self.numbers * self.ages.to_spawning(self.f.T, self.m.T).T), self._mature_weight())

    def start_ssb(self) -> Floats:
        if self._start_ssb is None:
            self._start_ssb = total(self.numbers, self._mature_weight())
        return self._start_ssb

    def past(self) -> Wish:
        if self.year >= self._start and self.settings.history:
            kind, value, _ = self.settings.history.wish(self.block.frame.first_year - self.year, self.size)
            return Wish(kind, value * self.settings.share if kind == "tac" else value)
        return Wish("f", self.ages.fbar(self._rows("f").T))

    def take(self, f: Floats, level: Floats) -> None:
        super().take(self._rows("f") if self.year < self._start and level.any() else f, level)

    def catchability(self) -> Floats:
        return self.settings.catchability.at(self.block, "catchability", self.year)[:, 0]

    def level_of(self, selectivity: Floats) -> Floats | float:
        return 1.0 if self.ages.fbar_ages is None else self.ages.fbar(selectivity.T)

    @cached_property
    def references(self) -> dict[str, Floats]:
        settings, equilibria = self.settings, self.equilibria(self._expected, self._first_predators)
        alike = isinstance(equilibria, Equilibria) and equilibria.size == 1 < self.size
        fixed = alike and all_steady(settings) and not settings.recruitment.covariates
        if fixed and "_references" in settings.__dict__:
            return {name: np.full(self.size, value) for name, value in settings.__dict__["_references"].items()}
        points = equilibria.references()
        if fixed:
            settings.__dict__["_references"] = {name: values[0] for name, values in points.items()}
        return points

    def believed_references(self, natural_mortality: Any) -> dict[str, Floats]:
        if (key := str(natural_mortality)) not in self._believed:
            equilibria = self.equilibria(self._expected, self._first_predators)
            self._believed[key] = equilibria.believing(natural_mortality).references()
        return self._believed[key]

    def at_length(self, numbers: Floats) -> Floats:
        """Numbers by length class, as (replicate, class), with normal lengths at each age."""
        middles = np.array(self.settings.lengths)
        mean = self.biology.values("length", self.year)[..., None]
        below = ndtr(ratio((middles[:-1] + middles[1:]) / 2 - mean, mean * self.settings.length_cv, np.inf))
        shares = np.diff(below, prepend=0.0, append=1.0)
        return added(numbers[age][:, None] * shares[:, age] for age in range(self.ages.count))

    def landed_weight(self) -> Floats:
        if not self.settings.discards:
            return self.catch_weight
        each = self.biology.rows("landings_weight", self.year) if self.settings.landings_weight else self.catch_weight
        return self.biology.rows("landed", self.year) * each

    def tac_weight(self) -> Floats:
        return self.landed_weight() if self.settings.tac_on == "landings" else self.catch_weight

    def get(self, name: str, timing: float) -> Floats:
        numbers = self.numbers * np.exp(-(self.f + self.m) * timing) if timing else self.numbers
        match name:
            case "biomass":
                return total(numbers, self.weight)
            case "ssb":
                return total(numbers, self._mature_weight()) if timing else self.start_ssb()
            case "ssb_at_spawning":
                return self.ssb()
            case "tac_weight":
                return dense(self.tac_weight().T)
            case "exploitable_biomass":
                return total(numbers, self.catch_weight * (self.selectivity if self.pattern is None else self.pattern))
            case "recruitment":
                return numbers[0].copy()
            case "recruitment_level":
                ssb, curve = self.references["ssb0"][:, None] / self.settings.share, self.settings.recruitment
                at = (
                    curve.recruits(ssb, y, self.biology.recruiting) * self.biology.multiplier(y)
                    for y in (self.year, None)
                )
                return ratio(*at)[:, 0]
            case "condition_level":
                return ratio(
                    total(numbers, self.weight),
                    total(numbers, dense(self.biology.values("weight", None).T, *numbers.shape)),
                    1.0,
                )
        by_age = {
            "numbers": numbers,
            "weight": self.weight,
            "catch_weight": self.catch_weight,
            "maturity": self.maturity,
            "natural_mortality": self.m,
            "selectivity": self.selectivity if self.pattern is None else self.pattern,
            "last_f": self._last_f,
        }
        return dense(by_age[name].T) if name in by_age else self.references[name]

    def outcome(self) -> dict[str, Floats]:
        out = {
            "ssb": self.ssb(),
            "biomass": total(self.numbers, self.weight),
            "recruitment": self.numbers[0],
            "catch": self.catch,
            "fishing_mortality": self.level,
        }
        if "reference_points" in self.block.frame.detail:
            out |= by_year(self.equilibria(self.block.conditions_in(self.year), self._predators).references())
        if self.settings.discards:
            out["landings"] = total(self.caught, self.landed_weight())
        if "age" in self.block.frame.detail:
            by_age = {
                "numbers": self.numbers,
                "f": self.f,
                "catch": self.caught,
                "weight": self.weight,
                "maturity": self.maturity,
            }
            out |= {f"{name}_at_age": rows.T for name, rows in by_age.items()}
        return out

    def summary(self) -> dict[str, Floats]:
        points = {name: values for name, values in self.references.items() if name != "biomass0"}
        limit = (
            {}
            if self.settings.ssb_limit is None
            else {"ssb_limit": np.full(self.size, self.settings.ssb_limit * self.settings.share)}
        )
        return points | limit | {"ssb_end": self.get("ssb", 0.0)}
