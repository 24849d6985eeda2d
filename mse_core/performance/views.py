"""The few measures that tables show unless told otherwise."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse_core.base.text import figure
from mse_core.study.constraints import Constraint

#: The first of each group that is scored is shown.
_USUAL = (
    ("mean_catch", "total_catch_median", "total_catch_mean", "mean_landings"),
    ("risk3", "risk1", "risk2", "depletion_risk"),
    ("final_depletion_median", "mean_ssb"),
    ("lowest_depletion_p5",),
    ("aav", "yield_variability", "mean_tac_cut"),
    ("total_catch_sd", "total_catch_p5"),
)
COUNTS = ("shortfall_years", "unconverged_years")


def goals_of(performance: xr.Dataset) -> dict[str, Any]:
    return json.loads(performance.attrs["goals"])


def scored_measures(performance: xr.Dataset, period: str) -> list[str]:
    scored = performance.scored.sel(period=period).any(["scenario", "algorithm", "stock"])
    return performance.measure.values[scored.values].tolist()


def shown_measures(performance: xr.Dataset, period: str) -> list[str]:
    goals = goals_of(performance)
    scored = scored_measures(performance, period)
    chosen = goals["measures"]
    if chosen is None and "measures" in json.loads(performance.attrs["study"]):
        chosen = [name for name in scored if name not in COUNTS][:10]
    if chosen is None:
        chosen = [next((name for name in group if name in scored), None) for group in _USUAL]
        chosen += [name for name in scored if performance.plugged_in.sel(measure=name)]
    judged = [goals["maximise"], *(Constraint.parse(text).measure for text in goals["constraints"] or ())]
    return [name for name in dict.fromkeys([*chosen, *judged]) if name in scored]


def with_error(value: float, error: float) -> str:
    if not np.isfinite(error) or error <= 1e-9 * abs(value):
        return figure(value)
    return f"{figure(value)} ± {figure(float(f'{error:.2g}'))}"


def overview(performance: xr.Dataset) -> tuple[pd.DataFrame, str]:
    """A row for each scenario, algorithm and stock, as text; and the years that it covers."""
    name = goals_of(performance)["period"]
    period = performance.sel(period=name)
    troubles = [count for count in COUNTS if count in period.measure and (period.value.sel(measure=count) > 0).any()]
    own = period.sel(measure=list(dict.fromkeys([*shown_measures(performance, name), *troubles])))
    value, error, failed = own.value.values, own.mc_se.values, own.failed.values
    axes = {axis: own[axis].values.tolist() for axis in ("scenario", "algorithm", "stock", "measure")}
    rows = [
        {axis: axes[axis][at] for axis, at in zip(axes, index, strict=False) if axis != "stock" or len(axes[axis]) > 1}
        | dict(zip(axes["measure"], map(with_error, value[index], error[index]), strict=True))
        | {"failed": int(failed[index[:2]])}
        for index in map(tuple, np.argwhere(period.scored.any("measure").values).tolist())
    ]
    return pd.DataFrame(rows), f"{period.first_year.item()} to {period.last_year.item()}"
