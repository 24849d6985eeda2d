"""The buffer rule of the tuna commissions, on a weighted mean of several indices."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from mse_core.kernels import Flags, Floats, added, known_mean, ratio
from mse_core.plugin import Advice, Data, Faults, HarvestAlgorithm, Need, NoDataYet, RuleCurve, Series, Setup, setting
from mse_plugins.harvest.index_rules import ALL_ZEROS

#: By default, the reference years are this many before management began.
REFERENCE_SPAN = 5


class Reading(NamedTuple):
    """What the indices say, each as (index, replicate), in units of its own reference level."""

    weight: Floats
    #: The recent mean; NaN where there is no value, or no reference level.
    level: Floats
    #: The newest value less the one before it.
    step: Floats
    new: Flags
    overdue: Flags
    #: Overdue for so long that its newest value is no longer recent.
    ended: Flags

    def mean(self, values: Floats, kept: Flags | bool = True) -> Floats:
        """Weighted, over the indices that are kept and have a value; NaN if there are none."""
        weights = np.where(kept & ~np.isnan(values), self.weight, 0.0)
        return ratio(added(weights * np.nan_to_num(values)), added(weights), np.nan)


class CpueBuffer(HarvestAlgorithm):
    """Multiplies the TAC by 1 while the mean of the indices is in a buffer zone around a target.

    Below the zone the multiplier falls in a line to 0.5 at the limit, and then with the square of the index. Above it,
    it rises more gently. This is the shape of `buffer.hcr` in FLR, by R. Hillary and I. Mosqueira.
    """

    type: ClassVar[str] = "cpue_buffer"
    may_fail: ClassVar[bool] = False
    by_replicate: ClassVar[tuple[str, ...]] = ("target", "buffer", "limit", "slope_ratio")

    indices: dict[str, Annotated[float, Field(ge=0)]] = setting(
        {}, "The weight of each index, by its stream's name; by default all indices, with equal weights"
    )
    reference_years: list[int] | None = setting(
        None,
        "Each index is divided by its own mean from the first of these years to the last; by default over the "
        f"{REFERENCE_SPAN} years before management began",
        min_length=2,
        max_length=2,
    )
    target: float = setting(1.0, "The mean index aimed at, over that of the reference years", gt=0)
    buffer: float = setting(0.2, "The zone reaches this share of the target to either side of it", ge=0, lt=1)
    limit: float = setting(0.4, "The multiplier is 0.5 at this share of the target", gt=0, lt=1)
    slope_ratio: float = setting(0.15, "The slope above the zone, over the slope below it", ge=0)
    years: int = setting(3, "Each index is the mean of this many years, up to its own newest", "years", ge=1, le=100)
    reference_catch: float | None = setting(None, "Multiply this catch, in place of the last TAC", "catch", gt=0)
    limits_lapse: bool = setting(True, "Whether limits on TAC change lapse below the limit")
    reopen_share: float = setting(
        0.1, "A closed fishery reopens when the indices rise, at this share of its last TAC above zero", ge=0
    )

    def faults(self) -> Faults:
        yield from super().faults()
        if self.indices and not any(self.indices.values()):
            yield "indices", "needs a weight above zero"
        if self.reference_years and self.reference_years[0] > self.reference_years[1]:
            yield "reference_years", "should be the first year and then the last"
        if self.limit + self.buffer >= 1:
            yield "limit", f"should be below the buffer zone, which begins at {1 - self.buffer:g} of the target"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not self.limits_change():
            yield "limits_lapse", "there is no limit on TAC change"
        if self.reference_catch is not None:
            yield "reopen_share", "reference_catch is given"

    def doubts_in(self, setup: Setup) -> Faults:
        yield from super().doubts_in(setup)
        frame = setup.frame
        first, last = self._reference_span(frame.first_year)
        if last >= frame.first_year:
            yield "reference_years", f"reach into the years of management, so the reference level moves until {last}"
        if self.reference_years is None and not setup.observations and frame.years == 1:
            yield "reference_years", f"are taken as {first} to {last}; state them, or the target moves with each advice"

    def needs(self) -> list[Need]:
        # No index has to have begun, so that one that starts late does not hold up the others.
        named = [Need("indices", ("index",), name, years=0) for name, weight in self.indices.items() if weight]
        return named or [Need("indices", ("index",), years=0, many=True)]

    def builds_on_past(self) -> bool:
        return self.reference_catch is None

    def multiplier(self, index: Floats) -> Floats:
        share, low, high = index / self.target, 1 - self.buffer, 1 + self.buffer
        slope = 0.5 / (low - self.limit)
        line = 1 - slope * np.maximum(low - share, 0.0) + self.slope_ratio * slope * np.maximum(share - high, 0.0)
        return np.where(share < self.limit, 0.5 * np.minimum(share / self.limit, 1.0) ** 2, line)

    def rule_curve(self) -> RuleCurve:
        corners = [1 - self.buffer, 1 + self.buffer, 2 + self.buffer]
        index = self.target * np.unique([*np.linspace(0, self.limit, 21), *corners])
        sets = "TAC" if self.reference_catch else "New TAC over the last TAC"
        advised = self.multiplier(index) * (self.reference_catch or 1.0)
        return RuleCurve(
            "Mean of the indices, over that of the reference years", sets, index.tolist(), advised.tolist()
        )

    def _reference_span(self, first_year: int) -> tuple[int, int]:
        first, last = self.reference_years or (first_year - REFERENCE_SPAN, first_year - 1)
        return first, last

    def _read(self, data: Data, series: Series, weight: float) -> Reading:
        """One index, without the first axis."""
        first, last = self._reference_span(data.first_year)
        reference = known_mean(np.maximum(series.values.T[(series.years >= first) & (series.years <= last)], 0.0), 0)
        recent = known_mean(np.maximum(series.window(self.years), 0.0))
        level = ratio(recent, reference, np.where(recent == 0, 0.0, np.nan))
        step = ratio(np.diff(np.maximum(series.latest(2)[1], 0.0))[:, 0], reference, np.nan)
        overdue = data.is_overdue(series)
        if self.reference_catch and series.info.get("needs_fishing"):  # or else a closure would keep itself going
            overdue = overdue & (data.last_tac != 0)
        new = data.is_new(series) & ~np.isnan(level)
        due = data.year - data.management_lag - series.info.get("lag", 0)
        ended = overdue & (series.newest() <= due - self.years)
        return Reading(np.full(data.size, weight), level, step, new & ~ended, overdue, ended)

    def _tac(self, data: Data, index: Floats) -> Floats:
        return (self.reference_catch or data.last_tac) * self.multiplier(index)

    def advise(self, data: Data) -> Advice:
        kinds = {name: series.kind for name, series in data.items()}
        names = [name for need in self.needs() for name in need.among(kinds)]
        if not any(len(data[name]) for name in names):
            raise NoDataYet
        each = [self._read(data, data[name], self.indices.get(name, 1.0)) for name in names]
        reading = Reading(*map(np.stack, zip(*each, strict=True)))
        index = reading.mean(reading.level, ~reading.ended)
        tac = self._tac(data, index)

        if reading.overdue.any():  # a rise must hold both with those indices at their last level, and without them
            with_them, without = (self._tac(data, reading.mean(reading.level, own)) for own in (True, ~reading.overdue))
            tac = np.minimum(tac, np.fmax(np.minimum(with_them, without), data.last_tac))

        stands = np.isnan(tac)
        if self.reference_catch is None:
            reopens = (data.last_tac == 0) & (reading.mean(reading.step, reading.new) > 0) & (index > 0)
            tac = np.where(reopens, self.reopen_share * np.nan_to_num(data.last_open_tac()), tac)
            stands |= ~reading.new.any(axis=0)
        first, last = self._reference_span(data.first_year)
        unscaled = f"since it has no value above zero in the reference years, {first} to {last}"
        left_out = {
            f"left out '{name}', {unscaled}": np.isnan(level) & np.isfinite(data[name].newest())
            for name, level in zip(names, reading.level, strict=True)
        }
        levels = {f"index_{name}": level for name, level in zip(names, reading.level, strict=True)}
        below = index < self.limit * self.target
        return Advice(
            data.or_last_tac(np.where(stands, np.nan, tac)),
            converged=index != 0,
            fallback=True,
            stands=stands,
            unlimited=self.limits_lapse and below,
            below_trigger=below,
            details={"mean_index": index, "factor": self.multiplier(index), **levels},
            warnings={ALL_ZEROS: index == 0, **left_out},
        )
