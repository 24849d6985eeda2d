"""The choices that turn an assessment's past into a study's future. Each is added to what was assumed."""

import re
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.plugin import Ages, PerRecruit
from mse_plugins.biology.recruitment import SHAPES
from mse_plugins.importing.discovery import Source
from mse_plugins.importing.history import History
from mse_plugins.importing.recruitment_fit import Fit, bootstrap, fit_curve

Span = tuple[int, int]


def _span(option: str, given: Span | None, usual: Span, valid: Any, least: int = 1) -> Span:
    first, last = given or usual
    if not (valid[0] <= first and first + least - 1 <= last <= valid[-1]):
        raise InputError(option, f"should span at least {least} within {int(valid[0])} to {int(valid[-1])}")
    return int(first), int(last)


def _fbar_ages(source: Source, f: xr.DataArray) -> Span:
    ages = f.age.values.tolist()
    if (stated := source.tables.get("fbar")) is not None:
        gaps = {
            s: float(abs(f.sel(age=slice(*s)).mean("age") / stated - 1).mean())
            for s in combinations_with_replacement(ages, 2)
        }
        if min(gaps.values()) < 0.02:
            first, last = min(gaps, key=gaps.__getitem__)
            source.assumed.append(f"F is the mean of ages {first} to {last}, which matches the source's Fbar.")
            return first, last
    pattern = f.isel(year=slice(-10, None), age=slice(-1)).mean("year")
    heavy = pattern.age.values[pattern.values >= 0.7 * pattern.values.max()]
    source.assumed.append(f"F is the mean of ages {heavy[0]} to {heavy[-1]}, the most fished; --fbar sets others.")
    return int(heavy[0]), int(heavy[-1])


def check_ssb(source: Source, history: History) -> dict[str, float] | None:
    relative = (history.ssb / source.tables.get("ssb", np.nan)).dropna("year")
    if not len(relative):
        source.assumed.append("The source gives no SSB to check ours against.")
        return None
    gaps = abs(relative - 1)
    worst, usual = gaps.idxmax(), float(np.median(relative))
    text = f"Our SSB is within 1% of the source's in {int((gaps < 0.01).sum())} of {len(gaps)} years; "
    text += f"the largest gap is {float(gaps.max()):.1%}, in {int(worst)}."
    if not 0.1 < usual < 10:
        text += f" It is about {usual:.3g} times the source's, so their units differ: scale the numbers."
    elif gaps.max() >= 0.01 and not source.is_assessed:
        text += " Our numbers come from our own VPA."
    elif gaps.max() >= 0.01:
        maturity = source.files["maturity"]
        text += " The numbers are the source's own, so its SSB uses other maturities, weights or spawning times"
        text += f": {maturity} holds raw values, which assessments smooth." if "raw" in maturity.lower() else "."
    source.assumed.append(text)
    return {"largest_gap": float(gaps.max()), "median_ratio": usual}


def fit_recruitment(
    source: Source, history: History, span: Span | None
) -> tuple[tuple[Any, Any], list[Fit], list[Fit]]:
    years = history.tables.year.values
    lag = int(history.tables.age[0])
    first, last = _span("--recruitment-years", span, (years[0] + lag, years[-1]), years[lag:], 5)
    ssb = history.ssb.sel(year=slice(first - lag, last - lag)).values
    recruited = history.tables.numbers.sel(year=slice(first, last)).values[:, 0]
    pairs = ssb[(ssb > 0) & (recruited > 0)], recruited[(ssb > 0) & (recruited > 0)]
    if len(pairs[0]) < 5:
        raise InputError(source.folder, "has fewer than five years with both SSB and recruits above zero")
    drawn = bootstrap(*pairs)
    shares = ", ".join(f"{model} {np.mean([fit.model == model for fit in drawn]):.0%}" for model in SHAPES)
    sigma, correlation = (np.median([getattr(fit, name) for fit in drawn]) for name in ("sigma", "autocorrelation"))
    source.assumed.append(
        f"Recruitment is fitted to {first} to {last}. "
        f"Each replicate draws one of {len(drawn)} bootstrap fits ({shares}); "
        f"the median sigma is {sigma:.2f}, and the autocorrelation {correlation:.2f}."
    )
    return pairs, [fit_curve(model, *pairs, np.ones(len(pairs[0]))) for model in SHAPES], drawn


def _cv(log_variance: float) -> float:
    return float(np.sqrt(np.expm1(min(log_variance, 4.0))))


def continue_surveys(source: Source, history: History, tables: dict[str, xr.DataArray]) -> dict[str, Any]:
    """Each index's catchability and CV against the assessed stock. The latest one also gives an index of biomass."""
    t, at_age, biomass = history.tables, [], None
    for name, fleet in sorted(source.fleets.items(), key=lambda item: (-int(item[1].year[-1]), -item[1].sizes["year"])):
        timing = float(np.mean(fleet.timing))
        key = re.sub(r"\W+", "_", name.lower(), flags=re.ASCII).strip("_")
        seen = fleet["index"].where(fleet["index"] > 0).reindex(year=t.year, age=t.age)
        logs = np.log(seen / (t.numbers * np.exp(-(t.f + t.natural_mortality) * timing)).where(t.numbers > 0))
        if int(fleet.year[-1]) < t.year[-1] or logs.count() < 5 or f"index_{key}" in tables:
            source.assumed.append(f"The index {name} has ended, or is too short, so it is not carried forward.")
            continue
        log_q = logs.mean("year")
        variance = float(((logs - log_q) ** 2).mean())
        tables[f"index_{key}"] = seen.dropna("year", how="all").reindex(year=t.year[t.year >= fleet.year[0]])
        at_age.append(
            {
                "name": f"index_{key}",
                "timing": timing,
                "cv": _cv(variance),
                "q": np.exp(log_q + variance / 2).fillna(0).values,
            }
        )
        total = (seen * t.weight).sum("age", min_count=1).dropna("year")
        logs = np.log(total / (t.numbers * t.weight).sum("age"))
        if biomass is None and len(total) >= 5 and _cv(float(logs.var())) > 1:
            source.assumed.append(f"The index {name} follows the biomass too poorly for the index rule.")
        elif biomass is None and len(total) >= 5:
            tables["survey"] = total.reindex(year=t.year[t.year >= total.year[0]])
            biomass = {"cv": _cv(float(logs.var()))}
            biomass["q"] = float(np.exp(logs[-5:].mean() + logs.var() / 2))
            source.assumed.append(
                f"The index rule follows {name} in weight, "
                f"continued at its last five years' catchability with a CV of {biomass['cv']:.2f}."
            )
    if biomass is None:
        source.assumed.append("No current index serves the index rule, so it follows a simulated one with a CV of 0.2.")
    return {"indices": at_age, "survey": biomass}


def future_settings(
    source: Source, history: History, years: Span | None, fbar: Span | None, resample: bool
) -> dict[str, Any]:
    t, everything = history.tables, history.tables.year.values
    span = _span("--years", years, (everything[-5], everything[-1]), everything)
    fbar = _span("--fbar", fbar, fbar or _fbar_ages(source, t.f), t.age.values)
    level = t.f.sel(age=slice(*fbar)).mean("age")
    if not (level.sel(year=slice(*span)) > 0).all():
        raise InputError(
            "--years", f"F is zero in some of {span[0]} to {span[1]}, which leaves no selectivity; choose other years"
        )
    names = [
        "weight",
        "catch_weight",
        "maturity",
        "natural_mortality",
        *(name for name in ("landed", "landings_weight") if name in t and "landed" in t),
    ]
    varying = {name: t[name] for name in names} | {"selectivity": (t.f / level).fillna(0.0)}
    if t.age[0] == 0 and t.maturity[:, 0].any():
        varying["maturity"] = t.maturity.where(t.age > 0, 0.0)
        source.assumed.append("Fish of age 0 do not spawn in the projection.")
    means = {
        name: table.sel(year=slice(*span)).mean("year").values
        for name, table in (varying | {n: t[n] for n in ("f_before_spawning", "m_before_spawning")}).items()
    }
    source.assumed.append(
        f"Biology and selectivity are {'drawn each year from' if resample else 'the means of'} {span[0]} to {span[1]}."
    )
    source.assumed.append(
        "Landings and discards are kept apart, and the TAC covers both."
        if "landed" in t
        else "All of the catch is landed."
    )
    ages = Ages(
        int(t.age[0]), t.sizes["age"], True, fbar, tuple(means["f_before_spawning"]), tuple(means["m_before_spawning"])
    )
    f35 = PerRecruit(
        ages, **{name: means[name] for name in ("selectivity", "natural_mortality", "weight", "maturity")}
    ).f_spr(0.35)[0]
    centre = f35 if np.isfinite(f35) else float(level[-3:].mean())
    limit = float(history.ssb.min())
    source.assumed.append(
        f"The SSB limit is the lowest since {everything[0]}, {limit:,.0f} t, and the trigger 1.4 times that. "
        f"F is swept around {centre:.2g} ({'F35%SPR' if np.isfinite(f35) else 'the recent F'})."
    )
    sweep = list(dict.fromkeys(float(f"{centre * share:.2g}") for share in (0.5, 0.75, 1, 1.25, 1.5, 2)))
    return {"span": span, "fbar": fbar, "means": means, "varying": varying, "limit": limit, "sweep": sweep}
