"""What a fishery needs to know of a stock, whatever its biology."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, baranov, dense, shared, solve_f, total
from mse_core.plugin import AdviceKind, Block, Faults, Order, Settings, all_idle, limits, setting

#: Quantities that every built-in operating model gives.
BULK = frozenset(
    {"biomass", "ssb", "exploitable_biomass", "catch", "declared_catch", "landings", "effort", "catchability"}
    | {"biomass0", "ssb0", "ssb_msy", "f_msy", "ssb_at_spawning"}
)
AT_AGE = BULK | {
    *("numbers", "weight", "catch_weight", "maturity", "natural_mortality", "selectivity", "last_f", "recruitment"),
    *("catch_at_age", "fleet_catch_at_age", "recruitment_level", "condition_level"),
}


class Wish(NamedTuple):
    """The catch, F or effort sought in one unit."""

    kind: AdviceKind
    value: Floats
    #: Where `value` is a TAC, though the kind is another.
    by_quota: Flags | None = None

    def met_by(self, level_of: Callable[["Wish"], Floats]) -> Floats:
        """The fishing that meets it, from that which meets a wish of one kind."""
        if self.by_quota is None or not self.by_quota.any():
            return level_of(self)
        quota = Wish("tac", np.where(self.by_quota, self.value, 0.0))
        return np.where(self.by_quota, level_of(quota), level_of(Wish(self.kind, self.value)))


def wishes_of(order: Order) -> list[Wish]:
    """By unit."""
    flags = [None] * order.value.shape[1] if order.by_quota is None else order.by_quota.T
    return [Wish(order.kind, dense(value), own) for value, own in zip(order.value.T, flags, strict=True)]


def by_year(points: Mapping[str, Floats]) -> dict[str, Floats]:
    """A year's reference points, under their names in the results."""
    return {f"{name}_by_year": points[name] for name in ("ssb0", "ssb_msy", "f_msy", "msy")}


def fixed_at_start(settings: Settings, name: str) -> Faults:
    """For `idle_keys`: the keys that would change a starting value over time."""
    given = getattr(settings, name)
    changes = given.changes() if given else []
    return all_idle("this is only where the stock starts", *(f"{name}.{key}" for key in changes))


class History(Settings):
    """Years of fishing before management, from which algorithms get their first data."""

    years: int = setting(..., "Its length", "years", ge=1, le=limits.YEARS)
    f: float | list[float] | None = setting(None, "Fishing mortality: one value, or one a year", "1/year")
    catch: float | list[float] | None = setting(None, "Or the catch: one value, or one a year", "biomass")
    f_multiplier: float = setting(1.0, "Scales the F or catch of every year", ge=0)
    recruits: list[float] | None = setting(
        None, "Known recruits for the years after the first simulated one; later ones are drawn", "numbers"
    )

    def faults(self) -> Faults:
        if (self.f is None) == (self.catch is None):
            yield "", "needs either f or catch"
        for name in ("f", "catch", "recruits"):
            values = getattr(self, name)
            if values is not None and np.any(np.less(values, 0)):
                yield name, "should not be negative"
            if isinstance(values, list) and (
                len(values) > self.years or (len(values) < self.years and name != "recruits")
            ):
                yield name, f"has {len(values)} values for {self.years} years"

    def wish(self, years_left: int, size: int) -> Wish:
        values = self.catch if self.f is None else self.f
        value = values[-years_left] if isinstance(values, list) else values or 0.0
        return Wish("tac" if self.f is None else "f", np.full(size, value * self.f_multiplier))


class Stock(ABC):
    """One stock in a block of replicates. The fishery sees its rows; the rest of its biology is its own."""

    numbers: Floats
    m: Floats
    selectivity: Floats
    catch_weight: Floats
    duration: Floats
    #: The year's fishing: by row, then as one F and one catch in weight.
    f: Floats
    caught: Floats
    survivors: Floats
    level: Floats
    catch: Floats
    #: Whether this year's recruits depend on this year's fishing.
    awaits_spawning = False
    #: Whether its starting numbers depend on those of other stocks.
    awaits_predators = False

    def __init__(self, block: Block, rows: int) -> None:
        self.block, self.size, self.year = block, block.size, block.frame.start_year
        self.zeros = shared(np.zeros((rows, 1)), block.size)
        self.f = self.caught = self.survivors = self.zeros
        self.level = self.catch = np.zeros(block.size)

    def as_one_row(self) -> None:
        """For a stock that is fished in one pulse: the share `1 - exp(-F)` of it is taken."""
        self.m, self.selectivity, self.catch_weight = self.zeros, self.zeros + 1, self.zeros + 1
        self.duration = np.ones(1)

    @abstractmethod
    def advance(self, year: int) -> None:
        """Move to the start of the year."""

    def interact(self, stocks: Mapping[str, "Stock"]) -> None:  # noqa: B027
        """Feel the other stocks, once all have advanced."""

    def start_among(self, stocks: Mapping[str, "Stock"]) -> None:  # noqa: B027
        """Find its starting equilibrium again, under the others as they now stand."""

    def respawn(self) -> None:  # noqa: B027
        """Update the recruits from the fishing just applied."""

    @abstractmethod
    def past(self) -> Wish:
        """This year's fishing, in a year of the history."""

    @abstractmethod
    def get(self, name: str, timing: float) -> Floats:
        """A quantity for observation, with the replicate first."""

    @abstractmethod
    def outcome(self) -> dict[str, Floats]:
        """The year's results, with the replicate first."""

    @abstractmethod
    def summary(self) -> dict[str, Floats]: ...

    def catchability(self) -> Floats | float:
        return 1.0

    def declared(self) -> float:
        """The share of this year's catch that enters the records."""
        return 1.0

    def level_of(self, selectivity: Floats) -> Floats | float:
        """The stock's F under this selectivity."""
        return 1.0

    def tac_weight(self) -> Floats:
        """The weight that counts against the TAC for each fish caught."""
        return self.catch_weight

    def counted(self) -> Floats:
        """What the year's catch counts against the TAC."""
        weight = self.tac_weight()
        return self.catch if weight is self.catch_weight else total(self.caught, weight)

    def solve(self, catch: Floats, selectivity: Floats, fixed_f: Floats, most: Floats) -> Floats:
        """The F that takes a TAC, or a catch of the history."""
        weight = self.catch_weight if self.year < self.block.frame.first_year else self.tac_weight()
        return solve_f(catch, self.numbers * weight, selectivity, fixed_f, self.m, self.duration, most)

    def take(self, f: Floats, level: Floats) -> None:
        """Fish for the year at this F by row. It may be called again, with another F."""
        self.f, self.level = f, level
        self.caught, self.survivors = np.empty_like(f), np.empty_like(f)
        baranov(self.numbers, f, self.m, self.duration, self.caught, self.survivors)
        self.catch = total(self.caught, self.catch_weight)
