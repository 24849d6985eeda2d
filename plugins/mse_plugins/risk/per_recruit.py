"""Yield and SSB per recruit, carried to a stated oldest age, and the choice of F0.1."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats, ratio
from mse_core.plugin import Ages, DataError, Faults, Forecast, PerRecruit, Settings, setting

_NO_AGES = "needs a stock and an assessment with ages"


class Lifespan(Settings):
    """The ages of a calculation per recruit."""

    oldest_age: int | None = setting(
        None,
        "Calculations per recruit end with this age, and ages past the assessment's are like its last; "
        "by default they have the assessment's ages and plus group",
        ge=1,
        le=500,
    )
    older_weights: list[Annotated[float, Field(gt=0)]] | None = setting(
        None, "Weights in the catch and the stock at each age past the assessment's, up to `oldest_age`", min_length=1
    )

    def lifespan_faults(self, ages: Ages | None, prefix: str = "") -> Faults:
        if self.oldest_age is None:
            if self.older_weights:
                yield f"{prefix}older_weights", "needs oldest_age"
        elif ages is None:
            yield f"{prefix}oldest_age", _NO_AGES
        else:
            least, last = max(ages.first + 1, ages.fbar_ages[1] if ages.fbar_ages else 0), int(ages.values[-1])
            if self.oldest_age < least:
                yield f"{prefix}oldest_age", f"should be at least {least}"
            if self.older_weights and len(self.older_weights) != self.oldest_age - last:
                extra = max(self.oldest_age - last, 0)
                yield f"{prefix}older_weights", f"has {len(self.older_weights)} values for {extra} ages past {last}"

    def per_recruit(self, forecast: Forecast) -> PerRecruit:
        estimate, ages = forecast.estimate, forecast.estimate.ages
        if self.oldest_age is None:
            return forecast.per_recruit
        if estimate.production:
            raise DataError(f"oldest_age {_NO_AGES}")
        like = np.minimum(np.arange(self.oldest_age - ages.first + 1), ages.count - 1)
        weight, yield_weight = estimate.weight[:, like], forecast.tac_weight.T[:, like]
        if self.older_weights:
            weight[:, ages.count :] = self.older_weights
            counted = ratio(forecast.tac_weight[-1], estimate.catch_weight[:, -1])  # below 1 if some are discarded
            yield_weight[:, ages.count :] = np.outer(counted, self.older_weights)
        spawning = (ages.f_before_spawning, ages.m_before_spawning)
        f_before, m_before = (tuple(np.broadcast_to(share, ages.count)[like]) for share in spawning)
        return PerRecruit(
            Ages(ages.first, len(like), False, ages.fbar_ages, f_before, m_before),
            selectivity=forecast.selectivity.T[:, like],
            natural_mortality=estimate.natural_mortality[:, like],
            weight=weight,
            maturity=estimate.maturity[:, like],
            yield_weight=yield_weight,
        )

    def reference_points(self, forecast: Forecast) -> Forecast | PerRecruit:
        """What gives F0.1, Fmax and the F for a share of SSB per recruit. A production model has its own."""
        return forecast if self.oldest_age is None else self.per_recruit(forecast)


class F01Choice(Lifespan):
    """F0.1 as an agreed number, or computed for each assessment."""

    f01: float | None = setting(None, "An agreed F0.1; by default each assessment's own", "1/year", gt=0, le=20)

    def lifespan_faults(self, ages: Ages | None, prefix: str = "") -> Faults:
        yield from super().lifespan_faults(ages, prefix)
        if self.f01 is not None and self.oldest_age is not None:
            yield f"{prefix}oldest_age", "does not apply when f01 is given"

    def f01_of(self, forecast: Forecast) -> Floats:
        return self.reference_points(forecast).f01() if self.f01 is None else np.full(forecast.size, self.f01)
