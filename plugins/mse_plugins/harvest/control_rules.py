"""Rules that set F by the estimated SSB."""

from typing import Any, ClassVar

import numpy as np

from mse_core.kernels import Floats, or_zero, ratio
from mse_core.plugin import Advice, Data, DataError, Faults, Forecast, RuleCurve, Setup, setting
from mse_plugins.harvest.assessed import Assessed

NO_SPR = "found no F that brings SPR down to spr_target in some years, and took F0.1 in its place"


def _line(reads: str, f_min: float, f_target: float, limit: float, trigger: float, over: str = "") -> RuleCurve:
    ssb = [0.0, limit, trigger, 2 * trigger or 1.0]
    return RuleCurve(reads, f"Fishing mortality advised{over}", ssb, [f_min, f_min, f_target, f_target])


class _BySsb(Assessed):
    has_trigger: ClassVar[bool] = True

    limits_lapse: bool = setting(True, "Whether limits on TAC change lapse below the trigger")

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not self.limits_change():
            yield "limits_lapse", "there is no limit on TAC change"

    def along_line(
        self, data: Data, forecast: Forecast, f_min: float, f_target: Any, limit: Any, trigger: Any, **flags: Any
    ) -> Advice:
        if np.isnan(forecast.estimate.maturity.min()):
            raise DataError("this rule needs the maturity at age, with the weights")
        ssb = forecast.ssb(or_zero(forecast.f_status_quo))
        f = f_min + (f_target - f_min) * np.clip(ratio(ssb - limit, trigger - limit, ssb >= trigger), 0.0, 1.0)
        details, below = {"ssb": ssb, "f": f} | flags.pop("details", {}), ssb < trigger
        flags |= {"unlimited": self.limits_lapse and below, "below_trigger": below}
        return self.advice(data, forecast, forecast.catch_at(f), details, **flags)


class IcesAdviceRule(_BySsb):
    """`F = f_target min(1, SSB / trigger)`, turned into a TAC by a short-term forecast.

    SSB is that of the year of advice, at spawning time under status quo F.
    """

    type: ClassVar[str] = "ices_advice_rule"
    by_replicate: ClassVar[tuple[str, ...]] = ("f_target", "trigger")

    f_target: float = setting(..., "F from the trigger up", "1/year", ge=0, le=20)
    trigger: float = setting(..., "MSY Btrigger", "biomass", ge=0)

    def rule_curve(self) -> RuleCurve:
        return _line("Estimated spawning stock", 0.0, self.f_target, 0.0, self.trigger)

    def advise(self, data: Data) -> Advice:
        return self.along_line(data, self.forecast(data), 0.0, self.f_target, 0.0, self.trigger)


class HockeyStickRule(_BySsb):
    """`f_min` up to a limit of SSB, then a straight line to `f_target` at a trigger. By default, the 40-10 rule.

    With `spr_target`, that F is worked out for each advice from the manager's own selectivity, M, weights and maturity.
    """

    type: ClassVar[str] = "hockey_stick_rule"
    by_replicate: ClassVar[tuple[str, ...]] = ("f_target", "f_min", "limit", "trigger")

    f_target: float | None = setting(None, "F from the trigger up", "1/year", ge=0, le=20)
    spr_target: float | None = setting(
        None,
        "Or the share of the unfished SSB per recruit that this F leaves; for a production model, the share of K. "
        "Where no F leaves so little, F0.1 stands in",
        gt=0,
        lt=1,
    )
    f_min: float = setting(0.0, "F up to the limit", "1/year", ge=0, le=20)
    limit: float = setting(0.1, "The limit", ge=0)
    trigger: float = setting(0.4, "The trigger", ge=0)
    relative: bool = setting(True, "Whether those two are shares of the unfished SSB, rather than biomass")
    unfished_ssb: float | None = setting(
        None, "By default the assessment's, or else mean recruits times the unfished SSB per recruit", "biomass", gt=0
    )

    def faults(self) -> Faults:
        yield from super().faults()
        if (self.f_target is None) == (self.spr_target is None):
            yield "f_target", "is required, or else spr_target, but not both"
        if self.limit > self.trigger:
            yield "limit", "is above the trigger"
        if self.relative and self.trigger > 2:
            yield "trigger", "is a share of the unfished SSB; for a biomass, set relative = false"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not self.relative:
            yield "unfished_ssb", "relative is false"

    def rule_curve(self) -> RuleCurve | None:
        reads = "Estimated spawning stock" + " (share of unfished)" * self.relative
        if self.f_target is not None:
            return _line(reads, self.f_min, self.f_target, self.limit, self.trigger)
        if self.f_min:  # its ratio to the target F differs between replicates
            return None
        return _line(reads, 0.0, 1.0, self.limit, self.trigger, f", over F at {self.spr_target:.0%} SPR")

    def advise(self, data: Data) -> Advice:
        forecast = self.forecast(data)
        scale: Any = (self.unfished_ssb or forecast.estimate.references.get("ssb0")) if self.relative else 1.0
        if scale is None or np.isnan(scale).any():
            own = self.mean_recruits(forecast.estimate) * forecast.per_recruit.ssb_per_recruit(0.0)
            scale = own if scale is None else np.where(np.isnan(scale), own, scale)
        corners = self.limit * scale, self.trigger * scale
        if self.spr_target is None:
            return self.along_line(data, forecast, self.f_min, self.f_target, *corners)
        f: Floats = forecast.f_spr(self.spr_target)
        if (unreached := np.isnan(f)).any():
            f = np.where(unreached, forecast.f01(), f)
        told = {"details": {"f_target": f}, "warnings": {NO_SPR: unreached & ~np.isnan(f)}}
        return self.along_line(data, forecast, self.f_min, f, *corners, **told)
