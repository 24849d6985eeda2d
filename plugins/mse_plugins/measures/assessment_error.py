"""Measures of how an assessment errs, in the terms of the shortcut's `bias`, `cv` and `autocorrelation`."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from mse_core.kernels import Floats, ratio
from mse_core.plugin import Measure, NotApplicable, Outcome, Resamples, setting
from mse_plugins.measures.conservation import Direction, Scored


class _OfErrors(Measure):
    better: ClassVar[Direction] = "lower"
    scored: ClassVar[Scored] = "named"
    details: ClassVar[tuple[str, ...]] = ("assessment",)

    of: Literal["ssb", "f"] = setting("ssb", "Whose error it is")

    def errors(self, outcome: Outcome) -> Floats:
        return getattr(outcome, f"{self.of}_error")

    def per_replicate(self, outcome: Outcome) -> Floats:
        errors = self.errors(outcome)
        return np.stack([np.nansum(errors**power + 0 * errors, axis=1) for power in range(3)], axis=1)

    @abstractmethod
    def of_moments(self, moments: Floats) -> Floats:
        """From the means of each sum after the first, which counts the terms."""

    def combine(self, values: np.ndarray, resamples: Resamples) -> Floats:
        if not values[:, 0].any():
            raise NotApplicable("the algorithm made too few assessments")
        count, *sums = resamples.mean(values).T
        return self.of_moments(ratio(np.array(sums), count, np.nan))


class AssessmentBias(_OfErrors):
    """The mean of the estimated over the true value, over years and replicates. An unbiased assessment has 1."""

    type: ClassVar[str] = "assessment_bias"
    title: ClassVar[str] = "Estimate over truth"

    def of_moments(self, moments: Floats) -> Floats:
        return moments[0]


class AssessmentCv(_OfErrors):
    """The CV of the estimated over the true value, over years and replicates."""

    type: ClassVar[str] = "assessment_cv"
    title: ClassVar[str] = "CV of the estimate"

    def of_moments(self, moments: Floats) -> Floats:
        mean, square = moments
        return ratio(np.sqrt(np.maximum(square - mean**2, 0.0)), mean)


class AssessmentAutocorrelation(_OfErrors):
    """The correlation of the log of the estimated over the true value, from one assessment to the next."""

    type: ClassVar[str] = "assessment_autocorrelation"
    title: ClassVar[str] = "Persistence of the estimate's error"

    def per_replicate(self, outcome: Outcome) -> Floats:
        errors = self.errors(outcome)
        sums, last = np.zeros((6, len(errors))), np.full(len(errors), np.nan)
        for now in np.log(np.where(errors > 0, errors, np.nan)).T:
            paired = ~np.isnan(last + now)
            sums += np.where(paired, [np.ones_like(now), last, now, last**2, now**2, last * now], 0.0)
            last = np.where(np.isnan(now), last, now)
        return sums.T

    def of_moments(self, moments: Floats) -> Floats:
        x, y, xx, yy, xy = moments
        spread = np.sqrt(np.maximum((xx - x**2) * (yy - y**2), 0.0))
        return ratio(xy - x * y, np.where(spread > 1e-14, spread, 0.0))
