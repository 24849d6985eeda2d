"""Monte Carlo error by resampling replicates. Every run gets the same resamples, so differences are paired."""

from functools import cached_property, lru_cache

import numpy as np

from mse_core.base.arrays import Floats, Ints, ratio
from mse_core.numerics.jit import kernel

RESAMPLES = 200
#: Beyond this many replicates, groups of them are resampled, which gives the same error in bounded memory.
GROUPS = 2000


@lru_cache(maxsize=4)
def _counts(groups: int) -> Floats:
    """How often each group is drawn, as (1 + resample, group). Row 0 is the sample itself."""
    picks = (np.random.Generator(np.random.Philox(key=0)).random((RESAMPLES, groups)) * groups).astype(np.int64)
    return np.array([np.ones(groups), *(np.bincount(row, minlength=groups) for row in picks)])


@kernel
def _quantiles(ordered: Floats, group: Ints, counts: Floats, sizes: Floats, level: float) -> Floats:
    """`numpy.quantile` of the sorted values, each repeated by its group's count."""
    out = np.full(counts.shape[0], np.nan)
    for sample in range(out.size):
        place = level * (sizes[sample] - 1)
        seen, below = 0.0, np.nan
        for i in range(ordered.size if sizes[sample] else 0):
            seen += counts[sample, group[i]]
            if seen > np.floor(place) and np.isnan(below):
                below = ordered[i]
            if seen > np.ceil(place):
                out[sample] = below + (place - np.floor(place)) * (ordered[i] - below)
                break
    return out


class Resamples:
    """Statistics of per-replicate values. Each result has the sample itself first, then the resamples."""

    def __init__(self, replicates: int, kept: Ints) -> None:
        self._counts = _counts(min(replicates, GROUPS))
        self._group = kept % self._counts.shape[1]

    @cached_property
    def sizes(self) -> Floats:
        return self._counts @ np.bincount(self._group, minlength=self._counts.shape[1])

    def mean(self, values: np.ndarray) -> Floats:
        groups = self._counts.shape[1]
        columns = values.reshape(len(values), -1)
        if len(values) == groups and self._group[-1] == groups - 1 and (np.diff(self._group) == 1).all():
            sums = columns.astype(float)
        else:
            sums = np.stack([np.bincount(self._group, column, groups) for column in columns.T], axis=1)
        means = ratio(self._counts @ sums, self.sizes[:, None], np.nan)
        means[0] = sums.sum(axis=0) / len(values)
        return means.reshape(-1, *values.shape[1:])

    def sd(self, values: Floats) -> Floats:
        centred = values - values.mean()
        variance = np.maximum(self.mean(centred**2) - self.mean(centred) ** 2, 0.0)
        return np.sqrt(variance * ratio(self.sizes, self.sizes - 1, np.nan))

    def quantile(self, values: Floats, level: float) -> Floats:
        order = np.argsort(values)
        return _quantiles(values[order].astype(float), self._group[order], self._counts, self.sizes, float(level))


def standard_error(samples: Floats) -> Floats:
    """The s.d. over the last axis, leaving out resamples in which the statistic is undefined."""
    valid = np.isfinite(samples)
    count = valid.sum(axis=-1)
    values = np.where(valid, samples, 0.0).astype(float)
    values = np.where(valid, values - ratio(values.sum(axis=-1), count)[..., None], 0.0)
    return np.sqrt(ratio((values**2).sum(axis=-1), np.maximum(count - 1, 0), np.nan))
