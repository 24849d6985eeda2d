"""Measures of reliability, and counts of what went wrong."""

from typing import ClassVar

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import Measure, Outcome, Resamples
from mse_plugins.measures.conservation import Direction, LowPercentile, Scored
from mse_plugins.measures.utilisation import TotalCatch


class TotalCatchP5(LowPercentile, TotalCatch):
    """The 5th percentile of the period's total catch, over the unfished SSB."""

    type: ClassVar[str] = "total_catch_p5"
    title: ClassVar[str] = "Total catch in the worst 5%"
    axis: ClassVar[str] = "reliability"


class TotalCatchSd(TotalCatch):
    """The s.d. between replicates of the period's total catch, over the unfished SSB."""

    type: ClassVar[str] = "total_catch_sd"
    title: ClassVar[str] = "Spread of total catch"
    axis: ClassVar[str] = "reliability"
    better: ClassVar[Direction] = "lower"

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        return resamples.sd(values)


class _Count(Measure):
    axis: ClassVar[str] = "reliability"
    better: ClassVar[Direction] = "lower"
    unit: ClassVar[str] = "years"


class ShortfallYears(_Count):
    """The mean number of years in which the intended catch could not be taken."""

    type: ClassVar[str] = "shortfall_years"
    title: ClassVar[str] = "Years with quota not caught"
    scored: ClassVar[Scored] = "always"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return (outcome.shortfall > 0).sum(axis=1)


class UnconvergedYears(_Count):
    """The mean number of years in which the fit behind the advice failed, or its index was all zeros."""

    type: ClassVar[str] = "unconverged_years"
    title: ClassVar[str] = "Years with a failed fit"
    scored: ClassVar[Scored] = "always"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return (outcome.unconverged > 0).sum(axis=1)


class Surveys(_Count):
    """The mean number of surveys, counting each management unit once in a year."""

    type: ClassVar[str] = "surveys"
    title: ClassVar[str] = "Surveys"
    axis: ClassVar[str] = "other"
    unit: ClassVar[str] = "number"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return outcome.surveys.sum(axis=1)
