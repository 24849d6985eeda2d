"""Make a rebuilding plan, and find its risk."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse_core.arrays import Floats, ratio
from mse_core.errors import InputError, suggest
from mse_core.random import Random, Typical
from mse_core.study.document import Changes
from mse_plugins.datasets import described
from mse_plugins.planning.plan_file import PlanFile, read_plan
from mse_plugins.planning.problem import Limits, Problem
from mse_plugins.planning.projection import BIOMASS, CATCH, REVENUE, SSB, START_SSB, Outlook, project
from mse_plugins.planning.solver import Solution, meets, optimum, solve, value_of

__all__ = ["Plan", "plan"]

_MULTIPLIERS = np.append(np.arange(0, 301) / 100, np.arange(31, 201) / 10)


@dataclass(frozen=True)
class Plan:
    """One case's plan. `summary` is what `mse plan --json` prints; `dataset` has the series by year."""

    summary: dict[str, Any]
    dataset: xr.Dataset


def problem_of(case: PlanFile, stocks: list[Outlook]) -> Problem:
    years = range(case.first_year, case.first_year + case.years)
    horizons = [
        case.years if target.year is None else target.year - case.first_year for target in case.targets.values()
    ]
    limits = Limits(
        case.max_increase, case.max_decrease, np.array([case.last_tac.get(name, np.nan) for name in case.targets])
    )
    return Problem(case, stocks, years, horizons, limits, case.strategy == "flexible")


def _series(case: PlanFile, problem: Problem, solution: Solution) -> xr.Dataset:
    paths = problem.paths(solution.x)
    by_fishery = problem.spread @ solution.x
    unit = case.biomass_unit
    fisheries = case.fisheries_in_force()
    stock = ("stock", "year")
    fishery = ("fishery", "year")

    def padded(values: Floats) -> Floats:
        return np.pad(values[:, : case.years], ((0, 0), (0, 1)), constant_values=np.nan)

    tried = [solution.x * multiplier for multiplier in _MULTIPLIERS]
    profile = [
        (value_of(problem, x), np.allclose(problem.within_caps(x), x, 1e-9, 0) and meets(problem, x, solution.held_to))
        for x in tried
    ]
    variables = {
        "f": (stock, padded(problem.total @ solution.x), "1/year", "total F, bycatch included"),
        "tac": (stock, padded(paths[:, CATCH]), unit, "catch"),
        "revenue": (stock, padded(paths[:, REVENUE]), "price", "revenue at the undiminished prices"),
        "ssb": (stock, paths[:, START_SSB], unit, "SSB at the start of the year, as in the targets"),
        "ssb_at_spawning": (stock, padded(paths[:, SSB]), unit, "SSB at spawning time"),
        "biomass": (stock, paths[:, BIOMASS], unit, "biomass at the start of the year"),
        "target": ("stock", [target.level or np.nan for target in problem.targets], unit, "target"),
        "max_f": ("stock", problem.caps, "1/year", "bound on total F"),
        "fishery_f": (fishery, padded(by_fishery), "1/year", "F of the target fishery"),
        "effort": (fishery, padded(by_fishery / [[f.catchability] for f in fisheries.values()]), "1", "effort"),
        "profile": ("multiplier", [value for value, _ in profile], "1", "objective with every F multiplied"),
        "feasible": ("multiplier", [allowed for _, allowed in profile], "1", "that plan meets the constraints"),
    }
    axes = {"stock": list(case.targets), "fishery": list(fisheries), "multiplier": _MULTIPLIERS}
    years = np.arange(case.first_year, case.first_year + case.years + 1)
    return described("plan", variables, axes | {"year": years}, strategy=case.strategy, objective=case.objective)


def _outcomes(case: PlanFile, problem: Problem, solution: Solution) -> tuple[Floats, int] | None:
    """What happens in each future, as (replicate, stock, row, year), and the number of searches that failed."""
    random = Random(case.seed, range(case.replicates))
    futures = case.outlooks(random)
    varies = any(
        not np.array_equal(a, b)
        for future in futures
        for own, usual in zip(future, problem.stocks, strict=True)
        for a, b in zip(own[:3], usual[:3], strict=True)
    )
    if not (varies or case.implementation_cv or case.implementation_bias != 1 or case.numbers_bias != 1):
        return None
    errors = np.stack(
        [
            random.lognormal("implementation", year, case.implementation_cv, len(problem.spread))
            for year in problem.years
        ],
        axis=2,
    )
    outcomes, failed, exposure = [], 0, case.exposure()
    for future, error in zip(futures if varies or case.implementation_cv else futures[:1], errors, strict=False):
        own = solve(problem_of(case, future), [solution.x], 0) if case.foresight and varies else solution
        if not own.converged:
            own = optimum(problem_of(case, future))
        failed += not own.converged
        applied = exposure @ (problem.spread @ own.x * error * case.implementation_bias)
        true = (stock._replace(numbers=stock.numbers * case.numbers_bias) for stock in future)
        outcomes.append([project(stock, f)[..., 0] for stock, f in zip(true, applied, strict=True)])
    return np.array(outcomes), failed


def _risk(case: PlanFile, problem: Problem, outcomes: Floats, dataset: xr.Dataset) -> dict[str, Any]:
    """Eqs. 18 to 20 by stock and year. They are added to the dataset, and summarised."""
    level = np.stack([outcomes[:, at, row] for at, row in enumerate(problem.rows)], axis=1)
    missing = np.maximum(dataset.target.values[:, None] - level, 0.0)
    probability = np.where(np.isnan(missing), np.nan, missing > 0).mean(axis=0)
    risk = missing.mean(axis=0)
    found = {"probability": probability, "expected_loss": ratio(risk, probability), "risk": risk}
    for name, values in found.items():
        dataset[name] = ("stock", "year"), values, {"units": "1" if name == "probability" else case.biomass_unit}
    dataset.coords["percentile"] = [5, 50, 95]
    dataset["realised"] = (
        ("percentile", "stock", "year"),
        np.percentile(level, [5, 50, 95], axis=0),
        {"long_name": "the targeted SSB or biomass"},
    )
    over_years = missing[..., 1:].mean(axis=2)
    by_stock = {
        name: {key: values[at].tolist() for key, values in found.items()}
        | {
            "mean_risk": over_years[:, at].mean(),
            "mean_risk_se": over_years[:, at].std() / np.sqrt(max(len(outcomes) - 1, 1)),
        }
        for at, name in enumerate(case.targets)
    }
    return {
        "replicates": len(outcomes),
        "mean_total_catch": outcomes[:, :, CATCH].sum(axis=(1, 2)).mean(),
        "stocks": by_stock,
    }


def make_plan(case: PlanFile) -> Plan:
    problem = problem_of(case, case.outlooks(Typical(0, range(1)))[0])
    solution = optimum(problem)
    dataset = _series(case, problem, solution)
    finals = problem.at(solution.x).final[:, 0]
    stocks, notes, paths = {}, [], problem.paths(solution.x)
    for at, (name, target) in enumerate(case.targets.items()):
        best, horizon = solution.best_possible[at], problem.horizons[at]
        stocks[name] = {
            "final_ssb": paths[at, START_SSB, horizon],
            "final_biomass": paths[at, BIOMASS, horizon],
            "target": target.level,
            "target_year": case.first_year + horizon,
            "reached": bool(finals[at] >= (target.level or 0.0)),
            "out_of_reach": bool(best >= 0),
            "total_catch": paths[at, CATCH].sum(),
            "max_f": target.max_f,
        } | {key: dataset[key].values[at, : None if key == "ssb" else -1].tolist() for key in ("f", "tac", "ssb")}
        if target.level and best >= 0:
            year = problem.first_year_met(at, target.level)
            stocks[name] |= {"best_possible": best, "shortfall": target.level - best, "first_year_possible": year}
            later = (
                f"With the least F it could first be met in {year}"
                if year
                else "It is not met in 200 years of the least F"
            )
            if year == case.first_year + horizon:
                later = "It could be met without the limits on TAC change"
            notes.append(
                f"{name}: the target is out of reach by {target.level - best:,.0f} {case.biomass_unit}. {later}."
            )
    peaks = bool(
        (dataset.profile.where(dataset.feasible, -np.inf) <= solution.objective + 1e-6 * abs(solution.objective)).all()
    )
    if not np.allclose(paths[:, SSB], paths[:, START_SSB]):
        notes.append("SSB and its targets are at the start of the year, and so above the SSB at spawning time.")
    hint = "" if problem.flexible else " Try the flexible strategy."
    if not solution.within_limits:
        notes.append(f"The limits on TAC change cannot all be kept; the targets come first in this plan.{hint}")
    if (case.max_increase is not None or case.max_decrease is not None) and solution.x.max(initial=0) < 1e-6:
        notes.append(f"No fishing was found that meets the targets within the limits on TAC change.{hint}")
    elif not (solution.converged and peaks):
        notes.append("The search did not converge; the plan is feasible, but may not be the best.")
    summary = {
        "strategy": case.strategy,
        "objective": solution.objective,
        "total_catch": paths[:, CATCH].sum(),
        "stocks": stocks,
    }
    summary |= {
        "years": list(problem.years),
        "converged": solution.converged,
        "profile_peaks_at_plan": peaks,
        "notes": notes,
    }
    summary["fisheries"] = {
        name: {key: dataset[own].values[j, :-1].tolist() for key, own in (("f", "fishery_f"), ("effort", "effort"))}
        for j, name in enumerate(case.fisheries_in_force())
    }
    if found := _outcomes(case, problem, solution):
        summary["risk"] = _risk(case, problem, found[0], dataset) | {
            "foresight": case.foresight,
            "failed_searches": found[1],
        }
        knows = (
            "Each future has its own plan, made knowing its recruitment. No manager can, so the risk is understated."
        )
        notes.append(
            knows if case.foresight else "One plan, made for median recruitment, is applied unchanged to every future."
        )
        if found[1] > 0:
            notes.append(f"The search did not converge in {found[1]} futures.")
    return Plan(summary, dataset)


def plan(
    path: str | PathLike[str], changes: Changes = (), *, strategy: str | None = None, case: str | None = None
) -> dict[str, Plan]:
    """Solve a plan file: each of its cases, or only the one named."""
    cases = read_plan(Path(path), changes)
    if case is not None and case not in cases:
        raise InputError("--case", f"the file has no case '{case}'; {suggest(case, cases)}")
    if strategy not in (None, "constant", "flexible"):
        raise InputError("--strategy", f"should be constant or flexible, not '{strategy}'")
    chosen = {name: own for name, own in cases.items() if case in (None, name)}
    return {
        name: make_plan(own.model_copy(update={"strategy": strategy or own.strategy})) for name, own in chosen.items()
    }
