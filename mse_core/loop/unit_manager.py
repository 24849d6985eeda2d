"""Apply a harvest algorithm to one management unit: its interval, its lag, failed fits, and the limits on its TAC."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse_core.base.arrays import Flags, Floats, Ints, dense, ratio
from mse_core.contracts.data import Belief, Data, Series
from mse_core.contracts.forecasting import without_rise
from mse_core.contracts.harvest import Advice, HarvestAlgorithm, NoDataYet
from mse_core.loop.observer import read_only
from mse_core.loop.tacs import TacRecord, bounded, limited
from mse_core.numerics.random import Random

#: After this many failed fits in a row, a closed fishery follows the advice, up to this share of its last TAC.
FAILURES_BEFORE_REOPENING, REOPENING_SHARE = 5, 0.1


def area_shares(algorithm: HarvestAlgorithm, data: Data) -> Floats | None:
    """Each area's share of the recent estimates, as (replicate, area); equal shares where nothing was seen."""
    surveys = [series.extras["by_area"] for series in data.all(algorithm.cascade_need()) if "by_area" in series.extras]
    if not surveys:
        return None
    seen = ~np.isnan(surveys[0][..., :1])
    recent = seen & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] <= algorithm.cascade_surveys)
    estimates = np.where(recent, np.maximum(surveys[0], 0.0), 0.0).sum(axis=1)
    return ratio(estimates, estimates.sum(axis=1, keepdims=True), 1 / estimates.shape[1])


def _as_tac(algorithm: HarvestAlgorithm, data: Data, advice: Advice, f: Floats) -> Advice:
    """Advice as an F, turned into its catch from the stock that the manager estimates."""
    assert algorithm.as_tac
    forecast = algorithm.as_tac.forecast(data)
    tac = forecast.catch_at(f)
    known = np.isfinite(tac)
    tac = without_rise(data, algorithm.as_tac.forecast_needs(), tac)
    return replace(
        advice,
        value=np.where(known, tac, 0.0),
        converged=advice.converged & forecast.estimate.converged & known,
        stands=advice.stands | ~known,
        details={**advice.details, "f": f},
        warnings={**advice.warnings, **algorithm.as_tac.forecast_warnings(data, forecast)},
    )


class UnitManager:
    def __init__(self, name: str, algorithm: HarvestAlgorithm, years: range, first_year: int, random: Random) -> None:
        self.name, self.algorithm, self._first_year = name, algorithm, first_year
        self._random, self._size = random.within(name), random.size
        self._needs = algorithm.all_needs()
        self.memory: dict[Any, Any] = {}
        self.tacs = TacRecord(algorithm, years, first_year, self._size)
        self.due = first_year + len(algorithm.set_tacs)
        self._set_tacs = dict(enumerate(algorithm.set_tacs, first_year))
        self._year = first_year
        self._last_advised: int | None = None
        #: The last advice, and its value; NaN where the last TAC stands.
        self.advice = Advice(np.nan)
        self.wanted: Floats = np.full(self._size, np.nan)
        self.area_shares: Floats | None = None
        self.beliefs: list[Callable[[], Belief]] = []
        #: The year and reason of each replicate's first failure, by position in the block.
        self.failures: dict[int, tuple[int, str]] = {}
        #: By text, the copies of the replicates that it is about.
        self._warnings: dict[str, Flags] = {}
        self._overdue: dict[str, Flags] = {}
        self._asked_for_survey = np.zeros(self._size, bool)
        #: With advice as an F or an effort: last year's catch at that advice, and where a limit has come into play.
        self._advised_catch: Floats | None = None
        self._limited = np.zeros(self._size, bool)
        self._failed_while_closed: Ints | int = 0

    def data(self, year: int, streams: Mapping[str, Series]) -> Data:
        """What the algorithm is given. Raises NoDataYet if that is too little."""
        known = read_only(self.tacs.last), self._random, self.name, self.memory, self.tacs.before(year)
        data = Data(streams, year, self._first_year, *known, self._last_advised, self.algorithm.management_lag)
        for need in self._needs:
            if not need.optional and not any(need.is_met_by(series.years) for series in data.all(need)):
                raise NoDataYet
        if self.algorithm.cascade:
            self.area_shares = area_shares(self.algorithm, data)
        for name, series in streams.items():
            if series.info.get("may_stop"):
                self._overdue[name] = self._overdue.get(name, False) | data.is_overdue(series)
        return data

    def _checked(self, advice: Advice, year: int, unused: Any) -> Floats:
        value = dense(advice.value, self._size)
        if hasattr(advice.value, "mask"):
            value[np.broadcast_to(advice.value.mask, value.shape)] = np.nan

        for position, reason in advice.errors.items():
            self.failures.setdefault(position, (year, reason))
        if not 0 <= value.min() <= value.max() < np.inf:
            bad = ~((value >= 0) & (value < np.inf))
            for position in np.flatnonzero(bad & np.logical_not(unused)).tolist():
                reason = f"The advice was {value[position]}; it must be a finite number, zero or more."
                if np.isnan(value[position]) and np.isnan(self.tacs.last[position]):
                    reason += " There was no last TAC; if the rule reads it, give it an initial_tac."
                self.failures.setdefault(position, (year, reason))
            value[bad] = 0.0
        return value

    def _set_aside(self, advice: Advice) -> Any:
        """Where the advice rests on a failed fit, and is not to be used."""
        if self.algorithm.after_failed_fit == "advice":
            return False
        failed = advice.converged is not True and ~np.logical_or(advice.converged, advice.fallback)
        return failed if failed is not False and failed.any() else False

    def _is_stuck(self, failed: Flags) -> Flags:
        """Where the fit keeps failing in a closed fishery. Without new catches it might do so for ever."""
        closed = (self.tacs.last == 0) & (self.algorithm.ordered_as() == "tac")
        self._failed_while_closed = (self._failed_while_closed + 1) * (failed & closed)
        return np.greater(self._failed_while_closed, FAILURES_BEFORE_REOPENING)

    def take(self, advice: Advice, data: Data) -> None:
        """Make this the standing advice."""
        value = self._checked(advice, data.year, advice.stands | self._set_aside(advice))
        if self.algorithm.as_tac:
            advice = _as_tac(self.algorithm, data, advice, value)
            value = advice.value
        stands, set_aside = advice.stands, self._set_aside(advice)
        if set_aside is False:
            self._failed_while_closed = 0
        elif self.algorithm.after_failed_fit == "closure":
            value, stands = np.where(set_aside, 0.0, value), stands & np.logical_not(set_aside)
            advice = replace(advice, unlimited=advice.unlimited | set_aside)
        else:
            stuck = self._is_stuck(set_aside) & np.logical_not(stands)
            value = (
                np.where(stuck, np.minimum(value, REOPENING_SHARE * data.last_open_tac()), value)
                if stuck.any()
                else value
            )
            stands = stands | (set_aside & ~stuck)
        if stands is not False:
            value = np.where(stands, np.nan if self.algorithm.ordered_as() == "tac" else self.wanted, value)
            advice = replace(advice, below_trigger=np.where(stands, self.advice.below_trigger, advice.below_trigger))
        self.advice, self.wanted, self.beliefs = advice, value, data.beliefs
        for text, where in advice.warnings.items():
            if np.count_nonzero(where):
                self._warnings[text] = self._in_copies(where) | self._warnings.get(text, False)
        if advice.survey is not False:
            self._asked_for_survey |= np.asarray(advice.survey, bool)
        self.due, self._last_advised = data.year + self.algorithm.interval, data.year

    def standing_tac(self) -> Floats:
        """This year's TAC if it is set already. Else the last, or zero, within the least and greatest values."""
        if self._year in self._set_tacs and self._last_advised is None:
            return np.full(self._size, self._set_tacs[self._year])
        return bounded(self.algorithm, np.nan_to_num(self.tacs.last))

    def new_tac(self) -> Floats:
        """The TAC from this year's advice."""
        tac = limited(self.algorithm, self.wanted, self.tacs.last, self.advice.unlimited)
        return np.where(np.isnan(tac), self.standing_tac(), tac) if np.isnan(tac).any() else tac

    def limited_catch(self, catch: Floats) -> Floats:
        """The catch at an advised F or effort, within the limits."""
        last = self.tacs.last if self._advised_catch is None else self._advised_catch
        return limited(self.algorithm, catch, last, self.advice.unlimited)

    def tac_under_f(self, advised: Floats, by_quota: Flags, caught: Floats) -> Floats:
        """The TAC of a year with advice as an F or an effort. `advised` is its catch, within the limits.

        Until a limit comes into play it is what was caught, as it would be without the limit.
        """
        self._limited |= by_quota | (self.limited_catch(caught) != caught)
        self._advised_catch = advised
        return np.where(self._limited, advised, caught)

    def close_year(self, year: int, tac: Floats) -> None:
        """Record the year's TAC. A zero that stood for want of any TAC is not one to build on."""
        self.tacs.put(year, tac)
        self._year = year + 1
        none = self._last_advised is None and np.isnan(self.tacs.last) & (tac == 0)
        self.tacs.last = tac if none is False else np.where(none, np.nan, tac)

    def forget_warnings(self) -> None:
        self._warnings, self._overdue = {}, {}

    def _in_copies(self, where: Flags | bool) -> Flags:
        flags, copies = np.asarray(where), self._random.copies
        return np.full(copies, flags.reshape(copies if flags.size > 1 else 1, -1).any(axis=1))

    def warnings(self, copy: int = 0) -> list[str]:
        """A gap is no fault in a stream whose surveys the algorithm asks for."""
        unasked = ~self._asked_for_survey
        stopped = [name for name, where in self._overdue.items() if self._in_copies(where & unasked)[copy]]
        own = [text for text, copies in self._warnings.items() if copies[copy]]
        return [*own, *(f"had no new data from '{name}' in years when they were due" for name in stopped)]
