"""ADAPT: a VPA calibrated to indices."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from mse_core.kernels import Floats, Ints, dense, ratio
from mse_core.plugin import Ages, Data, DataError, Faults, Need, Series, Setup, StockEstimate, Unit, setting
from mse_plugins.assessment import cohorts
from mse_plugins.assessment.adapt_fit import fitted
from mse_plugins.assessment.sequential import Sequential, nearest
from mse_plugins.assessment.tables import Tables

__all__ = ["Adapt", "Survey", "adapt"]


class Adapt(Sequential):
    """Estimates the survivors by least squares on log indices. Each index and age has its own catchability, the
    geometric mean of the index over the stock. It minimises the sum of `(weight * residual) ^ 2`.

    Zero and missing index values are left out. Its diagnostics are `residuals`, `catchability`, `sum_of_squares`, and
    `survivor_se`, the standard errors of the survivors.
    """

    type: ClassVar[str] = "adapt"
    cost: ClassVar[float] = 600.0

    indices: list[str] | None = setting(
        None, "Indices at age, or of biomass; by default all those at age", min_length=1
    )
    index_weights: dict[str, float] = setting({}, "By index: a weight on its residuals, besides any in its data")
    weighted_catchability: bool = setting(
        False, "Weight each catchability's mean as its residuals are; NOAA's ADAPT does not"
    )
    survivor_ages: list[int] | None = setting(
        None,
        "First and last ages whose survivors are estimated; by default up to one past the indices' oldest",
        min_length=2,
        max_length=2,
    )
    terminal_selectivity: list[float] | None = setting(
        None, "Sets the last year's F at the other ages; by default the pattern of the three years before"
    )
    terminal_method: Literal["oldest_rule", "full_f"] = setting(
        "oldest_rule",
        "`oldest_rule`: that selectivity is scaled to the F of `oldest_ages`, and the last true age follows the rule "
        "of other years. `full_f` (NOAA's MultPR): it is scaled to the mean F of the estimated ages at which it is 1, "
        "and sets the last true age too",
    )
    start_f: float = setting(0.3, "The last year's F from which the search starts", "1/year", ge=0.001, le=5)

    def _index_needs(self) -> list[Need]:
        if self.indices is None:
            return [Need("indices", ("index_at_age",), years=2, many=True)]
        return [
            Need("indices", ("index_at_age", "index"), name, years=2 * (at == 0))
            for at, name in enumerate(self.indices)
        ]

    def needs(self) -> list[Need]:
        weighted = [
            Need(f"index_weights.{name}", ("index_at_age", "index"), name, years=0) for name in self.index_weights
        ]
        return super().needs() + self._index_needs() + weighted

    def by_age(self) -> dict[str, Any]:
        return super().by_age() | {"terminal_selectivity": self.terminal_selectivity}

    def _eldest(self, ages: Ages) -> int:
        return int(ages.values[-1]) - (ages.plus_group is True and self.plus_method != "combined")

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        span, ages = self.survivor_ages, unit.ages
        if span and ages and not ages.first <= span[0] <= span[1] <= self._eldest(ages):
            yield "survivor_ages", f"should run forward within ages {ages.first} to {self._eldest(ages)}"
        if self.terminal_selectivity is not None and not any(self.terminal_selectivity):
            yield "terminal_selectivity", "should be above 0 at some age"
        if min(self.index_weights.values(), default=0) < 0:
            yield "index_weights", "should not be negative"

    def rules(self, ages: Ages) -> Floats:
        rules = super().rules(ages)
        if self.terminal_method == "full_f":
            rules[cohorts.TERMINAL] = cohorts.FULL_F if self.terminal_selectivity is None else cohorts.STATED_FULL_F
        return rules

    def _series(
        self, name: str, index: Series, years: Ints, ages: Ages
    ) -> Iterator[tuple[tuple[Any, ...], Floats, Floats]]:
        """Each series' description, and its values and weights by (replicate, year)."""
        values, timing = index.on(years), index.info.get("timing", 0.0)
        weights = dense(
            index.on(years, "weight") if "weight" in index.extras else 1.0, *values.shape
        ) * self.index_weights.get(name, 1.0)
        timing = -1.0 if timing == "mean" else timing
        if values.ndim == 2:
            youngest, eldest = np.subtract(index.info.get("age_range") or ages.values[[0, -1]], ages.first)
            yield (
                (youngest, eldest, timing, index.info.get("in_weight", True), self.weighted_catchability),
                values,
                weights,
            )
        for age in range(ages.count if values.ndim == 3 else 0):
            yield (age, age, timing, False, self.weighted_catchability), values[..., age], weights[..., age]

    def estimates_plus_group(self, setup: Setup) -> bool:
        indices = [model for need in self._index_needs() for model in setup.serving(need)]
        seen = [q.rows[:, -2:].any() for model in indices if (q := getattr(model, "catchability", None))]
        return self.survivor_ages is None and any(seen)

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        fitted = self.indices or [name for name, model in setup.observations.items() if model.gives == "index_at_age"]
        if fitted and self.index_weights and (len(fitted) == 1 or not set(fitted) & set(self.index_weights)):
            yield "index_weights", "it does not set one fitted index against another"
        plus = all(unit.ages.plus_group is True for unit in setup.units if unit.ages) and self.plus_method == "combined"
        if plus and self.estimates_plus_group(setup) and self.terminal_selectivity is None:
            yield "terminal_method", "F at the last true age follows from the plus group's survivors"
        if setup.observations:
            yield "weighted_catchability", "simulated indices have the same weight in every year"

    def fit(self, data: Data, since: int | None) -> StockEstimate:
        ages, years, catch, m = self.inputs(data, since)
        kinds = {name: series.kind for name, series in data.items()}
        spanned = np.append(years, years[-1] + 1)
        names = [name for need in self._index_needs() for name in need.among(kinds)]
        series, *columns = zip(
            *(one for name in names for one in self._series(name, data[name], spanned, ages)), strict=True
        )
        values, weights = (np.stack(column, axis=1) for column in columns)
        used = (values > 0) & (weights > 0)
        kept = used.any(axis=(0, 2))
        seen = np.stack([np.log(np.where(used, values, 1.0)), np.where(used, weights, 0.0)], axis=1)[:, :, kept]
        stock = np.stack([catch, m, np.exp(m / 2), nearest(data.one(self.needs()[1]), years)], axis=1)
        first, last = self.survivor_ages or (ages.first + 1, self._eldest(ages))
        pattern = dense(np.nan if self.terminal_selectivity is None else self.terminal_selectivity, ages.count)
        settings = (
            np.array([first - ages.first, last - ages.first, ages.count if self.survivor_ages else 1]),
            pattern,
            self.start_f,
            self.rules(ages),
        )
        n, f, converged, out, se = fitted(dense(stock), *settings, dense(np.array(series, float)[kept]), dense(seen))
        residuals = np.full(values.shape, np.nan)
        catchability = np.full(values.shape[:2], np.nan)
        residuals[:, kept], catchability[:, kept] = ratio(out[..., :-1], seen[:, 1], np.nan), np.exp(out[..., -1])
        squares = np.square(out[..., :-1]).sum(axis=(1, 2))
        return self.estimate(
            data,
            ages,
            years,
            m,
            (n, f, converged),
            residuals=residuals,
            catchability=catchability,
            sum_of_squares=squares,
            survivor_se=se,
        )


class Survey(NamedTuple):
    """An index for `adapt`: a table by year and age, or with `age_range`, one series for those ages together.

    A plain array starts in the first year of the catches, and a table at `first_age`. `timing` is the share of the year
    that has passed, or "mean". `weights` are by cell.
    """

    values: Any
    timing: float | Literal["mean"] = 0.0
    weights: Any = 1.0
    first_age: int | None = None
    age_range: tuple[int, int] | None = None
    in_weight: bool = False


def adapt(catch: Any, natural_mortality: Any, surveys: Iterable[Survey], **options: Any) -> StockEstimate:
    """Fit ADAPT to tables by year and age. `options` are as for `vpa`, with the parameters of `adapt`."""
    import xarray as xr

    tables = Tables(catch, natural_mortality, options)
    years = np.append(tables.years, tables.years[-1] + 1)
    ages = tables.ages
    for number, survey in enumerate(surveys):
        values, span = survey.values, survey.age_range
        if np.ndim(values) != (1 if span else 2) or (span and not ages.first <= span[0] <= span[1] <= ages.values[-1]):
            raise DataError(
                "a survey should be a table by year and age, or a series with an age_range within the stock's"
            )
        if span and survey.in_weight and np.isnan(tables.streams["weights"].values).any():
            raise DataError("a survey in weight needs `weight`")
        if not hasattr(values, "coords"):
            starts = {"year": years[0], "age": ages.first if survey.first_age is None else survey.first_age}
            values = xr.DataArray(
                values, {axis: starts[axis] + np.arange(n) for axis, n in zip(starts, np.shape(values), strict=False)}
            )
        both = [tables.table("survey", own, years) for own in (values, xr.ones_like(values, float) * survey.weights)]
        both = [own[..., 0] for own in both] if span else both
        facts = {"timing": survey.timing, "age_range": span, "in_weight": survey.in_weight}
        tables.add("index" if span else "index_at_age", both[0], {"weight": both[1]}, f"survey_{number}", **facts)
        options.setdefault("indices", []).append(f"survey_{number}")
    return tables.assessed(Adapt)
