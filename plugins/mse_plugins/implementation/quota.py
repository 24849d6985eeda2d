"""Quotas that are not taken exactly."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from mse_core.kernels import Floats, autoregress, lognormal_factor
from mse_core.plugin import (
    Block,
    Faults,
    Frame,
    ImplementationModel,
    NonNegative,
    Order,
    Setup,
    all_idle,
    kept,
    setting,
)


@dataclass
class _Noise:
    """The standard normal series behind the fleets' error, and the year that it has reached."""

    year: int | None = None
    value: Floats | None = None


class _Imperfect(ImplementationModel):
    bias: NonNegative = setting(1.0, "What is sought, over the advice; 1.2 is a 20% overshoot")
    cv: float = setting(0.0, "Of lognormal noise with mean 1 on what is sought", ge=0, le=10)
    autocorrelation: float = setting(0.0, "Of that noise", gt=-1, lt=1)

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.cv:
            yield "autocorrelation", "cv is 0"

    def sought(self, value: Floats, year: int, block: Block) -> Floats:
        value = value * self.bias.at(block, "bias", year)
        if not self.cv:
            return value
        assert block.frame.layout
        noise = kept(block.memory, _Noise)
        first = block.frame.first_year if noise.year is None else noise.year + 1
        for each in range(first, year + 1):  # the noise goes on through any years in which it was not needed
            draws = np.stack([block.random.normal(f"noise/{unit}", each) for unit in block.frame.layout.units], axis=1)
            noise.value = autoregress(noise.value, draws, self.autocorrelation)
        noise.year = year
        assert noise.value is not None
        return value * lognormal_factor(noise.value, self.cv)


@dataclass
class Account:
    """A year's use of quota, as (replicate, unit)."""

    #: What the fleets meant to take; NaN where there was no quota.
    planned: Floats | float = np.nan
    #: Banked for the next year, or owed if negative; and the most that may be banked.
    carried: Floats | float = 0.0
    room: Floats | float = 0.0


class Quota(_Imperfect):
    """The fleets seek the advice, with bias and noise, up to a cap on F. They may bank and borrow quota.

    A closure suspends both: banked quota lapses, and what was borrowed is still owed.
    """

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

    suspend_below_trigger: bool = setting(
        False, "Suspend both too while the algorithm holds the stock to be below its trigger"
    )

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not (self.banking or self.borrowing):
            yield from all_idle("there is no banking or borrowing", "behaviour", "suspend_below_trigger")
        if self.behaviour == "bank":
            yield "borrowing", "the fleets always bank"

    def doubts_in(self, setup: Setup) -> Faults:
        key = "banking" if self.banking else "borrowing"
        for name, algorithm in setup.algorithms if self.banking or self.borrowing else ():
            if algorithm.ordered_as() != "tac":
                unless = ", unless a limit on the TAC binds" * algorithm.limits_tac()
                yield key, f"has no effect on the algorithm '{name}', which sets no TAC{unless}"
            elif self.suspend_below_trigger and not algorithm.has_trigger:
                yield "suspend_below_trigger", f"has no effect on the algorithm '{name}', which has no trigger"

    def _flexed(self, advice: Order, year: int, block: Block) -> Floats:
        account = kept(block.memory, Account)
        tac, in_force = advice.value, advice.is_quota()
        allowed = (tac > 0) & in_force
        if self.suspend_below_trigger and advice.below_trigger is not None:
            allowed &= ~advice.below_trigger
        available = tac * in_force + np.where(allowed, account.carried, np.minimum(account.carried, 0.0))
        room, credit = self.banking * tac * allowed, self.borrowing * tac * allowed
        banks = self.behaviour == "bank" or (self.behaviour == "alternate" and (year - block.frame.first_year) % 2 == 0)
        steady = np.where(np.isnan(account.planned), available, account.planned)
        wanted: Any = steady if self.behaviour == "steady" else 0.0 if banks else np.inf
        planned = np.maximum(np.clip(wanted, available - room, available + credit), 0.0)
        account.planned, account.carried, account.room = np.where(in_force, planned, np.nan), available - planned, room
        return planned

    def implement(self, advice: Order, year: int, block: Block) -> Order:
        flexible = (self.banking or self.borrowing) and advice.kind == "tac"
        value = self._flexed(advice, year, block) if flexible else advice.value
        return advice._replace(value=self.sought(value, year, block), max_f=self.max_f)

    def settle(self, order: Order, catch: Floats, block: Block) -> None:
        if self.banking or self.borrowing:  # quota that could not be caught may be banked too
            account = kept(block.memory, Account)
            uncaught = np.fmax(np.minimum(order.value, account.planned) - catch, 0.0)
            account.carried = np.minimum(account.carried + uncaught, account.room)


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
            yield "type", "needs a super_individual stock with seasons; in age_structured, give each fleet's `share`"
        elif frame.layout and self.shares and len(self.shares) != frame.layout.seasons:
            yield "shares", f"has {len(self.shares)} values for {frame.layout.seasons} seasons"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not any(own.ordered_as() == "tac" or own.limits_tac() for _, own in setup.algorithms):
            yield "shares", "no algorithm sets a TAC"

    def implement(self, advice: Order, year: int, block: Block) -> Order:
        assert block.frame.layout
        shares = tuple(self.shares or [1 / block.frame.layout.seasons] * block.frame.layout.seasons)
        return advice._replace(value=self.sought(advice.value, year, block), max_f=self.ceiling_f, season_shares=shares)
