"""The choices that turn an assessment's past into a study's future. Each is added to what was assumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.kernels import Floats, Ints
from mse_core.plugin import figure, suggest
from mse_plugins.biology.recruitment import SHAPES
from mse_plugins.importing.recruitment_fit import Fit, bootstrap, fit_curve
from mse_plugins.importing.source import Source
from mse_plugins.importing.tidying import History, central

Span = tuple[int, int]
_FITS, _MOST_FITS = 200, 100_000
#: The s.d. at which recruitment deviations are cut off, as in EqSim.
CUT_OFF = 3


def _span(option: str, given: Span | None, usual: Span, valid: Ints, least: int = 1) -> Span:
    first, last = given or usual
    if not (valid[0] <= first and first + least - 1 <= last <= valid[-1]):
        raise InputError(option, f"should span at least {least} within {int(valid[0])} to {int(valid[-1])}")
    return int(first), int(last)


def mean_f(f: xr.DataArray, ages: Span) -> xr.DataArray:
    return f.sel(age=slice(*ages)).mean([axis for axis in ("sex", "age") if axis in f.dims])


def _fbar_ages(source: Source, f: xr.DataArray) -> Span:
    ages = f.age.values.tolist()
    if source.fbar_ages and set(source.fbar_ages) <= set(ages):
        return source.fbar_ages
    if (stated := source.tables.get("fbar")) is not None:
        gaps = {
            span: float(abs(mean_f(f, span) / stated - 1).mean()) for span in combinations_with_replacement(ages, 2)
        }
        if min(gaps.values()) < 0.02:
            first, last = min(gaps, key=gaps.__getitem__)
            source.assumed.append(f"F is the mean of ages {first} to {last}, which matches the source's Fbar.")
            return first, last
    pattern = f.isel(year=slice(-10, None), age=slice(-1)).mean([axis for axis in f.dims if axis != "age"])
    heavy = pattern.age.values[pattern.values >= 0.7 * pattern.values.max()]
    source.assumed.append(f"F is the mean of ages {heavy[0]} to {heavy[-1]}, the most fished; --fbar sets others.")
    return int(heavy[0]), int(heavy[-1])


def limit_of(source: Source, history: History, blim: float | None) -> float:
    """The limit of SSB: the user's, or else the source's, or else the lowest on record."""
    stated = source.blim if blim is None else blim
    return float(central(history.ssb).min()) if stated is None else stated


@dataclass(frozen=True)
class Fitting:
    """How recruitment is fitted."""

    years: Span | None = None
    count: int = _FITS
    curves: tuple[str, ...] = tuple(SHAPES)
    breakpoint_at_limit: bool = False

    @classmethod
    def checked(cls, years: Span | None, count: int | None, curves: Sequence[str] | None, at_limit: bool) -> "Fitting":
        named = list(SHAPES) if curves is None else [curves] if isinstance(curves, str) else list(curves)
        for name in named or [""]:
            if name not in SHAPES:
                raise InputError("--curves", f"there is no curve '{name}'; {suggest(name, SHAPES)}")
        if count is not None and not 1 <= count <= _MOST_FITS:
            raise InputError("--fits", f"should be from 1 to {_MOST_FITS:,}")
        if at_limit and "hockey_stick" not in named:
            raise InputError("--breakpoint-at-blim", "needs hockey_stick among --curves")
        return cls(years, count or _FITS, tuple(name for name in SHAPES if name in named), at_limit)


class Recruitment(NamedTuple):
    """The pairs of SSB and recruits, each curve's fit to them, and the fits that replicates draw."""

    ssb: Floats
    recruits: Floats
    fits: list[Fit]
    drawn: list[Fit]


def fit_recruitment(source: Source, history: History, how: Fitting, limit: float) -> Recruitment:
    """With iters, fit k is to a resample of iter k."""
    years, lag = history.years, int(history.tables.age[0])
    last_seen = years[-1] - history.is_interim
    first, last = _span("--recruitment-years", how.years, (years[0] + lag, last_seen), years[lag:], 5)
    ssb = history.ssb.sel(year=slice(first - lag, last - lag)).assign_coords(year=np.arange(first, last + 1))
    recruits = history.tables.numbers.isel(age=0).sel(year=slice(first, last))
    ssb, recruits = xr.broadcast(ssb, recruits.sum("sex") if "sex" in recruits.dims else recruits)
    usable = ((ssb > 0) & (recruits > 0)).values.reshape(-1, ssb.sizes["year"]).all(axis=0)
    if usable.sum() < 5:
        raise InputError(source.folder, "has fewer than five years with both SSB and recruits above zero")
    by_iter = [np.atleast_2d(own.transpose(..., "year").values)[:, usable] for own in (ssb, recruits)]
    if how.breakpoint_at_limit and limit <= 0:
        raise InputError("--breakpoint-at-blim", "needs a limit of SSB above zero (--blim)")
    fixed, iters = limit if how.breakpoint_at_limit else None, len(by_iter[0])
    drawn = bootstrap(by_iter[0], by_iter[1], -(-how.count // iters) * iters, how.curves, fixed)
    shares = ", ".join(f"{model} {np.mean([fit.model == model for fit in drawn]):.0%}" for model in how.curves)
    sigma, correlation = (np.median([getattr(fit, name) for fit in drawn]) for name in ("sigma", "autocorrelation"))
    source.assumed.append(
        f"Recruitment is fitted to {first} to {last}. Each replicate has one of {len(drawn)} bootstrap fits "
        f"({shares}), and goes on from its last residual. "
        f"The median sigma is {sigma:.2f}, and the autocorrelation {correlation:.2f}. "
        f"Deviations are cut off at {CUT_OFF} s.d."
    )
    if fixed:
        source.assumed.append(f"The hockey stick's breakpoint is fixed at the SSB limit, {figure(fixed)}.")
    pairs = np.median(by_iter[0], axis=0), np.median(by_iter[1], axis=0)
    return Recruitment(*pairs, [fit_curve(model, *pairs, np.ones(len(pairs[0])), fixed) for model in how.curves], drawn)


@dataclass(frozen=True)
class Future:
    """The biology and selectivity of the years to come: the values of some past years, by the stock's keys."""

    fbar: Span
    tables: xr.Dataset
    resample: bool


def future_of(source: Source, history: History, years: Span | None, fbar: Span | None, resample: bool) -> Future:
    t, last = history.tables, history.years[-1] - history.is_interim
    span = _span("--years", years, (last - 4, last), history.years)
    fbar = _span("--fbar", fbar, fbar or _fbar_ages(source, central(t.f)), t.age.values)
    recent = t.sel(year=slice(*span))
    level = mean_f(recent.f, fbar)
    if not (level > 0).all():
        fished = t.year[central(mean_f(t.f, fbar)) > 0].values
        if years or not len(fished):
            text = f"F is zero in some of {span[0]} to {span[1]}, which leaves no selectivity; choose other years"
            raise InputError("--years", text)
        source.assumed.append(f"The fishery was closed lately, so selectivity is that of {fished[-1]}.")
    pattern = t.f / mean_f(t.f, fbar).where(mean_f(t.f, fbar) > 0)
    last_open = pattern.dropna("year").isel(year=-1, drop=True)
    tables = recent.drop_vars(["numbers", "f", "catch"]).assign(
        selectivity=pattern.sel(year=slice(*span)).fillna(last_open)
    )
    for role in (role for role in tables if "weight" in str(role)):  # zero stands for an age that was not sampled
        sampled = t[role].where(t[role] > 0)
        usual = sampled.sel(year=slice(*span)).mean("year").fillna(sampled.mean("year")).fillna(0.0)
        tables[role] = tables[role].where(tables[role] > 0, usual)
    if t.age[0] == 0 and tables.maturity.isel(age=0).any():
        tables["maturity"] = tables.maturity.where(t.age > 0, 0.0)
        source.assumed.append("Fish of age 0 do not spawn in the projection.")
    how = "drawn each year from" if resample else "the means of"
    apart = " One year gives the weights, maturity and M, and another the selectivity and the share landed." * resample
    source.assumed.append(f"Biology and selectivity are {how} {span[0]} to {span[1]}.{apart}")
    discards = "Landings and discards are kept apart, and the TAC covers both."
    source.assumed.append(discards if "landed_share" in t else "All of the catch is landed.")
    return Future(fbar, tables, resample)
