"""Rules that follow an index, without an assessment. A is the last TAC, and I the index."""

from typing import Any, ClassVar

import numpy as np

from mse_core.arrays import Floats, dense, known_mean, ratio
from mse_core.contracts.data import Data, Need
from mse_core.contracts.harvest import Advice, HarvestAlgorithm
from mse_core.settings import Faults, setting


class _OnIndex(HarvestAlgorithm):
    data: str | None = setting(None, "The index to use, if there are several")

    def span(self) -> int:
        """The number of observations that it looks at."""
        return 1

    def needs(self) -> list[Need]:
        return [Need("data", ("index",), self.data, self.span())]

    def builds_on_past(self) -> bool:
        return True

    def recent(self, data: Data) -> tuple[Floats, Floats]:
        years, values = data.one(self.needs()[0]).latest(self.span())
        return dense(years), dense(np.maximum(values, 0.0))

    def scaled(self, data: Data, factor: Floats, unlimited: Any = False, **details: Any) -> Advice:
        return Advice(
            data.or_last_tac(data.last_tac * factor), unlimited=unlimited, details=details | {"factor": factor}
        )


class _OnTrend(_OnIndex):
    recent_years: int = setting(2, "The trend r is the mean of this many index values", ge=1, le=100)
    earlier_years: int = setting(3, "over the mean of this many before them", ge=1, le=100)

    def span(self) -> int:
        return self.recent_years + self.earlier_years

    def trend(self, data: Data) -> Floats:
        values = self.recent(data)[1]
        return ratio(values[:, self.earlier_years :].mean(axis=1), values[:, : self.earlier_years].mean(axis=1), 1.0)


class TwoOverThree(_OnTrend):
    """`A clip(r, 0.8, 1.2)`, with an optional precautionary buffer."""

    type: ClassVar[str] = "two_over_three"

    lower: float = setting(0.8, "The least r", ge=0, le=1)
    upper: float = setting(1.2, "The greatest r", ge=1)
    apply_buffer: bool = setting(False, "Whether each advice is multiplied by the buffer")
    buffer: float = setting(0.8, "The buffer", ge=0, le=1)

    def advise(self, data: Data) -> Advice:
        r = self.trend(data)
        return self.scaled(data, np.clip(r, self.lower, self.upper) * (self.buffer if self.apply_buffer else 1.0), r=r)


class _Safeguarded(_OnIndex):
    """Changes are held to +20% and -30%, but only while the safeguard b is 1."""

    index_loss: float | None = setting(None, "Iloss; by default the lowest index before management began", ge=0)
    trigger_multiplier: float = setting(1.4, "The trigger of `b = min(1, I / trigger)`, over Iloss", gt=0)
    max_increase: float | None = setting(0.2, "Greatest rise in TAC, as a share of the last, while b = 1", ge=0)
    max_decrease: float | None = setting(0.3, "Greatest fall in TAC, while b = 1", ge=0, le=1)

    def safeguard(self, data: Data) -> Floats:
        loss: Any = self.index_loss
        if loss is None:
            series = data.one(self.needs()[0])
            before = max(int(np.searchsorted(series.years, data.first_year)), 1)
            loss = np.fmin.reduce(np.maximum(series.values[:, :before], 0.0), axis=1)
        return np.minimum(ratio(self.recent(data)[1][:, -1], self.trigger_multiplier * loss, 1.0), 1.0)


class Rb(_Safeguarded, _OnTrend):
    """The ICES rb rule: `A r b 0.5`, every second year."""

    type: ClassVar[str] = "rb"

    interval: int = setting(2, "Advice is renewed this often", "years", ge=1)
    multiplier: float = setting(0.5, "The multiplier", ge=0)

    def advise(self, data: Data) -> Advice:
        r, b = self.trend(data), self.safeguard(data)
        return self.scaled(data, r * b * self.multiplier, b < 1, r=r, b=b)


class Rfb(_Safeguarded, _OnTrend):
    """The ICES rfb rule: `A r f b m`, every second year, with `f = Lmean / (0.75 Lc + 0.25 Linf)`.

    Lmean is the mean length in the latest sample of the fish from Lc up. Where there are none, f is 1.
    """

    type: ClassVar[str] = "rfb"

    interval: int = setting(2, "Advice is renewed this often", "years", ge=1)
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

    def needs(self) -> list[Need]:
        return [*super().needs(), Need("lengths", ("lengths",), self.lengths)]

    def advise(self, data: Data) -> Advice:
        sample = data.one(self.needs()[1])
        mean = sample.values[:, -1]
        if mean.ndim == 2:  # counts by length class, rather than the mean itself
            classes = np.array(sample.info["lengths"])
            counts = dense(mean * (classes >= self.lc))
            mean = ratio((counts * classes).sum(axis=1), counts.sum(axis=1), np.nan)
        f = np.nan_to_num(mean / (self.lc_weight * self.lc + (1 - self.lc_weight) * self.linf), nan=1.0)
        r, b = self.trend(data), self.safeguard(data)
        m = self.multiplier if self.multiplier is not None else 0.95 if self.k and self.k < 0.2 else 0.9
        return self.scaled(data, r * f * b * m, b < 1, r=r, f=f, b=b, m=m)


class Chr(_Safeguarded):
    """The ICES constant harvest rate rule: `I HRproxy b 0.5`."""

    type: ClassVar[str] = "chr"

    harvest_rate: float = setting(..., "HRproxy: catch over index at the MSY proxy", ge=0)
    multiplier: float = setting(0.5, "The multiplier", ge=0)

    def builds_on_past(self) -> bool:
        return False

    def advise(self, data: Data) -> Advice:
        index, b = self.recent(data)[1][:, -1], self.safeguard(data)
        tac = data.or_last_tac(index * self.harvest_rate * b * self.multiplier)
        return Advice(tac, unlimited=b < 1, details={"index": index, "b": b})


class _OnRecentYears(_OnIndex):
    years: int = setting(5, "The number of index values used", ge=2, le=100)

    def span(self) -> int:
        return self.years


class IndexSlope(_OnRecentYears):
    """`A (1 + gain s)`, where s is the yearly slope of log I. Values of zero are left out."""

    type: ClassVar[str] = "index_slope"

    gain: float = setting(0.4, "The response to the slope", ge=0)

    def advise(self, data: Data) -> Advice:
        years, values = self.recent(data)
        logs = np.log(np.where(values > 0, values, np.nan))
        years = np.where(values > 0, years, np.nan)
        years = years - known_mean(years)[:, None]
        slope = ratio(known_mean(years * logs), known_mean(years**2))
        return self.scaled(data, np.maximum(1 + self.gain * slope, 0.0), slope=slope)


class IndexTarget(_OnRecentYears):
    """`A clip(mean I / target, 0.95, 1.05)`."""

    type: ClassVar[str] = "index_target"

    years: int = setting(5, "The number of index values used", ge=1, le=100)
    target: float = setting(..., "The index aimed at", gt=0)
    lower: float = setting(0.95, "The least multiplier", ge=0, le=1)
    upper: float = setting(1.05, "The greatest multiplier", ge=1)

    def advise(self, data: Data) -> Advice:
        mean = self.recent(data)[1].mean(axis=1)
        return self.scaled(data, np.clip(mean / self.target, self.lower, self.upper), mean_index=mean)
