"""Stock-recruit functions and links from the environment to biology."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import Field, PrivateAttr

from mse_core.base.arrays import Floats
from mse_core.base.validation import Faults, setting
from mse_core.contracts.block import Block
from mse_core.contracts.draws import Draws, OrDraws, alternatives, by_replicate
from mse_core.contracts.frame import Frame
from mse_core.contracts.settings import Component, walk
from mse_core.contracts.setup import Setup

StateName = Literal["biomass", "ssb", "numbers"]
STATES: tuple[str, ...] = get_args(StateName)


class Link(Component):
    """A multiplier on a parameter, as a function of environmental drivers or of the stock's own state."""

    kind: ClassVar[str] = "link_function"
    #: Set by `offer_states`.
    _has_stock: bool = PrivateAttr(False)

    @abstractmethod
    def multiplier(self, driver: Callable[[str], Floats], length: Floats | None) -> Floats:
        """`driver(name)` is (replicate, 1). `length` is (replicate, individual) in models that have lengths.

        `driver(State(name))` gives last year's value of one of the states that `states` names.
        """

    def uses_length(self) -> bool:
        return False

    def states(self) -> frozenset[str]:
        """The states of the stock that it reads, of `STATES`. By default, those of any links within it."""
        return self._inner_states

    def state_multiplier(self, driver: Callable[[str], Floats], length: Floats | None) -> Floats:
        """The part of the multiplier that follows the stock, for years in which the environment is left out."""
        return self.multiplier(driver, length) if self.states() else np.ones((1, 1))

    @cached_property
    def _inner_states(self) -> frozenset[str]:
        return frozenset(states_read({name: getattr(self, name) for name in type(self).model_fields}))

    def faults_in(self, frame: Frame) -> Faults:
        if self.states() - self._inner_states and not self._has_stock:
            yield (
                "state" if "state" in self.keys() else "",
                "no state of a stock is known here. Only the parameters of a super_individual stock, or of a stock "
                "by age in age_structured, can follow one",
            )


def states_read(settings: Any) -> tuple[str, ...]:
    """The states that the links within some settings read."""
    return tuple(sorted({name for _, part in walk(settings) if isinstance(part, Link) for name in part.states()}))


def offer_states(stock: Any) -> None:
    """Let the links within a stock's settings read its states. Any other link that reads one is refused."""
    for _, part in walk(stock):
        if isinstance(part, Link):
            part._has_stock = True


class StockRecruit(Component):
    """Expected recruits as a function of SSB, and the noise around them."""

    kind: ClassVar[str] = "stock_recruit_function"

    lag: int | None = setting(None, "From spawning to recruitment; by default the first age", "years", ge=0, le=100)
    sigma: Annotated[float | Draws, OrDraws(Annotated[float, Field(ge=0, le=5)])] = setting(
        0.0, "S.d. of the innovations in log recruitment"
    )
    autocorrelation: Annotated[float | Draws, OrDraws(Annotated[float, Field(gt=-1, lt=1)])] = setting(
        0.0, "Of the log deviations from one year to the next"
    )
    bias_correct: bool = setting(True, "If true the curve is the mean of recruitment; if false, its median")
    cut_off: float | None = setting(
        None, "Cut the log deviations off at this many of their s.d.; EqSim's is 3", "s.d.", gt=0, le=100
    )
    last_deviation: Annotated[float | Draws, OrDraws(Annotated[float, Field(ge=-20, le=20)])] | None = setting(
        None, "`log(recruits / curve)` of the starting recruits; by default drawn as in any year"
    )
    covariates: dict[str, float] = setting(
        {}, "Terms `exp(c x)` on recruitment: c by the name of a driver, or of a predator stock whose biomass is x"
    )

    @abstractmethod
    def recruits(self, ssb: Floats, year: int | None, block: Block) -> Floats:
        """Expected recruits for SSB of shape (replicate, value). With `year=None`, under the block's conditions.

        `block.spr0` is the unfished SSB per recruit, by replicate.
        """

    def equilibrium(self, spr: Floats, block: Block) -> Floats:
        """The recruits at which a stock with this SSB per recruit settles; of several such levels, the highest."""
        low, high = np.zeros_like(spr), np.full_like(spr, 1e-6)
        for ssb in np.geomspace(1e-6, 1e24, 101):
            replaced = self.recruits(np.full_like(spr, ssb), None, block) * spr >= ssb
            low = np.where(replaced, ssb, low)
            high = np.where(replaced, 2 * ssb, high)
        for _ in range(50):
            middle = (low + high) / 2
            replaced = self.recruits(middle, None, block) * spr >= middle
            low = np.where(replaced, middle, low)
            high = np.where(replaced, high, middle)
        return self.recruits(low, None, block)

    def noise(self, block: Block) -> tuple[float | Floats, float | Floats]:
        """Sigma and autocorrelation, which a subclass may vary by replicate."""
        sigma, autocorrelation = (
            by_replicate(own, block) if isinstance(own, Draws) else own for own in (self.sigma, self.autocorrelation)
        )
        return sigma, autocorrelation

    def is_noisy(self) -> bool:
        return bool(alternatives(self.sigma).any())

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.is_noisy():
            yield "bias_correct", "sigma is 0"
            yield "cut_off", "sigma is 0"
            if not self.last_deviation:
                yield "autocorrelation", "sigma is 0"
        if not self.autocorrelation and not self.differs_by_replicate():
            yield "last_deviation", "autocorrelation is 0"

    def differs_by_replicate(self) -> bool:
        """Whether the curve is drawn for each replicate other than through its `Varying` parameters."""
        return False
