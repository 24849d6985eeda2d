"""A rebuilding problem in the form that a solver takes: an objective and constraints, with their gradients."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mse_core.kernels import STEP, Flags, Floats, ratio
from mse_plugins.planning.aims import Aims
from mse_plugins.planning.fishing import Pressure
from mse_plugins.planning.projection import BIOMASS, CATCH, F_BEFORE, REVENUE, SSB, START_SSB, Outlook, project


class Goals(NamedTuple):
    """The levels that the stocks should be at. Arrays are (stock, year), from the first year of the plan.

    They may go on after the plan. Those later years are fished at the least F, and so only keep the plan from leaving
    a stock that must fall.
    """

    #: 0 where there is none.
    wanted: Floats
    #: By stock: the year, counted from the first, in which its target falls due.
    horizons: Sequence[int]
    #: The best level before fishing went on with the target out of reach, over the best level now.
    spent: Floats | float = 1.0


class Limits(NamedTuple):
    """Limits on the change in each stock's catch. `last` is the catch before the plan, by stock; NaN if unknown."""

    increase: float | None
    decrease: float | None
    last: Floats
    #: The years for which advice stands. A flexible F is the same within them.
    interval: int = 1


class Point(NamedTuple):
    """The problem at one set of F. Each array has a value, then its gradient, on its last axis."""

    objective: Floats
    #: The SSB or biomass of each of the problem's `checks`.
    final: Floats
    #: How far each change in catch is within its limit, in catches of the stock's scale.
    room: Floats


class Step(NamedTuple):
    """A year's recruits that jump at a level of SSB which the plan can influence."""

    stock: int
    year: int
    spawned: int
    threshold: float
    above: float
    below: float

    @property
    def side(self) -> int:
        """1 where more recruits come above the threshold, and -1 where they come below it."""
        return 1 if self.above > self.below else -1


def _steps(at: int, stock: Outlook, years: int) -> list[Step]:
    lag, curves = stock.spawned.size, stock.curves[: years + 1]
    jumps = (curves[:, 0] == STEP) & (curves[:, 1] != curves[:, 3]) & (curves[:, 2] > 0)
    first = max(lag + (not stock.biology[0, F_BEFORE].any()), 1)
    return [Step(at, t, t - lag, *curves[t, [2, 1, 3]]) for t in np.flatnonzero(jumps).tolist() if t >= first]


class Problem:
    """`x` holds the free F: one for each fishery, or one for each fishery and open year."""

    def __init__(
        self, aims: Aims, stocks: Sequence[Outlook], years: range, goals: Goals, limits: Limits, flexible: bool
    ):
        self.aims, self.stocks, self.years, self.goals, self.limits = aims, stocks, years, goals, limits
        self.targets = list(aims.targets.values())
        self.flexible = flexible
        fisheries = list(aims.fisheries_in_force().values())
        span = range(years[0], years[0] + goals.wanted.shape[1] - 1)
        is_open = np.array([[aims.is_open(fishery, year) for year in span] for fishery in fisheries])
        #: Each fishery's least F, in the plan and after it.
        self.least = is_open * [[f.min_f] for f in fisheries]
        is_open = is_open[:, : len(years)]
        #: Each fishery's F in each year, as a matrix on x.
        spell = np.arange(len(years)) // (limits.interval if flexible else len(years))
        free = np.arange(len(fisheries))[:, None] * len(years) + spell
        self.spread = ((free[..., None] == np.unique(free[is_open] if flexible else free)) & is_open[..., None]) * 1.0
        self.pressures = [
            Pressure(aims.exposure(name, stock.numbers.size), self.spread, self.least[:, len(years) :])
            for name, stock in zip(aims.targets, stocks, strict=True)
        ]
        self._set_bounds()
        self.discount = (1 + aims.discount_rate) ** -np.arange(len(years), dtype=float)
        costs = np.array([f.cost / f.catchability * (aims.objective == "profit") for f in fisheries])
        self._cost = self.discount @ np.tensordot(costs, self.spread, 1)
        #: The row of each stock's projection that its target is for.
        self.rows = [BIOMASS if target.biomass else START_SSB for target in self.targets]
        is_due = np.arange(len(span) + 1) == np.array(goals.horizons)[:, None]
        #: The stocks and years whose levels count.
        self.checks = np.nonzero((goals.wanted > 0) | is_due)
        #: By stock: the check at its horizon.
        self.due = np.flatnonzero(is_due[self.checks])
        self._checked = [self.checks[1][self.checks[0] == at] for at in range(len(stocks))]
        self.steps = [step for at, stock in enumerate(stocks) for step in _steps(at, stock, len(years))]
        if self.steps and all(step.side > 0 for step in self.steps):  # most are on one side whatever the F
            crossed = (self.clearance(self.low) >= 0) & (self.clearance(self.high) < 0)
            self.steps = [step for step, may in zip(self.steps, crossed, strict=True) if may]
        self._held: list[Step] = []
        self._scales = [max(float(stock.numbers @ stock.biology[0, 2]) * 0.1, 1e-300) for stock in stocks]
        self._kept: tuple[bytes, Point] | None = None

    def _set_bounds(self) -> None:
        fisheries = self.aims.fisheries_in_force().values()
        owner = self.spread.any(axis=1).argmax(axis=0)
        each = zip(self.pressures, self.stocks, self.targets, strict=True)
        rows = np.vstack([pressure.caps(stock, target) for pressure, stock, target in each])
        self.low = np.array([f.min_f for f in fisheries])[owner]
        #: Whether the fisheries' least F alone break a bound, which then gives way.
        self.overruled = bool((rows[:, :-1] @ self.low > rows[:, -1] * (1 + 1e-9)).any())
        rows[:, -1] = np.maximum(rows[:, -1], rows[:, :-1] @ self.low)
        most = np.minimum(
            np.array([f.max_f for f in fisheries])[owner], ratio(rows[:, -1:], rows[:, :-1], np.inf).min(axis=0)
        )
        self.high = np.maximum(np.where(rows[:, :-1].any(axis=0), most, 0.0), self.low)
        rows = rows[rows[:, :-1] @ self.high > rows[:, -1] * (1 + 1e-12)]
        #: The bounds on total F that those on x do not imply, as rows of coefficients that end in the bound.
        self.shared_caps = rows if self.flexible or not len(rows) else np.unique(rows, axis=0)

    def aiming_at(self, wanted: Floats) -> "Problem":
        """The same problem, with other levels for the same stocks and years."""
        other = copy(self)
        other.goals = self.goals._replace(wanted=wanted)
        return other

    def paths(self, x: Floats) -> Floats:
        """The projections, as (stock, row, year)."""
        pairs = zip(self.stocks, self.pressures, strict=True)
        return np.array([project(stock, own.f(x), own.patterns, 0)[..., 0] for stock, own in pairs])

    def total_f(self, x: Floats) -> Floats:
        """As (stock, year)."""
        return np.array(
            [(p.levels(stock) @ x).max(axis=0) for stock, p in zip(self.stocks, self.pressures, strict=True)]
        )

    def nearest_x(self, by_fishery: Floats) -> Floats:
        """The x within the caps that is most like an F for each fishery and year."""
        return self.within_caps(np.tensordot(by_fishery, self.spread, 2) / np.maximum(self.spread.sum(axis=(0, 1)), 1))

    def clearance(self, x: Floats) -> Floats:
        """For each step: how far the SSB is on the side of more recruits, as a share of the threshold."""
        ssb = self.paths(x)[:, SSB] if self.steps else np.empty((0, 0))
        return np.array([s.side * (ssb[s.stock, s.spawned] / s.threshold - 1) for s in self.steps])

    def holding(self, good: Flags) -> "Problem":
        """The smooth problem in which these steps give their higher recruitment, and the SSB must earn it."""
        if not self.steps:
            return self
        other = copy(self)
        other.stocks = [stock._replace(curves=stock.curves.copy()) for stock in self.stocks]
        for step, high in zip(self.steps, good, strict=True):
            other.stocks[step.stock].curves[step.year, 1:3] = (max if high else min)(step.above, step.below), 0.0
        other._held, other._kept = [step for step, high in zip(self.steps, good, strict=True) if high], None
        return other

    def _earned(self, at: int, ssb: Floats) -> list[Floats]:
        held = [step for step in self._held if step.stock == at]
        if not held:
            return []
        rows = ssb[[step.spawned for step in held]] * [[step.side / step.threshold] for step in held]
        rows[:, 0] -= [step.side + 1e-7 for step in held]
        return [rows]

    def _gain(self, at: int, out: Floats) -> Floats:
        target, catch = self.targets[at], out[CATCH, : len(self.years)]
        gain = catch if self.aims.objective == "yield" else out[REVENUE, : len(self.years)]
        if target.price_halving and self.aims.objective != "yield":
            glut = 1 + catch[:, :1] / target.price_halving
            gain = gain / glut
            gain[:, 1:] -= gain[:, :1] * catch[:, 1:] / (glut * target.price_halving)
        total = self.discount @ gain
        if target.smoothing:
            gap = catch[:, 0] - (catch[:, 0].mean() if target.steady_catch is None else target.steady_catch)
            total[0] -= target.smoothing * gap @ gap
            total[1:] -= 2 * target.smoothing * gap @ catch[:, 1:]
        return total

    def _room(self, at: int, catch: Floats) -> list[Floats]:
        increase, decrease, last, _ = self.limits
        if last[at] > 0:
            catch = np.vstack([np.append(last[at], np.zeros(catch.shape[1] - 1)), catch])
        fished = np.append([True] * int(last[at] > 0), self.pressures[at].on_x.any(axis=(1, 2))).astype(bool)
        both = fished[:-1] & fished[1:]  # a closure is not held to the limits
        earlier, later = catch[:-1][both] / self._scales[at], catch[1:][both] / self._scales[at]
        rises = [] if increase is None else [earlier * (1 + increase) - later]
        for room in rises:  # so that a wide enough limit allows a rise from nothing
            room[:, 0] += 1e-12 * (1 + (increase or 0.0))
        return rises + ([] if decrease is None else [later - earlier * (1 - decrease)])

    def at(self, x: Floats) -> Point:
        if self._kept and self._kept[0] == x.tobytes():
            return self._kept[1]
        objective = -np.append(self._cost @ x, self._cost)
        finals = []
        rooms = []
        limited = self.limits.increase is not None or self.limits.decrease is not None
        for at, (stock, pressure, checked) in enumerate(zip(self.stocks, self.pressures, self._checked, strict=True)):
            out = project(stock, pressure.f(x), pressure.patterns, len(self.years))
            room = self._room(at, out[CATCH, : len(self.years)]) if limited else []
            in_f = np.concatenate(
                [self._gain(at, out)[None], out[self.rows[at], checked], *room, *self._earned(at, out[SSB])]
            )
            in_x = np.concatenate([in_f[:, :1], in_f[:, 1:] @ pressure.on_x.reshape(in_f.shape[1] - 1, x.size)], axis=1)
            objective += in_x[0]
            finals.append(in_x[1 : 1 + len(checked)])
            rooms.append(in_x[1 + len(checked) :])
        self._kept = x.tobytes(), Point(objective, np.concatenate(finals), np.concatenate(rooms))
        return self._kept[1]

    def within_caps(self, x: Floats) -> Floats:
        """x moved towards its lower bounds until no total F is above its cap."""
        x = np.where(x < self.low + 1e-11, self.low, np.minimum(x, self.high))
        rows, caps = self.shared_caps[:, :-1], self.shared_caps[:, -1]
        shares = ratio(caps - rows @ self.low, rows @ (x - self.low), np.inf)
        return x if shares.min(initial=1) >= 1 else self.low + (x - self.low) * max(shares.min() * (1 - 1e-12), 0.0)

    def then_least(self, at: int, first: Floats, years: int) -> Floats:
        """A stock's targeted level by year, under this F for each fishery and early year, and then the least."""
        by_fishery = self.least[:, np.minimum(np.arange(years), self.least.shape[1] - 1)]
        by_fishery[:, : first.shape[1]] = first
        return self.pressures[at].under(self.stocks[at].extended(years), by_fishery)[self.rows[at]]

    def first_year_met(self, at: int, level: float, longest: int = 200) -> int | None:
        """The first year in which the stock could be at this level, under the least F."""
        horizon = self.goals.horizons[at]
        reached = np.flatnonzero(self.then_least(at, self.least, longest)[horizon:] >= level)
        return self.years[0] + horizon + int(reached[0]) if len(reached) else None
