"""A choice of scenarios, stock and period from the scores, and measures combined over them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mse_core.base.arrays import Flags, Floats, Ints, ratio
from mse_core.base.errors import InputError, suggest
from mse_core.performance.views import goals_of
from mse_core.study.constraints import Constraint

#: An algorithm that loses a larger share of a scenario's replicates is not judged.
MOST_FAILED = 0.01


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


@dataclass(frozen=True)
class Selection:
    """Samples have the value first on their last axis, then its resamples."""

    performance: xr.Dataset
    period: str
    weights: Floats

    @classmethod
    def of(
        cls,
        performance: xr.Dataset,
        period: str | None = None,
        stock: str | None = None,
        scenarios: Sequence[str] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> "Selection":
        names = performance.scenario.values.tolist()
        for name, weight in (weights or {}).items():
            known(name, names, "scenario")
            if not 0 <= weight < np.inf:
                raise InputError("weight", f"that of '{name}' should be zero or more")
        if scenarios:
            performance = performance.sel(
                scenario=[known(name, names, "scenario") for name in dict.fromkeys(scenarios)]
            )
        if stock is not None:
            performance = performance.sel(stock=[known(stock, performance.stock.values.tolist(), "stock")])
        stated = zip(performance.scenario.values.tolist(), performance.weight.values, strict=True)
        own = np.array([(weights or {}).get(name, weight) for name, weight in stated], float)
        period = known(period or goals_of(performance)["period"], performance.period.values.tolist(), "period")
        return cls(performance, period, own if own.any() else own + 1)

    @property
    def scenarios(self) -> list[str]:
        return self.performance.scenario.values.tolist()

    @property
    def algorithms(self) -> list[str]:
        return self.performance.algorithm.values.tolist()

    def fact(self, measure: str, name: str) -> Any:
        return self.performance[name].values[self.performance.indexes["measure"].get_loc(measure)]

    def sign(self, measure: str) -> float:
        return 1.0 if self.fact(measure, "better") == "higher" else -1.0

    def _samples(self, measure: str, period: str | None, sign: float | None) -> tuple[Floats, np.ndarray]:
        performance = self.performance
        known(measure, performance.measure.values.tolist(), "measure")
        own = performance.sel(
            measure=measure, period=known(period or self.period, performance.period.values.tolist(), "period")
        )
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

    def meets(self, constraint: Constraint) -> Flags:
        """By algorithm. Against a bound on a probability, failed replicates count as bad outcomes."""
        met = constraint.holds(self.against(constraint)[0][:, 0])
        if self.fact(constraint.measure, "measure_unit") != "probability":
            return met
        upper, failed = "<" in constraint.sign, self._failed_share()
        samples, absent = self._samples(constraint.measure, constraint.period, -1.0 if upper else 1.0)
        return met & (constraint.holds(samples[..., 0] * (1 - failed) + failed * upper) | absent).all(axis=0)
