"""Pseudo-data: the inputs of an assessment, drawn from the distributions stated for them."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from mse_core.kernels import Floats, dense, lognormal_factor
from mse_core.plugin import LARGEST_CV, Data, DataError, Faults, Need, Random, Series, Settings, StockEstimate, setting


class Spread(Settings):
    """The uncertainty of one stream. The draws have the data as their mean."""

    distribution: Literal["normal", "lognormal"] | None = setting(
        None, "By default normal for catches, and otherwise lognormal"
    )
    cv: float | list[float] | None = setting(
        None, "One CV, or one for each age; by default the stream's own, which may be by cell"
    )
    shared: bool | None = setting(
        None, "Whether all ages of a year share one error; by default only in a stock estimate"
    )

    def faults(self) -> Faults:
        if self.cv is not None and not 0 <= np.min(self.cv, initial=0) <= np.max(self.cv, initial=0) <= LARGEST_CV:
            yield "cv", f"should be from 0 to {LARGEST_CV:g}; write 20% as 0.2"

    def drawn(self, name: str, series: Series, year: int, random: Random) -> Series:
        cv: Any = self.cv
        if cv is None and "log_variance" not in series.extras:
            raise DataError(f"no cv is given for '{name}'")
        cv = np.sqrt(np.expm1(np.nan_to_num(series.extras["log_variance"]))) if cv is None else np.asarray(cv)
        shape, estimate = series.values.shape[1:], series.kind == "stock_estimate"
        if isinstance(self.cv, list) and cv.shape != shape[1:]:
            raise DataError(f"the cv of '{name}' has {len(cv)} values, but each year has {shape[1:] or (1,)}")
        shared = estimate if self.shared is None else self.shared
        draws = random.normal(name, year, *((shape[0], *[1] * (len(shape) - 1)) if shared else shape))
        normal = (self.distribution or ("normal" if series.kind.startswith("catch") else "lognormal")) == "normal"
        error = np.maximum(1 + cv * draws, 0.0) if normal else lognormal_factor(draws, cv)
        extras = dict(series.extras)
        for key in {"catch_weight", "tac_weight"} & set(extras) if series.kind == "weights" else ():
            extras[key] = extras[key] * error
        if "by_fleet" in extras:
            extras["by_fleet"] = extras["by_fleet"] * error[:, :, None]
        if estimate and "last_f" in extras:
            extras["last_f"] = extras["last_f"] / np.maximum(error, 1e-12)
        return replace(series, values=series.values * error, extras=extras)


class Uncertainty(Settings):
    """What is uncertain in an assessment's inputs."""

    streams: dict[str, Spread] = setting({}, "By the name of a data stream")
    natural_mortality: list[float] | None = setting(
        None, "M at all ages is uniform between these", "1/year", min_length=2, max_length=2
    )
    recruitment: Literal["resample", "mean"] = setting(
        "resample", "Unknown recruits are one of the estimated ones, or their mean"
    )

    def faults(self) -> Faults:
        if self.natural_mortality and not 0 < self.natural_mortality[0] <= self.natural_mortality[1]:
            yield "natural_mortality", "should be a lower and a higher value, above 0"

    def faults_with(self, assessment: Any) -> Faults:
        if self.natural_mortality and getattr(assessment, "natural_mortality", None) is not None:
            yield "assessment.natural_mortality", "would override the M that is drawn; leave one of them out"

    def needs(self) -> list[Need]:
        return [Need(f"uncertainty.streams.{name}", (), name, years=0) for name in self.streams]

    def pseudo_data(self, data: Data, random: Random) -> Data:
        streams = {
            name: self.streams[name].drawn(name, s, data.year, random) if name in self.streams else s
            for name, s in data.items()
        }
        if self.natural_mortality:
            low, high = self.natural_mortality
            m = low + (high - low) * random.uniform("/natural_mortality", data.year, 1, 1)
            for name, series in streams.items():
                if series.kind in ("weights", "stock_estimate") and "production" not in series.extras:
                    streams[name] = replace(
                        series, extras={**series.extras, "natural_mortality": dense(m, *series.values.shape)}
                    )
        return replace(data, streams=streams, memory={})

    def recruits(self, estimate: StockEstimate, mean: Floats, year: int, random: Random) -> Floats:
        past = estimate.past_numbers[..., 0]
        if self.recruitment == "mean" or not past.shape[1]:
            return mean
        counted = (~np.isnan(past)).cumsum(axis=1)  # years without an estimate are passed over
        drawn = (counted > random.uniform("/recruits", year, 1) * counted[:, -1:]).argmax(axis=1)
        return np.where(counted[:, -1] > 0, past[np.arange(len(past)), drawn], mean)
