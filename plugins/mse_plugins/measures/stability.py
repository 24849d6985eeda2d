"""Measures of stability."""

from typing import ClassVar

import numpy as np

from mse_core.kernels import Floats, ratio
from mse_core.plugin import Measure, Outcome, Resamples
from mse_plugins.measures.conservation import Direction, Scored


class _Stability(Measure):
    axis: ClassVar[str] = "stability"
    better: ClassVar[Direction] = "lower"
    unit: ClassVar[str] = "share"


class _RatioOfSums(_Stability):
    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        top, bottom = resamples.mean(values).T
        return ratio(top, bottom, np.where(top == 0, 0.0, np.nan))


def _mean_ratio(top: Floats, bottom: Floats) -> Floats:
    """The sum of the ratios that are defined, and their number."""
    return np.stack([ratio(top, bottom).sum(axis=1), (bottom > 0).sum(axis=1)], axis=1)


def _into_each_year(outcome: Outcome, name: str) -> tuple[Floats, Floats]:
    """The changes into each year of the period. In a period from the first year, they are those out of each year."""
    start, stop = outcome.period.start, outcome.period.stop
    span = slice(start - 1, stop) if start else slice(0, stop + 1)
    return Outcome(outcome.arrays, outcome.all_years, span).changes(name)


class Aav(_RatioOfSums):
    """Average annual variation, as the IWC defines it: all changes in catch from one year to the next, summed, over the
    summed catches of the earlier years.
    """

    type: ClassVar[str] = "aav"
    title: ClassVar[str] = "Yearly change in catch"

    def per_replicate(self, outcome: Outcome) -> Floats:
        earlier, later = outcome.changes("catch")
        return np.stack([np.abs(later - earlier).sum(axis=1), earlier.sum(axis=1)], axis=1)


class ChangeOverEarlierCatch(_RatioOfSums):
    """The mean of each change in catch over the earlier year's catch, as in FLR. Changes from zero are left out."""

    type: ClassVar[str] = "change_over_earlier_catch"
    scored: ClassVar[Scored] = "named"

    def per_replicate(self, outcome: Outcome) -> Floats:
        earlier, later = outcome.changes("catch")
        return _mean_ratio(np.abs(later - earlier), earlier)


class ChangeOverLaterCatch(_RatioOfSums):
    """The mean of each change in catch over the later year's catch, as in openMSE. Changes to zero are left out."""

    type: ClassVar[str] = "change_over_later_catch"
    scored: ClassVar[Scored] = "named"

    def per_replicate(self, outcome: Outcome) -> Floats:
        earlier, later = outcome.changes("catch")
        return _mean_ratio(np.abs(later - earlier), later)


class MeanTacCut(_RatioOfSums):
    """The mean yearly fall in TAC, as a share of the earlier TAC. A rise counts as no fall (Cooke 1999)."""

    type: ClassVar[str] = "mean_tac_cut"
    title: ClassVar[str] = "Mean yearly cut in TAC"

    def per_replicate(self, outcome: Outcome) -> Floats:
        earlier, later = outcome.changes("tac")
        return _mean_ratio(np.maximum(earlier - later, 0.0), earlier)


class YearsClosed(_Stability):
    """The mean number of years with a TAC of zero, or with no catch taken in the management unit."""

    type: ClassVar[str] = "years_closed"
    title: ClassVar[str] = "Years closed"
    unit: ClassVar[str] = "years"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return ((outcome.tac == 0) | (outcome.unit_catch == 0)).sum(axis=1)


class YieldVariability(_Stability):
    """The root mean square of the yearly change in catch (Pelletier and Laurec 1992, eqs. 5 and 6)."""

    type: ClassVar[str] = "yield_variability"
    title: ClassVar[str] = "Typical change in catch"
    unit: ClassVar[str] = "{biomass}"

    def per_replicate(self, outcome: Outcome) -> Floats:
        earlier, later = _into_each_year(outcome, "catch")
        return np.square(later - earlier).mean(axis=1)

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        return np.sqrt(resamples.mean(values))


class FVariability(_RatioOfSums):
    """The root mean square of the relative change in F from one year to the next (Pelletier and Laurec 1992, eqs. 7
    and 8). Changes from zero are left out.
    """

    type: ClassVar[str] = "f_variability"
    title: ClassVar[str] = "Typical change in F"

    def per_replicate(self, outcome: Outcome) -> Floats:
        earlier, later = _into_each_year(outcome, "fishing_mortality")
        return _mean_ratio(np.square(later - earlier), np.square(earlier))

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        return np.sqrt(super().combine(values, resamples))
