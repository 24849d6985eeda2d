"""What a fishery needs to know of a stock, whatever its biology."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, added, dense
from mse_core.plugin import AdviceKind, Block, Faults, Order, Settings, all_idle
from mse_plugins.operating.fishery.fleet_settings import Fishing, stacked
from mse_plugins.operating.fishery.history import Past
from mse_plugins.operating.fishery.schedule import Gears, Schedule, Season, Yield
from mse_plugins.operating.fishery.year import Fished, Year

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

    def is_quota(self) -> Flags:
        return np.full(len(self.value), self.kind == "tac") if self.by_quota is None else self.by_quota

    def met_by(self, level_of: Callable[["Wish"], Floats]) -> Floats:
        """The fishing that meets it, from that which meets a wish of one kind."""
        if self.by_quota is None or not self.by_quota.any():
            return level_of(self)
        quota = Wish("tac", np.where(self.by_quota, self.value, 0.0))
        return np.where(self.by_quota, level_of(quota), level_of(Wish(self.kind, self.value)))


class Harvest(NamedTuple):
    """A year's fishing on all stocks."""

    fished: dict[str, Fished]
    #: By unit and stock, the share of the stock's catch that is taken in the unit.
    shares: Mapping[str, Mapping[str, Floats | float]]


class State(NamedTuple):
    """A stock at the start of a year."""

    numbers: Floats
    #: The SSB of the years whose recruits are still to come.
    spawned: Mapping[int, Floats]


def wishes_of(order: Order) -> list[Wish]:
    """By unit."""
    flags = [None] * order.value.shape[1] if order.by_quota is None else order.by_quota.T
    return [Wish(order.kind, dense(value), own) for value, own in zip(order.value.T, flags, strict=True)]


def by_year(points: Mapping[str, Floats]) -> dict[str, Floats]:
    """A year's reference points, under their names in the results."""
    return {f"{name}_by_year": points[name] for name in ("ssb0", "ssb_msy", "f_msy", "msy")}


def by_season(fished: Fished) -> dict[str, Floats]:
    """A year's catch and F in each season, under their names in the results."""
    lengths = [season.length for season in fished.schedule.seasons]
    catch, f = fished.by_gear(lambda gears: gears.catch), fished.f * fished.schedule.level
    return {"catch_by_season": added(catch.swapaxes(0, 1)).T, "f_by_season": added(f.swapaxes(0, 1)).T / lengths}


def fixed_at_start(settings: Settings, name: str) -> Faults:
    """For `idle_keys`: the keys that would change a starting value over time."""
    given = getattr(settings, name)
    changes = given.changes() if given else []
    return all_idle("this is only where the stock starts", *(f"{name}.{key}" for key in changes))


def one_row(fleets: Sequence[Fishing] = (), seasons: tuple[float, ...] = (1.0,), year: int | None = None) -> Schedule:
    """The schedule of a stock that is fished as a whole: the share `1 - exp(-F)` of it is taken."""
    lengths = np.reshape(seasons, (-1, 1, 1))
    usual: Floats = np.ones_like(lengths)
    dead: Floats = np.ones((1, 1, 1))
    if fleets:
        usual = stacked([own.usual(year, len(seasons)) for own in fleets])
        given = [(own, own.fleet.selectivity.get(own.stock)) for own in fleets]
        each = [at.at(own.block, f"selectivity.{own.stock}", year).T if at else np.ones((1, 1)) for own, at in given]
        dead = dense(np.broadcast_arrays(*each))
    gears = Gears(dead, *[Yield(np.ones((1, 1, 1)), dead)] * 5)
    in_quota = np.array([own.fleet.in_quota for own in fleets] or [True])
    return Schedule(
        tuple(Season(own, np.full(1, own), np.zeros((1, 1)), gears) for own in seasons), usual, lengths, in_quota
    )


class Stock(ABC):
    """One stock in a block of replicates. The fishery sees its numbers and schedule; its biology is its own."""

    numbers: Floats
    schedule: Schedule
    past: Past | None = None
    #: Whether this year's recruits depend on this year's fishing.
    awaits_spawning = False
    #: Whether its starting numbers depend on those of other stocks.
    awaits_predators = False

    def __init__(self, block: Block) -> None:
        self.block, self.size, self.year = block, block.size, block.frame.start_year
        self._fished: Fished | None = None

    @property
    def fished(self) -> Fished:
        """This year's fishing, or until that is done, last year's."""
        return self._fished or self.at_start().fish(np.zeros(1))

    def at_start(self) -> Year:
        return Year(self.numbers, self.schedule, self.year < self.block.frame.first_year)

    def take(self, fished: Fished) -> None:
        """Make this the year's fishing."""
        self.numbers, self._fished = fished.starts[0], fished

    @abstractmethod
    def advance(self, year: int) -> None:
        """Move to the start of the year."""

    def state(self) -> State:
        raise NotImplementedError

    def begin_from(self, year: int, state: State) -> None:
        """In place of `advance`: start the year with one replicate's state in all."""
        raise NotImplementedError

    def interact(self, stocks: Mapping[str, "Stock"]) -> None:  # noqa: B027
        """Feel the other stocks, once all have advanced."""

    def start_among(self, stocks: Mapping[str, "Stock"]) -> None:  # noqa: B027
        """Find its starting equilibrium again, under the others as they now stand."""

    def respawned(self, fished: Fished) -> Floats:
        """Its numbers at the start of the year, with the recruits that this fishing would leave it."""
        return self.numbers

    def past_wish(self) -> Wish:
        """This year's fishing, in a year of the history."""
        assert self.past
        return Wish(self.past.kind, self.past.value(self.year))

    def replayed(self, year: Year) -> Fished | None:
        """This year's fishing, where an assessment gives it."""
        return None

    @abstractmethod
    def biomass(self) -> Floats:
        """At the start of the year."""

    @abstractmethod
    def get(self, name: str, timing: float, area: str | None = None) -> Floats:
        """A quantity for `Truth.get`, in one of its areas or in all."""

    @abstractmethod
    def outcome(self) -> dict[str, Floats]:
        """The year's SSB, biomass, recruits, catch and F."""

    @abstractmethod
    def details(self) -> dict[str, Floats]:
        """Its other results of the year, with the replicate first."""

    @abstractmethod
    def summary(self) -> dict[str, Floats]: ...

    def cautions(self) -> list[str]:
        return []

    def believed_references(self, natural_mortality: float | list[float]) -> Mapping[str, Floats]:
        """Its reference points, as a manager who assumes this M would work them out."""
        return self.summary()

    def catchability(self) -> Floats | float:
        """F for each unit of effort, where no fleet is named."""
        return 1.0

    def declared(self) -> float:
        """The share of this year's catch that enters the records."""
        return 1.0

    def by_age(self, rows: Floats) -> Floats:
        """Sums over its areas and sexes, as (replicate, age)."""
        return dense(rows.T)

    def at_length(self, closed: bool = False) -> Floats:
        """The catch by length class; or if `closed`, that which the gears would take."""
        raise NotImplementedError

    def coordinates(self) -> Mapping[str, tuple[object, ...]]:
        """Its own values along the axes `age` and `area`, where other stocks may have others."""
        return {}
