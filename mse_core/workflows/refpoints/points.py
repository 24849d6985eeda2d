"""`refpoints`: from a study to one stock's reference points."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError, suggest
from mse_core.base.text import figure
from mse_core.numerics.random import Random
from mse_core.numerics.resampling import standard_error
from mse_core.study.loader import as_study
from mse_core.study.model import Scenario
from mse_core.study.study import Study
from mse_core.workflows.refpoints.curves import Curve, Sampled, f_at_limit, f_msy, f_msy_range, ssb_p5_at
from mse_core.workflows.refpoints.scanning import Run, Scan, search
from mse_core.workflows.refpoints.setting import fewest_fits, ices_triggers, plans_changes, setting_of
from mse_core.workflows.refpoints.simulation import Design

#: Each point's key, and what it is.
POINTS = {
    "f_msy": "The largest median landings",
    "f_msy_lower": "The least F that gives 95% of them",
    "f_msy_upper": "The greatest",
    "f_p05_without_trigger": "One year in 20 below Blim",
    "f_p05": "The same, with the trigger",
    "f_lim": "Half of the years below Blim, without error",
    "ssb_p05_at_f_msy": "The 5th percentile of SSB at Fmsy",
    "ssb_p05_at_f_msy_without_error": "The same, without error",
}
_RUN_OF = {"f_p05_without_trigger": "with_error", "f_p05": "with_error_and_trigger", "f_lim": "exact"}
_INNER, _MOST_DRIFT = ("landings", "margin", "drift"), 0.02
_LEAST_VALUES, _MOST_VALUES = 10, 1000


def scenario_of(study: Study, name: str | None) -> Scenario:
    """By default the first reference scenario."""
    if name is None:
        return min(study.scenarios.values(), key=lambda own: own.role != "reference")
    if name not in study.scenarios:
        raise InputError("--scenario", f"{study.path} has no scenario '{name}'; {suggest(name, study.scenarios)}")
    return study.scenarios[name]


def _stock_of(study: Study, scenario: Scenario, name: str | None) -> str:
    stocks = scenario.layout.stocks
    if name in stocks or (name is None and len(stocks) == 1):
        return name or stocks[0]
    lack = "has several stocks" if name is None else f"has no stock '{name}'"
    raise InputError("--stock", f"{study.path} {lack}; {suggest(name or '', stocks)}")


def _check_ranges(ranges: Mapping[str, tuple[float | None, float, float]]) -> None:
    for option, (value, low, high) in ranges.items():
        if value is not None and not low <= value <= high:
            raise InputError(option, f"should be from {figure(low)} to {figure(high)}, not {value:g}")


def _checked_grid(f_grid: Sequence[float]) -> Floats:
    grid = np.unique(np.array(f_grid, float))
    if not (3 <= len(grid) <= _MOST_VALUES and ((grid >= 0) & (grid <= 20)).all()):
        raise InputError("--f-grid", f"should have 3 to {_MOST_VALUES:,} values of F, from 0 to 20")
    return grid


def _trigger_of(scenario: Scenario, stock: str) -> tuple[float | None, str]:
    """That of the study's ICES rule, or why there is none."""
    triggers = set().union(*ices_triggers(scenario, stock).values())
    if len(triggers) == 1:
        return triggers.pop(), ""
    lack = "the study's ICES rules have several triggers" if triggers else "the study has no ICES rule for this stock"
    return None, f"{lack}; give --btrigger"


def _read(curves: Mapping[str, Curve]) -> dict[str, Sampled]:
    best, (lower, upper) = f_msy(curves["with_error"]), f_msy_range(curves["with_error"])
    at_limit = {key: f_at_limit(curves[run]) if run in curves else best * np.nan for key, run in _RUN_OF.items()}
    ssb = (ssb_p5_at(curves[run], best) for run in ("with_error", "exact"))
    return dict(zip(POINTS, (best, lower, upper, *at_limit.values(), *ssb), strict=True))


def _why_missing(key: str, curves: Mapping[str, Curve], no_trigger: str) -> str:
    if key not in _RUN_OF:
        f, landings = curves["with_error"].f, curves["with_error"].landings[0]
        if not landings.any():
            return "the median landings are zero at every F"
        if landings.argmax() == 0:
            return f"the landings are largest at the lowest F, {f[0]:g}"
        if landings.argmax() == len(f) - 1:
            return f"the landings still rise at F = {f[-1]:g}"
        return f"the landings are still above 95% of the largest at F = {f[0 if key == 'f_msy_lower' else -1]:g}"
    if np.isnan(curves["exact"].below_blim).any():
        return "the stock has no ssb_limit above zero; give --blim"
    if _RUN_OF[key] not in curves:
        return no_trigger
    curve = curves[_RUN_OF[key]]
    if curve.margin[0, 0] < 1:
        return f"{curve.below_blim[0]:.1%} of years are below Blim even at F = {curve.f[0]:g}"
    return f"only {curve.below_blim[-1]:.1%} of years are below Blim even at F = {curve.f[-1]:g}"


def _doubts(found: Mapping[str, Sampled], curve: Curve, f_borne: Callable[[float], float]) -> Iterator[str]:
    for f in [float(own[0]) for key, own in found.items() if key.startswith("f_")] or [float(curve.f[1])]:
        if abs((borne := f_borne(f)) - f) > 0.02 * f:
            yield (
                f"the stock bears an F of {borne:.3g} when {f:.3g} is set, as with closed areas, shared fleets or "
                "fleets outside the quota. The points are the F that is set"
            )
            break
    for key, own in found.items():
        if (lost := np.isnan(own).mean()) > 0.05:
            yield f"{key} does not exist in {lost:.0%} of the resamples, so its error is larger than stated"
    for key in ("f_msy", "f_p05_without_trigger"):
        if key in found:
            drift = curve.drift[:, max(np.searchsorted(curve.f, found[key][0]) - 1, 0)]
            if abs(drift[0]) > _MOST_DRIFT + 3 * standard_error(drift[1:]):
                change = f"changes by {drift[0]:+.0%} from the first half of the pooled years to the second"
                yield f"the stock has not settled: near {key}, its SSB {change}. Give more --years"
                return


def _table(curve: Curve) -> dict[str, list[float]]:
    return {name: np.atleast_2d(own)[0].tolist() for name, own in curve._asdict().items() if name not in _INNER}


def refpoints(
    study: Study | str | PathLike[str],
    *,
    scenario: str | None = None,
    stock: str | None = None,
    blim: float | None = None,
    btrigger: float | None = None,
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    ssb_cv: float = 0.0,
    replicates: int = 1000,
    years: int = 200,
    pooled_years: int = 50,
    f_values: int = 26,
    f_grid: Sequence[float] | None = None,
) -> dict[str, Any]:
    """Find Fmsy and its range, Fp05 and Flim by simulation, as ICES does with EqSim.

    Returns each point, its Monte Carlo error in `mc_se`, and the `curves` of each run. A point that does not exist is
    None, and `missing` says why. By default Blim is the stock's `ssb_limit`, the trigger is that of the study's ICES
    rule, and each run finds its own `f_values` values of F.
    """
    _check_ranges(
        {
            "--blim": (blim, 1e-30, 1e30),
            "--btrigger": (btrigger, 0, 1e30),
            "--f-cv": (f_cv, 0, 2),
            "--f-phi": (f_phi, -0.99, 0.99),
            "--ssb-cv": (ssb_cv, 0, 2),
            "--replicates": (replicates, 2, limits.REPLICATES),
            "--years": (years, 1, limits.YEARS),
            "--pooled-years": (pooled_years, 1, years),
            "--f-values": (f_values, _LEAST_VALUES, _MOST_VALUES),
        }
    )
    grid, study = None if f_grid is None else _checked_grid(f_grid), as_study(study)
    chosen = scenario_of(study, scenario)
    stock, frame, seed = _stock_of(study, chosen, stock), chosen.frame, study.header.seed
    limit, other_f, guess, f_borne, notes = setting_of(chosen, stock, Random(seed, range(replicates)))
    limit = np.where(limit > 0, limit, np.nan) if blim is None else np.full(replicates, float(blim))
    trigger, no_trigger = _trigger_of(chosen, stock) if btrigger is None else (btrigger, "")
    warnings = []
    if plans_changes(chosen):
        notes.append(f"Trends, steps and stated values stay as they are in {frame.last_year}, the study's last year.")
        if frame.years > years - pooled_years:
            warnings.append(f"the study's changes go on into the pooled years; give --years {frame.years + 200}")
    if (fits := fewest_fits(chosen)) and 1 < fits < min(replicates, 1000):
        notes.append(
            f"The errors leave out that of having only {fits} recruitment fits; EqSim has 1,000 (mse import --fits)."
        )

    runs = {"with_error": Run(0.0, True, 0.05), "exact": Run(0.0, False, 0.5)}
    runs |= {} if trigger is None else {"with_error_and_trigger": Run(trigger, True, 0.05)}
    scan = Scan(chosen, Design(stock, seed, years, pooled_years, f_cv, f_phi, ssb_cv, other_f), runs, limit)
    if grid is None:
        search(scan, guess, f_values)
    else:
        scan.add(dict.fromkeys(runs, grid))

    curves = scan.curves
    sampled = _read(curves)
    found = {key: own for key, own in sampled.items() if np.isfinite(own[0])}
    warnings += _doubts(found, curves["with_error"], f_borne)
    return {
        **{key: float(found[key][0]) if key in found else None for key in POINTS},
        "mc_se": {key: float(standard_error(found[key][1:])) if key in found else None for key in POINTS},
        "missing": {key: _why_missing(key, curves, no_trigger) for key in POINTS if key not in found},
        **{"scenario": chosen.name, "stock": stock, "biomass_unit": chosen.layout.biomass_unit},
        **{"blim": None if np.isnan(limit).any() else float(np.median(limit)), "btrigger": trigger},
        **{"f_cv": f_cv, "f_phi": f_phi, "ssb_cv": ssb_cv, "seed": seed},
        **{"replicates": replicates, "years": years, "pooled_years": pooled_years},
        **{"notes": notes, "warnings": warnings, "curves": {run: _table(own) for run, own in curves.items()}},
    }
