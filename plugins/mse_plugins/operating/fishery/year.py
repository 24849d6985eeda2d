"""Fish a stock for a year. Nothing here changes the stock, so a trial catch costs no undoing."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, added, baranov, dense, fish_year, ratio, solve_f, take_catch
from mse_plugins.operating.fishery.schedule import Gears, Schedule, Season, Yield, moved, summed
from mse_plugins.operating.fishery.steps import MOST_HARVESTED, alive_after, allocate, catch_per_f, fish_season

#: The scale of one gear at its usual effort.
USUAL = np.ones((1, 1))
#: Picks one of the ways to count a catch.
Counting = Callable[[Gears], Yield]


def survival(season: Season, f: Floats, f_share: Floats | float, m_share: Floats | float, pope: bool) -> Floats:
    """By row, once these shares of a season's fishing and natural mortality have passed. `f` is by row."""
    if pope:
        return (1 - np.minimum(f * season.span, MOST_HARVESTED) * f_share) * np.exp(-season.m * season.span * m_share)
    return np.exp(-f * (season.span * f_share) - season.m * (season.span * m_share))


class Fished:
    """The record of a year's fishing. Lists are by season."""

    def __init__(
        self,
        schedule: Schedule,
        f: Floats,
        level: Floats,
        starts: list[Floats],
        survivors: Floats,
        exposed: list[Floats],
    ) -> None:
        self.schedule, self.starts = schedule, starts
        #: By season, gear and replicate; and as the stock's one F.
        self.f, self.level = f, level
        #: At the end of the year, before they grow older and move.
        self.survivors = survivors
        self._exposed = exposed
        self._per_f: dict[Yield, Floats] = {}
        self._alive: dict[tuple[int, float], Floats] = {}

    @property
    def exposed(self) -> list[Floats]:
        """By row, the fish that each unit of F kills."""
        return self._exposed

    def alive(self, season: int, passed: float) -> Floats:
        """The numbers by row once this share of a season has passed."""
        if (season, passed) not in self._alive:
            own, numbers, rates = self.schedule.seasons[season], self.starts[season], self.rates[season]
            if self.schedule.pope:
                self._alive[season, passed] = dense(numbers * survival(own, rates, passed, passed, True))
            else:
                self._alive[season, passed] = alive_after(numbers, rates, own.m, own.span[:, 0] * passed)
        return self._alive[season, passed]

    def per_f(self, counting: Counting) -> Floats:
        """The catch for each unit of F, as (season, gear, replicate)."""
        yields = [counting(season.gears) for season in self.schedule.seasons]
        if yields[0] not in self._per_f:
            each = [catch_per_f(exposed, own.per_f) for exposed, own in zip(self.exposed, yields, strict=True)]
            self._per_f[yields[0]] = each[0][None] if len(each) == 1 else np.array(each)
        return self._per_f[yields[0]]

    def by_gear(self, counting: Counting) -> Floats:
        """The catch, as (season, gear, replicate)."""
        return self.f * self.per_f(counting)

    def total(self, counting: Counting) -> Floats:
        return summed(self.per_f(counting), self.f)

    @cached_property
    def catch(self) -> Floats:
        return self.total(lambda gears: gears.catch)

    @cached_property
    def counted(self) -> Floats:
        """What counts against the TAC."""
        first, in_quota = self.schedule.once.seasons[0].gears, self.schedule.in_quota
        if not in_quota.all():
            return added(added(self.by_gear(lambda gears: gears.tac))[in_quota])
        return self.catch if first.tac is first.catch else self.total(lambda gears: gears.tac)

    @cached_property
    def rates(self) -> list[Floats]:
        """The F by row, as a yearly rate."""
        return [season.gears.by_row(f) for season, f in zip(self.schedule.seasons, self.f, strict=True)]

    @cached_property
    def f_by_row(self) -> Floats:
        """The year's instantaneous F."""
        each = [rate * season.span for rate, season in zip(self.rates, self.schedule.seasons, strict=True)]
        return added(-np.log1p(-np.minimum(own, MOST_HARVESTED)) if self.schedule.pope else own for own in each)

    @cached_property
    def caught(self) -> Floats:
        """The year's catch in numbers, by row."""
        return added(rate * exposed for rate, exposed in zip(self.rates, self.exposed, strict=True))

    def by_gear_and_row(self, counting: Counting | None = None) -> list[Floats]:
        """The catch as (gear, row, replicate); by default in numbers."""
        each = zip(self.schedule.seasons, self.f, self.exposed, strict=True)
        return [
            (counting(season.gears).per_f if counting else season.gears.dead) * f[:, None] * exposed
            for season, f, exposed in each
        ]


class SimplyFished(Fished):
    """A year of one season, in which the gears need not be told apart unless someone asks."""

    def __init__(self, numbers: Floats, schedule: Schedule, scale: Floats, catch: Floats, survivors: Floats) -> None:
        self._scale, self._totals = scale, dict[Yield, Floats]()
        if len(schedule.once.seasons[0].gears.catch.per_fish) == 1:
            self.catch = catch
        super().__init__(schedule, schedule.usual * scale, schedule.level_at(scale), [numbers], survivors, [])

    @cached_property
    def rates(self) -> list[Floats]:
        return [dense(self.schedule.rate_at(self._scale), *self.starts[0].shape)]

    @cached_property
    def f_by_row(self) -> Floats:
        span = self.schedule.once.seasons[0].span
        return self.rates[0] if span.min() == 1 else self.rates[0] * span

    @cached_property
    def caught(self) -> Floats:
        _, duration, m, _, _ = self.schedule.once.seasons[0]
        caught, survivors = np.empty((2, *self.starts[0].shape))
        baranov(self.starts[0], self.rates[0], m, duration, caught, survivors)
        return caught

    @property
    def exposed(self) -> list[Floats]:
        if not self._exposed:
            _, duration, m, gears, _ = self.schedule.seasons[0]
            self._exposed = [fish_season(self.starts[0], self.f[0], gears.dead, m, duration, False)[0]]
        return self._exposed

    def total(self, counting: Counting) -> Floats:
        _, duration, m, gears, _ = self.schedule.once.seasons[0]
        if len(per_fish := counting(gears).per_fish) > 1:
            return super().total(counting)
        if counting(gears) is gears.catch:
            return self.catch
        if counting(gears) not in self._totals:
            rows = self.starts[0], *self.schedule.pattern_and_f(self._scale), m, duration
            self._totals[counting(gears)], _ = fish_year(*rows, per_fish[0])
        return self._totals[counting(gears)]


class Quotas(NamedTuple):
    """The catches that single gears seek, and the most F that each can exert: (season, gear, replicate)."""

    catch: Floats
    most: Floats
    #: By gear, whether it has a quota. The others keep their F.
    free: Flags
    #: By season, the yield for each unit of F that counts against them, as (gear, row, replicate).
    yields: Sequence[Floats]


def rising_to(target: Floats, catch_at: Callable[[Floats], Floats], most: Floats) -> Floats:
    """The least x in [0, most] whose catch is the target, or `most` where that falls short.

    Catch rises ever more slowly, so secants close in from below. Each replicate stops on its own.
    """
    before, x = np.zeros_like(target), most * 1e-6
    short_before = target - catch_at(before)
    searching = (short_before > 0) & (most > 0)
    x = x * searching
    for _ in range(100):
        if not searching.any():
            break
        short = target - catch_at(x)
        slope = ratio(short_before - short, x - before)
        trial = np.clip(np.where(slope > 0, x + ratio(short, slope), np.where(short > 0, most, x / 2)), 0.0, most)
        searching &= (np.abs(short) > 1e-12 * target) & (trial != x)
        before, short_before, x = x, short, np.where(searching, trial, x)
    return x


class Year(NamedTuple):
    """A stock at the start of a year."""

    numbers: Floats
    schedule: Schedule
    #: In the history, a stated catch is all that dies, by any gear.
    is_history: bool = False

    def fish(self, f: Floats, quotas: Quotas | None = None) -> Fished:
        """Fish at this F by season and gear. With quotas, the gears that have one find their F, season by season."""
        schedule, numbers = self.schedule, self.numbers
        f = dense(f, *schedule.usual.shape[:2], numbers.shape[1])
        starts, exposed = [], []
        for at, (_, duration, m, gears, movement) in enumerate(schedule.seasons):
            if quotas:
                used = quotas.catch[at].any(axis=1) | f[at].any(axis=1)  # fleets of the past would only take time
                found, sought = f[at, used], (quotas.catch[at, used], quotas.free[used], quotas.most[at, used])
                allocate(found, *sought, numbers, gears.dead[used], quotas.yields[at][used], m, duration, schedule.pope)
                f[at, used] = found
            starts.append(numbers)
            own, numbers = fish_season(numbers, f[at], gears.dead, m, duration, schedule.pope)
            exposed.append(own)
            if at < len(schedule.seasons) - 1:
                numbers = moved(numbers, movement)
        return Fished(schedule, f, schedule.level_of(f), starts, numbers, exposed)

    def at_effort(self, scale: Floats) -> Fished:
        """Fish with each gear at `scale` times its usual effort, which is (gear, replicate)."""
        if not self.schedule.is_simple:
            return self.fish(self.schedule.usual * scale)
        _, duration, m, gears, _ = self.schedule.once.seasons[0]
        left = fish_year(self.numbers, *self.schedule.pattern_and_f(scale), m, duration, gears.catch.per_fish[0])
        return SimplyFished(self.numbers, self.schedule, scale, *left)

    def taking(self, catch: Floats, most: Floats) -> Fished:
        """Fish with the stock's one gear, at the effort up to `most` that takes this catch."""
        _, duration, m, gears, _ = self.schedule.once.seasons[0]
        if not self.schedule.is_simple or (gears.reported_catch if self.is_history else gears.tac) is not gears.catch:
            return self.at_effort(self.solve(catch, USUAL, None, most)[None])
        rows = self.numbers, self.schedule.pattern_and_f(USUAL)[0], np.zeros((len(m), 1)), m, duration
        scale, *left = take_catch(catch, *rows, dense(most, len(catch)), gears.catch.per_fish[0])
        return SimplyFished(self.numbers, self.schedule, scale[None], *left)

    def counted(self, scale: Floats) -> Floats:
        fished = self.at_effort(scale)
        return fished.total(lambda gears: gears.reported_catch) if self.is_history else fished.counted

    def quota_weight(self) -> Floats:
        """By row, what each fish counts as, where the schedule is simple."""
        gears = self.schedule.seasons[0].gears
        return (gears.reported_catch if self.is_history else gears.tac).per_fish[0]

    def quota_biomass(self) -> Floats:
        return self.numbers * self.quota_weight()

    def solve(self, catch: Floats, moving: Floats, fixed: Floats | None, most: Floats) -> Floats:
        """The x in [0, most] at which the efforts `fixed + x * moving` take this catch."""
        most = dense(most, len(catch))
        if not self.schedule.is_simple:
            return rising_to(catch, lambda x: self.counted(x * moving + (0.0 if fixed is None else fixed)), most)
        _, duration, m, _, _ = self.schedule.seasons[0]
        others = np.zeros((len(m), 1)) if fixed is None else self.schedule.rate_at(fixed)
        return solve_f(
            catch, self.numbers, self.schedule.rate_at(moving), others, m, duration, most, self.quota_weight()
        )

    def most_by_gear(self, max_f: float, is_open: Flags | bool = True) -> Floats:
        """The F at which a gear alone, in one season, puts `max_f` on the row that it selects most; 0 if not open."""
        tops = np.broadcast_arrays(*(season.gears.dead.max(axis=1) * season.length for season in self.schedule.seasons))
        return dense(ratio(max_f, np.array(tops)) * is_open, len(tops), len(tops[0]), self.numbers.shape[1])
