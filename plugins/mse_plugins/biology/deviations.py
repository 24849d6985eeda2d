"""Lognormal AR(1) deviations in recruitment (Gröger et al. 2007, eq. 24)."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from mse_core.kernels import Floats, dense, exponentials
from mse_core.plugin import Block, StockRecruit, by_replicate


def _log_mean(sd: Floats, cut_off: float) -> Floats:
    """The log of the mean of `exp(x)`, for a normal x that is cut off at this many s.d."""
    within = np.exp(sd**2 / 2) * (ndtr(cut_off - sd) - ndtr(-cut_off - sd))
    return np.log(within + 2 * ndtr(-cut_off) * np.cosh(np.minimum(cut_off * sd, 700.0)))


class Deviations:
    """Call `next` once for each year after the first, in order. The series is the same under all tunings."""

    def __init__(self, curve: StockRecruit, block: Block) -> None:
        self._copies, block = block.random, replace(block.once(), memory=block.memory)
        self._random = block.random
        self._sigma, self._correlation = curve.noise(block)
        variance = np.square(self._sigma) / (1 - np.square(self._correlation))
        self._correction = variance / 2 if curve.bias_correct else 0.0
        self._bound: Floats | None = None
        if curve.cut_off:
            self._bound = np.where(variance > 0, curve.cut_off * np.sqrt(variance), np.inf)
            self._correction = _log_mean(np.sqrt(variance), curve.cut_off) if curve.bias_correct else 0.0
        self._noisy = bool(np.any(self._sigma))
        # The series has a mean of 0, and so lies above log(recruits / curve) by the correction.
        stated = 0.0 if curve.last_deviation is None else by_replicate(curve.last_deviation, block) + self._correction
        self._last = dense(stated, block.size)
        if curve.last_deviation is None and self._noisy and np.any(self._correlation):
            self._last = np.sqrt(variance) * block.random.normal("start", None)

    def go_on_from(self, residual: Floats) -> None:
        """Take `log(recruits / curve)` of the last known recruits as the series' last value."""
        self._last = self._copies.first_copy(residual) + self._correction

    def next(self, year: int) -> Floats:
        """The year's multiplier."""
        self._last = self._correlation * self._last
        if self._noisy:
            self._last += self._sigma * self._random.normal("deviation", year)
        # The series itself goes on uncut.
        deviation = self._last if self._bound is None else np.clip(self._last, -self._bound, self._bound)
        return self._copies.copied(exponentials(deviation - self._correction))
