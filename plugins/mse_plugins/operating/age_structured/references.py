"""A stock's equilibria and reference points, among its predators."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from mse_core.kernels import Floats, dense
from mse_core.plugin import Conditions, kept
from mse_plugins.operating.age_structured.biology import Biology
from mse_plugins.operating.age_structured.density_equilibria import DensityEquilibria
from mse_plugins.operating.age_structured.equilibria import Equilibria

Points = dict[str, Floats]


def _fixed(biology: Biology, predators: Mapping[str, Floats], conditions: Conditions) -> Equilibria:
    stock, biology = biology.settings, biology.under(conditions)
    levels = {**conditions.drivers, **predators}
    terms = sum(c * levels.get(name, 0.0) for name, c in stock.recruitment.covariates.items())
    drawn = biology.is_drawn or stock.recruitment.differs_by_replicate()
    alike = not drawn and all(len(level) == 1 for level in levels.values())
    schedule = biology.preyed_on(biology.schedule(None), predators, None)
    factor = np.exp(np.minimum(terms, 100.0))
    return Equilibria(biology, biology.life(None), schedule, factor, 1 if alike else biology.block.size)


def equilibria(
    biology: Biology, conditions: Conditions, predators: Mapping[str, Floats]
) -> Equilibria | DensityEquilibria:
    """`predators` is the biomass of those that count."""
    fixed = partial(_fixed, biology, predators)
    return DensityEquilibria(fixed, conditions) if biology.settings.states else fixed(conditions)


class _Known(dict[tuple[str, str], tuple[object, Points]]):
    """A scenario's reference points by stock and assumed M, with the replicates that they are for."""


def references(
    name: str, biology: Biology, predators: Mapping[str, Floats], assumed_m: float | list[float] | None = None
) -> Points:
    """Those under the conditions expected when management begins. They are worked out once for all algorithms."""
    block, known = biology.block, kept(biology.block.facts, _Known)
    alike = not (biology.is_drawn or biology.settings.recruitment.differs_by_replicate() or predators)
    biology = biology if predators else biology.once
    key = name, str(assumed_m)
    holds_for = None if alike else (block.random.seed, block.random.replicates, biology.block.size, block.never_fished)
    if key not in known or known[key][0] != holds_for:
        found = equilibria(biology, biology.block.expected_in(block.frame.first_year), predators)
        points = (found if assumed_m is None else found.believing(assumed_m)).references()
        known[key] = holds_for, {point: values[:1] if alike else values for point, values in points.items()}
    return {point: dense(block.random.copied(values), block.size) for point, values in known[key][1].items()}
