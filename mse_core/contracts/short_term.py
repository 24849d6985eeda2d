"""The short-term forecast: from a stock estimate to catches and reference points."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from mse_core.base.arrays import Floats, dense, ratio
from mse_core.contracts.data import Belief
from mse_core.contracts.estimate import StockEstimate
from mse_core.contracts.operating import EXACT_MAX_F
from mse_core.numerics.catch import age_in_place, compact, fish_year, total
from mse_core.numerics.means import known_mean
from mse_core.numerics.quota import take_catch
from mse_core.numerics.reference_points import Ages, PerRecruit


def _fishing_pattern(past_f: Floats, years: int) -> Floats:
    """The mean F at age of the `years` years up to each replicate's last with any fishing; NaN if it had none."""
    fished = np.asarray((past_f > 0).any(axis=2))
    behind = (past_f.shape[1] - 1 - fished[:, ::-1].argmax(axis=1))[:, None] - np.arange(past_f.shape[1])
    kept = (behind >= 0) & (behind < years) & fished.any(axis=1, keepdims=True)
    return known_mean(np.where(kept[..., None], past_f, np.nan))


def _level(ages: Ages, f: Floats, selectivity: Floats) -> Floats:
    """F at age as one F. Only the ages that define F count, so that a change of gear does not alter a past F."""
    if ages.fbar_ages:
        return ages.fbar(f)
    full = selectivity >= selectivity.max(axis=1, keepdims=True) * (1 - 1e-9)
    return ratio(known_mean(np.where(full, f, np.nan)), selectivity.max(axis=1), np.nan)


def _for_kernels(rows: Floats) -> Floats:
    """They only read it, so it is copied only if its type is not theirs."""
    return rows if rows.flags.carray and rows.dtype == float else dense(rows)


class Forecast:
    """An estimated stock at the start of `year`. F and catches are by replicate; vectors are held as (age, replicate).

    Selectivity and `f_status_quo` come from the mean F of the last `f_years`; after a closure, selectivity is that of
    the years before it. `recruits` fills in the first age where the estimate lacks it. Catches are what counts against
    the TAC.
    """

    def __init__(self, estimate: StockEstimate, f_years: int, recruits: Any) -> None:
        self.estimate, self.year, self.size = estimate, estimate.year, len(estimate.numbers)
        ages, recent = estimate.ages, known_mean(estimate.past_f[:, -f_years:].transpose(1, 2, 0), 0).T
        if estimate.selectivity is None:
            closed = ~(recent > 0).any(axis=1, keepdims=True)
            pattern = np.where(closed, _fishing_pattern(estimate.past_f, f_years), recent) if closed.any() else recent
            selectivity = ratio(pattern, ages.fbar(pattern)[:, None], np.nan)
        else:
            selectivity = ages.scaled(estimate.selectivity)
        self.f_status_quo = _level(ages, recent, selectivity)

        counted = estimate.catch_weight if estimate.tac_weight is None else estimate.tac_weight
        self.numbers = dense(estimate.numbers.T)
        vectors = selectivity.T, compact(estimate.natural_mortality.T), counted.T
        self.selectivity, self._m, self.tac_weight = map(_for_kernels, vectors)
        self.numbers[0] = np.where(np.isnan(self.numbers[0]), recruits, self.numbers[0])
        #: Numbers at the start of the year of the estimate.
        self.first_numbers = self.numbers
        #: Where the estimated stock could not have given the TAC of a year since.
        self.overdrawn = np.zeros(self.size, bool)

    @cached_property
    def last_f(self) -> Floats:
        """F in the year before `year`."""
        return _level(self.estimate.ages, known_mean(self.estimate.past_f[:, -1:]), self.selectivity.T)

    def belief(self) -> Belief:
        estimate = self.estimate
        mature = estimate.maturity * estimate.weight
        ssb = total(self.first_numbers, dense(mature.T, *self.first_numbers.shape))
        f = estimate.ages.fbar(known_mean(estimate.past_f[:, -1:]))
        return Belief(
            estimate.year,
            "biomass" if estimate.production else "ssb",
            ssb,
            f,
            estimate.converged,
            estimate.diagnostics.get("collapsed"),
        )

    def _fished(self, f: Any) -> tuple[Floats, Floats]:
        rows = self._m, self.estimate.ages.duration, self.tac_weight
        return fish_year(self.numbers, self.selectivity, dense(f, self.size), *rows)

    def catch_at(self, f: Any) -> Floats:
        return self._fished(f)[0]

    def _taking(self, catch: Any) -> tuple[Floats, Floats, Floats]:
        rows = self.numbers, self.selectivity, np.zeros((len(self._m), 1)), self._m, self.estimate.ages.duration
        return take_catch(dense(catch, self.size), *rows, np.full(self.size, EXACT_MAX_F), self.tac_weight)

    def f_for(self, catch: Any) -> Floats:
        """The F that takes this catch, or the solver's bound where none does."""
        return self._taking(catch)[0]

    def _later(self, f: Floats, catch: Floats, survivors: Floats, recruits: Any) -> "Forecast":
        later = copy(self)
        if self.estimate.production:
            later.numbers = self.estimate.production.next_biomass(self.numbers[0], catch)[None]
        else:
            later.numbers = age_in_place(survivors, self.estimate.ages.plus_group is True)
            later.numbers[0] = recruits
        later.year, later.last_f = self.year + 1, f
        return later

    def after(self, f: Any, recruits: Any) -> "Forecast":
        """The stock a year later."""
        return self._later(dense(f, self.size), *self._fished(f), recruits)

    def after_catch(self, catch: Any, recruits: Any) -> "Forecast":
        """The stock a year later, at the F of `f_for`. That F is its `last_f`."""
        return self._later(*self._taking(catch), recruits)

    def ssb(self, f: Any = 0.0) -> Floats:
        """At spawning time, under this F."""
        if self.estimate.ages.spawns_at_start:
            return total(self.numbers, self._spawning)
        return total(
            self.numbers, dense(self.estimate.ages.to_spawning((self.selectivity * f).T, self._m.T).T * self._spawning)
        )

    @cached_property
    def _spawning(self) -> Floats:
        return np.ascontiguousarray(self.estimate.weight.T * self.estimate.maturity.T, float)

    def biomass(self, ages: tuple[int, int] | None = None) -> Floats:
        span = self.estimate.ages.span(*ages) if ages else slice(None)
        return total(self.numbers[span], dense(self.estimate.weight.T[span]))

    @cached_property
    def per_recruit(self) -> PerRecruit:
        estimate = self.estimate
        biology = {name: getattr(estimate, name) for name in ("natural_mortality", "weight", "maturity")}
        return PerRecruit(estimate.ages, selectivity=self.selectivity.T, yield_weight=self.tac_weight.T, **biology)

    def fmax(self) -> Floats:
        """NaN where yield per recruit has no maximum. For a production model, Fmsy."""
        return self.estimate.production.f_msy() if self.estimate.production else self.per_recruit.fmax()

    def f01(self) -> Floats:
        return self.estimate.production.f01() if self.estimate.production else self.per_recruit.f01()

    def f_spr(self, share: float) -> Floats:
        """For a production model, the F that holds the stock at this share of K."""
        production = self.estimate.production
        return production.f_at_depletion(share) if production else self.per_recruit.f_spr(share)
