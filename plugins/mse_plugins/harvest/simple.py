"""The simplest rules."""

from typing import ClassVar

import numpy as np

from mse_core.arrays import Floats, dense
from mse_core.contracts.data import Data, Need
from mse_core.contracts.harvest import Advice, HarvestAlgorithm
from mse_core.contracts.operating import AdviceKind
from mse_core.numerics.jit import kernel
from mse_core.settings import setting


class ConstantF(HarvestAlgorithm):
    """The same true fishing mortality every year: a benchmark that needs no data."""

    type: ClassVar[str] = "constant_f"
    advises: ClassVar[AdviceKind] = "f"

    f: float = setting(..., "Fishing mortality", "1/year", ge=0, le=20)

    def advise(self, data: Data) -> Advice:
        return Advice(self.f)


class ConstantEffort(HarvestAlgorithm):
    """The same effort every year."""

    type: ClassVar[str] = "constant_effort"
    advises: ClassVar[AdviceKind] = "effort"

    effort: float = setting(..., "Total effort of the fleets that seek the stock", ge=0)

    def advise(self, data: Data) -> Advice:
        return Advice(self.effort)


class ConstantCatch(HarvestAlgorithm):
    """The same TAC every year."""

    type: ClassVar[str] = "constant_catch"

    catch: float = setting(..., "The TAC", "catch", ge=0)

    def advise(self, data: Data) -> Advice:
        return Advice(self.catch)


@kernel
def _ramp(index: Floats, rate: float, trigger: float) -> Floats:
    tac = np.empty_like(index)
    for i in range(index.size):
        seen = 0.0 if index[i] < 0 else index[i]
        tac[i] = rate * seen * (seen / trigger if seen < trigger else 1.0)
    return tac


class HarvestRate(HarvestAlgorithm):
    """`TAC = rate * index * min(1, index / trigger)`, on the latest value of an index."""

    type: ClassVar[str] = "harvest_rate"

    data: str | None = setting(None, "The index to use, if there are several")
    rate: float = setting(..., "The TAC for each unit of the index", ge=0)
    trigger: float = setting(0.0, "The index below which the rate falls towards zero", ge=0)
    limits_lapse: bool = setting(False, "Whether limits on TAC change lapse below the trigger")

    def needs(self) -> list[Need]:
        return [Need("data", ("index",), self.data)]

    def advise(self, data: Data) -> Advice:
        index = data.one(self.needs()[0]).latest()[1][:, 0]
        tac = _ramp(dense(index), self.rate, self.trigger)
        lapsed = self.limits_lapse and index < self.trigger
        return Advice(data.or_last_tac(tac), unlimited=lapsed, details={"index": index})
