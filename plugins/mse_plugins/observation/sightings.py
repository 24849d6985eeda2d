"""The IWC's model of a sightings survey."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaincinv

from mse_core.kernels import Floats, dense, kernel, ratio
from mse_core.plugin import Block, Frame, Truth, Unit, setting
from mse_plugins.observation.errors import Biased
from mse_plugins.observation.indices import AreaSurvey


@kernel
def poisson(mean: Floats, uniform: Floats) -> Floats:
    """Poisson counts by inversion; from a mean of 70 up, the mean itself."""
    counts = mean.copy()
    for i in range(mean.size):
        if mean[i] < 70:
            count, term = 0, np.exp(-mean[i])
            reached = term
            while reached < uniform[i] and count < 1000:
                count += 1
                term *= mean[i] / count
                reached += term
            counts[i] = count
    return counts


class SightingsSurvey(AreaSurvey, Biased):
    """An absolute estimate of the whales aged 1 or more, or of the biomass of fish.

    It is less precise when the stock is small, and its reported variance leaves out the process error. By default the
    first one is made just before management begins. The extra `one_sighting` is the median estimate from one sighting.
    """

    type: ClassVar[str] = "sightings_survey"

    every: int = setting(5, "Interval between surveys", "years", ge=1)
    cv: float = setting(0.2, "The expected reported CV, for a stock at 0.6 of its K", ge=0.01, le=3)
    process_error: float = setting(1.0, "The IWC's eta: variance that the reported CV leaves out", ge=0, le=100)

    def reads(self) -> set[str]:
        return {"biomass", "biomass0"}

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"absolute": True, "timing": 0.0}

    def with_extras(self, values: Floats) -> Mapping[str, Any]:
        return {"values": values, "log_variance": np.log1p(self.cv**2)}

    def schedule(self, frame: Frame) -> list[int]:
        years = super().schedule(frame)
        return [year for year in years if self.first_year is not None or year + self.lag >= frame.first_year]

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        # A unit's estimate is zero if all its areas' are. That has the chance exp(-b P / m) for the mean m of the
        # areas that hold animals, as long as they are equally depleted.
        sizes = np.array([own.get("biomass0") for own in [truth.area(area) for area in unit.areas] or [truth]])
        school = ratio(sizes.sum(axis=0), (sizes > 0).sum(axis=0)) * self._variances()[2]
        one_sighting = dense(self.bias_in(year, block) * school, block.size)
        return {**super().observe(truth, unit, year, block), "one_sighting": one_sighting}

    def _variances(self) -> tuple[float, float, float]:
        """The IWC's theta, alpha and beta, each squared."""
        theta2 = self.cv**2 / 0.04
        return theta2, 0.02 * theta2 + 0.1 * self.process_error, 0.012 * theta2 + 0.013 * self.process_error

    def estimate(self, truth: Truth, unit: Unit, year: int, block: Block, name: str) -> tuple[Floats, Floats]:
        (theta2, alpha2, beta2), random = self._variances(), block.random
        school = truth.get("biomass0") * beta2
        seen = poisson(ratio(truth.get("biomass"), school), random.uniform(f"{name}/count", year))
        error = np.exp(np.sqrt(np.log1p(alpha2)) * random.normal(name, year))
        freedom = max(5, round(2.9 / (alpha2 + beta2) - 1))
        chi_square = 2 * gammaincinv(freedom / 2, random.uniform(f"{name}/variance", year))
        variance = np.log1p(theta2 * (0.02 + ratio(0.012, seen * beta2))) * chi_square / freedom
        return self.bias_in(year, block) * school * seen * error, variance
