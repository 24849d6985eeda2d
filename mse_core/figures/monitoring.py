"""New observations, drawn on those that the simulations foresaw."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mse_core.base.text import percent
from mse_core.figures.style import COLOURS, LIMIT_COLOUR, legend, marked, panels, styled, wrapped

if TYPE_CHECKING:
    from mse_core.workflows.monitor import Monitoring

_MOST_PANELS = 30


@styled
def foreseen(found: "Monitoring") -> Figure:
    """A panel for each series of the result of `mse_core.monitor`. Of very many, the flagged ones come first."""
    names = list(dict.fromkeys(found.bands.series))
    if len(names) > _MOST_PANELS:
        flagged = set(found.table.series[found.table.outside])
        names = sorted(names, key=lambda name: name not in flagged)[:_MOST_PANELS]
    columns = 2 if len(names) == 4 else min(len(names), 3)
    count = f"{found.table.outside.sum()} of {len(found.table)} outside"
    title = f"{found.algorithm}: {count}; chance of a false alarm {percent(found.false_alarm)}"
    size = (3.0 if columns > 1 else 5.0, 1.9)
    figure, grid = panels(-(-len(names) // columns), columns, size, title, top=0.65, gaps=(0.6, 0.65), years=True)
    handles: dict[str, object] = {}
    span = found.bands.year.min() - 0.6, found.bands.year.max() + 0.6
    for axes, name in zip(grid.flat, names, strict=False):
        rows = found.bands[found.bands.series == name]
        band = rows.dropna(subset="median")
        # A bar for each year, so that one that stands alone shows too.
        bars = axes.bar(band.year, band.high - band.low, 1.0, band.low, color=COLOURS[0], alpha=0.22, linewidth=0)
        middles = axes.hlines(band["median"], band.year - 0.5, band.year + 0.5, color=COLOURS[0])
        if len(band):
            handles |= {f"{100 * found.interval:.4g}% of futures": bars[0], "median": middles}
        for label, where, marker, size_of, fill, edge in (
            ("inside", rows.tested & ~rows.outside, "o", 4, "black", "black"),
            ("outside", rows.outside, "D", 6, LIMIT_COLOUR, LIMIT_COLOUR),
            ("not tested", ~rows.tested & rows.observed.notna(), "o", 4, "white", "#555555"),
        ):
            if where.any():
                look = {"markersize": size_of, "markerfacecolor": fill, "markeredgecolor": edge}
                handles[label] = axes.plot(rows.year[where], rows.observed[where], marker, clip_on=False, **look)[0]
        shown = rows[["observed", "low", "high"]]
        heights = min(1.1 * shown.min(axis=None), 0), 1.08 * shown.max(axis=None) or 1
        axes.set(title=wrapped(name, 40), xlim=span, ylim=heights)
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)
    legend(figure, handles)
    return marked(figure, found.fingerprint)
