"""Make a rebuilding plan, and find its risk."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.kernels import Floats
from mse_core.plugin import Edits, Typical, suggest
from mse_plugins.datasets import described
from mse_plugins.planning.futures import Futures, risk_of
from mse_plugins.planning.plan_file import PlanFile, read_plan
from mse_plugins.planning.problem import Goals, Limits, Problem
from mse_plugins.planning.projection import BIOMASS, CATCH, RECRUITS, REVENUE, SSB, START_SSB, Outlook
from mse_plugins.planning.search import meets
from mse_plugins.planning.solver import Solution, optimum, value_of

__all__ = ["Plan", "plan"]

STRATEGIES = ("constant", "flexible")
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
    ahead = np.arange(case.years + 1) - np.array(horizons)[:, None]
    wanted = (ahead >= 0 if case.keep_targets else ahead == 0) * [[own.level or 0.0] for own in case.targets.values()]
    return Problem(case, stocks, years, Goals(wanted, horizons), limits, case.strategy == "flexible")


def _series(case: PlanFile, problem: Problem, solution: Solution) -> xr.Dataset:
    paths = problem.paths(solution.x)
    by_fishery = problem.spread @ solution.x
    unit = case.biomass_unit
    fisheries = case.fisheries_in_force()
    stock = ("stock", "year")
    fishery = ("fishery", "year")

    def padded(values: Floats) -> Floats:
        return np.pad(values[:, : case.years], ((0, 0), (0, 1)), constant_values=np.nan)

    each = zip(problem.pressures, problem.stocks, problem.targets, strict=True)
    juvenile = [pressure.juvenile_level(own, target) @ solution.x for pressure, own, target in each]
    tried = [solution.x * multiplier for multiplier in _MULTIPLIERS]
    profile = [
        (value_of(problem, x), np.allclose(problem.within_caps(x), x, 1e-9, 0) and meets(problem, x, solution.held_to))
        for x in tried
    ]
    variables = {
        "f": (stock, padded(problem.total_f(solution.x)), "1/year", "total F, bycatch included"),
        "tac": (stock, padded(paths[:, CATCH]), unit, "catch"),
        "revenue": (stock, padded(paths[:, REVENUE]), "price", "revenue at the undiminished prices"),
        "ssb": (stock, paths[:, START_SSB], unit, "SSB at the start of the year, as in the targets"),
        "ssb_at_spawning": (stock, padded(paths[:, SSB]), unit, "SSB at spawning time"),
        "biomass": (stock, paths[:, BIOMASS], unit, "biomass at the start of the year"),
        "recruitment": (stock, paths[:, RECRUITS], "numbers", "recruits"),
        "juvenile_f": (stock, padded(np.array(juvenile)), "1/year", "mean F of the juveniles"),
        "target": ("stock", [target.level or np.nan for target in problem.targets], unit, "target"),
        "target_is_biomass": ("stock", np.array(problem.rows) == BIOMASS, "1", "the target is of total biomass"),
        "max_f": ("stock", [target.max_f for target in problem.targets], "1/year", "bound on total F"),
        "fishery_f": (fishery, padded(by_fishery), "1/year", "F of the target fishery"),
        "effort": (fishery, padded(by_fishery / [[f.catchability] for f in fisheries.values()]), "1", "effort"),
        "profile": ("multiplier", [value for value, _ in profile], "1", "objective with every F multiplied"),
        "feasible": ("multiplier", [allowed for _, allowed in profile], "1", "that plan meets the constraints"),
    }
    axes = {"stock": list(case.targets), "fishery": list(fisheries), "multiplier": _MULTIPLIERS}
    years = np.arange(case.first_year, case.first_year + case.years + 1)
    return described("plan", variables, axes | {"year": years}, strategy=case.strategy, objective=case.objective)


def _by_stock(
    case: PlanFile, problem: Problem, solution: Solution, dataset: xr.Dataset
) -> tuple[dict[str, Any], list[str]]:
    """Each stock's summary, and notes on the targets that are out of reach."""
    finals = problem.at(solution.x).final[problem.due, 0]
    stocks, notes, paths = {}, [], problem.paths(solution.x)
    for at, (name, target) in enumerate(case.targets.items()):
        best, horizon = solution.best_possible[problem.due[at]], problem.goals.horizons[at]
        aimed = problem.goals.wanted[at, horizon]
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
        if chance := case.chance_for(target):
            stocks[name] |= {"probability": chance, "aimed_at": aimed}
            aim = f"{aimed:,.0f} {case.biomass_unit}"
            notes.append(f"{name}: for a probability of {chance:g}, the plan aims at {aim}.")
        if best >= 0 and aimed:
            year = problem.first_year_met(at, aimed)
            stocks[name] |= {"best_possible": best, "shortfall": aimed - best, "first_year_possible": year}
            later = (
                f"With the least F it could first be met in {year}"
                if year
                else "It is not met in 200 years of the least F"
            )
            if year == case.first_year + horizon:
                later = "It could be met without the limits on TAC change"
            notes.append(f"{name}: the target is out of reach by {aimed - best:,.0f} {case.biomass_unit}. {later}.")
        elif (solution.best_possible[problem.checks[0] == at] >= 0).any():
            notes.append(f"{name}: the target cannot be kept in every later year.")
    return stocks, notes


def _notes(case: PlanFile, problem: Problem, solution: Solution, peaks: bool) -> Iterator[str]:
    paths = problem.paths(solution.x)
    if not np.allclose(paths[:, SSB], paths[:, START_SSB]):
        yield "SSB and its targets are at the start of the year, and so above the SSB at spawning time."
    if problem.overruled:
        yield "The fisheries' min_f add up to more than a bound on F, which is broken."
    hint = "" if problem.flexible else " Try the flexible strategy."
    if not solution.within_limits:
        yield f"The limits on TAC change cannot all be kept; the targets come first in this plan.{hint}"
    if (case.max_increase is not None or case.max_decrease is not None) and solution.x.max(initial=0) < 1e-6:
        yield f"No fishing was found that meets the targets within the limits on TAC change.{hint}"
    elif not (solution.converged and peaks):
        yield "The search did not converge; the plan is feasible, but may not be the best."


def make_plan(case: PlanFile) -> Plan:
    usual = case.outlooks(Typical(0, range(1)))[0]
    problem, futures, outcomes = problem_of(case, usual), Futures(case, usual), None
    solution = optimum(problem)
    if futures.differ:
        problem, solution, outcomes = futures.with_margins(problem, solution)
    dataset = _series(case, problem, solution)
    stocks, notes = _by_stock(case, problem, solution, dataset)
    peaks = bool(
        (dataset.profile.where(dataset.feasible, -np.inf) <= solution.objective + 1e-6 * abs(solution.objective)).all()
    )
    notes += _notes(case, problem, solution, peaks)
    summary: dict[str, Any] = {
        "strategy": case.strategy,
        "objective": solution.objective,
        "total_catch": problem.paths(solution.x)[:, CATCH].sum(),
        "stocks": stocks,
        "years": list(problem.years),
        "converged": solution.converged,
        "profile_peaks_at_plan": peaks,
        "notes": notes,
    }
    summary["fisheries"] = {
        name: {key: dataset[own].values[j, :-1].tolist() for key, own in (("f", "fishery_f"), ("effort", "effort"))}
        for j, name in enumerate(case.fisheries_in_force())
    }
    if outcomes:
        summary["risk"] = risk_of(case, outcomes, dataset)
        knows = (
            "Each future has its own plan, made knowing its recruitment. No manager can, so the risk is understated."
        )
        notes.append(
            knows if case.foresight else "One plan, made for median recruitment, is applied unchanged to every future."
        )
        for at, (name, target) in enumerate(case.targets.items()):
            met = (outcomes.levels[:, at, problem.goals.horizons[at]] >= (target.level or 0.0)).mean()
            if met < case.chance_for(target) - 1e-9:
                notes.append(f"{name}: the target is met in only {met:.0%} of the futures, short of its probability.")
        if outcomes.failed_searches:
            notes.append(f"The search did not converge in {outcomes.failed_searches} futures.")
    return Plan(summary, dataset)


def plan(
    path: str | PathLike[str], changes: Edits = (), *, strategy: str | None = None, case: str | None = None
) -> dict[str, Plan]:
    """Solve a plan file: each of its cases, or only the one named.

    With `strategy="both"`, each case gives two plans, whose names end in `constant` and `flexible`.
    """
    cases = read_plan(Path(path), changes)
    if case is not None and case not in cases:
        raise InputError("--case", f"the file has no case '{case}'; {suggest(case, cases)}")
    if strategy not in (None, "both", *STRATEGIES):
        raise InputError("--strategy", f"should be constant, flexible or both, not '{strategy}'")
    plans = {}
    for name in cases if case is None else [case]:
        for own in STRATEGIES if strategy == "both" else [strategy or cases[name].strategy]:
            label = name if strategy != "both" else own if name == "base" else f"{name}_{own}"
            plans[label] = make_plan(cases[name].model_copy(update={"strategy": own}))
    return plans
