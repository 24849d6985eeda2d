"""Errors in data by age, of the kind that SAM estimates (Berg and Nielsen 2016)."""

from typing import Literal

import numpy as np

from mse_core.kernels import Floats, added
from mse_core.plugin import Block, Faults, Setup, Unit, all_idle, setting
from mse_plugins.observation.errors import Noisy


class NoisyByAge(Noisy):
    age_correlation: float | list[float] | list[list[float]] = setting(
        0.0,
        "Of a year's errors, on the log scale: between neighbouring ages, as one value or one for each gap, and "
        "multiplied along the gaps for others; or the whole matrix",
    )
    unbiased: Literal["mean", "median"] = setting(
        "mean", "Which of these is 1 for lognormal errors. In SAM, the median"
    )

    def _correlations(self, ages: int) -> Floats:
        given = np.asarray(self.age_correlation)
        if given.ndim == 2:
            return given
        gaps, matrix = np.broadcast_to(given, ages - 1), np.eye(ages)
        for age in range(ages - 1):
            matrix[age, age + 1 :] = matrix[age + 1 :, age] = np.cumprod(gaps[age:])
        return matrix

    def faults(self) -> Faults:
        yield from super().faults()
        rows = self.age_correlation if isinstance(self.age_correlation, list) else []
        if any(isinstance(row, list) and len(row) != len(rows) for row in rows):
            yield "age_correlation", "should be square, as a matrix"
        elif (given := np.asarray(self.age_correlation)).ndim < 2:
            if (np.abs(given) >= 1).any():
                yield "age_correlation", "should be above -1 and below 1"
        elif not (np.allclose(given, given.T) and np.allclose(given.diagonal(), 1)):
            yield "age_correlation", "should be symmetric, with 1 on its diagonal"
        elif np.linalg.eigvalsh(given).min() < 1e-12:
            yield "age_correlation", "is not positive definite, so no errors can have these correlations"

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        (ages,) = self.shape(unit)
        if np.shape(self.age_correlation) not in ((), (ages - 1,), (ages, ages)):
            yield "age_correlation", f"should be a number, {ages - 1} numbers, or {ages} rows of {ages}"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not np.any(self.cv):
            yield from all_idle("cv is 0", "age_correlation", "unbiased")
        elif self.distribution == "normal":
            yield "unbiased", "normal errors have the same mean and median"

    def deviates(self, name: str, year: int, block: Block, *shape: int) -> Floats:
        draws = super().deviates(name, year, block, *shape)
        if not self.age_correlation:
            return draws
        factor = np.linalg.cholesky(self._correlations(shape[-1]))
        # Added in order, since the rounding of a matrix product depends on the size of the block.
        return added(draws[..., age, None] * factor[:, age] for age in range(shape[-1]))

    def error(self, name: str, year: int, block: Block, *shape: int) -> Floats | float:
        error = super().error(name, year, block, *shape)
        if (self.unbiased, self.distribution) == ("median", "lognormal"):
            return error * np.sqrt(1 + np.square(self.cv))
        return error
