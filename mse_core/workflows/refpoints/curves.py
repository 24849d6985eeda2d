"""Yield, SSB and risk against F, and the values of F that are read from them.

Arrays that are `Sampled` have the sample itself first, and then the resamples of its replicates.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse_core.base.arrays import Floats, ratio
from mse_core.numerics.resampling import Resamples
from mse_core.workflows.refpoints.simulation import LastYears

Sampled: TypeAlias = Floats
#: The share of the largest landings that bounds the range of Fmsy.
RANGE = 0.95


class Curve(NamedTuple):
    """One run. Each array has the values of F on its last axis."""

    f: Floats
    landings_p50: Floats
    #: The mean of the percentiles around the median. On so flat a curve, the median's own jitter would move the points.
    landings: Sampled
    catch_p50: Floats
    ssb_p5: Sampled
    ssb_p50: Floats
    below_blim: Floats
    #: The percentile of SSB over Blim that is 1 at the run's point. Unlike a risk, it is not stuck at 0 or 1.
    margin: Sampled
    #: The median replicate's change in mean SSB, from the first half of the pooled years to the second.
    drift: Sampled

    @classmethod
    def joined(cls, parts: Sequence["Curve"]) -> "Curve":
        order = np.argsort(np.concatenate([part.f for part in parts]))
        return cls(*(np.concatenate(arrays, axis=-1)[..., order] for arrays in zip(*parts, strict=True)))


def _at_shares(ordered: NDArray[np.floating], shares: Floats) -> Floats:
    place = np.clip(shares, 0.0, 1.0) * (len(ordered) - 1)
    below, above = (ordered[rounded(place).astype(int)].astype(float) for rounded in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def percentile(
    values: NDArray[np.floating], level: float, resamples: Resamples, around: float = 0.0, ordered: Floats | None = None
) -> Sampled:
    """Of all years and replicates together, from values as (year, replicate), which may be given `ordered` too.

    A resample that has more of its years below the percentile has its own that much lower in the order (Woodruff's
    method), which spares sorting each. With `around`, it is the mean of those within that much of the level.
    """
    ordered = np.sort(values, axis=None) if ordered is None else ordered
    below = resamples.mean((values <= ordered[int(level * (len(ordered) - 1))]).sum(axis=0) / len(values))
    offsets = np.linspace(-around, around, 21 if around else 1)[:, None]
    return _at_shares(ordered, level + offsets + below[0] - below).mean(axis=0)


def point_of_curve(f: float, years: LastYears, limit: Floats, risk: float, resamples: Resamples) -> Curve:
    """From one case's years, as (year, replicate). `limit` is Blim by replicate, or NaN."""
    landings, catch, ssb = years
    by_landings, by_ssb = np.sort(landings, axis=None), np.sort(ssb, axis=None)
    by_catch = by_landings if np.array_equal(catch, landings) else np.sort(catch, axis=None)
    ssb_p5 = percentile(ssb, 0.05, resamples, ordered=by_ssb)
    if np.isnan(limit).any():
        below, margin = np.nan, np.full_like(ssb_p5, np.nan)
    else:
        below, margin = float(np.mean(ssb < limit)), percentile((ssb / limit).astype(np.float32), risk, resamples)
    landings_p50, catch_p50, ssb_p50 = (_at_shares(own, np.array(0.5)) for own in (by_landings, by_catch, by_ssb))
    half = (len(ssb) + 1) // 2
    drift = percentile(ratio(ssb[-half:].mean(axis=0), ssb[:half].mean(axis=0), 1.0)[None], 0.5, resamples) - 1
    values = (
        f,
        landings_p50,
        percentile(landings, 0.5, resamples, 0.05, by_landings),
        catch_p50,
        ssb_p5,
        ssb_p50,
        below,
        margin,
        drift,
    )
    return Curve(*(np.asarray(own, float)[..., None] for own in values))


def _between(f: Floats, values: Sampled, level: Floats, left: NDArray[np.intp], valid: NDArray[np.bool_]) -> Sampled:
    """The F at which the straight line from the point `left` to the next meets the level."""
    left, rows = np.clip(left, 0, len(f) - 2), np.arange(len(values))
    share = ratio(level - values[rows, left], values[rows, left + 1] - values[rows, left])
    return np.where(valid, f[left] + share * (f[left + 1] - f[left]), np.nan)


def _on_parabola(
    f: Floats, values: Sampled, level: Floats, left: NDArray[np.intp], straight: Sampled, third: int
) -> Sampled:
    """The same on the parabola through a third point, since a straight line cuts inside the curve of yield."""
    left = np.clip(left, 0, len(f) - 2)
    points = np.array([left, left + 1, np.clip(left + third, 0, len(f) - 1)])
    (x0, x1, x2), (y0, y1, y2) = np.sqrt(f)[points], values[np.arange(len(values)), points]
    slope = (y1 - y0) / (x1 - x0)
    bend, x = ratio(ratio(y2 - y1, x2 - x1, slope) - slope, x2 - x0), np.sqrt(straight)
    for _ in range(4):  # Newton's method
        gap = y0 + (x - x0) * (slope + bend * (x - x1)) - level
        x = np.clip(x - ratio(gap, slope + bend * (2 * x - x0 - x1)), x0, x1)
    return x**2


def f_at_limit(curve: Curve) -> Sampled:
    """The least F at which the run's share of years is below Blim. It is NaN outside the grid."""
    first = (curve.margin < 1).argmax(axis=1)
    return _between(curve.f, curve.margin, np.ones(len(first)), first - 1, first > 0)


def f_msy(curve: Curve) -> Sampled:
    """The top of a parabola through the largest landings and their neighbours. It is NaN at either end of the grid."""
    landings = curve.landings
    best = landings.argmax(axis=1)
    three = np.clip(best, 1, len(curve.f) - 2) + np.array([[-1], [0], [1]])
    x, y = np.sqrt(curve.f)[three], landings[np.arange(len(best)), three]  # in the root of F, the top is less skewed
    rise, fall = np.diff(y, axis=0) / np.diff(x, axis=0)
    top = (x[0] + x[1]) / 2 + ratio(rise, rise - fall) * (x[2] - x[0]) / 2
    return np.where(best == three[1], top**2, np.nan)


def f_msy_range(curve: Curve) -> tuple[Sampled, Sampled]:
    """The least and the greatest F that give 95% of the largest landings."""
    landings, last = curve.landings, len(curve.f) - 1
    level, peaked = RANGE * landings.max(axis=1), np.isfinite(f_msy(curve))
    enough = landings >= level[:, None]
    least, greatest = enough.argmax(axis=1), last - enough[:, ::-1].argmax(axis=1)
    lower = _between(curve.f, landings, level, least - 1, peaked & (least > 0))
    upper = _between(curve.f, landings, level, greatest, peaked & (greatest < last))
    return _on_parabola(curve.f, landings, level, least - 1, lower, 2), _on_parabola(
        curve.f, landings, level, greatest, upper, -1
    )


def ssb_p5_at(curve: Curve, f: Sampled) -> Sampled:
    """SSB falls about exponentially with F, so it is interpolated on logs."""
    logs = np.log(np.maximum(curve.ssb_p5, 1e-300))
    return np.exp([np.interp(own, curve.f, row, np.nan, np.nan) for own, row in zip(f, logs, strict=True)])
