"""Figures drawn from the measures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mse_core.arrays import Floats, ratio
from mse_core.figures.style import legend, look, marked, panels, styled, wrapped
from mse_core.performance.comparison import Comparison, compare
from mse_core.performance.dominance import families
from mse_core.performance.resampling import standard_error
from mse_core.performance.selection import Selection, Source, known
from mse_core.results.tables import figure as digits

_PERCENT = {"probability": "%", "share": "%", "share of unfished": "% of unfished"}


def presented(selection: Selection, measure: str) -> tuple[str, str, float]:
    """A measure's title and unit for readers, and the factor that puts its values in that unit."""
    unit = str(selection.fact(measure, "measure_unit"))
    return str(selection.fact(measure, "measure_title")), _PERCENT.get(unit, unit), 100.0 if unit in _PERCENT else 1.0


def heading(selection: Selection, measure: str) -> str:
    title, unit, _ = presented(selection, measure)
    return f"{title} ({unit})" if unit else title


def merit(values: Floats, sign: float) -> Floats:
    """From 0 for the worst of these values to 1 for the best."""
    low = np.fmin.reduce(sign * values)
    high = np.fmax.reduce(sign * values)
    return np.nan_to_num(ratio(sign * values - low, high - low))


def _chosen(results: Source | Comparison, scenario: str | None, stock: str | None, period: str | None) -> Comparison:
    return (
        results
        if isinstance(results, Comparison)
        else compare(results, scenarios=[scenario] if scenario else None, stock=stock, period=period)
    )


def _samples(selection: Selection, measure: str, scenario: str | None) -> Floats:
    samples = (
        selection.by_scenario(measure)[selection.scenarios.index(scenario)] if scenario else selection.weighted(measure)
    )
    return samples * presented(selection, measure)[2]


def _title(selection: Selection, scenario: str | None) -> str:
    period = selection.performance.sel(period=selection.period)
    where = scenario or (selection.scenarios[0] if len(selection.scenarios) == 1 else "weighted mean of the scenarios")
    return f"{where}, {period.first_year.item()} to {period.last_year.item()}"


@styled
def trade_off(
    results: Source | Comparison,
    scenario: str | None = None,
    measures: Sequence[str] | None = None,
    stock: str | None = None,
    period: str | None = None,
) -> Figure:
    """Each measure against the first, with a line through each algorithm's tunings and bars of two standard errors."""
    comparison = _chosen(results, scenario, stock, period)
    selection, handles = comparison.selection, {}
    across, *others = measures or (comparison.axes if len(comparison.axes) > 1 else comparison.measures[:4])
    others = others or [across]
    x = _samples(selection, across, scenario)
    figure, [row] = panels(
        1, len(others), (2.2 if len(others) > 2 else 3.2, 2.5), _title(selection, scenario), top=0.6, key=1.6
    )
    for axes, name in zip(row, others, strict=True):
        y = _samples(selection, name, scenario)
        for number, (family, own) in enumerate(families(selection).items()):
            errors = [2 * np.nan_to_num(standard_error(samples[own, 1:])) for samples in (y, x)]
            handles[family] = axes.errorbar(
                x[own, 0], y[own, 0], *errors, markersize=4.5, linewidth=1, elinewidth=0.6, **look(number)
            )[0]
            for at in (
                (own[0], own[-1])
                if len(own) > 1 and len(handles) <= 4 and np.isfinite(x[own, 0] + y[own, 0]).all()
                else ()
            ):
                tuning = selection.algorithms[at].removeprefix(family).strip("[]")
                right = x[at, 0] > (np.nanmin(x[:, 0]) + np.nanmax(x[:, 0])) / 2
                place = {"xytext": (-5 if right else 5, 6 - 17 * (at == own[0])), "ha": "right" if right else "left"}
                axes.annotate(
                    wrapped(tuning),
                    (x[at, 0], y[at, 0]),
                    textcoords="offset points",
                    fontsize=7.5,
                    color=look(number)["color"],
                    **place,
                )
        for bound in comparison.constraints_used if scenario or len(selection.scenarios) == 1 else ():
            if bound.measure == name and bound.period in (None, selection.period):
                handles["constraint"] = axes.axhline(
                    bound.bound * presented(selection, name)[2], color="#555555", linestyle=":"
                )
        axes.set(
            xlabel=wrapped(heading(selection, across), 36),
            ylabel=wrapped(heading(selection, name), 34),
            title=f"{selection.fact(name, 'better')} is better",
        )
        axes.margins(0.1)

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
    comparison = _chosen(results, scenario, stock, period)
    selection, handles = comparison.selection, {}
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
            handles[algorithm] = axes.errorbar(
                samples[:, at, 0], places, xerr=errors, markersize=4.5, linewidth=1, **look(at) | joined
            )[0]
        axes.set(xlabel=wrapped(heading(selection, name), 34), xlim=(min(axes.get_xlim()[0], 0), None))
    row[0].set_yticks(places, [wrapped(name) for name in selection.scenarios])
    row[0].set_ylim(len(places) - 0.5, -0.5)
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
