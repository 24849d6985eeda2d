"""How far out an observation lies among simulated ones, and how often the simulations would raise an alarm themselves.

Samples are (scenario, replicate), with NaN where nothing was observed. Weights have the same shape.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mse_core.base.arrays import Floats, Ints, ratio

#: Sums of weights that differ by less are equal.
_ROUNDING = 1e-10


def tail_of(interval: float) -> float:
    """A value is outside a central interval if a smaller share than this lies at or beyond it."""
    return (1 - interval) / 2 - _ROUNDING


class Spread:
    """The weighted distribution of one simulated observation."""

    def __init__(self, samples: Floats, weights: Floats) -> None:
        seen = ~np.isnan(samples) & (weights > 0)
        order = np.argsort(samples[seen])
        self._values = samples[seen][order]
        self._up_to = np.append(0.0, weights[seen][order].cumsum() / (weights[seen].sum() or 1.0))

    def __bool__(self) -> bool:
        return bool(len(self._values))

    def shares(self, value: float) -> tuple[float, float]:
        """The share at or below a value, and the share at or above it."""
        own = self._values.dtype.type(np.clip(value, -3e38, 3e38))
        below, up_to = self._up_to[[self._values.searchsorted(own, "left"), self._values.searchsorted(own, "right")]]
        return float(up_to), max(float(1 - below), 0.0)

    def bounds(self, interval: float) -> tuple[float, float]:
        """The least and the greatest value that are not outside."""
        tail, last = tail_of(interval), len(self._values) - 1
        low, high = self._up_to[1:].searchsorted(tail), self._up_to[:-1].searchsorted(1 - tail, "right") - 1
        return float(self._values[min(int(low), last)]), float(self._values[high])

    def median(self) -> float:
        return sum(self.bounds(0.0)) / 2


def _weight_between(keys: Ints, weights: Floats, low: Ints, high: Ints) -> Floats:
    """For each pair of bounds, the weight of the keys from `low` to just before `high`."""
    order = np.argsort(keys, axis=None)
    ordered, up_to = keys.ravel()[order], np.append(0.0, weights.ravel()[order].cumsum())
    return up_to[ordered.searchsorted(high)] - up_to[ordered.searchsorted(low)]


def tails_among_others(samples: Floats, weights: Floats) -> Floats:
    """The smaller tail of each sample, among those of the other replicates; 1 where it has no value.

    A real observation has no part in the interval that it is held against, so neither may a replicate that stands in
    for it. Scenarios share their random numbers, so its twins in the other scenarios are left out too.
    """
    weights = np.where(np.isnan(samples), 0.0, weights)
    levels, ranks = np.unique(np.nan_to_num(samples), return_inverse=True)
    ranks, count = ranks.reshape(samples.shape), len(levels)
    start = np.arange(samples.shape[1]) * count
    at = np.bincount(ranks.ravel(), weights.ravel(), count)
    below = at.cumsum()[ranks] - _weight_between(start + ranks, weights, start, start + ranks + 1)
    above = at[::-1].cumsum()[::-1][ranks] - _weight_between(start + ranks, weights, start + ranks, start + count)
    others = weights.sum() - weights.sum(axis=0)
    tails = ratio(np.minimum(below, above), np.where(others > _ROUNDING * weights.sum(), others, 0.0))
    return np.where(weights > 0, np.where(tails > _ROUNDING, tails, 0.0), 1.0)


@dataclass(frozen=True)
class Alarms:
    """Each simulated future's smallest tail over all the observations, which keeps their correlations."""

    tails: Floats
    weights: Floats

    @classmethod
    def of(cls, observations: Iterable[Floats], weights: Floats) -> "Alarms":
        tails = np.ones(weights.shape)
        for samples in observations:
            tails = np.minimum(tails, tails_among_others(samples, weights))
        return cls(tails, weights / weights.sum())

    def chance(self, interval: float) -> tuple[float, float]:
        """That at least one observation is outside, and its Monte Carlo standard error."""
        raised = self.tails < tail_of(interval)
        chance = float(self.weights[raised].sum())
        by_replicate = (self.weights * (raised - chance)).sum(axis=0)
        return min(chance, 1.0), float(np.sqrt((by_replicate**2).sum()))

    def least_chance(self) -> float:
        """The chance of an alarm even from the whole range of the replicates."""
        return float(self.weights[self.tails == 0].sum())

    def interval_for(self, chance: float) -> float | None:
        """The narrowest interval with at most this chance; None if there are too few replicates to find one."""
        order = np.argsort(self.tails, axis=None)
        first = self.weights.ravel()[order].cumsum().searchsorted(chance + _ROUNDING, "right")
        tail = float(self.tails.ravel()[order][min(int(first), len(order) - 1)])
        return max(1 - 2 * tail, 0.0) if tail else None
