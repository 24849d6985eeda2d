"""The checks on blocks, on poor data, on closures and on limits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.contracts.data import Series
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.operating import Order
from mse_core.loop.manager import Decision, Known, Manager
from mse_core.testing.trial import REPLICATES, CheckFailed, Trial

_OF_ABUNDANCE = ("index", "index_at_age", "stock_estimate", "recruitment", "indicator")
#: The years after the first in which the recovery check closes the fishery.
_CLOSED = range(2, 7)


def _same(first: Mapping[str, np.ndarray], second: Mapping[str, np.ndarray], text: str, tolerance: float) -> None:
    for name in ("tac", "catch"):
        differs = ~np.isclose(first[name], second[name], tolerance, tolerance * np.abs(first[name]).max())
        if differs.any():
            cell = tuple(np.argwhere(differs)[0])
            values = f"from {first[name][cell]:.7g} to {second[name][cell]:.7g}"
            raise CheckFailed(f"{text} changes the {name} of replicate {cell[0]} in year {cell[1] + 1} {values}")


def blocks(trial: Trial) -> None:
    """A replicate's advice does not depend on the others that are simulated with it, nor on earlier runs."""
    whole = trial.usual.arrays
    later, first = (trial.simulated("in a smaller block", part) for part in (REPLICATES[1:], REPLICATES[:1]))
    split = {name: np.concatenate([first[name], later[name]]) for name in whole}
    _same(whole, split, "splitting the replicates into blocks", 1e-9)


def _replaced(series: Series, rows: Any, value: float) -> Series:
    values = np.array(series.values)
    values[:, rows] = np.where(np.isnan(values[:, rows]), np.nan, value)
    if series.kind == "index" and value == 0:  # a zero comes with the estimate that one sighting would have given
        return replace(series, values=values, extras={"one_sighting": series.values, **series.extras})
    return replace(series, values=values)


def _zero(rows: slice, kinds: tuple[str, ...], algorithm: HarvestAlgorithm, name: str, series: Series) -> Series:
    return _replaced(series, rows, 0.0) if series.kind in kinds else series


def _missing(rows: slice, algorithm: HarvestAlgorithm, name: str, series: Series) -> Series:
    """Every stream keeps its first value. Catches and a shortcut's estimates are never missing."""
    if series.kind in ("catch", "catch_at_age", "stock_estimate"):
        return series
    return _replaced(series, [row for row in range(len(series))[rows] if row], np.nan)


def _short(count: int, algorithm: HarvestAlgorithm, name: str, series: Series) -> Series:
    extras = {key: values[:, -count:] for key, values in series.extras.items()}
    return replace(series, years=series.years[-count:], values=series.values[:, -count:], extras=extras)


def finite_advice(trial: Trial) -> None:
    """Zeros, missing values and very short series give finite advice, or a wait, or a `DataError`."""
    fishery = ("catch", "catch_at_age", "effort", "lengths")
    changes = {
        "with a last observation of zero": partial(_zero, slice(-1, None), _OF_ABUNDANCE),
        "with zeros before the last observation": partial(_zero, slice(-1), _OF_ABUNDANCE),
        "with only zeros for observations": partial(_zero, slice(None), _OF_ABUNDANCE),
        "with no catch in the last three years": partial(_zero, slice(-3, None), fishery),
        "with no catch in any year": partial(_zero, slice(None), fishery),
        "with the last observation missing": partial(_missing, slice(-1, None)),
        "with every second observation missing": partial(_missing, slice(1, None, 2)),
        **{f"with {count} observation{'s' * (count > 1)}": partial(_short, count) for count in (1, 2, 3)},
    }
    for when, change in changes.items():
        trial.advice(trial.usual, change, when, 6)


class _Closing(Manager):
    """Closes the fishery for some years. If `blind`, the indices of those years are zero too."""

    def __init__(self, blind: bool, algorithms: Any, years: range, first_year: int, random: Any) -> None:
        super().__init__(algorithms, years, first_year, random)
        self._blind, self._closed = blind, [first_year + year for year in _CLOSED]

    def decide(self, year: int, known: Known, catch_under: Callable[[Order], Floats] | None = None) -> Decision:
        def seen(unit: str, by: int) -> dict[str, Series]:
            return {
                name: _replaced(s, np.isin(s.years, self._closed), 0.0) if self._blind and s.kind == "index" else s
                for name, s in known(unit, by).items()
            }

        decision = super().decide(year, seen, catch_under)
        return Decision(Order("tac", 0 * decision.advice.value)) if year in self._closed else decision


def recovery(trial: Trial) -> None:
    """After five closed years the fishery reopens, also if the indices were zero in them."""
    would_fish = (trial.usual.arrays["tac"] > 0).any(axis=1)
    for blind in (False, True):
        when = "after a closure" + " with indices of zero" * blind
        tac = trial.simulated(when, managed_by=partial(_Closing, blind))["tac"][:, _CLOSED.stop :]
        if (would_fish & ~(tac > 0).any(axis=1)).any():
            raise CheckFailed(f"{when}, the TAC is still zero {tac.shape[1]} years later")


def idle_limits(trial: Trial) -> None:
    """Limits on the TAC that never bind change nothing."""
    wide = {"max_increase": 1e30, "max_decrease": 1.0, "min_tac": 0.0, "max_tac": 1e40}
    algorithms = {
        unit: own.model_copy(update={key: value for key, value in wide.items() if getattr(own, key) is None})
        for unit, own in trial.run.algorithms.items()
    }
    limited = trial.with_algorithms(algorithms).simulated("under limits that never bind")
    _same(trial.usual.arrays, limited, "a limit that never binds", 1e-6)
