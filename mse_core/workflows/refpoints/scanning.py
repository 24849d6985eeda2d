"""Choose the values of F for each run, and simulate them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.base.errors import RunError
from mse_core.loop.side_by_side import takes_copies
from mse_core.numerics.resampling import Resamples
from mse_core.study.model import Scenario
from mse_core.workflows.refpoints.curves import Curve, f_at_limit, f_msy, f_msy_range, point_of_curve
from mse_core.workflows.refpoints.simulation import Case, Design, LastYears, simulate_cases

#: No point is sought outside these values of F.
LEAST_F, MOST_F = 0.001, 5.0
#: The most years of all cases and replicates that are held at once.
_HELD = 2_000_000


class Run(NamedTuple):
    """`risk` is the share of years below Blim that defines its point."""

    trigger: float
    with_error: bool
    risk: float


class Scan:
    """The runs of one stock, by name, and their `curves` so far. `limit` is Blim for each replicate, or NaN."""

    def __init__(self, scenario: Scenario, design: Design, runs: Mapping[str, Run], limit: Floats) -> None:
        self.runs, self.curves = runs, dict[str, Curve]()
        count, size = len(limit), scenario.operating_model.block_size()
        self._blocks = [range(start, min(start + size, count)) for start in range(0, count, size)]
        self._simulate = partial(simulate_cases, scenario, design)
        self._together = max(size // count, 1) if takes_copies(scenario) else 1
        self._batch = max(_HELD // (count * design.pooled), 1)
        self._limit, self._resamples = limit, Resamples(count, np.arange(count))
        self._subject = f"'{design.stock}' in the scenario '{scenario.name}'"

    def _years(self, cases: Sequence[Case]) -> list[LastYears]:
        step = -(-len(cases) // -(-len(cases) // self._together))
        groups = [cases[start : start + step] for start in range(0, len(cases), step)]
        by_block = [[own for group in groups for own in self._simulate(block, group)] for block in self._blocks]
        return [LastYears(*np.concatenate(parts, axis=-1)) for parts in zip(*by_block, strict=True)]

    def add(self, grids: Mapping[str, Floats]) -> None:
        """Simulate these runs at these values of F."""
        wanted = [(name, float(f)) for name, grid in grids.items() for f in grid]
        parts = {name: [self.curves[name]] if name in self.curves else [] for name in grids}
        for batch in (wanted[start : start + self._batch] for start in range(0, len(wanted), self._batch)):
            cases = [Case(f, self.runs[name].trigger, self.runs[name].with_error) for name, f in batch]
            for (name, f), years in zip(batch, self._years(cases), strict=True):
                if not all(np.isfinite(values).all() for values in years):
                    raise RunError(f"the SSB or catch of {self._subject} is not finite at F = {f:.3g}")
                parts[name].append(point_of_curve(f, years, self._limit, self.runs[name].risk, self._resamples))
        self.curves |= {name: Curve.joined(own) for name, own in parts.items()}


def _crossings(name: str, curve: Curve) -> list[float]:
    """Those of the run's points that are read between two values of F, and that the grid holds."""
    points = [f_at_limit(curve), *(f_msy_range(curve) if name == "with_error" else ())]
    return [float(own[0]) for own in points if np.isfinite(own[0])]


def _rounded(grid: Sequence[float] | Floats) -> Floats:
    return np.unique([float(f"{f:.4g}") for f in grid])


def _further(name: str, curve: Curve) -> list[float]:
    """Twice the highest F, or half the lowest above zero, if a point may lie that way."""
    low, high, is_yield, landed = curve.f[1], curve.f[-1], name == "with_error", curve.landings[0].any()
    above = (curve.margin[0] >= 1).all() or (is_yield and landed and np.isnan(f_msy_range(curve)[1][0]))
    below = min(_crossings(name, curve), default=low) < low or (is_yield and not landed)
    return [low / 2] * bool(below and low > LEAST_F) + [min(2 * high, MOST_F)] * bool(above and high < MOST_F)


def _enclose(scan: Scan) -> None:
    while grids := {name: _rounded(f) for name, curve in scan.curves.items() if (f := _further(name, curve))}:
        scan.add(grids)


def _dividing(grid: Floats, weights: Floats, count: int) -> Floats:
    """`count` more values. Each goes to the step of the grid whose pieces are then widest, by its weight."""
    pieces = np.ones(len(grid) - 1, int)
    for _ in range(count if weights.any() else 0):
        pieces[(weights * np.diff(grid) / pieces).argmax()] += 1
    inner = [np.linspace(grid[step], grid[step + 1], own + 1)[1:-1] for step, own in enumerate(pieces)]
    return np.setdiff1d(_rounded(np.concatenate(inner)), grid)


def _spanning(grid: Floats, top: float, count: int) -> Floats:
    """Values that make the grid `count` long, and even up to about `top`."""
    near = np.abs(grid / top - 1).min() < 0.1
    ends = grid if near or len(grid) >= count else np.union1d(grid, _rounded([top]))
    return np.union1d(np.setdiff1d(ends, grid), _dividing(ends, 1.0 * (ends[:-1] < 0.9 * top), count - len(ends)))


def _beside_the_limit(curve: Curve, count: int) -> Floats:
    """Values that make the grid `count` long, in the step that holds the F of the run's risk, or else in any."""
    holds = np.arange(1, len(curve.f)) == np.searchsorted(curve.f, f_at_limit(curve)[0])
    return _dividing(curve.f, 1.0 * (holds | ~holds.any()), count - len(curve.f))


def search(scan: Scan, guess: float, count: int) -> None:
    """Simulate `count` values of F in each run, or as many more as it takes to enclose its points.

    F is doubled and halved from a guess at Fmsy. Three quarters of the values then span the points evenly.
    The rest go where the risk reaches its bound, since SSB falls steeply there.
    """
    scan.add(dict.fromkeys(scan.runs, _rounded(np.clip(guess, 0.01, 1.0) * np.array([0, 0.5, 1, 2]))))
    _enclose(scan)
    rough = {name: _crossings(name, curve) for name, curve in scan.curves.items()}
    yields = scan.curves["with_error"]
    for_yield = max(np.nan_to_num([f_msy_range(yields)[1][0], f_msy(yields)[0]])) or MOST_F
    highest = {name: max([for_yield, *rough["exact"], *own]) for name, own in rough.items()}
    highest["with_error"] = 1.3 * for_yield
    tops = {name: min(1.25 * f, MOST_F) for name, f in highest.items()}
    scan.add({name: _spanning(own.f, tops[name], count - count // 4) for name, own in scan.curves.items()})
    _enclose(scan)
    scan.add({name: _beside_the_limit(own, count) for name, own in scan.curves.items()})
