"""Try a plan on many futures: its risk, and the margin that gives a target its probability."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse_core.kernels import Floats, ratio
from mse_core.plugin import Random
from mse_plugins.planning.plan_file import PlanFile
from mse_plugins.planning.problem import Problem
from mse_plugins.planning.projection import CATCH, Outlook
from mse_plugins.planning.solver import Solution, optimum, solve

#: The search for margins stops when each percentile is within this share above its target.
_CLOSE = 1e-3


class Outcomes(NamedTuple):
    #: (future, stock, year): the SSB or biomass that the target is for.
    levels: Floats
    catches: Floats
    failed_searches: int


class Futures:
    def __init__(self, case: PlanFile, usual: list[Outlook]) -> None:
        random = Random(case.seed, range(case.replicates))
        self.case, futures = case, case.outlooks(random)
        self._varies = any(
            not np.array_equal(a, b)
            for future in futures
            for own, other in zip(future, usual, strict=True)
            for a, b in zip(own[:3], other[:3], strict=True)
        )
        self._futures = futures if self._varies or case.implementation_cv else futures[:1]
        years, fisheries = range(case.first_year, case.first_year + case.years), len(case.fisheries_in_force())
        noise = [random.lognormal("implementation", year, case.implementation_cv, fisheries) for year in years]
        self._errors = np.stack(noise, axis=2) * case.implementation_bias
        #: Whether any future is not the one that was planned for.
        self.differ = bool(
            self._varies or case.implementation_cv or {case.implementation_bias, case.numbers_bias} != {1}
        )

    def outcomes(self, problem: Problem, solution: Solution) -> Outcomes:
        case, paths, failed = self.case, [], 0
        for future, error in zip(self._futures, self._errors, strict=False):
            own = solution
            if case.foresight and self._varies:
                known = Problem(case, future, problem.years, problem.goals, problem.limits, problem.flexible)
                own = solve(known, [solution.x])
                own = own if own.converged else optimum(known, 0)
            failed += not own.converged
            true = (stock._replace(numbers=stock.numbers * case.numbers_bias) for stock in future)
            applied = problem.spread @ own.x * error
            paths.append(
                [pressure.under(stock, applied) for stock, pressure in zip(true, problem.pressures, strict=True)]
            )
        found = np.array(paths)
        return Outcomes(
            found[:, np.arange(len(problem.rows)), problem.rows], found[:, :, CATCH].sum(axis=(1, 2)), failed
        )

    def with_margins(self, problem: Problem, solution: Solution) -> tuple[Problem, Solution, Outcomes]:
        """The plan that aims high enough for each target to be met in its share of the futures, where it can be."""
        wanted, outcomes = problem.goals.wanted, self.outcomes(problem, solution)
        chances = np.array([self.case.chance_for(target) for target in problem.targets])
        adjusted = (wanted > 0) & (chances[:, None] > 0)
        for _ in range(20):
            by_stock = zip(outcomes.levels.swapaxes(0, 1), chances, strict=True)
            met = np.array([np.quantile(own, 1 - chance, axis=0, method="lower") for own, chance in by_stock])
            planned = problem.paths(solution.x)[np.arange(len(chances)), problem.rows]
            aimed, out_of_reach = problem.goals.wanted, np.zeros(wanted.shape, bool)
            out_of_reach[problem.checks] = solution.best_possible >= 0
            short = adjusted & (met < wanted) & ~out_of_reach
            spare = adjusted & (met > wanted * (1 + _CLOSE)) & (planned < aimed * (1 + _CLOSE))
            if not (short | spare).any():
                break
            # With foresight each future is held to the level aimed at, so the miss is measured from that.
            base = aimed if self.case.foresight and self._varies else planned
            problem = problem.aiming_at(
                np.where(short | spare, base * ratio(wanted * (1 + _CLOSE / 2), met, 1e3), aimed)
            )
            solution = optimum(problem)
            outcomes = self.outcomes(problem, solution)
        return problem, solution, outcomes


def risk_of(case: PlanFile, outcomes: Outcomes, dataset: xr.Dataset) -> dict[str, Any]:
    """Eqs. 18 to 20 by stock and year. They are added to the dataset, and summarised."""
    missing = np.maximum(dataset.target.values[:, None] - outcomes.levels, 0.0)
    below = np.where(np.isnan(missing), np.nan, missing > 0)
    probability, risk = below.mean(axis=0), missing.mean(axis=0)
    found = {"probability": probability, "expected_loss": ratio(risk, probability), "risk": risk}
    for name, values in found.items():
        dataset[name] = ("stock", "year"), values, {"units": "1" if name == "probability" else case.biomass_unit}
    dataset.coords["percentile"] = [5, 50, 95]
    realised = np.percentile(outcomes.levels, [5, 50, 95], axis=0)
    dataset["realised"] = ("percentile", "stock", "year"), realised, {"long_name": "the targeted SSB or biomass"}
    by_stock = {name: {key: own[at].tolist() for key, own in found.items()} for at, name in enumerate(case.targets)}
    for at, own in enumerate(by_stock.values()):
        for key, values in (("mean_risk", missing), ("mean_probability", below)):
            over_years = values[:, at, 1:].mean(axis=1)
            own |= {key: over_years.mean(), f"{key}_se": over_years.std() / np.sqrt(max(len(values) - 1, 1))}
    return {
        "replicates": len(missing),
        "mean_total_catch": outcomes.catches.mean(),
        "stocks": by_stock,
        "foresight": case.foresight,
        "failed_searches": outcomes.failed_searches,
    }
