"""What a manager who plans again each year carries from one plan to the next."""

from collections.abc import Sequence

import numpy as np

from mse_core.kernels import Floats, ratio
from mse_plugins.planning.aims import LONGEST_PLAN
from mse_plugins.planning.problem import Goals, Problem
from mse_plugins.planning.solver import Solution

#: The years ahead for which the cost of past fishing is kept.
_AHEAD = 2 * LONGEST_PLAN
#: A level this near its target has reached it.
_REACHED = 1 - 1e-6


class Course:
    """One replicate's deadlines and margins, and its last plan.

    A target holds in every year from its deadline on. A stock that is then found below it gets a new deadline, which
    is not put off, and must climb towards it in a straight line.
    """

    def __init__(self, deadlines: Sequence[int], years_to_return: int, interval: int) -> None:
        #: By stock: the multiple of its target that is aimed at.
        self.margins: Floats = np.ones(len(deadlines))
        self._interval = min(interval, LONGEST_PLAN)
        self._first_deadlines = np.array(deadlines)
        self._deadlines, self._years_to_return = np.array(deadlines), years_to_return
        self._spent = np.ones((len(deadlines), _AHEAD + 1))
        self._last: tuple[Problem, Solution] | None = None

    def _count_spent(self, year: int) -> None:
        """Add what the fishing since the last plan took from the best levels, where a target was out of reach."""
        assert self._last
        problem, solution = self._last
        spent, elapsed = np.ones_like(self._spent), min(year - problem.years[0], _AHEAD)
        fished = (problem.spread @ solution.x)[:, np.minimum(np.arange(elapsed), len(problem.years) - 1)]
        for at in set(problem.checks[0][solution.best_possible >= 0].tolist()):
            lost = ratio(problem.then_least(at, fished[:, :0], _AHEAD), problem.then_least(at, fished, _AHEAD), 1.0)
            spent[at, : _AHEAD + 1 - elapsed] = (self._spent[at] * np.maximum(lost, 1.0))[elapsed:]
        self._spent = spent

    def goals(self, year: int, levels: Floats, now: Floats, after: int) -> tuple[range, Goals]:
        """The years to plan for and their goals, which go on for `after` more. `now` is where the stocks are."""
        if self._last:
            self._count_spent(year)
        past = year >= self._first_deadlines
        renewed = np.where(year >= self._deadlines, year + self._years_to_return, self._deadlines)
        self._deadlines = np.where(past, np.where(now >= levels * _REACHED, year, renewed), self._deadlines)
        horizons = np.maximum(self._deadlines - year, 1)
        length = int(max(horizons.max(), self._years_to_return * past.any(), self._interval))
        progress = np.arange(length + after + 1) / horizons[:, None]
        climbing = (now[:, None] + (levels - now)[:, None] * progress) * (past[:, None] & (progress > 0))
        wanted = np.where(progress >= 1, levels[:, None], climbing)
        return range(year, year + length), Goals(wanted, horizons.tolist(), self._spent[:, : wanted.shape[1]])

    def start_for(self, problem: Problem) -> Floats | None:
        """The last plan, moved on to these years."""
        if not self._last:
            return None
        earlier, solution = self._last
        columns = np.minimum(np.array(problem.years) - earlier.years[0], len(earlier.years) - 1)
        return problem.nearest_x((earlier.spread @ solution.x)[:, columns])

    def follow(self, problem: Problem, solution: Solution) -> None:
        self._last = problem, solution
