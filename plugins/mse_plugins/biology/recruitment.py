"""The built-in stock-recruit functions."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from mse_core.kernels import BEVERTON_HOLT, HOCKEY_STICK, RICKER, STEP, Floats, dense, equilibrium_recruits, recruits_on
from mse_core.plugin import (
    Block,
    Faults,
    NonNegative,
    Positive,
    Setup,
    StockRecruit,
    Varying,
    Within,
    all_steady,
    kept,
    setting,
)

Steepness = Annotated[Varying, Within(low=0.2, high=1.0, open_low=True)]
SHAPES = {"beverton_holt": BEVERTON_HOLT, "ricker": RICKER, "hockey_stick": HOCKEY_STICK}


class _SteadyCurves(dict[int, Floats]):
    """A curve that does not change over time, by the number of its rows."""


class Curve(StockRecruit):
    """A function that the kernels know, and so the rebuilding optimiser too."""

    @abstractmethod
    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        """The shape and its three parameters."""

    def _value(self, name: str, year: int | None, block: Block) -> Floats:
        return getattr(self, name).at(block, name, year)[:, 0]

    def curves(self, year: int | None, block: Block, size: int) -> Floats:
        """The curve as (replicate, 4)."""
        known = kept(block.memory, _SteadyCurves)
        if size in known:
            return known[size]
        curves = np.empty((size, 4))
        for column, value in enumerate(self.parameters(year, block)):
            curves[:, column] = value
        if self.steady():
            known[size] = curves
        return curves

    def steady(self) -> bool:
        return all_steady(self)

    def recruits(self, ssb: Floats, year: int | None, block: Block) -> Floats:
        return recruits_on(self.curves(year, block, len(ssb)), dense(ssb))

    def equilibrium(self, spr: Floats, block: Block) -> Floats:
        return equilibrium_recruits(self.curves(None, block, len(spr)), dense(spr))


class _TwoForms(Curve):
    def faults(self) -> Faults:
        given = {name for name in ("a", "b", "steepness", "r0") if getattr(self, name) is not None}
        if given not in ({"a", "b"}, {"steepness", "r0"}):
            yield "", "needs either a and b, or steepness and r0"


class BevertonHolt(_TwoForms):
    """`R = a S / (b + S)` (Gröger et al. 2007, eq. 10)."""

    type: ClassVar[str] = "beverton_holt"

    a: NonNegative | None = setting(None, "The most recruits", "numbers")
    b: NonNegative | None = setting(None, "SSB that gives half of them", "biomass")
    steepness: Steepness | None = setting(None, "Share of r0 at a fifth of the unfished SSB")
    r0: NonNegative | None = setting(None, "Unfished recruits", "numbers")

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        if self.steepness is None:
            return BEVERTON_HOLT, self._value("a", year, block), self._value("b", year, block), 0.0
        h = self._value("steepness", year, block)
        r0 = self._value("r0", year, block)
        return BEVERTON_HOLT, 4 * h * r0 / (5 * h - 1), block.spr0 * r0 * (1 - h) / (5 * h - 1), 0.0


class Ricker(_TwoForms):
    """`R = a S exp(-b S)` (Gröger et al. 2007, eq. 9)."""

    type: ClassVar[str] = "ricker"

    a: NonNegative | None = setting(None, "Recruits per SSB at the origin")
    b: Positive | None = setting(None, "Density dependence", "1/biomass")
    steepness: Annotated[Varying, Within(low=0.2, open_low=True)] | None = setting(
        None, "Share of r0 at a fifth of the unfished SSB"
    )
    r0: Positive | None = setting(None, "Unfished recruits", "numbers")

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        if self.steepness is None:
            return RICKER, self._value("a", year, block), self._value("b", year, block), 0.0
        exponent = 1.25 * np.log(5 * self._value("steepness", year, block))
        spr0 = block.spr0
        return RICKER, np.exp(exponent) / spr0, exponent / (spr0 * self._value("r0", year, block)), 0.0


class HockeyStick(Curve):
    """A straight line from the origin to a plateau (Gröger et al. 2007, eq. 23)."""

    type: ClassVar[str] = "hockey_stick"

    plateau: NonNegative = setting(..., "Recruits above the breakpoint", "numbers")
    breakpoint: NonNegative = setting(..., "SSB below which recruitment falls", "biomass")

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        return HOCKEY_STICK, self._value("plateau", year, block), self._value("breakpoint", year, block), 0.0


class Constant(Curve):
    """Recruitment that does not depend on SSB."""

    type: ClassVar[str] = "constant"

    mean: NonNegative = setting(..., "Recruits; their median if `bias_correct` is false", "numbers")

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        return STEP, self._value("mean", year, block), 0.0, 0.0

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not self.covariates and self.lag:
            yield "lag", "recruitment does not depend on SSB"


class StepFunction(Curve):
    """One level below a threshold of SSB, and another from it up (Gröger et al. 2007, Table 2)."""

    type: ClassVar[str] = "step"

    threshold: NonNegative = setting(..., "SSB at which the level changes", "biomass")
    below: NonNegative = setting(..., "Recruits below the threshold", "numbers")
    above: NonNegative = setting(..., "Recruits from the threshold up", "numbers")

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        return STEP, *(self._value(name, year, block) for name in ("above", "threshold", "below"))


class Resampled(Curve):
    """One of the past recruitments, drawn each year. Reference points use their mean."""

    type: ClassVar[str] = "resampled"

    values: list[float] = setting(..., "Past recruitments", "numbers", min_length=1)
    breakpoint: NonNegative = setting(0.0, "SSB below which they are scaled down in proportion", "biomass")

    def faults(self) -> Faults:
        if min(self.values) < 0:
            yield "values", "should not be negative"

    def steady(self) -> bool:
        return False

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        values = np.array(self.values)
        level = (
            values.mean()
            if year is None or block.random.typical
            else values[block.random.pick("past", year, len(values))]
        )
        return HOCKEY_STICK, level, self._value("breakpoint", year, block), 0.0


class Bootstrap(Curve):
    """One of many fitted curves, drawn for each replicate, to carry uncertainty in parameters and in the model."""

    type: ClassVar[str] = "bootstrap"

    models: list[Literal["beverton_holt", "ricker", "hockey_stick"]] = setting(
        ..., "The shape of each fit", min_length=1
    )
    a: list[float] = setting(..., "Each fit's a, or its plateau")
    b: list[float] = setting(..., "Each fit's b, or its breakpoint")
    sigmas: list[float] | None = setting(None, "Each fit's sigma, in place of `sigma`")
    autocorrelations: list[float] | None = setting(None, "Each fit's, in place of `autocorrelation`")
    in_turn: bool = setting(False, "Give replicate k the kth fit, so that the fits go with the stock's `draws`")

    def faults(self) -> Faults:
        for name, low, high in (
            ("a", 0, np.inf),
            ("b", 0, np.inf),
            ("sigmas", -1e-300, 5),
            ("autocorrelations", -1, 1),
        ):
            values = getattr(self, name)
            if values is not None and len(values) != len(self.models):
                yield name, f"has {len(values)} values for {len(self.models)} models"
            elif values is not None and not low < min(values) <= max(values) < high:
                yield name, f"should all lie between {low:.0f} and {high}"

    def _drawn(self, values: Any, block: Block) -> Floats:
        count, random = len(self.models), block.random
        return np.array(values, float)[random.turns(count) if self.in_turn else random.pick("fit", None, count)]

    def parameters(self, year: int | None, block: Block) -> tuple[Any, ...]:
        return *(self._drawn(v, block) for v in ([SHAPES[model] for model in self.models], self.a, self.b)), 0.0

    def noise(self, block: Block) -> tuple[Any, Any]:
        sigma, autocorrelation = super().noise(block)
        return (
            self._drawn(self.sigmas, block) if self.sigmas else sigma,
            self._drawn(self.autocorrelations, block) if self.autocorrelations else autocorrelation,
        )

    def is_noisy(self) -> bool:
        return any(self.sigmas) if self.sigmas else super().is_noisy()

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.sigmas:
            yield "sigma", "sigmas are given"
        if self.autocorrelations:
            yield "autocorrelation", "autocorrelations are given"
        if not (self.is_noisy() or self.last_deviation):
            yield "autocorrelations", "sigma is 0"
        if not any(self.autocorrelations or [self.autocorrelation]):
            yield "last_deviation", "autocorrelation is 0"

    def differs_by_replicate(self) -> bool:
        return True
