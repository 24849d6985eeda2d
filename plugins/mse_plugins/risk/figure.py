"""The figures of a quota's risk."""

import xarray as xr
from matplotlib.figure import Figure

from mse_core.figures import COLOURS, look, panels, styled, wrapped

_BAND = {"color": "#d3e6f3", "linewidth": 0, "label": "95% of fits"}


@styled
def objectives_figure(risk: xr.Dataset) -> Figure:
    """By objective: the TAC that meets it, the risk, and the yield foregone (Hoenig et al. 1991, Figs. 1 and 3)."""
    unit, tac = risk.objective_tac.units, risk.tac.values
    figure, grid = panels(
        risk.sizes["objective"], 3, (2.8, 2.0), f"The TAC for {risk.year}", top=0.6, key=0.2, gaps=(0.85, 0.85)
    )
    for (histogram, curves, cost), name in zip(grid, risk.objective.values, strict=True):
        own = risk.sel(objective=name)
        values = own.objective_tac.dropna("fit").values
        histogram.hist(values, 40, range=(min(tac[0], values.min()), max(tac[-1], values.max())), color=COLOURS[0])
        histogram.set(xlabel=f"TAC that meets it ({unit})", ylabel="Fits (number)")
        histogram.set_title(wrapped(str(name), 40), loc="left", weight="bold")
        for number, margin in enumerate(risk.margin.values):
            curves.plot(
                tac,
                100 * own.risk[number],
                label=f"by {margin:.0%}" if margin else "at all",
                **look(number) | {"marker": ""},
            )
        curves.set(xlabel=f"TAC ({unit})", ylabel="Risk of exceeding its F (%)", ylim=(-2, 102))
        cost.fill_between(tac, *own.yield_foregone_band.values[[0, -1]], **_BAND)
        cost.plot(tac, own.yield_foregone, color=COLOURS[0], label="expected")
        cost.set(xlabel=f"TAC ({unit})", ylabel=f"Yield foregone ({unit})")
        for axes in (curves, cost):
            axes.legend(fontsize=8)
    return figure


@styled
def consequences_figure(risk: xr.Dataset) -> Figure:
    """Against the TAC: F, the change in biomass (Fig. 4) and any SPR. Then the growth of biomass left in the water."""
    curves = {"Fishing mortality (per year)": risk.f, "Change in biomass (%)": 100 * risk.biomass_change}
    if "spr" in risk and risk.spr.notnull().any():
        curves["Spawning potential ratio (%)"] = 100 * risk.spr
    rows, columns = (2, 2) if len(curves) == 3 else (1, 3)
    figure, grid = panels(rows, columns, (2.8, 2.2), f"Consequences of the TAC for {risk.year}", key=0.2)
    cells = [axes for row in grid for axes in row]
    for axes, (label, values) in zip(cells, curves.items(), strict=False):
        axes.fill_between(risk.tac, values[:, 0], values[:, -1], **_BAND)
        axes.plot(risk.tac, values.sel(percentile=50), color=COLOURS[0], label="median")
        axes.set(xlabel=f"TAC ({risk.objective_tac.units})", ylabel=label)
    cells[0].legend(fontsize=8)
    growth = 100 * risk.growth.dropna("fit").values
    cells[-1].hist(growth, 30, range=(growth.min(initial=0) - 1, growth.max(initial=0) + 1), color=COLOURS[0])
    cells[-1].set(xlabel="Growth of biomass left in the water (% a year)", ylabel="Fits (number)")
    return figure
