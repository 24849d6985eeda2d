"""An assessment's years are the same in every replicate, and under every algorithm, so they are worked out once."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import Block, Order, Population, Settings, Typical, any_drawn, changes_in, kept
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.view import View

T = TypeVar("T")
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


class _Known(dict[Hashable, Any]):
    """What has been asked of a scenario's past, by year, before or after fishing, and question."""


class WithSharedPast(Population):
    """Up to the year `last`, one replicate stands for all. The block's own fishery begins in that year.

    The one replicate is run only as far as it is asked things that the scenario does not yet know.
    """

    heeds_by_quota: ClassVar[bool] = True

    def __init__(self, start: Callable[[Block], Fishery], block: Block, last: int) -> None:
        self._own, self._size, self._last = start(block), block.size, last
        drivers = dict(block.expected_drivers)
        self._start_one = lambda: start(replace(block, random=Typical(0, range(1)), drivers=drivers, memory={}))
        self._one: Fishery | None = None
        self._known = kept(block.facts, _Known)
        #: The year and whether it has been fished: of the block, of the one replicate, and as last caught up with.
        self._now = self._reached = self._caught_up = block.frame.start_year - 1, True
        self._counted: Floats = np.zeros(0)
        self._cautions: Mapping[str, float] = {}

    @property
    def is_shared(self) -> bool:
        return self._now[0] <= self._last

    def known(self, question: Hashable, answer: Callable[[Fishery], T]) -> T:
        if (self._now, question) not in self._known:
            self._one = one = self._one or self._start_one()
            while self._reached < self._now:
                year, is_fished = self._reached
                if is_fished:
                    one.begin_year(year + 1)
                else:
                    self._counted = one.fish(None)
                self._reached = year + is_fished, not is_fished
            self._known[self._now, question] = answer(one)
        return self._known[self._now, question]

    def catch_up(self) -> None:
        """Bring the block's own fishery to this moment of a shared year, for what differs between replicates."""
        year, is_fished = self._now
        if year < self._last and self._caught_up != self._now:
            self._own.begin_from(year, self.known("state", Fishery.state))
            if is_fished:
                self._own.fish(None)
            self._caught_up = self._now

    def for_all(self, values: Floats) -> Floats:
        return np.broadcast_to(values, (self._size, *values.shape[1:]))

    def begin_year(self, year: int) -> None:
        self._now = year, False
        if year < self._last:
            self._own.pass_over(year)
        elif year == self._last:
            self._own.begin_from(year, self.known("state", Fishery.state))
        else:
            self._own.begin_year(year)

    def fish(self, order: Order | None) -> Floats:
        year, _ = self._now = self._now[0], True
        if year < self._last:
            return self.for_all(self.known("counted", lambda _: self._counted))
        if year == self._last:
            self._cautions = self.known("cautions", Fishery.history_cautions)
        return self._own.fish(order)

    def past_outcome(self) -> dict[str, Floats]:
        if self._now[0] >= self._last:
            return self._own.past_outcome()
        return {name: self.for_all(own) for name, own in self.known("outcome", Fishery.past_outcome).items()}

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

        def answer(one: Fishery) -> Floats:
            return np.array(replace(one.truth(unit), stock_area=area).get(name, timing))

        return self.population.for_all(self.population.known((unit, area, name, timing), answer))

    def area(self, name: str) -> "_View":
        return replace(self, own=self.own.area(name))

    def under_mortality(self, name: str, natural_mortality: float | list[float]) -> Floats:
        return self.own.under_mortality(name, natural_mortality)
