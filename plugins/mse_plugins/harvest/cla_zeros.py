"""The Poisson likelihood of estimates of zero, on the grid of the Catch Limit Algorithm's posterior.

A survey expects `b P / m` sightings, where b is its bias and m is the estimate that one sighting would give. It makes
none with probability `exp(-b P / m)`. Beside that factor the integral over b is no longer closed, so it is numerical.
"""

import numpy as np

from mse_core.kernels import Floats, Ints, inline, kernel

#: Four-point Gauss-Legendre on (0, 1).
_NODES = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2
_WEIGHTS = np.polynomial.legendre.leggauss(4)[1] / 2
#: The integrand is followed until its log has fallen this far below its peak.
_FALL = 12.0
#: In log b, the first panel is at most this wide, and each is this much wider than the last.
_PANEL, _WIDENING = 1.5, 1.5


@kernel
def log_sightings(
    catch: Floats,
    years: Ints,
    per_animal: Floats,
    rate: Floats,
    exhausted: Floats,
    first: Floats,
    step: Floats,
    count: int,
) -> Floats:
    """The log of the sum of `per_animal * P` over the years of the zeros, at the nodes of `coarse_grid`."""
    out = np.empty((1, rate.size * count))
    for i in range(rate.size):
        inverse_k = exhausted[i] / (1 + np.exp(first[i] + step[i] * np.arange(count)))
        p, total = np.ones(count), np.zeros(count)
        reached = 0
        for zero in range(years.size):
            for year in range(reached, years[zero]):
                for j in range(count):
                    p[j] = max(p[j] + rate[i] * p[j] * (1 - p[j] * p[j]) - catch[year] * inverse_k[j], 1e-300)
            reached = years[zero]
            total += per_animal[zero] * p
        out[0, i * count : (i + 1) * count] = np.log(total / inverse_k)
    return out


@inline
def _peak(mean: float, precision: float, sightings: float, bottom: float, top: float) -> float:
    """The log b at which the integrand is largest. Its slope is concave, so Newton's method falls steadily to it."""
    u = top
    for _ in range(200):
        expected = sightings * np.exp(u)
        step = (1 - precision * (u - mean) - expected) / (precision + expected)
        if not step < -1e-4 or u <= bottom:
            break
        u += step
    return max(u, bottom)


@inline
def _one_side(slope: float, precision: float, expected: float, side: float, reach: float) -> float:
    """The integral from the peak to a bound on b, which is `reach` away, for an integrand of 1 at the peak."""
    width = _PANEL / max(abs(slope) + np.sqrt(precision + expected), 1.0)
    done = total = 0.0
    while done < reach:
        width = min(width, reach - done)
        fall = 0.0
        for node in range(_NODES.size):
            d = side * (done + width * _NODES[node])
            fall = 0.5 * precision * d * d + expected * (np.expm1(d) - d) - slope * d
            total += width * _WEIGHTS[node] * np.exp(-fall)
        if not fall < _FALL:
            break
        done += width
        width = width * _WIDENING if side < 0 else min(width * _WIDENING, _PANEL)  # upwards, it can fall abruptly
    return total


@kernel
def integrate_bias_with_zeros(
    residual: Floats, smooth: Floats, log_seen: Floats, precision: float, low: float, high: float
) -> None:
    """As `integrate_bias`, with the further factor `exp(-b exp(log_seen))`."""
    precision = precision if precision > 1e-8 else 0.0
    bottom, top = np.log(low) if low > 0 else -np.inf, np.log(high)
    for j in range(residual.size):
        mean, sightings = residual[j], np.exp(log_seen[j])
        peak = _peak(mean, precision, sightings, bottom, top)
        gap, expected = peak - mean, sightings * np.exp(peak)
        slope = 1 - precision * gap - expected
        below = _one_side(slope, precision, expected, -1.0, peak - bottom)
        above = _one_side(slope, precision, expected, 1.0, top - peak)
        smooth[j] += gap - 0.5 * precision * gap * gap - expected + np.log(below + above)
        residual[j] = 1.0
