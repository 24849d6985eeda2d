"""The check that advice scales with the unit of biomass."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import numpy as np
from pydantic import ValidationError

from mse_core.base.validation import unit_of
from mse_core.contracts.data import Series
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.settings import Settings, plain
from mse_core.contracts.varying import Varying
from mse_core.testing.trial import CheckFailed, Trial

#: A power of two, so that scaling adds no rounding of its own.
SCALE = 1024.0
#: The power of the scale by which a setting in each unit changes.
_POWERS = {"biomass": 1, "catch": 1, "numbers": 1, "index": 1, "1/biomass": -1}
_SCALED_KINDS = ("index", "catch", "catch_at_age", "index_at_age", "stock_estimate", "recruitment")
_SCALED_EXTRAS = ("by_area", "by_fleet", "one_sighting", "ssb0", "ssb_msy")
_MOST_GUESSES, _YEARS = 64, 6


def _larger_stock(algorithm: HarvestAlgorithm, name: str, series: Series) -> Series:
    if series.kind not in _SCALED_KINDS:
        return series
    extras = {key: values * SCALE if key in _SCALED_EXTRAS else values for key, values in series.extras.items()}
    if "production" in extras:
        extras["production"] = extras["production"] * [1, SCALE, 1]
    return replace(series, values=series.values * SCALE, extras=extras)


def _scaled(value: Any, factor: float = 1.0, guessed: tuple[str, ...] = ()) -> Any:
    """Settings as a table, with each in a unit of biomass scaled, and the `guessed` ones too."""
    if isinstance(value, Varying):
        return {key: own for key, own in plain(value).items() if own is not None} | {"factor": value.factor * factor}
    if isinstance(value, Settings):
        table = plain(value)
        for name, field in type(value).model_fields.items():
            power = 1 if name in guessed else _POWERS.get(unit_of(field), 0)
            table[field.alias or name] = _scaled(getattr(value, name), SCALE**power)
        return {key: own for key, own in table.items() if own is not None}
    if isinstance(value, dict):
        return {name: _scaled(item, factor) for name, item in value.items()}
    if isinstance(value, list):
        return [_scaled(item, factor) for item in value]
    return value * factor if factor != 1 and type(value) in (int, float) else value


def _guesses(algorithm: HarvestAlgorithm) -> Iterator[tuple[str, ...]]:
    """Sets of the numbers that have no stated unit, any of which might be a biomass. The largest come first."""
    fields = type(algorithm).model_fields
    names = [
        name
        for name, field in fields.items()
        if name not in HarvestAlgorithm.model_fields and not unit_of(field)
        if type(getattr(algorithm, name)) in (int, float) and getattr(algorithm, name)
    ]
    names.sort(key=lambda name: -abs(getattr(algorithm, name)))
    return islice((own for size in range(len(names) + 1) for own in combinations(names, size)), _MOST_GUESSES)


def scaling(trial: Trial) -> None:
    """With the stock, its data and the settings in another unit of biomass, the advice is the same in that unit."""
    run, usual = trial.run, trial.usual
    expected = trial.advice(usual, lambda algorithm, name, series: series, "on the usual data", _YEARS)
    assert expected is not None
    factor = SCALE if run.tuning.algorithm.ordered_as() == "tac" else 1.0
    misses = []
    for guessed in _guesses(run.tuning.algorithm):
        try:
            algorithms = {
                unit: type(own).model_validate(_scaled(own, guessed=guessed), context=trial.registry)
                for unit, own in run.algorithms.items()
            }
            found = trial.with_algorithms(algorithms).advice(usual, _larger_stock, "in a smaller unit", _YEARS, SCALE)
        except (ValidationError, CheckFailed) as reason:
            misses.append(str(reason))
            continue
        if found is None:
            misses.append("in a smaller unit, it refuses the data")
            continue
        gaps = np.abs(found / factor - expected) - 1e-3 * np.maximum(expected, 0.01 * expected.max())
        if not (gaps > 0).any():
            return
        cell = np.unravel_index(gaps.argmax(), gaps.shape)
        advice = f"{found[cell]:.6g} and not {factor * expected[cell]:.6g}"
        misses.append(
            f"with the stock {SCALE:,.0f} times as large, its advice is {advice}; is a biomass fixed in its code?"
        )
    raise CheckFailed(misses[0])
