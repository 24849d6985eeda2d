"""Climb from one start to a local optimum, by sequential quadratic programming."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from mse_core.kernels import Flags, Floats
from mse_plugins.planning.problem import Problem

#: The solver aims this far above each target, so that its tolerance never leaves a stock short.
MARGIN = 1e-7
ROOM = -1e-6


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def search(
    problem: Problem, start: Floats, levels: Floats, prices: Floats | None, gain: float, steps: int = 400
) -> tuple[Floats, bool]:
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
            point.final[aimed, 0] / levels[aimed] - 1 - MARGIN,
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
    with warnings.catch_warnings(), _thread_pools().limit(limits=1):  # the matrices are small, and idle threads spin
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        options = {"maxiter": steps, "ftol": 1e-8}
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
    return bool((point.final[:, 0] >= levels).all() and point.room[:, 0].min(initial=0) >= ROOM)


def climb(
    problem: Problem,
    start: Floats,
    levels: Floats,
    prices: Floats | None,
    gain: float,
    good: Flags | None = None,
    steps: int = 400,
) -> tuple[Floats, bool]:
    """`search`, for a problem that may have jumps. A gradient cannot see a step in recruitment, so the years of high
    recruitment are held: those that are `good`, or else those of the start.
    """
    good = problem.clearance(start) >= 0 if good is None else good
    # Few levels after the plan bind, so those far from it are left out until they are missed.
    counted = (problem.checks[1] <= len(problem.years)) | (problem.at(start).final[:, 0] < 1.02 * levels)
    for _ in range(6):
        start, success = search(problem.holding(good), start, levels * counted, prices, gain, steps)
        missed = ~counted & (problem.at(start).final[:, 0] < levels)
        gained = ~good & (problem.clearance(start) >= 0)
        if not (missed.any() or gained.any()):
            break
        counted, good = counted | missed, good | gained
    return start, success
