"""A decision table on indicators (Skagen et al. 2013, Table 3)."""

from collections.abc import Mapping
from itertools import combinations
from typing import ClassVar, Literal

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import (
    Advice,
    Data,
    DataError,
    Faults,
    HarvestAlgorithm,
    Need,
    Series,
    Settings,
    Setup,
    all_idle,
    setting,
)

Class = Literal["poor", "fair", "good", "low", "high"]
_CODES = {"poor": 0, "low": 0, "fair": 1, "good": 2, "high": 2}


class Row(Settings):
    """One row of a decision table."""

    change: float = setting(..., "Change in TAC, as a share; -0.3 is a cut of 30%", ge=-1, le=10)
    when: dict[str, list[Class]] = setting(..., "By indicator: the classes that fit. All must fit", min_length=1)

    def codes(self, name: str) -> set[int]:
        return {_CODES[word] for word in self.when.get(name, _CODES)}

    def faults(self) -> Faults:
        yield from (
            (f"when.{name}", "lists no class, so the row could never fit") for name in self.when if not self.when[name]
        )


class IndicatorRule(HarvestAlgorithm):
    """A decision table: the row that fits the latest indicators changes the TAC. If none fits, the TAC stands.

    A closed fishery reopens when a row would raise the TAC. Without a new indicator the TAC stands, and one that is
    overdue fits no row.
    """

    type: ClassVar[str] = "indicator_rule"
    may_fail: ClassVar[bool] = False
    has_trigger: ClassVar[bool] = False

    rows: list[Row] = setting(..., "The decision table", min_length=1, max_length=1000)
    reopen_share: float = setting(0.1, "The TAC on reopening, as a share of the first TAC above zero", ge=0)
    reopen_tac: float | None = setting(None, "Or the TAC on reopening itself", "catch", ge=0)
    catch: str | None = setting(
        None, "A stream of catches. If named, changes apply to the last catch, which a closure lowers"
    )

    def faults(self) -> Faults:
        yield from super().faults()
        for (i, first), (j, second) in combinations(enumerate(self.rows), 2):
            shared = {name: first.codes(name) & second.codes(name) for name in first.when | second.when}
            if first.change != second.change and all(shared.values()):
                case = ", ".join(f"{name} is {('poor', 'fair', 'good')[min(codes)]}" for name, codes in shared.items())
                yield f"rows[{j}]", f"contradicts rows[{i}]: both fit when {case}"

    def _indicators(self) -> dict[str, Need]:
        return {
            name: Need(f"rows[{at}].when.{name}", ("indicator",), name)
            for at, row in enumerate(self.rows)
            for name in row.when
        }

    def needs(self) -> list[Need]:
        return [*self._indicators().values(), *([Need("catch", ("catch",), self.catch, years=0)] if self.catch else [])]

    def builds_on_past(self) -> bool:
        return True

    def unmet_checks(self) -> Mapping[str, str]:
        return {"recovery": "it reopens only when the indicators fit a row that raises the TAC"}

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.reopen_tac is not None:
            yield "reopen_share", "reopen_tac is given"
        if not any(row.change > 0 for row in self.rows):
            yield from all_idle("no row raises the TAC", "reopen_share", "reopen_tac")

    def _class(self, data: Data, series: Series) -> Floats:
        """The latest, unless it is overdue. One that a closure has stopped is the best that there is."""
        stopped = data.is_overdue(series) & ~(series.info.get("needs_fishing", False) & (data.last_tac == 0))
        return np.where(stopped, np.nan, series.latest()[1][:, 0])

    def _last(self, data: Data) -> Floats:
        """What a change applies to: the last TAC, or the catch that it gave once that is known."""
        if not (self.catch and data.last_advised is not None and len(data[self.catch])):
            return data.last_tac
        series = data[self.catch]
        caught = np.maximum(series.latest()[1][:, 0], 0.0)
        return np.where(series.newest() >= data.last_advised, caught, data.last_tac)

    def advise(self, data: Data) -> Advice:
        classes = {name: self._class(data, data[name]) for name in self._indicators()}
        change, last = np.zeros(data.size), self._last(data)
        for row in self.rows:
            change[np.all([np.isin(classes[name], list(row.codes(name))) for name in row.when], axis=0)] = row.change
        tac, reopens = last * (1 + change), (last == 0) & (change > 0)
        if data.year > data.first_year and not data.memory and self.reopen_tac is None and reopens.any():
            raise DataError("the fishery would reopen, but its first TAC is not known; set reopen_tac")
        first = data.memory.get("first_tac", 0.0)
        first = data.memory["first_tac"] = np.where(first > 0, first, tac)
        if reopens.any():
            first = np.where(first > 0, first, np.nan_to_num(data.last_open_tac()))
            tac = np.where(reopens, self.reopen_share * first if self.reopen_tac is None else self.reopen_tac, tac)
        stands = ~np.any([data.is_new(data[name]) for name in classes], axis=0)
        return Advice(np.where(stands, data.last_tac, tac), stands=stands, details=classes | {"change": change})
