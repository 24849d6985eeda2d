"""Harvest algorithms turn data into advice."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from mse_core.base import limits
from mse_core.base.errors import dotted
from mse_core.base.validation import Faults, setting
from mse_core.contracts.data import Data, Need
from mse_core.contracts.forecasting import Forecasting
from mse_core.contracts.frame import AdviceKind, Frame, Unit
from mse_core.contracts.settings import Component, all_idle
from mse_core.contracts.setup import Setup

TRUE_CATCH = "true_catch"
WAITED = "had no data yet in its first years, so the initial TAC stood (zero, if there was none)"


@dataclass(frozen=True)
class Advice:
    """Advice for one unit. Each field is one value for all replicates, or an array with one for each."""

    value: Any
    #: False where a fit failed. The year is counted, and the algorithm's `after_failed_fit` says what follows.
    converged: Any = True
    #: True to call for a survey from the streams that are `on_request`.
    survey: Any = False
    #: True where the limits on TAC change lapse.
    unlimited: Any = False
    #: The quantities behind the advice, shown by `mse advise` and `mse replay`.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: Why single replicates failed, by position in the block.
    errors: Mapping[int, str] = field(default_factory=dict)
    #: True where there is nothing to act on, so that the last advice stands and `value` is not used.
    stands: Any = False
    #: True where `value` is the rule's own answer to a failed fit, and so is used in any case.
    fallback: Any = False
    #: True where the stock is held to be below the rule's trigger.
    below_trigger: Any = False
    #: Where each warning applies. Its text follows the algorithm's name.
    warnings: Mapping[str, Any] = field(default_factory=dict)


class RuleCurve(NamedTuple):
    """A rule as straight lines between points, for the report to draw. The last line goes on to the right."""

    #: What is on each axis, in words.
    reads: str
    sets: str
    x: Sequence[float]
    y: Sequence[float]


class NoDataYet(Exception):
    """Raised by an algorithm that cannot advise until more data arrive. The last TAC stands."""


class HarvestAlgorithm(Component):
    """A rule from data to advice. It is applied to each management unit in turn, unless it is `joint`."""

    kind: ClassVar[str] = "harvest_algorithm"
    advises: ClassVar[AdviceKind] = "tac"
    #: Whether `advise_jointly` sets all units at once.
    joint: ClassVar[bool] = False
    #: Whether its advice ever has `converged` false without a `fallback`, and whether it sets `below_trigger`.
    may_fail: ClassVar[bool] = True
    has_trigger: ClassVar[bool] = True
    #: The keys that `advise` can also take as arrays by replicate. Tunings that differ only in them run side by side.
    by_replicate: ClassVar[tuple[str, ...]] = ()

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
        None, "The TAC before the first advice; by default the last of `history_tacs`", "catch", ge=0
    )
    history_tacs: list[Annotated[float, Field(ge=0)]] | str | None = setting(
        None,
        "The TACs of the last years before management; or a stream of catches that stands for them; or `true_catch`. "
        "By default the stream of catches that the algorithm reads, or else the true catches",
        "catch",
    )
    set_tacs: list[Annotated[float, Field(ge=0)]] = setting(
        [], "TACs that are already set for the first years of management. Advice begins after them", "catch"
    )
    after_failed_fit: Literal["last_tac", "advice", "closure"] = setting(
        "last_tac", "What follows a fit that failed: the last TAC stands, its advice is used, or the fishery closes"
    )
    as_tac: Forecasting | None = setting(
        None, "For advice as an F: the forecast that turns it into a TAC. Without it, the F is the true one"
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
        needs = self.needs() + ([self.cascade_need()] if self.cascade else [])
        if isinstance(self.history_tacs, str) and self.history_tacs != TRUE_CATCH:
            needs.append(Need("history_tacs", ("catch",), self.history_tacs, years=0))
        forecast = self.as_tac.forecast_needs() if self.as_tac else []
        return needs + [replace(need, key=dotted("as_tac", need.key)) for need in forecast]

    def ordered_as(self) -> AdviceKind:
        """The kind of advice that reaches the fleets."""
        return "tac" if self.as_tac else self.advises

    def rule_curve(self) -> RuleCurve | None:
        """The advice before any limits, if it is a function of one quantity, such as SSB or an index."""
        return None

    def unmet_checks(self) -> Mapping[str, str]:
        """The checks of `mse_core.testing` that the method cannot meet, each with the reason."""
        return {}

    def remembers(self, memory: dict[str, Any]) -> bool:
        """Whether its `data.memory` holds what earlier advice on real data would be needed to rebuild."""
        return False

    def last_error(self, memory: dict[str, Any]) -> BaseException | None:
        """The last exception that it caught and reported as a replicate's failure."""
        return None

    def builds_on_past(self) -> bool:
        """Whether it needs a last TAC to start from."""
        return False

    @abstractmethod
    def advise(self, data: Data) -> Advice: ...

    def advise_jointly(self, data: Mapping[str, Data]) -> Mapping[str, Advice]:
        return {unit: self.advise(unit_data) for unit, unit_data in data.items()}

    def work(self) -> float:
        """Rough microseconds per replicate, unit and year."""
        return self.cost + (self.as_tac.assessment.cost + 3 if self.as_tac else 0)

    def limits_change(self) -> bool:
        return self.max_increase is not None or self.max_decrease is not None

    def limits_tac(self) -> bool:
        return any(value is not None for value in (self.max_increase, self.max_decrease, self.min_tac, self.max_tac))

    def faults_for(self, unit: Unit, frame: Frame) -> Faults:
        """(key, message) for faults against one unit that it manages."""
        if self.advises == "effort" and "catchability" not in unit.quantities:
            yield "type", "advises an effort, but the operating model has no fleet with a catchability"
        stated = self.initial_tac is not None or self.history_tacs not in (None, TRUE_CATCH, []) or self.set_tacs
        if self.builds_on_past() and not stated and frame.start_year == frame.first_year:
            yield "initial_tac", "is required, since this rule builds on the last TAC and there is no history"
        if self.as_tac:
            yield from ((dotted("as_tac", key), text) for key, text in self.as_tac.assessment_faults(unit))

    def fit_may_fail(self) -> bool:
        return self.may_fail or bool(self.as_tac and self.as_tac.assessment.fits)

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.fit_may_fail():
            yield "after_failed_fit", "the algorithm fits nothing that can fail"
        if not self.all_needs():
            yield "management_lag", "the algorithm reads no data"
        if not self.cascade:
            yield "cascade_surveys", "cascade is false"
        if not any(unit.areas for unit in setup.units):
            yield from all_idle("no management unit has several areas", "cascade", "cascade_surveys")

    def doubts_in(self, setup: Setup) -> Faults:
        catches = Need("", ("catch",))
        covered = {unit.tac_on for unit in setup.units if "discards" in unit.quantities}
        for need in (need for need in self.all_needs() if "catch" in need.kinds):
            for counted in (
                {getattr(model, "of", "catch") for model in setup.serving(need)} - covered if covered else ()
            ):
                yield (
                    need.key,
                    f"reads the {counted}, and takes it for the {min(covered)} that the TAC covers; see `of`",
                )
        unread = not any("catch" in need.kinds for need in self.all_needs())
        if self.builds_on_past() and self.initial_tac is None and self.history_tacs is None and unread:
            for name, model in setup.observations.items():
                if model in setup.serving(catches) and model.is_biased():
                    yield (
                        "history_tacs",
                        f"the first TAC builds on the true catch; set this to '{name}' for the reported one",
                    )

    def faults(self) -> Faults:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            yield "min_tac", "is above max_tac"
        if self.as_tac and self.advises != "f":
            yield "as_tac", "is for advice in the form of an F"
        if self.cascade and self.ordered_as() != "tac":
            yield "cascade", "needs advice in the form of a TAC"
