"""Figures of results. Each function takes a results folder or Dataset, and returns a matplotlib Figure.

`drivers` and `links` are public too. They draw a study's settings, so they also take a study or its file.
"""

from mse_core.figures.courses import overview, paths, transitions
from mse_core.figures.environment import drivers as drivers
from mse_core.figures.environment import links as links
from mse_core.figures.outcomes import convergence, kobe, risk_by_year, trajectories, zeh
from mse_core.figures.scores import across_scenarios, difference, measure_table, trade_off
from mse_core.figures.style import save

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
