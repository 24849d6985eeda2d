"""A rebuilding problem in the form that a solver takes: an objective and constraints, with their gradients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse_core.arrays import Floats, ratio
from mse_plugins.planning.aims import Aims
from mse_plugins.planning.projection import BIOMASS, CATCH, REVENUE, START_SSB, Outlook, project


class Limits(NamedTuple):
    """Limits on the change in each stock's catch. `last` is the catch before the plan, by stock; NaN if unknown."""

    increase: float | None
    decrease: float | None
    last: Floats


class Point(NamedTuple):
    """The problem at one set of F. Each array has a value, then its gradient, on its last axis."""

    objective: Floats
    #: Each stock's SSB or biomass at its horizon.
    final: Floats
    #: How far each change in catch is within its limit, in catches of the stock's scale.
    room: Floats


class Problem:
    """`x` holds the free F: one for each fishery, or one for each fishery and open year."""

    def __init__(
        self,
        aims: Aims,
        stocks: Sequence[Outlook],
        years: range,
        horizons: Sequence[int],
        limits: Limits,
        flexible: bool,
    ):
        self.aims, self.stocks, self.years, self.horizons, self.limits = aims, stocks, years, horizons, limits
        self.targets = list(aims.targets.values())
        self.flexible = flexible
        fisheries = list(aims.fisheries_in_force().values())
        exposure = aims.exposure()
        is_open = np.array([[aims.is_open(fishery, year) for year in years] for fishery in fisheries])
        #: Each fishery's F in each year, as a matrix on x.
        self.spread = (
            np.eye(is_open.size)[:, is_open.ravel()]
            if flexible
            else np.repeat(np.eye(len(fisheries)), len(years), axis=0)
        )
        self.spread = self.spread.reshape(*is_open.shape, -1) * is_open[..., None]
        #: The same for each stock's total F.
        self.total = np.tensordot(exposure, self.spread, 1)
        owner = self.spread.any(axis=1).argmax(axis=0)
        self.caps = np.array([target.max_f for target in self.targets])
        most = np.minimum([f.max_f for f in fisheries], ratio(self.caps[:, None], exposure, np.inf).min(axis=0))
        self.low = np.array([f.min_f for f in fisheries])[owner]
        self.high = np.where(exposure.any(axis=0), most, 0.0)[owner]
        self.high = np.maximum(self.high, self.low)
        rows = np.concatenate(
            [self.total, np.broadcast_to(self.caps[:, None, None], (*self.total.shape[:2], 1))], axis=2
        )
        rows = rows.reshape(-1, rows.shape[2])
        rows = rows[rows[:, :-1] @ self.high > rows[:, -1] * (1 + 1e-12)]
        #: The bounds on total F that those on x do not imply, as rows of coefficients that end in the bound.
        self.shared_caps = rows if flexible or not len(rows) else np.unique(rows, axis=0)
        self.discount = (1 + aims.discount_rate) ** -np.arange(len(years), dtype=float)
        costs = np.array([f.cost / f.catchability * (aims.objective == "profit") for f in fisheries])
        self._cost = self.discount @ np.tensordot(costs, self.spread, 1)
        #: The row of each stock's projection that its target is for.
        self.rows = [BIOMASS if target.biomass else START_SSB for target in self.targets]
        self._scales = [max(float(stock.numbers @ stock.biology[0, 2]) * 0.1, 1e-300) for stock in stocks]
        self._kept: tuple[bytes, Point] | None = None

    def paths(self, x: Floats) -> Floats:
        """The projections, as (stock, row, year)."""
        return np.array([project(stock, f)[..., 0] for stock, f in zip(self.stocks, self.total @ x, strict=True)])

    def _gain(self, at: int, out: Floats) -> Floats:
        target, catch = self.targets[at], out[CATCH, :-1]
        gain = catch if self.aims.objective == "yield" else out[REVENUE, :-1]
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
        increase, decrease, last = self.limits
        if last[at] > 0:
            catch = np.vstack([np.append(last[at], np.zeros(len(catch))), catch])
        fished = np.append([True] * int(last[at] > 0), self.total[at].any(axis=1)).astype(bool)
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
        rooms = [np.empty((0, x.size + 1))]
        limited = self.limits.increase is not None or self.limits.decrease is not None
        for at, (stock, total) in enumerate(zip(self.stocks, self.total, strict=True)):
            out = project(stock, total @ x)
            room = self._room(at, out[CATCH, :-1]) if limited else []
            in_f = np.vstack([self._gain(at, out), out[self.rows[at], self.horizons[at]], *room])
            in_x = np.hstack([in_f[:, :1], in_f[:, 1:] @ total])
            objective += in_x[0]
            finals.append(in_x[1])
            rooms.append(in_x[2:])
        self._kept = x.tobytes(), Point(objective, np.array(finals), np.vstack(rooms))
        return self._kept[1]

    def within_caps(self, x: Floats) -> Floats:
        """x moved towards its lower bounds until no total F is above its cap."""
        x = np.where(x < self.low + 1e-11, self.low, np.minimum(x, self.high))
        rows, caps = self.shared_caps[:, :-1], self.shared_caps[:, -1]
        shares = ratio(caps - rows @ self.low, rows @ (x - self.low), np.inf)
        return x if shares.min(initial=1) >= 1 else self.low + (x - self.low) * max(shares.min() * (1 - 1e-12), 0.0)

    def first_year_met(self, at: int, level: float, longest: int = 200) -> int | None:
        """The first year in which the stock could be at this level, under the least F."""
        least = self.total[at] @ self.low
        f = np.append(least, np.full(longest - len(least), least[-1]))
        reached = np.flatnonzero(
            project(self.stocks[at].extended(longest), f)[self.rows[at], self.horizons[at] :, 0] >= level
        )
        return self.years[0] + self.horizons[at] + int(reached[0]) if len(reached) else None
