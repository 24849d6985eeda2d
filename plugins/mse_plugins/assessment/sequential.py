"""What the VPA and ADAPT share: their data, and their rules for the oldest ages."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from mse_core.kernels import Flags, Floats, Ints, dense, known_mean
from mse_core.plugin import (
    Ages,
    Assessment,
    Data,
    DataError,
    Faults,
    Need,
    Series,
    Setup,
    StockEstimate,
    Unit,
    all_idle,
    setting,
)
from mse_plugins.assessment import cohorts

_PLUS_GROUPS = {"from_catch": cohorts.FROM_CATCH, "forward": cohorts.FORWARD, "combined": cohorts.COMBINED}


def nearest(series: Series, years: Ints, extra: str | None = None) -> Floats:
    """The values in these years; a year without any takes the latest before it, or the first."""
    source = series.values if extra is None else series.extras[extra]
    rows = np.maximum(np.searchsorted(series.years, years, "right") - 1, 0)
    seen = ~np.isnan(source).all(axis=2)
    if seen.all():
        return source[:, rows]
    latest = np.maximum.accumulate(np.where(seen, np.arange(len(series)), seen.argmax(axis=1)[:, None]), axis=1)
    return source[np.arange(len(source))[:, None], latest[:, rows]]


def _with_rows_of(longer: StockEstimate, other: StockEstimate, rows: Flags) -> StockEstimate:
    """An estimate, with some replicates taken from another that may start later."""

    def chosen(own: Floats, theirs: Floats) -> Floats:
        padding = [(long - short, 0) for long, short in zip(own.shape, theirs.shape, strict=True)]
        padded = np.pad(theirs, padding, constant_values=np.nan) if own.shape != theirs.shape else theirs
        return np.where(rows.reshape(-1, *[1] * (own.ndim - 1)), padded, own)

    names = ("numbers", "past_numbers", "past_f", "natural_mortality", "converged")
    arrays: dict[str, Any] = {name: chosen(getattr(longer, name), getattr(other, name)) for name in names}
    diagnostics = {name: chosen(own, other.diagnostics[name]) for name, own in longer.diagnostics.items()}
    return replace(longer, diagnostics=diagnostics, **arrays)


class Sequential(Assessment):
    catch: str | None = setting(None, "The stream of catch at age, if there are several")
    weights: str | None = setting(None, "The stream of weights, maturity and M, if there are several")
    years: int | None = setting(None, "Use only this many recent years, not counting closed ones; by default all", ge=3)
    weight_years: int = setting(1, "Forecasts use the mean weights, maturity and M of this many years", ge=1)
    natural_mortality: float | list[float] | None = setting(None, "The M assumed, in place of the stream's", "1/year")
    equation: Literal["exact", "pope"] = setting("exact", "Gulland's catch equation, or Pope's approximation")
    oldest_method: Literal["mean", "heincke"] = setting(
        "mean",
        "F at the last true age is the mean F of `oldest_ages`, or Heincke's estimate from their survival together. "
        "With `heincke`, `plus_method` is `from_catch` unless it is given",
    )
    oldest_ages: list[int] | None = setting(
        None,
        "The first and last ages that give F at the last true age; by default the three before it",
        min_length=2,
        max_length=2,
    )
    oldest_ratio: float = setting(1.0, "Multiplies that F", gt=0, le=100)
    oldest_weighted: bool = setting(False, "Weight the mean F by numbers")
    oldest_f: float | None = setting(None, "A fixed F at the last true age instead", "1/year", gt=0, le=8)
    plus_method: Literal["combined", "from_catch", "forward"] = setting(
        "combined",
        "For an accumulating plus group. `combined`: its survivors and the last true age's make next year's. "
        "`from_catch`: its numbers follow from its catch. `forward`: it is projected from the first year",
    )
    plus_ratio: float = setting(1.0, "F on the plus group over F at the last true age", gt=0, le=100)

    @model_validator(mode="before")
    @classmethod
    def _plus_group_from_catch(cls, table: Any) -> Any:
        """A combined plus group would leave Heincke's rule nothing to set."""
        if isinstance(table, dict) and table.get("oldest_method") == "heincke":
            return {"plus_method": "from_catch", **table}
        return table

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
            if self.oldest_ages:
                first, last = self.oldest_ages
                if self.oldest_method == "heincke" and last == top:  # as NOAA states it: the age that they survive to
                    last -= 1
                if not ages.first <= first <= last < top:
                    yield "oldest_ages", f"should run forward within ages {ages.first} to {top - 1}"
            for name, values in self.by_age().items():
                if isinstance(values, list) and len(values) != ages.count:
                    yield name, f"has {len(values)} values for {ages.count} ages"
                elif values is not None and np.min(values) < 0:
                    yield name, "should not be negative"

    def idle_keys(self, setup: Setup) -> Faults:
        if self.oldest_f:
            yield from all_idle("oldest_f is given", "oldest_method", "oldest_ratio", "oldest_weighted")
        if self.oldest_method == "heincke":
            yield "oldest_weighted", "Heincke's estimate takes no mean"
        plus = [unit.ages.plus_group is True for unit in setup.units if unit.ages]
        if all(plus) and self.plus_method == "combined" and self.estimates_plus_group(setup):
            reason = "F at the last true age follows from the plus group; plus_method offers other ways"
            yield from all_idle(reason, "oldest_method", "oldest_ages", "oldest_ratio", "oldest_weighted", "oldest_f")
        if not any(plus):
            yield from all_idle("the stock has no accumulating plus group", "plus_method", "plus_ratio")

    def estimates_plus_group(self, setup: Setup) -> bool:
        """Whether the plus group's survivors are sure to come from the fit."""
        return True

    @abstractmethod
    def fit(self, data: Data, since: int | None) -> StockEstimate:
        """The estimate from the catches since a year, or from all of them."""

    def assess(self, data: Data) -> StockEstimate:
        if self.years is None:
            return self.fit(data, None)
        catches = data.one(Sequential.needs(self)[0])
        counted = ~np.asarray((catches.by_year() <= 0).all(axis=2))
        too_old = counted[:, ::-1].cumsum(axis=1)[:, ::-1] - counted >= self.years
        since = catches.years[0] + too_old.sum(axis=1)
        earliest, *later = np.unique(since).tolist()
        estimate = self.fit(data, earliest)
        for year in later:  # closures differ between replicates
            estimate = _with_rows_of(estimate, self.fit(data, year), since == year)
        return estimate

    def rules(self, ages: Ages) -> Floats:
        kinds = {False: cohorts.TRUE_AGE, "caught_out": cohorts.CAUGHT_OUT, True: _PLUS_GROUPS[self.plus_method]}
        top = ages.count - 1 - (ages.plus_group is True)
        first, last = np.subtract(self.oldest_ages, ages.first) if self.oldest_ages else (max(top - 3, 0), top - 1)
        span = first, min(last, top - 1)
        choices = self.oldest_ratio, self.oldest_weighted, self.oldest_f or 0.0, self.plus_ratio
        methods = self.oldest_method == "heincke", cohorts.BY_OLDEST_RULE
        return np.array([self.equation == "pope", kinds[ages.plus_group], *span, *choices, *methods], float)

    def inputs(self, data: Data, since: int | None) -> tuple[Ages, Ints, Floats, Floats]:
        """The ages and years, and the catch and M by (replicate, year, age). Negative catches count as zero."""
        catches, weights = (data.one(need) for need in Sequential.needs(self))
        years, catch = catches.unbroken(since)
        if self.natural_mortality is None and "natural_mortality" not in weights.extras:
            raise DataError("natural_mortality is given neither with the weights nor in the assessment")
        m = nearest(weights, years, "natural_mortality") if self.natural_mortality is None else self.natural_mortality
        return catches.info["ages"], years, np.maximum(catch, 0.0, order="C"), dense(m, *catch.shape)

    def estimate(
        self, data: Data, ages: Ages, years: Ints, m: Floats, fit: tuple[Floats, Floats, Flags], **diagnostics: Floats
    ) -> StockEstimate:
        weights = data.one(Sequential.needs(self)[1])
        (n, f, converged) = fit

        def recent(extra: str | None) -> Floats:
            return np.maximum(known_mean(weights.window(self.weight_years, extra)), 0.0)

        return StockEstimate(
            year=int(years[-1]) + 1,
            ages=ages,
            numbers=n[:, -1],
            past_numbers=n[:, :-1],
            past_f=f,
            weight=recent(None),
            catch_weight=recent("catch_weight" if "catch_weight" in weights.extras else None),
            tac_weight=recent("tac_weight") if "tac_weight" in weights.extras else None,
            maturity=recent("maturity") if "maturity" in weights.extras else m[:, -1] * np.nan,
            natural_mortality=known_mean(m[:, -self.weight_years :]),
            converged=converged,
            diagnostics=diagnostics,
        )
