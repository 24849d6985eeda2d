"""Figures drawn from the measures."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.base.text import figure as digits
from mse_core.figures.outliers import Focus, Points
from mse_core.figures.style import legend, look, marked, panels, styled, wrapped
from mse_core.numerics.resampling import standard_error
from mse_core.performance.colours import COLOURS
from mse_core.performance.dominance import families
from mse_core.performance.selection import Selection, known
from mse_core.performance.wording import heading, merit, presented
from mse_core.results.reading import Source, performance_of
from mse_core.workflows.compare import Comparison, compare


def _chosen(results: Source | Comparison, scenario: str | None, stock: str | None, period: str | None) -> Comparison:
    return (
        results
        if isinstance(results, Comparison)
        else compare(results, scenarios=[scenario] if scenario else None, stock=stock, period=period)
    )


def _in_every_scenario(results: Source | Comparison, stock: str | None, period: str | None) -> Comparison:
    """With the robustness trials too."""
    if isinstance(results, Comparison):
        return results
    performance = performance_of(results)
    return compare(performance, scenarios=performance.scenario.values.tolist(), stock=stock, period=period)


def _samples(selection: Selection, measure: str, scenario: str | None) -> Floats:
    samples = (
        selection.by_scenario(measure)[selection.scenarios.index(scenario)] if scenario else selection.weighted(measure)
    )
    return samples * presented(selection, measure)[2]


def _title(selection: Selection, scenario: str | None) -> str:
    period = selection.performance.sel(period=selection.period)
    mean = f"weighted mean of the {'reference ' * bool(selection.trials)}scenarios"
    where = scenario or (selection.scenarios[0] if len(selection.scenarios) == 1 else mean)
    return f"{where}, {period.first_year.item()} to {period.last_year.item()}"


def _points(samples: Floats) -> Points:
    return Points(samples[:, 0], 2 * np.nan_to_num(standard_error(samples[:, 1:])))


def _colours(selection: Selection) -> list[str]:
    return [selection.about.algorithms[name].colour for name in selection.algorithms]


def _draw_tunings(
    axes: Axes, selection: Selection, own: list[int], number: int, x: Points, y: Points, hollow: Sequence[int] = ()
) -> dict[str, Line2D]:
    """A line through one algorithm's tunings, each marked in its own colour. Returns the entries for a legend."""
    colours, style = _colours(selection), look(number)
    family = selection.about.algorithms[selection.algorithms[own[0]]].family
    bars = y.errors[own], x.errors[own] if x.errors.any() else None
    line = axes.errorbar(x.values[own], y.values[own], *bars, c="#8a939b", ls=style["linestyle"], lw=1, elinewidth=0.6)
    handles = {family: line[0]}
    for at in own:
        face = "white" if at in hollow else colours[at]
        mark = {"marker": style["marker"], "markersize": 5.5, "color": colours[at], "linestyle": ""}
        axes.plot(x.values[at], y.values[at], markerfacecolor=face, **mark)
        # Where there are many, a family shares a hue, and one entry serves it.
        if len(selection.about.algorithms) <= len(COLOURS):
            handles[family if len(own) == 1 else selection.algorithms[at]] = Line2D([], [], **mark)
        elif at == own[len(own) // 2]:
            handles[family] = Line2D([], [], **mark)
    return handles


def _name_ends(axes: Any, selection: Selection, x: Floats, y: Floats) -> None:
    """Name the first and last tuning of up to four algorithms. Ends of one name that lie together share a label."""
    named: list[tuple[str, int]] = []
    for family, own in list(families(selection).items())[:4]:
        if len(own) < 2 or not np.isfinite(x[own] + y[own]).all():
            continue
        width, height = (np.nanmax(values) - np.nanmin(values) for values in (x, y))
        for at, neighbour in ((own[0], own[1]), (own[-1], own[-2])):
            tuning = selection.algorithms[at].removeprefix(family).strip("[]")
            alike = [other for name, other in named if name == tuning]
            if any(abs(x[at] - x[other]) <= width / 5 and abs(y[at] - y[other]) <= height / 100 for other in alike):
                continue
            named.append((tuning, at))
            right = x[at] > np.nanmin(x) + width / 2
            axes.annotate(
                wrapped(tuning),
                (x[at], y[at]),
                xytext=(-5 if right else 5, -11 if y[at] < y[neighbour] else 6),
                textcoords="offset points",
                ha="right" if right else "left",
                fontsize=7.5,
                color="#333333",
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
            )


@styled
def trade_off(
    results: Source | Comparison,
    scenario: str | None = None,
    measures: Sequence[str] | None = None,
    stock: str | None = None,
    period: str | None = None,
) -> Figure:
    """Each measure against the first, with a line through each algorithm's tunings and bars of two standard errors.

    A few algorithms that would squash the rest are marked at the edge, and named above the panel.
    """
    comparison = _chosen(results, scenario, stock, period)
    selection, handles = comparison.selection, dict[str, Line2D]()
    across, *others = measures or (comparison.axes if len(comparison.axes) > 1 else comparison.measures[:4])
    others = others or [across]
    x = _samples(selection, across, scenario)
    ys = [_samples(selection, name, scenario) for name in others]
    scales = [Focus(selection.algorithms, _points(x), _points(y)) for y in ys]
    size, top = (2.2 if len(others) > 2 else 3.2, 2.5), 0.6 + max(focus.room for focus in scales)
    # A mean over scenarios can lie within a bound that one of them breaks, so the verdict is marked too.
    ruled_out = comparison.summary.algorithm[~comparison.summary.meets_constraints]
    hollow = [selection.algorithms.index(name) for name in ruled_out]
    figure, [row] = panels(1, len(others), size, _title(selection, scenario), top=top, key=1.6)
    for axes, name, y, focus in zip(row, others, ys, scales, strict=True):
        for number, own in enumerate(families(selection).values()):
            handles |= _draw_tunings(axes, selection, own, number, _points(x), _points(y), hollow)
        _name_ends(axes, selection, x[:, 0], y[:, 0])
        bounds = []
        for bound in comparison.constraints_used:
            if bound.measure == name and bound.period in (None, selection.period):
                bounds.append(bound.bound * presented(selection, name)[2])
                handles["constraint"] = axes.axhline(bounds[-1], color="#555555", linestyle=":")
        axes.set(
            xlabel=wrapped(heading(selection, across), 36),
            ylabel=wrapped(heading(selection, name), 34),
            title=f"{selection.fact(name, 'better')} is better",
        )
        axes.margins(0.1)
        focus.apply(axes, _colours(selection), bounds)
    if hollow:
        text = "hollow: ruled out" + " in some scenario" * (len(selection.scenarios) > 1)
        handles[text] = Line2D([], [], color="#555555", marker="o", markerfacecolor="white", linestyle="")
    legend(figure, handles)
    return marked(figure, selection.performance.attrs.get("fingerprint"), of_measures=True)


@styled
def across_scenarios(
    results: Source | Comparison,
    scenario: str | None = None,
    measures: Sequence[str] | None = None,
    stock: str | None = None,
    period: str | None = None,
) -> Figure:
    """Measures in each scenario, with a line for each algorithm and bars of two standard errors."""
    comparison = _chosen(results, scenario, stock, period) if scenario else _in_every_scenario(results, stock, period)
    selection, handles = comparison.selection, dict[str, Line2D]()
    names = measures or comparison.axes
    places = np.arange(len(selection.scenarios))
    size = (2.4, 0.9 + 0.22 * len(places))
    title = _title(selection, "by scenario")
    figure, [row] = panels(1, len(names), size, title, left=2.0, gaps=(0.3, 0), sharey=True)
    joined = {} if len(places) <= 12 else {"linestyle": ""}  # in a long list, neighbours are seldom related
    for axes, name in zip(row, names, strict=True):
        samples = selection.by_scenario(name) * presented(selection, name)[2]
        for at, algorithm in enumerate(selection.algorithms):
            errors = 2 * np.nan_to_num(standard_error(samples[:, at, 1:]))
            style = look(at) | joined | {"color": selection.about.algorithms[algorithm].colour}
            handles[algorithm] = axes.errorbar(
                samples[:, at, 0], places, xerr=errors, markersize=4.5, linewidth=1, **style
            )[0]
        axes.set(xlabel=wrapped(heading(selection, name), 34), xlim=(min(axes.get_xlim()[0], 0), None))
    row[0].set_yticks(places, [wrapped(name) for name in selection.scenarios])
    row[0].set_ylim(len(places) - 0.5, -0.5)
    legend(figure, handles)
    return marked(figure, selection.performance.attrs.get("fingerprint"), of_measures=True)


def _swept(selection: Selection) -> tuple[str, Floats] | None:
    """The one number that tells every algorithm's tunings apart, with its value by tuning."""
    coordinates = selection.performance.algorithm.coords
    swept = [str(name) for name in coordinates if name not in ("algorithm", "family") and coordinates[name].ndim]
    if len(swept) != 1 or coordinates[swept[0]].dtype.kind != "f" or coordinates[swept[0]].isnull().any():
        return None
    return swept[0].removeprefix("sweep_"), coordinates[swept[0]].values


@styled
def difference(
    results: Source | Comparison,
    scenario: str | None = None,
    measures: Sequence[str] | None = None,
    stock: str | None = None,
    period: str | Sequence[str] | None = None,
    baseline: str | None = None,
) -> Figure:
    """Measures in one scenario less those in a baseline, against the swept parameter (Pelletier and Laurec 1992,
    Fig. 9). By default, the last scenario less the first. Bars are two standard errors of the paired difference.
    """
    periods = [period] if period is None or isinstance(period, str) else list(period)
    comparison = _in_every_scenario(results, stock, periods[0])
    selection, handles = comparison.selection, dict[str, Line2D]()
    names, scenarios = measures or comparison.axes, selection.scenarios
    baseline = known(baseline or next((own for own in scenarios if own != scenario), scenario), scenarios, "scenario")
    scenario = known(scenario or [baseline, *(own for own in scenarios if own != baseline)][-1], scenarios, "scenario")
    if scenario == baseline:
        raise InputError("figure", f"a difference needs two scenarios, but has only '{scenario}'")
    swept = _swept(selection)
    across, x = swept or ("", np.arange(len(selection.algorithms), dtype=float))
    cells = []
    for span, name in product(periods, names):
        samples = selection.by_scenario(name, span) * presented(selection, name)[2]
        y = _points(samples[scenarios.index(scenario)] - samples[scenarios.index(baseline)])
        cells.append(
            (span or selection.period, name, y, Focus(selection.algorithms, Points(x, 0 * x), y, across=False))
        )
    room, labels = max(focus.room for *_, focus in cells), 0.0 if swept else 1.0
    title, gaps = f"{scenario} less {baseline}", (0.95, 0.85 + room + labels)
    figure, grid = panels(len(periods), len(names), (3.0, 2.2), title, 0.95, 0.6 + room, 1.6, gaps)
    for axes, (span, name, y, focus) in zip(grid.flat, cells, strict=True):
        for number, own in enumerate(families(selection).values()):
            handles |= _draw_tunings(axes, selection, sorted(own, key=lambda at: x[at]), number, Points(x, 0 * x), y)
        axes.axhline(0, color="#555555", linewidth=0.6)
        years = selection.performance.sel(period=span)
        axes.set(xlabel=across, title=f"{years.first_year.item()} to {years.last_year.item()}")
        axes.set_ylabel(f"{wrapped(heading(selection, name), 34)},\ndifference")
        if not swept:
            axes.set_xticks(x, [wrapped(own) for own in selection.algorithms], rotation=45, ha="right", fontsize=7.5)
        focus.apply(axes, _colours(selection), [0.0])
    legend(figure, handles)
    return marked(figure, selection.performance.attrs.get("fingerprint"), of_measures=True)


@styled
def measure_table(
    results: Source | Comparison,
    scenario: str | None = None,
    measures: Sequence[str] | None = None,
    stock: str | None = None,
    period: str | None = None,
) -> Figure:
    """Algorithms by measures. In each column, darker is better."""
    comparison = _chosen(results, scenario, stock, period)
    selection = comparison.selection
    names = [
        known(name, selection.performance.measure.values.tolist(), "measure")
        for name in measures or comparison.measures
    ]
    values = np.stack([_samples(selection, name, scenario)[:, 0] for name in names], axis=1)
    shades = np.stack(
        [merit(column, selection.sign(name)) for name, column in zip(names, values.T, strict=True)], axis=1
    )
    figure, [[axes]] = panels(
        1, 1, (1.25 * len(names), 0.3 * len(values)), f"{_title(selection, scenario)}; darker is better", 2.0, 1.1, 0.2
    )
    axes.imshow(shades, cmap="Blues", vmin=0, vmax=1.8, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, digits(value), ha="center", va="center")
    axes.set_xticks(range(len(names)), [wrapped(heading(selection, name), 17) for name in names])
    axes.set_yticks(range(len(values)), [wrapped(name) for name in selection.algorithms])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.grid(False)

    return marked(figure, selection.performance.attrs.get("fingerprint"), of_measures=True)
