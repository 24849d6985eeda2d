"""The shortcut in place of an assessment."""

from typing import Any, ClassVar

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import Assessment, Data, DataError, Need, Production, Setup, StockEstimate, setting
from mse_plugins.assessment.production import biomass_estimate

_BIOLOGY = ("weight", "catch_weight", "maturity", "natural_mortality")


class Shortcut(Assessment):
    """Takes the latest estimate from a `stock_estimate` stream as it is."""

    type: ClassVar[str] = "shortcut"
    cost: ClassVar[float] = 0.5
    fits: ClassVar[bool] = False

    data: str | None = setting(None, "The stream, if there are several")

    def needs(self) -> list[Need]:
        return [Need("data", ("stock_estimate",), self.data, past_extras=("last_f",))]

    def is_by_age(self, setup: Setup) -> bool:
        return not setup.observations or any(unit.ages for unit in setup.units)

    def assess(self, data: Data) -> StockEstimate:
        series = data.one(self.needs()[0])
        latest = {name: values[:, -1] for name, values in series.extras.items()}
        if "weight" in latest:
            latest.setdefault("catch_weight", latest["weight"])
        if missing := [
            name for name in ("last_f", *(() if "production" in latest else _BIOLOGY)) if name not in latest
        ]:
            raise DataError(f"the stock estimate lacks {', '.join(missing)}")
        year = int(series.years[-1])
        numbers, past_f = series.by_year(), series.by_year("last_f")
        converged = np.ones(data.size, bool)
        if "production" in latest:
            return biomass_estimate(
                year, numbers[..., 0], past_f[..., 0], Production(*dense(latest["production"].T)), converged
            )
        references: dict[str, Floats] = {name: latest[name] for name in ("ssb0", "ssb_msy", "f_msy") if name in latest}
        state = numbers[:, -1], numbers[:, :-1], past_f
        biology: dict[str, Any] = {name: latest[name] for name in _BIOLOGY}
        selectivity = latest.get("selectivity")
        return StockEstimate(
            year,
            series.info["ages"],
            *state,
            **biology,
            converged=converged,
            selectivity=selectivity,
            references=references,
            tac_weight=latest.get("tac_weight"),
        )
