"""The tables within the settings of a stock by age."""

from functools import cached_property
from typing import Annotated

import numpy as np
from scipy.special import expit

from mse_core.kernels import Floats
from mse_core.plugin import Draws, Faults, NonNegative, OrDraws, Settings, ShareByPart, alternatives, limits, setting

_Years = list[list[float]]
Yearly = Annotated[_Years | Draws, OrDraws(_Years)]


_SHARES = ("landed", "f_before_spawning", "m_before_spawning")
_BY_YEAR = ("numbers", "f", "weight", "catch_weight", "landings_weight", "maturity", "natural_mortality", *_SHARES)


class Gear(Settings):
    """Selectivity `1 / (1 + exp(s1 - s2 length))` (Gröger et al. 2007, eq. 2), given directly or by mesh size."""

    s1: float | None = setting(None, "Intercept")
    s2: float | None = setting(None, "Slope", "1/length", gt=0)
    mesh_size: float | None = setting(None, "Mesh size", "length", gt=0)
    selection_factor: float | None = setting(None, "Length at half selection, over the mesh size", gt=0)
    selection_range: float | None = setting(None, "Lengths between 25% and 75% selection", "length", gt=0)

    def faults(self) -> Faults:
        given = {name for name in self.keys() if getattr(self, name) is not None}
        if given not in ({"s1", "s2"}, {"mesh_size", "selection_factor", "selection_range"}):
            yield "", "needs either s1 and s2, or mesh_size, selection_factor and selection_range"

    def selection(self, length: Floats) -> Floats:
        if self.mesh_size and self.selection_factor and self.selection_range:
            return expit(2 * np.log(3) / self.selection_range * (length - self.selection_factor * self.mesh_size))
        return expit((self.s2 or 0.0) * length - (self.s1 or 0.0))


class StockArea(Settings):
    """One of the areas between which a stock moves."""

    recruits: NonNegative = setting(1.0, "Its recruits, relative to those of the other areas")
    recruitment_season: int | None = setting(None, "The season in which they enter, if not the stock's", ge=1)
    moves_to: dict[str, ShareByPart] = setting(
        {},
        "By area: the share that moves there at the end of the year, by its new age; or after each season, `by_season`",
    )
    fishing: NonNegative = setting(1.0, "Multiplies every fleet's F here; 0 closes the area")


class Assessed(Settings):
    """An assessment's years, which are replayed before the simulated ones.

    Each has a row by age. With areas or sexes, the row has the ages of each in turn: area by area, females first.
    """

    numbers: Yearly = setting(..., "Numbers at the start of each year", "numbers")
    f: Yearly = setting(..., "Fishing mortality", "1/year")
    weight: Yearly | None = setting(None, "Stock weights; by default the stock's own", "kg")
    catch_weight: Yearly | None = setting(None, "Catch weights", "kg")
    landed: Yearly | None = setting(None, "Share of the catch in numbers that was landed")
    landings_weight: Yearly | None = setting(None, "Weights in the landings", "kg")
    maturity: Yearly | None = setting(None, "Share mature")
    natural_mortality: Yearly | None = setting(None, "Natural mortality", "1/year")
    f_before_spawning: Yearly | None = setting(None, "Share of F before spawning")
    m_before_spawning: Yearly | None = setting(None, "Share of M before spawning")
    covariance: list[list[float]] | None = setting(
        None, "Of the last year's log numbers and then log F. Each replicate draws them, with the estimates as medians"
    )
    last_catch: float | None = setting(None, "Scale the last year's F to take this much of a TAC", "catch", ge=0)
    last_residual: bool = setting(
        False, "Whether recruitment deviations go on from the residual of each replicate's last known recruits"
    )

    @cached_property
    def error_factor(self) -> Floats:
        """It turns independent standard normal draws into errors with the covariance, which may be singular."""
        variances, directions = np.linalg.eigh(self.covariance or [[0.0]])
        return directions * np.sqrt(np.maximum(variances, 0.0))

    @cached_property
    def arrays(self) -> dict[str, Floats]:
        """Those that are given, as (draw or 1, year, row)."""
        return {name: alternatives(rows) for name in _BY_YEAR if (rows := getattr(self, name)) is not None}

    @property
    def years(self) -> int:
        return self.arrays["numbers"].shape[1]

    def faults(self) -> Faults:
        first = self.numbers.draws[0] if isinstance(self.numbers, Draws) else self.numbers
        if not 1 <= len(first) <= limits.YEARS:
            yield "numbers", f"should have 1 to {limits.YEARS} rows"
            return
        if self.covariance is not None:
            size = 2 * len(first[0])
            if {len(self.covariance), *map(len, self.covariance)} != {size}:
                yield "covariance", f"should have {size} rows of {size}"
            elif not np.allclose(self.error_factor @ self.error_factor.T, self.covariance, 1e-4, 1e-5):
                yield "covariance", "should be symmetric and positive semi-definite"
        for name in _BY_YEAR:
            given = getattr(self, name)
            rows = given.draws[0] if isinstance(given, Draws) else given
            if rows is not None and (len(rows) != len(first) or {len(row) for row in rows} != {len(first[0])}):
                yield name, f"should have {len(first)} rows of {len(first[0])} ages"
            elif rows is not None and (alternatives(given) < 0).any():
                yield name, "should not be negative"
            elif rows is not None and name in _SHARES and (alternatives(given) > 1).any():
                yield name, "should be at most 1"
