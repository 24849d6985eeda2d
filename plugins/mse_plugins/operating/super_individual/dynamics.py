"""A population of super-individuals, season by season."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from mse_core.kernels import Floats, added, baranov, dense, ratio, solve_f, total
from mse_core.plugin import Block, Order, Population
from mse_plugins.biology.deviations import Deviations
from mse_plugins.operating.density import UNBOUNDED
from mse_plugins.operating.super_individual.equilibrium import density_references
from mse_plugins.operating.super_individual.individuals import TRAITS, Bodies, grown, life_of, newborn, ripeness
from mse_plugins.operating.super_individual.settings import IndividualStock
from mse_plugins.operating.super_individual.view import IndividualView


class Individuals(Population):
    """Each cohort keeps one slot of rows until it is merged into the last slot, the plus group."""

    heeds_by_quota: ClassVar[bool] = True

    def __init__(self, model: IndividualStock, block: Block) -> None:
        #: What links read this year. Priming starts from an empty sea.
        self._states: dict[str, Floats] = dict.fromkeys(model.states, np.zeros(block.size))
        block = replace(block, states=self._states)
        self.model, self.block, self.size = model, block, block.size
        shape = (model.ages * model.individuals, block.size)
        self.recruiting = block.within("recruitment")
        self._expected = block.expected_in(block.frame.first_year)
        if model.states:
            self.recruiting.set_spr0(density_references(model, self.recruiting)["spr0"])
        else:
            unchanged = model.per_recruit(self._expected._replace(year=None), block.frame)
            self.recruiting.set_spr0(unchanged[1][1, :1])
        self._deviations = Deviations(model.recruitment, self.recruiting)
        self._own = {name: np.ones(shape) for name in TRAITS if model.variation.get(name)} | {
            "ripeness": np.zeros(shape)
        }
        self._zeros = np.zeros(shape)
        self._duration = np.full(shape[0], 1 / model.seasons)
        #: By season; `numbers` also has the survivors.
        self.bodies = [newborn(self._zeros) for _ in range(model.seasons)]
        self.numbers: Floats = np.zeros((model.seasons + 1, *shape))
        self.caught: Floats = np.zeros((model.seasons, *shape))
        self.f: Floats = np.zeros((model.seasons, block.size))
        self.catch: Floats = np.zeros_like(self.f)
        self.spawned: dict[int, Floats] = {}
        self.levels: dict[str, Floats] = {}
        self.view = IndividualView(self)
        self._first = block.frame.start_year - model.priming_years
        for year in range(self._first, block.frame.start_year):
            self.begin_year(year)
            self.fish(None)

    def _slot(self, position: int) -> slice:
        return slice(position * self.model.individuals, (position + 1) * self.model.individuals)

    def _merge(self, oldest: slice, numbers: Floats, bodies: Bodies) -> None:
        """Pool each of the oldest with one in the plus group, keeping their numbers and nearly their biomass."""
        plus, power = self._slot(self.model.ages - 1), self.model.power
        share = ratio(numbers[oldest], numbers[oldest] + numbers[plus], 1.0)
        bodies.length[plus] = (share * bodies.length[oldest] ** power + (1 - share) * bodies.length[plus] ** power) ** (
            1 / power
        )
        for values in (bodies.mature, *self._own.values()):
            values[plus] += share * (values[oldest] - values[plus])
        numbers[plus] += numbers[oldest]
        numbers[oldest] = bodies.mature[oldest] = 0.0

    def _trait(self, name: str, length: Floats, rows: slice) -> Floats:
        """The parameter in this year, for fish of these lengths."""
        given = getattr(self.model, name)
        primed = self.year < self.block.frame.first_year
        standard = given.at(self.block, name, None).T
        value = (
            standard * self.model.priming.multipliers.get(name, 1.0)
            if primed
            else given.at(self.block, name, self.year, linked=False).T
        )
        if given.link and (given.link.states() or not primed):
            multiplier = given.link.state_multiplier if primed else given.link.multiplier
            value = value * multiplier(lambda x: self.block.link_input(x, self.year), length.T).T
        self.levels[name] = value / standard
        return value * self._own[name][rows] if name in self._own else value

    def _own_states(self) -> dict[str, Floats]:
        numbers = total(self.numbers[0], np.ones_like(self._zeros))
        return {"biomass": self.view.get("biomass"), "ssb": self.spawned[self.year], "numbers": numbers}

    def begin_year(self, year: int) -> None:
        model, last, random = self.model, self.bodies[-1], self.block.random
        self.view.close_year(year > self.block.frame.start_year - 1)
        if model.states and year > self._first:
            self._states.update(self._own_states())
        self.year, position = year, (year - self._first) % (model.ages - 1)
        self.new = self._slot(position)
        self.age_of_slot = np.append((position - np.arange(model.ages - 1)) % (model.ages - 1), model.ages - 1)
        self.numbers[0] = self.numbers[-1]
        self._merge(self.new, self.numbers[0], last)
        for name, own in self._own.items():
            cv = model.variation.get(name, 0.0)
            drawn = (
                random.lognormal(name, year, cv, model.individuals)
                if cv
                else ripeness(random.uniform(name, year, model.individuals))
            )
            own[self.new] = drawn.T
        # Recruits wait at their length of entry, and do not grow until the season after it.
        nominal = dense(
            -model.linf.nominal() * np.expm1(-model.k.nominal() * model.entry_age), model.individuals, self.size
        )
        linf, k = (self._trait(name, nominal, self.new) for name in ("linf", "k"))
        last.length[self.new] = -linf * np.expm1(-k * model.entry_age)
        traits = {name: self._trait(name, last.length, slice(None)) for name in TRAITS}
        self.life = life_of(traits, self._own["ripeness"], model.seasons, model.critical_condition)
        self._growth = self.life.growth[self.new].copy()
        self._multiplier = self._deviations.next(year)
        self.spawned.pop(year - model.lag - 2, None)
        self.recruits = self._recruits() if model.lag else np.zeros(self.size)
        self._open(0)

    def _recruits(self) -> Floats:
        curve, primed = self.model.recruitment, self.year < self.block.frame.first_year
        if primed:
            return self._top * self.model.priming.multipliers.get("recruitment", 1.0) * self._multiplier
        spawned = max(self.year - self.model.lag, self._first)
        terms = sum(c * self.block.driver(name, spawned) for name, c in curve.covariates.items())
        return (
            curve.recruits(self.spawned[spawned][:, None], self.year, self.recruiting)[:, 0]
            * np.exp(terms)
            * self._multiplier
        )

    @cached_property
    def _top(self) -> Floats:
        return self.model.recruitment.recruits(
            dense(np.geomspace(1e-6, 1e24, 1500), self.size, 1500), None, self.recruiting
        ).max(axis=1)

    def _open(self, season: int) -> None:
        """Grow and mature, then recruit and spawn. Recruits without a lag come after the spawning that makes them."""
        model, bodies = self.model, self.bodies[season]
        self.life.growth[self.new] = self._growth * (season >= model.recruiting_season)
        grown(self.life, model.power, self.bodies[season - 1], bodies)
        recruiting = season == model.recruiting_season - 1
        if recruiting:
            self.numbers[season, self.new] = self.recruits / model.individuals if model.lag else 0.0
        if season == model.spawning_season - 1:
            self.spawned[self.year] = total(self.numbers[season], bodies.weight * bodies.mature)
        if recruiting and not model.lag:
            self.recruits = self._recruits()
            self.numbers[season, self.new] = self.recruits / model.individuals

    def fish(self, order: Order | None) -> Floats:
        seasons = self.model.seasons
        order = order or Order("f", np.full((self.size, 1), self.model.priming.f * (not self.block.never_fished)))
        most = np.full(self.size, order.max_f)
        still_open = np.ones(self.size, bool)
        by_quota = np.ravel(order.is_quota())
        for season, share in enumerate(order.season_shares or [1 / seasons] * seasons):
            if season:
                self._open(season)
            numbers, bodies, m = self.numbers[season], self.bodies[season], self.life.m
            f = np.minimum(order.value[:, 0], most)
            if by_quota.any():
                quota = order.value[:, 0] * share * still_open * by_quota
                taking = solve_f(quota, numbers * bodies.weight, bodies.selection, self._zeros, m, self._duration, most)
                still_open &= (taking < most) | (order.season_shares is None)
                f = np.where(by_quota, taking * still_open, f)
            baranov(numbers, bodies.selection * f, m, self._duration, self.caught[season], self.numbers[season + 1])
            self.f[season], self.catch[season] = f, total(self.caught[season], bodies.weight)
        return added(self.catch)[:, None]

    def mean_f(self) -> Floats:
        return added(self.f) / self.model.seasons

    def catch_under(self, order: Order) -> Floats:
        return self.fish(order)  # fishing again replaces it

    def truth(self, unit: str) -> IndividualView:
        return self.view

    def outcome(self) -> dict[str, Floats]:
        out = {
            "ssb": self.spawned[self.year],
            "biomass": self.view.get("biomass"),
            "recruitment": self.recruits,
            "catch": added(self.catch),
            "fishing_mortality": self.mean_f(),
        }
        return {name: np.asarray(values)[:, None] for name, values in (out | self.view.details()).items()}

    @cached_property
    def references(self) -> dict[str, Floats]:
        from scipy.interpolate import CubicSpline

        if self.model.states:
            points = density_references(self.model, self.recruiting)
            return {name: values for name, values in points.items() if name != "spr0"}
        model, (coarse, sums) = self.model, self.model.per_recruit(self._expected, self.block.frame)
        f = np.append(0.0, np.geomspace(0.005, coarse[-1], 700))
        harvest, spr, spr_at_start, biomass = np.maximum(CubicSpline(coarse, sums[:4], axis=1)(f), 0.0)
        covariates = model.recruitment.covariates.items()
        scale = np.exp(sum(c * self._expected.drivers[name] for name, c in covariates))
        recruits = scale * model.recruitment.equilibrium(
            dense(spr * scale, self.size, len(f)), self.recruiting.under(self._expected)
        )
        best = (recruits * harvest).argmax(axis=1)
        at_best = recruits[np.arange(self.size), best]
        unfished = {"ssb0": spr[0], "ssb0_end": spr_at_start[0], "biomass0": biomass[0]}
        points = {name: recruits[:, 0] * value for name, value in unfished.items()}
        return points | {"ssb_msy": at_best * spr[best], "f_msy": f[best], "msy": at_best * harvest[best]}

    def cautions(self) -> Mapping[str, float]:
        return {UNBOUNDED: 0.0} if self.model.states and np.isnan(self.references["ssb0"]).any() else {}

    def summary(self) -> dict[str, Floats]:
        points = {name: values for name, values in self.references.items() if name != "biomass0"}
        limit = {} if self.model.ssb_limit is None else {"ssb_limit": np.full(self.size, self.model.ssb_limit)}
        return {name: values[:, None] for name, values in (points | limit | {"ssb_end": self.view.get("ssb")}).items()}
