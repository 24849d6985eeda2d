"""An assessment's tables on one grid of years and ages, with our own VPA where it has no numbers."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.kernels import ratio
from mse_plugins.assessment.adapt import Survey, adapt
from mse_plugins.assessment.vpa import vpa
from mse_plugins.importing.discovery import ROLES, Source

_BIOLOGY = (
    "weight",
    "catch_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
    "landings_weight",
)
_SHARES = ("maturity", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True)
class History:
    """`tables` are by year and age. `start` is the numbers in the year after; NaN for recruits that are not known."""

    tables: xr.Dataset
    start: xr.DataArray

    @property
    def ssb(self) -> xr.DataArray:
        t = self.tables
        alive = np.exp(-t.f * t.f_before_spawning - t.natural_mortality * t.m_before_spawning)
        return (t.numbers * alive * t.weight * t.maturity).sum("age")


def _last_run(usable: xr.DataArray) -> np.ndarray:
    """The latest unbroken run of usable years."""
    years = usable.year.values[usable.values]
    return years[np.flatnonzero(np.diff(years, prepend=-(10**9)) > 1)[-1] :] if len(years) else years


def _total_catch(source: Source) -> None:
    """Fill in the catch and its weights from landings and discards, and make `landed` a number of fish."""
    t = source.tables
    if "catch" not in t and "landed" in t and "discarded" in t:
        t["catch"] = t["landed"].fillna(0) + t["discarded"].fillna(0)
    if "catch_weight" not in t and {"landed", "discarded", "landings_weight", "discards_weight"} <= set(t):
        t["catch_weight"] = (
            (t["landed"] * t["landings_weight"]).fillna(0) + (t["discarded"] * t["discards_weight"]).fillna(0)
        ) / t["catch"].where(t["catch"] > 0)
    if "landed" not in t and "discarded" in t and "catch" in t:
        t["landed"] = (t["catch"] - t["discarded"]).clip(0)
    elif "landed" in t and "catch" in t and t["landed"].max() <= 1 < t["catch"].max():
        t["landed"] = t["landed"] * t["catch"]


def _pooled(table: xr.DataArray, oldest: int, weights: xr.DataArray | None) -> xr.DataArray:
    """The ages from `oldest` up as one: their sum, or with `weights` their weighted mean."""
    old = table.sel(age=slice(oldest, None))
    if old.sizes["age"] < 2:
        return table
    if weights is None:
        plus = old.sum("age", min_count=1)
    else:
        own = weights.reindex_like(old, method="nearest").fillna(0).where(old.notnull(), 0)
        plus = ((old * own).sum("age") / own.sum("age").where(own.sum("age") > 0)).fillna(old.isel(age=0, drop=True))
    return xr.concat([table.sel(age=slice(None, oldest - 1)), plus.expand_dims(age=[oldest])], "age").transpose(
        *table.dims
    )


def _filled(source: Source, role: str, table: xr.DataArray, years: np.ndarray, ages: np.ndarray) -> xr.DataArray:
    """A parameter on the grid. Gaps take the nearest year's value, and zero weights count as gaps."""
    name = f"{source.files.get(role, role)} ({ROLES[role][0]})"
    if table.age[0] > ages[0] or (table.age[-1] < ages[-1] and not table.attrs.get("plus_group")):
        raise InputError(
            source.folder,
            f"{name} has ages {int(table.age[0])} to {int(table.age[-1])}, but the stock has {ages[0]} to {ages[-1]}",
        )
    if (table < 0).any() or (role in _SHARES and (table > 1 + 1e-6).any()):
        raise InputError(source.folder, f"{name} has values that are negative{' or above 1' * (role in _SHARES)}")
    table = (table if "year" in table.dims else table.expand_dims(year=years)).reindex(age=ages, method="ffill")
    frame: Any = (table.where(table > 0) if "weight" in role else table).to_pandas()
    frame = frame.reindex(np.union1d(frame.index, years))
    if "weight" not in role and len(empty := frame.columns[frame.isna().all()]) and role != "maturity":
        raise InputError(source.folder, f"{name} has no value in any year for age {empty[0]}")
    if (gaps := int(frame.loc[years].isna().sum().sum())) and role != "landings_weight":
        empty = ", ".join(map(str, frame.columns[frame.isna().all()]))
        filling = (
            f"They take the nearest year's. Ages with none ({empty}) take 0."
            if empty
            else "They take the nearest year's."
        )
        source.assumed.append(f"{name} lacks {gaps} of the values needed. {filling}")
    return xr.DataArray(frame.ffill().bfill().fillna(0.0).loc[years].values, {"year": years, "age": ages}).clip(
        None, 1 if role in _SHARES else None
    )


def _biology(source: Source, years: np.ndarray, ages: np.ndarray) -> dict[str, xr.DataArray]:
    t, notes, out = source.tables, source.assumed, {}
    if "ssb_weight" in t:
        if "weight" in t and not t["weight"].equals(t["ssb_weight"]):
            notes.append("The weights at spawning are used as the stock weights.")
        t["weight"] = t["ssb_weight"]
    for role, other in (("weight", "catch_weight"), ("catch_weight", "weight")):
        if role not in t:
            notes.append(f"There are no {ROLES[role][0]}, so the {ROLES[other][0]} stand in.")
        t.setdefault(role, t.get(other, xr.DataArray()))
    if "m_before_spawning" not in t:
        notes.append("No spawning time is given, so SSB is counted at the start of the year.")
    for role in _BIOLOGY:
        if role in t:
            weights = t.get("landed" if role == "landings_weight" else "catch", xr.ones_like(t[role]))
            out[role] = _filled(
                source,
                role,
                _pooled(t[role], ages[-1], weights if "year" in t[role].dims else xr.ones_like(t[role])),
                years,
                ages,
            )
    none = xr.zeros_like(out["weight"])
    return {"f_before_spawning": none, "m_before_spawning": none} | out


def _our_vpa(source: Source, catch: xr.DataArray, m: xr.DataArray) -> xr.Dataset:
    ages, top = catch.age.values, int(catch.age[-1])
    options = {"plus_method": "from_catch", "oldest_ages": [max(top - 4, int(ages[0])), top - 2]}
    surveys = [
        Survey(f["index"].sel(age=slice(None, top - 1)), float(np.mean(f.timing)))
        for f in source.fleets.values()
        if f.age[0] < top
    ]
    # Poorly seen survivors can run away, so the youngest and oldest are given up until the fit converges.
    spans = (
        sorted(combinations(range(int(ages[0]) + 1, top), 2), key=lambda span: span[0] - span[1])[:15]
        if surveys
        else []
    )
    for first, last in spans:
        estimate = adapt(catch, m, surveys, survivor_ages=[first, last], **options)
        method = f"ADAPT, with the survivors of ages {first} to {last} tuned to {', '.join(source.fleets)}"
        if estimate.converged[0]:
            break
    else:
        last_f = np.full(len(ages), 0.3)
        for _ in range(200):
            estimate = vpa(catch, m, terminal_f=last_f, **options)
            last_f = np.clip(estimate.past_f[0, -4:-1].mean(axis=0), 1e-6, 3)
        method = (
            "an untuned VPA whose last F is the mean of the three years before. "
            "No index could be fitted, so the recent years are a guess"
        )
    source.assumed.append(
        f"The folder has no numbers and F, so they are ours, with a plus group at {top}, from {method}."
    )
    return estimate.to_dataset()


def _grid(source: Source, plus_group: int | None) -> tuple[np.ndarray, np.ndarray]:
    t = source.tables
    if source.is_assessed:
        ages = t["numbers"].age.values
        unfished = t["f"].isnull().all("year").cumprod() > 0
        if plus_group not in (None, ages[-1]) or t["f"].age[-1] != ages[-1]:
            raise InputError(
                source.folder, f"the numbers end at age {ages[-1]}, and the F and any --plus-group must too"
            )
        t["f"] = t["f"].where(~unfished, 0.0).reindex(age=ages, fill_value=0.0)
        return _last_run(((t["numbers"] >= 0) & (t["f"] >= 0)).all("age")), ages
    catch = t["catch"]
    share = (catch.sum("year")[::-1].cumsum() / catch.sum())[::-1]
    oldest = plus_group or max(
        int(share.age[share >= 0.003].max() if share.max() > 0 else 0), min(int(catch.age[0]) + 4, int(catch.age[-1]))
    )
    if not catch.age[0] + 2 <= oldest <= catch.age[-1]:
        raise InputError(
            source.folder, f"the plus group should be from age {int(catch.age[0]) + 2} to {int(catch.age[-1])}"
        )
    return _last_run((_pooled(catch, oldest, None) >= 0).all("age")), np.arange(int(catch.age[0]), oldest + 1)


def history_of(source: Source, plus_group: int | None) -> History:
    _total_catch(source)
    t, (years, ages) = source.tables, _grid(source, plus_group)
    if len(years) < 8 + ages[0] or len(ages) < 2:
        raise InputError(
            source.folder,
            f"has {len(years)} complete years in a row and {len(ages)} ages; {8 + ages[0]} and 2 are the least",
        )
    given = t["f" if source.is_assessed else "catch"].dropna("year", how="all").year.values
    if len(left_out := np.setdiff1d(given, years)):
        source.doubts.append(
            f"Only {years[0]} to {years[-1]} are used, the latest run of years without a missing value. "
            f"{len(left_out)} more are left out; fill the gaps to use them."
        )
    tables = _biology(source, years, ages)
    heavier = float((tables["catch_weight"] / tables["weight"].where(tables["weight"] > 0)).median())
    if not 0.1 < heavier < 10:
        raise InputError(source.folder, f"the catch weights are {heavier:.3g} times the stock weights; give both in kg")
    if (heaviest := float(tables["weight"].isel(age=-1).median())) > 100:
        source.doubts.append(f"The oldest fish weigh {heaviest:,.0f}, which is taken as kg. Are the weights in grams?")
    counted = {
        role: _pooled(t[role], ages[-1], None).reindex(year=years, age=ages)
        for role in ("catch", "landed")
        if role in t
    }
    state = t if source.is_assessed else _our_vpa(source, counted["catch"], tables["natural_mortality"])
    numbers = state["numbers"].sel(year=years)
    f = state["f"].sel(year=years)
    z = f + tables["natural_mortality"]
    modelled = numbers * f * ratio(-np.expm1(-z.values), z.values, 1.0)
    if "catch" not in counted or counted["catch"].isnull().any():
        source.assumed.append("Where no catch at age is given, it follows from the numbers and F.")
    tables["catch"] = counted["catch"].fillna(modelled) if "catch" in counted else modelled
    if "landed" in counted and "catch" in counted:
        landed = (counted["landed"] / counted["catch"].where(counted["catch"] > 0)).clip(0, 1).fillna(1.0)
        tables |= {"landed": landed} if (landed < 0.999).any() else {}
    survivors = (numbers * np.exp(-z)).isel(year=-1, drop=True)
    start = survivors.shift(age=1) + survivors.where(survivors.age == ages[-1], 0.0)
    stated = state["numbers"].reindex(year=[years[-1] + 1]).isel(year=0, drop=True)
    return History(xr.Dataset(tables | {"numbers": numbers, "f": f}).transpose("year", "age"), stated.fillna(start))
