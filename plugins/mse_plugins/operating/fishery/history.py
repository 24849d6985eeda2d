"""Years of fishing before management."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats, dense, ratio
from mse_core.plugin import (
    EXACT_MAX_F,
    Block,
    Draws,
    Faults,
    OrDraws,
    Settings,
    alternatives,
    by_replicate,
    limits,
    setting,
)
from mse_plugins.operating.fishery.steps import catch_per_f
from mse_plugins.operating.fishery.year import Fished, Quotas, Year

Yearly = Annotated[float | list[float] | Draws, OrDraws(float | list[float])]
_Amount = Annotated[float, Field(ge=0)]
_Series = list[_Amount] | list[list[_Amount]]


class FleetHistory(Settings):
    """One fleet's past: a value for each year, or a row by season."""

    f: Annotated[_Series | Draws, OrDraws(_Series)] | None = setting(None, "Its F, as a yearly rate", "1/year")
    catch: Annotated[_Series | Draws, OrDraws(_Series)] | None = setting(None, "Or its catch, with dead discards")
    catch_in: Literal["weight", "numbers"] = setting("weight", "The unit of that catch")

    def faults(self) -> Faults:
        if (self.f is None) == (self.catch is None):
            yield "", "needs either f or catch"
        elif self.f is not None and "catch_in" in self.model_fields_set:
            yield "catch_in", "is for a catch"
        elif isinstance(self.given, list) and len({np.size(row) for row in self.given}) > 1:
            yield "", "its rows differ in length"

    @property
    def given(self) -> object:
        return self.catch if self.f is None else self.f


class History(Settings):
    """Years of fishing before management, from which algorithms get their first data."""

    years: int = setting(..., "Its length", "years", ge=1, le=limits.YEARS)
    f: Yearly | None = setting(None, "Fishing mortality: one value, or one a year", "1/year")
    catch: Yearly | None = setting(None, "Or the catch: one value, or one a year", "biomass")
    by_fleet: dict[str, FleetHistory] = setting({}, "Or each fleet's own. Those that are left out did not fish")
    f_multiplier: float = setting(1.0, "Scales the F or catch of every year", ge=0)
    recruits: Annotated[list[float] | Draws, OrDraws(list[float])] | None = setting(
        None, "Known recruits for the years after the first simulated one; later ones are drawn", "numbers"
    )
    survivors_cv: float | list[float] = setting(
        0.0, "For a stock by age: CV of lognormal errors in the numbers that it leaves, apart at each age"
    )

    def faults(self) -> Faults:
        if not (np.size(self.survivors_cv) and 0 <= np.min(self.survivors_cv) <= np.max(self.survivors_cv) <= 10):
            yield "survivors_cv", "should be from 0 to 10"
        if (self.f is not None) + (self.catch is not None) + bool(self.by_fleet) != 1:
            yield "", "needs either f or catch, or by_fleet"
        series = {name: getattr(self, name) for name in ("f", "catch", "recruits")}
        for name, given in (series | {f"by_fleet.{name}": own.given for name, own in self.by_fleet.items()}).items():
            values = alternatives(0.0 if given is None else given)
            if (values < 0).any():
                yield name, "should not be negative"
            count = values.shape[1] if values.ndim > 1 else self.years
            if count > self.years or (count < self.years and name != "recruits"):
                yield name, f"has {count} values for {self.years} years"


class Past:
    """A history in a block of replicates. `share` is the part of the stock that is simulated."""

    def __init__(self, history: History, block: Block, fleets: tuple[str, ...] = (), share: float = 1.0) -> None:
        self._history, self._block, self._share = history, block, share
        self.kind: Literal["f", "tac"] = "f" if history.catch is None else "tac"
        stated = history.f if history.catch is None else history.catch
        self._values = by_replicate(0.0 if stated is None else stated, block) * history.f_multiplier
        self.is_drawn = isinstance(stated, Draws)
        self._fleets = {
            fleets.index(name): (own, by_replicate(own.given, block) * history.f_multiplier)
            for name, own in history.by_fleet.items()
        }
        self._recruits = by_replicate(history.recruits or [], block)

    def value(self, year: int) -> Floats:
        """The year's F or catch."""
        values = self._values[:, year - self._block.frame.first_year] if self._values.ndim > 1 else self._values
        return dense(values * (self._share if self.kind == "tac" else 1.0), self._block.size)

    def recruits(self, year: int) -> Floats | None:
        position = year - (self._block.frame.first_year - self._history.years) - 1
        return self._share * self._recruits[:, position] if 0 <= position < self._recruits.shape[1] else None

    def by_fleet(self, year: int, stock: Year) -> tuple[Fished, Floats] | None:
        """The year's fishing where each fleet has its own past, and the share of a stated catch that was least met."""
        if not self._fleets:
            return None
        seasons = stock.schedule.seasons
        lengths = np.array([[season.length] for season in seasons])
        f, catch = np.zeros((2, *stock.schedule.usual.shape[:2], self._block.size))
        free, in_numbers = np.zeros((2, f.shape[1]), bool)
        for gear, (own, series) in self._fleets.items():
            values = series[:, year - self._block.frame.first_year].T
            if own.catch is None:
                f[:, gear] = values
            else:
                catch[:, gear] = self._share * values * (lengths if values.ndim == 1 else 1.0)
                free[gear], in_numbers[gear] = True, own.catch_in == "numbers"
        if not free.any():
            return stock.fish(f), np.ones(self._block.size)
        yields = [np.where(in_numbers[:, None, None], own.gears.dead, own.gears.catch.per_f) for own in seasons]
        fished = stock.fish(f, Quotas(catch, stock.most_by_gear(EXACT_MAX_F), free, [dense(own) for own in yields]))
        per_f = np.array(
            [catch_per_f(exposed, dense(own)) for exposed, own in zip(fished.exposed, yields, strict=True)]
        )
        return fished, ratio(fished.f * per_f, catch, 1.0).min(axis=(0, 1))
