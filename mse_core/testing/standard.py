"""A standard stock, with the data that an algorithm needs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse_core.base.errors import InputError, Problem
from mse_core.base.validation import parse
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.settings import component_of
from mse_core.discovery.local import Plugins
from mse_core.discovery.registry import installed
from mse_core.study.study import Study, build_study

_STOCK = {
    "first_age": 1,
    "initial_f": 0.1,
    "weight": [0.3, 0.9, 2.0, 3.6, 5.2, 7.5],
    "length": [30, 43, 57, 69, 78, 88],
    "maturity": [0, 0.2, 0.6, 0.9, 1, 1],
    "natural_mortality": 0.25,
    "selectivity": [0.1, 0.6, 1, 1, 1, 1],
    "recruitment": {"type": "beverton_holt", "steepness": 0.75, "r0": 10000, "sigma": 0.3},
    "history": {"years": 12, "f": [0.1, 0.2, 0.3, 0.4, 0.4, 0.4, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2]},
}
#: An observation model for each kind of data.
_STREAMS: dict[str, dict[str, Any]] = {
    "index": {"type": "biomass_index", "cv": 0.1},
    "catch": {"type": "reported_catch"},
    "catch_at_age": {"type": "catch_at_age", "cv": 0.05},
    "index_at_age": {"type": "index_at_age", "cv": 0.1},
    "weights": {"type": "weight_at_age"},
    "stock_estimate": {"type": "stock_estimate", "cv": 0.1},
    "effort": {"type": "effort", "cv": 0.1},
    "lengths": {"type": "length_sample"},
    "recruitment": {"type": "recruitment_forecast", "cv": 0.2},
    "indicator": {"type": "indicator", "of": "biomass", "poor": 0.6, "good": 0.8, "cv": 0.1},
}


def _streams(algorithm: HarvestAlgorithm) -> dict[str, Any]:
    """A stream that is named without a kind is an index, unless it is named after a kind."""
    streams: dict[str, Any] = {}
    for need in sorted(algorithm.all_needs(), key=lambda need: need.name is None):
        kind = next((kind for kind in need.kinds or [need.name] if kind in _STREAMS), "index")
        if need.name:
            streams[need.name] = _STREAMS[kind]
        elif not need.kinds:
            streams = {"survey": _STREAMS["index"], "catch": _STREAMS["catch"]} | streams
        elif not need.optional and _STREAMS[kind] not in streams.values():
            streams[kind] = _STREAMS[kind]
    return streams


def standard_study(algorithm: Any, parameters: Mapping[str, Any]) -> Study:
    name = algorithm if isinstance(algorithm, str) else getattr(component_of(algorithm), "type", None)
    if not name:
        raise InputError("check_algorithm", "needs a marked function, a harvest algorithm's class, or its type")
    known = isinstance(algorithm, str) or component_of(algorithm) in installed().named(name)
    plugins = Plugins(objects=() if known else (algorithm,))
    table, problems = {"type": name, **parameters}, list[Problem]()
    model: Any = HarvestAlgorithm
    if not (settings := parse(model, table, name, problems, plugins.registry)):
        raise InputError("check_algorithm", problems)
    document = {
        "years": 20,
        "first_year": 2030,
        "operating_model": {"type": "age_structured", "stocks": {"stock": _STOCK}},
        "observations": _streams(settings),
        "algorithms": {name: table},
    }
    return build_study(document, Path("check_algorithm"), plugins)
