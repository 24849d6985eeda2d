"""The rows of a stock by age: one for each area, sex and age, in that order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse_core.kernels import Floats, added, age_in_place, dense, ratio
from mse_core.plugin import Ages, Block, Parted, kept


class _Fixed(dict[tuple[int, "Rows"], tuple[Parted, Floats]]):
    """A scenario's parameters that are neither drawn nor change, by identity. Each is held, so that stays its own."""


@dataclass(frozen=True)
class Rows:
    ages: Ages
    sexes: int = 1
    areas: tuple[str, ...] = ()
    #: The length of each, as a share of the year.
    seasons: tuple[float, ...] = (1.0,)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return max(len(self.areas), 1), self.sexes, self.ages.count

    @cached_property
    def groups(self) -> int:
        """Areas times sexes."""
        return self.shape[0] * self.sexes

    @cached_property
    def count(self) -> int:
        return self.groups * self.ages.count

    @cached_property
    def recruits(self) -> slice:
        """The rows of the first age."""
        return slice(0, None, self.ages.count)

    def tiled(self, by_age: Floats | float | tuple[float, ...]) -> Floats:
        """The same values in every area and sex, as (row, 1)."""
        return np.tile(dense(by_age, self.ages.count), self.groups)[:, None]

    def spread(self, given: Parted, block: Block, name: str, year: int | None, split: Floats | None = None) -> Floats:
        """A parameter as (season or 1, row, replicate or 1).

        With `split`, which is (area, sex, replicate or 1), it is a total that those which share a value divide.
        """
        if split is not None or not given.steady or given.drawn:
            return self._spread(given, block, name, year, split)
        known = kept(block.facts, _Fixed)
        if (id(given), self) not in known:
            known[id(given), self] = given, self._spread(given, block, name, year, None)
        return known[id(given), self][1]

    def _spread(self, given: Parted, block: Block, name: str, year: int | None, split: Floats | None) -> Floats:
        values = given.by_part(block, name, year)
        seasons = len(self.seasons) if any(part.season is not None for part in given.parts) else 1
        size = len(values) if split is None else max(len(values), split.shape[-1])
        out = np.empty((seasons, *self.shape, size))
        for part, own in zip(given.parts, values.transpose(1, 2, 0), strict=True):
            area = None if part.area is None else self.areas.index(part.area)
            where = tuple(slice(None) if at is None else slice(at, at + 1) for at in (part.season, area, part.sex))
            if split is not None and self.groups > 1:
                shares = split[where[1:]]
                own = (
                    own * ratio(shares, added(shares.reshape(-1, split.shape[-1])), 1 / shares[..., 0].size)[:, :, None]
                )
            out[where] = own
        return out.reshape(seasons, self.count, size)

    def grouped(self, rows: Floats) -> Floats:
        """(row, replicate) as (area and sex, age, replicate)."""
        return rows.reshape(self.groups, self.ages.count, -1)

    def by_age(self, rows: Floats) -> Floats:
        """The sums over areas and sexes, as (replicate, age). It may be a view."""
        return (rows if self.groups == 1 else added(self.grouped(rows))).T

    def mean_by_age(self, values: Floats, weights: Floats) -> Floats:
        """The weighted means over areas and sexes, as (replicate, age); plain means where the weights are zero."""
        if self.groups == 1:
            return (values if values.shape == weights.shape else np.broadcast_to(values, weights.shape)).T
        return ratio(self.by_age(values * weights), self.by_age(weights), self.by_age(values) / self.groups)

    def by_area(self, rows: Floats) -> Floats:
        """The sums over sexes and ages, as (replicate, area)."""
        return added(rows.reshape(self.shape[0], -1, rows.shape[1]).swapaxes(0, 1)).T

    def within(self, area: str) -> Floats:
        """1 for the rows of an area, and 0 for the others."""
        return self.over_areas(np.array([[name == area] for name in self.areas], float))

    def over_areas(self, by_area: Floats) -> Floats:
        """(area, replicate) as (row, replicate)."""
        return np.repeat(by_area, self.sexes * self.ages.count, axis=0)

    def fbar(self, f: Floats) -> Floats:
        """From F by row: the mean over `fbar_ages`, areas and sexes; without those ages, the highest."""
        each = [self.ages.fbar(own.T) for own in self.grouped(f)]
        return np.max(each, axis=0) if self.ages.fbar_ages is None else added(each) / self.groups

    def grow_older(self, survivors: Floats) -> Floats:
        """Next year's numbers, with no recruits yet. It may use up the survivors."""
        if self.groups == 1:
            return age_in_place(survivors, self.ages.plus_group is True)
        numbers = np.empty_like(survivors)
        older, younger = self.grouped(numbers), self.grouped(survivors)
        older[:, 0] = 0.0
        older[:, 1:] = younger[:, :-1]
        if self.ages.plus_group is True:
            older[:, -1] += younger[:, -1]
        return numbers

    def season_at(self, timing: float) -> tuple[int, float]:
        """The season that holds a time of the year, and the share of that season which has passed."""
        start = 0.0
        for season, length in enumerate(self.seasons):
            if timing < start + length - 1e-12 or season == len(self.seasons) - 1:
                break
            start += length
        return season, max(timing - start, 0.0) / length


def in_season(values: Floats, season: int) -> Floats:
    """One season of an array that has the season first, or one value for all."""
    return values[season if len(values) > 1 else 0]
