"""Where an age-structured stock settles under lasting conditions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import PerRecruit
from mse_plugins.operating.age_structured.biology import Biology


@dataclass(frozen=True)
class Equilibria:
    """Vectors are (replicate or 1, age)."""

    #: The stock under the conditions.
    biology: Biology
    selectivity: Floats
    natural_mortality: Floats
    #: What covariates multiply the recruits by.
    factor: Any
    #: 1 if all replicates are alike.
    size: int

    def per_recruit(self, landed: bool = True) -> PerRecruit:
        def base(name: str) -> Floats:
            return self.biology.values(name, None)

        return PerRecruit(
            self.biology.settings.ages,
            selectivity=self.selectivity,
            natural_mortality=np.zeros((self.size, 1)) + self.natural_mortality,
            weight=base("weight"),
            maturity=base("maturity"),
            yield_weight=base("landed") * base("landings_weight") if landed else base("catch_weight"),
        )

    def spr0(self) -> Floats:
        return self.per_recruit().ssb_per_recruit(0.0)

    def believing(self, natural_mortality: Any) -> "Equilibria":
        """The same under another M. A curve given by its steepness then starts from another SSB per recruit."""
        m = dense(natural_mortality, 1, self.biology.settings.ages.count)
        other = replace(self, biology=self.biology.under(self.biology.block.conditions), natural_mortality=m)
        other.biology.recruiting = replace(other.biology.recruiting, memory={})
        conditions = self.biology.block.conditions
        unchanged = replace(other, biology=other.biology.under(conditions and conditions._replace(year=None)))
        other.biology.recruiting.set_spr0(unchanged.spr0())
        return other

    def recruits_at(self, spr: Floats) -> Floats:
        settings = self.biology.settings
        scale = np.reshape(self.factor, (-1, 1)) * self.biology.multiplier(None)
        return settings.share * scale * settings.recruitment.equilibrium(spr * scale, self.biology.recruiting)

    def references(self) -> dict[str, Floats]:
        """MSY is that of the landings, unless its name says catch."""
        settings, per_recruit = self.biology.settings, self.per_recruit()
        unfished = per_recruit.equilibrium(0.0, self.recruits_at)
        best = per_recruit.msy(self.recruits_at)
        points = {
            "ssb0": unfished.ssb,
            "biomass0": unfished.biomass,
            "ssb_msy": best.ssb,
            "f_msy": best.f,
            "msy": best.catch,
        }
        if settings.discards:
            caught = self.per_recruit(landed=False).msy(self.recruits_at)
            points |= {"msy_catch": caught.catch, "f_msy_catch": caught.f}
        if not settings.ages.spawns_at_start:
            points["ssb0_end"] = unfished.recruits * per_recruit.at_start_of_year().ssb_per_recruit(0.0)
        return {name: dense(values, self.biology.block.size) for name, values in points.items()}

    def numbers(self, f: Floats) -> Floats:
        """Numbers at age under a lasting F, as (age, replicate)."""
        size = self.biology.block.size
        spr = replace(self, size=size).per_recruit().ssb_per_recruit(dense(f, size))[:, None]
        return dense((self.recruits_at(spr) * self.survivorship(f)).T)

    def survivorship(self, f: Floats) -> Floats:
        """Numbers for each recruit under a lasting F, as (replicate or 1, age)."""
        survival = np.exp(-self.natural_mortality - f[:, None] * self.selectivity)
        alive = np.hstack([np.ones((len(survival), 1)), survival[:, :-1]]).cumprod(axis=1)
        if self.biology.settings.ages.plus_group is True:
            alive[:, -1] /= 1 - survival[:, -1]
        return alive
