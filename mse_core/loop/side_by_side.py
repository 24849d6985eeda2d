"""Tunings of one rule can share a block: its draws, its parameters, and each call of the year loop."""

import json
from collections.abc import Sequence

import numpy as np

from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.settings import is_built_in, parts_of, plain
from mse_core.study.model import Run, Scenario


def takes_copies(scenario: Scenario) -> bool:
    """Whether its truth can hold several copies of the replicates. Code that is not built in is never asked to."""
    model = scenario.operating_model
    return model.takes_copies and all(is_built_in(type(part)) for part in parts_of(model))


def company(run: Run) -> str | None:
    """What the runs of a scenario must have in common to run side by side; None for one that runs alone."""
    algorithm = run.tuning.algorithm
    if not (algorithm.by_replicate and takes_copies(run.scenario)) or run.tuning.by_unit:
        return None
    unset = {key: getattr(algorithm, key) is None for key in algorithm.by_replicate}
    return json.dumps(plain(algorithm.model_copy(update=unset)), default=repr)


def algorithms_of(runs: Sequence[Run], replicates: int) -> dict[str, HarvestAlgorithm]:
    """By unit, one algorithm that has each run's values in that run's copy of the replicates."""
    first = runs[0].tuning.algorithm
    if len(runs) == 1:
        return runs[0].algorithms
    each = {key: [getattr(run.tuning.algorithm, key) for run in runs] for key in first.by_replicate}
    differing = {key: np.repeat(np.array(own, float), replicates) for key, own in each.items() if len(set(own)) > 1}
    return dict.fromkeys(runs[0].algorithms, first.model_copy(update=differing))
