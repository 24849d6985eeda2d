"""Harvest algorithms turn data into advice."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from mse_core import limits
from mse_core.contracts.data import Data, Need
from mse_core.contracts.operating import AdviceKind, Frame, Unit
from mse_core.settings import Component, Faults, setting


@dataclass(frozen=True)
class Advice:
    """Advice for one unit. Each field is one value for all replicates, or an array with one for each."""

    value: Any
    #: False where a fit did not converge. The advice stands, and the year is counted.
    converged: Any = True
    #: True to call for a survey from the streams that are `on_request`.
    survey: Any = False
    #: True where the limits on TAC change lapse.
    unlimited: Any = False
    #: The quantities behind the advice, shown by `mse advise` and `mse replay`.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: Why single replicates failed, by position in the block.
    errors: Mapping[int, str] = field(default_factory=dict)


class NoDataYet(Exception):
    """Raised by an algorithm that cannot advise until more data arrive. The last TAC stands."""


class HarvestAlgorithm(Component):
    """A rule from data to advice. It is applied to each management unit in turn, unless it is `joint`."""

    kind: ClassVar[str] = "harvest_algorithm"
    advises: ClassVar[AdviceKind] = "tac"
    #: Whether `advise_jointly` sets all units at once.
    joint: ClassVar[bool] = False

    interval: int = setting(1, "Advice is renewed this often, and stands in between", "years", ge=1)
    management_lag: int = setting(
        0, "Extra wait between the data and the year they inform", "years", ge=0, le=limits.YEARS
    )
    max_increase: float | None = setting(
        None, "Greatest rise in TAC, as a share of the last; not applied from zero", ge=0
    )
    max_decrease: float | None = setting(None, "Greatest fall in TAC, as a share of the last", ge=0, le=1)
    min_tac: float | None = setting(None, "Least TAC", "catch", ge=0)
    max_tac: float | None = setting(None, "Greatest TAC", "catch", ge=0)
    initial_tac: float | None = setting(
        None, "The TAC before the first advice; by default the last catch of the history", "catch", ge=0
    )
    cascade: bool = setting(False, "Share each unit's TAC among its areas by their estimated abundance")
    cascade_surveys: int = setting(3, "The number of recent surveys whose mean sets those shares", ge=1, le=100)
    by_unit: dict[str, dict[str, Any]] = setting({}, "Other values of any of these settings, by management unit")

    def needs(self) -> list[Need]:
        """The streams that it reads. No others are generated."""
        return []

    def cascade_need(self) -> Need:
        return Need("cascade", ("index",), many=True)

    def all_needs(self) -> list[Need]:
        return self.needs() + ([self.cascade_need()] if self.cascade else [])

    def builds_on_past(self) -> bool:
        """Whether it needs a last TAC to start from."""
        return False

    @abstractmethod
    def advise(self, data: Data) -> Advice: ...

    def advise_jointly(self, data: Mapping[str, Data]) -> Mapping[str, Advice]:
        return {unit: self.advise(unit_data) for unit, unit_data in data.items()}

    def work(self) -> float:
        """Rough microseconds per replicate, unit and year."""
        return self.cost

    def limits_tac(self) -> bool:
        return any(value is not None for value in (self.max_increase, self.max_decrease, self.min_tac, self.max_tac))

    def faults_for(self, unit: Unit, frame: Frame) -> Faults:
        """(key, message) for faults against one unit that it manages."""
        if self.advises == "effort" and "catchability" not in unit.quantities:
            yield "type", "advises an effort, but the operating model has no fleet with a catchability"
        if self.builds_on_past() and self.initial_tac is None and frame.start_year == frame.first_year:
            yield "initial_tac", "is required, since this rule builds on the last TAC and there is no history"

    def faults(self) -> Faults:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            yield "min_tac", "is above max_tac"
        if self.cascade and self.advises != "tac":
            yield "cascade", "needs advice in the form of a TAC"
