"""Random stocks with exact catches and indices, whose F at the oldest ages obeys the rule that ADAPT is told."""

import numpy as np

from mse_plugins.assessment.adapt import Survey
from tests.support import baranov

SHAPES = ("logistic", "domed", "young barely fished", "old barely fished", "ragged")


def random_selectivity(rng, shape, count):
    ages = np.arange(count)
    selectivity = 1 / (1 + np.exp(-(ages - rng.uniform(0, count / 2)) * rng.uniform(0.7, 3)))
    if shape == "domed":
        selectivity = np.exp(-0.5 * ((ages - rng.uniform(1, count - 3)) / rng.uniform(count / 6, count / 2)) ** 2)
    elif shape == "young barely fished":
        young = rng.integers(1, count // 2)
        selectivity[:young] = np.sort(10 ** rng.uniform(-8, -2, young))
    elif shape == "old barely fished":
        old = rng.integers(2, count // 2 + 1)
        selectivity[-old:] = 10 ** rng.uniform(-5, -2) * rng.uniform(0.5, 1, old)
    elif shape == "ragged":
        selectivity = 10 ** rng.uniform(-3, 0, count)
    return selectivity / selectivity.max()


def random_stock(rng, shape):
    """The true numbers, and the arguments and options of `adapt`."""
    count, years, m = rng.integers(6, 13), rng.integers(12, 31), rng.uniform(0.1, 0.4)
    selectivity = random_selectivity(rng, shape, count)
    level = np.geomspace(*10 ** rng.uniform(-1.7, 0.3, 2), years) * rng.lognormal(0, 0.15, years)
    f = np.outer(level, selectivity)
    method = rng.choice(["combined", "from_catch", "forward", "no plus group"])
    plus = method != "no plus group"
    n = [1000 * np.exp(-np.append(0, np.cumsum(f[0, :-1] + m))) * rng.lognormal(0, 0.5, count)]
    for row in f:
        alive = n[-1] * np.exp(-row - m)
        n.append(np.array([rng.lognormal(7, 0.7), *alive[:-2], alive[-2] + plus * alive[-1]]))
    n = np.array(n)

    top = count - 1 - plus
    span = selectivity[top - 2 : top]
    options = {"plus_group": bool(plus), "oldest_ages": [top - 2, top - 1]}
    options["oldest_ratio"] = selectivity[top] / span.mean()
    if plus:
        options |= {"plus_method": method, "plus_ratio": selectivity[-1] / selectivity[top]}
    if max(options["oldest_ratio"], options.get("plus_ratio", 1)) > 100:  # more than the settings allow
        return random_stock(rng, shape)

    timing = rng.choice([0.0, 0.5, 1.0])
    index = n if timing == 1 else n[:-1] * np.exp(-(f + m) * timing)  # 1 stands for a survey of the survivors too
    index = (index * 10 ** rng.uniform(-3, 0, count))[:, : rng.integers(top - 1, count + 1)]
    return n, (baranov(n[:-1], f, m), m, [Survey(index, timing % 1)]), options
