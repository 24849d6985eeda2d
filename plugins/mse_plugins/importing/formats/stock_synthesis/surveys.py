"""The indices that a run was fitted to."""

import re

import numpy as np
import xarray as xr

from mse_plugins.importing.formats.stock_synthesis.gears import Gears
from mse_plugins.importing.formats.stock_synthesis.layout import Fleet, Layout
from mse_plugins.importing.formats.stock_synthesis.sections import Table

#: What an index follows, by its code. The others are effort, and deviations of parameters.
_FOLLOWS = {0: "numbers", 1: "biomass", 30: "ssb", 33: "recruits", 34: "ssb"}


def _timing(layout: Layout, table: Table) -> float:
    """The share of its season that has passed at the latest observation."""
    season = int(np.clip(table.integers("seas")[-1], 1, len(layout.lengths))) - 1
    if "month" in table.header and 1 <= (month := table.column("month", signed=True)[-1]) < 13:
        in_year = (month - 1) / 12
    else:
        in_year = table.column("time", signed=True)[-1] % 1
    passed = (in_year - layout.lengths[:season].sum()) / layout.lengths[season]
    return round(float(np.clip(np.nan_to_num(passed, nan=0.5), 0.0, 1.0)), 4)


def _power(layout: Layout, fleet: Fleet) -> float:
    named = rf"Q_power_({fleet.number}_)?{re.escape(fleet.name)}(\(\d+\))?"
    return 1 + next((value for name, value in layout.parameters.items() if re.fullmatch(named, name)), 0.0)


def _index(layout: Layout, gears: Gears, fleet: Fleet, table: Table) -> xr.Dataset:
    follows, last = _FOLLOWS[fleet.index_units], layout.last_year - layout.first_year
    columns = {"observed": "obs", "expected": "exp", "sd": "se"}
    index = xr.Dataset(
        {
            name: (
                ("year", "season"),
                layout.gathered(table, table.column(column, signed=True), seas=layout.seasons)[: last + 1],
            )
            for name, column in columns.items()
        },
        {"year": layout.years[: last + 1]},
        {"of": follows, "timing": _timing(layout, table), "power": _power(layout, fleet)},
    )
    index.attrs["is_fishery"] = fleet in layout.fisheries
    axes = "season", "area", "sex", "age"
    if follows == "recruits":
        index["selectivity"] = axes, np.zeros(layout.shape[1:])
        index.attrs["timing"] = 0.0
    elif follows != "ssb":
        gear = gears.gear(fleet)
        there = np.array([group.area == fleet.area for group in layout.groups])[:, None, None]
        index["selectivity"] = axes, (gear.selectivity * gear.retention * there)[last]
        if follows == "biomass":
            index["weight"] = axes, gear.landings_weight[last]
    return index


def indices(layout: Layout, gears: Gears, notes: list[str]) -> dict[str, xr.Dataset]:
    """By name. Each has the selectivity of the last year, so that it goes on as it ended."""
    report = layout.report
    if "INDEX_2" not in report or not any(report.lines[at].lstrip()[:1].isdigit() for at in report.span("INDEX_2")):
        return {}
    table = report.table("INDEX_2", "fleet")
    table = table.kept(row[-1] != "-1" for row in table.rows)  # those that were left out of the fit
    numbers, found = table.integers("fleet"), {}
    for fleet in layout.fleets:
        if (own := table.kept(numbers == fleet.number)).rows and fleet.index_units in _FOLLOWS:
            found[fleet.name] = _index(layout, gears, fleet, own)
        elif own.rows:
            notes.append(f"The index {fleet.name} is left out, since it follows effort or deviations, not the stock.")
    return found
