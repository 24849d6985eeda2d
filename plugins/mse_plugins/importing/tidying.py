"""Put an assessment's tables on one grid of years and ages."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.kernels import Ints, ratio
from mse_plugins.importing.source import ROLES, Source

BIOLOGY = ("weight", "catch_weight", "maturity", "natural_mortality", "f_before_spawning", "m_before_spawning")
_SHARES = ("maturity", "f_before_spawning", "m_before_spawning")
#: The order of the axes, where a table has them.
AXES = ("iter", "year", "sex", "age")
#: Observed catches are taken to be those that N and F imply if their median ratio is within this factor.
_SAME_CATCH = 1.25


def total(table: xr.DataArray) -> xr.DataArray:
    """The sum over ages and any sexes."""
    return table.sum([axis for axis in ("sex", "age") if axis in table.dims], skipna=False)


def central(table: xr.DataArray) -> xr.DataArray:
    return table.median("iter") if "iter" in table.dims else table


def ssb_of(t: xr.Dataset) -> xr.DataArray:
    alive = np.exp(-t.f * t.f_before_spawning - t.natural_mortality * t.m_before_spawning)
    return total(t.numbers * alive * t.weight * t.maturity)


@dataclass(frozen=True)
class History:
    #: By year and age. `catch` is what was observed, and NaN where nothing was.
    tables: xr.Dataset
    #: The source's numbers for the year after, if it has them; NaN for recruits that it does not know.
    start: xr.DataArray | None
    #: Whether the last year has no catch yet, so that its F is only a forecast.
    is_interim: bool

    @property
    def ssb(self) -> xr.DataArray:
        return ssb_of(self.tables)

    @property
    def years(self) -> Ints:
        return self.tables.year.values


def total_catch(source: Source) -> None:
    """Fill in the catch, its weights and the share landed, from whatever is given of landings and discards."""
    t = source.tables
    for role in {"catch", "landed", "discarded"} & set(t):
        if (t[role] < 0).any():
            source.assumed.append(f"{source.name_of(role)} has negative values, which are taken as missing.")
            t[role] = t[role].where(t[role] >= 0)
    if "landed" in t and "catch" in t and t["landed"].max() <= 1 < t["catch"].max():
        t["landed_share"] = t.pop("landed")
    if "catch" not in t and "landed" in t:
        t["catch"] = (
            t["landed"] + t["discarded"].reindex_like(t["landed"]).fillna(0) if "discarded" in t else t["landed"]
        )
    if "catch_weight" not in t and "landings_weight" in t:
        t["catch_weight"] = t["landings_weight"]
        if {"landed", "discarded", "discards_weight"} <= set(t):
            parts = (t["landed"] * t["landings_weight"]).fillna(0) + (t["discarded"] * t["discards_weight"]).fillna(0)
            t["catch_weight"] = parts / t["catch"].where(t["catch"] > 0)
    if "landed" not in t and "discarded" in t and "catch" in t:
        t["landed"] = (t["catch"] - t["discarded"]).clip(0)
    if "landed" in t and "catch" in t and "landed_share" not in t:
        t["landed_share"] = t["landed"] / t["catch"].where(t["catch"] > 0)


def pooled(table: xr.DataArray, oldest: int, weights: xr.DataArray | None = None) -> xr.DataArray:
    """The ages from `oldest` up as one: their sum, or with `weights` their weighted mean."""
    old = table.sel(age=slice(oldest, None))
    if old.sizes["age"] < 2:
        return table
    if weights is None:
        plus = old.sum("age", min_count=1)
    else:
        own = weights.reindex_like(old, method="nearest").fillna(0).where(old.notnull(), 0)
        plus = ((old * own).sum("age") / own.sum("age").where(own.sum("age") > 0)).fillna(old.isel(age=0, drop=True))
    joined = xr.concat([table.sel(age=slice(None, oldest - 1)), plus.expand_dims(age=[oldest])], "age")
    return joined.transpose(*AXES, missing_dims="ignore")


def _nearest_year(table: xr.DataArray) -> xr.DataArray:
    """Gaps take the last value before them, or else the first after."""
    values = table.transpose("year", ...).values.copy()
    for rows in (values, values[::-1]):
        for at in range(1, len(rows)):
            rows[at] = np.where(np.isnan(rows[at]), rows[at - 1], rows[at])
    return table.transpose("year", ...).copy(data=values)


def _filled(source: Source, role: str, table: xr.DataArray, years: Ints, ages: Ints, needed: Ints) -> xr.DataArray:
    """A parameter on the grid. Zero weights count as gaps, unless an assessment used them."""
    name = source.name_of(role)
    if table.age[0] > ages[0] or (table.age[-1] < ages[-1] and not table.attrs.get("plus_group")):
        spans = f"ages {int(table.age[0])} to {int(table.age[-1])}, but the stock has {ages[0]} to {ages[-1]}"
        raise InputError(source.folder, f"{name} has {spans}")
    if (table < 0).any() or (role in _SHARES and (table > 1.001).any()):
        raise InputError(source.folder, f"{name} has values that are negative{' or above 1' * (role in _SHARES)}")
    table = (table if "year" in table.dims else table.expand_dims(year=years)).reindex(age=ages, method="ffill")
    zeros_are_gaps = "weight" in role and "assessment" not in source.files and not source.config_file
    zeros_are_gaps &= not (role == "landings_weight" and source.is_assessed)  # its own landings have them
    table = (table.where(table > 0) if zeros_are_gaps else table).reindex(year=np.union1d(table.year, years))
    empty = ages[table.isnull().all([axis for axis in table.dims if axis != "age"]).values]
    if len(empty) and role == "natural_mortality":
        raise InputError(source.folder, f"{name} has no value in any year for age {empty[0]}")
    if (gaps := int(central(table.sel(year=needed)).isnull().sum())) and role in (*BIOLOGY, "landings_weight"):
        none = f" Ages with none ({', '.join(map(str, empty))}) take 0." * bool(len(empty))
        source.assumed.append(f"Values missing from {name}: {gaps}. They take the nearest year's.{none}")
    filled = _nearest_year(table).fillna(float(role == "landed_share")).sel(year=years)
    return filled.clip(None, 1) if role in (*_SHARES, "landed_share") else filled


def biology_on(source: Source, years: Ints, ages: Ints, needed: Ints | None = None) -> xr.Dataset:
    """Gaps are reported in the `needed` years, which by default are all."""
    t, notes = source.tables, source.assumed
    if "ssb_weight" in t:
        if "weight" in t and not t["weight"].equals(t["ssb_weight"]):
            notes.append("The weights at spawning are used as the stock weights.")
        t["weight"] = t.pop("ssb_weight")
    if missing := [role for role in ("maturity", "natural_mortality") if role not in t]:
        raise InputError(source.folder, f"has no {ROLES[missing[0]][0]}")
    for role, other in (("weight", "catch_weight"), ("catch_weight", "weight")):
        if role not in t and other not in t:
            raise InputError(source.folder, "has no weights")
        if role not in t:
            notes.append(f"There are no {ROLES[role][0]}, so the {ROLES[other][0]} stand in.")
            t[role] = t[other]
    if "m_before_spawning" not in t:
        notes.append("No spawning time is given, so SSB is counted at the start of the year; --spawning-time sets one.")
    out = {}
    for role in (role for role in (*BIOLOGY, "landed_share", "landings_weight") if role in t):
        by = t.get("landed" if role == "landings_weight" else "catch") if "year" in t[role].dims else None
        table = pooled(t[role], ages[-1], xr.ones_like(t[role]) if by is None else by)
        out[role] = _filled(source, role, table, years, ages, years if needed is None else needed)
    if not (out.get("landed_share", xr.DataArray(1.0)) < 0.999).any():
        out = {role: out[role] for role in BIOLOGY if role in out}
    none = xr.zeros_like(central(out["natural_mortality"]))
    biology = xr.Dataset({"f_before_spawning": none, "m_before_spawning": none} | out)
    heavier = float(
        (biology.catch_weight / biology.weight.where(biology.weight > 0)).where(biology.catch_weight > 0).median()
    )
    if not 0.1 < heavier < 10:
        raise InputError(source.folder, f"the catch weights are {heavier:.3g} times the stock weights; give both in kg")
    return biology.transpose(*AXES, missing_dims="ignore")


def check_length(source: Source, years: Ints, ages: Ints) -> None:
    if len(years) < 8 + ages[0] or len(ages) < 2:
        raise InputError(
            source.folder, f"has {len(years)} years and {len(ages)} ages; {8 + ages[0]} and 2 are the least"
        )


def _everywhere(flags: xr.DataArray) -> xr.DataArray:
    return flags.all([axis for axis in flags.dims if axis != "year"])


def _estimates(source: Source) -> xr.Dataset:
    """Numbers and F, from the first year that has both to the last. Gaps between are bridged, with a warning."""
    numbers, f = source.tables["numbers"].dropna("age", how="all"), source.tables["f"]
    if f.age[-1] < numbers.age[-1]:
        raise InputError(source.folder, f"the numbers end at age {int(numbers.age[-1])}, and the F must too")
    unfished = f.isnull().all([axis for axis in f.dims if axis != "age"]).cumprod() > 0
    f = f.where(~unfished, 0.0).reindex(age=numbers.age, fill_value=0.0)
    numbers, f = xr.align(numbers.where(numbers >= 0), f.where(f >= 0), join="inner")
    older = numbers.isel(age=slice(1, None))
    years = numbers.year.values[_everywhere(older.notnull() & f.notnull().all("age")) & (central(total(older)) > 0)]
    check_length(source, years, numbers.age.values)
    both = xr.Dataset({"numbers": numbers, "f": f}).reindex(year=np.arange(years[0], years[-1] + 1))
    recruits = both.numbers.isel(age=0)
    if (unknown := ~(recruits.isel(year=slice(-2, None)) > 0)).any():
        usual = np.exp(np.log(recruits.where(recruits > 0)).isel(year=slice(-12, None)).mean("year"))
        where = (both.age == both.age[0]) & unknown.reindex(year=both.year, fill_value=False)
        both["numbers"] = both.numbers.where(~where, usual.drop_vars("age"))
        source.assumed.append(
            "Recruits that the source lacks in its last years are the geometric mean of those before."
        )
    if len(gaps := both.year.values[~_everywhere((both.numbers + both.f).notnull())]):
        source.doubts.append(f"Numbers or F are missing in {', '.join(map(str, gaps))}, and are interpolated there.")
        both = both.interpolate_na("year").map(_nearest_year)
    return both


def _observed_catch(source: Source, t: xr.Dataset) -> xr.DataArray:
    """The catch in numbers, or that of N and F where there is none or where the two cannot be the same thing."""
    z = t.f + t.natural_mortality
    implied = central(t.numbers * t.f * z.copy(data=ratio(-np.expm1(-z.values), z.values, 1.0)))
    if "catch" not in source.tables:
        source.assumed.append("No catch at age is given, so it follows from the numbers and F.")
        return implied
    catch = central(pooled(source.tables["catch"], int(t.age[-1]))).reindex(year=t.year, age=t.age)
    seen, expected = (total((own * central(t.catch_weight)).where(catch.notnull(), 0)) for own in (catch, implied))
    times = float((seen / expected.where(expected > 0)).median())
    if 1 / _SAME_CATCH < times < _SAME_CATCH or not np.isfinite(times):
        return catch
    last = seen.year[seen > 0][-1] if (seen > 0).any() else seen.year[-1]
    source.doubts.append(
        f"The catch at age is about {times:.3g} times what N and F imply: {float(seen.sel(year=last)):,.6g} against "
        f"{float(expected.sel(year=last)):,.0f} in {int(last)}. Are they in the same units? That of N and F is used."
    )
    return implied.where(catch.notnull())


def history_of(source: Source) -> History:
    """Of a source that has numbers and F."""
    estimates, t = _estimates(source), source.tables
    years, ages = estimates.year.values, estimates.age.values
    catch = t["catch"].where(t["catch"] > 0).dropna("year", how="all") if "catch" in t else None
    fished = bool(estimates.f.isel(year=-1).any())
    is_interim = catch is not None and fished and bool(catch.size) and years[-1] - 1 <= catch.year[-1] < years[-1]
    tables = estimates.merge(biology_on(source, years, ages, years[:-1] if is_interim else years))
    tables["catch"] = _observed_catch(source, tables).where((tables.year < years[-1]) | (not is_interim))
    if is_interim:
        source.assumed.append(
            f"{years[-1]} has no catch yet, so it is the intermediate year, with the source's F; --tac sets its catch."
        )
    start = t["numbers"].reindex(year=[years[-1] + 1], age=ages).isel(year=0, drop=True)
    stated = (start.isel(age=slice(1, None)) >= 0).all() and (start > 0).any()
    known = start.where((start > 0) | (start.age > ages[0])) if stated else None
    return History(tables.transpose(*AXES, missing_dims="ignore"), known, is_interim)
