"""A decision table on indicators (Skagen et al. 2013, Table 3)."""

from itertools import combinations
from typing import ClassVar, Literal

import numpy as np

from mse_core.contracts.data import Data, DataError, Need
from mse_core.contracts.harvest import Advice, HarvestAlgorithm
from mse_core.settings import Faults, Settings, setting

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
    """The row that fits the latest indicators changes the TAC. If none fits, the TAC stands.

    A closed fishery reopens when a row would raise the TAC.
    """

    type: ClassVar[str] = "indicator_rule"

    rows: list[Row] = setting(..., "The decision table", min_length=1, max_length=1000)
    reopen_share: float = setting(0.1, "The TAC on reopening, as a share of the first TAC", ge=0)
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

    def advise(self, data: Data) -> Advice:
        classes = {name: data[name].latest()[1][:, 0] for name in self._indicators()}
        change, last = np.zeros(data.size), data.last_tac
        for row in self.rows:
            change[np.all([np.isin(classes[name], list(row.codes(name))) for name in row.when], axis=0)] = row.change
        if self.catch and data.year > data.first_year and len(data[self.catch]):
            last = np.maximum(data[self.catch].values[:, -1], 0.0)
        tac = last * (1 + change)
        if (
            data.year > data.first_year
            and not data.memory
            and self.reopen_tac is None
            and ((last == 0) & (change > 0)).any()
        ):
            raise DataError("the fishery would reopen, but its first TAC is not known; set reopen_tac")
        first = data.memory.setdefault("first_tac", tac)
        reopened = self.reopen_share * first if self.reopen_tac is None else self.reopen_tac
        return Advice(np.where((last == 0) & (change > 0), reopened, tac), details=classes | {"change": change})
