"""The few measures that tables show unless told otherwise."""

import json
from typing import Any

import numpy as np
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


def candidates(performance: xr.Dataset) -> tuple[list[list[str]], int]:
    """Groups of measures, of which the first that is scored is shown; and the most that are shown."""
    names = performance.measure.values.tolist()
    if chosen := goals_of(performance)["measures"]:
        return [[name] for name in chosen], len(chosen)
    if "measures" in json.loads(performance.attrs["study"]):
        return [[name] for name in names if name not in COUNTS], 10
    plugged_in = [[name] for name, own in zip(names, performance.plugged_in.values, strict=True) if own]
    return [*map(list, _USUAL), *plugged_in], len(_USUAL) + len(plugged_in)


def measures_in_goals(performance: xr.Dataset) -> list[str]:
    goals = goals_of(performance)
    constrained = [Constraint.parse(text).measure for text in goals["constraints"] or ()]
    return [name for name in (goals["maximise"], *constrained) if name]


def shown_measures(performance: xr.Dataset, period: str) -> list[str]:
    scored = scored_measures(performance, period)
    groups, most = candidates(performance)
    firsts = [next((name for name in group if name in scored), None) for group in groups]
    chosen = [name for name in firsts if name][:most]
    return [name for name in dict.fromkeys([*chosen, *measures_in_goals(performance)]) if name in scored]


def with_error(value: float, error: float) -> str:
    if not np.isfinite(error) or error <= 1e-9 * abs(value):
        return figure(value)
    return f"{figure(value)} ± {figure(float(f'{error:.2g}'))}"
