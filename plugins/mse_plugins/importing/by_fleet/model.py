"""Write a stock by fleet as the tables of an operating model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.kernels import ratio
from mse_core.plugin import suggest
from mse_plugins.importing.document import Document, key_for
from mse_plugins.importing.streams import Table

#: The limit of SSB where none is given, as a share of the unfished.
LIMIT_SHARE = 0.2
#: A fleet's effort, over the largest, where it needs some to take its share of a TAC but has no F in the benchmark.
_TOKEN_EFFORT = 1e-9


@dataclass(frozen=True)
class Choices:
    """What the user says of all runs."""

    stock: str
    fbar: tuple[int, int]
    blim: float | None = None
    cv: float | list[float] | None = None
    recent_shares: int | None = None
    shares: Mapping[str, float] = field(default_factory=dict)


def fleet_keys(stock: xr.Dataset) -> dict[str, str]:
    """The key of each fleet in the study, by its name in the source."""
    keys: dict[str, object] = {}
    for name in stock.fleet.values.tolist():
        keys[key_for(name, keys, "fleet")] = name
    return {str(name): key for key, name in keys.items()}


def most_fished_ages(stock: xr.Dataset) -> tuple[int, int]:
    """The run of ages around the peak whose benchmark F is at least half of it."""
    last = stock.isel(year=-1)
    f = (last.f * last.season_length * last.selectivity * last.fishes).sum(["fleet", "season", "area", "sex"]).values
    peak, low = int(f.argmax()), np.flatnonzero(f < f.max() / 2)
    first, final = max(low[low < peak], default=-1) + 1, min(low[low > peak], default=len(f)) - 1
    return int(stock.age[first]), int(stock.age[final])


def with_future(stock: xr.Dataset, first: int, last: int) -> xr.Dataset:
    """These years, and then the benchmark as the year after them."""
    kept = stock.sel(year=[*range(first, last + 1), int(stock.year[-1])])
    return kept.assign_coords(year=np.arange(first, last + 2))


def parameter(document: Document, name: str, table: xr.DataArray) -> object:
    """A number if it never varies, and else an array in the netCDF file, without the axes along which it is even."""
    for axis in table.dims:
        if axis != "age" and (table == table.isel({axis: 0})).all():
            table = table.isel({axis: 0}, drop=True)
    if table.dims == ("age",) and (table == table[0]).all():
        return float(table[0])
    return document.split(name, table) if table.dims else float(table)


def _stated_shares(stock: xr.Dataset, shares: Mapping[str, float]) -> dict[str, float]:
    """By key, for the fleets inside the quota. Those that are not named get nothing."""
    keys = fleet_keys(stock)
    inside = dict.fromkeys((key for key, own in zip(keys.values(), stock.in_quota.values, strict=True) if own), 0.0)
    for name, share in shares.items():
        if (key := keys.get(name, name)) not in inside:
            raise InputError("--share", f"there is no fleet '{name}' inside the quota; {suggest(name, inside)}")
        inside[key] = share
    return inside


def _add_fleets(document: Document, stock: xr.Dataset, choices: Choices) -> None:
    name, shares = choices.stock, _stated_shares(stock, choices.shares) if choices.shares else {}
    token = _TOKEN_EFFORT * float(stock.f.isel(year=-1).max())
    for at, key in enumerate(fleet_keys(stock).values()):
        fleet = stock.isel(fleet=at, area=np.flatnonzero(stock.fishes[at]))
        f, past = fleet.f.values[-1], fleet.f.values[:-1]
        if choices.recent_shares:
            f = np.maximum(f, token * past[-choices.recent_shares :].any(axis=0))
        elif shares.get(key) and not f.any():
            f = f + token
        table: Table = {f"catchability.{name}": f.max(), f"share.{name}": shares.get(key)}
        table["seasons"] = f / f.max() if f.min() < f.max() else None
        table["areas"] = fleet.area.values.tolist() if fleet.sizes["area"] < stock.sizes["area"] else None
        table["in_quota"] = None if fleet.in_quota else False
        discards = ["retention", "discard_mortality", "landings_weight"] if (fleet.retention < 1).any() else []
        for role in ("selectivity", "catch_weight", *discards):
            values = fleet[role] if (fleet[role] == fleet[role].isel(area=0)).all() else stock[role].isel(fleet=at)
            table[f"{role}.{name}"] = parameter(document, f"{key}_{role}", values)
        document.add(f"operating_model.fleets.{key}", table)


def _add_areas(document: Document, stock: xr.Dataset, path: str) -> None:
    by_area = stock.recruits.sum("sex")
    shares = by_area.copy(data=ratio(by_area.values, by_area.values.sum(axis=1, keepdims=True), 1.0))
    for at, area in enumerate(stock.area.values.tolist()):
        table: Table = {"recruits": parameter(document, f"{area}_recruits", shares.isel(area=at, drop=True).round(9))}
        if len(set(stock.recruitment_season.values)) > 1:
            table["recruitment_season"] = int(stock.recruitment_season[at])
        for to, goal in enumerate(stock.area.values.tolist()):
            if (moving := stock.movement.isel(area=at, to_area=to, drop=True)).any():
                # Always by season: a share for the whole year would move only at its end.
                seasons = [parameter(document, f"{area}_to_{goal}_{n + 1}", own) for n, own in enumerate(moving)]
                table[f"moves_to.{goal}"] = {"by_season": seasons} if len(seasons) > 1 else seasons[0]
        document.add(f"{path}.areas.{area}", table)


def _biology(document: Document, stock: xr.Dataset) -> Table:
    first = stock.numbers.isel(year=0, drop=True).copy()
    first[..., 0] = stock.recruits.isel(year=0)
    numbers = first.squeeze([axis for axis in ("area", "sex") if first.sizes[axis] == 1], drop=True)
    table: Table = {"numbers": document.split("numbers", numbers)}
    for role in ("natural_mortality", "weight", "fecundity"):
        table[role] = parameter(document, role, stock[role])
    table["maturity"] = parameter(document, "maturity", (stock.fecundity > 0).any("year") * 1.0)
    if stock.sizes["sex"] == 2:
        by_sex = stock.recruits.sum("area")
        female = by_sex.isel(sex=0).copy(data=ratio(by_sex.values[:, 0], by_sex.values.sum(axis=1), 0.5))
        is_even = float(female.max() - female.min()) < 2e-5  # but for the rounding of printed numbers
        share = round(float(female.median()), 5) if is_even else parameter(document, "female_share", female)
        table = {"sexes": 2, "female_share": share} | table
    return table


def _add_history(document: Document, stock: xr.Dataset, path: str, choices: Choices, given: str) -> None:
    past = stock.isel(year=slice(None, -1))
    recruits = past.recruits.sum(["area", "sex"])[1:]
    table: Table = {"years": past.sizes["year"], "survivors_cv": choices.cv}
    table["recruits"] = document.stored("recruits", recruits.rename(year="row")) if recruits.size else None
    for at, key in enumerate(fleet_keys(stock).values()):
        if (own := past[given].isel(fleet=at)).any():
            table[f"by_fleet.{key}.{given}"] = document.stored(f"{key}_{given}", own)
    table |= {} if past[given].any() else {"f": 0}
    document.add(f"{path}.history", table, "The assessed years, from the first one's numbers, the recruits and each F.")


def add_model(document: Document, stock: xr.Dataset, choices: Choices, given: str = "f") -> None:
    """`stock` ends in the year that holds from then on. `given` is what the history states: `f` or `catch`."""
    path, (season, passed) = f"operating_model.stocks.{choices.stock}", stock.spawning
    lengths, recruited = stock.season_length.values, stock.recruitment_season.values
    seasons = len(lengths) if np.ptp(lengths) < 1e-5 else lengths
    model: Table = {"type": "age_structured", "seasons": seasons if len(lengths) > 1 else None}
    document.add("operating_model", model | {"recent_shares": choices.recent_shares})
    table: Table = {"first_age": int(stock.age[0]), "fbar_ages": choices.fbar} | _biology(document, stock)
    table |= {"spawning_season": season if season > 1 else None, "spawning_time": passed or None}
    table["recruitment_season"] = int(recruited[0]) if recruited.min() == recruited.max() > 1 else None
    settled = float(stock.recruits.isel(year=-1).sum())
    table["recruitment_multiplier"] = settled if abs(settled - 1) > 1e-6 else None
    table["catch_equation"] = "pope" if stock.catch_equation == "pope" else None
    table["msy_of"] = "catch" if (stock.retention < 1).any() else None
    unfished = stock.points.get("ssb0", stock.points["ssb_at_r0"])
    table["ssb_limit"] = LIMIT_SHARE * unfished if choices.blim is None else choices.blim
    document.add(
        path, table, "Fecundity includes the share mature. From the first year on, biology is the benchmark's."
    )
    # The source's sigma is that of the whole series, and the study's that of each year's new part.
    noise: Table = {"sigma": stock.sigma * np.sqrt(1 - stock.autocorrelation**2)}
    if stock.autocorrelation and stock.sigma:
        last = float(stock.residual[max(stock.sizes["year"] - 2 - int(stock.age[0]), 0)])
        noise |= {"autocorrelation": stock.autocorrelation, "last_deviation": last}
    document.add(f"{path}.recruitment", stock.curve | noise)
    if stock.sizes["area"] > 1:
        _add_areas(document, stock, path)
    _add_history(document, stock, path, choices, given)
    _add_fleets(document, stock, choices)
