"""Figures drawn from the replicates of one scenario and stock."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse_core.base.arrays import Floats, ratio
from mse_core.base.text import figure as digits
from mse_core.figures.outliers import cap_f
from mse_core.figures.runs import Runs as Runs, cumulated_risk
from mse_core.figures.style import LIMIT_COLOUR, key_band, key_line, legend, marked, panels, styled, wrapped
from mse_core.results.reading import Source

#: In times Fmsy. A collapse can take F far above this, which would squash the other paths.
_KOBE_TOP = 3


def _draw_past(axes: Axes, runs: Runs, name: str, first: Sequence[float]) -> tuple[Line2D, float]:
    """The history's median and middle 90%, joined to those of the first year. Returns its line and its top."""
    years, values = runs.past[name]
    low, median, high = np.column_stack([np.percentile(values, [5, 50, 95], axis=0), first])
    years = np.append(years, runs.years[0])
    axes.fill_between(years, low, high, color="black", alpha=0.12, linewidth=0)
    axes.axvline(runs.years[0], color="#999999", linewidth=0.6)
    return axes.plot(years, median, color="black", linewidth=1.2)[0], float(np.nan_to_num(high).max())


@styled
def trajectories(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
    variables: Sequence[str] = ("ssb", "catch"),
    singles: int = 3,
) -> Figure:
    """By year: the median, bands for the middle 50% and 90% of replicates, and a few single ones; after any history."""
    runs = Runs.of(results, scenario, algorithms, stock, 6, variables)
    runs.require(variables)
    shape = (len(variables), len(runs.arrays))
    size = (max(1.9, 4.5 / len(runs.arrays)), 1.8)
    figure, grid = panels(
        *shape, size, runs.title, top=0.72, key=1.5, gaps=(0.3, 0.2), years=True, sharex=True, sharey="row"
    )
    handles: dict[str, object] = {
        "median": key_line(2),
        "50% of futures": key_band(0.38),
        "90% of futures": key_band(0.17),
    }
    for row, name in zip(grid, variables, strict=True):
        top = 0.0
        for axes, (algorithm, arrays) in zip(row, runs.arrays.items(), strict=True):
            low, lower, median, upper, high = np.percentile(arrays[name], [5, 25, 50, 75, 95], axis=0)
            colour = runs.colours[algorithm]
            axes.fill_between(runs.years, low, high, color=colour, alpha=0.17, linewidth=0)
            axes.fill_between(runs.years, lower, upper, color=colour, alpha=0.25, linewidth=0)
            for path in arrays[name][:singles]:
                handles["single futures"] = axes.plot(runs.years, path, color="#555555", linewidth=0.5)[0]
            axes.plot(runs.years, median, color=colour, linewidth=2, marker=("o" if len(median) == 1 else ""))
            if name == "ssb" and "ssb_limit" in arrays:
                top = max(top, float(np.median(arrays["ssb_limit"])))
                handles["limit"] = axes.axhline(
                    np.median(arrays["ssb_limit"]), color=LIMIT_COLOUR, linestyle="--", linewidth=1.2
                )
            top = max(top, np.nan_to_num(high).max())
            if name in runs.past:
                handles["the past"], highest = _draw_past(axes, runs, name, [low[0], median[0], high[0]])
                top = max(top, highest)
            axes.set(
                title=wrapped(algorithm) if name == variables[0] else "", xlabel="Year" if name == variables[-1] else ""
            )
        row[0].set(ylabel=runs.label(name), ylim=(0, 1.1 * top or 1))
        if name == "fishing_mortality":
            past = [runs.past[name][1]] if name in runs.past else []
            cap_f(row, [*past, *(arrays[name] for arrays in runs.arrays.values())])
    legend(figure, handles)
    return marked(figure, runs.fingerprint)


@styled
def risk_by_year(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
    cumulated: bool = False,
) -> Figure:
    """The share of replicates with SSB below the stock's limit; if `cumulated`, `depletion_risk` up to each year."""
    runs = Runs.of(results, scenario, algorithms, stock, 12, ["shortfall"] if cumulated else [])
    handles = {}
    figure, [[axes]] = panels(1, 1, (3.3, 2.5), runs.title, years=True)
    for algorithm, arrays in runs.having("ssb_limit"):
        below = arrays["ssb"] < arrays["ssb_limit"][:, None]
        risk = 100 * (cumulated_risk(arrays) if cumulated else below.mean(axis=0))
        handles[algorithm] = axes.plot(
            runs.years, risk, markersize=4, markevery=max(len(risk) // 8, 1), **runs.look(algorithm)
        )[0]
    label = "Cumulated risk of depletion" if cumulated else "Chance that the spawning stock\nis below its limit"
    axes.set(xlabel="Year", ylabel=f"{label} (%)")
    axes.set_ylim(0, max(axes.get_ylim()[1], 6))
    legend(figure, handles)
    return marked(figure, runs.fingerprint)


@styled
def kobe(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
) -> Figure:
    """The median path of SSB and F against their MSY levels, with the middle 90% of replicates in the last year."""
    runs = Runs.of(results, scenario, algorithms, stock, 7)
    handles = {}
    right = 2.0
    top = 1.5
    off_scale = []
    figure, [[axes]] = panels(1, 1, (3.3, 2.5), runs.title)
    for algorithm, arrays in runs.having("ssb_msy", "f_msy"):
        pairs = (
            ratio(arrays[name], arrays[base][:, None])
            for name, base in (("ssb", "ssb_msy"), ("fishing_mortality", "f_msy"))
        )
        x, y = (np.percentile(values, [5, 50, 95], axis=0) for values in pairs)
        if (above := y[1] > _KOBE_TOP).any():
            off_scale.append(np.nanmax(y[1]))
            y[1, above] = _KOBE_TOP
            axes.plot(x[1, above], y[1, above], "^", color=runs.colours[algorithm], markerfacecolor="white", zorder=4)
        handles[algorithm] = axes.plot(x[1], y[1], linewidth=1, markevery=[-1], zorder=3, **runs.look(algorithm))[0]
        axes.plot(
            [*x[::2, -1], np.nan, x[1, -1], x[1, -1]],
            [y[1, -1], y[1, -1], np.nan, *y[::2, -1]],
            color=runs.colours[algorithm],
            alpha=0.45,
        )
        right = max(right, 1.15 * x[1].max(), 1.05 * x[2, -1])
        top = max(top, 1.15 * y[1].max(), 1.05 * min(y[2, -1], _KOBE_TOP))
    for across, light, heavy in (((1, right), "#cbe7de", "#fae8ce"), ((0, 1), "#fdfadb", "#e9ccc6")):
        axes.fill_between(across, 0, 1, color=light, linewidth=0, zorder=0)
        axes.fill_between(across, 1, top, color=heavy, linewidth=0, zorder=0)
    axes.text(
        0.99, 0.02, "large stock, light fishing", transform=axes.transAxes, ha="right", fontsize=8, color="#444444"
    )
    axes.text(
        0.01, 0.98, "small stock,\nheavy fishing", transform=axes.transAxes, va="top", fontsize=8, color="#444444"
    )
    axes.set(
        xlim=(0, right),
        ylim=(0, top),
        xlabel="Spawning stock (times its MSY level)",
        ylabel="Fishing mortality\n(times its MSY level)",
    )
    if off_scale:
        key = Line2D([], [], color="#555555", linestyle="", marker="^", markerfacecolor="white")
        handles[f"above {_KOBE_TOP}, up to {digits(max(off_scale))}"] = key
    legend(figure, handles)
    return marked(figure, runs.fingerprint)


def _per_replicate(runs: Runs, arrays: dict[str, Floats]) -> dict[str, Floats]:
    catch = arrays["catch"]
    final = 100 * ratio(arrays["ssb_end"], arrays.get("ssb0_end", arrays["ssb0"]))
    return {
        f"Mean yearly catch ({runs.units['catch']})": catch.mean(axis=1),
        "Final stock (% of unfished)": final,
        "Lowest stock (% of unfished)": np.minimum(100 * ratio(arrays["ssb"].min(axis=1), arrays["ssb0"]), final),
        "Yearly change in catch (%)": 100 * ratio(np.abs(np.diff(catch)).sum(axis=1), catch[:, :-1].sum(axis=1)),
    }


@styled
def zeh(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
) -> Figure:
    """For each algorithm: the median, and the middle 50% and 90% of replicates, of catch, depletion and variability."""
    runs = Runs.of(results, scenario, algorithms, stock)
    figure, [row] = panels(
        1, 4, (2.0, 0.2 + 0.32 * len(runs.arrays)), runs.title, left=2.0, key=0.2, gaps=(0.25, 0), sharey=True
    )
    statistics = [_per_replicate(runs, arrays) for arrays in runs.arrays.values()]
    places, colours = np.arange(len(runs.arrays)), [runs.colours[name] for name in runs.arrays]
    for axes, label in zip(row, statistics[0], strict=True):
        low, lower, median, upper, high = np.transpose(
            [np.percentile(own[label], [5, 25, 50, 75, 95]) for own in statistics]
        )
        axes.hlines(places, low, high, color=colours, linewidth=1)
        axes.hlines(places, lower, upper, color=colours, linewidth=4)
        axes.plot(median, places, "o", color="white", markeredgecolor="black", markersize=5)
        axes.set(xlabel=label, xlim=(0, 1.05 * high.max() or 1))
    row[0].set_yticks(places, [wrapped(name) for name in runs.arrays])
    row[0].set_ylim(len(places) - 0.5, -0.5)
    return marked(figure, runs.fingerprint)


@styled
def convergence(
    results: Source | Runs,
    scenario: str | None = None,
    algorithms: Sequence[str] | None = None,
    stock: str | None = None,
) -> Figure:
    """How mean catch and risk settle as replicates are added. The band is two standard errors each way."""
    runs = Runs.of(results, scenario, algorithms, stock, 7)
    handles = {}
    figure, [row] = panels(1, 2, (3.2, 2.3), runs.title)
    for algorithm, arrays in runs.having():
        count = np.arange(1, len(arrays["ssb"]) + 1)
        style = runs.look(algorithm) | {"marker": ""}
        second = (100.0 * (arrays["ssb"] < arrays["ssb_limit"][:, None])) if "ssb_limit" in arrays else arrays["ssb"]
        labels = (
            f"Mean yearly catch ({runs.units['catch']})",
            "Risk in the worst year (%)" if "ssb_limit" in arrays else f"Mean spawning stock ({runs.units['ssb']})",
        )
        for axes, values, label in zip(row, (arrays["catch"], second), labels, strict=True):
            values = values if label.startswith("Risk") else values.mean(axis=1, keepdims=True)
            means, squares = (power.cumsum(axis=0) / count[:, None] for power in (values, values**2))
            mean, square = (own[count - 1, means.argmax(axis=1)] for own in (means, squares))
            error = 2 * np.sqrt(np.maximum(square - mean**2, 0) / count)
            shown = slice(min(9, len(count) // 5), None, max(len(count) // 150, 1))
            handles[algorithm] = axes.plot(count[shown], mean[shown], **style)[0]
            axes.fill_between(
                count[shown],
                np.maximum(mean - error, 0)[shown],
                (mean + error)[shown],
                color=style["color"],
                alpha=0.15,
                linewidth=0,
            )
            axes.set(xlabel="Replicates", ylabel=label)
    legend(figure, handles)
    return marked(figure, runs.fingerprint)
