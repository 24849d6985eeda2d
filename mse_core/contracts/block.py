"""The block of replicates that components work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from mse_core.arrays import Floats
from mse_core.random import Random

if TYPE_CHECKING:
    from mse_core.contracts.operating import Frame


@dataclass(frozen=True)
class Block:
    """A range of replicates of one scenario. `memory` is the holder's own, and lasts for the block."""

    frame: "Frame"
    random: Random
    drivers: Mapping[str, Floats]
    memory: dict[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.random.replicates)

    def within(self, name: str) -> "Block":
        """The same replicates, with separate random streams and memory."""
        return replace(self, random=self.random.within(name), memory={})

    def driver(self, name: str, year: int) -> Floats:
        """An environmental driver's value, by replicate. Outside the simulated years it keeps its nearest value."""
        series = self.drivers[name]
        return series[:, min(max(year - self.frame.start_year, 0), series.shape[1] - 1)]
