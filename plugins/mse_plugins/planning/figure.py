"""The figures of plans."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mse_core.figures import COLOURS, legend, look, panels, styled, wrapped


@styled
def plan_figure(plan: xr.Dataset, title: str = "") -> Figure:
    """SSB, TAC and F for each stock, any risk, and the profile check (Gröger et al. 2007, Figs. 2, 3 and 5)."""
    risky, unit, years = "risk" in plan, plan.tac.units, plan.year.values
    figure, grid = panels(
        plan.sizes["stock"] + 1, 3 + 2 * risky, (2.3, 1.4), title, top=0.6, key=0.2, gaps=(0.85, 0.8), years=True
    )
    for row, stock in zip(grid, plan.stock.values, strict=False):
        own = plan.sel(stock=stock)
        shown = {"biomass": f"Total biomass ({unit})"} if own.target_is_biomass else {"ssb": f"SSB ({unit})"}
        shown |= {"tac": f"TAC ({unit})", "f": "Total F (per year)"}
        shown |= {"probability": "Below target\n(probability)", "risk": f"Risk ({unit})"} if risky else {}
        for axes, (name, label) in zip(row, shown.items(), strict=True):
            axes.plot(years, own[name], color=COLOURS[0], marker="o", markersize=3, label="plan")
            axes.set(xlabel="Year", ylabel=label)
        if risky:
            row[0].fill_between(years, *own.realised.values[::2], color="#d3e6f3", label="90% of futures")
        row[0].axhline(float(own.target), color=COLOURS[1], linestyle="--", label="target")
        row[2].axhline(float(own.max_f), color=COLOURS[1], linestyle="--", label="bound")
        row[0].set_title(wrapped(str(stock), 40), loc="left", weight="bold")
        for axes in row:
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    for axes in grid[0, [0, 2]]:
        axes.legend(fontsize=7.5)
    profile, axes = plan.sel(multiplier=slice(0, 3)), grid[-1, 0]
    axes.plot(profile.multiplier, profile.profile, color="#999999", linestyle=":", label="breaks a constraint")
    axes.plot(profile.multiplier, profile.profile.where(profile.feasible), color=COLOURS[0], label="feasible")
    axes.plot(1, float(profile.profile.sel(multiplier=1)), "o", color=COLOURS[1], label="the plan")
    axes.set(xlabel="Multiplier on every F", ylabel=f"Objective ({unit if plan.objective == 'yield' else 'money'})")
    axes.set_title("Profile check", loc="left", weight="bold")
    if np.ptp(allowed := profile.profile.values[profile.feasible.values | (profile.multiplier.values == 1)]):
        axes.set_ylim(allowed.min(), allowed.max() + np.ptp(allowed))
    axes.legend(loc="center left", bbox_to_anchor=(1.05, 0.5))
    for unused in grid[-1, 1:]:
        unused.remove()
    return figure


@styled
def strategies_figure(plans: Mapping[str, xr.Dataset], title: str = "") -> Figure:
    """Plans for the same stocks, side by side (Gröger et al. 2007, Figs. 3 and 4)."""
    first = next(iter(plans.values()))
    unit, years = first.tac.units, first.year.values
    shown = {"ssb": f"SSB ({unit})", "biomass": f"Total biomass ({unit})", "recruitment": "Recruits"}
    shown |= {"f": "Total F (per year)", "tac": f"TAC ({unit})"}
    figure, grid = panels(first.sizes["stock"], 5, (2.1, 1.4), title, top=0.6, gaps=(0.85, 0.8), years=True)
    handles = {}
    for row, stock in zip(grid, first.stock.values, strict=True):
        own = first.sel(stock=stock)
        for axes, (name, label) in zip(row, shown.items(), strict=True):
            for number, (strategy, plan) in enumerate(plans.items()):
                key = f"{strategy}: {float(plan.tac.sum()):,.0f} {unit}"
                (handles[key],) = axes.plot(years, plan[name].sel(stock=stock), markersize=3, **look(number))
            axes.set(xlabel="Year", ylabel=label)
        for axes, level in ((row[int(own.target_is_biomass)], own.target), (row[3], own.max_f)):
            handles["target, or bound"] = axes.axhline(float(level), color="#777777", linestyle=":")
        row[0].set_title(wrapped(str(stock), 40), loc="left", weight="bold")
        for axes in row:
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    legend(figure, handles)
    return figure
