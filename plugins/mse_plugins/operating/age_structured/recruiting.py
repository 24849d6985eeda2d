"""A stock's recruits, year by year."""

from collections.abc import Mapping

import numpy as np

from mse_core.kernels import Floats, dense, ratio
from mse_core.plugin import by_replicate
from mse_plugins.biology.deviations import Deviations
from mse_plugins.operating.age_structured.biology import Biology


class Recruiting:
    """Keeps the recent spawning and the series of deviations. Years must come in order."""

    def __init__(self, biology: Biology) -> None:
        self._biology, self._stock = biology, biology.settings
        self._deviations = Deviations(self._stock.recruitment, biology.recruiting)
        self._multiplier: Floats = np.ones(biology.block.size)
        #: By year of spawning: the SSB, and what covariates multiply its recruits by.
        self.spawned: dict[int, Floats] = {}
        self._covariates: dict[int, Floats] = {}

    def note_spawning(self, year: int, ssb: Floats) -> None:
        self.spawned[year] = ssb
        for record in (self.spawned, self._covariates):
            record.pop(year - 1 - self._stock.lag, None)

    def note_covariates(self, year: int, predators: Mapping[str, Floats]) -> None:
        if terms := self._stock.recruitment.covariates:
            young = sum(c * predators[name] for name, c in terms.items() if name in predators)
            weather = sum(
                c * self._biology.block.driver(name, year) for name, c in terms.items() if name not in predators
            )
            self._covariates[year] = np.exp(np.minimum(young + weather, 100.0))

    def go_on_from(self, year: int, recruits: Floats) -> None:
        """Make the residual of a year's known recruits the last of the series. Call it before any draw."""
        expected = self.lagged(year) if self._stock.lag else self.from_ssb(year, self.spawned[year])
        self._deviations.go_on_from(np.log(np.where(recruits > 0, ratio(recruits, expected, 1.0), 1.0)))

    def draw(self, year: int) -> None:
        self._multiplier = self._deviations.next(year)

    def deviation(self, year: int) -> Floats:
        """The year's recruits over those of the curve."""
        spawned = max(year - self._stock.lag, self._biology.block.frame.start_year)
        factor = self._stock.share * self._covariates.get(spawned, 1.0)
        return self._multiplier * (factor * self._biology.recruitment_multiplier(year)[:, 0])

    def from_ssb(self, year: int, ssb: Floats) -> Floats:
        expected = self._stock.recruitment.recruits(ssb[:, None] / self._stock.share, year, self._biology.recruiting)
        return expected[:, 0] * self.deviation(year)

    def lagged(self, year: int) -> Floats:
        """The recruits of an earlier year's spawning."""
        stock, block = self._stock, self._biology.block
        first, spawned = block.frame.start_year, year - stock.lag
        if spawned >= first or not stock.past_ssb:
            return self.from_ssb(year, self.spawned[max(spawned, first)])
        return self.from_ssb(
            year, dense(stock.share * by_replicate(stock.past_ssb, block)[:, spawned - first], block.size)
        )
