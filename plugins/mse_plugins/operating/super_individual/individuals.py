"""Super-individuals' growth, maturation and selection (Skagen et al. 2013), as (individual, replicate)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from mse_core.kernels import Floats, dense, exp, fma, kernel, log

#: The parameters that each super-individual draws for itself.
TRAITS = (
    "linf",
    "k",
    "condition",
    "maturity_l50",
    "maturity_slope",
    "natural_mortality",
    "selection_l50",
    "selection_slope",
)


class Life(NamedTuple):
    """The parameters of one year."""

    linf: Floats
    #: The share of the way to `linf` that is grown in one season.
    growth: Floats
    condition: Floats
    #: The length at which each matures; infinite while its condition is too poor.
    mature_at: Floats
    selection_l50: Floats
    selection_slope: Floats
    m: Floats


class Bodies(NamedTuple):
    """The state in one season. `mature` is a share, since old super-individuals are merged."""

    length: Floats
    weight: Floats
    mature: Floats
    selection: Floats


def ripeness(uniform: Floats) -> Floats:
    """One logistic draw at birth decides maturation.

    A fish matures once the logistic of its length passes its uniform draw. Given that it has not yet, the chance of
    that in a season is exactly eq. 4, and eq. 11 after seasons in poor condition.
    """
    return logit(uniform) / 4


def life_of(traits: Mapping[str, Any], ripe: Floats, seasons: int, critical_condition: float) -> Life:
    full = {name: np.ascontiguousarray(np.broadcast_to(value, ripe.shape)) for name, value in traits.items()}
    mature_at = full["maturity_l50"] + ripe / np.maximum(full["maturity_slope"], 1e-12)
    if critical_condition:
        mature_at[full["condition"] < critical_condition] = np.inf
    rest = (full[name] for name in ("selection_l50", "selection_slope", "natural_mortality"))
    return Life(full["linf"], _growth(full["k"], 1 / seasons), full["condition"], mature_at, *rest)


@kernel
def _growth(k: Floats, step: float) -> Floats:
    out = np.empty_like(k)
    rates, shares = k.ravel(), out.ravel()
    for j in range(rates.size):
        shares[j] = 1 - exp(-rates[j] * step)
    return out


@kernel
def _grow(life: Life, power: float, before: Bodies, after: Bodies) -> None:
    """Eqs. 2, 3, 4 and 6. The loops are kept apart so that each is vectorised."""
    length = after.length.ravel()
    weight = after.weight.ravel()
    mature = after.mature.ravel()
    selection = after.selection.ravel()
    earlier = before.length.ravel()
    linf = life.linf.ravel()
    growth = life.growth.ravel()
    for j in range(length.size):
        length[j] = fma(linf[j] - earlier[j], growth[j], earlier[j])
    condition = life.condition.ravel()
    if power == 3:
        for j in range(length.size):
            weight[j] = condition[j] * length[j] * length[j] * length[j]
    else:
        for j in range(length.size):
            weight[j] = condition[j] * exp(power * log(length[j] + 1e-100))
    was_mature = before.mature.ravel()
    mature_at = life.mature_at.ravel()
    for j in range(length.size):
        was = was_mature[j]
        mature[j] = 1.0 if length[j] >= mature_at[j] else was
    l50 = life.selection_l50.ravel()
    slope = life.selection_slope.ravel()
    for j in range(length.size):
        selection[j] = 1 / (1 + exp(-4 * slope[j] * (length[j] - l50[j])))


def grown(life: Life, power: float, before: Bodies, out: Bodies | None = None) -> Bodies:
    """The bodies a season later."""
    after = out or Bodies(*(np.empty_like(before.length) for _ in Bodies._fields))
    _grow(life, power, before, after)
    return after


def newborn(length: Floats) -> Bodies:
    return Bodies(dense(length), *(np.zeros(length.shape) for _ in Bodies._fields[1:]))
