"""The parts of a scenario, against which a component can say which of its settings are idle or doubtful."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mse_core.contracts.operating import Frame, Unit

if TYPE_CHECKING:
    from mse_core.contracts.data import Need
    from mse_core.contracts.harvest import HarvestAlgorithm
    from mse_core.contracts.observation import ObservationModel


@dataclass(frozen=True)
class Setup:
    """On real data there are no `observations`."""

    frame: Frame
    observations: Mapping[str, "ObservationModel"] = field(default_factory=dict)
    #: By name, as they are in each unit.
    algorithms: tuple[tuple[str, "HarvestAlgorithm"], ...] = ()

    @property
    def units(self) -> list[Unit]:
        return list(self.frame.layout.units.values()) if self.frame.layout else []

    def serving(self, need: "Need") -> list["ObservationModel"]:
        """The observation models that could meet a need, in any unit."""
        return [
            model
            for name, model in self.observations.items()
            if need.name in (None, name) and (not need.kinds or model.gives in need.kinds)
        ]
