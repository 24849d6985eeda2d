"""Each year's advice for all management units, in a simulation or on real data."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mse_core.base.arrays import Flags, Floats
from mse_core.contracts.data import Series
from mse_core.contracts.harvest import WAITED, Advice, HarvestAlgorithm, NoDataYet
from mse_core.contracts.operating import Order
from mse_core.loop.unit_manager import UnitManager
from mse_core.numerics.random import Random

#: The streams of a unit that can inform a year.
Known = Callable[[str, int], Mapping[str, Series]]


class Decision(NamedTuple):
    """With advice as an F or an effort, `quotas` has the TACs that take its place where their `by_quota` says so."""

    advice: Order
    quotas: Order | None = None


def combined(order: Order, quotas: Order | None) -> Order:
    """One order, with the quotas where they are in force."""
    if quotas is None:
        return order
    return order._replace(
        value=np.where(quotas.is_quota(), quotas.value, order.value),
        season_shares=quotas.season_shares,
        by_quota=quotas.by_quota,
    )


def _columns(values: list[Floats] | list[Flags]) -> np.ndarray:
    return values[0][:, None] if len(values) == 1 else np.stack(values, axis=1)


class Manager:
    """`years` are those of the history and of management, which begins in `first_year`."""

    def __init__(
        self, algorithms: Mapping[str, HarvestAlgorithm], years: range, first_year: int, random: Random
    ) -> None:
        self.units = {name: UnitManager(name, own, years, first_year, random) for name, own in algorithms.items()}
        self._lead, self._size = next(iter(algorithms.values())), random.size
        self._limits = any(algorithm.limits_tac() for algorithm in algorithms.values())
        #: This year's new advice, by unit.
        self.advice: dict[str, Advice] = {}
        self._waited = False

    def _ask(self, year: int, known: Known) -> None:
        data, given = {}, {}
        for name, unit in self.units.items():
            try:
                if year >= unit.due:
                    data[name] = unit.data(year, known(name, year - unit.algorithm.management_lag))
                    if not self._lead.joint:
                        given[name] = unit.algorithm.advise(data[name])
            except NoDataYet:
                self._waited = True
        if self._lead.joint and len(data) == len(self.units):
            try:
                given = dict(self._lead.advise_jointly(data))
            except NoDataYet:
                self._waited = True
        for name, advice in given.items():
            self.units[name].take(advice, data[name])
        self.advice = {name: self.units[name].advice for name in given}

    def _below_trigger(self) -> Flags | None:
        flags = [unit.advice.below_trigger for unit in self.units.values()]
        if all(own is False for own in flags):
            return None
        return _columns([np.full(self._size, own, bool) for own in flags])

    def decide(self, year: int, known: Known, catch_under: Callable[[Order], Floats] | None = None) -> Decision:
        """The year's advice. `catch_under` gives the catch of an F or an effort, to hold against the limits."""
        self._ask(year, known)
        units, kind = self.units.values(), self._lead.ordered_as()
        if kind == "tac":
            tacs = _columns([unit.new_tac() if unit.name in self.advice else unit.standing_tac() for unit in units])
            shares = {unit.name: unit.area_shares for unit in units if unit.area_shares is not None}
            return Decision(Order("tac", tacs, area_shares=shares, below_trigger=self._below_trigger()))
        wanted = _columns([unit.wanted for unit in units])
        waiting = np.isnan(wanted)
        if not (self._limits or waiting.any()):
            return Decision(Order(kind, wanted.copy(), below_trigger=self._below_trigger()))
        order = Order(kind, np.where(waiting, 0.0, wanted), below_trigger=self._below_trigger())
        quotas = order._replace(kind="tac", value=_columns([unit.standing_tac() for unit in units]), by_quota=waiting)
        if self._limits and catch_under:
            catch = catch_under(combined(order, quotas if waiting.any() else None))
            allowed = _columns([unit.limited_catch(catch[:, at]) for at, unit in enumerate(units)])
            quotas = quotas._replace(
                value=np.where(waiting, quotas.value, allowed), by_quota=waiting | (allowed != catch)
            )
        return Decision(order, quotas)

    def unconverged(self) -> Flags:
        """Where this year's advice rests on a failed fit, as (replicate, unit)."""
        flags = np.zeros((self._size, len(self.units)), bool)
        for column, name in enumerate(self.units):
            if name in self.advice and self.advice[name].converged is not True:
                flags[:, column] = np.logical_not(self.advice[name].converged)
        return flags

    def close_year(self, year: int, decision: Decision, catch: Floats) -> Floats:
        """Record and return the year's TAC. Where an F or an effort was advised, that is its catch."""
        advice, quotas = decision
        tacs = advice.value if advice.kind == "tac" else catch
        if quotas is not None and self._limits:
            columns = zip(self.units.values(), quotas.value.T, np.transpose(quotas.is_quota()), catch.T, strict=True)
            tacs = _columns([unit.tac_under_f(*own) for unit, *own in columns])
        elif quotas is not None:
            tacs = np.where(quotas.is_quota(), quotas.value, catch)
        for at, unit in enumerate(self.units.values()):
            unit.close_year(year, tacs[:, at])
        return tacs

    @property
    def failures(self) -> dict[int, tuple[int, str]]:
        """The year and reason of each replicate's first failure, by position in the block."""
        found = [failure for unit in self.units.values() for failure in unit.failures.items()]
        return dict(sorted(found, key=lambda failure: failure[1][0])[::-1])

    def warnings(self, copy: int = 0) -> list[str]:
        """Those of one of the tunings that run side by side."""
        own = [text for unit in self.units.values() for text in unit.warnings(copy)]
        return list(dict.fromkeys([WAITED] * self._waited + own))

    def start_afresh(self, year: int) -> None:
        """Make advice due in this year, and forget the troubles of earlier ones. Memories are kept."""
        self._waited = False
        for unit in self.units.values():
            unit.due = year
            unit.failures = unit.failures if self.last_error() else {}
            unit.forget_warnings()

    def remembers(self) -> bool:
        """Whether a function rule has put anything in its memory."""
        return any(unit.algorithm.remembers(unit.memory) for unit in self.units.values())

    def last_error(self) -> BaseException | None:
        """The exception that a function rule last raised."""
        return next(filter(None, (unit.algorithm.last_error(unit.memory) for unit in self.units.values())), None)
