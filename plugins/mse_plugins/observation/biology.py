"""What the manager knows of a stock's biology, and the shortcut estimate of its state."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats, dense
from mse_core.plugin import Block, Faults, Setup, Truth, Unit, all_idle, setting
from mse_plugins.observation.errors import Noisy, peek

_REFERENCES = ("ssb0", "ssb_msy", "f_msy")


class _Assumed(Noisy):
    natural_mortality: float | list[float] | None = setting(
        None, "The M that the manager assumes; by default the true one", "1/year"
    )

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        m = self.natural_mortality
        if isinstance(m, list) and (len(m),) != self.shape(unit):
            yield "natural_mortality", f"has {len(m)} values for {self.shape(unit)[0]} ages"
        elif m is not None and min(m if isinstance(m, list) else [m]) <= 0:
            yield "natural_mortality", "should be above 0"

    def shape(self, unit: Unit) -> tuple[int, ...]:
        return (unit.ages.count if unit.ages else 1,)

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"ages": unit.ages}

    def catch_weights(self, truth: Truth, unit: Unit) -> dict[str, Floats]:
        names = ("catch_weight", "tac_weight") if unit.tac_differs else ("catch_weight",)
        return {name: peek(truth, name) for name in names}

    def known(self, truth: Truth) -> dict[str, Floats]:
        maturity = peek(truth, "maturity")
        if self.natural_mortality is None:
            return {"maturity": maturity, "natural_mortality": peek(truth, "natural_mortality")}
        return {"maturity": maturity, "natural_mortality": dense(self.natural_mortality, *maturity.shape)}


class WeightAtAge(_Assumed):
    """Stock weights by age, with the extras `catch_weight` (same errors), `maturity` and `natural_mortality`."""

    type: ClassVar[str] = "weight_at_age"
    gives: ClassVar[str] = "weights"

    def reads(self) -> set[str]:
        return {"weight", "catch_weight", "maturity", "natural_mortality"}

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        weight = truth.get("weight")
        error = self.seen(dense(1.0, *weight.shape), year, block)
        caught = {name: values * error for name, values in self.catch_weights(truth, unit).items()}
        return {"values": weight * error, **caught, **self.known(truth)}


class StockEstimate(_Assumed):
    """The shortcut: numbers at the start of the year with an error, in place of an assessment.

    All ages share the error of `cv`, and last year's F is divided by it. With no error, it is perfect knowledge.
    """

    type: ClassVar[str] = "stock_estimate"
    gives: ClassVar[str] = "stock_estimate"

    cv: float = setting(0.0, "CV of the error that all ages share", ge=0, le=10)
    age_cv: float = setting(0.0, "CV of a further lognormal error at each age", ge=0, le=10)
    selectivity: list[Annotated[float, Field(ge=0)]] | Literal["true", "recent"] = setting(
        "true", "The selectivity that the manager assumes: the year's true one, that of its recent F, or these values"
    )
    reference_points: Literal["believed", "true", "none"] = setting(
        "believed",
        "Those that the manager is told: the stock's under the M that it assumes, the true ones, or none",
    )

    def reads(self) -> set[str]:
        return {"last_f", "ssb0", "ssb_msy", "f_msy"}

    def faults(self) -> Faults:
        yield from super().faults()
        for key, given in (
            ("history", self.history),
            ("on_request", self.on_request),
            ("distribution", self.distribution == "normal"),
        ):
            if given:
                yield key, "does not apply to a shortcut estimate"

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        if not unit.quantities & {"numbers", "production"}:
            yield "type", "needs an operating model with numbers at age or a production curve"
        if isinstance(self.selectivity, list) and (len(self.selectivity),) != self.shape(unit):
            yield "selectivity", f"has {len(self.selectivity)} values for {self.shape(unit)[0]} ages"
        elif isinstance(self.selectivity, list) and unit.ages and not unit.ages.fbar(np.array(self.selectivity)):
            yield "selectivity", "is zero at all the ages that define F"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not any(unit.ages for unit in setup.units):
            yield from all_idle("the stock has no ages", "natural_mortality", "selectivity", "reference_points")
        if self.natural_mortality is None and self.reference_points == "true":
            yield "reference_points", "the manager assumes the true M"

    def info(self, unit: Unit) -> dict[str, Any]:
        return super().info(unit) | {"estimate_cv": self.cv, "estimate_autocorrelation": self.autocorrelation}

    def _references(self, truth: Truth, unit: Unit, block: Block) -> dict[str, Floats]:
        """NaN where the manager is told none."""
        if unit.ages is None or self.reference_points == "true":
            return {name: truth.get(name) for name in _REFERENCES}
        if self.reference_points == "believed" and self.natural_mortality is None:
            return {name: truth.get(name) for name in _REFERENCES}
        under = getattr(truth, "under_mortality", None)
        if self.reference_points == "none" or under is None:
            return dict.fromkeys(_REFERENCES, np.full(block.size, np.nan))
        return {name: under(name, self.natural_mortality) for name in _REFERENCES}

    def _estimated(self, truth: Truth, unit: Unit, year: int, block: Block) -> dict[str, Floats]:
        error = self.seen(dense(1.0, block.size), year, block)[:, None]
        if self.age_cv:
            error = error * block.random.lognormal("age", year, self.age_cv, *self.shape(unit))
        stock = peek(truth, "numbers") if unit.ages else truth.get("biomass")[:, None]
        # Transposed, so that the inner loops run over replicates.
        by_age = {"values": stock.T * error.T, "last_f": peek(truth, "last_f").T / np.maximum(error, 1e-12).T}
        return {name: own.T for name, own in by_age.items()}

    def observe_some(
        self, truth: Truth, unit: Unit, year: int, block: Block, extras: Collection[str]
    ) -> Mapping[str, Floats]:
        return (self._estimated if set(extras) <= {"last_f"} else self.observe)(truth, unit, year, block)

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        seen = self._references(truth, unit, block) | self._estimated(truth, unit, year, block)
        if unit.ages is None:
            return seen | {"production": truth.get("production")}
        seen |= {"weight": peek(truth, "weight"), **self.catch_weights(truth, unit)}
        if self.selectivity == "true":
            seen["selectivity"] = peek(truth, "selectivity")
        elif self.selectivity != "recent":
            seen["selectivity"] = dense(self.selectivity, block.size, unit.ages.count)
        return seen | self.known(truth)
