"""An assessment's years are the same in every replicate, and under every algorithm, so they are worked out once."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import Block, Order, Population, Settings, any_drawn, changes_in
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.past_answers import Living, Moment, PastAnswers, Question
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.view import View

#: What follows from the stock-recruit curve, which may differ between replicates whose past is the same.
_OF_THE_CURVE = {"ssb0", "biomass0", "ssb_msy", "f_msy", "msy", "recruitment_level"}
#: What follows from the stock's selectivity, which may be resampled in years whose F an assessment gives.
_OF_THE_GEAR = {"selectivity", "exploitable_biomass", "fleet_biomass", "catch_weight", "tac_weight", "mean_length"}


def _random_changes(settings: object) -> set[str]:
    return changes_in(settings) & {"resample", "annual_cv", "link"}


def _overruled(stock: AgeStock, assessed: set[str]) -> set[str]:
    """The keys that have no part in the assessed years, since the assessment has tables of its own."""
    is_yearly = stock.selectivity and all(part.season is None for part in stock.selectivity.parts)
    spawns_first = stock.spawning_season == 1  # or else the SSB that is foreseen before fishing follows the gear
    weighs_the_catch = not (stock.catch_weight or "catch_weight" in assessed)
    gear = {"selectivity"} if is_yearly and spawns_first else set()
    return (assessed | gear) - ({"weight"} if weighs_the_catch else set())


def years_alike(stock: AgeStock, fleets: Mapping[str, Settings]) -> int:
    """How many of a stock's first years no draw touches."""
    if (
        not stock.history_years
        or any_drawn(stock)
        or any(any_drawn(own) or _random_changes(own) for own in fleets.values())
    ):
        return 0
    if stock.predation or stock.recruitment.covariates or _random_changes(stock) - {"resample"}:
        return 0
    if stock.assessed:
        overruled = _overruled(stock, set(stock.assessed.arrays)) if not fleets else set()
        is_random = _random_changes({key: getattr(stock, key) for key in set(stock.keys()) - overruled})
        return 0 if is_random else stock.assessed.years - bool(stock.assessed.covariance)
    if stock.history is None or stock.numbers is None or np.any(stock.numbers_cv) or _random_changes(stock):
        return 0
    return 1 + len(stock.history.recruits) if isinstance(stock.history.recruits, list) else 0


def years_remembered(stocks: Mapping[str, Settings], fleets: Mapping[str, Settings]) -> int | None:
    """How many years before it bear on a year of the past; None unless assessments give each year in full."""
    assessed = [own for own in stocks.values() if isinstance(own, AgeStock) and own.assessed]
    if len(assessed) < len(stocks) or changes_in([*assessed, *fleets.values()]) - {"resample"}:
        return None
    return max(own.lag for own in assessed) + 2


class WithSharedPast(Population):
    """Up to the year `last`, one replicate stands for all. The block's own fishery begins in that year."""

    heeds_by_quota: ClassVar[bool] = True

    def __init__(self, start: Callable[[Block], Fishery], block: Block, last: int, memory: int | None) -> None:
        self._own, self._size, self._last = start(block), block.size, last
        self._past = PastAnswers(start, block, last, memory)
        self._now = self._caught_up = Moment(block.frame.start_year - 1, True)
        self._cautions: Mapping[str, float] = {}

    @property
    def is_shared(self) -> bool:
        return self._now.year <= self._last

    def _for_all(self, values: Floats) -> Floats:
        return np.broadcast_to(values, (self._size, *values.shape[1:]))

    def known(self, name: Hashable, question: Question) -> Floats:
        return self._for_all(self._past.answer(self._now, name, question))

    def catch_up(self) -> None:
        """Bring the block's own fishery to this moment of a shared year, for what differs between replicates."""
        year, is_fished = self._now
        if year < self._last and self._caught_up != self._now:
            self._own.begin_from(year, self._past.state(year))
            if is_fished:
                self._own.fish(None)
            self._caught_up = self._now

    def begin_year(self, year: int) -> None:
        self._now = Moment(year, False)
        if year < self._last:
            self._own.pass_over(year)
        elif year == self._last:
            self._own.begin_from(year, self._past.state(year))
        else:
            self._own.begin_year(year)

    def fish(self, order: Order | None) -> Floats:
        year, _ = self._now = Moment(self._now.year, True)
        if year < self._last:
            return self.known("counted", lambda one: one.counted)
        if year == self._last:
            self._cautions = self._past.cautions()
        return self._own.fish(order)

    def past_outcome(self) -> dict[str, Floats]:
        if self._now.year >= self._last:
            return self._own.past_outcome()
        outcome = self._past.answer(self._now, "outcome", lambda one: one.fishery.past_outcome())
        return {name: self._for_all(own) for name, own in outcome.items()}

    def truth(self, unit: str) -> "_View":
        own = self._own.truth(unit)
        stock = own.stocks[unit]
        return _View(self, own, isinstance(stock, AgeDynamics) and bool(_random_changes(stock.settings.selectivity)))

    def outcome(self) -> dict[str, Floats]:
        return self._own.outcome()

    def summary(self) -> dict[str, Floats]:
        return self._own.summary()

    def catch_under(self, order: Order) -> Floats:
        return self._own.catch_under(order)

    def cautions(self) -> Mapping[str, float]:
        own = self._own.cautions()
        return {**own, **{text: min(least, own.get(text, least)) for text, least in self._cautions.items()}}


@dataclass(frozen=True)
class _View:
    population: WithSharedPast
    own: View
    resamples_gear: bool

    def get(self, name: str, timing: float = 0.0) -> Floats:
        return self.peek(name, timing).copy() if self.population.is_shared else self.own.get(name, timing)

    def peek(self, name: str, timing: float = 0.0) -> Floats:
        if not self.population.is_shared or name in _OF_THE_CURVE:
            return self.own.peek(name, timing)
        if self.resamples_gear and name in _OF_THE_GEAR:
            self.population.catch_up()
            return self.own.get(name, timing)
        unit, area = self.own.name, self.own.stock_area

        def question(one: Living) -> Floats:
            return np.array(replace(one.fishery.truth(unit), stock_area=area).get(name, timing))

        return self.population.known((unit, area, name, timing), question)

    def area(self, name: str) -> "_View":
        return replace(self, own=self.own.area(name))

    def under_mortality(self, name: str, natural_mortality: float | list[float]) -> Floats:
        return self.own.under_mortality(name, natural_mortality)
