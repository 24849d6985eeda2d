"""Environmental drivers: series by year that link functions and recruitment may follow."""

from collections.abc import Mapping

import numpy as np

from mse_core.base.arrays import Floats, dense
from mse_core.base.validation import Faults, setting
from mse_core.contracts.block import Block
from mse_core.contracts.frame import Frame
from mse_core.contracts.settings import Settings
from mse_core.contracts.setup import Setup
from mse_core.contracts.varying import Cycle
from mse_core.numerics.random import Random, autoregress


class Shift(Settings):
    """A regime shift in a known year."""

    year: int = setting(..., "The first year of the new regime")
    by: float = setting(..., "Added to the driver from then on")


class Regimes(Settings):
    """Random switches between levels, starting at the first."""

    levels: list[float] = setting(..., "Added to the driver while each regime lasts", min_length=2)
    duration: float = setting(..., "Mean length of a regime", "years", ge=1)


class Driver(Settings):
    """The sum of all the parts given."""

    values: list[float] | None = setting(None, "One value a year, listed or from a file", min_length=1)
    first_year: int | None = setting(
        None, "The year of the first value; by default the first of management. Earlier history takes that value"
    )
    mean: float = setting(0.0, "A constant")
    trend: float = setting(0.0, "Change from the first year of management on", "per year")
    cycle: Cycle | None = setting(None, "A sine wave")
    sd: float = setting(0.0, "S.d. of AR(1) noise, which differs between replicates", ge=0)
    autocorrelation: float = setting(0.0, "Of that noise", gt=-1, lt=1)
    shifts: list[Shift] = setting([], "Regime shifts in known years")
    regimes: Regimes | None = setting(None, "Regime shifts at random")
    scale: float = setting(1.0, "Multiplies the whole series")

    def faults_in(self, frame: Frame) -> Faults:
        first = frame.first_year if self.first_year is None else self.first_year
        if self.values and (first > frame.first_year or first + len(self.values) <= frame.last_year):
            covered = f"{first} to {first + len(self.values) - 1}"
            yield "values", f"too short: covers {covered}, but the study runs {frame.first_year} to {frame.last_year}"

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.values:
            yield "first_year", "there are no values"
        if not self.sd:
            yield "autocorrelation", "sd is 0"

    def _level(self, frame: Frame) -> Floats:
        """By year: the parts that are not random."""
        years = np.arange(frame.start_year, frame.last_year + 1)
        elapsed = years - frame.first_year
        level = self.mean + self.trend * np.maximum(elapsed, 0) + (self.cycle.at(elapsed) if self.cycle else 0.0)
        if self.values:
            first = frame.first_year if self.first_year is None else self.first_year
            level = level + np.array(self.values)[np.clip(years - first, 0, len(self.values) - 1)]
        for shift in self.shifts:
            level = level + shift.by * (years >= shift.year)
        return level

    def expected(self, frame: Frame) -> Floats:
        """The mean over replicates, as (1, year)."""
        level = self._level(frame)
        if self.regimes:  # the chance of the first regime decays towards an equal share
            levels = np.array(self.regimes.levels)
            kept = 1 - len(levels) / (len(levels) - 1) / self.regimes.duration
            level = level + levels.mean() + (levels[0] - levels.mean()) * kept ** np.arange(len(level))
        return level[None] * self.scale

    def series(self, frame: Frame, random: Random) -> Floats:
        """The values as (replicate, year), from the start of the history."""
        years = np.arange(frame.start_year, frame.last_year + 1)
        out = dense(self._level(frame), random.size, len(years))
        noise, regime = None, np.zeros(len(out), np.int64)
        for column, year in enumerate(years.tolist()):
            if self.sd:
                noise = autoregress(noise, random.normal("noise", year), self.autocorrelation)
                out[:, column] += self.sd * noise
            if self.regimes:
                count = len(self.regimes.levels)
                switch = (random.uniform("switch", year) * self.regimes.duration < 1) & (column > 0)
                regime = (regime + switch * (1 + random.pick("regime", year, count - 1))) % count
                out[:, column] += np.array(self.regimes.levels)[regime]
        return out * self.scale


def first_block(drivers: Mapping[str, Driver], frame: Frame, random: Random) -> Block:
    """A block of replicates with its drivers."""
    series = {name: driver.series(frame, random.within(f"drivers/{name}")) for name, driver in drivers.items()}
    return Block(frame, random, series, expected_drivers={name: own.expected(frame) for name, own in drivers.items()})
