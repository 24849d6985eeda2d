"""Measures of utilisation."""

from typing import ClassVar

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import Measure, Outcome, setting
from mse_plugins.measures.conservation import Direction, Percentile, unfished


class _Yield(Measure):
    axis: ClassVar[str] = "utilisation"
    unit: ClassVar[str] = "{biomass}"
    additive: ClassVar[bool] = True


class MeanCatch(_Yield):
    """The yearly catch, averaged over years and replicates."""

    type: ClassVar[str] = "mean_catch"
    title: ClassVar[str] = "Mean yearly catch"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return outcome.catch.mean(axis=1)


class MeanLandings(_Yield):
    """The yearly catch without discards, averaged over years and replicates."""

    type: ClassVar[str] = "mean_landings"
    title: ClassVar[str] = "Mean yearly landings"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return outcome.landings.mean(axis=1)


class DiscountedCatch(_Yield):
    """The sum of the period's catches, each discounted to its first year, averaged over replicates."""

    type: ClassVar[str] = "discounted_catch"
    title: ClassVar[str] = "Discounted total catch"

    rate: float = setting(0.05, "Discount rate", "per year", ge=0, le=10)

    def per_replicate(self, outcome: Outcome) -> Floats:
        return (outcome.catch * (1 + self.rate) ** -np.arange(len(outcome.years), dtype=float)).sum(axis=1)


class TotalCatch(Measure):
    unit: ClassVar[str] = "times unfished SSB"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return outcome.catch.sum(axis=1) / unfished(outcome)


class TotalCatchMedian(Percentile, TotalCatch):
    """The median of the period's total catch, over the unfished SSB."""

    type: ClassVar[str] = "total_catch_median"
    title: ClassVar[str] = "Median total catch"
    axis: ClassVar[str] = "utilisation"


class TotalCatchMean(TotalCatch):
    """The mean of the period's total catch, over the unfished SSB (Cooke 1999, Fig. 4)."""

    type: ClassVar[str] = "total_catch_mean"
    title: ClassVar[str] = "Mean total catch"
    axis: ClassVar[str] = "utilisation"


class MeanF(Measure):
    """Fishing mortality, averaged over years and replicates."""

    type: ClassVar[str] = "mean_f"
    title: ClassVar[str] = "Mean fishing mortality"
    axis: ClassVar[str] = "utilisation"
    better: ClassVar[Direction] = "lower"
    unit: ClassVar[str] = "per year"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return outcome.fishing_mortality.mean(axis=1)
