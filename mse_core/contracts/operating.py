"""Operating models hold the truth; implementation models decide what is taken from it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar, NamedTuple, Protocol

from mse_core.base.arrays import Flags, Floats
from mse_core.contracts.block import Block
from mse_core.contracts.frame import AdviceKind, Layout
from mse_core.contracts.settings import Component

#: Keeps the solver bounded when advice is taken exactly.
EXACT_MAX_F = 20.0


class Order(NamedTuple):
    """What the fleets set out to do in a year: a catch, an F or an effort, as (replicate, unit)."""

    kind: AdviceKind
    value: Floats
    max_f: float = EXACT_MAX_F
    #: Where set, quotas are shared among seasons, and the fishery closes in the first whose share is out of reach.
    season_shares: tuple[float, ...] | None = None
    #: By unit, each of its areas' share of the quota, as (replicate, area).
    area_shares: Mapping[str, Floats] | None = None
    #: With advice as an F or an effort: where a TAC is in force instead, and `value` is that TAC.
    by_quota: Flags | None = None
    #: Where the algorithm holds the stock to be below its trigger.
    below_trigger: Flags | None = None

    def is_quota(self) -> Flags | bool:
        """Where `value` is a TAC."""
        return self.kind == "tac" if self.by_quota is None else self.by_quota


class Truth(Protocol):
    """One management unit, as observation models see it."""

    def get(self, name: str, timing: float = 0.0) -> Floats:
        """One of the unit's `quantities`, after the share `timing` of the year has passed."""

    def area(self, name: str) -> "Truth":
        """One of the unit's areas."""


class Population(ABC):
    """The state of a block of replicates. Each year the engine calls `begin_year`, `fish` and `outcome`."""

    #: Whether `fish` heeds an order's `by_quota`. If not, such an order reaches it as the catches that it would take.
    heeds_by_quota: ClassVar[bool] = False

    @abstractmethod
    def begin_year(self, year: int) -> None:
        """Move to the start of the year. It is also called once for the year after the last."""

    @abstractmethod
    def fish(self, order: Order | None) -> Floats:
        """Run the year, and return what counts against the TAC, as (replicate, unit). With no order, it is history."""

    @abstractmethod
    def truth(self, unit: str) -> Truth:
        """The view of one unit, valid for the whole run."""

    @abstractmethod
    def outcome(self) -> dict[str, Floats]:
        """The year's `ssb`, `biomass`, `recruitment`, `catch` and `fishing_mortality`, as (replicate, stock).

        It may add `landings` and the details that the study asks for.
        """

    @abstractmethod
    def summary(self) -> dict[str, Floats]:
        """`ssb_end` and `ssb0` as (replicate, stock), and any of `ssb0_end`, `ssb_limit`, `ssb_msy` and `f_msy`."""

    def past_outcome(self) -> dict[str, Floats]:
        """The same as `outcome`, in a year of the history. If that gives none then, the results have no past."""
        try:
            return self.outcome()
        except (AttributeError, LookupError, TypeError):
            return {}

    def catch_under(self, order: Order) -> Floats:
        """The catch that an order would take, leaving the state as it is."""
        return deepcopy(self).fish(order)

    def cautions(self) -> Mapping[str, float]:
        """Warnings about the run. In each text, `{least}` stands for the least of its number over all blocks."""
        return {}


class OperatingModel(Component):
    """The true stocks and fleets."""

    kind: ClassVar[str] = "operating_model"
    #: Whether a block may hold several copies of its replicates, so that tunings can run side by side.
    takes_copies: ClassVar[bool] = False

    @abstractmethod
    def layout(self) -> Layout: ...

    @abstractmethod
    def start(self, block: Block) -> Population: ...

    def work(self) -> float:
        """Rough microseconds per replicate and year."""
        return self.cost * len(self.layout().stocks)

    def block_size(self) -> int:
        """The most replicates to simulate at once."""
        return 30_000

    def __deepcopy__(self, memo: Any = None) -> Any:
        return self


class ImplementationModel(Component):
    """How advice becomes fishing."""

    kind: ClassVar[str] = "implementation_model"

    @abstractmethod
    def implement(self, advice: Order, year: int, block: Block) -> Order: ...

    def settle(self, order: Order, catch: Floats, block: Block) -> None:
        """Learn what the order took, as (replicate, unit)."""
