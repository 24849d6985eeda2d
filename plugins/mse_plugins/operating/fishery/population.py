"""Stocks and those who fish them: the population of the age-structured, production and whale models."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mse_core.kernels import Floats, added
from mse_core.plugin import Block, Order, Population, figure
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.mixing import Areas
from mse_plugins.operating.fishery.stock import Harvest, State, Stock, Wish, wishes_of
from mse_plugins.operating.fishery.view import View
from mse_plugins.operating.fishery.year import Fished, Year

#: The most rounds in which recruits without a lag and the F that takes the quota are brought into agreement.
_SPAWNING_ROUNDS = 50
#: Rounds in which the starting equilibria of predators and prey are.
_PREDATION_ROUNDS = 60


class Fishery(Population):
    heeds_by_quota: ClassVar[bool] = True

    def __init__(self, stocks: Mapping[str, Stock], fishers: Fleets | Areas, block: Block) -> None:
        assert block.frame.layout
        self._stocks, self._fishers, self._frame, self._layout = stocks, fishers, block.frame, block.frame.layout
        self._size = block.size
        self._harvest: Harvest | None = None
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

    def pass_over(self, year: int) -> None:
        """A year of the history that another fishery lives through for this one."""
        for stock in self._stocks.values():
            stock.year = year

    def state(self) -> dict[str, State]:
        return {name: stock.state() for name, stock in self._stocks.items()}

    def begin_from(self, year: int, states: Mapping[str, State]) -> None:
        """Begin a year of the history as that other fishery, of one replicate, began it."""
        for name, stock in self._stocks.items():
            stock.begin_from(year, states[name])

    def _as_recorded(self, years: Mapping[str, Year]) -> Harvest:
        """A year of the history. What an assessment or each fleet's own record says overrules the fishers."""
        recorded: dict[str, Fished] = {}
        wishes = [stock.past_wish() for stock in self._stocks.values()]
        for at, (name, stock) in enumerate(self._stocks.items()):
            if replayed := stock.replayed(years[name]):
                recorded[name] = replayed
            elif stock.past and (by_fleet := stock.past.by_fleet(stock.year, years[name])):
                recorded[name], met = by_fleet
                wishes[at] = Wish("f", recorded[name].level)
                if (met < 1 - 1e-4).any():
                    text = f"in the history of '{name}', a fleet could take only the share {{least}} of its catch"
                    self._cautions[text] = min(float(met.min()), self._cautions.get(text, 1.0))
        if len(recorded) == len(years) and isinstance(self._fishers, Fleets):
            return Harvest(recorded, {name: {name: 1.0} for name in recorded})
        harvest = self._fishers.fish(years, wishes, None)
        return harvest._replace(fished=harvest.fished | recorded)

    def _trial(self, order: Order | None) -> Harvest:
        """The year's fishing, which changes nothing until the stocks take it."""
        years = {name: stock.at_start() for name, stock in self._stocks.items()}
        waiting = {name: stock for name, stock in self._stocks.items() if stock.awaits_spawning}
        for _ in range(_SPAWNING_ROUNDS):
            harvest = self._fishers.fish(years, wishes_of(order), order) if order else self._as_recorded(years)
            settled = True
            for name, stock in waiting.items():
                old, new = years[name].numbers, stock.respawned(harvest.fished[name])
                if (changed := (np.abs(new - old) > 1e-12 * new).any(axis=0)).any():
                    years[name], settled = years[name]._replace(numbers=np.where(changed, new, old)), False
            if settled:
                break
        return harvest

    def _counted(self, harvest: Harvest) -> Floats:
        if isinstance(self._fishers, Fleets):
            by_unit = [harvest.fished[name].counted for name in self._stocks]
        else:
            by_unit = [
                added(share * harvest.fished[s].counted for s, share in own.items()) for own in harvest.shares.values()
            ]
        return by_unit[0][:, None] if len(by_unit) == 1 else np.stack(by_unit, axis=1)

    def fish(self, order: Order | None) -> Floats:
        self._harvest = self._trial(order)
        for name, stock in self._stocks.items():
            stock.take(self._harvest.fished[name])
            if order is None:
                self._check_history(name, stock)
        if order is None and isinstance(self._fishers, Fleets):
            self._fishers.note_history(stock.year, self._harvest)
        return self._counted(self._harvest)

    def catch_under(self, order: Order) -> Floats:
        return self._counted(self._trial(order))

    def _check_history(self, name: str, stock: Stock) -> None:
        """Note the first year in which each replicate's stock does not give the catch that its history states."""
        kind, wanted, _ = stock.past_wish()
        if kind != "tac":
            return
        catch = stock.fished.total(lambda gears: gears.reported_catch)
        amount = f"a catch of {figure(wanted[0])}" if not (stock.past and stock.past.is_drawn) else "its drawn catches"
        for missed, text in (
            (catch < wanted * (1 - 1e-4), "as little as {least} could be taken"),
            (catch > wanted * (1 + 1e-4), "other fleets' bycatch alone took {least} or more"),
        ):
            if (first := missed & ~self._missed[name]).any():
                self._cautions[f"the history of '{name}' has {amount} in {stock.year}, but {text}"] = float(
                    catch[first].min()
                )
            self._missed[name] |= missed

    def history_cautions(self) -> Mapping[str, float]:
        return dict(self._cautions)

    def cautions(self) -> Mapping[str, float]:
        return self._cautions | {text: 0.0 for stock in self._stocks.values() for text in stock.cautions()}

    def _last_harvest(self) -> Harvest:
        return self._harvest or self._trial(Order("f", np.zeros((self._size, len(self._layout.units)))))

    def truth(self, unit: str) -> View:
        return View(self._stocks, self._fishers, self._last_harvest, unit, self._layout.units[unit])

    def _stacked(self, results: list[dict[str, Floats]], stand_in: Mapping[str, str]) -> dict[str, Floats]:
        """The stocks' results side by side. Where a stock lacks one, an age or an area, it is NaN."""
        if len(results) == 1:
            return {name: values[:, None] for name, values in results[0].items()}
        out = {}
        for name in dict.fromkeys(name for result in results for name in result):
            axis = next((axis for axis in ("age", "area", "season") if name.endswith(f"_{axis}")), None)
            shared = self._layout.details[axis] if axis else ()
            out[name] = np.full((self._size, len(results), *([len(shared)] if axis else [])), np.nan)
            for at, (stock, own) in enumerate(zip(self._stocks.values(), results, strict=True)):
                if axis and name in own:
                    out[name][:, at, [shared.index(v) for v in stock.coordinates().get(axis, shared)]] = own[name]
                elif not axis:
                    out[name][:, at] = own.get(name, own.get(stand_in.get(name, ""), np.nan))
        return out

    def past_outcome(self) -> dict[str, Floats]:
        return self._stacked([stock.outcome() for stock in self._stocks.values()], {})

    def outcome(self) -> dict[str, Floats]:
        out = self._stacked(
            [stock.outcome() | stock.details() for stock in self._stocks.values()], {"landings": "catch"}
        )
        if "fleet" in self._frame.detail and "fleet" in self._layout.details and isinstance(self._fishers, Fleets):
            out |= self._fishers.details(self._last_harvest())
        return out

    def summary(self) -> dict[str, Floats]:
        return self._stacked(
            [stock.summary() for stock in self._stocks.values()],
            {"ssb0_end": "ssb0", "msy_catch": "msy", "f_msy_catch": "f_msy"},
        )
