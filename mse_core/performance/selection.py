"""A choice of scenarios, stock and period from the scores, and measures combined over them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mse_core.base.arrays import Flags, Floats, Ints, ratio
from mse_core.base.errors import InputError, suggest
from mse_core.performance.about import About, level
from mse_core.performance.views import goals_of
from mse_core.study.constraints import Constraint

#: An algorithm that loses a larger share of a scenario's replicates is not judged.
MOST_FAILED = 0.01
#: By factor, the value that is wanted, or several.
Factors = Mapping[str, float | str | Sequence[float | str]]


def known(name: Any, valid: Iterable[Any], what: str) -> Any:
    names = list(valid)
    if name not in names:
        raise InputError(what, f"there is no {what} '{name}'; {suggest(name, names)}")
    return name


def constraints_of(texts: Iterable[str]) -> list[Constraint]:
    try:
        return [Constraint.parse(text) for text in ([texts] if isinstance(texts, str) else texts)]
    except ValueError as error:
        raise InputError("constraint", str(error)) from None


def _worst(samples: Floats, axis: int, sign: float, absent: np.ndarray) -> tuple[Floats, Ints]:
    """The samples of the worst along an axis. A missing value is the worst, unless the measure does not apply."""
    goodness = np.where(absent, np.inf, np.nan_to_num(sign * samples[..., 0], nan=-np.inf))
    at = goodness.argmin(axis=axis)
    return np.take_along_axis(samples, np.expand_dims(at, (axis, -1)), axis).squeeze(axis), at


def _having(about: About, factors: Factors) -> set[str]:
    """The scenarios that have one of the wanted values of every factor."""
    found = set(about.scenarios)
    for factor, wanted in factors.items():
        levels = about.levels(known(factor, about.factors, "factor"))
        chosen = set()
        for value in [wanted] if isinstance(wanted, str | int | float) else wanted:
            text = value if value in levels else level(_number_if_one(value))
            if text not in levels:
                raise InputError("factor", f"no scenario has {factor} = {value}; choose from {', '.join(levels)}")
            chosen.add(text)
        found &= {name for name, own in about.scenarios.items() if own.factors.get(factor) in chosen}
    return found


def _number_if_one(value: float | str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value


@dataclass(frozen=True)
class Selection:
    """Samples have the value first on their last axis, then its resamples."""

    performance: xr.Dataset
    period: str
    weights: Floats
    #: Of the whole study, so that colours and labels do not depend on what is chosen.
    about: About
    #: The robustness trials that stand beside these scenarios.
    trials: "Selection | None" = None
    _read: dict[tuple[str, str], xr.Dataset] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        performance: xr.Dataset,
        period: str | None = None,
        stock: str | None = None,
        scenarios: Sequence[str] | None = None,
        weights: Mapping[str, float] | None = None,
        factors: Factors | None = None,
        algorithms: Sequence[str] | None = None,
    ) -> "Selection":
        """The `scenarios` that are named, or else the reference set; and of those, the ones with these `factors`."""
        about = About.of(performance)
        robustness = [name for name, own in about.scenarios.items() if own.role == "robustness"]
        for name, weight in (weights or {}).items():
            known(name, about.scenarios, "scenario")
            if not 0 <= weight < np.inf:
                raise InputError("weight", f"that of '{name}' should be zero or more")
            if name in robustness and not scenarios:
                raise InputError("weight", f"'{name}' is a robustness trial; to judge by it, name it as a scenario")
        named = [known(name, about.scenarios, "scenario") for name in dict.fromkeys(scenarios or ())]
        matching = _having(about, factors or {})
        judged = [name for name in named or about.reference_set if name in matching]
        if not judged:
            among = "named scenario" if named else "scenario of the reference set"
            raise InputError("scenario", f"no {among} {'has these factors' if factors else 'is in these results'}")
        if algorithms:
            wanted = {known(name, about.algorithms, "algorithm") for name in algorithms}
            performance = performance.sel(algorithm=[name for name in about.algorithms if name in wanted])
        if stock is not None:
            performance = performance.sel(stock=[known(stock, performance.stock.values.tolist(), "stock")])
        period = known(period or goals_of(performance)["period"], performance.period.values.tolist(), "period")
        beside = [name for name in robustness if name in matching and name not in judged]
        trials = cls(performance.sel(scenario=beside), period, np.ones(len(beside)), about) if beside else None
        if judged != list(about.scenarios):
            performance = performance.sel(scenario=judged)
        stated = zip(judged, performance.weight.values, strict=True)
        own = np.array([(weights or {}).get(name, weight) for name, weight in stated], float)
        return cls(performance, period, own if own.any() else own + 1, about, trials)

    @property
    def scenarios(self) -> list[str]:
        return self.performance.scenario.values.tolist()

    @property
    def algorithms(self) -> list[str]:
        return self.performance.algorithm.values.tolist()

    def several_stocks(self) -> bool:
        """Whether these scenarios have more than one between them. Others in the study may have more."""
        return int(self.performance.scored.any(["scenario", "algorithm", "measure", "period"]).sum()) > 1

    def fact(self, measure: str, name: str) -> Any:
        return self.performance[name].values[self.performance.indexes["measure"].get_loc(measure)]

    def sign(self, measure: str) -> float:
        return 1.0 if self.fact(measure, "better") == "higher" else -1.0

    def _column(self, measure: str, period: str | None) -> xr.Dataset:
        """One measure in one period. It is kept, since a large study's file is slow to read across its runs."""
        performance = self.performance
        known(measure, performance.measure.values.tolist(), "measure")
        period = known(period or self.period, performance.period.values.tolist(), "period")
        if (measure, period) not in self._read:
            own = performance[["value", "deviations", "scored"]].sel(measure=measure, period=period)
            self._read[measure, period] = own.compute()
        return self._read[measure, period]

    def has(self, measure: str, period: str | None = None) -> bool:
        """Whether the measure applies to any of these scenarios and stocks."""
        return bool(self._column(measure, period).scored.values.any())

    def _samples(self, measure: str, period: str | None, sign: float | None) -> tuple[Floats, np.ndarray]:
        own = self._column(measure, period)
        absent, value = ~own.scored.values, own.value.values[..., None]
        if absent.all():
            raise InputError(
                "measure",
                f"'{measure}' was not scored in the period '{own.period.item()}'; does the stock have an ssb_limit?",
            )
        samples = np.concatenate([value, value + own.deviations.values], axis=-1)
        if self.fact(measure, "additive"):
            combined = np.where(absent[..., None], 0.0, samples).sum(axis=2)
        else:
            combined = _worst(samples, 2, sign or self.sign(measure), absent)[0]
        return np.where(absent.all(axis=2)[..., None], np.nan, combined), absent.all(axis=2)

    def by_scenario(self, measure: str, period: str | None = None) -> Floats:
        """As (scenario, algorithm, sample). Over several stocks, catches add up, and any other measure is its worst."""
        return self._samples(measure, period, None)[0]

    def weighted(self, measure: str, period: str | None = None) -> Floats:
        """The weighted mean over scenarios, as (algorithm, sample)."""
        samples, absent = self._samples(measure, period, None)
        weights = (self.weights[:, None] * ~absent)[..., None]
        return ratio(np.where(weights > 0, samples * weights, 0.0).sum(axis=0), weights.sum(axis=0), np.nan)

    def worst(self, measure: str, period: str | None = None, sign: float | None = None) -> tuple[Floats, Ints]:
        """The samples of each algorithm's worst scenario, and which that is."""
        samples, absent = self._samples(measure, period, sign)
        return _worst(samples, 0, sign or self.sign(measure), absent)

    def overall(self, measure: str, worst: bool) -> Floats:
        """The worst scenario's samples, or else the weighted mean's."""
        return self.worst(measure)[0] if worst else self.weighted(measure)

    def against(self, constraint: Constraint) -> tuple[Floats, Ints]:
        """The same for the scenario that comes nearest to breaking a constraint, or breaks it most."""
        found = self.worst(constraint.measure, constraint.period, -1.0 if "<" in constraint.sign else 1.0)
        if self.fact(constraint.measure, "measure_unit") == "probability" and constraint.bound > 1:
            raise InputError("constraint", f"'{constraint}' bounds a probability; write 5% as 0.05 or 5%")
        return found

    def nearest_stock(self, constraint: Constraint, scenario: int, algorithm: int) -> str:
        """The stock behind a run's value against a constraint; none if the run has one stock, or they are added."""
        own = self._column(constraint.measure, constraint.period)
        absent, values = ~own.scored.values[scenario, algorithm], own.value.values[scenario, algorithm]
        if self.fact(constraint.measure, "additive") or (~absent).sum() < 2:
            return ""
        return str(own.stock.values[_worst(values[:, None], 0, -1.0 if "<" in constraint.sign else 1.0, absent)[1]])

    def _failed_share(self) -> Floats:
        return self.performance.failed.values / int(self.performance.attrs["replicates"])

    def failed_fits(self) -> Floats:
        """By algorithm: the share of the years with a failed fit, in the scenario and stock where it is greatest."""
        if "unconverged_years" not in self.performance.measure:
            return np.zeros(len(self.algorithms))
        own = self.performance.sel(measure="unconverged_years", period="all")
        years = own.last_year.item() + 1 - own.first_year.item()
        return np.nan_to_num(own.value.values).max(axis=(0, 2)) / years

    def reliable(self) -> Flags:
        """The algorithms that can be judged. Replicates seldom fail at random: the worst futures go first."""
        return self._failed_share().max(axis=0) <= MOST_FAILED

    def _meets_in_each(self, constraint: Constraint) -> Flags:
        upper = "<" in constraint.sign
        samples, absent = self._samples(constraint.measure, constraint.period, -1.0 if upper else 1.0)
        met = constraint.holds(samples[..., 0])
        if self.fact(constraint.measure, "measure_unit") == "probability":
            failed = self._failed_share()
            met &= constraint.holds(samples[..., 0] * (1 - failed) + failed * upper)
        return met | absent

    def meets(self, constraint: Constraint) -> Flags:
        """By algorithm. Against a bound on a probability, failed replicates count as bad outcomes."""
        tested = ~np.isnan(self.against(constraint)[0][:, 0])
        return tested & self._meets_in_each(constraint).all(axis=0)

    def passes_in_each(self, constraints: Iterable[Constraint]) -> Floats:
        """As (scenario, algorithm): 1 where the run can be judged and meets the constraints, and otherwise 0.

        It is NaN where nothing is broken but some constraint's measure does not apply, so that it was not put to test.
        """
        met = self._failed_share() <= MOST_FAILED
        tested = np.ones_like(met)
        for constraint in constraints:
            tested &= self._column(constraint.measure, constraint.period).scored.values.any(axis=2)
            if self.has(constraint.measure, constraint.period):
                met &= self._meets_in_each(constraint)
        return np.where(met & ~tested, np.nan, met)
