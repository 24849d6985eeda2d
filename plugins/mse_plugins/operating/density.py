"""Equilibria of a stock whose parameters follow its own state.

Arrays have one value for each case on their last axis: a replicate, or an F. Each case is solved on its own, so the
answer does not depend on the size of a block.
"""

from collections.abc import Callable, Mapping

import numpy as np

from mse_core.kernels import Flags, Floats, ratio

#: What a stock comes to, by name. It includes the states.
Settled = dict[str, Floats]
#: From the states that the links are given, to what the stock then comes to.
Response = Callable[[Mapping[str, Floats]], Settled]

UNBOUNDED = "a stock's links to its own state let it grow without bound, so it has no reference points"
#: Below this share of where the search began, a stock has died out.
_EXTINCT = 1e-6
_MOST_STEPS = 40
_MOST_ROUNDS = 100


def _where(chosen: Flags, first: Settled, second: Settled) -> Settled:
    return {name: np.where(chosen, first[name], second[name]) for name in first}


def _excess(trial: Settled, name: str) -> Floats:
    """From -1 to 1: how far the state that results lies above the one that was tried."""
    return np.nan_to_num(ratio(trial[name] - trial["tried"], trial[name] + trial["tried"]), nan=1.0)


def _bracket(attempt: Callable[[Floats], Settled], name: str, start: Floats) -> tuple[Settled, Settled]:
    """The last two steps of a walk from `start`, the way the stock would go, until it would turn back."""
    before = after = attempt(start)
    rising = _excess(after, name) > 0
    walking = np.ones(len(start), bool)
    for _ in range(_MOST_STEPS):
        step = np.nan_to_num(after[name] / after["tried"], nan=4.0)
        step = np.where(rising, np.clip(step, 1.25, 4), np.clip(step, 1 / 4, 1 / 1.25))
        before, after = _where(walking, after, before), _where(walking, attempt(after["tried"] * step), after)
        walking &= ((_excess(after, name) > 0) == rising) & (after["tried"] > _EXTINCT * start)
        if not walking.any():
            break
    return before, after


def _balance(respond: Callable[[Floats], Settled], name: str, start: Floats, tolerance: float) -> Settled:
    """Where one state gives itself back, by the Illinois form of false position."""

    def attempt(state: Floats) -> Settled:
        return respond(state) | {"tried": state}

    older, newer = _bracket(attempt, name, start)
    older_gap, newer_gap = _excess(older, name), _excess(newer, name)
    enclosed = (older_gap > 0) != (newer_gap > 0)
    unbounded = ~enclosed & (newer_gap > 0)
    for _ in range(_MOST_ROUNDS):
        width = older["tried"] - newer["tried"]
        unsolved = enclosed & (np.abs(newer_gap) > tolerance) & (np.abs(width) > tolerance * newer["tried"])
        if not unsolved.any():
            break
        trial = attempt(newer["tried"] + np.where(unsolved, width * ratio(newer_gap, newer_gap - older_gap), 0.0))
        crossed = unsolved & ((_excess(trial, name) > 0) != (newer_gap > 0))
        older, older_gap = _where(crossed, newer, older), np.where(crossed, newer_gap, older_gap / 2)
        newer = _where(unsolved, trial, newer)
        newer_gap = _excess(newer, name)
    # At a threshold no state gives itself back, and the stock hovers. It gets the blend of both sides that stays there.
    older_miss, newer_miss = older[name] - older["tried"], newer[name] - newer["tried"]
    share = ratio(newer_miss, newer_miss - older_miss)
    blend: Settled = {key: newer[key] + share * (older[key] - newer[key]) for key in newer if key != "tried"}
    found = _where(enclosed & np.isfinite(older_miss), blend, newer)
    return {key: np.where(unbounded, np.nan, values) for key, values in found.items()}


def settled(respond: Response, start: Mapping[str, Floats], tolerance: float = 1e-11) -> Settled:
    """What the stock comes to when its links are given the very states that result. NaN where it grows without bound.

    Of several such equilibria, it is the first that is met from the states `start`.
    """
    if not start:
        return respond({})
    name, *others = start

    def with_others_settled(state: Floats) -> Settled:
        return settled(lambda rest: respond({name: state, **rest}), {key: start[key] for key in others}, tolerance)

    with np.errstate(all="ignore"):  # a trial far from the equilibrium may overflow
        usable = np.isfinite(start[name]) & (start[name] > 0)
        return _balance(with_others_settled, name, np.where(usable, start[name], 1.0), tolerance)


def greatest_yield(settled_at: Callable[[Floats], Settled], grid: Floats, points: int, rounds: int) -> Settled:
    """The equilibrium of greatest `catch`, with its `f`, on ever finer grids. F and results are (replicate, value)."""
    rows = np.arange(len(grid))
    for _ in range(rounds):
        best = settled_at(grid)["catch"].argmax(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, grid.shape[1] - 1)]
        grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, points)
    found = settled_at(grid)
    found["f"] = np.where(np.isnan(found["catch"]), np.nan, grid)
    return {name: values[rows, found["catch"].argmax(axis=1)] for name, values in found.items()}
