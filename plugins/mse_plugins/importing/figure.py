"""The figure by which to check an import."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mse_core.figures import COLOURS, look, panels, styled
from mse_core.kernels import Floats
from mse_plugins.importing.recruitment_fit import Fit


@styled
def import_figure(
    name: str,
    ssb: xr.DataArray,
    source: xr.DataArray | None,
    pairs: tuple[Floats, Floats],
    fits: Sequence[Fit],
    drawn: Sequence[Fit],
) -> Figure:
    figure, [[curves, series]] = panels(1, 2, (4.0, 3.0), name, key=0.2)
    grid = np.linspace(0, 1.15 * pairs[0].max(), 200)
    curves.fill_between(
        grid,
        *np.percentile([fit.at(grid) for fit in drawn], [5, 95], axis=0),
        color="#dddddd",
        label="90% of the bootstrap",
    )
    for number, fit in enumerate(fits):
        share = np.mean([other.model == fit.model for other in drawn])
        curves.plot(grid, fit.at(grid), label=f"{fit.model}: {share:.0%}", **look(number) | {"marker": ""})
    curves.plot(*pairs, "o", color="black", markersize=3)
    curves.set(xlabel="SSB (t)", ylabel="Recruits (thousands)", xlim=(0, grid[-1]), ylim=(0, 1.3 * pairs[1].max()))
    series.plot(ssb.year, ssb, color=COLOURS[0], label="ours")
    if source is not None:
        series.plot(source.year, source, "x", color=COLOURS[1], markersize=4, label="the source's")
    series.set(xlabel="Year", ylabel="SSB (t)", ylim=(0, None))
    for axes in (curves, series):
        axes.legend(fontsize=8)
    return figure
