"""Stocks and those who fish them: the population of the age-structured, production and whale models."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mse_core.kernels import Floats, added, dense, ratio, total
from mse_core.plugin import Block, Order, Population, figure
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.density import UNBOUNDED
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.mixing import Areas
from mse_plugins.operating.fishery.stock import Stock, Wish, wishes_of

_ADDITIVE = {
    "biomass",
    "ssb",
    "exploitable_biomass",
    "numbers",
    "recruitment",
    "biomass0",
    "ssb0",
    "ssb_msy",
    "ssb_at_spawning",
}
_OF_THE_CATCH = {"catch", "declared_catch", "landings", "catch_at_age", "fleet_catch_at_age", "catch_at_length"}
#: Rounds in which recruits without a lag and the F that takes the quota are brought into agreement.
_SPAWNING_ROUNDS = 8
#: Rounds in which the starting equilibria of predators and prey are.
_PREDATION_ROUNDS = 60


class View:
    """What can be seen in one management unit, or in one of its areas."""

    def __init__(
        self, stocks: Mapping[str, Stock], fishers: Fleets | Areas, unit: str, area: str | None = None
    ) -> None:
        self._stocks, self._fishers, self._unit, self._area = stocks, fishers, unit, area

    def area(self, name: str) -> "View":
        return View(self._stocks, self._fishers, self._unit, name)

    def _of_catch(self, name: str, stock: Any, caught: Floats) -> Floats:
        if name == "catch_at_age":
            return dense(caught.T)
        if name == "fleet_catch_at_age":
            return dense(np.stack([(caught * share).T for share in self._fishers.by_fleet(self._unit)[1]], axis=1))
        if name == "catch_at_length":
            return stock.at_length(caught)
        landed = name == "landings" and isinstance(stock, AgeDynamics)
        weight = total(caught, stock.landed_weight() if landed else stock.catch_weight)
        return weight * stock.declared() if name == "declared_catch" else weight

    def get(self, name: str, timing: float = 0.0) -> Floats:
        if name == "effort":
            return self._fishers.by_fleet(self._unit)[0]
        if name in _OF_THE_CATCH:
            parts = [
                self._of_catch(name, self._stocks[s], rows) for s, rows in self._fishers.caught(self._unit).items()
            ]
            return sum(parts[1:], parts[0])
        if name == "mean_length":
            stock: Any = self._stocks[next(iter(self._fishers.caught(self._unit)))]
            numbers = self.get("catch_at_length")
            if (closed := numbers.sum(axis=1) == 0).any():  # the fish that the gear would have caught
                numbers = np.where(closed[:, None], stock.at_length(stock.numbers * stock.selectivity), numbers)
            return ratio((numbers * stock.settings.lengths).sum(axis=1), numbers.sum(axis=1), np.nan)
        present = [(self._stocks[s], share) for s, share in self._fishers.presence(self._unit, self._area).items()]
        if len(present) == 1 and present[0][1] == 1:
            return present[0][0].get(name, timing)
        if name in _ADDITIVE:
            return np.asarray(sum(share * stock.get(name, timing) for stock, share in present))
        return self._mean(name, present)

    def under_mortality(self, name: str, natural_mortality: Any) -> Floats:
        """A reference point as a manager who assumes this M would work it out."""
        present = self._fishers.presence(self._unit, self._area)
        stocks: list[Any] = [self._stocks[stock] for stock in present]
        weights = np.array(list(present.values()))
        weights = weights if name in _ADDITIVE else weights / weights.sum()
        return added(w * s.believed_references(natural_mortality)[name] for w, s in zip(weights, stocks, strict=True))

    @staticmethod
    def _mean(name: str, present: list[tuple[Stock, float]]) -> Floats:
        values = [stock.get(name, 0.0) for stock, _ in present]
        by_age = values[0].ndim == 2 and name != "production"
        weights = [
            share * (stock.numbers.T if by_age else stock.get("biomass", 0.0)) + 1e-300 for stock, share in present
        ]
        weights = [w[:, None] if w.ndim < values[0].ndim else w for w in weights]
        mean = np.asarray(sum(value * (weight / sum(weights)) for value, weight in zip(values, weights, strict=True)))
        if name == "production":  # capacities add up, while rates average
            mean[:, 1] = sum(share * value[:, 1] for (_, share), value in zip(present, values, strict=True))
        return dense(mean)


class Fishery(Population):
    heeds_by_quota: ClassVar[bool] = True

    def __init__(self, stocks: Mapping[str, Stock], fishers: Fleets | Areas, block: Block) -> None:
        self._stocks, self._fishers, self._frame = stocks, fishers, block.frame
        self._cautions: dict[str, float] = {}
        self._missed = {name: np.zeros(block.size, bool) for name in stocks}

    def begin_year(self, year: int) -> None:
        for stock in self._stocks.values():
            stock.advance(year)
        prey = [stock for stock in self._stocks.values() if stock.awaits_predators]
        for stock in prey * _PREDATION_ROUNDS:
            stock.start_among(self._stocks)
        for stock in self._stocks.values():
            stock.interact(self._stocks)
        self._fishers.begin_year(year)

    def fish(self, order: Order | None) -> Floats:
        stocks = self._stocks.values()
        wishes = wishes_of(order) if order else [s.past() for s in stocks]
        waiting = [stock for stock in stocks if stock.awaits_spawning]
        for _ in range(_SPAWNING_ROUNDS if waiting else 0):
            self._fishers.fish(wishes, order)
            for stock in waiting:
                stock.respawn()
        counted = self._fishers.fish(wishes, order)
        if order is None:
            self._check_history(wishes)
        return counted

    def _check_history(self, wishes: list[Wish]) -> None:
        """Note the first year in which each replicate's stock does not give the catch that its history states."""
        for (name, stock), wish in zip(self._stocks.items(), wishes, strict=True):
            if wish.kind != "tac" or not (np.abs(stock.catch - wish.value) > 1e-4 * wish.value).any():
                continue
            stated = f"the history of '{name}' has a catch of {figure(wish.value[0])} in {stock.year}"
            for missed, text in (
                (stock.catch < wish.value * (1 - 1e-4), "as little as {least} could be taken"),
                (stock.catch > wish.value * (1 + 1e-4), "other fleets' bycatch alone took {least} or more"),
            ):
                if (first := missed & ~self._missed[name]).any():
                    self._cautions[f"{stated}, but {text}"] = float(stock.catch[first].min())
                self._missed[name] |= missed

    def cautions(self) -> Mapping[str, float]:
        dependent = [own for own in self._stocks.values() if isinstance(own, AgeDynamics) and own.settings.states]
        unbounded = any(np.isnan(stock.references["ssb0"]).any() for stock in dependent)
        return self._cautions | ({UNBOUNDED: 0.0} if unbounded else {})

    def catch_under(self, order: Order) -> Floats:
        return self.fish(order)  # fishing again replaces it

    def truth(self, unit: str) -> View:
        return View(self._stocks, self._fishers, unit)

    def _stacked(self, results: list[dict[str, Floats]], stand_in: Mapping[str, str]) -> dict[str, Floats]:
        if len(results) == 1:
            return {name: values[:, None] for name, values in results[0].items()}
        assert self._frame.layout
        ages, out = self._frame.layout.details.get("age", ()), {}
        for at, (stock, own) in enumerate(zip(self._stocks.values(), results, strict=True)):
            for name in dict.fromkeys(name for result in results for name in result):
                by_age = name.endswith("_at_age")
                if name not in out:
                    out[name] = np.full((stock.size, len(results), *([len(ages)] if by_age else [])), np.nan)
                if by_age and isinstance(stock, AgeDynamics):
                    out[name][:, at, np.searchsorted(ages, stock.ages.values)] = own[name]
                elif not by_age:
                    out[name][:, at] = own.get(name, own.get(stand_in.get(name, ""), np.nan))
        return out

    def outcome(self) -> dict[str, Floats]:
        out = self._stacked([stock.outcome() for stock in self._stocks.values()], {"landings": "catch"})
        wanted = "fleet" in self._frame.detail and self._frame.layout and "fleet" in self._frame.layout.details
        return out | self._fishers.details() if wanted and isinstance(self._fishers, Fleets) else out

    def summary(self) -> dict[str, Floats]:
        return self._stacked(
            [stock.summary() for stock in self._stocks.values()],
            {"ssb0_end": "ssb0", "msy_catch": "msy", "f_msy_catch": "f_msy"},
        )
