"""Apply a harvest algorithm: its interval, its lag, and the limits on its TAC."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse_core.arrays import Floats, dense, ratio
from mse_core.contracts.data import Data, Series
from mse_core.contracts.harvest import Advice, HarvestAlgorithm, NoDataYet
from mse_core.contracts.operating import AdviceKind, Order
from mse_core.loop.observer import read_only
from mse_core.random import Random


def limited(algorithm: HarvestAlgorithm, tac: Floats, last: Floats, unlimited: Any) -> Floats:
    """The TAC within the limits on its change, and then within its least and greatest values."""
    bound = (last > 0) & ~np.asarray(unlimited, bool)
    if algorithm.max_increase is not None:
        tac = np.where(bound, np.minimum(tac, last * (1 + algorithm.max_increase)), tac)
    if algorithm.max_decrease is not None:
        tac = np.where(bound, np.maximum(tac, last * (1 - algorithm.max_decrease)), tac)
    if algorithm.min_tac is not None:
        tac = np.maximum(tac, algorithm.min_tac)
    return tac if algorithm.max_tac is None else np.minimum(tac, algorithm.max_tac)


def area_shares(algorithm: HarvestAlgorithm, data: Data) -> Floats | None:
    """Each area's share of the recent estimates, as (replicate, area); equal shares where nothing was seen."""
    surveys = [series.extras["by_area"] for series in data.all(algorithm.cascade_need()) if "by_area" in series.extras]
    if not surveys:
        return None
    seen = ~np.isnan(surveys[0][..., :1])
    recent = seen & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] <= algorithm.cascade_surveys)
    estimates = np.where(recent, np.maximum(surveys[0], 0.0), 0.0).sum(axis=1)
    return ratio(estimates, estimates.sum(axis=1, keepdims=True), 1 / estimates.shape[1])


class Manager:
    """Gives each year's advice for all units, in a simulation or on real data."""

    def __init__(self, algorithms: Mapping[str, HarvestAlgorithm], first_year: int, random: Random) -> None:
        self._algorithms, self._first_year = algorithms, first_year
        self._lead = next(iter(algorithms.values()))
        self._size = len(random.replicates)
        self._random = {unit: random.within(unit) for unit in algorithms}
        self._memory: dict[str, dict] = {unit: {} for unit in algorithms}
        self._needs = {unit: algorithm.all_needs() for unit, algorithm in algorithms.items()}
        self._due = dict.fromkeys(algorithms, first_year)
        self._standing: dict[str, Floats] = {}
        self._area_shares: dict[str, Floats] = {}
        self._limits = any(algorithm.limits_tac() for algorithm in algorithms.values())
        initial = [np.nan if a.initial_tac is None else a.initial_tac for a in algorithms.values()]
        self.last_tac = self.first_tac = dense(initial, self._size, len(initial))
        #: This year's new advice, by unit.
        self.advice: dict[str, Advice] = {}
        #: The year and reason of each replicate's first failure, by position in the block.
        self.failures: dict[int, tuple[int, str]] = {}
        self.waited = False

    def start_from(self, catch: Floats) -> None:
        """Take the last catch of the history as the last TAC, where none was stated."""
        self.last_tac = self.first_tac = np.where(np.isnan(self.last_tac), catch, self.last_tac)

    def _data(self, unit: str, column: int, year: int, streams: Mapping[str, Series]) -> Data:
        last = read_only(self.last_tac[:, column])
        data = Data(streams, year, self._first_year, last, self._random[unit], unit, self._memory[unit])
        for need in self._needs[unit]:
            if not need.optional and all(len(series) < need.years for series in data.all(need)):
                raise NoDataYet
        return data

    def _ask(self, year: int, known: Callable[[str, int], Mapping[str, Series]]) -> dict[str, Advice]:
        data, advice = {}, {}
        for column, (unit, algorithm) in enumerate(self._algorithms.items()):
            try:
                if year >= self._due[unit]:
                    data[unit] = self._data(unit, column, year, known(unit, year - algorithm.management_lag))
                    if algorithm.cascade and (shares := area_shares(algorithm, data[unit])) is not None:
                        self._area_shares[unit] = shares
                    if not self._lead.joint:
                        advice[unit] = algorithm.advise(data[unit])
            except NoDataYet:
                self.waited = True
        if self._lead.joint and len(data) == len(self._algorithms):
            try:
                return dict(self._lead.advise_jointly(data))
            except NoDataYet:
                self.waited = True
        return advice

    def start_afresh(self, year: int) -> None:
        """Make advice due in this year, and forget the troubles of earlier ones. Memories are kept."""
        self._due = dict.fromkeys(self._algorithms, year)
        self.waited = False
        self.failures = {position: own for position, own in self.failures.items() if self.last_error()}
        for memory in self._memory.values():
            memory.pop("waited", None)

    def remembers(self) -> bool:
        """Whether a function rule has put anything in its memory."""
        return any(own and own[0] for memory in self._memory.values() for own in memory.get("own", ()))

    def last_error(self) -> BaseException | None:
        """The exception that a function rule last raised."""
        return next((memory["error"] for memory in self._memory.values() if "error" in memory), None)

    def _checked(self, advice: Advice, year: int) -> Floats:
        value = dense(advice.value, self._size)
        if hasattr(advice.value, "mask"):
            value[np.broadcast_to(advice.value.mask, value.shape)] = np.nan
        bad = ~((value >= 0) & (value < np.inf))
        for position, reason in advice.errors.items():
            self.failures.setdefault(position, (year, reason))
        if bad.any():
            for position in np.flatnonzero(bad).tolist():
                reason = f"The advice was {value[position]}; it must be a finite number, zero or more."
                self.failures.setdefault(position, (year, reason))
            value[bad] = 0.0
        return value

    def decide(
        self,
        year: int,
        known: Callable[[str, int], Mapping[str, Series]],
        catch_under: Callable[[Order], Floats] | None = None,
    ) -> Order:
        """The year's advice. `known(unit, year)` gives the data; `catch_under` turns an F or effort into a TAC."""
        self.advice = self._ask(year, known)
        for unit, advice in self.advice.items():
            self._standing[unit] = self._checked(advice, year)
            self.waited |= "waited" in self._memory[unit]
            self._due[unit] = year + self._algorithms[unit].interval
        kind: AdviceKind = self._lead.advises
        if kind != "tac":
            if len(self._standing) < len(self._algorithms):
                return Order("tac", np.nan_to_num(self.last_tac))
            order = Order(kind, np.stack([self._standing[unit] for unit in self._algorithms], axis=1))
            if not self._limits or catch_under is None:
                return order
            wanted = dict(zip(self._algorithms, catch_under(order).T, strict=True)) if self.advice else {}
        else:
            wanted = self._standing
        tac = np.empty_like(self.last_tac)
        for column, (unit, algorithm) in enumerate(self._algorithms.items()):
            last = self.last_tac[:, column]
            if unit not in self.advice:
                tac[:, column] = np.nan_to_num(last)
            elif self._limits:
                tac[:, column] = limited(algorithm, wanted[unit], last, self.advice[unit].unlimited)
            else:
                tac[:, column] = wanted[unit]
        return Order("tac", tac, area_shares=dict(self._area_shares))

    def close_year(self, advice: Order, catch: Floats) -> Floats:
        """Remember and return the year's TAC. Where the advice was an F or an effort, that is its catch."""
        tac = advice.value if advice.kind == "tac" else catch
        advised = np.array([unit in self._standing for unit in self._algorithms])
        self.last_tac = tac if advised.all() else np.where(advised, tac, self.last_tac)
        return tac
