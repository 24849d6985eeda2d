"""An assessed stock: the Dataset that every format gives.

Its variables are named by the roles in `source.py`. They are by `year` and `age`, and by `iter` and `sex` where they
differ by those. The source's own `ssb`, `fbar` and `yield` are by year, and `covariance` is that of the last year's log
numbers and then log F. Its attributes are the other fields of a `Source`, such as `fbar_ages` and `surveys`.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mse_core.kernels import Floats, Ints


def by_year(values: Floats, years: ArrayLike, ages: ArrayLike | None = None) -> xr.DataArray:
    """A table or a series. It may have fewer rows than there are years, and then lacks the last."""
    labels = {"year": np.asarray(years, float).astype(int)[: len(values)]}
    return xr.DataArray(values, labels if ages is None else labels | {"age": np.asarray(ages, float).astype(int)})


def assessed_stock(tables: Mapping[str, xr.DataArray], covariance: Floats | None = None, **facts: object) -> xr.Dataset:
    aligned = xr.align(*tables.values(), join="outer")
    stock = xr.Dataset(dict(zip(tables, aligned, strict=True)), attrs={k: v for k, v in facts.items() if v is not None})
    if covariance is not None and np.isfinite(covariance).all():
        stock["covariance"] = ("state", "other_state"), covariance
    return stock if "iter" in stock.dims else stock.assign_coords(iter=[1])


def by_age_of_f(covariance: Floats, f_states: Floats | Ints) -> Floats:
    """SAM's covariance of log N by age and log F by state, with F by age. An age whose state is -1 has no F."""
    ages = len(f_states)
    rows = np.append(np.arange(ages), ages + np.maximum(f_states, 0)).astype(int)
    fished = np.append(np.ones(ages), f_states >= 0).astype(float)
    return covariance[np.ix_(rows, rows)] * np.outer(fished, fished)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Over the first axis, such as fleets; a plain mean where the weights are all zero."""
    weights = np.where(np.isnan(values), 0.0, np.nan_to_num(weights) + 1e-300)
    return np.nansum(values * weights, axis=0) / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
