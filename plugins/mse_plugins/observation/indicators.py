"""Indicators classed as poor, fair or good (Skagen et al. 2013, Table 2)."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from mse_core.arrays import Floats, dense, ratio
from mse_core.contracts.biology import Link
from mse_core.contracts.block import Block
from mse_core.contracts.operating import Truth, Unit
from mse_core.settings import Faults, setting
from mse_plugins.observation.errors import Noisy

_QUANTITIES = {"recruitment": "recruitment_level", "growth": "growth_level", "condition": "condition_level"}


class Indicator(Noisy):
    """A quantity over its reference value, with noise, classed as 0 (poor), 1 (fair) or 2 (good).

    Recruitment, growth and condition are the environment's multipliers on those parameters.
    """

    type: ClassVar[str] = "indicator"
    gives: ClassVar[str] = "indicator"

    of: Literal["recruitment", "growth", "condition", "mean_length", "biomass", "ssb"] = setting(..., "What it follows")
    poor: float = setting(..., "It is poor below this share of the reference", ge=0)
    good: float = setting(..., "It is good above this share", ge=0)
    reference: float | None = setting(None, "By default, the true value when it is first observed", gt=0)
    link: Link | None = setting(None, "The manager's own link from the drivers, in place of nature's multiplier")

    def faults(self) -> Faults:
        yield from super().faults()
        if self.poor > self.good:
            yield "poor", "is above good"
        if self.link and (self.of not in _QUANTITIES or self.link.uses_length()):
            yield "link", f"applies only to {', '.join(_QUANTITIES)}, and cannot depend on length"

    def reads(self) -> set[str]:
        return set() if self.link else {_QUANTITIES.get(self.of, self.of)}

    def after_fishing(self) -> bool:
        return self.of == "mean_length"

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        if self.link:
            value = dense(self.link.multiplier(lambda name: block.driver(name, year)[:, None], None)[:, 0], block.size)
        else:
            value = truth.get(self.reads().pop())
        if "reference" not in block.memory:  # nature's value, where there is one, whatever the manager believes
            quantity = _QUANTITIES.get(self.of, self.of)
            block.memory["reference"] = np.array(truth.get(quantity) if quantity in unit.quantities else value)
        reference = self.reference or block.memory["reference"]
        seen = self.seen(ratio(value, reference, 1.0), year, block)
        return {"values": 1.0 + (seen > self.good) - (seen < self.poor)}
