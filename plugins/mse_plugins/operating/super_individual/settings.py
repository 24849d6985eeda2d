"""The settings and per-recruit sums of a stock of super-individuals."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from mse_core.kernels import Floats, baranov, dense, lognormal_factor, total
from mse_core.plugin import (
    Ages,
    Conditions,
    Faults,
    Frame,
    Layout,
    OperatingModel,
    Positive,
    Random,
    Settings,
    StockRecruit,
    Unit,
    Varying,
    limits,
    offer_states,
    setting,
    states_read,
    suggest,
    walk,
)
from mse_plugins.operating.fishery.stock import AT_AGE
from mse_plugins.operating.super_individual.individuals import TRAITS, grown, life_of, newborn, ripeness

_CV = Annotated[float, Field(ge=0, le=2)]
_MULTIPLIER = Annotated[float, Field(gt=0)]
_COHORT = 400
#: The values of F at which a cohort is followed.
F_GRID = np.append(0.0, np.geomspace(0.01, 5, 23))


class Priming(Settings):
    """The years that build the first year's stock: constant F, no drivers, and recruits at the top of the curve."""

    f: float = setting(0.0, "Fishing mortality", "1/year", ge=0, le=20)
    years: int | None = setting(
        None,
        "Unobserved years; by default the number of ages, or thrice that if links follow a state",
        "years",
        ge=1,
        le=limits.YEARS,
    )
    observed_years: int = setting(
        10, "Further years, which give algorithms their first data", "years", ge=1, le=limits.YEARS
    )
    multipliers: dict[str, _MULTIPLIER] = setting(
        {}, "The environmental multiplier on any parameter, or on `recruitment`"
    )


class IndividualStock(OperatingModel):
    """What a study says of a stock of super-individuals."""

    stock: str = setting("stock", "The stock's name")
    individuals: int = setting(50, "New super-individuals a year", ge=1, le=20_000)
    first_age: int = setting(1, "The age at recruitment", "years", ge=0, le=100)
    ages: int = setting(
        20, "The number of ages. Older fish are merged into the last, one for one", ge=2, le=limits.AGES
    )
    seasons: int = setting(4, "Steps in a year", ge=1, le=52)
    spawning_season: int = setting(1, "The season at whose start SSB is counted", ge=1)
    recruiting_season: int = setting(1, "The season at whose start recruits enter", ge=1)
    linf: Positive = setting(..., "von Bertalanffy asymptotic length", "length")
    k: Positive = setting(..., "von Bertalanffy rate", "1/year")
    condition: Positive = setting(..., "Weight over length to the power", "kg")
    power: float = setting(3.0, "That power", gt=0, le=5)
    maturity_l50: Positive = setting(..., "Length at which half are mature", "length")
    maturity_slope: Positive = setting(..., "Slope of the maturity ogive there", "1/length")
    critical_condition: float = setting(0.0, "Condition below which a fish does not mature", ge=0)
    natural_mortality: Positive = setting(..., "Natural mortality", "1/year")
    selection_l50: Positive = setting(..., "Length at half selection", "length")
    selection_slope: Positive = setting(..., "Slope of selection there", "1/length")
    variation: dict[str, _CV] = setting({}, "By parameter: the CV of each super-individual's own lognormal value")
    recruitment: StockRecruit = setting(..., "A stock-recruit function")
    priming: Priming = setting({}, "How the first year's stock is built")
    length_classes: int = setting(70, "Classes up to 1.4 times `linf`; the last is open", ge=2, le=1000)
    ssb_limit: float | None = setting(None, "The limit for risk measures", "biomass", ge=0)
    biomass_unit: str = setting("t", "For labels")
    numbers_unit: str = setting("thousands", "For labels")

    def model_post_init(self, context: Any) -> None:
        offer_states(self)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Those that its parameters follow."""
        return states_read(self)

    @property
    def priming_years(self) -> int:
        # The first cohorts grow up in an empty sea, and their effect on later ones has to fade.
        return self.priming.years or self.ages * (3 if self.states else 1)

    @property
    def lag(self) -> int:
        return self.first_age if self.recruitment.lag is None else self.recruitment.lag

    @property
    def entry_age(self) -> float:
        return self.first_age + (self.recruiting_season - 1) / self.seasons

    @property
    def class_width(self) -> float:
        return 1.4 * float(self.linf.nominal()[0]) / self.length_classes

    def faults(self) -> Faults:
        for key, table, valid in (
            ("variation", self.variation, TRAITS),
            ("priming.multipliers", self.priming.multipliers, (*TRAITS, "recruitment")),
        ):
            for name in set(table) - set(valid):
                yield f"{key}.{name}", f"unknown parameter; {suggest(name, valid)}"
        for key in ("spawning_season", "recruiting_season"):
            if getattr(self, key) > self.seasons:
                yield key, f"should be at most {self.seasons}, the number of seasons"
        if self.lag == 0 and self.recruiting_season < self.spawning_season:
            yield "recruiting_season", "comes before spawning, so recruitment needs a lag"
        if self.individuals * self.ages * self.seasons > 10_000_000:
            yield "individuals", "times ages times seasons may be at most 10,000,000"
        for key, part in walk(self.recruitment, "recruitment"):
            if isinstance(part, Varying) and part.link and part.link.uses_length():
                yield f"{key}.link", "cannot depend on length"

    def faults_in(self, frame: Frame) -> Faults:
        for name in set(self.recruitment.covariates) - set(frame.drivers):
            yield f"recruitment.covariates.{name}", f"unknown driver; {suggest(name, frame.drivers)}"

    def layout(self) -> Layout:
        ages = Ages(self.first_age, self.ages)
        lengths = tuple(((np.arange(self.length_classes) + 0.5) * self.class_width).tolist())
        unit = Unit(
            AT_AGE | {"catch_at_length", "mean_length", "growth_level"},
            ages,
            (self.stock,),
            lengths,
            spawning_time=(self.spawning_season - 1) / self.seasons,
            seasons=(1 / self.seasons,) * self.seasons,
        )
        details = {"age": tuple(ages.values.tolist()), "length": lengths, "season": tuple(range(1, self.seasons + 1))}
        labels = self.biomass_unit, self.numbers_unit
        return Layout(
            (self.stock,), {self.stock: unit}, self.priming.observed_years, *labels, self.seasons, True, details
        )

    def work(self) -> float:
        return 0.05 * self.individuals * self.ages * self.seasons

    def block_size(self) -> int:
        return max(min(32, 2_000_000 // (self.individuals * self.ages * self.seasons)), 1)

    @cached_property
    def _cohorts(self) -> dict[str, tuple[Floats, Floats]]:
        return {}

    @cached_property
    def kept_references(self) -> dict[str, dict[str, Floats]]:
        """Those under density dependence, by what they depend on."""
        return {}

    def _means(self, year: int | None, frame: Frame) -> dict[str, Floats]:
        traits = {name: getattr(self, name) for name in TRAITS}
        return {
            name: own.nominal() * (1.0 if year is None else own.planned(year, frame)) for name, own in traits.items()
        }

    def per_recruit(self, conditions: Conditions, frame: Frame) -> tuple[Floats, Floats]:
        """A grid of F, and what `cohort` gives on it. It is slow, and so is kept."""
        means = self._means(conditions.year, frame)
        key = str([own.tolist() for own in (*means.values(), *conditions.drivers.values())])
        if key not in self._cohorts:
            self._cohorts[key] = F_GRID, self.cohort(conditions, frame, F_GRID)
        return self._cohorts[key]

    def cohort(self, conditions: Conditions, frame: Frame, f: Floats) -> Floats:
        """Per recruit, by F: yield, SSB, and at the start of the year SSB, biomass and numbers.

        One cohort, whose parameters are spread evenly over their distributions, is followed until it has died out.
        Any states in the conditions have one value for each F.
        """
        means, columns = self._means(conditions.year, frame), len(f) if conditions.states else 1
        order = Random(0, range(len(TRAITS) + 1)).uniform("cohort", None, _COHORT).argsort(axis=1)
        spread = ((order + 0.5) / _COHORT)[..., None]
        own = {
            name: means[name] * lognormal_factor(ndtri(draws), self.variation.get(name, 0.0))
            for name, draws in zip(TRAITS, spread, strict=False)
        }
        links = {name: link for name in TRAITS if (link := getattr(self, name).link)}
        links = {name: link for name, link in links.items() if conditions.states or not link.states()}
        ripe = dense(ripeness(spread[-1]), _COHORT, columns)

        def traits_at(length: Floats) -> dict[str, Floats]:
            return own | {
                name: own[name] * link.multiplier(conditions.link_input, length.T).T for name, link in links.items()
            }

        traits = traits_at(dense(-means["linf"] * np.expm1(-means["k"] * self.entry_age), _COHORT, columns))
        life = life_of(traits, ripe, self.seasons, self.critical_condition)
        bodies = newborn(-life.linf * np.expm1(-traits["k"] * (self.entry_age - 1 / self.seasons)))
        numbers = dense(1 / _COHORT, _COHORT, len(f))
        caught = np.empty((_COHORT, len(f)))
        sums = np.zeros((5, len(f)))
        duration = np.full(_COHORT, 1 / self.seasons)
        for step in range(self.recruiting_season - 1, 300 * self.seasons):
            if step % self.seasons == 0 and step and any(link.uses_length() for link in links.values()):
                life = life_of(traits_at(bodies.length), ripe, self.seasons, self.critical_condition)
            bodies, m = grown(life, self.power, bodies), dense(life.m, _COHORT, len(f))
            weight = dense(bodies.weight, *numbers.shape)
            if step % self.seasons in (0, self.spawning_season - 1):
                ssb = total(numbers, weight * bodies.mature)
                unborn = self.lag == 0 and step == self.recruiting_season - 1
                sums[1] += ssb * (step % self.seasons == self.spawning_season - 1 and not unborn)
                sums[2:] += np.array([ssb, total(numbers, weight), numbers.sum(axis=0)]) * (step % self.seasons == 0)
            before, numbers = numbers, np.empty_like(numbers)
            baranov(before, bodies.selection * f, m, duration, caught, numbers)
            sums[0] += total(caught, weight)
            if numbers.sum(axis=0).max() < 1e-6:
                break
        return sums
