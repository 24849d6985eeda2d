"""What the rules that are built on an assessment share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mse_core.kernels import Floats, or_zero
from mse_core.plugin import (
    Advice,
    Data,
    Faults,
    Forecast,
    Forecasting,
    Frame,
    HarvestAlgorithm,
    Need,
    Setup,
    Unit,
    without_rise,
)


class Assessed(HarvestAlgorithm, Forecasting):
    has_trigger: ClassVar[bool] = False

    def needs(self) -> list[Need]:
        return self.forecast_needs()

    def work(self) -> float:
        return self.cost + self.assessment.cost + 1

    def fit_may_fail(self) -> bool:
        return self.assessment.fits

    def faults_for(self, unit: Unit, frame: Frame) -> Faults:
        yield from super().faults_for(unit, frame)
        yield from self.assessment_faults(unit)

    def idle_keys(self, setup: Setup) -> Faults:
        yield from HarvestAlgorithm.idle_keys(self, setup)
        yield from Forecasting.idle_keys(self, setup)

    def advice(self, data: Data, forecast: Forecast, tac: Floats, details: Mapping[str, Any], **flags: Any) -> Advice:
        """`flags` are further fields of the advice. Where there is no TAC at all, the fit counts as failed."""
        ssb = details["ssb"] if "ssb" in details else forecast.ssb(or_zero(forecast.f_status_quo))
        known = {"ssb": ssb, "f_status_quo": forecast.f_status_quo}
        warnings = self.forecast_warnings(data, forecast) | flags.pop("warnings", {})
        if (collapsed := forecast.estimate.diagnostics.get("collapsed")) is not None:
            known["collapsed_variances"] = collapsed
        found = np.isfinite(tac)
        stands = False if found.all() else ~found
        tac = tac if stands is False else np.where(found, tac, np.nan)
        fitted = forecast.estimate.converged & found
        # A TAC that could not be caught, or a plan that may not be the best, is no reason to keep the last TAC.
        return Advice(
            data.or_last_tac(without_rise(data, self.needs(), tac)),
            converged=fitted & ~forecast.overdrawn & flags.pop("converged", True),
            fallback=fitted,
            stands=stands,
            details={**known, **details},
            warnings=warnings,
            **flags,
        )
