"""The record of TACs, and the limits on the next one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse_core.base.arrays import Floats, Ints
from mse_core.contracts.data import Series
from mse_core.contracts.harvest import TRUE_CATCH, HarvestAlgorithm
from mse_core.loop.observer import read_only


def bounded(algorithm: HarvestAlgorithm, tac: Floats) -> Floats:
    """The TAC within its least and greatest values."""
    if algorithm.min_tac is not None:
        tac = np.maximum(tac, algorithm.min_tac)
    return tac if algorithm.max_tac is None else np.minimum(tac, algorithm.max_tac)


def limited(algorithm: HarvestAlgorithm, tac: Floats, last: Floats, unlimited: Any) -> Floats:
    """The TAC within the limits on its change, and then within its least and greatest values."""
    if algorithm.limits_change():
        held = (last > 0) & ~np.asarray(unlimited, bool)
        if algorithm.max_increase is not None:
            tac = np.where(held, np.minimum(tac, last * (1 + algorithm.max_increase)), tac)
        if algorithm.max_decrease is not None:
            tac = np.where(held, np.maximum(tac, last * (1 - algorithm.max_decrease)), tac)
    return bounded(algorithm, tac)


def reported_catch(algorithm: HarvestAlgorithm, streams: Mapping[str, Series], tac_on: str) -> Series | None:
    """The stream that stands for the TACs of the history, if any does."""
    if isinstance(algorithm.history_tacs, str):
        return None if algorithm.history_tacs == TRUE_CATCH else streams[algorithm.history_tacs]
    catches = [s for s in streams.values() if s.kind == "catch" and s.info.get("of", tac_on) == tac_on]
    return catches[0] if len(catches) == 1 else None


class TacRecord:
    """One unit's TAC in every year, and the last one, on which limits and rules build. NaN is not known."""

    def __init__(self, algorithm: HarvestAlgorithm, years: range, first_year: int, size: int) -> None:
        stated = list(algorithm.history_tacs) if isinstance(algorithm.history_tacs, list) else []
        self._start = min(years.start, first_year - max(len(stated), 1))
        self._years: Ints = read_only(np.arange(self._start, years.stop))
        self._values = np.full((len(self._years), size), np.nan)
        self._view = read_only(self._values.T)
        self._first = first_year - self._start
        self._values[self._first - len(stated) : self._first] = np.reshape(stated, (-1, 1))
        if algorithm.initial_tac is not None:
            self._values[self._first - 1] = algorithm.initial_tac
        self.last: Floats = self._values[self._first - 1].copy()

    def fill_history(self, catches: Series, carry: bool = False) -> None:
        """Take these catches as the TACs of the years before management that have none yet.

        With `carry`, a year without a catch takes the one before it.
        """
        rows, known = {year: row for row, year in enumerate(catches.years.tolist())}, np.full(len(self.last), np.nan)
        for year, tacs in zip(self._years.tolist(), self._values[: self._first], strict=False):
            caught = np.maximum(catches.values[:, rows[year]], 0.0) if year in rows else np.full(len(known), np.nan)
            known = np.where(np.isnan(caught), known, caught) if carry else caught
            np.copyto(tacs, known, where=np.isnan(tacs))
        self.last = self._values[self._first - 1].copy()

    def put(self, year: int, tac: Any) -> None:
        self._values[year - self._start] = tac

    def before(self, year: int) -> Series:
        count = year - self._start
        return Series("tac", self._years[:count], self._view[:, :count])
