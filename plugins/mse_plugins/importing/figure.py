"""The figure by which to check an import."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mse_core.figures import COLOURS, look, panels, styled
from mse_plugins.importing.writing import Imported


@styled
def import_figure(name: str, run: Imported, table: pd.DataFrame) -> Figure:
    figure, [[of_ssb, of_f], [of_catch, curves]] = panels(2, 2, (4.0, 2.8), name, key=0.2)
    units = run.units()
    biomass = units["biomass_unit"]
    series = {"ssb": (of_ssb, f"SSB ({biomass})"), "catch": (of_catch, f"Catch ({biomass})")}
    for column, (axes, label) in (series | {"fbar": (of_f, "F, ages {} to {}".format(*run.future.fbar))}).items():
        axes.plot(table.index, table[column], color=COLOURS[0], label="the study's")
        if f"source_{column}" in table:
            axes.plot(table.index, table[f"source_{column}"], "x", color=COLOURS[1], markersize=4, label="the source's")
        if column == "ssb" and (error := run.source.tables.get("log_ssb_se")) is not None:
            spread = np.exp(1.96 * error.to_series().reindex(table.index))
            axes.fill_between(
                table.index, table.ssb / spread, table.ssb * spread, color="#dddddd", label="95% interval"
            )
        axes.set(xlabel="Year", ylabel=label, ylim=(0, None))
    ssb, recruits, fits, drawn = run.recruitment
    grid = np.linspace(0, 1.15 * ssb.max(), 200)
    band = np.percentile([fit.at(grid) for fit in drawn], [5, 95], axis=0)
    curves.fill_between(grid, *band, color="#dddddd", label="90% of the bootstrap")
    for number, fit in enumerate(fits):
        share = np.mean([other.model == fit.model for other in drawn])
        curves.plot(grid, fit.at(grid), label=f"{fit.model}: {share:.0%}", **look(number) | {"marker": ""})
    curves.plot(ssb, recruits, "o", color="black", markersize=3)
    curves.set(xlabel=f"SSB ({biomass})", ylabel=f"Recruits ({units['numbers_unit']})")
    curves.set(xlim=(0, grid[-1]), ylim=(0, 1.5 * recruits.max()))
    for axes in (curves, of_ssb):
        axes.legend(fontsize=8)
    return figure
