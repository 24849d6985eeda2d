"""Assessments, and the stock estimate that they all return."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mse_core.base.arrays import Flags, Floats
from mse_core.base.validation import Faults
from mse_core.contracts.data import Data, Need
from mse_core.contracts.frame import Unit
from mse_core.contracts.settings import Component
from mse_core.contracts.setup import Setup
from mse_core.numerics.production import Production
from mse_core.numerics.reference_points import Ages


@dataclass(frozen=True)
class StockEstimate:
    """A stock at the start of `year`. Vectors are (replicate, age); a production model has one age, of weight 1.

    `past_numbers` and `past_f` are (replicate, year, age), oldest first and ending in the year before `year`.
    They have a row for every year. NaN marks what is not estimated, such as the recruits of `year`.
    """

    year: int
    ages: Ages
    numbers: Floats
    past_numbers: Floats
    past_f: Floats
    weight: Floats
    catch_weight: Floats
    maturity: Floats
    natural_mortality: Floats
    converged: Flags
    #: By default, forecasts take it from the recent F.
    selectivity: Floats | None = None
    production: Production | None = None
    #: Any of `ssb0`, `ssb_msy` and `f_msy`, by replicate.
    references: Mapping[str, Floats] = field(default_factory=dict)
    #: Facts about the fit, such as `residuals`, each with the replicate first.
    diagnostics: Mapping[str, Floats] = field(default_factory=dict)
    #: The weight that counts against the TAC for each fish caught, where that is not `catch_weight`.
    tac_weight: Floats | None = None

    def to_dataset(self, replicate: int = 0) -> Any:
        """One replicate's `numbers` and `f` by year and age, as an xarray Dataset."""
        import xarray as xr

        def by_year(rows: Floats, last: int) -> Any:
            return xr.DataArray(rows, {"year": np.arange(last + 1 - len(rows), last + 1), "age": self.ages.values})

        numbers = by_year(np.vstack([self.past_numbers[replicate], self.numbers[replicate]]), self.year)
        tables = xr.align(numbers, by_year(self.past_f[replicate], self.year - 1), join="outer")
        return xr.Dataset(
            dict(zip(("numbers", "f"), tables, strict=True)), attrs={"converged": int(self.converged[replicate])}
        )


class Assessment(Component):
    """Turns data into a stock estimate, within a harvest algorithm."""

    kind: ClassVar[str] = "assessment"
    #: Whether its fit can fail.
    fits: ClassVar[bool] = True

    @abstractmethod
    def needs(self) -> list[Need]:
        """The streams that it reads."""

    @abstractmethod
    def assess(self, data: Data) -> StockEstimate: ...

    def is_by_age(self, setup: Setup) -> bool:
        """Whether its estimates have ages, and so recruits."""
        return True

    def faults_for(self, unit: Unit) -> Faults:
        """(key, message) for faults against one unit that it assesses."""
        yield from ()
