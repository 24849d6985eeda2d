"""What observation models see of a fishery."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse_core.kernels import Floats, added, dense, ratio
from mse_core.plugin import Unit
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.mixing import Areas
from mse_plugins.operating.fishery.stock import Harvest, Stock

_ADDITIVE = {
    *("biomass", "ssb", "exploitable_biomass", "fleet_biomass", "numbers", "numbers_by_sex", "biomass_by_sex"),
    *("recruitment", "biomass0", "ssb0", "ssb_msy", "ssb_at_spawning"),
}


def _by_fleet(stock: Stock) -> Floats:
    return np.stack([stock.by_age(rows) for rows in added(stock.fished.by_gear_and_row())], axis=1)


#: The quantities of the catch, for a whole stock.
_OF_THE_CATCH: dict[str, Callable[[Stock], Floats]] = {
    "catch": lambda stock: stock.fished.catch,
    "declared_catch": lambda stock: stock.fished.total(lambda gears: gears.reported_catch) * stock.declared(),
    "landings": lambda stock: stock.fished.total(lambda gears: gears.reported_landings),
    "discards": lambda stock: stock.fished.catch - stock.fished.total(lambda gears: gears.landings),
    "catch_at_age": lambda stock: stock.by_age(stock.fished.caught),
    "fleet_catch_at_age": _by_fleet,
    "catch_at_length": lambda stock: stock.at_length(),
}


@dataclass(frozen=True)
class View:
    """One management unit; or one of its areas, or of the areas of its stock."""

    stocks: Mapping[str, Stock]
    fishers: Fleets | Areas
    harvest: Callable[[], Harvest]
    name: str
    unit: Unit
    unit_area: str | None = None
    stock_area: str | None = None

    def area(self, name: str) -> "View":
        return replace(self, unit_area=name) if name in self.unit.areas else replace(self, stock_area=name)

    def _of_catch(self, name: str) -> Floats:
        parts = []
        for stock, share in self.harvest().shares[self.name].items():
            whole = _OF_THE_CATCH[name](self.stocks[stock])
            if name == "fleet_catch_at_age" and len(self.unit.fleets) == 1:
                whole = added(whole.swapaxes(0, 1))[:, None]
            parts.append(whole * np.reshape(share, (-1, *[1] * (whole.ndim - 1))))
        return dense(added(parts))

    def _mean_length(self) -> Floats:
        numbers = self._of_catch("catch_at_length")
        if (closed := numbers.sum(axis=1) == 0).any():
            stock = self.stocks[next(iter(self.harvest().shares[self.name]))]
            numbers = np.where(closed[:, None], stock.at_length(closed=True), numbers)
        return ratio((numbers * self.unit.lengths).sum(axis=1), numbers.sum(axis=1), np.nan)

    def _present(self) -> list[tuple[Stock, float]]:
        return [(self.stocks[name], share) for name, share in self.fishers.presence(self.name, self.unit_area).items()]

    def get(self, name: str, timing: float = 0.0) -> Floats:
        values = self.peek(name, timing)
        return values if values.ndim == 1 or (values.flags.carray and values.flags.owndata) else dense(values)

    def peek(self, name: str, timing: float = 0.0) -> Floats:
        """The same as `get`, but it may be a read-only view, in any layout."""
        if name == "effort":
            return self.fishers.effort(self.name, self.harvest())
        if name == "catchability":
            return dense(self.fishers.catchability(self.name), next(iter(self.stocks.values())).size)
        if name in _OF_THE_CATCH:
            return self._of_catch(name)
        if name == "mean_length":
            return self._mean_length()
        present = self._present()
        if len(present) == 1 and present[0][1] == 1:
            return present[0][0].get(name, timing, self.stock_area)
        if name in _ADDITIVE:
            return added(share * stock.get(name, timing, self.stock_area) for stock, share in present)
        return self._mean(name, present)

    def under_mortality(self, name: str, natural_mortality: float | list[float]) -> Floats:
        """A reference point as a manager who assumes this M would work it out."""
        present = self._present()
        whole = 1.0 if name in _ADDITIVE else sum(share for _, share in present)
        return added(share / whole * stock.believed_references(natural_mortality)[name] for stock, share in present)

    def _mean(self, name: str, present: list[tuple[Stock, float]]) -> Floats:
        values = [stock.get(name, 0.0, self.stock_area) for stock, _ in present]
        by_age = values[0].ndim == 2 and name != "production"
        weights = [
            share * (stock.by_age(stock.numbers) if by_age else stock.biomass()) + 1e-300 for stock, share in present
        ]
        weights = [w[:, None] if w.ndim < values[0].ndim else w for w in weights]
        mean = added(value * (weight / sum(weights)) for value, weight in zip(values, weights, strict=True))
        if name == "production":  # capacities add up, while rates average
            mean[:, 1] = sum(share * value[:, 1] for (_, share), value in zip(present, values, strict=True))
        return dense(mean)
