"""Where an age-structured stock settles under lasting conditions."""

from dataclasses import dataclass, replace

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import Lifetime, PerRecruit
from mse_plugins.operating.age_structured.biology import Biology, Life
from mse_plugins.operating.age_structured.lifetime import SteppedLifetime
from mse_plugins.operating.fishery.schedule import Schedule


@dataclass(frozen=True)
class Equilibria:
    #: The stock under the conditions, and its parameters there.
    biology: Biology
    life: Life
    schedule: Schedule
    #: What covariates multiply the recruits by.
    factor: Floats | float
    #: 1 if all replicates are alike.
    size: int

    def _stepped(self, landed: bool = True) -> SteppedLifetime:
        return SteppedLifetime(self.biology.rows, self.life, self.schedule, self.size, landed)

    def per_recruit(self, landed: bool = True) -> Lifetime:
        """By the closed form of the steps where there is one, since that is many times as fast."""
        stock, season = self.biology.settings, self.schedule.seasons[0]
        if self.biology.rows.groups > 1 or stock.fecundity or not self.schedule.is_simple:
            return self._stepped(landed)
        own_fleet = not self.biology.fleets and self.schedule.level.tolist() == [[[1.0]]]
        return PerRecruit(
            stock.ages,
            selectivity=(season.gears.dead[0] if own_fleet else self.schedule.pattern).T,
            natural_mortality=np.zeros((self.size, 1)) + season.m.T,
            weight=self.life.weight[0].T,
            maturity=self.life.maturity[0].T,
            yield_weight=self.schedule.mean_per_fish([season.gears.landings if landed else season.gears.catch]).T,
        )

    def spr0(self) -> Floats:
        return self.per_recruit().ssb_per_recruit(0.0)

    def with_m(self, natural_mortality: float | list[float]) -> "Equilibria":
        m = self.biology.rows.tiled(np.asarray(natural_mortality))
        return replace(self, schedule=self.schedule.with_m([m] * len(self.schedule.seasons)))

    def believing(self, natural_mortality: float | list[float]) -> "Equilibria":
        """The same under another M. A curve given by its steepness then starts from another SSB per recruit."""
        conditions = self.biology.block.conditions
        biology = self.biology.under(conditions)
        biology.recruiting = replace(biology.recruiting, memory={})
        other = replace(self, biology=biology).with_m(natural_mortality)
        unchanged = biology.under(conditions and conditions._replace(year=None))
        biology.recruiting.set_spr0(replace(other, life=unchanged.life(None)).spr0())
        return other

    def recruits_at(self, spr: Floats) -> Floats:
        settings = self.biology.settings
        scale = np.reshape(self.factor, (-1, 1)) * self.biology.recruitment_multiplier(None)
        return settings.share * scale * settings.recruitment.equilibrium(spr * scale, self.biology.recruiting)

    def references(self) -> dict[str, Floats]:
        """MSY is that of the stock's `msy_of`, unless its name says catch."""
        landed = self.biology.settings.msy_of == "landings"
        per_recruit = self.per_recruit(landed)
        unfished = per_recruit.equilibrium(0.0, self.recruits_at)
        best = per_recruit.msy(self.recruits_at)
        points = {"ssb0": unfished.ssb, "biomass0": unfished.biomass}
        points |= {"ssb_msy": best.ssb, "f_msy": best.f, "msy": best.catch}
        if self.biology.discards:
            caught = self.per_recruit(landed=False).msy(self.recruits_at) if landed else best
            points |= {"msy_catch": caught.catch, "f_msy_catch": caught.f}
        if not self.biology.spawning.at_year_start:
            points["ssb0_end"] = unfished.recruits * per_recruit.at_start_of_year().ssb_per_recruit(0.0)
        return {name: dense(values, self.biology.block.size) for name, values in points.items()}

    def numbers(self, f: Floats) -> Floats:
        """The numbers under a lasting F, as (row, replicate)."""
        size = self.biology.block.size
        spr = replace(self, size=size).per_recruit().ssb_per_recruit(dense(f, size))[:, None]
        return self.recruits_at(spr)[:, 0] * self.survivorship(dense(f, size))

    def survivorship(self, f: Floats) -> Floats:
        """The numbers for each recruit under a lasting F, as (row, F)."""
        return self._stepped().numbers(dense(f))
