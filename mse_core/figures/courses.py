"""The course of fishing, the stock and the TAC over the years, in the forms that the papers use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.figures.outliers import cap_f
from mse_core.figures.runs import Runs, cumulated_risk
from mse_core.figures.style import (
    LIMIT_COLOUR,
    key_band,
    key_line,
    legend,
    legend_beside,
    marked,
    panels,
    styled,
    wrapped,
)
from mse_core.numerics.means import known_mean
from mse_core.performance.colours import COLOURS
from mse_core.results.reading import Source

_PATHS = 10


def _percentiles(axes: Any, years: Floats, values: Floats, colour: str) -> dict[str, Any]:
    low, median, high = np.percentile(values, [10, 50, 90], axis=0)
    mean = axes.plot(years, values.mean(axis=0), color="black", linewidth=1, linestyle="--", zorder=3)[0]
    axes.plot(years, median, color=colour, linewidth=1.8, marker="o" if len(years) == 1 else "")
    axes.fill_between(years, low, high, color=colour, alpha=0.22, linewidth=0)
    return {"mean": mean, "median": key_line(1.8), "10th to 90th percentile": key_band(0.22)}


@styled
def overview(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
) -> Figure:
    """F, SSB with the cumulated risk, and catch: the mean and 10th, 50th and 90th percentiles (Skagen et al., Fig. 6).

    The risk is left out if the stock has no `ssb_limit`.
    """
    runs = Runs.of(results, scenario, algorithms, stock, 6, ["shortfall"])
    layout: dict[str, Any] = {"top": 0.6, "gaps": (1.35, 0.45), "years": True, "sharex": True, "sharey": "col"}
    figure, grid = panels(len(runs.arrays), 3, (2.3, 1.7), runs.title, key=1.6, **layout)
    names = ("fishing_mortality", "ssb", "catch")
    handles: dict[str, Any] = {}
    for row, (algorithm, arrays) in zip(grid, runs.arrays.items(), strict=True):
        for axes, name in zip(row, names, strict=True):
            handles |= _percentiles(axes, runs.years, arrays[name], runs.colours[algorithm])
            axes.set(ylabel=runs.label(name))
        row[1].set_title(wrapped(algorithm, 70))
        if "ssb_limit" in arrays:
            handles["limit"] = row[1].axhline(np.median(arrays["ssb_limit"]), color="#555555", linestyle=":")
            right = row[1].twinx()
            risk = 100 * cumulated_risk(arrays)
            handles["cumulated risk"] = right.plot(runs.years, risk, color=LIMIT_COLOUR, clip_on=False)[0]
            right.set_ylabel("Cumulated risk (%)", color=LIMIT_COLOUR)
            right.set_ylim(0, 100)
            right.spines["right"].set_visible(True)
            right.grid(False)
    for axes in grid[-1]:
        axes.set(xlabel="Year", ylim=(0, None))
    cap_f(grid[:, 0], [arrays["fishing_mortality"] for arrays in runs.arrays.values()])
    legend_beside(figure, handles, grid[0, -1])
    return marked(figure, runs.fingerprint)


@styled
def transitions(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
    variables: Sequence[str] = ("fishing_mortality", "tac"),
    replicate: int | None = None,
) -> Figure:
    """A line for each tuning and a column for each algorithm (Pelletier and Laurec 1992, Fig. 4).

    The lines are means over the replicates, or else those of one `replicate`. If nothing is swept, there is one column.
    """
    runs = Runs.of(results, scenario, algorithms, stock, 12, variables)
    runs.require(variables)
    swept = len(set(runs.families.values())) < len(runs.families)
    columns = {name: family if swept else "" for name, family in runs.families.items()}
    titles = list(dict.fromkeys(columns.values()))
    title = f"{runs.title}, {'mean of the replicates' if replicate is None else f'replicate {replicate}'}"
    layout: dict[str, Any] = {"top": 0.6, "gaps": (0.2, 0.2), "years": True, "sharex": True, "sharey": "row"}
    figure, grid = panels(len(variables), len(titles), (3.2, 1.9), title, **layout)
    handles: dict[str, Any] = {}
    for algorithm, arrays in runs.arrays.items():
        chosen = np.full(len(arrays["replicate"]), True) if replicate is None else arrays["replicate"] == replicate
        if not chosen.any():
            raise InputError("replicate", f"'{algorithm}' has no finished replicate {replicate} among those drawn")
        style = runs.look(algorithm) | {"markersize": 3.5, "markevery": max(len(runs.years) // 8, 1)}
        for axes, name in zip(grid[:, titles.index(columns[algorithm])], variables, strict=True):
            handles[algorithm] = axes.plot(runs.years, known_mean(arrays[name][chosen], 0), linewidth=1.3, **style)[0]
    for row, name in zip(grid, variables, strict=True):
        row[0].set(ylabel=runs.label(name), ylim=(0, None))
        if name == "fishing_mortality":
            cap_f(row, [np.nan_to_num(line.get_ydata())[None] for axes in row for line in axes.lines])
    for top, bottom, family in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(wrapped(family))
        bottom.set_xlabel("Year")
    legend(figure, handles)
    return marked(figure, runs.fingerprint)


def _scale(row: Any, drawn: list[Floats]) -> str:
    """Set the scales of a row of panels, and return what its label should say of them."""
    tops = [np.nan_to_num(values).max() for values in drawn]
    least = min(np.nan_to_num(values, nan=np.inf).min() for values in drawn)
    squashed = max(tops) > 4 * min(tops) > 0
    for axes, top in zip(row, tops, strict=True):
        if squashed and least > 0:
            numbers = axes.yaxis.get_major_formatter()
            axes.set(yscale="log", ylim=(least / 1.3, max(tops) * 1.3))
            axes.yaxis.set(major_formatter=numbers, minor_formatter=NullFormatter())
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if max(tops) < 1000 * least else (1,)))
        else:
            axes.set_ylim(0, 1.05 * (top if squashed else max(tops)) or 1)
    return "" if not squashed else "\non a log scale" if least > 0 else "\nthe scales differ"


@styled
def paths(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
    variables: Sequence[str] = ("fishing_mortality", "tac"),
) -> Figure:
    """The first ten replicates, each in the same colour under every algorithm (Pelletier and Laurec 1992, Fig. 7).

    Where one algorithm would squash another, the scale is logarithmic; or if there are zeros, each has its own.
    """
    runs = Runs.of(results, scenario, algorithms, stock, 6, variables)
    runs.require(variables)
    size = (max(2.4, 4.5 / len(runs.arrays)), 1.9)
    layout: dict[str, Any] = {"top": 0.72, "key": 0.2, "gaps": (0.55, 0.2), "years": True, "sharex": True}
    figure, grid = panels(len(variables), len(runs.arrays), size, f"{runs.title}, single futures", 0.95, **layout)
    for row, name in zip(grid, variables, strict=True):
        for axes, arrays in zip(row, runs.arrays.values(), strict=True):
            for replicate, path in zip(arrays["replicate"][:_PATHS], arrays[name], strict=False):
                dot = "o" if len(path) == 1 else ""
                axes.plot(runs.years, path, color=COLOURS[replicate % len(COLOURS)], linewidth=0.7, marker=dot)
        drawn = [arrays[name][:_PATHS] for arrays in runs.arrays.values()]
        row[0].set_ylabel(runs.label(name) + (scale := _scale(row, drawn)))
        if name == "fishing_mortality" and not scale:
            cap_f(row, [path[None] for own in drawn for path in own])
    for top_axes, bottom_axes, algorithm in zip(grid[0], grid[-1], runs.arrays, strict=True):
        top_axes.set_title(wrapped(algorithm))
        bottom_axes.set_xlabel("Year")
    return marked(figure, runs.fingerprint)
