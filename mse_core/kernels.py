"""The public numerics: array helpers, the decorators that compile a kernel, and the shared kernels."""

from mse_core.base.arrays import Flags, Floats, Ints, added, dense, or_zero, ratio
from mse_core.numerics.catch import (
    CAUGHT_OUT,
    age_in_place,
    baranov,
    binned,
    compact,
    fish_year,
    grow_older,
    shared,
    total,
)
from mse_core.numerics.draws import exponentials
from mse_core.numerics.elementary import exp, fma, log, scaled_normal_tail
from mse_core.numerics.jit import inline, kernel, lean, pasted
from mse_core.numerics.least_squares import damped_step, sum_of_products
from mse_core.numerics.means import known_mean
from mse_core.numerics.quota import solve_f, take_catch
from mse_core.numerics.random import autoregress, lognormal_factor
from mse_core.numerics.reference_points import F_SEARCH_LIMIT
from mse_core.numerics.stock_recruit import (
    BEVERTON_HOLT,
    HOCKEY_STICK,
    RICKER,
    STEP,
    curve_at,
    equilibrium_recruits,
    recruits_on,
)
from mse_core.numerics.survival import exposure, exposures

__all__ = [
    "BEVERTON_HOLT",
    "CAUGHT_OUT",
    "F_SEARCH_LIMIT",
    "HOCKEY_STICK",
    "RICKER",
    "STEP",
    "Flags",
    "Floats",
    "Ints",
    "added",
    "age_in_place",
    "autoregress",
    "baranov",
    "binned",
    "compact",
    "curve_at",
    "damped_step",
    "dense",
    "equilibrium_recruits",
    "exp",
    "exponentials",
    "exposure",
    "exposures",
    "fish_year",
    "fma",
    "grow_older",
    "inline",
    "kernel",
    "known_mean",
    "lean",
    "log",
    "lognormal_factor",
    "or_zero",
    "pasted",
    "ratio",
    "recruits_on",
    "scaled_normal_tail",
    "shared",
    "solve_f",
    "sum_of_products",
    "take_catch",
    "total",
]
