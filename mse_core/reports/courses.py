"""Summaries of the replicates, by year and by period, for the report's figures."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core.base.arrays import Floats, ratio
from mse_core.base.limits import DRAWN_REPLICATES

VARIABLES = ("ssb", "catch", "fishing_mortality", "recruitment")
_BAND = {"low": 0.05, "median": 0.5, "high": 0.95}
_BOX = _BAND | {"lower": 0.25, "upper": 0.75}
#: The most values of one variable that are read at once.
_VALUES = 1_000_000
#: By name, such as `ssb.median`: arrays of (algorithm, stock, year or period).
Series = dict[str, Floats]


class Courses(NamedTuple):
    """Of one scenario. The past has one row in place of the algorithms, which all share it."""

    yearly: Series
    by_period: Series
    past: Series


def _spread(name: str, values: Floats, levels: Mapping[str, float]) -> Series:
    """Quantiles over the last axis, without its NaNs, and the standard error of the median."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    last = np.maximum(count - 1, 0)

    def quantile(level: float | Floats) -> Floats:
        place = np.clip(level, 0, 1) * last
        below, above = (np.take_along_axis(ordered, end(place).astype(int), -1) for end in (np.floor, np.ceil))
        return (below + (place % 1) * (above - below))[..., 0]

    # The share of replicates below the true median has an s.e. of 0.5 / sqrt(n), so these are four errors apart.
    reach = 1 / np.sqrt(np.maximum(count, 1))
    error = (quantile(0.5 + reach) - quantile(0.5 - reach)) / 4
    return {f"{name}.{key}": quantile(level) for key, level in levels.items()} | {f"{name}.error": error}


def _shares(kinds: Mapping[str, np.ndarray], known: np.ndarray, counted: str) -> Series:
    count = known.sum(axis=-1)
    shares = {name: ratio((own & known).sum(axis=-1), count, np.nan) for name, own in kinds.items()}
    return shares | {counted: count.astype(float)}


def _replicate_last(values: Floats) -> Floats:
    """From (algorithm, replicate, year, stock) to (algorithm, stock, year, replicate)."""
    return np.ascontiguousarray(values.transpose(0, 3, 2, 1))


def _summaries(runs: xr.Dataset, periods: list[slice]) -> tuple[Series, Series]:
    failed = runs.failed.values[:, None, None, :]

    def read(name: str) -> Floats:
        if name not in runs:
            return np.full(failed.shape, np.nan)
        values = runs[name].values
        return np.where(failed, np.nan, _replicate_last(values if values.ndim == 4 else values[:, :, None]))

    own = {name: read(name) for name in VARIABLES}
    ssb, catch, f = own["ssb"], own["catch"], own["fishing_mortality"]
    limit, ssb_msy, f_msy = map(read, ("ssb_limit", "ssb_msy", "f_msy"))
    kobe = {"ssb_over_msy": ratio(ssb, ssb_msy, np.nan), "f_over_msy": ratio(f, f_msy, np.nan)}
    yearly: Series = {}
    for name, values in own.items():
        yearly |= _spread(name, values, _BAND)
        yearly[f"{name}.single"] = np.take_along_axis(values, failed.argmin(axis=-1, keepdims=True), -1)[..., 0]
    for name, values in kobe.items():
        yearly |= _spread(name, values, {"median": 0.5})
    yearly["limit"] = np.broadcast_to(_spread("limit", limit, _BAND)["limit.median"], ssb.shape[:-1])
    yearly |= _shares({"risk": ssb < limit}, ~np.isnan(ssb + limit), "risk.count")
    large, light = ssb >= ssb_msy, f <= f_msy
    zones = {"green": large & light, "orange": large & ~light, "yellow": ~large & light, "red": ~large & ~light}
    yearly |= _shares(zones, ~np.isnan(ssb + f + ssb_msy + f_msy), "zones.count")

    def within(span: slice) -> dict[str, Floats]:
        catches = catch[:, :, span]
        change = ratio(np.abs(np.diff(catches, axis=2)).sum(axis=2), catches[:, :, :-1].sum(axis=2), np.nan)
        ends = {name: values[:, :, span.stop - 1] for name, values in kobe.items()}
        stock = {"mean_ssb": ssb[:, :, span].mean(axis=2), "lowest_ssb": ssb[:, :, span].min(axis=2)}
        return {"mean_catch": catches.mean(axis=2), "catch_change": 100 * change} | stock | ends

    each = [within(span) for span in periods]
    by_period: Series = {}
    for name in each[0]:
        by_period |= _spread(name, np.stack([period[name] for period in each], axis=2), _BOX)
    return yearly, by_period


def _in_batches(runs: xr.Dataset) -> Iterator[xr.Dataset]:
    size = max(_VALUES // prod(runs.ssb.shape[1:]), 1)
    for first in range(0, runs.sizes["algorithm"], size):
        yield runs.isel(algorithm=slice(first, first + size))


def courses_of(results: xr.Dataset, scenario: str, periods: list[tuple[int, int]]) -> Courses:
    """Failed replicates are left out. `periods` has the first and last year of each."""
    runs = results.sel(scenario=scenario).isel(replicate=slice(DRAWN_REPLICATES))
    start = int(results.year[0])
    spans = [slice(first - start, last + 1 - start) for first, last in periods]
    batches = [_summaries(batch, spans) for batch in _in_batches(runs)]
    yearly, by_period = (
        {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}
        for parts in zip(*batches, strict=True)
    )
    past: Series = {}
    for name in VARIABLES:
        if f"past_{name}" in runs:
            past |= _spread(name, _replicate_last(runs[f"past_{name}"].values[None]), _BAND)
    return Courses(yearly, by_period, past)
