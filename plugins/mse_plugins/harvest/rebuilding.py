"""The rebuilding optimiser as a harvest algorithm."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mse_core.arrays import Floats, dense
from mse_core.contracts.biology import StockRecruit
from mse_core.contracts.block import Block
from mse_core.contracts.data import Data
from mse_core.contracts.harvest import Advice
from mse_core.contracts.operating import Frame
from mse_core.contracts.setup import Setup
from mse_core.numerics.forecast import Forecast
from mse_core.numerics.stock_recruit import STEP
from mse_core.random import Typical
from mse_core.settings import Faults, setting
from mse_plugins.biology.recruitment import Curve
from mse_plugins.harvest.assessed import Assessed
from mse_plugins.planning.aims import LONGEST_PLAN, Aims
from mse_plugins.planning.problem import Limits, Problem
from mse_plugins.planning.projection import CATCH, PRODUCTION, Outlook
from mse_plugins.planning.solver import Solution, meets, optimum, solve


class Rebuilding(Assessed, Aims):
    """Plans again each year from the stock estimates, starting from last year's plan, and advises its first year's
    catches (Gröger et al. 2007).

    Once a stock's horizon has come, its target is always `rolling_years` ahead.
    """

    type: ClassVar[str] = "rebuilding"
    joint: ClassVar[bool] = True
    cost: ClassVar[float] = 3000.0

    horizon: int = setting(
        10, "Targets without a year are for this long after management begins", "years", ge=1, le=LONGEST_PLAN
    )
    rolling_years: int = setting(5, "The horizon after that", "years", ge=1, le=LONGEST_PLAN)
    curves: dict[str, StockRecruit] = setting(
        {}, "By stock: the stock-recruit function assumed; by default mean recruitment"
    )

    def faults_in(self, frame: Frame) -> Faults:
        if frame.layout:
            yield from self.aim_faults(
                {name: unit.ages.count if unit.ages else 1 for name, unit in frame.layout.units.items()}
            )
        for name, curve in self.curves.items():
            if name not in self.targets or not isinstance(curve, Curve):
                yield f"curves.{name}", "should be a built-in function, for a stock under targets"
        for name, target in self.targets.items():
            if target.year is not None and target.year > frame.first_year + LONGEST_PLAN:
                yield f"targets.{name}.year", f"should be at most {LONGEST_PLAN} years ahead"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        yield from self.idle_aims()
        for name, fishery in self.fisheries.items():
            if self.objective != "profit" or not fishery.cost:
                yield f"fisheries.{name}.catchability", "effort has no cost"

    def _outlooks(self, name: str, data: Data, forecast: Forecast, years: int) -> list[Outlook]:
        estimate, ages, size = forecast.estimate, forecast.estimate.ages, data.size
        curve: Any = self.curves.get(name)
        if estimate.production:
            parameters = [PRODUCTION, *estimate.production]
        elif curve:
            block = Block(
                Frame(data.year, years),
                Typical(0, range(size)),
                {},
                {"spr0": forecast.per_recruit.ssb_per_recruit(0.0)},
            )
            parameters = list(curve.curves(None, block, size).T)
        else:
            parameters = [STEP, self.mean_recruits(estimate), 0.0, 0.0]
        curves = np.column_stack([dense(value, size) for value in (*parameters, 1.0)])
        vectors = (
            forecast.selectivity.T,
            estimate.natural_mortality,
            estimate.weight,
            estimate.maturity,
            forecast.tac_weight.T,
        )
        timing = ages.f_before_spawning, ages.m_before_spawning, ages.duration
        biology = np.stack(
            np.broadcast_arrays(*vectors, forecast.tac_weight.T * self.targets[name].price, *timing), axis=1
        )
        spawned = np.full(curve.lag if curve and curve.lag is not None else ages.first, np.nan)
        return [
            Outlook(dense(n), dense(b, years + 1, *b.shape), dense(c, years + 1, 5), spawned, ages.plus_group is True)
            for n, b, c in zip(forecast.numbers.T, biology, curves, strict=True)
        ]

    @staticmethod
    def _solved(problem: Problem, earlier: tuple[int, Floats] | None) -> Solution:
        if earlier:
            columns = np.minimum(np.array(problem.years) - earlier[0], earlier[1].shape[1] - 1)
            start = np.tensordot(earlier[1][:, columns], problem.spread, 2) / np.maximum(
                problem.spread.sum(axis=(0, 1)), 1
            )
            solution = solve(problem, [problem.within_caps(start)], 0)
            if solution.converged:
                return solution
        return optimum(problem)

    def advise_jointly(self, data: Mapping[str, Data]) -> Mapping[str, Advice]:
        first, names = next(iter(data.values())), list(self.targets)
        due = [
            first.first_year + self.horizon if target.year is None else target.year for target in self.targets.values()
        ]
        horizons = [year - first.year if year > first.year else self.rolling_years for year in due]
        years = range(first.year, first.year + max(horizons))
        forecasts = [self.forecast(data[name]) for name in names]
        outlooks = [
            self._outlooks(name, data[name], forecast, len(years))
            for name, forecast in zip(names, forecasts, strict=True)
        ]
        tac, f, final, best = np.full((4, len(names), first.size), np.nan)
        converged = np.zeros(first.size, bool)
        free = np.zeros(first.size, bool)
        plans = first.memory.setdefault("plans", {})
        for i, stocks in enumerate(zip(*outlooks, strict=True)):
            if all(np.isfinite(part).all() for stock in stocks for part in stock[:3]):
                # One F for all years could keep the limits only by not fishing, so they then bind the advice alone.
                changes = (self.max_increase, self.max_decrease) if self.strategy == "flexible" else (None, None)
                last = np.array([data[name].last_tac[i] for name in names])
                problem = Problem(self, stocks, years, horizons, Limits(None, None, last), self.strategy == "flexible")
                solution = self._solved(problem, plans.get(i))
                if changes != (None, None):  # limits are planned for only where they bind
                    problem = Problem(self, stocks, years, horizons, Limits(*changes, last), True)
                    if not meets(problem, solution.x, solution.held_to):
                        solution = self._solved(problem, plans.get(i))
                plans[i] = (first.year, problem.spread @ solution.x)
                converged[i] = solution.converged
                free[i] = not solution.within_limits
                tac[:, i], f[:, i] = problem.paths(solution.x)[:, CATCH, 0], problem.total[:, 0] @ solution.x
                final[:, i], best[:, i] = problem.at(solution.x).final[:, 0], solution.best_possible
        return {
            name: self.advice(
                data[name],
                forecasts[k],
                tac[k],
                {"f": f[k], "at_horizon": final[k], "out_of_reach": best[k] >= 0},
                converged=converged,
                unlimited=free | (f[k] == 0),
            )
            for k, name in enumerate(names)
        }

    def advise(self, data: Data) -> Advice:
        return self.advise_jointly({data.unit: data})[data.unit]
