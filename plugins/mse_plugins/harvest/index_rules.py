"""Rules that follow an index, without an assessment. A is the last TAC, and I the index."""

from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, dense, known_mean, ratio
from mse_core.plugin import (
    Advice,
    Data,
    Faults,
    HarvestAlgorithm,
    Need,
    RuleCurve,
    Series,
    Setup,
    all_idle,
    setting,
    without_rise,
)

ALL_ZEROS = "saw only zeros in its index in some years, and took that as a collapse"


class Recent(NamedTuple):
    """The latest values of an index, as (replicate, value), padded in front with NaN."""

    years: Floats
    values: Floats
    #: How long before the newest each was observed.
    age: Floats

    def mean(self, kept: Flags) -> Floats:
        return known_mean(np.where(kept, self.values, np.nan))


class _OnIndex(HarvestAlgorithm):
    may_fail: ClassVar[bool] = False
    has_trigger: ClassVar[bool] = False

    data: str | None = setting(None, "The index to use, if there are several")

    def needs(self) -> list[Need]:
        return [Need("data", ("index",), self.data)]

    def index(self, data: Data) -> Series:
        return data.one(self.needs()[0])


class _Scaling(_OnIndex):
    """Multiplies the last TAC, once for each new value of the index."""

    count: Literal["years", "observations"] = setting(
        "years", "Whether its spans count years back from the newest value, or values however they are spaced"
    )
    reopen_share: float = setting(
        0.1, "A closed fishery reopens when the index rises, at this share of its last TAC above zero", ge=0
    )

    def span(self) -> int:
        """The number of years that it looks at."""
        raise NotImplementedError

    def needs(self) -> list[Need]:
        return [Need("data", ("index",), self.data, self.span(), spans=self.count == "years")]

    def builds_on_past(self) -> bool:
        return True

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        last = setup.frame.last_year
        spacings = [np.diff([*model.years(setup.frame), last + 1]) for model in setup.serving(self.needs()[0])]
        gaps = any(model.on_request or model.after_fishing() for model in setup.serving(self.needs()[0]))
        if spacings and not gaps and all((own == 1).all() for own in spacings):
            yield "count", "the index is observed every year"

    def recent(self, data: Data) -> Recent:
        years, values = self.index(data).latest(self.span() + 1)
        age = years[:, -1:] - years if self.count == "years" else np.arange(self.span(), -1, -1) + 0 * years
        return Recent(years, np.maximum(values, 0.0), age)

    def scaled(self, data: Data, recent: Recent, factor: Floats, details: dict[str, Any], **flags: Any) -> Advice:
        tac = data.last_tac * factor
        closed = data.last_tac == 0
        if closed.any():
            rising = (recent.values[:, -1] > recent.values[:, -2]) & (factor > 0)
            tac = np.where(closed & rising, self.reopen_share * np.nan_to_num(data.last_open_tac()), tac)
        stands = np.isnan(tac) | ~data.is_new(self.index(data))
        zeros = recent.mean(recent.age < self.span()) == 0
        return Advice(
            data.or_last_tac(np.where(stands, np.nan, tac)),
            converged=~zeros,
            fallback=True,
            stands=stands,
            details=details | {"factor": factor},
            warnings={ALL_ZEROS: zeros},
            **flags,
        )


class _OnTrend(_Scaling):
    recent_years: int = setting(2, "The trend r is the mean index of this many years", "years", ge=1, le=100)
    earlier_years: int = setting(
        3, "over that of this many before them; if they have none, the value before", "years", ge=1, le=100
    )

    def span(self) -> int:
        return self.recent_years + self.earlier_years

    def trend(self, recent: Recent) -> Floats:
        """0 where the recent values are all zero, and otherwise infinite where the earlier ones are."""
        before = recent.age >= self.recent_years
        nearest = before & (before.cumsum(axis=1) == before.sum(axis=1, keepdims=True))
        later, earlier = recent.mean(~before), recent.mean(nearest | (before & (recent.age < self.span())))
        return ratio(later, earlier, np.where(later > 0, np.inf, 0.0))


class TwoOverThree(_OnTrend):
    """The ICES 2-over-3 rule: the last TAC times r, the index's mean of the last 2 years over that of the 3 before.

    By default r is held from 0.8 to 1.2. A precautionary buffer is optional.
    """

    type: ClassVar[str] = "two_over_three"

    lower: float = setting(0.8, "The least r", ge=0, le=1)
    upper: float = setting(1.2, "The greatest r", ge=1)
    apply_buffer: bool = setting(False, "Whether each advice is multiplied by the buffer")
    buffer: float = setting(0.8, "The buffer", ge=0, le=1)

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not self.apply_buffer:
            yield "buffer", "apply_buffer is false"

    def advise(self, data: Data) -> Advice:
        recent = self.recent(data)
        r = self.trend(recent)
        factor = np.clip(r, self.lower, self.upper) * (self.buffer if self.apply_buffer else 1.0)
        return self.scaled(data, recent, factor, {"r": r})


class _Safeguarded(_OnIndex):
    """Changes are held to +20% and -30%, but only while the safeguard b is 1."""

    has_trigger: ClassVar[bool] = True

    index_loss: float | None = setting(
        None, "Iloss; by default the lowest index before management began", "index", ge=0
    )
    trigger_multiplier: float = setting(1.4, "The trigger of `b = min(1, I / trigger)`, over Iloss", gt=0)
    max_increase: float | None = setting(0.2, "Greatest rise in TAC, as a share of the last, while b = 1", ge=0)
    max_decrease: float | None = setting(0.3, "Greatest fall in TAC, while b = 1", ge=0, le=1)

    def _loss(self, data: Data) -> Any:
        if self.index_loss is not None:
            return self.index_loss
        series = self.index(data)
        seen = ~np.isnan(series.values)
        before = (series.years < data.first_year) | (seen.cumsum(axis=1) == 1)  # or else the first value
        return np.fmin.reduce(np.where(before, np.maximum(series.values, 0.0), np.nan), axis=1)

    def safeguard(self, data: Data) -> Floats:
        """An index of zero that is itself Iloss gets the b of any index at Iloss."""
        index = np.maximum(self.index(data).latest()[1][:, 0], 0.0)
        over_loss = ratio(index, self._loss(data), np.where(index > 0, np.inf, 1.0))
        return np.minimum(over_loss / self.trigger_multiplier, 1.0)


class _SafeguardedTrend(_Safeguarded, _OnTrend):
    interval: int = setting(2, "Advice is renewed this often", "years", ge=1)

    def guarded(self, data: Data, multiplier: Any, details: dict[str, Any]) -> Advice:
        recent, b = self.recent(data), self.safeguard(data)
        r = self.trend(recent)
        # A rise from zero has no size, so it counts as the greatest that is allowed.
        factor = np.where(
            np.isinf(r), 1 + (self.max_increase or 0.0), np.nan_to_num(r, nan=np.nan, posinf=0) * multiplier
        )
        return self.scaled(data, recent, factor * b, {"r": r, "b": b} | details, unlimited=b < 1, below_trigger=b < 1)


class Rb(_SafeguardedTrend):
    """The ICES rb rule: every second year, half the last TAC, times the index's trend r and a safeguard b."""

    type: ClassVar[str] = "rb"

    multiplier: float = setting(0.5, "The multiplier", ge=0)

    def advise(self, data: Data) -> Advice:
        return self.guarded(data, self.multiplier, {})


class Rfb(_SafeguardedTrend):
    """The ICES rfb rule: every second year, the last TAC times the index's trend r, a factor f from the catch's mean
    length, a safeguard b and a multiplier.

    `f = Lmean / (0.75 Lc + 0.25 Linf)`.
    Lmean is the mean length of the fish from Lc up, in the latest sample that has any fish; it is Lc if all are
    smaller. Until there is such a sample, f is 1.
    """

    type: ClassVar[str] = "rfb"

    lengths: str | None = setting(None, "The stream of lengths, if there are several")
    lc: float = setting(..., "Length at first capture", "length", ge=0)
    linf: float = setting(..., "Asymptotic length", "length", gt=0)
    lc_weight: float = setting(0.75, "The weight of Lc in the reference length; Linf has the rest", ge=0, lt=1)
    k: float | None = setting(
        None, "von Bertalanffy k, which sets m: 0.95 below 0.2, and 0.90 up to 0.32", "1/year", gt=0
    )
    multiplier: float | None = setting(None, "Or m itself", ge=0)

    def faults(self) -> Faults:
        yield from super().faults()
        if self.multiplier is None and not (self.k and self.k <= 0.32):
            yield "k", "is required, and at most 0.32, unless multiplier is given"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.multiplier is not None:
            yield from all_idle("multiplier is given", "k")

    def needs(self) -> list[Need]:
        return [*super().needs(), Need("lengths", ("lengths",), self.lengths)]

    def _mean_length(self, sample: Series) -> Floats:
        newest = sample.newest(above_zero=True)
        latest = sample.values[np.arange(len(newest)), np.searchsorted(sample.years, newest)]
        if latest.ndim == 2:  # counts by length class, rather than the mean itself
            classes = np.array(sample.info["lengths"])
            counts = dense(latest * (classes >= self.lc))
            latest = ratio((counts * classes).sum(axis=1), counts.sum(axis=1), self.lc)
        return np.where(np.isfinite(newest), latest, np.nan)

    def advise(self, data: Data) -> Advice:
        mean = self._mean_length(data.one(self.needs()[1]))
        f = np.nan_to_num(mean / (self.lc_weight * self.lc + (1 - self.lc_weight) * self.linf), nan=1.0)
        m = self.multiplier if self.multiplier is not None else 0.95 if self.k and self.k < 0.2 else 0.9
        return self.guarded(data, f * m, {"f": f, "m": m})


class Chr(_Safeguarded):
    """The ICES constant harvest rate rule: the index times a harvest rate, a safeguard b and a multiplier."""

    type: ClassVar[str] = "chr"

    harvest_rate: float = setting(..., "HRproxy: catch over index at the MSY proxy", ge=0)
    multiplier: float = setting(0.5, "The multiplier", ge=0)

    def rule_curve(self) -> RuleCurve | None:
        if not self.index_loss:  # the trigger then differs between replicates
            return None
        b = np.append(np.linspace(0, 1, 21), 2)
        index = b * self.trigger_multiplier * self.index_loss
        tac = index * self.harvest_rate * np.minimum(b, 1) * self.multiplier
        return RuleCurve("Index of the stock", "TAC", index.tolist(), tac.tolist())

    def advise(self, data: Data) -> Advice:
        series, b = self.index(data), self.safeguard(data)
        index = np.maximum(series.latest()[1][:, 0], 0.0)
        tac = without_rise(data, self.needs(), index * self.harvest_rate * b * self.multiplier)
        zeros = np.isfinite(series.newest()) & ~np.isfinite(series.newest(above_zero=True))
        return Advice(
            data.or_last_tac(tac),
            converged=~zeros,
            fallback=True,
            unlimited=(b < 1) | (index == 0),
            below_trigger=b < 1,
            details={"index": index, "b": b},
            warnings={ALL_ZEROS: zeros},
        )


def _slope(years: Floats, logs: Floats) -> Floats:
    """By least squares, without the logs that are NaN; 0 if fewer than two are left."""
    years = np.where(np.isnan(logs), np.nan, years)
    years = years - known_mean(years)[:, None]
    return np.nan_to_num(ratio(known_mean(years * logs), known_mean(years**2)))


class IndexSlope(_Scaling):
    """The last TAC times `1 + gain s`, where s is the yearly slope of the log of an index.

    A newest value of zero closes the fishery. Other zeros count as the least of numbers where that lowers the slope,
    and are otherwise left out.
    """

    type: ClassVar[str] = "index_slope"

    years: int = setting(5, "The slope is over this many years, and at least two values", "years", ge=2, le=100)
    gain: float = setting(0.4, "The response to the slope", ge=0)

    def span(self) -> int:
        return self.years

    def advise(self, data: Data) -> Advice:
        recent = self.recent(data)
        used = recent.age < self.years
        used[:, -2:] = True
        values = np.where(used, recent.values, np.nan)
        logs = np.log(np.maximum(values, 1e-300))
        slope = np.minimum(_slope(recent.years, logs), _slope(recent.years, np.where(values > 0, logs, np.nan)))
        factor = np.where((values[:, -1] == 0) & (self.gain > 0), 0.0, np.maximum(1 + self.gain * slope, 0.0))
        return self.scaled(data, recent, factor, {"slope": slope})


class IndexTarget(_Scaling):
    """The last TAC times an index's recent mean over its target, by default held from 0.95 to 1.05."""

    type: ClassVar[str] = "index_target"

    years: int = setting(5, "The mean is over this many years", "years", ge=1, le=100)
    target: float = setting(..., "The index aimed at", "index", gt=0)
    lower: float = setting(0.95, "The least multiplier", ge=0, le=1)
    upper: float = setting(1.05, "The greatest multiplier", ge=1)

    def span(self) -> int:
        return self.years

    def rule_curve(self) -> RuleCurve:
        index = [self.target * share for share in (0.0, self.lower, self.upper, 2 * self.upper)]
        factor = [self.lower, self.lower, self.upper, self.upper]
        return RuleCurve("Recent mean of the index", "New TAC over the last TAC", index, factor)

    def advise(self, data: Data) -> Advice:
        recent = self.recent(data)
        mean = recent.mean(recent.age < self.years)
        return self.scaled(data, recent, np.clip(mean / self.target, self.lower, self.upper), {"mean_index": mean})
