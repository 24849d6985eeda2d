"""The stock-recruit curves of Stock Synthesis (Methot and Wetzel 2013)."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import Block, Faults, Positive, Setup, StockRecruit, setting

Form = Literal[
    "beverton_holt",
    "capped_beverton_holt",
    "ricker",
    "constant",
    "hockey_stick",
    "survival",
    "shepherd",
    "ricker_power",
]
_WITH_SHAPE = ("hockey_stick", "survival", "shepherd", "ricker_power")


class _Relative(NamedTuple):
    """A curve with SSB and recruits as shares of `ssb0` and `r0`."""

    form: Form
    steepness: Floats
    shape: float
    ssb0_per_recruit: Floats

    def _shepherd(self) -> tuple[Floats, Floats]:
        """The a and b of `a x / (1 + b x ^ shape)`."""
        at_a_fifth = 0.2**self.shape
        h = 0.2 + (self.steepness - 0.2) / 0.8 * (0.2 / at_a_fifth - 0.2)
        rest = np.maximum(1 - 5 * h * at_a_fifth, 1e-12)
        return 5 * h * (1 - at_a_fifth) / rest, (5 * h - 1) / rest

    def recruits(self, x: Floats) -> Floats:
        h, shape = self.steepness, self.shape
        match self.form:
            case "constant":
                return np.ones_like(x)
            case "ricker":
                return x * np.exp(h * (1 - x))
            case "hockey_stick":
                return shape + (1 - shape) * np.minimum(x / h, 1.0)
            case "survival":
                return x * np.exp((1 - x**shape) * h * np.log(self.ssb0_per_recruit))
            case "shepherd":
                a, b = self._shepherd()
                return a * x / (1 + b * x**shape)
            case "ricker_power":
                x = np.minimum(x, 1.0)
                return x * np.exp(np.log(5 * h) * ((1 - x) / 0.8) ** shape)
        x = np.minimum(x, 1.0) if self.form == "capped_beverton_holt" else x
        return 4 * h * x / np.maximum(1 - h + (5 * h - 1) * x, 1e-300)

    def settles_at(self, spr: Floats) -> Floats:
        """The SSB x that solves `x = spr * recruits(x)`, for an SSB per recruit as a share of `ssb0 / r0`."""
        h, shape, log_spr = self.steepness, self.shape, np.log(np.maximum(spr, 1e-300))
        match self.form:
            case "constant":
                return spr
            case "ricker":
                return 1 + log_spr / h
            case "hockey_stick":
                return np.where(spr >= h, spr, spr * shape / np.maximum(1 - spr * (1 - shape) / h, 1e-300))
            case "survival":
                return np.maximum(1 + log_spr / (h * np.log(self.ssb0_per_recruit)), 0.0) ** (1 / shape)
            case "shepherd":
                a, b = self._shepherd()
                return np.maximum((a * spr - 1) / b, 0.0) ** (1 / shape)
            case "ricker_power":
                return np.where(spr >= 1, spr, 1 - 0.8 * np.maximum(-log_spr / np.log(5 * h), 0.0) ** (1 / shape))
        x = (4 * h * spr - (1 - h)) / (5 * h - 1)
        return np.minimum(x, spr) if self.form == "capped_beverton_holt" else x


class StockSynthesis(StockRecruit):
    """One of the curves of Stock Synthesis, which pass through the point of `ssb0` and `r0`."""

    type: ClassVar[str] = "stock_synthesis"

    form: Form = setting("beverton_holt", "The curve")
    r0: Positive = setting(..., "Unfished recruits", "numbers")
    ssb0: Positive | None = setting(
        None, "Their SSB; by default that of the stock's unfished SSB per recruit", "biomass"
    )
    steepness: Positive | None = setting(
        None,
        "Or for `ricker` its beta, for `survival` its zfrac, and for `hockey_stick` the share of ssb0 at the break",
    )
    shape: float | None = setting(
        None, "The power of `survival`, `shepherd` and `ricker_power`; for `hockey_stick`, the least share of r0", ge=0
    )
    offset: float = setting(
        0.1, "Added to each year's SSB, as that program does; equilibria leave it out", "biomass", ge=0
    )

    def faults(self) -> Faults:
        if self.steepness is None and self.form != "constant":
            yield "steepness", "is required"
        if self.form in _WITH_SHAPE and (self.shape is None or (self.shape == 0 and self.form != "hockey_stick")):
            yield "shape", f"is required for {self.form}, and a power must be above 0"
        if self.form == "hockey_stick" and (self.shape or 0) > 1:
            yield "shape", "should be at most 1"
        if self.steepness and self.form in ("beverton_holt", "capped_beverton_holt", "shepherd", "ricker_power"):
            most = np.inf if self.form == "ricker_power" else 1.0
            if not 0.2 < self.steepness.rows.min() <= self.steepness.rows.max() <= most:
                yield "steepness", "should be above 0.2" + " and at most 1" * (most == 1)
            self.steepness.hold_within(0.2 + 1e-12, most)

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.form not in _WITH_SHAPE:
            yield "shape", f"{self.form} has none"
        if self.form == "constant":
            yield from ((key, "recruitment does not depend on SSB") for key in ("steepness", "ssb0", "offset"))

    def _in(self, year: int | None, block: Block) -> tuple[_Relative, Floats, Floats]:
        r0 = self.r0.at(block, "r0", year)
        ssb0 = self.ssb0.at(block, "ssb0", year) if self.ssb0 else r0 * block.spr0[:, None]
        steepness = self.steepness.at(block, "steepness", year) if self.steepness else np.ones((1, 1))
        return _Relative(self.form, steepness, self.shape or 0.0, ssb0 / r0), r0, ssb0

    def recruits(self, ssb: Floats, year: int | None, block: Block) -> Floats:
        curve, r0, ssb0 = self._in(year, block)
        return r0 * curve.recruits((ssb + (0.0 if year is None else self.offset)) / ssb0)

    def equilibrium(self, spr: Floats, block: Block) -> Floats:
        curve, r0, ssb0 = self._in(None, block)
        return r0 * curve.recruits(np.maximum(curve.settles_at(spr * r0 / ssb0), 0.0))
