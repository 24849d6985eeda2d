"""Link functions: multipliers on a parameter that follow the environment or the stock (Skagen et al. 2013)."""

from collections.abc import Callable, Mapping
from math import prod
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from mse_core.kernels import Floats
from mse_core.plugin import STATES, Faults, Frame, Link, Setup, State, StateName, setting, suggest

Drivers = Callable[[str], Floats]


class _OfDriver(Link):
    driver: str | None = setting(None, "x: the name of one of the study's drivers")
    state: StateName | None = setting(None, "In place of `driver`: x is this state of the stock itself, last year")

    @classmethod
    def raw_faults(cls, raw: Mapping[str, Any]) -> Faults:
        if (raw.get("driver") is None) == (raw.get("state") is None):
            yield "driver", "is required, or else state, but not both"

    def faults_in(self, frame: Frame) -> Faults:
        yield from super().faults_in(frame)
        if self.driver is not None and self.driver not in frame.drivers:
            hint = f'for that of the stock itself, write state = "{self.driver}"'
            hint = hint if self.driver in STATES else suggest(self.driver, frame.drivers)
            yield "driver", f"unknown driver '{self.driver}'; {hint}"

    def states(self) -> frozenset[str]:
        return frozenset([self.state] if self.state else [])

    def _x(self, driver: Drivers) -> Floats:
        return driver(State(self.state) if self.driver is None else self.driver)


class ScaledLogistic(_OfDriver):
    """`low + (high - low) / (1 + exp(-4 slope (x - midpoint)))` (Skagen et al. 2013, eq. 8)."""

    type: ClassVar[str] = "scaled_logistic"

    midpoint: float = setting(..., "The driver's value halfway between low and high")
    slope: float = setting(..., "Slope of the unscaled curve at the midpoint")
    low: float = setting(0.0, "The multiplier at one end", ge=0)
    high: float = setting(1.0, "The multiplier at the other", ge=0)

    def multiplier(self, driver: Drivers, length: Floats | None) -> Floats:
        return self.low + (self.high - self.low) * expit(4 * self.slope * (self._x(driver) - self.midpoint))


class AsymmetricBell(_OfDriver):
    """`height exp(-(|x - optimum| / width) ^ power)`, with a width on each side (Skagen et al. 2013, eq. 9)."""

    type: ClassVar[str] = "asymmetric_bell"

    optimum: float = setting(0.0, "The best value of the driver, at `reference_length`")
    width_below: float = setting(..., "Width below the optimum", gt=0)
    width_above: float = setting(..., "Width above it", gt=0)
    power: float = setting(2.0, "Larger values flatten the top", gt=0, le=50)
    height: float = setting(1.0, "The multiplier at the optimum", ge=0)
    optimum_per_length: float = setting(
        0.0, "Change in the optimum with each unit of a fish's length (Skagen et al. 2013, eq. 10)"
    )
    reference_length: float = setting(0.0, "The length at which `optimum` holds", "length", ge=0)

    def uses_length(self) -> bool:
        return self.optimum_per_length != 0

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.uses_length():
            yield "reference_length", "optimum_per_length is 0"

    def multiplier(self, driver: Drivers, length: Floats | None) -> Floats:
        gap = self._x(driver) - self.optimum
        if length is not None and self.uses_length():
            gap = gap - self.optimum_per_length * (length - self.reference_length)
        distance = np.minimum(np.maximum(gap / self.width_above, gap / -self.width_below), 1e6)
        return self.height * np.exp(-(distance**self.power))


class Threshold(_OfDriver):
    """One multiplier below a value of the driver, and another from it up."""

    type: ClassVar[str] = "threshold"

    at: float = setting(..., "The driver's value at the change")
    below: float = setting(0.0, "The multiplier below it", ge=0)
    above: float = setting(1.0, "The multiplier from it up", ge=0)

    def multiplier(self, driver: Drivers, length: Floats | None) -> Floats:
        return np.where(self._x(driver) < self.at, self.below, self.above)


class LogLinear(_OfDriver):
    """`exp(slope (x - reference))` (Gröger et al. 2007, eq. 11)."""

    type: ClassVar[str] = "log_linear"

    slope: float = setting(..., "Change in the log of the parameter for each unit of the driver")
    reference: float = setting(0.0, "The driver's value at which the multiplier is 1")

    def multiplier(self, driver: Drivers, length: Floats | None) -> Floats:
        return np.exp(np.minimum(self.slope * (self._x(driver) - self.reference), 100.0))


class Product(Link):
    """The product of other links (Skagen et al. 2013, eq. 10)."""

    type: ClassVar[str] = "product"

    of: list[Link] = setting(..., "The links to multiply", min_length=1)

    def uses_length(self) -> bool:
        return any(link.uses_length() for link in self.of)

    def multiplier(self, driver: Drivers, length: Floats | None) -> Floats:
        return np.asarray(prod(link.multiplier(driver, length) for link in self.of))

    def state_multiplier(self, driver: Drivers, length: Floats | None) -> Floats:
        return np.asarray(prod(link.state_multiplier(driver, length) for link in self.of))
