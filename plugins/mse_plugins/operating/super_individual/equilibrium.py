"""The reference points of super-individuals whose parameters follow the stock's own state."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import Block, any_drawn
from mse_plugins.operating.density import Settled, greatest_yield, settled
from mse_plugins.operating.super_individual.settings import F_GRID, IndividualStock

#: A cohort is followed until this share is left, so its sums are no more exact.
_TOLERANCE = 1e-6


class _Equilibria:
    """Those of one replicate's curve. All values of F are solved at once."""

    def __init__(self, model: IndividualStock, recruiting: Block) -> None:
        self._model, self._block = model, recruiting
        self._expected = recruiting.expected_in(recruiting.frame.first_year)

    def _comes_to(self, f: Floats, states: Mapping[str, Floats] | None, defining: bool = False) -> Settled:
        """The equilibrium if the states stayed as given. When `defining` the curve, it is before any change."""
        curve, conditions = self._model.recruitment, self._expected._replace(states=states)
        conditions = conditions._replace(year=None) if defining else conditions
        harvest, spr, spr_at_start, biomass, numbers = self._model.cohort(conditions, self._block.frame, f)
        scale = 1.0 if defining else np.exp(sum(c * conditions.drivers[name] for name, c in curve.covariates.items()))
        block = replace(self._block, conditions=conditions, memory={"spr0": spr if defining else self.spr0})
        recruits = scale * curve.equilibrium((spr * scale)[:, None], block)[:, 0]
        sums = {"catch": harvest, "ssb": spr, "ssb_at_start": spr_at_start, "biomass": biomass, "numbers": numbers}
        return {name: recruits * values for name, values in sums.items()} | {"spr": spr}

    def _at(self, f: Floats, defining: bool = False) -> Settled:
        unlinked = self._comes_to(np.zeros(1), None, defining)
        start = {name: dense(unlinked[name], len(f)) for name in self._model.states}
        return settled(lambda states: self._comes_to(f, states, defining), start, _TOLERANCE)

    @cached_property
    def spr0(self) -> Floats:
        return self._at(np.zeros(1), defining=True)["spr"]

    def points(self) -> dict[str, Floats]:
        def on(grid: Floats) -> Settled:
            return {name: values[None] for name, values in self._at(grid[0]).items()}

        unfished, best = self._at(np.zeros(1)), greatest_yield(on, F_GRID[None], points=11, rounds=2)
        points = {"ssb0": unfished["ssb"], "ssb0_end": unfished["ssb_at_start"], "biomass0": unfished["biomass"]}
        return points | {"ssb_msy": best["ssb"], "f_msy": best["f"], "msy": best["catch"], "spr0": self.spr0}


def density_references(model: IndividualStock, recruiting: Block) -> dict[str, Floats]:
    """By replicate, with `spr0`. They are slow, and so are kept."""
    random, frame = recruiting.random, recruiting.frame
    drawn = any_drawn(model.recruitment) or model.recruitment.differs_by_replicate()
    drivers = {name: values.tolist() for name, values in recruiting.expected_in(frame.first_year).drivers.items()}
    each = []
    for position, replicate in enumerate(random.replicates):
        key = str([frame.first_year, frame.years, drivers, (random.seed, replicate) if drawn else None])
        if key not in model.kept_references:
            model.kept_references[key] = _Equilibria(model, replace(recruiting, random=random.only(position))).points()
        each.append(model.kept_references[key])
    return {name: np.concatenate([own[name] for own in each]) for name in each[0]}
