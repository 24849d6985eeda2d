"""The Catch Limit Algorithm with Poisson zeros, by plain sums over productivity, depletion and bias."""

import numpy as np
from scipy.special import expit, logsumexp


def _stock(catch, mu, k):
    """P in each year; 0 once it has died out."""
    path = [k]
    for c in catch:
        p = path[-1]
        path.append(np.maximum(p + 1.4184 * mu * p * (1 - (p / k) ** 2) - c, 0))
    return np.array(path)


def _capacity(catch, mu, depletion):
    """The K that ends at each depletion, by bisection of its log."""
    low, high = np.log(max(catch)) + np.array([-1.0, 30.0])[:, None] + 0 * depletion
    for _ in range(56):
        middle = (low + high) / 2
        too_large = _stock(catch, mu, np.exp(middle))[-1] > depletion * np.exp(middle)
        low, high = np.where(too_large, low, middle), np.where(too_large, middle, high)
    return np.exp(high)


def summed_limit(catch, years, estimate, covariance, m, percentile=0.402, slope=3.0, **other):
    """Each axis is cut into cells, narrow towards its bounds, and each cell counts by its width and its middle."""

    def cells(name, default, edges):
        low, high = other.get(name, default)
        edges = low + (high - low) * edges
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    mus, mu_widths = cells("productivity_prior", (0, 0.05), (1 - np.cos(np.linspace(0, np.pi, 81))) / 2)
    depletion, d_widths = cells("depletion_prior", (0, 1), expit(np.linspace(-14, 20, 701)))
    bias, b_widths = cells("bias_prior", (0, 1.6667), expit(np.linspace(-24, 9, 331)))
    years, estimate = np.maximum(years, 0), np.asarray(estimate, float)
    seen, m = estimate > 0, np.broadcast_to(m, estimate.shape)
    information = np.linalg.inv(np.asarray(covariance)[np.ix_(seen, seen)])
    log_mass, laws = [], []
    for mu, mu_width in zip(mus, mu_widths, strict=True):
        stock = _stock(catch, mu, _capacity(catch, mu, depletion))
        expected = bias[:, None, None] * stock[years].T
        e = np.log(estimate[seen] / expected[..., seen])
        log_likelihood = -0.5 * (e @ information * e).sum(axis=-1) - (expected[..., ~seen] / m[~seen]).sum(axis=-1)
        weighted = other.get("likelihood_weight", 1 / 16) * log_likelihood
        log_mass.append(logsumexp(weighted, axis=0, b=b_widths[:, None]) + np.log(mu_width * d_widths))
        laws.append(slope * mu * (depletion - other.get("protection_level", 0.54)) * stock[-1])
    mass = np.exp(log_mass - logsumexp(log_mass))
    below = np.cumsum(mass, axis=1) - mass / 2

    def share(limit):
        """For each productivity the law rises with depletion from its least value on."""
        rows = zip(laws, below, strict=True)
        return sum(np.interp(limit, law[law.argmin() :], own[law.argmin() :], left=0) for law, own in rows)

    if share(0.0) >= percentile:
        return 0.0
    bounds = np.log(np.max(laws)) + np.array([-60.0, 0.0])
    for _ in range(45):
        bounds[int(share(np.exp(bounds.mean())) >= percentile)] = bounds.mean()
    return float(np.exp(bounds.mean()))
