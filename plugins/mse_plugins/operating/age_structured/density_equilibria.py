"""Where an age-structured stock settles when its parameters follow its own state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse_core.kernels import F_SEARCH_LIMIT, Floats, added, dense
from mse_core.plugin import Conditions
from mse_plugins.operating.age_structured.equilibria import Equilibria
from mse_plugins.operating.density import Settled, greatest_yield, settled


@dataclass(frozen=True)
class DensityEquilibria:
    """Each F has its own states, and so its own weights, maturity and mortality."""

    #: The stock's equilibria if its parameters stayed as they are under some conditions.
    fixed: Callable[[Conditions], Equilibria]
    conditions: Conditions

    @cached_property
    def _unlinked(self) -> Equilibria:
        return self.fixed(self.conditions)

    def _settled(self, respond: Callable[[Equilibria], Settled], start: Settled) -> Settled:
        """Links see the whole stock, of which a `share` may be simulated."""
        settings = self._unlinked.biology.settings

        def given(states: Mapping[str, Floats]) -> Settled:
            whole = {name: values / settings.share for name, values in states.items()}
            return respond(self.fixed(self.conditions._replace(states=whole)))

        return settled(given, {name: start[name] for name in settings.states})

    @cached_property
    def _start(self) -> Settled:
        return _comes_to(self._unlinked, np.zeros(self._unlinked.size))

    def _at(self, f: Floats, landed: bool = True) -> Settled:
        start = {name: dense(self._start[name], len(f)) for name in self._unlinked.biology.settings.states}
        return self._settled(lambda own: _comes_to(replace(own, size=len(f)), f, landed), start)

    def starting(self, f: Floats) -> Settled:
        """The states and `numbers_at_age` of each replicate under a lasting F."""
        return self._at(dense(f, self._unlinked.biology.block.size))

    def spr0(self) -> Floats:
        """The unfished SSB per recruit, at the states to which the curve's own unfished recruits lead."""

        def unfished(own: Equilibria) -> Settled:
            no_f = np.zeros(own.size)
            spr = own.per_recruit().ssb_per_recruit(no_f)
            curve, block = own.biology.settings.recruitment, replace(own.biology.recruiting, memory={})
            block.set_spr0(spr)
            recruits = own.biology.settings.share * curve.equilibrium(dense(spr[:, None], block.size, 1), block)
            return _comes_to(own, no_f, recruits=recruits[: own.size]) | {"spr": spr}

        return self._settled(unfished, unfished(self._unlinked))["spr"]

    def believing(self, natural_mortality: float | list[float]) -> "DensityEquilibria":
        """The same under another M, which follows no state."""
        curve = replace(self._unlinked.biology.recruiting, memory={})

        def believed(conditions: Conditions) -> Equilibria:
            own = self.fixed(conditions).with_m(natural_mortality)
            own.biology.recruiting = replace(own.biology.recruiting, memory=curve.memory)
            return own

        curve.set_spr0(DensityEquilibria(believed, self.conditions._replace(year=None)).spr0())
        return DensityEquilibria(believed, self.conditions)

    def _msy(self, landed: bool) -> Settled:
        def on(grid: Floats) -> Settled:
            each = [self._at(dense(f), landed) for f in grid.T]
            return {name: np.stack([own[name] for own in each], axis=1) for name in ("catch", "ssb")}

        grid = np.append(0.0, np.geomspace(0.002, F_SEARCH_LIMIT, 30))
        return greatest_yield(on, dense(grid, self._unlinked.size, len(grid)), points=7, rounds=9)

    def references(self) -> dict[str, Floats]:
        """As those of `Equilibria`."""
        biology = self._unlinked.biology
        unfished = self._at(np.zeros(self._unlinked.size))
        best = self._msy(landed=biology.settings.msy_of == "landings")
        points = {"ssb0": unfished["ssb"], "biomass0": unfished["biomass"]}
        points |= {"ssb_msy": best["ssb"], "f_msy": best["f"], "msy": best["catch"]}
        if biology.discards:
            caught = self._msy(landed=False)
            points |= {"msy_catch": caught["catch"], "f_msy_catch": caught["f"]}
        if not biology.spawning.at_year_start:
            points["ssb0_end"] = unfished["ssb_at_start"]
        return {name: dense(values, biology.block.size) for name, values in points.items()}


def _comes_to(stock: Equilibria, f: Floats, landed: bool = True, recruits: Floats | None = None) -> Settled:
    """The equilibrium under fixed parameters. `recruits` is (replicate, 1), and by default that of the curve."""
    per_recruit = stock.per_recruit(landed)
    found = per_recruit.equilibrium(f, stock.recruits_at if recruits is None else lambda _: recruits)
    numbers = found.recruits * stock.survivorship(f)
    waiting = added(numbers * (stock.schedule.seasons[0].span == 0))
    return {
        "catch": found.catch,
        "ssb": found.ssb,
        "biomass": found.biomass,
        "numbers": added(numbers) - waiting,
        "numbers_at_age": numbers,
        "ssb_at_start": found.recruits * per_recruit.at_start_of_year().ssb_per_recruit(f),
    }
