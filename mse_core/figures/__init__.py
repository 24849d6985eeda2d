"""Figures of results. Each function takes a results folder or Dataset, and returns a matplotlib Figure.

`drivers` and `links` are public too. They draw a study's settings, so they also take a study or its file.
`foreseen` draws the result of `mse_core.monitor`, and `reference_points` that of `mse_core.refpoints`.
The rest of the names that it imports are for a plugin's own figures.
"""

from mse_core.figures.comparisons import across_scenarios, difference, measure_table, trade_off
from mse_core.figures.courses import overview, paths, transitions
from mse_core.figures.environment import drivers as drivers, links as links
from mse_core.figures.monitoring import foreseen as foreseen
from mse_core.figures.outcomes import convergence, kobe, risk_by_year, trajectories, zeh
from mse_core.figures.refpoints import reference_points as reference_points
from mse_core.figures.style import (
    legend as legend,
    look as look,
    marked as marked,
    panels as panels,
    save,
    styled as styled,
    wrapped as wrapped,
)
from mse_core.performance.colours import COLOURS as COLOURS

__all__ = [
    "across_scenarios",
    "convergence",
    "difference",
    "kobe",
    "measure_table",
    "overview",
    "paths",
    "risk_by_year",
    "save",
    "trade_off",
    "trajectories",
    "transitions",
    "zeh",
]
