"""The data that SAM is fitted to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse_core.arrays import Flags, Floats, Ints


class Fleet(NamedTuple):
    """The catch in numbers, or a survey. Values that are NaN, zero or negative are missing."""

    name: str
    years: Ints
    #: None for an index of biomass, which has one column.
    ages: range | None
    #: By (year, age).
    values: Floats
    #: The share of the year that has passed.
    timing: float = 0.0
    #: Like the values, with NaN for none. `fixVarToWeight` says what they mean.
    weights: Floats | None = None

    def logs(self) -> Floats:
        return np.log(np.where(self.values > 0, self.values, np.nan), order="C")

    def without_last(self, count: int) -> "Fleet":
        kept = slice(max(len(self.years) - count, 0))
        weights = None if self.weights is None else self.weights[kept]
        return self._replace(years=self.years[kept], values=self.values[kept], weights=weights)


class Biology(NamedTuple):
    """What is taken as known, by (year, age)."""

    natural_mortality: Floats
    maturity: Floats
    weight: Floats
    catch_weight: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats


@dataclass(frozen=True)
class SamData:
    """The first fleet is the catch. `years` has every year from the first of any fleet to the last of any."""

    years: Ints
    ages: range
    fleets: tuple[Fleet, ...]
    biology: Biology
    #: By year: where F is known to be zero. SAM itself has no such years.
    closed: Flags | None = None

    def columns(self, fleet: Fleet) -> slice:
        """A fleet's place among the ages. An index of biomass takes the first."""
        return slice(0, 1) if fleet.ages is None else slice(fleet.ages.start - self.ages.start, fleet.ages.stop - self.ages.start)

    def on_grid(self, fleet: Fleet, values: Floats) -> Floats:
        """A table of the fleet's on all the years and ages, with NaN elsewhere."""
        grid = np.full((len(self.years), len(self.ages)), np.nan)
        grid[fleet.years - self.years[0], self.columns(fleet)] = values
        return grid

    def peeled(self, count: int) -> "SamData":
        """Without each fleet's own last `count` years."""
        fleets = tuple(fleet.without_last(count) for fleet in self.fleets)
        kept = self.years <= max(fleet.years[-1] for fleet in fleets if len(fleet.years))
        biology = Biology(*(table[kept] for table in self.biology))
        closed = None if self.closed is None else self.closed[kept]
        return replace(self, years=self.years[kept], fleets=fleets, biology=biology, closed=closed)

    def spawning_weight(self, f: Floats | float) -> Floats:
        """The SSB that one fish at the start of the year gives, by (year, age)."""
        known = self.biology
        alive = np.exp(-known.f_before_spawning * f - known.m_before_spawning * known.natural_mortality)
        return known.maturity * known.weight * alive
