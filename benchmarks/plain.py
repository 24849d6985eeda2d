"""The same jobs in plain NumPy and SciPy, to measure against."""

from typing import Any

import numpy as np
from scipy.optimize import minimize


def _catch(n: Any, f: Any, m: Any, weight: Any) -> Any:
    return (n * f / (f + m) * -np.expm1(-f - m) * weight).sum(axis=-1)


def _solve(quota: Any, n: Any, selectivity: Any, m: Any, weight: Any, most: float) -> Any:
    f, exposed = np.zeros((len(n), 1)), n * weight * selectivity
    for _ in range(30):
        z = m + f * selectivity
        survival = np.exp(-z)
        mean = (1 - survival) / z
        gap = quota - (exposed * f * mean).sum(axis=1)
        step = gap / (exposed * (mean + f * selectivity * (survival - mean) / z)).sum(axis=1)
        earlier, f = f, np.minimum(f + step[:, None], most)
        if np.abs(f - earlier).max() < 1e-8:
            break
    return f


def herring(stock: dict[str, Any], replicates: int, years: int) -> float:
    """The herring loop with a harvest rate of 0.2. Returns the mean catch."""
    weight, maturity, m, selectivity = (
        np.array(stock[key]) for key in ("weight", "maturity", "natural_mortality", "selectivity")
    )
    curve = stock["recruitment"]
    rng = np.random.default_rng(1)
    n = np.tile(stock["numbers"], (replicates, 1))
    deviation = rng.normal(0, curve["sigma"] / np.sqrt(1 - curve["autocorrelation"] ** 2), replicates)
    catches = []
    for _ in range(years):
        ssb = n @ (weight * maturity)
        index = ssb * rng.lognormal(-np.log(1.04) / 2, np.sqrt(np.log(1.04)), replicates)
        f = selectivity * _solve(0.2 * index * np.minimum(index / 1.3e6, 1), n, selectivity, m, weight, 3.0)
        catches.append(_catch(n, f, m, weight))
        alive = n * np.exp(-f - m)
        deviation = curve["autocorrelation"] * deviation + rng.normal(0, curve["sigma"], replicates)
        recruits = curve["plateau"] * np.minimum(ssb / curve["breakpoint"], 1) * np.exp(deviation)
        n = np.column_stack([recruits, alive[:, :-2], alive[:, -2:].sum(axis=1)])
    return float(np.mean(catches))


def super_individuals(count: int, replicates: int, seasons: int) -> None:
    """Growth, maturation, selection, a solved quota and catches, without recruitment or merging."""
    rng = np.random.default_rng(1)
    linf, k, condition, l50, m = (
        mean * rng.lognormal(0, 0.1, (replicates, count)) for mean in (100, 0.2, 8e-6, 50, 0.05)
    )
    length = linf * rng.uniform(0.2, 0.9, linf.shape)
    n = np.ones(linf.shape)
    mature = np.zeros(linf.shape, bool)
    growth = 1 - np.exp(-k / 4)
    for _ in range(seasons):
        length = length + (linf - length) * growth
        weight = condition * length**3
        selection = 0.25 / (1 + np.exp(-0.16 * (length - 40)))
        mature |= length > l50
        f = selection * _solve(0.04 * (n * weight).sum(axis=1), n, selection, m, weight, 2.0)
        _catch(n, f, m, weight)
        n = n * np.exp(-f - m)


def flexible_plan(plan: dict[str, Any]) -> float:
    """SLSQP with finite differences, from one start. Returns the total catch."""
    names, years = list(plan["targets"]), plan["years"]
    bycatch = np.array([[fishery["bycatch"][name] for fishery in plan["fisheries"].values()] for name in names])
    stocks = [
        {key: np.array(value) if isinstance(value, list) else value for key, value in plan["stocks"][n].items()}
        for n in names
    ]
    targets, caps = (np.array([plan["targets"][name][key] for name in names]) for key in ("ssb", "max_f"))

    def recruits(curve: dict[str, Any], ssb: float) -> float:
        if curve["type"] == "step":
            return curve["above" if ssb >= curve["threshold"] else "below"]
        return curve.get("mean") or curve["a"] * ssb / (curve["b"] + ssb)

    def project(x: Any) -> Any:
        out = np.zeros((2, len(names)))
        for at, (s, fs) in enumerate(zip(stocks, bycatch @ x.reshape(-1, years), strict=True)):
            n, m, mature = s["numbers"], s["natural_mortality"], s["weight"] * s["maturity"]
            for f in fs:
                out[0, at] += _catch(n, f * s["selectivity"], m, s["catch_weight"])
                alive = n * np.exp(-f * s["selectivity"] - m)
                n = np.array([recruits(s["recruitment"], n @ mature), *alive[:-2], alive[-2:].sum()])
            out[1, at] = n @ mature
        return out

    def margins(x: Any) -> Any:
        return np.append(project(x)[1] / targets - 1, caps[:, None] - bycatch @ x.reshape(-1, years))

    size = bycatch.shape[1] * years
    found = minimize(
        lambda x: -project(x)[0].sum() / 1e5,
        np.full(size, 0.02),
        method="SLSQP",
        bounds=[(0, 1)] * size,
        constraints={"type": "ineq", "fun": margins},
    )
    return -found.fun * 1e5
