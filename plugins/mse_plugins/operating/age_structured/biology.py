"""An age-structured stock's parameters, year by year."""

from copy import copy

import numpy as np

from mse_core.kernels import Floats, dense, shared
from mse_core.plugin import Block, Conditions
from mse_plugins.operating.age_structured.stock_settings import VECTORS, AgeStock

_FALLBACK = {"catch_weight": "weight", "landings_weight": "catch_weight"}


class Biology:
    """Parameters as (age, replicate). Those that never change are built once."""

    def __init__(self, settings: AgeStock, block: Block) -> None:
        self.settings, self.block = settings, block
        self.recruiting = block.within("recruitment")
        self._kept: dict[str, Floats] = {}
        self._steady = {name: getattr(getattr(settings, name), "steady", True) for name in VECTORS}
        self._steady["selectivity"] &= self._steady["length"] or not settings.gear
        for name, other in _FALLBACK.items():
            self._steady[name] &= getattr(settings, name) is not None or self._steady[other]

    def values(self, name: str, year: int | None) -> Floats:
        """A parameter as (replicate or 1, age)."""
        settings, ages = self.settings, self.settings.ages
        given = getattr(settings, name)
        if given is not None:
            values = given.at(self.block, name, year)
        elif name == "selectivity" and settings.gear:
            values = settings.gear.selection(self.values("length", year))
        else:
            values = self.values(_FALLBACK[name], year) if name in _FALLBACK else np.ones((1, 1))
        values = np.broadcast_to(values, (len(values), ages.count))
        return ages.scaled(values) if name == "selectivity" else values

    def rows(self, name: str, year: int | None) -> Floats:
        if name in self._kept:
            return self._kept[name]
        values = self.values(name, year).T
        rows = shared(dense(values, self.settings.ages.count, values.shape[1]), self.block.size)
        if self._steady[name]:
            self._kept[name] = rows
        return rows

    def multiplier(self, year: int | None) -> Floats:
        return self.settings.recruitment_multiplier.at(self.block, "recruitment_multiplier", year)

    def under(self, conditions: Conditions | None) -> "Biology":
        """The same stock and curve, whose parameters outside any year are those of these conditions."""
        other = copy(self)
        other.block, other.recruiting = self.block.under(conditions), self.recruiting.under(conditions)
        return other
