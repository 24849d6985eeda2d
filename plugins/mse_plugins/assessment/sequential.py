"""What the VPA and ADAPT share: their data, and their rules for the oldest ages."""

from typing import Any, Literal

import numpy as np

from mse_core.arrays import Flags, Floats, Ints, dense, known_mean
from mse_core.contracts.data import Data, DataError, Need, Series
from mse_core.contracts.estimate import Assessment, StockEstimate
from mse_core.contracts.operating import Unit
from mse_core.numerics.reference_points import Ages
from mse_core.settings import Faults, setting
from mse_plugins.assessment import cohorts

_PLUS_GROUPS = {"from_catch": cohorts.FROM_CATCH, "forward": cohorts.FORWARD, "combined": cohorts.COMBINED}


def nearest(series: Series, years: Ints, extra: str | None = None) -> Floats:
    """The values in these years; a year without any takes the latest before it, or the first."""
    rows = np.maximum(np.searchsorted(series.years, years, "right") - 1, 0)
    return (series.values if extra is None else series.extras[extra])[:, rows]


class Sequential(Assessment):
    catch: str | None = setting(None, "The stream of catch at age, if there are several")
    weights: str | None = setting(None, "The stream of weights, maturity and M, if there are several")
    years: int | None = setting(None, "Use only this many recent years; by default all", ge=3)
    weight_years: int = setting(1, "Forecasts use the mean weights, maturity and M of this many years", ge=1)
    natural_mortality: float | list[float] | None = setting(None, "The M assumed, in place of the stream's", "1/year")
    equation: Literal["exact", "pope"] = setting("exact", "Gulland's catch equation, or Pope's approximation")
    oldest_ages: list[int] | None = setting(
        None,
        "F at the last true age is the mean over these first and last ages; by default the three before it",
        min_length=2,
        max_length=2,
    )
    oldest_ratio: float = setting(1.0, "Multiplies that mean", gt=0, le=100)
    oldest_weighted: bool = setting(False, "Weight that mean by numbers")
    oldest_f: float | None = setting(None, "A fixed F at the last true age instead", "1/year", gt=0, le=8)
    plus_method: Literal["combined", "from_catch", "forward"] = setting(
        "combined",
        "For an accumulating plus group. `combined`: its survivors and the last true age's make next year's. "
        "`from_catch`: its numbers follow from its catch. `forward`: it is projected from the first year",
    )
    plus_ratio: float = setting(1.0, "F on the plus group over F at the last true age", gt=0, le=100)

    def needs(self) -> list[Need]:
        return [
            Need("catch", ("catch_at_age",), self.catch, years=3, annual=True),
            Need("weights", ("weights",), self.weights),
        ]

    def by_age(self) -> dict[str, Any]:
        """The settings that are a number or a vector by age."""
        return {"natural_mortality": self.natural_mortality}

    def faults_for(self, unit: Unit) -> Faults:
        if ages := unit.ages:
            top = int(ages.values[-1]) - (ages.plus_group is True)
            if top <= ages.first:
                yield "type", "needs at least two ages besides the plus group"
            if self.oldest_ages and not ages.first <= self.oldest_ages[0] <= self.oldest_ages[1] < top:
                yield "oldest_ages", f"should run forward within ages {ages.first} to {top - 1}"
            for name, values in self.by_age().items():
                if isinstance(values, list) and len(values) != ages.count:
                    yield name, f"has {len(values)} values for {ages.count} ages"
                elif values is not None and np.min(values) < 0:
                    yield name, "should not be negative"

    def rules(self, ages: Ages) -> Floats:
        kinds = {False: cohorts.TRUE_AGE, "caught_out": cohorts.CAUGHT_OUT, True: _PLUS_GROUPS[self.plus_method]}
        top = ages.count - 1 - (ages.plus_group is True)
        span = np.subtract(self.oldest_ages, ages.first) if self.oldest_ages else (max(top - 3, 0), top - 1)
        choices = self.oldest_ratio, self.oldest_weighted, self.oldest_f or 0.0, self.plus_ratio
        return np.array([self.equation == "pope", kinds[ages.plus_group], *span, *choices], float)

    def inputs(self, data: Data) -> tuple[Ages, Ints, Floats, Floats]:
        """The ages and years, and the catch and M by (replicate, year, age). Negative catches count as zero."""
        catches, weights = (data.one(need) for need in Sequential.needs(self))
        years, catch = catches.unbroken(None if self.years is None else catches.years[-1] + 1 - self.years)
        if self.natural_mortality is None and "natural_mortality" not in weights.extras:
            raise DataError("natural_mortality is given neither with the weights nor in the assessment")
        m = nearest(weights, years, "natural_mortality") if self.natural_mortality is None else self.natural_mortality
        return catches.info["ages"], years, np.maximum(catch, 0.0, order="C"), dense(m, *catch.shape)

    def estimate(
        self, data: Data, ages: Ages, years: Ints, m: Floats, fit: tuple[Floats, Floats, Flags], **diagnostics: Floats
    ) -> StockEstimate:
        weights = data.one(Sequential.needs(self)[1])
        (n, f, converged) = fit

        def recent(values: Floats) -> Floats:
            return np.maximum(known_mean(values[:, -self.weight_years :]), 0.0)

        return StockEstimate(
            year=int(years[-1]) + 1,
            ages=ages,
            numbers=n[:, -1],
            past_numbers=n[:, :-1],
            past_f=f,
            weight=recent(weights.values),
            catch_weight=recent(weights.extras.get("catch_weight", weights.values)),
            maturity=recent(weights.extras.get("maturity", m * np.nan)),
            natural_mortality=recent(m),
            converged=converged,
            diagnostics=diagnostics,
        )
