"""What the VPA and ADAPT share: their data, and their rules for the oldest ages."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import numpy as np

from mse_core.arrays import Flags, Floats, Ints, dense, known_mean
from mse_core.contracts.data import Data, DataError, Need, Series
from mse_core.contracts.estimate import Assessment, StockEstimate
from mse_core.contracts.operating import Unit
from mse_core.errors import InputError, Problem
from mse_core.numerics.reference_points import Ages
from mse_core.random import Random
from mse_core.settings import Faults, parse, setting
from mse_plugins.assessment import cohorts

A = TypeVar("A", bound="Sequential")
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
        weights, (n, f, converged) = data.one(Sequential.needs(self)[1]), fit

        def recent(values: Floats) -> Floats:
            return np.maximum(known_mean(values[:, -self.weight_years :]), 0.0)

        biology = [
            weights.values,
            weights.extras.get("catch_weight", weights.values),
            weights.extras.get("maturity", m * np.nan),
            m,
        ]
        return StockEstimate(
            int(years[-1]) + 1, ages, n[:, -1], n[:, :-1], f, *map(recent, biology), converged, diagnostics=diagnostics
        )  # type: ignore[arg-type, call-arg]


class Tables:
    """Plain tables by year and age, as the data of one replicate. DataArrays are matched by their labels."""

    def __init__(self, catch: Any, natural_mortality: Any, options: dict[str, Any]) -> None:
        labels, shape = getattr(catch, "coords", {}), np.shape(catch)
        if len(shape) != 2:
            raise DataError("catch should be a table by year and age")
        first_year, first_age = (
            options.pop(f"first_{axis}", int(labels[axis][0]) if axis in labels else 0) for axis in ("year", "age")
        )
        fbar = options.pop("fbar_ages", None)
        self.ages = Ages(first_age, shape[1], options.pop("plus_group", True), fbar and (fbar[0], fbar[1]))
        self.years, self._options = np.arange(first_year, first_year + shape[0]), options
        self.streams: dict[str, Series] = {}
        weight = options.pop("weight", np.nan)
        extras = {"natural_mortality": natural_mortality, "catch_weight": options.pop("catch_weight", weight)}
        extras["maturity"] = options.pop("maturity", np.nan)
        self.add(
            "weights", self.table("weight", weight), {name: self.table(name, value) for name, value in extras.items()}
        )
        self.add("catch_at_age", self.table("catch", catch))
        if not (self.streams["weights"].extras["natural_mortality"] >= 0).all():
            raise DataError("natural_mortality should be given, and not negative, for every year and age of the catch")

    def table(self, name: str, values: Any, years: Ints | None = None) -> Floats:
        wanted = {"year": self.years if years is None else years, "age": self.ages.values}
        if hasattr(values, "coords"):
            values = values.reindex({axis: own for axis, own in wanted.items() if axis in values.dims})
            values = values.expand_dims([axis for axis in wanted if axis not in values.dims]).transpose(*wanted)
        try:
            return dense(values, 1, *map(len, wanted.values()))
        except ValueError:
            raise DataError(
                f"{name} has shape {np.shape(values)}, which does not fit {tuple(map(len, wanted.values()))}"
            ) from None

    def add(
        self, kind: str, values: Floats, extras: Mapping[str, Floats] | None = None, name: str = "", **info: Any
    ) -> None:
        years = np.arange(self.years[0], self.years[0] + values.shape[1])
        self.streams[name or kind] = Series(kind, years, values, extras or {}, {"ages": self.ages, **info})

    def assessed(self, model: type[A]) -> StockEstimate:
        problems: list[Problem] = []
        assessment = parse(
            model, {name: np.asarray(value).tolist() for name, value in self._options.items()}, "", problems
        )
        problems += (
            [Problem(*fault) for fault in assessment.faults_for(Unit(frozenset(), self.ages))] if assessment else []
        )
        if assessment is None or problems:
            raise InputError(model.type, problems)
        year = int(self.years[-1]) + 1
        return assessment.assess(Data(self.streams, year, year, np.full(1, np.nan), Random(0, range(1))))
