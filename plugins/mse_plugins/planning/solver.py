"""Solve a rebuilding problem by sequential quadratic programming, from several starts."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse_core.arrays import Floats
from mse_core.numerics.stock_recruit import RICKER
from mse_plugins.planning.problem import Problem
from mse_plugins.planning.projection import CATCH, REVENUE

#: The solver aims this far above each target, so that its tolerance never leaves a stock short.
_MARGIN = 1e-7
_ROOM = -1e-6


@dataclass(frozen=True)
class Solution:
    x: Floats
    objective: float
    #: By stock: the highest level at its horizon, where its target is out of reach; otherwise NaN.
    best_possible: Floats
    #: The levels that the plan was held to, by stock; 0 where there is none.
    held_to: Floats
    within_limits: bool
    converged: bool


def _search(problem: Problem, start: Floats, levels: Floats, prices: Floats | None, gain: float) -> tuple[Floats, bool]:
    """Maximise `gain` times the objective. With `prices`, each target may be missed at its price for each share of it;
    with no gain, the limits on change may be too.
    """
    from scipy.optimize import minimize

    size, aimed = start.size, np.flatnonzero(levels > 0)
    first, caps = problem.at(start), problem.shared_caps
    elastic = len(aimed) * (prices is not None), int(not gain and len(first.room) > 0)
    rows = len(aimed) + len(first.room) + len(caps)
    jacobian = np.zeros((rows, size + sum(elastic)))
    jacobian[np.arange(elastic[0]), size + np.arange(elastic[0])] = 1.0
    jacobian[len(aimed) : rows - len(caps), size + elastic[0] :] = 1.0
    jacobian[rows - len(caps) :, :size] = -caps[:, :-1]
    slack_prices = np.append([] if prices is None else prices[aimed], [100.0] * elastic[1])

    def objective(z: Floats) -> tuple[float, Floats]:
        point = problem.at(z[:size]).objective * gain
        return slack_prices @ z[size:] - point[0], np.concatenate([-point[1:], slack_prices])

    def margins(z: Floats) -> Floats:
        point = problem.at(z[:size])
        own = [
            point.final[aimed, 0] / levels[aimed] - 1 - _MARGIN,
            point.room[:, 0],
            caps[:, -1] - caps[:, :-1] @ z[:size],
        ]
        return np.concatenate(own) + jacobian[:, size:] @ z[size:]

    def gradients(z: Floats) -> Floats:
        point = problem.at(z[:size])
        jacobian[: rows - len(caps), :size] = np.vstack(
            [point.final[aimed, 1:] / levels[aimed, None], point.room[:, 1:]]
        )
        return jacobian.copy()

    slacks = [
        *np.maximum(1 - first.final[aimed, 0] / levels[aimed], 0)[: elastic[0]],
        *[-first.room[:, 0].min(initial=0)] * elastic[1],
    ]
    bounds = [*zip(problem.low, problem.high, strict=True), *[(0, None)] * sum(elastic)]
    constraints: Any = {"type": "ineq", "fun": margins, "jac": gradients} if rows else ()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        options = {"maxiter": 400, "ftol": 1e-9}
        found = minimize(
            objective,
            np.append(start, slacks),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options=options,
        )
    usable = np.isfinite(found.x).all()
    return problem.within_caps(found.x[:size]) if usable else start, bool(found.success and usable)


def meets(problem: Problem, x: Floats, levels: Floats) -> bool:
    point = problem.at(x)
    return bool((point.final[:, 0] >= levels).all() and point.room[:, 0].min(initial=0) >= _ROOM)


def value_of(problem: Problem, x: Floats) -> float:
    """The objective, less the penalties of eq. 4 in the penalty form."""
    point, penalised = problem.at(x), problem.aims.form == "penalty"
    missed = (
        t.penalty * max((t.level or 0.0) - final, 0.0)
        for t, final in zip(problem.targets, point.final[:, 0], strict=True)
    )
    return float(point.objective[0] - penalised * sum(missed))


def _pulled_back(problem: Problem, x: Floats, safe: Floats, levels: Floats) -> Floats:
    """The nearest point that meets the constraints, on the way to one that does."""
    for share in (0.0, *np.geomspace(1e-8, 1, 25)[:-1]):
        if meets(problem, x + share * (safe - x), levels):
            return x + share * (safe - x)
    return safe


def _starts(problem: Problem, given: Iterable[Floats], count: int) -> Iterator[Floats]:
    yield from given
    span = problem.within_caps(np.minimum(problem.high, problem.low + 1.0)) - problem.low
    for number in range(count):  # even shares first, then ones that differ by fishery and year
        shares = (0.5, 0.1)[number] if number < 2 else (np.arange(1, span.size + 1) * 0.618034 + number * 0.414214) % 1
        yield problem.within_caps(problem.low + span * shares)


def _breach(problem: Problem, x: Floats) -> float:
    """How far the largest change in catch is beyond its limit."""
    return -problem.at(x).room[:, 0].min(initial=0)


def _nearest(problem: Problem, levels: Floats, firm: bool) -> Floats:
    """A point that meets the levels and the limits, or the nearest found. Unless `firm`, the levels give way first."""

    def miss(x: Floats) -> float:
        short = np.maximum(levels - problem.at(x).final[:, 0], 0) / np.maximum(levels, 1e-300)
        return short.sum() * (1e9 if firm else 1) + 100 * _breach(problem, x)

    best, prices = problem.low, None if firm else np.ones(len(levels))
    for x in _starts(problem, (), max(problem.aims.starts, 2)):
        for _ in range(3):  # the solver may stall just short of a feasible point, and goes on when restarted
            x = _search(problem, x, levels * (1 + _MARGIN), prices, 0.0)[0]
            if meets(problem, x, levels):
                return x
            best = min((best, x), key=miss)
            if not -_ROOM < _breach(problem, x) < 1e-2:
                break
    return best


def _attainable(problem: Problem, wanted: Floats) -> tuple[Floats, Floats, Floats]:
    """The levels that can be held to, a point that does so, and the best level of each stock that falls short."""
    safe = problem.low
    # Under Ricker recruitment, or limits on change, the least F may not be the best.
    overcompensating = any((stock.curves[:, 0] == RICKER).any() for stock in problem.stocks)
    if not meets(problem, safe, wanted) and (overcompensating or _breach(problem, safe) > -_ROOM):
        safe = _nearest(problem, wanted, False)
    broken = _breach(problem, safe) > -_ROOM
    best = problem.at(problem.low if broken else safe).final[:, 0]
    levels = np.where(best >= wanted, wanted, best * problem.aims.fallback_share)
    if broken:  # since the limits cannot be kept anyway, no target is given up for them
        safe = _nearest(problem, levels, True)
    return levels, safe, np.where(best >= wanted, np.nan, best)


def solve(problem: Problem, given: Iterable[Floats] = (), starts: int | None = None) -> Solution:
    """The best plan found from the `given` points and `starts` more. It is never worse than a feasible given one."""
    wanted = np.array([target.level or 0.0 for target in problem.targets])
    penalised = problem.aims.form == "penalty"
    levels, safe, best_possible = _attainable(problem, wanted)
    levels = levels * (not penalised)
    best = safe
    converged = True
    possible = meets(problem, safe, levels)
    if possible and (problem.high > problem.low).any():
        points = list(_starts(problem, given, problem.aims.starts if starts is None else starts))
        middle = next(_starts(problem, (), 1))
        paths = problem.paths(middle)
        gain = 1 / max(paths[:, CATCH if problem.aims.objective == "yield" else REVENUE].sum(), 1e-300)
        prices = gain * wanted * [target.penalty for target in problem.targets] if penalised else None
        results = [_search(problem, point, wanted if penalised else levels, prices, gain) for point in points]
        candidates = [safe, *(_pulled_back(problem, x, safe, levels) for x, _ in results)]
        best = max(
            [*candidates, *(point for point in points if meets(problem, point, levels))],
            key=lambda x: value_of(problem, x),
        )
        converged = any(success for _, success in results) or bool(
            (problem.at(safe).final[:, 0] < levels * 1.0001).any()
        )
    return Solution(best, value_of(problem, best), best_possible, levels, possible, converged)


def optimum(problem: Problem) -> Solution:
    """A flexible plan starts from the best constant one too, and so is never worse than it."""
    if not problem.flexible:
        return solve(problem)
    constant = Problem(problem.aims, problem.stocks, problem.years, problem.horizons, problem.limits, False)
    by_year = constant.spread @ solve(constant).x
    return solve(problem, [np.tensordot(by_year, problem.spread, 2)], problem.aims.starts - 1)
