"""The Pella-Tomlinson production curve."""

from typing import Any, NamedTuple

import numpy as np

from mse_core.base.arrays import Floats


class Production(NamedTuple):
    """Growth `(r / p) B (1 - (B / K) ** p)`. Shape p = 1 is Schaefer's model. A year's catch is `B (1 - exp(-F))`."""

    r: Any
    capacity: Any
    shape: Any

    def growth(self, biomass: Floats) -> Floats:
        return self.r / self.shape * biomass * (1 - (biomass / self.capacity) ** self.shape)

    def next_biomass(self, biomass: Floats, catch: Floats) -> Floats:
        """Gröger et al. (2007), eq. 25."""
        return np.maximum(biomass + self.growth(biomass) - catch, 0.0)

    def biomass_msy(self) -> Floats:
        return self.capacity * (1 + self.shape) ** (-1 / self.shape)

    def f_at_depletion(self, depletion: Any) -> Floats:
        """The F that holds the stock at this share of K."""
        return -np.log1p(-np.minimum(self.r / self.shape * (1 - depletion**self.shape), 1 - 1e-9))

    def f01(self) -> Floats:
        """F at which the slope of yield in the harvest rate is a tenth of its slope at zero."""
        low = self.biomass_msy() / self.capacity
        high = np.ones_like(low)
        for _ in range(50):
            d = (low + high) / 2
            steep = d - (1 - d**self.shape) * d ** (1 - self.shape) / self.shape > 0.1
            low, high = np.where(steep, low, d), np.where(steep, d, high)
        return self.f_at_depletion(low)

    def f_msy(self) -> Floats:
        return self.f_at_depletion(self.biomass_msy() / self.capacity)
