"""The axes and years of a scenario, known before it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from mse_core.numerics.reference_points import Ages

AdviceKind = Literal["tac", "f", "effort"]


@dataclass(frozen=True)
class Unit:
    """A management unit: what gets a quota and is seen by surveys."""

    quantities: frozenset[str]
    ages: Ages | None = None
    fleets: tuple[str, ...] = ()
    #: The middles of the length classes.
    lengths: tuple[float, ...] = ()
    #: Its parts, if there are several. Surveys see each, and quotas may be cascaded to them.
    areas: tuple[str, ...] = ()
    #: The share of the year that has passed when `ssb` is counted.
    spawning_time: float = 0.0
    #: What counts against its TAC.
    tac_on: Literal["catch", "landings"] = "catch"
    #: The unit of its TAC, and of the catches that are reported.
    tac_in: Literal["weight", "numbers"] = "weight"
    #: The length of each season, as a share of the year.
    seasons: tuple[float, ...] = (1.0,)
    sexes: int = 1
    #: The areas between which its stock moves. A survey may see just one.
    stock_areas: tuple[str, ...] = ()
    #: Whether some fleets' catch does not count against its TAC.
    outside_quota: bool = False

    @property
    def tac_differs(self) -> bool:
        """Whether what counts against the TAC is not simply the weight of the catch."""
        return self.tac_on == "landings" or self.tac_in == "numbers" or self.outside_quota


@dataclass(frozen=True)
class Layout:
    """The axes of an operating model, known before it runs."""

    stocks: tuple[str, ...]
    units: Mapping[str, Unit]
    history_years: int = 0
    biomass_unit: str = "t"
    numbers_unit: str = "thousands"
    seasons: int = 1
    #: Whether links may depend on the length of each fish.
    individual_lengths: bool = False
    #: The optional results that it can record, with the coordinate values of their last axis.
    details: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    #: The units in which each stock is fished. By default the unit of its own name, or else all.
    ranges: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def units_of(self, stock: str) -> tuple[str, ...]:
        return self.ranges.get(stock) or ((stock,) if stock in self.units else tuple(self.units))


@dataclass(frozen=True)
class Frame:
    """What a component may check itself against. `layout` is None where the operating model is invalid."""

    first_year: int
    years: int
    layout: Layout | None = None
    drivers: tuple[str, ...] = ()
    detail: tuple[str, ...] = ()

    @property
    def start_year(self) -> int:
        """The first year of the history, or of management if there is none."""
        return self.first_year - (self.layout.history_years if self.layout else 0)

    @property
    def last_year(self) -> int:
        return self.first_year + self.years - 1
