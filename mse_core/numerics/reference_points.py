"""Reference points, on the timing of the operating model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from mse_core.base.arrays import Floats, dense, ratio

#: The highest F at which a reference point is looked for.
F_SEARCH_LIMIT = 10.0
_FIRST_GRID, _FINER_GRID = np.append(0.0, np.geomspace(0.002, F_SEARCH_LIMIT, 60)), np.linspace(0, 1, 13)


@dataclass(frozen=True)
class Ages:
    """The age classes of a stock and their timing."""

    first: int
    count: int
    plus_group: bool | Literal["caught_out"] = True
    fbar_ages: tuple[int, int] | None = None
    f_before_spawning: float | tuple[float, ...] = 0.0
    m_before_spawning: float | tuple[float, ...] = 0.0

    @property
    def values(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.count)

    @cached_property
    def duration(self) -> Floats:
        from mse_core.numerics.catch import CAUGHT_OUT

        return np.append(np.ones(self.count - 1), CAUGHT_OUT if self.plus_group == "caught_out" else 1.0)

    @cached_property
    def spawns_at_start(self) -> bool:
        return not (np.any(self.f_before_spawning) or np.any(self.m_before_spawning))

    def span(self, first: int, last: int) -> slice:
        return slice(first - self.first, last - self.first + 1)

    def fbar(self, f: Floats) -> Floats:
        """The mean of F over `fbar_ages`, which are on the last axis; without them, the highest F."""
        if self.fbar_ages is None:
            return f.max(axis=-1)
        # Both ways add in order, so that the result does not depend on the size of a block.
        own = np.asarray(f[..., self.span(*self.fbar_ages)], float)
        if own.size < 500:
            return own.cumsum(axis=-1)[..., -1] / own.shape[-1]
        total = own[..., 0].copy()
        for age in range(1, own.shape[-1]):
            total += own[..., age]
        return total / own.shape[-1]

    def scaled(self, selectivity: Floats) -> Floats:
        """Selectivity such that F is the mean over `fbar_ages`; without them, unchanged."""
        return selectivity if self.fbar_ages is None else ratio(selectivity, self.fbar(selectivity)[..., None])

    def to_spawning(self, f: Floats, m: Floats) -> Floats:
        """Survival from the start of the year to spawning, with age on the last axis."""
        return np.exp(-f * np.asarray(self.f_before_spawning) - m * np.asarray(self.m_before_spawning))


class Equilibrium(NamedTuple):
    f: Floats
    catch: Floats
    ssb: Floats
    biomass: Floats
    recruits: Floats


class Lifetime(ABC):
    """What one recruit comes to under a lasting F, and so where a stock settles. Results are by replicate."""

    size: int

    @abstractmethod
    def on_grid(self, f: Floats) -> Floats:
        """Yield, SSB and biomass for each recruit, stacked, for F of shape (replicate, value)."""

    @abstractmethod
    def at_start_of_year(self) -> "Lifetime":
        """The same stock, with SSB counted at the start of the year."""

    def _at(self, f: Any) -> Floats:
        values = np.asarray(f, float)
        grid = values if values.ndim == 2 else values.reshape(self.size if values.ndim else 1, -1)
        out = self.on_grid(dense(grid, self.size, grid.shape[1]))
        return out if values.ndim == 2 else out.reshape(3, -1)

    def yield_per_recruit(self, f: Any) -> Floats:
        return self._at(f)[0]

    def ssb_per_recruit(self, f: Any) -> Floats:
        return self._at(f)[1]

    def equilibrium(self, f: Any, recruits_at: Callable[[Floats], Floats]) -> Equilibrium:
        """Where the stock settles. `recruits_at` maps SSB per recruit, as (replicate, value), to recruits."""
        harvest, spr, biomass = self._at(f)
        recruits = recruits_at(spr.reshape(self.size, -1)).reshape(spr.shape)
        return Equilibrium(dense(f, *spr.shape), harvest * recruits, spr * recruits, biomass * recruits, recruits)

    def msy(self, recruits_at: Callable[[Floats], Floats]) -> Equilibrium:
        """The equilibrium of greatest yield. Ever finer grids find it even at a hockey stick's corner."""
        grid, rows = dense(_FIRST_GRID, self.size, len(_FIRST_GRID)), np.arange(self.size)
        for _ in range(10):
            harvest, spr, _ = self.on_grid(grid)
            best = (harvest * recruits_at(spr)).argmax(axis=1)
            f = grid[rows, best]
            low = grid[rows, np.maximum(best - 1, 0)]
            high = grid[rows, np.minimum(best + 1, grid.shape[1] - 1)]
            grid = low[:, None] + (high - low)[:, None] * _FINER_GRID
        return self.equilibrium(f, recruits_at)


class PerRecruit(Lifetime):
    """Per-recruit calculations. Vectors are by age, or (replicate, age); results are by replicate.

    `yield_weight` is the weight landed for each fish caught, and defaults to `weight`.
    """

    def __init__(
        self,
        ages: Ages,
        *,
        selectivity: Any,
        natural_mortality: Any,
        weight: Any,
        maturity: Any,
        yield_weight: Any = None,
    ) -> None:
        from mse_core.numerics import per_recruit

        self._kernels = per_recruit
        rows = np.broadcast_arrays(
            ages.scaled(np.atleast_2d(np.asarray(selectivity, float))),
            natural_mortality,
            weight if yield_weight is None else yield_weight,
            weight,
            maturity,
            ages.f_before_spawning,
            ages.m_before_spawning,
        )
        self._schedules = dense(np.stack(rows, axis=1))
        self._oldest = [False, True, "caught_out"].index(ages.plus_group)
        self.size = len(self._schedules)

    def on_grid(self, f: Floats) -> Floats:
        if self._is_alike and len(f) > 1 and (f == f[0]).all():
            return self._kernels.per_recruit(f[:1], self._schedules[:1], self._oldest).repeat(len(f), axis=1)
        if self._is_alike:  # then all values of F can run side by side
            return self._kernels.per_recruit(f.reshape(1, -1), self._schedules[:1], self._oldest).reshape(3, *f.shape)
        return self._kernels.per_recruit(f, self._schedules, self._oldest)

    @cached_property
    def _is_alike(self) -> bool:
        return bool((self._schedules == self._schedules[:1]).all())

    def at_start_of_year(self) -> "PerRecruit":
        twin = copy(self)
        twin._schedules = self._schedules.copy()
        twin._schedules[:, self._kernels.F_BEFORE :] = 0.0
        return twin

    def _falls_to(self, result: int, share: float) -> Floats:
        return self._kernels.falls_to(result, float(share), self._schedules, self._oldest, F_SEARCH_LIMIT)

    def fmax(self) -> Floats:
        """F at the first maximum of yield per recruit; NaN where the curve has none."""
        return self._falls_to(1, 0.0)

    def f01(self) -> Floats:
        """F at which the slope of yield per recruit is a tenth of its slope at zero."""
        return self._falls_to(1, 0.1)

    def f_spr(self, share: float) -> Floats:
        """F that leaves this share of the unfished SSB per recruit; NaN where no F does."""
        return self._falls_to(2, share)
