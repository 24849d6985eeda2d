"""Management objectives, each as the F that meets it."""

from typing import Literal

import numpy as np

from mse_core.kernels import Floats, ratio
from mse_core.plugin import EXACT_MAX_F, Faults, Forecast, setting
from mse_plugins.risk.per_recruit import F01Choice

Kind = Literal["status_quo", "f01", "fmax", "f_spr", "fixed_f", "relative_f", "relative_biomass", "fifty_percent"]
_TAKES = {"f_spr": "share", "fixed_f": "f", "relative_f": "change", "relative_biomass": "change"}
_MAY_TAKE = {"f01": ("f01", "fifty_percent"), "oldest_age": ("f01", "fmax", "f_spr", "fifty_percent")}


def fifty_percent_f(f01: Floats, last_f: Floats) -> Floats:
    """Half way from last year's F to F0.1, and at most twice F0.1."""
    return np.minimum((f01 + last_f) / 2, 2 * f01)


class Objective(F01Choice):
    """What a TAC is meant to achieve. Status quo is the F of the year before the TAC."""

    type: Kind = setting(..., "The objective")
    share: float | None = setting(None, "For `f_spr`: the share of unfished SSB per recruit", gt=0, lt=1)
    f: float | None = setting(None, "For `fixed_f`", "1/year", ge=0, le=20)
    change: float | None = setting(
        None, "For `relative_f` and `relative_biomass`: the change over a year, as a share", ge=-1
    )

    def faults(self) -> Faults:
        for name in ("share", "f", "change"):
            if (getattr(self, name) is None) == (_TAKES.get(self.type) == name):
                yield name, f"{'is required for' if getattr(self, name) is None else 'does not apply to'} {self.type}"
        for name, types in _MAY_TAKE.items():
            if getattr(self, name) is not None and self.type not in types:
                yield name, f"does not apply to {self.type}"

    def target(self, forecast: Forecast, recruits: Floats, ages: tuple[int, int] | None = None) -> Floats:
        """F by replicate; NaN where there is none. `recruits` are those of the year after the TAC."""
        match self.type:
            case "f01":
                return self.f01_of(forecast)
            case "fmax":
                return self.reference_points(forecast).fmax()
            case "f_spr":
                return self.reference_points(forecast).f_spr(self.share or 0.0)
            case "fixed_f":
                return np.full(forecast.size, self.f)
            case "fifty_percent":
                return fifty_percent_f(self.f01_of(forecast), forecast.last_f)
            case "relative_biomass":  # where even no fishing falls short, F is zero and any TAC is too much
                low = np.zeros(forecast.size)
                high = np.full(forecast.size, EXACT_MAX_F)
                now = forecast.biomass(ages)
                for _ in range(45):
                    enough = ratio(forecast.after((low + high) / 2, recruits).biomass(ages), now) >= 1 + (
                        self.change or 0.0
                    )
                    low, high = np.where(enough, (low + high) / 2, low), np.where(enough, high, (low + high) / 2)
                return low
        return forecast.last_f * (1 + (self.change or 0.0))
