"""A fit of the Woods Hole Assessment Model, or the part of one that holds its `rep` and `years`."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from mse_core.data import RObject
from mse_core.kernels import Floats
from mse_core.plugin import Found, SourceFile, SourceFormat, Survey
from mse_plugins.importing.formats.assessed import assessed_stock, by_year, weighted_mean

_IN_WEIGHT = 1


def _surveys(fit: RObject, years: Floats) -> Iterator[Survey]:
    data, selected = fit["input$data"], fit["rep$QAA"].numbers()
    if not data["agg_indices"] or selected.ndim != 3:
        return
    values = np.where(data["use_indices"].numbers() > 0, data["agg_indices"].numbers(), np.nan)
    names = fit["input$index_names"].texts() or [f"index {at + 1}" for at in range(values.shape[1])]
    for at, name in enumerate(names):
        last = selected[at, len(years) - 1]
        of = "biomass" if data["units_indices"].numbers()[at] == _IN_WEIGHT else "numbers"
        timing = float(data["fracyr_indices"].numbers()[-1, at])
        yield Survey(name, by_year(values[:, at], years), timing, of, selectivity=last / last.max())  # type: ignore[arg-type]


def _covariance(fit: RObject, years: int, ages: int) -> Floats | None:
    """From TMB's report, where the whole of it was saved. Its arrays run over the years first."""
    names, covariance = np.array(fit["sdrep$value"].names), fit["sdrep$cov"].numbers()
    rows = [np.flatnonzero(names == name) for name in ("log_NAA_rep", "log_FAA_tot")] if len(names) else []
    if covariance.ndim != 2 or not all(len(own) and len(own) % ages == 0 for own in rows):
        return None
    last = np.concatenate([own.reshape(ages, -1)[:, years - 1] for own in rows])
    return covariance[np.ix_(last, last)]


def _stock(fit: RObject) -> xr.Dataset:
    rep, data, years = fit["rep"], fit["input$data"] or fit["env$data"], fit["years"].numbers()
    numbers, count = rep["NAA"].numbers(), len(years)
    if np.prod(numbers.shape[:-2]) > 1:
        raise ValueError("it has several stocks or regions, which are not imported")
    ages = np.arange(numbers.shape[-1]) + int("".join(fit["ages.lab"].texts()[:1]).rstrip("+") or 1)

    def table(values: Floats) -> xr.DataArray:
        return by_year(values.reshape(-1, len(ages))[:count], years, ages)

    def weights(name: str, pointers: str) -> Floats:
        own = rep[name].numbers()
        return (own if own.size else data["waa"].numbers()[data[pointers].numbers().astype(int) - 1])[:, :count]

    # Before version 2, F is by year, fleet and age, and the biology is only among the inputs.
    f = rep["FAA"].numbers()
    f = (f if numbers.ndim == 4 else f.swapaxes(0, 1))[:, :count]
    spawning = (rep["fracyr_SSB_all"] or data["fracyr_SSB"]).numbers().reshape(-1, 1) * np.ones(len(ages))
    tables = {
        "numbers": table(numbers),
        "f": table(f.sum(axis=0)),
        "natural_mortality": table(rep["MAA"].numbers()),
        "weight": table(weights("waa_ssb", "waa_pointer_ssb")),
        "catch_weight": table(weighted_mean(weights("waa_catch", "waa_pointer_fleets"), f)),
        "maturity": table((rep["mature_all"] or data["mature"]).numbers()),
        "f_before_spawning": table(spawning),
        "m_before_spawning": table(spawning),
        "ssb": by_year(rep["SSB"].numbers().ravel()[:count], years),
        "yield": by_year(rep["pred_catch"].numbers()[:count].sum(axis=1), years),
    }
    fbar = ages[data["Fbar_ages"].numbers().astype(int) - 1]
    if rep["Fbar"].numbers().ndim:
        own = rep["Fbar"].numbers()
        tables |= {"fbar": by_year(own.reshape(len(own), -1)[:count, -1], years)} if own.size else {}
    return assessed_stock(
        tables,
        _covariance(fit, count, len(ages)),
        fbar_ages=(int(fbar.min()), int(fbar.max())) if len(fbar) else None,
        surveys=list(_surveys(fit, years)),
        doubts=["WHAM reports that this fit did not converge."] * bool(fit["opt$convergence"].numbers().any()),
    )


class Wham(SourceFormat):
    name: ClassVar[str] = "WHAM"

    def find(self, file: SourceFile) -> Iterator[Found]:
        for name, own in file.r_objects.items():
            if own["rep$NAA"] and own["rep$FAA"] and own["years"]:
                yield Found(name, 0, partial(_stock, own))
