"""Solve a rebuilding problem: find the levels that can be held to, and then the best plan that holds them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mse_core.kernels import RICKER, Floats
from mse_plugins.planning.problem import Problem
from mse_plugins.planning.projection import CATCH, REVENUE
from mse_plugins.planning.search import MARGIN, ROOM, climb, meets, search
from mse_plugins.planning.trials import Trial, released, starts, trials

#: A smooth problem is taken to have one optimum once this many unlike starts have all led to it.
_AGREEING = 8


@dataclass(frozen=True)
class Solution:
    """The levels are by check of the problem."""

    x: Floats
    objective: float
    #: The highest level, where the wanted one is out of reach; otherwise NaN.
    best_possible: Floats
    #: The levels that the plan was held to; 0 where there is none.
    held_to: Floats
    within_limits: bool
    converged: bool


def _penalties(problem: Problem) -> Floats:
    """By check. Only the years of the plan carry one."""
    stocks, years = problem.checks
    return np.array([target.penalty for target in problem.targets])[stocks] * (years <= len(problem.years))


def value_of(problem: Problem, x: Floats) -> float:
    """The objective, less the penalties of eq. 4 in the penalty form."""
    point = problem.at(x)
    if problem.aims.form != "penalty":
        return float(point.objective[0])
    missed = np.maximum(problem.goals.wanted[problem.checks] - point.final[:, 0], 0.0)
    return float(point.objective[0] - _penalties(problem) @ missed)


def _pulled_back(problem: Problem, x: Floats, safe: Floats, levels: Floats) -> Floats:
    """The nearest point that meets the constraints, on the way to one that does."""
    for share in (0.0, *np.geomspace(1e-8, 1, 25)[:-1]):
        if meets(problem, x + share * (safe - x), levels):
            return x + share * (safe - x)
    return safe


def _breach(problem: Problem, x: Floats) -> float:
    """How far the largest change in catch is beyond its limit."""
    return -problem.at(x).room[:, 0].min(initial=0)


def _nearest(problem: Problem, levels: Floats, firm: bool) -> Floats:
    """A point that meets the levels and the limits, or the nearest found. Unless `firm`, the levels give way first."""

    def miss(x: Floats) -> float:
        short = np.maximum(levels - problem.at(x).final[:, 0], 0) / np.maximum(levels, 1e-300)
        return short.sum() * (1e9 if firm else 1) + 100 * _breach(problem, x)

    best, prices = problem.low, None if firm else np.ones(len(levels))
    for x in starts(problem, (), max(problem.aims.starts, 2)):
        for _ in range(3):  # the solver may stall just short of a feasible point, and goes on when restarted
            x = search(problem, x, levels * (1 + MARGIN), prices, 0.0)[0]
            if meets(problem, x, levels):
                return x
            best = min((best, x), key=miss)
            if not -ROOM < _breach(problem, x) < 1e-2:
                break
    return best


def _fallen_back(problem: Problem, wanted: Floats, best: Floats) -> Floats:
    """The wanted levels, with the fallback for those out of reach.

    Its share is of the best level before any was spent, or each new plan would take the share of a share.
    """
    stocks = problem.checks[0]
    spent = np.broadcast_to(problem.goals.spent, problem.goals.wanted.shape)[problem.checks]
    share = np.minimum(problem.aims.fallback_share * spent, 1 - 2 * MARGIN)
    levels = np.where(best >= wanted, wanted, best * share)
    # Where the horizon falls back, no other year asks for more.
    fallen = (best < wanted)[problem.due][stocks]
    return np.where(fallen, np.minimum(np.minimum(levels, best * share), levels[problem.due][stocks]), levels)


def attainable(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The levels that can be held to, a point that does so, and the best level where that falls short."""
    safe, wanted = problem.low, problem.goals.wanted[problem.checks]
    # Where more spawners can give fewer recruits, or under limits on change, the least F may not be the best.
    overcompensating = any((stock.curves[:, 0] == RICKER).any() for stock in problem.stocks)
    overcompensating = overcompensating or any(step.side < 0 for step in problem.steps)
    if not meets(problem, safe, wanted) and (overcompensating or _breach(problem, safe) > -ROOM):
        safe = _nearest(problem, wanted, False)
    broken = _breach(problem, safe) > -ROOM
    best = problem.at(problem.low if broken else safe).final[:, 0]
    levels = _fallen_back(problem, wanted, best)
    if broken:  # since the limits cannot be kept anyway, no target is given up for them
        safe = _nearest(problem, levels, True)
    return levels, safe, np.where(best >= wanted, np.nan, best)


class _Ascent:
    """The best plan so far, from a safe one."""

    def __init__(self, problem: Problem, levels: Floats, safe: Floats) -> None:
        self.problem, self.levels, self.safe = problem, levels, safe
        self.best, self.value, self.converged = safe, value_of(problem, safe), False
        #: The value at the end of each climb.
        self.reached: list[float] = []
        paths = problem.paths(next(starts(problem, (), 1)))[..., : len(problem.years)]
        self._gain = 1 / max(paths[:, CATCH if problem.aims.objective == "yield" else REVENUE].sum(), 1e-300)
        self._aim, self._prices = levels, None
        if problem.aims.form == "penalty":
            self._aim = problem.goals.wanted[problem.checks] * (_penalties(problem) > 0)
            self._prices = self._gain * self._aim * _penalties(problem)

    def _offer(self, x: Floats) -> float:
        value = value_of(self.problem, x)
        if value > self.value:
            self.best, self.value = x, value
        return value

    def climb_from(self, trial: Trial, steps: int = 400) -> None:
        start, good = trial
        if meets(self.problem, start, self.levels):
            self._offer(start)
        x, success = climb(self.problem, start, self._aim, self._prices, self._gain, good, steps)
        self.reached.append(self._offer(_pulled_back(self.problem, x, self.safe, self.levels)))
        self.converged |= success

    def explore(self, number: int) -> None:
        problem, first = self.problem, self.value
        for trial in islice(trials(problem, lambda: self.best), number):
            if not problem.steps and len(self.reached) >= _AGREEING and np.ptp(self.reached) <= 1e-5 * abs(self.value):
                break
            self.climb_from(trial, 25 + problem.low.size)
        if self.value > first + 1e-6 * abs(first):
            self.climb_from((self.best, None))


def solve(problem: Problem, given: Iterable[Floats] = (), more: int = 0, explored: int = 0) -> Solution:
    """The best plan found from the `given` points, `more` starts, and then up to `explored` trials of other timings.

    It is never worse than a feasible given one.
    """
    levels, safe, best_possible = attainable(problem)
    levels = levels * (problem.aims.form != "penalty")
    possible = meets(problem, safe, levels)
    if not (possible and (problem.high > problem.low).any()):
        return Solution(safe, value_of(problem, safe), best_possible, levels, possible, True)
    ascent = _Ascent(problem, levels, safe)
    for start in starts(problem, given, more):
        ascent.climb_from((start, None))
    for trial in released(problem, ascent.best):
        ascent.climb_from(trial)
    if explored:
        ascent.explore(explored)
    no_room = bool((problem.at(safe).final[:, 0] < levels * 1.0001).any())
    return Solution(ascent.best, ascent.value, best_possible, levels, True, ascent.converged or no_room)


def optimum(problem: Problem, effort: float = 1.0) -> Solution:
    """A flexible plan starts from the best constant one too, and so is never worse than it.

    Larger problems have fewer trials, since each takes longer. `effort` scales their number.
    """
    more, size = problem.aims.starts, max(problem.low.size, 10)
    explored = round(effort * more * min(60 * (10 / size), 300_000 / size**3))
    if not problem.flexible:
        return solve(problem, (), more, explored // 2)
    constant = Problem(problem.aims, problem.stocks, problem.years, problem.goals, problem.limits, False)
    return solve(problem, [problem.nearest_x(constant.spread @ solve(constant, (), more).x)], more - 1, explored)
