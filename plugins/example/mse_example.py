"""An example plugin: a harvest algorithm for whole blocks of replicates, and a measure."""

from typing import Any, ClassVar

import numpy as np

from mse_core.contracts.functions import measure
from mse_core.hookspecs import hookimpl
from mse_core.plugin import Advice, Data, HarvestAlgorithm, Need, Outcome, setting


class Escapement(HarvestAlgorithm):
    """Take a share of whatever the index shows above a reserve."""

    type: ClassVar[str] = "escapement"

    data: str | None = setting(None, "The index to use, if there are several")
    reserve: float = setting(..., "What is left in the water", "biomass", ge=0)
    share: float = setting(0.5, "The share of the surplus that is taken", ge=0, le=1)

    def needs(self) -> list[Need]:
        return [Need("data", ("index",), self.data)]

    def advise(self, data: Data) -> Advice:
        _, index = data.one(self.needs()[0]).latest()
        surplus = np.maximum(index[:, 0] - self.reserve, 0.0)
        return Advice(self.share * surplus, details={"surplus": surplus})


@measure(better="higher", axis="stability", unit="{biomass}")
def worst_catch(outcome: Outcome) -> float:
    """The lowest yearly catch, averaged over replicates."""
    return outcome.catch.min()


@hookimpl
def mse_harvest_algorithms() -> list[Any]:
    return [Escapement]


@hookimpl
def mse_measures() -> list[Any]:
    return [worst_catch]
