"""What the manager knows of a stock's biology, and the shortcut estimate of its state."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mse_core.arrays import Floats, dense
from mse_core.contracts.block import Block
from mse_core.contracts.operating import Truth, Unit
from mse_core.settings import Faults, setting
from mse_plugins.observation.errors import Noisy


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

    def known(self, truth: Truth) -> dict[str, Floats]:
        maturity = truth.get("maturity")
        m = truth.get("natural_mortality") if self.natural_mortality is None else self.natural_mortality
        return {"maturity": maturity, "natural_mortality": dense(m, *maturity.shape)}


class WeightAtAge(_Assumed):
    """Stock weights by age, with the extras `catch_weight` (same errors), `maturity` and `natural_mortality`."""

    type: ClassVar[str] = "weight_at_age"
    gives: ClassVar[str] = "weights"

    def reads(self) -> set[str]:
        return {"weight", "catch_weight", "maturity", "natural_mortality"}

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        weight = truth.get("weight")
        error = self.seen(dense(1.0, *weight.shape), year, block)
        return {"values": weight * error, "catch_weight": truth.get("catch_weight") * error, **self.known(truth)}


class StockEstimate(_Assumed):
    """The shortcut: numbers at the start of the year with an error, in place of an assessment.

    All ages share the error of `cv`, and last year's F is divided by it. With no error, it is perfect knowledge.
    """

    type: ClassVar[str] = "stock_estimate"
    gives: ClassVar[str] = "stock_estimate"

    cv: float = setting(0.0, "CV of the error that all ages share", ge=0, le=10)
    age_cv: float = setting(0.0, "CV of a further lognormal error at each age", ge=0, le=10)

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

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        error = self.seen(dense(1.0, block.size), year, block)[:, None]
        if self.age_cv:
            error = error * block.random.lognormal("age", year, self.age_cv, *self.shape(unit))
        extras = {name: truth.get(name) for name in ("ssb0", "ssb_msy", "f_msy")}
        extras["last_f"] = truth.get("last_f") / error.clip(1e-12)
        if unit.ages is None:
            return extras | {"values": truth.get("biomass")[:, None] * error, "production": truth.get("production")}
        extras |= {name: truth.get(name) for name in ("weight", "catch_weight", "selectivity")}
        return extras | self.known(truth) | {"values": truth.get("numbers") * error}
