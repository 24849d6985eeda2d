"""The errors that observation models share."""

from typing import Any, Literal

import numpy as np

from mse_core.kernels import Flags, Floats, autoregress, kernel, lognormal_factor
from mse_core.plugin import Block, Faults, NonNegative, ObservationModel, Setup, Truth, Unit, all_idle, setting


class Biased(ObservationModel):
    bias: NonNegative = setting(1.0, "Multiplier that the manager does not know of")
    bias_trend: float = setting(
        0.0, "Compound yearly change in the bias, from the first year of management", gt=-1, le=1
    )

    def is_biased(self) -> bool:
        return bool(self.bias_trend or self.bias.drawn or not self.bias.steady or (self.bias.rows != 1).any())

    def bias_in(self, year: int, block: Block) -> Floats:
        """As (replicate or 1)."""
        bias = self.bias.at(block, "bias", year)[:, 0]
        if not self.bias_trend:
            return bias
        return bias * np.exp(min(np.log1p(self.bias_trend) * max(year - block.frame.first_year, 0), 100.0))


class Noisy(Biased):
    cv: float | list[float] = setting(0.0, "CV of the errors, whose mean is 1; for a vector of data, one or a list")
    distribution: Literal["lognormal", "normal"] = setting("lognormal", "Normal errors can give negative data")
    autocorrelation: float = setting(0.0, "Of the errors, from one observation to the next", gt=-1, lt=1)

    def faults(self) -> Faults:
        yield from super().faults()
        if not (np.size(self.cv) and np.all(np.abs(np.subtract(self.cv, 5)) <= 5)):
            yield "cv", "should be from 0 to 10"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not np.any(self.cv):
            yield from all_idle("cv is 0", "distribution", "autocorrelation")

    def faults_for(self, unit: Any) -> Faults:
        if isinstance(self.cv, list) and (len(self.cv),) != self.shape(unit)[-1:]:
            yield "cv", f"has {len(self.cv)} values; it should have {(self.shape(unit) or (1,))[-1]}, or be a number"

    def deviates(self, name: str, year: int, block: Block, *shape: int) -> Floats:
        """The standard normal draws behind a year's errors."""
        return block.random.normal(name, year, *shape)

    def error(self, name: str, year: int, block: Block, *shape: int) -> Any:
        """Multipliers with shape (replicate, *shape), or 1 if there is no noise."""
        if not self.cv:
            return 1.0
        # The errors are the same under all tunings.
        once = block if block.random.copies == 1 else block.once()
        draws = self.deviates(name, year, once, *shape)
        if self.autocorrelation:
            draws = block.memory[name] = autoregress(block.memory.get(name), draws, self.autocorrelation)
        cv = np.asarray(self.cv)
        return block.random.copied(1 + cv * draws if self.distribution == "normal" else lognormal_factor(draws, cv))

    def seen(self, true: Floats, year: int, block: Block, name: str = "error") -> Floats:
        bias = self.bias_in(year, block).reshape(-1, *[1] * (true.ndim - 1))
        return true * bias * self.error(name, year, block, *true.shape[1:])


def peek(truth: Truth, name: str, timing: float = 0.0) -> Floats:
    """`truth.get`, for a quantity that will not be changed. The built-in models then spare themselves a copy."""
    return truth.peek(name, timing) if hasattr(truth, "peek") else truth.get(name, timing)


def was_fished(truth: Truth, unit: Unit) -> Flags | bool:
    """Where the year last fished had a catch, without which the fishery gives no data."""
    return truth.get("catch") > 0 if "catch" in unit.quantities else True


@kernel
def _count(cumulative: Floats, draws: Floats) -> Floats:
    counts = np.zeros_like(cumulative)
    for i in range(len(counts)):
        for draw in draws[i] if cumulative[i, -1] > 0 else draws[i, :0]:
            counts[i, np.searchsorted(cumulative[i], draw * cumulative[i, -1])] += 1
    return counts


def sampled(numbers: Floats, size: int, year: int, block: Block) -> Floats:
    """A multinomial sample of `size` fish from numbers by (replicate, class); no fish where there are none."""
    return _count(np.maximum(numbers, 0.0).cumsum(axis=1), block.random.uniform("sample", year, size))
