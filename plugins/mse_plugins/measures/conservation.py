"""Measures of conservation."""

from typing import ClassVar, Literal

import numpy as np

from mse_core.kernels import Flags, Floats, ratio
from mse_core.plugin import Faults, Measure, NotApplicable, Outcome, Resamples, setting

Direction = Literal["higher", "lower"]
Scored = Literal["default", "named", "always"]


class _AgainstLimit(Measure):
    axis: ClassVar[str] = "conservation"
    better: ClassVar[Direction] = "lower"
    unit: ClassVar[str] = "probability"

    limit: float | None = setting(None, "The limit of SSB; by default the stock's `ssb_limit`", "biomass", ge=0)
    limit_depletion: float | None = setting(None, "Or the limit as a share of the unfished SSB", ge=0)
    limit_msy: float | None = setting(None, "Or the limit as a share of the SSB at MSY", ge=0)

    def faults(self) -> Faults:
        given = [key for key in ("limit", "limit_depletion", "limit_msy") if getattr(self, key) is not None]
        if len(given) > 1:
            yield given[0], f"cannot be given with {given[1]}"

    def deficit(self, outcome: Outcome) -> Floats:
        """The limit less SSB, as (replicate, year)."""
        if self.limit is not None:
            return self.limit - outcome.ssb
        if self.limit_msy is not None:
            limit = self.limit_msy * outcome.ssb_msy
        else:
            limit = outcome.ssb_limit if self.limit_depletion is None else self.limit_depletion * outcome.ssb0
        if np.isnan(limit).any():
            raise NotApplicable("some replicates have no such limit")
        return limit[:, None] - outcome.ssb

    def below(self, outcome: Outcome) -> Flags:
        return self.deficit(outcome) > 0


class Risk1(_AgainstLimit):
    """The share of replicates with SSB below the limit, averaged over the years."""

    type: ClassVar[str] = "risk1"
    title: ClassVar[str] = "Risk in an average year"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return self.below(outcome).mean(axis=1)


class Risk2(_AgainstLimit):
    """The share of replicates in which SSB is below the limit at least once."""

    type: ClassVar[str] = "risk2"
    title: ClassVar[str] = "Risk at any time"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return self.below(outcome).max(axis=1)


class Risk3(_AgainstLimit):
    """The share of replicates with SSB below the limit, in the year when it is largest. With few replicates it is
    biased upward.
    """

    type: ClassVar[str] = "risk3"
    title: ClassVar[str] = "Risk in the worst year"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return self.below(outcome)

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        return resamples.mean(values).max(axis=1)


class DepletionRisk(_AgainstLimit):
    """The probability that, by the end of the period, the TAC could not be taken or SSB fell below the limit
    (Skagen et al. 2013).
    """

    type: ClassVar[str] = "depletion_risk"
    title: ClassVar[str] = "Risk of depletion"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        so_far = Outcome(outcome.arrays, outcome.all_years, slice(0, outcome.period.stop))
        return (self.below(so_far) | (so_far.shortfall > 0)).any(axis=1)


class ExpectedLoss(_AgainstLimit):
    """How far SSB is below the limit, on average, when it is below; 0 if it never is (Gröger et al. 2007, eq. 19)."""

    type: ClassVar[str] = "expected_loss"
    title: ClassVar[str] = "SSB missing when below the limit"
    unit: ClassVar[str] = "{biomass}"

    def per_replicate(self, outcome: Outcome) -> Floats:
        deficit = self.deficit(outcome)
        return np.stack([np.maximum(deficit, 0.0).mean(axis=1), (deficit > 0).mean(axis=1)], axis=1)

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        return ratio(*resamples.mean(values).T)


class LossRisk(_AgainstLimit):
    """The mean of `max(0, limit - SSB)`: the probability of being below the limit times the expected loss
    (Gröger et al. 2007, eqs. 18 and 20).
    """

    type: ClassVar[str] = "loss_risk"
    title: ClassVar[str] = "Risk weighted by SSB missing"
    unit: ClassVar[str] = "{biomass}"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return np.maximum(self.deficit(outcome), 0.0).mean(axis=1)


class TimeToRebuild(_AgainstLimit):
    """Mean years until SSB first reaches the limit. A replicate that never does counts the whole period."""

    type: ClassVar[str] = "time_to_rebuild"
    title: ClassVar[str] = "Time to rebuild"
    unit: ClassVar[str] = "years"

    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        return np.logical_and.accumulate(self.below(outcome), axis=1).sum(axis=1)


class KobeGreen(Measure):
    """The share of replicate-years with SSB at or above SSBmsy and F at or below Fmsy."""

    type: ClassVar[str] = "kobe_green"
    title: ClassVar[str] = "Time in the Kobe green zone"
    axis: ClassVar[str] = "conservation"
    unit: ClassVar[str] = "probability"

    def per_replicate(self, outcome: Outcome) -> Floats:
        sound = outcome.ssb >= outcome.ssb_msy[:, None]
        return (sound & (outcome.fishing_mortality <= outcome.f_msy[:, None])).mean(axis=1)


class KobeGreenByYear(KobeGreen):
    """The share of replicate-years with SSB at or above that year's SSBmsy, and F at or below that year's Fmsy."""

    type: ClassVar[str] = "kobe_green_by_year"
    title: ClassVar[str] = "Years within that year's MSY bounds"
    scored: ClassVar[Scored] = "named"
    details: ClassVar[tuple[str, ...]] = ("reference_points",)

    def per_replicate(self, outcome: Outcome) -> Floats:
        sound = outcome.ssb >= outcome.ssb_msy_by_year
        return (sound & (outcome.fishing_mortality <= outcome.f_msy_by_year)).mean(axis=1)


class MeanSsb(Measure):
    """SSB, averaged over years and replicates."""

    type: ClassVar[str] = "mean_ssb"
    title: ClassVar[str] = "Mean spawning stock"
    axis: ClassVar[str] = "conservation"
    unit: ClassVar[str] = "{biomass}"

    def per_replicate(self, outcome: Outcome) -> Floats:
        return outcome.ssb.mean(axis=1)


def unfished(outcome: Outcome, at_start: bool = False) -> Floats:
    level = outcome.ssb0_end if at_start and "ssb0_end" in outcome.arrays else outcome.ssb0
    if not (level > 0).all():
        raise NotApplicable("the unfished SSB is zero in some replicates")
    return level


class Percentile(Measure):
    percentile: float = setting(0.5, "The percentile over replicates, as a share", ge=0, le=1)

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        return resamples.quantile(values, self.percentile)


class LowPercentile(Percentile):
    percentile: float = setting(0.05, "The percentile over replicates, as a share", ge=0, le=1)


class _Depletion(Percentile):
    axis: ClassVar[str] = "conservation"
    unit: ClassVar[str] = "share of unfished"
    lowest: ClassVar[bool] = False

    def per_replicate(self, outcome: Outcome) -> Floats:
        ends = outcome.period.stop == len(outcome.all_years)
        if self.details:
            during = outcome.ssb_unfished
            after = outcome.after("ssb_unfished")
        else:
            during = unfished(outcome)[:, None]
            after = unfished(outcome, ends)
        final = ratio(outcome.after(), after)
        return np.minimum(ratio(outcome.ssb, during).min(axis=1), final) if self.lowest else final


class FinalDepletionMedian(_Depletion):
    """The median of SSB in the year after the period, over the unfished SSB."""

    type: ClassVar[str] = "final_depletion_median"
    title: ClassVar[str] = "Median final stock"


class FinalDepletionP5(LowPercentile, _Depletion):
    """The 5th percentile of SSB in the year after the period, over the unfished SSB."""

    type: ClassVar[str] = "final_depletion_p5"
    title: ClassVar[str] = "Final stock in the worst 5%"


class LowestDepletionMedian(_Depletion):
    """The median of the lowest SSB in the period or the year after, over the unfished SSB."""

    type: ClassVar[str] = "lowest_depletion_median"
    title: ClassVar[str] = "Median lowest stock"
    lowest: ClassVar[bool] = True


class LowestDepletionP5(LowPercentile, _Depletion):
    """The 5th percentile of the lowest SSB in the period or the year after, over the unfished SSB."""

    type: ClassVar[str] = "lowest_depletion_p5"
    title: ClassVar[str] = "Lowest stock in the worst 5%"
    lowest: ClassVar[bool] = True


class _AgainstTwin(_Depletion):
    scored: ClassVar[Scored] = "named"
    details: ClassVar[tuple[str, ...]] = ("unfished",)


class FinalTwinDepletionMedian(_AgainstTwin):
    """The median of SSB in the year after the period, over that of a twin that is never fished."""

    type: ClassVar[str] = "final_twin_depletion_median"
    title: ClassVar[str] = "Median final stock against an unfished twin"


class LowestTwinDepletionP5(LowPercentile, _AgainstTwin):
    """The 5th percentile of the lowest ratio of SSB to that of a twin that is never fished."""

    type: ClassVar[str] = "lowest_twin_depletion_p5"
    title: ClassVar[str] = "Lowest stock against an unfished twin in the worst 5%"
    lowest: ClassVar[bool] = True
