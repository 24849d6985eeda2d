"""The simplest rules."""

from typing import ClassVar

import numpy as np

from mse_core.kernels import Flags, Floats, kernel
from mse_core.plugin import (
    Advice,
    AdviceKind,
    Data,
    Faults,
    HarvestAlgorithm,
    Need,
    RuleCurve,
    Setup,
    all_idle,
    setting,
    without_rise,
)


class _Constant(HarvestAlgorithm):
    cost: ClassVar[float] = 0.01
    may_fail: ClassVar[bool] = False
    has_trigger: ClassVar[bool] = False

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not (self.as_tac or self.cascade or (self.limits_change() and self.advises == "tac")):
            yield "interval", "the advice never changes"
        if not self.as_tac and not self.limits_change():
            yield from all_idle("there is no limit on TAC change", "initial_tac", "history_tacs")


class ConstantF(_Constant):
    """The same true fishing mortality every year: a benchmark that needs no data."""

    type: ClassVar[str] = "constant_f"
    advises: ClassVar[AdviceKind] = "f"
    by_replicate: ClassVar[tuple[str, ...]] = ("f",)

    f: float = setting(..., "Fishing mortality", "1/year", ge=0, le=20)

    def advise(self, data: Data) -> Advice:
        return Advice(self.f)


class ConstantEffort(_Constant):
    """The same effort every year."""

    type: ClassVar[str] = "constant_effort"
    advises: ClassVar[AdviceKind] = "effort"
    by_replicate: ClassVar[tuple[str, ...]] = ("effort",)

    effort: float = setting(..., "Total effort of the fleets that seek the stock", ge=0)

    def advise(self, data: Data) -> Advice:
        return Advice(self.effort)


class ConstantCatch(_Constant):
    """The same TAC every year."""

    type: ClassVar[str] = "constant_catch"
    by_replicate: ClassVar[tuple[str, ...]] = ("catch",)

    catch: float = setting(..., "The TAC", "catch", ge=0)

    def advise(self, data: Data) -> Advice:
        return Advice(self.catch)


@kernel
def _ramp(index: Floats, rates: Floats, triggers: Floats) -> tuple[Floats, Flags]:
    """The TAC, and where the index is below the trigger. The settings are by replicate, or one for all."""
    tac, below = np.empty(index.size), np.empty(index.size, np.bool_)
    for i in range(index.size):
        rate, trigger = rates[i if len(rates) > 1 else 0], triggers[i if len(triggers) > 1 else 0]
        seen = 0.0 if index[i] < 0 else index[i]
        tac[i], below[i] = rate * seen * (seen / trigger if seen < trigger else 1.0), seen < trigger
    return tac, below


class HarvestRate(HarvestAlgorithm):
    """`TAC = rate * index * min(1, index / trigger)`, on the latest value of an index."""

    type: ClassVar[str] = "harvest_rate"
    by_replicate: ClassVar[tuple[str, ...]] = ("rate", "trigger")
    may_fail: ClassVar[bool] = False

    data: str | None = setting(None, "The index to use, if there are several")
    rate: float = setting(..., "The TAC for each unit of the index", ge=0)
    trigger: float = setting(0.0, "The index below which the rate falls towards zero", "index", ge=0)
    limits_lapse: bool = setting(False, "Whether limits on TAC change lapse below the trigger")

    def needs(self) -> list[Need]:
        return [Need("data", ("index",), self.data)]

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not (self.limits_change() and self.trigger):
            yield "limits_lapse", "it needs a trigger, and a limit on TAC change"

    def rule_curve(self) -> RuleCurve:
        index = np.append(np.linspace(0, self.trigger, 21), 2 * self.trigger or 1.0)
        tac = self.rate * index * np.minimum(index / self.trigger if self.trigger else 1.0, 1.0)
        return RuleCurve("Index of the stock", "TAC", index.tolist(), tac.tolist())

    def advise(self, data: Data) -> Advice:
        series = data.one(self.needs()[0])
        index = series.latest()[1][:, 0]
        tac, below = _ramp(*(np.ascontiguousarray(own, float) for own in (index, self.rate, self.trigger)))
        if series.info.get("may_stop"):
            tac = without_rise(data, self.needs(), tac)
        return Advice(
            data.or_last_tac(tac), unlimited=self.limits_lapse and below, below_trigger=below, details={"index": index}
        )
