"""A slow Catch Limit Algorithm on a fine grid, which shares no code with `cla`, and invented histories to try."""

import numpy as np
from scipy.special import expit, log_ndtr


def _paths(catch, r, inverse_k, years=()):
    p = np.ones_like(inverse_k)
    alive = np.ones(inverse_k.shape, bool)
    seen = {0: np.ones_like(inverse_k)}
    for t, c in enumerate(catch):
        p = p - c * inverse_k + r * p * (1 - p * p)
        alive &= p > 0
        p = np.where(alive, p, 0.0)
        if t + 1 in years:
            seen[t + 1] = p
    return p, seen


def fine_limit(catch, years, log_estimate, information, percentile=0.402, slope=3.0, rates=64, nodes=1500, **other):
    """Bisect for K on a grid of depletion, and sum the posterior by the trapezium rule."""
    mu_low, mu_high = other.get("productivity_prior", (0.0, 0.05))
    d_low, d_high = other.get("depletion_prior", (0.0, 1.0))
    b_low, b_high = other.get("bias_prior", (0.0, 1.6667))
    protection = other.get("protection_level", 0.54)
    h = other.get("likelihood_weight", 1 / 16) * np.asarray(information)
    s, weights = np.polynomial.legendre.leggauss(rates)
    mu, weights = (mu_low + (mu_high - mu_low) * ((s + 1) / 2) ** 2)[:, None], (weights * (s + 1))[:, None]
    x = np.linspace(-11, 23, nodes)
    depletion = d_low + (d_high - d_low) * expit(x)
    prior = expit(x) * expit(-x)
    low = np.full((rates, nodes), -30 - np.log(max(catch)))
    high = np.full((rates, nodes), 1 - np.log(max(catch)))
    for _ in range(54):
        middle = (low + high) / 2
        above = _paths(catch, 1.4184 * mu, np.exp(middle))[0] > depletion
        low = np.where(above, middle, low)
        high = np.where(above, high, middle)
    years = [max(int(year), 0) for year in years]
    seen = _paths(catch, 1.4184 * mu, np.exp(low), years)[1]
    e = np.stack([y - np.log(seen[year]) + low for year, y in zip(years, log_estimate, strict=True)], axis=-1)
    log_weight = -0.5 * ((e @ h) * e).sum(axis=-1)
    precision = h.sum()
    if precision > 1e-8:
        centre = ((e @ h).sum(axis=-1) + 1) / precision
        upper = log_ndtr((np.log(b_high) - centre) * np.sqrt(precision))
        log_weight += precision * centre**2 / 2 + upper
        if b_low:
            lower = log_ndtr((np.log(b_low) - centre) * np.sqrt(precision))
            log_weight += np.log(np.maximum(-np.expm1(lower - upper), 1e-300))
            log_weight[lower > -1e-250] = -np.inf
    density = np.exp(log_weight - log_weight.max()) * prior * weights
    below = np.cumsum(density, axis=1) - density / 2
    law = slope * mu * (depletion - protection) * depletion * np.exp(-low)
    start = np.argmax(depletion > protection / 2)

    def share(limit):
        return sum(np.interp(limit, a[start:], b[start:]) for a, b in zip(law, below, strict=True)) / density.sum()

    if share(0.0) >= percentile:
        return 0.0
    bounds = np.log(law.max()) + np.array([-60.0, 0.0])
    for _ in range(45):
        bounds[int(share(np.exp(bounds.mean())) >= percentile)] = bounds.mean()
    return float(np.exp(bounds.mean()))


def invented_history(seed):
    """Catches of many shapes and weights for up to 300 years, with surveys that may be correlated or contradictory."""
    rng = np.random.default_rng(seed)
    length = int(rng.choice([3, 10, 30, 45, 60, 100, 130, 200, 300]))
    t = np.arange(length) / length
    shapes = [t * 0 + 1, t + 0.01, 1.01 - t, np.exp(-(((t - rng.uniform()) / 0.12) ** 2)), t < 0.3, np.cos(9 * t) > 0]
    catch = shapes[rng.integers(len(shapes))] * rng.lognormal(0, rng.choice([0, 0.3, 1]), length)
    r = 1.4184 * rng.uniform(0, 0.05)
    final = rng.choice([0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 0.999])
    bounds = np.array([1e-9, 1.0]) / catch.max()
    for _ in range(70):
        bounds[int(_paths(catch, r, bounds.mean(keepdims=True))[0][0] < final)] = bounds.mean()
    every = int(rng.choice([1, 2, 5, 5, 5, 10]))
    years = np.arange(length - rng.integers(0, 4), -2, -every)[: rng.choice([1, 2, 3, 5, 10, 20, 40])][::-1]
    seen = _paths(catch, r, bounds[:1], years.tolist())[1]
    sd = (
        rng.uniform(0.1, 0.6, len(years))
        if rng.uniform() < 0.7
        else np.full(len(years), rng.choice([0.05, 0.1, 0.2, 1]))
    )
    correlation = rng.choice([0, 0, 0.2, 0.5])
    covariance = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(len(years)))
    truth = np.array([seen[max(year, 0)][0] for year in years]) / bounds[0]
    estimate = truth * np.exp(rng.normal(0, 0.4) + rng.normal(0, sd * rng.choice([1, 1, 2])))
    percentile, slope = [(0.402, 3.0), (0.402, 3.0), (0.5, 4.7157), (0.769, 3.0), (0.2, 3.0), (0.9, 3.0)][
        rng.integers(6)
    ]
    unit = 10 ** rng.uniform(0, 4)
    return catch * unit, years, estimate * unit, covariance, percentile, slope
