"""Figures of results. Each function takes a results folder or Dataset, and returns a matplotlib Figure."""

from mse_core.figures.outcomes import convergence, kobe, risk_by_year, trajectories, zeh
from mse_core.figures.scores import across_scenarios, measure_table, trade_off
from mse_core.figures.style import save

__all__ = [
    "across_scenarios",
    "convergence",
    "kobe",
    "measure_table",
    "risk_by_year",
    "save",
    "trade_off",
    "trajectories",
    "zeh",
]
