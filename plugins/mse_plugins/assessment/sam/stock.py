"""The data that SAM is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, Ints
from mse_core.plugin import Problem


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

    def until(self, year: int) -> "Fleet":
        kept = self.years <= year
        weights = None if self.weights is None else self.weights[kept]
        return self._replace(years=self.years[kept], values=self.values[kept], weights=weights)


class Biology(NamedTuple):
    """What is taken as known, by (year, age). Catch weights may be NaN, unless an index of biomass needs them."""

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
        if fleet.ages is None:
            return slice(0, 1)
        return slice(fleet.ages.start - self.ages.start, fleet.ages.stop - self.ages.start)

    def on_grid(self, fleet: Fleet, values: Floats) -> Floats:
        """A table of the fleet's on all the years and ages, with NaN elsewhere."""
        grid = np.full((len(self.years), len(self.ages)), np.nan)
        grid[fleet.years - self.years[0], self.columns(fleet)] = values
        return grid

    def observed_ages(self) -> Flags:
        """By (fleet, age): whether there is an observation in any year."""
        observed = np.zeros((len(self.fleets), len(self.ages)), bool)
        for row, fleet in zip(observed, self.fleets, strict=True):
            row[self.columns(fleet)] = (fleet.values > 0).any(axis=0)
        return observed

    def fished(self) -> Floats:
        """By year: 0 where the fishery was closed, otherwise 1."""
        return np.ones(len(self.years)) if self.closed is None else 1.0 - self.closed

    def has_seen_recruits_of(self, year: int) -> bool:
        """Whether any fleet has observed the cohort that was at the first age in this year."""
        for fleet in self.fleets:
            for row in np.flatnonzero(fleet.years >= year):
                age = self.ages[0] + int(fleet.years[row]) - year
                if fleet.ages and age in fleet.ages and fleet.values[row, age - fleet.ages[0]] > 0:
                    return True
        return False

    def peeled(self, count: int) -> "SamData":
        """Without each fleet's own last `count` years."""
        fleets = tuple(fleet.until(fleet.years.max(initial=self.years[0]) - count) for fleet in self.fleets)
        kept = self.years <= max(fleet.years.max(initial=self.years[0]) for fleet in fleets)
        biology = Biology(*(table[kept] for table in self.biology))
        closed = None if self.closed is None else self.closed[kept]
        return replace(self, years=self.years[kept], fleets=fleets, biology=biology, closed=closed)

    def spawning_weight(self, f: Floats | float) -> Floats:
        """The SSB that one fish at the start of the year gives, by (year, age)."""
        known = self.biology
        alive = np.exp(-known.f_before_spawning * f - known.m_before_spawning * known.natural_mortality)
        return known.maturity * known.weight * alive

    def problems(self) -> Iterator[Problem]:
        """What would make a fit meaningless. The kernels do not check their indices, so shapes are checked here."""
        shape = len(self.years), len(self.ages)
        if min(shape) < 2 or self.years.dtype.kind != "i" or (np.diff(self.years) != 1).any():
            yield Problem("", "there should be at least two ages, and two or more years in a row")
            return
        if len(self.fleets) < 2 or self.fleets[0].ages is None:
            yield Problem("fleets", "should be the catch at age, and then at least one survey")
        elif not (self.fleets[0].values > 0).any():
            yield Problem(self.fleets[0].name, "has no value above zero, so SAM cannot tell the size of the stock")
        elif not any((fleet.values > 0).any() for fleet in self.fleets[1:]):
            yield Problem("surveys", "none has a value above zero")
        if self.closed is not None and self.closed.shape != shape[:1]:
            yield Problem("closed", "should have one value for each year")
        for fleet in self.fleets:
            yield from (Problem(fleet.name, fault) for fault in self._fleet_faults(fleet))
        for name, table in self.biology._asdict().items():
            if table.shape != shape:
                yield Problem(name, f"has shape {table.shape}, but there are {shape[0]} years and {shape[1]} ages")
                continue
            is_share = name in ("maturity", "f_before_spawning", "m_before_spawning")
            valid = np.isfinite(table) & (table >= 0) & (table <= (1.001 if is_share else np.inf))
            for year, age in np.argwhere(~valid & ~(np.isnan(table) & (name == "catch_weight")))[:1]:
                wanted = "from 0 to 1" if is_share else "0 or more"
                found = "is missing" if np.isnan(table[year, age]) else f"should be {wanted}, not {table[year, age]:g},"
                yield Problem(name, f"{found} in {self.years[year]} at age {self.ages[age]}")

    def _fleet_faults(self, fleet: Fleet) -> Iterator[str]:
        columns = self.columns(fleet)
        shape = len(fleet.years), columns.stop - columns.start
        if not 0 <= columns.start < columns.stop <= len(self.ages):
            yield f"its ages should lie within {self.ages[0]} to {self.ages[-1]}"
        in_order = fleet.years.dtype.kind == "i" and (np.diff(fleet.years) > 0).all()
        if not (in_order and np.isin(fleet.years, self.years).all()):
            yield f"its years should be whole numbers that rise, within {self.years[0]} to {self.years[-1]}"
        if fleet.values.shape != shape or np.isinf(fleet.values).any():
            yield f"its values should be finite, in {shape[0]} rows of {shape[1]}"
        if not 0 <= fleet.timing <= 1:
            yield "its timing should be from 0 to 1"
        weights = fleet.weights
        if weights is not None and (weights.shape != shape or (weights <= 0).any() or np.isinf(weights).any()):
            yield f"its weights should be above 0 and finite, in {shape[0]} rows of {shape[1]}"
