"""The figures of a SAM fit, from its Dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mse_core.figures import COLOURS, legend, look, panels, styled, wrapped

_Z_95 = 1.959964
#: The area of the bubble of a residual of 1, in square points.
_BUBBLE = 22.0


def _title(fit: xr.Dataset, text: str) -> str:
    return text if fit.converged else f"{text} (the fit did not converge)"


def _trends(fit: xr.Dataset, title: str) -> tuple[Figure, dict[str, Axes]]:
    labels = {
        "ssb": "SSB",
        "fbar": "F, ages {}-{} (per year)".format(*fit.fbar_ages),
        "recruitment": f"Recruits at age {int(fit.age[0])}",
    }
    figure, grid = panels(3, 1, (6.0, 1.8), _title(fit, title), gaps=(0.85, 0.4), key=1.5, years=True)
    cells = dict(zip(labels, grid[:, 0], strict=True))
    for name, axes in cells.items():
        factor = np.exp(_Z_95 * np.minimum(fit[f"se_log_{name}"], 10))
        axes.fill_between(fit.year, fit[name] / factor, fit[name] * factor, color="#d3e6f3", linewidth=0)
        axes.plot(fit.year, fit[name], color=COLOURS[0])
        # One vague year, such as the last recruits, should not flatten the rest.
        axes.set(ylabel=labels[name], ylim=(0, min(axes.get_ylim()[1], 2.5 * float(fit[name].max()))))
    grid[-1, 0].set_xlabel("Year")
    legend(figure, {"Estimate": grid[0, 0].lines[0], "95% interval": grid[0, 0].collections[0]})
    return figure, cells


@styled
def summary_figure(fit: xr.Dataset) -> Figure:
    return _trends(fit, "The stock as SAM estimates it")[0]


@styled
def retrospective_figure(fit: xr.Dataset) -> Figure:
    """The last years only, where the peels differ."""
    recent = fit.isel(year=slice(-fit.sizes["peel"] - 15, None))
    figure, cells = _trends(recent, "The estimates without the last years' data")
    for name, axes in cells.items():
        peels = recent[f"retro_{name}"]
        for number, peel in enumerate(peels, 1):
            own = peel.dropna("year")
            axes.plot(own.year, own, linewidth=1, markersize=4, markevery=[-1], **look(number))
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * float(peels.max())))
        axes.set_title(f"Mohn's rho {peels.mohns_rho:.3f}", loc="right")
    figure.legends.clear()
    full, *others = cells["ssb"].lines
    legend(figure, {"All data": full} | {f"Peel {number}": line for number, line in enumerate(others, 1)})
    return figure


@styled
def residuals_figure(fit: xr.Dataset) -> Figure:
    title = _title(fit, "One-step-ahead residuals: observed less predicted, in standard deviations")
    figure, grid = panels(fit.sizes["fleet"], 1, (7.0, 1.7), title, top=0.6, gaps=(0.85, 0.55), key=1.0, years=True)
    for number, axes in enumerate(grid[:, 0]):
        own = fit.residual.values[number]
        rows, columns = np.nonzero(np.isfinite(own))
        years, values = fit.year.values[rows], own[rows, columns]
        colours = np.where(values > 0, COLOURS[0], COLOURS[1]).tolist()
        if fit.is_biomass[number]:
            axes.bar(years, values, color=colours)
            axes.set_ylabel("Residual")
        else:
            axes.scatter(years, fit.age.values[columns], _BUBBLE * np.abs(values), colours, alpha=0.65, linewidths=0)
            axes.set(ylabel="Age", ylim=(int(fit.age[0]) - 0.7, int(fit.age[-1]) + 0.7))
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set_xlim(int(fit.year[0]) - 1, int(fit.year[-1]) + 1)
        axes.set_title(wrapped(str(fit.fleet.values[number]), 80), loc="left")
    grid[-1, 0].set_xlabel("Year")
    marks = {
        f"{value:+d}": Line2D([], [], ls="", marker="o", ms=np.sqrt(_BUBBLE * abs(value)), color=COLOURS[value < 0])
        for value in (3, 1, -1, -3)
    }
    legend(figure, marks)
    return figure
