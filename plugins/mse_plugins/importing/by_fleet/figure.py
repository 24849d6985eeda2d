"""The figure by which to check imported runs."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from mse_core.figures import COLOURS, look, panels, styled
from mse_plugins.importing.by_fleet.converting import Converted

_MOST_INDICES = 6


@styled
def runs_figure(name: str, runs: Sequence[Converted]) -> Figure:
    """The first run is drawn in full, and any others in grey."""
    title = name if len(runs) == 1 else f"{name}: the first run, and {len(runs) - 1} more in grey"
    figure, [[of_ssb, of_catch], [of_yield, of_indices]] = panels(2, 2, (4.0, 2.8), title, key=0.2)
    first = runs[0]
    for run in runs[::-1]:
        style = {"color": COLOURS[0], "label": "the study's"} if run is first else {"color": "#bbbbbb", "lw": 0.7}
        of_ssb.plot(run.years.year, run.years.ssb, **style)
        of_catch.plot(run.years.year, run.years.catch, **style)
        of_yield.plot(*run.yield_curve, **style)
    for axes, column, label in ((of_ssb, "source_ssb", "SSB"), (of_catch, "source_catch", "Catch, with dead discards")):
        axes.plot(first.years.year, first.years[column], "x", color=COLOURS[1], markersize=3, label="the source's")
        axes.set(xlabel="Year", ylabel=label, ylim=(0, None))
    if {"msy", "ssb_msy"} <= first.points.keys():
        of_yield.plot(first.points["ssb_msy"], first.points["msy"], "x", color=COLOURS[1], label="the source's MSY")
    of_yield.set(xlabel="SSB", ylabel="Equilibrium catch", xlim=(0, None), ylim=(0, None))
    for number, (index, residuals) in enumerate(list(first.residuals.items())[:_MOST_INDICES]):
        seen = residuals.dropna("year")
        of_indices.plot(seen.year, seen, label=index, **look(number) | {"markersize": 2, "linewidth": 0.8})
    of_indices.axhline(1, color="black", linewidth=0.7)
    of_indices.set(xlabel="Year", ylabel="Index, real over expected", ylim=(0, None))
    of_indices.set_visible(bool(first.residuals))
    for axes in (of_ssb, of_yield, *[of_indices] * bool(first.residuals)):
        axes.legend(fontsize=7, ncols=2 if axes is of_indices else 1)
    return figure
