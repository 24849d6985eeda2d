"""Starts from which a search may reach a better optimum than it has.

Optima differ in the timing of pulses of fishing, and in the years that the SSB spends beyond a step in recruitment.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from mse_core.kernels import Flags, Floats
from mse_plugins.planning.problem import Problem

#: A start, and the steps that should give their higher recruitment; None for those that do at the start.
Trial = tuple[Floats, Flags | None]


def starts(problem: Problem, given: Iterable[Floats], number: int) -> Iterator[Floats]:
    yield from given
    span = problem.within_caps(np.minimum(problem.high, problem.low + 1.0)) - problem.low
    for at in range(number):  # even shares first, then ones that differ by fishery and year
        shares = (0.5, 0.1)[at] if at < 2 else (np.arange(1, span.size + 1) * 0.618034 + at * 0.414214) % 1
        yield problem.within_caps(problem.low + span * shares)


def _timings(problem: Problem, top: Floats) -> Iterator[Trial]:
    """Pulses that end in the last year, and closures at the start."""
    years = np.arange(len(problem.years))
    pulses = [years[::-1] % period == 0 for period in (2, 3, 4)]
    for fished in (years >= len(years) // 2, *pulses, years == years[-1], years % (len(years) - 1 or 1) == 0):
        yield problem.nearest_x(top * fished), None


def _retimed(problem: Problem, x: Floats, top: Floats, random: np.random.Generator) -> Trial:
    """One fishery's F is changed over a run of years: closed, at its most, shifted by a year, or in new pulses."""
    f, years = problem.spread @ x, len(problem.years)
    fishery = random.integers(len(f))
    first, last = np.sort(random.integers(years, size=2))
    own, most = f[fishery, first : last + 1], top[fishery, first : last + 1]
    match random.integers(6) if problem.flexible else -1:
        case 0:
            own[:] = 0.0
            own[-1] = most[-1]
        case 1:
            own[:] = 0.0
            own[0] = most[0]
        case 2 | 3 as way:
            own[:] = np.roll(own, 1 if way == 2 else -1)
        case 4:
            own[:] = most * (random.random(len(own)) < 0.4)
        case 5:
            f[fishery] = top[fishery] * (random.random(years) < random.uniform(0.2, 0.6))
        case _:
            f = top * random.random((len(f), 1)) ** 2
    return problem.nearest_x(f), None


def _restepped(problem: Problem, x: Floats, random: np.random.Generator) -> Trial:
    """A step, or a run of them, is given up or earned. Earning starts from a rest before it."""
    good = problem.clearance(x) >= 0
    first = int(random.integers(len(good)))
    step = problem.steps[first]
    run = np.array([s.stock == step.stock and s.year >= step.year for s in problem.steps])
    run &= np.cumsum(run) <= random.choice([1, 1, 2, 3, len(run)])
    f = problem.spread @ x
    if not good[first] and step.side > 0:
        f[problem.pressures[step.stock].shares.any(axis=0), : step.year] *= 0.5
    return problem.nearest_x(f), np.where(run, not good[first], good)


def released(problem: Problem, x: Floats) -> Iterator[Trial]:
    """The same plan, free of the steps that hold it back, if any do."""
    clearance = problem.clearance(x)
    if (np.abs(clearance) < 1e-5).any():
        yield x, clearance >= 1e-5


def trials(problem: Problem, best: Callable[[], Floats]) -> Iterator[Trial]:
    """Without end, and always the same. `best` gives the best plan so far."""
    random = np.random.default_rng(0)
    top = problem.spread @ np.minimum(problem.high, problem.low + 2.0)
    if problem.flexible:
        yield from _timings(problem, top)
    for turn in count():
        stepping = problem.steps and turn % 2
        yield _restepped(problem, best(), random) if stepping else _retimed(problem, best(), top, random)
