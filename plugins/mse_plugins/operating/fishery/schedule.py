"""A year's parameters, as the fishery meets them.

A row is an area, a sex and an age. A gear is one fleet on one stock. Each array ends in an axis with one value for all
replicates, or one for each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, added, dense, ratio, total
from mse_plugins.operating.fishery.steps import move, rates_by_row


@dataclass(frozen=True, eq=False)
class Yield:
    """One way to count a catch, such as the weight that is landed."""

    #: For each fish that dies, as (gear, row, replicate); one gear if all are alike.
    per_fish: Floats
    dead: Floats

    @cached_property
    def per_f(self) -> Floats:
        return dense(self.dead * self.per_fish)


class Gears(NamedTuple):
    """What the gears do in one season."""

    #: The F by row for each unit of a gear's F, without the discards that survive: (gear, row, replicate).
    dead: Floats
    catch: Yield
    landings: Yield
    #: The same in the unit of the TAC, and the one of them that counts against it.
    reported_catch: Yield
    reported_landings: Yield
    tac: Yield

    def with_dead(self, dead: Floats) -> "Gears":
        yields = {id(own): Yield(own.per_fish, dead) for own in self[1:] if isinstance(own, Yield)}
        return Gears(dead, *(yields[id(own)] for own in self[1:]))

    def mapped(self, change: Callable[[Floats], Floats]) -> "Gears":
        """With each array changed along its axis of replicates. Yields that are one and the same stay so."""
        dead, distinct = change(self.dead), {own for own in self[1:] if isinstance(own, Yield)}
        yields: dict[object, Yield] = {own: Yield(change(own.per_fish), dead) for own in distinct}
        return Gears(dead, *(yields[own] for own in (self.catch, self.landings, *self[3:5], self.tac)))

    def by_row(self, f: Floats) -> Floats:
        """The F by row, as a yearly rate, from that by gear."""
        return rates_by_row(dense(f), self.dead)


class Season(NamedTuple):
    length: float
    #: By row, in years: none for recruits that have yet to enter, and endless for an age that is caught out.
    duration: Floats
    m: Floats
    gears: Gears
    #: The shares that move at its end, as (to, from, sex and age, replicate). In the last, fish first grow older.
    movement: Floats | None = None

    @property
    def span(self) -> Floats:
        """The time that passes, as (row, 1)."""
        return np.minimum(self.duration, self.length)[:, None]


class _CopiedSeasons(Sequence[Season]):
    """Those of one copy of the replicates, which are copied for the whole block only if someone looks at them."""

    def __init__(self, once: "Schedule", copied: Callable[[Floats], Floats]) -> None:
        self.once, self._copied = once, copied

    @cached_property
    def _whole(self) -> Sequence[Season]:
        return self.once.mapped(self._copied).seasons

    def __len__(self) -> int:
        return len(self.once.seasons)

    def __getitem__(self, at: Any) -> Any:
        return self._whole[at]


@dataclass(frozen=True, eq=False)
class Schedule:
    seasons: Sequence[Season]
    #: Each gear's F at its usual effort, and the stock's F for each unit of that: (season, gear, replicate).
    usual: Floats
    level: Floats
    #: By gear, whether its catch counts against the TAC.
    in_quota: Flags
    pope: bool = False

    @cached_property
    def is_simple(self) -> bool:
        """Whether a catch is one sum by Baranov's equation, whose F `solve_f` finds."""
        first = self.once.seasons[0].gears
        alike = len(first.tac.per_fish) == len(first.reported_catch.per_fish) == 1
        return len(self.seasons) == 1 and alike and not self.pope and bool(self.in_quota.all())

    def mapped(self, change: Callable[[Floats], Floats]) -> "Schedule":
        """With each array changed along its axis of replicates."""
        seasons = tuple(
            Season(length, duration, change(m), gears.mapped(change), None if movement is None else change(movement))
            for length, duration, m, gears, movement in self.seasons
        )
        return Schedule(seasons, change(self.usual), change(self.level), self.in_quota, self.pope)

    def copied(self, copied: Callable[[Floats], Floats]) -> "Schedule":
        """For all the tunings that run side by side."""
        return Schedule(_CopiedSeasons(self, copied), copied(self.usual), copied(self.level), self.in_quota, self.pope)

    @property
    def once(self) -> "Schedule":
        """Before it was copied. The catch kernels repeat its columns themselves, which spares much memory traffic."""
        return self.seasons.once if type(self.seasons) is _CopiedSeasons else self

    @property
    def last_movement(self) -> Floats | None:
        """That at the end of the year."""
        return None if self.once.seasons[-1].movement is None else self.seasons[-1].movement

    def with_m(self, by_season: list[Floats]) -> "Schedule":
        return replace(self, seasons=tuple(own._replace(m=m) for own, m in zip(self.seasons, by_season, strict=True)))

    def level_of(self, f: Floats) -> Floats:
        """The stock's F, from that by season and gear."""
        return summed(f, self.level)

    @cached_property
    def levels(self) -> Floats:
        """What each gear adds to the stock's F at its usual effort, as (gear, replicate)."""
        return added(self.usual * self.level)

    @cached_property
    def usual_level(self) -> Floats:
        return added(self.levels)

    def level_at(self, scale: Floats) -> Floats:
        """The stock's F when each gear's effort is `scale` times its usual one."""
        return self.levels[0] * scale[0] if len(scale) == 1 else added(self.levels * scale)

    @cached_property
    def per_level(self) -> Floats:
        """The effort, over the usual, that gives the stock an F of 1."""
        return ratio(1.0, self.usual_level)

    @cached_property
    def _usual_rates(self) -> Floats:
        dead = self.seasons[0].gears.dead
        return dead if self.usual.size == 1 and self.usual.item() == 1 else dead * self.usual[0][:, None]

    def rate_at(self, scale: Floats) -> Floats:
        """The first season's F by row, at these efforts."""
        if scale.size == 1 and scale.item() == 1:
            return self._usual_rates[0]
        if len(scale) == 1:
            return self._usual_rates[0] * scale[0]
        return added(rows * own for rows, own in zip(self._usual_rates, scale, strict=True))

    def pattern_and_f(self, scale: Floats) -> tuple[Floats, Floats]:
        """The same as two factors for the catch kernels: one by row, and one by replicate."""
        return (self.once._usual_rates[0], scale[0]) if len(scale) == 1 else (self.rate_at(scale), np.ones(1))

    def scale_for(self, level: Floats) -> Floats:
        """The efforts, by gear, that give the stock this F. Gears outside the quota stop at their usual effort."""
        inside = self.in_quota[:, None]
        if inside.all():
            return inside * ratio(level, self.usual_level)
        fixed = self.level_at(~inside * 1.0)
        left = ratio(np.maximum(level - fixed, 0.0), self.level_at(inside * 1.0))
        return np.where(inside, left, np.minimum(ratio(level, fixed, level > 0), 1.0))

    def _over_the_year(self, by_season: list[Floats]) -> Floats:
        return added(
            added(rows * f for rows, f in zip(own, usual, strict=True)) * season.span
            for own, usual, season in zip(by_season, self.usual, self.seasons, strict=True)
        )

    @cached_property
    def pattern(self) -> Floats:
        """The joint selectivity: the year's F by row for each unit of the stock's F, at the usual efforts."""
        is_plain = len(self.seasons) == self.usual.size == self.level.size == 1 and self.usual_level.item() == 1
        if is_plain and self.seasons[0].duration.min() >= 1:
            return self._usual_rates[0]
        return ratio(self._over_the_year([season.gears.dead for season in self.seasons]), self.usual_level)

    def mean_per_fish(self, yields: list[Yield]) -> Floats:
        """By row, the mean over seasons and gears of a yield for each dead fish, at the usual efforts."""
        if len(yields) == len(yields[0].per_fish) == 1:
            return yields[0].per_fish[0]
        plain = added(added(own.per_fish) / len(own.per_fish) for own in yields) / len(yields)
        caught = self._over_the_year([own.dead for own in yields])
        return ratio(self._over_the_year([own.per_f for own in yields]), caught, plain)

    def tac_per_fish(self) -> Floats:
        """By row, what each fish that dies counts against the TAC, at the usual efforts."""
        yields = [season.gears.tac for season in self.seasons]
        if not self.in_quota.all():
            yields = [Yield(own.per_fish * self.in_quota[:, None, None], own.dead) for own in yields]
        return self.mean_per_fish(yields)


def summed(values: Floats, factors: Floats) -> Floats:
    """`values * factors` over seasons and gears, by replicate. The factors may be the same along any axis."""
    if factors.shape[:2] != values.shape[:2]:
        factors = dense(factors, *values.shape[:2], factors.shape[-1])
    return total(values.reshape(-1, values.shape[-1]), factors.reshape(-1, factors.shape[-1]))


def moved(numbers: Floats, movement: Floats | None) -> Floats:
    """The numbers by row after a season's movement."""
    return numbers if movement is None else move(dense(numbers), movement)
