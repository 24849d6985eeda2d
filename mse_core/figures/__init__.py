"""Figures of results. Each function takes a results folder or Dataset, and returns a matplotlib Figure.

`drivers` and `links` are public too. They draw a study's settings, so they also take a study or its file.
`foreseen` draws the result of `mse_core.monitor`, and `reference_points` that of `mse_core.refpoints`.
The rest of the names that it imports are for a plugin's own figures.
They are listed in `__init__.pyi`, and load on first use.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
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
