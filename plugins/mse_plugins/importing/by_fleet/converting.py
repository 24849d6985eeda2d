"""Turn one run into the tables of a study, and try them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_plugins.importing.by_fleet import checking
from mse_plugins.importing.by_fleet.indices import Index, add_index, carried_on
from mse_plugins.importing.by_fleet.model import Choices, add_model, with_future
from mse_plugins.importing.checking import loaded
from mse_plugins.importing.document import Document

#: The shortcut starts this many years early, since a forecast takes the mean of its recent recruits.
_ESTIMATED_YEARS = 10


class Converted(NamedTuple):
    """What is kept of a run once its tables are written."""

    #: By year: the study's `ssb`, `catch` and `f`, and `source_ssb` and `source_catch`.
    years: xr.Dataset
    gaps: dict[str, float]
    #: The equilibrium SSB and catch, and the source's own reference points.
    yield_curve: tuple[np.ndarray, np.ndarray]
    points: dict[str, float]
    #: By index: the real values over those that the study expects, by year.
    residuals: dict[str, xr.DataArray]
    #: The catch of each year that counts against a TAC.
    counted: xr.DataArray
    assumed: list[str]
    doubts: list[str]


def _tried(document: Document, stock: xr.Dataset, indices: list[Index]) -> checking.Replay:
    """Replay the tables as they are written. The indices have no errors yet, and a catchability of 1."""
    trial = Document(document.folder)
    trial.add("", {"seed": 1, "replicates": 1, "first_year": int(stock.year[-1]), "years": 1})
    trial.tables |= {path: own for path, own in document.tables.items() if path}
    for index in indices:
        trial.add(
            f"observations.{index.name}", index.follows | {"when_closed": index.follows["type"] == "cpue" or None}
        )
    trial.add("algorithms.none", {"type": "constant_f", "f": 0})
    with TemporaryDirectory() as temporary:
        document.write_tables(Path(temporary))
        (path := Path(temporary) / "trial.toml").write_text(trial.text(""), "utf-8")
        try:
            return checking.replay(loaded(path))
        except InputError as error:
            raise InputError(stock.files[0], error.problems) from None


def _forecast_gap(source: xr.Dataset, choices: Choices) -> dict[str, float]:
    """From the numbers of the last assessed year, with each fleet's catch given."""
    if (last := int(source.year[-2])) == source.last_year:
        return {}
    stock, document = with_future(source, source.last_year, last), Document("forecast")
    add_model(document, stock, Choices(choices.stock, choices.fbar), "catch")
    return {"forecast_ssb": checking.gaps(_tried(document, stock, []).years, source)["ssb"]}


def convert(document: Document, source: xr.Dataset, choices: Choices) -> Converted:
    """Add a run's operating model and its data to a document."""
    stock = with_future(source, int(source.year[0]), source.last_year)
    add_model(document, stock, choices)
    indices, assumed = carried_on(document, stock)
    ours, dynamics = _tried(document, stock, indices)
    residuals = {}
    for index in indices:
        add_index(document, index, followed := ours.followed.sel(index=index.name, drop=True))
        scale = (index.expected / followed).dropna("year")[-1].item()
        residuals[index.name] = index.real / (scale * followed)
    if not indices:
        document.add("observations.survey", {"type": "biomass_index", "cv": 0.2})
        assumed.append("No index goes on, so the index rule follows a simulated one of biomass, with a CV of 0.2.")
    estimate = {"type": "stock_estimate", "cv": 0.2, "autocorrelation": 0.5}
    since = max(source.last_year + 1 - _ESTIMATED_YEARS, int(source.year[0]))
    document.add("observations.estimate", estimate | {"first_year": since}, "The shortcut in place of an assessment.")

    gaps = checking.gaps(ours, source) | _forecast_gap(source, choices) | checking.point_gaps(dynamics, source)
    theirs = source.sel(year=ours.year)
    years = {"ssb": ours.ssb, "source_ssb": theirs.ssb, "catch": ours.catch.sum("fleet")}
    years |= {"source_catch": theirs.catch.sum(["fleet", "season"]), "fbar": ours.f}
    if "msy" not in gaps:
        assumed.append("The source gives no MSY to check ours against.")
    return Converted(
        xr.Dataset(years),
        gaps,
        checking.yield_curve(dynamics),
        source.points,
        residuals,
        (theirs.catch * theirs.in_quota).sum(["fleet", "season"]),
        [*source.assumed, *assumed],
        [*source.doubts, *checking.doubts_of(gaps, source)],
    )
