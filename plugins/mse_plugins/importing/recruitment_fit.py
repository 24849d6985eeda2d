"""Fit stock-recruit curves by least squares on logs, and bootstrap them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, dense, recruits_on
from mse_core.plugin import Random
from mse_plugins.biology.recruitment import SHAPES
from mse_plugins.importing.residuals import lag_correlation


class Fit(NamedTuple):
    """`sigma` is the s.d. of the innovations in the log residuals."""

    model: str
    a: float
    b: float
    sigma: float
    autocorrelation: float
    squares: float

    def at(self, ssb: Floats) -> Floats:
        return recruits_on(np.array([[SHAPES[self.model], self.a, self.b, 0.0]]), dense(ssb)[None])[0]


def fit_curve(model: str, ssb: Floats, recruited: Floats, counts: Floats, breakpoint: float | None = None) -> Fit:
    """Each pair counts `counts` times. For a given b, a is closed; b stays where the data can speak for it."""
    low, high = ssb.min(), ssb.max()
    grid = np.geomspace(
        *{"beverton_holt": (low / 50, 3 * high), "ricker": (1 / (3 * high), 10 / high), "hockey_stick": (low, high)}[
            model
        ],
        300,
    )
    fixed = model == "hockey_stick" and breakpoint is not None
    grid = np.array([breakpoint]) if fixed else grid
    curves = np.column_stack([np.full(len(grid), SHAPES[model]), np.ones(len(grid)), grid, np.zeros(len(grid))])
    gaps = np.log(recruited) - np.log(recruits_on(curves, dense(ssb, len(grid), len(ssb))))
    log_a = np.average(gaps, 1, counts)
    squares = np.average((gaps - log_a[:, None]) ** 2, 1, counts)
    best = squares.argmin()
    residuals = gaps[best] - gaps[best].mean()  # in their order of years, which a resample has lost
    correlation = lag_correlation(residuals)
    variance = squares[best] * len(ssb) / (len(ssb) - 2 + fixed)
    return Fit(
        model,
        float(np.exp(log_a[best])),
        float(grid[best]),
        float(np.sqrt(variance * (1 - correlation**2))),
        correlation,
        float(squares[best]),
    )


def bootstrap(ssb: Floats, recruited: Floats, count: int, curves: Sequence[str], breakpoint: float | None) -> list[Fit]:
    """The best curve for each resample of the pairs, which are by (iter, year). The iters are taken in turn.

    The three shapes have as many parameters, so it is the best by AIC too.
    """
    years = ssb.shape[1]
    picks = (Random(0, range(count)).uniform("pairs", None, years) * years).astype(int)
    fits = []
    for at, row in enumerate(picks):
        sample = ssb[at % len(ssb)], recruited[at % len(ssb)], np.bincount(row, minlength=years).astype(float)
        fits.append(min((fit_curve(model, *sample, breakpoint) for model in curves), key=lambda fit: fit.squares))
    return fits
