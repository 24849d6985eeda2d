"""What a study says of a fleet."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats
from mse_core.plugin import Block, ByPart, Faults, NonNegative, Settings, ShareByPart, setting
from mse_plugins.operating.fishery.lengths import BySize, LengthCurve

_Amount = Annotated[float, Field(ge=0)]
#: The keys that have values by age, and those that need lengths.
BY_AGE = ("selectivity", "retention", "discard_mortality", "catch_weight", "landings_weight")
BY_LENGTH = ("length_selectivity", "length_retention", "minimum_size")


class Fleet(Settings):
    """F at age on a stock is effort times catchability times selectivity (Gröger et al. 2007, eqs. 13 and 16)."""

    catchability: dict[str, NonNegative] = setting(..., "By stock: F for each unit of effort", min_length=1)
    selectivity: dict[str, ByPart] = setting({}, "By stock; by default the stock's own")
    length_selectivity: dict[str, LengthCurve] = setting(
        {}, "By stock: selection by length. It replaces the stock's own, and multiplies the fleet's by age"
    )
    retention: dict[str, ShareByPart] = setting({}, "By stock: the share of its catch in numbers that it lands")
    length_retention: dict[str, LengthCurve] = setting({}, "By stock: the same by length, which multiplies that by age")
    minimum_size: dict[str, _Amount] = setting({}, "By stock: the length below which it discards all fish", "length")
    discard_mortality: dict[str, ShareByPart] = setting({}, "By stock: the share of its discards that die")
    catch_weight: dict[str, ByPart] = setting({}, "By stock: mean weight of all that it catches", "kg")
    landings_weight: dict[str, ByPart] = setting({}, "By stock: mean weight of what it lands", "kg")
    effort: float = setting(1.0, "Usual effort. Fleets that share a quota keep these proportions", gt=0)
    seasons: list[_Amount] | None = setting(None, "Multiplies its effort in each season; by default 1")
    areas: list[str] | None = setting(None, "Those of its stocks' areas that it fishes; by default all", min_length=1)
    share: dict[str, _Amount | list[_Amount]] = setting(
        {}, "By stock: its share of the TAC, or one for each season. A year's share is spread as its effort is"
    )
    in_quota: bool = setting(True, "If false it always fishes at its usual effort, and its catch is on top of the TAC")
    target: str | None = setting(None, "The stock that it seeks; by default that of the highest catchability")

    @property
    def sought(self) -> str:
        return self.target or max(self.catchability, key=lambda stock: self.catchability[stock].nominal()[0])

    def by_size(self, stock: str) -> BySize | None:
        given = BySize(*(getattr(self, key).get(stock) for key in BY_LENGTH))
        return given if any(given) else None

    def discards(self, stock: str) -> bool:
        return any(
            stock in own for own in (self.retention, self.length_retention, self.minimum_size, self.landings_weight)
        )

    def by_season(self, count: int) -> Floats:
        return np.array(self.seasons or [1.0] * count)

    def shares(self, stock: str, seasons: tuple[float, ...]) -> Floats:
        """Its share of the stock's TAC in each season."""
        share = self.share.get(stock, 0.0)
        if isinstance(share, list):
            return np.array(share)
        effort = self.by_season(len(seasons)) * seasons
        return share * effort / effort.sum()

    def faults(self) -> Faults:
        named = [(f"{key}.{stock}", stock) for key in (*BY_AGE, *BY_LENGTH, "share") for stock in getattr(self, key)]
        for key, stock in [("target", self.sought), *named]:
            if stock not in self.catchability:
                yield key, f"the fleet has no catchability for '{stock}'"
        if self.seasons is not None and not any(self.seasons):
            yield "seasons", "leaves it no season to fish in"
        if self.share and not self.in_quota:
            yield "share", "does not apply to a fleet outside the quota"


class Fishing(NamedTuple):
    """A fleet on one stock, in a block of replicates."""

    fleet: Fleet
    stock: str
    block: Block

    def usual(self, year: int | None, seasons: int) -> Floats:
        """Its F at its usual effort, as (season, replicate or 1)."""
        catchability = self.fleet.catchability[self.stock].at(self.block, f"catchability.{self.stock}", year)[:, 0]
        return self.fleet.by_season(seasons)[:, None] * (self.fleet.effort * catchability)


def stacked(by_gear: list[Floats]) -> Floats:
    """Arrays that have the season first, as one with the gear second."""
    return by_gear[0][:, None] if len(by_gear) == 1 else np.stack(np.broadcast_arrays(*by_gear), axis=1)
