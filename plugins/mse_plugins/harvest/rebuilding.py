"""The rebuilding optimiser as a harvest algorithm."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from mse_core.kernels import STEP, Floats, dense
from mse_core.plugin import Advice, Data, Faults, Forecast, Frame, Setup, StockRecruit, all_idle, alternatives, setting
from mse_plugins.biology.recruitment import Curve
from mse_plugins.harvest.assessed import Assessed
from mse_plugins.planning import beliefs
from mse_plugins.planning.aims import LONGEST_PLAN, ONE_AGE, Aims
from mse_plugins.planning.course import Course
from mse_plugins.planning.margins import Doubt, margins
from mse_plugins.planning.problem import Limits, Problem
from mse_plugins.planning.projection import CATCH, MATURITY, PRODUCTION, WEIGHT, Outlook, generation
from mse_plugins.planning.search import meets
from mse_plugins.planning.solver import Solution, optimum, solve

#: Every replicate makes a first plan, so each has only this share of the trials of `mse plan`, and only for steps.
_EFFORT = 0.1


class Rebuilding(Assessed, Aims):
    """Optimises a rebuilding plan each year from the stock estimates, and advises its first year's catches
    (Gröger et al. 2007).

    Once a stock's horizon has come, its target holds in every year.
    """

    type: ClassVar[str] = "rebuilding"
    joint: ClassVar[bool] = True
    cost: ClassVar[float] = 3000.0

    horizon: int = setting(
        10, "Targets without a year are for this long after management begins", "years", ge=1, le=LONGEST_PLAN
    )
    rolling_years: int = setting(
        5,
        "The length of later plans, and the time that a stock below its target has to return",
        "years",
        ge=1,
        le=LONGEST_PLAN,
    )
    curves: dict[str, StockRecruit] = setting(
        {}, "By stock: the stock-recruit function assumed; by default mean recruitment"
    )
    estimate_cv: float | None = setting(
        None, "For a target's probability: the CV of the estimates; by default that of a `stock_estimate`", ge=0, le=10
    )
    estimate_autocorrelation: float | None = setting(None, "Of their errors; with the same default", gt=-1, lt=1)
    implementation_cv: float = setting(
        0.0, "For a target's probability: the CV of the catch about the TAC", ge=0, le=10
    )

    def faults_in(self, frame: Frame) -> Faults:
        if frame.layout:
            yield from self.aim_faults({name: unit.ages or ONE_AGE for name, unit in frame.layout.units.items()})
        for name, curve in self.curves.items():
            if name not in self.targets or not isinstance(curve, Curve):
                yield f"curves.{name}", "should be a built-in function, for a stock under targets"
            else:
                yield from ((f"curves.{name}.{key}", text) for key, text in beliefs.curve_faults(curve))
        for name, target in self.targets.items():
            if target.year is not None and target.year > frame.first_year + LONGEST_PLAN:
                yield f"targets.{name}.year", f"should be at most {LONGEST_PLAN} years ahead"

    @property
    def _has_margins(self) -> bool:
        return any(map(self.chance_for, self.targets.values()))

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        yield from self.idle_aims()
        for name, fishery in self.fisheries.items():
            if self.objective != "profit" or not fishery.cost:
                yield f"fisheries.{name}.catchability", "effort has no cost"
        for name, curve in self.curves.items():
            if name in self.targets and isinstance(curve, Curve):
                idle = beliefs.idle_curve_keys(curve, self.chance_for(self.targets[name]) > 0)
                yield from ((f"curves.{name}.{key}", text) for key, text in idle)
        if not self._has_margins:
            yield from all_idle(
                "no target has a probability", "estimate_cv", "estimate_autocorrelation", "implementation_cv"
            )

    def doubts_in(self, setup: Setup) -> Faults:
        yield from super().doubts_in(setup)
        for name, unit in setup.frame.layout.units.items() if setup.frame.layout else ():
            if name in self.targets and self.targets[name].ssb and unit.ages and not unit.ages.spawns_at_start:
                lower = "the SSB in the results and the risk is that at spawning time, which is lower"
                yield f"targets.{name}.ssb", f"is for the start of the year; {lower}"

    def _lag(self, name: str, forecast: Forecast) -> int:
        lag = self.curves[name].lag if name in self.curves else None
        return 0 if forecast.estimate.production else forecast.estimate.ages.first if lag is None else lag

    def _outlooks(self, name: str, data: Data, forecast: Forecast, years: int) -> list[Outlook]:
        estimate, curve, lag = forecast.estimate, self.curves.get(name), self._lag(name, forecast)
        if isinstance(curve, Curve) and not estimate.production:
            curves = beliefs.stated_curves(curve, data, forecast, 0 if curve.steady() else years)
        else:
            level = (
                [PRODUCTION, *estimate.production]
                if estimate.production
                else [STEP, self.mean_recruits(estimate), 0, 0]
            )
            curves = np.column_stack([dense(value, data.size) for value in level])[:, None]
        elapsed = data.year - data.first_year
        prices = np.array([np.ravel(self.targets[name].price_after(elapsed + t)) for t in range(years + 1)])
        return beliefs.outlooks(forecast, curves, beliefs.past_ssb(forecast, lag), prices)

    def _believed(self, key: str, data: Data) -> float | None:
        """A setting on the errors of the estimates, or else what their stream states."""
        stated = (series.info.get(key) for need in self.assessment.needs() for series in data.all(need))
        return next(stated, None) if getattr(self, key) is None else getattr(self, key)

    def _doubts(self, name: str, data: Data, forecast: Forecast) -> list[Doubt]:
        """By replicate. Without a curve, recruitment is taken to vary as its estimates have."""
        estimate, curve = forecast.estimate, self.curves.get(name)
        guessed = np.minimum(data.year - estimate.year + np.isnan(estimate.numbers[:, 0]), estimate.ages.count)
        sigmas = dense(alternatives(curve.sigma).mean(), data.size) if curve else beliefs.recruitment_sd(forecast)
        if estimate.production:  # it has no recruits, and a curve's sigma is then that of its biomass
            guessed, sigmas = 0 * guessed, sigmas * bool(curve)
        correlation, is_mean = (
            (float(alternatives(curve.autocorrelation).mean()), curve.bias_correct)
            if curve
            else (0.0, self.recruitment == "arithmetic")
        )
        cv, persistence = (self._believed(key, data) or 0.0 for key in ("estimate_cv", "estimate_autocorrelation"))
        return [
            Doubt(cv, persistence, self.implementation_cv, sigma, correlation, is_mean, int(count))
            for sigma, count in zip(sigmas, guessed, strict=True)
        ]

    @staticmethod
    def _solved(problem: Problem, start: Floats | None) -> Solution:
        solution = None if start is None else solve(problem, [start])
        return solution if solution and solution.converged else optimum(problem, _EFFORT * bool(problem.steps))

    def _planned(
        self, course: Course, year: int, stocks: Sequence[Outlook], doubts: list[Doubt], last_tacs: Floats
    ) -> tuple[Problem, Solution]:
        """One replicate's plan."""
        levels = np.array([target.level or 0.0 for target in self.targets.values()])
        now = [
            stock.numbers @ (stock.biology[0, WEIGHT] * (1.0 if target.biomass else stock.biology[0, MATURITY]))
            for stock, target in zip(stocks, self.targets.values(), strict=True)
        ]
        years, goals = course.goals(year, levels, np.array(now), max(map(generation, stocks)))
        stocks, flexible = [stock.extended(goals.wanted.shape[1] - 1) for stock in stocks], self.strategy == "flexible"
        problem = Problem(self, stocks, years, goals, Limits(None, None, last_tacs, self.interval), flexible)
        start = course.start_for(problem)
        if self._has_margins and start is None:
            # They are set once. Set anew each year, they would give up every lead and could not make up every loss.
            start = solve(problem, (), 1).x
            start = solve(problem.aiming_at(goals.wanted * margins(problem, start, doubts)[:, None]), [start]).x
            course.margins, start = margins(problem, start, doubts), None
        problem = problem.aiming_at(goals.wanted * course.margins[:, None])
        solution = self._solved(problem, start)
        # One F for all years could keep the limits only by not fishing, so they then bind the advice alone.
        if flexible and (self.max_increase, self.max_decrease) != (None, None):
            problem = Problem(
                self,
                stocks,
                years,
                problem.goals,
                Limits(self.max_increase, self.max_decrease, last_tacs, self.interval),
                True,
            )
            if not meets(problem, solution.x, solution.held_to):  # limits are planned for only where they bind
                solution = self._solved(problem, start)
        course.follow(problem, solution)
        return problem, solution

    def advise_jointly(self, data: Mapping[str, Data]) -> Mapping[str, Advice]:
        first, names = next(iter(data.values())), list(self.targets)
        due = [first.first_year + self.horizon if own.year is None else own.year for own in self.targets.values()]
        forecasts = {name: self.forecast(data[name]) for name in names}
        ahead = max(max(due) - first.year, self.rolling_years, self.interval)
        outlooks = [self._outlooks(name, data[name], own, ahead) for name, own in forecasts.items()]
        doubts = [self._doubts(name, data[name], own) for name, own in forecasts.items() if self._has_margins]
        tac, f, final, best = np.full((4, len(names), first.size), np.nan)
        converged, free, overruled = np.zeros((3, first.size), bool)
        courses = first.memory.setdefault("courses", {})
        for i, stocks in enumerate(zip(*outlooks, strict=True)):
            if all(np.isfinite(part).all() for stock in stocks for part in stock[:3]):
                course = courses.setdefault(i, Course(due, self.rolling_years, self.interval))
                last = np.array([data[name].last_tac[i] for name in names])
                problem, solution = self._planned(course, first.year, stocks, [own[i] for own in doubts], last)
                converged[i], free[i], overruled[i] = solution.converged, not solution.within_limits, problem.overruled
                standing = problem.paths(solution.x)[:, CATCH, : min(self.interval, len(problem.years))]
                tac[:, i], f[:, i] = standing.mean(axis=1), problem.total_f(solution.x)[:, 0]
                final[:, i], best[:, i] = (
                    problem.at(solution.x).final[problem.due, 0],
                    solution.best_possible[problem.due],
                )
        advice = {}
        for k, (name, target) in enumerate(self.targets.items()):
            first_margin = bool(self.chance_for(target)) and first.last_advised is None
            few_recruits = np.isfinite(forecasts[name].estimate.past_numbers[..., 0]).sum(axis=1) < 5
            warnings: dict[str, Any] = {
                "had too few recruits to know how they vary, for a target's probability; give a curve with a sigma": (
                    few_recruits
                    & (first_margin and name not in self.curves and not forecasts[name].estimate.production)
                ),
                "fished above a bound on F, since the fisheries' min_f add up to more": overruled,
                "took its estimates as exact in a target's probability; give estimate_cv": bool(
                    first_margin and self._believed("estimate_cv", data[name]) is None
                ),
            }
            details = {"f": f[k], "at_horizon": final[k], "out_of_reach": best[k] >= 0}
            flags = {"converged": converged, "unlimited": free | (f[k] == 0), "warnings": warnings}
            advice[name] = self.advice(data[name], forecasts[name], tac[k], details, **flags)
        return advice

    def advise(self, data: Data) -> Advice:
        return self.advise_jointly({data.unit: data})[data.unit]
