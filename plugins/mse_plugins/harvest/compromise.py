"""The compromise strategies of Pelletier and Laurec (1992)."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from mse_core.plugin import Advice, Data, Faults, Setup, all_idle, setting
from mse_plugins.harvest.assessed import Assessed


class Compromise(Assessed):
    """`TAC = lambda TAC(Fstq) + (1 - lambda) TAC(Ftarget)` (Pelletier and Laurec 1992, eq. 4), with F estimated yearly.

    Where yield per recruit has no maximum below an F of 10, `no_maximum` is the target, with a warning.
    """

    type: ClassVar[str] = "compromise"

    weight: float = setting(..., "The weight on status quo", ge=0, le=1, alias="lambda")
    target: Literal["fmax", "f01"] = setting("fmax", "Fmax or F0.1")
    no_maximum: Literal["f01", "status_quo"] = setting("f01", "The target where there is no Fmax")
    recruitment: Literal["geometric", "arithmetic"] = setting(
        "arithmetic", "The mean of past recruits that stands in for unknown ones"
    )

    def builds_on_past(self) -> bool:
        return self.weight > 0

    def unmet_checks(self) -> Mapping[str, str]:
        return {"recovery": "status quo after a closure is no fishing"} if self.weight == 1 else {}

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.weight == 1:
            yield from all_idle("all the weight is on status quo", "target", "no_maximum")
        if self.target == "f01":
            yield "no_maximum", "the target is F0.1"

    def advise(self, data: Data) -> Advice:
        forecast = self.forecast(data)
        target = forecast.fmax() if self.target == "fmax" else forecast.f01()
        found = ~np.isnan(target)
        if not found.all():
            stand_in = forecast.f01() if self.no_maximum == "f01" else forecast.f_status_quo
            target = np.where(found, target, np.where(np.isnan(stand_in), forecast.f_status_quo, stand_in))
        at_status_quo = forecast.catch_at(forecast.f_status_quo)
        at_target = forecast.catch_at(target)
        tac = self.weight * at_status_quo + (1 - self.weight) * at_target if self.weight else at_target
        details = {"f_target": target, "tac_status_quo": at_status_quo, "tac_target": at_target}
        lacking = ~found & forecast.estimate.converged & (self.weight < 1)
        text = "found no maximum of yield per recruit in some years, and aimed at `no_maximum` instead"
        return self.advice(data, forecast, tac, details, warnings={text: lacking})
