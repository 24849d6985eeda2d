"""Carry a run's indices on into the future, each as one value a year."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core.kernels import Floats, ratio
from mse_plugins.importing.by_fleet.model import parameter
from mse_plugins.importing.document import Document, key_for
from mse_plugins.importing.residuals import lag_correlation
from mse_plugins.importing.streams import LONGEST_GAP, Table, cv_of

#: An index needs this many years for a CV, and twice as many for an autocorrelation.
_FEWEST = 4
#: Its seasons are those of this many last observations.
_RECENT = 5


class Index(NamedTuple):
    name: str
    #: Its keys that say what it follows, and those of its errors and its real data.
    follows: Table
    data: Table
    #: By year, the real values and those that the source expected; NaN without an observation.
    real: xr.DataArray
    expected: xr.DataArray
    log_variance: float


def _yearly(values: Floats, pattern: Floats) -> Floats:
    """The mean over seasons. Where some are missing, the usual pattern over seasons makes up for them."""
    return ratio(np.nansum(values, axis=1), (~np.isnan(values) * pattern).sum(axis=1), np.nan)


def _follows(document: Document, key: str, index: xr.Dataset, seasons: np.ndarray) -> Table:
    table: Table = {"type": "biomass_index", "of": index.of, "absolute": False}
    if index.of == "ssb":
        return table | {"timing": "spawning"}
    if index.is_fishery or index.power != 1:
        table = {"type": "cpue", "hyperstability": index.power if index.power != 1 else None}
        table |= {"when_closed": None if index.is_fishery else True, "weight": 1 if index.of == "numbers" else None}
    table |= {"timing": index.timing, "seasons": seasons + 1 if index.sizes["season"] > 1 else None}
    for role in ("selectivity", "weight"):
        if role in index:
            table[role] = parameter(document, f"index_{key}_{role}", index[role])
    return table


def _carried(document: Document, key: str, index: xr.Dataset) -> Index | str:
    """The index, or why it does not go on."""
    used = (index.observed > 0) & (index.expected > 0)
    rows, first_year = np.flatnonzero(used.any("season")), int(index.year[-1]) + 1
    if len(rows) < _FEWEST or not 0 < index.power <= 10:
        return "has too few values" if len(rows) < _FEWEST else "does not rise with the stock"
    seasons = np.flatnonzero(used[rows[-_RECENT:]].any("year"))
    observed, expected = (own.where(used).values[:, seasons] for own in (index.observed, index.expected))
    whole = expected[~np.isnan(expected).any(axis=1)]
    pattern = (whole / whole.mean(axis=1, keepdims=True)).mean(axis=0) if len(whole) else np.ones(len(seasons))
    real, fitted = (xr.DataArray(_yearly(own, pattern), {"year": index.year}) for own in (observed, expected))
    years = real.dropna("year").year.values
    every = int(np.diff(years[-3:]).min()) if len(years) > 1 else 1
    if years[-1] < first_year - 1 - max(LONGEST_GAP, min(every, 4)):
        return f"ended in {years[-1]}"
    residuals = np.log(real.values / fitted.values)
    residuals = residuals[~np.isnan(residuals)]
    variance, centred = float(np.mean(residuals**2)), residuals - residuals.mean()
    correlation = lag_correlation(centred) if len(years) >= 2 * _FEWEST else 0.0
    data: Table = {"cv": float(cv_of(variance))}
    if correlation and variance:
        data |= {"autocorrelation": correlation, "last_residual": np.clip(residuals[-1], -20, 20)}
    due = first_year + int(years[-1] - first_year) % every
    data |= {"every": every if every > 1 else None, "first_year": due if due > years[-1] + 1 else None}
    data["history.values"] = document.stored(f"index_{key}", real.sel(year=slice(years[0], years[-1])))
    return Index(key, _follows(document, key, index, seasons), data, real, fitted, min(variance, 4.0))


def carried_on(document: Document, stock: xr.Dataset) -> tuple[list[Index], list[str]]:
    """The indices that go on, and a note on the others."""
    taken: dict[str, object] = dict.fromkeys(("catch", "estimate", "survey"))
    going_on, others = [], []
    for name, index in stock.indices.items():
        own = _carried(document, key_for(name, taken, "index"), index.assign_coords(area=stock.area))
        if isinstance(own, str):
            others.append(f"{name} {own}")
        else:
            going_on.append(own)
            taken[own.name] = own
    return going_on, [f"These indices are not carried forward: {'; '.join(others)}."] if others else []


def add_index(document: Document, index: Index, followed: xr.DataArray) -> None:
    """`followed` is what it sees of the study's stock, by year. It goes on at its last catchability."""
    expected = index.expected.dropna("year")
    catchability = float(ratio(expected.values[-1], followed.sel(year=expected.year[-1]).values))
    # The source's errors have a median of 1, and the study's a mean of 1.
    scale = {"catchability": catchability * np.exp(index.log_variance / 2)}
    document.add(f"observations.{index.name}", index.follows | scale | index.data)
