"""Observation models turn the truth into data."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import suggest
from mse_core.base.validation import Faults, setting
from mse_core.contracts.block import Block
from mse_core.contracts.frame import Frame, Unit
from mse_core.contracts.operating import Truth
from mse_core.contracts.settings import Component, Settings
from mse_core.contracts.setup import Setup


class RealData(Settings):
    """Real observations that a stream starts with. They replace simulated ones before management begins."""

    first_year: int = setting(..., "Year of the first row")
    values: list[Any] = setting(..., "A number for each year, or a row by age; negative means missing", min_length=1)

    def faults(self) -> Faults:
        try:
            valid = np.asarray(self.values).dtype.kind in "if" and np.isfinite(self.values).all()
        except ValueError:
            valid = False
        if not valid:
            yield "values", "should be finite numbers, or rows of them of equal length"

    def rows(self) -> dict[int, Floats]:
        """The values by year, without the years that are wholly missing."""
        values = np.asarray(self.values, float)
        values = np.where(values < 0, np.nan, values)
        return {self.first_year + i: row for i, row in enumerate(values) if not np.isnan(row).all()}


class ObservationModel(Component):
    """One stream of data, observed in each management unit."""

    kind: ClassVar[str] = "observation_model"
    #: The kind of data, by which algorithms ask for it.
    gives: ClassVar[str]

    #: Whether each observation counts as a survey.
    is_survey: ClassVar[bool] = False
    #: Whether, in a unit of several areas, it gives the extra `by_area`.
    by_area: ClassVar[bool] = False

    every: int = setting(1, "Interval between observations, one of which arrives for the first advice", "years", ge=1)
    lag: int = setting(
        1, "Wait before advice can use it; with 0, this year's advice sees it", "years", ge=0, le=limits.YEARS
    )
    first_year: int | None = setting(None, "No observation is made before this year")
    last_year: int | None = setting(None, "Nor after this one, as when a survey is given up")
    on_request: bool = setting(False, "Once advice begins, observe only when the algorithm has asked for a survey")
    units: list[str] | None = setting(None, "The management units observed; by default all")
    history: RealData | None = setting(None, "Real observations from before the first year")

    @abstractmethod
    def reads(self) -> set[str]:
        """The quantities that it needs from the operating model."""

    @abstractmethod
    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        """This year's `values` and any extras, each with the replicate first."""

    def observe_some(
        self, truth: Truth, unit: Unit, year: int, block: Block, extras: Collection[str]
    ) -> Mapping[str, Floats]:
        """The same in a year of which only the values and these extras will be read."""
        return self.observe(truth, unit, year, block)

    def after_fishing(self) -> bool:
        """Whether it depends on the year's fishing, and so cannot inform that year's advice."""
        return False

    def is_biased(self) -> bool:
        """Whether it is wrong on average, without the manager knowing."""
        return False

    def info(self, unit: Unit) -> dict[str, Any]:
        """Fixed facts that the algorithm is told with the data."""
        return {}

    def shape(self, unit: Unit) -> tuple[int, ...]:
        """The shape of one replicate's values in one year."""
        return ()

    def schedule(self, frame: Frame) -> list[int]:
        """The years in which observations may be simulated."""
        first = frame.start_year if self.first_year is None else max(frame.start_year, self.first_year)
        anchor = max(frame.first_year - self.lag, first)
        years = range(first, 1 + (frame.last_year if self.last_year is None else min(frame.last_year, self.last_year)))
        return [year for year in years if self.awaits_request(year, frame) or (year - anchor) % self.every == 0]

    def awaits_request(self, year: int, frame: Frame) -> bool:
        return self.on_request and year >= frame.first_year and year + self.lag > frame.first_year

    def years(self, frame: Frame) -> list[int]:
        """The years of the stream: those of the real data, then those simulated."""
        if self.history is None:
            return self.schedule(frame)
        after = self.history.first_year + len(self.history.values)
        return [*self.history.rows(), *(year for year in self.schedule(frame) if year >= after)]

    def with_extras(self, values: Floats) -> Mapping[str, Any]:
        """One year's real `values`, with the extras that go with them."""
        return {"values": values}

    def faults(self) -> Faults:
        if self.lag == 0 and self.after_fishing():
            yield "lag", "must be at least 1, since these data depend on the year's fishing"
        if self.first_year is not None and self.last_year is not None and self.last_year < self.first_year:
            yield "last_year", "is before first_year"
        if self.history and self.last_year is not None and max(self.history.rows(), default=-np.inf) > self.last_year:
            yield "last_year", "is before the last of the real data under history"

    def idle_keys(self, setup: Setup) -> Faults:
        frame = setup.frame
        if self.first_year is not None and self.years(frame) == self.model_copy(update={"first_year": None}).years(
            frame
        ):
            yield "first_year", "no observation would be simulated before it"
        if self.last_year is not None and self.last_year >= frame.last_year:
            yield "last_year", f"the study ends in {frame.last_year}"

    def faults_in(self, frame: Frame) -> Faults:
        if self.history and self.history.first_year + len(self.history.values) > frame.first_year:
            yield "history.values", f"must end before {frame.first_year}, when management begins"
        if frame.layout is None:
            return
        units = frame.layout.units
        for name in units if self.units is None else self.units:
            if name not in units:
                yield "units", f"unknown management unit '{name}'; {suggest(name, units)}"
            elif missing := self.reads() - units[name].quantities:
                wanted = ", ".join(sorted(missing)).replace("_", " ")
                yield "type", f"{self.type} needs {wanted}, which the operating model does not give for '{name}'"
            elif faults := list(self.faults_for(units[name])):
                yield from faults
            elif self.history and np.shape(self.history.values)[1:] != self.shape(units[name]):
                yield "history.values", f"each year should have shape {self.shape(units[name])}"
        if self.history and len(self.units or units) > 1:
            yield "history", "real data belong to one management unit; name it in `units`"

    def faults_for(self, unit: Unit) -> Faults:
        """(key, message) for faults against one unit that it observes."""
        yield from ()
