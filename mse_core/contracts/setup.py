"""The parts of a scenario, against which a component can say which of its settings are idle or doubtful."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from mse_core.contracts.data import Need
from mse_core.contracts.frame import AdviceKind, Frame, Unit


class Stream(Protocol):
    """What other components may ask of an `ObservationModel`."""

    gives: ClassVar[str]
    every: int
    lag: int
    last_year: int | None
    on_request: bool

    def reads(self) -> set[str]: ...

    def is_biased(self) -> bool: ...

    def after_fishing(self) -> bool: ...

    def years(self, frame: Frame) -> Sequence[int]: ...


class Rule(Protocol):
    """What other components may ask of a `HarvestAlgorithm`."""

    advises: ClassVar[AdviceKind]
    has_trigger: ClassVar[bool]
    management_lag: int

    def ordered_as(self) -> AdviceKind: ...

    def limits_tac(self) -> bool: ...


@dataclass(frozen=True)
class Setup:
    """On real data there are no `observations`."""

    frame: Frame
    observations: Mapping[str, Stream] = field(default_factory=dict)
    #: By name, as they are in each unit.
    algorithms: tuple[tuple[str, Rule], ...] = ()

    @property
    def units(self) -> list[Unit]:
        return list(self.frame.layout.units.values()) if self.frame.layout else []

    def serving(self, need: Need) -> list[Stream]:
        """The observation models that could meet a need, in any unit."""
        return [
            model
            for name, model in self.observations.items()
            if need.name in (None, name) and (not need.kinds or model.gives in need.kinds)
        ]
