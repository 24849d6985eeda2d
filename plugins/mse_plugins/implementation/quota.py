"""Quotas that are not taken exactly."""

from typing import Any, ClassVar, Literal

import numpy as np

from mse_core.arrays import Floats
from mse_core.contracts.block import Block
from mse_core.contracts.operating import Frame, ImplementationModel, Order
from mse_core.random import autoregress, lognormal_factor
from mse_core.settings import Faults, setting
from mse_core.varying import NonNegative


class _Imperfect(ImplementationModel):
    bias: NonNegative = setting(1.0, "What is sought, over the advice; 1.2 is a 20% overshoot")
    cv: float = setting(0.0, "Of lognormal noise with mean 1 on what is sought", ge=0, le=10)
    autocorrelation: float = setting(0.0, "Of that noise", gt=-1, lt=1)

    def sought(self, value: Floats, year: int, block: Block) -> Floats:
        value = value * self.bias.at(block, "bias", year)
        if not self.cv:
            return value
        assert block.frame.layout
        draws = np.stack([block.random.normal(f"noise/{unit}", year) for unit in block.frame.layout.units], axis=1)
        block.memory["noise"] = autoregress(block.memory.get("noise"), draws, self.autocorrelation)
        return value * lognormal_factor(block.memory["noise"], self.cv)


class Quota(_Imperfect):
    """The fleets seek the advice, with bias and noise, up to a cap on F. They may bank and borrow quota."""

    type: ClassVar[str] = "quota"

    max_f: float = setting(
        3.0, "The most F that the fleets can exert; what they then miss is the shortfall", "1/year", gt=0, le=20
    )
    banking: float = setting(0.0, "Share of a TAC that may be carried to the next year", ge=0, le=1)
    borrowing: float = setting(0.0, "Share of a TAC that may be taken early, and is repaid the next year", ge=0, le=1)
    behaviour: Literal["steady", "bank", "borrow", "alternate"] = setting(
        "steady",
        "How that room is used: to stay near last year's catch, always one way, or banking and borrowing in turn",
    )

    def _flexed(self, tac: Floats, year: int, block: Block) -> Floats:
        available = tac + block.memory.get("carried", 0.0)
        banks = self.behaviour == "bank" or (self.behaviour == "alternate" and (year - block.frame.first_year) % 2 == 0)
        wanted: Any = block.memory.get("planned", available) if self.behaviour == "steady" else 0.0 if banks else np.inf
        planned = np.maximum(np.clip(wanted, available - self.banking * tac, available + self.borrowing * tac), 0.0)
        block.memory.update(planned=planned, carried=available - planned, room=self.banking * tac)
        return planned

    def implement(self, advice: Order, year: int, block: Block) -> Order:
        flexible = (self.banking or self.borrowing) and advice.kind == "tac"
        value = self._flexed(advice.value, year, block) if flexible else advice.value
        return advice._replace(value=self.sought(value, year, block), max_f=self.max_f)

    def settle(self, order: Order, catch: Floats, block: Block) -> None:
        if "room" in block.memory and order.kind == "tac":  # quota that could not be caught may be banked too
            uncaught = np.maximum(np.minimum(order.value, block.memory["planned"]) - catch, 0.0)
            block.memory["carried"] = np.minimum(block.memory["carried"] + uncaught, block.memory["room"])


class SeasonalQuota(_Imperfect):
    """The TAC is shared among seasons. If one's share would take more than the ceiling F, the fishery closes for the
    rest of the year (Skagen et al. 2013).
    """

    type: ClassVar[str] = "seasonal_quota"

    shares: list[float] | None = setting(None, "Each season's share of the TAC; by default equal")
    ceiling_f: float = setting(2.0, "The F, as a yearly rate, beyond which the fishery closes", "1/year", gt=0, le=20)

    def faults(self) -> Faults:
        if self.shares is not None and (min(self.shares, default=0) < 0 or abs(sum(self.shares) - 1) > 1e-6):
            yield "shares", "should be zero or more, and add up to 1"

    def faults_in(self, frame: Frame) -> Faults:
        if frame.layout and frame.layout.seasons == 1:
            yield "type", "needs an operating model with seasons"
        elif frame.layout and self.shares and len(self.shares) != frame.layout.seasons:
            yield "shares", f"has {len(self.shares)} values for {frame.layout.seasons} seasons"

    def implement(self, advice: Order, year: int, block: Block) -> Order:
        assert block.frame.layout
        shares = tuple(self.shares or [1 / block.frame.layout.seasons] * block.frame.layout.seasons)
        return advice._replace(value=self.sought(advice.value, year, block), max_f=self.ceiling_f, season_shares=shares)
