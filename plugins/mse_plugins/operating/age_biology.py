"""An age-structured stock's parameters, year by year, and its reference points."""

from functools import partial
from typing import Any

import numpy as np

from mse_core.arrays import Floats, dense
from mse_core.contracts.block import Block
from mse_core.numerics.catch import shared
from mse_core.numerics.reference_points import PerRecruit
from mse_core.varying import any_drawn
from mse_plugins.operating.age_stock import VECTORS, AgeStock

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

    def per_recruit(self, selectivity: Any = None, extra_m: Any = 0.0, size: int | None = None) -> PerRecruit:
        """On each replicate's own parameters, before any change over time. Yield is landings."""
        base = partial(self.values, year=None)
        size = size or (self.block.size if self.differs else 1)
        return PerRecruit(
            self.settings.ages,
            selectivity=base("selectivity") if selectivity is None else selectivity,
            natural_mortality=np.zeros((size, 1)) + base("natural_mortality") + extra_m,
            weight=base("weight"),
            maturity=base("maturity"),
            yield_weight=base("landed") * base("landings_weight"),
        )

    @property
    def differs(self) -> bool:
        return any_drawn(self.settings) or self.settings.recruitment.differs_by_replicate()

    def references(self, per_recruit: PerRecruit, factor: Any = 1.0) -> dict[str, Floats]:
        """`factor` scales recruitment, as predators on the young do."""
        curve = self.settings.recruitment
        scale = np.reshape(factor, (-1, 1)) * self.multiplier(None)

        def recruits_at(spr: Floats) -> Floats:
            return self.settings.share * scale * curve.equilibrium(spr * scale, self.recruiting)

        unfished = per_recruit.equilibrium(0.0, recruits_at)
        best = per_recruit.msy(recruits_at)
        points = {
            "ssb0": unfished.ssb,
            "biomass0": unfished.biomass,
            "ssb_msy": best.ssb,
            "f_msy": best.f,
            "msy": best.catch,
        }
        if not self.settings.ages.spawns_at_start:
            points["ssb0_end"] = unfished.recruits * per_recruit.at_start_of_year().ssb_per_recruit(0.0)
        return {name: dense(values, self.block.size) for name, values in points.items()}

    def equilibrium_numbers(self, f: Floats) -> Floats:
        """Numbers at age under a lasting F, as (age, replicate)."""
        per_recruit = self.per_recruit(size=self.block.size)
        ages = self.settings.ages
        spr = per_recruit.ssb_per_recruit(dense(f, self.block.size))[:, None]
        survival = np.exp(-self.values("natural_mortality", None) - f[:, None] * self.values("selectivity", None))
        alive = np.hstack([np.ones((len(survival), 1)), survival[:, :-1]]).cumprod(axis=1)
        if ages.plus_group is True:
            alive[:, -1] /= 1 - survival[:, -1]
        return dense(
            (
                self.multiplier(None)
                * self.settings.recruitment.equilibrium(spr * self.multiplier(None), self.recruiting)
                * alive
            ).T
        )
