"""Random rebuilding problems, and a plain calculation of a plan that shares no code with the optimiser."""

import numpy as np
from scipy.optimize import differential_evolution

CURVES = ("constant", "beverton_holt", "ricker", "hockey_stick", "step")


def recruits(curve, ssb):
    match curve["type"]:
        case "constant":
            return curve["mean"] + 0 * ssb
        case "beverton_holt":
            return curve["a"] * ssb / (curve["b"] + ssb)
        case "ricker":
            return curve["a"] * ssb * np.exp(-curve["b"] * ssb)
        case "hockey_stick":
            return curve["plateau"] * np.minimum(ssb / curve["breakpoint"], 1)
    return np.where(ssb < curve["threshold"], curve["below"], curve["above"])


def projected(stock, f):
    """Catch at age and SSB, by year. `f` is (year, plan) or (year, plan, age), and multiplies the selectivity."""
    weight, maturity, selectivity = (np.array(stock[key], float) for key in ("weight", "maturity", "selectivity"))
    n, m = np.tile(np.array(stock["numbers"], float), (f.shape[1], 1)), stock["natural_mortality"]
    catches, ssb = [], [n @ (weight * maturity)]
    for year, rates in enumerate(f if f.ndim == 3 else f[..., None]):
        z = rates * selectivity + m
        catches.append(n * (z - m) / z * (1 - np.exp(-z)) * weight)
        alive = n * np.exp(-z)
        young = recruits(stock["recruitment"], ssb[max(year + 1 - stock["first_age"], 0)])
        n = np.column_stack([young, alive[:, :-2], alive[:, -2:].sum(axis=1)])
        ssb.append(n @ (weight * maturity))
    return np.array(catches), np.array(ssb)


def random_stock(random, kind):
    ages = np.arange(1, random.integers(5, 10))
    m, level = random.uniform(0.1, 0.4), 1000.0
    weight = 3 * (1 - np.exp(-random.uniform(0.2, 0.6) * ages)) ** 3
    maturity = 1 / (1 + np.exp(-2 * (ages - random.uniform(2, 4))))
    selectivity = 1 / (1 + np.exp(-2 * (ages - random.uniform(1, 4))))
    unfished = level * np.exp(-m * (ages - 1)) / np.where(ages == ages[-1], 1 - np.exp(-m), 1)
    ssb0, share = unfished @ (weight * maturity), random.uniform(0.15, 0.7)
    steep = random.uniform(1, 3)
    curve = {
        "constant": {"mean": level},
        "beverton_holt": {"a": level * (1 + share), "b": share * ssb0},
        "ricker": {"a": level * np.exp(steep) / ssb0, "b": steep / ssb0},
        "hockey_stick": {"plateau": level, "breakpoint": share * ssb0},
        "step": {"threshold": share * ssb0 * 0.7, "below": level * random.uniform(0.2, 0.7), "above": level},
    }[kind]
    numbers = unfished * np.exp(-random.uniform(0.05, 0.5) * (ages - 1)) * random.lognormal(0, 0.3, len(ages))
    vectors = {"numbers": numbers, "weight": weight, "maturity": maturity, "selectivity": selectivity}
    return {key: values.tolist() for key, values in vectors.items()} | {
        "first_age": int(random.integers(1, 3)),
        "natural_mortality": m,
        "recruitment": {"type": kind} | {key: float(value) for key, value in curve.items()},
    }


def random_problem(seed, kind, stocks=1, strategy="flexible"):
    """A plan file whose targets can be reached. Each stock has a fishery, which takes a bycatch of the others."""
    random = np.random.default_rng([seed, CURVES.index(kind), stocks])
    years = int(random.integers(6, 13))
    own = {f"s{k}": random_stock(random, kind) for k in range(stocks)}
    best = {name: projected(stock, np.zeros((years, 1)))[1][-1, 0] for name, stock in own.items()}
    caps = {name: float(random.choice([0.3, 0.5, 1.0, 2.0])) for name in own}
    return {
        "first_year": 2000,
        "years": years,
        "strategy": strategy,
        "stocks": own,
        "targets": {name: {"ssb": float(best[name] * random.uniform(0.1, 0.8)), "max_f": caps[name]} for name in own},
        "fisheries": {a: {"bycatch": {b: 1.0 if a == b else random.uniform(0, 0.2) for b in own}} for a in own},
    }


def catch_and_breach(problem, f):
    """The total catch of plans given as (fishery, year, plan), and how far each breaks a constraint."""
    catch = breach = 0.0
    for name, stock in problem["stocks"].items():
        total = np.tensordot([own["bycatch"][name] for own in problem["fisheries"].values()], f, 1)
        caught, ssb = projected(stock, total)
        target = problem["targets"][name]
        catch = catch + caught.sum(axis=(0, 2))
        breach = (
            breach + np.maximum(1 - ssb[-1] / target["ssb"], 0) + np.maximum(total - target["max_f"], 0).sum(axis=0)
        )
    return catch, breach


def evolved(problem, generations=600):
    """The greatest catch within the constraints that differential evolution finds."""
    years, fisheries = problem["years"], len(problem["fisheries"])
    free, found = years if problem["strategy"] == "flexible" else 1, [0.0]

    def cost(x):
        f = np.broadcast_to(x.reshape(fisheries, free, -1), (fisheries, years, x.shape[1]))
        catch, breach = catch_and_breach(problem, f)
        found.append(catch[breach == 0].max(initial=0))
        return -catch * (1 - 5 * breach)

    bounds = [(0, target["max_f"]) for target in problem["targets"].values() for _ in range(free)]
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-6, "seed": 0}
    differential_evolution(cost, bounds, maxiter=generations, **options)
    return max(found)
