"""Indicators classed as poor, fair or good (Skagen et al. 2013, Table 2)."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from mse_core.kernels import Floats, dense, ratio
from mse_core.plugin import Block, Faults, Link, Setup, Truth, Unit, setting
from mse_plugins.observation.errors import Noisy, was_fished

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
    when_closed: bool = setting(False, "Whether mean length is seen in a closed year too, as by a trial fishery")

    def faults(self) -> Faults:
        yield from super().faults()
        if self.poor > self.good:
            yield "poor", "is above good"
        if self.link and (self.of not in _QUANTITIES or self.link.uses_length()):
            yield "link", f"applies only to {', '.join(_QUANTITIES)}, and cannot depend on length"

    def reads(self) -> set[str]:
        return set() if self.link else {_QUANTITIES.get(self.of, self.of)}

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.of != "mean_length":
            yield "when_closed", "it does not follow the mean length"

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"needs_fishing": self.of == "mean_length" and not self.when_closed}

    def after_fishing(self) -> bool:
        return self.of == "mean_length"

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        if self.link:
            value = dense(self.link.multiplier(lambda name: block.driver(name, year)[:, None], None)[:, 0], block.size)
        else:
            value = truth.get(self.reads().pop())
        if self.info(unit)["needs_fishing"]:
            value = np.where(was_fished(truth, unit), value, np.nan)
        reference = block.memory.get("reference", np.full(block.size, self.reference or np.nan))
        if not (reference > 0).all():  # nature's value, where there is one, whatever the manager believes
            quantity = _QUANTITIES.get(self.of, self.of)
            true = truth.get(quantity) if self.link and quantity in unit.quantities else value
            reference = block.memory["reference"] = np.where(reference > 0, reference, true)
        seen = self.seen(ratio(value, reference), year, block)
        return {"values": np.where(np.isnan(seen), np.nan, 1.0 + (seen > self.good) - (seen < self.poor))}
