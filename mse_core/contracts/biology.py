"""Stock-recruit functions and links from the environment to biology."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mse_core.arrays import Floats
from mse_core.contracts.block import Block
from mse_core.contracts.setup import Setup
from mse_core.settings import Component, Faults, setting


class Link(Component):
    """A multiplier on a parameter, as a function of environmental drivers."""

    kind: ClassVar[str] = "link_function"

    @abstractmethod
    def multiplier(self, driver: Callable[[str], Floats], length: Floats | None) -> Floats:
        """`driver(name)` is (replicate, 1). `length` is (replicate, individual) in models that have lengths."""

    def uses_length(self) -> bool:
        return False


class StockRecruit(Component):
    """Expected recruits as a function of SSB, and the noise around them."""

    kind: ClassVar[str] = "stock_recruit_function"

    lag: int | None = setting(None, "From spawning to recruitment; by default the first age", "years", ge=0, le=100)
    sigma: float = setting(0.0, "S.d. of the innovations in log recruitment", ge=0, le=5)
    autocorrelation: float = setting(0.0, "Of the log deviations from one year to the next", gt=-1, lt=1)
    bias_correct: bool = setting(True, "If true the curve is the mean of recruitment; if false, its median")
    last_deviation: float | None = setting(
        None, "`log(recruits / curve)` of the starting recruits; by default drawn as in any year", ge=-20, le=20
    )
    covariates: dict[str, float] = setting(
        {}, "Terms `exp(c x)` on recruitment: c by the name of a driver, or of a predator stock whose biomass is x"
    )

    @abstractmethod
    def recruits(self, ssb: Floats, year: int | None, block: Block) -> Floats:
        """Expected recruits for SSB of shape (replicate, value). With `year=None`, under the block's conditions.

        `block.memory["spr0"]` is the unfished SSB per recruit, by replicate.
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
        return self.sigma, self.autocorrelation

    def is_noisy(self) -> bool:
        return self.sigma > 0

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.is_noisy():
            yield "bias_correct", "sigma is 0"
            if not self.last_deviation:
                yield "autocorrelation", "sigma is 0"
        if not self.autocorrelation and not self.differs_by_replicate():
            yield "last_deviation", "autocorrelation is 0"

    def differs_by_replicate(self) -> bool:
        """Whether the curve is drawn for each replicate other than through its `Varying` parameters."""
        return False
